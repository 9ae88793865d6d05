"""Delay equations x'(t) = f(t, x(t), x(t - tau(t)), ...) by the method of steps.

No step is longer than the shortest delay, so the earlier values that it reads are known before it starts. They are
polynomials on the step, and `Rates` integrates it as ordinary equations. Steps end where a delay carries a jump, and
are halved until the polynomials' tails are negligible.
"""

from bisect import bisect_right
from collections.abc import Callable, Mapping, Sequence
from math import acos, floor

import numpy as np
import sympy as sp
from numpy.polynomial import chebyshev

from seasonal_symbolic.errors import ModelError, PrecisionError
from seasonal_symbolic.integration.rates import DIGITS, Moment, Rates
from seasonal_symbolic.language.nodes import Delayed
from seasonal_symbolic.numerics.evaluate import Values
from seasonal_symbolic.numerics.precision import working
from seasonal_symbolic.seasons.mesh import analysis
from seasonal_symbolic.seasons.season import Season, resolved

MAX_STEPS = 20_000
_SHARES = (1 + chebyshev.chebpts1(20)) / 2
_DEGREES = np.arange(len(_SHARES))
_GENERATIONS = 4
"""A jump is carried through so many delays. Each makes it smoother."""
_TAIL = 100
"""In units of the integrator's tolerance."""

History = Callable[[np.ndarray], np.ndarray]
"""From times before the start to each variable's values (variables, times)."""


def carried(events: np.ndarray, lags: Season) -> np.ndarray:
    """The times t at which t - lag(t) is one of the events, for any of the lags."""
    found, period = [np.zeros(0)], lags.mesh.period[0]
    times = np.unique([0, *lags.times(), period])
    for row, lag in enumerate(lags.at(times) if len(events) else ()):
        if np.ptp(lag) == 0:
            found.append(events + lag[0])
            continue
        read = times - lag
        lows, highs = np.minimum(read[:-1], read[1:]), np.maximum(read[:-1], read[1:])
        turns = np.ceil((lows - events[:, None]) / period)
        which, cell = np.nonzero(events[:, None] + turns * period <= highs)
        target, rising = events[which] + turns[which, cell] * period, read[cell + 1] > read[cell]
        low, high = times[cell], times[cell + 1]
        for _ in range(52):
            middle = (low + high) / 2
            early = (middle - lags.at(middle)[row] < target) == rising
            low, high = np.where(early, middle, low), np.where(early, high, middle)
        found.append(high - turns[which, cell] * period)
    return np.concatenate(found)


