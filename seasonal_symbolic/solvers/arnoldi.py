"""R or the growth rate of a large sparse problem, by Arnoldi's method on the map of one period.

With the gains weighted by exp(s), the logarithm of the map's spectral radius is convex and rising in s, and its zero is
-log R (Kingman 1961; Wang and Zhao 2008). The map is only ever applied to a vector, by Dormand and Prince's explicit
method of order 8 in fixed steps that divide the season's panels. The digits are those on which two successive numbers
of steps agree, less what the seasons neglect. That is an estimate, and not a bound.
"""

import math
from collections.abc import Callable
from typing import Any

import mpmath as mp
import numpy as np
from scipy import sparse
from scipy.integrate import DOP853
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import ArpackError, LinearOperator, eigs

from seasonal_symbolic.errors import ModelError, PrecisionError
from seasonal_symbolic.numerics.points import groups
from seasonal_symbolic.numerics.precision import DOUBLE_DIGITS, working
from seasonal_symbolic.problem.network import Network
from seasonal_symbolic.seasons.mesh import Mesh
from seasonal_symbolic.solvers.estimate import Estimate

MAX_STEPS = 20_000
MAX_HEIGHTS = 60_000_000
"""Values of seasons that are held at once."""

_REACH = 3.0
"""The first steps are this long, in units of the fastest rate. The method is stable to twice that."""
_STILL = 60
"""In those units, the period that is given to a model without seasons."""
_ROUNDING = 2e-14
_FARTHEST = 60
_BASIS, _RESTARTS, _ROUNDS = 12, 200, 60


class _Rates:
    """A(t) y = (moves + weight gains) @ (y, seasons(t)[which] * y[columns])."""

    def __init__(self, network: Network) -> None:
        self.mesh, self.size = network.mesh, network.size
        size, blocks = network.size, network.blocks
        rows, sources = (np.concatenate([block[k] for block in blocks]) for k in (0, 1))
        # Links between irreducible parts change no eigenvalue, but make equal ones hard to compute.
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
        inside, reads = part[rows] == part[sources], np.concatenate(channels)
        self.moves, self.gains = (
            sparse.csr_array((weights[kept], (rows[kept], reads[kept])), (size, width))
            for kept in (inside & ~gains, inside & gains)
        )
        self._peaks, self._sources = np.concatenate(peaks), np.concatenate([np.arange(size), self.columns])

    def fastest(self, weight: float) -> float:
        """A bound on the size of the eigenvalues of A(t): a weighted sum of each row, with weights that suit it."""
        matrix, vector = abs(self.moves) + weight * self.gains, np.ones(self.size)
        for _ in range(20):
            image = matrix @ (self._peaks * vector[self._sources])
            bound = float((image / vector).max())
            vector = np.maximum((vector + image / (bound or 1)) / 2, 1e-30)
        return bound

    def heights(self, mesh: Mesh) -> np.ndarray:
        """Every season at every stage: (steps, stages, seasons)."""
        found, first = np.empty((mesh.width.size, DOP853.n_stages, self.count)), 0
        for season in self.seasons:
            count = season.points.count
            for steps in groups(np.arange(mesh.width.size), count * DOP853.n_stages):
                edges = np.broadcast_to(mesh.edges[:, steps[0] : steps[-1] + 2], (count, len(steps) + 1))
                values = season.values(Mesh(edges, np.zeros((count, len(steps)), bool)), DOP853.C)
                found[steps, :, first : first + count] = values[0].transpose(1, 2, 0)
            first += count
        return found


class _Map:
    """The map of one period. It keeps its last eigenvector, to start from."""

    def __init__(self, rates: _Rates) -> None:
        self.rates, self.vector, self.fineness = rates, np.ones(rates.size), 1
        self._counts, self._widths, self._made = np.zeros(0), list[float](), 0
        self._heights: Any = None

    @property
    def steps(self) -> int:
        return len(self._widths)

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
        mesh, self._heights, self._made = mesh.split(counts), np.zeros(0), self.fineness
        self._counts, self._widths, self._heights = counts, mesh.width[0].tolist(), self.rates.heights(mesh)

    def _apply(self, matrix: sparse.csr_array, start: np.ndarray) -> tuple[np.ndarray, int]:
        """The image, as a vector and a power of two."""
        size, which, columns = len(start), self.rates.which, self.rates.columns
        read, stages = np.empty(matrix.shape[1]), np.empty((DOP853.n_stages + 1, size))
        state, seasonal, power = read[:size], read[size:], 0
        stages[0] = start
        table = np.column_stack([np.zeros(DOP853.n_stages + 1), np.vstack([DOP853.A, DOP853.B])])
        for width, heights in zip(self._widths, self._heights, strict=True):
            weights = width * table
            weights[:, 0] = 1
            for k, height in enumerate(heights, 1):
                np.dot(weights[k - 1, :k], stages[:k], out=state)
                np.multiply(height.take(which), state.take(columns), out=seasonal)
                stages[k] = matrix @ read
            end = weights[-1] @ stages
            power += (shift := math.frexp(abs(end).max())[1])
            stages[0] = np.ldexp(end, -shift)
        return stages[0].copy(), power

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
            else:
                operator = LinearOperator((size, size), image, dtype=float)
                values, vectors = eigs(operator, 1, v0=start, ncv=_BASIS, tol=tolerance, maxiter=_RESTARTS)
        except (ArpackError, np.linalg.LinAlgError):
            raise PrecisionError("Arnoldi's method does not settle on the largest multiplier") from None
        self.vector = vectors[:, abs(values).argmax()].real
        return math.log(abs(values).max()) + unit * math.log(2)


