"""Whether an epidemic ends, and its size if it does.

Few infected do not show that it is over: a later wave may follow any trough. It has ended only when the infection
would also decline at the state that the uninfected tend to if they are left alone.
"""

from dataclasses import dataclass
from functools import cached_property
from math import exp, log

import numpy as np
import sympy as sp

from seasonal_symbolic.dynamics.epidemic import Epidemic
from seasonal_symbolic.integration.attractor import NOTHING, attractor, sizes
from seasonal_symbolic.integration.rates import Diverges, Rates
from seasonal_symbolic.linearisation.disease_free import closure
from seasonal_symbolic.linearisation.totals import conserved

MAX_PERIODS = 2000
MIN_PERIODS = 20
MIN_DOUBLINGS = 8
MAX_EVALUATIONS = 200_000
"""Of the right sides, in one wait for the end, once `MIN_PERIODS` or `MIN_DOUBLINGS` have been followed."""
MAX_DOUBLINGS = 40
"""Of the time waited, in a model without seasons."""
MAX_PROBES = 100
FEW = -2000.0
"""The logarithm of a number of infected at which the equations are linear."""
FADED = 12.0
"""The fall in the logarithm of the infected, from its highest, before an end is looked for."""
MINOR = 1e-7
"""Errors in an uninfected compartment count beside this share of the largest one, at least."""
CRASHED = 1e-18
ROUGH = 1e-9
"""The tolerance where only the sign of a growth rate matters."""


@dataclass(frozen=True)
class Ending:
    outcome: str
    cases: np.ndarray | None = None
    """The limit of each counter, if the epidemic ends."""
    time: float = 0.0
    """When all but a millionth of them have occurred, if it ends."""


