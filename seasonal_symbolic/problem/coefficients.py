"""The coefficients of a problem as numbers: its resolved season, with the numeric disease-free state put in."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np
import sympy as sp
from flint import acb, arb

from seasonal_symbolic.integration import radau
from seasonal_symbolic.integration.digits import exact_edges, polynomials
from seasonal_symbolic.integration.orbit import Orbit, Settled, System
from seasonal_symbolic.integration.search import stable_orbit
from seasonal_symbolic.linearisation.state import State
from seasonal_symbolic.numerics.evaluate import Values, ball_values
from seasonal_symbolic.numerics.points import Points
from seasonal_symbolic.numerics.precision import working, working_digits
from seasonal_symbolic.numerics.program import compiled
from seasonal_symbolic.problem.problem import Problem
from seasonal_symbolic.seasons import taylor
from seasonal_symbolic.seasons.mesh import Mesh
from seasonal_symbolic.seasons.season import Season, has_kinks, resolved, stacked
from seasonal_symbolic.seasons.spectrum import of_segments
from seasonal_symbolic.seasons.switches import unrolled
from seasonal_symbolic.seasons.trigonometric import harmonics

Heights = dict[sp.Expr, np.ndarray]
"""Each coefficient at the nodes of a mesh, as an array (points, panels, nodes)."""


def distinct(problem: Problem) -> tuple[sp.Expr, ...]:
    """The coefficients, the delays, and the pulses, which give the season its edges."""
    return tuple(dict.fromkeys([*(term.coefficient for term in problem.terms), *problem.lags, *problem.pulses]))


def reads_state(state: State | None, expressions: Iterable[sp.Expr]) -> bool:
    return state is not None and any(expression.has(*state.derivatives) for expression in expressions)


def on_kinked_state(problem: Problem) -> str | None:
    """The obstacle to methods that need the times of a problem's kinks to any precision, if it has one."""
    if problem.state is not None and has_kinks(distinct(problem), tuple(problem.state.derivatives)):
        return "a rate takes abs, min, max or ifelse of a disease-free state that is known only numerically"
    return None


def season_at(state: State | None, period: sp.Expr | None, expressions: Iterable[sp.Expr], values: Values) -> Season:
    """The resolved season of expressions that may hold the state's compartments. Refuses if there is none."""
    expressions = tuple(expressions)
    if state is None or not reads_state(state, expressions):
        return resolved(expressions, period, values)
    return _on_orbit(expressions, state.system(period), frozenset(values.items())).required()


def season_of(problem: Problem, values: Values) -> Season:
    return season_at(problem.state, problem.period, distinct(problem), values)


@lru_cache(maxsize=32)
def _on_orbit(expressions: tuple[sp.Expr, ...], system: System, values: frozenset) -> Season:
    track = stable_orbit(system, dict(values)).fine
    return Season(expressions, system.period, Points.of(dict(values)), track, beside=system.rates)


def segments(problem: Problem, values: Values, expressions: Iterable[sp.Expr], digits: int) -> list[taylor.Segment]:
    """The analytic pieces of some expressions at the working precision. The digits are those asked of the state."""
    season = season_at(problem.state, problem.period, expressions, values)
    if season.track is None or problem.state is None:
        return taylor.segments(season)
    return taylor.segments(season, polynomials(problem.state.orbit(problem.period, values), digits))


def spectrum(expression: sp.Expr, problem: Problem, values: Values, count: int) -> list[acb]:
    """Harmonics 0 to `count` of one expression in the problem's time, parameters and state, with their errors."""
    exact = None if reads_state(problem.state, [expression]) else harmonics(expression, problem.period)
    if exact is not None:
        program = compiled(*exact.values())
        used = {symbol: values[symbol] for symbol in program.symbols if symbol in values}
        known = dict(zip(exact, program.balls(ball_values(used)), strict=True))
        return [acb(known.get(j, 0)) for j in range(count + 1)]
    digits = working_digits()
    with working(taylor.precision(digits)):
        return of_segments(segments(problem, values, [expression], digits + 2), count, digits)


