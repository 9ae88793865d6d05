"""What the theory assumes of a problem at given values. Each refusal names the term, the time and the value."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import sympy as sp
from flint import acb, arb

from seasonal_symbolic.errors import ModelError, located
from seasonal_symbolic.language.nodes import AGE, SWITCHES, TIME
from seasonal_symbolic.numerics.evaluate import ball_values, float_values
from seasonal_symbolic.numerics.precision import to_rational, working
from seasonal_symbolic.numerics.program import compiled
from seasonal_symbolic.problem.problem import Problem, Role, Term, Values
from seasonal_symbolic.seasons import taylor
from seasonal_symbolic.seasons.pieces import cut_at_zeros, pieces
from seasonal_symbolic.seasons.spectrum import spectrum
from seasonal_symbolic.seasons.taylor import Segment
from seasonal_symbolic.seasons.trigonometric import harmonics
from seasonal_symbolic.seasons.zeros import Env
from seasonal_symbolic.solvers.monodromy import Flow
from seasonal_symbolic.stages.parts import point_masses
from seasonal_symbolic.stages.validity import check_stage

DIGITS = 50
ORBIT_DIGITS = 16
ORBIT_SAMPLES = 8
"""Points on each step of a numeric disease-free state at which a coefficient that holds it is checked."""
KERNEL_SAMPLES = 512
"""Times, and ages, among which a kernel's entry is searched for its lowest value if one of its terms is negative."""

_REMEDY = (
    "Check the values: rates of infection and of movement must be finite and not negative at any time, "
    "and an amplitude is a fraction, not a percentage."
)


def check(problem: Problem, values: Values) -> None:
    """Refuse a problem with a negative or infinite term, or one whose cases never leave."""
    entries: dict[tuple[bool, int, int], list[Term]] = {}
    for term in problem.terms:
        entries.setdefault((is_infection(term, problem), term.row, term.column), []).append(term)
    with working(DIGITS):
        checker = _Checker(problem, values)
        for (infection, row, column), terms in entries.items():
            checker.entry(terms, signed=problem.differential and row == column and not infection)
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


def _key(term: Term, part: str) -> str | None:
    return f"cycle.{part}" if term.key == "cycle" else term.key or None


class _Checker:
    def __init__(self, problem: Problem, values: Values) -> None:
        self.problem, self.values = problem, values
        self.env: Env = ball_values(values)
        self.passed: set[object] = set()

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
        parts = pieces([term.coefficient for term in terms], self.problem.period, self.values)
        length, shares = float(parts[-1].end), (np.arange(8 + KERNEL_SAMPLES // len(parts)) + 0.5)
        times = np.concatenate([float(p.start) + float(p.end - p.start) * shares / len(shares) for p in parts])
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
                near = best + length / KERNEL_SAMPLES * np.linspace(-32, 32, 65) / 32**zoom
            return float(best)

        return [lowest(table, times) for table in tables]

    def coefficient(self, expression: sp.Expr, *, signed: bool) -> None:
        if (expression, signed) in self.passed:
            return
        if self.problem.state is not None and expression.has(*self.problem.state.derivatives):
            self.on_orbit(expression, signed=signed)
        elif not expression.has(TIME):
            _check_height(compiled(expression).balls(self.env)[0], None, signed=signed)
        elif not self.plainly_fine(expression, signed=signed):
            self.piece_by_piece(expression, signed=signed)
        self.passed.add((expression, signed))

    def plainly_fine(self, expression: sp.Expr, *, signed: bool) -> bool:
        """Whether one ball for all times shows it, or else the mean of a trigonometric polynomial and its waves."""
        if not expression.has(*SWITCHES):
            period = compiled(self.problem.period or sp.S.One).balls(self.env)[0]
            (heights,) = compiled(expression).balls({**self.env, TIME: period.union(0)})
            if isinstance(heights, arb) and heights.is_finite() and (signed or heights >= 0):
                return True
        exact = harmonics(expression, self.problem.period)
        if exact is None:
            return False
        mean, *waves = map(acb, compiled(*exact.values()).balls(self.env))
        lowest = mean.real - 2 * sum(map(abs, waves))
        return bool(lowest.is_finite() and mean.imag.contains(0) and (signed or not lowest < 0))

    def piece_by_piece(self, expression: sp.Expr, *, signed: bool) -> None:
        for piece in pieces([expression], self.problem.period, self.values):
            segment = Segment(piece.start, piece.end, piece.expressions, env=self.env)
            _check_height(segment.balls(piece.middle)[0], piece.middle, signed=signed)
            if not segment.constant:
                _check_ends(segment)
                for part in [] if signed else cut_at_zeros(piece, piece.expressions[0], self.env):
                    for time in (part.middle, (2 * part.start + part.end) / 3):
                        _check_height(segment.balls(time)[0], time, signed=False)

    def on_orbit(self, expression: sp.Expr, *, signed: bool) -> None:
        with working(ORBIT_DIGITS):
            points = []
            for part in taylor.segments([expression], self.problem, self.values):
                times = [part.start + (part.end - part.start) * (k + 0.5) / ORBIT_SAMPLES for k in range(ORBIT_SAMPLES)]
                points += [(part.balls(time)[0], time) for time in times]
            noise = arb(0, max(height.abs_upper() for height, _ in points) * 1e-12)
            for height, time in points:
                _check_height(height + noise if noise.is_finite() else height, time, signed=signed)

    def cases_leave(self) -> None:
        problem = self.problem
        moves = tuple(term for term in problem.moves if not is_infection(term, problem))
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
        state = tuple(block.state.derivatives) if block.state else ()
        if not any(term.coefficient.has(TIME, *state) for term in block.moves):
            return self.constant_block_empties(block)
        losses = [-sp.Add(*(t.coefficient for t in block.moves if t.column == j)) for j in range(block.size)]
        if block.size == 1 or all(not loss.has(*state) and self.plainly_fine(loss, signed=False) for loss in losses):
            with working(ORBIT_DIGITS):
                return any(spectrum(loss, block, self.values, 0)[0].real > 0 for loss in losses)
        return bool(Flow.of(block, self.values, ORBIT_DIGITS).exponent(arb(0)) < 0)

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
        raise ModelError(f"it is not a finite real number{when}", remedy=_REMEDY)
    if not signed and height.real < 0:
        raise ModelError(f"it is negative{when}, where it is {float(height.real):.3g}", remedy=_REMEDY)


def _check_ends(segment: Segment) -> None:
    """Refuse a pole or a logarithmic singularity: the size keeps growing towards an end."""
    for end, other in ((segment.start, segment.end), (segment.end, segment.start)):
        near, nearer = (abs(segment.balls(end + (other - end) * distance)[0]) for distance in (1e-10, 1e-20))
        if nearer > 1.5 * near and not segment.balls(end)[0].is_finite():
            _check_height(arb.nan(), end, signed=True)
