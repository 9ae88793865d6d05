"""Expressions compiled to a list of steps, which run in any arithmetic: balls, arrays, bounds, scalars.

No text is generated or executed, so the size of a formula and the names in it do not matter.
"""

import math
from bisect import bisect_right
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import lru_cache
from operator import itemgetter
from typing import Any, NamedTuple

import numpy as np
import sympy as sp
from flint import acb, arb, ctx

from seasonal_symbolic.errors import ModelError
from seasonal_symbolic.language.durations import Density, Survival, explicit
from seasonal_symbolic.language.nodes import LOCAL, Equilibrium, IfElse, LargestRoot, Pieces, Tabulated, Window
from seasonal_symbolic.numerics import limits
from seasonal_symbolic.numerics.arithmetic import BALLS, EACH_BALL, FLOATS, SCALARS, Operations, centre
from seasonal_symbolic.numerics.integrals import integrate
from seasonal_symbolic.numerics.precision import to_arb, to_rational, working
from seasonal_symbolic.numerics.roots import falling_root, largest_real_root, system_root

Environment = Mapping[sp.Symbol, Any]
_JITTER = 2e-15
_ZERO_ONLY_AT_ZERO = ("Mul", "whole_power", "exp")
_EXACT = ("symbol", "rational", "table", "limit")


class _Step(NamedTuple):
    operation: str
    inputs: tuple[int, ...] = ()
    constants: tuple[Any, ...] = ()


class Program:
    """Evaluates several expressions at once, each shared part a single time."""

    def __init__(self, expressions: Iterable[sp.Expr], definitions: Mapping[sp.Symbol, sp.Expr] | None = None) -> None:
        self._steps: list[_Step] = []
        self._places: dict[sp.Basic, int] = {}
        for name, value in (definitions or {}).items():
            self._places[name] = self._compile(value)
        self._results = [self._compile(sp.sympify(expression, strict=True)) for expression in expressions]
        needed = set(self._results)
        for place in reversed(range(len(self._steps))):
            if place in needed:
                needed.update(self._steps[place].inputs)
        self._needed = [(place, self._steps[place]) for place in sorted(needed)]
        self.symbols = tuple(step.constants[0] for _, step in self._needed if step.operation == "symbol")
        self.has_limits = any(step.operation == "limit" and step.constants[0].costly for _, step in self._needed)
        """Whether it holds an integral or an infinite sum, whose cost rises steeply with the precision."""

    def balls(self, environment: Environment) -> list[Any]:
        """The values at the working precision, from arb or acb balls or their power series."""
        return self._run(environment, BALLS, "ball")

    def floats(self, environment: Environment, jitter: np.random.Generator | None = None) -> list[Any]:
        """The values in double precision. With `jitter`, each step is off by a few units in the last place."""
        return self.run(environment, FLOATS, jitter)

    def run(self, environment: Environment, operations: Operations, jitter: np.random.Generator | None = None) -> list:
        """The values in an arithmetic of arrays."""
        with np.errstate(all="ignore"):
            return self._run(environment, operations, "floats", jitter)

    def scalars(self, variables: Sequence[sp.Symbol], constants: Environment) -> Callable[[list[float]], list | None]:
        """A function of the variables in Python's own floats, for an integrator that calls it thousands of times.

        What holds no variable is worked out once, from the `constants` as balls. The function returns None where a
        double cannot hold a step.
        """
        slots = {self._places[x]: k for k, x in enumerate(variables) if x in self._places}
        fixed: dict[int, Any] = {}
        steps: list[tuple[int, Callable[[Any], float], itemgetter]] = []
        blank: list[float] = []

        def slot(value: float) -> int:
            blank.append(value)
            return len(variables) + len(blank) - 1

        for place, step in self._needed:
            if place in slots:
                continue
            if all(k in fixed for k in step.inputs):
                ball = fixed[place] = self._apply(step, fixed, constants, BALLS, "ball")
                slots[place] = slot(float(ball.real) if ball.imag == 0 else math.nan)
                continue
            inputs, name = [slots[k] for k in step.inputs], step.operation
            if name == "whole_power":
                inputs, name = [*inputs, slot(step.constants[0])], "Pow"
            slots[place] = slot(math.nan)
            steps.append((slots[place], SCALARS.get(name, lambda _: math.nan), itemgetter(*inputs)))
        results, checked = [slots[place] for place in self._results], itemgetter(0, 0, *(step[0] for step in steps))

        def function(point: list[float]) -> list[float] | None:
            values = point + blank
            try:
                for target, operation, arguments in steps:
                    values[target] = operation(arguments(values))
            except (ArithmeticError, ValueError):
                return None
            return [values[place] for place in results] if not steps or math.isfinite(sum(checked(values))) else None

        return function

    def _run(self, environment: Environment, operations: Operations, kind: str, jitter: Any = None) -> list:
        values: list[Any] = [None] * len(self._steps)
        for place, step in self._needed:
            value = self._apply(step, values, environment, operations, kind)
            if jitter and step.operation not in _EXACT:
                value = _disturbed(value, step.operation, [values[k] for k in step.inputs], jitter)
            values[place] = value
        return [values[place] for place in self._results]

    @staticmethod
    def _apply(step: _Step, values: Any, environment: Environment, operations: Operations, kind: str) -> Any:
        """`kind` names the method by which a table or a limit is evaluated."""
        operation, inputs, constants = step
        if operation in operations:
            return operations[operation](*[values[k] for k in inputs], *constants)
        if operation != "symbol":
            return getattr(constants[0], kind)(*[values[k] for k in inputs])
        if constants[0] not in environment:
            raise ModelError(f"{constants[0]} has no value", remedy="Give it one.")
        return environment[constants[0]]

    def _compile(self, node: sp.Basic) -> int:
        place = self._places.get(node)
        if place is None:
            if isinstance(node, Survival | Density):
                place = self._compile(explicit(node))
            elif node.is_Mul and (step := _logistic(node)) is not None:
                place = self._compile(step)
            else:
                self._steps.append(self._step(node))
                place = len(self._steps) - 1
            self._places[node] = place
        return place

    def _step(self, node: sp.Basic) -> _Step:
        if node.is_Symbol:
            return _Step("symbol", constants=(node,))
        if node.is_Rational or node.is_Float:
            exact = to_rational(node)
            return _Step("rational", constants=(int(exact.p), int(exact.q)))
        if node.is_Pow and node.exp.is_Integer:
            return _Step("whole_power", (self._compile(node.base),), (int(node.exp),))
        if isinstance(node, Tabulated):
            return _Step("table", tuple(map(self._compile, node.args[1:3])), (table_of(node.pieces),))
        if isinstance(node, IfElse):
            return _Step("IfElse", tuple(map(self._compile, (node.lead, bulk(node.lead), *node.args[2:]))))
        if isinstance(node, sp.Integral | sp.Sum | LargestRoot | Equilibrium):
            part = _Limit(node)
            return _Step(part.operation, tuple(map(self._compile, part.inputs)), (part,))
        name = "Window" if isinstance(node, Window) else type(node).__name__
        if name not in BALLS:
            raise ModelError(f"{name} has no numeric value", remedy="Write it with the model language's functions.")
        return _Step(name, tuple(map(self._compile, node.args)))


