"""A table as one value for each equal part of the period, with an account of how it was read."""

import math
import re
import sys
from collections import defaultdict
from collections.abc import Hashable, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from fractions import Fraction
from itertools import pairwise
from typing import NamedTuple

from seasonal_symbolic.errors import ModelError
from seasonal_symbolic.language.names import closest, listed, quoted
from seasonal_symbolic.tables import columns, words
from seasonal_symbolic.tables.calendar import Calendar, Entry, place
from seasonal_symbolic.tables.cells import Row, Sheet
from seasonal_symbolic.tables.columns import Columns
from seasonal_symbolic.tables.labels import Label, full_year, label
from seasonal_symbolic.tables.layout import Table
from seasonal_symbolic.tables.numerals import MISSING, is_number, number, numbers
from seasonal_symbolic.tables.options import Options

_UNITS = {12: "month", 52: "week", 53: "week", 365: "day", 366: "day"}
_CODES = frozenset(map(Fraction, ("99", "99.9", "99.99", "999", "999.9", "999.99", "9999", "9999.9", "99999")))
"""Numbers by which weather records mark a missing value: with a minus sign, or far above all other values."""


class Averages(NamedTuple):
    values: tuple[Fraction, ...]
    account: str
    sites: Mapping[str, "Averages"] = {}
    """With `each`, the averages of each label. The values are then those of the first."""


def unit_of(count: int) -> str:
    return _UNITS.get(count, "part")


def runs(numbers: Iterable[int]) -> str:
    """Whole numbers, with each run shortened.

    >>> runs([1, 2, 3, 7])
    '1-3, 7'
    """
    found: list[list[int]] = []
    for item in sorted(set(numbers)):
        if found and item == found[-1][1] + 1:
            found[-1][1] = item
        else:
            found.append([item, item])
    return listed((f"{low}-{high}" if high > low else low for low, high in found), 8)


def average(table: Table, sheet: Sheet, options: Options) -> Averages:
    _select(table, options)
    chosen = columns.choose(table, options)
    if options.each is None:
        _leave_out_unlabelled(table, chosen)
        tables = {"": table} if table.rows else {}
    else:
        tables = _split(table, chosen, column := table.column(options.each, "each"))
    if not tables:
        raise ModelError("no row has both a time and a value", remedy="Name the columns with the keys time and value.")
    seasons = dict(_seasons(tables, chosen, sheet, options))
    if options.each is None:
        return seasons[""]
    name, first = next(iter(seasons.items()))
    count = len(first.values)
    for other, season in seasons.items():
        if len(season.values) != count:
            cause = f"{quoted(name)} has {count} parts of the period, and {quoted(other)} has {len(season.values)}"
            raise ModelError(cause, remedy="Average all by month: parts = 12.")
    for part in tables.values():
        for reason, rows in part.left_out.items():
            table.left_out.setdefault(reason, []).extend(rows)
    labels = f"each of the {len(seasons)} labels in column {table.name(column)}: {listed(map(quoted, seasons), 6)}"
    account = f"{_columns_read(table, chosen)}. One season of {count} {unit_of(count)}s for {labels}. {_left(table)}"
    return Averages(first.values, account, seasons)


def _split(table: Table, chosen: Columns, column: int) -> dict[str, Table]:
    """The table of each label in the column. A total or a note that stands in that column is no label."""
    groups = defaultdict(list)
    for row in table.rows:
        groups[row.cell(column)].append(row)
    tables = {}
    for name, rows in groups.items():
        part = replace(table, rows=rows, left_out={})
        _leave_out_unlabelled(part, chosen)
        if not part.rows:
            for reason, numbers_ in part.left_out.items():
                table.left_out.setdefault(reason, []).extend(numbers_)
        elif not name:
            cause = f"row {part.rows[0].number} has no label in column {table.name(column)}"
            raise ModelError(cause, remedy="Write the label in every row.")
        else:
            tables[str(name)] = part
    return tables


