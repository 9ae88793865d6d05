"""Names as people spell them, and the one ASCII spelling that tells whether two are the same."""

import difflib
import unicodedata
from collections.abc import Iterable

_LOWER = (
    "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi omicron pi rho "
    "sigma tau upsilon phi chi psi omega"
)
GREEK = dict(zip("αβγδεζηθικλμνξοπρστυφχψω", _LOWER.split(), strict=True))
GREEK |= {letter.upper(): word.capitalize() for letter, word in GREEK.items()} | {"ς": "sigma"}
_MARKS = {"\u0302": "hat", "\u0303": "tilde", "\u0304": "bar", "\u0305": "bar", "\u0307": "dot", "'": "_prime"}


def is_subscript(character: str) -> bool:
    return unicodedata.decomposition(character).startswith("<sub>")


def tidy(name: str) -> str:
    """The name with look-alikes (the micro sign, italic letters) made plain. Subscripts stay as they are."""
    plain = "".join(c if is_subscript(c) else unicodedata.normalize("NFKC", c) for c in name)
    return unicodedata.normalize("NFC", plain)


def canonical(name: str) -> str:
    """The ASCII spelling of a name. Names that share it are one symbol.

    >>> canonical("β₀"), canonical("μ_v"), canonical("q'")
    ('beta_0', 'mu_v', 'q_prime')
    """
    if name.isascii():
        return name.replace("'", _MARKS["'"])
    spelt, lowered = "", False
    for character in tidy(name):
        if is_subscript(character) and not lowered and not spelt.endswith("_"):
            spelt += "_"
        lowered = is_subscript(character)
        spelt += "".join(map(_ascii, unicodedata.normalize("NFKD", character)))
    return spelt


def _ascii(character: str) -> str:
    known = GREEK.get(character) or _MARKS.get(character)
    return known or (character if character.isascii() else f"u{ord(character):04x}")


def closest(name: str, known: Iterable[str]) -> str | None:
    """The known name that this one is most likely a slip for."""
    spellings = {canonical(other).lower(): other for other in known}
    matches = difflib.get_close_matches(canonical(name).lower()[:60], spellings, n=1, cutoff=0.7)
    return spellings[matches[0]] if matches else None


def suggestion(name: str, known: Iterable[str]) -> str:
    """A remedy for a name that is not among those known.

    >>> suggestion("epsilom", ["epsilon", "omega"])
    'Did you mean epsilon?'
    """
    names = list(known)
    match = closest(name, names)
    if match:
        return f"Did you mean {match}?"
    return f"Choose from {listed(names)}." if names else "There are none to choose from."


def listed(names: Iterable[object], limit: int = 20) -> str:
    """Names for a message, with a long list cut short."""
    texts = [str(name) for name in names]
    return ", ".join(texts[:limit]) + (f" and {len(texts) - limit} more" if len(texts) > limit else "")


def quoted(text: object, limit: int = 60) -> str:
    """A user's text for a message: short, and with nothing that a terminal would act on."""
    shown = "".join(c if c.isprintable() else repr(c)[1:-1] for c in str(text)[:limit])
    return f'"{shown}{"..." if len(str(text)) > limit else ""}"'