class Outlook:
    """Follows an epidemic on from a given state, until it is clear whether it ends."""

    def __init__(self, epidemic: Epidemic) -> None:
        self.epidemic, self.scaled = epidemic, epidemic.scaled
        system = epidemic.equations.derivatives
        needed = closure(epidemic.infected, system) - set(epidemic.infected)
        self._healthy = {x: epidemic.tangent(rate)[0] for x, rate in system.items() if x in needed}
        self._places = [self.scaled.place[x] for x in self._healthy]
        infectious = {y for term in epidemic.new_infections.values() for y in epidemic.tangent(term)[1]}
        sources = set().union(*(self.scaled.sources.get(y, ()) for y in infectious)) or set(epidemic.infected)
        self._active = np.array([x in sources for x in epidemic.infected])
        """The infected compartments that can still lead to new infections."""
        powers = (power for term in epidemic.new_infections.values() for power in term.atoms(sp.Pow))
        totals = (power.base for power in powers if power.exp.is_negative and power.base.has(*epidemic.infected))
        self._counted = sorted({self.scaled.place[x] for total in totals for x in self._healthy if total.has(x)})
        """The places of the uninfected in the denominators of frequency-dependent incidences."""

    def ending(self, vector: np.ndarray, time: float, tolerance: float) -> Ending:
        epidemic, scaled = self.epidemic, self.scaled
        if epidemic.imported:
            return Ending("Cases are imported, so there is no final size.")
        if not epidemic.new_infections:
            return Ending("No term is known as a new infection, so there is no final size: give [new_infections].")
        span = epidemic.span(vector, time)
        renewed = self._renewed(vector)
        if (lasting := None if renewed is None else self._growth(renewed, time, span)) is not None and lasting > 0:
            return Ending("The infection persists, so there is no final size.")
        first, peak, history = scaled.rates.evaluations, self._level(vector), []
        start, known = vector, lasting if epidemic.period else None
        for _ in range(MAX_PERIODS if epidemic.period else MAX_DOUBLINGS):
            before, vector = vector, scaled.follow(vector, [time, time + span], tolerance)[-1]
            time, peak = time + span, max(peak, self._level(vector))
            history.append((time, cases := vector[epidemic.counters]))
            faded = self._level(vector) <= peak - FADED
            crashed = faded and self._has_crashed(start, vector)
            if crashed and (any(self._healthy.values()) or len(self._counted) < len(self._healthy)):
                return Ending("The whole population all but dies out, so no final size is given.")
            if faded and self._is_over(before, vector, time, span, 10 * tolerance, -np.inf if crashed else known):
                most = next(when for when, so_far in history if (so_far >= (1 - 1e-6) * cases).all())
                return Ending("The epidemic ends.", cases, most)
            spent, turns = scaled.rates.evaluations - first, len(history)
            if turns >= (MIN_PERIODS if epidemic.period else MIN_DOUBLINGS) and spent > MAX_EVALUATIONS:
                break
            if epidemic.period and lasting and turns >= MIN_PERIODS // 2:
                fall = max(-lasting, self._level(before) - self._level(vector))
                needed = (self._level(vector) - peak - log(10 * tolerance)) / fall
                if needed > 2 * min(MAX_PERIODS, max(MIN_PERIODS, MAX_EVALUATIONS * turns / spent)):
                    return Ending("The infection declines too slowly for a final size to be given.")
            span *= 1 if epidemic.period else 2
        return Ending(f"The epidemic has not ended by t = {time:.6g}, so no final size is given.")

    def _level(self, vector: np.ndarray) -> float:
        return float(max(self.scaled.logarithms(vector)[self._active]))

    def _has_crashed(self, start: np.ndarray, vector: np.ndarray) -> bool:
        """Whether the denominators are all but empty. A few cases would grow even then, if frequency is what counts."""
        return bool(abs(vector[self._counted]).sum() < CRASHED * start[self._counted].sum())

    def _is_over(
        self, before: np.ndarray, vector: np.ndarray, time: float, span: float, share: float, growth: float | None
    ) -> bool:
        """Whether the cases to come, a geometric series, are less than this share of those so far."""
        cases = vector[self.epidemic.counters]
        last = cases - before[self.epidemic.counters]
        if self._level(vector) == -np.inf:
            return True
        if (last > share * cases).any() or (growth := growth or self._growth(vector, time, span)) is None:
            return False
        ratio = exp(min(0, max(growth, self._level(vector) - self._level(before))))
        return ratio < 1 and bool((last * ratio <= share * (1 - ratio) * cases).all())

    def _renewed(self, vector: np.ndarray) -> np.ndarray | None:
        """The vector with the infected counted among the uninfected, if infection cannot change where those tend."""
        infected, system = self.epidemic.infected, self.epidemic.equations.derivatives
        laws = conserved({x: system[x] for x in (*infected, *self._healthy)})
        laws = {pivot: law for pivot, law in laws.items() if pivot in self._healthy}
        trapped = conserved({x: system[x] - self.epidemic.new_infections.get(x, 0) for x in infected})
        if trapped or self._healthy and len(laws) != len(conserved(self._healthy)):
            return None
        state, renewed, place = self.scaled.unpack(vector), vector.copy(), self.scaled.place
        for pivot, law in laws.items():
            renewed[place[pivot]] += sum(float(law.get(x, 0)) * state[place[x]] for x in infected)
        return renewed

    @cached_property
    def _rates(self) -> Rates:
        return Rates(self._healthy.values(), list(self._healthy), self.epidemic.model.period, self.epidemic.values)

    def _growth(self, vector: np.ndarray, time: float, span: float) -> float | None:
        """The logarithm of the growth of a few cases over one span, once the uninfected have settled."""

        def advance(point: np.ndarray) -> np.ndarray:
            return self._rates.follow(self._rates.floats, point, [time, time + span], 1e-12, MINOR * sizes(point))[-1]

        vector = vector.copy()
        try:
            if self._healthy:
                start = np.maximum(vector[self._places], 0)
                if (limit := attractor(advance, start, ROUGH, max(MINOR * max(start), NOTHING))) is None:
                    return None
                vector[self._places] = limit.point
            return self._linear_growth(vector, time, span)
        except Diverges:
            return None

    def _linear_growth(self, vector: np.ndarray, time: float, span: float) -> float | None:
        """It is at most the largest growth of any compartment over a span (Collatz and Wielandt), which tends to it."""
        scaled, last = self.scaled, np.inf
        for _ in range(MAX_PROBES):
            vector[scaled.size :] += FEW - max(vector[scaled.size :])
            before, vector = scaled.logarithms(vector), scaled.follow(vector, [time, time + span], ROUGH)[-1]
            after = scaled.logarithms(vector)
            present = self._active & (after > -np.inf)
            bound = float(max(after[present] - before[present], default=-np.inf))
            if bound < 0 or abs(bound - last) < 1e-3 * bound < np.inf:
                return bound
            last = bound
        return None
