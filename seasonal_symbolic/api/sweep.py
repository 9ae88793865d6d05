"""R0 over a range of one or two parameters, or over a table of parameter rows."""

from collections import Counter
from collections.abc import Iterator, Mapping
from concurrent.futures import Executor
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from seasonal_symbolic.analysis.axes import Plan, plan
from seasonal_symbolic.analysis.batch import AVERAGED_DIGITS
from seasonal_symbolic.analysis.sweep.chunks import Job
from seasonal_symbolic.analysis.sweep.run import run
from seasonal_symbolic.api.quantity import AVERAGED, Quantity
from seasonal_symbolic.errors import ModelError, PrecisionError, located
from seasonal_symbolic.model import sites
from seasonal_symbolic.model.model import Model
from seasonal_symbolic.numerics.precision import check_count
from seasonal_symbolic.numerics.turns import TURN
from seasonal_symbolic.output import plots
from seasonal_symbolic.output.charted import Cells, Charted
from seasonal_symbolic.output.document import Block, Table
from seasonal_symbolic.output.files import PathLike
from seasonal_symbolic.output.progress import track
from seasonal_symbolic.problem.problem import Problem
from seasonal_symbolic.problem.reduce import Types, reduce
from seasonal_symbolic.tables.numerals import is_number

MAX_DIGITS = 14
MAX_ORDER = 100
"""Of the series that is drawn beside a curve."""

_SHOWN_ROWS = 25
_SERIES_POINTS = 101


@dataclass(frozen=True, repr=False, eq=False)
class Sweep(Charted):
    """What `sweep` returns. Each array has one axis for each varied parameter, or one entry for each row."""

    parameters: Mapping[str, np.ndarray]
    """The values that each parameter takes."""
    values: np.ndarray
    """Right to `digits` significant digits; NaN at a point that failed."""
    averaged: np.ndarray
    """The time-averaged model's values, to 6 digits; NaN where it has none."""
    reasons: np.ndarray
    """Why a point failed; empty text elsewhere."""
    digits: int
    _quantity: Quantity = field(kw_only=True)
    _plan: Plan = field(kw_only=True)
    _order: int = field(kw_only=True)

    @property
    def labels(self) -> Mapping[str, list[str]]:
        """The site of each value, and the columns of a table of rows that are no parameters, by their headings."""
        return self._plan.labels

    @property
    def passed(self) -> bool:
        """Whether any point has a value."""
        return bool(np.isfinite(self.values).any())

    @cached_property
    def warnings(self) -> tuple[str, ...]:
        found = []
        copied = list(self.labels.items())[: None if self._plan.tables is None else -1]
        if unused := [name for name, cells in copied if all(map(is_number, cells))]:
            found.append(f"These columns of numbers name no parameter, and are only copied: {', '.join(unused)}.")
        if failed := Counter(filter(None, self.reasons.flat)):
            example = failed.most_common(1)[0][0]
            found.append(
                f"There is no value at {failed.total()} of the {self.values.size} points. One reason: {example}."
            )
        return tuple(found)

    def blocks(self) -> list[Block]:
        quantity, known = self._quantity, self.values[np.isfinite(self.values)]
        blocks = [*quantity.preamble(), f"{quantity.convention} Values are right to {self.digits} digits."]
        if self.values.size <= _SHOWN_ROWS:
            kept = len(self._header()) - (not any(self.reasons.flat))
            return [*blocks, Table(self._header()[:kept], [row[:kept] for row in self._rows()])]
        if len(known):
            low, high, above = (
                _text(known.min(), self.digits),
                _text(known.max(), self.digits),
                known > quantity.threshold,
            )
            blocks.append(
                f"Over {len(known)} points {quantity.name} runs from {low} to {high}. "
                f"It is above {quantity.threshold} at {above.sum()} of them."
            )
        gap = np.nanmax(np.abs(self.averaged - self.values), initial=0)
        if gap > np.abs(known).max(initial=0) / 10 ** (min(self.digits, AVERAGED_DIGITS) - 2):
            blocks.append(f"{AVERAGED} is off by up to {_text(gap, 2)}.")
        return blocks

    def to_json(self) -> dict[str, Any]:
        def texts(array: np.ndarray, digits: int) -> list[Any]:
            return np.frompyfunc(lambda value: _text(value, digits) or None, 1, 1)(array).tolist()

        return {
            "quantity": self._quantity.name,
            "convention": self._quantity.convention,
            "digits": self.digits,
            "parameters": {
                name: [_exact(value) or None for value in axis.tolist()] for name, axis in self.parameters.items()
            },
            **({"labels": dict(self.labels)} if self.labels else {}),
            "values": texts(self.values, self.digits),
            "averaged": texts(self.averaged, AVERAGED_DIGITS),
            "reasons": np.where(self.reasons == "", np.array(None), self.reasons).tolist(),
        }

    def _cells(self) -> Cells:
        return self._header(), self._rows()

    def _is_label(self, column: int) -> bool:
        return not len(self.labels) <= column < len(self._header()) - 1

    def _draw(self, target: plots.Target) -> Any:
        if not self._plan.is_grid:
            raise ModelError("a table of rows has no plot", key="output", remedy="Write a .csv file instead.")
        if not self.passed:
            raise ModelError(f"there is nothing to plot: {self.reasons.flat[0]}", remedy="Check the ranges.")
        return (self._curve if self.values.ndim == 1 else self._map)(target)

    def _header(self) -> list[str]:
        name = self._quantity.name
        return [*self._plan.labels, *self.parameters, name, f"{name} of the time-averaged model", "reason"]

    def _rows(self) -> Iterator[tuple[str, ...]]:
        return zip(
            *self._plan.labels.values(),
            *(map(_exact, column.tolist()) for column in self._plan.columns.values()),
            (_text(value, self.digits) for value in self.values.flat),
            (_text(value, AVERAGED_DIGITS) for value in self.averaged.flat),
            self.reasons.flat,
            strict=True,
        )

    def _curve(self, target: plots.Target) -> Any:
        quantity, ((name, axis),) = self._quantity, self.parameters.items()
        order = np.argsort(axis)
        lines = {quantity.name: self.values[order]}
        if quantity.seasonal and not quantity.model._is_large:
            lines["time-averaged model"] = self.averaged[order]
        low, high = np.nanmin(list(lines.values())), np.nanmax(list(lines.values()))
        if len(lines) > 1 and np.isfinite(series := self._series(name, axis[order])).any():
            lines[f"series through order {self._order}"] = np.where(np.isnan(self.values[order]), np.nan, series)
        margin = (high - low) / 2 + abs(high) * 1e-3
        wild = np.nanmin(list(lines.values())) < low - margin or np.nanmax(list(lines.values())) > high + margin
        labels: dict[str, Any] = {"xlabel": name, "ylabel": quantity.name, "title": quantity.model.name}
        limits = (low - margin, high + margin) if wild else None
        return plots.curves(target, axis[order], lines, threshold=quantity.threshold, ylim=limits, **labels)

    def _series(self, name: str, axis: np.ndarray) -> np.ndarray:
        """The truncated series along a rising axis, with straight lines between its values on a long one."""
        from seasonal_symbolic.series.summation import partial_sum

        quantity, some = self._quantity, axis[np.unique(np.linspace(0, len(axis) - 1, _SERIES_POINTS).astype(int))]
        job, heights = Job(quantity.model, quantity.type, quantity.growth, self.digits), np.full(len(some), np.nan)
        for index in track(range(len(some)), len(some), "Series"):
            try:
                model = job.at({name: some}, index)
                problem = reduce(model, type=quantity.type, growth=quantity.growth)
                heights[index] = partial_sum(problem, model.require_values(), 2, self._order).value
            except (ModelError, PrecisionError):
                continue
        return np.interp(axis, some, heights)

    def _map(self, target: plots.Target) -> Any:
        quantity, (across, up) = self._quantity, self.parameters
        (x, rows), (y, columns) = (np.unique(axis, return_index=True) for axis in self.parameters.values())
        labels: dict[str, Any] = {"xlabel": across, "ylabel": up, "label": quantity.name, "title": quantity.model.name}
        return plots.contour_map(
            target, x, y, self.values[np.ix_(rows, columns)], threshold=quantity.threshold, **labels
        )


