"""The series and the solvers, checked against each other and against the model as it is written."""

from dataclasses import dataclass, field
from typing import Any

import mpmath as mp
import sympy as sp

from seasonal_symbolic.api.derive import derive
from seasonal_symbolic.api.limit import Limit, about_of, default_order, limit
from seasonal_symbolic.api.quantity import AVERAGED, Quantity, shortfall, shown, sought
from seasonal_symbolic.api.series import Series
from seasonal_symbolic.checks.check import Check
from seasonal_symbolic.checks.discrete import check_steps
from seasonal_symbolic.checks.formula import Comparison, compare
from seasonal_symbolic.checks.harmonics import check_transforms
from seasonal_symbolic.checks.limits import check_limit
from seasonal_symbolic.checks.linearisation import check_linearisation
from seasonal_symbolic.checks.methods import check_methods
from seasonal_symbolic.checks.radius import Radius, refine
from seasonal_symbolic.checks.slips import slips
from seasonal_symbolic.checks.truncation import check_cut, check_series
from seasonal_symbolic.errors import ModelError, PrecisionError, located
from seasonal_symbolic.linearisation.linearise import linearise
from seasonal_symbolic.model.kinds import Equations, Steps
from seasonal_symbolic.model.model import Model
from seasonal_symbolic.numerics.precision import agreeing_digits, check_count, decimal, working
from seasonal_symbolic.numerics.program import Program
from seasonal_symbolic.output.display import Displayed
from seasonal_symbolic.output.document import Block, Equation, Table
from seasonal_symbolic.output.plain import plain
from seasonal_symbolic.problem.reduce import Types
from seasonal_symbolic.series.expansions.about import About
from seasonal_symbolic.series.numeric import MAX_ORDER
from seasonal_symbolic.series.scope import NoSeries

ONLY_NUMBER = "Only the number is checked."

_LEAST_COMPARED_DIGITS = 15
"""However few digits of the value are asked for, transforms and coefficients are compared to this many."""
_SERIES_DIGITS = (40, 200)
"""The fewest and the most to which the series is compared with the solver. Each order needs four more."""
_COSTLY_DIGITS = 16
"""For a series that holds integrals or infinite sums, or is in decimals."""
_RIVAL_DIGITS = 6
_VERDICTS = {True: "ok", False: "FAILED", None: "not checked"}


@dataclass(frozen=True, repr=False, eq=False)
class Verification(Displayed):
    """What `verify` returns."""

    passed: bool
    value: mp.mpf
    digits: int
    radius: mp.mpf | None
    """Of convergence: infinite where the series ends, and None where there is no series."""
    radius_digits: int
    """0 if the radius is only an estimate."""
    correct_through: int | None
    """The highest order through which the given formula is right; -1 if order 0 is wrong."""
    warnings: tuple[str, ...]
    _run: "_Run" = field(kw_only=True)

    def blocks(self) -> list[Block]:
        run, quantity = self._run, self._run.quantity
        rows = [[c.name, c.finding, "" if c.digits is None else str(c.digits), _VERDICTS[c.passed]] for c in run.checks]
        return [
            *quantity.preamble(),
            derived._indexed if (derived := run.series or run.limit) else f"{run.no_series} {ONLY_NUMBER}",
            Equation(sp.Symbol(quantity.symbol), shown(self.value, self.digits)),
            " ".join([quantity.convention, *run.rivals()]),
            Table(("check", "found", "digits agreed", "result"), rows),
            *run.agreement.notes,
            *self._radius(),
            *self._difference(),
            self._verdict(),
        ]

    def to_json(self) -> dict[str, Any]:
        run, comparison = self._run, self._run.comparison
        differs = comparison is not None and comparison.ours is not None
        return {
            "quantity": run.quantity.name,
            "convention": run.quantity.convention,
            "passed": self.passed,
            "value": decimal(self.value, self.digits),
            "digits": self.digits,
            "confirmed_digits": run.confirmed,
            "radius": run.radius and run.radius.text,
            "radius_digits": self.radius_digits,
            "correct_through": self.correct_through,
            "first_difference": {"given": plain(comparison.theirs), "true": plain(comparison.ours)}
            if comparison and differs
            else None,
            "checks": [vars(check).copy() for check in run.checks],
        }

    def _radius(self) -> list[Block]:
        run, radius = self._run, self._run.radius
        if radius is None:
            missing = run.series is not None and run.quantity.model.amplitude is not None
            return ["The radius of convergence could not be estimated."] * missing
        size = "infinite" if mp.isinf(radius.value) else radius.text
        hedge = "" if radius.digits else "probably " if mp.isinf(radius.value) else "about "
        return [f"The radius of convergence in {run.quantity.model.amplitude} is {hedge}{size}: {radius.basis}."]

    def _difference(self) -> list[Block]:
        comparison = self._run.comparison
        if comparison is None or comparison.ours is None:
            return []
        lead = f"The given formula first differs in the coefficient of order {comparison.correct_through + 1}:"
        return [lead, Equation("given", comparison.theirs), Equation("true", comparison.ours)]

    def _verdict(self) -> str:
        run = self._run
        if failed := [check.name for check in run.checks if check.passed is False]:
            return f"FAILED: {'; '.join(failed)}."
        made = sum(check.passed is True for check in run.checks)
        confirmed = f"to {run.confirmed} digits by two methods" if run.confirmed else "by no second method"
        return f"Passed {made} of {len(run.checks)} checks; none failed. {run.quantity.name} is confirmed {confirmed}."


