"""Every approximation that applies to a problem, as a number at the model's values."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import partial

import numpy as np
import sympy as sp

from seasonal_symbolic.errors import ModelError, PrecisionError
from seasonal_symbolic.language.formula import Formula
from seasonal_symbolic.language.words import Words
from seasonal_symbolic.numerics.evaluate import Values, numbers
from seasonal_symbolic.numerics.precision import decimal
from seasonal_symbolic.problem.coefficients import distinct, season_of
from seasonal_symbolic.problem.problem import Problem
from seasonal_symbolic.series.expansions.about import ELIMINATE, FROZEN, MAX_ORDERS, About, Expanded, expand
from seasonal_symbolic.series.expansions.grids import Terms
from seasonal_symbolic.series.numeric import coefficients
from seasonal_symbolic.series.pade import pade
from seasonal_symbolic.solvers import choose

DIGITS = 9
AVERAGED, FROZEN_MEAN = "time-averaged model", "mean of the frozen-time values"
_SERIES = "the series in the amplitude"
_LABELS = {"mean": "about the mean", "fast": "fast seasons", "slow": "slow seasons"}
_MOST_ELIMINATIONS, _MOST_DEGREES, _LAST_ADVISED = 3, 14, 40
_ADVISED, _GAIN = 3, 0.9
"""The most options that are named, and the share of the present error that theirs must be below."""


@dataclass(frozen=True)
class Choice:
    """What `derive` is given for one approximation. With no `about` it is the series in the amplitude."""

    about: About | None
    order: int
    pade: tuple[int, int] | None = None
    unpulsed: bool = False
    """Whether pulses were removed first, so that order 0 is not the time-averaged model."""

    @property
    def is_misused(self) -> bool:
        """Whether it is one of the two that are often taken for the threshold."""
        return self in (Choice(About("mean"), 0), Choice(About(FROZEN), 0))

    @property
    def options(self) -> str | None:
        if self.about is None:
            return "--pade {}/{}".format(*self.pade) if self.pade else f"--order {self.order}"
        return (
            None
            if self.about.kind == FROZEN
            else self.about.options + f" --order {self.order}" * (not self.about.eliminated)
        )

    @property
    def label(self) -> str:
        if self.is_misused:
            return FROZEN_MEAN if self.options is None else AVERAGED
        if self.about is None:
            return "Padé approximant" if self.pade else "series in the amplitude"
        return _LABELS.get(self.about.kind, "quasi-steady state")


@dataclass(frozen=True)
class Candidate:
    choice: Choice
    value: float
    error: float
    """Of the value as a number, and not as an approximation."""
    expanded: Expanded | None = None


Family = Callable[[Problem, Values], Iterator[Candidate]]


def families(problem: Problem, values: Values, order: int, words: Words | None = None) -> dict[str, Family]:
    """Each kind of approximation by name. Those of one kind share their work."""
    found: dict[str, Family] = {_SERIES: partial(_in_amplitude, order)}
    limits = [About(kind) for kind in _LABELS] + [About(ELIMINATE, names) for names in _short_lived(problem, values)]
    found |= {about.options: partial(_expanded, about, order, words) for about in limits}
    return found if problem.growth else found | {f"the {FROZEN_MEAN}": partial(_expanded, About(FROZEN), 0, words)}


def candidates(
    kinds: dict[str, Family], problem: Problem, values: Values, scaled: tuple[Problem, Values] | None = None
) -> tuple[list[Candidate], dict[str, str]]:
    """Those that exist, and for each kind that has none or only some, why.

    `scaled` is the same problem with an amplitude, if this one has lost it.
    """
    found: list[Candidate] = []
    lacking = {}
    for name, family in kinds.items():
        try:
            for candidate in family(*scaled) if scaled and name == _SERIES else family(problem, values):
                found.append(candidate)
        except (ModelError, PrecisionError) as error:
            cause = getattr(error, "cause", str(error))
            lacking[name] = cause.partition(": ")[2] or cause
    averaged = Choice(About("mean"), 0)
    if (
        all(each.choice != averaged for each in found)
        and (value := choose.averaged(problem, values, DIGITS)) is not None
    ):
        found.append(Candidate(averaged, float(value), abs(float(value)) * 10.0**-DIGITS))
    return found, lacking


def distinct_orders(found: list[Candidate], curves: Mapping[Choice, np.ndarray] | None = None) -> list[Candidate]:
    """Those that differ from the lower orders of their kind, at the model's values or along their curves."""

    def repeats(one: Candidate, other: Candidate) -> bool:
        if one.choice.about != other.choice.about or abs(one.value - other.value) > one.error + other.error:
            return False
        return not curves or np.allclose(curves[one.choice], curves[other.choice], 1e-7, 0, equal_nan=True)

    return [each for place, each in enumerate(found) if not any(repeats(each, other) for other in found[:place])]


