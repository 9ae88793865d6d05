"""The rows and cells of a table, whatever file they came from."""

from fractions import Fraction
from typing import NamedTuple

from seasonal_symbolic.errors import ModelError

MAX_ROWS = 500_000
MAX_COLUMNS = 2000
MAX_CELLS = 5_000_000


class Typed(str):
    """A cell that was stored as a number, so that its decimal mark is not in doubt."""

    value: Fraction

    def __new__(cls, text: str, value: Fraction) -> "Typed":
        cell = super().__new__(cls, text)
        cell.value = value
        return cell


class Row(NamedTuple):
    number: int
    """As an editor or a spreadsheet counts it."""
    cells: tuple[str, ...]

    def cell(self, column: int) -> str:
        try:
            return self.cells[column]
        except IndexError:
            return ""

    @property
    def is_comment(self) -> bool:
        return self.cells[0].startswith(("#", "//", "%"))


class Sheet(NamedTuple):
    """The rows that are not empty. The delimiter of aligned columns is a space, and a workbook has none."""

    rows: list[Row]
    delimiter: str = ""
    name: str = ""


def check_size(rows: int, columns: int) -> None:
    if rows > MAX_ROWS or columns > MAX_COLUMNS or rows * columns > MAX_CELLS:
        cause = f"the table is beyond the limit of {MAX_ROWS} rows, {MAX_COLUMNS} columns or {MAX_CELLS} cells"
        raise ModelError(cause, remedy="Remove what is not needed, or average it first.")
