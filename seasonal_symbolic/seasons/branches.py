"""The functions at whose zeros abs, min, max and ifelse change branch, and how well doubles locate a jump.

A kink that is misplaced by d changes an integral by d^2, but a jump changes it by d. A zero of a polynomial p that is
known to within e moves by about e/|p'|, or by (2e/|p''|)^(1/2) where it only touches 0.
"""

from collections.abc import Iterator
from functools import lru_cache
from itertools import combinations

import numpy as np
import sympy as sp
from numpy.polynomial import chebyshev

from seasonal_symbolic.language.nodes import KINKS, IfElse
from seasonal_symbolic.numerics.program import bulk
from seasonal_symbolic.seasons.switches import nodes

Level = dict[sp.Expr, sp.Expr | None]
"""Functions, each with its bulk if a season may jump at its zeros."""


@lru_cache(maxsize=256)
def switching(expressions: tuple[sp.Expr, ...]) -> list[Level]:
    """By depth: each level is analytic between the zeros of those before it. One inside a branch is 1 outside it."""
    found: dict[sp.Basic, list[Level]] = {}
    for node in nodes(expressions):
        own = node.args[:2] if isinstance(node, IfElse) else node.args
        levels = found[node] = _merged([found[argument] for argument in own])
        if isinstance(node, IfElse):
            then, otherwise = (found[branch] for branch in node.args[2:4])
            levels += [{node.lead: bulk(node.lead)}, *_merged([_in(node, then, 1), _in(node, otherwise, -1)])]
        elif isinstance(node, KINKS):
            pairs = combinations(node.args, 2)
            gaps = [b if a == 0 else sp.Add(a, sp.Mul(-1, b, evaluate=False), evaluate=False) for a, b in pairs]
            levels.append(dict.fromkeys(gaps or node.args))
    return _merged([found[expression] for expression in expressions])


def _merged(lists: list[list[Level]]) -> list[Level]:
    merged: list[Level] = [{} for _ in range(max(map(len, lists), default=0))]
    for levels in lists:
        for whole, level in zip(merged, levels, strict=False):
            whole |= {gap: whole.get(gap) if size is None else size for gap, size in level.items()}
    return merged


def _in(node: IfElse, levels: list[Level], side: int) -> list[Level]:
    def guarded(part: sp.Expr) -> sp.Expr:
        return node.between(*(part, sp.S.One)[::side])

    return [{guarded(gap): None if size is None else guarded(size) for gap, size in level.items()} for level in levels]


def jumps_with(expressions: tuple[sp.Expr, ...], variables: tuple[sp.Symbol, ...]) -> bool:
    """Whether the condition of an ifelse holds one of the variables."""
    return any(isinstance(node, IfElse) and node.lead.has(*variables) for node in nodes(expressions))


def choices(expression: sp.Expr) -> sp.Expr:
    """A small expression that changes branch wherever an ifelse in this one does. It is 0 if there is none."""
    found: dict[sp.Basic, frozenset[sp.Expr]] = {}
    for node in nodes([expression]):
        if isinstance(node, IfElse):
            then, otherwise = (sp.Add(*found[branch]) for branch in node.args[2:4])
            found[node] = frozenset([node.between(then + 1, 2 * otherwise)])
        else:
            found[node] = frozenset().union(*(found[argument] for argument in node.args))
    return sp.Add(*found[expression])


def crossings(terms: np.ndarray, error: float) -> Iterator[tuple[float, float]]:
    """Where a Chebyshev series on [-1, 1] crosses or touches 0, and by how much its error may move that place."""
    total = abs(terms[1:]).sum()
    if abs(terms[0]) > total + error or total <= 20 * error:
        return
    terms = chebyshev.chebtrim(terms, min(error / 8, 2e-15 * total))
    for root in chebyshev.chebroots(terms):
        if abs(root.real) < 1 + 1e-9 and abs(root.imag) < 1e-3:
            height, first, second = (abs(chebyshev.chebval(root.real, chebyshev.chebder(terms, k))) for k in range(3))
            if not root.imag or height < 30 * error:
                yield root.real, np.fmin((error + height) / first, np.sqrt(2 * (error + height) / second))
