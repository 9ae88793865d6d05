"""The derivatives of a large model with groups, in its parameters and in every entry of its arrays."""

from collections.abc import Iterator, Sequence

import mpmath as mp
import numpy as np
import sympy as sp
from flint import arb

from seasonal_symbolic.analysis.differences import Slope, by_differences
from seasonal_symbolic.analysis.parameters import parameter
from seasonal_symbolic.analysis.question import Question
from seasonal_symbolic.language.indices import split
from seasonal_symbolic.language.names import canonical
from seasonal_symbolic.model.model import Model
from seasonal_symbolic.numerics.precision import DOUBLE_DIGITS, working
from seasonal_symbolic.problem.network import network
from seasonal_symbolic.solvers.arnoldi import modes

MAX_DIGITS = 8
MAX_DIFFERENCES = 8
"""Entries that have no adjoint are taken by differences if no more than these are asked for."""

_Place = tuple[sp.Symbol | str, int | None, float]
"""A name's key in a gradient, its place there if it has one, and its value."""


def derivatives_of(question: Question, names: Sequence[object], digits: int) -> tuple[arb, dict[str, Slope]]:
    """The answer, and its slope in each of the names, or in all if there are none."""
    model, digits = question.model, min(digits, MAX_DIGITS)
    places = dict(_places(model, names))
    estimate = question.estimate(min(digits + 4, DOUBLE_DIGITS))
    whole = network(model, question.type, question.growth, zeros=True)
    adjoint, found = modes.derivatives(whole, estimate, growth=question.growth), {}
    rigid = model.pinned | sp.S(model.period or 1).free_symbols
    for name, (key, place, value) in places.items():
        if place is None or key in rigid or isinstance(key, sp.Symbol) and key not in model.parameters:
            continue
        slope, error, upsets = (each[key][place] if key in each else 0 for each in adjoint)
        if upsets:
            found[name] = Slope(None, None, 0, "it cannot be varied alone (the stated disease-free state would move)")
        elif error <= 0.2 * abs(slope) / 10**digits:
            with working(17):
                index = slope * value / (1 if question.growth else float(estimate.value))
                found[name] = Slope(mp.mpf(slope), mp.mpf(index), digits)
        elif np.isfinite(error):
            found[name] = Slope(None, None, 0, f"the derivative is 0, or too small to have {digits} digits")
    left = [name for name in places if name not in found]
    for name in left:
        if isinstance(places[name][0], sp.Symbol) or len(left) <= MAX_DIFFERENCES:
            found[name] = by_differences(question, model.symbol(name), digits)
        else:
            found[name] = Slope(None, None, 0, "it moves a jump of a season, so name it alone to have its derivative")
    return estimate.ball(), {name: found[name] for name in places}


def _places(model: Model, names: Sequence[object]) -> Iterator[tuple[str, _Place]]:
    grouping = model._draft.grouping
    assert grouping is not None
    stored = {key: {str(name): k for k, name in enumerate(grouping.stored(key))} for key in grouping.values}
    for name in names or (*model.parameters, *stored):
        if (key := canonical(str(name).strip())) in stored:
            yield from ((member, (key, k, grouping.values[key].values[k])) for member, k in stored[key].items())
            continue
        symbol = parameter(model, name)
        value = float(model._value(symbol))  # type: ignore[arg-type]
        if (key := canonical(split(symbol.name)[0])) in stored:
            yield symbol.name, (key, stored[key].get(symbol.name), value)
        else:
            yield symbol.name, (symbol, 0, value)
