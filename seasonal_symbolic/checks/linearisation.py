"""The disease-free state, F and V against the nonlinear equations, by finite differences."""

import random
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
import sympy as sp
from flint import arb

from seasonal_symbolic.checks.check import Check, matching_digits
from seasonal_symbolic.errors import PrecisionError
from seasonal_symbolic.integration.digits import polynomials
from seasonal_symbolic.integration.rates import Rates
from seasonal_symbolic.language.nodes import TIME, Delayed, Impulse
from seasonal_symbolic.linearisation.linearise import Linearisation
from seasonal_symbolic.linearisation.state import State
from seasonal_symbolic.model.kinds import Equations
from seasonal_symbolic.numerics.evaluate import Values, ball_values
from seasonal_symbolic.numerics.precision import working
from seasonal_symbolic.numerics.program import Program

DIGITS = 12

_TIMES = (0.1372, 0.4519, 0.8243)
"""Fractions of the period, at which no usual season jumps."""
_STATE_DIGITS = 45
_ORBIT_DIGITS = 20
_INTEGRATED_DIGITS = 7
"""What the integrator can be relied on for over one period."""
_INFECTED_DIGITS = 400
"""The infected are of the order of 10 to minus this, so that even a power like I^1.1 is negligible beside I."""

Point = dict[sp.Symbol, Any]


def check_linearisation(
    equations: Equations, linear: Linearisation, period: sp.Expr | None, values: Values
) -> list[Check]:
    probe = _Probe(equations, linear, period, values)
    times = _TIMES if period is not None else _TIMES[:1]
    residuals = [digits for time in times for digits in probe.residuals(time)]
    slopes = [digits for time in times for digits in probe.slopes(time)]
    where = f"at {len(times)} times" if period is not None else "at rest"
    closed = [] if linear.state is None else [_check_orbit(linear.state, period, values)]
    if equations.pulses:
        digits = min(digits for pulse in equations.pulses for digits in probe.jumps(pulse.when))
        closed.append(Check("jumps against the pulses", "at each pulse", digits, digits >= DIGITS))
    return closed + [
        Check(f"{name} against the equations", where, min(found), min(found) >= DIGITS)
        for name, found in (("disease-free state", residuals), ("F and V", slopes))
        if found
    ]


def _check_orbit(state: State, period: sp.Expr | None, values: Values) -> Check:
    """The collocated orbit against an adaptive multistep integrator, which shares only the seasons' panels with it."""
    orbit, name = state.orbit(period, values), "disease-free orbit against LSODA"
    times = orbit.track.mesh.period[0] * (_TIMES[0] + np.linspace(0, 1, 9))
    ours = np.transpose(list(orbit.floats(times).values()))
    rates, scale = Rates(state.derivatives.values(), list(state.derivatives), period, values), abs(ours).max(axis=0)
    try:
        theirs = rates.follow(rates.floats, ours[0], times, 1e-12, 1e-20 * scale + 1e-150)
    except PrecisionError as error:
        return Check(name, str(error))
    gap = (abs(theirs - ours) / (abs(ours) + 1e-12 * scale + 1e-300)).max()
    digits = int(np.clip(-np.log10(gap + 1e-16), 0, DIGITS))
    return Check(name, "over one period", digits, digits >= _INTEGRATED_DIGITS)


