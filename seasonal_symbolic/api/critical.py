"""The value of one parameter at which R0 is 1."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import mpmath as mp

from seasonal_symbolic.analysis.critical import crossing
from seasonal_symbolic.analysis.parameters import parameter as symbol_of
from seasonal_symbolic.api.quantity import AVERAGED, Quantity, shortfall, sought, stated
from seasonal_symbolic.checks.slips import slips
from seasonal_symbolic.errors import located
from seasonal_symbolic.model.model import Model
from seasonal_symbolic.numerics.precision import (
    accurate_digits,
    decimal,
    to_mpf,
    to_rational,
)
from seasonal_symbolic.output.display import Displayed
from seasonal_symbolic.output.document import Block


@dataclass(frozen=True, repr=False, eq=False)
class Critical(Displayed):
    """What `critical` returns. The first `digits` significant digits of `value` are right."""

    parameter: str
    value: mp.mpf
    digits: int
    requested: int
    rising: bool
    """Whether R0 rises through 1 as the parameter rises."""
    warnings: tuple[str, ...]
    _quantity: Quantity = field(kw_only=True)
    """R0 at the critical value."""

    def blocks(self) -> list[Block]:
        quantity = self._quantity
        below, above = ("below", "above") if self.rising else ("above", "below")
        blocks = [
            *quantity.preamble(),
            stated(quantity.model.symbol(self.parameter).name, self.value, self.digits),
            f"Here R0 = 1. It is below 1 just {below} this value, and above 1 just {above} it. {quantity.convention}",
        ]
        averaged = quantity.averaged(7) if quantity.seasonal else None
        if averaged is not None:
            blocks.append(f"{AVERAGED} gives {decimal(averaged, min(self.digits, 5))} here in place of 1.")
        return blocks

    def to_json(self) -> dict[str, Any]:
        value = decimal(self.value, self.digits)
        counts = {"digits": self.digits, "requested": self.requested}
        return {"parameter": self.parameter, "value": value, **counts, "rising": self.rising}


def critical(
    model: Model, parameter: Any, *, between: Sequence[Any] | None = None, digits: int | None = None
) -> Critical:
    """The value of a parameter at which R0 = 1, which is also where T = 1 and the growth rate is 0.

    The search goes outwards from the model's value, or stays `between` two bounds. Values that are written in terms of
    the parameter follow it.

    >>> import seasonal_symbolic as ss
    >>> model = ss.Model.cycle("1 + 0.6*cos(2*pi*t)", ["a*exp(-50*x)", "500*exp(-4*x)"], values={"a": 20})
    >>> critical(model, "a", digits=12).to_json()["value"]
    '0.405004867153'
    """
    Quantity(model)
    with located(file=model.source):
        given, digits, symbol = digits, sought(digits), symbol_of(model, parameter)
        root, rising, others = crossing(model, symbol, between, digits)
    reached = min(digits, accurate_digits(root) - 1)
    there = Quantity(model.with_values({symbol.name: to_rational(root)}))
    digits = there.requested(given, reached)
    warnings = shortfall(reached, digits)
    if others:
        ranges = " and ".join(f"{float(low):.4g} to {float(high):.4g}" for low, high in others)
        warnings += (f"R0 also crosses 1 for {symbol} from {ranges}.",)
    return Critical(symbol.name, to_mpf(root), reached, digits, rising, warnings + slips(there.model), _quantity=there)
