"""The keys that say how a table is to be read."""

import json
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from decimal import Decimal
from numbers import Integral
from typing import Any

from seasonal_symbolic.errors import ModelError
from seasonal_symbolic.language.names import listed, quoted
from seasonal_symbolic.numerics.precision import check_count

MAX_PARTS = 1000
"""Equal parts into which data may cut the period."""
ORDERS = ("dmy", "mdy", "ymd")


@dataclass(frozen=True)
class Options:
    """A column is given by its header, or by its place counted from 1."""

    time: str | int | None = None
    value: str | int | None = None
    where: Mapping[str, Any] = field(default_factory=dict)
    each: str | int | None = None
    sheet: str | int | None = None
    dates: str | None = None
    decimal: str | None = None
    missing: Any = None
    zero: Any = None
    parts: int | None = None
    repeats: str | None = None
    encoding: str | None = None

    def __post_init__(self) -> None:
        for key in ("time", "value", "each", "sheet", "encoding"):
            given = getattr(self, key)
            if given is not None and not isinstance(given, str) and (key == "encoding" or type(given) is not int):
                raise ModelError("this is not a name", key=key, remedy="Give one name, in quotes.")
        for key, choices in (("dates", ORDERS), ("decimal", (".", ",")), ("repeats", ("mean",))):
            check_choice(key, getattr(self, key), (None, *choices))
        if self.parts is not None:
            check_count(self.parts, "parts", 1, MAX_PARTS)
        if not isinstance(self.where, Mapping) or not all(map(_is_cell, self.where.values())):
            raise ModelError("this is not a table of texts", key="where", remedy='Write where = { column = "text" }.')
        for key, marks in (("missing", self.markers), ("zero", self.zeros)):
            if not all(map(_is_cell, marks)):
                raise ModelError("this is not a text or a list of texts", key=key, remedy=f'Write {key} = "-".')
        for mark in {str(mark).lower() for mark in self.markers} & {str(mark).lower() for mark in self.zeros}:
            raise ModelError(f"{quoted(mark)} is also in missing", key="zero", remedy="Keep it in one of the two.")

    @property
    def markers(self) -> list[Any]:
        """The user's own marks for a missing value."""
        return _as_list(self.missing)

    @property
    def zeros(self) -> list[Any]:
        return _as_list(self.zero)


def _as_list(given: Any) -> list[Any]:
    return list(given) if isinstance(given, list | tuple) else [] if given is None else [given]


def written(given: Any) -> str:
    """A text or a number as a model file takes it."""
    return json.dumps(given, ensure_ascii=not given.isprintable()) if isinstance(given, str) else str(given)


def written_where(where: Mapping[Any, Any]) -> str:
    """The key as a model file takes it.

    >>> print(written_where({"site": 'The "Bay"', "trap no.": 2}))
    where = { site = "The \\"Bay\\"", "trap no." = 2 }
    """
    keys = [name if re.fullmatch(r"\w+", str(name), re.ASCII) else written(name) for name in where]
    pairs = (f"{key} = {written(cell)}" for key, cell in zip(keys, where.values(), strict=True))
    return f"where = {{ {', '.join(pairs)} }}"


def _is_cell(given: Any) -> bool:
    return isinstance(given, str | Integral | float | Decimal)


def check_choice(key: str, given: Any, choices: tuple[str | None, ...]) -> None:
    if not isinstance(given, str | None) or given not in choices:
        raise ModelError(
            f"{quoted(given)} is unknown", key=key, remedy=f"Choose from {listed(map(quoted, filter(None, choices)))}."
        )
