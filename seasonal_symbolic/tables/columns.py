"""Which column holds the times, which the years, and which the values."""

import re
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

from seasonal_symbolic.errors import ModelError
from seasonal_symbolic.language.names import listed
from seasonal_symbolic.tables import words
from seasonal_symbolic.tables.calendar import is_packed
from seasonal_symbolic.tables.labels import DECIMAL_YEAR, is_calendar, label
from seasonal_symbolic.tables.layout import Table
from seasonal_symbolic.tables.numerals import is_value
from seasonal_symbolic.tables.options import Options
from seasonal_symbolic.tables.sheet import Row

_ROW_COUNTS = ("", "no", "nr", "id", "index", "row", "unnamed: 0")
_NUMBER_LIKE = re.compile(r"[-+−<>~≈=(]?\s?[.,]?\d")


class Columns(NamedTuple):
    time: int | None
    """None if the values are the only column, and so stand in the order of time."""
    value: int
    year: int | None = None
    day: int | None = None
    """The day of the month, beside a column of months."""


def choose(table: Table, options: Options) -> Columns:
    """The columns. Where each year has a column of values, the table is first stacked into one."""
    samples = {column: cells for column in table.columns if (cells := table.sample(column))}
    each = None if options.each is None else table.column(options.each, "each")
    if table.value is not None:
        others = {column: cells for column, cells in samples.items() if column not in (table.time, table.value)}
        return Columns(table.time, table.value, _year(table, others, spare=True))
    value = None if options.value is None else table.column(options.value, "value")
    time = None if options.time is None else table.column(options.time, "time")
    if value is not None and value == time or each is not None and each in (time, value):
        raise ModelError("two of time, value and each name the same column", remedy="Give each its own.")
    if len(samples) == 1 and time is None and value in (None, *samples):
        (only,) = samples
        if value is None and words.unit(table.header[only]):
            raise _no_values(table, only, f"Add the values or, if these are they, give value = {table.name(only)}.")
        return Columns(None, only)
    free = {column: cells for column, cells in samples.items() if column not in (time, value)}
    clocks = [column for column, cells in free.items() if column != each and _is_time(table.unit(column), cells)]
    if not clocks and time is None and not any(_counts_parts(table, column, options.parts) for column in free):
        clocks = [column for column, cells in free.items() if _are_decimal_years(cells)]
    numeric = [column for column, cells in free.items() if column not in clocks and _is_numeric(cells)]
    day = _day_of_month(table, free, [*clocks, *([] if time is None else [time])])
    spare = len(numeric) + (value is not None) + (time is not None or bool(clocks)) > 2
    year = _year(table, {column: cells for column, cells in free.items() if column not in clocks}, spare=spare)
    labelling = {each, *(table.column(name, "where") for name in options.where)}
    numeric = [column for column in numeric if column != year and column not in labelling]
    if time is None:
        time = _time(table, [column for column in clocks if column != day], numeric, options, each)
    day = day if _is_months(table.unit(time), samples.get(time, [])) else None
    if value is None:
        numeric = [column for column in numeric if column != time]
        numeric = [k for k in numeric if not _says_where_or_when(table, k, time, samples[k])] or numeric
        if (value := _value(table, numeric)) is None:
            return _stacked(table, time, numeric, day)
        _check_not_labels(table, value, [k for k in table.columns if k not in (time, value, year, day, each)])
    return Columns(time, value, year, day)


def _mostly(flags: Sequence[object]) -> bool:
    return sum(map(bool, flags)) > len(flags) / 2


def _whole(cells: Sequence[str]) -> list[int]:
    return [found.numbers[0] for cell in cells if (found := label(cell)) and found.form == "number"]


def _is_numeric(cells: Sequence[str]) -> bool:
    return 4 * sum(bool(_NUMBER_LIKE.match(cell)) for cell in cells) >= len(cells)


def _is_time(unit: str | None, cells: Sequence[str]) -> bool:
    if unit not in (None, "year") and not all(map(words.is_year, cells)) and _mostly([label(cell) for cell in cells]):
        return True
    packed = sum(map(is_packed, _whole(cells))) >= max(len(cells) - 1, 2) and len(set(cells)) > 3
    return packed or _mostly([is_calendar(cell) for cell in cells])


def _are_decimal_years(cells: Sequence[str]) -> bool:
    times = [float(cell.replace(",", ".")) for cell in cells if DECIMAL_YEAR.fullmatch(cell)]
    steps = [0 < abs(after - before) < 0.3 for before, after in pairwise(times)]
    return len(times) >= max(12, len(cells) - 2) and sum(steps) > 0.8 * len(steps)


def _says_where_or_when(table: Table, column: int, time: int, cells: Sequence[str]) -> bool:
    """Whether a column holds a station or an hour: by its header, or as one number that leads every row."""
    header = table.header[column]
    is_hour = words.is_clock(header) and all(re.fullmatch(r"[012]?\d(:?\d\d)*", cell) for cell in cells)
    leads = column < time and len({row.cell(column) for row in table.rows}) == 1 and cells[0].strip("0.,") != ""
    return words.is_place(header) or is_hour or leads


def _is_months(unit: str | None, cells: Sequence[str]) -> bool:
    return unit == "month" or _mostly([words.month(cell) for cell in cells])


def _day_of_month(table: Table, samples: dict[int, list[str]], clocks: Sequence[int]) -> int | None:
    days = [k for k in samples if table.unit(k) == "day" and max(_whole(samples[k]), default=99) <= 31]
    return days[0] if days and any(_is_months(table.unit(k), table.sample(k)) for k in clocks) else None


