"""A model's nonlinear equations, with a counter of the new infections that enter each compartment."""

from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property

import numpy as np
import sympy as sp

from seasonal_symbolic.algebra.rational import vanishes
from seasonal_symbolic.dynamics.reading import draws_on, summands
from seasonal_symbolic.dynamics.scaled import Scaled
from seasonal_symbolic.errors import ModelError
from seasonal_symbolic.language.nodes import TIME
from seasonal_symbolic.linearisation import pulses
from seasonal_symbolic.linearisation.disease_free import DiseaseFree, closure
from seasonal_symbolic.linearisation.equilibria import names
from seasonal_symbolic.linearisation.flows import Flows, direction, equations_of
from seasonal_symbolic.linearisation.linearise import disease_free
from seasonal_symbolic.model.model import Model
from seasonal_symbolic.numerics.evaluate import numbers, sign
from seasonal_symbolic.numerics.precision import to_rational


class Epidemic:
    """The vectors of `scaled` hold the compartments and then the counters."""

    def __init__(self, model: Model) -> None:
        self.model, self.values, self.equations = model, model.require_values(), equations_of(model)
        self.compartments, self.infected = tuple(self.equations.derivatives), self.equations.infected
        self.flows = Flows(model)
        self.tangent = self.flows.tangent
        self.new_infections = self.flows.new_infections()
        pulses.checked(self.flows)
        for pulse in self.equations.pulses:
            for x, gain in pulses.new_infections(pulse, self.flows).items():
                self.new_infections[x] = self.new_infections.get(x, 0) + pulse.when * gain
        self.equations = replace(self.equations, derivatives=pulses.with_pulses(self.equations), pulses=())
        """With the pulses among the derivatives, as they are among the new infections."""
        zeros = {symbol: value for symbol, value in self.values.items() if value == 0}
        inflows = (self.tangent(self.equations.derivatives[x])[0].xreplace(zeros) for x in self.infected)
        self.imported = not all(map(vanishes, inflows))
        """Whether infection arises with nobody infected. It then has no trough to be followed in logarithms."""
        counters = {sp.Dummy(): incidence for incidence in self.new_infections.values()}
        system = {**self.equations.derivatives, **counters}
        self.scaled = self._integrator(system)
        self.counters = slice(len(self.compartments), len(system))
        self.period = self.scaled.rates.period

    def _integrator(self, system: Mapping[sp.Symbol, sp.Expr]) -> Scaled:
        return Scaled(system, () if self.imported else self.infected, self.model.period, self.values)

    def start(self, given: Mapping[sp.Symbol, float], time: float) -> np.ndarray:
        """The vector at a time, with the compartments that are not given at the disease-free state."""
        state = dict.fromkeys(self.infected, 0.0) | dict(given)
        if missing := [x for x in self.compartments if x not in state]:
            state |= self._without_infection(missing, time)
        vector = self.scaled.pack([*(state[x] for x in self.compartments), *(0 for _ in self.new_infections)])
        if not np.isfinite(slopes := self.scaled.slopes(time, vector)[: len(self.compartments)]).all():
            broken = [x for x, slope in zip(self.compartments, slopes, strict=True) if not np.isfinite(slope)]
            cause = f"the derivative of {names(broken)} is 0/0 or infinite at the start"
            raise ModelError(cause, key="initial", remedy="Check the denominators and the initial state.")
        return vector

    @cached_property
    def _uninfected(self) -> DiseaseFree:
        return disease_free(self.model, self.flows, self.tangent)

    def _without_infection(self, compartments: list[sp.Symbol], time: float) -> dict[sp.Symbol, float]:
        free, time = self._uninfected, self.scaled.rates.past(time)
        if unknown := [x for x in compartments if x not in free.settled and x not in free.following]:
            cause = f"{names(unknown)} has no initial value, and no single disease-free state to start from"
            raise ModelError(cause, key="initial", remedy=f"Give each a value, as in --initial {unknown[0]}=0.")
        forms = [free.known.get(x, x) for x in compartments]
        point = {**self.values, TIME: to_rational(time)}
        if state := free.state(set().union(*(form.free_symbols for form in forms))):
            orbit = state.orbit(self.model.period, self.values)
            point |= {x: to_rational(float(value)) for x, value in orbit.floats(time).items()}
        return dict(zip(compartments, map(float, numbers(forms, point, 17)), strict=True))

    def span(self, vector: np.ndarray, time: float) -> float:
        """The period, or without seasons ten times the time scale of the fastest infected compartment."""
        if self.period is not None:
            return self.period
        state = self.scaled.unpack(vector).tolist()
        point = {**self.values, **{x: to_rational(state[k]) for k, x in enumerate(self.compartments)}}
        terms = ((x, term) for x in self.infected for term in self.flows.pieces[x])
        rates = [self.tangent(term)[1].get(x, sp.S.Zero) for x, term in terms]
        rates = [rate for rate in rates if not rate.has(sp.nan, sp.zoo)]
        return 10 / (max(map(abs, map(float, numbers(rates, point, 3))), default=0) or 1)

    def introduced(self, vector: np.ndarray) -> np.ndarray:
        """For each counter, the cases present in its compartment, or in one that only its cases move on to."""
        later = [x for x in self.infected if x not in self.new_infections]
        onward = {x: sp.Tuple(*(y for y in later if self._moves(x, y))) for x in self.infected}
        reached = [closure([x], onward) for x in self.new_infections]
        state, found = self.scaled.unpack(vector), np.zeros(len(reached))
        for x in self.infected:
            if len(entries := [k for k, stages in enumerate(reached) if x in stages]) == 1:
                found[entries[0]] += state[self.scaled.place[x]]
        return found

    def _moves(self, source: sp.Symbol, target: sp.Symbol) -> bool:
        """Whether a gain of the target is a loss of the source, or a share of one. Shed bacteria are no cases."""
        gains, losses = self._rates(target, source, 1), self._rates(source, source, -1)
        shares = [gain / -loss for gain in gains for loss in losses if draws_on(gain, -loss)]
        return any(share.free_symbols <= self.values.keys() and sign(share - 1, self.values) <= 0 for share in shares)

    def _rates(self, x: sp.Symbol, source: sp.Symbol, sense: int) -> list[sp.Expr]:
        """The gains or the losses of x, for each individual in the source."""
        slopes = (self.tangent(term)[1].get(source, sp.S.Zero) for term in self.flows.pieces[x])
        return [rate for slope in slopes for rate in summands(slope) if direction(rate) == sense]
