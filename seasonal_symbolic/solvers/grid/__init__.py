"""The grid method (Bacaër 2007, section 3.1), built from the stages in the time domain, in double precision.

At a given size it is the matrix (13). Otherwise functions are replaced by their means over cells, which errs by even
powers of the cell's length, and ever finer grids are extrapolated. Only digits that they agree on are given.
"""

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

import mpmath as mp

from seasonal_symbolic.errors import ModelError, PrecisionError
from seasonal_symbolic.numerics.evaluate import Values, numbers
from seasonal_symbolic.numerics.precision import check_count, working
from seasonal_symbolic.problem.problem import Action, Problem
from seasonal_symbolic.problem.realise import as_differential
from seasonal_symbolic.problem.validate import is_positive_termwise
from seasonal_symbolic.seasons.trigonometric import harmonics
from seasonal_symbolic.solvers.estimate import Estimate
from seasonal_symbolic.solvers.grid.cells import Seasons, denominator
from seasonal_symbolic.solvers.grid.delays import single_loop, solve_loop
from seasonal_symbolic.solvers.grid.gaps import cannot_bridge
from seasonal_symbolic.solvers.grid.integral import Integral, coarsest
from seasonal_symbolic.solvers.grid.limit import Height, Root, extrapolated
from seasonal_symbolic.solvers.grid.stepping import Stepping
from seasonal_symbolic.solvers.grid.weights import marks
from seasonal_symbolic.stages.transforms import abscissa
from seasonal_symbolic.stages.validity import is_delay

ACTIONS = frozenset({Action.INSTANT, Action.CONVOLUTION, Action.STEP})
MAX_SIZE = 16_384
MAX_GRID_DIGITS = 12

_FEW_DIGITS = 6
_MAX_NOISE = 0.01
"""In log R, or in the growth over a period. Finer grids do not mend an error of rounding."""
_LEAST_LOG = -600.0
_LEAST_CELLS = 512
"""Agreement among grids coarser than this is not trusted, unless the problem is too large for finer ones."""


def obstacle(problem: Problem, values: Values) -> str | None:
    """Why the method does not apply to this irreducible problem, if it does not."""
    if problem.period is None or problem.differential or single_loop(problem, values):
        return None
    delays = tuple(term for term in problem.terms if all(map(is_delay, term.stages)))
    loops = replace(problem, gains=delays, moves=(), growth=False).blocks()
    if not loops:
        return None
    seasons = Seasons(problem, values)
    times = [time for loop in loops for term in loop.terms for stage in term.stages for time in marks(stage, values)[0]]
    cells, needed = coarsest(seasons), [denominator(time, seasons.period) for time in times]
    if all(count and cells % count == 0 for count in needed):
        return None
    return "a loop is made only of fixed delays, and they are not simple fractions of the period"


def solve(problem: Problem, values: Values, *, digits: int, size: int | None = None) -> Estimate:
    """R or the growth rate of an irreducible problem."""
    if size is None and (loop := single_loop(problem, values)):
        return solve_loop(loop, problem, values, digits)
    if size is None and cannot_bridge(problem, values):
        if problem.growth:
            raise ModelError("no case outlasts the season without infection, so there is no growth rate", key="growth")
        return Estimate(mp.mpf(0), digits, "grid")
    digits = min(digits, MAX_GRID_DIGITS)
    if size is not None or problem.differential:
        return _on_grids(problem, values, digits, size)
    try:
        found = _on_grids(problem, values, digits)
    except PrecisionError:
        if other := _as_equations(problem, values, digits):
            return other
        raise
    other = _as_equations(problem, values, digits) if found.digits < min(digits, _FEW_DIGITS) else None
    return other if other and other.digits > found.digits else found


def _as_equations(problem: Problem, values: Values, digits: int) -> Estimate | None:
    """Stages that are far shorter than the period outrun any grid, but their equations can be crossed exactly."""
    equations = as_differential(problem, values)
    if equations is not None and is_positive_termwise(equations, values):
        with suppress(PrecisionError):
            return _on_grids(equations, values, digits)
    return None


def _on_grids(problem: Problem, values: Values, digits: int, size: int | None = None) -> Estimate:
    seasons = Seasons(problem, values)
    grids = Stepping(seasons) if problem.differential else Integral(seasons)
    root = Root(grids.slope, 1 / seasons.period if problem.growth else 1.0, _floor(problem, values))
    if size is not None:
        check_count(size, "size", 1, MAX_SIZE)
    if size is None or problem.period is None:
        exact = problem.period is None or problem.differential and seasons.season.stepwise
        least = _least_cells(problem)
        # The cells of equations follow the season's panels. Even cells see an event only once they are as short.
        needed = 0 if problem.differential else seasons.season.detail[0] / 2
        levels = (level for level in grids.levels() if 4 * level[0] >= needed)
        found = _limit(problem, root, levels, digits, ratio=0 if exact else 4, least=least)
    else:
        exact = all(len(term.stages) < 2 for term in problem.terms)
        found = _limit(problem, root, grids.at_size(size), digits, ratio=0 if exact else 2, least=_LEAST_CELLS)
    return found if size is None else replace(found, size=size)


def _floor(problem: Problem, values: Values) -> float:
    if not problem.growth:
        return _LEAST_LOG
    edge = abscissa([stage for term in problem.terms for stage in term.stages], values)
    return -math.inf if edge.is_infinite else float(numbers([edge], values, 17)[0])


def _least_cells(problem: Problem) -> int:
    spectra = (harmonics(term.coefficient, problem.period) for term in problem.terms)
    return max([_LEAST_CELLS, *(16 * max(spectrum) for spectrum in spectra if spectrum)])


def _limit(
    problem: Problem, root: Root, levels: Iterator[tuple[int, Height]], digits: int, *, ratio: int, least: int
) -> Estimate:
    """`ratio` is that by which the error falls from one grid to the next; 0 if the first grid has none."""
    unknowns: list[float] = []
    errors: list[float] = []
    best: Estimate | None = None
    failure = PrecisionError("the grid does not settle on any digit at the sizes that it can reach")
    for size, height in levels:
        try:
            unknown, error = root.find(height)
            if error > _MAX_NOISE * root.scale and ratio:
                raise PrecisionError("the eigenfunction spans too many powers of ten for the grid")
        except PrecisionError as reason:
            best, failure = best if size > least else None, reason
            break
        unknowns.append(unknown)
        errors.append(error)
        noise = error
        if ratio:
            unknown, error = extrapolated(unknowns, errors, ratio)
        found = _estimate(problem, unknown, error, digits, size)
        if best is None or size <= 2 * least or found.digits >= best.digits:
            best = found
        if not ratio or size >= least and (found.digits == digits or error < 8 * noise):
            break
    if best is None or best.digits < 1:
        raise failure
    return best


def _estimate(problem: Problem, unknown: float, error: float, digits: int, size: int) -> Estimate:
    relative = error / (abs(unknown) or 1e-300) if problem.growth else error
    known = int(-math.log10(2 * relative + 1e-16)) if relative < 0.5 else 0
    with working(17):
        return Estimate(mp.mpf(unknown) if problem.growth else mp.exp(unknown), min(known, digits), "grid", size)
