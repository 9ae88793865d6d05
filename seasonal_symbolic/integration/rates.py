"""The right sides of nonlinear seasonal equations, and their integration in double precision."""

import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import cached_property
from itertools import pairwise
from math import floor
from typing import Any

import numpy as np
import sympy as sp
from flint import arb

from seasonal_symbolic.algebra.tangent import Tangent
from seasonal_symbolic.errors import ModelError, PrecisionError
from seasonal_symbolic.integration.doubles import Doubles, cancels
from seasonal_symbolic.language.nodes import TIME, Tabulated, Window
from seasonal_symbolic.numerics.evaluate import ball_values
from seasonal_symbolic.numerics.precision import working
from seasonal_symbolic.numerics.program import Program
from seasonal_symbolic.problem.problem import Problem, State, Values
from seasonal_symbolic.seasons import taylor
from seasonal_symbolic.seasons.spectrum import ORBIT_DIGITS
from seasonal_symbolic.seasons.taylor import Segment
from seasonal_symbolic.seasons.zeros import Env

DIGITS = 24
"""Where doubles would underflow or cancel, right sides are evaluated in balls of this many digits."""
MAX_STEPS = 200_000
"""The most steps between two jumps of a season, or two outputs."""
STEPS_PER_PERIOD = 24
"""The fewest steps, so that a state at rest cannot step over a brief season."""
MANY_EMPTY = 4
RESTARTS = (1e-6, 1e-5, 1e-4, 1e-3, 1e-2, 1e-1)
"""Shares of the time at which to start afresh if many variables start at 0: a filling chain passes for stiff."""
SEASON_SAMPLES = 7
"""Times in each smooth stretch at which doubles must give the seasons as balls do, if they are to be used."""

Moment = tuple[int, float]
"""The place of a smooth stretch among those of the period, and a time within the first period."""
Field = Callable[[Moment, np.ndarray], Any]
"""The derivatives of a vector."""


