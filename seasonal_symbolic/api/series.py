"""The series in the seasonal amplitude as a result, and the choice between its two forms."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import sympy as sp

from seasonal_symbolic.api import remarks
from seasonal_symbolic.api.approximation import Approximation
from seasonal_symbolic.api.derived import Derived
from seasonal_symbolic.api.eigenfunction import Eigenfunction, eigenfunction
from seasonal_symbolic.api.quantity import Quantity, shortfall, shown
from seasonal_symbolic.api.steps import Steps
from seasonal_symbolic.errors import ModelError, PrecisionError, located
from seasonal_symbolic.language.formula import Formula
from seasonal_symbolic.language.words import Words
from seasonal_symbolic.model.curves import Means, with_named_means
from seasonal_symbolic.model.model import Model, words
from seasonal_symbolic.numerics.evaluate import Values
from seasonal_symbolic.numerics.precision import check_count, decimal, to_rational
from seasonal_symbolic.output.arrange import heads
from seasonal_symbolic.output.document import Block
from seasonal_symbolic.output.plain import length, plain, written
from seasonal_symbolic.output.worded import free_name, worded_formula
from seasonal_symbolic.problem.problem import Problem
from seasonal_symbolic.series import numeric as numeric_series
from seasonal_symbolic.series.arithmetic import NoFormula
from seasonal_symbolic.series.compact.derivation import compact_series, stepwise
from seasonal_symbolic.series.compact.explanation import explain
from seasonal_symbolic.series.compact.lowering import lowered
from seasonal_symbolic.series.compact.spectra import harmonics_in, with_means
from seasonal_symbolic.series.conditions import in_amplitude
from seasonal_symbolic.series.formula import Exact, exact_series
from seasonal_symbolic.series.leading import blocks_at, leading_block
from seasonal_symbolic.series.pade import MAX_DEGREE, pade
from seasonal_symbolic.series.scope import is_pulsed
from seasonal_symbolic.series.sensitivity import sensitivity
from seasonal_symbolic.series.symmetry import is_even

_PADE_GUARD = 10
_QUICK_ORDER, _ONE_LINE = 4, 100
"""Above this order the compact form takes long, and is not tried against a real one of so few characters."""
_SPARE_NAMES = {"R_0": ("R_star",), "T": ("T_star",), "r": ("r_star",)}
_LONGEST_CUT = 1500
"""The characters of the longest formula in harmonics that is preferred to decimals."""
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
    _chosen: bool = field(kw_only=True, default=False)
    """Whether the compact form was asked for."""
    _plain: Formula | None = field(kw_only=True, default=None)
    """A real formula before the user's names were put back."""
    _block: tuple[str, ...] | None = field(kw_only=True, default=None)
    _caution: tuple[str, ...] = field(kw_only=True, default=())

    @property
    def order(self) -> int:
        return len(self.printed.terms) - 1

    @property
    def formula(self) -> Formula:
        return self._plain or self._computable if self._real is self else self._real.formula

    @property
    def digits(self) -> int | None:
        """Those that the coefficients have, if they are decimals."""
        return self._real._digits_reached

    @cached_property
    def compact(self) -> "Series":
        """The same series in the compact form, with named functions of the harmonic; or as it is if there is none.

        >>> import seasonal_symbolic as ss
        >>> model = ss.Model.cycle("1 + eps*cos(omega*t)", ["a*exp(-b*x)", "exp(-c*x)"])
        >>> ss.derive(model).compact.to_json()["definitions"]["G(j)"]
        'a/((b + i*j*omega)*(c + i*j*omega))'
        """
        found = self._forms and self._forms.compact
        return replace(found, _is_compact=True) if found else self

    @property
    def _real(self) -> "Series":
        return self if self._forms is None or self._is_compact or self.requested else self._forms.real

    @cached_property
    def _is_cut(self) -> bool:
        """Whether the formula has harmonics that are known as numbers only, so that computing it cuts their sum."""
        return bool(harmonics_in(self.printed, self._quantity.model.values, closed=False))

    @property
    def _evaluated(self) -> "Series":
        """The form that is computed. Decimals stand in for a sum that would be cut, unless that is asked for."""
        if self._quantity.abstract:
            return self._real
        stands_in = self._is_cut and not self._chosen and self._quantity.model.has_values
        return self._real if stands_in and self._real.requested else self

    @cached_property
    def _computable(self) -> Formula:
        if self._evaluated is not self:
            return self._evaluated._computable
        return replace(lowered(self.printed, self._quantity.model.values), name=self._quantity.symbol)

    def steps(self) -> Steps:
        """The derivation: the linear system, its transfer functions, the eigenvalue problem, each order, the result.

        >>> import seasonal_symbolic as ss
        >>> model = ss.Model.cycle("1 + eps*cos(t)", ["a*exp(-b*x)", "exp(-c*x)"])
        >>> ss.derive(model).steps().to_json()["steps"][3]["equations"][-2:]
        ['y_1_1 = H(1)/2', 'nu_2 = -Re(y_1_1)']
        """
        with located(file=self._quantity.model.source):
            return (self._forms or Forms(self._quantity, self.order, self.requested or 15)).steps()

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
        >>> ss.derive(model, order=2).pade(0, 2).expr
        1/(eps**2/10 + 1)
        """
        quantity = self._quantity
        with located(file=quantity.model.source):
            m, n = (check_count(degree, "pade", 0, MAX_DEGREE) for degree in (m, n))
            if m + n > self.order:
                raise ModelError(f"degrees {m}/{n} need order {m + n}", key="pade", remedy="Derive to that order.")
            source = real = self._forms.real if self._forms else self
            if real.digits is not None and real.digits == real.requested:  # Solving for the denominator loses digits.
                source = in_decimals(quantity, m + n, real.digits + _PADE_GUARD + 2 * n)
            formula, top, bottom = pade(source.formula, m, n, source.digits, real.digits)
        meaning = f"This is the Padé approximant of degrees {m}/{n}."
        return Approximation(formula, _quantity=quantity, _meaning=meaning, _above=top, _bottom=bottom)

    def sensitivity(self, parameter: str | sp.Symbol) -> Derived:
        """The sensitivity index (p/R0) dR0/dp as a series; for the growth rate, p dr/dp.

        >>> import seasonal_symbolic as ss
        >>> model = ss.Model.cycle("1 + eps*cos(t)", ["a*exp(-(b + m)*x)"])
        >>> ss.derive(model).sensitivity("b").expr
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
        >>> ss.derive(model, order=1).eigenfunction()[1]
        b*sin(t) + cos(t)
        """
        with self._exactly("`solve` gives its values."):
            return eigenfunction(self._quantity, of, self.order, dual=False)

    def reproductive_value(self, of: str | None = None) -> Eigenfunction:
        """What one case introduced at time t adds to the later epidemic (Bacaër and Gomes 2009, section 2).

        >>> import seasonal_symbolic as ss
        >>> model = ss.Model.cycle("1 + eps*cos(t)", ["a*exp(-b*x)"])
        >>> ss.derive(model, order=1).reproductive_value()[1]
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
        model, blocks = self._quantity.model, super().blocks()
        blocks += remarks.harmonics(self.printed, model, self._is_cut)
        if model.data and self._accuracy is not None:
            blocks += remarks.sinusoid(self._quantity, lambda value: f"{self._text(value)} (error {self._gap(value)})")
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
        return radius.warnings(problem, values, self.order) if radius else []

    @contextmanager
    def _exactly(self, remedy: str) -> Iterator[None]:
        with located(file=self._quantity.model.source):
            try:
                if (self._forms.real if self._forms else self).digits is not None:
                    raise NoFormula("the coefficients are decimals")
                yield
            except NoFormula as reason:
                raise ModelError(f"there is no formula for this: {reason}", remedy=remedy) from None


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
                series = self._series(
                    found := exact_series(quantity.problem, quantity.symbol, self.order, model.values)
                )
                return replace(
                    series, printed=worded_formula(series.printed, words(model).constants), _plain=found.formula
                )
            except NoFormula as reason:
                if not model.has_values or quantity.abstract:
                    raise ModelError(f"there is no formula: {reason}", remedy="With values, it has numbers.") from None
                caution = (
                    f"There is no formula in the parameters: {reason}. The coefficients are for the model's values."
                )
                return replace(in_decimals(quantity, self.order, self.digits, caution), _forms=self)

    @cached_property
    def compact(self) -> Series | None:
        with located(file=self.quantity.model.source), suppress(NoFormula):
            problem, values, own = self._given
            found = compact_series(problem, self.quantity.symbol, self.order, values, own)
            return self._series(found._replace(formula=with_means(found.formula, self._named[1], problem.period)))
        return None

    @cached_property
    def _named(self) -> tuple[Model, Means]:
        return with_named_means(self.quantity.model)

    @cached_property
    def _given(self) -> tuple[Problem, Values, Words]:
        """What the compact form is derived from."""
        model, means = self._named
        quantity = replace(self.quantity, model=model) if means else self.quantity
        return quantity.problem, model.values, replace(quantity.words, means={m: model.values[m] for m in means})

    def steps(self) -> Steps:
        try:
            if self.compact is None:
                raise NoFormula("the series has no compact form")
            problem, values, own = self._given
            derivation = stepwise(problem, self.order, values, own)
        except NoFormula as reason:
            remedy = "Leave it out. `show` gives the linear system."
            raise ModelError(f"there are no steps to show: {reason}", key="steps", remedy=remedy) from None
        found = explain(derivation, self.compact.printed.name)
        found = found._replace(formula=with_means(found.formula, self._named[1], problem.period))
        return Steps(self.quantity, derivation, found, _series=self.compact.printed)

    def shorter(self) -> Series:
        """A large model's real form is never the shorter, and is not waited for."""
        problem = self.quantity.problem
        is_small = problem.size + sum(len(term.stages) for term in problem.terms) <= _SMALL
        if is_small and self.order > _QUICK_ORDER:
            with suppress(ModelError, PrecisionError):
                if self.real.requested is None and length(self.real.printed) <= _ONE_LINE:
                    return self.real
        if self.compact is None:
            return self.real
        if self.compact._is_cut and self.compact._evaluated is not self.compact:
            return self.compact if length(self.compact.printed) <= _LONGEST_CUT else self._instead()
        if is_small:
            with suppress(ModelError, PrecisionError):
                if self.real.requested is None and length(self.real.printed) <= length(self.compact.printed):
                    return self.real
        return self.compact

    def _instead(self) -> Series:
        caution = "The compact formula is long, so these are its coefficients at the model's values."
        return replace(self.real, _caution=(caution, *self.real._caution[1:]))

    def _series(self, found: Exact) -> Series:
        problem, symbol = self.quantity.problem, found.formula.name
        name = free_name(problem.reserved, symbol, *_SPARE_NAMES[symbol])
        formula = replace(found.formula, name=name, even=is_even(problem))
        meaning = f"The model has its own {symbol}, so this formula says {name}." * (name != symbol)
        return Series(formula, _meaning=meaning, _quantity=self.quantity, _block=found.block, _forms=self)


def in_decimals(quantity: Quantity, order: int, digits: int, *caution: str) -> Series:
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
