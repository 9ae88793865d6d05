"""What every solver returns."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

from flint import arb
from mpmath import mpf

from seasonal_symbolic.numerics.precision import to_arb, working


@dataclass(frozen=True)
class Estimate:
    """A value, with the number of its leading significant digits that the solver vouches for.

    When the caller fixed the size, the digits are those of the method's own value at that size.
    """

    value: mpf
    digits: int
    method: str
    size: int | None = None
    block: tuple[str, ...] | None = None
    """The components of the block that gives the value, when the problem has several blocks."""

    def ball(self) -> arb:
        """With its error as the radius."""
        with working(self.digits + 12):
            return to_arb(self.value) * (1 + arb(0, 1) / arb(10) ** self.digits)

    def may_reach(self, level: Any) -> bool:
        with working(self.digits + 15):
            return bool(self.value + abs(self.value) / mpf(10) ** self.digits >= level)


def largest(estimates: Sequence[Estimate]) -> Estimate:
    """The largest, with no more digits than any other that may be as large."""
    best = max(estimates, key=lambda estimate: estimate.value)
    return replace(best, digits=min(estimate.digits for estimate in estimates if estimate.may_reach(best.value)))
