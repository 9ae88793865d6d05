"""What the theory assumes of a problem: at given values, where a refusal names the term, the time and the value, and
at many points at once. Seasons are judged by their bounds on the resolved panels.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np
import sympy as sp
from flint import acb, arb

from seasonal_symbolic.errors import ModelError, located
from seasonal_symbolic.integration import radau
from seasonal_symbolic.integration.products import Product
from seasonal_symbolic.language.nodes import AGE, TIME
from seasonal_symbolic.linearisation.delays import check_lags
from seasonal_symbolic.linearisation.pulses import NEGATIVE_REMEDY
from seasonal_symbolic.numerics.evaluate import Values, ball_values, float_values
from seasonal_symbolic.numerics.precision import to_rational, working
from seasonal_symbolic.numerics.program import compiled
from seasonal_symbolic.problem.coefficients import distinct, reads_state, season_at
from seasonal_symbolic.problem.problem import Problem, Role, Term
from seasonal_symbolic.problem.pulses import changes
from seasonal_symbolic.seasons.season import VALUES_REMEDY, Season, Unresolved
from seasonal_symbolic.seasons.signs import negative_times
from seasonal_symbolic.seasons.trigonometric import harmonics
from seasonal_symbolic.seasons.zeros import Env
from seasonal_symbolic.stages.parts import point_masses
from seasonal_symbolic.stages.validity import check_stage

DIGITS = 50
KERNEL_SAMPLES = 512
"""Times, and ages, among which a kernel's entry is searched for its lowest value if one of its terms is negative."""

_LEAVING = 1e-12
"""Cases leave if their decline over the period is at least this share of the sum of the rates."""


def check(problem: Problem, values: Values) -> None:
    """Refuse a problem with a negative or infinite term, or one whose cases never leave."""
    check_lags(problem.written_lags, problem.period, values)
    entries: dict[tuple[bool, int, int], list[Term]] = {}
    for term in (term for term in problem.terms if term.pulse is None and term.lag is None):
        entries.setdefault((is_infection(term, problem), term.row, term.column), []).append(term)
    with working(DIGITS):
        checker = _Checker(problem, values)
        for (infection, row, column), terms in entries.items():
            checker.entry(terms, signed=problem.differential and row == column and not infection)
        for term in problem.terms:
            if term.pulse is not None:
                checker.pulse(term)
            elif term.lag is not None:
                checker.entry([term.delayed(None)], signed=False)
        if not problem.growth:
            checker.cases_leave()


def is_positive_termwise(problem: Problem, values: Values) -> bool:
    """Whether no term is negative on its own, losses aside. A kernel's entry can be positive though a term is not."""
    with working(DIGITS):
        checker = _Checker(problem, values)
        try:
            for term in problem.gains:
                checker.entry([term], signed=False)
            for term in problem.moves:
                checker.entry([term], signed=problem.differential and term.row == term.column)
        except ModelError:
            return False
    return True


def is_infection(term: Term, problem: Problem) -> bool:
    """Whether the term is a new infection, though a type reproduction number may have put it among the moves."""
    return term.role is Role.INFECTION or any(term is gain for gain in problem.gains)


def unsigned(problem: Problem) -> list[sp.Expr]:
    """The coefficients that must not be negative: all but the losses from a compartment."""
    losses = [term for term in problem.transitions if problem.differential and term.row == term.column]
    losses = [term for term in losses if term.lag is None]
    others = (term for term in problem.terms if not any(term is loss for loss in losses))
    return list(dict.fromkeys(term.coefficient for term in others))


def valid_seasons(problem: Problem, season: Season) -> np.ndarray:
    """Where a season that holds the problem's coefficients is resolved, and none is negative that must not be."""
    return season.sound & np.isnan(negative_times(season, unsigned(problem))).all(axis=0)


def _key(term: Term, part: str) -> str | None:
    return f"cycle.{part}" if term.key == "cycle" else term.key or None


