"""The series of a whole problem, which is that of its largest block."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import sympy as sp

from seasonal_symbolic.algebra.rational import NoClosedForm
from seasonal_symbolic.errors import ModelError
from seasonal_symbolic.language.conditions import Choice, assume, equality, recording
from seasonal_symbolic.language.formula import Formula
from seasonal_symbolic.language.nodes import AGE, TIME, Equilibrium
from seasonal_symbolic.numerics.evaluate import Values
from seasonal_symbolic.problem.problem import Problem
from seasonal_symbolic.series.arithmetic import NoFormula
from seasonal_symbolic.series.conditions import assume_lead, with_conditions
from seasonal_symbolic.series.definitions import Definitions, written_out
from seasonal_symbolic.series.exact import Derivation
from seasonal_symbolic.series.leading import largest
from seasonal_symbolic.series.pencil import resting
from seasonal_symbolic.series.pulses import closed_series
from seasonal_symbolic.series.scope import is_pulsed, no_series, require_series, seasons
from seasonal_symbolic.stages.transforms import laplace


class Exact(NamedTuple):
    formula: Formula
    block: tuple[str, ...] | None = None
    """The components that the formula follows, if there were several blocks to choose from."""


def exact_series(problem: Problem, name: str, order: int, values: Values) -> Exact:
    """The formula through this order. Raises `NoFormula` where only numbers can be had."""
    with recording() as assumed:
        found = _exact_series(problem, name, order, values)
    return found._replace(formula=with_conditions(found.formula, problem, assumed))


def _exact_series(problem: Problem, name: str, order: int, values: Values) -> Exact:
    if any(map(is_pulsed, problem.blocks())):
        return Exact(closed_series(problem, name, order, values))
    blocks, names = symbolic_blocks(problem), names_for(problem)
    constant = problem.amplitude is None or not any(s.has(problem.amplitude) for b in blocks for s in seasons(b))
    zeros = (sp.S.Zero,) * order
    if not blocks:
        return Exact(Formula(name, (sp.S.Zero, *zeros), amplitude=problem.amplitude, exact=True))
    if len(blocks) > 1 and (constant or not order):
        derivations = [derivation_of(block, names, values) for block in blocks]
        leading, definitions = names.tidied([derivation.leading for derivation in derivations])
        firsts = dict.fromkeys(derivation.first(value) for derivation, value in zip(derivations, leading, strict=True))
        top = sp.Max(*firsts, evaluate=False) if len(firsts) > 1 else next(iter(firsts))
        return Exact(Formula(name, (sp.S.One, *zeros), top, problem.amplitude, definitions, constant))
    block = chosen(blocks, values, order)
    formula = replace(derivation_of(block, names, values).series(name, order), exact=constant)
    return Exact(formula, block.names if len(blocks) > 1 else None)


def symbolic_blocks(problem: Problem) -> list[Problem]:
    blocks = [block.trimmed() for block in problem.blocks()]
    if problem.growth and not blocks:
        raise no_series("no chain of infection leads back to its start")
    for block in blocks:
        require_series(block)
        _require_signs(block)
    return blocks


def chosen(blocks: list[Problem], values: Values, order: int = 2) -> Problem:
    """The block that leads at amplitude 0. With several, that is a condition, and a tie is followed to this order."""
    missing = set().union(*map(parameters, blocks)) - values.keys() - {blocks[0].amplitude}
    if len(blocks) > 1 and missing:
        cause = "the model has separate chains of infection, and which is the largest depends on the values"
        raise ModelError(cause, key="values", remedy=f"Give {', '.join(sorted(map(str, missing)))}, or use order 0.")
    block = largest(blocks, values)
    for other in (other for other in blocks if other is not block):
        try:
            assume_lead(_leads(block, other, order, values), Choice.CHAIN, values)
        except (NoFormula, ModelError):  # The lead has no formula, so it is known at the model's values alone.
            for symbol in sorted((parameters(block) | parameters(other)) - {block.amplitude}, key=str):
                assume(equality(symbol - values[symbol]), Choice.CHAIN)
    return block


def _leads(block: Problem, other: Problem, order: int, values: Values) -> Iterator[sp.Expr]:
    """The terms of the difference of two blocks' series, each less the even power of the amplitude in it."""
    for k in range(order + 1 if block.amplitude else 1):
        series = (derivation_of(each, names_for(each), values).series("", k) for each in (block, other))
        first, second = (written_out(each.coefficients[k], dict(each.definitions)) for each in series)
        yield (first - second) * (block.amplitude if k % 2 else 1)


def names_for(problem: Problem) -> Definitions:
    return Definitions([*parameters(problem), *map(sp.Symbol, [*problem.names, *problem.reserved])])


def derivation_of(block: Problem, names: Definitions, values: Values) -> Derivation:
    if any(isinstance(value, Equilibrium) for value in resting(block).values()):
        raise NoFormula("no closed form was found for the disease-free equilibrium")
    try:
        return Derivation(block, names, values)
    except NoClosedForm:
        raise NoFormula("the equation for order 0 is too long") from None
    except ZeroDivisionError:
        raise no_series("some cases never leave the infected compartments at amplitude 0") from None


def parameters(problem: Problem) -> set[sp.Symbol]:
    parts = [*seasons(problem), *(stage for term in problem.terms for stage in term.stages), problem.period or 1]
    return sp.Tuple(*parts).free_symbols - {TIME, AGE, *(problem.state.derivatives if problem.state else ())}


def _require_signs(block: Problem) -> None:
    """Refuse what is wrong for all values. With values, `validate.check` says more."""
    rest = resting(block)
    for term in block.terms:
        totals = [laplace(stage, sp.S.Zero) for stage in term.stages]
        if any(total.has(sp.zoo, sp.nan) or total.is_infinite or total.is_negative for total in totals):
            raise ModelError("a stage is negative or does not decay", key=term.key, remedy="Check its signs.")
        is_loss = block.differential and term.row == term.column and term not in block.gains and not term.stages
        if not is_loss and term.coefficient.xreplace(rest).is_negative:
            raise ModelError("the rate is negative", key=term.key, remedy="Check its sign.")
