"""Whether the rows are one series: no time is given twice, and no column tells several apart."""

from collections import defaultdict
from collections.abc import Hashable, Sequence

from seasonal_symbolic.errors import ModelError
from seasonal_symbolic.language.names import listed, quoted
from seasonal_symbolic.tables import words
from seasonal_symbolic.tables.columns import Columns
from seasonal_symbolic.tables.labels import label
from seasonal_symbolic.tables.layout import Table
from seasonal_symbolic.tables.numerals import is_number
from seasonal_symbolic.tables.options import Options, written_where
from seasonal_symbolic.tables.sheet import Row

_MEAN = 'repeats = "mean"'


def varying(table: Table, chosen: Columns, rows: Sequence[Row]) -> dict[int, set[str]]:
    """The other columns that differ among these rows, with their cells. Texts come first, then the fewest cells."""
    kinds = {k: {row.cell(k) for row in rows} for k in table.columns if k not in chosen}
    varied = [k for k, cells in kinds.items() if len(cells) > 1]
    return {k: kinds[k] for k in sorted(varied, key=lambda k: (all(map(is_number, kinds[k])), len(kinds[k])))}


def check_one_series(
    table: Table, chosen: Columns, rows: Sequence[Row], times: Sequence[Hashable], parts: Sequence[int], keys: Options
) -> None:
    """Each row has a time, and a part of the period. Several series are refused, be their times the same or not."""
    groups = varying(table, chosen, rows)
    if clocks := [k for k in groups if words.is_clock(table.header[k])]:
        times = list(zip(times, *([row.cell(k) for row in rows] for k in clocks), strict=True))
    others, seen = [k for k in groups if k not in clocks], dict[Hashable, Row]()
    for row, time in zip(rows, times, strict=True) if len(set(times)) < len(times) else ():
        if (first := seen.setdefault(time, row)) is not row:
            text = " ".join(row.cell(k) for k in (chosen.time, chosen.day) if k is not None)
            cause = f"{quoted(text)} in row {row.number} repeats the time of row {first.number}"
            for column in others:
                if first.cell(column) != row.cell(column) and (choice := _choice(table, column, rows, times, keys)):
                    raise ModelError(f"{cause}, and {_several(table, column, rows)}", remedy=choice)
            raise ModelError(cause, remedy=f"Correct it, add a column of years, or average them: {_MEAN}.")
    for column in others:
        if "" not in groups[column] and not all(map(is_number, groups[column])):
            covered, count = _by_cell(rows, column, parts), len(set(parts))
            names = [name for name, own in covered.items() if 2 * len(own) > count]
            if len(names) > 1 and not any(is_number(name) or label(name) for name in names):
                remedy = f"They have different times. If they are one record, keep them all: {_MEAN}."
                remedy += " If not, remove the rows that do not belong."
                raise ModelError(_several(table, column, rows), remedy=remedy)


def _by_cell(rows: Sequence[Row], column: int, items: Sequence[Hashable]) -> dict[str, set[Hashable]]:
    found = defaultdict(set)
    for row, item in zip(rows, items, strict=True):
        found[row.cell(column)].add(item)
    return found


def _several(table: Table, column: int, rows: Sequence[Row]) -> str:
    names = dict.fromkeys(row.cell(column) for row in rows)
    return f"column {table.name(column)} tells several series apart: {listed(map(quoted, names), 6)}"


def _choice(table: Table, column: int, rows: Sequence[Row], times: Sequence[Hashable], options: Options) -> str | None:
    """The `where` that keeps the fullest series, unless it would drop years or much of the record."""
    covered, count = _by_cell(rows, column, times), len(set(times))
    best = max(covered, key=lambda name: len(covered[name]))
    is_shared = sum(map(len, covered.values())) >= 1.5 * count
    if all(words.is_year(name[:4]) and (len(name) == 4 or name[4] in "/-–") for name in covered):
        return f"If they are years, average them all: {_MEAN}."
    if len(covered[best]) < count * (0.5 if is_shared else 0.9):
        return None
    title = table.header[column]
    where = written_where({**options.where, title if table.header.count(title) == 1 and title else column + 1: best})
    share = f", which has {len(covered[best])} of the {count} times" * (len(covered[best]) < count)
    each = f" To sweep over them, give each = {table.name(column)}." * (options.each is None)
    return f"Choose one, as in {where}{share}, or average them all: {_MEAN}.{each}"