def sweep(
    model: Model,
    vary: Mapping[Any, Any] | None = None,
    *,
    rows: PathLike | Mapping[Any, Any] | None = None,
    digits: int = 10,
    order: int = 2,
    type: Types = None,
    growth: bool = False,
    executor: Executor | None = None,
) -> Sweep:
    """R0 at every combination of the values of one or two parameters, or at each row of a table.

    `vary` maps a parameter to its values, or to the text "LOW:HIGH:COUNT". `rows` is a file or a mapping of columns.
    A model whose data have `each` needs neither: it gives a value for each site, or for each site and point.
    Values that are written in terms of a varied parameter follow it. `order` is that of the series in a plot.

    >>> import seasonal_symbolic as ss
    >>> model = ss.Model.cycle("1 + epsilon*cos(2*pi*t)", ["20*exp(-50*x)", "500*exp(-4*x)"])
    >>> result = sweep(model, {"epsilon": [0, 0.6, 2]})
    >>> result.values.round(6)
    array([50.      , 49.382123,       nan])
    >>> "negative" in result.reasons[2]
    True
    """
    quantity = Quantity(model, type, growth)
    with TURN, located(file=model.source):
        job = Job(model, type, growth, check_count(digits, "digits", 1, MAX_DIGITS))
        order = check_count(order, "order", 0, MAX_ORDER)
        if executor is not None and not callable(getattr(executor, "submit", None)):
            raise ModelError("it is not an executor", key="executor", remedy="Give a concurrent.futures.Executor.")
        points = plan(model, vary, rows)
        if labels := sites.sites(model):
            job = replace(job, model=sites.at_site(model, labels[0]), template=sites.template(model))
            quantity = Quantity(job.model, type, growth)
        if not model.has_values:
            typical = {name: column[np.isfinite(column)] for name, column in points.axes.items()}
            middle = {name: np.sort(column)[len(column) // 2 :] for name, column in typical.items()}
            quantity = Quantity(job.at(middle, 0), type, growth)
        # What is wrong at every point is refused here.
        linear = quantity.network if model._is_large else quantity.problem
    outcome = run(job, points, executor, on_orbits=isinstance(linear, Problem) and linear.state is not None)
    values, averaged, reasons = (array.reshape(points.shape) for array in outcome)
    return Sweep(points.axes, values, averaged, reasons, job.digits, _quantity=quantity, _plan=points, _order=order)


def _exact(value: float) -> str:
    return "" if np.isnan(value) else repr(value).removesuffix(".0")


def _text(value: float, digits: int) -> str:
    return "" if np.isnan(value) else f"{value:#.{digits}g}".replace(".e", "e").rstrip(".") if value else "0"
