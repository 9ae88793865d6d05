"""The values of an indexed name: from lists, NumPy, SciPy or a file. A sparse one is never filled in."""

import os
from collections.abc import Mapping, Sequence
from itertools import dropwhile
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from seasonal_symbolic.errors import ModelError
from seasonal_symbolic.language.indices import Group, folded
from seasonal_symbolic.language.keys import check_keys
from seasonal_symbolic.language.names import listed, quoted, suggestion
from seasonal_symbolic.tables.cells import read_sheet
from seasonal_symbolic.tables.numerals import is_number, numbers
from seasonal_symbolic.tables.sheet import Row, Sheet

Shape = tuple[Group, ...]
_OPTIONS = ("file", "value", "rows", "sheet", "decimal", "encoding")


class Array(NamedTuple):
    values: np.ndarray
    """Flat: numbers or, from a list, expressions too."""
    places: np.ndarray | None = None
    """For a sparse array the flat place of each value, in rising order."""
    account: str = ""
    """How a file was read."""

    def at(self, flat: np.ndarray) -> np.ndarray:
        if self.places is None:
            return self.values[flat]
        near = np.searchsorted(self.places, flat)
        return np.where(np.append(self.places, -1)[near] == flat, np.append(self.values, 0)[near], 0)

    def with_entry(self, flat: int, value: Any) -> "Array":
        if self.places is None:
            return self._replace(values=np.where(np.arange(len(self.values)) == flat, value, self.values))
        kept = self.places != flat
        return _sparse(np.append(self.places[kept], flat), np.append(self.values[kept], value), self.account)


def sizes(shape: Shape) -> tuple[int, ...]:
    return tuple(map(len, shape))


def is_array(given: Any) -> bool:
    return isinstance(given, list | tuple | Mapping) or bool(getattr(given, "shape", ()))


def array(given: Any, name: str, indices: Sequence[str], shape: Shape) -> Array:
    """`indices` are those of the key, by which a file's columns are named."""
    if isinstance(given, Mapping):
        return _from_file(given, name, indices, shape)
    if hasattr(given, "iloc"):
        for axis, (labels, group) in enumerate(zip(given.axes, shape, strict=False)):
            if type(labels).__name__ != "RangeIndex":
                given = given.take(np.argsort(_matched(list(map(str, labels)), group)), axis=axis)
        given = given.to_numpy()
    if isinstance(given, np.ndarray) or hasattr(given, "tocoo"):
        if given.shape != sizes(shape):
            cause = f"{name} has the shape {given.shape}, but its groups have {sizes(shape)} members"
            raise ModelError(cause, remedy="Give one value for each.")
        if given.dtype.kind in "fiu":
            return _from_numbers(given, name)
    return Array(np.array(_flattened(given, name, shape), object))


def _from_numbers(given: Any, name: str) -> Array:
    if isinstance(given, np.ndarray):
        found = Array(np.array(given).ravel())
    else:
        entries = given.tocsr().tocoo(copy=True)
        entries.sum_duplicates()
        found = _sparse(entries.row.astype(np.int64) * given.shape[-1] + entries.col, entries.data)
    if not np.isfinite(found.values).all():
        raise ModelError(f"{name} has a value that is not a finite number", remedy="Replace it.")
    return found


def _sparse(places: np.ndarray, values: np.ndarray, account: str = "") -> Array:
    order = np.argsort(places)
    return Array(values[order], places[order], account)


def _flattened(given: Any, name: str, shape: Shape) -> list[Any]:
    given = given.tolist() if hasattr(given, "tolist") else given
    if isinstance(given, list | tuple) != bool(shape):
        raise ModelError(f"the lists of {name} are not nested as its indices are", remedy="Give one level for each.")
    if not shape:
        return [given]
    if len(given) != len(shape[0]):
        cause = f"a list of {name} has {len(given)} entries, but {shape[0].name} has {len(shape[0])} members"
        raise ModelError(cause, remedy="Give one for each member, and write decimals with a point.")
    return [value for part in given for value in _flattened(part, name, shape[1:])]


