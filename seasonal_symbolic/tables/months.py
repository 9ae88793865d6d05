"""Months that only their company shows: initials, names among other words, and twelve values after a year."""

import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from itertools import filterfalse

from seasonal_symbolic.errors import ModelError
from seasonal_symbolic.language.names import listed, quoted
from seasonal_symbolic.tables import words
from seasonal_symbolic.tables.labels import is_calendar, label
from seasonal_symbolic.tables.numerals import is_value, number
from seasonal_symbolic.tables.options import Options
from seasonal_symbolic.tables.sheet import Row

NAMES = ("Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec")
_INITIALS = "JFMAMJJASOND" * 2
TOP = 200
"""Rows among which the header is looked for."""


def spelt_out(rows: list[Row], options: Options) -> tuple[list[Row], Options]:
    """The rows with such months under their names. The key `value` is spent if it chose among sets of twelve."""
    for place, row in enumerate(rows[:TOP]):
        if len(row.cells) >= 12 and (sets := _sets_of_months(row.cells)):
            wanted = [rest for rest in sets if words.folded(str(options.value)) == rest]
            if len(sets) > 1 and not wanted:
                cause = f"row {row.number} has twelve months for each of {listed(map(quoted, sets))}"
                raise ModelError(cause, remedy=f"Choose one, as in value = {quoted(next(iter(sets)))}.")
            months = sets.pop((wanted or list(sets))[0])
            gone = {k for other in sets.values() for k in other}
            header = Row(row.number, tuple(months.get(k, cell) for k, cell in enumerate(row.cells)))
            below = [header, *rows[place + 1 :]]
            kept = [Row(n, tuple(c for k, c in enumerate(cells) if k not in gone) or ("",)) for n, cells in below]
            return rows[:place] + kept, replace(options, value=None) if wanted else options
    for column in range(min(len(rows[min(TOP, len(rows)) // 2].cells), 10)):
        if len(_sets_of_months([row.cell(column) for row in rows[:TOP]])) == 1:
            cells = [row.cell(column) for row in rows]
            if len(sets := _sets_of_months(cells)) == 1 and 2 * len(months := sets.popitem()[1]) > len(rows):
                for k, name in months.items():
                    rows[k] = Row(rows[k].number, (*rows[k].cells[:column], name, *rows[k].cells[column + 1 :]))
    is_long = options.time is not None or isinstance(options.value, int) and options.value < 20
    return rows if is_long else _headed(rows), options


def _sets_of_months(cells: Sequence[str]) -> dict[str, dict[int, str]]:
    """The places and names of all twelve months, by the words that they share, as in "Jan Average"."""
    sets: dict[str, dict[int, str]] = defaultdict(dict)
    letters = "".join(cell.upper().replace("E", "J") if len(cell) == 1 and cell.isascii() else " " for cell in cells)
    for run in re.finditer("[A-Z]{12,}", letters):
        for start in range(len(run[0]) - 11):
            if (first := _INITIALS.find(run[0][start : start + 12])) >= 0:
                sets[""] |= {run.start() + start + k: NAMES[(first + k) % 12] for k in range(12)}
    for place, cell in enumerate(cells):
        pieces = re.findall(r"[^\W\d_]+|\d+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", cell[:100]))
        years, pieces = [*filter(words.is_year, pieces)], [*filterfalse(words.is_year, pieces)]
        for k, piece in enumerate(pieces if sum(map(str.isalpha, pieces)) > 1 and not label(cell) else ()):
            if month := words.month(piece):
                sets[words.folded(" ".join(pieces[:k] + pieces[k + 1 :]))][place] = " ".join([NAMES[month - 1], *years])
    is_plain = len(set(map(words.month, cells)) - {None}) == 12
    return {rest: found for rest, found in sets.items() if len({n[:3] for n in found.values()}) == 12 and not is_plain}


def _headed(rows: list[Row]) -> list[Row]:
    """With a header, if there is none and each row has a year, twelve values and perhaps their sum or mean."""
    start = next((k for k, row in enumerate(rows[:TOP]) if sum(map(bool, row.cells)) > 12), None)
    if start is None or any(map(is_calendar, rows[start].cells)):
        return rows
    width = max(k for k, cell in enumerate(rows[start].cells, 1) if cell)
    for column in (width - 13, width - 14)[: width - 12]:
        if not words.is_year(rows[start].cells[column]):
            continue
        body = [row for row in rows[start:] if not row.is_comment]
        dated = [row for row in body if words.is_year(row.cell(column))]
        is_yearly = len({row.cells[: column + 1] for row in dated}) == len(dated)
        is_yearly &= not any(any(row.cells[width:]) for row in dated)
        if is_yearly and (column == width - 13 or any(_is_summed(row, column + 1) for row in dated)):
            header = Row(0, (*[""] * column, "year", *NAMES, *["total"] * (width - 13 - column)))
            notes = {row for row in body if sum(map(is_value, row.cells)) < 6} - set(dated)
            return [*rows[:start], header, *(Row(row.number, ("#",)) if row in notes else row for row in rows[start:])]
    return rows


def _is_summed(row: Row, start: int) -> bool:
    *values, last = (float(number(cell, ".") or number(cell, ",") or 0) for cell in row.cells[start : start + 13])
    return bool(last) and any(abs(sum(values) / count / last - 1) < 0.01 for count in (1, 12))
