"""What `simulate` returns."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import sympy as sp

from seasonal_symbolic.api.linearise import MAX_SHOWN, split
from seasonal_symbolic.checks.slips import slips
from seasonal_symbolic.dynamics import inputs
from seasonal_symbolic.dynamics.course import Course, counter_column, incidence_column
from seasonal_symbolic.dynamics.epidemic import Epidemic
from seasonal_symbolic.errors import ModelError
from seasonal_symbolic.numerics.precision import decimal
from seasonal_symbolic.output import plots
from seasonal_symbolic.output.charted import Cells, Charted
from seasonal_symbolic.output.document import Block, Table
from seasonal_symbolic.output.files import PathLike, is_table_file, write_csv

SHOWN_DIGITS = 6
_COUNTED = "A final size counts all cases that enter a compartment by infection, and those introduced at the start."


def date(time: float) -> str:
    return f"{time:.12g}"


def _decimals(values: Any, digits: Any) -> list[str]:
    """A value of which no digit is known is 0 beside its peers."""
    pairs = zip(np.ravel(values).tolist(), np.broadcast_to(digits, np.shape(values)).ravel().tolist(), strict=True)
    return [decimal(value, known) if known else "0" for value, known in pairs]


@dataclass(frozen=True, repr=False, eq=False)
class Simulation(Charted):
    """The course of an epidemic. Arrays run along `times`, and mappings are by the compartments' names."""

    times: np.ndarray
    states: Mapping[str, np.ndarray]
    """Each compartment, and the total of each Erlang chain."""
    incidence: Mapping[str, np.ndarray]
    """New infections per unit of time."""
    cumulative: Mapping[str, np.ndarray]
    """New infections since the first of the times."""
    final_size: Mapping[str, float] | None
    """All cases ever, with those introduced. None unless the epidemic ends."""
    repeat: int | None
    """If the course is a periodic orbit, the number of periods in its cycle."""
    outcome: str
    digits: int
    """The significant digits of the course and of the final size."""
    warnings: tuple[str, ...]
    _epidemic: Epidemic = field(kw_only=True)
    _course: Course = field(kw_only=True)
    _start: np.ndarray = field(kw_only=True)

    @staticmethod
    def of(
        epidemic: Epidemic,
        start: np.ndarray,
        course: Course,
        outcome: str,
        *,
        final_size: Mapping[str, float] | None = None,
        size_digits: int | None = None,
        repeat: int | None = None,
    ) -> "Simulation":
        columns, entries = course.columns, [x.name for x in epidemic.new_infections]
        states = {name: columns[name] for name in (*map(str, epidemic.compartments), *epidemic.model.groups)}
        incidence, cumulative = (
            {x: columns[label(x)] for x in entries} for label in (incidence_column, counter_column)
        )
        digits = min(course.digits, size_digits or course.digits)
        warnings = (*course.warnings, *slips(epidemic.model))
        public = course.times, states, incidence, cumulative, final_size, repeat, outcome, digits, warnings
        return Simulation(*public, _epidemic=epidemic, _course=course, _start=epidemic.scaled.unpack(start))

    def _whole(self) -> dict[str, tuple[sp.Symbol, ...]]:
        """The compartments as the user wrote them, each with its links."""
        epidemic = self._epidemic
        owners = {link: name for name, links in epidemic.model.groups.items() for link in links}
        names = (owners.get(x, x.name) for x in epidemic.compartments)
        return {name: inputs.compartment(epidemic.model, name, "") for name in dict.fromkeys(names)}

    def blocks(self) -> list[Block]:
        epidemic, first, last = self._epidemic, date(self.times[0]), date(self.times[-1])
        rows = []
        for name, links in self._whole().items():
            column, known = self.states[name], np.minimum(self._course.known[name], SHOWN_DIGITS)
            places = [int(column.argmin()), int(column.argmax()), -1]
            start = sum(self._start[epidemic.scaled.place[x]] for x in links)
            rows.append([name, f"{start:.{SHOWN_DIGITS}g}", *_decimals(column[places], known[places])])
        blocks: list[Block] = [
            *split(epidemic.equations, epidemic.new_infections, MAX_SHOWN),
            f"From t = {first} to {last}, at {len(self.times)} times:",
            Table(("compartment", "initial", "lowest", "highest", "last"), rows),
            self.outcome,
        ]
        if self.final_size is None:
            return blocks
        sizes = [(name, decimal(size, self.digits)) for name, size in self.final_size.items()]
        return [*blocks, Table(("compartment", "final size"), sizes), _COUNTED]

    def _texts(self, name: str) -> list[str]:
        return _decimals(self._course.columns[name], self._course.known[name])

    def to_json(self) -> dict[str, Any]:
        sizes = {name: decimal(size, self.digits) for name, size in (self.final_size or {}).items()} or None
        return {
            "outcome": self.outcome,
            "final_size": sizes,
            "repeat": self.repeat,
            "digits": self.digits,
            "times": list(map(date, self.times)),
            "states": {name: self._texts(name) for name in self.states},
            "incidence": {name: self._texts(incidence_column(name)) for name in self.incidence},
            "cumulative": {name: self._texts(counter_column(name)) for name in self.cumulative},
        }

    def save(self, path: PathLike, *, columns: Sequence[str] | None = None, log: bool = False) -> None:
        """Write a .csv file or a plot. By default the file has every column, and the plot has the infected.

        A column is a compartment, ``incidence of X`` or ``cumulative X``.
        """
        if is_table_file(path):
            write_csv(path, *self._cells(columns))
        else:
            self._draw(path, columns, log)

    def plot(self, ax: Any = None, *, columns: Sequence[str] | None = None, log: bool = False) -> Any:
        """Draw on these matplotlib axes, or on those of a new pyplot figure, and return them."""
        return self._draw(ax, columns, log)

    def _named(self, columns: Sequence[str]) -> list[str]:
        model, chosen = self._epidemic.model, [columns] if isinstance(columns, str) else map(str, columns)
        return [name if name in self._course.columns else inputs.spelling(model, name, "columns") for name in chosen]

    def _cells(self, columns: Sequence[str] | None = None) -> Cells:
        names = self._named(columns or list(self._course.columns))
        return ["t", *names], zip(map(date, self.times), *map(self._texts, names), strict=True)

    def _draw(self, target: plots.Target, columns: Sequence[str] | None = None, log: bool = False) -> Any:
        infected = [name for name, links in self._whole().items() if links[0] in self._epidemic.infected]
        names, course = self._named(columns or infected), self._course
        lines = {name: np.where(course.known[name] > 0, course.columns[name], 0) for name in names}
        label, title = names[0] if len(names) == 1 else "", self._epidemic.model.name or None
        return plots.curves(target, self.times, lines, xlabel="t", ylabel=label, title=title, log=log)


