"""A table as one value for each equal part of the period, with an account of how it was read."""

import math
import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from fractions import Fraction
from itertools import groupby, islice, pairwise
from typing import NamedTuple

from seasonal_symbolic.errors import ModelError
from seasonal_symbolic.language.names import closest, listed, quoted
from seasonal_symbolic.tables import columns, words
from seasonal_symbolic.tables.calendar import Calendar, Entry, place
from seasonal_symbolic.tables.columns import Columns
from seasonal_symbolic.tables.labels import Label, day_and_clock, full_year, label
from seasonal_symbolic.tables.layout import Table
from seasonal_symbolic.tables.marks import Value, check_codes, matches, read_values
from seasonal_symbolic.tables.numerals import is_number, is_value, number, unflagged
from seasonal_symbolic.tables.options import Options
from seasonal_symbolic.tables.series import check_one_series, varying
from seasonal_symbolic.tables.sheet import Row, Sheet

_UNITS = {12: "month", 52: "week", 53: "week", 365: "day", 366: "day"}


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
    values = read_values([row for part in tables.values() for row in part.rows], chosen.value, sheet, options)
    stream = iter(values)
    records = [list(islice(stream, len(part.rows))) for part in tables.values()]
    check_codes(records, chosen.value, options)
    seasons = dict(_seasons(tables, records, chosen, options))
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
    account = f"{_columns_read(table, chosen)}. One season of {count} {unit_of(count)}s for {labels}."
    return Averages(first.values, f"{account} {_left(table)} {_extent(values, chosen.value)}", seasons)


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
    tables: Mapping[str, Table], records: Sequence[Sequence[Value | None]], chosen: Columns, options: Options
) -> Iterator[tuple[str, Averages]]:
    """The averages of each table. Most often they have the same times, which are then placed once."""
    calendars: dict[tuple[tuple[str, ...], ...], Calendar] = {}
    for (name, table), values in zip(tables.items(), records, strict=True):
        try:
            if chosen.time is None:
                _check_no_blank(table)
            counted = tuple(map(str, range(1, len(values) + 1))) if chosen.time is None else ()
            timing = (chosen.time, chosen.year, chosen.day)
            times = tuple(counted if k is None else tuple([row.cell(k) for row in table.rows]) for k in timing)
            if times not in calendars:
                calendars[times] = _calendar(table, chosen, times[0], options)
            yield name, _season(table, chosen, calendars[times], values, options)
        except ModelError as error:
            error.cause = f"for {quoted(name)}, {error.cause}" if name else error.cause
            raise


def _season(
    table: Table, chosen: Columns, calendar: Calendar, values: Sequence[Value | None], options: Options
) -> Averages:
    rows = table.rows
    if (turns := _in_turn(calendar)) is not calendar and _is_one_run(table) and not varying(table, chosen, rows):
        calendar = turns
    if options.repeats is None:
        present = [k for k, value in enumerate(values) if value]
        times, places = [calendar.times[k] for k in present], [calendar.places[k][1] for k in present]
        check_one_series(table, chosen, [rows[k] for k in present], times, places, options)
    parts: list[dict[int | None, list[Fraction]]] = [{} for _ in range(calendar.parts)]
    for (year, part), value in zip(calendar.places, values, strict=True):
        if value:
            parts[part].setdefault(year, []).append(value.exact)
    empty = [k for k, value in enumerate(values) if not value]
    _check_cover(parts, [rows[k].number for k in empty if not parts[calendar.places[k][1]]])
    table.leave_out([rows[k] for k in empty], "empty or NA")
    means = tuple(_mean([_mean(repeats) for repeats in part.values()]) for part in parts)
    account = _account(table, chosen, calendar, max(map(len, parts)))
    return Averages(means, f"{account} {_extent(values, chosen.value)}")


