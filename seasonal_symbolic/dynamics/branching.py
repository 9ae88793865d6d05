"""The chance that a seasonal branching process dies out.

With p_j(t) the chance that one case in compartment j at time t has descendants for ever,

    -p_j' = (1 - p_j) sum_i births_ij p_i + sum_i moves_ij p_i - losses_j p_j,

which is followed backwards from p = 1 to its periodic limit. For pulses see `dynamics.pulses`.
"""

from collections.abc import Sequence

import numpy as np
import sympy as sp

from seasonal_symbolic.algebra.rational import NoClosedForm, compact
from seasonal_symbolic.dynamics.pulses import backward_jumps
from seasonal_symbolic.dynamics.reading import Event, Reading
from seasonal_symbolic.dynamics.scaled import RESOLVED, Scaled
from seasonal_symbolic.errors import PrecisionError
from seasonal_symbolic.integration.attractor import attractor
from seasonal_symbolic.language.nodes import AGE, TIME
from seasonal_symbolic.linearisation.disease_free import closure
from seasonal_symbolic.linearisation.linear_state import waves
from seasonal_symbolic.numerics.evaluate import numbers
from seasonal_symbolic.problem.problem import Problem
from seasonal_symbolic.solvers import choose

MAX_PLAIN_PERIODS = 60
THRESHOLD_DIGITS = 14


class Branching:
    """The process among `persisting`, the compartments whose cases can have descendants for ever."""

    def __init__(self, reading: Reading, problem: Problem) -> None:
        model, infected = reading.model, reading.linear.infected
        found = [
            (block.names, choose.solve(block, model.values, digits=THRESHOLD_DIGITS)) for block in problem.blocks()
        ]
        growing = {name for names, number in found if number.value - 1 > 10.0**-number.digits for name in names}
        self.margin = min((n.digits for _, n in found if abs(n.value - 1) <= 10.0**-n.digits), default=THRESHOLD_DIGITS)
        """The digits to which it is known that no other compartment persists."""
        onward = {x: sp.Tuple(*(event.target for event in reading.events if event.source == x)) for x in infected}
        for jump in reading.linear.jumps:
            for target, source in (*jump.change, *jump.new):
                onward[source] += (target,)
        self.persisting = [x for x in infected if any(y.name in growing for y in closure([x], onward))]
        self._chances = {x: sp.Dummy(x.name) for x in self.persisting}
        events = [event for event in reading.events if event.target in self._chances]
        system = {p: -sp.Add(*(self._term(e) for e in events if e.source == x)) for x, p in self._chances.items()}
        for p, jump in backward_jumps(reading, problem, self._chances).items():
            system[p] += jump
        self.scaled = Scaled(system, list(system), model.period, model.values, reading.state)
        self.span = self.scaled.rates.period or self._span(reading)

    def _term(self, event: Event) -> sp.Expr:
        own, term = self._chances[event.source], event.rate * self._chances[event.target]
        return -term if event.kind == "loss" else term if event.kind == "move" else (1 - own) * term

    def _span(self, reading: Reading) -> float:
        """Without seasons, ten times the longest mean stay in a compartment."""
        if reading.state is not None or not self.persisting:
            return 1.0
        losses = [total(reading.events, x, "loss") for x in self.persisting]
        return 10 / float(min(numbers(losses, reading.model.values, 3)))

    def survival(self, dates: np.ndarray, tolerance: float) -> np.ndarray:
        """p at each date, for each of `persisting`."""
        if not self.persisting:
            return np.zeros((len(dates), 0))
        phases, back = np.unique(np.mod(dates, self.span), return_inverse=True)
        limit = self._limit(self.scaled.pack(np.ones(self.scaled.size)), tolerance)
        vectors = self.scaled.follow(limit, [self.span, *phases[::-1]], tolerance)
        return np.clip(self.scaled.unpack(vectors[:0:-1]), 0, 1)[back]

    def _earlier(self, vector: np.ndarray, tolerance: float) -> np.ndarray:
        earlier = self.scaled.follow(vector, [self.span, 0], tolerance)[-1]
        earlier[: self.scaled.size] = np.maximum(earlier[: self.scaled.size], 2 * RESOLVED)
        return earlier

    def _limit(self, vector: np.ndarray, tolerance: float) -> np.ndarray:
        """Period after period, unless that would take longer than the Jacobians of an extrapolation."""
        scaled, change, loose = self.scaled, np.inf, 1e-6
        for turn in range(MAX_PLAIN_PERIODS):
            before, vector = scaled.logarithms(vector), self._earlier(vector, loose)
            last, change = change, max(abs(scaled.logarithms(vector) - before) / (1 + abs(before)))
            if loose == tolerance and change < 1000 * tolerance and (change < 10 * tolerance or change > last):
                return vector
            loose = max(tolerance, min(loose, 1e-5 * change))
            if turn > 3 and change * min(1, change / last) ** (2 * scaled.size + 6) > 1000 * tolerance:
                break
        found = attractor(
            lambda p: scaled.unpack(self._earlier(scaled.pack(p), tolerance)), scaled.unpack(vector), 1000 * tolerance
        )
        if found is None or not found.point.all():
            raise PrecisionError("the chance of extinction does not settle, as happens when R0 is very near 1")
        return scaled.pack(found.point)


def total(events: Sequence[Event], source: sp.Symbol, *kinds: str) -> sp.Expr:
    return sp.Add(*(event.rate for event in events if event.source == source and event.kind in kinds))


def bartlett(reading: Reading) -> sp.Expr:
    """The chance that one case at time t dies out, for one compartment with R0 > 1 (Bacaër 2007, section 5.3).

    With births a and losses b it is 1 - 1/J, where J integrates a(t + x) exp(-int_t^(t+x) (a - b)) over all x > 0.
    That is a geometric series in the integral over one period.
    """
    (x,), period = reading.linear.infected, reading.model.period
    births, losses = total(reading.events, x, "infection", "birth"), total(reading.events, x, "loss")
    if reading.state is not None:
        at_time = {y: sp.Function(y.name, real=True)(TIME) for y in reading.state.derivatives}
        births, losses = births.xreplace(at_time), losses.xreplace(at_time)
    if period is None or not (births + losses).has(TIME):
        return compact(losses / births)
    partial, over_period = _integrals(births - losses, period)
    one_period = sp.Integral(births.xreplace({TIME: TIME + AGE}) * sp.exp(-partial), (AGE, 0, period))
    return 1 - (1 - sp.exp(-over_period)) / one_period


def _integrals(rate: sp.Expr, period: sp.Expr) -> tuple[sp.Expr, sp.Expr]:
    """The integral from t to t + x, and that over one period."""
    try:
        found = waves(rate)
    except NoClosedForm:
        time = sp.Dummy("s", real=True)
        inner = rate.xreplace({TIME: time})
        return sp.Integral(inner, (time, TIME, TIME + AGE)), sp.Integral(inner, (time, 0, period))
    mean, swings = found.pop(sp.S.One, sp.S.Zero), []
    for wave, size in found.items():
        speed = wave.args[0].diff(TIME)
        primitive = -wave.diff(TIME) / speed
        swings.append(size / speed * (primitive.xreplace({TIME: TIME + AGE}) - primitive))
    return sp.Add(mean * AGE, *swings), mean * period
