"""Equations, matrices and series as the rows of an alignment."""

import textwrap
from collections.abc import Iterable, Iterator, Sequence

import sympy as sp
from sympy.core.function import AppliedUndef

from seasonal_symbolic.language.compact import Typed, Unit
from seasonal_symbolic.language.formula import Formula
from seasonal_symbolic.language.nodes import Tabulated
from seasonal_symbolic.output.arrange import Quotient, has_remainder, heads, in_powers, is_sparse, orders, quotient
from seasonal_symbolic.output.document import Block, Cell, Equation, Table
from seasonal_symbolic.output.tex.boxes import COMMA, EQUALS, PLUS, THIN, Setter, bracketed, join, number, sign
from seasonal_symbolic.output.tex.lines import Breaker, Piece
from seasonal_symbolic.output.tex.names import Box, as_text
from seasonal_symbolic.output.tex.prose import prose
from seasonal_symbolic.output.tex.words import text_width

_OPEN, _CLOSE = Box(r"\biggl[", 5.3), Box(r"\biggr]", 5.3)
_QUAD = Box(r"\quad ", 10.0)
_WIDEST_LEFT = 110.0
_INDENT = 22.0
"""The room taken by the equals sign or the indentation, with a margin for the estimates."""
_LARGEST_MATRIX = (20, 10)


def setter_for(blocks: Iterable[Block], *, web: bool = False) -> Setter:
    """A setter that knows every name in the blocks, and so keeps them apart."""
    names: set[str] = set()
    for part in (part for block in blocks for part in _contents(block) if isinstance(part, sp.Basic)):
        for node in part.atoms(sp.Symbol, Tabulated, AppliedUndef):
            if not isinstance(node, Typed | Unit):
                names.add(node.args[0].name if isinstance(node, Tabulated) else node.name)
    return Setter(sorted(names), web=web)


def equation_rows(equations: Sequence[Equation], setter: Setter, width: float) -> list[str]:
    """Rows of the form ``left &= right`` and ``&\\quad rest``, none wider than `width` points."""
    lefts = [_left(equation.left, setter) for equation in equations]
    if all(left.width <= _WIDEST_LEFT for left in lefts):
        breaker = Breaker(setter, width - max(left.width for left in lefts) - _INDENT)
        sides = (_sides(left, equation, breaker) for left, equation in zip(lefts, equations, strict=True))
        groups = zip(sides, equations, strict=True)
        return [row for group, each in groups for left, lines in group for row in _rows(left, lines, each.relation)]
    breaker = Breaker(setter, width - _INDENT)
    rows = []
    for equation in equations:
        rows += [f"&{line}" for line in breaker.lines(_left_pieces(equation.left, breaker))]
        for left, lines in _sides(Box("", 0), equation, breaker):
            rows += _rows(left, lines, equation.relation)
    return rows


def series_rows(formula: Formula, setter: Setter, width: float) -> list[str]:
    """The factor, then in brackets the terms in ascending powers and the remainder."""
    left = setter.box(sp.Symbol(formula.name))
    whole = in_powers(formula)
    is_series = has_remainder(formula) or any(order for order, _ in orders(formula))
    if left.width > _WIDEST_LEFT or whole is None and not is_series:
        return equation_rows([Equation(sp.Symbol(formula.name), formula.expr)], setter, width)
    breaker = Breaker(setter, width - left.width - _INDENT)
    pieces = _series(formula, breaker) if whole is None else breaker.pieces(whole)
    if formula.factor != 1:
        if whole is None or whole.is_Add or quotient(whole).negative:
            pieces = breaker.prefixed(_OPEN, breaker.suffixed(pieces, _CLOSE))
        factor = _whole(formula.factor)
        pieces = breaker.product([breaker.prefixed(sign(factor.negative, first=True), breaker.term(factor)), pieces])
    return _rows(left, breaker.lines(pieces))


def _series(formula: Formula, breaker: Breaker) -> list[Piece]:
    pieces: list[Piece] = []
    for order, term in orders(formula):
        first, *rest = _order(term, formula.power(order), breaker, first=not pieces)
        pieces += [first._replace(new_line=bool(rest and pieces)), *rest]
    if has_remainder(formula):
        remainder = join([Box("O", 8.0), bracketed(breaker.setter.box(formula.power(formula.remainder)))])
        pieces += breaker.prefixed(PLUS, [Piece(remainder)]) if pieces else [Piece(remainder)]
    return pieces


def definition_rows(formula: Formula, setter: Setter, width: float) -> list[str]:
    equations = [Equation(left, right, meaning=meaning) for left, right, meaning in heads(formula)]
    return equation_rows(equations, setter, width) if equations else []


