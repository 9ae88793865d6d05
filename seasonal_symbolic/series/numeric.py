"""The series' coefficients at the model's values, to any order and any number of digits."""

import math
from collections import deque
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import cache, partial

import mpmath as mp
import sympy as sp
from flint import acb, arb

from seasonal_symbolic.errors import ModelError, PrecisionError
from seasonal_symbolic.numerics.evaluate import Values, ball_values, numbers
from seasonal_symbolic.numerics.precision import accurate_digits, to_mpf, working
from seasonal_symbolic.problem.coefficients import spectrum
from seasonal_symbolic.problem.problem import Problem
from seasonal_symbolic.problem.realise import as_differential
from seasonal_symbolic.seasons.pieces import is_smooth
from seasonal_symbolic.seasons.season import resolved
from seasonal_symbolic.seasons.spectrum import SAMPLED_DIGITS, reach, shares
from seasonal_symbolic.seasons.trigonometric import harmonics
from seasonal_symbolic.series.arithmetic import Balls
from seasonal_symbolic.series.expansion import Expansion, shapes_of
from seasonal_symbolic.series.leading import leading_block, order_zero
from seasonal_symbolic.series.pencil import respond, split
from seasonal_symbolic.series.piecewise import PiecewiseSpace, TooStiff
from seasonal_symbolic.series.pulses import closed_series
from seasonal_symbolic.series.recursion import Recursion, raised
from seasonal_symbolic.series.scope import frequency, is_pulsed
from seasonal_symbolic.series.spaces import BallSpace, Space

MAX_ORDER = 2000
MAX_WORK = 3e9
"""The limit on (order^2 * harmonics * functions * words of precision) in one run: about a minute."""

_WIDE_BAND, _WIDEST_BAND = 512, 8192
"""Beyond the first, polynomials on panels are tried before harmonics. Beyond the second, harmonics are not tried."""
_LEADING = sp.Dummy("leading")
_ZERO_MARGIN = 20
"""A coefficient is zero if it is this many digits further below the last non-zero one than were asked for."""

_LATEST: deque[tuple[Problem, Values, list[mp.mpf], int]] = deque(maxlen=4)
"""Coefficients and their digits. A report asks for the same ones in several sections, and a plot at each amplitude."""

Run = tuple[list[arb], bool]
"""Coefficients, and whether their balls account for every error."""


def coefficients(problem: Problem, values: Values, order: int, digits: int) -> tuple[list[mp.mpf], int]:
    """The coefficients of orders 0 to `order`, and the digits, at most those asked for, that all of them have."""
    if any(map(is_pulsed, problem.blocks())):
        return numbers(closed_series(problem, "", order, values).coefficients, values, digits), digits
    block = leading_block(problem, values)
    if block is None:
        return [mp.mpf(0)] * (order + 1), digits
    fixed = {symbol: value for symbol, value in values.items() if symbol != block.amplitude}
    for other, given, found, reached in _LATEST:
        if len(found) > order and reached >= digits and (other, given) == (block, fixed):
            return found[: order + 1], digits
    found, reached = _computed(block, values, order, digits)
    _LATEST.append((block, fixed, found, reached))
    return list(found), reached


def _computed(block: Problem, values: Values, order: int, digits: int) -> tuple[list[mp.mpf], int]:
    best: tuple[list[arb], int] = [], 0
    for runs in _methods(block, values, order, digits):
        previous = None
        for balls, enclosed in runs:
            if enclosed or previous:
                best = max(best, _vouched(balls, None if enclosed else previous, digits), key=lambda pair: pair[1])
            if best[1] >= digits:
                return list(map(to_mpf, best[0])), digits
            previous = balls
    if not best[1]:
        raise PrecisionError(f"the coefficients through order {order} cannot be computed reliably: try a lower order")
    return list(map(to_mpf, best[0])), best[1]


