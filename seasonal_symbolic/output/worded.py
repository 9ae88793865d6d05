"""Blocks and formulas in the user's own names."""

from collections.abc import Iterable
from dataclasses import replace

from seasonal_symbolic.language.formula import Formula
from seasonal_symbolic.language.words import Words
from seasonal_symbolic.output.document import Block, Equation, Table

WHERE = "where"


def worded(blocks: Iterable[Block], words: Words) -> list[Block]:
    """The blocks with the names put back, and after the last equation or table, what those stand for."""
    found: list[Block] = []
    parts, end = [], 0
    for block in blocks:
        if isinstance(block, Equation):
            block = replace(block, right=words.folded(block.right))
            parts.append(block.right)
        elif isinstance(block, Table):
            rows = [[cell if isinstance(cell, str) else words.folded(cell) for cell in row] for row in block.rows]
            block = replace(block, rows=rows)
            parts += [cell for row in rows for cell in row if not isinstance(cell, str)]
        found.append(block)
        end = len(found) if isinstance(block, Equation | Table) else end
    definitions = [Equation(name, value) for name, value, _ in words.needed(*parts)]
    return [*found[:end], *[WHERE] * bool(definitions), *definitions, *found[end:]]


def without_empty_lists(blocks: list[Block]) -> list[Block]:
    """Without each "where" that no definition follows."""
    return [b for b, after in zip(blocks, [*blocks[1:], ""], strict=False) if b != WHERE or isinstance(after, Equation)]


def worded_formula(formula: Formula, words: Words) -> Formula:
    """A real formula with the names put back. Those that it uses come first among its definitions."""
    factor, *terms = map(words.folded, (formula.factor, *formula.terms))
    definitions = {name: words.folded(value) for name, value in formula.definitions.items()}
    own = list(words.needed(factor, *terms, *definitions.values()))
    definitions = {name: value for name, value, _ in own} | definitions
    meanings = {name: meaning for name, _, meaning in own} | dict(formula.meanings)
    return replace(formula, factor=factor, terms=tuple(terms), definitions=definitions, meanings=meanings)


def free_name(taken: Iterable[str], *choices: str) -> str:
    """The first of these letters that the user's model does not have."""
    taken = set(taken)
    return next((name for name in choices if name not in taken), max(taken, key=len, default="") + choices[0])
