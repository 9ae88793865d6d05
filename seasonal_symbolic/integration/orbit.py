"""A periodic solution of nonlinear equations x' = f(t, x), by Newton's method on the collocation equations.

The mesh starts from the panels that resolve the equations' seasons. It is cut where min, max or abs change branch
along the solution, and divided until the solution's own polynomials have negligible tails. Digits beyond doubles come
from the defect in balls and the correction in doubles. The errors are estimated, not bounded.
"""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import sympy as sp
from flint import arb

from seasonal_symbolic.errors import ModelError, PrecisionError
from seasonal_symbolic.integration import pulses, radau
from seasonal_symbolic.integration.products import Product, applied, finite, periodic, rightmost, solved
from seasonal_symbolic.language.nodes import TIME
from seasonal_symbolic.numerics.duals import DUALS, Dual, as_dual
from seasonal_symbolic.numerics.evaluate import ball_values
from seasonal_symbolic.numerics.points import Points, jittered
from seasonal_symbolic.numerics.program import compiled
from seasonal_symbolic.seasons.branches import jumps_with
from seasonal_symbolic.seasons.mesh import Mesh, Track
from seasonal_symbolic.seasons.season import MAX_PANELS, Season, has_kinks, seasons_in, stacked
from seasonal_symbolic.seasons.switches import Environment, Unrolled, balls_of, unrolled

NODES = 8
TAIL = 1e-7
"""Of a panel's polynomial, beside its values. Integrals over the panel are right to about the square of this."""
MAX_IMBALANCE = 1e-12
"""The share by which a population whose size is set at time 0 may fail to return to it."""
LEAST_GAP = 1e-9
"""A solution counts as stable if a disturbance shrinks by at least this share in a period."""
_NEWTON_STEPS, _RESTRAINED_STEPS, _ROUNDS = 24, 10, 16
_SETTLED = 1e-8
_FLOOR = 1e-100
"""Below this share of its highest value, a compartment's error is no longer relative."""
_GROWTH = 3
"""The most that a disturbance may grow on one panel, as a logarithm."""

Totals = tuple[tuple[tuple[sp.Symbol, ...], sp.Expr], ...]


@dataclass(frozen=True)
class System:
    """The equations, with any pulses. Each of `totals` sets a sum of variables at time 0, where they leave it open."""

    names: tuple[sp.Symbol, ...]
    rates: tuple[sp.Expr, ...]
    period: sp.Expr | None
    totals: Totals = ()

    def __post_init__(self) -> None:
        if jumps_with(self.rates, self.names):
            raise ModelError(
                "without disease, an equation switches with the compartments themselves, and may have no one solution",
                remedy="Write that switch with min, max or tanh.",
            )

    @property
    def program(self) -> Unrolled:
        return unrolled(*self.rates)

    @property
    def jumps(self) -> pulses.Jumps:
        return pulses.split(self.rates)[1]

    def starts(self, points: Points, mesh: Mesh, values: np.ndarray, edges: np.ndarray | None = None) -> np.ndarray:
        """The values at each panel's start, after any pulse there. Balls need the exact edges."""
        if not self.jumps:
            return starts(values)
        if edges is None:
            after = pulses.jumped(self.jumps, self.names, points, mesh, values[:, :, -1])[0]
        else:
            after = pulses.jumped_exactly(self.jumps, self.names, points, mesh, edges, values[:, :, -1])
        return np.roll(after, 1, axis=1)

    def season(self, points: Points) -> Season:
        """Of the parts that vary with time alone."""
        return Season(seasons_in(self.rates, self.names), self.period, points)

    def named(self, values: np.ndarray) -> Environment:
        return {name: values[..., k] for k, name in enumerate(self.names)}

    @property
    def sums(self) -> tuple[np.ndarray, list[int]]:
        """A row of weights for each total, and the variable whose periodicity it stands in for."""
        rows = np.array([[x in members for x in self.names] for members, _ in self.totals], float)
        return rows.reshape(-1, len(self.names)), [self.names.index(members[0]) for members, _ in self.totals]


