"""R or the growth rate of a large sparse problem, by Arnoldi's method on the map of one period.

With the gains weighted by exp(s), the logarithm of the map's spectral radius is convex and rising in s, and its zero is
-log R (Kingman 1961; Wang and Zhao 2008). The map is only ever applied to a vector. The digits are those on which two
successive numbers of steps agree, less what the seasons neglect. That is an estimate, and not a bound.
"""

import math
from collections.abc import Callable

import mpmath as mp
import numpy as np

from seasonal_symbolic.errors import ModelError, PrecisionError
from seasonal_symbolic.numerics.precision import DOUBLE_DIGITS, working
from seasonal_symbolic.problem.network import Network
from seasonal_symbolic.solvers.arnoldi.period import Map, Rates
from seasonal_symbolic.solvers.estimate import Estimate

_FARTHEST, _ROUNDS = 60, 60
_ROUNDING = 2e-14


def _zero(height: Callable[[float], float], place: float, slope: float | None, tolerance: float) -> tuple[float, float]:
    """The zero of a convex rising function and its slope there, by the secant method within the bracket found."""
    low, high, last = -math.inf, math.inf, None
    for _ in range(_ROUNDS):
        value = height(place)
        if last is not None and abs(place - last[0]) > 1e-9:
            slope = (value - last[1]) / (place - last[0])
        step = value / slope if slope and slope > 0 else math.copysign(0.5 if last is None else 2, value)
        if slope and abs(step) < tolerance:
            return place - step, slope
        low, high = (place, high) if value < 0 else (low, place)
        last, place = (place, value), place - min(max(step, -1), 4)
        place = place if low < place < high else (low + high) / 2
        if abs(place) > _FARTHEST:
            break
    raise PrecisionError("Arnoldi's method finds no weight of new infections at which infection just persists")


def solve(network: Network, *, growth: bool, digits: int) -> Estimate:
    rates, wanted = Rates(network), 0.2 / 10 ** min(digits, DOUBLE_DIGITS)
    period, turn = float(rates.mesh.period[0]), Map(rates)
    slope: float | None = 1.0
    if growth:
        found = turn.exponent(1, 1e-6)
    else:
        _check_dies_out(turn)
        if not rates.gains.nnz:
            return Estimate(mp.mpf(0), digits, "arnoldi")
        found, slope = _zero(lambda s: turn.exponent(math.exp(s), 1e-6), 0.0, None, 1e-4)
    error, tolerance = math.inf, max(wanted / 100, 1e-15)
    for turn.fineness in (2, 3, 5, 8, 12, 18, 27):  # noqa: B020
        before, last = found, error
        try:
            if growth:
                found = turn.exponent(1, tolerance)
            else:
                near = min(1e-7, 1e3 * wanted) if turn.fineness == 2 else 1e3 * wanted
                found, slope = _zero(lambda s: turn.exponent(math.exp(s), tolerance), found, slope, near)
        except PrecisionError:
            if turn.fineness <= 3:
                raise
            break
        unit = abs(found) if growth else 1.0
        size = rates.fastest(1) * period if growth else 1.0
        floor = network.neglected * size + _ROUNDING * math.sqrt(turn.steps) / (slope or 1)
        error = (abs(found - before) + floor) / (unit or 1e-300)
        if turn.fineness > 2 and (error < wanted or error > last / 2 or abs(found - before) < floor):
            break
    reached = min(digits, DOUBLE_DIGITS, math.floor(-math.log10(error / 0.2)))
    if reached < 1:
        raise PrecisionError("Arnoldi's method does not settle on a single digit")
    with working(17):
        return Estimate(mp.mpf(found / period if growth else math.exp(-found)), reached, "arnoldi", turn.steps)


def _check_dies_out(turn: Map) -> None:
    """Without the gains. Losses that outweigh the moves from every compartment show it at no cost."""
    rates, size = turn.rates, len(turn.vector)
    outflow = rates.moves.sum(axis=0)
    if not rates.moves[:, size:].nnz and (outflow[:size] < -1e-9 * abs(rates.moves).sum(axis=0)[:size]).all():
        return
    if turn.exponent(0, 1e-3) > -2e-3 and turn.exponent(0, 1e-11) > -1e-9:
        cause = "infection does not die out even without the new infections that are counted, so there is no threshold"
        raise ModelError(cause, remedy="Check that each infected compartment has a way out, or name more types.")
    turn.vector = np.ones(size)
