"""Equations that were derived from a model, put back into the words in which the model was written."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import sympy as sp

from seasonal_symbolic.language.indices import split
from seasonal_symbolic.model.kinds import Equations
from seasonal_symbolic.model.model import Model, words
from seasonal_symbolic.model.shown import with_earlier
from seasonal_symbolic.model.written import Written
from seasonal_symbolic.output.document import Block, Equation, Table
from seasonal_symbolic.output.worded import WHERE, worded


def in_own_words(blocks: Iterable[Block], model: Model) -> list[Block]:
    """With the definitions by name, and listed after the last equation."""
    own = words(model)
    if model._draft.scales_data and model.values.get(model.amplitude) == 1:
        # The user wrote no amplitude, and at 1 each curve is the table itself.
        rule = {model.amplitude: sp.S.One}
        own = replace(own, values={name: value.xreplace(rule) for name, value in own.values.items()})
        blocks = [_replaced(block, rule) for block in blocks]
    found = worded(blocks, with_earlier(own, model.structure))
    has_functions = model._draft.by_name is not None and isinstance(model.structure, Equations)
    return _as_written(found, Written(model)) if has_functions and WHERE in _sentences(found) else found


def _replaced(block: Block, rule: dict) -> Block:
    def cell(part: Any) -> Any:
        return part if isinstance(part, str) else part.xreplace(rule)

    if isinstance(block, Table):
        return replace(block, rows=[list(map(cell, row)) for row in block.rows])
    return replace(block, right=cell(block.right)) if isinstance(block, Equation) else block


def _sentences(blocks: list[Block]) -> list[str | None]:
    return [block if isinstance(block, str) else None for block in blocks]


def _as_written(blocks: list[Block], written: Written) -> list[Block]:
    """The last list of definitions as the file has them, where they call the user's functions."""
    sentences = _sentences(blocks)
    start = len(blocks) - sentences[::-1].index(WHERE)
    end = next((k for k in range(start, len(blocks)) if not isinstance(blocks[k], Equation)), len(blocks))
    listed = {_name(block.left): block for block in blocks[start:end] if isinstance(block, Equation)}
    given, found = {_name(each.left): each for each in written.definitions()}, dict[str, Equation]()

    def visit(name: str) -> None:
        if name in given and name not in found:
            for part in sorted(given[name].right.atoms(sp.Symbol, sp.Function), key=str):
                if part not in getattr(given[name].left, "args", ()):
                    visit(_name(part))
            found[name] = replace(given[name], left=listed.get(name, given[name]).left)

    for name, block in listed.items():
        visit(name)
        found.setdefault(name, block)
    return [*blocks[:start], *found.values(), *blocks[end:]]


def _name(head: Any) -> str:
    return split(str(getattr(head, "name", "")))[0]