def _mean(values: Sequence[Fraction]) -> Fraction:
    """Over one denominator, since adding fractions one by one is slow."""
    if len(values) == 1:
        return values[0]
    ratios = [value.as_integer_ratio() for value in values]
    common = math.lcm(*{bottom for _, bottom in ratios})
    return Fraction(sum(top * (common // bottom) for top, bottom in ratios), common * len(values))


def _select(table: Table, options: Options) -> None:
    for name, wanted in options.where.items():
        column = table.column(name, "where")
        cells = dict.fromkeys(row.cell(column) for row in table.rows)
        found = {cell for cell in cells if matches(cell, wanted, as_number=not isinstance(wanted, str))}
        if not found:
            match = closest(str(wanted), list(cells)[:500])
            remedy = f"Did you mean {quoted(match)}?" if match else f"Choose from {listed(map(quoted, cells))}."
            raise ModelError(f"no row has {quoted(wanted)} in column {table.name(column)}", remedy=remedy)
        found = {str(wanted)} if wanted in found else found
        table.leave_out([row for row in table.rows if row.cell(column) not in found], "not chosen by where")


def _leave_out_unlabelled(table: Table, chosen: Columns) -> None:
    """Leave out totals and notes, and refuse any other row without a time."""
    totals, notes, kept = [], [], list[Row]()
    for row in table.rows:
        time, value = "" if chosen.time is None else row.cell(chosen.time), row.cell(chosen.value)
        is_timed = label(day_and_clock(time)[0])
        if is_timed and value and (chosen.year is None or not words.is_total(row.cell(chosen.year))):
            kept.append(row)
            continue
        marks = [time or " ".join(row.cells).strip(), *([] if chosen.year is None else [row.cell(chosen.year)])]
        is_named = any(words.is_total(mark) and not label(mark) for mark in marks)
        is_last = not time and row is table.rows[-1]
        if is_named and value != table.header[chosen.value] or is_last and _is_sum(value, kept, chosen.value):
            totals.append(row)
        elif chosen.time is None or is_timed and (value or not words.is_year(time)):
            kept.append(row)
        elif (
            not (is_number(value) or is_value(value) and " " not in value)
            or value == table.header[chosen.value]
            or words.is_year(value)
            and ":" in time
        ):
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


def _calendar(table: Table, chosen: Columns, texts: Sequence[str], options: Options) -> Calendar:
    """The place of each row. Rows in turn that differ only in their time of day are placed together."""
    rows, entries, year, start = table.rows, [], None, 0
    if chosen.year is not None:
        _check_spans(rows, chosen.year)
    days, clocks = zip(*map(day_and_clock, texts), strict=True)
    beside = ([row.cell(k) for row in rows] for k in (chosen.year, chosen.day) if k is not None)
    for (day, *_), run in groupby(zip(days, *beside, strict=True)):
        row, text, found, count = rows[start], texts[start], label(day), len(list(run))
        assert found is not None
        if chosen.year is not None and row.cell(chosen.year):  # Under a merged cell, the year goes on.
            year = full_year(_whole(row, chosen.year, "a year"))
        if chosen.day is not None and len(found.numbers) == 1:
            found = Label("date", found.year, (found.numbers[0], _whole(row, chosen.day, "a day")))
            text = f"{text} {row.cell(chosen.day)}"
        entries.append(Entry(row.number, text, Label(found.form, found.year or year, *found[2:]), count))
        start += count
    calendar = place(entries, None if chosen.time is None else table.unit(chosen.time), options)
    owners = [k for k, entry in enumerate(entries) for _ in range(entry.rows)]
    times = [(calendar.times[k], clock) for k, clock in zip(owners, clocks, strict=True)]
    return calendar._replace(places=[calendar.places[k] for k in owners], times=times)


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
    is_long = len(parts) >= max(2 * calendar.parts, len(calendar.places))
    if not is_long or any((after - before) % calendar.parts != 1 for before, after in pairwise(parts)):
        return calendar
    return calendar._replace(
        places=[(k // calendar.parts, part) for k, part in enumerate(parts)],
        times=[(k // calendar.parts, time) for k, time in enumerate(calendar.times)],
        notes=(*calendar.notes, "No years are given, so each round of the labels is taken as one."),
    )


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


def _extent(values: Sequence[Value | None], column: int) -> str:
    """The least and the greatest value, which show up a code that has gone unnoticed, and any flags."""
    cells = {value.row.cell(column): value.rough for value in values if value}
    flagged = [quoted(cell) for cell in cells if unflagged(cell) != cell]
    flags = f" The flags of {listed(flagged, 3)} are ignored." if flagged else ""
    return f"The least value is {min(cells.values()):.7g} and the greatest {max(cells.values()):.7g}.{flags}"


def _account(table: Table, chosen: Columns, calendar: Calendar, years: int) -> str:
    averaged = f", averaged over {years} years" if years > 1 else ""
    used = len({row.number for row in table.rows})
    cut = f"{len(table.rows)} values in {used} row{'s' * (used > 1)} give {calendar.parts} {unit_of(calendar.parts)}s"
    return " ".join([f"{_columns_read(table, chosen)}. {cut}{averaged}.", _left(table), *calendar.notes])
