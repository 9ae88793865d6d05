"""The period cut into panels, at many parameter points at once, and functions that are polynomials on them."""

import math
from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np
import sympy as sp
from numpy.polynomial import chebyshev

CLOSE = 4e-15
"""Edges that are nearer than this share of the period are one edge."""


@dataclass(frozen=True, eq=False)
class Mesh:
    """Row p holds the panels of point p. A point that needs fewer than the others ends in panels of no width."""

    edges: np.ndarray
    frozen: np.ndarray
    """Panels so short, round a singular point, that a function is given its middle value on them."""

    @staticmethod
    def whole(period: np.ndarray) -> "Mesh":
        return Mesh(np.stack([0 * period, period], axis=1), np.zeros((len(period), 1), bool))

    @property
    def period(self) -> np.ndarray:
        return self.edges[:, -1]

    @cached_property
    def width(self) -> np.ndarray:
        return np.diff(self.edges, axis=1)

    @cached_property
    def middle(self) -> np.ndarray:
        """An empty panel borrows the first one's, where every function has a value."""
        middle = self.edges[:, :-1] + self.width / 2
        return np.where(self.width > 0, middle, middle[:, :1])

    def __getitem__(self, points: np.ndarray) -> "Mesh":
        used = (self.width[points] > 0).sum(axis=1).max(initial=1)
        return Mesh(self.edges[points, : used + 1], self.frozen[points, :used])

    def part(self, panels: np.ndarray) -> "Mesh":
        """Some successive panels. What is then called the period is only their end."""
        return Mesh(self.edges[:, panels[0] : panels[-1] + 2], self.frozen[:, panels])

    def repeated(self, count: int) -> "Mesh":
        """The mesh of one point, for so many."""
        return Mesh(*(np.broadcast_to(each, (count, each.shape[1])) for each in (self.edges, self.frozen)))

    def times(self, nodes: np.ndarray) -> np.ndarray:
        """The times at these shares of each panel, as an array (points, panels, nodes)."""
        return self.middle[..., None] + (self.width * ~self.frozen)[..., None] * (nodes - 0.5)

    def locate(self, times: np.ndarray) -> np.ndarray:
        """The panel that holds each of the times (points, count)."""
        last = (self.width > 0).sum(axis=1, keepdims=True) - 1
        found = [np.searchsorted(edges, row, side="right") for edges, row in zip(self.edges, times, strict=True)]
        return np.clip(np.array(found) - 1, 0, last)

    def nearest(self, times: np.ndarray) -> np.ndarray:
        """The edge that is nearest to each of the times (points, count)."""
        low, high = (np.take_along_axis(self.edges, self.locate(times) + side, axis=1) for side in (0, 1))
        return np.where(times - low < high - times, low, high)

    def split(self, counts: np.ndarray) -> "Mesh":
        """Each panel cut into its count of equal parts."""
        counts = np.where(self.width > 0, np.where(self.frozen, 1, counts), 0).astype(int)
        parent = np.repeat(np.arange(counts.size), counts.ravel())
        part = np.arange(len(parent)) - (np.cumsum(counts) - counts.ravel())[parent]
        totals = counts.sum(axis=1)
        kept = np.arange(totals.max() + 1) < totals[:, None]
        edges, frozen = np.repeat(self.period[:, None], kept.shape[1], axis=1), np.zeros(kept.shape, bool)
        edges[kept] = self.edges[:, :-1].ravel()[parent] + self.width.ravel()[parent] * part / counts.ravel()[parent]
        frozen[kept] = self.frozen.ravel()[parent]
        return Mesh(edges, frozen[:, :-1])

    def cut(self, times: np.ndarray, margin: float = CLOSE) -> "Mesh":
        """The mesh with edges at these times (points, count) too, unless they are NaN or have an edge beside them."""
        period, gap = self.period[:, None], margin * self.period[:, None]
        times = np.sort(np.where(np.isnan(times), period, times), axis=1)
        home = self.locate(times)
        low, high = (np.take_along_axis(self.edges, home + side, axis=1) for side in (0, 1))
        new = (times - low > gap) & (high - times > gap) & (np.diff(times, axis=1, prepend=0) > gap)
        if not new.any():
            return self
        edges = np.sort(np.concatenate([self.edges, np.where(new, times, period)], axis=1), axis=1)
        edges = edges[:, : (edges < period).sum(axis=1).max() + 1]
        frozen = np.zeros((len(edges), edges.shape[1] - 1), bool)
        if self.frozen.any():
            frozen = np.take_along_axis(self.frozen, self.locate(Mesh(edges, frozen).middle), axis=1)
        return Mesh(edges, frozen)


