"""How a result shows itself in Python and in Jupyter."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from seasonal_symbolic.numerics.turns import methods_in_turn

if TYPE_CHECKING:
    from seasonal_symbolic.output.document import Block


@methods_in_turn
class Displayed:
    """A result that states what it has to show in `blocks`. Its warnings, if any, are shown after them."""

    def __init_subclass__(cls) -> None:
        methods_in_turn(cls)

    def blocks(self) -> list[Block]:
        raise NotImplementedError

    def __repr__(self) -> str:
        from seasonal_symbolic.output.text import render

        return render(self._with_warnings())

    def _repr_markdown_(self) -> str:
        from seasonal_symbolic.output.markdown import render

        return render(self._with_warnings())

    def _repr_pretty_(self, printer: Any, cycle: bool) -> None:
        """IPython would otherwise list the fields of a dataclass."""
        printer.text(repr(self))

    def _with_warnings(self) -> list[Block]:
        return [*self.blocks(), *(f"Warning: {warning}" for warning in getattr(self, "warnings", ()))]


def fell_short(result: Any) -> bool:
    """Whether a result failed its checks, or has fewer digits than were asked for."""
    requested = getattr(result, "requested", None)
    digits = None if requested is None else getattr(result, "digits", None)
    return not getattr(result, "passed", True) or (digits is not None and requested is not None and digits < requested)
