"""What one cell may say about time. What it leaves open, only its column can settle."""

import re
import unicodedata
from functools import lru_cache
from typing import NamedTuple

from seasonal_symbolic.tables import words

_CLOCK = re.compile(r"(?:[t,]|\s)\s*(\d\d?:\d\d(?::\d\d(?:\.\d+)?)?\s*(?:[ap]m)?)\s*(?:z|utc|gmt|[-+]\d\d:?\d\d)?$")
_STAMP = re.compile(
    r"(\d\d?[-/.]\d\d?[-/.]\d{2,4}|\d{4}[-/.]\d\d?[-/.]\d\d?)"
    r"[T ](\d\d?:\d\d(?::\d\d(?:\.\d{1,9})?)?(?: ?[AP]M)?) ?(?:Z|UTC|[-+]\d\d:?\d\d)?"
    r"|((?:1[89]|20)\d\d(?:0[1-9]|1[012])(?:0[1-9]|[12]\d|3[01]))"
    r"[T :_]?((?:[01]\d|2[0-4])(?::?[0-5]\d){0,2})(?:Z|\.0)?",
    re.ASCII,
)
"""A day in digits, and its time. A long record has many times for each day, which is then read once."""
DECIMAL_YEAR = re.compile(r"(?:1[89]|2[01])[0-9][0-9](?:[.,][0-9]+)?")
_DIGITS = re.compile("[-0-9/._ ]+")
_WEEKDAY = re.compile(
    r"(?:(?:mon|tues?|wed(?:nes)?|thu(?:rs?)?|fri|sat(?:ur)?|sun)(?:day)?|[a-z]+(?:di|tag|dag|-feira)|dimanche|mittwoch"
    r"|lunes|martes|miercoles|jueves|viernes|sabado|domingo)\.?,? (?=.*\d)"
)
_FILLERS = frozenset(("de", "del", "of", "st", "nd", "rd", "th", "er", "o"))
_LETTERS = {"w": "week", "s": "week", "se": "week", "sem": "week", "ew": "week", "cw": "week", "m": "month", "d": "day"}


class Label(NamedTuple):
    """A form, a year if one is given, and the form's numbers.

    month, week, day: that unit's number. date: a month and a day. number: a number of no stated unit.
    pair: a month or a week, beside its year. named: a month, and a day or a short year, as in Jan-15.
    slashed, dotted: two or three numbers whose order is not known. decimal: a year with a fraction.
    """

    form: str
    year: int | None
    numbers: tuple[int, ...]
    clock: str = ""


def day_and_clock(cell: str) -> tuple[str, str]:
    """The two halves of a time stamp in digits. Any other cell has no second half.

    >>> day_and_clock("2020031506"), day_and_clock("2020-03-15T06:00Z"), day_and_clock("March")
    (('20200315', '06'), ('2020-03-15', '06:00'), ('March', ''))
    """
    stamp = len(cell) > 9 and _STAMP.fullmatch(cell)
    return (stamp[1] or stamp[3], stamp[2] or stamp[4]) if stamp else (cell, "")


def label(cell: str) -> Label | None:
    """The cell as a label of time, if it can be one.

    >>> label("1er août 2020")[:3], label("2020-W07")[:3]
    (('date', 2020, (8, 1)), ('week', 2020, (7,)))
    """
    day, clock = day_and_clock(cell)
    found = _label(day)
    return Label(found.form, found.year, found.numbers, clock) if found and clock else found


@lru_cache(maxsize=2**16)
def _label(cell: str) -> Label | None:
    if len(cell) > 60:
        return None
    cell = cell.removeprefix("=") if not cell.isdecimal() else unicodedata.normalize("NFKC", cell)
    if whole := re.fullmatch(r"([0-9]{1,8})(?:[.,](?:0{0,2}|0{4,}))?", cell):
        return Label("number", None, (int(whole[1]),))
    if re.fullmatch(r"[0-9](\.[0-9]+)?[eE]\+0[0-7]", cell) and float(cell).is_integer():
        return Label("number", None, (int(float(cell)),))
    if _DIGITS.fullmatch(cell):
        return _numeric(cell) or _decimal(cell)
    if month := words.month(cell):
        return Label("month", None, (month,))
    text = re.sub("[‐‑–−]", "-", unicodedata.normalize("NFKC", cell)).lower()
    clock = _CLOCK.search(text)
    text = text[: clock.start()].strip(", ") if clock else text
    if weekday := _WEEKDAY.match(words.folded(text)):
        text = words.folded(text)[weekday.end() :]
    found = _numeric(text) if _DIGITS.fullmatch(text) else _worded(text)
    return found._replace(clock=clock[1]) if found and clock else found or _decimal(cell)


def _decimal(cell: str) -> Label | None:
    return Label("decimal", int(cell[:4]), (0,)) if DECIMAL_YEAR.fullmatch(cell) else None


def _numeric(text: str) -> Label | None:
    parts = re.findall("[0-9]+", text)
    if not text[0].isdigit() or not 2 <= len(parts) <= 3 or re.fullmatch(r"[0-9]{1,3}[. ][0-9]{1,3}", text):
        return None
    numbers, lengths = tuple(map(int, parts)), tuple(map(len, parts))
    if words.is_year(parts[0]) and max(lengths[1:]) <= 2:
        if len(parts) == 3:
            return Label("date", numbers[0], numbers[1:])
        return (
            Label("pair", numbers[0], numbers[1:])
            if numbers[1] <= 53 and ("." not in text or lengths[1] == 2)
            else None
        )
    if words.is_year(parts[0]) and lengths == (4, 3) and "." not in text:
        return Label("day", numbers[0], numbers[1:])
    if max(lengths[:-1]) > 2 or not (lengths[-1] <= 2 or words.is_year(parts[-1])):
        return None
    if len(parts) == 2 and lengths[-1] == 4:
        return Label("pair", numbers[1], numbers[:1])
    return Label("dotted" if "." in text else "slashed", None, numbers)


def _worded(text: str) -> Label | None:
    pieces = [piece for piece in re.findall(r"[0-9]+|[^-0-9/.,_'’ ]+", text) if piece not in _FILLERS]
    digits = [piece for piece in pieces if piece.isascii() and piece.isdigit()]
    names = [piece for piece in pieces if piece not in digits]
    years = [int(piece) for piece in digits if words.is_year(piece)]
    numbers = [int(piece) for piece in digits if not words.is_year(piece)]
    if len(names) != 1 or len(years) > 1 or len(digits) > 2:
        return None
    year = years[0] if years else None
    if month := words.month(names[0]):
        if len(numbers) == 2:
            return Label("date", full_year(numbers[1]), (month, numbers[0])) if numbers[1] < 100 else None
        if not numbers:
            return Label("month", year, (month,))
        return Label("date" if year else "named", year, (month, numbers[0]))
    unit = _LETTERS.get(names[0]) or words.unit(names[0])
    return Label(unit, year, (numbers[0],)) if unit in ("month", "week", "day") and len(numbers) == 1 else None


def full_year(year: int) -> int:
    return year if year >= 100 else year + (2000 if year < 69 else 1900)


def is_calendar(cell: str) -> bool:
    """Whether the cell is a label of time and not a bare number."""
    found = label(cell)
    return found is not None and found.form not in ("number", "decimal") and not re.fullmatch(r"[0-9]+\.[0-9]+", cell)
