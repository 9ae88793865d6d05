"""Results that are a table of numbers, and those that can also be drawn."""

import io
from collections.abc import Iterable, Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from seasonal_symbolic.errors import ModelError
from seasonal_symbolic.output.display import Displayed
from seasonal_symbolic.output.files import PathLike, is_table_file, write_csv
from seasonal_symbolic.output.plots import Target

Cells = tuple[Sequence[str], Iterable[Sequence[str]]]
"""The headings of a table, and its rows."""


class Tabular(Displayed):
    def _cells(self) -> Cells:
        raise NotImplementedError

    def _is_label(self, column: int) -> bool:
        """Whether the column is text even where it looks like numbers."""
        return False

    def to_columns(self) -> dict[str, np.ndarray]:
        """The table by its headings, as ``pandas.DataFrame`` takes it. Numbers have their right digits, or are NaN."""
        header, rows = self._cells()
        columns: dict[str, np.ndarray] = {}
        for place, (name, *cells) in enumerate(zip(header, *rows, strict=True)):
            while name in columns:
                name += "_"
            columns[name] = np.array(cells, object) if self._is_label(place) else _numbers(cells)
        return columns


class Charted(Tabular):
    def _draw(self, target: Target) -> Any:
        raise NotImplementedError

    def save(self, path: PathLike) -> None:
        """Write a table (.csv) or a plot (.png, .pdf or .svg)."""
        if is_table_file(path):
            write_csv(path, *self._cells())
        else:
            self._draw(path)

    def plot(self, ax: Any = None) -> Any:
        """Draw on these matplotlib axes, or on those of a new pyplot figure, and return them."""
        return self._draw(ax)

    def _repr_png_(self) -> bytes | None:
        with suppress(ModelError):
            self._draw(picture := io.BytesIO())
            return picture.getvalue()
        return None

    def _ipython_display_(self) -> None:
        """Jupyter would show only one of the text and the figure."""
        from IPython.display import display

        display({"text/plain": repr(self), "text/markdown": self._repr_markdown_()}, raw=True)
        if picture := self._repr_png_():
            display({"image/png": picture}, raw=True)


def _numbers(cells: list[str]) -> np.ndarray:
    try:
        return np.array([cell or "nan" for cell in cells], float)
    except ValueError:
        return np.array(cells, object)
