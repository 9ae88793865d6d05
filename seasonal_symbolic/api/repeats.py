"""Taking the repeats out of a report."""

import re
from dataclasses import replace
from typing import Any

import sympy as sp

from seasonal_symbolic.api.quantity import AVERAGED, Quantity
from seasonal_symbolic.api.verify import ONLY_NUMBER
from seasonal_symbolic.language.formula import Formula
from seasonal_symbolic.output.arrange import heads
from seasonal_symbolic.output.document import Block, Equation, Table
from seasonal_symbolic.output.plain import plain
from seasonal_symbolic.output.worded import WHERE, without_empty_lists

_RIVALS = rf"({re.escape(AVERAGED)}|At the model's values the series) gives .*?\.( The indices .*?\.)?(?= |$)"


class Said:
    """What the report has said so far. Each result alone states its assumptions, its formula and its rivals."""

    def __init__(self, quantity: Quantity, blocks: list[Block]) -> None:
        self.quantity, self.formula, self.averaged = quantity, False, False
        self._equations: set[tuple] = set()
        self._sentences = {quantity.convention, Quantity(quantity.model).convention}
        self.new(blocks, "Model")

    def new(self, blocks: list[Block], heading: str) -> list[Block]:
        """The blocks without what has been said."""
        if heading != "Linear model" and blocks[: len(preamble := self.quantity.preamble())] == preamble:
            blocks = blocks[len(preamble) :]
        if heading in ("Verification", "Sensitivity"):
            blocks = [block for block in blocks if not isinstance(block, Formula | Equation)]
            blocks = [block for block in blocks if not (isinstance(block, str) and block.endswith(ONLY_NUMBER))]
        if heading == "Seasonal effect" and self.formula:
            blocks = _by_reference(blocks)
        kept = [own for block in blocks if (own := self._unsaid(block, heading))]
        self.formula |= heading == "Series" and any(isinstance(b, Formula) and len(b.terms) > 2 for b in blocks)
        return without_empty_lists(kept)

    def _unsaid(self, block: Block, heading: str) -> Block | None:
        if isinstance(block, Equation):
            # Two pulses may have the same matrices, and each has a sentence that leads to them.
            stays = isinstance(block.right, sp.MatrixBase) and self.quantity.problem.pulses
            return block if self._is_new(block.left, block.right) or stays else None
        if isinstance(block, Formula):
            if heading == "Series" and ("result", block.name) in self._equations and _is_compact(block):
                return None
            self._equations |= {("result", block.name)} if heading == "Derivation" else set()
            rows = zip(block.definitions.items(), heads(block), strict=True)
            return replace(block, definitions=dict(item for item, row in rows if self._is_new(*row[:2])))
        if isinstance(block, Table):
            self.averaged |= any(row[0] == "time-averaged model" for row in block.rows)
        if not isinstance(block, str) or block == WHERE:
            return block
        for sentence in self._sentences:
            block = block.replace(sentence, "")
        block = re.sub(_RIVALS, "", block) if self.averaged else block
        self.averaged |= AVERAGED in block
        self._sentences |= {block} if block.startswith("The values decide") else set()
        return block.strip()

    def _is_new(self, left: Any, right: Any) -> bool:
        known = len(self._equations)
        self._equations.add((left if isinstance(left, str) else plain(left), plain(right)))
        return len(self._equations) > known


def _is_compact(formula: Formula) -> bool:
    return any(isinstance(value, sp.Lambda) for value in formula.definitions.values())


def _by_reference(blocks: list[Block]) -> list[Block]:
    """Without the formula of order 2, which the series has, but with the definitions that the rest needs."""
    rest = [block for block in blocks if not isinstance(block, Formula)]
    shown = [b.right for b in rest if isinstance(b, Equation)]
    shown += [cell for b in rest if isinstance(b, Table) for row in b.rows for cell in row if not isinstance(cell, str)]
    needed = sp.Tuple(*shown).free_symbols
    definitions = {name: value for b in blocks if isinstance(b, Formula) for name, value in b.definitions.items()}
    for name in reversed(definitions):
        needed |= definitions[name].free_symbols if name in needed else set()
    return [*rest, WHERE, *(Equation(name, value) for name, value in definitions.items() if name in needed)]
