"""The points of a sweep: ranges of one or two parameters, or the rows of a table."""

import math
import os
from collections.abc import Collection, Mapping, Sequence, Sized
from dataclasses import dataclass
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np
import sympy as sp

from seasonal_symbolic.analysis.parameters import followers, number, parameter
from seasonal_symbolic.errors import ModelError, located
from seasonal_symbolic.language.names import canonical, listed
from seasonal_symbolic.model import sites
from seasonal_symbolic.model.model import Model
from seasonal_symbolic.model.values import missing
from seasonal_symbolic.output.characters import printable
from seasonal_symbolic.tables.cells import read_sheet
from seasonal_symbolic.tables.numerals import is_number, numbers
from seasonal_symbolic.tables.sheet import Row, Sheet

MAX_POINTS = 2_000_000

_RANGE = "Write NAME=LOW:HIGH:COUNT, such as epsilon=0:1:101."


@dataclass(frozen=True)
class Plan:
    axes: Mapping[str, np.ndarray]
    labels: Mapping[str, list[str]]
    """The columns of a table that are not parameters."""
    is_grid: bool
    tables: np.ndarray | None = None
    """If the model has `each`, the tables of each point's site."""

    @property
    def shape(self) -> tuple[int, ...]:
        if self.tables is not None:
            return self.tables.shape
        return tuple(len(axis) for axis in self.axes.values())[: None if self.is_grid else 1]

    @property
    def count(self) -> int:
        return math.prod(self.shape)

    @property
    def columns(self) -> Mapping[str, np.ndarray]:
        """Each parameter's value at each point."""
        if not self.is_grid:
            return self.axes
        grids = np.meshgrid(*self.axes.values(), indexing="ij")
        return {name: grid.ravel() for name, grid in zip(self.axes, grids, strict=True)}


def plan(model: Model, vary: Any, rows: Any) -> Plan:
    labels, ways = sites.sites(model), bool(vary) + (rows is not None)
    if not isinstance(vary, Mapping | None) or ways > 1 or not (ways or labels):
        raise ModelError("a sweep needs either parameters to vary or a table of rows", key="vary", remedy=_RANGE)
    with located(key="vary" if rows is None else "rows"):
        found = _grid(model, vary) if vary else _table(model, rows) if ways else Plan({}, {}, True)
        _check_count(found.count * (len(labels) or 1))
    found = _at_each_site(model, labels, found) if labels else found
    varied, written = set(map(model.symbol, found.axes)), followers(model, tuple(found.axes))
    if wanted := [symbol for symbol in model.parameters if written.get(symbol, symbol).free_symbols - varied]:
        raise missing(wanted, {**model.relations, **dict.fromkeys(varied, sp.S.One)}, model.parameters)
    return found


def _at_each_site(model: Model, labels: Sequence[str], plan: Plan) -> Plan:
    """A table of rows: all the points at the first site, then all at the second, and so on."""
    tables = np.repeat(np.array([sites.tables_at(model, label) for label in labels], object), plan.count)
    named = {sites.heading(model): [label for label in labels for _ in range(plan.count)]}
    axes = {name: np.tile(column, len(labels)) for name, column in plan.columns.items()}
    return Plan(axes, {**{name: cells * len(labels) for name, cells in plan.labels.items()}, **named}, False, tables)


def _check_count(count: int) -> None:
    if not 1 <= count <= MAX_POINTS:
        raise ModelError(f"there are {count} points", remedy=f"Give from 1 to {MAX_POINTS}.")


def _grid(model: Model, vary: Mapping[Any, Any]) -> Plan:
    if len(vary) > 2:
        raise ModelError("more than two parameters are varied", remedy="Give their combinations as a table of rows.")
    axes = {name: _axis(model, name, given) for name, given in _named(model, vary).items()}
    return Plan(axes, {}, True)


def _named(model: Model, columns: Mapping[Any, Any]) -> dict[str, Any]:
    named = {parameter(model, name).name: given for name, given in columns.items()}
    if len(named) < len(columns):
        raise ModelError("a parameter is given twice, in two spellings", remedy="Give it once.")
    return named


def _axis(model: Model, name: str, given: Any) -> np.ndarray:
    if not isinstance(given, str):
        axis = _floats(name, given)
        if not np.isfinite(axis).all():
            raise ModelError(f"a value of {name} is not finite")
        return axis
    parts = [part.strip() for part in given.split(":")]
    if len(parts) != 3 or not (parts[2].isascii() and parts[2].isdigit() and len(parts[2]) < 19):
        raise ModelError(f"cannot read the range {given[:80]!r} of {name}", remedy=_RANGE)
    low, high, count = number(model, parts[0], 20), number(model, parts[1], 20), int(parts[2])
    _check_count(count)
    if count == 1 and low != high:
        raise ModelError(f"the range of {name} has two ends but one point", remedy="Give a count of 2 or more.")
    # Each point is rounded once, so that 0:1:101 has 0.07 and not 0.07000000000000001.
    steps, scale = max(count - 1, 1), int(low.q * high.q)
    first, last = int(low * scale), int(high * scale)
    return np.array([(first * (steps - k) + last * k) / (scale * steps) for k in range(count)])


