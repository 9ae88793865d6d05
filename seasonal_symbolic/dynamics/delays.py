"""An epidemic whose equations have delays, and so start from a history as well as a state."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import sympy as sp

from seasonal_symbolic.dynamics import inputs
from seasonal_symbolic.dynamics.epidemic import Epidemic
from seasonal_symbolic.errors import ModelError, located
from seasonal_symbolic.integration.delays import Lagged
from seasonal_symbolic.language.nodes import TIME, Delayed
from seasonal_symbolic.linearisation.delays import check_lags, lags
from seasonal_symbolic.linearisation.flows import direction
from seasonal_symbolic.model.model import Model
from seasonal_symbolic.numerics.evaluate import float_values
from seasonal_symbolic.numerics.program import compiled
from seasonal_symbolic.seasons.season import stacked


class DelayedEpidemic(Epidemic):
    """Before the start, a compartment that the history leaves out is at the disease-free state.

    If it has none, as in a closed population, it is at its initial value.
    """

    scaled: Lagged  # type: ignore[assignment]

    def __init__(self, model: Model, history: Any) -> None:
        super().__init__(model)
        if not isinstance(history, Mapping):
            raise ModelError("compartments and their values are expected", key="history", remedy="Write I=0.001.")
        self._stated = dict(self._read(name, text) for name, text in history.items())

    def _integrator(self, system: Mapping[sp.Symbol, sp.Expr]) -> Any:
        check_lags(lags(self.equations), self.model.period, self.values)
        return Lagged(system, self.model.period, self.values)

    def _read(self, name: Any, text: Any) -> tuple[sp.Symbol, sp.Expr]:
        x, read = inputs.compartment(self.model, name, "history")[0], {n.compartment for n in self.equations.delayed}
        with located(key=f"history.{name}"):
            if x not in read:
                raise ModelError(f"no equation reads an earlier value of {name}", remedy="Leave it out.")
            value = self.model.parse(text)
            if unknown := sorted(map(str, value.free_symbols - self.values.keys() - {TIME})):
                raise ModelError(f"it depends on {', '.join(unknown)}", remedy="Use t, numbers and parameters.")
        return x, value

    def start(self, given: Mapping[sp.Symbol, float], time: float) -> np.ndarray:
        """A compartment with a history and no initial value starts where its history ends."""
        free, read = self._uninfected, {node.compartment for node in self.equations.delayed} - self._stated.keys()
        settled = {x: free.known.get(x, x) for x in read if x in free.settled or x in free.following}
        state = free.state(sp.Tuple(*settled.values()).free_symbols)
        orbit, constants = state and state.orbit(self.model.period, self.values), float_values(self.values)
        held = {x: sp.Float(given.get(x, 0)) for x in read if x not in self.infected}
        forms = [(held | settled | self._stated).get(x, sp.S.Zero) for x in self.scaled.place]

        def history(times: np.ndarray) -> np.ndarray:
            found = compiled(*forms).floats({**constants, **(orbit.floats(times) if orbit else {}), TIME: times})
            heights = stacked(found, times.shape, complex)
            for x in self._stated:
                row = heights[self.scaled.place[x]]
                if not (np.isfinite(row) & (row.imag == 0) & (row.real >= 0)).all():
                    cause = "it is negative or not a finite real number before the start"
                    raise ModelError(cause, key=f"history.{x}", remedy="Give 0 or more at all times.")
            return heights.real

        self.scaled.history = history
        self.scaled.start(time)
        last = history(np.array([time]))[:, 0]
        return super().start({x: float(last[self.scaled.place[x]]) for x in self._stated} | dict(given), time)

    def span(self, vector: np.ndarray, time: float) -> float:
        """The period, or without seasons twice the longest delay."""
        return self.period or 2 * self.scaled.longest or 1.0

    def warnings(self, given: Mapping[sp.Symbol, float]) -> Iterator[str]:
        for x in self.infected:
            leaves_late = any(direction(term) < 0 and term.has(Delayed) for term in self.flows.pieces[x])
            if leaves_late and (given.get(x) or self._stated):
                yield (
                    f"{x} loses by a delayed term, which takes out those who entered it in the history. Check that its "
                    "initial value counts just those."
                )
