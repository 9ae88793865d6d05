"""An expansion that needs no amplitude, against its numeric terms and against the solvers.

The solvers are given the problem at small values of the bookkeeping parameter. They share with the expansion the
linearisation and the resolved season, and nothing else.
"""

import math
from collections.abc import Iterator
from itertools import pairwise

import numpy as np
import sympy as sp

from seasonal_symbolic.checks.check import Check
from seasonal_symbolic.errors import ModelError, PrecisionError
from seasonal_symbolic.language.formula import Formula
from seasonal_symbolic.series.expansions.about import Expanded
from seasonal_symbolic.series.expansions.evaluation import evaluate
from seasonal_symbolic.series.expansions.grids import Terms, vouched
from seasonal_symbolic.solvers import choose

_TERMS, _SOLVER = "formula against numeric terms", "expansion against the solver"
_DIGITS, _VISIBLE = 11, 30
"""Those asked of the solver, and how many times the rounding errors an error must be for its size to count."""
_SMALLEST, _SMALLEST_FOR_KERNELS = {"slow": 2**-9, "eliminate": 2**-13}, 2**-5
"""Below these the problem is too stiff to be solved quickly."""
_SLACK, _ROUGH_POWER = 0.3, 0.5
"""By how much the measured power may fall short. Where there are no corrections, the error may fall as a root."""


def check_limit(expanded: Expanded, formula: Formula | None) -> list[Check]:
    """Without a formula, the numeric terms alone are checked."""
    if formula is None:
        return [_against_solver(expanded, expanded.terms)]
    try:
        terms = evaluate(formula, expanded.block, expanded.values)
    except (ModelError, PrecisionError) as error:
        return [Check(_TERMS, str(error)), _against_solver(expanded, expanded.terms)]
    own = [] if expanded.about.kind == "slow" else [_against_numbers(terms, expanded.terms)]  # It has no other numbers.
    return [*own, _against_solver(expanded, terms)]


def _against_numbers(formula: Terms, numeric: Terms) -> Check:
    wrong, gaps = formula.differing(numeric), abs(formula.values - numeric.values)
    digits = vouched(abs(numeric.values).max(), np.maximum(gaps, formula.errors + numeric.errors).max())
    return Check(_TERMS, f"order {wrong[0]} differs" if wrong else f"orders 0 to {len(gaps) - 1}", digits, not wrong)


def _errors(expanded: Expanded, terms: Terms) -> Iterator[tuple[float, float, float]]:
    """The parameter, the error and its own error, as the parameter is halved for as long as the error shows."""
    delta, hidden = sp.S.Half, 0
    while delta >= _SMALLEST.get(expanded.about.kind, 2**-30) and hidden < 2:
        problem, factor = expanded.scaled(delta)
        is_kernel = not problem.differential or problem.lags
        if expanded.about.kind == "slow" and is_kernel and delta < _SMALLEST_FOR_KERNELS:
            return
        estimate, powers = (
            choose.solve(problem, expanded.values, digits=_DIGITS),
            float(delta) ** np.arange(len(terms.values)),
        )
        true = float(estimate.value) * float(factor)
        error, noise = abs(terms.values @ powers - true), terms.errors @ powers + abs(true) * 10.0**-estimate.digits
        yield float(delta), error, noise
        delta, hidden = delta / 4, hidden + 1 if error <= _VISIBLE * noise else 0


def _against_solver(expanded: Expanded, terms: Terms) -> Check:
    """The error must fall like the next power, at the smallest values that show it: there a wrong term stands out."""
    found, reason, order = list[tuple[float, float, float]](), "", len(terms.values) - 1
    try:
        for row in _errors(expanded, terms):
            found.append(row)
    except (ModelError, PrecisionError) as error:
        reason = str(error)
    name = "eta" if expanded.about.kind == "mean" else "delta"
    clear = [place for place, (_, error, noise) in enumerate(found) if error > _VISIBLE * noise]
    if len(found) < 2:
        return Check(_SOLVER, reason)
    if not clear:
        return Check(
            _SOLVER, f"no error at {name} = {found[0][0]:g}", vouched(terms.values[0], _VISIBLE * found[0][2]), True
        )
    if clear[-1] == 0:
        return Check(_SOLVER, f"the error shows at {name} = {found[0][0]:g} only", None, True)
    last, rough = clear[-1], expanded.about.kind == "slow" and not order and not _has_corrections(expanded)
    powers = [
        math.log(max(a[1], 1e-300) / max(b[1], 1e-300), 4) for a, b in pairwise(found[max(0, last - 2) : last + 1])
    ]
    finding = f"error shrinks as {name}^{powers[-1]:.1f}, down to {found[last][0]:.1g}"
    # Two neglected terms may cancel near one value, so the fall over two steps counts too.
    if max(powers[-1], sum(powers) / len(powers)) >= (_ROUGH_POWER if rough else order + 1 - _SLACK):
        return Check(_SOLVER, finding, None, True)
    # A wrong term gives a steady whole power. Any other may only mean that the solver cannot get near the limit.
    is_steady = all(abs(power - round(powers[-1])) < _SLACK for power in powers)
    return Check(_SOLVER, finding, None, False if is_steady or last < len(found) - 1 else None)


def _has_corrections(expanded: Expanded) -> bool:
    try:
        return Expanded(expanded.about, expanded.original, 1, expanded.values).reached == 1
    except (ModelError, PrecisionError):
        return False
