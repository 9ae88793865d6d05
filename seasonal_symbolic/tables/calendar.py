"""A column of labels as places in the year: which equal part, and of which year."""

from calendar import isleap
from collections.abc import Hashable, Sequence
from datetime import date, timedelta
from itertools import pairwise
from statistics import median_low
from typing import NamedTuple

from seasonal_symbolic.errors import ModelError
from seasonal_symbolic.language.names import quoted
from seasonal_symbolic.tables.labels import DECIMAL_YEAR, Label, full_year
from seasonal_symbolic.tables.options import ORDERS, Options

COUNTS = {"month": 12, "week": 52, "day": 365}
_LEAP = 2000
"""Stands in for a year that is not given."""


class Entry(NamedTuple):
    """A label, with the row and the text that it came from."""

    row: int
    text: str
    label: Label
    rows: int = 1
    """How many rows in turn have this label, as the hours of one day do."""

    def __str__(self) -> str:
        return f"{quoted(self.text)} in row {self.row}"


class Calendar(NamedTuple):
    parts: int
    places: list[tuple[int | None, int]]
    """For each entry, its year and its part of the period, counted from 0."""
    times: Sequence[Hashable]
    """Two that are equal name the same time."""
    notes: tuple[str, ...] = ()


def place(entries: Sequence[Entry], unit: str | None, options: Options) -> Calendar:
    """Where the entries fall. The unit is the one that their header names."""
    if any(entry.label.form == "decimal" for entry in entries):
        entries = _from_decimal_years(entries)
    elif all(entry.label.form == "number" for entry in entries):
        entries = _unpacked(entries)
    entries = _in_order(_named(entries if options.dates else _months_first(entries)), options.dates)
    forms = {entry.label.form for entry in entries}
    if forms == {"date"}:
        return _by_date(entries, options.parts)
    stated = forms - {"number", "pair"}
    if len(stated) > 1 or "date" in stated:
        other = next(entry for entry in entries if entry.label.form != entries[0].label.form)
        raise ModelError(f"{entries[0]} and {other} are different kinds of label", remedy="Write all in one way.")
    unit = stated.pop() if stated else unit if unit in COUNTS else None
    if "pair" in forms:
        unit = "week" if unit == "week" or max(entry.label.numbers[0] for entry in entries) > 13 else "month"
    days = sorted({entry.label.numbers[0] for entry in entries}) if unit == "day" and not options.parts else []
    if days and days[0] > 0 and days[-1] <= 366 and _step(days) > 1:
        return _by_date([_dated(entry, entry.label.year, entry.label.numbers[0] - 1) for entry in entries], None)
    return _by_number(entries, unit, options.parts)


def _step(days: Sequence[int]) -> int:
    return median_low([after - before for before, after in pairwise(days)] or [1])


def _dated(entry: Entry, year: int | None, days: int) -> Entry:
    """The entry as the date so many days after 1 January."""
    day = date(year or _LEAP + 1, 1, 1) + timedelta(days)
    return entry._replace(label=Label("date", year and day.year, (day.month, day.day)))


