"""Dates, and amounts in compartments, as users give them: numbers, or expressions in the model's parameters."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import sympy as sp

from seasonal_symbolic.errors import ModelError, located
from seasonal_symbolic.language.names import canonical, suggestion
from seasonal_symbolic.linearisation.flows import equations_of
from seasonal_symbolic.model.model import Model
from seasonal_symbolic.numerics.evaluate import numbers

MAX_DATES = 2000
MAX_TURNS = 10_000
"""No date is more than this many periods from 0, so that a double holds its phase to 12 digits."""
LARGEST = 1e60
"""No number is larger in size than this or, unless it is 0, smaller than its reciprocal."""


def number(model: Model, given: Any, key: str) -> float:
    with located(key=key):
        expression = model.parse(given)
        if unknown := sorted(map(str, expression.free_symbols - model.values.keys())):
            raise ModelError(f"it depends on {', '.join(unknown)}", remedy="Use numbers and parameters with values.")
        (value,) = numbers([expression], model.values, 17)
        if value and not 1 / LARGEST <= abs(value) <= LARGEST:
            raise ModelError(f"its size is not between {1 / LARGEST:g} and {LARGEST:g}", remedy="Use other units.")
    return float(value)


def period(model: Model) -> float | None:
    return None if model.period is None else number(model, model.period, "period")


def is_several(given: Any) -> bool:
    return isinstance(given, Sequence) and not isinstance(given, str | bytes) or bool(getattr(given, "ndim", 0))


def dates(model: Model, given: Any, key: str) -> np.ndarray:
    """One date or several."""
    listed = given if is_several(given) else [given]
    if not 1 <= len(listed) <= MAX_DATES:
        raise ModelError(f"there are {len(listed)} dates", key=key, remedy=f"Give from 1 to {MAX_DATES}.")
    found = np.array([number(model, date, key) for date in listed])
    if max(abs(found)) > MAX_TURNS * (period(model) or np.inf):
        raise ModelError(f"a date is more than {MAX_TURNS} periods from 0", key=key, remedy="Use an earlier one.")
    return found


def spelling(model: Model, name: Any, key: str) -> str:
    """The model's own spelling of the name of a compartment or an Erlang chain."""
    known = [*map(str, equations_of(model).derivatives), *model.groups]
    for own in known:
        if canonical(own) == canonical(model._spelt(name)):
            return own
    raise ModelError(f"the model has no compartment {name}", key=key, remedy=suggestion(str(name), known))


def compartment(model: Model, name: Any, key: str) -> tuple[sp.Symbol, ...]:
    """The compartment of this name, or the links of the Erlang chain."""
    own = spelling(model, name, key)
    return model.groups[own] if own in model.groups else (model.symbol(own),)


def amounts(model: Model, given: Any, key: str) -> dict[sp.Symbol, float]:
    """What is given for an Erlang chain goes into its first link."""
    if not isinstance(given, Mapping) or not given:
        raise ModelError("no compartment is given an amount", key=key, remedy="Give names and amounts, such as I=1.")
    found: dict[sp.Symbol, float] = {}
    for name, amount in [(member, value) for whole, value in given.items() for member in model._members(whole)]:
        links = compartment(model, name, key)
        if found.keys() & set(links):
            raise ModelError(f"{name} is given twice", key=key, remedy="Give it once.")
        found |= dict.fromkeys(links, 0.0) | {links[0]: number(model, amount, f"{key}.{name}")}
        if found[links[0]] < 0:
            raise ModelError("it is negative", key=f"{key}.{name}", remedy="Give 0 or more.")
    return found
