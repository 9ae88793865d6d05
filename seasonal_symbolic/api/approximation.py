"""A formula for R0 that says how good it is at the model's values."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import mpmath as mp
import sympy as sp

from seasonal_symbolic.api.derived import Derived
from seasonal_symbolic.checks.accuracy import DIGITS, Accuracy
from seasonal_symbolic.checks.slips import slips
from seasonal_symbolic.errors import ModelError, PrecisionError
from seasonal_symbolic.numerics.evaluate import numbers
from seasonal_symbolic.numerics.precision import agreeing_digits, decimal, working
from seasonal_symbolic.output.document import Block, Table
from seasonal_symbolic.series.compact import evaluation
from seasonal_symbolic.series.formula import parameters

_SHOWN_DIGITS = 7


@dataclass(frozen=True, repr=False, eq=False)
class Approximation(Derived):
    """A truncated series or a Padé approximant."""

    _above: Sequence[sp.Expr] = field(kw_only=True, default=())
    _bottom: Sequence[sp.Expr] = field(kw_only=True, default=(sp.S.One,))
    """The formula as a quotient of polynomials in the amplitude, unless it is a series."""

    @property
    def _top(self) -> Sequence[sp.Expr]:
        return self._above or self._computable.coefficients

    @property
    def error(self) -> mp.mpf | None:
        """The formula less the true value, which is known to 12 digits. None for a model without values."""
        with working(2 * DIGITS):
            return self._accuracy and self._accuracy.value - self._accuracy.true.value

    @property
    def warnings(self) -> tuple[str, ...]:
        model = self._quantity.model
        if isinstance(self._measured, str):
            return (f"The formula could not be compared with the true value: {self._measured}", *slips(model))
        poles = self._accuracy.poles() if self._accuracy else []
        return (*(f"The formula has a pole at {model.amplitude} = {decimal(p, 4)}." for p in poles), *slips(model))

    def blocks(self) -> list[Block]:
        accuracy, quantity = self._accuracy, self._quantity
        if accuracy is None:
            return super().blocks()
        if self._constant and not quantity.seasonal:
            return [*super().blocks(), f"At the model's values, {quantity.name} = {self._text(accuracy.value)}."]
        rows = [[label, self._text(value), self._gap(value)] for label, value in self._rivals()]
        at = "".join(f"{symbol} = {float(accuracy.amplitude):.6g}" for symbol in [quantity.model.amplitude] if symbol)
        table = Table(
            [f"At {at or 'the values'}", quantity.name, "error"],
            [["true value", self._text(accuracy.true.value), ""], *rows],
        )
        return [*super().blocks(), table, *self._range()]

    def to_json(self) -> dict[str, Any]:
        accuracy = self._accuracy
        return super().to_json() | {
            "value": accuracy and self._text(accuracy.value),
            "true_value": accuracy and self._text(accuracy.true.value),
            "within_one_percent": self._limit() if self._range() else None,
        }

    @cached_property
    def _measured(self) -> Accuracy | str | None:
        """The comparison with the true value, or why it failed. None for a model that has no numbers.

        A value that is missing among others is a failure, since its name may be misspelt.
        """
        quantity = self._quantity
        if quantity.abstract or not (quantity.model.has_values or quantity.model.relations):
            return None
        try:
            accuracy = Accuracy(quantity.problem, quantity.values, *self._numbers())
            return accuracy if accuracy.true.digits else "it has no digit that can be vouched for."
        except (ModelError, PrecisionError) as error:
            return str(error)

    @cached_property
    def _by_matrices(self) -> list[mp.mpf] | None:
        return None if self._above else evaluation.coefficients(self.printed, self._quantity.values, DIGITS + 2)

    def _numbers(self) -> tuple[list[mp.mpf], list[mp.mpf]]:
        """The coefficients above and below, at the model's values."""
        if self._by_matrices is not None:
            return self._by_matrices, [mp.mpf(1)]
        found = numbers([*self._top, *self._bottom], self._quantity.values, DIGITS + 2, self._computable.definitions)
        return found[: len(self._top)], found[len(self._top) :]

    @property
    def _accuracy(self) -> Accuracy | None:
        return self._measured if isinstance(self._measured, Accuracy) else None

    @property
    def _constant(self) -> bool:
        """Whether the amplitude acts on nothing, so that the formula is the true value."""
        problem = self._quantity.problem
        return problem.amplitude not in parameters(problem)

    def _rivals(self) -> list[tuple[str, mp.mpf]]:
        """The values that are shown beside the true one."""
        quantity = self._quantity
        averaged = quantity.averaged(DIGITS)
        rivals = [("this formula", self._accuracy and self._accuracy.value), ("time-averaged model", averaged)]
        return [(label, value) for label, value in rivals if value is not None]

    def _digits(self) -> int:
        terms = self._by_matrices and self.printed.terms or self._top
        floats = (atom._prec * 3 // 10 for term in terms for atom in term.atoms(sp.Float))
        return min(self._accuracy.true.digits if self._accuracy else 0, DIGITS, *floats)

    def _text(self, value: mp.mpf) -> str:
        return decimal(value, max(1, min(_SHOWN_DIGITS, self._digits() - 1)))

    def _gap(self, value: mp.mpf) -> str:
        true = self._accuracy.true.value if self._accuracy else value
        places = min(2, self._digits() - 2 - agreeing_digits(value, true))
        with working(2 * DIGITS):
            if places < 1:
                return f"none to {max(0, min(self._digits() - 2, agreeing_digits(value, true)))} digits"
            relative = true and not self._quantity.growth
            gap = decimal(100 * (value - true) / true if relative else value - true, places)
        return (
            "+" * (value > true)
            + (f"{float(gap):.0f}" if "e+" in gap and float(gap) < 1e6 else gap)
            + "%" * bool(relative)
        )

    def _range(self) -> list[Block]:
        if self._accuracy is None or self._constant:
            return []
        reason = "" if self._accuracy.range.limited_by_error else ", which is as far as it was tried"
        return [f"The formula stays within 1% up to {self._quantity.model.amplitude} = {self._limit()}{reason}."]

    def _limit(self) -> str:
        return f"{float(self._accuracy.range.amplitude if self._accuracy else 0):g}"
