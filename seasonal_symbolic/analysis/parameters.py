"""Parameters and numbers as users name them, and the values that follow a parameter."""

from typing import Any

import sympy as sp

from seasonal_symbolic.errors import ModelError
from seasonal_symbolic.language.names import listed
from seasonal_symbolic.model.model import Model
from seasonal_symbolic.model.values import MAX_MAGNITUDE, needed, resolve
from seasonal_symbolic.numerics.evaluate import numbers
from seasonal_symbolic.numerics.precision import to_rational


def parameter(model: Model, name: Any) -> sp.Symbol:
    """The symbol of a parameter, or of a value that others are written in terms of."""
    symbol = model.symbol(name)
    if symbol not in needed(model.relations, model.parameters) and model._entry(name) is None:
        cause = f"nothing uses the value of {symbol}" if symbol in model.relations else f"{symbol} is not a parameter"
        raise ModelError(cause, remedy=f"Choose from {listed([symbol.name for symbol in model.parameters])}.")
    return symbol


def number(model: Model, given: Any, digits: int) -> sp.Rational:
    """A number, or text in the model's values, exactly if it is rational and otherwise to these digits."""
    value = model.parse(given).xreplace(model.values)
    if not value.is_Rational:
        value = to_rational(numbers([value], {}, digits)[0])
    if abs(value) > sp.Integer(10) ** MAX_MAGNITUDE:
        raise ModelError(f"{str(given)[:40]} is too large", remedy=f"Keep it under 1e{MAX_MAGNITUDE}.")
    return value


def followers(model: Model, names: tuple[str, ...]) -> dict[sp.Symbol, sp.Expr]:
    """The values that are not varied, written out in terms of those that are."""
    varied = set(map(model.symbol, names))
    return resolve({symbol: value for symbol, value in model.relations.items() if symbol not in varied})
