"""An expression from whatever the user gave: text, a number, or SymPy with symbols matched by name."""

import re
from dataclasses import replace
from typing import Any

import sympy as sp
from sympy.core.function import AppliedUndef

from seasonal_symbolic.errors import ModelError
from seasonal_symbolic.language import parser, switches
from seasonal_symbolic.language.arithmetic import MAX_DEPTH, MAX_SIZE, apply, exact
from seasonal_symbolic.language.functions import ELEMENTARY, FUNCTIONS, call, operand
from seasonal_symbolic.language.indices import AtIndices, Member
from seasonal_symbolic.language.names import canonical, quoted
from seasonal_symbolic.language.nodes import IfElse, is_sawtooth
from seasonal_symbolic.language.scope import Scope
from seasonal_symbolic.language.tokens import tokens

_RENAMED = {"Abs": "abs", "Min": "min", "Max": "max", "Window": "window", "Survival": "survival", "Density": "density"}
_SIGNATURE = re.compile(r"([^()]+)\(([^()]*)\)\s*")


def expression(given: Any, scope: Scope) -> sp.Expr:
    """What the user gave, in the scope's names.

    >>> expression("2π/12", Scope()), expression(0.6, Scope())
    (pi/6, 3/5)
    """
    return parser.total(summands(given, scope))


def summands(given: Any, scope: Scope) -> tuple[sp.Expr, ...]:
    if isinstance(given, AtIndices):
        return summands(given.given, replace(scope, bound=dict(given.bound)))
    if isinstance(given, str):
        return parser.summands(given, scope)
    if isinstance(given, sp.Expr) and not given.is_Matrix:
        _check_size(given)
        return tuple(_adopted(term, scope) for term in sp.Add.make_args(given))
    return (exact(given),)


def mentioned(given: Any) -> set[str]:
    """The canonical names in an expression that has not been read yet."""
    if isinstance(given, AtIndices):
        return mentioned(given.given)
    if isinstance(given, str):
        return {canonical(token.text) for token in tokens(given) if token.kind == "name"}
    if isinstance(given, sp.Expr):
        _check_size(given)
        return {canonical(part.name) for part in given.atoms(sp.Symbol, AppliedUndef)}
    return set()


def signature(given: Any) -> tuple[Any, tuple[str, ...]]:
    """A key such as ``briere(T, k)`` without its arguments, and their names."""
    if isinstance(given, AppliedUndef):
        return given, tuple(map(name_of, given.args))
    match = _SIGNATURE.fullmatch(given) if isinstance(given, str) else None
    if not match:
        return given, ()
    arguments = tuple(map(name_of, match[2].split(",")))
    if len(set(map(canonical, arguments)) - {"pi", *ELEMENTARY}) < len(arguments):
        cause = f"{quoted(given)} has an argument twice, or one that is named as a function or pi"
        raise ModelError(cause, remedy="Give each a name of its own.")
    return match[1], arguments


def name_of(given: Any) -> str:
    """The name in a key such as ``β(t)``, which may be a SymPy symbol or function of time."""
    if isinstance(given, Member):
        return given[:]
    text = given.name if isinstance(given, sp.Symbol | AppliedUndef) else given
    if isinstance(text, str):
        try:
            found = tokens(re.sub(r"\(\s*(t|x|t\s*,\s*x)\s*\)\s*$", "", text))
        except ModelError:
            found = ()
        if len(found) == 2 and found[0].kind == "name":
            return found[0].text
    raise ModelError(f"{quoted(given)} is not a name", remedy="Use a letter, and then letters, digits or _.")


def _check_size(given: sp.Basic) -> None:
    level, size = [given], 0
    for _ in range(MAX_DEPTH):
        level = [argument for part in level for argument in part.args]
        size += len(level)
        if not level or size > MAX_SIZE:
            break
    if level:
        raise ModelError(
            f"the expression is beyond the limit of {MAX_SIZE} parts nested {MAX_DEPTH} deep", remedy="Simplify it."
        )


