"""How a computed result is compared with a published one, and the verdicts."""

from collections.abc import Callable
from dataclasses import dataclass
from decimal import Decimal
from enum import StrEnum
from typing import Any, NamedTuple

import sympy as sp


class Verdict(StrEnum):
    AGREES = "agrees"
    SLIP = "known slip"
    BEYOND = "confirmed"
    """A result that the paper does not state passes an independent check."""
    NO_DATA = "not reproducible"
    DISAGREES = "DISAGREES"


class Slip(NamedTuple):
    """What the paper should have printed, and why."""

    corrected: Any
    reason: str


@dataclass(frozen=True)
class Claim:
    subject: str
    published: str | sp.Expr
    computed: str | sp.Expr
    verdict: Verdict


def judge(matches: Callable[[Any], bool], published: Any, slip: Slip | None) -> Verdict:
    """A slip counts only if the result matches the corrected value and not the published one."""
    if slip is None:
        return Verdict.AGREES if matches(published) else Verdict.DISAGREES
    return Verdict.SLIP if matches(slip.corrected) and not matches(published) else Verdict.DISAGREES


def rounds_to(value: Any, printed: str) -> bool:
    """Whether the value rounds to every digit that is printed. "6.2e5" has two."""
    exact, target = Decimal(float(value)), Decimal(printed)
    return exact.is_finite() and 2 * abs(exact - target) <= Decimal(1).scaleb(int(target.as_tuple().exponent))


def beside(value: Any, printed: str) -> str:
    """The value with two more decimal places than the printed one, or one more if that has five digits."""
    _, digits, exponent = Decimal(printed).as_tuple()
    return f"{float(value):.{max(0, (2 if len(digits) < 5 else 1) - int(exponent))}f}"


def same(left: Any, right: Any) -> bool:
    """Whether exact simplification takes the difference of two formulas or matrices to 0. No number is tried."""
    if sp.Tuple(left, right).has(sp.Float):
        raise TypeError("a formula with a floating-point number cannot be compared exactly")
    difference = sp.sympify(left - right, strict=True)
    if isinstance(difference, sp.MatrixBase):
        return all(same(entry, 0) for entry in difference)
    if difference.has(sp.re, sp.im, sp.conjugate):
        complex_symbols = (symbol for symbol in difference.free_symbols if not symbol.is_real)
        difference = difference.xreplace({z: sp.Dummy(real=True) + sp.I * sp.Dummy(real=True) for z in complex_symbols})
    if difference == 0 or sp.cancel(sp.together(difference)) == 0:
        return True
    return sp.simplify(difference) == 0 or sp.simplify(sp.expand(difference.rewrite(sp.exp))) == 0
