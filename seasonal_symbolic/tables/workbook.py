"""One sheet of an .xlsx workbook as rows of text."""

import io
import math
import re
import zipfile
from datetime import datetime
from fractions import Fraction
from typing import Any

from python_calamine import CalamineWorkbook

from seasonal_symbolic.errors import ModelError
from seasonal_symbolic.language.names import listed, quoted
from seasonal_symbolic.tables.sheet import Row, Sheet, Typed, check_size

MAX_UNPACKED_BYTES = 200 * 10**6

_FILLED_CELL = re.compile(rb"""<(?:\w+:)?c\s[^<>]*?\br=["']([A-Za-z]+)(\d+)["'][^<>]*(?<!/)>""")


def read_workbook(content: bytes, wanted: str | int | None) -> Sheet:
    sheets = _sheets(content)
    names = [sheet.name for sheet in sheets]
    if wanted is not None:
        for place, sheet in enumerate(sheets, 1):
            if wanted == place or str(wanted).strip().casefold() == sheet.name.strip().casefold():
                return sheet
        raise ModelError(f"there is no sheet {quoted(wanted)}", remedy=f"Set sheet to {listed(map(quoted, names))}.")
    filled = [sheet for sheet in sheets if sum(bool(re.search(r"\d", "".join(row.cells))) for row in sheet.rows)]
    tables = [sheet for sheet in filled if sum(_is_number(cell) for row in sheet.rows for cell in row.cells) >= 4]
    if len(tables) > 1:
        cause = f"the workbook has tables on the sheets {listed(quoted(sheet.name) for sheet in tables)}"
        raise ModelError(cause, remedy=f"Choose one, as in sheet = {quoted(tables[0].name)}.")
    return (tables or filled or [Sheet([])])[0]


def _is_number(cell: str) -> bool:
    return isinstance(cell, Typed) or bool(re.fullmatch(r"-?\d[\d., ]*", cell))


def _sheets(content: bytes) -> list[Sheet]:
    try:
        _check_extent(content)
        book = CalamineWorkbook.from_filelike(io.BytesIO(content))
        return [_sheet(name, book.get_sheet_by_name(name)) for name in book.sheet_names]
    except (ModelError, KeyboardInterrupt):
        raise
    except BaseException:  # The reader is in Rust, and its panics are not an Exception.
        raise ModelError("the file is not a workbook that can be read", remedy="Save it as .xlsx or CSV.") from None


def _check_extent(content: bytes) -> None:
    """The reader fills the whole rectangle round the cells, and ends the process if memory runs out."""
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        archive.getinfo("xl/workbook.xml")
        if sum(member.file_size for member in archive.infolist()) > MAX_UNPACKED_BYTES:
            raise ModelError(
                f"unpacked, the workbook is larger than the limit of {MAX_UNPACKED_BYTES // 10**6} MB",
                remedy="Save the one sheet as CSV.",
            )
        cells = 0
        for member in archive.infolist():
            rows, letters = 0, {b"A"}
            for match in _FILLED_CELL.finditer(archive.read(member)):
                rows = max(rows, int(match[2]))
                letters.add(match[1].upper())
            columns = max(sum((c - 64) * 26**k for k, c in enumerate(name[:5][::-1])) for name in letters)
            cells += rows * columns
            check_size(rows, columns)
        check_size(-(-cells // 100), 100)


def _sheet(name: str, sheet: Any) -> Sheet:
    rows = [Row(number, tuple(map(_cell, row))) for number, row in enumerate(sheet.to_python(skip_empty_area=False), 1)]
    return Sheet([row for row in rows if any(row.cells)], name=name)


def _cell(value: Any) -> str:
    if isinstance(value, int | float) and not isinstance(value, bool) and math.isfinite(value):
        return Typed(repr(value).removesuffix(".0"), Fraction(repr(value)))
    return value.isoformat(" ") if isinstance(value, datetime) else str(value).strip()
