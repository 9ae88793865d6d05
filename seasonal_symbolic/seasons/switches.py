"""Expressions in time on the panels of a mesh that has an edge at each of their jumps.

On such a panel a window is a number and a table is one analytic piece. So each is written in symbols that take one
value on each panel, and no arithmetic needs to know about jumps.
"""

from collections.abc import Iterable, Iterator
from functools import lru_cache
from typing import Any

import numpy as np
import sympy as sp
from flint import arb

from seasonal_symbolic.errors import ModelError, PrecisionError
from seasonal_symbolic.language.linear import linear
from seasonal_symbolic.language.nodes import LOCAL, SWITCHES, TIME, Window
from seasonal_symbolic.numerics.arithmetic import BALL_ARRAYS, ON_PANELS
from seasonal_symbolic.numerics.duals import DUALS, as_dual
from seasonal_symbolic.numerics.evaluate import ball_values
from seasonal_symbolic.numerics.points import Points
from seasonal_symbolic.numerics.precision import to_arb
from seasonal_symbolic.numerics.program import Program, compiled, table_of
from seasonal_symbolic.seasons.mesh import CLOSE, Mesh

MAX_JUMPS = 5000
SHORTEST_WINDOW = 1e-12
"""As a share of the period."""

Environment = dict[sp.Symbol, Any]
balls_of = np.frompyfunc(arb, 1, 1)


def nodes(expressions: Iterable[sp.Basic]) -> Iterator[sp.Basic]:
    """Each distinct subexpression once, the inner ones first."""
    seen = set()

    def walk(node: sp.Basic) -> Iterator[sp.Basic]:
        if node not in seen:
            seen.add(node)
            for argument in node.args:
                yield from walk(argument)
            yield node

    for expression in expressions:
        yield from walk(expression)


class _Switch:
    """A window or a table. Its own clock reads speed * t + offset, in units of its own period."""

    def __init__(self, node: sp.Expr) -> None:
        self.node, self.table = node, None if isinstance(node, Window) else table_of(node.pieces)
        time, length = (node.args[0], node.args[3]) if self.table is None else node.args[1:3]
        line = (sp.S.One, sp.S.Zero) if time == TIME else linear(time, TIME)
        if line is None:
            raise ModelError("the time in a window or a table must be t, shifted or scaled", remedy="Write t - lag.")
        self.clock = (line[0] / length, line[1] / length)
        self.weights = [sp.Dummy(real=True) for _ in (self.table.basis if self.table else [1])]
        self.begun = sp.Dummy(real=True)
        """The reading of its clock when the current piece began."""
        if self.table is None:
            self.marks, self.form = tuple(end / length for end in node.args[1:3]), self.weights[0]
        else:
            self.marks, local = (), {LOCAL: time / length - self.begun}
            self.form = sp.Add(*(w * f.xreplace(local) for w, f in zip(self.weights, self.table.basis, strict=True)))

    def jumps(self, clock: list[Any], starts: Any, turns: range) -> Any:
        """The times of its jumps in these turns of its clock, along the last axis, in any arithmetic."""
        speed, offset, *marks = clock
        if self.table is None:
            starts = np.concatenate(np.broadcast_arrays(*map(np.atleast_1d, marks)), axis=-1)
        return np.concatenate([(starts + turn - offset) / speed for turn in turns], axis=-1)

    def turns(self, clock: list[np.ndarray], period: np.ndarray) -> range:
        """Those in which it may jump within the period."""
        speed, offset, *marks = clock
        readings = np.array([offset + end - mark for end in (0, speed * period) for mark in marks or (0, 1)])
        readings = readings[np.isfinite(readings)]
        turns = range(int(np.floor(readings.min(initial=0))), int(np.ceil(readings.max(initial=0))) + 1)
        if (len(turns) - 2) * (len(self.table.starts) if self.table else 2) > MAX_JUMPS:
            raise ModelError(f"the season has more than {MAX_JUMPS} pieces", remedy="Use a coarser table.")
        return turns

    def on(self, mesh: Mesh, points: Points, exact: bool) -> Environment:
        speed, offset, *marks = (x[:, None] for x in points.evaluate(*self.clock, *self.marks))
        reading = (speed * mesh.middle + offset)[..., None]
        if self.table is None:
            start, end = (mark[..., None] for mark in marks)
            inside = 1.0 * (np.mod(reading - start, 1) < np.where(end < start, end - start + 1, end - start))
            return {self.weights[0]: balls_of(inside) if exact else inside}
        turn = np.floor(reading)
        piece = np.searchsorted(self.table.starts, reading - turn, side="right") - 1
        starts, weights = self.table.balls() if exact else (self.table.starts, self.table.weights)
        own = points.tables.get(self.node.args[0].name)
        chosen = weights[piece] if own is None else own[np.arange(len(own))[:, None, None], piece]
        return {self.begun: starts[piece] + turn, **dict(zip(self.weights, np.moveaxis(chosen, -1, 0), strict=True))}


_switch = lru_cache(maxsize=256)(_Switch)


