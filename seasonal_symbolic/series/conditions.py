"""The conditions of a formula: those of its problem, and the choices that are made in deriving it."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

import sympy as sp

from seasonal_symbolic.algebra.rational import compact, vanishes
from seasonal_symbolic.language.conditions import Choice, Condition, assume
from seasonal_symbolic.language.formula import Formula
from seasonal_symbolic.language.nodes import TIME, Window
from seasonal_symbolic.linearisation.rest import Rest
from seasonal_symbolic.numerics.evaluate import Values
from seasonal_symbolic.problem.problem import Problem
from seasonal_symbolic.seasons.conditions import sign_at
from seasonal_symbolic.seasons.trigonometric import harmonics
from seasonal_symbolic.series.scope import seasons


def with_conditions(formula: Formula, problem: Problem, recorded: Iterable[Condition]) -> Formula:
    """The formula with all its conditions, each once and as short as can be."""
    found: dict[sp.Expr, Condition] = {}
    for condition in (*of_problem(problem), *recorded):
        expression = _shortened(condition.expression, problem.period)
        if expression.free_symbols and (expression not in found or condition.strict):
            found[expression] = replace(condition, expression=expression)
    return replace(formula, conditions=tuple(found.values()))


def of_problem(problem: Problem) -> tuple[Condition, ...]:
    """Those that every series of the problem has: its own, and those of its state at amplitude 0."""
    used = any(block.trimmed().state for block in problem.blocks()) if problem.state else False
    rest = problem.state.rest if problem.state and used else None
    return problem.conditions + (rest.conditions if isinstance(rest, Rest) else ())


def in_amplitude(problem: Problem, values: Values) -> list[Condition]:
    """The problem's conditions on the amplitude, with every other parameter at its value."""
    others = {symbol: value for symbol, value in values.items() if symbol != problem.amplitude}
    shortened = (replace(each, expression=_shortened(each.expression, problem.period)) for each in problem.conditions)
    kept = (each for each in shortened if problem.amplitude in each.expression.free_symbols)
    return [replace(each, expression=each.expression.xreplace(others)) for each in kept]


def _shortened(expression: sp.Expr, period: sp.Expr | None) -> sp.Expr:
    """With the exact mean in place of a trigonometric season, and less the factors that are plainly positive."""
    if expression.has(TIME):
        spectrum = harmonics(expression, period)
        if spectrum is None or spectrum[0].has(sp.I):
            return expression
        expression = spectrum[0]
    unsure = [factor for factor in sp.Mul.make_args(expression) if not factor.is_positive]
    return sp.Mul(*unsure) if unsure else expression


def assume_lead(leads: Iterable[sp.Expr], choice: Choice, values: Values) -> None:
    """Record that one quantity exceeds another, given the terms of their difference, the weightiest first."""
    for lead in leads:
        if vanishes(lead):
            continue
        if not (lead := compact(lead)).is_positive and sign_at(lead, None, values) != 1:
            assume(lead, choice, strict=False)
            continue
        if not lead.is_positive:
            assume(lead, choice)
        return


def limiting(conditions: Sequence[Condition], block: Problem) -> list[Condition]:
    """Those outside which a claim about all positive parameters may fail.

    A model has no R0 without its stable state, and no season without a window shorter than the period. A window that
    wraps is one that ends a period later, which a parameter that sets only that end can stand for.
    """
    ends = _lone_ends(block)

    def limits(condition: Condition) -> bool:
        if condition.choice is Choice.WRAP:
            return condition.expression.free_symbols.isdisjoint(ends)
        return condition.choice not in (Choice.STATE, Choice.LENGTH) and not condition.expression.is_positive

    return list(filter(limits, conditions))


def _lone_ends(block: Problem) -> set[sp.Symbol]:
    """The parameters that are the end of a window and nothing else."""
    parts = sp.Tuple(*seasons(block), *(stage for term in block.terms for stage in term.stages))
    windows = (window for window in parts.atoms(Window) if window.args[2].is_Symbol)
    others = {w.args[2]: (parts.xreplace({w: sp.Dummy()}), *w.args[:2], w.args[3]) for w in windows}
    return {end for end, rest in others.items() if not sp.Tuple(*rest).has(end)}
