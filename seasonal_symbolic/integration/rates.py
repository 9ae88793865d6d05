"""The right sides of nonlinear seasonal equations, and their integration in double precision.

The integrator starts afresh at each jump and kink of the seasons, and takes no step longer than half a panel of them.
So a state at rest cannot step over an event, however brief.
"""

import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import cached_property
from itertools import pairwise
from math import floor
from typing import Any, NamedTuple

import numpy as np
import sympy as sp
from flint import arb

from seasonal_symbolic.algebra.tangent import Tangent, cancels
from seasonal_symbolic.errors import ModelError, PrecisionError
from seasonal_symbolic.integration.orbit import Orbit
from seasonal_symbolic.integration.pulses import Jumps, ending, split
from seasonal_symbolic.language.nodes import TIME, Impulse, Tabulated, Window
from seasonal_symbolic.numerics.evaluate import Values, ball_values
from seasonal_symbolic.numerics.points import Points
from seasonal_symbolic.numerics.precision import working
from seasonal_symbolic.numerics.program import Program
from seasonal_symbolic.seasons.mesh import Mesh
from seasonal_symbolic.seasons.season import Season, stacked
from seasonal_symbolic.seasons.zeros import Env

DIGITS = 24
"""Where doubles would underflow or cancel, right sides are evaluated in balls of this many digits."""
MAX_STEPS = 200_000
"""The most steps between two jumps of a season, or two outputs."""
MANY_EMPTY = 4
RESTARTS = (1e-6, 1e-5, 1e-4, 1e-3, 1e-2, 1e-1)
"""Shares of the time at which to start afresh if many variables start at 0: a filling chain passes for stiff."""
_SAME_DATE = 1e-13
_NOISE = 1e-9
"""Where rounding moves a season by more than this share of its size, it is evaluated in balls."""

Moment = tuple[int, float]
"""The place of a smooth stretch among those of the period, and a time within the first period."""
Field = Callable[[Moment, np.ndarray], Any]
"""The derivatives of a vector."""


class _Heights:
    """A season of one point at single times, on spans between these edges that hold no jump."""

    def __init__(self, season: Season, edges: np.ndarray, known: Env) -> None:
        self._track, self._known, self._program = season.track, known, season.unrolled.program
        self._stepwise, spans = season.stepwise, Mesh(edges[None], np.zeros((1, len(edges) - 1), bool))
        switches = {
            x: value
            for switch in season.unrolled.switches
            for x, value in switch.on(spans, season.points, False).items()
        }
        self._names = [*switches, TIME, *(season.track.names if season.track else ())]
        self._switches = stacked(list(switches.values()), (1, len(edges) - 1, 1))[:, 0, :, 0].T.tolist()
        self._middles, self._constant = spans.middle[0].tolist(), dict[int, list[float]]()
        with working(DIGITS):
            self._scalars = self._program.scalars(self._names, known)
        noisy = (season.noise() > _NOISE).any(axis=0)
        self._noisy = set(spans.locate(season.mesh.middle)[noisy].tolist())

    def _inputs(self, moment: Moment) -> list[float]:
        place, phase = moment
        state = self._track.one(phase, phase + 1e-9 * (self._middles[place] - phase)) if self._track else ()
        return [*self._switches[place], phase, *state]

    def doubles(self, moment: Moment) -> list[float]:
        place = moment[0]
        if place in self._constant:
            return self._constant[place]
        found = None if place in self._noisy else self._scalars(self._inputs(moment))
        found = list(map(float, self.balls(moment))) if found is None else found
        if self._stepwise:
            self._constant[place] = found
        return found

    def balls(self, moment: Moment) -> list[arb]:
        place, phase = moment
        # A square root is NaN a rounding error beyond the end at which it vanishes.
        for time in (phase, phase + (self._middles[place] - phase) * 1e-9, self._middles[place]):
            inputs = dict(zip(self._names, map(arb, self._inputs((place, time))), strict=True))
            heights = self._program.balls(self._known | inputs)
            if all(height.is_finite() for height in heights):
                break
        return heights