def _order(term: sp.Expr, power: sp.Expr, breaker: Breaker, *, first: bool) -> list[Piece]:
    """One order of a series. Its power of the amplitude follows a short coefficient and precedes a long one."""
    if power == 1:
        return breaker.pieces(term, first=first)
    coefficient, amplitude = _whole(term), breaker.pieces(power)
    pieces = breaker.term(coefficient)
    if not (coefficient.above or coefficient.below):
        pieces = amplitude
    elif len(pieces + amplitude) == 2 and breaker.fits(both := join([pieces[0].box, amplitude[0].box], THIN)):
        pieces = [Piece(both)]
    else:
        pieces = breaker.product([amplitude, pieces])
    return breaker.prefixed(sign(coefficient.negative, first=first), pieces)


def _whole(term: sp.Expr) -> Quotient:
    return Quotient(False, [(term, sp.S.One)], []) if term.is_Add else quotient(term)


def _rows(left: Box, lines: list[str], relation: str = "=") -> list[str]:
    symbol = relation.replace("<=", r"\le")
    return [f"{left.tex} &{symbol} {lines[0]}", *(rf"&\quad {line}" for line in lines[1:])]


def _left(left: Cell, setter: Setter) -> Box:
    return as_text(left, setter.web) if isinstance(left, str) else setter.box(left)


def _left_pieces(left: Cell, breaker: Breaker) -> list[Piece]:
    if not isinstance(left, str):
        return breaker.pieces(left)
    words = (word if text_width(word) < breaker.width else " ".join(word) for word in left.split())
    return [Piece(as_text(part, breaker.setter.web), Box(r"\ ", 3.4)) for word in words for part in word.split()]


def _meaning(text: str, breaker: Breaker) -> list[Piece]:
    """A few words in brackets, cut into runs that fit a line."""
    setter, runs = breaker.setter, textwrap.wrap(f"({text})", max(8, int(breaker.width / 6))) if text else []
    boxes = (as_text(run.strip("()"), True) if setter.web else prose(run, setter) for run in runs)
    return [Piece(Box(box.tex if setter.web else rf"\text{{{box.tex}}}", box.width), _QUAD) for box in boxes]


def _sides(left: Box, equation: Equation, breaker: Breaker) -> Iterator[tuple[Box, list[str]]]:
    """A matrix that does not fit is given by its entries that are not zero."""
    right, meaning = equation.right, _meaning(equation.meaning, breaker)
    if not isinstance(right, sp.MatrixBase):
        yield left, breaker.lines([*breaker.pieces(sp.sympify(right, strict=True)), *meaning])
    elif (grid := _grid(right, breaker.setter)) and grid.width <= breaker.width:
        yield left, breaker.lines([Piece(grid), *meaning])
    else:
        lines = [rf"\text{{the }} {right.rows} \times {right.cols} \text{{ matrix with nonzero entries}}"]
        for (i, j), entry in sorted(right.todok().items()):
            place = join([bracketed(join([number(str(i + 1)), number(str(j + 1))], COMMA)), Box(r"\colon\ ", 11)])
            inner = Breaker(breaker.setter, breaker.width - place.width - EQUALS.width)
            first, *rest = inner.lines(inner.pieces(entry))
            lines += [place.tex + first, *(rf"\quad {line}" for line in rest)]
        yield left, lines + breaker.lines(meaning)


def _grid(matrix: sp.ImmutableMatrix, setter: Setter) -> Box | None:
    if matrix.rows > _LARGEST_MATRIX[0] or matrix.cols > _LARGEST_MATRIX[1] or is_sparse(matrix):
        return None
    cells = [[setter.box(entry) for entry in row] for row in matrix.tolist()]
    width = sum(max(cell.width for cell in column) + 10 for column in zip(*cells, strict=True)) + 11
    rows = [" & ".join((r"\displaystyle " if cell.tall else "") + cell.tex for cell in row) for row in cells]
    separator = r" \\[2ex] " if any(cell.tall for row in cells for cell in row) else r" \\ "
    return Box(rf"\begin{{pmatrix}} {separator.join(rows)} \end{{pmatrix}}", width, True)


def _contents(block: Block) -> Iterable[object]:
    match block:
        case Equation(left, right):
            return left, right
        case Formula():
            parts = [block.factor, block.amplitude, *block.terms, *block.definitions, *block.definitions.values()]
            return sp.Symbol(block.name), *parts
        case Table(_, rows):
            return (cell for row in rows for cell in row)
    return ()
