"""Results as text for a terminal."""

import textwrap
import unicodedata
from collections.abc import Iterable, Sequence
from itertools import zip_longest

import sympy as sp

from seasonal_symbolic.language.formula import Formula
from seasonal_symbolic.output.arrange import has_remainder, heads, in_powers, is_sparse, orders, with_named_unit
from seasonal_symbolic.output.characters import printable
from seasonal_symbolic.output.document import Block, Cell, Equation, Figure, Heading, Table
from seasonal_symbolic.output.plain import plain, signed_sum
from seasonal_symbolic.output.wrap import wrapped

WIDTH = 100
_NARROWEST_COLUMN = 16
_INDENT = "    "


def render(blocks: Iterable[Block], *, width: int = WIDTH) -> str:
    """The blocks as lines of at most `width` characters. A number or a name is never split.

    >>> a, epsilon = sp.symbols("a epsilon")
    >>> print(render([Formula("R_0", (sp.S.One, sp.S.Zero, -a / 8), a, epsilon)]))
    R_0 = a * (1 - a/8 * epsilon^2 + O(epsilon^3))
    """
    lines: list[str] = []
    after_one_line_equation = False
    for block in blocks:
        new = _lines(block, width)
        one_line_equation = isinstance(block, Equation) and (len(new) == 1 or bool(block.meaning))
        if lines and new and not (one_line_equation and after_one_line_equation):
            lines.append("")
        lines += new
        after_one_line_equation = one_line_equation
    return "\n".join(printable(line).rstrip() for line in lines)


def _lines(block: Block, width: int) -> list[str]:
    match block:
        case Heading(text):
            lines = _paragraph(text, width)
            return [*lines, "-" * max(map(_length, lines), default=0)]
        case Equation(left, right) if isinstance(right, sp.MatrixBase):
            return _commented([(_matrix(_cell(left), right, width), block.meaning)], width)
        case Equation(left, right):
            lines = wrapped(f"{_cell(left)} {block.relation} {_cell(right)}", width, _INDENT)
            return _commented([(lines, block.meaning)], width)
        case Formula():
            return _series(spelt := with_named_unit(block), width) + _definitions(spelt, width)
        case Table(header, rows):
            return _table(header, rows, width)
        case Figure(path, caption):
            return _paragraph(f"{caption} ({path})", width)
    return _paragraph(str(block), width)


def _paragraph(text: str, width: int) -> list[str]:
    wrapper = textwrap.TextWrapper(width, break_long_words=False, break_on_hyphens=False)
    return [part for line in text.splitlines() for part in wrapper.wrap(line) or [""]]


def _series(formula: Formula, width: int) -> list[str]:
    if (whole := in_powers(formula)) is not None:
        front = "" if formula.factor == 1 else f"{_multiplier(formula.factor)} * "
        return wrapped(f"{formula.name} = {front}{_multiplier(whole) if front else plain(whole)}", width, _INDENT)
    terms = [_order(term, order, formula) for order, term in orders(formula)]
    if has_remainder(formula):
        terms.append(f"O({plain(formula.power(formula.remainder))})")
    if terms in ([], ["1"]):
        return wrapped(f"{formula.name} = {plain(formula.factor) if terms else 0}", width, _INDENT)
    opening, closing = ("", "") if formula.factor == 1 else (f"{_multiplier(formula.factor)} * (", ")")
    line = f"{formula.name} = {opening}{signed_sum(terms)}{closing}"
    if len(line) <= width or len(terms) == 1:
        return wrapped(line, width, _INDENT)
    rows = [f"    - {term[1:]}" if term[0] == "-" else f"    + {term}" for term in terms[1:]]
    first = [f"{formula.name} = {opening}", f"      {terms[0]}"] if opening else [f"{formula.name} = {terms[0]}"]
    return [line for row in [*first, *rows, closing] if row for line in wrapped(row, width, " " * 8)]


