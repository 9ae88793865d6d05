"""Tables that fit the page's width and may run over several pages."""

import sympy as sp

from seasonal_symbolic.output.document import Cell, Table
from seasonal_symbolic.output.plain import plain
from seasonal_symbolic.output.tex.boxes import Setter
from seasonal_symbolic.output.tex.lines import Breaker
from seasonal_symbolic.output.tex.prose import prose

_BETWEEN = 12.0
_NARROWEST = 62.0
_UNBROKEN_ROWS = 20
_MATH_MARGIN = 28.0
"""What `Breaker` keeps free on each line, for signs."""


def table(block: Table, setter: Setter, width: float) -> str:
    """One table, or several that repeat the first column if the columns cannot all stand side by side."""
    count = max(map(len, [block.header, *block.rows]))
    grid = [[*map(_flat, row), *[""] * (count - len(row))] for row in (block.header, *block.rows)]
    natural = [max(_width(row[k], setter) for row in grid) for k in range(count)]
    groups = [[0]] if count else []
    for k in range(1, count):
        if sum(min(natural[j], _NARROWEST) + _BETWEEN for j in [*groups[-1], k]) > width:
            groups.append([0])
        groups[-1].append(k)
    return "\n".join(
        _longtable([[row[k] for k in group] for row in grid], [natural[k] for k in group], setter, width)
        for group in groups
    )


def _flat(cell: Cell) -> Cell:
    """A fraction of two numbers needs no more than one line."""
    return plain(cell) if isinstance(cell, sp.Rational) and not cell.is_Integer else cell


def _longtable(grid: list[list[Cell]], natural: list[float], setter: Setter, width: float) -> str:
    limit = width
    while sum(min(size, limit) + _BETWEEN for size in natural) - _BETWEEN > width - 2:
        limit -= 1
    columns = "".join(
        "l" if size <= limit else rf">{{\raggedright\arraybackslash}}p{{{limit:.0f}pt}}" for size in natural
    )
    keep_together = len(grid) <= _UNBROKEN_ROWS and max(natural) <= limit
    head, *body = (_row(row, setter, limit, keep_together) for row in grid)
    top = [r"\toprule", head, r"\midrule"] if any(grid[0]) else [r"\toprule"]
    opening = rf"\begin{{longtable}}{{@{{}}{columns}@{{}}}}"
    return "\n".join([opening, *top, r"\endhead", r"\bottomrule", r"\endlastfoot", *body, r"\end{longtable}"])


def _row(cells: list[Cell], setter: Setter, room: float, keep_together: bool) -> str:
    tall = any(isinstance(cell, sp.Basic) and setter.box(cell).tall for cell in cells)
    end = r" \\ \addlinespace" if tall else r" \\*" if keep_together else r" \\"
    return " & ".join(_cell(cell, setter, room) for cell in cells) + end


def _cell(cell: Cell, setter: Setter, room: float) -> str:
    if not isinstance(cell, sp.Basic):
        return prose(str(cell), setter, room).tex
    breaker = Breaker(setter, room)
    first, *rest = breaker.lines(breaker.pieces(cell))
    return r"\newline ".join([rf"$\displaystyle {first}$", *(rf"$\displaystyle {{}}{line}$" for line in rest)])


def _width(cell: Cell, setter: Setter) -> float:
    return setter.box(cell).width + _MATH_MARGIN if isinstance(cell, sp.Basic) else prose(str(cell), setter).width
