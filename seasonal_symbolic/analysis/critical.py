"""The search for a value of one parameter at which R0 is 1."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import chain, pairwise
from typing import Any, NamedTuple

import sympy as sp
from flint import arb

from seasonal_symbolic.analysis.parameters import number
from seasonal_symbolic.analysis.question import Question
from seasonal_symbolic.errors import ModelError, PrecisionError, located
from seasonal_symbolic.model.model import Model
from seasonal_symbolic.numerics.precision import (
    accurate_digits,
    decimal,
    to_arb,
    to_rational,
    working,
    working_digits,
)
from seasonal_symbolic.numerics.roots import illinois

_SCAN_DIGITS = 8
_SCAN_POINTS = 16
_FACTORS = tuple(map(sp.Rational, ("1.1", "1.25", "1.6", "2", "3", "5", "10", "30", "100", "1000", "10000")))
_EDGE_BISECTIONS = 12
_FLATNESS = (4, 20)
"""Extra digits of R0, tried in turn, for a parameter to which it responds little."""


class Crossing(NamedTuple):
    root: arb
    rising: bool
    others: list[tuple[sp.Rational, sp.Rational]]
    """Brackets of the other crossings that were seen."""


class _Probe(NamedTuple):
    point: sp.Rational
    excess: arb


@dataclass(frozen=True)
class _Curve:
    """R0 - 1 as a function of the parameter."""

    model: Model
    symbol: sp.Symbol

    def at(self, point: sp.Rational) -> Question:
        return Question(self.model.with_values({self.symbol.name: point}))

    def excess(self, point: sp.Rational, digits: int) -> arb:
        value = self.at(point).ball(digits)
        with working(digits + 5):
            return value - 1

    def probe(self, point: sp.Rational) -> _Probe | None:
        """None where the model is not valid."""
        try:
            return _Probe(point, self.excess(point, _SCAN_DIGITS))
        except (ModelError, PrecisionError):
            return None

    def walk(self, start: _Probe, points: Sequence[sp.Rational]) -> Iterator[_Probe]:
        """Probes from the start along the points, and then towards the edge of the valid values if it lies there."""
        last = start
        for point in points:
            if (probe := self.probe(point)) is None:
                for _ in range(_EDGE_BISECTIONS):
                    middle = _simplest(last.point, point)
                    if probe := self.probe(middle):
                        yield (last := probe)
                    else:
                        point = middle
                return
            yield (last := probe)


def crossing(model: Model, symbol: sp.Symbol, between: Sequence[Any] | None, digits: int) -> Crossing:
    curve = _Curve(model, symbol)
    first, *others = _outwards(curve) if between is None else _within(curve, between)
    return Crossing(*_refined(curve, *first, digits), [(low.point, high.point) for low, high in others])


def _outwards(curve: _Curve) -> list[tuple[_Probe, _Probe]]:
    """The crossing that is met first from the model's value, going first the way in which R0 nears 1."""
    model, symbol = curve.model, curve.symbol
    if (value := model._value(symbol)) is None:
        raise ModelError(f"{symbol} has no value to start from", key="between", remedy="Give two bounds, or a value.")
    here = number(model, value, 10)
    start = _Probe(here, curve.excess(here, _SCAN_DIGITS))
    if symbol.is_positive:
        ways = [here * factor for factor in _FACTORS], [*(here / factor for factor in _FACTORS), sp.S.Zero]
    else:
        steps = [(factor - 1) * max(abs(here), 1) for factor in _FACTORS[:7]]
        ways = [here + step for step in steps], [here - step for step in steps if not symbol.is_nonnegative]
    walks = [curve.walk(start, way) for way in ways]
    firsts = [next(walk, start) for walk in walks]
    seen = [start, *firsts]
    promising = sorted(zip(firsts, walks, strict=True), key=lambda pair: abs(float(pair[0].excess)))
    for probe in chain([start], *(walk for _, walk in promising)):
        seen = sorted([*seen, probe], key=lambda probe: probe.point)
        if crossings := _crossings(seen):
            return crossings[::-1]
    raise _no_crossing(symbol, seen)


def _within(curve: _Curve, between: Sequence[Any]) -> list[tuple[_Probe, _Probe]]:
    with located(key="between"):
        if isinstance(between, str) or not hasattr(between, "__len__") or len(between) != 2:
            raise ModelError("it is not two bounds", remedy="Give a lower and an upper one.")
        low, high = sorted(number(curve.model, bound, 10) for bound in between)
    points = [low + (high - low) * k / _SCAN_POINTS for k in range(_SCAN_POINTS + 1)]
    probes = list(map(curve.probe, points))
    seen = list(filter(None, probes))
    if not seen:
        curve.excess(points[_SCAN_POINTS // 2], _SCAN_DIGITS)  # It raises the cause.
    for pair in pairwise(zip(points, probes, strict=True)):
        for (_, valid), (point, invalid) in (pair, pair[::-1]):
            seen += curve.walk(valid, [point]) if valid and not invalid else []
    seen.sort(key=lambda probe: probe.point)
    if crossings := _crossings(seen):
        return crossings
    raise _no_crossing(curve.symbol, seen)


def _crossings(probes: Sequence[_Probe]) -> list[tuple[_Probe, _Probe]]:
    decided = [probe for probe in probes if not probe.excess.contains(0)]
    return [(low, high) for low, high in pairwise(decided) if (low.excess > 0) != (high.excess > 0)]


def _no_crossing(symbol: sp.Symbol, seen: Sequence[_Probe]) -> ModelError:
    heights = [float(probe.excess) + 1 for probe in seen]
    return ModelError(
        f"R0 was not seen to cross 1: it lies between {min(heights):.6g} and {max(heights):.6g} at the values of "
        f"{symbol} that were tried, from {float(seen[0].point):.6g} to {float(seen[-1].point):.6g}",
        remedy="Give other bounds or another parameter, or look at a sweep.",
    )


def _simplest(first: sp.Rational, second: sp.Rational) -> sp.Rational:
    """A short decimal near the middle, since the edge of the valid values is often a round number."""
    middle, reach = (first + second) / 2, abs(second - first) / 3
    shorter = (sp.Rational(decimal(middle, digits)) for digits in range(1, 30))
    return next((point for point in shorter if abs(point - middle) < reach), middle)


def _refined(curve: _Curve, low: _Probe, high: _Probe, digits: int) -> tuple[arb, bool]:
    """A ball at whose ends R0 - 1 is known to differ in sign, and whether R0 rises through it."""
    root, rising = to_arb(low.point), bool(high.excess > 0)
    way = -1 if rising else 1

    def falling(point: arb) -> arb:
        # A large model pays dearly for each digit, and has no more than 12.
        return way * curve.excess(to_rational(point), working_digits() - 5 * curve.model._is_large)

    for extra in _FLATNESS:
        with working(digits + 3 + extra):
            ends = [to_arb(probe.point).mid() for probe in (low, high)]
            root = illinois(falling, *ends, *((way * probe.excess).mid() for probe in (low, high)))
        if accurate_digits(root) > digits:
            break
    if accurate_digits(root) < 2:
        where = f"{float(root.lower()):.3g} and {float(root.upper()):.3g}"
        raise PrecisionError(f"R0 crosses 1 for {curve.symbol} between {where}, but no digit of that value is known")
    if abs(curve.excess(to_rational(root), _SCAN_DIGITS)) > 10.0 ** -min(3, accurate_digits(root) - 2):
        raise ModelError(f"R0 jumps across 1 at {curve.symbol} = {float(root):.6g}, without taking that value")
    return root, rising
