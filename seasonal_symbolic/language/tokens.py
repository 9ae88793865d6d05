"""Text cut into numbers, names and signs, with the typography of papers made plain."""

import re
import unicodedata
from functools import lru_cache
from typing import NamedTuple

from seasonal_symbolic.errors import ModelError
from seasonal_symbolic.language.names import GREEK, is_subscript, quoted, tidy

MAX_LENGTH = 10_000
"""Characters in one expression."""

_SIGNS = {"−–‐‑﹣－": "-", "·×⋅∗∙•✕⨯": "*", "÷∕⁄": "/", "ˆ": "^", "′’": "'", "≤⩽": "<=", "≥⩾": ">="}
_PLAIN = str.maketrans({sign: plain for signs, plain in _SIGNS.items() for sign in signs})
_RAISED = str.maketrans("⁰¹²³⁴⁵⁶⁷⁸⁹⁻⁺", "0123456789-+")
_FIXED = re.compile(
    r"(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?)"
    r"|(?P<raised>[⁻⁺]?[⁰¹²³⁴⁵⁶⁷⁸⁹]+)"
    r"|(?P<sign>\*\*|[<>]=?|[-+*/^,()\[\]{}])"
)
_BRACED = re.compile(r"_\{(\w+)\}")
_RAISED_POINT = re.compile(r"(?<![\w.^])([0-9]+)[·⋅∙•](?!10(?:\^|\*\*|[⁻⁺⁰¹²³⁴⁵⁶⁷⁸⁹]))([0-9]+)(?![0-9.])")
"""British journals print 0.5 as 0·5."""
_JOINED = re.compile(r"(?:sin|cos|exp)\(")
_REMEDIES = {
    "\\": "Write names without a backslash, as beta or β.",
    "%": "Write a percentage as a fraction, such as 0.05.",
    "=": "Give only the right-hand side. A condition takes <, <=, > or >=.",
    "|": "Write abs(...).",
    "&": "Join conditions with the word and.",
}


class Token(NamedTuple):
    kind: str
    """number, name, raised (a superscript), sign or end."""
    text: str
    spaced: bool
    """Whether a space comes before it."""


@lru_cache(maxsize=1024)
def tokens(text: str) -> tuple[Token, ...]:
    """The tokens of an expression, the last of them of the kind ``end``.

    >>> [token.text for token in tokens("2πt − β₀")]
    ['2', 'π', 't', '-', 'β₀', '']
    """
    if len(text) > MAX_LENGTH:
        raise ModelError(
            f"the expression is longer than the limit of {MAX_LENGTH} characters",
            remedy="Name its parts in [definitions].",
        )
    visible = "".join(c for c in text.replace("\u2062", " ") if unicodedata.category(c) != "Cf")
    if dotted := _RAISED_POINT.search(visible):
        readings = f"Write {dotted[1]}.{dotted[2]} or {dotted[1]}*{dotted[2]}."
        raise ModelError(f"{dotted[0]} can be read two ways", remedy=readings)
    text = _BRACED.sub(r"_\1", visible.translate(_PLAIN))
    found, place = [], 0
    while place < len(text):
        if text[place].isspace():
            place += 1
            continue
        kind, word, end = _token(text, place)
        found.append(Token(kind, word, place > 0 and text[place - 1].isspace()))
        place = end
    return (*found, Token("end", "", False))


def _token(text: str, start: int) -> tuple[str, str, int]:
    if match := _FIXED.match(text, start):
        return str(match.lastgroup), match[0].replace("**", "^").translate(_RAISED), match.end()
    if text[start] == "√":
        return "name", "sqrt", start + 1
    if not _is_letter(text[start]):
        cause = f"the character {quoted(text[start])} has no meaning in an expression"
        raise ModelError(cause, remedy=_REMEDIES.get(text[start], "Use numbers, names, + - * / ^ and brackets."))
    end = start + 1
    if not _stands_alone(text, start):
        while end < len(text) and _continues_name(text[end]):
            end += 1
        while text[end : end + 1] == "'":
            end += 1
    return "name", tidy(text[start:end]), end


def _stands_alone(text: str, start: int) -> bool:
    """Whether a Greek letter is a factor of its own although letters follow, as in 2πt and εcos(t)."""
    letter, following = tidy(text[start]), text[start + 1 : start + 2]
    if letter == "π" and following and _is_letter(following):
        return True
    return letter in GREEK and bool(_JOINED.match(text, start + 1))


def _is_letter(character: str) -> bool:
    return unicodedata.category(character) in ("Lu", "Ll", "Lo") and tidy(character).isalpha()


def _continues_name(character: str) -> bool:
    lowered = is_subscript(character) and unicodedata.normalize("NFKC", character).isalnum()
    return _is_letter(character) or character in "_0123456789" or lowered or unicodedata.category(character) == "Mn"
