"""A place among the tokens of an expression: moving on, looking ahead, and saying what is out of place."""

from seasonal_symbolic.errors import ModelError
from seasonal_symbolic.language.names import quoted
from seasonal_symbolic.language.tokens import Token

MAX_NESTING = 30
"""Brackets and exponents inside one another."""
CLOSING = {"(": ")", "[": "]", "{": "}"}
COMPARING = ("<", "<=", ">", ">=")


class Cursor:
    def __init__(self, found: tuple[Token, ...], nesting: int) -> None:
        self.tokens, self.place, self.nesting = found, 0, nesting

    @property
    def next(self) -> Token:
        return self.tokens[self.place]

    def take(self) -> Token:
        self.place += 1
        return self.tokens[self.place - 1]

    def since(self, start: int, end: int | None = None) -> str:
        """The text of some tokens, for a message."""
        found = self.tokens[start : self.place if end is None else end]
        text = "".join(" " * token.spaced + "^" * (token.kind == "raised") + token.text for token in found).strip()
        return text if len(text) <= 60 else f"{text[:28]}...{text[-28:]}"

    def expect(self, text: str) -> None:
        if self.next.text != text:
            raise self.unexpected(f"The bracket {text} is missing." if text else None)
        self.place += bool(text)

    def unexpected(self, remedy: str | None) -> ModelError:
        token, before = self.next, quoted(self.since(max(0, self.place - 8)))
        if token.text == "," and self.tokens[self.place - 1].kind == self.tokens[self.place + 1].kind == "number":
            number = self.since(self.place - 1, self.place + 2)
            return ModelError(f"{number} has a comma", remedy="Write decimals with a point, and thousands unmarked.")
        if token.text in COMPARING:
            remedy = "A comparison belongs in the first argument of ifelse(condition, a, b)."
        if token.kind == "end":
            return ModelError(f"the expression ends too soon, after {before}", remedy=remedy)
        where = f"after {before}" if self.place else "at the start"
        return ModelError(f"{quoted(token.text)} is out of place {where}", remedy=remedy)

    def descend(self) -> None:
        self.nesting += 1
        if self.nesting > MAX_NESTING:
            raise ModelError(
                f"brackets and exponents are nested deeper than the limit of {MAX_NESTING}",
                remedy="Name its parts in [definitions].",
            )

    def inside(self, nested: bool = False) -> list[str]:
        """The tokens in the next bracket. Those of inner brackets count only if `nested`."""
        found, level = [], 0
        for token in self.tokens[self.place :]:
            level += (token.text in CLOSING) - (token.text in CLOSING.values())
            if not level:
                break
            found += [token.text] * (level == 1 or nested)
        return found[1:]

    def skipped(self, *stops: str) -> None:
        """Go on to one of the stops, or to the end of the bracket."""
        level = 0
        while self.next.kind != "end" and (level or self.next.text not in (*stops, *CLOSING.values())):
            text = self.take().text
            level += (text in CLOSING) - (text in CLOSING.values())