def _in_amplitude(order: int, problem: Problem, values: Values) -> Iterator[Candidate]:
    found, digits = coefficients(problem, values, order, DIGITS + (degree := min(order, _MOST_DEGREES)))
    amplitude = problem.amplitude
    powers = float(numbers([amplitude or sp.S.Zero], values, 17)[0]) ** np.arange(order + 1)
    parts = np.array(found, float) * powers
    terms = Terms(parts, abs(parts) * 10.0 ** -min(digits - 1, 14))
    yield from (Candidate(Choice(None, k), *terms.total(k)) for k in range(order + 1))
    series = Formula(
        "", tuple(sp.Float(decimal(c, digits), digits) if c else sp.S.Zero for c in found), sp.S.One, amplitude
    )
    for m, n in [(top, low) for low in range(1, degree + 1) for top in range(degree + 1 - low) if abs(top - low) <= 2]:
        try:
            sides = pade(series, m, n, digits)[1:]
        except (ModelError, PrecisionError):
            continue
        top, bottom = (np.array(side, float) * powers[: len(side)] for side in sides)
        least = min([digits, *(c._prec * 3 // 10 for side in sides for c in side if c.is_Float)])
        if bottom[1:].any() and bottom.sum():
            value = top.sum() / bottom.sum()
            error = (abs(top).sum() + abs(value * bottom).sum()) / abs(bottom.sum()) * 10.0 ** (1 - min(least, 15))
            yield Candidate(Choice(None, m + n, (m, n)), value, error)


def _expanded(about: About, order: int, words: Words | None, problem: Problem, values: Values) -> Iterator[Candidate]:
    whole = expand(about, problem, min(order, MAX_ORDERS[about.kind]), values, words)
    for k in range(about.kind == "fast", whole.reached + 1):
        if about.kind != "fast" or not whole.terms.is_zero[1 : k + 1].all():
            yield Candidate(Choice(about, k, unpulsed=bool(problem.pulses)), *whole.terms.total(k), whole.through(k))
    if whole.shortfall:
        raise ModelError(f"it has no corrections, since {whole.shortfall}")


def _short_lived(problem: Problem, values: Values) -> list[tuple[str, ...]]:
    """Sets of the compartments with the highest mean loss rates: the first few, and all but the longest-lived."""
    if not problem.differential or problem.size < 2:
        return []
    means, losses = (
        dict(zip(distinct(problem), season_of(problem, values).means()[:, 0], strict=True)),
        [0.0] * problem.size,
    )
    for term in problem.moves:
        losses[term.row] += means[term.coefficient] * (term.row == term.column)
    ranked = np.argsort(losses, kind="stable")
    counts = sorted({*range(1, min(problem.size, _MOST_ELIMINATIONS)), problem.size - 1})
    return [tuple(problem.names[k] for k in sorted(ranked[:count])) for count in counts]


def advice(problem: Problem, values: Values, order: int) -> str:
    """The options that come closer to the true value than the series in the amplitude does through this order."""
    if order > _LAST_ADVISED:
        return ""
    try:
        true = float(choose.solve(problem, values, digits=DIGITS).value)
        kinds = families(problem, values, 2) | {_SERIES: partial(_in_amplitude, order + 4)}
        found = candidates(kinds, problem, values)[0]
    except (ModelError, PrecisionError):
        return ""
    gaps = {each.choice: abs(each.value - true) + each.error for each in found}
    if (present := gaps.get(Choice(None, order))) is None:
        return ""
    better = [e for e in distinct_orders(found) if gaps[e.choice] < _GAIN * present and not e.choice.is_misused]
    best: dict[str, Candidate] = {}
    for each in sorted(better, key=lambda each: gaps[each.choice]):
        best.setdefault(each.choice.label, each)
    if not best:
        return " None of the other approximations that were tried comes closer: `solve` gives the number."

    def size(gap: float) -> str:
        return f"{gap:.2g}" if problem.growth or not true else f"{float(f'{100 * gap / abs(true):.2g}'):g}%"

    named = ", ".join(f"{e.choice.options} by {size(gaps[e.choice])}" for e in list(best.values())[:_ADVISED])
    return f" At the model's values order {order} is off by {size(present)}, and {named}."