class Unrolled:
    """A program for some expressions, and the environments that it needs on a mesh."""

    def __init__(self, expressions: tuple[sp.Expr, ...]) -> None:
        self.switches = [_switch(node) for node in nodes(expressions) if isinstance(node, SWITCHES)]
        self.program = Program(expressions, {switch.node: switch.form for switch in self.switches})
        self._jumping = [s for s in self.switches if s.table is None or len(s.table.starts) > 1]

    def _clocks(self, points: Points, period: np.ndarray) -> Iterator[tuple[_Switch, list[np.ndarray], range]]:
        for switch in self._jumping:
            clock = [x[:, None] for x in points.evaluate(*switch.clock, *switch.marks)]
            yield switch, clock, switch.turns(clock, period[:, None])

    def jumps(self, points: Points, period: np.ndarray) -> np.ndarray:
        """The times (points, count) at which the expressions may jump. Some lie outside the period."""
        found = [np.zeros((len(period), 0))]
        with np.errstate(all="ignore"):
            for switch, clock, turns in self._clocks(points, period):
                found.append(switch.jumps(clock, switch.table and switch.table.starts, turns))
        return np.concatenate(found, axis=1)

    def briefest(self, points: Points) -> np.ndarray:
        """The shortest window, or gap between two, as a share of its period."""
        least = np.ones(points.count)
        for switch in (switch for switch in self.switches if switch.marks):
            length = abs(points.evaluate(switch.marks[1] - switch.marks[0])[0])
            least = np.fmin(least, np.where((length > 0) & (length < 1), np.minimum(length, 1 - length), 1))
        return least

    def environment(self, mesh: Mesh, points: Points, time: Any) -> Environment:
        """For arrays (points, panels, nodes)."""
        found = points.environment(2) | {TIME: time}
        for switch in self.switches:
            found |= switch.on(mesh, points, exact=False)
        return found

    def floats(self, mesh: Mesh, points: Points, nodes: np.ndarray, state: Environment) -> list[Any]:
        environment = self.environment(mesh, points, mesh.times(nodes)) | state
        return self.program.run(environment, ON_PANELS, points.jitter)

    def exact_edges(self, mesh: Mesh, points: Points, period: sp.Expr) -> np.ndarray:
        """The edges of one point as balls, with the jumps and the period's end where they truly are."""
        values, edges = ball_values(points.fixed), balls_of(mesh.edges[0])
        for switch, _, turns in self._clocks(points, mesh.period):
            clock = compiled(*switch.clock, *switch.marks).balls(values)
            exact = switch.jumps(clock, switch.table and switch.table.balls()[0], turns)
            near, wanted = _nearest(mesh, exact.astype(float))
            if any(not x.overlaps(y) and not x.is_exact() for x, y in zip(edges[near], exact[wanted], strict=True)):
                raise PrecisionError("two jumps of the season are too close together to be told apart")
            edges[near] = exact[wanted]
        edges[0], edges[-1] = arb(0), compiled(period).balls(values)[0]
        return edges

    def exact_environment(self, mesh: Mesh, points: Points, edges: np.ndarray, nodes: np.ndarray) -> Environment:
        """For arrays (1, panels, nodes) of balls."""
        found: Environment = dict(ball_values(points.fixed))
        if TIME in self.program.symbols:
            shares = np.where(mesh.frozen[0, :, None], to_arb(0.5), nodes)
            found[TIME] = (edges[:-1, None] + np.diff(edges)[:, None] * shares)[None]
        for switch in self.switches:
            found |= switch.on(mesh, points, exact=True)
        return found

    def balls(self, environment: Environment) -> list[Any]:
        return self.program.run(environment, BALL_ARRAYS)

    def edge_speeds(
        self, mesh: Mesh, points: Points, period: sp.Expr, moving: Environment, names: Iterable[Any]
    ) -> dict[Any, np.ndarray]:
        """How the edges of one point move in each named direction of the values, which are duals.

        Only jumps and the period's end move. It is NaN in a direction that parts two jumps which coincide.
        """
        stretch = as_dual(compiled(period).run(moving, DUALS)[0]).slopes
        speeds = {name: np.zeros(mesh.edges.shape[1]) for name in names}
        taken = np.zeros(mesh.edges.shape[1], bool)
        for switch, clock, turns in self._clocks(points, mesh.period):
            times = switch.jumps(clock, switch.table and switch.table.starts, turns)[0]
            near, wanted = _nearest(mesh, times)
            speed, offset, *marks = map(as_dual, compiled(*switch.clock, *switch.marks).run(moving, DUALS))
            for name, row in speeds.items():
                shift = np.resize([float(mark.slopes.get(name, 0)) for mark in marks] or [0], len(times))
                own = ((shift - offset.slopes.get(name, 0) - times * speed.slopes.get(name, 0)) / speed.value)[wanted]
                clash = taken[near] & ~np.isclose(row[near], own, rtol=1e-12, atol=0)
                row[near] = np.where(clash, np.nan, own)
                row[near[~np.isclose(row[near], own, rtol=1e-12, atol=0)]] = np.nan
            taken[near] = True
        for name, row in speeds.items():
            row[-1] = np.nan if np.isnan(row[-1]) else row[0] + stretch.get(name, 0)
        return speeds


def _nearest(mesh: Mesh, times: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The edges of one point that stand for some of the times, and which times those are."""
    edges = mesh.edges[0]
    after = np.clip(np.searchsorted(edges, times), 1, len(edges) - 1)
    near = after - (times - edges[after - 1] < edges[after] - times)
    wanted = abs(edges[near] - times) <= 4 * CLOSE * edges[-1]
    return near[wanted], wanted


@lru_cache(maxsize=1024)
def unrolled(*expressions: sp.Expr) -> Unrolled:
    return Unrolled(expressions)
