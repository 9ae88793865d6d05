"""Periodic coefficients resolved on panels, by bounds and not by samples.

Two runs that both step over a week-long event agree with each other, so no method may trust its own samples. Here the
period is cut at every jump and kink, and each piece is divided until every coefficient is analytic on a complex disc
round each panel, and strays there by at most a few times its size (see `numerics.discs`). That bounds the error of
any polynomial rule on the panel. Round a point where a root vanishes, panels shrink until the rest is negligible.
Everything that needs a season's values, mean, harmonics or sign starts from these panels.
"""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import cache, lru_cache
from typing import Any, NamedTuple

import numpy as np
import sympy as sp
from numpy.polynomial import chebyshev, legendre

from seasonal_symbolic.errors import ModelError, PrecisionError
from seasonal_symbolic.language.nodes import KINKS, TIME
from seasonal_symbolic.numerics.arithmetic import FLOATS, ON_PANELS
from seasonal_symbolic.numerics.discs import REACH, Disc, Discs, as_disc
from seasonal_symbolic.numerics.evaluate import Values
from seasonal_symbolic.numerics.points import Points
from seasonal_symbolic.numerics.program import compiled
from seasonal_symbolic.seasons.branches import crossings, switching
from seasonal_symbolic.seasons.mesh import Mesh, Track, analysis
from seasonal_symbolic.seasons.switches import SHORTEST_WINDOW, Unrolled, nodes, unrolled

MAX_PANELS = 20_000
TRACK_MARGIN = 1e-11
"""The share of the period to within which a kink is located, if it depends on a track."""

_FIRST_PANELS = 16
_NEGLIGIBLE = (1e-21, 1e-15)
"""The share of a coefficient's integral that a frozen panel may get wrong: at exact values, and in a sweep."""
_STRAY = 4
"""How far a coefficient may stray on a disc, in units of its size there plus its mean size."""
_SHORTEST, _ROUNDED = 1e-13, 1e-7
"""Shares of the period: the shortest panel, and the stretch over which rounding hides how a function touches 0."""
_ROUNDING = 1e-15
"""The error of a condition in doubles, as a share of its bulk."""
_ROOT_NODES = (1 + chebyshev.chebpts1(17)) / 2
_RANGE_NODES = np.array([0.5, 0, 0.15, 0.3, 0.7, 0.85, 1])


class Unresolved(PrecisionError):
    """A season has finer detail than the limits allow."""


class Bounds(NamedTuple):
    """Of several expressions, as arrays (expressions, points, panels)."""

    centre: np.ndarray
    radius: np.ndarray
    found: Discs

    @property
    def spread(self) -> np.ndarray:
        """How far each strays from its centre on the panel itself."""
        singular = self.found.singular
        return self.radius / np.where(singular[..., 0] if np.ndim(singular) else singular, 1, REACH)


