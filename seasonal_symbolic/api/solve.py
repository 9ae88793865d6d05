"""R0, a type reproduction number or the growth rate, at the model's values."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any

import mpmath as mp

from seasonal_symbolic.api.quantity import (
    AVERAGED,
    DEFAULT_DIGITS,
    GUARD_DIGITS,
    Quantity,
    guarded,
    shortfall,
    sought,
    stated,
)
from seasonal_symbolic.checks.slips import slips
from seasonal_symbolic.errors import ModelError, PrecisionError, located
from seasonal_symbolic.model.kinds import Cycle, Steps
from seasonal_symbolic.model.model import Model
from seasonal_symbolic.numerics.evaluate import Values
from seasonal_symbolic.numerics.precision import agreeing_digits, decimal, working
from seasonal_symbolic.output.display import Displayed
from seasonal_symbolic.output.document import Block
from seasonal_symbolic.problem.problem import Problem
from seasonal_symbolic.problem.reduce import Types
from seasonal_symbolic.solvers import choose
from seasonal_symbolic.solvers.estimate import Estimate

if TYPE_CHECKING:
    from seasonal_symbolic.api.profile import Profile

AVERAGED_DIGITS = 10
"""The most digits that are given of the time-averaged model's value."""

_TIMES = 24


@dataclass(frozen=True, repr=False, eq=False)
class Solution(Displayed):
    """What `solve` returns. The first `digits` significant digits of `value` are right."""

    value: mp.mpf
    digits: int
    requested: int
    method: str
    size: int | None
    block: tuple[str, ...] | None
    """The compartments that give the value, in a model of several parts that do not all infect one another."""
    lower: mp.mpf | None
    upper: mp.mpf | None
    """Proved bounds, with ``certify=True``."""
    _shortfall: tuple[str, ...]
    _quantity: Quantity = field(kw_only=True)
    _truncated: bool = field(kw_only=True)
    _proof: str | None = field(kw_only=True)

    @cached_property
    def warnings(self) -> tuple[str, ...]:
        return self._shortfall + slips(self._quantity.model)

    @cached_property
    def averaged(self) -> mp.mpf | None:
        """The value for the time-averaged model, to at most 10 digits. None where that model has none."""
        return self._quantity.averaged(guarded(AVERAGED_DIGITS))

    @property
    def verdict(self) -> str | None:
        """On which side of 1 the proved bounds lie."""
        if self.lower is None or self.upper is None:
            return None
        name, threshold = self._quantity.name, self._quantity.threshold
        if self.lower > threshold or self.upper < threshold:
            return f"{name} {'>' if self.lower > threshold else '<'} {threshold}, proved"
        return "undecided at this precision"

    def eigenfunction(self, times: int | Sequence[Any] = _TIMES) -> "Profile":
        """The positive periodic eigenfunction, at the given times or at so many equal steps through one period.

        >>> import seasonal_symbolic as ss
        >>> model = ss.Model.cycle("1 + 0.5*cos(t)", ["2*exp(-x)"])
        >>> ss.solve(model).eigenfunction([0]).values["cycle"].round(5)
        array([1.41046])
        """
        from seasonal_symbolic.api.profile import profile

        return profile(self._quantity, times, adjoint=False)

    def reproductive_value(self, times: int | Sequence[Any] = _TIMES) -> "Profile":
        """What one case introduced at each time adds to the later epidemic (Bacaër and Gomes 2009, section 2).

        >>> import seasonal_symbolic as ss
        >>> model = ss.Model.cycle("1 + 0.5*cos(t)", ["2*exp(-x)"])
        >>> ss.solve(model).reproductive_value([0]).values["cycle"].round(5)
        array([0.78985])
        """
        from seasonal_symbolic.api.profile import profile

        return profile(self._quantity, times, adjoint=True)

    def blocks(self) -> list[Block]:
        quantity = self._quantity
        blocks: list[Block] = [*quantity.preamble(), stated(quantity.symbol, self.value, self.digits)]
        blocks.append(f"{quantity.convention} {self._how()}")
        if self.block:
            names = ", ".join(dict.fromkeys(self.block))
            blocks.append(
                f"The model has separate chains of infection. At these values the largest is that of {names}."
            )
        if self.lower is not None:
            low, high = self._bounds()
            blocks += [f"Proved by {self._proof}:", f"{low} <= {quantity.name} <= {high}", str(self.verdict)]
        blocks += [f"{words}: {text}" for words, text in self._companions.values()]
        return blocks + self._comparison()

    def to_json(self) -> dict[str, Any]:
        low, high = self._bounds() if self.lower is not None else (None, None)
        return {
            "quantity": self._quantity.name,
            "convention": self._quantity.convention,
            "value": decimal(self.value, self.digits),
            "digits": self.digits,
            "requested": self.requested,
            "method": self.method,
            "size": self.size,
            "block": list(dict.fromkeys(self.block)) if self.block else None,
            "averaged": None if self.averaged is None else decimal(self.averaged, min(self.requested, AVERAGED_DIGITS)),
            **{key: text for key, (_, text) in self._companions.items()},
            **({} if low is None else {"lower": low, "upper": high, "verdict": self.verdict}),
        }

    def _bounds(self) -> tuple[str, str]:
        places = self.requested + GUARD_DIGITS + 1
        return decimal(self.lower, places, "down"), decimal(self.upper, places, "up")

    def _how(self) -> str:
        if self.method == "arnoldi":
            return f"It is right to {self.digits} digits, by Arnoldi's method on the map of one period."
        if self._quantity.problem.period is None or self.value == 0 and self.size is None:
            return f"It is right to {self.digits} digits."
        name, size = _methods()[self.method]
        method = f"the {name}" + ("" if self.size is None else size.format(self.size))
        if self._truncated:
            return f"This is the value of {method}. It is not checked for convergence."
        return f"It is right to {self.digits} digits, by {method}."

    @cached_property
    def _companions(self) -> dict[str, tuple[str, str]]:
        """The same result in other conventions: for each JSON key, its description and its value."""
        quantity, digits = self._quantity, self.digits
        structure = quantity.model.structure
        with working(digits + 10):
            if quantity.growth:
                if not self.value:
                    return {}
                word, unit = "doubling" if self.value > 0 else "halving", " in steps" * isinstance(structure, Steps)
                return {f"{word}_time": (f"The {word} time{unit}", decimal(mp.log(2) / abs(self.value), digits))}
            if isinstance(structure, Cycle):
                count = len(structure.stages)
                words = f"For each of the {count} stages, R0^(1/{count})"
                return {"root": (words, decimal(mp.root(self.value, count), digits))} if count > 1 else {}
            count = quantity.loop_length(self.block)
            spare = guarded(digits) - digits if digits == self.requested else 0
            kept = min(digits, digits + spare - math.ceil(math.log10(count)))
            words = f"Over one whole cycle of {count} infections, R0^{count}"
            return {"per_cycle": (words, decimal(self.value**count, kept))} if count > 1 and kept > 0 else {}

    def _comparison(self) -> list[Block]:
        quantity = self._quantity
        if not quantity.seasonal or quantity.model._is_large:
            return []
        if self.averaged is None:
            return [f"{AVERAGED} has no {quantity.name}."]
        return [
            f"{AVERAGED} gives {decimal(self.averaged, min(self.requested, 6))}, which {self._miss(self.averaged)}."
        ]

    def _miss(self, averaged: mp.mpf) -> str:
        """How far off the time-averaged model is, to no more digits than are known of the difference."""
        known, threshold = min(self.digits, AVERAGED_DIGITS), self._quantity.threshold
        with working(known + 10):
            gap = averaged - self.value
            places = int(mp.floor(mp.log10(abs(gap / self.value)))) + known if gap and self.value else 3 * bool(gap)
            if places < 1:
                return f"is the same to {known - 1} digits"
            relative = bool(self.value) and not self._quantity.growth
            size = decimal(abs(100 * gap / self.value if relative else gap), min(places, 3)) + "%" * relative
            crossed = min(averaged, self.value) < threshold < max(averaged, self.value)
            crossed = crossed and max(agreeing_digits(each, threshold) for each in (averaged, self.value)) < known
        return f"is {size} too {'high' if gap > 0 else 'low'}" + f", and on the wrong side of {threshold}" * crossed


