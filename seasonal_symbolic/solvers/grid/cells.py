"""The seasons on a grid: where they jump, and their means over cells."""

import math
from collections.abc import Iterable
from fractions import Fraction

import numpy as np
import sympy as sp

from seasonal_symbolic.numerics.evaluate import Values
from seasonal_symbolic.problem.coefficients import season_of
from seasonal_symbolic.problem.problem import Problem
from seasonal_symbolic.seasons.mesh import Mesh

MAX_ALIGNED = 2048
"""The most cells with which the coarsest grid is made to meet every jump."""

_MANY_CELLS = 8192

Heights = dict[sp.Expr, np.ndarray]


class Seasons:
    """The coefficients of a problem in double precision. Without a period they count as having period 1."""

    def __init__(self, problem: Problem, values: Values) -> None:
        self.problem, self.values, self.season = problem, values, season_of(problem, values)
        self.period, corners = float(self.season.mesh.period[0]), self.season.corners
        self.edges = Mesh.whole(self.season.mesh.period).cut(corners).edges[0]
        """Those of the period, and its jumps and kinks."""

    def at(self, times: np.ndarray) -> Heights:
        return dict(zip(self.season.expressions, self.season.at(times), strict=True))

    def means(self, edges: np.ndarray) -> tuple[Heights, Heights]:
        """Each coefficient's mean between successive edges, and the same by a cruder rule, which shows its error."""
        counts = (1, 1) if self.season.stepwise else (9, 7) if len(edges) < _MANY_CELLS else (5, 4)
        fine, crude = (self.season.cell_means(edges, count) for count in counts)
        return dict(zip(self.season.expressions, fine, strict=True)), dict(
            zip(self.season.expressions, crude, strict=True)
        )


def subdivided(edges: np.ndarray, counts: np.ndarray) -> np.ndarray:
    """The edges, with each interval cut into its count of equal parts."""
    places = np.concatenate([[0], np.cumsum(counts)])
    return np.interp(np.arange(places[-1] + 1), places, edges)


def denominator(time: float, period: float) -> int | None:
    """The fewest equal cells that have an edge at this time, if they are not too many."""
    fraction = Fraction(time / period).limit_denominator(MAX_ALIGNED)
    return fraction.denominator if abs(fraction - time / period) < 1e-14 * (1 + fraction) else None


def aligned(groups: Iterable[Iterable[float]], period: float) -> int:
    """A number of equal cells with edges at all the times of as many groups as can be, the first groups first."""
    count = 1
    for times in groups:
        wanted = math.lcm(count, *(denominator(time, period) or MAX_ALIGNED + 1 for time in times))
        count = wanted if wanted <= MAX_ALIGNED else count
    return count
