"""The Floquet method at many points at once, in double precision, for seasons that are constant in pieces.

The exponential of each piece's matrix is a sum and a product of non-negative terms, so its small entries keep their
digits. A value counts only if the threshold is crossed beside it in a second run with other rounding errors.
"""

from dataclasses import dataclass

import numpy as np
import sympy as sp

from seasonal_symbolic.analysis.sweep.points import Points, coefficients, groups
from seasonal_symbolic.language.linear import linear
from seasonal_symbolic.language.nodes import LOCAL, TIME, Tabulated, Window
from seasonal_symbolic.numerics.precision import to_rational
from seasonal_symbolic.problem.problem import Problem
from seasonal_symbolic.problem.realise import as_differential
from seasonal_symbolic.solvers.fourier.root import VOUCHED_WIDTH
from seasonal_symbolic.stages.validity import exponential_parts

_TAYLOR_TERMS = 14
_LONGEST_STEP = 0.25
"""The largest norm of a matrix whose exponential is summed directly."""
_ROUNDING = 1e-15
_UNDERFLOW = 1e-200


def screen(problem: Problem, points: Points) -> tuple[np.ndarray, dict[sp.Expr, np.ndarray]]:
    """Where the coefficients are finite and, if they must be, non-negative; and their means."""
    signed, marks = coefficients(problem), _marks(problem)
    valid, means = np.zeros(points.count, bool), np.zeros((len(signed), points.count))
    if marks is not None and _realised(problem, points) is not None:
        for group in groups(np.arange(points.count), len(marks) * len(signed)):
            widths, heights = _pieces(problem, marks, points[group])
            fine = [np.isfinite(heights[e]) & (signed[e] | (heights[e] >= 0)) for e in signed]
            valid[group] = np.all(fine, axis=(0, 2)) & _plain_windows(problem, points[group])
            means[:, group] = [(heights[e] * widths).sum(axis=1) / widths.sum(axis=1) for e in signed]
    return valid, dict(zip(signed, means, strict=True))


def solve(problem: Problem, points: Points, digits: int) -> np.ndarray:
    """The answer for an irreducible problem. It is NaN where it cannot be vouched for."""
    values, marks, differential = np.full(points.count, np.nan), _marks(problem), _realised(problem, points)
    if marks is not None and differential is not None:
        for group in groups(np.arange(points.count), len(marks) * differential.size**2):
            flow, twin = (_Flow.of(differential, marks, each) for each in (points[group], points[group].disturbed()))
            values[group] = (_growth_rate if problem.growth else _reproduction_number)(flow, twin, digits)
    return values