def solve(
    model: Model,
    *,
    digits: int | None = None,
    method: str | None = None,
    size: int | None = None,
    type: Types = None,
    growth: bool = False,
    certify: bool = False,
) -> Solution:
    """R0 at the model's values, to `digits` significant digits (by default 15), or as many as can be vouched for.

    `type` gives the type reproduction number of some compartments instead, and `growth` the growth rate. `method` is
    "grid", "fourier", "series", "floquet" or "collocation"; with `size` one of the first four runs at that one size.
    `certify` adds proved bounds.

    >>> import seasonal_symbolic as ss
    >>> model = ss.Model.cycle("1 + 0.6*cos(2*pi*t)", ["20*exp(-50*x)", "500*exp(-4*x)"])
    >>> solve(model, digits=25).to_json()["value"]
    '49.38212259176293093686917'
    """
    quantity = Quantity(model, type, growth)
    with located(file=model.source):
        given, digits = digits, sought(digits)
        _check_options(method, size, certify)
        if method or certify:
            model._require_written_out("a proof" if certify else f"the method {method}")
        if method is None:
            estimate = quantity.estimate(digits if model._is_large else guarded(digits))
        elif method == "series":
            from seasonal_symbolic.series.summation import by_series

            estimate = by_series(*quantity.checked(), guarded(digits), size)
        else:
            estimate = choose.solve(*quantity.checked(), digits=guarded(digits), method=method, size=size)
        reached = min(estimate.digits, digits)
        lower, upper, proof = _enclosure(*quantity.checked(), digits) if certify else (None, None, None)
    digits = digits if certify else quantity.requested(given, reached)
    if size is not None and digits <= DEFAULT_DIGITS:
        digits = reached  # The value at one size is itself only an approximation.
    warnings = shortfall(reached, digits)
    if certify and (proved := _proved_digits(lower, upper, estimate, digits)) < digits:
        reached, warnings = min(reached, max(proved, 1)), (f"The bounds hold only {proved} of the {digits} digits.",)
    numeric = estimate.value, reached, digits, estimate.method, estimate.size, estimate.block, lower, upper
    return Solution(*numeric, warnings, _quantity=quantity, _truncated=size is not None, _proof=proof)


