"""What every solver returns."""

from dataclasses import dataclass

from mpmath import mpf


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
