"""The solvers against each other."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

from seasonal_symbolic.checks.check import Check
from seasonal_symbolic.errors import ModelError, PrecisionError
from seasonal_symbolic.numerics.evaluate import Values
from seasonal_symbolic.numerics.precision import agreeing_digits, decimal
from seasonal_symbolic.problem.coefficients import season_of
from seasonal_symbolic.problem.problem import Problem
from seasonal_symbolic.solvers import choose
from seasonal_symbolic.solvers.estimate import Estimate
from seasonal_symbolic.solvers.fourier.tables import degree, is_switched

MAX_SECOND_DIGITS = 100
"""The most digits asked of the methods that confirm the first."""

_MOST_PANELS = {"fourier": 100, "floquet": 300}
"""Beside collocation and the grid, these are run only on a season that is resolved on so many panels."""
_FEW_DIGITS = 10
_ROUGH_FOURIER_DIGITS = 6
_MOST_COLLOCATION_DIGITS = 30
_GUARD_DIGITS = 2
_SHOWN_DIGITS = 30


@dataclass(frozen=True)
class Agreement:
    best: Estimate
    confirmed: int
    """The digits of the best value that another method confirms; 0 if no other applies."""
    checks: tuple[Check, ...]
    notes: tuple[str, ...]


def check_methods(problem: Problem, values: Values, digits: int) -> Agreement:
    """Each method that applies, against the most accurate of the others."""
    first = choose.solve(problem, values, digits=digits + _GUARD_DIGITS)
    if not choose.blocks(problem, values):
        return Agreement(first, 0, (Check("methods", "none is run: no chain of infection returns to its start"),), ())
    found, notes = {first.method: first}, []
    # Beside collocation, the methods that are slow on a detailed season come last.
    late = _MOST_PANELS if first.method == "collocation" else {}
    for method in sorted(choose.SOLVERS, key=lambda method: 1 / late.get(method, math.inf)):
        name = choose.SOLVERS[method].name
        if method in found:
            continue
        wanted = min(digits, MAX_SECOND_DIGITS) + _GUARD_DIGITS
        if method == "fourier" and is_switched(problem):
            wanted = min(wanted, _ROUGH_FOURIER_DIGITS)
        if method == "collocation":
            if len(found) > 1:
                continue
            wanted = min(wanted, _MOST_COLLOCATION_DIGITS)
        if cause := choose.obstacle(problem, values, method):
            notes.append(f"The {name} does not apply: {cause}.")
            continue
        if method in late and len(found) > 1 and _is_slow(problem, values, method, found.values()):
            notes.append(f"The {name} is left out: it would be slow on a season with so much detail.")
            continue
        try:
            estimate = choose.solve(problem, values, digits=wanted, method=method)
        except (ModelError, PrecisionError) as error:
            notes.append(f"The {name} gives no value: {str(error).rstrip('.')}.")
        else:
            found |= {method: estimate} if estimate.digits > 1 else {}
            notes += [] if estimate.digits > 1 else [f"The {name} reaches too few digits to confirm anything."]
    notes += _shared(problem) if len(found) > 1 else []
    ranked = sorted(found.values(), key=lambda estimate: -estimate.digits)
    checks = tuple(_against(estimate, [e for e in ranked if e is not estimate], digits) for estimate in ranked)
    return Agreement(ranked[0], checks[0].digits or 0 if checks[0].passed else 0, checks, tuple(notes))


def _is_slow(problem: Problem, values: Values, method: str, found: Iterable[Estimate]) -> bool:
    """The Floquet method is worth a longer wait while few digits are confirmed."""
    patience = 4 if method == "floquet" and min(estimate.digits for estimate in found) < _FEW_DIGITS else 1
    season = season_of(problem, values)
    panels = season.mesh.width.size * (1 if season.stepwise or method == "fourier" else 4)
    return panels > patience * _MOST_PANELS[method] or method == "fourier" and is_switched(problem) and problem.size > 2


def _shared(problem: Problem) -> list[str]:
    """What the agreement of the methods cannot show."""
    if degree(problem) is not None:
        return []
    note = "The methods share the linear model, and the bounds that locate the season's jumps, kinks and events."
    if problem.state is not None:
        note += " They also share the numeric disease-free state, which is checked on its own above."
    return [note]


def _against(estimate: Estimate, others: list[Estimate], digits: int) -> Check:
    reached = min(estimate.digits, digits)
    name = f"{choose.SOLVERS[estimate.method].name}, {reached} digits"
    finding = decimal(estimate.value, min(reached, _SHOWN_DIGITS))
    if not others:
        return Check(name, finding)
    claimed, agreed = min(estimate.digits, others[0].digits), agreeing_digits(estimate.value, others[0].value)
    return Check(name, finding, min(agreed, claimed, digits), agreed >= claimed - 1)
