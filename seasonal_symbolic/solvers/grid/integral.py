"""The integral operator on a grid, for cycles and kernels, and its spectral radius."""

import math
from collections.abc import Callable, Iterator
from functools import partial, reduce

import numpy as np
import sympy as sp

from seasonal_symbolic.errors import PrecisionError
from seasonal_symbolic.numerics.filon import Divergent
from seasonal_symbolic.solvers.grid.cells import Heights, Seasons, aligned
from seasonal_symbolic.solvers.grid.limit import Height
from seasonal_symbolic.solvers.grid.perron import perron
from seasonal_symbolic.solvers.grid.weights import Profile, Wrapped, marks
from seasonal_symbolic.stages.parts import point_masses

MAX_POINTS = 2**17
"""The most cells times terms."""
MAX_DIRECT = 2**13
"""The most cells when convolutions are summed term by term."""

_FIRST_SIZE = 16
_ALWAYS_DIRECT = 256
_FOURIER_SPAN = 1e3
"""A fast transform errs in proportion to a function's largest value, so it serves only for this range of values."""
_ROUNDING = 2e-15

Stages = tuple[sp.Expr, ...]
Weigher = Callable[[Stages, list[Wrapped], bool], np.ndarray]


def coarsest(seasons: Seasons) -> int:
    """The cells of the first grid. Where they can, they end at each delay, each jump of a season and of a stage."""
    stages = dict.fromkeys(stage for term in seasons.problem.terms for stage in term.stages)
    found = [marks(stage, seasons.values) for stage in stages]
    delays = [time for times, _ in found for time in times]
    return aligned([delays, seasons.edges, *(corners for _, corners in found)], seasons.period)


class Integral:
    """Grids of one problem. Each starts from the eigenfunction of the last."""

    def __init__(self, seasons: Seasons) -> None:
        self.seasons, self.problem = seasons, seasons.problem
        self.slope = None if self.problem.growth or self.problem.moves else -1.0
        self.profiles: dict[sp.Expr, Profile] = {}
        self.function = np.ones((self.problem.size, 1))
        self.span = 1.0

    def levels(self) -> Iterator[tuple[int, Height]]:
        """Ever finer grids, on which functions are replaced by their means over the cells."""
        size = 1 if self.problem.period is None else coarsest(self.seasons)
        while size < _FIRST_SIZE and self.problem.period is not None:
            size *= 2
        while size * len(self.problem.terms) <= MAX_POINTS and (size <= MAX_DIRECT or not self._is_direct(size)):
            means = self.seasons.means(np.linspace(0, self.seasons.period, size + 1))
            yield size, partial(self._height, means, partial(self._cell_weights, size))
            size *= 2

    def at_size(self, size: int) -> Iterator[tuple[int, Height]]:
        """The matrix (13), with the stages convolved on ever finer grids."""
        heights, fine = self.seasons.at(self.seasons.period * np.arange(size) / size), size
        while fine <= max(MAX_POINTS // 2, 16 * size):
            yield fine, partial(self._height, (heights, heights), partial(self._point_weights, size, fine))
            fine *= 2

    def _is_direct(self, size: int) -> bool:
        return size <= _ALWAYS_DIRECT or self.span > _FOURIER_SPAN

    def _cell_weights(self, size: int, stages: Stages, wrapped: list[Wrapped], disturbed: bool) -> np.ndarray:
        direct = self._is_direct(size)
        return reduce(lambda a, b: _convolution(a, direct)(b), (stage.weights(size) for stage in wrapped))

    def _point_weights(
        self, size: int, fine: int, stages: Stages, wrapped: list[Wrapped], disturbed: bool
    ) -> np.ndarray:
        sampled = next((k for k, stage in enumerate(stages) if not point_masses(stage)[0]), None)
        if sampled is None:
            return self._cell_weights(size, stages, wrapped, disturbed)
        points = wrapped[sampled].points(fine)
        for stage in wrapped[:sampled] + wrapped[sampled + 1 :]:
            points = _convolution(stage.weights(fine), False)(points)
            points += disturbed * _ROUNDING * points.max()
        return points[:: fine // size] * self.seasons.period / size

    def _wrapped(self, stage: sp.Expr, damping: float, disturbed: bool) -> Wrapped:
        if stage not in self.profiles or not self.profiles[stage].serves(damping):
            self.profiles[stage] = Profile(stage, self.seasons.values, self.seasons.period, damping)
        return self.profiles[stage].wrapped(damping, disturbed=disturbed)

    def _height(
        self, both: tuple[Heights, Heights], weigh: Weigher, unknown: float, disturbed: bool
    ) -> tuple[float, float]:
        problem, heights = self.problem, both[disturbed]
        size = len(next(iter(heights.values())))
        damping, direct = unknown if problem.growth else 0.0, self._is_direct(size) and size <= MAX_DIRECT
        try:
            convolutions = {
                stages: _convolution(
                    weigh(stages, [self._wrapped(s, damping, disturbed) for s in stages], disturbed), direct
                )
                for stages in {term.stages for term in problem.terms}
            }
        except (Divergent, OverflowError):
            return math.inf, 0.0
        scales = [1.0 if problem.growth else math.exp(-unknown)] * len(problem.gains) + [1.0] * len(problem.moves)
        channels = {(term.column, term.stages) for term in problem.terms}

        def convolved(function: np.ndarray) -> dict[tuple[int, Stages], np.ndarray]:
            return {(column, stages): convolutions[stages](function[column]) for column, stages in channels}

        def apply(function: np.ndarray) -> np.ndarray:
            image, smoothed = np.zeros_like(function), convolved(function)
            for scale, term in zip(scales, problem.terms, strict=True):
                image[term.row] += scale * heights[term.coefficient] * smoothed[term.column, term.stages]
            return image

        start = np.repeat(self.function, size // self.function.shape[1], axis=1)
        radius, spread, function = perron(apply, start)
        if not radius > 0:
            raise PrecisionError("infection dies out between seasons on the grid, so the answer is 0 or very near it")
        if not disturbed:
            spans = (part.max() / max(part.min(), 1e-200 * part.max(), 1e-300) for part in convolved(function).values())
            self.function, self.span = function, max(spans)
        return math.log(radius), spread + _ROUNDING * (1 if direct else min(self.span, 1e16) / 8 + 1)


def _convolution(weights: np.ndarray, direct: bool) -> Callable[[np.ndarray], np.ndarray]:
    """The periodic convolution with the weights. Summed directly, its small values are as accurate as its large."""
    size = len(weights)
    if not direct:
        spectrum = np.fft.rfft(weights)
        return lambda function: np.fft.irfft(spectrum * np.fft.rfft(function), size)
    used = weights[: 1 + np.flatnonzero(weights).max(initial=0)]
    return lambda function: np.convolve(np.concatenate([function[size + 1 - len(used) :], function]), used, "valid")