class Rates:
    """Expressions in some variables, with the parts that hold none of them taken out as seasons and constants."""

    def __init__(
        self,
        expressions: Iterable[sp.Expr],
        variables: Sequence[sp.Symbol],
        period: sp.Expr | None,
        values: Values,
        orbit: Orbit | None = None,
    ) -> None:
        self.variables, self._values = tuple(variables), values
        self._varying = dict.fromkeys(variables, True)
        self._names: dict[sp.Expr, sp.Symbol] = {}
        self._expressions = list(expressions)
        self._empty: dict[frozenset[int], frozenset[int]] = {}
        self.between, jumps = split(tuple(self._expressions))
        """The expressions without their pulses."""
        hoisted = list(map(self._hoisted, self.between))
        self.program = Program(hoisted)
        clocks = {TIME, *(orbit.system.names if orbit else ())}
        self.seasons = {name: part for part, name in self._names.items() if part.free_symbols & clocks}
        constants = {name: part for part, name in self._names.items() if name not in self.seasons}
        self.evaluations = 0
        track, beside = (orbit.fine, orbit.system.rates) if orbit else (None, ())
        season = Season(self.seasons.values(), period, Points.of(values), track, (*beside, *jumps)).required()
        with working(DIGITS):
            known = ball_values(values)
            self._env = dict(zip(constants, Program(constants.values()).balls(known), strict=True))
            self._doubles = self.program.scalars([*variables, *self.seasons], self._env)
        self.season, spans = season, season.spans()
        self._ends = [(low, high) for low, high, _ in spans]
        self._longest = [0.0 if season.stepwise else shortest / 2 for _, _, shortest in spans]
        self._heights = _Heights(season, np.array([*(low for low, _ in self._ends), self._ends[-1][1]]), known)
        self.period = None if period is None else self._ends[-1][1]
        self._pulses = self._by_date(jumps, period, orbit) if jumps else []

    def _by_date(self, jumps: Jumps, period: sp.Expr | None, orbit: Orbit | None) -> list["Pulse"]:
        """The pulses of one period in order. Those that share an edge act together."""
        edges, points = np.array([[0, *(high for _, high in self._ends)]]), Points.of(self._values)
        mesh, together = Mesh(edges, np.zeros((1, len(self._ends)), bool)), dict[int, list[Impulse]]()
        for pulse in jumps:
            together.setdefault(int(ending(pulse, mesh, points).argmax()), []).append(pulse)
        found = []
        for place, pulses in sorted(together.items()):
            sums = [sp.Add(*parts) for parts in zip(*(jumps[pulse] for pulse in pulses), strict=True)]
            amounts = Rates([*sums, Window(*pulses[0].args)], self.variables, period, self._values, orbit)
            phase = self._ends[place][1]
            before = min(range(len(amounts._ends)), key=lambda k: abs(amounts._ends[k][1] - phase))
            with working(DIGITS):
                found.append(Pulse(phase, amounts, amounts.env((before, phase))))
        return found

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
        return self._doubles(state + self._heights.doubles(moment))

    @cached_property
    def _cancels(self) -> bool:
        return cancels(self.between, self.variables)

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
        return self._env | dict(zip(self.seasons, self._heights.balls(moment), strict=True))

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

    def past(self, time: float) -> float:
        """A time so little later that a pulse which was meant to be at this one has happened."""
        return time + _SAME_DATE * (abs(time) + self.period) if self._pulses and self.period else time

    def follow(
        self,
        field: Field,
        state: np.ndarray,
        times: Any,
        tolerance: float,
        floors: np.ndarray,
        jump: Callable[["Pulse", np.ndarray], np.ndarray] | None = None,
    ) -> np.ndarray:
        """The solution at times that rise or fall from the first. Errors are relative down to each one's floor.

        A value at the date of a pulse is that just after it. A field that is not `floats` needs its own `jump`.
        """
        if not (self._pulses and self.period):
            return self._flow(field, state, times, tolerance, floors)
        times = np.asarray(times, float)
        sense, (low, high) = 1 if times[-1] >= times[0] else -1, sorted(map(self.past, times[[0, -1]]))
        turns = range(floor(low / self.period), floor(high / self.period) + 1)
        dated = [(pulse.phase + turn * self.period, pulse) for turn in turns for pulse in self._pulses]
        found, now, clock = [np.array(state, float)], times[0], sense * self.past(times)  # type: ignore[arg-type]
        for date, pulse in [each for each in dated if low < each[0] <= high][::sense]:
            wanted = times[len(found) : np.searchsorted(clock, sense * date, side="left" if sense > 0 else "right")]
            stop = date if sense * (date - now) > 0 else now
            stops = [now, *np.clip(wanted, min(now, stop), max(now, stop)), stop]
            _, *inside, state = self._flow(field, state, stops, tolerance, floors)
            with working(DIGITS):
                found, state, now = found + inside, (jump or Pulse.floats)(pulse, state), stop
        rest = sense * np.maximum(sense * times[len(found) :], sense * now)
        return np.array([*found, *self._flow(field, state, [now, *rest], tolerance, floors)[1:]])

    def _flow(self, field: Field, state: np.ndarray, times: Any, tolerance: float, floors: np.ndarray) -> np.ndarray:
        """Variables that stay at 0 are kept from the integrator, whose rounding errors would seed an absent strain."""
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

        sense = float(np.sign(times[-1]))

        def slope(vector: np.ndarray, time: float) -> np.ndarray:
            self.evaluations += 1
            now = place, float(phase + sense * time)
            rates = np.asarray(field(now, vector))
            if not np.isfinite(rates).all():
                rates = np.asarray(field(now, np.where(abs(vector) < 1e-6, abs(vector), vector)))
            if not np.isfinite(rates).all():
                raise Diverges
            return sense * rates

        limits = {"rtol": tolerance, "atol": tolerance * floors, "hmax": self._longest[place], "mxstep": MAX_STEPS}
        with warnings.catch_warnings(), np.errstate(all="ignore"):
            warnings.simplefilter("error", ODEintWarning)
            try:
                return odeint(slope, state, abs(times), tcrit=abs(times[-1:]), **limits)[1:]
            except ODEintWarning:
                raise Diverges from None


class Pulse(NamedTuple):
    """All that happens at one time in the period."""

    phase: float
    amounts: Rates
    env: Env
    """The seasons just before it."""

    def balls(self, state: list[arb]) -> list[arb]:
        """The variables after it, from those before."""
        return [x + amount for x, amount in zip(state, self.amounts.balls(self.env, state), strict=False)]

    def floats(self, state: np.ndarray) -> np.ndarray:
        after = np.array(self.balls(list(map(arb, state.tolist()))), float)
        if not np.isfinite(after).all():
            raise Diverges
        return after


class Diverges(PrecisionError):
    def __init__(self) -> None:
        super().__init__("the equations cannot be followed: a compartment or a rate becomes infinite or undefined")