def _from_file(keys: Mapping[str, Any], name: str, indices: Sequence[str], shape: Shape) -> Array:
    check_keys(keys, None, (*_OPTIONS, *indices), ("file",))
    if not isinstance(keys["file"], str | os.PathLike):
        raise ModelError(f"{quoted(keys['file'])} is not a path", remedy="Give the file's name, in quotes.")
    if keys.get("decimal") not in (None, ".", ",") or keys.get("rows", indices[0]) not in indices:
        raise ModelError("decimal or rows is not in order", remedy=f'Write decimal = "," or rows = "{indices[-1]}".')
    path = Path(os.path.expanduser(keys["file"]))
    try:
        sheet = read_sheet(path, sheet=keys.get("sheet"), encoding=keys.get("encoding"))
        rows = [Row(row.number, _without_trail(row.cells)) for row in sheet.rows if not row.is_comment]
        if any(len(row.cells) > 1 for row in rows):
            rows = list(dropwhile(_is_title, rows))
        if not rows:
            raise ModelError("the table is empty", remedy="Check the file.")
        reader = _Reader(sheet._replace(rows=rows), keys, indices, shape)
        found = reader.entries() if any(index in keys for index in indices) else reader.whole()
    except ModelError as error:
        error.cause = f"{quoted(path.name, 100)[1:-1]}: {error.cause}"
        raise
    account = f"{name}[{', '.join(indices)}] is read from {quoted(path.name, 100)[1:-1]}: {found.account}."
    return found._replace(account=account)


def _is_title(row: Row) -> bool:
    return len(row.cells) == 1 and not is_number(row.cells[0])


def _without_trail(cells: tuple[str, ...]) -> tuple[str, ...]:
    return cells[: 1 + max((place for place, cell in enumerate(cells) if cell), default=0)]


def _matched(labels: Sequence[str], group: Group) -> list[int]:
    """The place, from 0, of each label. Every member must be there once."""
    places = [_place(label, group) for label in labels]
    if lacking := sorted(set(range(len(group))) - set(places)):
        cause = f"there is no value for {listed(group.members[k] for k in lacking)} of {group.name}"
        raise ModelError(cause, remedy="Give one for each member.")
    if len(places) > len(group):
        twice = group.members[int(np.bincount(places).argmax())]
        raise ModelError(f"{quoted(twice)} is given twice", remedy="Keep one.")
    return places


def _place(label: str, group: Group, where: str = "") -> int:
    if (place := group.labelled(label)) is None:
        raise group.unknown(label, where)
    return place - 1