@cache
def _analysis(nodes: tuple[float, ...]) -> np.ndarray:
    return np.linalg.inv(chebyshev.chebvander(2 * np.array(nodes) - 1, len(nodes) - 1))


def analysis(nodes: np.ndarray) -> np.ndarray:
    """The matrix from values at these shares of a panel to Chebyshev coefficients."""
    return _analysis(tuple(nodes))


@dataclass(frozen=True, eq=False)
class Track:
    """Periodic functions of time, by their Chebyshev coefficients (points, panels, degree, function) on a mesh."""

    names: tuple[sp.Symbol, ...]
    mesh: Mesh
    series: np.ndarray

    def __getitem__(self, points: np.ndarray) -> "Track":
        mesh = self.mesh[points]
        return Track(self.names, mesh, self.series[points, : mesh.width.shape[1]])

    @property
    def rounding(self) -> float:
        """About its relative error between the nodes, from its last coefficients."""
        sizes = abs(self.series).max(axis=(1, 2)) + 1e-300
        return float(np.nan_to_num(abs(self.series[:, :, -1]).max(axis=1) / sizes).max()) + 1e-13

    def on(self, mesh: Mesh, shares: np.ndarray) -> dict[sp.Symbol, np.ndarray]:
        """The functions at these shares of a finer mesh's panels. Where they jump, each panel keeps to its own side."""
        found = self.at(mesh.times(shares), mesh.times(0.01 + 0.98 * shares))
        return dict(zip(self.names, np.moveaxis(found, -1, 0), strict=True))

    def at(self, times: np.ndarray, near: np.ndarray | None = None) -> np.ndarray:
        """The functions, on a new last axis, at times within the period whose first axis is the points.

        At a jump they have the later value, unless other times `near` these choose the panels.
        """
        mesh, flat = self.mesh, times.reshape(len(times), -1)
        home, rows = mesh.locate(flat if near is None else near.reshape(flat.shape)), np.arange(len(flat))[:, None]
        place = np.clip(2 * (flat - mesh.edges[rows, home]) / mesh.width[rows, home] - 1, -1, 1)[..., None]
        later = last = np.zeros(1)
        for degree in range(self.series.shape[2] - 1, 0, -1):  # Clenshaw's recurrence.
            later, last = self.series[rows, home, degree] + 2 * place * later - last, later
        return (self.series[rows, home, 0] + place * later - last).reshape(*times.shape, -1)

    def one(self, time: float, near: float) -> list[float]:
        """The functions of one point at one time, quickly, on the panel that holds the time `near`."""
        edges = self.mesh.edges[0]
        home = min(max(int(edges.searchsorted(near, "right")) - 1, 0), len(edges) - 2)
        place = min(max(2 * (time - edges[home]) / (edges[home + 1] - edges[home]) - 1, -1), 1)
        return (np.cos(math.acos(place) * np.arange(self.series.shape[2])) @ self.series[0, home]).tolist()

    def values(self, times: np.ndarray) -> dict[sp.Symbol, np.ndarray]:
        return dict(zip(self.names, np.moveaxis(self.at(times), -1, 0), strict=True))