@dataclass(frozen=True, eq=False)
class Coefficients:
    """A resolved season and the orbit that it reads, at one or many points, for collocation on finer meshes."""

    expressions: tuple[sp.Expr, ...]
    period: sp.Expr | None
    points: Points
    mesh: Mesh
    orbit: Orbit | None
    stepwise: bool
    neglected: np.ndarray
    misplaced: np.ndarray
    """See `Season.misplaced`. It is an error of the work in doubles only."""

    @staticmethod
    def of(season: Season, orbit: Orbit | None) -> "Coefficients":
        neglected = np.maximum(season.neglected, orbit.neglected if orbit else 0)
        misplaced = season.misplaced + (orbit.misplaced if orbit else 0)
        return Coefficients(
            season.expressions, season.period, season.points, season.mesh, orbit, season.stepwise, neglected, misplaced
        )

    @staticmethod
    def at(problem: Problem, values: Values) -> "Coefficients":
        season, state = season_of(problem, values), problem.state
        orbit = state.orbit(problem.period, values) if state and season.track else None
        return Coefficients.of(season, orbit)

    def __getitem__(self, rows: np.ndarray) -> "Coefficients":
        if len(rows) == len(self.neglected):
            return self
        orbit = self.orbit and self.orbit[rows]
        errors = {"neglected": self.neglected[rows], "misplaced": self.misplaced[rows]}
        return replace(self, points=self.points[rows], mesh=self.mesh[rows], orbit=orbit, **errors)

    @property
    def whole(self) -> tuple[sp.Expr, ...]:
        """The coefficients, and the equations of the orbit."""
        return (*self.expressions, *(self.orbit.system.rates if self.orbit else ()))

    def on(self, mesh: Mesh, nodes: int, disturbed: bool = False) -> tuple[Heights, Settled | None]:
        """The orbit is solved again at the same nodes, so that its error is of the same high order."""
        points, shares = self.points.disturbed() if disturbed else self.points, radau.rule(nodes)[0]
        state = self.orbit.on(mesh, nodes, points) if self.orbit else None
        named = self.orbit.system.named(state.values) if self.orbit and state else {}
        heights = stacked(unrolled(*self.expressions).floats(mesh, points, shares, named), (*mesh.width.shape, nodes))
        if state is not None:
            heights[:, ~state.converged] = np.nan
        return dict(zip(self.expressions, heights, strict=True)), state

    def exactly(self, mesh: Mesh, nodes: int, digits: int, shifted: bool) -> tuple[Heights, np.ndarray]:
        """Those of one point as balls, and the edges. See `exact_edges` for `shifted`."""
        names, program = self.orbit.system.names if self.orbit else (), unrolled(*self.expressions)
        edges = exact_edges(self.whole, names, self.period, self.points, mesh, digits, shifted)
        environment = program.exact_environment(mesh, self.points, edges, radau.exact_rule(nodes)[0])
        if self.orbit is not None:
            environment |= self.orbit.system.named(self.orbit.exactly(mesh, edges, nodes, digits))
        return dict(zip(self.expressions, program.balls(environment), strict=True)), edges


def means(problem: Problem, values: Values, digits: int) -> dict[sp.Expr, arb]:
    """Each coefficient's mean over the period, to at most 16 digits. The radius is the change on raising the order."""
    coefficients = Coefficients.at(problem, values)
    with working(digits + 15):
        runs: list[dict[sp.Expr, arb]] = []
        for nodes in (1, 1) if coefficients.stepwise else (10, 12):
            heights, edges = coefficients.exactly(coefficients.mesh, nodes, digits, bool(runs))
            weights = np.diff(edges)[:, None] * np.array(radau.exact_rule(nodes)[1].tolist()[-1], object) / edges[-1]
            runs.append({expression: (height * weights).sum() for expression, height in heights.items()})
        slack = 1 + arb(0, coefficients.neglected[0] + 10.0 ** -(digits + 2))
        return {e: (mean + arb(0, 2 * abs(mean - runs[0][e]).upper())) * slack for e, mean in runs[1].items()}
