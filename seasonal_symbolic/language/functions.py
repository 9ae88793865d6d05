"""The functions of the expression language, and what each accepts."""

from collections.abc import Sequence

import sympy as sp

from seasonal_symbolic.errors import ModelError
from seasonal_symbolic.language.arithmetic import apply, checked, power
from seasonal_symbolic.language.durations import DURATIONS, Density, Duration, Survival
from seasonal_symbolic.language.linear import linear
from seasonal_symbolic.language.names import listed
from seasonal_symbolic.language.nodes import AGE, TIME, Max, Min, Tabulated, Window
from seasonal_symbolic.language.switches import heaviside, mod

MAX_ARGUMENTS = 12
"""Arguments of one min or max."""
PERIOD = sp.Dummy("period", dummy_index=2, positive=True)
"""Stands for the period until the whole model has been read."""

ELEMENTARY = {
    **{name: getattr(sp, name) for name in ("exp", "log", "sin", "cos", "tan", "cot", "atan", "sinh", "cosh", "tanh")},
    "abs": sp.Abs,
    "ln": sp.log,
    "arctan": sp.atan,
    "sqrt": None,
}
_ARGUMENTS = {
    **dict.fromkeys(ELEMENTARY, ("argument",)),
    **{name: kind.arguments for name, kind in DURATIONS.items()},
    "window": ("t", "start", "end"),
    "Heaviside": ("argument",),
    "mod": ("t", "period"),
    "survival": ("distribution", "x"),
    "density": ("distribution", "x"),
}
FUNCTIONS = (*_ARGUMENTS, "min", "max", "ifelse")
YIELDING = ("ifelse", "Heaviside", "mod")
"""Before a space and a bracket these are plain names, unless the bracket holds what only a call can."""


def call(name: str, arguments: Sequence[sp.Expr]) -> sp.Expr:
    """One of `FUNCTIONS`, applied."""
    if name in ("min", "max"):
        if not 2 <= len(arguments) <= MAX_ARGUMENTS:
            raise ModelError(f"{name} takes from 2 to {MAX_ARGUMENTS} arguments", remedy="Part them by commas.")
        return apply(Min if name == "min" else Max, *map(operand, arguments))
    expected = _ARGUMENTS[name]
    if len(arguments) != len(expected):
        comma = " Decimals take a point, not a comma." if len(arguments) > len(expected) else ""
        raise ModelError(f"{name} has {len(arguments)} arguments", remedy=f"Write {name}({listed(expected)}).{comma}")
    if name in ("survival", "density"):
        return _of_duration(name, *arguments)
    arguments = [operand(argument) for argument in arguments]
    if name in DURATIONS:
        if any(argument.has(TIME, AGE) for argument in arguments):
            raise ModelError(f"the arguments of {name} depend on t or x", remedy="They must be constants.")
        return checked(DURATIONS[name](*arguments))
    if name in ("Heaviside", "mod"):
        return mod(*arguments) if name == "mod" else heaviside(*arguments)
    if name == "window":
        return _window(*arguments)
    return power(arguments[0], sp.S.Half) if name == "sqrt" else apply(ELEMENTARY[name], *arguments)


def operand(expression: sp.Expr) -> sp.Expr:
    """The expression, unless it is a distribution, with which no arithmetic can be done."""
    if isinstance(expression, Duration):
        name = type(expression).__name__
        raise ModelError(
            f"{name}(...) is a distribution, not a number",
            remedy=f"Write survival({name}(...), x) or density({name}(...), x), or {name}*(...) for a product.",
        )
    return expression


def _of_duration(name: str, duration: sp.Expr, age: sp.Expr) -> sp.Expr:
    if not isinstance(duration, Duration):
        raise ModelError(f"the first argument of {name} is not a distribution", remedy=f"Use {listed(DURATIONS)}.")
    if age != AGE:
        raise ModelError(
            f"{name} belongs in a stage or a kernel, with x as its second argument",
            remedy="A delay is the stage density(Fixed(delay), x). In equations, write I(t - delay) or use [erlang].",
        )
    return checked((Survival if name == "survival" else Density)(duration, age))


def at_time(expression: sp.Expr, time: sp.Expr) -> sp.Expr:
    """A function of t at another time."""
    if time == TIME or not expression.has(TIME):
        return expression
    if expression == TIME:
        return time
    arguments = [at_time(argument, time) for argument in expression.args]
    if isinstance(expression, Window):
        return expression.func(*_window(*arguments[:3]).args[:3], arguments[3])
    if isinstance(expression, Tabulated) and (linear(time, TIME) or (0,))[0] != 1:
        raise ModelError("data and mod can be shifted only by a constant time", remedy="Write t - lag.")
    return apply(expression.func, *arguments)


def _window(time: sp.Expr, start: sp.Expr, end: sp.Expr) -> sp.Expr:
    shift = TIME - time
    if any(part.has(TIME, AGE) for part in (shift, start, end)):
        raise ModelError("a window takes t and then two constant times", remedy="Write window(t, start, end).")
    return checked(Window(TIME, start + shift, end + shift, PERIOD))
