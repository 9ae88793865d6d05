"""An expansion that needs no amplitude, as a formula that says how good it is at the model's values."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Literal

import mpmath as mp
import sympy as sp

from seasonal_symbolic.api.derived import Derived
from seasonal_symbolic.api.quantity import Quantity, shortfall, shown
from seasonal_symbolic.api.steps import Argument
from seasonal_symbolic.checks.slips import slips
from seasonal_symbolic.errors import ModelError, PrecisionError
from seasonal_symbolic.language.formula import Formula
from seasonal_symbolic.language.names import canonical, listed, quoted
from seasonal_symbolic.model.kinds import Equations
from seasonal_symbolic.numerics.lambdify import Function
from seasonal_symbolic.numerics.precision import decimal
from seasonal_symbolic.output.document import Block, Table
from seasonal_symbolic.output.plain import written
from seasonal_symbolic.output.worded import free_name
from seasonal_symbolic.problem.reduce import Types
from seasonal_symbolic.series.arithmetic import NoFormula
from seasonal_symbolic.series.compact.lowering import lowered
from seasonal_symbolic.series.expansions import explanation
from seasonal_symbolic.series.expansions.about import ELIMINATE, LIMITS, About, Expanded, blocks_of, expand
from seasonal_symbolic.series.expansions.eliminate import quasi_steady
from seasonal_symbolic.series.expansions.evaluation import is_closed
from seasonal_symbolic.series.expansions.function import SeasonalFunction
from seasonal_symbolic.series.expansions.grids import MAX_DIGITS, vouched
from seasonal_symbolic.solvers import choose

SHOWN_DIGITS = 7
_DEFAULT_DIGITS = 15
"""Up to these, the digits that doubles give are no shortfall."""


@dataclass(frozen=True, repr=False, eq=False)
class Limit(Derived):
    """What `derive` returns with `about` or `eliminate`. ``limit[k]`` is the term of order k, and they add up."""

    _expanded: Expanded = field(kw_only=True)
    _places: int | None = field(kw_only=True, default=None)
    """The digits that were asked for, if the terms are decimals."""
    _caution: tuple[str, ...] = field(kw_only=True, default=())

    @property
    def order(self) -> int:
        return len(self.printed.terms) - 1

    @property
    def requested(self) -> int | None:
        """The digits that were asked for, if doubles cannot give them."""
        return self._places if self._places and self._places > _DEFAULT_DIGITS else None

    @property
    def digits(self) -> int | None:
        """Those of `value`."""
        return vouched(*self._total) if self._total else None

    @property
    def value(self) -> mp.mpf | None:
        """The sum of the terms at the model's values. None for a model without values."""
        return self._total and mp.mpf(self._total[0])

    @property
    def error(self) -> mp.mpf | None:
        """The value less the true one."""
        return mp.mpf(self._total[0] - self._true[0]) if self._total and self._true else None

    @property
    def reduced(self) -> dict[sp.Symbol, sp.Expr] | None:
        """With `eliminate`, the model's other equations once those compartments are at their quasi-steady state."""
        found, restore = self._quasi_steady, self._quantity.model.restore
        return found and {restore(x): restore(rate) for x, rate in found[1].items()}

    @property
    def warnings(self) -> tuple[str, ...]:
        found, name = list(self._caution), self._quantity.name
        if reason := self._expanded.shortfall:
            found.append(f"There are no corrections to order 0, since {reason}.")
        if self._total and not self._true:
            found.append("The formula could not be compared with the true value.")
        if (
            self._total
            and self._true
            and (self._total[0] > self._quantity.threshold) != (self._true[0] > self._quantity.threshold)
        ):
            found.append(f"The formula is on the other side of {self._quantity.threshold} from the true {name}.")
        return (*found, *shortfall(self.digits or 0, self.requested or 0), *slips(self._quantity.model))

    def lambdify(self, backend: Literal["mpmath", "numpy"] = "mpmath", *, digits: int | None = None) -> Function:
        """As a function of the parameters. One that holds means of seasons has 6 digits, or up to 11 if asked."""
        if is_closed(self.printed):
            return super().lambdify(backend, digits=digits)
        given = self._expanded, self._arguments(), self._defaults()
        return SeasonalFunction(*given, backend=backend, digits=digits).within(self._region)

    def code(self, language: str) -> str:
        """The formula as a function. One that holds means of seasons is written in "python" or "r"."""
        if is_closed(self.printed):
            return super().code(language)
        from seasonal_symbolic.output.seasonal_code import code

        description = f"{self._quantity.model.name}\n{self._meaning} {self._quantity.convention}".strip()
        if self._expanded.block.state is not None:
            cause = "the formula reads a disease-free state that is known only numerically"
            raise ModelError(cause, key="code", remedy="Use lambdify in Python.")
        description += f"\nAt the model's values the formula is {number(*self._total)}." if self._total else ""
        options: dict[str, Any] = {"arguments": self._arguments(), "defaults": self._defaults()}
        formula = self._computable
        with suppress(NoFormula):  # Matrices are not written as code.
            scalars = self._expanded.confirmed(self._expanded.in_scalars)
            formula = replace(scalars, name=formula.name, conditions=formula.conditions)
        return code(formula, language, self._expanded.block.period, description=description, **options)

    def steps(self) -> Argument:
        """The derivation: the linear system, the bookkeeping parameter, each order, and the result."""
        if self._places is not None:
            raise ModelError("there are no steps to show: the terms are decimals", key="steps", remedy="Leave it out.")
        lead: list[Block] = [explanation.PULSES] * bool(self._quantity.problem.pulses)
        return _Steps(self._quantity, lead + explanation.steps(self._expanded, self.printed, self._reduction()))

    def blocks(self) -> list[Block]:
        quantity = self._quantity
        blocks = [*quantity.preamble(), *self._reduction(), *self._statement()]
        if self._total and self._true:
            rows = [["true value", number(*self._true), ""]]
            rows += [["this formula", number(*self._total), gap(self._total, self._true, not quantity.growth)]]
            blocks.append(Table(["At the values", quantity.name, "error"], rows))
        return blocks

    def to_json(self) -> dict[str, Any]:
        about, content = self._expanded.about, super().to_json() | written(self.printed)
        if self._places is not None:
            content["coefficients"] = [_term(*pair, self._places) for pair in zip(*self._expanded.terms, strict=True)]
        if about.eliminated:
            content["reduced"] = self.reduced and explanation.as_text(self.reduced)
        return content | {
            "about": None if about.eliminated else about.kind,
            "eliminated": list(about.eliminated),
            "digits": self.digits,
            "value": self._total and number(*self._total, MAX_DIGITS),
            "true_value": self._true and number(*self._true, MAX_DIGITS),
        }

    @cached_property
    def _computable(self) -> Formula:
        found = lowered(self.printed, self._quantity.model.values) if is_closed(self.printed) else self.printed
        return replace(found, name=self._quantity.symbol)

    def _for_user(self, expression: sp.Expr) -> sp.Expr:
        return super()._for_user(expression) if is_closed(self.printed) else self._quantity.model.restore(expression)

    def _arguments(self) -> list[sp.Symbol]:
        return [] if self._places is not None else list(self._quantity.model.parameters)

    @cached_property
    def _total(self) -> tuple[float, float] | None:
        return self._expanded.terms.total() if self._quantity.model.has_values else None

    @cached_property
    def _true(self) -> tuple[float, float] | None:
        with suppress(ModelError, PrecisionError):
            return true_value(self._quantity)
        return None

    @cached_property
    def _quasi_steady(self) -> Any:
        structure, names = self._quantity.model.structure, self._expanded.about.eliminated
        return quasi_steady(structure.derivatives, names) if names and isinstance(structure, Equations) else None

    def _reduction(self) -> list[Block]:
        return explanation.reduction(self._expanded, self._quasi_steady) if self._expanded.about.eliminated else []