def _methods(block: Problem, values: Values, order: int, digits: int) -> Iterator[Iterator[Run]]:
    """Sequences of ever finer runs, the most promising first."""
    shapes = shapes_of(block)
    spectra = [harmonics(shape, block.period) for shape in shapes]
    smooth = all(map(is_smooth, shapes))
    band = _least_band(block, values, shapes, smooth) if None in spectra and order else 0
    if (not smooth or band > _WIDE_BAND) and (differential := as_differential(block, values)):
        yield _piecewise_runs(differential, values, order, digits)
    if None not in spectra:
        band = max((max(spectrum) for spectrum in spectra if spectrum), default=0)
        yield _harmonic_runs(block, values, order, digits, band * (16 + digits // 2), band * order)
    elif band <= _WIDEST_BAND:
        yield _harmonic_runs(block, values, order, digits if smooth else min(digits, 15), max(band, 32), None)


def _least_band(block: Problem, values: Values, shapes: set[sp.Expr], smooth: bool) -> int:
    """The harmonics below which two runs could agree only because both miss an event or a fast cycle."""
    season = resolved(sorted(shapes, key=sp.default_sort_key), block.period, values)
    sizes = shares(season) if smooth else None
    return max(64, math.ceil(season.detail[0])) if sizes is None else reach(sizes, SAMPLED_DIGITS) + 1


def _piecewise_runs(block: Problem, values: Values, order: int, digits: int) -> Iterator[Run]:
    for guard in (_ZERO_MARGIN + 1, 29, 50, 120):
        with working(digits + guard + order):
            try:
                balls = _run(block, values, order, lambda arithmetic: PiecewiseSpace(arithmetic, block, values))
            except TooStiff:
                return
        if not all(ball.is_finite() for ball in balls):
            return
        yield balls, False


def _harmonic_runs(
    block: Problem, values: Values, order: int, digits: int, limit: int, most: int | None
) -> Iterator[Run]:
    """`most` is the highest harmonic that can occur, if there is one."""
    precision, width = digits + 12 + order // 4, block.size * (order if block.growth and not block.differential else 1)
    for attempt in range(7 if most is not None else 5):
        limit = limit if most is None else min(limit, most)
        if order**2 * (limit + 1) * width * math.ceil(precision / 100) > MAX_WORK:
            if attempt < 2:
                raise ModelError(f"order {order} is too much work for this model", key="order", remedy="Lower it.")
            return
        with working(precision):
            balls = _run(block, values, order, _harmonic_space(block, values, limit))
        yield balls, limit == most
        if limit == most or any(accurate_digits(ball) <= digits and not ball.is_zero() for ball in balls):
            precision += max(_ZERO_MARGIN + 10, precision // 2) if most is not None or attempt < 1 else 0
        limit = 2 * limit if most is None else limit * 3 // 2


def _harmonic_space(block: Problem, values: Values, limit: int) -> Callable[[Balls], Space]:
    def space(arithmetic: Balls) -> Space:
        @cache
        def waves(expression: sp.Expr) -> Mapping[int, acb]:
            exact = harmonics(expression, block.period)
            if exact is not None:
                return {j: arithmetic.convert(value) for j, value in exact.items()}
            return dict(enumerate(spectrum(expression, block, values, limit)))

        return BallSpace(arithmetic, waves, limit)

    return space


def _run(block: Problem, values: Values, order: int, make_space: Callable[[Balls], Space]) -> list[arb]:
    leading = order_zero(block, values)
    if not order:
        return [leading]
    arithmetic = Balls({**ball_values(values), _LEADING: leading})
    try:
        responder = partial(respond, arithmetic=arithmetic, frequency=frequency(block))
        expansion = Expansion(block, make_space(arithmetic), responder, order, values)
        terms = [step.nu for step in Recursion(responder(split(block, _LEADING, order)), expansion)]
    except ZeroDivisionError:
        return [arb.nan()] * (order + 1)
    if not block.growth:
        terms = [leading * term for term in raised(terms, sp.S.NegativeOne, arithmetic)]
    return [leading, *(term.real for term in terms)]


def _vouched(balls: Sequence[arb], coarser: Sequence[arb] | None, digits: int) -> tuple[list[arb], int]:
    """The coefficients with zeros recognised, and their digits. The change from a coarser run counts as an error."""
    with working(digits + 30):
        if coarser:
            balls = [new + arb(0, 2 * abs(new.mid() - old.mid())) for new, old in zip(balls, coarser, strict=True)]
        result, scale = [], next((abs(ball) for ball in balls if not ball.contains(0)), arb(1))
        for ball in balls:
            is_zero = ball.contains(0) and ball.rad() < scale * arb(10) ** -(digits + _ZERO_MARGIN)
            result.append(arb(0) if is_zero else ball)
            scale = scale if ball.contains(0) else abs(ball)
    return result, max(0, min(map(accurate_digits, result)) - 1)
