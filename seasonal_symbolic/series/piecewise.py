"""Periodic functions as polynomials on the steps of a mesh: for switched seasons, whose harmonics fall slowly."""

import math
from bisect import bisect_right
from collections.abc import Iterable, Iterator, Mapping
from functools import cache
from itertools import pairwise, product

import sympy as sp
from flint import acb, arb, arb_mat, arb_poly, arb_series

from seasonal_symbolic.language.nodes import TIME
from seasonal_symbolic.numerics.evaluate import Values, ball_values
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


def fastest(problem: Problem, values: Values) -> float:
    """A bound on the rates: no eigenvalue at the threshold is further from 0 than twice the largest loss."""
    rest, state = resting(problem), problem.state
    rates = [term.coefficient for term in problem.terms if term.row == term.column]
    rates += [rate.diff(name) for name, rate in state.derivatives.items()] if state else []
    sizes = compiled(*(rate.xreplace(rest) for rate in rates)).balls(ball_values(values))
    return 2 * max((float(abs(size)) for size in sizes), default=0)


class PiecewiseSpace(Space):
    """A function is a list of polynomials in u, which runs from 0 to 1 over each step. For differential problems."""

    def __init__(self, arithmetic: Balls, problem: Problem, values: Values) -> None:
        self.arithmetic, self.problem, self.values = arithmetic, problem, values
        self.environment, self.terms = arithmetic.environment, working_digits() + 5
        spans = pieces(shapes_of(problem), problem.period, values)
        self.period, speed = spans[-1].end, fastest(problem, values)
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
        self._alike, self._generator = _by_width(self.steps), cache(self._generator_of)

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
        generator, closure, flows = self._generator(pencil)
        pushes = [self._pushes(pencil.size, waves, steps) for _, steps in self._alike]
        ends = self._by_step(
            sum(self._taylor(generator, width, 0 * push[0], push), 0 * push[0])
            for (width, _), push in zip(self._alike, pushes, strict=True)
        )
        *_, end = _carried(flows, ends, arb_mat(pencil.size, 1))
        if pencil.singular:
            end[pencil.channels[0].column, 0] = 0
        starts = _carried(flows, ends, closure.solve(end, nonstop=True))
        solution: list[Function] = [[None] * len(self.steps) for _ in range(pencil.size)]
        for (width, steps), push in zip(self._alike, pushes, strict=True):
            first = arb_mat([starts[step].entries() for step in steps]).transpose()
            terms = zip(*(term.entries() for term in self._taylor(generator, width, first, push)), strict=True)
            for (row, step), coefficients in zip(product(range(pencil.size), steps), terms, strict=True):
                solution[row][step] = arb_poly(list(coefficients))
        result = {}
        for channel, entries in response.at(0).items():
            mean = sum((entries[row] * value for row, value in means.items() if row in entries), acb(0))
            wave = solution[channel.column]
            result[channel] = self.add([wave, self.constant(mean - self.mean(wave))])
        return result

    def _generator_of(self, pencil: Pencil) -> tuple[arb_mat, arb_mat, list[arb_mat]]:
        """A of y' = A y; 1 - exp(A period), less the row that a null vector makes redundant; exp(A step) for each."""
        generator = arb_mat(pencil.size, pencil.size)
        for row, entries in constant_matrix(pencil, self.arithmetic, pencil.shift).items():
            for column, entry in entries.items():
                generator[row, column] = -entry.real
        closure, pivot = 1 - (generator * self.period).exp(), pencil.channels[0].column
        for column in range(pencil.size if pencil.singular else 0):
            closure[pivot, column] = int(column == pivot)
        flows = {step: flow for width, steps in self._alike for flow in [(generator * width).exp()] for step in steps}
        return generator, closure, [flows[step] for step in range(len(self.steps))]

    def _pushes(self, size: int, forcing: Mapping[int, Function], steps: list[int]) -> list[arb_mat]:
        """For each power of u, its coefficients in the forcing: a row for each component, a column for each step."""
        padding = [0] * self.terms
        parts = (
            (forcing[row][step].coeffs() + padding)[: self.terms] if row in forcing else padding
            for row, step in product(range(size), steps)
        )
        return [arb_mat(size, len(steps), list(entries)) for entries in zip(*parts, strict=True)]

    def _taylor(self, generator: arb_mat, width: arb, term: arb_mat, pushes: list[arb_mat]) -> Iterator[arb_mat]:
        """The Taylor coefficients of the solutions on steps of one width, from their values at the starts."""
        yield term
        for power, push in enumerate(pushes[:-1], 1):
            yield (term := (generator * term + push) * (width / power))

    def _by_step(self, matrices: Iterable[arb_mat]) -> list[arb_mat]:
        """The columns of a matrix for each width, in the order of time."""
        columns: dict[int, list[arb]] = {}
        for (_, steps), matrix in zip(self._alike, matrices, strict=True):
            columns |= dict(zip(steps, matrix.transpose().tolist(), strict=True))
        return [arb_mat(len(columns[step]), 1, columns[step]) for step in range(len(self.steps))]


def _by_width(steps: list[tuple[arb, arb]]) -> list[tuple[arb, list[int]]]:
    """The places of the steps whose widths cannot be told apart, which are then solved together."""
    found: list[tuple[arb, list[int]]] = []
    for place in sorted(range(len(steps)), key=lambda place: steps[place][1].mid()):
        width = steps[place][1]
        if found and found[-1][0].overlaps(width):
            found[-1][1].append(place)
        else:
            found.append((width, [place]))
    return found


def _carried(flows: list[arb_mat], ends: list[arb_mat], start: arb_mat) -> list[arb_mat]:
    """The state at each edge, from the map of each step and what the forcing adds there."""
    states = [start]
    for flow, end in zip(flows, ends, strict=True):
        states.append((flow * states[-1] + end).mid())
    return states