def _order(term: sp.Expr, order: int, formula: Formula) -> str:
    if order == 0 or formula.amplitude is None:
        return plain(term)
    power = plain(formula.amplitude**order)
    return {sp.S.One: power, sp.S.NegativeOne: f"-{power}"}.get(term) or f"{_multiplier(term)} * {power}"


def _multiplier(expression: sp.Expr) -> str:
    return f"({plain(expression)})" if expression.is_Add else plain(expression)


def _definitions(formula: Formula, width: int) -> list[str]:
    rows = [
        (
            [f"  {line}" for line in _matrix(plain(left), right, width - 2)]
            if isinstance(right, sp.MatrixBase)
            else wrapped(f"  {plain(left)} = {plain(right)}", width, " " * 6),
            meaning,
        )
        for left, right, meaning in heads(formula)
    ]
    return ["where"] * bool(rows) + _commented(rows, width)


def _commented(rows: Sequence[tuple[list[str], str]], width: int) -> list[str]:
    """Each meaning follows its lines as a comment, in one column where there is room."""
    column = max((_length(row[-1]) for row, meaning in rows if meaning and _length(row[-1]) <= width // 2), default=0)
    lines = []
    for (*first, last), meaning in rows:
        beside = f"{last}{' ' * (column - _length(last))}   # {meaning}" if meaning else last
        below = [last, *(f"{' ' * 6}# {line}" for line in _paragraph(meaning, width - 8))]
        lines += [*first, *([beside] if _length(beside) <= width else below)]
    return lines


def _matrix(name: str, matrix: sp.ImmutableMatrix, width: int) -> list[str]:
    """A grid where that fits, and otherwise the entries that are not zero."""
    cells = [[plain(entry) for entry in row] for row in matrix.tolist()]
    widths = [max(map(_length, column)) for column in zip(*cells, strict=True)]
    if len(name) + sum(widths) + 2 * len(widths) + 5 <= width and not is_sparse(matrix):
        leads = [f"{name} = "] + [" " * (_length(name) + 3)] * (len(cells) - 1)
        return [f"{lead}[ {_row(row, widths)} ]" for lead, row in zip(leads, cells, strict=False)]
    lines = [f"{name} is {matrix.rows} by {matrix.cols}, and zero but for these entries (row, column):"]
    for i, row in enumerate(cells, 1):
        for j, cell in enumerate(row, 1):
            lines += wrapped(f"  ({i}, {j}): {cell}", width, " " * 6) if cell != "0" else []
    return lines


def _table(header: Sequence[str], rows: Sequence[Sequence[Cell]], width: int) -> list[str]:
    grid = [list(header), *map(list, rows)]
    widths = [max(_length(_cell(cell)) for cell in column) for column in zip_longest(*grid, fillvalue="")]
    limit = max(widths, default=0)
    while limit > _NARROWEST_COLUMN and sum(min(size, limit) + 2 for size in widths) - 2 > width:
        limit = min(limit - 1, width)
    folded = [[_folded(cell, limit) for cell in row] for row in grid]
    columns = zip_longest(*folded, fillvalue=[""])
    widths = [max(_length(line) for cell in column for line in cell) for column in columns]
    head, *body = ([_row(parts, widths) for parts in zip_longest(*row, fillvalue="")] for row in folded)
    rule = [*head, _row(["-" * size for size in widths], widths)] if any(header) else []
    return rule + [line for row in body for line in row]


def _folded(cell: Cell, width: int) -> list[str]:
    return (_paragraph(_cell(cell), width) or [""]) if isinstance(cell, str) else wrapped(plain(cell), width, "  ")


def _row(cells: Sequence[str], widths: Sequence[int]) -> str:
    return "  ".join(cell + " " * (size - _length(cell)) for cell, size in zip(cells, widths, strict=False))


def _cell(cell: Cell) -> str:
    return printable(cell if isinstance(cell, str) else plain(cell))


def _length(text: str) -> int:
    """The columns that the text takes on a terminal."""
    if text.isascii():
        return len(text)
    return sum(1 + (unicodedata.east_asian_width(c) in "WF") for c in text if not unicodedata.combining(c))
