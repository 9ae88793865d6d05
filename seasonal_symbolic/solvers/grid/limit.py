"""The answer on each grid, and its limit as the grid is refined."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from seasonal_symbolic.errors import PrecisionError

Height = Callable[[float, bool], tuple[float, float]]
"""A falling function of log R, or of the growth rate, that is 0 at the answer. It returns its value and its error.
Its second argument asks for the data to be disturbed by as much as they may be wrong."""

_STEPS = 60
_MARGIN = 4


class Root:
    """The zero of one `Height` after another, each near the last."""

    def __init__(self, slope: float | None, scale: float, floor: float) -> None:
        """`slope` is given if it is constant. `scale` is a first step, and the zero lies above `floor`."""
        self.linear, self.slope, self.scale, self.floor = slope is not None, slope, scale, floor
        self.unknown = max(0.0, floor + scale)

    def find(self, height: Height) -> tuple[float, float]:
        """The zero and its error, by secants that are kept inside a bracket."""
        low, high, unknown, stride = self.floor, math.inf, self.unknown, self.scale
        last: tuple[float, float] | None = None
        for _ in range(_STEPS):
            value, error = height(unknown, False)
            low, high = (unknown, high) if value > 0 else (low, unknown)
            if last and not self.linear and 100 * error < abs(value - last[1]) < math.inf and unknown != last[0]:
                self.slope = min((value - last[1]) / (unknown - last[0]), 0) or None
            if self.slope and (self.linear or abs(value) <= 4 * error + 1e-15 * abs(self.slope * unknown)):
                self.unknown = unknown - value / self.slope
                shift = abs(height(unknown, True)[0] - value) + (0 if self.linear else abs(value) / 4)
                return self.unknown, (error + shift) / -self.slope + 2e-16 * abs(self.unknown)
            last = unknown, value
            step = -value / self.slope if self.slope else math.copysign(math.inf, value)
            if abs(step) > stride:
                step, stride = math.copysign(stride, step), 2 * stride
            unknown += step
            if not low < unknown < high:
                unknown = (low + high) / 2 if low > self.floor else low + (high - low) / 8
        raise PrecisionError("the grid finds no value at which infection just persists")


def extrapolated(values: Sequence[float], errors: Sequence[float], ratio: int) -> tuple[float, float]:
    """Richardson's limit of values whose errors fall by powers of `ratio`, and a bound on its error.

    A column of the table counts only through its last two changes, so it need not fall at the expected rate.
    """
    column, best = np.array(values), (values[-1], math.inf)
    for order in range(1, len(values) - 1):
        changes = np.abs(np.diff(column[-3:]))
        error = _MARGIN * max(changes[1], changes[0] / 4) + 2 * max(errors[-2:])
        best = min(best, (float(column[-1]), float(error)), key=lambda pair: pair[1])
        column = column[1:] + np.diff(column) / (ratio**order - 1)
    return best