class _Probe:
    def __init__(self, equations: Equations, linear: Linearisation, period: sp.Expr | None, values: Values) -> None:
        self.equations, self.linear, self.random = equations, linear, random.Random(0)
        self.known = {x: value for x, value in linear.uninfected.known.items() if x in equations.derivatives}
        self.healthy = [x for x in equations.derivatives if x not in equations.infected]
        self.earlier = {node: sp.Dummy() for node in equations.delayed}
        self.orbit = None
        with working(_INFECTED_DIGITS + _STATE_DIGITS):
            self.env = ball_values(values)
            self.period = Program([period or sp.S.One]).balls(self.env)[0]
        if linear.state is not None:
            self.orbit = polynomials(linear.state.orbit(period, values), _ORBIT_DIGITS)

    def state(self, time: arb, filler: float) -> Point:
        """The disease-free state. What it leaves open, or F and V do not need, is filled in."""
        program = Program(self.known.values())
        free = [x for x in dict.fromkeys([*self.healthy, *program.symbols]) if x not in self.env and x != TIME]
        point = {**self.env, **{x: arb(filler + k / 7) for k, x in enumerate(free)}, TIME: time}
        with working(_STATE_DIGITS):
            point |= self.orbit.balls(time) if self.orbit else {}
            point |= zip(self.known, program.balls(point), strict=True)
        return point | {x: point[x].real.mid() for x in self.healthy}

    def infected(self, point: Point, filler: float) -> tuple[Point, list[arb]]:
        """The point with a few infected, in proportions at random, and with the earlier values that are read."""
        point = point | {x: self._few() for x in self.equations.infected}
        for node, name in self.earlier.items():
            if node.compartment in self.equations.infected:
                point[name] = self._few()
                continue
            turns = (point[TIME] - Program([node.lag]).balls(point)[0]) / self.period
            point[name] = self.state((turns - turns.mid().floor()) * self.period, filler)[node.compartment]
        return point, [point[x] for x in self.linear.infected]

    def _few(self) -> arb:
        return self.random.uniform(1, 2) * arb(10) ** -_INFECTED_DIGITS

    def _balls(self, expressions: Iterable[sp.Expr], point: Point) -> list[arb]:
        return Program(expression.xreplace(self.earlier) for expression in expressions).balls(point)

    def residuals(self, fraction: float) -> Iterator[int]:
        """For each compartment whose equation the state settles, the digits to which it holds."""
        settled = [x for x in self.healthy if x in self.known or self.orbit and x in self.orbit.compartments]
        with working(_INFECTED_DIGITS + _STATE_DIGITS):
            first, second = (self._residuals(settled, self.period * fraction, filler) for filler in (1.3, 2.9))
            for (gap, scale), (other, _) in zip(first, second, strict=True):
                if matching_digits(gap - other, scale, DIGITS) >= DIGITS:
                    yield matching_digits(gap, scale, DIGITS)

    def _residuals(self, settled: list[sp.Symbol], time: arb, filler: float) -> list[tuple[arb, arb]]:
        step = self.period * arb(10) ** -(_STATE_DIGITS // 3)
        before, now, after = (self.state(time + k * step, filler) for k in (-1, 0, 1))
        point, found = self.infected(now, filler)[0], []
        for x in settled:
            terms = self._balls(self.equations.terms[x], point)
            scale = _size(terms) + abs(now[x]) / self.period + arb(10) ** -(_INFECTED_DIGITS // 10)
            found.append(((after[x] - before[x]) / (2 * step) - sum(terms), scale))
        return found

    def slopes(self, fraction: float) -> Iterator[int]:
        """For each infected compartment, the digits to which F gives its new infections and F - V its derivative."""
        linear = self.linear
        with working(_INFECTED_DIGITS + _STATE_DIGITS):
            point, few = self.infected(self.state(self.period * fraction, 1.3), 1.3)
            for row, x in enumerate(linear.infected):
                gains, losses = (
                    [rate * amount for rate, amount in zip(Program(matrix[row, :]).balls(point), few, strict=True)]
                    for matrix in (linear.F, linear.V)
                )
                for delay in linear.delayed:
                    earlier = [Delayed(y, delay.lag) for y in linear.infected]
                    gains += self._balls(map(sp.Mul, delay.F[row, :], earlier), point)
                    losses += self._balls(map(sp.Mul, delay.V[row, :], earlier), point)
                new, *terms = self._balls([linear.new_infections.get(x, sp.S.Zero), *self.equations.terms[x]], point)
                scale = _size(gains + losses) + few[row] / self.period * 1e-6
                yield matching_digits(new - sum(gains), scale, DIGITS)
                yield matching_digits(sum(terms) - sum(gains) + sum(losses), scale, DIGITS)

    def jumps(self, when: Impulse) -> Iterator[int]:
        """The digits to which the state jumps, and the infected follow J + N, as all the pulses at one time say."""
        with working(_INFECTED_DIGITS + _STATE_DIGITS):

            def phase(pulse: Impulse, shift: int = 0) -> arb:
                turns = Program([pulse.time]).balls(self.env)[0] / self.period + shift * arb(10) ** -_ORBIT_DIGITS
                return ((turns - turns.mid().floor()) * self.period).mid()

            def is_now(pulse: Impulse) -> bool:
                return bool(abs(phase(pulse, 1) - phase(when, 1)) < self.period * arb(10) ** -_STATE_DIGITS)

            pulses = [pulse for pulse in self.equations.pulses if is_now(pulse.when)]
            ours = [
                e for jump in self.linear.jumps if is_now(jump.when) for e in (*jump.change.items(), *jump.new.items())
            ]
            gaps = []
            for filler in (1.3, 2.9):
                before, after = (
                    self.infected(self.state(phase(when, -1), filler), filler)[0],
                    self.state(phase(when, 1), filler),
                )
                for x in self.linear.infected:
                    after[x] = before[x] + sum(Program([e * y for (row, y), e in ours if row == x]).balls(before))
                settled = [x for x in self.healthy if x in self.known or self.orbit and x in self.orbit.compartments]
                floors = dict.fromkeys(settled, arb(10) ** -(_INFECTED_DIGITS // 10)) | dict.fromkeys(
                    self.linear.infected, 0
                )
                found = []
                for x, floor in floors.items():
                    parts = Program([x, *(p.after.get(x, x) - x + p.new.get(x, 0) for p in pulses)]).balls(before)
                    found.append((after[x] - sum(parts), _size(parts) + floor, x in self.linear.infected))
                gaps.append(found)
            # What depends on a compartment that the state leaves open says nothing.
            for (gap, scale, infected), (other, _, _) in zip(*gaps, strict=True):
                if infected or matching_digits(gap - other, scale, DIGITS) >= DIGITS:
                    yield matching_digits(gap, scale, DIGITS)


def _size(terms: Iterable[arb]) -> arb:
    return sum(map(abs, terms), arb(0))
