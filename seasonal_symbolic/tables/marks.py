"""A column of values: its numbers, its marks for 0 and for a missing value, and codes that pose as numbers."""

import re
from collections.abc import Iterator, Sequence
from fractions import Fraction
from functools import lru_cache
from typing import NamedTuple

from seasonal_symbolic.errors import ModelError
from seasonal_symbolic.language.names import listed, quoted
from seasonal_symbolic.tables import words
from seasonal_symbolic.tables.numerals import MISSING, is_number, number, numbers, unflagged
from seasonal_symbolic.tables.options import Options, written
from seasonal_symbolic.tables.sheet import Row, Sheet

_CODE = re.compile(r"9{2,}|9{3,}\d|([678])\1{3,}|3276[678]|6553[45]|2147484|4294967|9223372")
"""The significant digits of a code: a run of one high digit, or the limit of an integer type, at any scale."""
_SHORT_CODES = (255, 777, 888, -9, -77, -88, -127, -128, -777, -888)


class Value(NamedTuple):
    exact: Fraction
    rough: float
    row: Row
    """The first that has this cell."""


def matches(cell: str, mark: object, *, as_number: bool = True) -> bool:
    """Whether the cell is this text in any letter case, or this number in any spelling."""
    if words.folded(cell) == words.folded(str(mark)):
        return True
    return as_number and number(str(mark), ".") in {number(cell, "."), number(cell, ",")} - {None}


def read_values(rows: Sequence[Row], column: int, sheet: Sheet, options: Options) -> list[Value | None]:
    """The value of each row, or None where it is missing. Each different cell is read once."""
    cells = [(cell := row.cell(column), type(cell)) for row in rows]
    first = dict(zip(reversed(cells), reversed(rows), strict=True))
    found, plain = dict[tuple[str, type], Value](), {}
    zeros, missing = options.zeros, options.markers
    for key in dict.fromkeys(cells):
        cell, row = key[0], first[key]
        bare = unflagged(cell)
        if zeros and any(matches(cell, mark) or matches(bare, mark) for mark in zeros):
            found[key] = Value(Fraction(0), 0.0, row)
        elif cell.lower() not in MISSING and not any(matches(cell, mark) or matches(bare, mark) for mark in missing):
            if not is_number(bare):
                raise _no_number(cell, row, options)
            plain[key] = Row(row.number, (bare,))
    for key, exact in zip(plain, numbers(list(plain.values()), 0, sheet, options.decimal), strict=True):
        found[key] = Value(exact, float(exact), first[key])
    return list(map(found.get, cells))


def _no_number(cell: str, row: Row, options: Options) -> ModelError:
    zero = f"If it means none, give zero = {_with(options.zeros, [cell])}."
    missing = f"If it means that nothing was measured, give missing = {_with(options.markers, [cell])}."
    if re.fullmatch(r"t|tr\.?|traces?|nil|< ?0[.,]\d+", cell.lower()):
        remedy = zero
    else:
        remedy = "Write the number that it stands for." if re.search(r"\d", cell) else f"{zero} {missing}"
    return ModelError(f"{quoted(cell)} in row {row.number} is not a number", remedy=remedy)


def _with(marks: Sequence[object], cells: Sequence[str]) -> str:
    """The marks that were given and these cells, as a model file takes them."""
    is_plain = re.compile(r"-?(0|[1-9][0-9]*)(\.[0-9]+)?([eE][-+]?[0-9]+)?").fullmatch
    texts = [*map(written, marks), *(cell if is_plain(cell) else written(cell[:100]) for cell in cells)]
    return texts[0] if len(texts) == 1 else f"[{', '.join(texts)}]"


def check_codes(records: Sequence[Sequence[Value | None]], column: int, options: Options) -> None:
    """Refuse codes for a missing value, unless `missing` is a list that is empty or already has a number."""
    is_complete = not options.markers or any(is_number(str(mark)) for mark in options.markers)
    if is_complete and isinstance(options.missing, list | tuple):
        return
    kept = f"[{', '.join(map(written, options.markers if is_complete else [*options.markers, -9999]))}]"
    codes = {code.row.cell(column): code.row for record in records for code in _codes([*filter(None, record)])}
    if codes:
        (cell, row), *others = codes.items()
        cause = f"{quoted(cell)} in row {row.number} looks like a code for a missing value"
        cause += f", and so does {listed((quoted(other) for other, _ in others), 6)}" * bool(others)
        remedy = f"If it is one, give missing = {_with(options.markers, list(codes))}. A code for a trace goes in zero."
        raise ModelError(cause, remedy=f"{remedy} If it is a true value, give missing = {kept}.")


@lru_cache(maxsize=2**14)
def _digits(value: float) -> str:
    """The significant digits if they are a code's, and otherwise nothing. Single precision blurs all but seven."""
    digits = f"{abs(value):.6e}"[:8].replace(".", "").rstrip("0")
    is_huge = abs(value) >= 1e30 or abs(value) >= 1e8 and digits == "1"
    is_code = _CODE.fullmatch(digits) and (len(digits) > 2 or value in (99, -99, -9.9)) and abs(value) > 1
    return digits.ljust(7, "0") if is_huge else digits if is_code or value in _SHORT_CODES else ""


def _codes(record: Sequence[Value]) -> Iterator[Value]:
    """The values that have the digits of a code, and stand apart from the rest of the record."""
    values = [value.rough for value in record]
    suspects = {value for value in set(values) if _digits(value)}
    if not suspects:
        return
    rest = [value for value in values if value not in suspects]
    low, high = min(rest, default=0), max(rest, default=0)
    spread, are_counts = max(high - low, abs(high) / 2), low >= 0 and all(map(float.is_integer, rest))
    for value in sorted(suspects, key=values.index):
        places, digits = [k for k, other in enumerate(values) if other == value], _digits(value)
        gap = max(low - value, value - high)
        if set(digits) == {"9"} and (value <= -99 or value > max(100, 5 * high, -5 * low)):
            is_apart = True
        elif not rest:
            is_apart = abs(value) > 1000
        elif value < 0:  # A frost lies near the other temperatures. Nothing lies below the 0 of rain or of counts.
            is_apart = gap > spread or low == 0 and rest.count(0) > max(2, len(rest) / 10)
        elif are_counts and value.is_integer() and len(digits) < 5:  # An outbreak rises to its peak, and only once.
            beside = max(values[k] for place in places for k in (place - 1, (place + 1) % len(values)))
            is_short = value < 999
            is_peak = len(places) == 1 and value <= (15 if is_short else 5) * beside
            is_apart = value > (4 if is_short else 2) * high and not is_peak
        else:
            is_finer = len(digits) > 3 and all(round(other, 1) == other for other in rest) and round(value, 1) != value
            is_apart = gap > spread or is_finer and gap > 0
        if is_apart:
            yield record[places[0]]