def _disturbed(value: Any, operation: str, inputs: list[Any], jitter: np.random.Generator) -> Any:
    """The value of a step with another rounding error. What underflowed to 0 becomes the least normal double."""
    if isinstance(value, tuple):
        return type(value)(_disturbed(value[0], "", [], jitter), *value[1:])  # A dual number keeps its slopes.
    if operation in _ZERO_ONLY_AT_ZERO and not np.all(value):
        lost = value == 0
        for factor in inputs:
            lost = lost & (factor != 0)
        value = value + lost * np.finfo(float).tiny
    return value * (1 + jitter.uniform(-_JITTER, _JITTER))


@lru_cache(maxsize=8192)
def compiled(*expressions: sp.Expr) -> Program:
    """The one `Program` for these expressions."""
    return Program(expressions)


def bulk(expression: sp.Expr) -> sp.Expr:
    """Its size if nothing in it cancelled, of which its rounding error is a small share."""
    if expression.is_Add or expression.is_Mul:
        return expression.func(*map(bulk, expression.args), evaluate=False)
    return abs(expression) if expression.is_Number else sp.Abs(expression, evaluate=False)


def _logistic(product: sp.Expr) -> sp.Expr | None:
    """A product that holds exp(u)/(a + exp(u)), with 1/(a exp(-u) + 1) in its place, which cannot overflow."""
    for top in (factor for factor in product.args if isinstance(factor, sp.exp)):
        for bottom in (f for f in product.args if f.is_Pow and f.exp == -1 and f.base.is_Add and top in f.base.args):
            others = (factor for factor in product.args if factor not in (top, bottom))
            return sp.Mul(*others, 1 / ((bottom.base - top) * sp.exp(-top.args[0]) + 1), evaluate=False)
    return None


