"""Equations followed with the infected in logarithms, so that no trough between two waves is too deep.

Infected compartments that feed one another form a block. Each is exp(s) u, where s is the logarithm of the total in
its block and in those that feed it. Unlike a logarithm for each compartment, this lets a compartment start empty.
"""

from collections.abc import Iterable, Sequence
from math import exp, log
from typing import Any

import numpy as np
import sympy as sp
from flint import arb

from seasonal_symbolic.algebra.tangent import Tangent, cancels
from seasonal_symbolic.errors import ModelError, PrecisionError
from seasonal_symbolic.integration.rates import DIGITS, Moment, Pulse, Rates
from seasonal_symbolic.linearisation.disease_free import closure
from seasonal_symbolic.linearisation.equilibria import System
from seasonal_symbolic.linearisation.pulses import NEGATIVE_REMEDY
from seasonal_symbolic.linearisation.state import State
from seasonal_symbolic.numerics.evaluate import Values
from seasonal_symbolic.numerics.precision import working
from seasonal_symbolic.seasons.zeros import Env

TOLERANCES = (1e-12, 4e-14)
"""Everything is computed at both. The second gives the result, and the difference gives its digits."""
MAX_DIGITS = 11
RESOLVED = 1e-16
"""A compartment with less than this share of its block counts as empty in tests of convergence."""
SHALLOW = 300
"""While no logarithm is larger in size, doubles hold the product of two small variables."""
MAX_CANCELLED = 5000
"""The most digits that may cancel in a term such as 1 - exp(-a*I)."""


def vouched(coarse: Any, fine: Any, floor: Any = 0) -> Any:
    """The significant digits on which two runs agree, value by value. Errors count beside the floor at least."""
    with np.errstate(all="ignore"):
        error = np.nan_to_num(
            abs(np.subtract(coarse, fine)) / np.maximum(np.maximum(np.abs(fine), floor), 1e-300), nan=1
        )
        return np.clip(np.floor(-np.log10(error)), 0, MAX_DIGITS).astype(int)


