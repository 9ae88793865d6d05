"""A file as rows of text, whether it is delimited, aligned in columns or a workbook."""

import csv
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from pathlib import Path

from seasonal_symbolic.errors import ModelError
from seasonal_symbolic.tables.decoding import decode, read_bytes
from seasonal_symbolic.tables.sheet import Row, Sheet, check_size

MAX_BYTES = 50 * 10**6

_SAMPLE = 2000
_QUOTED = re.compile(r'"[^"]*"')
_WIDE_GAPS = re.compile(r'(?>"[^"]*"|[^ \t]+)(?: (?>"[^"]*"|[^ \t]+))*')
_ANY_GAPS = re.compile(r'"[^"]*"|[^ \t]+')
_RULE = re.compile(r"[-=_+|:\s]+")


def read_sheet(path: Path, *, sheet: str | int | None = None, encoding: str | None = None) -> Sheet:
    content = read_bytes(path, MAX_BYTES)
    if content.startswith(b"PK\x03\x04"):
        from seasonal_symbolic.tables.workbook import read_workbook

        return read_workbook(content, sheet)
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        raise ModelError("this is an old or a locked Office file", remedy="Save it as .xlsx or CSV, with no password.")
    if sheet is not None:
        raise ModelError("a text file has no sheets", remedy="Remove the key sheet.")
    return split(decode(content, encoding))


def split(text: str) -> Sheet:
    """Text as rows.

    >>> split("Counts\\n\\nmonth;n\\nJan;1,5").rows[1:]
    [Row(number=3, cells=('month', 'n')), Row(number=4, cells=('Jan', '1,5'))]
    """
    check_size(text.rstrip().count("\n") + 1, 1)
    lines = text.rstrip().split("\n")
    stated = re.fullmatch(r'"?sep=([^"\w])"?[,;]*', lines[0].strip(" "))
    lines[0] = "" if stated else lines[0]
    sample = [line for line in lines if line.strip() and not line.lstrip().startswith("#")][:_SAMPLE]
    delimiter = stated[1] if stated else _delimiter(sample)
    check_size(len(lines), 1 + max(line.count(delimiter) for line in lines) if delimiter != " " else 1)
    found = _aligned(lines, sample) if delimiter == " " else _delimited(lines, delimiter)
    rows = [Row(number, tuple(map(_trimmed, cells))) for number, cells in found]
    dash = ("-",) if all(len(row.cells) < 2 for row in rows) else None  # In a single column it is a value.
    return Sheet(
        [row for row in rows if not _RULE.fullmatch(" ".join(row.cells) + " ") or row.cells == dash], delimiter
    )


def _trimmed(cell: str) -> str:
    """Without the spaces, quotes and invisible marks round it, and without a spreadsheet's ="..." or '..."""
    cell = cell.strip()
    if cell.isascii() and cell[:1] not in "'\"=":
        return cell
    return re.sub("[\u200b-\u200f\u202a-\u202e\u2060]|^=(?=[\"'“‘])", "", cell).strip("\"'“”‘’").strip()


def _delimiter(sample: Sequence[str]) -> str:
    bare = [_QUOTED.sub("q", line).strip() for line in sample]
    support = {mark: sum(mark in line for line in bare) for mark in "\t;|,"}
    spaced = sum(" " in line for line in bare if re.search(r"\d", line))
    best = max("\t;|", key=support.__getitem__)
    if support[best] and support[best] >= 0.7 * support[","] and support[best] >= spaced / 2:
        return " " if best == "\t" and _tabs_align(bare) else best
    return "," if support[","] and _commas_delimit(bare) else " "


def _tabs_align(lines: Sequence[str]) -> bool:
    """Whether runs of tabs only line the columns up, rather than mark empty cells."""
    tabbed = [line for line in lines if "\t" in line]
    runs = {len(re.findall(r"\t+", line)) for line in tabbed}
    return len(runs) == 1 and len({line.count("\t") for line in tabbed}) > 1


