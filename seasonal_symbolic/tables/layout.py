"""Where the table is among the rows: its header and its body, turned so that time runs down it."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import takewhile

from seasonal_symbolic.errors import ModelError
from seasonal_symbolic.language.names import closest, listed, quoted
from seasonal_symbolic.tables import words
from seasonal_symbolic.tables.labels import is_calendar, label
from seasonal_symbolic.tables.months import TOP, spelt_out
from seasonal_symbolic.tables.numerals import MISSING, is_number, is_value
from seasonal_symbolic.tables.options import Options
from seasonal_symbolic.tables.sheet import Row, Sheet, check_size


@dataclass
class Table:
    header: list[str]
    """One name for each column, which may be empty."""
    rows: list[Row]
    left_out: dict[str, list[int]] = field(default_factory=dict)
    """The numbers of the rows that are not used, by reason."""
    time: int | None = None
    value: int | None = None
    """The columns of times and of values, where the layout leaves no choice."""
    reading: str = ""
    """How the summary names those two."""
    is_turned: bool = False
    """Whether time ran across the page."""
    zeros: frozenset[str] = frozenset()
    """The user's marks for 0, in lower case."""

    def leave_out(self, rows: Sequence[Row], reason: str) -> None:
        if rows:
            self.left_out.setdefault(reason, []).extend(row.number for row in rows)
            gone = set(map(id, rows))
            self.rows = [row for row in self.rows if id(row) not in gone]

    def name(self, column: int) -> str:
        """A column as a key would give it."""
        title = self.header[column]
        return quoted(title) if title and self.header.count(title) == 1 else str(column + 1)

    def unit(self, column: int) -> str | None:
        """The unit of time that heads a column. "mm" and "dd" are units only beside a year, where no other is."""
        units = list(map(words.unit, self.header))
        if set(units) != {"year", None}:
            return units[column]
        letters = [{"mm": "m", "dd": "d"}.get(title.lower(), " ") for title in self.header]
        letters[units.index("year")] = "y"
        date = re.search("ymd|dmy|mdy|ym|my", "".join(letters))
        is_part = date and date.start() <= column < date.end()
        return {"m": "month", "d": "day", "y": "year"}[letters[column]] if is_part else units[column]

    def column(self, wanted: str | int, key: str) -> int:
        found = [k for k, title in enumerate(self.header) if title == str(wanted)]
        found = found or [k for k, title in enumerate(self.header) if words.folded(title) == words.folded(str(wanted))]
        if len(found) > 1:
            cause = f"{len(found)} columns are headed {quoted(wanted)}"
            raise ModelError(cause, remedy=f"Give {key} the column's place, such as {found[0] + 1}.")
        if found:
            return found[0]
        if str(wanted) in map(str, range(1, len(self.header) + 1)):
            return int(wanted) - 1
        match = closest(str(wanted), filter(None, self.header))
        remedy = f"Did you mean {quoted(match)}?" if match else f"Choose from {listed(map(self.name, self.columns))}."
        raise ModelError(f"{key} names the column {quoted(wanted)}, but there is none", remedy=remedy)

    @property
    def columns(self) -> range:
        return range(len(self.header))

    def sample(self, column: int) -> list[str]:
        """Some of a column's cells that are not missing, from all along it."""
        cells = [row.cell(column) for row in self.rows]
        blank = {cell for cell in set(cells) if cell.lower() in MISSING or cell.lower() in self.zeros}
        cells = [cell for cell in cells if cell not in blank] if blank else cells
        return cells[:: 1 + len(cells) // 500]


def find_table(sheet: Sheet, options: Options) -> Table:
    if not any(map(is_value, (cell for row in sheet.rows if not row.is_comment for cell in row.cells))):
        raise ModelError("the file has no table with numbers", remedy="Give a column of times and a column of values.")
    rows, options = spelt_out(sheet.rows, options)
    table = _located(sheet._replace(rows=rows), options)
    table.zeros = frozenset(str(mark).lower() for mark in options.zeros if not is_number(str(mark)))
    return table


def _located(sheet: Sheet, options: Options) -> Table:
    rows = sheet.rows
    for place, row in enumerate(rows[: min(TOP, len(rows) - 1)]):
        if across := _times_across(
            row, rows[place + 1 : place + 13], is_first=all(len(r.cells) < 3 for r in rows[:place])
        ):
            return _turned(_table(sheet, place, place + 1, options), across, options)
    if len(rows[-1].cells) > 3 and all(len(row.cells) < 3 for row in rows[:-1]) and is_number(rows[-1].cells[0]):
        return Table([""], [Row(rows[-1].number, (cell,)) for cell in rows[-1].cells])
    return _table(sheet, *_top(rows, options), options)


def _top(rows: Sequence[Row], options: Options) -> tuple[int | None, int]:
    """The place of the header, if there is one, and that of the first row of the body."""
    fits = [_is_data(row, options) for row in rows[: TOP + 3]]
    start = next((k for k in range(len(fits)) if fits[k : k + 3] == [True] * 3), fits.index(True) if any(fits) else 0)
    names = (options.time, options.value, options.each, *options.where)
    stated = {words.folded(name) for name in names if isinstance(name, str)}
    filled = sum(map(bool, rows[start].cells))

    def merit(place: int) -> tuple[int, bool, int, bool, int]:
        titles = [cell for cell in _titles(rows[place]) if cell]
        named = len(stated.intersection(map(words.folded, titles)))
        units = list(map(words.unit, titles))
        return named, len(titles) > 1 and any(units), min(len(titles), filled), not all(units), place

    headers = [k for k in range(start) if _is_header(rows[k], filled)]
    if not headers and _is_unnamed(rows[0]):
        headers = [0]
    if headers:
        header = max(headers, key=merit)
        return header, header + 1
    while start and not rows[start - 1].is_comment and (fits[start - 1] or _has_value(rows[start - 1])):
        start -= 1
    return None, start


def _is_data(row: Row, options: Options) -> bool:
    """Whether the row has a label of time and a number, or else nothing but a number."""
    if row.is_comment or any(map(words.unit, row.cells)) and not any(map(is_calendar, row.cells)):
        return False
    cells = [cell for cell in row.cells if cell]
    timed = [cell for cell in cells if label(cell)]
    if not timed or len(cells) == 1:
        return all(is_value(cell) or cell == "-" for cell in cells) or bool(timed) and len(row.cells) > 1
    others = [cell for cell in cells if cell is not timed[0] or cells.count(cell) > 1]
    is_years = not label(cells[0]) and all(map(words.is_year, timed))
    return not is_years and any(is_value(cell) or is_calendar(cell) or _is_mark(cell, options) for cell in others)


def _is_mark(cell: str, options: Options) -> bool:
    marks = {str(mark).lower() for mark in (*options.zeros, *options.markers)}
    return cell.lower() in MISSING | marks or bool(re.fullmatch("[-–—]+", cell))


def _is_units(row: Row, below: Row, options: Options) -> bool:
    """Whether the row under the header has neither a value nor a time like the next row's. A ratio has the unit 1."""
    cells = [cell for cell in row.cells if cell]
    if len(row.cells) > 1 and re.fullmatch(r"|utc|[ymdh]{2}[-/.ymdh: ]*", row.cells[0].lower()):
        cells = [cell for cell in cells if cell != "1"] if label(below.cells[0]) and len(row.cells) < 12 else cells
    forms = [{found.form for cell in texts if (found := label(cell))} for texts in (cells, below.cells)]
    has_values = any(is_value(cell) or _is_mark(cell, options) for cell in cells)
    return len(row.cells) > 1 and not has_values and not forms[0] & forms[1]


def _is_unnamed(row: Row) -> bool:
    """Whether this is the header that pandas gives to values with no name, which it numbers from 0."""
    named = sum(1 for _ in takewhile(lambda cell: not label(cell) and not is_value(cell), row.cells))
    return 0 < named < len(row.cells) and all(cell == str(k) for k, cell in enumerate(row.cells[named:]))


def _has_value(row: Row) -> bool:
    return any(is_number(cell) and not words.is_year(cell) for cell in row.cells)


def _is_header(row: Row, filled: int) -> bool:
    titles = [cell for cell in _titles(row) if cell]
    dated = any(is_calendar(title) and not title.isalpha() for title in titles)  # "set" and "out" are months too.
    if dated or len(titles) < min(filled, 2) and row.cells[0]:
        return False
    return any(map(words.unit, titles)) or not _has_value(row) and len(row.cells) >= filled - 1


def _titles(row: Row) -> list[str]:
    return [row.cells[0].lstrip("#%/ ") if row.is_comment else row.cells[0], *row.cells[1:]]


def _table(sheet: Sheet, header: int | None, start: int, options: Options) -> Table:
    if header is not None and len(top := sheet.rows[start : start + 2]) == 2:
        start += _is_units(top[0], top[1], options)
    body = [row for row in sheet.rows[start:] if not row.is_comment]
    titles = [] if header is None else [" ".join(title.split()) for title in _titles(sheet.rows[header])]
    widths = {len(row.cells) for row in body}
    check_size(len(body), max([len(titles), *widths]))
    if len(widths) > 1 or titles and widths != {len(titles)}:
        data = [row for row in body if _has_value(row)]
        titles = ["", *titles] if _has_row_names(data, titles, sheet.delimiter) else titles
        _check_widths(data, len(titles), sheet.delimiter)
    width = max([len(titles), *widths])
    table = Table(titles + [""] * (width - len(titles)), body)
    notes = [row for k, row in enumerate(sheet.rows) if k != header and (k < start or row.is_comment)]
    table.leave_out(notes, "titles and notes")
    return table


def _has_row_names(rows: Sequence[Row], titles: Sequence[str], delimiter: str) -> bool:
    """R gives them no header. A decimal comma or a remark adds a cell too, but leaves the times in the first."""
    if not titles or not rows or not all(len(row.cells) == len(titles) + 1 and row.cells[-1] for row in rows):
        return False
    if delimiter in ("\t", " "):
        return True
    names, firsts = [row.cells[0] for row in rows], [row.cells[1] for row in rows]
    are_times = names[:12] == firsts[:12] or all(map(is_calendar, firsts))
    are_times |= words.unit(titles[0]) == "year" and all(map(words.is_year, firsts))
    return all(map(str.isdigit, names)) and len(set(names)) == len(names) and are_times


def _check_widths(rows: Sequence[Row], titles: int, delimiter: str) -> None:
    """A row of another width has had its cells shifted, by a decimal comma or by a gap between spaces."""
    rows = [
        row for row in rows if label(row.cells[0]) or any(map(label, row.cells)) and not words.is_total(row.cells[0])
    ]
    if delimiter not in (",", " ") or not rows:
        return
    usual = sorted(len(row.cells) for row in rows)[len(rows) // 2]
    filled = Counter(k for row in rows for k, cell in enumerate(row.cells) if is_number(cell))
    for row in rows:
        spills = any(map(is_number, row.cells[titles or usual :]))
        if len(row.cells) > usual and re.search(r"(^|,)-?\d+,\d", ",".join(row.cells)):  # Into a column of remarks.
            spills |= any(is_number(cell) and 2 * filled[k] < len(rows) for k, cell in enumerate(row.cells))
        if delimiter == "," and spills:
            remedy = "If a comma is part of a number, put the number in quotes or part the cells by semicolons."
            raise ModelError(f"row {row.number} has more cells than the table has columns", remedy=remedy)
        is_shifted = 1 < len(row.cells) < usual or any(map(is_number, row.cells[usual:]))
        if delimiter == " " and is_shifted and sum(map(is_number, row.cells)) > len(row.cells) / 3:
            cause = f"row {row.number} has {len(row.cells)} cells where others have {usual}"
            raise ModelError(cause, remedy="Write NA for a value that is missing, and no space inside a cell.")


def _times_across(row: Row, below: Sequence[Row], *, is_first: bool) -> list[int]:
    """The columns that are headed by months, weeks or dates, if time runs across the table."""
    labels = {k: found for k, cell in enumerate(_titles(row)) if (found := label(cell))}
    named = [k for k in labels if is_calendar(row.cells[k])]
    if len(named) >= 4:
        return named if sum(is_calendar(below[0].cell(k)) for k in named) < 2 else []
    numbers = [found.numbers[0] for found in labels.values() if found.form == "number"]
    is_year = len(numbers) in (12, 52, 53, 365, 366) and sorted(numbers) == list(range(1, len(numbers) + 1))
    is_long = sum(is_calendar(other.cells[0]) for other in below[:12]) > 6
    is_long = is_long or len(below) >= 12 and bool(words.unit(row.cells[0])) and words.unit(row.cells[0]) != "year"
    return list(labels) if is_year and not is_long and (is_first or not is_number(row.cells[0])) else []


def _are_summed_up(table: Table, totals: Sequence[Row], across: Sequence[int]) -> bool:
    """Whether these rows only sum the others up. Beside one other row, "Mean" may be the very one that is wanted."""
    others = len(table.rows) - len(totals)
    return others > 1 or others == 1 and all(len({row.cell(k) for row in table.rows}) == 1 for k in across)


def _tells_rows_apart(table: Table, column: int) -> bool:
    """Whether a column to the right of the values holds years or names, rather than sums."""
    return words.unit(table.header[column]) == "year" or not any(map(is_number, table.sample(column)))


def _turned(table: Table, across: list[int], options: Options) -> Table:
    """One row for each cell under a label of time."""
    table.leave_out([row for row in table.rows if not any(row.cell(k) for k in across)], "titles and notes")
    others = [k for k in table.columns if k not in across]
    for column in others:
        if across[0] < column < across[-1] and table.sample(column) and not words.is_total(table.header[column]):
            cause = f"the header {quoted(table.header[column])} of column {column + 1} is not a month, a week or a date"
            raise ModelError(cause, remedy="Correct it, or remove the column.")
    is_chosen = options.where or options.each is not None
    if options.value is not None:
        wanted = words.folded(str(options.value))
        rest = [row for row in table.rows if all(words.folded(row.cell(k)) != wanted for k in others)]
        if len(rest) == len(table.rows):
            cause = f"time runs across the table, and no row is named {quoted(options.value)}"
            raise ModelError(cause, remedy="Remove the key value, or give it a row's name.")
        table.leave_out(rest, "not chosen")
    elif not is_chosen:
        totals = [row for row in table.rows if any(words.is_total(row.cell(k)) for k in others if k < across[0])]
        table.leave_out(totals if _are_summed_up(table, totals, across) else [], "totals")
    before = [k for k in others if k < across[0] or is_chosen or _tells_rows_apart(table, k)]
    rows = [
        Row(row.number, (*(row.cell(k) for k in before), table.header[column], row.cell(column)))
        for row in table.rows
        for column in across
    ]
    header = [table.header[k] for k in before]
    reading = f"times across the header, from {quoted(table.header[across[0]])} to {quoted(table.header[across[-1]])}"
    return Table([*header, "", ""], rows, table.left_out, len(header), len(header) + 1, reading, is_turned=True)
