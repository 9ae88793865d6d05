"""The seasons on a grid: where they jump, and their means over cells."""

import math
from collections.abc import Iterable
from fractions import Fraction
from functools import cached_property

import numpy as np
import sympy as sp
from numpy.polynomial import legendre

from seasonal_symbolic.numerics.evaluate import numbers
from seasonal_symbolic.numerics.precision import working
from seasonal_symbolic.problem.problem import Problem, Values
from seasonal_symbolic.seasons.pieces import pieces
from seasonal_symbolic.seasons.spectrum import samples

MAX_ALIGNED = 2048
"""The most cells with which the coarsest grid is made to meet every jump."""

_FINE = 8192
"""Means come from at least this many intervals, so that a coarse grid misses no brief season."""
_MAX_GRADED = 32

Heights = dict[sp.Expr, np.ndarray]


class Seasons:
    """The coefficients of a problem in double precision. Without a period they count as having period 1."""

    def __init__(self, problem: Problem, values: Values) -> None:
        self.problem, self.values = problem, values
        self.period = 1.0 if problem.period is None else float(numbers([problem.period], values, 17)[0])
        forcings = [term.coefficient for term in problem.terms]
        forcings += problem.state.derivatives.values() if problem.state else []
        with working(25):
            self.edges = np.unique([self.period, *(float(p.start) for p in pieces(forcings, problem.period, values))])

    def at(self, times: np.ndarray) -> Heights:
        return samples(self.problem, self.values, times)

    def means(self, edges: np.ndarray) -> tuple[Heights, Heights]:
        """Each coefficient's mean between successive edges, and the same by a cruder rule, which shows its error."""
        parts = (
            1 if self.problem.period is None else math.ceil((_FINE if self.problem.state is None else 1) / len(edges))
        )
        cuts = np.union1d(subdivided(edges, np.full(len(edges) - 1, parts)), self._graded)
        lengths, firsts = np.diff(cuts), np.searchsorted(cuts, edges[:-1])
        # A jump that is meant to lie on an edge may miss it by a rounding error.
        lengths = np.where(lengths < 4e-16 * self.period, 0, lengths)

        def by_gauss(order: int) -> Heights:
            nodes, weights = legendre.leggauss(order)
            heights = self.at((cuts[:-1] + np.diff(cuts) * (1 + nodes[:, None]) / 2).ravel())
            sums = {e: np.where(lengths, weights / 2 @ h.reshape(order, -1), 0) * lengths for e, h in heights.items()}
            return {e: np.add.reduceat(part, firsts) / np.add.reduceat(lengths, firsts) for e, part in sums.items()}

        return by_gauss(4), by_gauss(3)

    @cached_property
    def _graded(self) -> np.ndarray:
        """The edges of the seasons' pieces, and points that close in on them, where a root may be singular."""
        offsets = self.period * 2.0 ** -np.arange(8, 36, 0.5) if len(self.edges) <= _MAX_GRADED else np.zeros(1)
        return np.clip(self.edges[:, None] + np.concatenate([-offsets, [0], offsets]), 0, self.period).ravel()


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