def _adopted(given: sp.Basic, scope: Scope) -> sp.Expr:
    if isinstance(given, sp.Symbol | AppliedUndef):
        return _adopted_name(given, scope)
    if given.is_Rational or given.is_Float:
        return exact(given)
    if given in (sp.pi, sp.E):
        return given
    if given is sp.I:
        raise ModelError("sympy.I is the imaginary unit", remedy='For a compartment, use sympy.Symbol("I").')
    name = _RENAMED.get(type(given).__name__, type(given).__name__)
    if given.is_Add or given.is_Mul or given.is_Pow:
        return apply(given.func, *(operand(_adopted(argument, scope)) for argument in given.args))
    if isinstance(given, sp.Piecewise | sp.Heaviside | IfElse):
        return _adopted_choice(given, scope)
    if isinstance(given, sp.Mod) or is_sawtooth(given):
        return call("mod", [_adopted(part, scope) for part in given.args[is_sawtooth(given) :][:2]])
    if name not in FUNCTIONS:
        raise ModelError(
            f"SymPy's {name} is not part of the expression language", remedy=f"Use {', '.join(FUNCTIONS)}."
        )
    return call(name, [_adopted(argument, scope) for argument in given.args[: 3 if name == "window" else None]])


def _adopted_choice(given: sp.Expr, scope: Scope) -> sp.Expr:
    if isinstance(given, IfElse):
        high, low, then, otherwise, weak = given.args
        pairs = [(then, (sp.Ge if weak else sp.Gt)(high, low, evaluate=False)), (otherwise, sp.true)]
    elif isinstance(given, sp.Heaviside):
        tests = (sign(given.args[0], 0, evaluate=False) for sign in (sp.Gt, sp.Ge))
        pairs = list(zip((sp.S.One, given.args[1], sp.S.Zero), (*tests, sp.true), strict=True))
    else:
        pairs = [pair.args for pair in given.args]
    if pairs[-1][1] is not sp.true:
        raise ModelError("a Piecewise has no value where none of its conditions holds", remedy="End with (0, True).")
    value = _adopted(pairs[-1][0], scope)
    for branch, test in reversed(pairs[:-1]):
        value = switches.ifelse(_adopted_test(test, scope), _adopted(branch, scope), value, scope.variables.values())
    return value


def _adopted_test(given: sp.Basic, scope: Scope) -> switches.Test:
    if isinstance(given, sp.And | sp.Or):
        return switches.joined(isinstance(given, sp.And), [_adopted_test(part, scope) for part in given.args])
    if not isinstance(given, sp.Lt | sp.Le | sp.Gt | sp.Ge):
        raise ModelError(f"{quoted(given)} is not a condition", remedy="Use <, <=, >, >=, And and Or.")
    return switches.compared(_adopted(given.lhs, scope), given.rel_op, _adopted(given.rhs, scope))


def _adopted_name(given: sp.Expr, scope: Scope) -> sp.Expr:
    key = canonical(given.name)
    if given.args and key in scope.functions and (key not in scope.definitions or str(given.args) != "(t,)"):
        return parser.called(given.name, [_adopted(argument, scope) for argument in given.args], scope)
    if isinstance(given, AppliedUndef) and given.name in FUNCTIONS and given.name != "ifelse":
        return call(given.name, [_adopted(argument, scope) for argument in given.args])
    if any(argument.is_Add for argument in given.args):
        times = [_adopted(argument, scope) for argument in given.args]
        if scope.is_delayed(given.name, times):
            return scope.at(scope.unshifted(given.name), times[0])
    name = name_of(given)
    if given.args and not (scope.is_function(name) and all(str(argument) in ("t", "x") for argument in given.args)):
        raise ModelError(
            f"the function {quoted(given)} is unknown",
            remedy="Only a compartment, a definition or data may be written as a function, and only of t or t - delay.",
        )
    if canonical(name) == "pi":
        raise ModelError("a symbol is named pi", remedy="Use sympy.pi for the constant, and another name otherwise.")
    for part in (*given.args, given):
        scope.originals.setdefault(canonical(part.name), part)
    return scope.meaning(name)