def verify(
    model: Model,
    *,
    order: int | None = None,
    digits: int | None = None,
    formula: str | sp.Expr | None = None,
    type: Types = None,
    growth: bool = False,
    about: str | None = None,
    eliminate: Types = None,
) -> Verification:
    """Check the series through `order`, and the number to `digits`, by methods that are built differently.

    It also finds the series' radius of convergence. `formula` is one's own formula, to be compared with the series.
    The order is by default 4. With `about` or `eliminate`, it checks the expansion that `derive` gives with those.

    >>> import seasonal_symbolic as ss
    >>> model = ss.Model.cycle("1 + eps*cos(t)", ["a*exp(-x)", "exp(-x)"], values={"a": 2, "eps": 0.5})
    >>> result = verify(model, order=2, formula="a*(1 - eps^2/8)")
    >>> result.passed, result.correct_through
    (False, 1)
    """
    quantity = Quantity(model, type, growth)
    with located(file=model.source):
        if (other := about_of(quantity, about, eliminate)) and formula is not None:
            raise ModelError(
                "it is compared with the series in the amplitude only", key="formula", remedy="Choose one."
            )
        order = default_order(other, 4) if order is None else check_count(order, "order", 0, MAX_ORDER)
        run = _Run(quantity, order, sought(digits), formula, other)
        run.digits = quantity.requested(digits, run.agreement.best.digits)
    radius, best = run.radius, run.agreement.best
    return Verification(
        all(check.passed is not False for check in run.checks),
        best.value,
        min(best.digits, run.digits),
        radius and radius.value,
        radius.digits if radius else 0,
        run.comparison and run.comparison.correct_through,
        run.warnings(),
        _run=run,
    )


