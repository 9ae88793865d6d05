"""The value at amplitude 0 as a number, and the block whose series is that of the whole problem."""

from collections.abc import Sequence

import sympy as sp
from flint import acb, arb, arb_mat

from seasonal_symbolic.numerics.evaluate import Values, ball_values
from seasonal_symbolic.numerics.precision import working
from seasonal_symbolic.numerics.roots import falling_root, largest_real_root
from seasonal_symbolic.problem.problem import Problem, Term
from seasonal_symbolic.problem.reduce import at_values
from seasonal_symbolic.series.arithmetic import Balls
from seasonal_symbolic.series.pencil import resting
from seasonal_symbolic.series.scope import require_series
from seasonal_symbolic.stages.transforms import abscissa


def blocks_at(problem: Problem, values: Values) -> list[Problem]:
    """The problem's blocks at the values of all parameters but the amplitude."""
    others = {symbol: value for symbol, value in values.items() if symbol != problem.amplitude}
    return [block.trimmed() for block in at_values(problem, others).blocks()]


def leading_block(problem: Problem, values: Values) -> Problem | None:
    """The block at these values whose series is the problem's. None if there is no block."""
    blocks = blocks_at(problem, values)
    for block in blocks:
        require_series(block)
    return largest(blocks, values) if blocks else None


def largest(blocks: Sequence[Problem], values: Values) -> Problem:
    """The block that is largest at amplitude 0, or just beside it where several tie."""
    problem = blocks[0]
    if len(blocks) == 1:
        return problem
    with working(60):
        parts = ([order_zero(part, values) for part in blocks_at(block, values)] for block in blocks)
        heights = [max(found, key=arb.mid, default=arb.neg_inf()) for found in parts]
        top = max(heights, key=arb.mid)
        tied = [block for block, height in zip(blocks, heights, strict=True) if height.overlaps(top)]
    if len(tied) == 1 or problem.amplitude not in values:
        return tied[0]
    from seasonal_symbolic.solvers.choose import solve

    beside = {**values, problem.amplitude: sp.Rational(-1 if values[problem.amplitude] < 0 else 1, 1000)}
    return max(tied, key=lambda block: solve(block, beside, digits=25).value)


def order_zero(block: Problem, values: Values) -> arb:
    """The block's R, or its growth rate, at amplitude 0 and the working precision."""
    arithmetic, rest = Balls(ball_values(values)), resting(block)

    def matrix(terms: tuple[Term, ...], s: arb) -> arb_mat:
        result = arb_mat(block.size, block.size)
        for term in terms:
            gain = arithmetic.transform(term.stages, acb(s)) if term.stages else 1
            result[term.row, term.column] += (arithmetic.convert(term.coefficient.xreplace(rest)) * gain).real
        return result

    if block.growth and block.lags:
        return falling_root(lambda s: _rightmost(matrix(block.terms, s)) - s, arb.neg_inf())
    if block.growth and block.differential:
        return _rightmost(matrix(block.terms, arb(0)))
    if block.growth:
        edges = [arithmetic.convert(abscissa(term.stages, values)).real for term in block.terms]
        return falling_root(lambda s: _rightmost(matrix(block.terms, s)) - 1, max(edges, key=float))
    losses = -matrix(block.moves, arb(0))
    for row in range(0 if block.differential else block.size):
        losses[row, row] += 1
    generation = matrix(block.gains, arb(0)) * losses.inv(nonstop=True)
    rows = sorted({term.row for term in block.gains})
    return _rightmost(arb_mat([[generation[row, column] for column in rows] for row in rows]))


def _rightmost(matrix: arb_mat) -> arb:
    return matrix[0, 0] if matrix.nrows() == 1 else largest_real_root(matrix.charpoly().coeffs())
