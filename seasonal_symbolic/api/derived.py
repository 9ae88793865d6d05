"""What every derived formula can do: give its SymPy, its LaTeX, code, and a Python function."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Literal

import sympy as sp

from seasonal_symbolic.api.folding import folded
from seasonal_symbolic.api.quantity import Quantity
from seasonal_symbolic.language.formula import Formula
from seasonal_symbolic.language.nodes import TIME
from seasonal_symbolic.numerics.lambdify import Function, lambdify
from seasonal_symbolic.output.conditions import as_json, stated
from seasonal_symbolic.output.display import Displayed
from seasonal_symbolic.output.document import Block
from seasonal_symbolic.output.plain import written
from seasonal_symbolic.seasons.conditions import Region
from seasonal_symbolic.series.compact.lowering import lowered, standard
from seasonal_symbolic.series.definitions import written_out

MAX_WRITTEN_OUT = 50_000
"""The size of the largest expression in which definitions are replaced by their values."""


@dataclass(frozen=True, repr=False, eq=False)
class Derived(Displayed):
    """A formula with named definitions."""

    printed: Formula
    """The form that text, LaTeX, code and `lambdify` give."""
    _quantity: Quantity = field(kw_only=True)
    _meaning: str = field(kw_only=True, default="")

    @property
    def formula(self) -> Formula:
        """The form behind `expr`, `definitions`, indexing and the keys of JSON."""
        return self._computable

    @cached_property
    def _computable(self) -> Formula:
        return lowered(self.printed, self._quantity.model.values)

    @cached_property
    def _indexed(self) -> Formula:
        """What is printed, with the matrices of a model with groups in its indices."""
        grouping = self._quantity.model._draft.grouping
        return folded(self.printed, self._quantity.problem.names, grouping.arrays) if grouping else self.printed

    @cached_property
    def expr(self) -> sp.Expr:
        """The formula in the model's parameters. One that would fill many pages keeps the names in `definitions`."""
        return self._for_user(self.formula.expr)

    @property
    def definitions(self) -> dict[sp.Symbol, sp.Expr]:
        """The names in the printed formula, each in terms of the parameters and the names before it."""
        return {name: self._quantity.model.restore(value) for name, value in self.formula.definitions.items()}

    @property
    def warnings(self) -> tuple[str, ...]:
        return ()

    def __getitem__(self, order: int) -> sp.Expr:
        """The coefficient of this power of the amplitude, in the same form as `expr`."""
        if isinstance(order, int) and order >= len(self.formula.terms):
            raise IndexError(f"the formula ends at order {len(self.formula.terms) - 1}: derive it to order {order}")
        return self._for_user(self.formula.factor * self.formula.terms[order])

    def latex(self) -> str:
        """The formula and its definitions as displayed equations, which need amsmath only."""
        from seasonal_symbolic.output.latex import render

        return render([self._indexed, *stated(self.printed.conditions)])

    def code(self, language: str) -> str:
        """The formula as a function in "python", "r", "julia", "matlab" or "c"."""
        from seasonal_symbolic.output.code import code

        description = f"{self._quantity.model.name}\n{self._meaning} {self._quantity.convention}".strip()
        return code(
            self._computable, language, arguments=self._arguments(), defaults=self._defaults(), description=description
        )

    def lambdify(self, backend: Literal["mpmath", "numpy"] = "mpmath", *, digits: int | None = None) -> Function:
        """The formula as a function of the parameters, whose defaults are the model's values. See `lambdify`."""
        formula = self._computable
        options: dict[str, Any] = {"arguments": self._arguments(), "values": self._defaults(), "digits": digits}
        function = lambdify(formula.expr, backend, definitions=formula.definitions, **options)
        return function.within(self._region) if formula.conditions else function

    def blocks(self) -> list[Block]:
        return [*self._quantity.preamble(), *self._statement()]

    def _statement(self) -> list[Block]:
        meaning = f"{self._meaning} {self._quantity.convention}".strip()
        return [self._indexed, *stated(self.printed.conditions), meaning]

    def to_json(self) -> dict[str, Any]:
        return {
            "quantity": self._quantity.name,
            "convention": self._quantity.convention,
            "amplitude": None if self.formula.amplitude is None else self.formula.amplitude.name,
            **written(self.formula),
            "conditions": as_json(self.formula.conditions),
        }

    @property
    def _region(self) -> Region:
        period = self._quantity.problem.period
        if period is not None:  # A series in decimals has no argument for a parameter of the period.
            values = self._quantity.model.values
            period = period.xreplace({symbol: values[symbol] for symbol in values.keys() - {*self._arguments()}})
        return Region(self._computable.conditions, period)

    def _for_user(self, expression: sp.Expr) -> sp.Expr:
        full = written_out(expression, dict(self.formula.definitions), MAX_WRITTEN_OUT)
        return self._quantity.model.restore(standard(full))

    def _arguments(self) -> list[sp.Symbol]:
        """Time, if the formula has it, then the model's parameters. A series in decimals takes the amplitude alone."""
        parameters = self._quantity.model.parameters
        if any(term.has(sp.Float) for term in self._computable.terms):
            parameters = tuple(symbol for symbol in parameters if symbol == self._quantity.model.amplitude)
        return [*[TIME] * any(term.has(TIME) for term in self.printed.terms), *parameters]

    def _defaults(self) -> dict[sp.Symbol, sp.Expr]:
        values = self._quantity.model.values
        return {symbol: values[symbol] for symbol in self._arguments() if symbol in values}