class _Run:
    """The checks that apply to a model, made in the order in which they can refuse."""

    def __init__(
        self, quantity: Quantity, order: int, digits: int, formula: str | sp.Expr | None, other: About | None
    ) -> None:
        self.quantity, self.order, self.digits = quantity, order, digits
        self.compared_digits = max(digits, _LEAST_COMPARED_DIGITS)
        self.series: Series | None = None
        self.unreached: list[Check] = []
        self.comparison: Comparison | None = None
        self.radius: Radius | None = None
        self.limit: Limit | None = None
        if quantity.model._is_large and other is None and formula is None:
            self._check_arrays()
        else:
            self._check_written_out(formula, other)

    def _check_arrays(self) -> None:
        from seasonal_symbolic.checks.network import check_network

        quantity, self.no_series = self.quantity, "A model of this size has no series."
        self.agreement = check_network(quantity.network, quantity.estimate(self.digits), quantity.growth, self.digits)
        self.confirmed, self.checks = self.agreement.confirmed, list(self.agreement.checks)

    def _check_written_out(self, formula: str | sp.Expr | None, other: About | None) -> None:
        quantity, order = self.quantity, self.order
        self.problem, self.values = quantity.checked()
        self.limit = limit(quantity, other, order) if other else None
        try:
            self.series = (
                None if other else derive(quantity.model, order=order, type=quantity.type, growth=quantity.growth)
            )
        except (NoSeries, PrecisionError) as reason:
            if formula is not None:
                raise
            cause = reason.cause if isinstance(reason, NoSeries) else str(reason).rstrip(".")
            self.no_series = f"{cause[0].upper()}{cause[1:]}."
            self.unreached = [] if isinstance(reason, NoSeries) else [Check("series", "out of reach")]
        if self.series and formula is not None:
            self.comparison = compare(quantity.model, formula, self.series._computable, self.problem)
        self.agreement = check_methods(self.problem, self.values, self.digits)
        self.confirmed = self.agreement.confirmed
        self.radius = refine(self.problem, self.values) if self.series else None
        self.checks = [*self._model_checks(), *self.agreement.checks, *self._series_checks(), *self._formula_checks()]

    def _model_checks(self) -> list[Check]:
        model = self.quantity.model
        if isinstance(model.structure, Equations):
            return check_linearisation(model.structure, linearise(model), model.period, self.values)
        if not isinstance(model.structure, Steps):
            return check_transforms(self.problem, self.values, self.compared_digits) if self.problem.terms else []
        check = check_steps(model.structure, self.problem, self.values, self.agreement.best, self.digits)
        self.confirmed = max(self.confirmed, check.digits or 0)
        return [check]

    def _series_checks(self) -> list[Check]:
        if self.limit:
            return check_limit(self.limit._expanded, None if self.limit._places else self.limit.printed)
        if self.series is None:
            return self.unreached
        series = self.series._evaluated
        formula, best = series._computable, self.agreement.best
        costly = Program([formula.expr], formula.definitions).has_limits
        digits = _COSTLY_DIGITS if costly else min(max(4 * self.order + 24, _SERIES_DIGITS[0]), _SERIES_DIGITS[1])
        compared = None if series.requested else min(digits, self.compared_digits)
        digits = min(digits, series._digits_reached or digits, best.digits if best.method == "grid" else digits)
        radius = self.radius.value if self.radius else mp.inf
        function = series.lambdify("mpmath", digits=digits + 1)
        cut = [check_cut(self.series.compact._computable, formula, self.values)] if series is not self.series else []
        return cut + check_series(
            formula, function, self.problem, self.values, radius=radius, digits=digits, compared=compared
        )

    def _formula_checks(self) -> list[Check]:
        if self.comparison is None:
            return []
        through = self.comparison.correct_through
        finding = f"right through order {through}" if through >= 0 else "wrong at order 0"
        finding += ", where the series' conditions hold" * bool(self.series and self.series.formula.conditions)
        return [Check("given formula against the series", finding, None, through >= self.order)]

    def rivals(self) -> list[str]:
        """How far the series and the time-averaged model are off at the model's values."""
        if not self.quantity.seasonal:
            return []
        rivals = [(AVERAGED, self.quantity.averaged(_RIVAL_DIGITS + 4))]
        if self.series:
            rivals.insert(0, ("At the model's values the series", self.series.lambdify(digits=_RIVAL_DIGITS + 4)()))
        if self.limit:
            rivals.insert(0, ("At the model's values the expansion", self.limit.value))
        return [f"{words} gives {self._beside(value)}." for words, value in rivals if value is not None]

    def _beside(self, value: mp.mpf) -> str:
        best = self.agreement.best
        places = min(
            _RIVAL_DIGITS, best.digits, self.series and self.series._evaluated._digits_reached or _RIVAL_DIGITS
        )
        if agreeing_digits(value, best.value) >= places - 1:
            return decimal(value, places)
        with working(2 * _RIVAL_DIGITS):
            gap = abs(value - best.value)
            size = (
                f"{float(decimal(100 * gap / best.value, 2)):g}%"
                if best.value and not self.quantity.growth
                else decimal(gap, 2)
            )
        return f"{decimal(value, places)}, which is {size} too {'high' if value > best.value else 'low'}"

    def warnings(self) -> tuple[str, ...]:
        best, name = self.agreement.best, self.quantity.name
        found = list(shortfall(min(best.digits, self.digits), self.digits))
        if best.value and not self.confirmed and all(check.passed is not False for check in self.agreement.checks):
            found.append(f"Only one method gives {name} for this model, so no other confirms it.")
        if self.series and self.series._block and best.block and not set(best.block) <= set(self.series._block):
            found.append(
                f"The chain of {', '.join(dict.fromkeys(best.block))} is the largest; the series follows another."
            )
        if self.radius:
            found += self.radius.warnings(self.problem, self.values, self.order)
        return tuple(dict.fromkeys((*found, *(self.limit.warnings if self.limit else ()), *slips(self.quantity.model))))
