"""Expressions in Python's own floats, for an integrator that calls them many thousands of times with single numbers."""

import math
from collections.abc import Callable, Iterable, Sequence
from operator import itemgetter
from typing import Any

import sympy as sp

from seasonal_symbolic.algebra.rational import vanishes
from seasonal_symbolic.algebra.tangent import Tangent
from seasonal_symbolic.numerics.program import Program
from seasonal_symbolic.seasons.zeros import Env

_OPERATIONS: dict[str, Callable[[Any], float]] = {
    **{name: getattr(math, name) for name in ("exp", "log", "sin", "cos", "tan", "atan", "sinh", "cosh", "tanh")},
    "Add": sum,
    "Mul": math.prod,
    "Pow": lambda pair: math.pow(*pair),
    "Abs": abs,
    "Max": max,
    "Min": min,
}
"""Each takes its one argument, or a tuple of its several."""


class Doubles:
    """The parts without variables are worked out once, in balls at the working precision."""

    def __init__(self, expressions: Iterable[sp.Expr], variables: Sequence[sp.Symbol], env: Env) -> None:
        self._places: dict[sp.Basic, int] = {x: k for k, x in enumerate(variables)}
        self._constants: dict[sp.Basic, int] = {}
        self._steps: list[tuple[int, Callable[[Any], float], itemgetter]] = []
        self._results = list(map(self._compile, expressions))
        self._blank = [math.nan] * (len(self._places) - len(variables))
        for place, ball in zip(self._constants.values(), Program(self._constants).balls(env), strict=True):
            self._blank[place - len(variables)] = float(ball.real) if ball.imag == 0 else math.nan

    def _compile(self, node: sp.Basic) -> int:
        if node not in self._places:
            if any(x in self._places and x not in self._constants for x in node.free_symbols):
                operation = _OPERATIONS.get(type(node).__name__)
                inputs = [0] if operation is None else list(map(self._compile, node.args))
                self._steps.append((len(self._places), operation or (lambda _: math.nan), itemgetter(*inputs)))
            else:
                self._constants[node] = len(self._places)
            self._places[node] = len(self._places)
        return self._places[node]

    def __call__(self, point: list[float]) -> list[float] | None:
        """None where a double cannot hold a step, or a function is not among those of `math`."""
        values = point + self._blank
        try:
            for place, operation, inputs in self._steps:
                values[place] = operation(inputs(values))
        except (ArithmeticError, ValueError):
            return None
        return [values[place] for place in self._results] if math.isfinite(sum(values)) else None


def cancels(expressions: Iterable[sp.Expr], small: Iterable[sp.Symbol]) -> bool:
    """Whether a part loses its digits as these variables tend to 0, as 1 - exp(-a*I) and log(1 + I) do."""
    tangent, seen = Tangent(dict.fromkeys(small, sp.S.Zero)), set()

    def loses(node: sp.Expr) -> bool:
        if node in seen or node.is_Atom:
            return False
        seen.add(node)
        value, gradient = tangent(node)
        if value is node and not gradient:
            return False
        zeros = [tangent(part)[0] == 0 for part in node.args]
        return not (all if node.is_Add else any)(zeros) and vanishes(value) or any(map(loses, node.args))

    return any(map(loses, expressions))
