"""The perturbation recursion: (28) and (29) of Bacaër (2007), for any pencil and in any arithmetic."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import sympy as sp

from seasonal_symbolic.series.arithmetic import Arithmetic, Scalar
from seasonal_symbolic.series.expansion import Expansion
from seasonal_symbolic.series.pencil import Channel, Response
from seasonal_symbolic.series.spaces import Function


class Order(NamedTuple):
    """One order of nu and of each channel."""

    nu: Scalar
    channels: dict[Channel, Function]


class Recursion:
    """At each order the left null vector gives nu, and the response gives the channels.

    Unless `whole`, it leaves out the harmonics that are too high to act on nu by the last order.
    """

    def __init__(self, response: Response, expansion: Expansion, whole: bool = False) -> None:
        self.response, self.space, self.last, self.whole = response, expansion.space, expansion.order, whole
        self.arithmetic = self.space.arithmetic
        self.links = defaultdict(list)
        for link in response.pencil.links:
            self.links[link.row, link.power].append((link.channel, expansion.terms(link.coefficient)))
        seasons = [term for group in self.links.values() for _, terms in group for term in terms.items()]
        self.bandwidth = max((self.space.bandwidth(function) / k for k, function in seasons if k), default=0)
        self.channels = {channel: [self.space.constant(value)] for channel, value in response.right.items()}
        self.inputs = {key: self.space.history(self.last) for key in self.links if key[1]}
        self.powers: dict[int, dict[int, Scalar]] = {power: {} for power in range(1, self._top_power() + 1)}
        """The orders of each power of nu that are not zero."""

    def __iter__(self) -> Iterator[Order]:
        space, arithmetic, left = self.space, self.arithmetic, self.response.left
        first = {row: self._input(row, 1, 0, 0) for row, power in self.links if power == 1}
        weight = arithmetic.settle(arithmetic.total(left[row] * space.mean(z) for row, z in first.items()))
        scale = arithmetic.number(-1) / weight
        for k in range(1, self.last + 1):
            reach = float("inf") if self.whole else self.bandwidth * (self.last - k) + 0.001 if k < self.last else 0
            rows = self._forcing(k, reach)
            nu = arithmetic.total(left[row] * space.mean(function) for row, function in rows.items())
            nu = arithmetic.settle(nu * scale, f"nu_{k}")
            if not arithmetic.is_zero(nu):
                self.powers[1][k] = nu
                rows |= {row: space.add([rows[row], space.scale(z, nu)]) for row, z in first.items()}
            solved = space.respond(self.response, rows, reach) if self.whole or k < self.last else {}
            for place, (channel, function) in enumerate(solved.items()):
                self.channels[channel].append(space.settle(function, _label("y", place, len(solved), k)))
            yield Order(nu, {channel: terms[-1] for channel, terms in self.channels.items()})

    def _top_power(self) -> int:
        return max(power for _, power in self.links)

    def _forcing(self, k: int, reach: float) -> dict[int, Function]:
        """Each row's right-hand side at order k, but for the term in order k of nu itself."""
        for power in range(2, min(k, len(self.powers)) + 1):
            lower = self.powers[power - 1]
            terms = [nu * lower[k - m] for m, nu in self.powers[1].items() if k - m in lower]
            if terms:
                self.powers[power][k] = self.arithmetic.settle(self.arithmetic.total(terms))
        parts = defaultdict(list)
        for row, power in self.links:
            if not power:
                parts[row].append(self._input(row, 0, k, reach))
                continue
            history = self.inputs[row, power]
            earliest = min(self.powers[power], default=max(k, power))
            needed = self.whole or k - 1 + earliest <= self.last
            label = _label("z", list(self.inputs).index((row, power)), len(self.inputs), k - 1)
            history.append(self.space.settle(self._input(row, power, k - 1, reach), label) if needed else {})
            parts[row].append(history.combine({k - m: value for m, value in self.powers[power].items()}, reach))
        return {row: self.space.add(functions) for row, functions in parts.items()}

    def _input(self, row: int, power: int, k: int, reach: float) -> Function:
        """Order k of the sum of coefficient times channel, over the links of one row and power."""
        return self.space.add(
            self.space.multiply(function, self.channels[channel][k - m], reach)
            for channel, terms in self.links[row, power]
            for m, function in terms.items()
            if (power or m) and m <= k and self.channels[channel][k - m]
        )


def _label(letter: str, place: int, count: int, order: int) -> str:
    """A name for harmonic {} of one of `count` functions at this order."""
    return f"{letter}_{{}}_{order}" + (f"_{place + 1}" if count > 1 else "")


def raised(terms: Iterable[Scalar], exponent: sp.Rational, arithmetic: Arithmetic) -> Iterator[Scalar]:
    """The orders 1, 2, ... of (1 + nu)^exponent from those of nu; for the exponent 0, of log(1 + nu)."""
    nu: dict[int, Scalar] = {}
    result: dict[int, Scalar] = {}
    p, q = int(exponent.p), int(exponent.q)
    for k, term in enumerate(terms, 1):
        nu |= {} if arithmetic.is_zero(term) else {k: term}
        parts: Sequence[Scalar] = [
            arithmetic.number(p * m - q * (k - m), q * k) * value * result[k - m]
            for m, value in nu.items()
            if k - m in result
        ]
        total = arithmetic.settle(arithmetic.total([*parts, arithmetic.number(p or 1, q) * term]), f"delta_{k}")
        result |= {} if arithmetic.is_zero(total) else {k: total}
        yield total
