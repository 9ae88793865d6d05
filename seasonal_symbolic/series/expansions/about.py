"""One expansion of one problem: which block it follows, its terms as numbers, and its formula."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import sympy as sp

from seasonal_symbolic.algebra.rational import NoClosedForm
from seasonal_symbolic.errors import ModelError, PrecisionError
from seasonal_symbolic.language.conditions import Choice, Condition, equality, recording
from seasonal_symbolic.language.formula import Formula
from seasonal_symbolic.language.nodes import AGE
from seasonal_symbolic.language.words import Words
from seasonal_symbolic.numerics.evaluate import Values
from seasonal_symbolic.numerics.precision import to_rational
from seasonal_symbolic.output.plain import length
from seasonal_symbolic.problem.coefficients import distinct, season_of
from seasonal_symbolic.problem.problem import Action, Problem, Term
from seasonal_symbolic.problem.realise import as_differential, without_equations
from seasonal_symbolic.problem.reduce import ABSTRACT, at_values
from seasonal_symbolic.series.arithmetic import NoFormula
from seasonal_symbolic.series.expansions import eliminate, fast, mean, slow
from seasonal_symbolic.series.expansions.evaluation import NotSmooth, evaluate, has_jumps
from seasonal_symbolic.series.expansions.grids import Terms
from seasonal_symbolic.series.expansions.page import Page
from seasonal_symbolic.series.expansions.pulses import without_pulses
from seasonal_symbolic.series.formula import parameters
from seasonal_symbolic.series.scope import is_discrete
from seasonal_symbolic.stages.transforms import abscissa
from seasonal_symbolic.stages.validity import is_delay

LIMITS = ("mean", "fast", "slow")
ELIMINATE, FROZEN = "eliminate", "frozen"
MAX_ORDERS = {"mean": 100, "fast": 40, "slow": slow.MAX_ORDER, ELIMINATE: 0, FROZEN: 0}
MAX_COMPARTMENTS = 64
_MOST_UNFOLDED = 8
"""The compartments into which stages may unfold for the corrections to slow seasons."""
_MOST_IN_SCALARS, _PRICE_OF_MATRICES = 12, 1.5
_ACTIONS = (Action.INSTANT, Action.CONVOLUTION)
_FURTHER_ACTIONS = {
    "mean": (Action.DELAY, Action.JUMP),
    "fast": (Action.JUMP,),
    "slow": (Action.DELAY, Action.SEASONAL_DELAY, Action.JUMP),
    FROZEN: (Action.DELAY, Action.SEASONAL_DELAY),
}


@dataclass(frozen=True)
class About:
    """One of `LIMITS`, `ELIMINATE` with its compartments, or the mean of the `FROZEN` reproduction numbers."""

    kind: str
    eliminated: tuple[str, ...] = ()

    @property
    def options(self) -> str:
        return f"--eliminate {','.join(self.eliminated)}" if self.eliminated else f"--about {self.kind}"

    def refusal(self, cause: str, remedy: str = "`approximate` lists those that apply.") -> ModelError:
        what = "compartments cannot be eliminated" if self.eliminated else f"{self.options} does not apply"
        return ModelError(f"{what}: {cause}", key=ELIMINATE if self.eliminated else "about", remedy=remedy)


@dataclass(frozen=True, eq=False)
class Expanded:
    """An expansion of one irreducible block, through `order` or as far below it as there are terms."""

    about: About
    original: Problem
    order: int
    values: Values
    """They may be incomplete, and then there is a formula and no number."""
    words: Words = field(default_factory=Words)
    longer: "Expanded | None" = None

    @property
    def has_values(self) -> bool:
        return parameters(self.original) <= self.values.keys()

    @cached_property
    def _typical(self) -> Values:
        """Without values, any will do to put the rates of the stages in an order."""
        lacking = sorted(parameters(self.original) - self.values.keys(), key=str)
        return {**{x: sp.S(sp.prime(k + 1)) for k, x in enumerate(lacking)}, **self.values}

    @cached_property
    def block(self) -> Problem:
        """The block as differential equations, where the expansion needs them or is shorter in them."""
        block, kind = self.original, self.about.kind
        if block.lags:
            return block
        equations = as_differential(block, self._typical) if kind == "slow" or kind == "fast" and self.order else None
        most = MAX_COMPARTMENTS if kind == "fast" or block.differential else _MOST_UNFOLDED if self.order else 2
        if equations and equations.size <= most:
            return replace(equations, reserved=block.reserved)
        if kind == "fast" and self.order:
            raise self.about.refusal(str(without_equations(block, self._typical)), "Use --about mean.")
        if (
            kind == "mean"
            and self.order
            and not block.differential
            and all(is_delay(s) for t in block.terms for s in t.stages)
        ):
            raise self.about.refusal("a loop made only of fixed delays is not analytic in its seasons")
        if kind == "slow" and any(abscissa(term.stages, self.values) == 0 for term in block.terms):
            raise self.about.refusal(
                "a stage has a tail longer than any exponential, so cases never fall at a steady rate"
            )
        return block

    def through(self, order: int) -> "Expanded":
        """The same with fewer terms, which are not computed again."""
        return replace(self, order=order, longer=self)

    @cached_property
    def _slow(self) -> tuple[int, Terms | None, str]:
        """The last order that exists, the terms, and why there are no more."""
        long = f"as differential equations the stages have more than {_MOST_UNFOLDED} compartments"
        reason = "" if self.block.differential else without_equations(self.block, self._typical) or long
        reason = "the equations have a delay" if self.block.lags else reason
        if self.order and self.block.size > 1 and self.has_values and not reason and has_jumps(self.block, self.values):
            reason = "a season jumps"
        order = 0 if reason else self.order
        if self.longer or not self.has_values:
            return order, None, reason
        for wanted in dict.fromkeys([order, 0]):
            try:
                terms = evaluate(slow.formula(Page(self.block, Words()), wanted, self.values), self.block, self.values)
                break
            except NotSmooth as cause:
                reason = str(cause)
        return wanted, terms, reason

    @property
    def reached(self) -> int:
        """The last order that exists, up to the one that is asked for."""
        return self._slow[0] if self.about.kind == "slow" else self.order

    @property
    def shortfall(self) -> str:
        """Why the higher orders do not exist, if they do not."""
        return self._slow[2] if self.reached < self.order else ""

    @cached_property
    def terms(self) -> Terms:
        """Each has two digits or more, or else is 0 to six digits of the largest before it."""
        if self.longer:
            return Terms(*(part[: self.order + 1] for part in self.longer.terms))
        found, period = self._terms(), season_of(self.block, self.values).mesh.period[0]
        sizes = np.maximum(np.maximum.accumulate(abs(found.values)), self.block.growth / period)
        if len(lost := np.flatnonzero(found.errors > np.maximum(abs(found.values) / 200, sizes / 10**6))):
            raise PrecisionError(f"the term of order {lost[0]} cannot be computed reliably")
        return found

    def _terms(self) -> Terms:
        kind, block = self.about.kind, self.block
        if kind in ("slow", FROZEN):
            return kind == "slow" and self._slow[1] or evaluate(self.formula, block, self.values)
        if kind == ELIMINATE:
            return eliminate.numbers(Page(block, Words()), self.about.eliminated, self.values)
        return (fast if kind == "fast" and self.order else mean).numbers(block, self.values, self.order)

    @cached_property
    def formula(self) -> Formula:
        """Raises `NoFormula` where only numbers can be had."""
        block, page = self.block, Page(self.block, self.words)
        may = self.about.kind == "mean" and self.order == 2 and block.differential and block.size > 1
        may = may and not block.lags
        if not may or all(page.waves(coefficient) is not None for coefficient in distinct(block)):
            return self.in_scalars
        matrices = mean.in_matrices(page)
        with suppress(NoFormula):
            if block.size <= _MOST_IN_SCALARS and length(self.in_scalars) <= _PRICE_OF_MATRICES * length(matrices):
                return self.in_scalars
        return matrices

    @cached_property
    def in_scalars(self) -> Formula:
        """The formula without matrices where there is a choice."""
        kind, page = self.about.kind, Page(self.block, self.words)
        if kind == "slow":
            return slow.formula(page, self.reached, self.values)
        if kind == FROZEN:
            return slow.frozen_mean(page)
        if kind == ELIMINATE:
            return eliminate.formula(page, self.about.eliminated)
        try:
            with recording() as assumed:
                found = (fast if kind == "fast" and self.order else mean).formula(page, self.order, self.values)
        except (NoClosedForm, ZeroDivisionError):
            raise NoFormula("the time-averaged model has no answer in closed form") from None
        known = parameters(self.block)
        return replace(
            found, conditions=(*found.conditions, *(c for c in assumed if c.expression.free_symbols <= known))
        )

    def confirmed(self, formula: Formula) -> Formula:
        """The formula, if at the values it gives the terms, which are found without it."""
        if self.has_values and self.about.kind not in ("slow", FROZEN):
            try:
                wrong = evaluate(formula, self.block, self.values).differing(self.terms)
            except PrecisionError:
                wrong = [0]
            if wrong:
                raise NoFormula("the one that was found cannot be confirmed at the model's values")
        return formula

    def at(self, values: Values) -> Terms:
        """The terms of the formula at other values."""
        if self.about.eliminated:  # Its numbers also test that the compartments have a steady state there.
            return replace(self, values=values, longer=None).terms
        return evaluate(self.formula, self.block, values)

    def scaled(self, delta: sp.Rational) -> tuple[Problem, sp.Expr]:
        """The problem at this value of the bookkeeping parameter, and what its answer must be multiplied by."""
        block, kind, one = self.block, self.about.kind, sp.S.One

        def changed(change: Callable[[Term], Term]) -> Problem:
            return replace(block, gains=tuple(map(change, block.gains)), moves=tuple(map(change, block.moves)))

        if kind == "mean":
            heights = map(to_rational, season_of(block, self.values).means()[:, 0])
            means = {
                c: m if c.free_symbols - self.values.keys() else c
                for c, m in zip(distinct(block), heights, strict=True)
            }
            return changed(
                lambda t: replace(t, coefficient=(1 - delta) * means[t.coefficient] + delta * t.coefficient)
            ), one
        if kind == ELIMINATE:
            speeds = [1 / delta if name in self.about.eliminated else one for name in block.names]
            return changed(lambda t: replace(t, coefficient=speeds[t.row] * t.coefficient)), one
        if block.lags:
            found = changed(lambda t: replace(t.delayed(t.lag and delta * t.lag), coefficient=t.coefficient / delta))
            return found, delta if block.growth else one
        equations = as_differential(block, self.values)
        block = equations if equations and (kind == "fast" or equations.size <= _MOST_UNFOLDED) else block
        speed = delta if kind == "fast" else 1 / delta
        if block.differential:
            found = changed(lambda t: replace(t, coefficient=speed * t.coefficient))
        else:
            found = changed(
                lambda t: replace(t, stages=tuple(speed * s.xreplace({AGE: speed * AGE}) for s in t.stages))
            )
        return found, 1 / speed if block.growth else one


def expand(about: About, problem: Problem, order: int, values: Values, words: Words | None = None) -> Expanded:
    """The expansion of the block that is the largest at order 0."""
    _require(about, problem, order)
    blocks = [block.trimmed() for block in blocks_of(problem, values)[0]]
    blocks = [block for block in blocks if not set(block.names) <= set(about.eliminated)]
    if not blocks:
        raise about.refusal("no chain of infection that leads back to its start is left")
    found = [Expanded(about, block, order, values, words or Words()) for block in blocks]
    if len(found) == 1:
        return found[0]
    if not all(each.has_values for each in found):
        cause = "the model has separate chains of infection, and which is the largest depends on the values"
        raise about.refusal(cause, "Give [values].")
    top = max(each.terms.values[0] for each in found)
    tied = [each for each in found if top - each.terms.values[0] <= 2 * each.terms.errors[0]]
    return max(tied, key=lambda each: each.terms.total()[0])


def blocks_of(problem: Problem, values: Values) -> tuple[list[Problem], tuple[Condition, ...]]:
    """The irreducible blocks, and the conditions under which they are: a value of 0 may cut a block apart.

    Pulses on the infected are removed first.
    """
    try:
        problem = without_pulses(problem, values) if problem.pulses else problem
    except NoClosedForm:
        cause = "there is no expansion: a pulse empties a compartment, or two fall on one date"
        raise ModelError(cause, key="about", remedy="`solve` gives the number.") from None
    blocks = problem.blocks()
    left = at_values(problem, values) if parameters(problem) <= values.keys() else problem
    if [block.names for block in left.blocks()] == [block.names for block in blocks]:
        return blocks, problem.conditions
    gone = {x for term in set(problem.terms) - set(left.terms) for x in term.coefficient.free_symbols & values.keys()}
    pinned = sorted({x for x in gone if values[x] == 0} or gone, key=str)
    return left.blocks(), (*problem.conditions, *(Condition(equality(x - values[x]), Choice.CHAIN) for x in pinned))


def _require(about: About, problem: Problem, order: int) -> None:
    if problem.terms and is_discrete(problem) and problem.period is None:
        raise about.refusal("the model is in discrete time", "`solve` gives the number.")
    if problem.pulses and not problem.pulses_scale:
        cause = "a pulse does more to the infected than multiply them by a constant"
        raise about.refusal(cause, "`solve` gives the number.")
    taken = (*_ACTIONS, *_FURTHER_ACTIONS.get(about.kind, ()))
    if foreign := [term.action for term in problem.terms if term.action not in taken]:
        raise about.refusal(f"the model has {foreign[0].value}")
    if any(ABSTRACT in term.stages for term in problem.terms):
        raise about.refusal("the kernel is abstract", "Give stages.")
    if problem.size > MAX_COMPARTMENTS:
        raise about.refusal(
            f"the model has more than {MAX_COMPARTMENTS} infected compartments", "`solve` gives the number."
        )
    if order > MAX_ORDERS[about.kind]:
        most = MAX_ORDERS[about.kind]
        raise ModelError(
            f"{about.options} goes through order {most} only", key="order", remedy=f"Ask for at most {most}."
        )
    if about.eliminated and not problem.differential:
        raise about.refusal("the model has no differential equations")
    for name in about.eliminated:
        if name not in problem.names:
            raise about.refusal(f"{name!r} is not an infected compartment", f"Choose from {', '.join(problem.names)}.")
