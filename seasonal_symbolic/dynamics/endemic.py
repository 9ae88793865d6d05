"""The stable periodic orbit that an epidemic settles on, which may repeat only after several periods.

The epidemic is followed until it nearly repeats, and Newton's method then closes the orbit. The orbit is accepted
only if it is stable, and the epidemic is already so close that the linearised map carries it in.
"""

from dataclasses import dataclass

import numpy as np

from seasonal_symbolic.dynamics.epidemic import Epidemic
from seasonal_symbolic.integration.attractor import NOTHING, jacobian, sizes, spectral_radius
from seasonal_symbolic.integration.rates import Diverges
from seasonal_symbolic.linearisation.totals import conserved

MAX_PERIODS = 1000
MAX_EVALUATIONS = 600_000
"""Of the right sides, in the wait for an orbit."""
MAX_REPEAT = 12
"""The most periods after which an orbit may repeat."""
NEAR = 0.02
GONE = 1e-10
"""A compartment that keeps falling, and is below this share of its highest value, is tried at 0."""
TRANSIENT = 1e-9
"""The tolerance on the way to the orbit."""


@dataclass(frozen=True)
class Cycle:
    repeat: int
    """The periods that it takes."""
    state: np.ndarray
    inverse: np.ndarray
    """From a relative gap between its ends to Newton's relative step."""


class Settling:
    """Compartments that no equation depends on, such as the dead, take no part in the search and restart from 0."""

    def __init__(self, epidemic: Epidemic, vector: np.ndarray, time: float) -> None:
        self.scaled, self._vector, self._time = epidemic.scaled, vector, time
        self.span, system = epidemic.span(vector, time), epidemic.equations.derivatives
        used = set().union(*map(epidemic.flows.held, system.values()))
        never = self.scaled.rates.staying_empty(vector)
        kept = [x for x in system if x in used and self.scaled.place[x] not in never]
        self._places = [self.scaled.place[x] for x in kept]
        laws = conserved({x: system[x] for x in kept}).values()
        self._laws = np.array([[float(law.get(x, 0)) for x in kept] for law in laws]).reshape(-1, len(kept))
        self._seasonal, self.waited = epidemic.period is not None, 0

    def cycle(self) -> Cycle | None:
        vector, history = self._vector, []
        tried: dict[int, float] = {}
        limit = self.scaled.rates.evaluations + MAX_EVALUATIONS
        while self.waited < MAX_PERIODS and self.scaled.rates.evaluations < limit:
            vector = self.scaled.follow(vector, [self._time, self._time + self.span], TRANSIENT)[-1]
            history.append(np.maximum(self.scaled.unpack(vector)[self._places], 0))
            self.waited += 1
            for repeat in range(1, min(MAX_REPEAT if self._seasonal else 1, (self.waited - 1) // 2) + 1):
                state, distance = _recurrence(history, repeat)
                if distance < tried.get(repeat, NEAR) and self.waited % repeat == 0:
                    tried[repeat] = distance / 4
                    if found := self._closed(state, repeat):
                        return found
                if distance < NEAR and self.waited < 50 * repeat:
                    break
        return None

    def start(self, cycle: Cycle, tolerance: float) -> np.ndarray:
        """The vector on the orbit at the start date, to within a tolerance."""
        return self._packed(self._newton(cycle.state, cycle.repeat, cycle.inverse, tolerance)[0])

    def _packed(self, state: np.ndarray) -> np.ndarray:
        everyone = np.zeros(self.scaled.size)
        everyone[self._places] = state
        return self.scaled.pack(everyone)

    def _advance(self, state: np.ndarray, repeat: int, tolerance: float) -> np.ndarray:
        vector = self.scaled.follow(self._packed(state), [self._time, self._time + repeat * self.span], tolerance)[-1]
        return self.scaled.unpack(vector)[self._places]

    def _closed(self, state: np.ndarray, repeat: int) -> Cycle | None:
        scale, tolerance = sizes(state), TRANSIENT / 10
        try:
            image = self._advance(state, repeat, tolerance)
            slopes = jacobian(lambda x: self._advance(x, repeat, tolerance), state, image)
            free = self._free(scale)
            inner = free.T @ slopes @ free
            if not (multiplier := spectral_radius(inner)) < 1:
                return None
            inverse = free @ np.linalg.solve(np.eye(len(inner)) - inner, free.T)
            point, gap = self._newton(state, repeat, inverse, tolerance)
        except (Diverges, np.linalg.LinAlgError):
            return None
        away = (state - point) / scale
        curvature = max(abs((image - point) / scale - slopes @ away))
        if not (gap < 1e-6 and curvature <= 0.2 * (1 - multiplier) * max(abs(away)) + 1e-6):
            return None
        for shorter in (k for k in range(1, repeat) if repeat % k == 0):
            if np.allclose(self._advance(point, shorter, tolerance), point, rtol=1e-5, atol=NOTHING):
                return self._closed(point, shorter)
        return Cycle(repeat, point, inverse)

    def _free(self, scale: np.ndarray) -> np.ndarray:
        """An orthonormal basis of the relative changes that keep the conserved totals."""
        return np.linalg.svd(self._laws * scale)[2][len(self._laws) :].T if len(self._laws) else np.eye(len(scale))

    def _newton(
        self, state: np.ndarray, repeat: int, inverse: np.ndarray, tolerance: float
    ) -> tuple[np.ndarray, float]:
        """Steps with one Jacobian for as long as they gain. Gives the state, and the size of the last step."""
        scale, last = sizes(state), 0.5
        while True:
            step = inverse @ ((self._advance(state, repeat, tolerance) - state) / scale) * (state > 0)
            if not max(abs(step)) < last / 2:
                return state, float(max(abs(step)))
            state, last = state + step * scale, max(abs(step))
            if last < 10 * tolerance:
                return state, last


def _recurrence(history: list[np.ndarray], repeat: int) -> tuple[np.ndarray, float]:
    """The last state without what is dying out, and its relative distance from the state that many periods before."""
    now, before, earlier = history[-1], history[-1 - repeat], history[-1 - 2 * repeat]
    dying = (now <= (1 - NEAR) * before) & (before <= (1 - NEAR) * earlier) & (now <= GONE * np.max(history, axis=0))
    return np.where(dying, 0, now), float(max((abs(now - before) / sizes(now))[~dying], default=0))