@dataclass(frozen=True, repr=False, eq=False)
class _Steps(Argument):
    _blocks: list[Block]

    def argument(self) -> list[Block]:
        return [*self._blocks, self._quantity.convention]


def true_value(quantity: Quantity) -> tuple[float, float]:
    """With its error."""
    estimate = choose.solve(quantity.problem, quantity.values, digits=MAX_DIGITS - 1)
    return float(estimate.value), abs(float(estimate.value)) * 10.0**-estimate.digits / 2.01


def number(value: float, error: float, most: int = SHOWN_DIGITS) -> str:
    """Only the digits that are known. What cannot be told from 0 is 0."""
    digits = min(most, vouched(value, error))
    return decimal(value, digits) if digits else "0"


def gap(value: tuple[float, float], true: tuple[float, float], relative: bool) -> str:
    """The error of an approximation, to two digits if they are known."""
    difference, digits = value[0] - true[0], min(2, vouched(value[0] - true[0], value[1] + true[1]))
    if not digits:
        return "none seen"
    relative = relative and bool(true[0])
    return f"{float(f'{100 * difference / abs(true[0]) if relative else difference:.{digits}g}'):+g}" + "%" * relative


def _term(value: float, error: float, places: int) -> str:
    return number(value, error, min(places, MAX_DIGITS))