class _Checker:
    def __init__(self, problem: Problem, values: Values) -> None:
        self.problem, self.values = problem, values
        self.env: Env = ball_values(values)
        self.passed: set[object] = set()

    def season(self, expressions: Sequence[sp.Expr]) -> Season:
        return season_at(self.problem.state, self.problem.period, expressions, self.values)

    @cached_property
    def all_fine(self) -> bool:
        """Whether all the coefficients pass together, which is quicker than one at a time."""
        if self.problem.state is not None and reads_state(self.problem.state, distinct(self.problem)):
            with located(key="disease_free"):
                self.problem.state.orbit(self.problem.period, self.values)
        try:
            return bool(valid_seasons(self.problem, self.season(distinct(self.problem)))[0])
        except ModelError:
            return False

    def entry(self, terms: Sequence[Term], *, signed: bool) -> None:
        try:
            for term in terms:
                with located(key=_key(term, "forcing")):
                    self.coefficient(term.coefficient, signed=signed)
                for stage in term.stages:
                    self.stage(stage, _key(term, "stages"))
        except ModelError:
            if len(terms) == 1 or any(len(term.stages) != 1 for term in terms):
                raise
            self.whole_kernel_entry(terms)

    def pulse(self, term: Term) -> None:
        """What a pulse leaves of a compartment, and what it adds to one, is not negative."""
        problem, coefficient = self.problem, term.coefficient
        kept = int(term.row == term.column and not is_infection(term, problem))
        if coefficient.has(TIME) or reads_state(problem.state, [coefficient]):
            season = self.season(distinct(problem))
            heights = dict(zip(season.expressions, season.values(season.mesh, np.ones(1)), strict=True))
            height = kept + arb(changes([term], problem.size, heights, season.mesh, season.points).sum(), 1e-12)
        else:
            (height,) = compiled(kept + coefficient).balls(self.env)
        row, column = problem.names[term.row], problem.names[term.column]
        if not height.is_finite() or not height.imag.contains(0):
            raise ModelError(f"what the pulse leaves in {row} is not a finite real number", key=term.key)
        if height.real < 0:
            cause = f"the pulse makes {row} negative: it leaves {float(height.real):.3g} there for each in {column}"
            raise ModelError(cause, key=term.key, remedy=NEGATIVE_REMEDY)

    def stage(self, stage: sp.Expr, key: str | None) -> None:
        if stage in self.passed:
            return
        if stage.atoms(sp.core.function.AppliedUndef):
            raise ModelError("the cycle has no stages, so it has no numbers", key=key, remedy="Give its stages.")
        check_stage(stage, self.values, key or "stages")
        self.passed.add(stage)

    def whole_kernel_entry(self, terms: Sequence[Term]) -> None:
        """An entry such as exp(-x) + cos(t) exp(-2 x) is not negative, though one of its terms is."""
        with located(key=terms[0].key):
            for term in terms:
                self.coefficient(term.coefficient, signed=True)
        for time in map(to_rational, self.lowest_times(terms)):
            entry = sp.Add(*(term.coefficient.xreplace({TIME: time}) * term.stages[0] for term in terms))
            self.stage(entry, f"{terms[0].key}, at t = {float(time):.6g}")

    def lowest_times(self, terms: Sequence[Term]) -> list[float]:
        """When the entry is lowest beside its terms: at its worst age, and at the age of each fixed delay."""
        env, seasons = float_values(self.values), compiled(*(term.coefficient for term in terms))
        season = self.season([term.coefficient for term in terms])
        times, length = season.times(8 + KERNEL_SAMPLES // season.mesh.width.size), season.mesh.period[0]
        masses, regular = zip(*(point_masses(term.stages[0]) for term in terms), strict=True)
        ages = length * np.geomspace(1e-9, 1e4, 4 * KERNEL_SAMPLES)
        tables = [np.array([g + 0 * ages for g in compiled(*regular).floats({**env, AGE: ages})]).real]
        for delay in {delay for found in masses for _, delay in found}:
            weights = (sp.Add(*(weight for weight, when in found if when == delay)) for found in masses)
            tables.append(np.array(compiled(*weights).floats(env))[:, None])

        def lowest(table: np.ndarray, near: np.ndarray) -> float:
            for zoom in (1, 2, 3, 4):
                heights = np.array([f + 0 * near for f in seasons.floats({**env, TIME: near})]).T
                with np.errstate(all="ignore"):
                    best = near[
                        np.nan_to_num(heights @ table / (abs(heights) @ abs(table)), nan=1).min(axis=1).argmin()
                    ]
                near = best + min(season.finest(best, best), length / 16) / 8 * np.linspace(-32, 32, 65) / 32**zoom
            return float(best)

        return [lowest(table, times) for table in tables]

    def coefficient(self, expression: sp.Expr, *, signed: bool) -> None:
        if (expression, signed) in self.passed:
            return
        numeric = reads_state(self.problem.state, [expression])
        if not numeric and not expression.has(TIME):
            _check_height(compiled(expression).balls(self.env)[0], None, signed=signed)
        elif (numeric or not self.waves_pass(expression, signed=signed)) and not self.all_fine:
            season = self.season([expression])
            time = np.nan if signed else negative_times(season, [expression])[0, 0]
            if np.isinf(time):
                raise Unresolved("the sign of a season cannot be followed through the period")
            if not np.isnan(time):
                _check_height(arb(season.at(np.array([time]))[0, 0]).min(-1e-300), arb(time), signed=False)
        self.passed.add((expression, signed))

    def waves_pass(self, expression: sp.Expr, *, signed: bool) -> bool:
        """Whether it is a trigonometric polynomial whose mean outweighs its waves. With one wave that is exact."""
        exact = harmonics(expression, self.problem.period)
        if exact is None:
            return False
        mean, *waves = map(acb, compiled(*exact.values()).balls(self.env))
        lowest = mean.real - 2 * sum(map(abs, waves))
        if len(waves) == 1 and not signed and lowest < 0:
            turn = compiled(self.problem.period).balls(self.env)[0] / max(exact)
            _check_height(lowest, turn * ((0.5 - float(waves[0].mid().arg()) / (2 * np.pi)) % 1), signed=False)
        return bool(lowest.is_finite() and mean.imag.contains(0) and (signed or not lowest < 0))

    def cases_leave(self) -> None:
        problem = self.problem
        # A loop with a delay has no monodromy matrix, so the solvers look at it: see `choose.require_control`.
        moves = tuple(term for term in problem.transitions if term.lag is None)
        if not (moves or problem.differential):
            return
        for block in replace(problem, gains=(), moves=moves, growth=True).blocks():
            if not self.empties(block):
                names = ", ".join(dict.fromkeys(block.names))
                raise ModelError(
                    f"cases never leave {names}, so the number of their secondary cases is not finite",
                    key=f"equations.{block.names[0]}" if problem.differential else "steps.survival",
                    remedy="Add a term by which they recover, die or are removed, and check its value.",
                )

    def empties(self, block: Problem) -> bool:
        """Whether an irreducible block of moves alone dies out."""
        if not any(e.has(TIME) for e in distinct(block)) and not reads_state(block.state, distinct(block)):
            return self.constant_block_empties(block)
        exact = [None if reads_state(block.state, [e]) else harmonics(e, block.period) for e in distinct(block)]
        if len(block.moves) == 1 and exact[0] is not None and not block.pulses:
            return bool(compiled(exact[0][0]).balls(self.env)[0].real < 0)
        season = self.season(distinct(self.problem)) if self.all_fine else self.season(distinct(block))
        if block.size == 1 and not block.pulses:
            rows = [season.expressions.index(term.coefficient) for term in block.moves]
            return bool(season.means()[rows].sum() < -_LEAVING * season.size[rows].sum())
        return _declines(block, season)

    def constant_block_empties(self, block: Problem) -> bool:
        """Whether V, or the identity less the survival matrix, has positive pivots: an invertible M-matrix."""
        rows = [{row: arb(0 if block.differential else 1)} for row in range(block.size)]
        for term in block.moves:
            rate = compiled(term.coefficient).balls(self.env)[0]
            rows[term.row][term.column] = rows[term.row].get(term.column, 0) - rate
        for index, pivot_row in enumerate(rows):
            pivot = pivot_row.pop(index)
            if not pivot > 0:
                return False
            for row in (row for row in rows[index + 1 :] if index in row):
                ratio = row.pop(index) / pivot
                for column, entry in pivot_row.items():
                    row[column] = row.get(column, 0) - ratio * entry
        return True


def _check_height(height: arb | acb, time: arb | None, *, signed: bool) -> None:
    when = "" if time is None else f" at t = {float(time):.6g}"
    if not height.is_finite() or not height.imag.contains(0):
        raise ModelError(f"it is not a finite real number{when}", remedy=VALUES_REMEDY)
    if not signed and height.real < 0:
        raise ModelError(f"it is negative{when}, where it is {float(height.real):.3g}", remedy=VALUES_REMEDY)


def _declines(block: Problem, season: Season) -> bool:
    """Whether the monodromy matrix of some moves alone has a spectral radius below 1."""
    nodes, rows = radau.rule(8)[0], [season.expressions.index(term.coefficient) for term in block.moves]
    turnover = abs(season.values(season.mesh, nodes)[rows]).max(axis=(0, 3)) * season.mesh.width
    mesh = season.mesh.split(np.clip(np.ceil(turnover / 2), 1, max(1, 4096 // turnover.size)))
    rates = np.zeros((*mesh.width.shape, len(nodes), block.size, block.size))
    heights = dict(zip(season.expressions, season.values(mesh, nodes), strict=True))
    for term in (term for term in block.moves if term.pulse is None):
        rates[..., term.row, term.column] += heights[term.coefficient]
    jumps = np.eye(block.size) + changes(block.moves, block.size, heights, mesh, season.points)
    with np.errstate(all="ignore"):
        product = Product(jumps @ radau.Steps(rates, mesh.width, np.ones((1, 1, block.size))).propagators)
        return not product.exponent()[0] > -_LEAVING * turnover.sum()
