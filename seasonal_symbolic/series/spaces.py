"""Real periodic functions as the recursion handles them: here, by their harmonics."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

import sympy as sp
from flint import acb, acb_mat, acb_poly

from seasonal_symbolic.series.arithmetic import Arithmetic, Scalar
from seasonal_symbolic.series.pencil import Channel, Response

Function = Any
"""A real periodic function of one space. Only the zero function is false."""


class History:
    """A function's coefficient at each order so far."""

    def __init__(self, space: "Space") -> None:
        self.space, self.functions = space, list[Function]()

    def append(self, function: Function) -> None:
        self.functions.append(function)

    def combine(self, weights: Mapping[int, Scalar], reach: float) -> Function:
        """The sum of the coefficients at these orders, each times its real weight."""
        return self.space.add(self.space.scale(self.functions[k], weight, reach) for k, weight in weights.items())


class Space:
    """A function is a dict of its harmonics j >= 0. No operation keeps those above `reach` or `limit`."""

    def __init__(
        self, arithmetic: Arithmetic, harmonics: Callable[[sp.Expr], Mapping[int, Scalar]], limit: float = float("inf")
    ) -> None:
        self.arithmetic, self.harmonics, self.limit = arithmetic, harmonics, limit

    def lift(self, expression: sp.Expr) -> Function:
        """An expression in time, free of the amplitude."""
        return self._kept(self.harmonics(expression), self.limit)

    def constant(self, value: Scalar) -> Function:
        return self._kept({0: value}, 0)

    def mean(self, function: Function) -> Scalar:
        return function[0].real if function and 0 in function else self.arithmetic.number(0)

    def bandwidth(self, function: Function) -> float:
        return max(function)

    def history(self, length: int) -> History:
        return History(self)

    def settle(self, function: Function, label: str) -> Function:
        return self._kept({j: self.arithmetic.settle(value, label.format(j)) for j, value in function.items()})

    def scale(self, function: Function, weight: Scalar, reach: float = float("inf")) -> Function:
        return {j: weight * value for j, value in function.items() if j <= reach}

    def add(self, functions: Iterable[Function]) -> Function:
        functions = [function for function in functions if function]
        if len(functions) == 1:
            return functions[0]
        terms = defaultdict(list)
        for function in functions:
            for j, value in function.items():
                terms[j].append(value)
        return self._summed(terms)

    def multiply(self, first: Function, second: Function, reach: float = float("inf")) -> Function:
        terms, reach = defaultdict(list), min(reach, self.limit)
        for j, one in first.items():
            for k, other in second.items():
                if j + k <= reach:
                    terms[j + k].append(one * other)
                if j and k and abs(j - k) <= reach:
                    product = one * other.conjugate() if j >= k else one.conjugate() * other
                    terms[abs(j - k)] += [product] if j != k else [product, product.conjugate()]
        return self._summed(terms)

    def respond(self, response: Response, rows: Mapping[int, Function], reach: float) -> dict[Channel, Function]:
        """Each channel's periodic response to these right-hand sides."""
        terms: dict[Channel, Any] = {channel: defaultdict(list) for channel in response.pencil.channels}
        for j in sorted({j for function in rows.values() for j in function if j <= reach}):
            for channel, entries in response.at(j).items():
                terms[channel][j] += [entries[row] * f[j] for row, f in rows.items() if row in entries and j in f]
        return {channel: self._summed(by_harmonic) for channel, by_harmonic in terms.items()}

    def _summed(self, terms: Mapping[int, Sequence[Scalar]]) -> Function:
        return self._kept({j: self.arithmetic.total(values) for j, values in terms.items() if values})

    def _kept(self, function: Mapping[int, Scalar], reach: float = float("inf")) -> Function:
        return {j: value for j, value in function.items() if j <= reach and not self.arithmetic.is_zero(value)}


class BallSpace(Space):
    """The same on balls, with the long products and sums left to FLINT."""

    def history(self, length: int) -> History:
        return _BallHistory(self, length)

    def settle(self, function: Function, label: str) -> Function:
        return function

    def multiply(self, first: Function, second: Function, reach: float = float("inf")) -> Function:
        if min(len(first), len(second)) < 8:
            return super().multiply(first, second, reach)
        middle = max(first) + max(second)
        product = _two_sided(first) * _two_sided(second)
        return self._kept({j: product[middle + j] for j in range(int(min(middle, reach, self.limit)) + 1)})


def _two_sided(function: Mapping[int, acb]) -> acb_poly:
    side = [function.get(j, acb(0)) for j in range(max(function) + 1)]
    return acb_poly([value.conjugate() for value in side[:0:-1]] + side)


class _BallHistory(History):
    """One column for each order, so that a combination is one product of a matrix and a vector."""

    def __init__(self, space: Space, length: int) -> None:
        self.space, self.count = space, 0
        self.matrix = acb_mat(int(space.limit) + 1, length)

    def append(self, function: Function) -> None:
        for j, value in function.items():
            self.matrix[j, self.count] = value
        self.count += 1

    def combine(self, weights: Mapping[int, Scalar], reach: float) -> Function:
        vector = acb_mat(self.matrix.ncols(), 1)
        for order, weight in weights.items():
            vector[order, 0] = weight
        return self.space._kept(dict(enumerate((self.matrix * vector).entries())), reach)