def _zero(height: Callable[[float], float], place: float, slope: float | None, tolerance: float) -> tuple[float, float]:
    """The zero of a convex rising function and its slope there, by the secant method within the bracket found."""
    low, high, last = -math.inf, math.inf, None
    for _ in range(_ROUNDS):
        value = height(place)
        if last is not None and abs(place - last[0]) > 1e-9:
            slope = (value - last[1]) / (place - last[0])
        step = value / slope if slope and slope > 0 else math.copysign(0.5 if last is None else 2, value)
        if slope and abs(step) < tolerance:
            return place - step, slope
        low, high = (place, high) if value < 0 else (low, place)
        last, place = (place, value), place - min(max(step, -1), 4)
        place = place if low < place < high else (low + high) / 2
        if abs(place) > _FARTHEST:
            break
    raise PrecisionError("Arnoldi's method finds no weight of new infections at which infection just persists")


def solve(network: Network, *, growth: bool, digits: int) -> Estimate:
    rates, wanted = _Rates(network), 0.2 / 10 ** min(digits, DOUBLE_DIGITS)
    if not rates.seasons:  # Any period will do.
        rates.mesh = Mesh.whole(np.array([_STILL / (rates.fastest(1) or 1)]))
    period, turn = float(rates.mesh.period[0]), _Map(rates)
    slope: float | None = 1.0
    if growth:
        found = turn.exponent(1, 1e-6)
    else:
        _check_dies_out(turn)
        if not rates.gains.nnz:
            return Estimate(mp.mpf(0), digits, "arnoldi")
        found, slope = _zero(lambda s: turn.exponent(math.exp(s), 1e-6), 0.0, None, 1e-4)
    error, tolerance = math.inf, max(wanted / 100, 1e-15)
    for turn.fineness in (2, 3, 5, 8, 12, 18, 27):  # noqa: B020
        before, last = found, error
        try:
            if growth:
                found = turn.exponent(1, tolerance)
            else:
                near = min(1e-7, 1e3 * wanted) if turn.fineness == 2 else 1e3 * wanted
                found, slope = _zero(lambda s: turn.exponent(math.exp(s), tolerance), found, slope, near)
        except PrecisionError:
            if turn.fineness <= 3:
                raise
            break
        unit = abs(found) if growth else 1.0
        size = rates.fastest(1) * period if growth else 1.0
        floor = network.neglected * size + _ROUNDING * math.sqrt(turn.steps) / (slope or 1)
        error = (abs(found - before) + floor) / (unit or 1e-300)
        if turn.fineness > 2 and (error < wanted or error > last / 2 or abs(found - before) < floor):
            break
    reached = min(digits, DOUBLE_DIGITS, math.floor(-math.log10(error / 0.2)))
    if reached < 1:
        raise PrecisionError("Arnoldi's method does not settle on a single digit")
    with working(17):
        return Estimate(mp.mpf(found / period if growth else math.exp(-found)), reached, "arnoldi", turn.steps)


def _check_dies_out(turn: _Map) -> None:
    """Without the gains. Losses that outweigh the moves from every compartment show it at no cost."""
    rates, size = turn.rates, len(turn.vector)
    outflow = rates.moves.sum(axis=0)
    if not rates.moves[:, size:].nnz and (outflow[:size] < -1e-9 * abs(rates.moves).sum(axis=0)[:size]).all():
        return
    if turn.exponent(0, 1e-3) > -2e-3 and turn.exponent(0, 1e-11) > -1e-9:
        cause = "infection does not die out even without the new infections that are counted, so there is no threshold"
        raise ModelError(cause, remedy="Check that each infected compartment has a way out, or name more types.")
    turn.vector = np.ones(size)