def _floats(name: str, given: Any) -> np.ndarray:
    try:
        _check_count(len(given))
        column = None if np.iscomplexobj(given) else np.array(given, float)
    except ModelError:
        raise
    except (TypeError, ValueError, OverflowError):
        column = None
    if column is None or column.ndim != 1:
        raise ModelError(f"the values of {name} are not a sequence of real numbers")
    return column


def _table(model: Model, rows: Any) -> Plan:
    known = {canonical(symbol.name) for symbol in (*model.parameters, *model.relations)}
    if isinstance(rows, str | os.PathLike):
        columns = _read(Path(os.path.expanduser(rows)), known)
    elif callable(getattr(rows, "items", None)):
        columns = {str(name): column for name, column in rows.items()}
    else:
        raise ModelError("it is neither a file nor a mapping of columns")
    meant = _parameters(list(columns), known)
    if len(set(meant.values())) < len(meant):
        raise ModelError("a parameter is given twice, in two spellings", remedy="Give it once.")
    given = _named(model, {meant[name]: columns[name] for name in meant})
    if not given:
        remedy = f"Head a column with one of {listed([symbol.name for symbol in model.parameters])}."
        raise ModelError("no column is named after a parameter", remedy=remedy)
    axes = {name: _floats(name, column) for name, column in given.items()}
    labels = {name: column for name, column in columns.items() if name not in meant}
    if empty := [name for name, axis in axes.items() if not np.isfinite(axis).any()]:
        raise ModelError(f"the column {empty[0]} holds no number")
    if len({len(column) if isinstance(column, Sized) else -1 for column in (*axes.values(), *labels.values())}) > 1:
        raise ModelError("the columns differ in length")
    texts = {name: [printable(str(cell)) for cell in column] for name, column in labels.items()}
    return Plan(axes, texts, False)


def _parameters(header: Sequence[str], known: Collection[str]) -> dict[str, str]:
    """The parameter that each header names.

    Letter case may differ. But N and n are often two things, so a short name must keep its case if the header has
    small letters and names another parameter exactly.
    """
    found = {name: canonical(name.strip()) for name in header if canonical(name.strip()) in known}
    is_loose, free = not found or "".join(header).isupper(), set(known) - set(found.values())
    for name in header:
        if name not in found and (is_loose or len(name.strip()) > 2):
            matches = sorted(other for other in free if other.lower() == canonical(name.strip().lower()).lower())
            if len(matches) > 1:
                raise ModelError(f"the column {name} may be {' or '.join(matches)}", remedy="Spell it as one of them.")
            found.update((name, match) for match in matches)
    return {name: found[name] for name in header if name in found}


def _read(path: Path, known: Collection[str]) -> dict[str, Any]:
    """The columns under the first row that names a parameter. A parameter's cell that holds no number is NaN."""
    with located(file=str(path)):
        sheet = read_sheet(path)
        rows = [row for row in sheet.rows if not row.is_comment]
        top = next((k for k, row in enumerate(rows) if any(map(is_number, row.cells))), 0)
        # A title may read "Beta", so above the first numbers an exact name comes before one in capitals.
        exact = (k for k, row in enumerate(rows[:top]) if any(canonical(cell) in known for cell in row.cells))
        first = next(chain(exact, (k for k, row in enumerate(rows) if _parameters(row.cells, known))), None)
        if first is None:
            return {}
        header, body = rows[first].cells, rows[first + 1 :]
        if long := next((row for row in body if any(row.cells[len(header) :])), None):
            remedy = "Head every column, and write no decimal commas where commas divide the cells."
            raise ModelError(f"row {long.number} has more cells than the header", remedy=remedy)
        columns, meant = dict[str, Any](), _parameters(header, known)
        for index, name in enumerate(header):
            if name and name in columns:
                raise ModelError(f"two columns are named {name}", remedy="Rename one.")
            if name in meant:
                columns[name] = _numbers(body, index, sheet)
            elif name or any(row.cell(index) for row in body):
                columns[name or f"column {index + 1}"] = [row.cell(index) for row in body]
    return columns


def _numbers(rows: Sequence[Row], index: int, sheet: Sheet) -> np.ndarray:
    column, filled = np.full(len(rows), np.nan), [k for k, row in enumerate(rows) if is_number(row.cell(index))]
    try:
        column[filled] = [float(value) for value in numbers([rows[k] for k in filled], index, sheet)]
    except ModelError as error:
        raise ModelError(error.cause, remedy="Use one decimal mark, and no mark between thousands.") from None
    return column
