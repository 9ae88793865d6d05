"""Columns of numbers, with either decimal mark and any way of grouping thousands."""

import re
from collections.abc import Iterable, Sequence
from decimal import Decimal
from fractions import Fraction
from functools import lru_cache

from seasonal_symbolic.errors import ModelError
from seasonal_symbolic.language.names import quoted
from seasonal_symbolic.tables.sheet import Row, Sheet, Typed

MAX_LENGTH = 100
"""Characters in one number. Its exponent has at most two digits."""
MISSING = frozenset(
    {"", "na", "n/a", "n.a.", "#n/a", "#na", "<na>", "nan", "null", "none", "nd", "n.d.", "n/d", "#nv", "."}
)

_PLAIN = str.maketrans({"−": "-", "–": "-", "’": " ", "'": " ", "\xa0": " ", "\u202f": " ", "\u2009": " "})
_PLAIN |= str.maketrans(dict(zip("０１２３４５６７８９．，－", "0123456789.,-", strict=True)))
_FLAG = re.compile(
    r"(?<=[0-9])(?: ?[*#†‡§^$]+| ?[(\[][A-Za-z][)\]]| (?![kKmM])[A-Za-z])$|(?<=[.,][0-9])E$|(?<=[.,][0-9]{2})[A-H]$"
)
"""Not k or M, which scale a number, nor a letter that may be a slip for a digit."""
_NUMERALS = {
    mark: re.compile(
        rf"[-+]?(?:(?:\d+|[1-9]\d{{0,2}}(?:(?:[{other}]\d{{3}})+|(?: \d{{3}})+)|[1-9]\d?(?:,\d\d)+,\d{{3}})"
        rf"(?:[{mark}]\d*)?|[{mark}]\d+)(?:[eE][-+]?0?\d\d?)?",
        re.ASCII,
    )
    for mark, other in (".,", ",.")
}


@lru_cache(maxsize=2**16)
def _read(text: str, mark: str) -> Fraction | None:
    text = text.removeprefix("=").lstrip().translate(_PLAIN)
    if len(text) > MAX_LENGTH or not _NUMERALS[mark].fullmatch(text) or text.count(mark) > 1:
        return None
    return Fraction(Decimal(text.replace(" ", "").replace("," if mark == "." else ".", "").replace(mark, ".")))


def number(cell: str, mark: str) -> Fraction | None:
    """The cell's value if the decimal mark is this one.

    >>> number("1.210,5", ","), number("1.210,5", ".")
    (Fraction(2421, 2), None)
    """
    return cell.value if isinstance(cell, Typed) else _read(cell, mark)


def is_number(cell: str) -> bool:
    return number(cell, ".") is not None or number(cell, ",") is not None


def unflagged(cell: str) -> str:
    """Without the flag by which a service marks a number as estimated or provisional.

    >>> unflagged("16.0*"), unflagged("12 (e)"), unflagged("4B")
    ('16.0', '12', '4B')
    """
    return cell if cell[-1:].isdigit() else _FLAG.sub("", cell)


def is_value(cell: str) -> bool:
    return is_number(unflagged(cell))


def numbers(rows: Sequence[Row], column: int, sheet: Sheet, decimal: str | None = None) -> list[Fraction]:
    """A column whose cells are all numbers. The sheet may show the decimal mark where the column does not."""
    readings = {mark: [number(row.cell(column), mark) for row in rows] for mark in decimal or ".,"}
    whole = {mark: [value for value in values if value is not None] for mark, values in readings.items()}
    whole = {mark: values for mark, values in whole.items() if len(values) == len(rows)}
    if not whole:
        raise _unreadable(rows, column, readings)
    if len(whole) == 1 or whole["."] == whole[","]:
        return next(iter(whole.values()))
    doubtful = [row for row, point, comma in zip(rows, whole["."], whole[","], strict=True) if point != comma]
    shown = _marks_shown(cell for row in sheet.rows[-2000:] for cell in row.cells)
    if len(shown) == 1:
        return whole[shown.pop()]
    cell = doubtful[0].cell(column)
    if sheet.delimiter == "," and ("." in cell or any(row.cell(column).strip("0").isdigit() for row in rows)):
        return whole["."]
    small, large = sorted((whole[mark][rows.index(doubtful[0])] for mark in ".,"), key=abs)
    cause = f"{quoted(cell)} in row {doubtful[0].number} can be read two ways, as {float(small):g} or as {large}"
    raise ModelError(cause, remedy='Give the decimal mark: decimal = "." or decimal = ",".')


def _marks_shown(cells: Iterable[str]) -> set[str]:
    """The decimal marks of those cells that can be read only one way, and cannot be part of a date."""
    texts = {
        cell
        for cell in cells
        if not isinstance(cell, Typed) and not re.fullmatch(r"\d+\.|\d+\.\d{4}|\d{4}\.\d\d", cell)
    }
    valid = ([mark for mark in ".," if number(text, mark) is not None] for text in texts)
    return {marks[0] for marks in valid if len(marks) == 1}


def _unreadable(rows: Sequence[Row], column: int, readings: dict[str, list[Fraction | None]]) -> ModelError:
    mark = min(readings, key=lambda mark: readings[mark].count(None))
    row = rows[readings[mark].index(None)]
    cause = f"{quoted(row.cell(column))} in row {row.number} is not a number if the decimal mark is {quoted(mark)}"
    return ModelError(cause, remedy="Use one decimal mark throughout. The key decimal names it.")
