"""Whether seasons raise or lower R0 at second order, for all values of the parameters, and by how much at most."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from itertools import count
from typing import Any

import sympy as sp

from seasonal_symbolic.algebra.rational import NoClosedForm, factored
from seasonal_symbolic.api.quantity import Quantity
from seasonal_symbolic.errors import ModelError, located
from seasonal_symbolic.language.conditions import Condition, recording
from seasonal_symbolic.language.formula import Formula
from seasonal_symbolic.model.model import Model
from seasonal_symbolic.numerics.evaluate import Values
from seasonal_symbolic.output.conditions import as_json, stated
from seasonal_symbolic.output.display import Displayed
from seasonal_symbolic.output.document import Block, Equation, Table
from seasonal_symbolic.output.plain import plain
from seasonal_symbolic.problem.problem import Problem
from seasonal_symbolic.problem.reduce import Types
from seasonal_symbolic.series import effect
from seasonal_symbolic.series.arithmetic import NoFormula
from seasonal_symbolic.series.conditions import limiting, with_conditions
from seasonal_symbolic.series.definitions import Definitions, written_out
from seasonal_symbolic.series.formula import chosen, derivation_of, names_for, symbolic_blocks

_LARGEST = 3000
"""The size of the largest formula for which a proof is sought."""
_FIRST_ORDER = "The series has a term of order 1, which outweighs order 2 at a small amplitude."
_WORDS = {-1: "negative", 0: "zero", 1: "positive"}


@dataclass(frozen=True, repr=False, eq=False)
class Effect(Displayed):
    """What `seasonal_effect` returns. Its `term` is rho_2/rho_0, or r_2 for the growth rate."""

    term: sp.Expr
    sign: str
    """It is "negative", "positive" or "zero" if that is proved, "both" if each sign is seen, else "undecided"."""
    certificate: sp.Expr | None
    """The term in a form that shows its sign."""
    examples: Mapping[str, Values]
    """Values that give a "negative" term and a "positive" one, if the sign is "both"."""
    lower: sp.Rational | None
    upper: sp.Rational | None
    """Proved bounds on the term."""
    warnings: tuple[str, ...]
    _quantity: Quantity = field(kw_only=True)
    _formula: Formula = field(kw_only=True)
    _strict: bool = field(kw_only=True)
    _bounds: Mapping[int, effect.Bound] = field(kw_only=True)
    _names: Values = field(kw_only=True)
    _partial: str | None = field(kw_only=True, default=None)
    """The sign, if it is proved only under conditions that limit it."""

    def blocks(self) -> list[Block]:
        quantity, name = self._quantity, self._formula.name
        relative = "" if quantity.growth else ", relative to order 0"
        meaning = f"{name} is the coefficient of {quantity.model.amplitude}^2 in {quantity.name}{relative}."
        blocks = [*quantity.preamble(), self._formula, *stated(self._formula.conditions)]
        blocks += [f"{meaning} {quantity.convention}", *self._sign_blocks()]
        for side, bound in self._bounds.items():
            blocks += self._bound_blocks(side, bound)
        printed = sp.Tuple(*(block.right for block in blocks if isinstance(block, Equation))).free_symbols
        if used := [Equation(name, value) for name, value in self._names.items() if name in printed]:
            blocks += ["In the proofs these positive quantities count as parameters:", *used]
        if self.sign != "zero" and None in (self.lower, self.upper):
            missing = [word for word, value in (("lower", self.lower), ("upper", self.upper)) if value is None]
            blocks.append(f"No {' or '.join(missing)} bound was proved.")
        return [*blocks, "This concerns order 2 alone. At a large amplitude the whole effect can be greater."]

    def to_json(self) -> dict[str, Any]:
        def text(expression: sp.Expr | None) -> str | None:
            return None if expression is None else plain(expression)

        return {
            "quantity": self._quantity.name,
            "convention": self._quantity.convention,
            "term": plain(self._formula.expr),
            "definitions": {name.name: plain(v) for name, v in {**self._formula.definitions, **self._names}.items()},
            "conditions": as_json(self._formula.conditions),
            "sign": self.sign,
            "certificate": text(self.certificate),
            "examples": {word: {s.name: plain(v) for s, v in point.items()} for word, point in self.examples.items()},
            "lower": text(self.lower),
            "upper": text(self.upper),
        }

    @property
    def _scope(self) -> str:
        return "for all positive parameters" + " that meet the conditions above" * bool(self._formula.conditions)

    def _sign_blocks(self) -> list[Block]:
        name = sp.Symbol(self._formula.name)
        if self.sign == "zero":
            return [f"{name} is zero {self._scope}: the seasons have no effect at second order."]
        if self.certificate is not None:
            verb = "lower" if self.sign == "negative" else "raise"
            claim = f"{name} is {self.sign}{'' if self._strict else ' or zero'} {self._scope}"
            meaning = f": weak seasons {verb} {self._quantity.name}" * (_FIRST_ORDER not in self.warnings)
            return [f"{claim}, proved{meaning}. Each factor keeps its sign:", Equation(name, self.certificate)]
        if self._partial is not None:
            return [
                f"The sign is undecided. {name} is proved {self._partial} where the conditions above hold, but with "
                "other values the model has another formula."
            ]
        if self.sign == "undecided":
            return ["The sign is undecided: no proof was found, and no values with each sign."]
        negative, positive = self.examples["negative"], self.examples["positive"]
        rows = [[symbol, f"{float(negative[symbol]):g}", f"{float(positive[symbol]):g}"] for symbol in negative]
        return [f"{name} takes both signs.", Table(["parameter", "negative at", "positive at"], rows)]

    def _bound_blocks(self, side: int, bound: effect.Bound) -> list[Block]:
        name = sp.Symbol(self._formula.name)
        claim = f"{name} {'<=' if side > 0 else '>='} {bound.value} {self._scope}, proved:"
        best = "It is not shown to be the best bound."
        if bound.path is not None:
            small = Definitions(self._quantity.model.parameters).symbol("h").name.removesuffix("_1")
            groups = [[s.name for s, power in bound.path.items() if power == wanted] for wanted in (0, 1, -1)]
            ends = (
                " = ".join([*names, end])
                for names, end in zip(groups, ("1", small, f"1/{small}"), strict=True)
                if names
            )
            limit = f", as {small} goes to 0" * any(groups[1:])
            best = f"The bound {bound.value} is the best: it is approached with {', '.join(ends)}{limit}."
        if bound.value == 0 and self.certificate is not None:
            return [best]
        return [claim, Equation(side * (bound.value - name), bound.gap), best]


def seasonal_effect(model: Model, *, type: Types = None, growth: bool = False) -> Effect:
    """The sign and the range of the second-order term over all positive parameters, as far as they can be proved.

    For two exponential stages this is the bound epsilon^2/8 of Bacaër (2007, section 4.1).

    >>> import seasonal_symbolic as ss
    >>> effect = seasonal_effect(ss.Model.cycle("1 + epsilon*cos(omega*t)", ["a*exp(-b*x)", "exp(-c*x)"]))
    >>> effect.sign, effect.lower, effect.upper
    ('negative', -1/8, 0)
    """
    quantity = Quantity(model, type, growth)
    with located(file=model.source):
        block, formula, warnings = _second_order(quantity)
    names = Definitions([*model.parameters, *formula.definitions, sp.Symbol(formula.name)])
    term = written_out(formula.expr, dict(formula.definitions), _LARGEST)
    is_open = term.free_symbols.isdisjoint(formula.definitions)
    proof, limited = _proof(formula), limiting(formula.conditions, block)
    examples = {} if proof else _examples(quantity, formula)
    partial = None
    if proof and limited and not _holds_for_each_chain(quantity, proof):
        partial = _WORDS[proof.sign] + " or zero" * (not proof.strict)
        proof = None
    forward, back = effect.rates_as_variables(block, (names.symbol("k", positive=True) for _ in count()))
    bounds = _bounds(term, forward) if is_open and not limited and term != 0 and term.is_rational_function() else {}
    limits = {side: bound.value for side, bound in bounds.items()}
    if proof is not None:
        limits = {side: sp.S.Zero for side in (-1, 1) if side * proof.sign <= 0} | limits
    sign = _WORDS[proof.sign] if proof else "both" if examples else "undecided"
    found = model.restore(term), sign, proof and proof.proof, examples, limits.get(-1), limits.get(1), warnings
    private = {"_strict": bool(proof and proof.strict), "_bounds": bounds, "_names": back, "_partial": partial}
    return Effect(*found, _quantity=quantity, _formula=formula, **private)  # type: ignore[arg-type]


def _second_order(quantity: Quantity) -> tuple[Problem, Formula, tuple[str, ...]]:
    model, blocks = quantity.model, symbolic_blocks(quantity.problem)
    if model.amplitude is None or not blocks or quantity.abstract:
        cause = "the kernel is abstract" if quantity.abstract else "the model has no seasonal chain of infection"
        raise ModelError(cause, remedy="The seasonal effect needs stages or rates, and an amplitude.")
    if model.has_values:
        quantity.checked()
    with recording() as of_chain:
        block = chosen(blocks, model.values)
    formula, has_first_order = _term(quantity, block, of_chain)
    warnings = [f"This is for the chain of {', '.join(dict.fromkeys(block.names))} alone."] * (len(blocks) > 1)
    return block, formula, (*warnings, *[_FIRST_ORDER] * has_first_order)


def _term(quantity: Quantity, block: Problem, of_chain: Sequence[Condition] = ()) -> tuple[Formula, bool]:
    """The block's term of order 2, and whether it has one of order 1."""
    names = names_for(quantity.problem)
    try:
        with recording() as assumed:
            series = derivation_of(block, names, quantity.model.values).series(quantity.symbol, 2)
    except NoFormula as reason:
        raise ModelError(f"there is no formula: {reason}", remedy="`derive --numeric` gives the number.") from None
    (term,), definitions = Definitions.of(series).tidied([series.terms[2]])
    name = "r_2" if quantity.growth else names.symbol("delta_2").name
    formula = Formula(name, (term,), definitions=definitions, exact=True)
    return with_conditions(formula, quantity.problem, [*of_chain, *assumed]), series.terms[1] != 0


