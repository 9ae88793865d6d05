"""Sentences, with the symbols and signed numbers in them set as mathematics. No text is ever read as LaTeX."""

import re

from seasonal_symbolic.output.characters import printable
from seasonal_symbolic.output.tex.boxes import Setter, join, number, raised
from seasonal_symbolic.output.tex.names import Box, is_symbolic
from seasonal_symbolic.output.tex.words import escape, text_width

_WORD = re.compile(r'"[^"]*"\S*|\S+')
_TOKEN = re.compile(r"\^(?:\d+(?:\.\d+)?|\([\d/]+\))|\d+(?:\.\d+)?(?:e[-+]?\d+)?|[^\W\d]\w*'*|[<>]=|.")
_SIGNS = {sign: Box(sign, 5.0) for sign in "()/"} | {sign: Box(sign, 13.4) for sign in "=<>+-"}
_SIGNS |= {"<=": Box(r"\le", 13.4), ">=": Box(r"\ge", 13.4), "*": Box(r"\,", 1.7)}
_SPACE = Box(" ", 3.4)


def prose(text: str, setter: Setter, room: float = 150.0) -> Box:
    r"""The text, in which a word wider than `room` points may break. What stands in quotes is left as it is.

    >>> print(prose('R0^2 >= -1 if beta_h, not "beta_h"', Setter(["beta_h"])).tex)  # doctest: +ELLIPSIS
    $R_{0}^{2}$ $\ge$ $-1$ if $\beta_{h}$, not ...beta\_h...
    """
    return join((_word(word, setter, room) for word in _WORD.findall(printable(text))), _SPACE)


def _word(word: str, setter: Setter, room: float) -> Box:
    core = word.rstrip(".,:;%")
    box = _mathematics(core, setter)
    if box is None or box.width > room - 20:
        return Box(escape(word, room), text_width(word))
    return Box(f"${box.tex.strip()}${escape(word[len(core) :])}", box.width + text_width(word[len(core) :]))


def _mathematics(word: str, setter: Setter) -> Box | None:
    """None for a word that is not made of symbols, numbers and signs, or that is as well set as text."""
    if re.fullmatch(r"\(?(a|A|\*+|[\d./]*|\d+(-\d+)+)\)?", word):
        return None
    boxes: list[Box] = []
    for token in _TOKEN.findall(word):
        if token[0] == "^" and token[1:] and boxes and "^" not in boxes[-1].tex and "'" not in boxes[-1].tex:
            boxes[-1] = raised(boxes[-1], number(token[1:].strip("()")))
        elif (box := _token(token, setter)) is None:
            return None
        else:
            boxes.append(box)
    return join(box._replace(tex=re.sub(r"(\\[A-Za-z]+)$", r"\1 ", box.tex)) for box in boxes)


def _is_indexed(token: str) -> bool:
    """Whether it is a Greek letter with short indices, or any letter with several, as in c_j_k."""
    stem, *indices = token.split("_")
    is_letter = stem.isalpha() and (is_symbolic(stem) or len(stem) == 1 and len(indices) > 1)
    return is_letter and bool(indices) and all(re.fullmatch(r"[a-z]|[0-9]+", index) for index in indices)


def _token(token: str, setter: Setter) -> Box | None:
    if token in _SIGNS:
        return _SIGNS[token]
    if token[0].isdigit():
        return number(token) if token.isascii() and len(token) < 100 else None
    if token == "R0" and not setter.knows(token):
        return setter.name("R_0")
    if re.fullmatch(r"[A-Za-z]|[A-Z]_\d+", token) or _is_indexed(token) or setter.knows(token) and is_symbolic(token):
        return setter.name(token)
    if re.fullmatch("d(R0|[Tprty])", token):
        return join([Box(r"\mathrm{d}", 5.6), _token(token[1:], setter) or _SPACE])
    return None