class Scaled:
    """A vector holds each variable, or its u if it is one of `small`, and then each block's s."""

    def __init__(
        self,
        system: System,
        small: Sequence[sp.Symbol],
        period: sp.Expr | None,
        values: Values,
        state: State | None = None,
    ) -> None:
        self.rates = Rates(
            system.values(), list(system), period, values, state.orbit(period, values) if state else None
        )
        self.size, self.place = len(system), {x: k for k, x in enumerate(system)}
        zeros = {symbol: value for symbol, value in values.items() if value == 0}
        self.sources = _sources({x: system[x].xreplace(zeros) for x in small})
        """For each small variable, itself and all that feed it."""
        blocks = list(dict.fromkeys(self.sources.values()))
        self._totals = [sorted(self.place[x] for x in block) for block in blocks]
        self.small = [self.place[x] for x in small]
        self.blocks = [blocks.index(self.sources[x]) for x in small]
        self._cancels = cancels(self.rates.between, small)

    def pack(self, state: Iterable[float]) -> np.ndarray:
        vector = np.array(list(state), float)
        totals = np.array([vector[members].sum() or 1.0 for members in self._totals])
        vector[self.small] /= totals[self.blocks]
        return np.concatenate([vector, np.log(totals)])

    def unpack(self, vectors: np.ndarray) -> np.ndarray:
        """The variables along the last axis. Those below the range of a double are 0."""
        states = vectors[..., : self.size].copy()
        with np.errstate(all="ignore"):
            states[..., self.small] *= np.exp(vectors[..., self.size :][..., self.blocks])
        return states

    def logarithms(self, vector: np.ndarray) -> np.ndarray:
        """Of the small variables; minus infinity for those that are empty."""
        shares = vector[self.small]
        with np.errstate(divide="ignore"):
            return np.log(np.where(shares > RESOLVED, shares, 0)) + vector[self.size :][self.blocks]

    def follow(self, vector: np.ndarray, times: Any, tolerance: float) -> np.ndarray:
        """The vector at each time, the first of which is its own."""
        floors = np.concatenate([np.full(self.size, tolerance**2), np.ones(len(self._totals))])
        return self.rates.follow(self.field, vector, times, tolerance, floors, self._jump)

    def _jump(self, pulse: Pulse, vector: np.ndarray) -> np.ndarray:
        """In balls, with as many more digits as the infected are few, since 1 - exp(-a*I) cancels."""
        depth = min(MAX_CANCELLED, max([0, *-vector[self.size :]]) / log(10))
        with working(2 * DIGITS + int(depth)):
            state, scales = list(map(arb, vector[: self.size].tolist())), [arb(s).exp() for s in vector[self.size :]]
            for k, block in zip(self.small, self.blocks, strict=True):
                state[k] = (state[k] * scales[block]).mid()
            after = pulse.balls(state)
            for x, old, new in zip(self.place, state, after, strict=True):
                if not new.is_finite() or old >= 0 and new < -1e-12 * old - arb(1e-20) * max(scales, default=1):
                    cause = f"the pulse at t = {pulse.phase:.6g} in the period makes {x} negative or undefined"
                    raise ModelError(cause, key="pulses", remedy=NEGATIVE_REMEDY)
            after = [
                arb(0) if new.contains(0) or old >= 0 > new else new.mid()
                for old, new in zip(state, after, strict=True)
            ]
            totals = [sum(after[k] for k in members) for members in self._totals]
            scales = [total if total > 0 else scale for total, scale in zip(totals, scales, strict=True)]
            for k, block in zip(self.small, self.blocks, strict=True):
                after[k] /= scales[block]
            return np.array([*after, *(scale.log() for scale in scales)], float)

    def slopes(self, time: float, vector: np.ndarray) -> np.ndarray:
        with working(DIGITS):
            return np.array(self.field(self.rates.at(time), vector))

    def field(self, moment: Moment, vector: np.ndarray) -> list[float]:
        return self._in_doubles(moment, vector.tolist()) or self._in_balls(self.rates.env(moment), vector)

    def _in_doubles(self, moment: Moment, entries: list[float]) -> list[float] | None:
        state, logarithms = entries[: self.size], entries[self.size :]
        if self._cancels or not all(-SHALLOW < s < SHALLOW for s in logarithms):
            return None
        scales = list(map(exp, logarithms))
        for k, block in zip(self.small, self.blocks, strict=True):
            state[k] *= scales[block]
        rates = self.rates.doubles(moment, state)
        return rates and self._rescaled(rates, state, scales, entries)

    def _in_balls(self, env: Env, vector: np.ndarray) -> list[float]:
        entries = list(map(arb, vector.tolist()))
        state, scales = entries[: self.size], [s.exp().mid() for s in entries[self.size :]]
        for k, block in zip(self.small, self.blocks, strict=True):
            state[k] = (state[k] * scales[block]).mid()
        rates = self.rates.balls(env, state)
        if any(rates[k].rad() > 1e-17 * scales[block] for k, block in zip(self.small, self.blocks, strict=True)):
            rates = self._without_cancellation(env, state, min(vector[self.size :]))
        return list(map(float, self._rescaled(rates, state, scales, entries)))

    def _rescaled(self, rates: list[Any], state: list[Any], scales: list[Any], entries: list[Any]) -> list[Any]:
        """The derivatives of a vector, from those of its variables, in doubles or in balls."""
        growth = []
        for members in self._totals:
            total = sum([state[k] for k in members])
            growth.append(0 if total == 0 else sum([rates[k] for k in members]) / total)
        for k, block in zip(self.small, self.blocks, strict=True):
            rates[k] = rates[k] / scales[block] - growth[block] * entries[k]
        return rates + growth

    def _without_cancellation(self, env: Env, state: list[arb], depth: float) -> list[arb]:
        cancelled = max(0, -depth / log(10))
        if not cancelled <= MAX_CANCELLED:
            raise PrecisionError(f"more than {MAX_CANCELLED} digits cancel in a term when the infected are few")
        with working(2 * DIGITS + int(cancelled)):
            return self.rates.balls(env, state)


def _sources(system: System) -> dict[sp.Symbol, frozenset[sp.Symbol]]:
    """What feeds each variable: at a linear rate, or else by a product, as two strains feed a co-infection."""
    tangent = Tangent(dict.fromkeys(system, sp.S.Zero))
    feeders = {x: sp.Tuple(*tangent(rate)[1]) for x, rate in system.items()}
    for x, rate in system.items():
        linear = closure([x], feeders)
        if len(linear) < len(system):
            alone = rate.xreplace(dict.fromkeys(linear, sp.S.Zero))
            feeders[x] += tuple(alone.free_symbols & system.keys())
    return {x: frozenset(closure([x], feeders)) for x in system}