def _year(table: Table, samples: dict[int, list[str]], *, spare: bool) -> int | None:
    """A column that is headed as years, or that holds a run of years under no other name."""
    for column, cells in samples.items():
        if words.unit(table.header[column]) == "year" and _mostly([_NUMBER_LIKE.match(cell) for cell in cells]):
            return column
    for column, cells in samples.items():
        years = sorted({int(cell[:4]) for cell in cells if words.is_year(cell)})
        is_run = years and years[-1] - years[0] < 2 * len(years) and _mostly([words.is_year(cell) for cell in cells])
        if (
            spare
            and is_run
            and (not table.header[column] or table.time is not None or len(years) * 6 <= len(table.rows))
        ):
            return column
    return None


def _is_row_count(table: Table, column: int) -> bool:
    """Whether this is a first column that only numbers the rows, such as R and pandas write."""
    if column or words.folded(table.header[0]).strip(".") not in _ROW_COUNTS or not any(table.header):
        return False
    numbers = _whole([row.cell(0) for row in table.rows])
    return len(numbers) >= len(table.rows) - 1 and numbers == sorted(set(numbers))


def _time(table: Table, clocks: list[int], numeric: list[int], options: Options, each: int | None) -> int:
    if len(clocks) == 2 and _say_the_same(table.rows, *clocks):
        return clocks[0]
    if not clocks:
        numeric = [k for k in numeric if not _is_row_count(table, k) or len(numeric) < 3]
        labelled = [
            k for k in numeric if _mostly([(found := label(c)) and found.form != "decimal" for c in table.sample(k)])
        ]
        clocks = [k for k in labelled if _counts_parts(table, k, options.parts)] or labelled[:1]
        clocks += [k for k in table.columns if clocks and k != each and _names_each_row(table, k)]
    if len(clocks) > 1:
        cause = f"the columns {listed(map(table.name, clocks))} could each hold the times"
        raise ModelError(cause, remedy=f"Choose one, as in time = {table.name(clocks[0])}.")
    if not clocks:
        cause = f"none of the columns {listed(map(table.name, table.columns))} holds months, weeks, days or dates"
        raise ModelError(cause, remedy="Add one, or name it with the key time.")
    return clocks[0]


def _names_each_row(table: Table, column: int) -> bool:
    """Whether a column of text differs from row to row, as times in an unknown language would."""
    cells = table.sample(column)
    return not _is_numeric(cells) and len(set(cells)) >= 12 and 2 * len(cells) > min(len(table.rows), 500)


def _say_the_same(rows: Sequence[Row], first: int, second: int) -> bool:
    """Whether two columns give the same months, say as numbers and as names."""
    pairs = [(label(row.cell(first)), label(row.cell(second))) for row in rows]
    return all(one[1:] == other[1:] for one, other in pairs if one and other)


def _counts_parts(table: Table, column: int, parts: int | None) -> bool:
    numbers = set(_whole([row.cell(column) for row in table.rows]))
    is_run = bool(numbers) and min(numbers) <= 1 and max(numbers) - min(numbers) + 1 == len(numbers)
    return is_run and len(numbers) in (parts, 12, 52, 53, 365, 366)


def _value(table: Table, numeric: list[int]) -> int | None:
    """The one column of values, or None if there is one for each year."""
    numeric = [k for k in numeric if not _is_row_count(table, k)]
    if len(numeric) == 1:
        return numeric[0]
    if not numeric:
        raise ModelError("no column beside the times holds numbers", remedy="Add one, or name it with the key value.")
    yearly = [table.header[k] for k in numeric if not words.is_total(table.header[k])]
    if all(map(words.is_year, yearly)) and len(set(yearly)) == len(yearly) > 1:
        return None
    samples = {k: table.sample(k) for k in numeric}
    best = max(numeric, key=lambda k: (_mostly(list(map(is_value, samples[k]))), min(len(set(samples[k])), 6)))
    cause = f"the columns {listed(map(table.name, numeric))} could each hold the values"
    raise ModelError(cause, remedy=f"Choose one, as in value = {table.name(best)}.")


def _check_not_labels(table: Table, column: int, others: Sequence[int]) -> None:
    """Refuse a trap's number, a row count or a year as the values, if the true ones seem empty or unreadable."""
    cells = table.sample(column)
    is_label = len(set(cells)) == 1 or _whole(cells) == list(range(1, len(cells) + 1))
    spoilt = any(table.header[k] and all(re.search(r"\d", cell) for cell in table.sample(k)) for k in others)
    few = len(set(cells)) * 6 <= len(cells) or not table.header[column] and len(set(cells)) < 6
    if words.is_place(table.header[column]) or is_label and spoilt or few and all(map(words.is_year, cells)):
        raise _no_values(table, column, "Add the values, or name their column with the key value.")


def _no_values(table: Table, column: int, remedy: str) -> ModelError:
    return ModelError(f"column {table.name(column)} seems to label the rows, and no other holds numbers", remedy=remedy)


def _stacked(table: Table, time: int, numeric: list[int], day: int | None) -> Columns:
    years, width = [k for k in numeric if words.is_year(table.header[k])], len(table.header)
    table.reading = f"times from column {table.name(time)}, values from the columns {listed(map(table.name, years), 6)}"
    table.rows = [
        Row(
            row.number,
            (*("" if k in numeric else row.cell(k) for k in table.columns), table.header[year], row.cell(year)),
        )
        for year in years
        for row in table.rows
    ]
    table.header += ["", ""]
    return Columns(time, width + 1, width, day)
