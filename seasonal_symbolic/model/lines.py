"""Equations given as lines of text or as a list of SymPy equations."""

from collections.abc import Iterator, Mapping
from typing import Any

import sympy as sp

from seasonal_symbolic.errors import ModelError
from seasonal_symbolic.language import keys
from seasonal_symbolic.language.names import quoted
from seasonal_symbolic.model.structure import differentiated


def split(given: Any, definitions: Mapping[Any, Any]) -> tuple[dict[Any, Any], dict[Any, Any]]:
    """The derivatives and the definitions. A line with no = goes on from the one before, and # starts a comment."""
    derivatives: dict[Any, Any] = {}
    defined = dict(definitions)
    for left, right in _sides(given):
        table = defined if differentiated(left) is None else derivatives
        if left in table:
            raise ModelError(f"{quoted(left)} is given twice", key="equations", remedy="Keep one.")
        table[left] = right
    if not derivatives:
        raise ModelError("there is no derivative", key="equations", remedy="Write lines such as dS/dt = -beta*S*I.")
    return derivatives, defined


def _sides(given: Any) -> Iterator[tuple[Any, Any]]:
    for item in [given] if isinstance(given, str) else keys.sequence(given, "equations", "equations"):
        if isinstance(item, sp.Equality):
            yield item.lhs, item.rhs
        elif isinstance(item, str):
            yield from _written_sides(item)
        else:
            raise ModelError(f"{quoted(item)} is not an equation", key="equations", remedy="Give text or sympy.Eq.")


def _written_sides(text: str) -> list[tuple[str, str]]:
    found: list[tuple[str, str]] = []
    for line in filter(None, (line.partition("#")[0].strip() for line in text.splitlines())):
        left, equals, right = line.partition("=")
        if equals and not left.endswith(("<", ">")):
            found.append((left.strip(), right))
        elif found and (line[0] in "+-−*/)" or found[-1][1].rstrip()[-1:] in "+-−*/("):
            found[-1] = found[-1][0], f"{found[-1][1]} {line}"
        else:
            remedy = "Write dS/dt = ..., or start the line with + or - if it goes on from the last."
            raise ModelError(f"the line {quoted(line)} has no =", key="equations", remedy=remedy)
    return [(left, right.rstrip(" ,;.")) for left, right in found]
