"""Periodic functions as polynomials on the steps of a mesh: for switched seasons, whose harmonics fall slowly."""

import math
from bisect import bisect_right
from collections.abc import Iterable, Mapping
from functools import cache
from itertools import pairwise

import numpy as np
import sympy as sp
from flint import acb, arb, arb_mat, arb_poly, arb_series

from seasonal_symbolic.language.nodes import TIME
from seasonal_symbolic.numerics.evaluate import Values
from seasonal_symbolic.numerics.precision import working, working_digits
from seasonal_symbolic.numerics.program import compiled
from seasonal_symbolic.problem.problem import Problem
from seasonal_symbolic.seasons.pieces import pieces
from seasonal_symbolic.seasons.season import resolved
from seasonal_symbolic.series.arithmetic import Balls, Scalar
from seasonal_symbolic.series.expansion import shapes_of
from seasonal_symbolic.series.pencil import Channel, Pencil, Response, constant_matrix, resting
from seasonal_symbolic.series.spaces import Function, Space

MAX_STEPS = 4000
_PARTS = 4
"""Steps in each panel of the season, so that each term of a Taylor series is a sixth of the last at most."""


class TooStiff(Exception):
    """The mesh would need more than `MAX_STEPS` steps."""


class PiecewiseSpace(Space):
    """A function is a list of polynomials in u, which runs from 0 to 1 over each step. For differential problems."""

    def __init__(self, arithmetic: Balls, problem: Problem, values: Values) -> None:
        self.arithmetic, self.problem, self.values = arithmetic, problem, values
        self.environment, self.terms = arithmetic.environment, working_digits() + 5
        spans = pieces(shapes_of(problem), problem.period, values)
        self.period, speed = spans[-1].end, self._speed()
        self.steps: list[tuple[arb, arb]] = []
        season = resolved(sorted(shapes_of(problem), key=sp.default_sort_key), problem.period, values)
        edges = season.mesh.edges[0]
        for span in spans:
            varying = any(expression.has(TIME) for expression in span.expressions)
            inside = edges[
                (edges > float(span.start) + 1e-11 * edges[-1]) & (edges < float(span.end) - 1e-11 * edges[-1])
            ]
            for start, end in pairwise([span.start, *map(arb, inside if varying else ()), span.end]):
                count = math.ceil(max(1, float(end - start) * speed / 4, varying * _PARTS))
                if len(self.steps) + count > MAX_STEPS:
                    raise TooStiff
                self.steps += [(start + (end - start) * k / count, (end - start) / count) for k in range(count)]
        self._generator = cache(self._generator_of)

    def _speed(self) -> float:
        """A bound on the rates: no eigenvalue at the threshold is further from 0 than twice the largest loss."""
        rest, state = resting(self.problem), self.problem.state
        rates = [term.coefficient for term in self.problem.terms if term.row == term.column]
        rates += [rate.diff(name) for name, rate in state.derivatives.items()] if state else []
        sizes = [float(abs(self.arithmetic.convert(rate.xreplace(rest)))) for rate in rates]
        return 2 * float(np.max(sizes, initial=0))

    def lift(self, expression: sp.Expr) -> Function:
        if not expression.has(TIME):
            return self.constant(self.arithmetic.convert(expression))
        spans = pieces([expression], self.problem.period, self.values)
        starts, function = [float(span.start) for span in spans], []
        with working(working_digits(), self.terms):
            for start, width in self.steps:
                program = compiled(*spans[bisect_right(starts, float(start + width / 2)) - 1].expressions)
                (value,) = program.balls({**self.environment, TIME: arb_series([start, width], prec=self.terms)})
                function.append(arb_poly(value.coeffs() if isinstance(value, arb_series) else [value]))
        return function

    def constant(self, value: Scalar) -> Function:
        return [] if value.is_zero() else [arb_poly([value.real])] * len(self.steps)

    def mean(self, function: Function) -> acb:
        areas = (part.integral()(1) * width for part, (_, width) in zip(function, self.steps, strict=False))
        return acb(sum(areas, arb(0)) / self.period)

    def bandwidth(self, function: Function) -> float:
        return math.inf

    def settle(self, function: Function, label: str) -> Function:
        return function

    def scale(self, function: Function, weight: Scalar, reach: float = math.inf) -> Function:
        return [part * weight.real for part in function]

    def add(self, functions: Iterable[Function]) -> Function:
        return [sum(parts[1:], parts[0]) for parts in zip(*filter(None, functions), strict=True)]

    def multiply(self, first: Function, second: Function, reach: float = math.inf) -> Function:
        return [(one * other).truncate(self.terms) for one, other in zip(first, second, strict=True)]

    def respond(self, response: Response, rows: Mapping[int, Function], reach: float) -> dict[Channel, Function]:
        """The mean comes from harmonic 0. The rest is the periodic solution of the differential equations."""
        pencil, means = response.pencil, {row: self.mean(function) for row, function in rows.items()}
        waves = {row: self.add([function, self.constant(-means[row])]) for row, function in rows.items() if function}
        generator, closure = self._generator(pencil)
        _, end = self._integrate(generator, waves, arb_mat(pencil.size, 1))
        if pencil.singular:
            end[pencil.channels[0].column, 0] = 0
        solution, _ = self._integrate(generator, waves, closure.solve(end, nonstop=True))
        result = {}
        for channel, entries in response.at(0).items():
            mean = sum((entries[row] * value for row, value in means.items() if row in entries), acb(0))
            wave = solution[channel.column]
            result[channel] = self.add([wave, self.constant(mean - self.mean(wave))])
        return result

    def _generator_of(self, pencil: Pencil) -> tuple[arb_mat, arb_mat]:
        """A of y' = A y, and 1 - exp(A period), with the row that a null vector makes redundant put to other use."""
        generator = arb_mat(pencil.size, pencil.size)
        for row, entries in constant_matrix(pencil, self.arithmetic, pencil.shift).items():
            for column, entry in entries.items():
                generator[row, column] = -entry.real
        closure, pivot = 1 - (generator * self.period).exp(), pencil.channels[0].column
        for column in range(pencil.size if pencil.singular else 0):
            closure[pivot, column] = int(column == pivot)
        return generator, closure

    def _integrate(
        self, generator: arb_mat, forcing: Mapping[int, Function], state: arb_mat
    ) -> tuple[list[Function], arb_mat]:
        size = generator.nrows()
        solution: list[Function] = [[] for _ in range(size)]
        for step, (_, width) in enumerate(self.steps):
            terms, term = [state.entries()], state
            for m in range(self.terms - 1):
                term = generator * term
                for row, function in forcing.items():
                    term[row, 0] += function[step][m]
                term *= width / (m + 1)
                terms.append(term.entries())
            for function, coefficients in zip(solution, zip(*terms, strict=True), strict=True):
                function.append(arb_poly(list(coefficients)))
            state = arb_mat([[function[-1](1).mid()] for function in solution])
        return solution, state