class Table:
    """The pieces of a table, each a weighted sum of the same few functions of the time since it began."""

    def __init__(self, pieces: Pieces) -> None:
        rows = [_by_function(part) for part in pieces.parts]
        self.basis = tuple(dict.fromkeys(function for row in rows for function in row))
        self._exact = pieces.starts, [[row.get(function, sp.S.Zero) for function in self.basis] for row in rows]
        self._balls: tuple[int, np.ndarray, np.ndarray] | None = None
        with working(20):
            self.starts, self.weights = (array.astype(float) for array in self.balls())

    def balls(self) -> tuple[np.ndarray, np.ndarray]:
        """The starts and the weights (pieces, basis) at the working precision."""

        def ball(number: sp.Expr) -> arb:
            return to_arb(number) if number.is_Rational else compiled(number).balls({})[0]

        if self._balls is None or self._balls[0] != ctx.prec:
            starts, weights = (np.frompyfunc(ball, 1, 1)(np.array(each, object)) for each in self._exact)
            self._balls = ctx.prec, starts, weights
        return self._balls[1:]

    def ball(self, time: Any, period: Any) -> Any:
        starts, weights = self.balls()
        turns = (centre(time) / centre(period)).upper().floor()
        phase = (centre(time) / centre(period) - turns).upper()
        index = bisect_right(starts, False, key=lambda start: bool(start > phase)) - 1
        functions = compiled(*self.basis).balls({LOCAL: time / period - turns - starts[index]})
        return sum(weight * function for weight, function in zip(weights[index], functions, strict=True))

    def floats(self, time: Any, period: Any) -> Any:
        phase = np.mod(time / period, 1)
        index = np.searchsorted(self.starts, phase, side="right") - 1
        functions = compiled(*self.basis).floats({LOCAL: phase - self.starts[index]})
        return sum(weights[index] * function for weights, function in zip(self.weights.T, functions, strict=True))


table_of = lru_cache(maxsize=64)(Table)


def _by_function(part: sp.Expr) -> dict[sp.Expr, sp.Expr]:
    """The constant that multiplies each function of `LOCAL`."""
    found = {sp.S.One: sp.S.Zero}
    for term in sp.Add.make_args(part):
        weight, function = (term, sp.S.One) if term.is_Number else term.as_independent(LOCAL, as_Add=False)
        found[function] = found.get(function, sp.S.Zero) + weight
    return found


class _Limit:
    """An integral, a sum or a root: a node that binds a variable. Its inputs are its free symbols."""

    operation = "limit"

    def __init__(self, node: sp.Expr) -> None:
        self.node, self.inputs = node, tuple(node.free_symbols)
        self.costly = not isinstance(node, LargestRoot | Equilibrium)

    def ball(self, *values: Any) -> Any:
        environment = dict(zip(self.inputs, values, strict=True))
        if isinstance(self.node, LargestRoot):
            return self._root(environment)
        if isinstance(self.node, Equilibrium):
            return self._equilibrium(environment)
        *inner, (variable, low, high) = self.node.limits
        body = self.node.func(self.node.function, *inner) if inner else self.node.function
        if isinstance(self.node, sp.Integral):
            return integrate(compiled, body, variable, low, high, environment)
        term = _function(body, variable, environment)
        if high == sp.oo:
            middles, program = {symbol: ball.mid() for symbol, ball in environment.items()}, Program([body])

            def exact(indices: list[arb]) -> Any:
                if any(step.operation not in (*EACH_BALL, "symbol") for _, step in program._needed):
                    return [program.balls({**middles, variable: index})[0] for index in indices]
                found = program.run({**middles, variable: np.array(indices, object)}, EACH_BALL)[0]
                return np.broadcast_to(found, len(indices))

            spread = sum((term(arb(index)) for index in range(int(low), int(low) + 50)), arb(0)).rad()
            return limits.infinite_sum(exact, int(low)) + arb(0, 4 * spread)
        return sum((term(arb(index)) for index in range(int(low), int(high) + 1)), arb(0))

    def _root(self, environment: Environment) -> arb:
        expression, unknown, *floor = self.node.args
        if expression.is_polynomial(unknown):
            coefficients = sp.Poly(expression, unknown, domain=sp.EX).all_coeffs()[::-1]
            return largest_real_root(Program(coefficients).balls(environment))
        low = Program(floor or [-sp.oo]).balls(environment)[0]
        return falling_root(_function(expression, unknown, environment), low)

    def _equilibrium(self, environment: Environment) -> arb:
        """NaN unless Newton's method reaches a zero that is positive and, by its Jacobian in doubles, stable."""
        rates, unknowns, start, index = self.node.args
        program, real = compiled(*rates), {symbol: ball.real for symbol, ball in environment.items()}
        found = system_root(lambda x: program.balls(real | dict(zip(unknowns, x, strict=True))), [*map(to_arb, start)])
        if found is None or not all(x > 0 for x in found[0]) or not all(x.imag == 0 for x in environment.values()):
            return arb.nan()
        stable = np.linalg.eigvals(np.array([list(map(float, row)) for row in found[1].tolist()])).real.max() < 0
        return found[0][index] if stable else arb.nan()

    def floats(self, *arrays: Any) -> np.ndarray:
        def one(*values: Any) -> complex:
            return complex(self.ball(*(acb(v) if np.iscomplexobj(v) else arb(float(v)) for v in values)))

        with working(20):
            result = np.vectorize(one, otypes=[complex])(*arrays) if arrays else np.asarray(one())
        return result if result.imag.any() else result.real


def _function(expression: sp.Expr, variable: sp.Symbol, environment: Environment) -> Callable[[arb], Any]:
    program = Program([expression])
    return lambda value: program.balls({**environment, variable: value})[0]