def about_of(quantity: Quantity, about: str | None, eliminate: Types) -> About | None:
    """What the two options ask for. None is the series in the amplitude."""
    if about is not None and eliminate is not None:
        raise ModelError("it cannot be used with eliminate", key="about", remedy="Choose one.")
    if about is not None and about not in LIMITS:
        raise ModelError(
            f"there is no expansion about {quoted(about)}", key="about", remedy=f"Choose {listed(LIMITS)}."
        )
    if eliminate is None:
        return None if about is None else About(about)
    known = {canonical(name): [name] for name in quantity.problem.names}
    known |= {canonical(str(group)): [link.name for link in links] for group, links in quantity.model.groups.items()}
    given: Sequence[Any] = eliminate.split(",") if isinstance(eliminate, str) else list(eliminate) or [""]
    names = (name for each in given for name in known.get(canonical(str(each).strip()), [str(each).strip()]))
    return About(ELIMINATE, tuple(dict.fromkeys(names)))


def default_order(about: About | None, in_amplitude: int = 2) -> int:
    return in_amplitude if about is None else 0 if about.eliminated else 2


def limit(quantity: Quantity, about: About, order: int, numeric: bool = False, digits: int = _DEFAULT_DIGITS) -> Limit:
    quantity = quantity.unscaled
    values = quantity.values if numeric else quantity.model.values
    return of_expanded(quantity, expand(about, quantity.problem, order, values, quantity.words), numeric, digits)


def of_expanded(quantity: Quantity, expanded: Expanded, numeric: bool = False, digits: int = _DEFAULT_DIGITS) -> Limit:
    model, caution = quantity.model, list[str]()
    blocks, conditions = blocks_of(quantity.problem, model.values)
    if model.has_values:
        _ = expanded.terms  # What has no value is refused here, and not when it is shown.
    try:
        formula = None if numeric else expanded.confirmed(expanded.formula)
    except NoFormula as reason:
        if not model.has_values:
            raise ModelError(f"there is no formula: {reason}", remedy="With values, it has numbers.") from None
        formula, caution = (
            None,
            [f"There is no formula in the parameters: {reason}. The terms are for the model's values."],
        )
    name = free_name(quantity.problem.reserved, quantity.symbol, f"{quantity.symbol[0]}_star")
    if formula is None:
        places = (min(digits, vouched(*pair)) for pair in zip(*expanded.terms, strict=True))
        terms = (
            shown(value if count else 0, count) for value, count in zip(expanded.terms.values, places, strict=True)
        )
        printed = Formula(name, tuple(terms))
    else:
        printed = replace(formula, name=name, conditions=tuple(dict.fromkeys((*conditions, *formula.conditions))))
    meaning = explanation.meaning(expanded, printed)
    meaning += f" The model has its own {quantity.symbol}, so this formula says {name}." * (name != quantity.symbol)
    meaning += f" {explanation.PULSES}" * bool(quantity.problem.pulses)
    if len(blocks) > 1:
        meaning += (
            f" The model has separate chains of infection. This follows that of {', '.join(expanded.original.names)}, "
            "the largest at order 0. With other values another may be the largest."
        )
    if model.pinned and formula is not None:
        meaning += f" It holds only at the model's value of {', '.join(sorted(map(str, model.pinned)))}."
    private: dict[str, Any] = {"_places": None if formula else digits, "_caution": tuple(caution), "_meaning": meaning}
    return Limit(printed, _quantity=quantity, _expanded=expanded, **private)