def _seasons(
    tables: Mapping[str, Table], chosen: Columns, sheet: Sheet, options: Options
) -> Iterator[tuple[str, Averages]]:
    """The averages of each table. They share their decimal mark, and most often their times."""
    calendars: dict[tuple[Label, ...], Calendar] = {}
    rows = [row for table in tables.values() for row in table.rows]
    missing = {cell for cell in {row.cell(chosen.value) for row in rows} if _is_missing(cell, options)}
    present = [row for row in rows if row.cell(chosen.value) not in missing]
    read = iter(numbers(present, chosen.value, sheet, options.decimal))
    for name, table in tables.items():
        values = [None if row.cell(chosen.value) in missing else next(read) for row in table.rows]
        try:
            if chosen.time is None:
                _check_no_blank(table)
            entries = _entries(table, chosen)
            if (times := tuple(entry.label for entry in entries)) not in calendars:
                unit = None if chosen.time is None else words.unit(table.header[chosen.time])
                calendars[times] = place(entries, unit, options)
            yield name, _season(table, chosen, entries, calendars[times], values, options)
        except ModelError as error:
            error.cause = f"for {quoted(name)}, {error.cause}" if name else error.cause
            raise


def _season(
    table: Table,
    chosen: Columns,
    entries: Sequence[Entry],
    calendar: Calendar,
    values: Sequence[Fraction | None],
    options: Options,
) -> Averages:
    rows = table.rows
    if (turns := _in_turn(calendar)) is not calendar and _is_one_run(table) and not _groups(table, chosen, rows):
        calendar = turns
    present = {k: value for k, value in enumerate(values) if value is not None}
    if options.missing is None or options.markers and not any(is_number(str(mark)) for mark in options.markers):
        _check_codes([rows[k] for k in present], list(present.values()), chosen.value)
    if options.repeats is None:
        _check_repeats(table, chosen, [(rows[k], entries[k], calendar.labels[k], calendar.places[k]) for k in present])
    parts: list[dict[int | None, list[Fraction]]] = [defaultdict(list) for _ in range(calendar.parts)]
    for k, value in present.items():
        year, part = calendar.places[k]
        parts[part][year].append(value)
    empty = [k for k, value in enumerate(values) if value is None]
    _check_cover(parts, [entries[k].row for k in empty if not parts[calendar.places[k][1]]])
    table.leave_out([rows[k] for k in empty], "empty or NA")
    means = tuple(_mean([_mean(repeats) for repeats in part.values()]) for part in parts)
    return Averages(means, sys.intern(_account(table, chosen, calendar, max(map(len, parts)))))


