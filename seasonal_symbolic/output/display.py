"""How a result shows itself in Python and in Jupyter."""

from typing import Any

from seasonal_symbolic.output.document import Block


class Displayed:
    """A result that states what it has to show in `blocks`. Its warnings, if any, are shown after them."""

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