@dataclass(frozen=True, repr=False, eq=False)
class FinalSizes(Charted):
    """The final size against the start date, for each compartment that new infections enter."""

    dates: np.ndarray
    final_size: Mapping[str, np.ndarray]
    digits: int
    warnings: tuple[str, ...] = ()
    _epidemic: Epidemic = field(kw_only=True)

    def _cells(self) -> Cells:
        columns = (_decimals(sizes, self.digits) for sizes in self.final_size.values())
        header = ["start", *(f"final size of {name}" for name in self.final_size)]
        return header, zip(map(date, self.dates), *columns, strict=True)

    def blocks(self) -> list[Block]:
        epidemic, (header, rows) = self._epidemic, self._cells()
        return [*split(epidemic.equations, epidemic.new_infections, MAX_SHOWN), Table(header, list(rows)), _COUNTED]

    def to_json(self) -> dict[str, Any]:
        sizes = {name: _decimals(column, self.digits) for name, column in self.final_size.items()}
        return {"dates": list(map(date, self.dates)), "final_size": sizes, "digits": self.digits}

    def save(self, path: PathLike, *, columns: Sequence[str] | None = None, log: bool = False) -> None:
        """Write a .csv file or a plot."""
        if columns:
            raise ModelError("final sizes have no columns to choose from", key="columns", remedy="Leave them out.")
        if is_table_file(path):
            write_csv(path, *self._cells())
        else:
            self._draw(path, log)

    def _draw(self, target: plots.Target, log: bool = False) -> Any:
        labels: dict[str, Any] = {"xlabel": "start date", "ylabel": "final size", "title": self._epidemic.model.name}
        return plots.curves(target, self.dates, self.final_size, log=log, **labels)