def _proof(formula: Formula) -> effect.Sign | None:
    term = written_out(formula.expr, dict(formula.definitions), _LARGEST)
    if not term.free_symbols.isdisjoint(formula.definitions):
        return None
    return effect.proved_sign(term) or effect.proved_sign(factored(term))


def _holds_for_each_chain(quantity: Quantity, proof: effect.Sign) -> bool:
    """Whether every chain has this sign without a limiting condition, so that it does not matter which leads."""
    for block in symbolic_blocks(quantity.problem):
        try:
            formula, _ = _term(quantity, block)
        except ModelError:
            return False
        own = None if limiting(formula.conditions, block) else _proof(formula)
        if own is None or own.sign != proof.sign or proof.strict and not own.strict:
            return False
    return True


def _examples(quantity: Quantity, formula: Formula) -> dict[str, Values]:
    model = quantity.model
    free = [symbol for symbol in model.parameters if symbol not in {*model.pinned, model.amplitude}]
    found = effect.witnesses(formula, replace(quantity.problem, conditions=formula.conditions), model.values, free)
    return {_WORDS[sign]: {s: found[sign][s] for s in free} for sign in (-1, 1)} if found else {}


def _bounds(term: sp.Expr, forward: Values) -> dict[int, effect.Bound]:
    """With the loss rates as variables the proof is short, and covers more than the model can reach."""
    bounds = {}
    for side in (-1, 1):
        with suppress(NoClosedForm):
            found = effect.bound(term.xreplace(forward), side)
            if found is not None and forward:
                found = found._replace(path=effect.limits(term).get(found.value))
            if found := found or (effect.bound(term, side) if forward else None):
                bounds[side] = found
    return bounds