class Linearised:
    """The collocation equations about some values at the nodes."""

    def __init__(self, system: System, points: Points, mesh: Mesh, values: np.ndarray) -> None:
        self.system, self.points, self.mesh, self.values = system, points, mesh, values
        size, times = len(system.names), mesh.times(radau.rule(values.shape[2])[0])
        moving = {x: Dual(value, {k: 1.0}) for k, (x, value) in enumerate(system.named(values).items())}
        environment = system.program.environment(mesh, points, times) | moving
        jitter = points.jitter and np.random.default_rng(0)  # The same in every step of Newton's method.
        rates = list(map(as_dual, system.program.program.run(environment, DUALS, jitter)))
        self.slopes = jittered(np.moveaxis(stacked([rate.value for rate in rates], times.shape), 0, -1), points.jitter)
        entries = stacked([rate.slopes.get(k, 0) for rate in rates for k in range(size)], times.shape)
        self.jacobian = np.nan_to_num(np.moveaxis(entries, 0, -1).reshape(*values.shape, size), posinf=0, neginf=0)
        self.units = sizes(values)
        ends, self.jumps = values[:, :, -1], None
        if system.jumps:
            ends, self.jumps = pulses.jumped(system.jumps, system.names, points, mesh, ends)
        self.starts = np.roll(ends, 1, axis=1)
        defects = values - self.starts[:, :, None] - radau.integrals(self.slopes, mesh.width)
        self.steps = radau.Steps(self.jacobian, mesh.width, self.units, -defects[..., None])

    def response(self, forced: np.ndarray, missing: np.ndarray) -> np.ndarray:
        """The periodic change for each column of `Steps.solve`, where the totals must rise by what is `missing`."""
        units, (sums, rows) = self.units[:, -1, :, None], self.system.sums

        def close(monodromy: np.ndarray, end: np.ndarray) -> np.ndarray:
            matrix, right = (np.eye(len(units[0])) - monodromy) * np.swapaxes(units, 1, 2) / units, end / units
            matrix[:, rows], right[:, rows] = sums * np.swapaxes(units, 1, 2), missing
            return solved(matrix, right) * units

        first = periodic(applied(self.jumps, self.steps.propagators), applied(self.jumps, forced[:, :, -1]), close)
        change = self.steps.stages @ first[:, :, None] + forced
        if rows:
            change[:, -1, -1] = first[:, 0]
        return change

    def newton(self) -> np.ndarray:
        totals = np.reshape(self.points.evaluate(*(total for _, total in self.system.totals)), (-1, len(self.values)))
        missing = totals.T - self.values[:, -1, -1] @ self.system.sums[0].T
        return self.response(self.steps.forced, missing[..., None])[..., 0]

    def is_stable(self) -> np.ndarray:
        """The multipliers that the totals hold at 1 do not count."""
        product = Product(applied(self.jumps, self.steps.propagators))
        multipliers = np.linalg.eigvals(
            finite(product.matrix * np.exp(np.minimum(product.logarithm, 99))[:, None, None])
        )
        free = np.take_along_axis(multipliers, abs(multipliers - 1).argsort(axis=1), axis=1)[
            :, len(self.system.totals) :
        ]
        return (abs(free) < 1 - LEAST_GAP).all(axis=1) & np.isfinite(product.matrix).all(axis=(1, 2))

    def imbalance(self) -> np.ndarray:
        """By what share the last panel fails to end where the period starts. Only totals can make it fail."""
        ends = self.starts[:, -1] + radau.integrals(self.slopes, self.mesh.width)[:, -1, -1]
        rows = self.system.sums[1]
        return (abs(ends - self.values[:, -1, -1]) / self.units[:, -1])[:, rows].max(axis=1, initial=0)

    def parts(self) -> np.ndarray:
        """Into how many parts each panel must be cut."""
        excess = (radau.tails(self.starts, self.values) / self.units).max(axis=-1) / TAIL
        middle = self.jacobian[:, :, self.jacobian.shape[2] // 2]
        # A compartment that is absent shows no tail, but its growth or decline decides the stability.
        absent = ~self.values.any(axis=(1, 2), keepdims=True).reshape(len(middle), 1, -1)
        speed = np.maximum(rightmost(middle), (abs(np.einsum("pkii->pki", middle)) * absent).max(axis=-1))
        counts = np.maximum(radau.parts(excess, NODES), np.minimum(np.ceil(speed * self.mesh.width / _GROWTH), 64))
        return np.where((self.mesh.width > 1e-11 * self.mesh.period[:, None]) & ~self.mesh.frozen, counts, 1)


def starts(values: np.ndarray) -> np.ndarray:
    """Each panel starts where the one before it ends."""
    return np.roll(values[:, :, -1], 1, axis=1)


def sizes(values: np.ndarray) -> np.ndarray:
    """Of each variable on each panel."""
    largest = np.maximum(abs(values).max(axis=2), abs(starts(values)))
    return np.nan_to_num(largest + _FLOOR * largest.max(axis=1, keepdims=True), nan=1, posinf=1) + 1e-150


class Settled(NamedTuple):
    values: np.ndarray
    converged: np.ndarray
    linearised: Linearised
    """About the values before the last step."""


def settle(system: System, points: Points, mesh: Mesh, values: np.ndarray) -> Settled:
    """Newton's method on one mesh. Its first steps keep each variable positive, unless it vanishes altogether."""
    hopeless = np.zeros(len(values), bool)
    for turn in range(_NEWTON_STEPS):
        linearised = Linearised(system, points, mesh, values)
        step = linearised.newton()
        size = (abs(step).max(axis=2) / linearised.units).max(axis=(1, 2))
        hopeless |= ~np.isfinite(size)
        moved = values + np.where(hopeless[:, None, None, None], 0, step)
        gone = abs(moved).max(axis=(1, 2), keepdims=True) < 1e-6 * abs(values).max(axis=(1, 2), keepdims=True)
        if turn < _RESTRAINED_STEPS:
            moved = np.where((values > 1e-3 * linearised.units[:, :, None]) & (moved < values / 10), values / 10, moved)
        values = np.where(gone, 0, moved)
        if ((size < _SETTLED) | hopeless).all():
            break
    return Settled(values, (size < _SETTLED) & ~hopeless, linearised)


@dataclass(frozen=True, eq=False)
class Orbit:
    """The periodic solution at each of some points."""

    system: System
    points: Points
    track: Track
    found: np.ndarray
    """Where it has converged, is resolved, is stable and is nowhere negative."""
    imbalance: np.ndarray
    """Where the system has totals, the share by which they fail to return after a period."""
    refined: dict[str, Any] = field(default_factory=dict)
    """What has been worked out beyond doubles."""

    def __getitem__(self, rows: np.ndarray) -> "Orbit":
        return Orbit(self.system, self.points[rows], self.track[rows], self.found[rows], self.imbalance[rows])

    @cached_property
    def fine(self) -> Track:
        """The solution of one point, right to about 13 digits between the nodes too."""
        values, converged, _ = self.on(self.track.mesh, 2 * NODES)
        if not converged[0]:
            raise PrecisionError("the periodic disease-free state does not settle in double precision")
        return replace(
            self.track, series=radau.series(self.system.starts(self.points, self.track.mesh, values), values)
        )

    def floats(self, times: Any) -> dict[sp.Symbol, np.ndarray]:
        """That solution at any times."""
        phases = np.mod(np.asarray(times, float), self.track.mesh.period[0])
        return {name: heights[0] for name, heights in self.fine.values(phases[None]).items()}

    @cached_property
    def neglected(self) -> np.ndarray:
        """The relative error of the frozen panels, which no second run shows."""
        if not self.track.mesh.frozen.any():
            return np.zeros(len(self.found))
        return self.system.season(self.points).neglected

    @cached_property
    def misplaced(self) -> np.ndarray | float:
        """The same for the jumps that doubles locate."""
        return self.system.season(self.points).misplaced if jumps_with(self.system.rates, (TIME,)) else 0.0

    @staticmethod
    def near(system: System, points: Points, mesh: Mesh, values: np.ndarray) -> "Orbit":
        """The solution that Newton's method reaches from values at the `NODES` nodes of a mesh."""
        with np.errstate(all="ignore"):
            for turn in range(_ROUNDS):
                values, converged, linearised = settle(system, points, mesh, values)
                track = Track(system.names, mesh, radau.series(system.starts(points, mesh, values), values))
                counts = linearised.parts() if converged.any() or turn < 3 else 0 * mesh.width + 1
                crowded = (counts * (mesh.width > 0)).sum(axis=1) > MAX_PANELS
                crowded |= ~radau.fits(counts.sum(axis=1), NODES, len(system.names)) | ~converged & (turn >= 3)
                finer = mesh
                if has_kinks(system.rates, system.names):
                    finer = Season((), system.period, points, track, beside=system.rates).mesh
                    counts = np.take_along_axis(counts, mesh.locate(finer.middle), axis=1)
                finer = finer.split(np.where(crowded[:, None], 1, counts))
                resolved = (finer.width > 0).sum(axis=1) == (mesh.width > 0).sum(axis=1)
                if resolved.all():
                    break
                mesh, values = finer, on_nodes(track, finer, NODES)
            lowest = np.minimum(linearised.values.min(axis=2), linearised.starts)
            valid = lowest >= -1e-6 * linearised.units.max(axis=1, keepdims=True)
            found = converged & resolved & ~crowded & valid.all(axis=(1, 2)) & linearised.is_stable()
            return Orbit(system, points, track, found, linearised.imbalance())

    def continued(self, points: Points) -> "Orbit":
        """From this solution of one point, that of each of some others."""
        season = self.system.season(points)
        mesh, own = season.mesh, self.track.mesh
        stretch = own.period / mesh.period[:, None]
        wanted = own.width[0, own.locate((mesh.middle * stretch).reshape(1, -1))].reshape(mesh.width.shape)
        mesh = mesh.split(np.clip(np.round(mesh.width * stretch / wanted), 1, 8))
        times = (mesh.edges[:, :-1, None] + mesh.width[..., None] * radau.rule(NODES)[0]) * stretch[..., None]
        orbit = Orbit.near(self.system, points, mesh, np.maximum(self.track.at(times[None])[0], 0))
        return replace(orbit, found=orbit.found & season.sound & (orbit.imbalance < MAX_IMBALANCE))

    def on(self, mesh: Mesh, nodes: int, points: Points | None = None) -> Settled:
        """The solution on a mesh that has all the edges of its own, or at the same points with other roundings."""
        with np.errstate(all="ignore"):
            return settle(self.system, points or self.points, mesh, on_nodes(self.track, mesh, nodes))

    def exactly(self, mesh: Mesh, edges: np.ndarray, nodes: int, digits: int) -> np.ndarray:
        """The values of one point at the nodes, as balls that solve the collocation equations to these digits."""
        system, (values, converged, linearised) = self.system, self.on(mesh, nodes)
        environment = system.program.exact_environment(mesh, self.points, edges, radau.exact_rule(nodes)[0])
        totals = compiled(*(total for _, total in system.totals)).balls(ball_values(self.points.fixed))
        balls, last = balls_of(values), arb(1)
        for _ in range(radau.rounds(digits) * bool(converged[0])):
            slopes = stacked(system.program.balls(environment | system.named(balls)), values.shape[:-1], object)
            firsts = system.starts(self.points, mesh, balls, edges)
            defects = radau.exact_defects(firsts, balls, np.moveaxis(slopes, 0, -1), edges)
            missing = np.array(totals, object) - system.sums[0].astype(int).astype(object) @ balls[0, -1, -1]
            forced = linearised.steps.solve(-radau.in_doubles(defects, last)[..., None])
            change = linearised.response(forced, radau.in_doubles(missing, last)[None, :, None])[..., 0]
            size = (last * float((abs(change).max(axis=2) / linearised.units).max())).mid()
            if not size.is_finite():
                break
            balls = radau.corrected(balls, change, last)
            if radau.converged(size, last, digits):
                gap = max(
                    map(abs, defects[0, -1, -1, system.sums[1]] / balls[0, -1, -1, system.sums[1]]), default=arb(0)
                )
                if gap.mid() > arb(10) ** (2 - digits):
                    break
                return balls
            last = size
        raise PrecisionError(f"the periodic disease-free state does not settle to {digits} digits")


def on_nodes(track: Track, mesh: Mesh, nodes: int) -> np.ndarray:
    """A first guess on another mesh. An empty panel holds the value at the period's end."""
    low, offsets = mesh.edges[:, :-1, None], mesh.width[..., None] * radau.rule(nodes)[0]
    return track.at(low + offsets, low + 0.99 * offsets)
