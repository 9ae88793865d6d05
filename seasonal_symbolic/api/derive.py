"""R0, a type reproduction number or the growth rate as a series in the seasonal amplitude."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import sympy as sp

from seasonal_symbolic.api.approximation import Approximation
from seasonal_symbolic.api.derived import Derived
from seasonal_symbolic.api.eigenfunction import Eigenfunction, eigenfunction
from seasonal_symbolic.api.quantity import Quantity, shortfall, shown
from seasonal_symbolic.checks.accuracy import DIGITS
from seasonal_symbolic.errors import ModelError, PrecisionError, located
from seasonal_symbolic.language.formula import Formula
from seasonal_symbolic.language.names import quoted
from seasonal_symbolic.model.model import Model, sinusoidal
from seasonal_symbolic.numerics.precision import check_count, check_digits, decimal, to_rational
from seasonal_symbolic.output.arrange import heads
from seasonal_symbolic.output.document import Block
from seasonal_symbolic.output.plain import length, plain, written
from seasonal_symbolic.problem.reduce import Types
from seasonal_symbolic.series import numeric as numeric_series
from seasonal_symbolic.series.arithmetic import NoFormula
from seasonal_symbolic.series.compact.derivation import compact_series, is_even
from seasonal_symbolic.series.conditions import in_amplitude
from seasonal_symbolic.series.formula import Exact, exact_series
from seasonal_symbolic.series.leading import blocks_at, leading_block
from seasonal_symbolic.series.pade import MAX_DEGREE, pade
from seasonal_symbolic.series.scope import is_pulsed
from seasonal_symbolic.series.sensitivity import sensitivity
from seasonal_symbolic.solvers import choose

FORMS = ("real", "compact")
_PADE_GUARD = 10
_SMALL = 6
"""The most compartments and stages of a model whose real form may be the shorter."""


@dataclass(frozen=True, repr=False, eq=False)
class Series(Approximation):
    """What `derive` returns. ``series[k]`` is the coefficient of the k-th power of the amplitude."""

    _digits_reached: int | None = None
    requested: int | None = None
    """The digits that were asked for, if the coefficients that are printed are decimals."""
    _forms: "Forms | None" = field(kw_only=True, default=None)
    _is_compact: bool = field(kw_only=True, default=False)
    """Whether the attributes too are those of the compact form."""
    _block: tuple[str, ...] | None = field(kw_only=True, default=None)
    _caution: tuple[str, ...] = field(kw_only=True, default=())

    @property
    def order(self) -> int:
        return len(self.printed.terms) - 1

    @property
    def formula(self) -> Formula:
        return self._computable if self._real is self else self._real.formula

    @property
    def digits(self) -> int | None:
        """Those that the coefficients have, if they are decimals."""
        return self._real._digits_reached

    @cached_property
    def compact(self) -> "Series":
        """The same series in the compact form, with named functions of the harmonic; or as it is if there is none.

        >>> import seasonal_symbolic as ss
        >>> model = ss.Model.cycle("1 + eps*cos(omega*t)", ["a*exp(-b*x)", "exp(-c*x)"])
        >>> derive(model).compact.to_json()["definitions"]["G(j)"]
        'a/((b + i*j*omega)*(c + i*j*omega))'
        """
        found = self._forms and self._forms.compact
        return replace(found, _is_compact=True) if found else self

    @property
    def _real(self) -> "Series":
        return self if self._forms is None or self._is_compact else self._forms.real

    def code(self, language: str) -> str:
        """The formula as a function in "python", "r", "julia", "matlab" or "c": in the real form if need be."""
        try:
            return super().code(language)
        except ModelError:
            if self._real is self or self._real.requested:
                raise
            return self._real.code(language)

    def pade(self, m: int, n: int) -> Approximation:
        """The Padé approximant of degree m over degree n, which often holds beyond the radius of convergence.

        >>> import seasonal_symbolic as ss
        >>> model = ss.Model.cycle("1 + eps*cos(t)", ["exp(-x)", "exp(-x)"])
        >>> derive(model, order=2).pade(0, 2).expr
        1/(eps**2/10 + 1)
        """
        quantity = self._quantity
        with located(file=quantity.model.source):
            m, n = (check_count(degree, "pade", 0, MAX_DEGREE) for degree in (m, n))
            if m + n > self.order:
                raise ModelError(f"degrees {m}/{n} need order {m + n}", key="pade", remedy="Derive to that order.")
            source = real = self._forms.real if self._forms else self
            if real.digits is not None and real.digits == real.requested:  # Solving for the denominator loses digits.
                source = _in_decimals(quantity, m + n, real.digits + _PADE_GUARD + 2 * n)
            formula, top, bottom = pade(source.formula, m, n, source.digits, real.digits)
        meaning = f"This is the Padé approximant of degrees {m}/{n}."
        return Approximation(formula, _quantity=quantity, _meaning=meaning, _above=top, _bottom=bottom)

    def sensitivity(self, parameter: str | sp.Symbol) -> Derived:
        """The sensitivity index (p/R0) dR0/dp as a series; for the growth rate, p dr/dp.

        >>> import seasonal_symbolic as ss
        >>> model = ss.Model.cycle("1 + eps*cos(t)", ["a*exp(-(b + m)*x)"])
        >>> derive(model).sensitivity("b").expr
        -b/(b + m)
        """
        quantity, symbol = self._quantity, self._quantity.model.symbol(parameter)
        with self._exactly("`sensitivity` gives the numbers."):
            if symbol not in quantity.model.parameters or symbol in quantity.model.pinned:
                raise NoFormula(f"{symbol} is not a parameter that the formula keeps")
            formula = sensitivity(
                (self._forms.real if self._forms else self).formula, symbol, relative=not quantity.growth
            )
        name = quantity.name
        index = f"{symbol} d{name}/d{symbol}" if quantity.growth else f"({symbol}/{name}) d{name}/d{symbol}"
        return Derived(formula, _quantity=quantity, _meaning=f"This is {index}, with the other parameters fixed.")

    def eigenfunction(self, of: str | None = None) -> Eigenfunction:
        """The positive periodic eigenfunction as a series, for one compartment or type: by default the first.

        >>> import seasonal_symbolic as ss
        >>> model = ss.Model.cycle("1 + eps*cos(t)", ["a*exp(-b*x)"])
        >>> derive(model, order=1).eigenfunction()[1]
        b*sin(t) + cos(t)
        """
        with self._exactly("`solve` gives its values."):
            return eigenfunction(self._quantity, of, self.order, dual=False)

    def reproductive_value(self, of: str | None = None) -> Eigenfunction:
        """What one case introduced at time t adds to the later epidemic (Bacaër and Gomes 2009, section 2).

        >>> import seasonal_symbolic as ss
        >>> model = ss.Model.cycle("1 + eps*cos(t)", ["a*exp(-b*x)"])
        >>> derive(model, order=1).reproductive_value()[1]
        -a*sin(t)
        """
        with self._exactly("`solve` gives its values."):
            return eigenfunction(Quantity(self._quantity.model, growth=True), of, self.order, dual=True)

    @cached_property
    def warnings(self) -> tuple[str, ...]:  # type: ignore[override]
        found, accuracy = [*self._caution, *super().warnings], self._accuracy
        if accuracy is None:
            return tuple(found)
        amplitude, leader = f"{self._quantity.model.amplitude} = {float(accuracy.amplitude):.6g}", accuracy.true.block
        if self._block and leader and not set(leader) <= set(self._block):
            found.append(
                f"At {amplitude} the chain of {_listed(leader)} is the largest, but the series follows another."
            )
        return (*found, *self._beyond_radius())

    def blocks(self) -> list[Block]:
        blocks, model = [*super().blocks(), *self._sinusoid()], self._quantity.model
        if self._block is not None:
            blocks.append(
                f"The model has separate chains of infection. The series is that of {_listed(self._block)}, the "
                "largest at amplitude 0. With other values another may be the largest."
            )
        if model.pinned and self.requested is None:
            blocks.append(
                f"The formula holds only at the model's value of {', '.join(sorted(map(str, model.pinned)))}."
            )
        return blocks

    def to_json(self) -> dict[str, Any]:
        content = super().to_json() | {"digits": self.digits, "block": self._block and list(dict.fromkeys(self._block))}
        if self.digits is not None:
            content["coefficients"] = [decimal(to_rational(term), self.digits) for term in self.formula.terms]
        own = self.compact.printed
        compact = (
            {key: content[key] for key in ("coefficients", "definitions")} if self.compact.requested else written(own)
        )
        meanings = {plain(left): meaning for left, _, meaning in heads(own) if meaning}
        return content | (compact if self._is_compact else {}) | {"compact": compact | {"meanings": meanings}}

    def _beyond_radius(self) -> list[str]:
        from seasonal_symbolic.checks.radius import estimate

        problem, values = self._quantity.problem, self._quantity.values
        radius = estimate(problem, values) if self.order and not self.printed.exact else None
        return radius.warnings(problem.amplitude, values) if radius else []

    def _sinusoid(self) -> list[Block]:
        """What is missed when data are cut down to their mean and first harmonic (Bacaër 2007, section 3.3)."""
        quantity, accuracy = self._quantity, self._accuracy
        if not quantity.model.data or accuracy is None:
            return []
        fitted, text = Quantity(sinusoidal(quantity.model), quantity.type, quantity.growth), "A single fitted sinusoid"
        try:
            value = choose.solve(*fitted.checked(), digits=DIGITS)
            text += f" gives {self._text(value.value)} (error {self._gap(value.value)})." * (value.digits >= DIGITS)
        except PrecisionError:
            pass
        except ModelError:
            text += f" makes a rate negative, so it has no {quantity.name}."
        with suppress(ModelError, PrecisionError):
            part, whole = (numeric_series.coefficients(q.problem, q.values, 2, 4)[0][2] for q in (fitted, quantity))
            text += f" It holds {100 * float(part) / float(whole):.0f}% of the term of order 2." if whole else ""
        return [text] if text.endswith(".") else []

    @contextmanager
    def _exactly(self, remedy: str) -> Iterator[None]:
        with located(file=self._quantity.model.source):
            try:
                if (self._forms.real if self._forms else self).digits is not None:
                    raise NoFormula("the coefficients are decimals")
                yield
            except NoFormula as reason:
                raise ModelError(f"there is no formula for this: {reason}", remedy=remedy) from None


def derive(
    model: Model,
    *,
    order: int = 2,
    numeric: bool = False,
    digits: int = 15,
    type: Types = None,
    growth: bool = False,
    form: str | None = None,
) -> Series:
    """R0 as a series in the seasonal amplitude through `order`, with the parameters kept as symbols.

    With `numeric`, the coefficients are decimals of `digits` digits at the model's values. `type` gives the type
    reproduction number of some compartments instead, and `growth` the growth rate. `form` chooses what is printed: by
    default the shorter.

    >>> import seasonal_symbolic as ss
    >>> model = ss.Model.cycle("1 + epsilon*cos(omega*t)", ["a*exp(-b*x)", "exp(-c*x)"])
    >>> derive(model, order=2)[2]
    -a/(2*(omega**2 + (b + c)**2))
    """
    quantity = Quantity(model, type, growth)
    with located(file=model.source):
        order, digits = check_count(order, "order", 0, numeric_series.MAX_ORDER), check_digits(digits)
        if form not in (None, *FORMS) or numeric and form:
            cause = "decimals have no form" if form in FORMS else f"there is no form {quoted(form)}"
            raise ModelError(cause, key="form", remedy="Choose real or compact, without numeric.")
        if quantity.abstract and (numeric or growth):
            raise ModelError("the kernel is abstract", key="cycle.stages", remedy="Give stages for this result.")
        if numeric or model.has_values and not quantity.abstract:
            choose.require_control(*quantity.checked())
        if numeric:
            return _in_decimals(quantity, order, digits)
        forms = Forms(quantity, order, digits)
        return forms.real if form == "real" else forms.compact or forms.real if form else forms.shorter()


@dataclass(frozen=True, eq=False)
class Forms:
    """The two forms of one series, each derived when it is first wanted."""

    quantity: Quantity
    order: int
    digits: int

    @cached_property
    def real(self) -> Series:
        quantity, model = self.quantity, self.quantity.model
        with located(file=model.source):
            try:
                return self._series(exact_series(quantity.problem, quantity.symbol, self.order, model.values))
            except NoFormula as reason:
                if not model.has_values or quantity.abstract:
                    raise ModelError(f"there is no formula: {reason}", remedy="With values, it has numbers.") from None
                caution = (
                    f"There is no formula in the parameters: {reason}. The coefficients are for the model's values."
                )
                return replace(_in_decimals(quantity, self.order, self.digits, caution), _forms=self)

    @cached_property
    def compact(self) -> Series | None:
        quantity = self.quantity
        with located(file=quantity.model.source), suppress(NoFormula):
            found = compact_series(quantity.problem, quantity.symbol, self.order, quantity.model.values, quantity.words)
            return self._series(found)
        return None

    def shorter(self) -> Series:
        """A large model's real form is never the shorter, and is not waited for."""
        if self.compact is None:
            return self.real
        problem = self.quantity.problem
        if problem.size + sum(len(term.stages) for term in problem.terms) <= _SMALL:
            with suppress(ModelError, PrecisionError):
                if self.real.requested is None and length(self.real.printed) <= length(self.compact.printed):
                    return self.real
        return self.compact

    def _series(self, found: Exact) -> Series:
        formula = replace(found.formula, even=is_even(self.quantity.problem))
        return Series(formula, _quantity=self.quantity, _block=found.block, _forms=self)


def _in_decimals(quantity: Quantity, order: int, digits: int, *caution: str) -> Series:
    problem, values = quantity.problem, quantity.values
    found, reached = numeric_series.coefficients(problem, values, order, digits)
    terms = tuple(shown(coefficient, reached) for coefficient in found)
    formula = Formula(quantity.symbol, terms, amplitude=problem.amplitude, exact=problem.amplitude is None)
    formula = replace(formula, conditions=tuple(in_amplitude(problem, values)))
    block = leading_block(problem, values) if len(blocks_at(problem, values)) > 1 and not is_pulsed(problem) else None
    private: dict[str, Any] = {
        "_block": block and block.names,
        "_caution": caution + shortfall(reached, digits),
    }
    return Series(formula, reached, digits, _quantity=quantity, **private)


def _listed(names: tuple[str, ...]) -> str:
    return ", ".join(dict.fromkeys(names))
