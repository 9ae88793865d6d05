"""Formulas as Python functions that lose no digits."""

from collections.abc import Mapping, Sequence
from copy import copy
from typing import Any, Literal, Protocol

import mpmath as mp
import numpy as np
import sympy as sp

from seasonal_symbolic.errors import ModelError
from seasonal_symbolic.language.names import canonical
from seasonal_symbolic.numerics.evaluate import float_values, run
from seasonal_symbolic.numerics.precision import check_digits, to_rational
from seasonal_symbolic.numerics.program import Program
from seasonal_symbolic.numerics.turns import methods_in_turn

_TRUSTED = 2e-13
"""A double-precision value that rounding errors move by more than this, relatively, is computed again in balls."""


class Domain(Protocol):
    """The values at which a formula holds."""

    def require(self, values: Mapping[sp.Symbol, sp.Expr]) -> None:
        """Refuse exact values that lie outside."""

    def sides(self, arrays: Mapping[sp.Symbol, Any]) -> np.ndarray:
        """At each point 1 inside, -1 outside, and 0 where doubles cannot tell."""


@methods_in_turn
class Function:
    """A formula to call with its `arguments`, by position or by name. Those left out take their default values."""

    def __init__(
        self, program: Program, arguments: Sequence[sp.Symbol], defaults: Mapping, backend: str, digits: int | None
    ) -> None:
        self._program, self._symbols, self._defaults, self._digits = program, tuple(arguments), dict(defaults), digits
        self._backend = backend
        self._domain: Domain | None = None
        self.arguments = tuple(symbol.name for symbol in self._symbols)

    def within(self, domain: Domain) -> "Function":
        """The function that has no value outside the domain."""
        restricted = copy(self)
        restricted._domain = domain
        return restricted

    def __call__(self, /, *positional: Any, **named: Any) -> Any:
        given = self._bind(positional, named)
        if self._backend == "numpy":
            return self._arrays(given)
        exact = {symbol: _exact(symbol, value) for symbol, value in given.items()}
        return self._value(exact, self._digits or max(50, mp.mp.dps))

    def _value(self, given: Mapping[sp.Symbol, sp.Expr], digits: int) -> mp.mpf:
        values = {**self._defaults, **given}
        if self._domain is not None:
            self._domain.require(values)
        return run(self._program, values, digits)[0]

    def __repr__(self) -> str:
        return f"<function of {', '.join(self.arguments) or 'nothing'}>"

    def _bind(self, positional: Sequence[Any], named: Mapping[str, Any]) -> dict[sp.Symbol, Any]:
        remedy = f"The arguments are {', '.join(self.arguments) or 'none'}."
        if len(positional) > len(self._symbols):
            raise ModelError(f"{len(positional)} arguments are too many", remedy=remedy)
        given = dict(zip(self._symbols, positional, strict=False))
        free = {canonical(symbol.name): symbol for symbol in self._symbols if symbol not in given}
        for name, value in named.items():
            if canonical(name) not in free:
                raise ModelError(f"{name} is unknown or given twice", remedy=remedy)
            given[free.pop(canonical(name))] = value
        return given

    def _arrays(self, given: Mapping[sp.Symbol, Any]) -> Any:
        arrays = dict(zip(given, np.broadcast_arrays(*(np.asarray(v, float) for v in given.values())), strict=True))
        environment = float_values(self._defaults) | arrays
        shape = np.broadcast_shapes(*(array.shape for array in arrays.values()))
        result = np.array(np.broadcast_to(np.real_if_close(self._program.floats(environment)[0]), shape), float)
        trusted, jitter = np.isfinite(result), np.random.default_rng(0)
        with np.errstate(invalid="ignore"):
            for _ in range(3):
                trusted &= abs(self._program.floats(environment, jitter)[0] - result) <= _TRUSTED * abs(result)
        if self._domain is not None:
            sides = np.broadcast_to(self._domain.sides(environment), shape)
            result[sides < 0], trusted = np.nan, (trusted & (sides > 0)) | (sides < 0)
        for index in map(tuple, np.argwhere(~trusted)):
            result[index] = self._careful({symbol: array[index] for symbol, array in arrays.items()})
        return result[()]

    def _careful(self, point: Mapping[sp.Symbol, float]) -> float:
        try:
            return float(self._value({symbol: to_rational(value) for symbol, value in point.items()}, 17))
        except ModelError:
            return np.nan


def _exact(symbol: sp.Symbol, value: Any) -> sp.Expr:
    if isinstance(value, sp.Expr) and value.is_number and not value.is_Float:
        return value
    try:
        return to_rational(value)
    except (TypeError, ArithmeticError):
        raise ModelError(f"{value!r} is not a real number", key=symbol.name, remedy="For arrays use numpy.") from None


def lambdify(
    expression: sp.Expr,
    backend: Literal["mpmath", "numpy"] = "mpmath",
    *,
    arguments: Sequence[sp.Symbol] | None = None,
    definitions: Mapping[sp.Symbol, sp.Expr] | None = None,
    values: Mapping[sp.Symbol, sp.Expr] | None = None,
    digits: int | None = None,
) -> Function:
    """Turn any formula into a function that is right also where its terms cancel or it has a removable singularity.

    With "mpmath" the result has `digits` correct digits: by default 50, or mpmath's precision at the call if that is
    higher. With "numpy" it takes arrays, is right to 12 digits, and is NaN where the formula has no value.
    The arguments are in alphabetical order unless listed; `values` gives their defaults.

    >>> import sympy
    >>> z = sympy.Symbol("z")
    >>> lambdify((1 - sympy.cos(z)) / z**2, "numpy")([0, 1e-9])
    array([0.5, 0.5])
    """
    if backend not in ("mpmath", "numpy"):
        raise ModelError(f"{backend!r} is unknown", key="backend", remedy='Use "mpmath" or "numpy".')
    if not isinstance(expression, sp.Expr):
        raise ModelError("the formula is not a SymPy expression", remedy="Read text with model.parse.")
    program = Program([expression], definitions)
    symbols = sorted(program.symbols, key=lambda symbol: symbol.name) if arguments is None else arguments
    defaults = {symbol: _exact(symbol, value) for symbol, value in (values or {}).items()}
    return Function(program, symbols, defaults, backend, None if digits is None else check_digits(digits))
