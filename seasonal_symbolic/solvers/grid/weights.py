"""A stage in the time domain, wrapped round the period as in (12), and its weights on a grid.

The stage is sampled as the user wrote it. Nothing here reads the table of transforms.
"""

import math

import numpy as np
import sympy as sp
from flint import acb, arb
from numpy.polynomial import chebyshev, legendre

from seasonal_symbolic.errors import PrecisionError
from seasonal_symbolic.language.nodes import AGE
from seasonal_symbolic.numerics.evaluate import Values, ball_values
from seasonal_symbolic.numerics.filon import Approximation
from seasonal_symbolic.numerics.precision import working
from seasonal_symbolic.numerics.program import Program
from seasonal_symbolic.numerics.quadrature import breakpoints
from seasonal_symbolic.stages.parts import point_masses

MAX_WRAPPED = 200_000
"""The most periods times polynomial pieces over which a stage is wrapped."""

_BITS, _DEGREE = 76, 40
_NODES = chebyshev.chebpts1(_DEGREE + 1)
_FIT = np.linalg.inv(chebyshev.chebvander(_NODES, _DEGREE))
_SMOOTH_PERIODS = 32
"""A polynomial piece this many periods long has no part that varies with the season."""
_FADE = 1.5
"""The width, in periods, of a cut-off that is too gradual to have any harmonic in double precision."""
_ROUNDING = 1e-15


def marks(stage: sp.Expr, values: Values) -> tuple[list[float], list[float]]:
    """The times of the stage's fixed delays, and those of its jumps and kinks."""
    masses, function = point_masses(stage)
    with working(30):
        env = ball_values(values)
        delays = Program([time for _, time in masses]).balls(env)
        return list(map(float, delays)), [float(age) for age in breakpoints(function, AGE, env) if age > 0]


def duration(stage: sp.Expr, values: Values) -> float:
    """The age beyond which the stage is 0."""
    delays, corners = marks(stage, values)
    program, last = Program([point_masses(stage)[1]]), max(corners, default=0)
    with working(30):
        env, later = ball_values(values), (arb(last) + arb(last or 1) * 2 ** (k / 4) for k in range(-60, 60))
        return max([last, *delays]) if all(program.balls({**env, AGE: age})[0] == 0 for age in later) else math.inf


