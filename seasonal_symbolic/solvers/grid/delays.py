"""One loop of fixed delays. Nothing smooths it, so each orbit of the shift by the delay grows on its own.

With P(t) the gain round the loop, the growth per turn is the largest geometric mean of P over an orbit. An orbit
has finitely many points if the delay is a rational multiple of the period, and otherwise fills the period evenly.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import sympy as sp
from flint import acb, arb

from seasonal_symbolic.errors import PrecisionError
from seasonal_symbolic.language.nodes import TIME
from seasonal_symbolic.numerics.evaluate import Values, ball_values, float_values
from seasonal_symbolic.numerics.filon import Approximation, Divergent
from seasonal_symbolic.numerics.precision import accurate_digits, agreeing_digits, to_mpf, working, working_digits
from seasonal_symbolic.numerics.program import compiled
from seasonal_symbolic.problem.problem import Problem
from seasonal_symbolic.seasons.pieces import pieces
from seasonal_symbolic.seasons.season import Season, resolved
from seasonal_symbolic.solvers.estimate import Estimate
from seasonal_symbolic.stages.parts import point_masses

MAX_ORBIT = 2000
"""The most points in an orbit."""
MAX_LOOP_DIGITS = 100

_SAMPLES, _MOST_SAMPLES = 2048, 5_000_000
_CANDIDATES = 6


@dataclass(frozen=True)
class Loop:
    gain: sp.Expr
    delay: sp.Expr
    points: int | None
    """In an orbit; None if it fills the period."""


def single_loop(problem: Problem, values: Values) -> Loop | None:
    """The problem as one loop with one fixed delay in each stage, if it is one whose orbits can be followed."""
    if problem.period is None or problem.differential or len(problem.terms) != problem.size:
        return None
    into, row, gain, delay = {term.row: term for term in problem.terms}, 0, sp.S.One, sp.S.Zero
    for _ in problem.terms:
        gain *= into[row].coefficient.xreplace({TIME: TIME - delay})
        for masses, function in map(point_masses, into[row].stages):
            if function != 0 or len(masses) != 1:
                return None
            gain, delay = gain * masses[0][0], delay + masses[0][1]
        row = into[row].column
    turns = sp.cancel((delay / problem.period).xreplace(values))
    if turns.is_Rational and turns.q <= MAX_ORBIT and (turns != 0 or not problem.growth):
        return Loop(gain, delay, int(turns.q))
    return Loop(gain, delay, None) if turns.is_irrational else None


def solve_loop(loop: Loop, problem: Problem, values: Values, digits: int) -> Estimate:
    digits, season = min(digits, MAX_LOOP_DIGITS), resolved([loop.gain], problem.period, values)
    with working(3 * digits + 30):
        parts = pieces([loop.gain], problem.period, values)
        env, edges = ball_values(values), [*(part.start for part in parts), parts[-1].end]

        def gain(time: arb) -> arb:
            return compiled(loop.gain).balls({**env, TIME: time})[0]

        if loop.points:
            mean = _best_orbit(loop, gain, edges, values, digits, float(season.detail[0]))
        else:
            vanishes = any(gain(part.middle).is_zero() for part in parts)
            mean = arb(0) if vanishes else _whole_period(gain, edges, season, digits)
        if mean.is_zero() and not problem.growth:
            return Estimate(to_mpf(mean), digits, "grid")
        value = mean.log() / compiled(loop.delay).balls(env)[0] if problem.growth else mean.root(len(problem.gains))
        if accurate_digits(value) < 1:
            raise PrecisionError("the answer for this loop of delays cannot be told from 0, or is not finite")
        return Estimate(to_mpf(value), min(digits, accurate_digits(value)), "grid", loop.points)


def _whole_period(gain: Callable[[arb], arb], edges: list[arb], season: Season, digits: int) -> arb:
    """The logarithm is raised a little, so that a constant gain of 1 still sets a scale."""
    stops = [*edges[1:-1], *(arb(low) for low, _, _ in season.spans()[1:] if season.detail[0] > _SAMPLES / 64)]
    try:
        fit = Approximation(lambda t: acb(gain(t).log() + 0.7), arb(0), edges[-1], stops, 4 * digits + 30)
    except Divergent:
        return arb.nan()
    return (fit.integral(arb(0)).real / edges[-1] - 0.7).exp()


def _best_orbit(
    loop: Loop, gain: Callable[[arb], arb], edges: list[arb], values: Values, digits: int, detail: float
) -> arb:
    count = loop.points or 1
    gap = edges[-1] / count
    ends = sorted([gap.mid(), *((edge - gap * (edge / gap).mid().floor()).mid() for edge in edges)])
    spans = [(low, high) for low, high in pairwise(ends) if high - low > gap * 1e-12]
    samples = max(_SAMPLES, math.ceil(8 * detail / count))
    if samples * count > _MOST_SAMPLES:
        raise PrecisionError("the season has events that are too brief for this loop of delays")
    places = np.concatenate([[0], np.linspace(1e-3, 1 - 1e-3, max(8, samples // len(spans))), [1]])
    if samples > _SAMPLES:
        places = np.linspace(0, 1, samples)
    candidates = []
    for low, high in spans:
        inside = float(low) + float(high - low) * np.clip(places, 1e-6, 1 - 1e-6)
        times = inside + float(gap) * np.arange(count)[:, None]
        with np.errstate(all="ignore"):
            gains = compiled(loop.gain).floats({**float_values(values), TIME: times})[0] + 0 * times
            heights = np.pad(np.log(np.maximum(gains, 0)).mean(axis=0), 1, constant_values=-np.inf)
        for k in np.flatnonzero((heights[1:-1] >= heights[:-2]) & (heights[1:-1] >= heights[2:])).tolist():
            left, right = (low + (high - low) * float(places[i]) for i in (max(k - 1, 0), min(k + 1, len(places) - 1)))
            candidates.append((heights[k + 1], left, right))
    candidates.sort(key=lambda candidate: -candidate[0])

    def product(time: arb) -> arb:
        return math.prod((gain(time + k * gap) for k in range(count)), start=arb(1))

    near = [bracket for height, *bracket in candidates[:_CANDIDATES] if height >= candidates[0][0] - 0.1]
    best = max((_maximum(product, left, right, digits + 5) for left, right in near), key=arb.mid)
    return best if best.is_zero() else best.root(count)


def _maximum(function: Callable[[arb], arb], low: arb, high: arb, digits: int) -> arb:
    """By golden section, until the last few values agree. Their spread goes into the radius."""
    golden = (3 - arb(5).sqrt()) / 2
    best = (low + golden * (high - low)).mid()
    top, seen = function(best), []
    for _ in range(4 * working_digits()):
        trial = (best + golden * ((high if high - best > best - low else low) - best)).mid()
        seen.append(function(trial))
        if seen[-1].mid() > top.mid():
            best, trial, top = trial, best, seen[-1]
        low, high = (low, trial) if trial > best else (trial, high)
        if len(seen) >= 4 and all(agreeing_digits(top, height) > digits for height in seen[-4:]):
            break
    return top + arb(0, 10 * max(abs(top - height).upper() for height in seen[-4:]))
