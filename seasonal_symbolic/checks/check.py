"""One row of the table of checks."""

import math
from dataclasses import dataclass

from flint import acb, arb


@dataclass(frozen=True)
class Check:
    name: str
    finding: str
    digits: int | None = None
    """Those to which the two sides agree."""
    passed: bool | None = None
    """None if the check could not be made."""


def matching_digits(gap: arb | acb, scale: arb | acb, most: int) -> int:
    """The digits of the scale, up to `most`, that the midpoint of the gap leaves."""
    if not gap.is_finite():
        return 0
    if gap.mid().is_zero():
        return most
    digits = float((abs(scale.mid()) / abs(gap.mid())).log_base(10))
    return max(0, min(most, math.floor(digits))) if math.isfinite(digits) else 0
