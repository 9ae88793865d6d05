"""R or the growth rate of delay equations, by collocation of the whole period at once, in double precision.

    y'(t) = sum over terms of w c(t) exp(-r tau(t)) y(t - tau(t)) - r y(t),    y periodic,

where w is 1/R for a gain and 1 for a move, and r is 0 unless it is the answer. An earlier value is read from the
polynomial of the panel that holds it, so the delay may vary with the season. The equations at all the Radau nodes are
one sparse system M(s) y = 0, with the unknown s of `pencil`. The periodic response to a constant source is positive
exactly when s is below the root, which brackets it. Newton's method then finds it, and must end on a positive y.

The mesh has an edge wherever a delay carries a jump of the season, and is divided until the polynomials' tails are
negligible. The digits are those on which a second run agrees, with more nodes and other rounding errors.
"""

import math
from typing import Any, NamedTuple

import mpmath as mp
import numpy as np
from numpy.polynomial import chebyshev

from seasonal_symbolic.errors import PrecisionError
from seasonal_symbolic.integration import radau
from seasonal_symbolic.integration.delays import carried
from seasonal_symbolic.integration.products import rightmost
from seasonal_symbolic.numerics.evaluate import Values
from seasonal_symbolic.numerics.precision import DOUBLE_DIGITS, working
from seasonal_symbolic.problem.coefficients import Coefficients, season_of
from seasonal_symbolic.problem.problem import Problem
from seasonal_symbolic.seasons.mesh import Mesh, analysis
from seasonal_symbolic.seasons.season import Season, resolved
from seasonal_symbolic.solvers.collocation.doubles import VOUCHED, living
from seasonal_symbolic.solvers.collocation.pencil import Pencil
from seasonal_symbolic.solvers.estimate import Estimate, largest

NODES = 10
MAX_UNKNOWNS = 60_000
"""Panels times nodes times compartments."""
_MAX_CARRIED, _GENERATIONS = 1200, 5
"""Jumps are carried through so many delays, for as long as that gives no more than so many edges. Each delay makes
them smoother, so few digits need few."""
_ROUNDS, _NEWTON_STEPS, _PROBES = 14, 10, 80
_SPANNED = 6
"""A panel reads no more than about so many earlier panels, or their detail could pass between its nodes."""
_FARTHEST = 600


def solve(problem: Problem, values: Values, digits: int) -> Estimate:
    coefficients, season = Coefficients.at(problem, values), season_of(problem, values)
    ((live, _),) = living(problem, coefficients)
    mesh = _with_carried_jumps(season, resolved(problem.lags, problem.period, values), digits)
    with np.errstate(all="ignore"):
        found = [_of_block(block, coefficients, mesh, min(digits, DOUBLE_DIGITS)) for block in live.blocks()]
    return largest(found) if found else Estimate(mp.mpf(0), digits, "collocation")