class Lagged:
    """The solution from one start and its history. It is asked as `dynamics.scaled.Scaled` is."""

    def __init__(self, system: Mapping[sp.Symbol, sp.Expr], period: sp.Expr | None, values: Values) -> None:
        self.size, self.place = len(system), {x: k for k, x in enumerate(system)}
        nodes = sorted(sp.Tuple(*system.values()).atoms(Delayed), key=sp.default_sort_key)
        season = resolved([node.lag for node in nodes], period, values)
        lags = season.at(season.times(16))
        slots = {node: sp.Dummy() if lag.any() else node.compartment for node, lag in zip(nodes, lags, strict=True)}
        self._rows = [k for k, lag in enumerate(lags) if lag.any()]
        self._season, self._lags = season, lags[self._rows]
        self._sources = [self.place[nodes[k].compartment] for k in self._rows]
        # Each earlier value is one more variable, whose value the field puts in.
        rates = [*(rate.xreplace(slots) for rate in system.values()), *(sp.S.Zero for _ in self._rows)]
        self.rates = Rates(rates, [*system, *(slots[nodes[k]] for k in self._rows)], period, values)
        self.longest = float(lags.max())
        self.history: History = lambda times: np.zeros((self.size, len(times)))
        self._edges: list[float] = []
        self._series: list[np.ndarray] = []

    def pack(self, state: Sequence[float]) -> np.ndarray:
        return np.array(state, float)

    def unpack(self, vectors: np.ndarray) -> np.ndarray:
        return vectors

    def _lags_at(self, times: np.ndarray) -> np.ndarray:
        return self._season.at(times)[self._rows]

    def _earlier(self, times: np.ndarray) -> np.ndarray:
        """The earlier values that are read at these times, as an array (times, values)."""
        found = np.empty((len(times), len(self._rows)))
        for k, (source, read) in enumerate(zip(self._sources, times - self._lags_at(times), strict=True)):
            homes = np.searchsorted(self._edges, read + 1e-14 * abs(times), side="right") - 1
            for home in np.unique(homes).tolist():
                here, home = homes == home, min(home, len(self._series) - 1)
                if home < 0:
                    found[here, k] = self.history(read[here])[source]
                else:
                    low, high = self._edges[home : home + 2]
                    found[here, k] = chebyshev.chebval(
                        2 * (read[here] - low) / (high - low) - 1, self._series[home][:, source]
                    )
        return found

    def slopes(self, time: float, vector: np.ndarray) -> np.ndarray:
        """At a time that the last `follow` has reached."""
        with working(DIGITS):
            state = np.append(vector, self._earlier(np.array([time]))[0])
            return np.array(self.rates.floats(self.rates.at(time), state))[: self.size]

    def start(self, time: float) -> None:
        """Forget all but the history before this time."""
        self._edges, self._series = [time], []

    def follow(self, vector: np.ndarray, times: np.ndarray, tolerance: float) -> np.ndarray:
        """The variables at rising times, the first of which is the start."""
        now, end = float(times[0]), float(times[-1])
        shortest, gap = self._lags.min(initial=end - now), 1e-12 * (abs(now) + abs(end))
        if not shortest * MAX_STEPS > 2 * (end - now):
            cause = f"a delay is as short as {shortest:.3g}, which would take more than {MAX_STEPS} steps to follow"
            raise ModelError(cause, key="until", remedy="Ask for a shorter time, or leave so short a delay out.")
        self.start(now)
        shortest *= 0.9 if np.ptp(self._lags, axis=1).any() else 1  # A seasonal delay may be less between its samples.
        stops, found, width = self._stops(now, end), [vector], shortest
        for _ in range(4 * MAX_STEPS):
            if end - now <= gap:
                return np.array(found + [vector] * (len(times) - len(found)))
            stop = stops[bisect_right(stops, now + gap)]
            width = min(2 * width, shortest, self._finest(now))
            step = stop - now if stop - now <= width + gap else min(width, (stop - now) / 2)
            wanted = times[len(found) : np.searchsorted(times, now + step + gap, side="right")]
            series, inside, last, tail = self._step(vector, now, step, wanted, tolerance)
            if tail > _TAIL * tolerance and step > 1e-7 * shortest + 100 * gap:
                width = step / 4
                continue
            now, vector, found = stop if step == stop - now else now + step, last, found + inside
            self._edges.append(now)
            self._series.append(series)
        raise PrecisionError(f"the delay equations take more than {4 * MAX_STEPS} steps: ask for a shorter time")

    def _finest(self, now: float) -> float:
        """A step is about as short as the season's panels, here and where it reads, so no event passes unseen."""
        period, season = self.rates.period, self.rates.season
        if period is None or season.stepwise:
            return np.inf
        starts, widths = np.mod([now, *(now - self._lags_at(np.array([now]))[:, 0])], period), season.mesh.width[0]
        ahead = np.mod(season.mesh.edges[0, :-1] - starts[:, None], period)
        ahead[np.arange(len(starts)), season.mesh.locate(starts[None])[0]] = 0
        return float((ahead + 4 * np.maximum(widths, 1e-7 * period)).min())

    def _stops(self, start: float, end: float) -> list[float]:
        """The times at which the solution may have a jump or a kink, and the ends of the periods."""
        period, front, stops = self.rates.period, np.array([start]), [end]
        if period is not None:
            turns = period * np.arange(floor((start - self.longest) / period), floor(end / period) + 1)
            corners = np.concatenate([self.rates.season.corners[0], self._season.corners[0]])
            front = np.append(front, np.unique(np.mod(corners[np.isfinite(corners)], period)) + turns[:, None])
            stops += turns.tolist()
        for _ in range(_GENERATIONS + 1):
            if len(stops) > 1 + MAX_STEPS:
                break
            stops += front.tolist()
            later = carried(front, self._season)
            later = np.sort(later[(later > start) & (later < end)])
            front = later[np.diff(later, prepend=start) > 1e-12 * (abs(start) + abs(end))][: MAX_STEPS // 4]
        return sorted(stop for stop in stops if stop <= end)

    def _step(
        self, vector: np.ndarray, now: float, step: float, wanted: np.ndarray, tolerance: float
    ) -> tuple[np.ndarray, list[np.ndarray], np.ndarray, float]:
        """The polynomials of the variables, their values at the wanted times and at the end, and the largest tail."""
        nodes, size = now + step * _SHARES, self.size
        earlier = analysis(_SHARES) @ self._earlier(nodes)
        offset = self.rates.period * floor((now + step / 2) / self.rates.period) if self.rates.period else 0

        def filled(state: np.ndarray, time: float) -> np.ndarray:
            angle = acos(min(1, max(-1, 2 * (time - now) / step - 1)))
            return np.concatenate([state[:size], np.cos(angle * _DEGREES) @ earlier])

        def field(moment: Moment, state: np.ndarray) -> list[float]:
            time = moment[1] + offset
            if self.rates.period:  # A step's ends may round into the periods beside it.
                time -= self.rates.period * round((time - now - step / 2) / self.rates.period / 1.001)
            return self.rates.floats(moment, filled(state, time))

        clock = np.concatenate([[now], nodes, np.clip(wanted, now, now + step), [now + step]])
        order, state = np.argsort(clock, kind="stable"), np.append(vector, np.ones(len(self._rows)))
        sizes = abs(np.append(vector, earlier[0]))
        floors = np.full(len(state), 1e-12 * sizes[sizes > 0].min(initial=1) + 1e-280)
        found = np.empty((len(clock), size))
        found[order] = self.rates.follow(field, state, clock[order], tolerance, floors)[:, :size]
        series = analysis(_SHARES) @ found[1 : 1 + len(nodes)]
        return series, list(found[1 + len(nodes) : -1]), found[-1], max(_tail(earlier), _tail(series[:, self._sources]))


def _tail(series: np.ndarray) -> float:
    return float((abs(series[-3:]).max(axis=0) / (abs(series).sum(axis=0) + 1e-280)).max(initial=0))
