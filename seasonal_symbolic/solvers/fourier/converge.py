"""The Fourier method, to any number of digits.

The root is first located in doubles. It is then found again at rising sizes and precisions, each time with the test
that it is the dominant one, until two runs agree.
"""

import math
from dataclasses import dataclass, replace
from typing import Any

import mpmath as mp
import numpy as np
from flint import acb

from seasonal_symbolic.errors import ModelError, PrecisionError
from seasonal_symbolic.numerics.evaluate import Values
from seasonal_symbolic.numerics.precision import DOUBLE_DIGITS, EXACT, working, working_digits
from seasonal_symbolic.problem.coefficients import on_kinked_state
from seasonal_symbolic.problem.problem import Action, Problem
from seasonal_symbolic.solvers.estimate import Estimate
from seasonal_symbolic.solvers.fourier.fixed_size import truncated
from seasonal_symbolic.solvers.fourier.krylov import closer
from seasonal_symbolic.solvers.fourier.matrix import Factors, OutOfWork, Tables, Truncation
from seasonal_symbolic.solvers.fourier.refine import Eigenpair, Operator, first_pair, refine
from seasonal_symbolic.solvers.fourier.root import Search, averaged_start
from seasonal_symbolic.solvers.fourier.tables import Source, needs_quadrature
from seasonal_symbolic.stages.validity import is_delay

MAX_HARMONICS = 4096
MAX_BLOCK = 3000
"""Rows of one block of the matrix: the components times one more than the harmonics of the seasons."""
ACTIONS = frozenset({Action.INSTANT, Action.CONVOLUTION, Action.STEP, Action.DELAY})
FIRST_PLACES = 7
"""The digits to which a root is confirmed when it is first located."""

_FIRST_HARMONICS = 512
_FIRST_TAIL = 1e-6
_MANY_COMPONENTS = 8
_ROUGH_BLOCK = 96
_ROUGH_HARMONICS = 1024
_ROUGH_WORK = 20_000
"""Harmonics times terms."""
_ROUGH_QUADRATURES = 256
_BALL_WORK = 4e6
"""Products in one elimination in balls."""
_SEARCH_WORK = 2e7
"""Products in all the eliminations that look for a root which doubles could not locate."""
_USUAL_ELIMINATIONS = 30
_MAX_GUARD = 1500
_ZERO_DIGITS = 40
"""A growth rate is zero once it vanishes to this many places more than twice the digits asked for."""


class NoGrowthRate(ModelError):
    """The kernel's tail outlasts every exponential decline."""

    def __init__(self, floor: float = 0) -> None:
        self.floor = floor
        cause = "no growth rate was found: infection declines, but only as fast as the tail of its slowest stage"
        super().__init__(cause, key="growth", remedy="Ask for R0 instead, which is below 1.")


@dataclass(frozen=True)
class _Run:
    """One attempt at one size and precision."""

    unknown: Any
    size: int
    places: int = 0
    """The places, relative to the scale of u, to which it solves its own truncation; 0 if it failed."""
    coarse: bool = True
    span: int = 0
    """The powers of ten between the eigenfunction's least and greatest values."""
    pair: Eigenpair | None = None


def solve(problem: Problem, values: Values, *, digits: int, size: int | None = None, patient: bool = True) -> Estimate:
    """R or the growth rate of an irreducible problem. Unless patient, give up where doubles cannot locate it."""
    source = Source(problem, values)
    if size is not None:
        return truncated(source, digits, size, lambda: solve(problem, values, digits=digits))
    if source.abscissa == 0 and solve(replace(problem, growth=False), values, digits=DOUBLE_DIGITS).value < 1 - 1e-11:
        raise NoGrowthRate
    run, reached = _Solver(source, digits).converge(patient)
    with working(digits + 10):
        value = mp.mpf(run.unknown) if problem.growth else -1 / mp.mpf(run.unknown)
    return Estimate(value, reached, "fourier", run.size)


def eigenvector(problem: Problem, values: Values, *, digits: int) -> tuple[Estimate, list[list[acb]]]:
    """The answer, and harmonics 0, 1, ... of each component of its eigenfunction c, right to about these digits of
    c's size when the seasons are smooth. The components' means add up to 1."""
    solver = _Solver(Source(problem, values), 2 * digits + 4, vector=True)
    run, reached = solver.converge(True)
    assert run.pair is not None
    with working(2 * digits + 14):
        value = run.unknown if problem.growth else -1 / run.unknown
    return Estimate(value, reached, "fourier", run.size), run.pair.function.tolist()


def obstacle(problem: Problem, values: Values) -> str | None:
    """Why the method does not apply. Nothing smooths a loop of fixed delays, so no truncation of it converges."""
    if problem.period is None or problem.differential:
        return on_kinked_state(problem)
    delays = tuple(term for term in problem.terms if term.stages and all(map(is_delay, term.stages)))
    if delays and replace(problem, gains=delays, moves=(), growth=False).blocks():
        return "a loop is made only of fixed delays"
    return None