def _with_carried_jumps(season: Season, lags: Season, digits: int) -> Mesh:
    mesh, period, front = season.mesh, season.mesh.period[0], season.corners[np.isfinite(season.corners)]
    for _ in range(min(_GENERATIONS, max(2, (digits - 1) // 2))):
        front = np.mod(carried(np.mod(front, period), lags), period)
        front = front[np.unique(np.round(front / period, 12), return_index=True)[1]]
        if not 0 < len(front) <= _MAX_CARRIED - mesh.width.size:
            break
        mesh = mesh.cut(front[None], 1e-13)
    return mesh


class _Mode(NamedTuple):
    unknown: float
    values: np.ndarray
    """y at the nodes (panels, nodes, components)."""
    weights: np.ndarray
    """For each panel and component, what an error there changes the unknown by."""


def _of_block(block: Problem, coefficients: Coefficients, mesh: Mesh, digits: int) -> Estimate:
    unknown, best, tail = None, (0, 0.0), 10.0 ** -(digits * 2 / 3)
    for _ in range(_ROUNDS):
        if mesh.width.size * (NODES + 3) * block.size > MAX_UNKNOWNS:
            break
        system = _System(block, coefficients, mesh, NODES)
        if (counts := system.coarse(system.guess() if unknown is None else unknown)).max() > 1:
            mesh = mesh.split(counts)
            continue
        if (mode := system.root(unknown)) is None:
            mesh, unknown = mesh.split(np.array(2)), None
            if mesh.width.size > 32 * coefficients.mesh.width.size + 512:
                break
            continue
        unknown, counts = mode.unknown, system.divisible(radau.parts(system.errors(mode) / tail, NODES))
        if counts.max() == 1:
            second = _System(block, coefficients, mesh, NODES + 3, disturbed=True).polished(unknown)
            best = max(best, (0, 0.0) if second is None else _vouched(mode, second, block, coefficients, digits))
            if best[0] == digits or tail < 1e-12:
                break
            tail /= 1000
        mesh = mesh.split(counts)
    if not best[0]:
        raise PrecisionError("collocation of the delay equations settles on no digit within its limit on panels")
    with working(17):
        value = -best[1] / mesh.period[0] if block.growth else math.exp(-best[1])
        return Estimate(mp.mpf(value), best[0], "collocation")


def _vouched(first: _Mode, second: _Mode, block: Problem, coefficients: Coefficients, digits: int) -> tuple[int, float]:
    """The digits of the second run's unknown, and that unknown."""
    rounding = 4e-16 * abs(first.weights * abs(first.values).max(axis=1)).sum()
    error = abs(second.unknown - first.unknown) + coefficients.neglected[0] + rounding
    relative = error / (abs(second.unknown) if block.growth else 1)
    return sum(bool(relative < VOUCHED / 10**k) for k in range(1, digits + 1)), second.unknown


class _System:
    """The collocation equations on one mesh. A vector holds y at each node of each panel."""

    def __init__(
        self, block: Problem, coefficients: Coefficients, mesh: Mesh, nodes: int, disturbed: bool = False
    ) -> None:
        from scipy import sparse

        self.block, self.mesh, self.period = block, mesh, mesh.period[0]
        self.pencil = Pencil(block, coefficients, mesh, nodes, disturbed)
        """With the delays left out, for a first guess and the pulses."""
        self.shape = panels, _, size = mesh.width.size, nodes, block.size
        self.count, shares = math.prod(self.shape), radau.rule(nodes)[0]
        self.index = np.arange(self.count).reshape(self.shape)
        self.areas = sparse.kron(sparse.diags(mesh.width[0]), np.kron(radau.rule(nodes)[1], np.eye(size)), "csr")
        self.copies = sparse.kron(sparse.eye(panels), np.tile(np.eye(size), (nodes, 1)), "csr")
        """From the value at each panel's start to each of its nodes."""
        self.spanned, readings = np.zeros(panels), []
        for place, term in enumerate(block.terms):
            if term.pulse is not None:
                continue
            heights, rows = self.pencil.heights[term.coefficient][0, ..., None], self.index[..., term.row, None]
            lag = np.zeros((panels, nodes)) if term.lag is None else self.pencil.heights[term.lag][0]
            if not lag.any():
                columns = self.index[..., term.column, None]
            else:
                weights, home = self._earlier(mesh.edges[0, :-1, None] + mesh.width[0, :, None] * shares - lag)
                first = self.count + home * size + term.column  # The starts follow the nodes.
                columns = np.concatenate([first[..., None], self.index[home, :, term.column]], axis=-1)
                heights = heights * weights
            rises = lag[..., None] / self.period if block.growth else float(place < len(block.gains))
            readings.append([array.ravel() for array in np.broadcast_arrays(heights, rows, columns, rises)])
        self.entries = [np.concatenate(each) for each in zip(*readings, strict=True)]
        """Of the rates at s = 0: their values, rows and columns, and the slopes in s of their logarithms."""

    def _earlier(self, times: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """For each time (panels, nodes), the weights of a panel's start and nodes, and which panel that is."""
        edges, width = self.mesh.edges[0], self.mesh.width[0]
        near = times.copy()
        near[:, -1] += 1e-6 * (times[:, -2] - times[:, -1])  # The last node reads from its own side of a jump.
        turns = np.floor(near / self.period)
        home = self.mesh.locate((near - turns * self.period).reshape(1, -1)).reshape(times.shape)
        place = 2 * (times - turns * self.period - edges[home]) / width[home] - 1
        count = home + turns * len(width)
        stretch = np.maximum(1, np.ptp(times, axis=1) / width)
        self.spanned = np.maximum(self.spanned, np.ptp(count, axis=1) / stretch)
        basis = analysis(np.append(0, radau.rule(times.shape[1])[0]))
        return chebyshev.chebvander(np.clip(place, -1.02, 1.02), times.shape[1]) @ basis, home

    def guess(self) -> float:
        """The time-averaged model's R. Delays slow its growth down, so that is not used."""
        return 0.0 if self.block.growth else float(self.pencil.averaged[0][0])

    def coarse(self, unknown: float) -> np.ndarray:
        """Into how many parts each panel must be cut before the sign of a response can be trusted."""
        rates = self.pencil.rates(np.array([unknown]))[0, :, self.shape[1] // 2]
        growth = np.minimum(np.maximum(rightmost(rates), 0) * self.mesh.width[0] / 6, 64)
        least = np.ceil(8 * self.mesh.width[0] / self.period - 1e-9)
        counts = np.maximum(np.ceil(growth), np.maximum(least, 1 + (self.spanned > _SPANNED)))
        return self.divisible(counts)

    def divisible(self, counts: np.ndarray) -> np.ndarray:
        return np.where(self.mesh.frozen | (self.mesh.width < 1e-11 * self.period), 1, counts)

    def _starts(self, matrices: np.ndarray) -> Any:
        """From the nodes to each panel's start, by a matrix at the end of the panel before it."""
        from scipy import sparse

        panels, _, size = self.shape
        rows = np.roll(np.arange(panels * size).reshape(panels, size, 1), -1, axis=0)
        entries, rows, columns = np.broadcast_arrays(matrices, rows, self.index[:, -1, None, :])
        kept = entries != 0
        return sparse.csr_matrix((entries[kept], (rows[kept], columns[kept])), (panels * size, self.count))

    def matrices(self, unknown: float) -> tuple[Any, Any]:
        """M(s), and minus its derivative."""
        from scipy import sparse

        heights, rows, columns, rises = self.entries
        (panels, _, size), identity = self.shape, sparse.eye(self.count)
        jumps = self.pencil.jumps(np.array([unknown]))
        starts = self._starts(np.eye(size) if jumps is None else jumps[0])
        heights, shape = heights * np.exp(rises * unknown), (self.count, self.count + panels * size)
        rates, slopes = (sparse.csr_matrix((each, (rows, columns)), shape) for each in (heights, heights * rises))
        spread, shift = sparse.vstack([identity, starts]), identity * (self.block.growth / self.period)
        matrix = identity - self.copies @ starts - self.areas @ (rates @ spread + unknown * shift)
        slope = self.areas @ (slopes @ spread + shift)
        if jumps is not None and not self.block.growth:
            born = self._starts(math.exp(unknown) * self.pencil.pulses[0][0])
            slope += (self.copies + self.areas @ rates[:, self.count :]) @ born
        return matrix, slope

    def _factored(self, matrix: Any, units: np.ndarray) -> Any:
        """In units of each value's size, which keeps small values accurate. None if it is singular."""
        from scipy import sparse
        from scipy.sparse.linalg import splu

        scaled = (sparse.diags(1 / units) @ matrix @ sparse.diags(units)).tocsc()
        try:
            return splu(scaled) if np.isfinite(scaled.data).all() else None
        except RuntimeError:
            return None

    def response(self, unknown: float) -> np.ndarray | None:
        factors = self._factored(self.matrices(unknown)[0], np.ones(self.count))
        return factors and factors.solve(self.areas @ np.ones(self.count))

    def is_below(self, unknown: float) -> bool:
        response = self.response(unknown)
        return response is not None and bool((response.reshape(self.shape)[:, -1] > 0).all())

    def root(self, start: float | None) -> _Mode | None:
        """By Newton's method from a start. Where that fails, from ever narrower brackets."""
        if start is not None and (mode := self.polished(start)):
            return mode
        low, high, stride = -math.inf, math.inf, 0.25
        probe, narrow = self.guess() if start is None else start, 0.1
        for _ in range(_PROBES):
            low, high = (probe, high) if self.is_below(probe) else (low, probe)
            if high - low < narrow:
                if (mode := self.polished(low)) and low - narrow <= mode.unknown <= high + narrow:
                    return mode
                narrow /= 30
            probe = low + stride if high == math.inf else high - stride if low == -math.inf else (low + high) / 2
            stride *= 2
            if abs(probe) > _FARTHEST * (100 if self.block.growth else 1) or narrow < 1e-8:
                break
        return None

    def _units(self, vector: np.ndarray) -> np.ndarray:
        sizes = abs(vector).reshape(self.shape).max(axis=1, keepdims=True)
        sizes = np.maximum(sizes, np.roll(sizes, 1, axis=0)) + 1e-30 * sizes.max(axis=2, keepdims=True) + 1e-250
        return np.broadcast_to(sizes, self.shape).ravel()

    def polished(self, unknown: float) -> _Mode | None:
        """The root that Newton's method reaches, if its eigenfunction is positive, as only the dominant one's is."""
        vector, last = self.response(unknown - 1e-7), math.inf
        for _ in range(_NEWTON_STEPS * (vector is not None)):
            assert vector is not None
            vector = vector / vector[abs(vector).argmax()]
            (matrix, slope), units = self.matrices(unknown), self._units(vector)
            if (factors := self._factored(matrix, units) or self._factored(matrix + 1e-14 * slope, units)) is None:
                return None
            left = factors.solve(np.ones(self.count), trans="T") / units
            pushed = slope @ vector
            step = left @ (matrix @ vector) / (left @ pushed)
            weights, vector = left / (left @ pushed), factors.solve(pushed / units) * units
            if not abs(step) < 10:
                return None
            unknown += step
            if abs(step) < 1e-9 * max(1, abs(unknown)) and (last < 1e-6 or abs(step) > last / 4):
                values = (vector / vector[abs(vector).argmax()]).reshape(self.shape)
                weights = weights.reshape(self.shape).sum(axis=1)
                shares = weights * values[:, -1]
                positive = values[:, -1].min() > -1e-6 and shares.min() > -1e-3 * shares.max()
                return _Mode(float(unknown), values, weights) if positive else None
            last = abs(step)
        return None

    def errors(self, mode: _Mode) -> np.ndarray:
        """What each panel's polynomials miss, beside their size, in the components that count there."""
        jumps, ends = self.pencil.jumps(np.array([mode.unknown])), mode.values[:, -1, :, None]
        starts = np.roll((ends if jumps is None else jumps[0] @ ends)[..., 0], 1, axis=0)
        tails, sizes = radau.tails(starts[None], mode.values[None])[0], abs(mode.values).max(axis=1)
        weights = np.maximum(abs(mode.weights), abs(np.roll(mode.weights, -1, axis=0)))
        # What is read after a delay counts later, though its own weight may be small.
        floor = 1e-3 * (weights * sizes).sum(axis=1).max() / (sizes + 1e-6 * sizes.max(axis=0) + 1e-300)
        return (tails * np.maximum(weights, floor)).sum(axis=1)[None]