class _Reader(NamedTuple):
    sheet: Sheet
    keys: Mapping[str, Any]
    indices: Sequence[str]
    shape: Shape

    def numbers(self, rows: Sequence[Row], columns: Sequence[int]) -> np.ndarray:
        """All with one decimal mark."""
        cells = [Row(row.number, (row.cell(column),)) for row in rows for column in columns]
        return np.array(numbers(cells, 0, self.sheet, self.keys.get("decimal")) if cells else [], object)

    def column(self, key: str) -> int:
        header, given = self.sheet.rows[0].cells, self.keys[key]
        if isinstance(given, int) and 1 <= given <= len(header):
            return given - 1
        found = [place for place, cell in enumerate(header) if folded(cell) == folded(str(given))]
        if len(found) != 1:
            cause = f"{len(found) or 'no'} columns are named {quoted(given)}, as {key} asks"
            raise ModelError(cause, remedy=suggestion(str(given), [quoted(cell)[1:-1] for cell in header]))
        return found[0]

    def value_column(self, taken: Sequence[int]) -> int:
        free = [k for k in range(len(self.sheet.rows[-1].cells)) if k not in taken]
        if len(free) > 1:  # Columns of notes hold no number.
            free = [k for k in free if any(is_number(row.cell(k)) for row in self.sheet.rows)]
        if "value" not in self.keys and len(free) != 1:
            raise ModelError("it is not clear which column holds the values", remedy='Name it: value = "...".')
        return self.column("value") if "value" in self.keys else free[0]

    def entries(self) -> Array:
        """One row for each entry that is not 0."""
        if "rows" in self.keys or any(index not in self.keys for index in self.indices):
            raise ModelError("a list of entries needs a column for each index", remedy=f"Name {listed(self.indices)}.")
        columns = list(map(self.column, self.indices))
        if len(set(columns)) < len(columns):
            raise ModelError("two indices are read from one column", remedy="Name a column for each.")
        value, first = self.value_column(columns), self.sheet.rows[0]
        by_place = all(isinstance(self.keys[index], int) for index in self.indices)
        rows = self.sheet.rows[0 if by_place and is_number(first.cell(value)) else 1 :]
        if not rows:
            raise ModelError("the list has a header and no entries", remedy="Check the file.")
        places = [
            [_place(row.cell(column), group, f" in row {row.number}") for row in rows]
            for column, group in zip(columns, self.shape, strict=True)
        ]
        flat = np.ravel_multi_index(tuple(np.array(places, int)), sizes(self.shape))
        if len(np.unique(flat)) < len(flat):
            again = np.setdiff1d(np.arange(len(flat)), np.unique(flat, return_index=True)[1])[0]
            raise ModelError(f"row {rows[again].number} repeats an entry", remedy="Keep one, or add them up.")
        sources = ", ".join(f"{index} from column {quoted(self.keys[index])}" for index in self.indices)
        return _sparse(flat, self.numbers(rows, [value]), f"{len(rows)} entries, with {sources}. The rest are 0")

    def whole(self) -> Array:
        if len(self.shape) > 2 or ("value" if len(self.shape) == 2 else "rows") in self.keys:
            columns = ", ".join(f'{index} = "..."' for index in self.indices)
            raise ModelError("this needs a list of entries", remedy=f"Name the column of each index: {columns}.")
        return self.vector() if len(self.shape) == 1 else self.matrix()

    def vector(self) -> Array:
        rows, (group,) = self.sheet.rows, self.shape
        labelled = len(rows) == 2 and all(map(group.labelled, rows[0].cells)) and len(rows[0].cells) == len(group)
        if labelled and not _names_all([row.cell(0) for row in rows], group) or len(rows) == 1 < len(group):
            width = max(len(row.cells) for row in rows)  # The members run along a row.
            rows = [Row(rows[-1].number, tuple(row.cell(k) for row in rows)) for k in range(width)]
        bare = max(len(row.cells) for row in rows) == 1
        columns = ([row.cell(k) for row in rows[-len(group) :]] for k in range(len(rows[-1].cells)))
        names = next((k for k, cells in enumerate(columns) if _names_all(cells, group) and not is_number(cells[0])), 0)
        column = 0 if bare else self._replace(sheet=self.sheet._replace(rows=rows)).value_column([names])
        rows = rows[not is_number(rows[0].cell(column)) and (bare or not group.labelled(rows[0].cell(names))) :]
        values = self.numbers(rows, [column])
        if bare:
            return Array(np.array(_flattened(values, "values", self.shape), object), None, "in the members' order")
        order = np.argsort(_matched([row.cell(names) for row in rows], group))
        return Array(values[order], None, "each value by its label")

    def matrix(self) -> Array:
        side = -1 if self.keys.get("rows") == self.indices[1] else 1
        (down, across), rows = self.shape[::side], self.sheet.rows
        has_header = len(rows) > len(down) or not all(map(is_number, rows[0].cells[1:]))
        header, rows = rows[0].cells if has_header else (), rows[has_header:]
        has_labels = bool(rows) and (len(rows[0].cells) > len(across) or not is_number(rows[0].cell(0)))
        widths = {len(row.cells) - has_labels for row in rows}
        if len(rows) != len(down) or widths != {len(across)}:
            cause = f"the matrix has {len(rows)} rows of {' or '.join(map(str, sorted(widths)[:3]))} values"
            remedy = (
                f'Give {len(down)} rows of {len(across)}, or name the columns of a list: {self.indices[0]} = "...".'
            )
            raise ModelError(cause, remedy=remedy)
        columns = _matched(header[len(header) > len(across) :], across) if header else None
        lines = _matched([row.cell(0) for row in rows], down) if has_labels else None
        if down is across:  # Labels on one side stand for both.
            columns, lines = columns or lines, lines or columns
        values = self.numbers(rows, range(has_labels, has_labels + len(across))).reshape(len(down), -1)
        values = values[np.argsort(lines or range(len(down)))][:, np.argsort(columns or range(len(across)))]
        how = "by their labels" if lines and columns else "by the labels that there are" if lines or columns else ""
        first, second = self.indices[::side]
        account = f"{first} is the row and {second} the column, {how or 'in the order of the members'}"
        return Array((values if side > 0 else values.T).ravel(), None, account)


def _names_all(labels: Sequence[str], group: Group) -> bool:
    return {group.labelled(label) for label in labels} == set(range(1, len(group) + 1))
