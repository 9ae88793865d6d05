"""The Fourier coefficients and the transforms of one problem at one set of values."""

import math
from functools import cached_property

import numpy as np
import sympy as sp
from flint import acb, arb

from seasonal_symbolic.errors import PrecisionError
from seasonal_symbolic.numerics.evaluate import Values, ball_values, float_values, numbers, sign
from seasonal_symbolic.numerics.points import jittered
from seasonal_symbolic.numerics.precision import EXACT, working, working_digits
from seasonal_symbolic.numerics.program import compiled
from seasonal_symbolic.problem.coefficients import distinct, season_of, spectrum
from seasonal_symbolic.problem.problem import Problem
from seasonal_symbolic.seasons.pieces import is_smooth
from seasonal_symbolic.seasons.spectrum import SAMPLED_DIGITS, reach, shares
from seasonal_symbolic.seasons.trigonometric import harmonics
from seasonal_symbolic.solvers.fourier.blocks import BALLS, DOUBLES
from seasonal_symbolic.solvers.fourier.matrix import Stages, Tables
from seasonal_symbolic.stages import transforms
from seasonal_symbolic.stages.parts import decompose

_SMOOTH_HARMONICS = 1024
"""The harmonics of a smooth season fall to rounding errors within so many."""
_LAPLACE = sp.Dummy("s")


def degree(problem: Problem) -> int | None:
    """The highest harmonic of the coefficients, if they are all trigonometric polynomials."""
    if problem.period is None:
        return 0
    if problem.state is not None:
        return None
    spectra = [harmonics(season, problem.period) for season in distinct(problem)]
    return None if None in spectra else max((max(spectrum) for spectrum in spectra if spectrum), default=0)


def is_switched(problem: Problem) -> bool:
    """Whether a coefficient, or the disease-free state's equations, may have a jump or a kink."""
    forcings = list(distinct(problem))
    forcings += problem.state.derivatives.values() if problem.state else []
    return not all(map(is_smooth, forcings))


def needs_quadrature(problem: Problem) -> bool:
    stages = {stage for term in problem.terms for stage in term.stages}
    return any(transforms.laplace(stage, _LAPLACE).has(sp.Integral) for stage in stages)


def with_negative_harmonics(upper: np.ndarray) -> np.ndarray:
    """Harmonics -n ... n of real functions, from harmonics 0 ... n on the last axis."""
    return np.concatenate([upper[..., :0:-1].conj(), upper], axis=-1)


class Source:
    """Makes `Tables` at any size and precision, and keeps the accuracy of the last that it made in balls."""

    def __init__(self, problem: Problem, values: Values) -> None:
        used = set().union(*(stage.free_symbols for term in problem.terms for stage in term.stages))
        used |= problem.period.free_symbols if problem.period is not None else set()
        self.problem, self.values = problem, values
        self.stage_values = {symbol: values[symbol] for symbol in used if symbol in values}
        self.degree = degree(problem)
        self.accuracy = EXACT

    @cached_property
    def _shares(self) -> np.ndarray | None:
        return shares(season_of(self.problem, self.values))

    @property
    def detail(self) -> float:
        """See `Season.detail`."""
        return float(season_of(self.problem, self.values).detail[0])

    def reach(self, digits: float) -> int:
        """The last harmonic that matters to this many digits."""
        if self.degree is not None:
            return self.degree
        if self._shares is None:
            raise PrecisionError("the season has events that are too brief for the Fourier method")
        return reach(self._shares, digits)

    @cached_property
    def rough(self) -> bool:
        """Whether the harmonics fall too slowly for the truncation to converge geometrically."""
        return self.degree is None and (is_switched(self.problem) or self.reach(SAMPLED_DIGITS) > _SMOOTH_HARMONICS)

    @cached_property
    def _tails(self) -> list[sp.Expr]:
        """The summands of the stages that are not zero at these values. The last is what the table lacks."""
        stages = {decompose(stage) for term in self.problem.terms for stage in term.stages}
        tabulated = [part.profile for each in stages for part in each.parts if sign(part.coefficient, self.values)]
        return [*tabulated, sp.Add(*{each.rest for each in stages})]

    @cached_property
    def abscissa(self) -> sp.Expr:
        """The growth rate is not below it."""
        if not self.problem.growth:
            return -sp.oo
        return transforms.abscissa(self._tails, self.values).xreplace(self.values)

    @property
    def sharp_abscissa(self) -> bool:
        """Whether the abscissa is the very rate at which the slowest stage decays, and not only a bound."""
        return self._tails[-1] == 0

    def floor(self) -> float:
        """The abscissa, as an mpf at the working precision where it is finite."""
        return -math.inf if self.abscissa == -sp.oo else numbers([self.abscissa], self.values, working_digits())[0]

    def balls(self, size: int) -> Tables:
        """The tables for this truncation, at the working precision."""
        self.accuracy = EXACT
        environment = ball_values(self.stage_values)

        def transform(stages: Stages, laplace: np.ndarray) -> np.ndarray:
            return self._midpoints(transforms.transform(stages, environment, laplace[0]))[None]

        band = 2 * size if self.rough else min(2 * size, self.reach(working_digits()))
        return Tables(self.problem, BALLS, np.array([self._turn()], object), self._coefficients(band), transform)

    def doubles(self, band: int, jitter: np.random.Generator | None = None, damped: bool = False) -> Tables:
        """The tables in doubles. Damping by Korovkin's positive kernel keeps a rough season from going negative."""
        with working(25):
            coefficients, turn = self._coefficients(band).astype(complex), complex(self._turn())
        if damped:
            window = np.sin(np.pi * np.arange(1, band + 2) / (band + 2))
            coefficients *= np.convolve(window, window) / (window @ window)
        environment = {name: jittered(value, jitter) for name, value in float_values(self.stage_values).items()}
        known: dict[tuple[Stages, bytes], np.ndarray] = {}

        def transform(stages: Stages, laplace: np.ndarray) -> np.ndarray:
            if (key := (stages, laplace.tobytes())) not in known:
                known[key] = transforms.transform_floats(stages, environment, laplace)
            return known[key]

        coefficients = with_negative_harmonics(jittered(coefficients[..., band:], jitter))
        return Tables(self.problem, DOUBLES, jittered(np.array([turn]), jitter), coefficients, transform)

    def _turn(self) -> acb:
        if self.problem.period is None:
            return acb(0)
        (period,) = compiled(self.problem.period).balls(ball_values(self.stage_values))
        return acb(0, 2 * arb.pi() / period).mid()

    def _coefficients(self, band: int) -> np.ndarray:
        found = {each: spectrum(each, self.problem, self.values, band) for each in distinct(self.problem)}
        rows = [self._midpoints(found[term.coefficient]) for term in self.problem.terms]
        return with_negative_harmonics(np.array(rows, object).reshape(1, len(rows), band + 1))

    def _midpoints(self, balls: list[acb]) -> np.ndarray:
        """The midpoints. The radii, measured against the largest of the values, lower `accuracy`."""
        radius = max(ball.rad() for ball in balls)
        if not radius.is_finite() or not all(ball.is_finite() for ball in balls):
            self.accuracy = 0
        elif radius > 0:
            largest = max(abs(ball).mid() for ball in balls)
            bits = _exponent(largest) - _exponent(radius) - 1 if largest > 0 else EXACT
            self.accuracy = min(self.accuracy, int(bits * math.log10(2)))
        return np.array([ball.mid() for ball in balls], object)


def _exponent(number: arb) -> int:
    mantissa, exponent = number.mid().man_exp()
    return int(exponent) + mantissa.bit_length()