class _Solver:
    def __init__(self, source: Source, digits: int, vector: bool = False) -> None:
        self.source, self.problem, self.digits, self.vector = source, source.problem, digits, vector
        self.rough = source.rough
        self.band = max(4, _ROUGH_BLOCK // self.problem.size, 2 * source.reach(0.7)) if self.rough else source.reach(14)
        self.limit = MAX_HARMONICS
        if self.rough:
            self.band = min(self.band, max(4, 4 * _ROUGH_BLOCK // self.problem.size))
            most = _ROUGH_QUADRATURES if needs_quadrature(self.problem) else _ROUGH_WORK // len(self.problem.terms)
            self.limit = max(min(_ROUGH_HARMONICS, most), 4 * self.band)
            if source.detail > self.limit:
                raise PrecisionError("the season has events that are too brief for the Fourier method")
        if (self.band + 1) * self.problem.size > MAX_BLOCK:
            raise PrecisionError(f"the compartments, steps and harmonics make more than {MAX_BLOCK} rows in one block")
        self.tables: Tables = source.doubles(self.band, damped=self.rough)
        with working(17):
            self.floor = float(source.floor())
        self.start, unit = averaged_start(self.tables, self.floor)
        self.unit = float(np.max(unit))
        self.located: float | None = None
        self.spare = _SEARCH_WORK

    def converge(self, patient: bool) -> tuple[_Run, int]:
        """The best run, and the digits vouched for it."""
        first = self._first()
        if not first.places and (self.rough or not patient):
            raise PrecisionError("the seasons are too strong for the Fourier method to resolve the eigenfunction")
        return self._vouched_in_doubles(first) or self._ladder(first)

    def _first(self) -> _Run:
        """The root in doubles, at a size that resolves its eigenfunction."""
        size, start, known = max(12, 2 * self.band) if self.band else 0, self.start, 3
        linear = self.problem.differential and not self.problem.lags or not self.problem.growth
        while True:
            matrix = Truncation(self.tables, size)
            with np.errstate(all="ignore"):
                if known == 3 and linear and self.problem.size >= _MANY_COMPONENTS:
                    guess = closer(matrix, start, self.unit)
                    start, known = (start, known) if guess is None else (guess, 6)
            root = Search(matrix, FIRST_PLACES, self.unit, self.floor).locate(start, known)
            signs, last = root.signs, size == 0 or 2 * size > max(_FIRST_HARMONICS, 4 * self.band)
            if root.found[0] and (signs.truncation[0] < _FIRST_TAIL * signs.least[0] or last or self.rough):
                self.located = float(root.unknown[0])
                return _Run(self.located, size, DOUBLE_DIGITS, span=_span(signs.least[0]))
            if root.absent[0] and not self.source.sharp_abscissa:
                raise NoGrowthRate(self.floor)
            if last or not signs.coarse[0]:
                return _Run(float(start[0]), size, coarse=False)
            start, known, size = (root.unknown, 6, 2 * size) if root.found[0] else (start, known, 2 * size)

    def _vouched_in_doubles(self, first: _Run) -> tuple[_Run, int] | None:
        if self.digits > DOUBLE_DIGITS or not first.places or self.rough or self.vector:
            return None
        if needs_quadrature(self.problem) or self.problem.state is not None:
            return None
        size = self._larger(first.size)
        matrix = Truncation(self.source.doubles(self.band, np.random.default_rng(0)), size)
        root = Search(matrix, self.digits, self.unit, self.floor).vouch(np.array([first.unknown]), self.digits)
        return (replace(first, unknown=float(root.unknown[0]), size=size), self.digits) if root.found[0] else None

    def _larger(self, size: int) -> int:
        return size + max(size // 4, self.source.degree or 0) if size else 0

    def _ladder(self, first: _Run) -> tuple[_Run, int]:
        """Runs of rising size and precision. Each is compared with the last that succeeded."""
        last, best, reached = first, first, 0
        size, guard, agreed, stalled = first.size if self.rough else 2 * first.size, 8, 0, 0
        if self.digits < 20 and not self.rough:
            size = self._larger(first.size)
        while stalled < 3 and guard < _MAX_GUARD:
            lost = self._lost(last)
            wanted = min(self.digits, 14 if self.rough else self.digits) + 2 + lost
            places = min(wanted, max(80, 8 * agreed)) + 1
            with working(places + guard + 2 * last.span):
                run = self._run(last, size, places, max(agreed, 8 if last.places else 3))
                if run is None:
                    break
                seen = not self.rough or last is not first and 4 * last.size >= self.source.detail
                compared = run.places and last.places and seen
                before, agreed = agreed, self._agreement(last, run) if compared else 0
            if not run.places:
                size, guard = (2 * size, guard + 5) if run.coarse else (size, 2 * guard + 10)
                stalled += self.rough
            else:
                if self.problem.growth and min(self._lost(run), agreed) > 2 * self.digits + _ZERO_DIGITS:
                    return replace(run, unknown=mp.mpf(0)), self.digits
                vouched = (min(agreed, before + 1) if self.rough else agreed) - self._lost(run) - 1
                if vouched >= reached:
                    best, reached = run, vouched
                if reached >= self.digits:
                    break
                stalled = stalled + 1 if compared and agreed <= before and not self.rough else 0
                following = self._next_size(last.size, size, agreed, wanted)
                last, size, guard = run, following, guard + 5 + (guard if stalled else 0)
            if size > max(self.limit, 0 if self.rough else 2 * self.digits):
                break
        if reached < 1:
            raise PrecisionError("the Fourier method does not settle on a single digit")
        return best, min(reached, self.digits)

    def _next_size(self, before: int, size: int, agreed: int, wanted: int) -> int:
        """The agreement measured the size before, and digits grow at least in proportion to the size."""
        if self.rough or not agreed:
            return 2 * size
        return max(self._larger(size), min(2 * size, math.ceil(1.1 * before * wanted / agreed)))

    def _scale(self, run: _Run) -> Any:
        return max(abs(mp.mpf(run.unknown)), self.unit)

    def _lost(self, run: _Run) -> int:
        """The leading places that a small growth rate leaves at zero. An eigenfunction does not need them."""
        if not self.problem.growth or not run.places or self.vector:
            return 0
        with working(15):
            share = abs(mp.mpf(run.unknown)) / self._scale(run)
            return min(run.places + 2, int(mp.ceil(-mp.log10(share)))) if share else run.places + 2

    def _agreement(self, last: _Run, run: _Run) -> int:
        difference = abs(run.unknown - last.unknown) / self._scale(run)
        most = min(last.places, run.places, self.source.accuracy - 1 - run.span)
        with working(15):
            return max(0, min(most, int(mp.floor(-mp.log10(difference)))) if difference else most)

    def _run(self, last: _Run, size: int, places: int, known: int) -> _Run | None:
        """One run at the working precision, or None if it would cost too much."""
        tables = self.source.balls(size)
        band = max(tables.band, 1)
        cost = (band * self.problem.size) ** 3 / band
        if self.located is not None and (self.rough or cost > 100 + places * len(self.problem.terms) / 2):
            if run := self._refined(tables, last, size, places):
                return run
            if self.rough:
                return None
            self.located = None
        if cost * max(size, 1) > _BALL_WORK:
            return None
        work = (cost + 10) * max(size, 1) * (1 + working_digits() / 300)
        matrix = Truncation(
            tables, size, eliminations=max(_USUAL_ELIMINATIONS + places.bit_length(), self.spare / work)
        )
        search = Search(matrix, places, self.unit, self.source.floor())
        try:
            root = search.locate(np.array([mp.mpf(last.unknown)], object), min(known, places))
        except OutOfWork:
            return None
        self.spare = matrix.eliminations * work
        if root.absent[0]:
            if self.floor == 0 or self.vector or not self.source.sharp_abscissa:
                raise NoGrowthRate(self.floor)
            self.source.accuracy = EXACT  # Only the signs of the probes count, and these came close to a pole.
            return _Run(self.source.floor(), size, places)  # The slowest stage's tail sets the rate, to these places.
        if not root.found[0] and self.spare < _USUAL_ELIMINATIONS * work:
            return None
        if not root.found[0]:
            return _Run(last.unknown, size, coarse=bool(root.signs.coarse[0]))
        pair = None
        if self.vector:
            function = search.matrix.factor(root.unknown + search.width(root.unknown, places)).response()[0]
            pair = Eigenpair(root.unknown[0], function * (1 / function[:, 0].sum().real.mid()))
        return _Run(root.unknown[0], size, places, span=_span(root.signs.least[0]), pair=pair)

    def _refined(self, tables: Tables, last: _Run, size: int, places: int) -> _Run | None:
        assert self.located is not None
        scale = float(self._scale(last))
        factors: Factors = Truncation(self.tables, size).factor(np.array([self.located + scale * 1e-8]))
        with np.errstate(all="ignore"):
            pair = refine(
                Operator(tables, size), factors, last.pair or first_pair(factors, last.unknown), scale, places
            )
            if pair is None:
                return None
            signs = factors.signs(pair.function.astype(complex)[None])
        # A rough season's eigenfunction may vanish on an interval, where its truncation dips just below zero.
        positive = signs.least[0] > -1e-3 if self.rough else signs.above[0]
        return _Run(pair.unknown, size, places, span=last.span, pair=pair) if positive else None


def _span(least: Any) -> int:
    with working(15):
        return max(0, int(-mp.log10(least)))
