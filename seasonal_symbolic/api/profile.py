"""The eigenfunction or the reproductive value through the period, as a table or a plot."""

import numbers
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import sympy as sp
from flint import arb

from seasonal_symbolic.analysis.parameters import number
from seasonal_symbolic.api.quantity import Quantity
from seasonal_symbolic.errors import ModelError, located
from seasonal_symbolic.model.kinds import Steps
from seasonal_symbolic.numerics.precision import accurate_digits, check_count, decimal, to_mpf
from seasonal_symbolic.output import plots
from seasonal_symbolic.output.charted import Cells, Charted
from seasonal_symbolic.output.document import Block, Table
from seasonal_symbolic.solvers import choose
from seasonal_symbolic.solvers.eigenfunction import DIGITS, sample

MAX_TIMES = 2000

_SHOWN_ROWS = 25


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
        rows, blocks = list(self._rows()), [*self._quantity.preamble(), self._meaning()]
        if step := (len(rows) - 1) // _SHOWN_ROWS:
            blocks.append(f"Of the {len(rows)} times, one in {step + 1} is shown. Files and JSON hold them all.")
        return [*blocks, Table(["t", *self.values], rows[:: step + 1])]

    def to_json(self) -> dict[str, Any]:
        return {
            "function": self._label,
            "convention": self._meaning(),
            "times": [row[0] for row in self._rows()],
            "values": {name: [text or None for text in texts] for name, texts in self._texts.items()},
        }

    def _cells(self) -> Cells:
        return ["t", *self.values], self._rows()

    def _draw(self, target: plots.Target) -> Any:
        order = np.argsort(self.times)
        lines = {name: column[order] for name, column in self.values.items()}
        heights = np.array(list(lines.values()))
        log = bool(0 < 1000 * heights.min() < heights.max())
        return plots.curves(
            target, self.times[order], lines, xlabel="t", ylabel=self._label, title=self._quantity.model.name, log=log
        )

    def _rows(self) -> Iterator[tuple[str, ...]]:
        return zip((f"{time:.12g}" for time in self.times), *self._texts.values(), strict=True)

    def _meaning(self) -> str:
        quantity = self._quantity
        scale = "add up to 1 at t = 0" if quantity.problem.differential else "have means that add up to 1"
        counted = "number infected" if quantity.problem.differential or _steps(quantity) else "rate of new infections"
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
    problem, values, steps = quantity.problem, quantity.values, _steps(quantity)
    with located(file=quantity.model.source):
        choose.require_control(problem, values)
        period = sp.Integer(steps) if steps else number(quantity.model, problem.period or 1, 40)
        with located(key="times"):
            exact = _times(quantity, times, period)
        balls = sample(
            problem, values, [sp.S.Zero] if steps else [time / period % 1 for time in exact], adjoint=adjoint
        )
    names = list(dict.fromkeys(problem.names))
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