def _commas_delimit(lines: Sequence[str]) -> bool:
    """Whether commas part the cells. In "Jan   12,5" and "Jan 15, 2020   3" they do not."""
    numeric = [line for line in lines if re.search(r"\d", line)]
    if sum("," in line for line in numeric) < len(numeric) / 2:
        return any(line.count(",") >= 11 for line in numeric)
    if sum(bool(re.search(r"[^,\s] {2,}[^,\s]", line)) for line in numeric) > len(numeric) / 2:
        return False
    inside = re.compile(r"[^,]*[^,\s] (?!(?:19|20)\d\d,\d+$)[-\d.]+,\d+(?:\.\d+)?")
    has_header = any("," in line and not re.search(r"\d|, ", line) for line in lines[:20])
    return has_header or sum(bool(inside.fullmatch(line[:200])) for line in numeric) < len(numeric) / 2


def _delimited(lines: Sequence[str], delimiter: str) -> Iterator[tuple[int, list[str]]]:
    source = (("#" + line.lstrip()[1:].replace('"', "") if line.lstrip()[:1] == "#" else line) + "\n" for line in lines)
    reader, number = csv.reader(source, delimiter=delimiter, skipinitialspace=True), 1
    try:
        for cells in reader:
            if reader.line_num > number and any(_hides_rows(cell, delimiter) for cell in cells):
                raise csv.Error
            yield number, cells
            number = reader.line_num + 1
    except csv.Error:
        cause = f"row {number} has a quotation mark that is not closed, or a very long cell"
        raise ModelError(cause, remedy="Correct the row.") from None


def _hides_rows(cell: str, delimiter: str) -> bool:
    """Whether a cell of several lines has swallowed rows of numbers."""
    return bool(re.search(rf"\n[^\n]*{re.escape(delimiter)}-?\d", cell[:2000]))


def _aligned(lines: Sequence[str], sample: Sequence[str]) -> Iterator[tuple[int, list[str]]]:
    """Cells parted by spaces. In a row with more or fewer than the usual number, each goes by its position."""
    lines, sample = ([line.replace("\t", " \t").expandtabs() for line in part] for part in (lines, sample))
    numeric = [line for line in sample if re.search(r"\d", line)] or sample
    wide = Counter(len(_WIDE_GAPS.findall(line)) for line in numeric)
    narrow = Counter(len(_ANY_GAPS.findall(line)) for line in numeric)
    (count, often), (most, more_often) = (
        max(((k, n) for k, n in counts.items() if k > 1), key=lambda pair: pair[::-1], default=(1, 0))
        for counts in (wide, narrow)
    )
    gaps, count = (_WIDE_GAPS, count) if often >= more_often else (_ANY_GAPS, most)
    count = 1 if max(often, more_often) < wide[1] / 2 else count
    check_size(len(lines), count)
    spans = _spans([list(gaps.finditer(line)) for line in numeric], count)
    for number, line in enumerate(lines, 1):
        is_comment = line.lstrip().startswith("#")
        line = line.replace("#", " ", 1) if is_comment else line
        words = list((gaps if len(gaps.findall(line)) >= count else _ANY_GAPS).finditer(line))
        cells = [word[0] for word in words]
        if len(cells) != count and spans:
            cells = _by_position(words, spans)
        yield number, ["#" + "".join(cells[:1]), *cells[1:]] if is_comment else cells


def _spans(rows: Sequence[Sequence[re.Match[str]]], count: int) -> list[tuple[int, int]]:
    """Where each column starts and ends, if the columns line up."""
    columns = zip(*(row for row in rows if len(row) == count), strict=True)
    spans = [Counter(word.span() for word in column).most_common(1)[0][0] for column in columns]
    full = [row for row in rows if len(row) == count]
    lined = sum(
        all(w.start() < end and start < w.end() for w, (start, end) in zip(row, spans, strict=True)) for row in full
    )
    padded = any(after.start() - word.end() > 1 for row in full for word, after in zip(row, row[1:], strict=False))
    return spans if padded and lined >= 0.8 * len(full) else []


def _by_position(words: Sequence[re.Match[str]], spans: Sequence[tuple[int, int]]) -> list[str]:
    check_size(len(words), len(spans))
    cells: list[list[str]] = [[] for _ in spans]
    beyond = words[len(spans) :]
    if beyond and beyond[0].start() > max(spans[-1][1], words[len(spans) - 1].end()) + 1:  # A column of remarks.
        return _by_position(words[: len(spans)], spans) + [word[0] for word in beyond]
    for word in words:
        distances = [max(start - word.end(), word.start() - end) for start, end in spans]
        cells[distances.index(min(distances))].append(word[0])
    return [" ".join(cell) for cell in cells]
