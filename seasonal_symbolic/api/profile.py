"""The eigenfunction or the reproductive value through the period, as a table or a plot."""

import numbers
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import sympy as sp
from flint import arb

from seasonal_symbolic.analysis.parameters import number
from seasonal_symbolic.api.quantity import Quantity
from seasonal_symbolic.errors import ModelError, located
from seasonal_symbolic.model.kinds import Steps
from seasonal_symbolic.numerics.precision import DOUBLE_DIGITS, accurate_digits, check_count, decimal, to_mpf
from seasonal_symbolic.output import plots
from seasonal_symbolic.output.charted import Cells, Charted
from seasonal_symbolic.output.document import Block, Table
from seasonal_symbolic.solvers import choose
from seasonal_symbolic.solvers.eigenfunction import DIGITS, Samples, sample

MAX_TIMES = 2000
MAX_VALUES = 2_500_000
"""Times by compartments."""

_SHOWN_ROWS, _SHOWN_COLUMNS = 25, 6


@dataclass(frozen=True, repr=False, eq=False)
class Profile(Charted):
    """A periodic function of time for each infected compartment or type. Only digits that are right are shown."""

    times: np.ndarray
    values: Mapping[str, np.ndarray]
    errors: Mapping[str, np.ndarray]
    """An estimate of each value's error."""
    warnings: tuple[str, ...]
    _quantity: Quantity = field(kw_only=True)
    _label: str = field(kw_only=True)
    _texts: Mapping[str, list[str]] = field(kw_only=True)

    def blocks(self) -> list[Block]:
        names = self._leading()
        rows, blocks = list(self._rows(names)), [*self._quantity.preamble(), self._meaning()]
        if len(names) < len(self.values):
            blocks.append(f"Of the {len(self.values)} columns, the largest are shown. Files and JSON hold them all.")
        if step := (len(rows) - 1) // _SHOWN_ROWS:
            blocks.append(f"Of the {len(rows)} times, one in {step + 1} is shown. Files and JSON hold them all.")
        return [*blocks, Table(["t", *names], rows[:: step + 1])]

    def to_json(self) -> dict[str, Any]:
        return {
            "function": self._label,
            "convention": self._meaning(),
            "times": [row[0] for row in self._rows(())],
            "values": {name: [text or None for text in texts] for name, texts in self._texts.items()},
        }

    def _cells(self) -> Cells:
        return ["t", *self.values], self._rows(self.values)

    def _draw(self, target: plots.Target) -> Any:
        order = np.argsort(self.times)
        lines = {name: self.values[name][order] for name in self._leading()}
        heights = np.array(list(lines.values()))
        log = bool(0 < 1000 * heights.min() < heights.max())
        return plots.curves(
            target, self.times[order], lines, xlabel="t", ylabel=self._label, title=self._quantity.model.name, log=log
        )

    def _leading(self) -> list[str]:
        """The columns that are shown: of a model with many members, those that have the largest sums."""
        if len(self.values) <= 2 * _SHOWN_COLUMNS or self._quantity.model._draft.grouping is None:
            return list(self.values)
        return sorted(self.values, key=lambda name: -self.values[name].sum())[:_SHOWN_COLUMNS]

    def _rows(self, names: Iterable[str]) -> Iterator[tuple[str, ...]]:
        return zip((f"{time:.12g}" for time in self.times), *(self._texts[name] for name in names), strict=True)

    def _meaning(self) -> str:
        quantity = self._quantity
        differential = quantity.model._is_large or quantity.problem.differential
        scale = "add up to 1 at t = 0" if differential else "have means that add up to 1"
        counted = "number infected" if differential or _steps(quantity) else "rate of new infections"
        divided = "transmission is" if quantity.type is None else "new infections of the controlled types are"
        if self._label == "reproductive value":
            what = (
                "The reproductive value is what one case introduced at time t adds to the later epidemic, discounted "
            )
            what += "at the growth rate (Bacaër and Gomes 2009)"
        elif quantity.growth:
            what = f"The eigenfunction is the {counted} in a growing epidemic, divided by exp(r t)"
        else:
            what = f"The eigenfunction is the {counted}, which is periodic once {divided} divided by {quantity.name}"
        return f"{what}. The columns {scale}."


def profile(quantity: Quantity, times: int | Sequence[Any], *, adjoint: bool) -> Profile:
    quantity = Quantity(quantity.model, growth=True) if adjoint else quantity
    model, steps = quantity.model, _steps(quantity)
    with located(file=model.source):
        if not model._is_large:
            choose.require_control(quantity.problem, quantity.values)
        length = (model if model._is_large else quantity.problem).period
        period = sp.Integer(steps) if steps else number(model, length or 1, 40)
        with located(key="times"):
            exact = _times(quantity, times, period)
        names, balls = _sample(quantity, [sp.S.Zero] if steps else [time / period % 1 for time in exact], adjoint)
    if steps:
        balls = [[steps * balls[int(k % steps) * len(names) + i][0] for k in exact] for i in range(len(names))]
    rows = dict(zip(names, balls, strict=True))
    heights = {name: np.array([max(float(ball), 0) for ball in row]) for name, row in rows.items()}
    errors = {name: np.array([float(ball.rad()) for ball in row]) for name, row in rows.items()}
    texts = {name: list(map(_text, row)) for name, row in rows.items()}
    blank = sum(column.count("") for column in texts.values())
    warnings = (f"No digit is known of {blank} of the values, which are left empty.",) * bool(blank)
    label = "reproductive value" if adjoint else "eigenfunction"
    return Profile(np.array(exact, float), heights, errors, warnings, _quantity=quantity, _label=label, _texts=texts)


def _sample(quantity: Quantity, phases: list[sp.Rational], adjoint: bool) -> tuple[list[str], Samples]:
    if not quantity.model._is_large:
        problem = quantity.problem
        return list(dict.fromkeys(problem.names)), sample(problem, quantity.values, phases, adjoint=adjoint)
    from seasonal_symbolic.solvers.arnoldi import modes

    if quantity.network.size * len(phases) > MAX_VALUES:
        raise ModelError(f"there would be more than {MAX_VALUES} values", key="times", remedy="Ask for fewer.")
    estimate = quantity.estimate(DOUBLE_DIGITS)
    found = modes.sample(quantity.network, estimate, phases, growth=quantity.growth, adjoint=adjoint)
    return quantity.network.rows.names(), [list(map(arb, *row)) for row in zip(*found, strict=True)]


def _steps(quantity: Quantity) -> int:
    structure = quantity.model.structure
    return len(structure.new) if isinstance(structure, Steps) else 0


def _times(quantity: Quantity, times: Any, period: sp.Rational) -> list[sp.Rational]:
    """A count stands for equal steps through one period; in discrete time, for the steps themselves."""
    if isinstance(times, numbers.Number | str) or not hasattr(times, "__len__"):
        count = check_count(times, "times", 1, MAX_TIMES)
        count = _steps(quantity) or (count if quantity.seasonal else 1)
        return [period * k / count for k in range(count)]
    check_count(len(times), "times", 1, MAX_TIMES)
    exact = [number(quantity.model, time, 40) for time in times]
    if _steps(quantity) and not all(time.is_Integer for time in exact):
        raise ModelError("time is counted in whole steps", remedy="Give whole numbers.")
    return exact


def _text(ball: arb) -> str:
    digits = min(DIGITS, accurate_digits(ball))
    return decimal(to_mpf(ball), digits) if digits else ""
