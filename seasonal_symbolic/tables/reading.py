"""Data as a periodic function of a model's time, with a summary and a plot of what was read."""

import math
import os
from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any

import sympy as sp
from sympy.core.symbol import Str

from seasonal_symbolic.errors import ModelError
from seasonal_symbolic.language.arithmetic import approximate, substitute
from seasonal_symbolic.language.functions import PERIOD
from seasonal_symbolic.language.names import quoted
from seasonal_symbolic.language.nodes import TIME, Pieces, Tabulated
from seasonal_symbolic.numerics.precision import working
from seasonal_symbolic.numerics.turns import methods_in_turn
from seasonal_symbolic.tables import curves
from seasonal_symbolic.tables.averages import runs, unit_of
from seasonal_symbolic.tables.source import Data

LIFETIMES = (1e-6, 1e6)
"""The least and the most that a death rate times the period may be."""

_WORKING_DIGITS = curves.DIGITS + 30
_SAMPLES = 1461
_DRAWN = {
    "steps": "Each value holds over its part",
    "linear": "Straight lines join the midpoints",
    "fourier": "The curve is a least-squares fit with harmonics up to {harmonics}",
    "population": "The curve is the population that a stepwise emergence and a death rate of {rate} give",
    "emergence": "The curve is the stepwise emergence that gives these counts at a death rate of {rate}",
}


@methods_in_turn
@dataclass(frozen=True, repr=False)
class Reading:
    """The curve that a model makes of its data.

    >>> import seasonal_symbolic as ss
    >>> print(ss.load("trap_counts").data["p"].summary())  # doctest: +ELLIPSIS
    Data p from trap_counts.csv: values from column "sandflies", times from column "month", years from ...
    """

    name: str
    _data: Data
    _curve: curves.Curve
    _period: sp.Expr
    _note: str
    _rate: sp.Expr | None
    _pinned: frozenset[sp.Symbol] = frozenset()

    @property
    def mean(self) -> sp.Expr:
        """The curve's mean over the period."""
        return self._curve.mean

    @property
    def _function(self) -> sp.Expr:
        return Tabulated(Str(self.name), TIME, PERIOD, Pieces(self._curve.starts, self._curve.pieces))

    def summary(self) -> str:
        """What was read and left out, the shape, the mean and the first harmonic."""
        if self._data._sites:
            return f"Data {self.name} from {self._data._account} The shape is {quoted(self._data.shape)}."
        mean, first = float(self.mean), complex(self._curve.first)
        harmonic = "no first harmonic"
        if abs(first) > 1e-30 * float(max(map(abs, self._data.values))):
            turns = round(-math.atan2(first.imag, first.real) / (2 * math.pi), 12) % 1
            share = f" ({abs(first / mean):.4g} times the mean)" if mean > 0 else ""
            peak = f"{turns * float(self._period):.4g}" if self._period.is_number else f"{turns:.4g} of the period"
            phase = f"phase {2 * math.pi * turns:.4g} rad (a peak at t = {peak})"
            harmonic = f"a first harmonic of amplitude {abs(first):.6g}{share} and {phase}"
        return (
            f"Data {self.name} from {self._data._account} {self._note} The curve has mean {mean:.6g}, and {harmonic}."
        )

    def __repr__(self) -> str:
        return self.summary()

    def plot(self, path: Any = None, *, ax: Any = None) -> Any:
        """Draw the data and the curve that is used, in a file, or else on axes, which are returned."""
        axes = plot_readings([self], ax if path is None else path)
        return None if isinstance(path, str | os.PathLike) else axes

    def _title(self) -> str | None:
        notes = [f"{self.name}: the points are the counts times the death rate"] * (self._data.shape == "emergence")
        notes += [f"{self.name} for {label}" for label in list(self._data._sites)[:1]]
        return "; ".join(notes + ["t in periods"] * (not self._period.is_number)) or None

    def _drawing(self) -> tuple[tuple[list[float], list[float]], tuple[list[float], list[float]]]:
        import numpy as np

        from seasonal_symbolic.numerics.program import Program

        length = self._period if self._period.is_number else sp.S.One
        times = (np.arange(_SAMPLES) + 0.5) / _SAMPLES * float(length)
        (heights,) = Program([self._function.xreplace({PERIOD: length})]).floats({TIME: times})
        count, scale = len(self._data.values), float(self._rate or 1) if self._data.shape == "emergence" else 1
        points = (
            [(k + 0.5) / count * float(length) for k in range(count)],
            [scale * float(v) for v in self._data.values],
        )
        return points, (list(times), list(heights))

    def _sinusoid(self) -> "Reading":
        """The reading cut down to its mean and first harmonic."""
        with working(_WORKING_DIGITS):
            scale = max(abs(self.mean), sp.Float(abs(self._curve.first)))
            curve = curves.trigonometric(self.mean, [self._curve.first], scale)
        return replace(self, _curve=curve, _note="The curve is cut down to one sinusoid.")


def plot_readings(readings: Collection[Reading], target: Any) -> Any:
    from seasonal_symbolic.output.plots import data_with_curve

    notes = dict.fromkeys(filter(None, (reading._title() for reading in readings)))
    return data_with_curve(target, {reading.name: reading._drawing() for reading in readings}, title="; ".join(notes))


def read_season(
    name: str, data: Data, period: sp.Expr, death_rate: sp.Expr | None, known: Mapping[sp.Symbol, sp.Expr]
) -> Reading:
    """The data's curve. `known` holds the values, which only a reconstruction needs."""
    length = substitute(period, known)
    if death_rate is None:
        return _reading(name, data, length, None)
    rate = substitute(death_rate, known)
    if unknown := sorted(map(str, rate.free_symbols | length.free_symbols)):
        cause = f'the shape "{data.shape}" needs the death rate and the period as numbers'
        raise ModelError(cause, remedy=f"Give {' and '.join(unknown)} a value under [values].")
    if not LIFETIMES[0] <= approximate(rate * length) <= LIFETIMES[1]:
        cause = f"the death rate times the period is not between {LIFETIMES[0]:g} and {LIFETIMES[1]:g}"
        raise ModelError(cause, remedy="Give a positive rate, in the period's unit of time.")
    return replace(_reading(name, data, length, rate), _pinned=frozenset(death_rate.free_symbols | period.free_symbols))


@lru_cache(maxsize=32)
def _reading(name: str, data: Data, period: sp.Expr, rate: sp.Expr | None) -> Reading:
    values = [sp.Rational(value.numerator, value.denominator) for value in data.values]
    note = _DRAWN[data.shape].format(harmonics=data.harmonics, rate=f"{float(rate or 0):.6g}") + "."
    with working(_WORKING_DIGITS):
        if rate is not None:
            both = curves.reconstruct(values, rate, period)
            curve = both.emergence if data.shape == "emergence" else both.population
            note += _clipping(both, unit_of(len(values)))
        elif data.harmonics is not None:
            curve = curves.fourier(values, data.harmonics)
        else:
            curve = curves.steps(values) if data.shape == "steps" else curves.linear(values)
    return Reading(name, data, curve, period, note, rate)


def _clipping(both: curves.Reconstruction, unit: str) -> str:
    if not both.clipped:
        return " The emergence is nowhere negative."
    return (
        f" The emergence came out negative after {unit} {runs(k + 1 for k in both.clipped)} and is set to 0 there,"
        f" so the population exceeds the counts by up to {float(both.miss):.4g}."
    )