def _methods() -> dict[str, choose.Words]:
    return {**choose.SOLVERS, "series": choose.Words("series", " through order {}")}


def _check_options(method: str | None, size: int | None, certify: bool) -> None:
    if method is not None and method not in _methods():
        raise ModelError(
            f"there is no method {str(method)[:40]!r}", key="method", remedy=f"Choose {', '.join(_methods())}."
        )
    if size is not None and method is None:
        raise ModelError(
            "a size needs a method", key="size", remedy=f"Give one of {', '.join(_methods())} as the method."
        )
    if size is not None and certify:
        raise ModelError("the value at one size cannot be certified", key="size", remedy="Leave the size out.")


def _enclosure(problem: Problem, values: Values, digits: int) -> tuple[mp.mpf, mp.mpf, str]:
    from seasonal_symbolic.checks.enclosure import enclose

    enclosure = enclose(problem, values, digits)
    return enclosure.lower, enclosure.upper, enclosure.method


def _proved_digits(lower: mp.mpf, upper: mp.mpf, estimate: Estimate, digits: int) -> int:
    """The digits that the bounds pin down. They must hold the solver's value."""
    with working(digits + 20):
        slack = abs(estimate.value) / mp.mpf(10) ** estimate.digits
        if not lower - slack <= estimate.value <= upper + slack:
            raise PrecisionError("the solver's value lies outside the proved bounds")
        width = (upper - lower) / max(abs(lower), abs(upper)) if upper != lower else 0
        return max(0, min(digits, int(mp.floor(-mp.log10(1.1 * width))))) if width else digits
