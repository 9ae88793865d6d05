"""The conditions of a result, as inequalities to read."""

from collections.abc import Sequence

import sympy as sp

from seasonal_symbolic.language.conditions import Condition
from seasonal_symbolic.language.formula import size
from seasonal_symbolic.language.nodes import TIME
from seasonal_symbolic.output.document import Block, Equation
from seasonal_symbolic.output.plain import plain

_LONGEST = 150
"""The size of the largest condition that is printed. The JSON has them all."""
_MEAN = sp.Function("mean")


def stated(conditions: Sequence[Condition]) -> list[Block]:
    """For each kind of choice, a sentence and its inequalities."""
    blocks: list[Block] = []
    for choice in dict.fromkeys(condition.choice for condition in conditions):
        own = [condition for condition in conditions if condition.choice is choice]
        short = [condition for condition in own if size(condition.expression) <= _LONGEST]
        left_out = f" The JSON has {len(own) - len(short)} of the conditions, too long to print." * (short != own)
        blocks += [f"The values decide {choice.value}.{left_out}" + " This holds where" * bool(short)]
        blocks += map(_relation, short)
    return blocks


def as_json(conditions: Sequence[Condition]) -> list[dict[str, str]]:
    return [{"holds_where": inequality(each), "decides": each.choice.value} for each in conditions]


def inequality(condition: Condition) -> str:
    relation = _relation(condition)
    return f"{plain(relation.left)} {relation.relation} {plain(relation.right)}"


def _relation(condition: Condition) -> Equation:
    """With each term on the side where it is added: a < b for b - a."""
    residual, relation = condition.residual, "<" if condition.strict else "<="
    if condition.expression.has(TIME):
        return Equation(sp.S.Zero, _MEAN(condition.expression), relation)
    terms = sp.Add.make_args(condition.expression if residual is None else residual)
    lesser = sp.Add(*(-term for term in terms if term.could_extract_minus_sign()))
    greater = sp.Add(*(term for term in terms if not term.could_extract_minus_sign()))
    return Equation(lesser, greater, relation) if residual is None else Equation(greater, lesser, "=")
