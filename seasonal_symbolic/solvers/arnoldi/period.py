"""The map of one period of a large sparse problem, applied to a vector.

It takes Dormand and Prince's explicit method of order 8, in fixed steps that divide the season's panels.
"""

import math
from collections.abc import Iterable, Iterator

import numpy as np
from scipy import sparse
from scipy.integrate import DOP853
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import ArpackError, LinearOperator, eigs

from seasonal_symbolic.errors import PrecisionError
from seasonal_symbolic.numerics.points import groups
from seasonal_symbolic.problem.network import Network
from seasonal_symbolic.seasons.mesh import Mesh

MAX_STEPS = 20_000
MAX_HEIGHTS = 60_000_000
"""Values of seasons that are held at once."""

_REACH = 3.0
"""The first steps are this long, in units of the fastest rate. The method is stable to twice that."""
_STILL = 60
"""In those units, the period that is given to a model without seasons."""
_BASIS, _RESTARTS = 12, 200
_TIE = 1e-10


class Rates:
    """A(t) y = (moves + weight gains) @ (y, seasons(t)[which] * y[columns]).

    Links between irreducible parts change no eigenvalue but make equal ones hard to compute, so they are kept only if
    `whole`. With `backward` it is the transpose, whose time runs from the end of the period to its start.
    """

    def __init__(self, network: Network, *, whole: bool = False, backward: bool = False) -> None:
        self.mesh, self.size, self.backward = network.mesh, network.size, backward
        size, blocks = network.size, network.blocks
        blocks = tuple(b._replace(rows=b.columns, columns=b.rows) for b in blocks) if backward else blocks
        rows, sources = (np.concatenate([block[k] for block in blocks]) for k in (0, 1))
        links = sparse.coo_array((np.ones(len(rows)), (rows, sources)), (size, size))
        part = connected_components(links, connection="strong")[1]
        self.seasons = [block.season for block in blocks if block.season is not None]
        channels, which, columns, peaks = [], [np.zeros(0, int)], [np.zeros(0, int)], [np.ones(size)]
        width, first = size, 0
        for block in blocks:
            if block.season is None:
                channels.append(block.columns)
                continue
            pairs, channel = np.unique(block.which * size + block.columns, return_inverse=True)
            bounds = block.season.bounds(block.season.unrolled, block.season.mesh)
            channels.append(width + channel)
            which.append(first + pairs // size)
            columns.append(pairs % size)
            peaks.append((abs(bounds.centre) + bounds.spread)[0].max(axis=1)[pairs // size])
            width, first = width + len(pairs), first + block.season.points.count
        self.which, self.columns, self.count = np.concatenate(which), np.concatenate(columns), first
        weights, gains = (np.concatenate([block[k] for block in blocks]) for k in (2, 3))
        inside, reads = (part[rows] == part[sources]) | whole, np.concatenate(channels)
        self.moves, self.gains = (
            sparse.csr_array((weights[kept], (rows[kept], reads[kept])), (size, width))
            for kept in (inside & ~gains, inside & gains)
        )
        self._peaks, self._sources = np.concatenate(peaks), np.concatenate([np.arange(size), self.columns])
        if not self.seasons:  # Any period will do, if it is the same both ways.
            self.mesh = Mesh.whole(
                np.array([_STILL / ((Rates(network) if backward or whole else self).fastest(1) or 1)])
            )

    def fastest(self, weight: float) -> float:
        """A bound on the size of the eigenvalues of A(t): a weighted sum of each row, with weights that suit it."""
        matrix, vector = abs(self.moves) + weight * self.gains, np.ones(self.size)
        for _ in range(20):
            image = matrix @ (self._peaks * vector[self._sources])
            bound = float((image / vector).max())
            vector = np.maximum((vector + image / (bound or 1)) / 2, 1e-30)
        return bound

    def steps(self, mesh: Mesh) -> Iterator[tuple[float, np.ndarray]]:
        """In the order in which they are taken, the width of each and every season at its stages."""
        way, shares = (-1, 1 - DOP853.C) if self.backward else (1, DOP853.C)
        for steps in list(groups(np.arange(mesh.width.size), max(self.count, 1) * DOP853.n_stages))[::way]:
            part = mesh.part(steps)
            each = [season.values(part.repeated(season.points.count), shares)[0] for season in self.seasons]
            heights = np.concatenate([np.zeros((0, len(steps), len(shares))), *each]).transpose(1, 2, 0).copy()
            yield from zip(part.width[0].tolist()[::way], heights[::way], strict=True)


class Map:
    """The map of one period. It keeps its last eigenvector, to start from."""

    def __init__(self, rates: Rates) -> None:
        self.rates, self.vector, self.fineness = rates, np.ones(rates.size), 1
        self.mesh, self._counts, self._made = rates.mesh, np.zeros(0), 0
        self._steps: list[tuple[float, np.ndarray]] = []

    @property
    def steps(self) -> int:
        return len(self._steps)

    def _prepare(self, weight: float) -> None:
        mesh = self.rates.mesh
        counts = np.ceil(mesh.width * self.rates.fastest(weight) / _REACH).clip(1, 10 * MAX_STEPS) * self.fineness
        if self.fineness == self._made and (counts <= self._counts).all() and 2 * counts.sum() > self._counts.sum():
            return
        if counts.sum() > MAX_STEPS or counts.sum() * DOP853.n_stages * self.rates.count > MAX_HEIGHTS:
            raise PrecisionError(
                f"the period needs more than the limit of {MAX_STEPS} steps, or of {MAX_HEIGHTS} values of its "
                "seasons: the fastest rate is too fast for a model of this size"
            )
        self.mesh, self._counts, self._made = mesh.split(counts), counts, self.fineness
        self._steps.clear()
        self._steps += self.rates.steps(self.mesh)

    def _follow(
        self, matrix: sparse.csr_array, start: np.ndarray, steps: Iterable[tuple[float, np.ndarray]]
    ) -> Iterator[tuple[np.ndarray, int]]:
        """The solution at the start and after each step, as a vector, which is then overwritten, and a power of two."""
        size, which, columns = len(start), self.rates.which, self.rates.columns
        read, stages = np.empty(matrix.shape[1]), np.empty((DOP853.n_stages + 1, size))
        state, seasonal, power = read[:size], read[size:], 0
        stages[0] = start
        table = np.column_stack([np.zeros(DOP853.n_stages + 1), np.vstack([DOP853.A, DOP853.B])])
        yield stages[0], power
        for width, heights in steps:
            weights = width * table
            weights[:, 0] = 1
            for k, height in enumerate(heights, 1):
                np.dot(weights[k - 1, :k], stages[:k], out=state)
                np.multiply(height.take(which), state.take(columns), out=seasonal)
                stages[k] = matrix @ read
            end = weights[-1] @ stages
            power += (shift := math.frexp(abs(end).max())[1])
            stages[0] = np.ldexp(end, -shift)
            yield stages[0], power

    def _apply(self, matrix: sparse.csr_array, start: np.ndarray) -> tuple[np.ndarray, int]:
        *_, (image, power) = self._follow(matrix, start, self._steps)
        return image.copy(), power

    def path(self, weight: float, start: np.ndarray, times: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The solution at times within the period: a vector and a power of two for each."""
        mesh, rates = self.mesh.cut(times[None]), self.rates
        edges = np.searchsorted(mesh.edges[0], mesh.nearest(times[None])[0])
        edges = mesh.width.size - edges if rates.backward else edges
        vectors, powers = np.empty((len(times), len(start))), np.empty(len(times))
        for edge, found in enumerate(self._follow(rates.moves + weight * rates.gains, start, rates.steps(mesh))):
            vectors[edges == edge], powers[edges == edge] = found
        return vectors, powers

    def exponent(self, weight: float, tolerance: float) -> float:
        """The logarithm of the spectral radius."""
        self._prepare(weight)
        matrix, size = self.rates.moves + weight * self.rates.gains, len(self.vector)
        start = abs(self.vector) / abs(self.vector).max() + tolerance * np.random.default_rng(self.steps).random(size)
        start, unit = self._apply(matrix, start)

        def image(vector: np.ndarray) -> np.ndarray:
            found, power = self._apply(matrix, np.ravel(vector))
            return np.ldexp(found, power - unit)

        try:
            if size <= _BASIS:
                values, vectors = np.linalg.eig(np.transpose([image(column) for column in np.eye(size)]))
                # Where eigenvalues tie, the vector depends on the start, as it does by Arnoldi's method.
                tied = abs(values) > (1 - _TIE) * abs(values).max()
                vectors[:, tied] = (vectors[:, tied] @ np.linalg.lstsq(vectors, start)[0][tied])[:, None]
            else:
                operator = LinearOperator((size, size), image, dtype=float)
                values, vectors = eigs(operator, 1, v0=start, ncv=_BASIS, tol=tolerance, maxiter=_RESTARTS)
        except (ArpackError, np.linalg.LinAlgError):
            raise PrecisionError("Arnoldi's method does not settle on the largest multiplier") from None
        self.vector = vectors[:, abs(values).argmax()].real
        return math.log(abs(values).max()) + unit * math.log(2)
