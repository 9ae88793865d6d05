"""The linear model of a model with groups, in its own indices and not member by member."""

import re
from functools import lru_cache

import sympy as sp

from seasonal_symbolic.errors import ModelError
from seasonal_symbolic.language.indices import Arrays, ShownSum, Total
from seasonal_symbolic.linearisation.indexed import Indexed, linearised
from seasonal_symbolic.model.model import Model, in_indices
from seasonal_symbolic.model.written import Written
from seasonal_symbolic.output.document import Block, Equation


@lru_cache(maxsize=8)
def _linear(model: Model) -> tuple[Indexed, Arrays] | None:
    """None if the model has no groups, or is small and has what only its written-out form can show."""
    if model._draft.grouping is None:
        return None
    try:
        whole = model if model._is_large else in_indices(model)
        assert whole._draft.grouping is not None
        return linearised(whole, whole._draft.grouping), whole._draft.grouping.arrays
    except ModelError:
        if model._is_large:
            raise
        return None


def new_infections(model: Model) -> dict[sp.Symbol, sp.Expr] | None:
    found = _linear(model)
    return found and {x: _printable(new, found[1], _own(x, found[1])) for x, new in found[0].new_infections.items()}


def stated_state(model: Model) -> list[Equation]:
    return [Equation(x, level) for x, level in Written(model).table("disease_free")] if model._draft.grouping else []


def linear_equations(model: Model) -> list[Block] | None:
    if (found := _linear(model)) is None:
        return None
    parts: dict[sp.Expr, list[sp.Expr]] = {}
    for link in sorted(found[0].links, key=lambda link: not link.infects):
        left = sp.Function("gains" if link.infects else "moves")(link.target)
        parts.setdefault(left, []).append(_printable(link.rate * link.source, found[1], _own(link.target, found[1])))
    lead = (
        "Near that state, with the uninfected compartments at their levels there, each infected one changes by its "
        "gains (F y) plus its moves (-V y). A term whose index falls outside its group is 0."
    )
    return [lead, *(Equation(left, sp.Add(*terms)) for left, terms in parts.items())]


def _own(x: sp.Symbol, arrays: Arrays) -> tuple[str, ...]:
    return tuple(map(str, arrays.entries[x.name].places)) if x.name in arrays.entries else ()


def _printable(expression: sp.Expr, arrays: Arrays, inside: tuple[str, ...]) -> sp.Expr:
    """With sums for marks, and each index under its own letter. `inside` are the indices that are in use."""

    def lettered(name: str) -> str:
        def letter(match: re.Match[str]) -> str:
            earlier = inside[: inside.index(match[0])] if match[0] in inside else ()
            return match[1] + "'" * sum(other.partition("#")[0] == match[1] for other in earlier)

        return re.sub(r"(\w+)#\d+", letter, name)

    factors = sp.Mul.make_args(expression)
    if own := [arrays.marks[x.name].name for x in factors if x.is_Symbol and x.name in arrays.marks]:
        body = [x for x in factors if not (x.is_Symbol and x.name in arrays.marks)]
        held = [x for x in body if any(re.search(rf"{k}\b", y.name) for y in x.free_symbols for k in own)]
        inside = (*inside, *own)
        total = ShownSum(_printable(sp.Mul(*held), arrays, inside), *(sp.Symbol(lettered(k)) for k in own))
        return total * _printable(sp.Mul(*(x for x in body if x not in held)), arrays, inside[: -len(own)])
    if expression.is_Symbol:
        is_limit = expression.name in arrays.entries and arrays.entries[expression.name].array is None
        return sp.S.One if is_limit else sp.Symbol(lettered(expression.name), **expression.assumptions0)
    if isinstance(expression, Total):
        return _printable(expression.args[0], arrays, inside)
    return expression.func(*(_printable(x, arrays, inside) for x in expression.args)) if expression.args else expression
