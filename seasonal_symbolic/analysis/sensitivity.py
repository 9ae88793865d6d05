"""The derivatives of the answer in its parameters: all at once by the adjoint, and by differences where that fails."""

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

import mpmath as mp
import numpy as np
import sympy as sp
from flint import arb

from seasonal_symbolic.analysis.batch import plainly_valid
from seasonal_symbolic.analysis.differences import Slope, by_differences
from seasonal_symbolic.analysis.parameters import followers
from seasonal_symbolic.analysis.question import Question
from seasonal_symbolic.errors import PrecisionError
from seasonal_symbolic.language.durations import Duration
from seasonal_symbolic.language.nodes import AGE
from seasonal_symbolic.numerics.duals import STRICT_DUALS, Dual, as_dual
from seasonal_symbolic.numerics.points import Points
from seasonal_symbolic.numerics.precision import DOUBLE_DIGITS, working
from seasonal_symbolic.numerics.program import compiled
from seasonal_symbolic.output.progress import track
from seasonal_symbolic.problem.coefficients import Coefficients
from seasonal_symbolic.problem.problem import Problem
from seasonal_symbolic.problem.realise import as_differential
from seasonal_symbolic.seasons.conditions import Region
from seasonal_symbolic.solvers import choose, collocation
from seasonal_symbolic.solvers.collocation import doubles
from seasonal_symbolic.solvers.collocation.adjoint import Directions, derivatives

ADJOINT_DIGITS = 10
"""The most that the adjoint is asked for, since it works in doubles."""
_NEARBY = 1e-6
"""The model must keep its form when a parameter moves by this share either way."""
_TIE = 1e-9


def derivatives_of(question: Question, symbols: Sequence[sp.Symbol], digits: int) -> tuple[arb, dict[str, Slope]]:
    """The answer, and its slope in each parameter with the others held fixed."""
    centre, found = question.ball(max(digits + 2, ADJOINT_DIGITS)), {}
    if digits <= ADJOINT_DIGITS and centre != 0:
        with suppress(PrecisionError):
            found = _by_adjoint(question, symbols, digits, centre)
    left = [symbol for symbol in symbols if symbol not in found]
    found |= {symbol: by_differences(question, symbol, digits) for symbol in track(left, len(left), "Parameters")}
    return centre, {symbol.name: found[symbol] for symbol in symbols}


def _by_adjoint(question: Question, symbols: Sequence[sp.Symbol], digits: int, centre: arb) -> dict[sp.Symbol, Slope]:
    """The slopes that have all their digits. One that cannot be told from 0 has none."""
    problem, values = question.problem, question.values
    if choose.obstacle(problem, values, "collocation") or not all(
        t.action in collocation.ACTIONS for t in problem.terms
    ):
        return {}
    if problem.pulses or problem.written_lags or problem.state and problem.state.system(problem.period).jumps:
        return {}
    points, equations = Points.of(values), as_differential(problem, values)
    directions = _directions(question, symbols, points)
    if equations is None or not directions:
        return {}
    coefficients = Coefficients.at(equations, values)
    if (leading := _leading(equations, coefficients)) is None:
        return {}
    found = {}
    for symbol, (slope, error) in derivatives(leading[0], coefficients, leading[1], directions).items():
        if error <= abs(slope) * doubles.VOUCHED / 10**digits:
            with working(17):
                index = slope * points.constants[symbol] / (1 if question.growth else float(centre))
                found[symbol] = Slope(mp.mpf(slope), mp.mpf(index), digits)
    return found


def _leading(equations: Problem, coefficients: Coefficients) -> tuple[Problem, doubles.Root] | None:
    """The block that gives the answer, unless another ties with it, or a rate of 0 divides one."""
    ((live, _),) = doubles.living(equations, coefficients)
    blocks = equations.blocks()
    if [block.names for block in live.blocks()] != [block.names for block in blocks] or not blocks:
        return None
    roots = [doubles.root(block, coefficients, DOUBLE_DIGITS) for block in blocks]
    unknowns = np.array([root.unknown[0] for root in roots])
    if not np.isfinite(unknowns).all() or (unknowns < unknowns.min() + _TIE).sum() > 1:
        return None
    block, root = blocks[unknowns.argmin()], roots[unknowns.argmin()]
    if coefficients.stepwise:
        with np.errstate(all="ignore"):
            root = doubles.resolving(block, coefficients, root, 1e-7, 1e-14)._replace(error=root.error)
    return (block, root) if math.isfinite(root.unknown[0]) else None


def _directions(question: Question, symbols: Sequence[sp.Symbol], points: Points) -> Directions:
    """How each value moves with each of the symbols that leave the model's form as it is."""
    model, problem, moves = question.model, question.problem, {}
    stages = sp.Tuple(*(stage for term in problem.terms for stage in term.stages))
    shapes = [*(each.args[0] for each in stages.atoms(Duration) if len(each.args) > 1)]
    shapes += [power.exp for power in stages.atoms(sp.Pow) if power.base.has(AGE)]
    rigid = model.pinned | sp.Tuple(*shapes).free_symbols
    for symbol in symbols:
        moves[symbol] = {symbol: 1.0}
        if symbol not in model.parameters:
            written = {x: value for x, value in followers(model, (symbol.name,)).items() if value.has(symbol)}
            seeded = {symbol: Dual(points.constants[symbol], {symbol: 1.0})}
            slopes = compiled(*written.values()).run(seeded, STRICT_DUALS)
            moves[symbol] |= {
                x: float(np.sum(as_dual(d).slopes.get(symbol, 0))) for x, d in zip(written, slopes, strict=True)
            }
    moves = {symbol: move for symbol, move in moves.items() if rigid.isdisjoint(move)}
    directions: dict[sp.Symbol, dict] = {}
    for symbol, free in zip(moves, _keeps_form(problem, points, moves) if moves else (), strict=True):
        for x, slope in moves[symbol].items() if free else ():
            directions.setdefault(x, {})[symbol] = slope
    return directions


def _keeps_form(problem: Problem, points: Points, moves: dict[sp.Symbol, dict[sp.Symbol, float]]) -> np.ndarray:
    """For each move, whether the problem's conditions, and its validity, hold a little way to either side."""
    arrays = {x: np.full((len(moves), 2), points.constants[x]) for move in moves.values() for x in move}
    for row, (symbol, move) in enumerate(moves.items()):
        step = _NEARBY * (abs(points.constants[symbol]) or 1)
        for x, slope in move.items():
            # A value of 0 that cannot be negative has only one side.
            arrays[x][row] += (
                slope * step * np.array([1, 1 if symbol.is_nonnegative and not points.constants[symbol] else -1])
            )
    fixed = {x: value for x, value in points.fixed.items() if x not in arrays}
    nearby = replace(points, fixed=fixed, arrays={x: array.ravel() for x, array in arrays.items()})
    inside = Region(problem.conditions, problem.period).sides({**nearby.constants, **nearby.arrays}) > 0
    if problem.state is None:
        inside = inside & plainly_valid(problem, nearby)
    elif problem.state.totals:
        return np.zeros(len(moves), bool)  # Most moves upset the balance, which only solving again shows.
    return inside[::2] & inside[1::2]