class Season:
    """Expressions in time, the parameters and the functions of a `track`, at one or many points.

    The mesh is also cut at the jumps and kinks of the expressions in `beside`. No period counts as a period of 1.
    """

    def __init__(
        self,
        expressions: Iterable[sp.Expr],
        period: sp.Expr | None,
        points: Points,
        track: Track | None = None,
        beside: Sequence[sp.Expr] = (),
    ) -> None:
        self.expressions, self.points, self.track = tuple(expressions), points, track
        self.period, self._negligible = period, _NEGLIGIBLE[bool(points.arrays or points.tables)]
        self.unrolled, whole = unrolled(*self.expressions), unrolled(*self.expressions, *beside)
        self.stepwise = not self._varies(whole)
        """Whether nothing changes between the jumps."""
        self.undefined = np.full(points.count, np.nan)
        """For each point, a time at which an expression is not a finite real number, if there is one."""
        self.unresolved = np.zeros(points.count, bool)
        self.neglected = np.zeros(points.count)
        """The largest share of an expression's integral that the frozen panels may get wrong."""
        self.misplaced = np.zeros(points.count)
        """The same for the jumps of ifelse, which doubles locate. Balls can mend this, unless a track decides them."""
        self.negative_root = np.zeros(points.count, bool)
        self.detail = 1 / whole.briefest(points)
        """How many times the briefest feature fits into the period. No even grid with fewer cells has seen it."""
        self.unresolved |= self.detail > 1 / SHORTEST_WINDOW
        with np.errstate(all="ignore"):
            self.mesh = self._first_mesh(whole)
            doubts = np.zeros((2, points.count))
            for level in switching((*self.expressions, *beside)):
                doubts[int(self._reads_track(unrolled(*level)))] += self._cut_at_zeros(level)
            bounds, self.size = self._resolve(self.unrolled, _STRAY)
            """A lower bound on each expression's mean size, as an array (expressions, points)."""
            if doubts.any():
                peak = _worst(abs(bounds.centre) + bounds.spread, self.size[..., None]).max(axis=1, initial=1)
                self.misplaced, self.neglected = peak * doubts[0], self.neglected + peak * doubts[1]

    @property
    def sound(self) -> np.ndarray:
        """The points at which the expressions are resolved."""
        return np.isnan(self.undefined) & ~self.unresolved

    def required(self) -> "Season":
        """The season of one point, if it is resolved."""
        if self.negative_root[0]:
            remedy = "Check the values, or guard the root, as in ifelse(T < high, sqrt(high - T), 0)."
            cause = f"it is not a finite real number at t = {self.undefined[0]:.6g}: a negative number is under a root"
            raise ModelError(cause, remedy=remedy)
        if not np.isnan(self.undefined[0]):
            raise ModelError(f"it is not a finite real number at t = {self.undefined[0]:.6g}", remedy=VALUES_REMEDY)
        if self.unresolved[0]:
            raise Unresolved(
                f"a season cannot be resolved: it needs more than {MAX_PANELS} panels, or has an event briefer than "
                f"{SHORTEST_WINDOW:g} of the period"
            )
        return self

    def values(self, mesh: Mesh, shares: np.ndarray, expressions: Sequence[sp.Expr] | None = None) -> np.ndarray:
        """The expressions, or parts of them, on a finer mesh: an array (expressions, points, panels, shares)."""
        program = self.unrolled if expressions is None else unrolled(*expressions)
        state = self.track.on(mesh, shares) if self.track else {}
        return stacked(program.floats(mesh, self.points, shares, state), (*mesh.width.shape, len(shares)))

    def at(self, times: np.ndarray) -> np.ndarray:
        """The expressions (first axis) of one point at any times. At a jump they have the later value."""
        state = self.track.values(np.mod(times, self.mesh.period[0])[None]) if self.track else {}
        environment = {**self.points.constants, **{x: heights[0] for x, heights in state.items()}, TIME: times}
        return stacked(compiled(*self.expressions).run(environment, FLOATS | {"Pow": ON_PANELS["Pow"]}), times.shape)

    def times(self, count: int = 8) -> np.ndarray:
        """Times at which the values of one point show all that happens."""
        return self.mesh.times(gauss(count)[0]).ravel()

    def noise(self) -> np.ndarray:
        """The share of its size by which rounding errors move each expression, at each point and on each panel."""
        shares, state = gauss(3)[0], self.track.values(self.mesh.times(gauss(3)[0])) if self.track else {}
        exact = self.values(self.mesh, shares)
        moved = stacked(self.unrolled.floats(self.mesh, self.points.disturbed(), shares, state), exact.shape[1:])
        with np.errstate(all="ignore"):
            return _worst(abs(moved - exact)[None], abs(exact) + self.size[..., None, None]).max(axis=-1)

    def means(self) -> np.ndarray:
        """As an array (expressions, points)."""
        shares, weights = gauss(1 if self.stepwise else 10)
        return (self.values(self.mesh, shares) @ weights * self.mesh.width).sum(axis=-1) / self.mesh.period

    def cell_means(self, edges: np.ndarray, count: int) -> np.ndarray:
        """The means of one point between successive edges, by a Gauss rule of so many nodes on each part."""
        mesh, (shares, weights) = self.mesh.cut(edges[None], 0), gauss(count)
        cells = np.searchsorted(edges, mesh.middle[0]) - 1
        areas = self.values(mesh, shares)[:, 0] @ weights * mesh.width[0]
        lengths = np.bincount(cells, mesh.width[0], len(edges) - 1)
        return np.array([np.bincount(cells, area, len(edges) - 1) / lengths for area in areas])

    def spans(self) -> list[tuple[float, float, float]]:
        """Runs of like panels of one point between its corners: their ends, and the shortest panel in each."""
        edges, corners = self.mesh.edges[0], np.sort(np.append(self.corners[0], np.inf))
        gap = 10 * TRACK_MARGIN * edges[-1]
        following = corners[np.searchsorted(corners, edges[:-1] - gap)]
        found: list[tuple[float, float, float]] = []
        first = 0.0
        for low, high, corner in zip(edges[:-1].tolist(), edges[1:].tolist(), following.tolist(), strict=True):
            if found and corner > low + gap and 1 / 5 < (high - low) / found[-1][2] < 5 and high - low > first / 5:
                found[-1] = (found[-1][0], high, min(found[-1][2], high - low))
            else:
                found.append((low, high, first := high - low))
        return found

    def finest(self, start: float, end: float) -> float:
        """The width of the shortest panel of one point that the interval meets. One that is frozen has no limit."""
        first, last = self.mesh.locate(np.array([[start, end]]) + 1e-3 * (end - start) * np.array([1, -1]))[0]
        return float(self._steps[first : last + 1].min())

    @property
    def _steps(self) -> np.ndarray:
        return np.where(self.mesh.frozen[0], np.inf, self.mesh.width[0])

    def bounds(self, program: Unrolled, mesh: Mesh, smooth: bool = False) -> Bounds:
        """The program's expressions on the discs round the panels."""
        time = Disc(mesh.middle[..., None], REACH * mesh.width[..., None] / 2)
        environment, found = program.environment(mesh, self.points, time), Discs(smooth)
        if self.track is not None and self._reads_track(program):
            for name, heights in self.track.on(mesh, _RANGE_NODES).items():
                stray = abs(heights - heights[..., :1]).max(axis=-1, keepdims=True)
                environment[name] = Disc(heights[..., :1], REACH * stray)
        discs = list(map(as_disc, program.program.run(environment, found.operations)))
        found.note(discs)
        centre, radius = (stacked([disc[k] for disc in discs], time.centre.shape)[..., 0] for k in (0, 1))
        return Bounds(centre, np.where(np.isnan(radius), np.inf, radius), found)

    def _reads_track(self, program: Unrolled) -> bool:
        return self.track is not None and not set(self.track.names).isdisjoint(program.program.symbols)

    def _varies(self, program: Unrolled) -> bool:
        return TIME in program.program.symbols or self._reads_track(program)

    def _first_mesh(self, whole: Unrolled) -> Mesh:
        (period,) = self.points.evaluate(self.period or sp.S.One)
        mesh = self.track.mesh if self.track else Mesh.whole(period)
        self.corners = whole.jumps(self.points, period)
        """Among these times (points, count) are all the jumps and kinks."""
        mesh = mesh.cut(self.corners) if whole.switches else mesh
        return mesh if self.stepwise else mesh.split(np.ceil(_FIRST_PANELS * mesh.width / period[:, None] - 1e-9))

    def _resolve(self, program: Unrolled, stray: float) -> tuple[Bounds, np.ndarray]:
        """Divide the panels until the program's expressions are bounded on all. Gives the bounds and the sizes."""
        while True:
            mesh, bounds = self.mesh, self.bounds(program, self.mesh)
            share = mesh.width / mesh.period[:, None]
            singular, lost, negative = (
                np.broadcast_to(flag, (*share.shape, 1))[..., 0]
                for flag in (bounds.found.singular, bounds.found.lost, bounds.found.negative)
            )
            size = (np.nan_to_num(np.fmax(abs(bounds.centre) - bounds.spread, 0), posinf=0) * share).sum(axis=-1)
            excess = _worst(bounds.radius, stray * (abs(bounds.centre) + size[..., None]))
            error = _worst(bounds.radius * share, size[..., None])
            shortest, finite = share < _SHORTEST, np.isfinite(bounds.radius).all(axis=0)
            settled = finite & ((error <= self._negligible) | shortest | lost & (share < _ROUNDED))
            failed = ~np.isfinite(bounds.centre).all(axis=0) | negative & (share > _ROUNDED) | shortest & ~finite
            self.negative_root |= (negative & (share > _ROUNDED)).any(axis=1) & self.sound
            self._note(failed & (share > 0), mesh)
            open_ = np.where(singular, ~settled, (excess > 1) & ~settled) & (share > 0) & self.sound[:, None]
            open_ &= ~mesh.frozen
            self.detail = np.maximum(self.detail, np.where(open_ & (excess > 1), 2 / share, 0).max(axis=1))
            counts = np.where(open_, np.where(singular | (excess > 8), 4, 2), share > 0)
            self.unresolved |= counts.sum(axis=1) > MAX_PANELS
            if not (open_ & self.sound[:, None]).any():
                rough = (singular | (excess > 1) & shortest | mesh.frozen) & (share > 0)
                if rough.any():
                    # The middle value integrates what is analytic to second order.
                    analytic = self.bounds(program, mesh, smooth=True).radius * singular
                    second = analytic * np.fmin(1, analytic / size[..., None] + share)
                    error = _worst((bounds.radius - analytic + second) * share, size[..., None])
                    self.neglected = np.maximum(self.neglected, np.where(rough, error, 0).sum(axis=1))
                self.mesh = replace(mesh, frozen=rough)
                return bounds, size
            self.mesh = mesh.split(np.where(self.sound[:, None], counts, 1))

    def _note(self, failed: np.ndarray, mesh: Mesh) -> None:
        first = np.take_along_axis(mesh.middle, failed.argmax(axis=1)[:, None], axis=1)[:, 0]
        self.undefined = np.where(failed.any(axis=1) & self.sound, first, self.undefined)

    def _cut_at_zeros(self, level: dict[sp.Expr, sp.Expr | None]) -> np.ndarray | float:
        """Once a function is resolved, its polynomial on a panel has all its zeros there.

        Gives the share of the period by which the jumps among them may be misplaced in all.
        """
        functions = tuple(level)
        program = unrolled(*functions)
        if not self._varies(program):
            return 0
        # The state often hugs its threshold, so that the difference is small beside what the bounds can tell.
        bounds, _ = self._resolve(program, 1000 if self._reads_track(program) else _STRAY)
        mesh = self.mesh
        suspect = (abs(bounds.centre) <= bounds.spread) & (bounds.radius > 0) & ~mesh.frozen & self.sound[:, None]
        sizes = [size for size in level.values() if size is not None]
        if sizes:  # A jump on an edge has its doubt too.
            suspect |= (abs(bounds.centre) <= 1.01 * bounds.spread) & (bounds.radius > 0) & self.sound[:, None]
        if not suspect.any():
            return 0
        series = self.values(mesh, _ROOT_NODES, functions)[suspect] @ analysis(_ROOT_NODES).T
        cuts: list[list[float]] = [[] for _ in mesh.edges]
        noise, doubts = np.zeros(suspect.shape), list[tuple[int, float, float]]()
        if sizes:
            rounding = self.track.rounding if self.track and self._reads_track(program) else _ROUNDING
            jumping = [size is not None for size in level.values()]
            noise[jumping] = rounding * self.values(mesh, _ROOT_NODES, sizes).max(-1)
        for (_, point, panel), terms, error in zip(np.argwhere(suspect), series, noise[suspect], strict=True):
            middle, half = mesh.middle[point, panel], mesh.width[point, panel] / 2
            if error:
                for place, doubt in crossings(terms, error):
                    cuts[point].append(middle + place * half)
                    doubts.append((point, cuts[point][-1], doubt * half))
            elif abs(terms[0]) <= (total := abs(terms[1:]).sum()):
                roots = chebyshev.chebroots(chebyshev.chebtrim(terms, 2e-15 * total))
                inside = roots.real[(abs(roots.imag) < 1e-7) & (abs(roots.real) < 1)]
                cuts[point] += list(middle + inside * half)
        most, margin = max(map(len, cuts)), TRACK_MARGIN if self._reads_track(program) else _SHORTEST
        zeros = np.array([row + [np.nan] * (most - len(row)) for row in cuts])
        self.mesh = mesh.cut(zeros, margin)
        self.corners = np.concatenate([self.corners, self.mesh.nearest(zeros) if sizes else zeros], axis=1)
        misplaced = np.zeros(len(cuts))
        for point, time, doubt in doubts:
            misplaced[point] += doubt + abs(self.mesh.edges[point] - time).min()
        return misplaced / mesh.period


