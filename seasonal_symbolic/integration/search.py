"""The stable periodic solution of a disease-free system, found from several starts.

Each start is followed roughly for a period or two, which picks its attractor, and Newton's method then closes the
orbit. Two starts that end on different stable orbits are refused. The search is no proof that there is only one.
"""

from functools import lru_cache

import numpy as np

from seasonal_symbolic.algebra.tangent import is_linear
from seasonal_symbolic.errors import ModelError
from seasonal_symbolic.integration import radau
from seasonal_symbolic.integration.attractor import NOTHING, SMALL, attractor, sizes
from seasonal_symbolic.integration.orbit import MAX_IMBALANCE, NODES, Orbit, System
from seasonal_symbolic.integration.rates import Diverges, Rates
from seasonal_symbolic.language.names import listed
from seasonal_symbolic.numerics.evaluate import Values
from seasonal_symbolic.numerics.points import Points
from seasonal_symbolic.seasons.season import MAX_PANELS

STARTS = (1e9, 1e-4)
"""Nonlinear equations are followed from each of these values of all compartments."""
MAX_HEAD_STARTS = 8
_ROUGH, _FINE = 1e-4, 1e-12
_ROUGH_PERIODS, _ATTEMPTS = 60, 3


def stable_orbit(system: System, values: Values) -> Orbit:
    """Without a period it is an equilibrium, with period 1."""
    parts = (*system.rates, *(total for _, total in system.totals), *filter(None, [system.period]))
    used = set().union(*(part.free_symbols for part in parts))
    return _found(system, frozenset(item for item in values.items() if item[0] in used))


@lru_cache(maxsize=32)
def _found(system: System, values: frozenset) -> Orbit:
    return _Search(system, dict(values)).orbit()


class _Search:
    def __init__(self, system: System, values: Values) -> None:
        self.system, self.points, self.who = system, Points.of(values), listed(system.names, 12)
        self.mesh = system.season(self.points).required().mesh
        self.rates = Rates(system.rates, system.names, system.period, values)
        self.known: Orbit | None = None

    def orbit(self) -> Orbit:
        system, count = self.system, len(self.system.names)
        if system.totals:
            return self._of_given_size()
        if is_linear(dict(zip(system.names, system.rates, strict=True))):
            self._close(np.ones((*self.mesh.width.shape, NODES, count)))
            self._from(np.full(count, STARTS[-1]), needed=self.known is None)
        else:
            for start in STARTS:
                self._from(np.full(count, start))
            # Competitors that start level can hide a second state, so each compartment also starts ahead in turn.
            for k in range(min(count, MAX_HEAD_STARTS) if self.known and count > 1 else 0):
                self._from(np.where(np.arange(count) == k, max(self._start), self._start / 1000))
        if self.known is None:
            cause = f"without infection {self.who} settles at no stable, non-negative state with the model's period"
            remedy = (
                "Check that the population neither grows without end nor oscillates by itself, or give [disease_free]."
            )
            remedy += " Check too that no pulse makes a compartment negative." * bool(system.jumps)
            raise ModelError(cause, key="disease_free", remedy=remedy)
        return self.known

    @property
    def _start(self) -> np.ndarray:
        assert self.known is not None
        return _start(self.known)

    def _of_given_size(self) -> Orbit:
        sums, totals = self.system.sums[0], np.ravel(self.points.evaluate(*(each for _, each in self.system.totals)))
        self._close(self._trajectory(np.maximum(totals / sums.sum(axis=1) @ sums, SMALL)))
        if self.known is None or self.known.imbalance[0] > MAX_IMBALANCE:
            cause = f"without infection {self.who} does not return to its stated size after a period"
            raise ModelError(cause, key="disease_free", remedy="Let births balance deaths exactly over the period.")
        return self.known

    def _advance(self, point: np.ndarray, tolerance: float = _FINE) -> np.ndarray:
        times = [0, self.mesh.period[0]]
        return self.rates.follow(self.rates.floats, point, times, tolerance, 1e-30 * sizes(point))[-1]

    def _from(self, point: np.ndarray, needed: bool = True) -> None:
        """Follow a start to its stable orbit, if it has one: by Newton's method, or else period by period."""
        try:
            attempts = 0
            for turn in range(_ROUGH_PERIODS if needed else 0):
                image = np.maximum(self._advance(point, _ROUGH), NOTHING)
                if self.known and _are_close(image, self._start):
                    return
                # While all grow, Newton's method would go back to the empty state. They are doubled at most.
                growth = min(image / np.maximum(point, NOTHING))
                point = image * min(2, min(growth, 2) ** 32) if 1.001 < growth < 2 else image
                if growth <= 1.001 and (turn or not self.known):
                    if self._close(self._trajectory(point)):
                        return
                    if (attempts := attempts + 1) == _ATTEMPTS:
                        break
            if needed and (limit := attractor(self._advance, point, 1000 * _FINE)) and limit.multiplier < 1:
                self._close(self._trajectory(limit.point))
        except Diverges:
            pass

    def _trajectory(self, point: np.ndarray) -> np.ndarray:
        """One period from the point, at the nodes of the mesh, which is divided until that shows its shape."""
        for last in (False, False, False, True):
            mesh = self.mesh
            shares = np.append(0, radau.rule(NODES)[0]) * (1 - 1e-6)  # The last stops short of a pulse.
            times = (mesh.edges[0, :-1, None] + mesh.width[0, :, None] * shares).ravel()
            found = self.rates.follow(self.rates.floats, point, times, _ROUGH / 10, 1e-30 * sizes(point))
            values, starts = found.reshape(1, -1, NODES + 1, len(point))[:, :, 1:], found[None, :: NODES + 1]
            scale = np.maximum(abs(values).max(axis=2), SMALL * abs(found).max(axis=0) + NOTHING)
            counts = radau.parts(30 * (radau.tails(starts, values) / scale).max(axis=-1), 2)
            if last or counts.max() == 1 or counts.sum() > MAX_PANELS / 8:
                break
            self.mesh = mesh.split(counts)
        return values

    def _close(self, values: np.ndarray) -> bool:
        """Whether Newton's method finds a stable orbit from these values. Refuses if it is a second one."""
        orbit = Orbit.near(self.system, self.points, self.mesh, values)
        if orbit.found[0] and self.known and not _are_close(_start(orbit), self._start):
            starts = sorted(tuple(_start(each)) for each in (self.known, orbit))
            both = " and ".join(f"({', '.join(f'{x:.4g}' for x in start)})" for start in starts)
            cause = f"without infection {self.who} can settle at more than one stable state, which start at {both}"
            raise ModelError(cause, key="disease_free", remedy="State the one you mean under [disease_free].")
        self.known = self.known or (orbit if orbit.found[0] else None)
        return bool(orbit.found[0])


def _start(orbit: Orbit) -> np.ndarray:
    return np.maximum(orbit.track.at(np.zeros((1, 1)))[0, 0], 0)


def _are_close(one: np.ndarray, other: np.ndarray) -> bool:
    return np.allclose(one, other, rtol=3e-3, atol=SMALL * max(other))