def _mean(values: Sequence[Fraction]) -> Fraction:
    """Over one denominator, since adding fractions one by one is slow."""
    if len(values) == 1:
        return values[0]
    ratios = [value.as_integer_ratio() for value in values]
    common = math.lcm(*{bottom for _, bottom in ratios})
    return Fraction(sum(top * (common // bottom) for top, bottom in ratios), common * len(values))


def _same(cell: str, wanted: object) -> bool:
    if words.folded(cell) == words.folded(str(wanted)):
        return True
    return not isinstance(wanted, str) and _same_number(cell, wanted)


def _same_number(cell: str, wanted: object) -> bool:
    return number(str(wanted), ".") in {number(cell, "."), number(cell, ",")} - {None}


def _is_missing(cell: str, options: Options) -> bool:
    return cell.lower() in MISSING or any(_same(cell, mark) or _same_number(cell, mark) for mark in options.markers)


def _select(table: Table, options: Options) -> None:
    for name, wanted in options.where.items():
        column = table.column(name, "where")
        cells = dict.fromkeys(row.cell(column) for row in table.rows)
        matches = {cell for cell in cells if _same(cell, wanted)}
        if not matches:
            match = closest(str(wanted), list(cells)[:500])
            remedy = f"Did you mean {quoted(match)}?" if match else f"Choose from {listed(map(quoted, cells))}."
            raise ModelError(f"no row has {quoted(wanted)} in column {table.name(column)}", remedy=remedy)
        matches = {str(wanted)} if wanted in matches else matches
        table.leave_out([row for row in table.rows if row.cell(column) not in matches], "not chosen by where")


def _leave_out_unlabelled(table: Table, chosen: Columns) -> None:
    """Leave out totals and notes, and refuse any other row without a time."""
    totals, notes, kept = [], [], list[Row]()
    for row in table.rows:
        time, value = "" if chosen.time is None else row.cell(chosen.time), row.cell(chosen.value)
        marks = [time or " ".join(row.cells).strip(), *([] if chosen.year is None else [row.cell(chosen.year)])]
        is_named = any(words.is_total(mark) and not label(mark) for mark in marks)
        is_last = not time and row is table.rows[-1]
        if is_named and value != table.header[chosen.value] or is_last and _is_sum(value, kept, chosen.value):
            totals.append(row)
        elif chosen.time is None or label(time) and (value or not words.is_year(time)):
            kept.append(row)
        elif not is_number(value) or value == table.header[chosen.value] or words.is_year(value) and ":" in time:
            notes.append(row)
        else:
            cause = f"{quoted(time)} in row {row.number} is not a month, a week, a day or a date"
            remedy = "Correct the row, start it with # to leave it out, or name the column of times with the key time."
            raise ModelError(cause if time else f"row {row.number} has a value but no time", remedy=remedy)
    table.leave_out(totals, "totals")
    table.leave_out(notes, "titles and notes")


def _check_no_blank(table: Table) -> None:
    """In a single column an empty line may be a missing value, and skipping it would shift all that follow."""
    steps = {after.number - before.number: before.number + 1 for before, after in pairwise(table.rows)}
    if len(steps) > 1 and len(table.rows) not in _UNITS:
        cause = f"there is a gap at row {steps[max(steps)]}, in a table with no times"
        raise ModelError(cause, remedy="Give its value, or remove the row.")


def _is_one_run(table: Table) -> bool:
    """Whether the rows go down the page with no note or total amid them, which might start another series."""
    breaks = (number for reason in ("totals", "titles and notes") for number in table.left_out.get(reason, ()))
    return not table.is_turned and not any(table.rows[0].number < number < table.rows[-1].number for number in breaks)


def _is_sum(total: str, rows: Sequence[Row], column: int) -> bool:
    for mark in ".," * (len(rows) >= 12):
        stated = number(total, mark)
        if stated and abs(sum(number(row.cell(column), mark) or 0 for row in rows) / stated - 1) < 1e-9:
            return True
    return False


def _entries(table: Table, chosen: Columns) -> list[Entry]:
    if chosen.year is not None:
        _check_spans(table.rows, chosen.year)
    entries, year = [], None
    for place_, row in enumerate(table.rows, 1):
        text = str(place_) if chosen.time is None else row.cell(chosen.time)
        found = label(text)
        assert found is not None
        if chosen.year is not None and row.cell(chosen.year):  # Under a merged cell, the year goes on.
            year = full_year(_whole(row, chosen.year, "a year"))
        if chosen.day is not None and len(found.numbers) == 1:
            found = Label("date", found.year, (found.numbers[0], _whole(row, chosen.day, "a day")))
            text = f"{text} {row.cell(chosen.day)}"
        entries.append(Entry(row.number, text, found._replace(year=found.year or year)))
    return entries


def _check_spans(rows: Sequence[Row], column: int) -> None:
    """Refuse an average over 1991-2020 among other years. A season such as 2019-2020 counts as one year."""
    years = {row.cell(column): row for row in reversed(rows) if row.cell(column)}
    for text, row in years.items():
        span = re.fullmatch(r"(\d{4}) ?[-–/] ?(\d{4})", text)
        if span and int(span[2]) > int(span[1]) + 1 and len(years) > 1:
            cause = f"{quoted(text)} in row {row.number} is a span of years, beside other years"
            raise ModelError(cause, remedy="Remove it, or choose it with the key where.")


def _whole(row: Row, column: int, what: str) -> int:
    if not (digits := re.match(r"[0-9]{1,4}(?![0-9])", row.cell(column))):
        raise ModelError(f"{quoted(row.cell(column))} in row {row.number} is not {what}", remedy="Correct it.")
    return int(digits[0])


def _in_turn(calendar: Calendar) -> Calendar:
    """Years, where none are given and the labels go round the whole year in order, twice or more."""
    parts = [part for year, part in calendar.places if year is None]
    in_order = all((after - before) % calendar.parts == 1 for before, after in pairwise(parts))
    if not in_order or len(parts) < max(2 * calendar.parts, len(calendar.places)):
        return calendar
    return calendar._replace(
        places=[(k // calendar.parts, part) for k, part in enumerate(parts)],
        labels=[found._replace(year=k // calendar.parts) for k, found in enumerate(calendar.labels)],
        notes=(*calendar.notes, "No years are given, so each round of the labels is taken as one."),
    )


def _groups(table: Table, chosen: Columns, rows: Sequence[Row]) -> list[int]:
    """The other columns that differ among these rows, those with the fewest different cells first."""
    kinds = {k: {row.cell(k) for row in rows} for k in table.columns if k not in chosen}
    varied = [k for k, cells in kinds.items() if len(cells) > 1]
    return sorted(varied, key=lambda k: (all(map(is_number, kinds[k])), len(kinds[k])))


def _check_codes(rows: Sequence[Row], values: Sequence[Fraction], column: int) -> None:
    largest = max((abs(value) for value in values if abs(value) not in _CODES), default=0)
    for row, value in zip(rows, values, strict=True):
        if abs(value) in _CODES and (value < 0 or value > max(100, 5 * largest)):
            cause = f"{quoted(row.cell(column))} in row {row.number} looks like a code for a missing value"
            remedy = f"Add {float(value):g} to the key missing if it is, as in missing = {float(value):g}."
            raise ModelError(cause, remedy=f"{remedy} If it is not, give missing = [].")


def _check_repeats(
    table: Table, chosen: Columns, records: Sequence[tuple[Row, Entry, Label, tuple[int | None, int]]]
) -> None:
    """Refuse a time that is given twice, and a column that names several series, be their times the same or not."""
    rows, seen = [row for row, *_ in records], dict[Hashable, Row]()
    groups = _groups(table, chosen, rows)
    for row, entry, found, _ in records:
        if (first := seen.setdefault(found, row)) is not row:
            cause = f"{entry} repeats the time of row {first.number}"
            if differing := [k for k in groups if first.cell(k) != row.cell(k)]:
                raise _several(table, differing[0], rows, f"{cause}, and ")
            raise ModelError(cause, remedy='Correct it, add a column of years, or average them: repeats = "mean".')
    count = len({part for *_, (_, part) in records})
    for column in groups:
        covered = defaultdict(set)
        for row, _, _, (_, part) in records:
            covered[row.cell(column)].add(part)
        names = [name for name, parts in covered.items() if 2 * len(parts) > count]
        if len(names) > 1 and "" not in covered and not any(is_number(name) or label(name) for name in names):
            raise _several(table, column, rows, "")


def _several(table: Table, column: int, rows: Sequence[Row], lead: str) -> ModelError:
    names = list(dict.fromkeys(row.cell(column) for row in rows))
    key = table.name(column).strip('"') if table.header[column].isidentifier() else table.name(column)
    cause = f"{lead}column {table.name(column)} tells several series apart: {listed(map(quoted, names), 6)}"
    remedy = f'Choose one, as in where = {{ {key} = {quoted(names[0])} }}, or average them all: repeats = "mean".'
    remedy += f" To sweep over them, give each = {table.name(column)}."
    return ModelError(cause, remedy=remedy)


def _check_cover(parts: Sequence[object], empty_rows: Sequence[int]) -> None:
    if gaps := [k for k, part in enumerate(parts, 1) if not part]:
        count = len(parts)
        cause = f"the table covers only {count - len(gaps)} of the {count} {unit_of(count)}s of the period"
        cause += f", with a gap at {runs(gaps)}" + (f" (no value in row {runs(empty_rows)})" if empty_rows else "")
        remedy = "Add the values, with 0 where none were found"
        months = {(2 * k + 1) * 6 // count for k, part in enumerate(parts) if part}
        raise ModelError(cause, remedy=remedy + (", or average by month: parts = 12." if len(months) == 12 else "."))


def _rows(numbers: Sequence[int]) -> str:
    count = len(set(numbers))
    return f"row {runs(numbers)}" if count == 1 else f"{count} rows, {runs(numbers)}"


def _columns_read(table: Table, chosen: Columns) -> str:
    times = "taken in order from January" if chosen.time is None else f"times from column {table.name(chosen.time)}"
    extra = [
        f"{what} from column {table.name(k)}"
        for what, k in (("days", chosen.day), ("years", chosen.year))
        if k is not None
    ]
    return table.reading or ", ".join([f"values from column {table.name(chosen.value)}", times, *extra])


def _left(table: Table) -> str:
    left = "; ".join(f"{_rows(numbers)} ({reason})" for reason, numbers in table.left_out.items())
    return f"Left out: {left or 'none'}."


def _account(table: Table, chosen: Columns, calendar: Calendar, years: int) -> str:
    averaged = f", averaged over {years} years" if years > 1 else ""
    used = len({row.number for row in table.rows})
    cut = f"{len(table.rows)} values in {used} row{'s' * (used > 1)} give {calendar.parts} {unit_of(calendar.parts)}s"
    return " ".join([f"{_columns_read(table, chosen)}. {cut}{averaged}.", _left(table), *calendar.notes])