VALUES_REMEDY = (
    "Check the values: rates of infection and of movement must be finite and not negative at any time, "
    "and an amplitude is a fraction, not a percentage."
)


def resolved(expressions: Iterable[sp.Expr], period: sp.Expr | None, values: Values) -> Season:
    """The season of some expressions at exact values. Refuses what cannot be resolved."""
    return _resolved(tuple(expressions), period, frozenset(values.items())).required()


@lru_cache(maxsize=128)
def _resolved(expressions: tuple[sp.Expr, ...], period: sp.Expr | None, values: frozenset) -> Season:
    return Season(expressions, period, Points.of(dict(values)))


def seasons_in(expressions: Iterable[sp.Expr], variables: Iterable[sp.Symbol]) -> tuple[sp.Expr, ...]:
    """The largest parts of the expressions that hold time but none of the variables."""
    marked, timed, found = set(variables), {TIME}, dict[sp.Expr, None]()
    for node in nodes(expressions := tuple(expressions)):
        if not timed.isdisjoint(node.args):
            timed.add(node)
        if not marked.isdisjoint(node.args):
            marked.add(node)
            found |= {part: None for part in node.args if part in timed and part not in marked}
    return (*found, *(whole for whole in expressions if whole in timed and whole not in marked))


@lru_cache(maxsize=256)
def has_kinks(expressions: tuple[sp.Expr, ...], variables: tuple[sp.Symbol, ...]) -> bool:
    """Whether abs, min, max or ifelse is taken of something that holds one of the variables."""
    return any(isinstance(node, KINKS) and node.has(*variables) for node in nodes(expressions))


@cache
def gauss(count: int) -> tuple[np.ndarray, np.ndarray]:
    """The nodes and weights of the Gauss rule on [0, 1]."""
    nodes, weights = legendre.leggauss(count)
    return (1 + nodes) / 2, weights / 2


def stacked(arrays: Sequence[Any], shape: tuple[int, ...], kind: type = float) -> np.ndarray:
    """Arrays that broadcast to one shape, along a new first axis."""
    result: np.ndarray = np.empty((len(arrays), *shape), kind)
    for place, array in enumerate(arrays):
        result[place] = array
    return result


def _worst(errors: np.ndarray, allowed: np.ndarray) -> np.ndarray:
    """The largest ratio among the expressions."""
    return np.where(errors > 0, errors / allowed, 0).max(axis=0, initial=0)
