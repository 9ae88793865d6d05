"""Line breaking. What is too wide is taken apart, from the outside in, until every piece fits."""

import textwrap
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import sympy as sp
from sympy.core.symbol import Str

from seasonal_symbolic.output.arrange import Power, Quotient, numeral, quotient, summands
from seasonal_symbolic.output.plain import plain
from seasonal_symbolic.output.tex.boxes import COMMA, THIN, Clause, Setter, gap, join, number, operator, raised, sign
from seasonal_symbolic.output.tex.names import Box, literal
from seasonal_symbolic.output.tex.words import text_width

OPEN, CLOSE = Box(r"\Bigl(", 6.0), Box(r"\Bigr)", 6.0)
_NOTHING = Box("", 0)
_TIMES = Box(r"\times ", 12.3)
_DIGITS_IN_GROUP = 5


class Piece(NamedTuple):
    """A box that is never split, after `glue` on the same line or after `lead` on a new one."""

    box: Box
    glue: Box = _NOTHING
    lead: Box = _NOTHING
    new_line: bool = False


class Breaker:
    """Breaks expressions into lines of at most `width` points."""

    def __init__(self, setter: Setter, width: float) -> None:
        self.setter, self.width = setter, width
        self._room = width - _TIMES.width

    def lines(self, pieces: Iterable[Piece]) -> list[str]:
        lines: list[Box] = []
        for box, glue, lead, new_line in pieces:
            if lines and not new_line and lines[-1].width + glue.width + box.width <= self.width:
                lines[-1] = join([lines[-1], glue, box])
            else:
                lines.append(join([lead, box]))
        return [line.tex.strip() for line in lines]

    def pieces(self, node: sp.Basic, *, first: bool = True) -> list[Piece]:
        """Unless it comes `first` in a sum, it starts with its sign."""
        if first and self.fits(box := self.setter.box(node)):
            return [Piece(box)]
        if isinstance(node, Clause):
            return self._clause(node)
        if not isinstance(node, sp.Expr):
            return self._atom(node)
        pieces: list[Piece] = []
        for term in map(quotient, summands(node)):
            head, *rest = self.prefixed(sign(term.negative, first=first and not pieces), self.term(term))
            pieces += [head._replace(new_line=bool(rest and pieces)), *rest]
        return pieces

    def term(self, term: Quotient) -> list[Piece]:
        """The term without its sign. Short factors stay in a fraction, and long ones follow it."""
        if self.fits(box := self.setter.fraction(term)):
            return [Piece(box)]
        above, long_above = self._short_and_long(term.above)
        below, long_below = self._short_and_long(term.below)
        head = [[Piece(self.setter.fraction(Quotient(False, above, below)))]] if above or below else []
        inverses = [(base, -exponent) for base, exponent in long_below]
        return self.product([*head, *map(self._power, [*long_above, *inverses])])

    def product(self, factors: Sequence[list[Piece]]) -> list[Piece]:
        pieces = list(factors[0])
        for first, *rest in factors[1:]:
            pieces += [Piece(first.box, gap(pieces[-1].box, first.box), _TIMES), *rest]
        return pieces

    def prefixed(self, box: Box, pieces: list[Piece]) -> list[Piece]:
        joined = join([box, pieces[0].box])
        return [Piece(joined), *pieces[1:]] if joined.width <= self._room else [Piece(box), *pieces]

    def suffixed(self, pieces: list[Piece], box: Box) -> list[Piece]:
        joined = join([pieces[-1].box, box])
        return [*pieces[:-1], pieces[-1]._replace(box=joined)] if joined.width <= self._room else [*pieces, Piece(box)]

    def fits(self, box: Box) -> bool:
        """Whether the box fits on a line with a sign before it."""
        return box.width <= self._room - _TIMES.width

    def _short_and_long(self, powers: list[Power]) -> tuple[list[Power], list[Power]]:
        short: list[Power] = []
        long: list[Power] = []
        for power in powers:
            (short if self.fits(self.setter.fraction(Quotient(False, [], [*short, power]))) else long).append(power)
        return short, long

    def _power(self, power: Power) -> list[Piece]:
        base, exponent = power
        if self.fits(box := self.setter.power(power)):
            return [Piece(box)]
        if exponent is sp.S.One:
            return self._enclosed([base]) if base.is_Add else self._atom(base)
        if self.fits(closing := raised(CLOSE, self.setter.exponent(exponent))):
            return self._enclosed([base], closing=closing)
        return self.prefixed(operator("power"), self._enclosed(power))

    def _clause(self, clause: Clause) -> list[Piece]:
        """A condition breaks before its signs and words, and inside its sides."""
        pieces: list[Piece] = []
        for part in clause.args:
            pieces += [Piece(self.setter.word(part))] if isinstance(part, Str) else self.pieces(part)
        return pieces

    def _atom(self, node: sp.Basic) -> list[Piece]:
        if node.is_Number:
            return _digit_groups(numeral(node))
        if node.is_Atom:
            return self._spelt(plain(node))
        head, arguments, tail = self.setter.call(node)
        if not (self.fits(head) and self.fits(tail)):
            return self._spelt(plain(node))
        return self.prefixed(head, self.suffixed(self._enclosed(arguments), tail))

    def _enclosed(self, arguments: Sequence[sp.Basic], closing: Box = CLOSE) -> list[Piece]:
        pieces: list[Piece] = []
        for argument in arguments:
            pieces = (self.suffixed(pieces, COMMA) if pieces else []) + self.pieces(argument)
        return self.prefixed(OPEN, self.suffixed(pieces, closing))

    def _spelt(self, text: str) -> list[Piece]:
        """The last resort, for a name that is wider than the page."""
        size = max(1, int(self._room / max(5.3, *map(text_width, text))))
        return [Piece(literal(part, self.setter.web)) for part in textwrap.wrap(text, size)]


def _digit_groups(text: str) -> list[Piece]:
    mantissa, mark, power = text.partition("e")
    point = mantissa.find(".")
    first = (
        point + 1 + _DIGITS_IN_GROUP if 0 <= point < _DIGITS_IN_GROUP else (len(mantissa) - 1) % _DIGITS_IN_GROUP + 1
    )
    groups = [mantissa[:first], *textwrap.wrap(mantissa[first:], _DIGITS_IN_GROUP)]
    scale = [Piece(number(mark + power))] if power else []
    return [Piece(number(group), THIN) for group in groups] + scale