class Profile:
    """The stage times exp(-anchor x), as polynomials on pieces. It also serves for nearby dampings."""

    def __init__(self, stage: sp.Expr, values: Values, period: float, anchor: float) -> None:
        masses, function = point_masses(stage)
        self.period, self.anchor, self.reach = period, anchor, min(duration(stage, values) or period, period)
        with working(32):
            env, program = ball_values(values), Program([function])
            self.masses = [tuple(map(float, Program(mass).balls(env))) for mass in masses]
            corners = breakpoints(function, AGE, env)

            def damped(age: arb) -> acb:
                return acb(program.balls({**env, AGE: age})[0] * (-age * anchor).exp())

            fit = Approximation(damped, arb(0), arb.pos_inf(), corners, _BITS)
            panels = sorted(fit.panels, key=lambda panel: panel.centre.mid())
            self.total, self.neglected = float(fit.integral(arb(0)).real), float(fit.error)
            self.lows = np.array([float(panel.centre - panel.half) for panel in panels] or [0.0])
            self.highs = np.array([float(panel.centre + panel.half) for panel in panels] or [period])
        self.series = np.zeros((1 + max((panel.degree for panel in panels), default=0), len(self.lows)))
        for index, panel in enumerate(panels):
            self.series[: panel.degree + 1, index] = [float(c.real) for c in panel.column.entries()]
        narrow = self.highs[self.highs - self.lows < _SMOOTH_PERIODS * period]
        self.rough_until = max(
            [0.0, *narrow, *(float(corner) for corner in corners if corner <= 1.01 * self.highs[-1])]
        )
        self._sample()
        self.mismatch = abs(self.wrapped(anchor).integral() / self.total - 1) if self.total else 0.0

    def serves(self, damping: float) -> bool:
        return abs(damping - self.anchor) * self.highs[-1] <= 4

    def wrapped(self, damping: float, *, disturbed: bool = False) -> "Wrapped":
        """The periodic sum of the stage times exp(-damping x). If `disturbed`, it is raised by its possible error."""
        extra, period = damping - self.anchor, self.period
        series = _FIT @ (self._heights * np.exp(-extra * self._ages)).sum(axis=1)
        series[0] += np.sum(self._tail * np.exp(-extra * self._tail_ages)) / period
        if disturbed:
            series *= 1 + self.mismatch
            series[0] += _ROUNDING * self._bounds + 100 * self.neglected / self.reach * (
                self._edges[:-1] < 0.999 * self.reach
            )
        masses = [(weight * math.exp(-damping * time), time % period) for weight, time in self.masses]
        return Wrapped(self._edges, series, masses)

    def _sample(self) -> None:
        """The head is summed period by period. The smooth tail adds only its mean."""
        period, width = self.period, _FADE * self.period
        middle = self.rough_until + 9 * width
        end = min(self.highs[-1], middle + 9 * width)
        ends = np.concatenate([self.lows, self.highs])
        self._edges = np.unique([0, period, *np.mod(ends[ends <= end], period)])
        if math.ceil(end / period) * len(self._edges) > MAX_WRAPPED:
            raise PrecisionError("a stage has fine detail too many periods away for the grid")
        starts = self._edges[:-1] + period * np.arange(math.ceil(end / period))[:, None]
        self._ages = starts + np.diff(self._edges) * (1 + _NODES[:, None, None]) / 2
        heights, bounds = self._at(self._ages)
        self._heights, self._bounds = heights * _fading((self._ages - middle) / width), bounds.sum(axis=0)
        cuts = np.unique(np.concatenate([ends[ends > self.rough_until], middle + width * np.arange(-9, 10)]))
        nodes, weights = legendre.leggauss(_DEGREE // 2 + 4)
        self._tail_ages = np.minimum(cuts[:-1] + np.diff(cuts) * (1 + nodes[:, None]) / 2, self.highs[-1])
        lengths = np.diff(np.minimum(cuts, self.highs[-1])) * weights[:, None] / 2
        self._tail = self._at(self._tail_ages)[0] * _fading((middle - self._tail_ages) / width) * lengths

    def _at(self, ages: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The values and a bound on them, where the ages along the first axis lie in one piece."""
        middle = ages[len(ages) // 2]
        index = np.maximum(np.searchsorted(self.lows, middle, side="right") - 1, 0)
        low, high = self.lows[index], self.highs[index]
        series = self.series[:, index] * ((low <= middle) & (middle <= high))
        return _evaluated(series, low, high, ages), np.abs(series).sum(axis=0)


def _fading(distance: np.ndarray) -> np.ndarray:
    from scipy.special import ndtr

    return np.where(np.abs(distance) < 9, ndtr(-distance), distance < 0)


def _evaluated(series: np.ndarray, low: np.ndarray, high: np.ndarray, ages: np.ndarray) -> np.ndarray:
    place = np.clip(2 * (ages - low) / np.maximum(high - low, 1e-300) - 1, -1, 1)
    return chebyshev.chebval(place, series, tensor=False)


class Wrapped:
    """A function on one period, by its Chebyshev series between edges, and fixed delays (weight, time)."""

    def __init__(self, edges: np.ndarray, series: np.ndarray, masses: list[tuple[float, float]]) -> None:
        self.edges, self.series, self.masses, self.period = edges, series, masses, edges[-1]

    def integral(self) -> float:
        """Of the function alone."""
        return float(Wrapped(self.edges, self.series, []).weights(1)[0])

    def weights(self, size: int) -> np.ndarray:
        """Entry m is the mean, over a cell, of the convolution with a function that is 1 on the cell m places back."""
        step = self.period / size
        cuts = np.union1d(self.edges, step * np.arange(size))
        starts, lengths = cuts[:-1], np.diff(cuts)
        pieces, cells = self._pieces(starts), np.floor((starts + lengths / 2) / step).astype(int)
        short = 64 * lengths < np.diff(self.edges)[pieces]
        result = np.zeros(size)
        for chosen, order in ((short, 5), (~short, _DEGREE // 2 + 1)):
            nodes, weights = legendre.leggauss(order)
            ages = starts[chosen] + lengths[chosen] * (1 + nodes[:, None]) / 2
            amounts = self._at(pieces[chosen], ages) * lengths[chosen] * weights[:, None] / 2
            result += _shared(amounts, cells[chosen], ages / step, size)
        for weight, time in self.masses:
            place = np.array([[time / step]])
            place = place.round() if abs(place - place.round()) < 1e-14 * size else place
            result += _shared(np.array([[weight]]), place[0].astype(int), place, size)
        return result

    def points(self, size: int) -> np.ndarray:
        """The function at the grid's points, from the left as in (13): entry 0 is its value at the period."""
        ages = self.period * np.roll(np.arange(1, size + 1), 1) / size
        return self._at(self._pieces(ages - 1e-13 * self.period), ages)

    def _pieces(self, ages: np.ndarray) -> np.ndarray:
        return np.searchsorted(self.edges, ages, side="right") - 1

    def _at(self, pieces: np.ndarray, ages: np.ndarray) -> np.ndarray:
        return _evaluated(self.series[:, pieces], self.edges[pieces], self.edges[pieces + 1], ages)


def _shared(amounts: np.ndarray, cells: np.ndarray, places: np.ndarray, size: int) -> np.ndarray:
    """Each amount divided between the two ends of its cell, by its nearness to them."""
    later = np.clip(places - cells, 0, 1)
    first, second = (np.sum(amounts * share, axis=0) for share in (1 - later, later))
    return np.bincount(cells % size, first, size) + np.bincount((cells + 1) % size, second, size)
