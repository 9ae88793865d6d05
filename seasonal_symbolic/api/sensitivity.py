"""The sensitivity of the true periodic R0 to each parameter."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache
from typing import Any, NamedTuple

import mpmath as mp
import sympy as sp
from flint import arb

from seasonal_symbolic.analysis.sweep.chunks import reason
from seasonal_symbolic.api.quantity import AVERAGED, Quantity, parameter, shortfall, stated
from seasonal_symbolic.checks.slips import slips
from seasonal_symbolic.errors import ModelError, PrecisionError, located
from seasonal_symbolic.model.model import Model
from seasonal_symbolic.numerics.evaluate import numbers
from seasonal_symbolic.numerics.precision import (
    accurate_digits,
    check_count,
    decimal,
    to_arb,
    to_mpf,
    to_rational,
    working,
)
from seasonal_symbolic.output.display import Displayed
from seasonal_symbolic.output.document import Block, Table
from seasonal_symbolic.output.progress import track
from seasonal_symbolic.problem.reduce import Types
from seasonal_symbolic.solvers import choose

MAX_DIGITS = 500

_SMALL = 10
"""An index is zero if it is this many powers of ten smaller than the last digit of an index of 1."""


class _Slope(NamedTuple):
    """The derivative and the index, or None for both; their digits; and a remark."""

    derivative: mp.mpf | None
    elasticity: mp.mpf | None
    digits: int
    note: str = ""


@dataclass(frozen=True, repr=False, eq=False)
class Sensitivity(Displayed):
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
        order = sorted(self.indices, key=lambda key: -abs(float(self.indices[key] or 0)))
        columns = self._texts(self.indices), self._texts(self.derivatives)
        rows = [[quantity.model.symbol(key), *(column[key] or "none" for column in columns)] for key in order]
        index = f"{'p' if quantity.growth else f'(p/{name})'} d{name}/dp"
        blocks = [
            *quantity.preamble(),
            stated(quantity.symbol, self.value, self.digits),
            f"{quantity.convention} The index of a parameter p is {index}, with the others held fixed.",
            Table(("parameter", "index", "derivative"), rows),
        ]
        averaged = choose.averaged(quantity.problem, quantity.values, 7) if quantity.seasonal else None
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

    def _texts(self, column: Mapping[str, mp.mpf | None]) -> dict[str, str | None]:
        return {key: None if value is None else decimal(value, self.digits) for key, value in column.items()}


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
        symbols = list(dict.fromkeys(parameter(model, name) for name in names or model.parameters))
        if not symbols:
            raise ModelError("the model has no parameters", remedy="Give its rates names, and values under [values].")
        centre = _ball(quantity, 2 * digits + _SMALL)
        slopes = {s.name: _slope(quantity, s, digits) for s in track(symbols, len(symbols), "Parameters")}
    reached = min(digits, accurate_digits(centre) if centre != 0 else digits)
    reached = min([reached, *(slope.digits for slope in slopes.values() if slope.derivative is not None)])
    if all(slope.derivative is None for slope in slopes.values()):
        raise PrecisionError("; ".join(f"{name}: {slope.note}" for name, slope in slopes.items()))
    notes = tuple(f"{name}: {slope.note}." for name, slope in slopes.items() if slope.note)
    indices, derivatives = ({name: slope[k] for name, slope in slopes.items()} for k in (1, 0))
    warnings = notes + shortfall(reached, digits) + slips(model)
    return Sensitivity(to_mpf(centre), indices, derivatives, max(reached, 1), digits, warnings, _quantity=quantity)


def _ball(quantity: Quantity, digits: int) -> arb:
    estimate = choose.solve(*quantity.checked(), digits=digits)
    with working(digits + 10):
        return to_arb(estimate.value) * (1 + arb(0, 1) / arb(10) ** estimate.digits)


def _slope(quantity: Quantity, symbol: sp.Symbol, digits: int) -> _Slope:
    """Differences at more digits than are wanted, with more again for a slope that is small or zero."""
    best = _Slope(None, None, 0, "too few digits of the value can be had to take its derivative")
    try:
        for places in (digits + 3, 2 * digits + _SMALL + 3):
            slope = _Differences(quantity, symbol, places).slope(digits)
            best = slope if slope.digits > best.digits or best.derivative is None and slope.note else best
            if best.digits >= digits:
                break
    except (ModelError, PrecisionError) as error:
        return _Slope(None, None, 0, f"it cannot be varied alone ({reason(error)})")
    return best


class _Differences:
    """One-sided differences of second order, on each side of the parameter's value where the model is valid."""

    def __init__(self, quantity: Quantity, symbol: sp.Symbol, places: int) -> None:
        self.quantity, self.symbol, self.precision = quantity, symbol, 3 * places // 2 + 3
        self.here = to_rational(numbers([symbol], quantity.values, self.precision + 5)[0])
        self.centre = _ball(quantity, self.precision)
        self.scale = abs(self.here) or sp.S.One
        self.step = self.scale / 10 ** max(2, min(self.precision, accurate_digits(self.centre)) // 3)
        self.height = cache(self._height)

    def _height(self, steps: int) -> arb:
        model, symbol = self.quantity.model, self.symbol
        held = {other.name: model.values[other] for other in model.parameters} if symbol in model.parameters else {}
        moved = model.with_values(held | {symbol.name: model.values[symbol] + steps * self.step})
        return _ball(Quantity(moved, self.quantity.type, self.quantity.growth), self.precision)

    def side(self, way: int) -> arb:
        """The derivative on one side. Its error is the change on doubling the step."""
        near, far, farther = (self.height(way * steps) for steps in (1, 2, 4))
        step = way * to_arb(self.step)
        fine, coarse = (
            (4 * near - far - 3 * self.centre) / (2 * step),
            (4 * far - farther - 3 * self.centre) / (4 * step),
        )
        return fine + arb(0, 2 * abs(fine - coarse).upper())

    def slope(self, digits: int) -> _Slope:
        with working(self.precision + 10):
            sides, failure = [], ModelError("it has no valid value nearby")
            for way in (1, -1) if self.here or not self.symbol.is_nonnegative else (1,):
                try:
                    sides.append(self.side(way))
                except ModelError as error:
                    failure = error
            if not sides:
                raise failure
            if not sides[0].overlaps(sides[-1]):
                slopes = " and ".join(f"{float(side):.4g}" for side in sides[::-1])
                return _Slope(None, None, 0, f"there is no derivative: the slopes on the two sides are {slopes}")
            derivative = sides[0].union(sides[-1])
            if abs(derivative) * to_arb(self.scale) * arb(10) ** (digits + _SMALL) < (
                abs(self.centre) if self.centre != 0 else 1
            ):
                derivative = arb(0)
            if accurate_digits(derivative) < 2:
                return _Slope(None, None, 0)
            divisor = arb(1) if self.quantity.growth else self.centre
            index = None if divisor.contains(0) else to_mpf(derivative * to_arb(self.here) / divisor)
            note = "the derivative is taken on one side, as the model is not valid on the other" * (len(sides) < 2)
            return _Slope(to_mpf(derivative), index, min(digits, accurate_digits(derivative) - 1), note)
