"""Expressions compiled to a list of steps, which run on balls or on arrays.

No text is generated or executed, so the size of a formula and the names in it do not matter.
"""

from bisect import bisect_right
from collections.abc import Callable, Iterable, Mapping
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
import sympy as sp
from flint import acb, arb

from seasonal_symbolic.errors import ModelError
from seasonal_symbolic.language.durations import Density, Survival, explicit
from seasonal_symbolic.language.nodes import LOCAL, Equilibrium, LargestRoot, Tabulated
from seasonal_symbolic.numerics import limits
from seasonal_symbolic.numerics.arithmetic import BALLS, FLOATS, Operations, centre
from seasonal_symbolic.numerics.precision import to_arb, to_rational, working
from seasonal_symbolic.numerics.roots import falling_root, largest_real_root, system_root

Environment = Mapping[sp.Symbol, Any]
_JITTER = 2e-15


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
        return self._run(environment, BALLS | {"limit": _Limit.ball, "table": _Table.ball})

    def floats(self, environment: Environment, jitter: np.random.Generator | None = None) -> list[Any]:
        """The values in double precision. With `jitter`, each step is off by a few units in the last place."""

        def disturbed(value: Any) -> Any:
            return value * (1 + jitter.uniform(-_JITTER, _JITTER)) if jitter else value

        with np.errstate(all="ignore"):
            operations: Operations = {**FLOATS, "limit": _Limit.floats, "table": _Table.floats}
            return self._run(environment, operations, disturbed if jitter else None)

    def _run(self, environment: Environment, operations: Operations, after: Callable | None = None) -> list[Any]:
        values: list[Any] = [None] * len(self._steps)
        for place, (operation, inputs, constants) in self._needed:
            if operation == "symbol":
                if constants[0] not in environment:
                    raise ModelError(f"{constants[0]} has no value", remedy="Give it one.")
                values[place] = environment[constants[0]]
            elif operation in ("limit", "table"):
                values[place] = operations[operation](*constants, *[values[k] for k in inputs])
            else:
                value = operations[operation](*[values[k] for k in inputs], *constants)
                values[place] = after(value) if after and operation != "rational" else value
        return [values[place] for place in self._results]

    def _compile(self, node: sp.Basic) -> int:
        place = self._places.get(node)
        if place is None:
            if isinstance(node, Survival | Density):
                place = self._compile(explicit(node))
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
        if isinstance(node, Tabulated | sp.Integral | sp.Sum | LargestRoot | Equilibrium):
            part = _Table(node) if isinstance(node, Tabulated) else _Limit(node)
            return _Step(part.operation, tuple(map(self._compile, part.inputs)), (part,))
        name = type(node).__name__
        if name not in BALLS:
            raise ModelError(f"{name} has no numeric value", remedy="Write it with the model language's functions.")
        return _Step(name, tuple(map(self._compile, node.args)))


@lru_cache(maxsize=8192)
def compiled(*expressions: sp.Expr) -> Program:
    """The one `Program` for these expressions."""
    return Program(expressions)


class _Table:
    """A `Tabulated` function. Its inputs are the time, the period and the parameters of its pieces."""

    operation = "table"

    def __init__(self, node: Tabulated) -> None:
        self.inputs, self.starts, self.pieces, self.symbols = node.args[1:3], node.pieces.starts, node.pieces.parts, ()
        self.edges = np.array([float(start) for start in self.starts])
        self.programs: dict[int, Program] = {}

    def program(self, index: int) -> Program:
        if index not in self.programs:
            self.programs[index] = Program([self.pieces[index]])
        return self.programs[index]

    def ball(self, time: Any, period: Any, *values: Any) -> Any:
        turns = (centre(time) / centre(period)).upper().floor()
        phase = (centre(time) / centre(period) - turns).upper()
        index = bisect_right(self.starts, False, key=lambda start: bool(to_arb(start) > phase)) - 1
        local = time / period - turns - to_arb(self.starts[index])
        return self.program(index).balls({**dict(zip(self.symbols, values, strict=True)), LOCAL: local})[0]

    def floats(self, time: Any, period: Any, *values: Any) -> np.ndarray:
        time, period, *arrays = np.broadcast_arrays(time, period, *values)
        phase = np.mod(time / period, 1)
        indices = np.searchsorted(self.edges, phase, side="right") - 1
        local = np.asarray(phase - self.edges[indices])
        result = np.empty(time.shape, np.result_type(float, *arrays))
        for index in np.unique(indices):
            inside = indices == index
            environment = {symbol: array[inside] for symbol, array in zip(self.symbols, arrays, strict=True)}
            result[inside] = self.program(int(index)).floats({**environment, LOCAL: local[inside]})[0]
        return result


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
            from seasonal_symbolic.numerics.quadrature import integrate

            return integrate(body, variable, low, high, environment)
        term = _function(body, variable, environment)
        if high == sp.oo:
            exact = _function(body, variable, {symbol: ball.mid() for symbol, ball in environment.items()})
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
