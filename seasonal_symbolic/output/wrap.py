"""Long formulas cut into lines, at the weakest operators that will do."""

import re
from collections.abc import Iterator
from itertools import pairwise

_OPERATOR = re.compile(r"(?P<open>[([{])|(?P<close>[])}])|(?P<comma>, )|(?P<sum> [-+] )|(?P<product> ?\.?(\*+|/+) ?)")
_STRENGTH = {"comma": 0, "sum": 1, "product": 2}

Cut = tuple[int, int]
"""How strongly the text holds together at a place, and that place."""


def wrapped(text: str, width: int, indent: str, *, trailing: bool = False) -> list[str]:
    """Lines of at most `width` characters, unless a name or a number is longer.

    An operator begins the next line or, with `trailing`, ends its own.

    >>> wrapped("x = (a + b)*(c + d) + (e + f)/g", 17, "  ")
    ['x = (a + b)', '  *(c + d)', '  + (e + f)/g']
    """
    if len(text) <= width:
        return [text]
    lines = [""]
    for piece, apart in _pieces(text, list(_cuts(text, trailing)), 0, len(text), width - len(indent)):
        if lines[-1].strip() and (len(lines[-1]) + len(piece.rstrip()) > width or apart and len(lines[-1]) > width / 2):
            lines.append(indent + piece.lstrip())
        else:
            lines[-1] += piece
    return [line.rstrip() for line in lines]


def _cuts(text: str, trailing: bool) -> Iterator[Cut]:
    depth = 0
    for match in _OPERATOR.finditer(text):
        kind = match.lastgroup or ""
        depth += (kind == "open") - (kind == "close")
        if kind in _STRENGTH and "**" not in match[0]:
            yield 3 * depth + _STRENGTH[kind], match.end() if trailing or kind == "comma" else match.start()


def _pieces(text: str, cuts: list[Cut], start: int, end: int, room: int) -> Iterator[tuple[str, bool]]:
    """Parts that fit, each with whether it follows one that had to be taken apart, and so should begin a line."""
    if end - start <= room or not cuts:
        yield text[start:end], False
        return
    weakest = min(cuts)[0]
    places = [(-1, start), *((k, place) for k, (strength, place) in enumerate(cuts) if strength == weakest)]
    after_long = False
    for (first, left), (last, right) in pairwise([*places, (len(cuts), end)]):
        for piece, apart in _pieces(text, cuts[first + 1 : last], left, right, room):
            yield piece, apart or after_long
            after_long = False
        after_long = right - left > room
