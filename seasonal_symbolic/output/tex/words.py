"""Any text as LaTeX that compiles with no package and no font beyond Computer Modern."""

import unicodedata

from seasonal_symbolic.output.characters import printable

_SMALL = (
    "alpha beta gamma delta varepsilon zeta eta theta iota kappa lambda mu nu xi "
    "omicron pi rho varsigma sigma tau upsilon phi chi psi omega"
)
_CAPITALS = "Gamma Delta Theta Lambda Xi Pi Sigma Upsilon Phi Psi Omega"
GREEK = {
    letter: f"\\{name}"
    for letter, name in zip("αβγδεζηθικλμνξοπρςστυφχψωΓΔΘΛΞΠΣΥΦΨΩ", f"{_SMALL} {_CAPITALS}".split(), strict=True)
    if name != "omicron"
}
_MATHEMATICS = GREEK | {
    "<": "<", ">": ">", "|": "|", "\\": r"\backslash", "{": r"\{", "}": r"\}", "−": "-", "×": r"\times", "·": r"\cdot",
    "±": r"\pm", "≤": r"\le", "≥": r"\ge", "≠": r"\ne", "≈": r"\approx", "∞": r"\infty", "→": r"\to", "√": r"\surd",
    "°": r"{}^\circ", "′": "{}'", "∑": r"\Sigma", "∫": r"\smallint", "∂": r"\partial", "§": r"\mathsection",
    **{raised: f"{{}}^{digit}" for digit, raised in enumerate("⁰¹²³⁴⁵⁶⁷⁸⁹")},
    **{lowered: f"{{}}_{digit}" for digit, lowered in enumerate("₀₁₂₃₄₅₆₇₈₉")},
}  # fmt: skip
_SPELLINGS = {sign: rf"\ensuremath{{{tex}}}" for sign, tex in _MATHEMATICS.items()} | {
    "%": r"\%", "&": r"\&", "#": r"\#", "_": r"\_", "$": r"{\char36}", "^": r"\^{}", "~": r"\~{}", "`": r"\`{}",
    '"': r"\texttt{\char34}", "[": "{[}", "]": "{]}", "*": "{*}", "–": "--{}", "—": "---{}", "…": r"\dots{}",
    "‘": "{}`", "’": "'{}", "“": "{}``", "”": "''{}", "«": "{}``", "»": "''{}", "¡": "!`", "¿": "?`",
    "ß": r"{\ss}", "æ": r"{\ae}", "Æ": r"{\AE}", "œ": r"{\oe}", "Œ": r"{\OE}", "ø": r"{\o}", "Ø": r"{\O}",
    "ł": r"{\l}", "Ł": r"{\L}", "ı": r"{\i}", "đ": "d", "Đ": "D", "ο": "o",
    **dict(zip("ΑΒΕΖΗΙΚΜΝΟΡΤΧ", "ABEZHIKMNOPTX", strict=True)),
}  # fmt: skip
_ACCENTS = dict(
    zip(
        "\u0300\u0301\u0302\u0303\u0304\u0306\u0307\u0308\u030a\u030b\u030c\u0323\u0326\u0327",
        "`'^~=u.\"rHvdcc",
        strict=True,
    )
)
_NARROW = (
    dict.fromkeys("ijl.,:;!'[]| ", 3.4) | dict.fromkeys("frstI()-", 4.0) | dict.fromkeys("0123456789acegoz_/", 5.1)
)
_BROAD = dict.fromkeys("mw%#&+=<>@", 8.4) | dict.fromkeys("MW", 10.3)
_UNKNOWN = 52.0


def escape(text: str, room: float = 150.0) -> str:
    r"""The text, with any word wider than `room` points allowed to break. Other scripts become code points.

    >>> print(escape("50% & Réunion 中"))
    50\% \& R\'{e}union {[}U+4E2D{]}
    """
    words = unicodedata.normalize("NFC", printable(text)).split()
    spelt = ((r"\allowbreak{}" if text_width(word) > room else "").join(map(_spelling, word)) for word in words)
    return " ".join(spelt)


def text_width(text: str) -> float:
    """An upper estimate, in points, of the text's width in 10-point roman."""
    return sum(map(_width, unicodedata.normalize("NFC", printable(text))))


def _width(character: str) -> float:
    if character.isascii():
        return _NARROW.get(character) or _BROAD.get(character) or (5.7 if character.islower() else 7.9)
    return _UNKNOWN if "U+" in _spelling(character) else 14.0


def _spelling(character: str) -> str:
    if character == "-":
        return "-{}"
    if character in _SPELLINGS or character.isascii():
        return _SPELLINGS.get(character, character)
    base, *marks = list(unicodedata.normalize("NFKD", character))
    if not (base in _SPELLINGS or base.isascii()) or not all(map(unicodedata.combining, marks)):
        return f"{{[}}U+{ord(character):04X}{{]}}"
    spelt = _SPELLINGS.get(base, base)
    for mark in marks:
        if mark in _ACCENTS and base.isalpha():
            spelt = f"\\{_ACCENTS[mark]}{{{spelt}}}"
    return spelt