def _realised(problem: Problem, points: Points) -> Problem | None:
    """Differential equations that hold at every point. One point's values only set the order of the rates."""
    if not all(exponential_parts(stage, points.fixed) for term in problem.terms for stage in term.stages):
        return None
    typical = {symbol: to_rational(float(array[points.count // 2])) for symbol, array in points.arrays.items()}
    return as_differential(problem, {**points.fixed, **typical})


def _switches(problem: Problem) -> set[sp.Expr]:
    return set().union(*(coefficient.atoms(Window, Tabulated) for coefficient in coefficients(problem)))


def _marks(problem: Problem) -> list[sp.Expr] | None:
    """The times of the jumps, if the coefficients are constant between them."""
    switches, marks = _switches(problem), [sp.S.Zero]
    if any(e.xreplace({switch: sp.Dummy() for switch in switches}).has(TIME) for e in coefficients(problem)):
        return None
    for switch in switches:
        if isinstance(switch, Window):
            time, *ends, length = switch.args
        else:
            (_, time, length, _), starts, pieces = switch.args, switch.pieces.starts, sp.Tuple(*switch.pieces.parts)
            ends = [start * length for start in starts]
            if pieces.has(LOCAL):
                return None
        line = linear(time, TIME)
        if line is None or line[0] != 1 or length != problem.period:
            return None
        marks += [end - line[1] for end in ends]
    return sorted(set(marks), key=sp.default_sort_key)


def _plain_windows(problem: Problem, points: Points) -> np.ndarray:
    """Where the windows that are varied have two different ends within the period."""
    plain = np.ones(points.count, bool)
    for window in _switches(problem):
        if isinstance(window, Window) and not sp.Tuple(*window.args[1:]).free_symbols.isdisjoint(points.arrays):
            start, end, period = points.evaluate(*window.args[1:])
            plain &= (np.minimum(start, end) >= 0) & (np.maximum(start, end) <= period) & (start != end)
    return plain


def _pieces(problem: Problem, marks: list[sp.Expr], points: Points) -> tuple[np.ndarray, dict[sp.Expr, np.ndarray]]:
    """The widths of the pieces and each coefficient's height on them, as arrays (points, pieces)."""
    period, *times = points.evaluate(problem.period, *marks)
    cuts = np.sort(np.mod(np.stack(times, axis=1), period[:, None]), axis=1)
    widths, expressions = np.diff(cuts, axis=1, append=period[:, None]), tuple(coefficients(problem))
    return widths, dict(zip(expressions, points.sample(expressions, cuts + widths / 2), strict=True))


@dataclass(frozen=True)
class _Flow:
    """Each piece's matrices times its width, as arrays (points, pieces, rows, columns)."""

    gains: np.ndarray
    moves: np.ndarray
    period: np.ndarray

    @staticmethod
    def of(problem: Problem, marks: list[sp.Expr], points: Points) -> "_Flow":
        widths, heights = _pieces(problem, marks, points)
        gains, moves = np.zeros((2, *widths.shape, problem.size, problem.size))
        for matrix, terms in ((gains, problem.gains), (moves, problem.moves)):
            for term in terms:
                matrix[..., term.row, term.column] += heights[term.coefficient] * widths
        return _Flow(gains, moves, widths.sum(axis=1))

    def exponent(self, log_r: np.ndarray, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The logarithm of the monodromy matrix's spectral radius at these points, and its rounding error."""
        matrices = self.moves[rows] + self.gains[rows] * np.exp(-log_r)[:, None, None, None]
        finite = np.isfinite(matrices).all(axis=(1, 2, 3))
        steps, logarithms, norms = _exponentials(np.where(finite[:, None, None, None], matrices, 0))
        product, total = steps[:, 0], logarithms.sum(axis=1)
        for piece in range(1, steps.shape[1]):
            product, size = _normalised(steps[:, piece] @ product)
            total += size
        radius = np.abs(np.linalg.eigvals(np.nan_to_num(product))).max(axis=1)
        return np.where(finite, total + np.log(radius), np.nan), _ROUNDING * (1 + norms).sum(axis=1)


def _exponentials(matrices: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each exponential as a matrix and the logarithm of a factor, and the norm that sets its rounding error."""
    identity = np.eye(matrices.shape[-1])
    shift = np.einsum("...nn->...n", matrices).min(axis=-1)
    matrices = matrices - shift[..., None, None] * identity
    norms = np.abs(matrices).sum(axis=-2).max(axis=-1)
    squarings = np.ceil(np.log2(np.maximum(norms / _LONGEST_STEP, 1)))
    short, steps = matrices / 2 ** squarings[..., None, None], identity
    for power in range(_TAYLOR_TERMS + len(identity), 0, -1):
        steps = identity + short @ steps / power
    logarithms = np.zeros(shift.shape)
    for turn in range(int(squarings.max())):
        long = squarings > turn
        steps[long], size = _normalised(steps[long] @ steps[long])
        logarithms[long] = 2 * logarithms[long] + size
    return steps, logarithms + shift, norms + np.abs(shift)


def _normalised(matrices: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The matrices over their largest entries, and the logarithms of those: NaN where every entry may have
    underflowed in a row that matters later."""
    size = matrices.max(axis=(-2, -1))
    safe = matrices.max(axis=-1).min(axis=-1) > _UNDERFLOW * size
    return matrices / size[..., None, None], np.where(safe, np.log(size), np.nan)


def _growth_rate(flow: _Flow, disturbed: _Flow, digits: int) -> np.ndarray:
    rows = np.arange(len(flow.period))
    (first, rounding), (second, _) = (each.exponent(np.zeros(len(rows)), rows) for each in (flow, disturbed))
    agreed = np.abs(first - second) + rounding < np.abs(first) * VOUCHED_WIDTH / 10**digits
    return np.where(agreed, first / flow.period, np.nan)


def _reproduction_number(flow: _Flow, disturbed: _Flow, digits: int) -> np.ndarray:
    from scipy.optimize.elementwise import bracket_root, find_root

    def exponent(log_r: np.ndarray, rows: np.ndarray) -> np.ndarray:
        return flow.exponent(log_r.ravel(), rows.ravel().astype(int))[0].reshape(log_r.shape)

    rows, width = np.arange(len(flow.period)), VOUCHED_WIDTH / 10**digits
    averaged = np.nan_to_num(np.linalg.pinv(np.nan_to_num(-flow.moves.sum(axis=1))) @ flow.gains.sum(axis=1))
    start = np.log(np.abs(np.linalg.eigvals(averaged)).max(axis=1))
    start = np.where(np.isfinite(start), start, 0)
    bracket = bracket_root(exponent, start - 0.2, start + 0.05, args=(rows,), maxiter=6).bracket
    root = find_root(exponent, bracket, args=(rows,), tolerances={"xatol": width / 20, "xrtol": 0}, maxiter=60).x
    (below, rounding), (above, _) = (disturbed.exponent(root + side, rows) for side in (-width, width))
    return np.where((below > rounding) & (above < -rounding), np.exp(root), np.nan)
