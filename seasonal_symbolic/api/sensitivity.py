"""The sensitivity of the true periodic R0 to each parameter."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import mpmath as mp
import sympy as sp
from flint import arb

from seasonal_symbolic.analysis.differences import Slope
from seasonal_symbolic.analysis.parameters import parameter
from seasonal_symbolic.analysis.sensitivity import derivatives_of
from seasonal_symbolic.api.quantity import AVERAGED, Quantity, shortfall, stated
from seasonal_symbolic.checks.slips import slips
from seasonal_symbolic.errors import ModelError, PrecisionError, located
from seasonal_symbolic.language.names import listed
from seasonal_symbolic.model.model import Model
from seasonal_symbolic.model.values import needed
from seasonal_symbolic.numerics.precision import (
    accurate_digits,
    check_count,
    decimal,
    to_mpf,
)
from seasonal_symbolic.output.charted import Cells, Tabular
from seasonal_symbolic.output.document import Block, Table
from seasonal_symbolic.problem.reduce import Types

MAX_DIGITS = 500

_SHOWN_ROWS = 60
_HEADER = ("parameter", "index", "derivative")


@dataclass(frozen=True, repr=False, eq=False)
class Sensitivity(Tabular):
    """What `sensitivity` returns. An entry is None where it does not exist or could not be computed."""

    value: mp.mpf
    indices: Mapping[str, mp.mpf | None]
    """For each parameter p, (p/R0) dR0/dp. For a growth rate r, which may be 0, it is p dr/dp."""
    derivatives: Mapping[str, mp.mpf | None]
    digits: int
    requested: int
    warnings: tuple[str, ...]
    _quantity: Quantity = field(kw_only=True)

    def blocks(self) -> list[Block]:
        quantity, name = self._quantity, self._quantity.name
        columns = self._texts(self.indices), self._texts(self.derivatives)
        # By the digits shown, so that rounding errors do not order equal indices.
        order = sorted(self.indices, key=lambda key: (-abs(float(columns[0][key] or 0)), key))
        rows = [
            [quantity.model.symbol(key), *(column[key] or "none" for column in columns)] for key in order[:_SHOWN_ROWS]
        ]
        index = f"{'p' if quantity.growth else f'(p/{name})'} d{name}/dp"
        blocks = [
            *quantity.preamble(),
            stated(quantity.symbol, self.value, self.digits),
            f"{quantity.convention} The index of a parameter p is {index}, with the others held fixed.",
            Table(_HEADER, rows),
        ]
        if len(order) > _SHOWN_ROWS:
            blocks.append(f"These are the {_SHOWN_ROWS} largest of {len(order)}. The JSON holds them all.")
        averaged = quantity.averaged(7) if quantity.seasonal else None
        if averaged is not None:
            blocks.append(f"{AVERAGED} gives {decimal(averaged, 6)} for {name}. The indices are those of the true one.")
        return blocks

    def to_json(self) -> dict[str, Any]:
        return {
            "quantity": self._quantity.name,
            "convention": self._quantity.convention,
            "value": decimal(self.value, self.digits),
            "indices": self._texts(self.indices),
            "derivatives": self._texts(self.derivatives),
            "digits": self.digits,
            "requested": self.requested,
        }

    def _cells(self) -> Cells:
        columns = self._texts(self.indices), self._texts(self.derivatives)
        return _HEADER, ([key, *(column[key] or "" for column in columns)] for key in self.indices)

    def _is_label(self, column: int) -> bool:
        return column == 0

    def _texts(self, column: Mapping[str, mp.mpf | None]) -> dict[str, str | None]:
        return {key: None if value is None else decimal(value, self.digits) for key, value in column.items()}


def _present(model: Model, name: Any) -> list[str]:
    """A name, or the entries of an array that the model uses."""
    members, used = model._members(name), {symbol.name for symbol in needed(model.relations, model.parameters)}
    return [member for member in members if member in used] or members


def _slopes(quantity: Quantity, names: list[Any], digits: int) -> tuple[arb, dict[str, Slope]]:
    if (model := quantity.model)._is_large:
        from seasonal_symbolic.analysis import array_sensitivity

        return array_sensitivity.derivatives_of(quantity, names, digits)
    members = [member for name in names for member in _present(model, name)] or model.parameters
    return derivatives_of(quantity, list(dict.fromkeys(parameter(model, name) for name in members)), digits)


def _notes(slopes: Mapping[str, Slope]) -> tuple[str, ...]:
    """Each remark once, with the parameters that it is about."""
    about: dict[str, list[str]] = {}
    for name, slope in slopes.items():
        about.setdefault(slope.note, []).append(name)
    return tuple(f"{listed(names)}: {note}." for note, names in about.items() if note)


def sensitivity(
    model: Model,
    parameters: str | Sequence[Any] | None = None,
    *,
    digits: int = 6,
    type: Types = None,
    growth: bool = False,
) -> Sensitivity:
    """The index (p/R0) dR0/dp of the true periodic R0 to each parameter p, with the other parameters held fixed.

    >>> import seasonal_symbolic as ss
    >>> values = {"a": 20, "epsilon": 0.6}
    >>> model = ss.Model.cycle("1 + epsilon*cos(2*pi*t)", ["a*exp(-50*x)", "500*exp(-4*x)"], values=values)
    >>> sensitivity(model, digits=4).to_json()["indices"]
    {'epsilon': '-0.02539', 'a': '1.000'}
    """
    quantity = Quantity(model, type, growth)
    with located(file=model.source):
        digits = check_count(digits, "digits", 1, MAX_DIGITS)
        names = [parameters] if isinstance(parameters, str | sp.Symbol) else parameters
        centre, slopes = _slopes(quantity, list(() if names is None else names), digits)
        if not slopes:
            raise ModelError("the model has no parameters", remedy="Give its rates names, and values under [values].")
    reached = min(digits, accurate_digits(centre) if centre != 0 else digits)
    reached = min([reached, *(slope.digits for slope in slopes.values() if slope.derivative is not None)])
    notes = _notes(slopes)
    if all(slope.derivative is None for slope in slopes.values()):
        raise PrecisionError(" ".join(notes).removesuffix("."))
    indices, derivatives = ({name: slope[k] for name, slope in slopes.items()} for k in (1, 0))
    warnings = notes + shortfall(reached, digits) + slips(model)
    return Sensitivity(to_mpf(centre), indices, derivatives, max(reached, 1), digits, warnings, _quantity=quantity)
