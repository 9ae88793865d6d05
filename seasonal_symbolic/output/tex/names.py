"""Users' names as mathematics, no two of them alike."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterable
from typing import NamedTuple

from seasonal_symbolic.language.indices import split
from seasonal_symbolic.output.tex.words import GREEK, escape, text_width

SCRIPT = 0.84
"""An upper estimate of the width of a subscript or superscript, relative to the same at full size."""

_LETTERS = (
    GREEK
    | {macro[1:]: macro for macro in GREEK.values() if macro != r"\pi"}
    | {"epsilon": r"\varepsilon", "eps": r"\varepsilon", "varphi": r"\varphi", "vartheta": r"\vartheta"}
    | {"ϵ": r"\varepsilon", "ϕ": r"\phi", "ϑ": r"\vartheta", "µ": r"\mu", "ℓ": r"\ell", "ell": r"\ell"}
)
_ITALIC = dict.fromkeys("ijlt", 4.7) | {"m": 8.8, "w": 7.5, "M": 10.8, "W": 10.9}
_PARTS = re.compile(r"([^\W\d_]+?)(\d*)((?:_[^\W_]+)*)('*)")
_LOWERED = re.compile("(?<!_)(?=[₀-ₜᵢ-ᵪⱼ])(?<![₀-ₜᵢ-ᵪⱼ])")


class Box(NamedTuple):
    """Some mathematics, with an upper estimate of its width in points."""

    tex: str
    width: float
    tall: bool = False


def spellings(names: Iterable[str], *, web: bool = False) -> dict[str, Box]:
    r"""How to set each name. Where two would look the same, all but the plainest are set letter for letter.

    >>> [box.tex for box in spellings(["beta_h", "N_max", "q0", "p0", "p_0"]).values()]
    ['\\beta_{h}', 'N_{\\mathrm{max}}', 'q_{0}', '\\mathtt{p0}', 'p_{0}']
    """
    boxes = {name: _name(name, web) for name in names}
    alike = defaultdict(list)
    for name, box in boxes.items():
        alike[box.tex].append(name)
    for group in alike.values():
        for name in sorted(group, key=lambda name: (name.isascii(), -len(name), name))[1:]:
            boxes[name] = literal(name, web)
    return boxes


def is_symbolic(name: str) -> bool:
    """Whether the name cannot be taken for a word of a sentence."""
    return name in _LETTERS or not name.isalpha()


def literal(name: str, web: bool) -> Box:
    if re.fullmatch(r"\w+", name, re.ASCII):
        return Box(r"\mathtt{" + name.replace("_", r"\_") + "}", 5.3 * len(name))
    return as_text(name, web)


def _name(name: str, web: bool) -> Box:
    stem, slots, rest = split(name)
    if slots:
        head, below = _name(stem, web), [_slot(slot, web) for slot in (*slots, *filter(None, [rest.strip("_")]))]
        tex = (f"{{{head.tex}}}" if "_" in head.tex else head.tex) + "_{" + ",".join(box.tex for box in below) + "}"
        return Box(tex, head.width + SCRIPT * sum(box.width + 2.8 for box in below))
    parts = _PARTS.fullmatch(unicodedata.normalize("NFKC", _LOWERED.sub("_", name.replace("′", "'"))))
    if not parts:
        return literal(name, web)
    stem, digits, tail, primes = parts.groups()
    head = _word(stem, web)
    indices = [_word(index, web) for index in f"{digits}{tail}".split("_") if index]
    subscript = "_{" + ",".join(index.tex for index in indices) + "}" if indices else ""
    width = head.width + SCRIPT * sum(index.width + 2.8 for index in indices) - 1.5 * bool(indices) + 3 * len(primes)
    tex = head.tex + subscript + primes
    return Box(f"{{{tex}}}" if primes else tex, width)


def _slot(text: str, web: bool) -> Box:
    """An index such as i - 1, or a member's label."""
    if re.fullmatch(r"[a-z] [-+] [0-9]+", text):
        return Box(text.replace(" ", ""), 5.0 * len(text))
    stem, _, index = text.rpartition("_")
    if stem and re.fullmatch(r"[a-z]( [-+] 1)?", index):
        head, below = _name(stem, web), _slot(index, web)
        return Box(f"{{{head.tex}}}_{{{below.tex}}}", head.width + below.width)
    return _word(text, web) if text.isalnum() else as_text(text, web)


def _word(word: str, web: bool) -> Box:
    if word in _LETTERS:
        return Box(_LETTERS[word], 8.4 if _LETTERS[word][1].isupper() else 6.9)
    if not word.isascii():
        return as_text(word, web)
    if word.isdigit():
        return Box(word, 5.0 * len(word))
    if len(word) == 1:
        return Box(word, _ITALIC.get(word, 9.4 if word.isupper() else 6.0))
    return Box(rf"\mathrm{{{word}}}", text_width(word) + 1)


def as_text(text: str, web: bool) -> Box:
    """A browser has the fonts for any script, but runs no macro inside text."""
    spelt = re.sub(r"[^\w' -]|_", " ", text) if web else escape(text, float("inf"))
    return Box(rf"\text{{{spelt}}}", text_width(text))