class Rates:
    """Expressions in some variables, with the parts that hold none of them taken out as seasons and constants."""

    def __init__(
        self,
        expressions: Iterable[sp.Expr],
        variables: Sequence[sp.Symbol],
        period: sp.Expr | None,
        values: Values,
        state: State | None = None,
    ) -> None:
        self.variables, self._values = tuple(variables), values
        self._problem = Problem((), (), period=period, state=state)
        self._varying = dict.fromkeys(variables, True)
        self._names: dict[sp.Expr, sp.Symbol] = {}
        self._expressions = list(expressions)
        self._empty: dict[frozenset[int], frozenset[int]] = {}
        hoisted = list(map(self._hoisted, self._expressions))
        self.program = Program(hoisted)
        clocks = {TIME, *(state.derivatives if state else ())}
        self.seasons = {name: part for part, name in self._names.items() if part.free_symbols & clocks}
        self._constants = {name: part for part, name in self._names.items() if name not in self.seasons}
        self.evaluations = 0
        with working(DIGITS):
            self._env, self._segments = self.constants(), self.segments()
            self._doubles = Doubles(hoisted, [*variables, *self.seasons], self._env)
        self._ends = [(float(part.start), float(part.end)) for part in self._segments]
        self._heights: dict[int, Callable[[float], list[float] | None]] = {}
        self.period = None if period is None else self._ends[-1][1]

    def constants(self) -> Env:
        """At the working precision, as are the segments."""
        found = Program(self._constants.values()).balls(ball_values(self._values))
        return dict(zip(self._constants, found, strict=True))

    def segments(self) -> list[Segment]:
        return taylor.segments(self.seasons.values(), self._problem, self._values, ORBIT_DIGITS)

    def _varies(self, node: sp.Basic) -> bool:
        if node not in self._varying:
            self._varying[node] = any(map(self._varies, node.args))
        return self._varying[node]

    def _hoisted(self, node: sp.Expr) -> sp.Expr:
        if not self._varies(node):
            return self._names.setdefault(node, sp.Dummy())
        if isinstance(node, Window | Tabulated):
            raise ModelError("a window or a table depends on a compartment", remedy="Let it depend on time alone.")
        if node.is_Add or node.is_Mul:
            fixed = [part for part in node.args if not self._varies(part)]
            parts = [*filter(self._varies, node.args), *([node.func(*fixed)] if fixed else [])]
            return node.func(*map(self._hoisted, parts), evaluate=False)
        if node.is_Pow and node.exp.is_Integer:
            return sp.Pow(self._hoisted(node.base), node.exp, evaluate=False)
        return node.func(*map(self._hoisted, node.args), evaluate=False) if node.args else node

    def balls(self, env: Env, state: Iterable[Any]) -> list[Any]:
        return self.program.balls(env | dict(zip(self.variables, state, strict=True)))

    def doubles(self, moment: Moment, state: list[float]) -> list[float] | None:
        """The expressions, unless doubles fail here."""
        place, phase = moment
        if place not in self._heights:
            self._heights[place] = self._in_doubles(place)
        heights = self._heights[place](phase)
        return self._doubles(state + (list(map(float, self._seasons(moment))) if heights is None else heights))

    def _in_doubles(self, place: int) -> Callable[[float], list[float] | None]:
        segment, (low, high) = self._segments[place], self._ends[place]
        orbit = segment.orbit
        seasons = Doubles(segment.expressions, [TIME, *(orbit.compartments if orbit else ())], segment.env)

        def heights(phase: float) -> list[float] | None:
            return seasons([phase, *map(float, orbit.balls(arb(phase)).values())] if orbit else [phase])

        times = (low + (high - low) * (np.arange(SEASON_SAMPLES) + 0.5**0.5) / SEASON_SAMPLES).tolist()
        exact, found = np.array([self._seasons((place, time)) for time in times], float), list(map(heights, times))
        agree = None not in found and (abs(exact - np.array(found)) <= 1e-14 * abs(exact).max(axis=0)).all()
        return heights if agree else lambda _: None

    @cached_property
    def _cancels(self) -> bool:
        return cancels(self._expressions, self.variables)

    def floats(self, moment: Moment, state: np.ndarray) -> list[float]:
        """A `Field`, if there is one expression for each variable."""
        found = None if self._cancels else self.doubles(moment, state.tolist())
        return found or [float(rate) for rate in self.balls(self.env(moment), map(arb, state.tolist()))]

    def at(self, time: float) -> Moment:
        """Just after a jump, if there is one at this time."""
        place, _, _, offset = next(self._spans(time, time + (self.period or 1)))
        return place, time - offset

    def env(self, moment: Moment) -> Env:
        """The seasons and the constants."""
        return self._env | dict(zip(self.seasons, self._seasons(moment), strict=True))

    def _seasons(self, moment: Moment) -> list[arb]:
        segment, phase = self._segments[moment[0]], moment[1]
        heights = segment.balls(arb(phase))
        if all(height.is_finite() for height in heights):
            return heights
        # A square root is NaN a rounding error beyond the end at which it vanishes.
        return segment.balls(phase + (segment.middle - phase) * 1e-11)

    def _spans(self, start: float, end: float) -> Iterator[tuple[int, float, float, float]]:
        """Each smooth stretch in rising time: its place, its ends, and the time at which its period begins."""
        if self.period is None:
            yield 0, start, end, 0.0
            return
        for turn in range(floor(start / self.period), floor(end / self.period) + 1):
            offset = turn * self.period
            for place, (low, high) in enumerate(self._ends):
                low, high = max(low + offset, start), min(high + offset, end)
                if high - low > 1e-15 * abs(high):
                    yield place, low, high, offset

    def follow(self, field: Field, state: np.ndarray, times: Any, tolerance: float, floors: np.ndarray) -> np.ndarray:
        """The solution at times that rise or fall from the first. Errors are relative down to each one's floor.

        Variables that stay at 0 are kept from the integrator, whose rounding errors would seed an absent strain.
        """
        empty = self.staying_empty(state)
        if not empty:
            return self._follow(field, state, times, tolerance, floors)
        free, found = [k for k in range(len(state)) if k not in empty], np.zeros((len(times), len(state)))

        def others(moment: Moment, part: np.ndarray) -> np.ndarray:
            whole = np.zeros(len(state))
            whole[free] = part
            return np.asarray(field(moment, whole))[free]

        if free:
            found[:, free] = self._follow(others, state[free], times, tolerance, floors[free])
        return found

    def staying_empty(self, state: np.ndarray) -> frozenset[int]:
        """The places of the variables that are 0, and whose derivatives are 0 for as long as they all are."""
        empty = given = frozenset(k for k in range(len(self.variables)) if state[k] == 0)
        zeros = {symbol: value for symbol, value in self._values.items() if value == 0}
        while given not in self._empty:
            tangent = Tangent({self.variables[k]: sp.S.Zero for k in empty})
            kept = frozenset(k for k in empty if tangent(self._expressions[k])[0].xreplace(zeros) == 0)
            if kept == empty:
                self._empty[given] = kept
            empty = kept
        return self._empty[given]

    def _follow(self, field: Field, state: np.ndarray, times: Any, tolerance: float, floors: np.ndarray) -> np.ndarray:
        sense = 1 if times[-1] >= times[0] else -1
        clock = sense * np.asarray(times, float)
        found, done = [np.array(state, float)], 1
        shares = RESTARTS if np.count_nonzero(state == 0) > MANY_EMPTY else ()
        stops = sorted([times[0], *(times[0] + share * (times[-1] - times[0]) for share in shares), times[-1]])
        with working(DIGITS):
            for place, *ends, offset in [span for pair in pairwise(stops) for span in self._spans(*pair)][::sense]:
                low, high = sorted(sense * end for end in ends)
                count = int(np.searchsorted(clock, high, side="right")) - done
                local = np.array([0, *np.maximum(clock[done : done + count] - low, 0), high - low])
                *inside, state = self._stretch(
                    field, state, place, sense * low - offset, sense * local, tolerance, floors
                )
                found, done = found + inside, done + count
        return np.array(found + [state] * (len(clock) - done))

    def _stretch(
        self, field: Field, state: Any, place: int, phase: float, times: np.ndarray, tolerance: float, floors: Any
    ) -> np.ndarray:
        """LSODA, which passes to an implicit method where the equations are stiff. Its clock rises from 0."""
        from scipy.integrate import ODEintWarning, odeint

        sense, constant = float(np.sign(times[-1])), self._segments[place].constant

        def slope(vector: np.ndarray, time: float) -> np.ndarray:
            self.evaluations += 1
            now = place, float(phase + sense * time)
            rates = np.asarray(field(now, vector))
            if not np.isfinite(rates).all():
                rates = np.asarray(field(now, np.where(abs(vector) < 1e-6, abs(vector), vector)))
            if not np.isfinite(rates).all():
                raise Diverges
            return sense * rates

        longest = 0.0 if constant or self.period is None else self.period / STEPS_PER_PERIOD
        limits = {"rtol": tolerance, "atol": tolerance * floors, "hmax": longest, "mxstep": MAX_STEPS}
        with warnings.catch_warnings(), np.errstate(all="ignore"):
            warnings.simplefilter("error", ODEintWarning)
            try:
                return odeint(slope, state, abs(times), tcrit=abs(times[-1:]), **limits)[1:]
            except ODEintWarning:
                raise Diverges from None


class Diverges(PrecisionError):
    def __init__(self) -> None:
        super().__init__("the equations cannot be followed: a compartment or a rate becomes infinite or undefined")
