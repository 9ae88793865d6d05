"""Collatz-Wielandt bounds from a trial function that is a trigonometric polynomial.

For a positive operator K and any positive periodic y, the spectral radius lies between the least and the greatest
of Ky/y. Likewise the growth rate of dy/dt = A y lies between those of (A y - dy/dt)/y. With trigonometric seasons
the numerator has finitely many harmonics, so nothing is truncated. The Fourier method only proposes y: a poor
proposal gives a wide interval, never a wrong one.
"""

from collections.abc import Sequence
from dataclasses import replace

import sympy as sp
from flint import acb, acb_poly, arb

from seasonal_symbolic.checks.enclosure_positive import Wave, amplitude, lower_bound
from seasonal_symbolic.checks.enclosure_signs import is_termwise
from seasonal_symbolic.numerics.evaluate import Values, ball_values
from seasonal_symbolic.numerics.precision import accurate_digits, to_arb, to_rational, working
from seasonal_symbolic.numerics.program import compiled
from seasonal_symbolic.problem.problem import Problem, Term
from seasonal_symbolic.seasons.trigonometric import harmonics
from seasonal_symbolic.solvers.floquet_root import LEFT, Point, zero_near
from seasonal_symbolic.solvers.fourier import eigenvector
from seasonal_symbolic.stages.transforms import transform

MAX_EXTRA_DIGITS = 150
"""The most digits that are added for a trial function whose values span many powers of ten."""

_GUARD_DIGITS = 20


def reproduction(problem: Problem, values: Values, places: int) -> arb:
    """A ball that holds R, with a relative radius of about 10^-places. It is infinite if nothing is proved."""
    extra, best = 2, arb(0, arb.pos_inf())
    while extra <= MAX_EXTRA_DIGITS:
        estimate, trial = eigenvector(problem, values, digits=places + extra)
        with working(2 * (places + extra) + _GUARD_DIGITS):
            weight = (1 / to_arb(estimate.value)).mid()
            point = Point(weight.log(), growth(problem, values, weight, trial))
            ball = (-zero_near(point, _left(problem, values, point, 6 + extra))).exp()
        reached = accurate_digits(ball)
        if reached >= places or 0 < reached <= accurate_digits(best):
            return ball
        extra, best = extra + places - reached + 3 if reached else 3 * extra + 10, ball
    return best


def _left(problem: Problem, values: Values, point: Point, digits: int) -> Point:
    """Bounds on the growth at a smaller weight."""
    if not point.height.is_finite() or not (problem.moves or problem.differential):
        # Without moves the spectral radius is proportional to the weight.
        return Point(point.place - 1, point.height - 1)
    with working(6):
        weight = to_rational((point.place - LEFT).exp().mid())
    gains = tuple(replace(term, coefficient=term.coefficient * weight) for term in problem.gains)
    if problem.differential:
        weaker = replace(problem, gains=gains, growth=True)
    else:
        weaker = replace(problem, gains=gains + problem.moves, moves=())
    estimate, trial = eigenvector(weaker, values, digits=digits)
    if problem.lags:
        # `growth` does not discount a delayed term as the growth rate does. So fix the decline, and find its weight.
        lift = tuple(Term(k, k, -to_rational(estimate.value)) for k in range(problem.size))
        estimate, trial = eigenvector(replace(problem, moves=problem.moves + lift), values, digits=digits)
        weight = 1 / to_rational(estimate.value)
    return Point(to_arb(weight).log(), growth(problem, values, to_arb(weight), trial))


def growth(problem: Problem, values: Values, weight: arb, trial: Sequence[Wave], exponent: Wave = ()) -> arb:
    """A ball that holds the growth rate of a differential problem whose gains have this weight; for any other
    problem, the logarithm of the spectral radius of moves + weight * gains. NaN unless the trial is positive.
    With delays it is the rightmost eigenvalue of that operator less d/dt, which has the growth rate's sign.

    In a differential problem the trial function may carry the factor exp(exponent).
    """
    operator = _Operator(problem, values)
    function: list[Wave] = [[acb(wave[0].real.mid()), *(c.mid() for c in wave[1:])] for wave in trial]
    image = operator(weight, function, exponent or [acb(0)])
    pairs = list(zip(image, function, strict=True))
    if not problem.differential and is_termwise(problem, values):
        # Where a season touches zero the eigenfunction does too, but not what the stages make of it.
        paths = dict.fromkeys((term.column, term.stages) for term in problem.terms)
        pairs = [(operator.smoothed(s, image[k]), operator.smoothed(s, function[k])) for k, s in paths]
    centre = (pairs[0][0][0].real / pairs[0][1][0].real).mid()
    spread = arb(0)
    for above, below in pairs:
        residual = acb_poly(list(above)) - acb_poly(list(below)) * centre
        least = lower_bound(below)
        if not least > 0:
            return arb.nan()
        spread = spread.max(amplitude(residual.coeffs()) / least)
    ratio = centre + arb(0, spread.abs_upper())
    return ratio if problem.differential else ratio.log()


class _Operator:
    """moves + weight * gains, less d/dt in a differential problem, on trigonometric polynomials."""

    def __init__(self, problem: Problem, values: Values) -> None:
        self.problem, self.env = problem, ball_values(values)
        period = arb(1) if problem.period is None else compiled(problem.period).balls(self.env)[0]
        self.turn = acb(0, 2 * arb.pi() / period)
        self.transforms: dict[tuple[sp.Expr, ...], list[acb]] = {}

    def season(self, coefficient: sp.Expr) -> Wave:
        exact = harmonics(coefficient, self.problem.period)
        assert exact is not None
        known = dict(zip(exact, compiled(*exact.values()).balls(self.env), strict=True))
        return [acb(known.get(j, 0)) for j in range(max(known) + 1)]

    def derivative(self, wave: Wave) -> list[acb]:
        return [self.turn * j * c for j, c in enumerate(wave)]

    def smoothed(self, stages: tuple[sp.Expr, ...], wave: Wave) -> Wave:
        factors = self.transforms.setdefault(stages, [])
        count = 1 + max((j for j, c in enumerate(wave) if not c.is_zero()), default=0)
        if count > len(factors):
            factors += transform(stages, self.env, [self.turn * j for j in range(len(factors), count)])
        return [c * factor for c, factor in zip(wave[:count], factors, strict=False)]

    def __call__(self, weight: arb, function: Sequence[Wave], exponent: Wave) -> list[Wave]:
        """The image of exp(exponent) * function, without that factor."""
        problem, rate = self.problem, self.derivative(exponent)
        rows = [
            -acb_poly(self.derivative(wave)) - _product(rate, wave) if problem.differential else acb_poly()
            for wave in function
        ]
        for index, term in enumerate(problem.terms):
            product = _product(self.season(term.coefficient), self.smoothed(term.stages, function[term.column]))
            rows[term.row] += product * weight if index < len(problem.gains) else product
        return [row.coeffs() or [acb(0)] for row in rows]


def _product(first: Wave, second: Wave) -> acb_poly:
    left, right = (acb_poly([*(c.conjugate() for c in wave[:0:-1]), *wave]) for wave in (first, second))
    return acb_poly((left * right).coeffs()[len(first) + len(second) - 2 :])