def _from_decimal_years(entries: Sequence[Entry]) -> list[Entry]:
    """Months, weeks or days if the fractions are all at their starts or all at their middles, and otherwise dates."""
    for entry in entries:
        if not DECIMAL_YEAR.fullmatch(entry.text):
            raise ModelError(f"{entry} is not a year with a fraction, as others are", remedy="Write all in one way.")
    times = [float(entry.text.replace(",", ".")) for entry in entries]
    rounding = max(0.5 / 10 ** max(len(entry.text) - 5 for entry in entries), 1e-7) * 1.001
    for unit, count in COUNTS.items():
        for offset in (0, 0.5) if 8 * rounding * count < 1 else ():
            places = [round(time * count - offset) for time in times]
            is_even = all(abs(time - (k + offset) / count) <= rounding for time, k in zip(times, places, strict=True))
            if is_even and len({k % count for k in places}) == count:
                labels = (Label(unit, k // count, (k % count + 1,)) for k in places)
                return [entry._replace(label=found) for entry, found in zip(entries, labels, strict=True)]
    if rounding > 0.01:
        raise ModelError(f"{entries[0]} has too few decimals to show its month", remedy="Give dates.")
    years = [divmod(time + rounding, 1) for time in times]
    return [_dated(e, int(y), int(part * (365 + isleap(int(y))))) for e, (y, part) in zip(entries, years, strict=True)]


def is_packed(number: int) -> bool:
    """Whether a number may be a year and more, as 202003, 2020075 and 20200315 are."""
    year, rest = str(number)[:4], str(number)[4:]
    return "1800" <= year < "2200" and len(rest) in (2, 3, 4) and int(rest) <= (53, 366, 1231)[len(rest) - 2]


def _unpacked(entries: Sequence[Entry]) -> Sequence[Entry]:
    def unpack(number: int) -> Label:
        if number < 10**6:
            return Label("pair", number // 100, (number % 100,))
        if number < 10**7:
            return Label("day", number // 1000, (number % 1000,))
        return Label("date", number // 10000, divmod(number % 10000, 100))

    if not all(is_packed(entry.label.numbers[0]) for entry in entries):
        return entries
    return [entry._replace(label=unpack(entry.label.numbers[0])) for entry in entries]


def _months_first(entries: Sequence[Entry]) -> Sequence[Entry]:
    """01/15 is as Jan-15, in a column whose first numbers can be months and whose second cannot."""
    pairs = [entry.label.numbers for entry in entries if entry.label.form == "slashed"]
    if len(pairs) < len(entries) or any(len(pair) != 2 or not 1 <= pair[0] <= 12 for pair in pairs):
        return entries
    if all(1 <= second <= 12 for _, second in pairs):
        return entries
    return [entry._replace(label=entry.label._replace(form="named")) for entry in entries]


def _named(entries: Sequence[Entry]) -> list[Entry]:
    """Jan-15 is a day where the month seldom changes from row to row, and otherwise a month of 2015."""
    named = [entry.label.numbers for entry in entries if entry.label.form == "named"]
    changes = sum(before[0] != after[0] for before, after in pairwise(named))
    as_days = all(_date(None, *numbers) for numbers in named)
    as_days &= 2 * changes < sum(entry.rows for entry in entries if entry.label.form == "named")

    def settle(label: Label) -> Label:
        if label.form != "named":
            return label
        month, other = label.numbers
        return label._replace(form="date") if as_days else Label("month", full_year(other), (month,))

    return [entry._replace(label=settle(entry.label)) for entry in entries] if named else list(entries)


def _date(year: int | None, month: int, day: int) -> date | None:
    try:
        return date(year or _LEAP, month, day)
    except (ValueError, OverflowError):
        return None


def _ordered(label: Label, order: str) -> Label:
    if label.form not in ("slashed", "dotted"):
        return label
    numbers, order = label.numbers, order if len(label.numbers) == 3 else order.replace("y", "")
    year = full_year(numbers[order.index("y")]) if "y" in order else None
    return Label("date", year, (numbers[order.index("m")], numbers[order.index("d")]), label.clock)


def _in_order(entries: list[Entry], stated: str | None) -> list[Entry]:
    """The entries with the order of day, month and year settled."""
    open_ = [entry for entry in entries if entry.label.form in ("slashed", "dotted")]
    if not open_:
        return entries
    readings = {order: [_ordered(entry.label, order) for entry in open_] for order in ([stated] if stated else ORDERS)}
    days = {order: [_date(label.year, *label.numbers) for label in labels] for order, labels in readings.items()}
    valid = {order: [day for day in found if day] for order, found in days.items() if all(found)}
    if not valid:
        order = min(days, key=lambda order: days[order].count(None))
        cause = f"{open_[days[order].index(None)]} is not a date in the order {order}"
        raise ModelError(cause, remedy="Write all dates in one order. The key dates names it.")
    spans = {order: max(found) - min(found) for order, found in valid.items()}
    if "ymd" in valid and len(valid) > 1:  # A short year read as a day scatters the dates over decades.
        first = (
            all(spans["ymd"] < span for order, span in spans.items() if order != "ymd") and open_[0].label.numbers[2:]
        )
        valid = {order: found for order, found in valid.items() if (order == "ymd") == bool(first)}
    if len(valid) == 2 and any(entry.label.form == "slashed" for entry in open_):
        for entry, one, other in zip(open_, valid["dmy"], valid["mdy"], strict=True):
            if one != other:
                cause = f"{entry} can be read two ways, as day {one.day} of month {one.month} or the reverse"
                raise ModelError(cause, remedy='Give the order: dates = "dmy" or dates = "mdy".')
    order = next(iter(valid))
    return [Entry(row, text, _ordered(label, order), rows) for row, text, label, rows in entries]


def _by_number(entries: Sequence[Entry], unit: str | None, parts: int | None) -> Calendar:
    numbers = [entry.label.numbers[0] for entry in entries]
    low, high, notes = min(numbers), max(numbers), []
    count = COUNTS[unit] if unit else parts or _count(entries[numbers.index(high)], low)
    spare = count in (52, 365) and (unit or not parts)
    if low == 0 and high < count:
        numbers, high = [number + 1 for number in numbers], high + 1
        notes.append("The labels count from 0.")
    elif low == 0 and count == 52:
        numbers = [max(number, 1) for number in numbers]
        notes.append("Week 0 is averaged into week 1.")
    years = [entry.label.year for entry in entries]
    if high >= 2 * count - 1 and len(set(numbers)) > high / 2 and not any(years):
        if not unit:
            check_whole_periods(high + (low == 0), count)
        first = min(low, 1)
        running = [divmod(entry.label.numbers[0] - first, count) for entry in entries]
        years, numbers = [turn + 1 for turn, _ in running], [part + 1 for _, part in running]
        notes.append(f"The labels run on from year to year, {count} to each.")
    for entry, number in zip(entries, numbers, strict=True):
        if not 1 <= number <= count + bool(spare):
            cause = f"{entry} is not one of the {count} {unit or 'part'}s of the period"
            raise ModelError(cause, remedy="Correct it, or name the column of times with the key time.")
    if spare and count + 1 in numbers:
        if _is_as_common(entries, numbers, count + 1, count):
            count += 1
        else:
            notes.append(f"{'Week' if count == 52 else 'Day'} {count + 1} is averaged into the one before.")
    cut = parts or count
    places = [
        (year, (2 * min(number, count) - 1) * cut // (2 * count)) for year, number in zip(years, numbers, strict=True)
    ]
    return Calendar(cut, places, [Label("number", *entry.label[1:]) for entry in entries], tuple(notes))


def _is_as_common(entries: Sequence[Entry], times: Sequence[object], extra: object, before: object) -> bool:
    """Whether every year has the week or day that only some years have."""
    rows = [sum(e.rows for e, time in zip(entries, times, strict=True) if time == which) for which in (extra, before)]
    return rows[0] >= rows[1] > 0


def check_whole_periods(size: int, parts: int) -> None:
    """Refuse a run of values with no unit of time, unless it can only be several periods of so many parts."""
    if size > parts and (size % parts or size in (52, 365, 366)):
        cause = f"{size} values in a row may be one period to average into {parts} parts, or several periods of {parts}"
        raise ModelError(cause, remedy="Give each value its date, or label it as in month 1, week 1 or day 1.")


def _count(highest: Entry, low: int) -> int:
    """The parts in a year, for labels that are bare numbers."""
    size = highest.label.numbers[0] + (low == 0)
    for count in COUNTS.values():
        if size == count or count > 12 and size == count + 1:
            return count
    if 20000 < low <= size < 80000:
        cause = f"{highest} looks like a spreadsheet's serial number for a date"
        raise ModelError(cause, remedy="Format the column as dates, such as 2020-03-15, and save it again.")
    cause = f"the labels end with {highest}, so they do not cover the months, weeks or days of one year"
    raise ModelError(cause, remedy="Head the column month, week or day, or say how many make a period: parts = N.")


def _by_date(entries: Sequence[Entry], parts: int | None) -> Calendar:
    days = []
    for entry in entries:
        if (day := _date(entry.label.year, *entry.label.numbers)) is None:
            raise ModelError(f"{entry} is not a date", remedy="Correct it.")
        days.append(day)
    ordinals = sorted({day.toordinal() for day in days})
    gaps, step = [after - before for before, after in pairwise(ordinals)], _step(ordinals)
    count = parts or (365 if step == 1 else 52 if step <= 7 else {14: 26, 15: 24, 16: 24}.get(step, 12))
    dates = [entry.label.numbers for entry in entries]
    count += not parts and count == 365 and _is_as_common(entries, dates, (2, 29), (2, 28))
    if not parts and step == 16 and len({_part(day, count) for day in days}) < count:
        count = 23  # Satellites' composites.
    found = [_part(day, count) for day in days]
    if set(gaps) == {step} and step * count in (364, 368) and len(gaps) < count:  # They drift against the calendar.
        start = min(days)
        found = [((_day_of_year(start) // step) + (day - start).days // step) % count for day in days]
    notes = ("29 February is averaged into the day before.",) if count == 365 and (2, 29) in dates else ()
    places = [(entry.label.year, part) for entry, part in zip(entries, found, strict=True)]
    return Calendar(count, places, [entry.label for entry in entries], notes)


def _day_of_year(day: date, year: int = _LEAP + 1) -> int:
    """Counted from 0, in the calendar of the given year."""
    last = 28 if day.month == 2 and year != _LEAP else 31
    return (date(year, day.month, min(day.day, last)) - date(year, 1, 1)).days


def _part(day: date, count: int) -> int:
    if 12 % count == 0:
        return (day.month - 1) * count // 12
    if count == 24:
        return 2 * (day.month - 1) + (day.day >= 15)
    if count == 366:
        return _day_of_year(day, _LEAP)
    if 52 % count == 0:
        return min(count - 1, (day.timetuple().tm_yday - 1) * count // 364)
    return (2 * _day_of_year(day) + 1) * count // 730
