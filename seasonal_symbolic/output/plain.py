"""Expressions written in the model language.

What the language lacks is written as a call that no model can contain: ``integral(f, x = 0..infinity)``,
``sum(f, j = 1..infinity)``, ``largest_root(f, R)``, ``gamma_function(k)``, ``Re(z)`` and ``Im(z)``.
The imaginary unit is ``sqrt(-1)``. A compact formula adds ``conj(z)``, ``harmonic(f, j)``, and for matrices the
product ``A @ B``, ``inverse(A)``, ``transpose(u)``, ``largest_eigenvalue(A)`` and ``null_vector(A)``.
"""

from typing import Any

import sympy as sp

from seasonal_symbolic.language.compact import Call, Harmonic, Product
from seasonal_symbolic.language.formula import Formula
from seasonal_symbolic.language.nodes import Equilibrium, IfElse, LargestRoot, Tabulated, Window, is_sawtooth
from seasonal_symbolic.output.arrange import (
    Power,
    bound,
    condition,
    heads,
    numeral,
    orders,
    quotient,
    summands,
    with_named_unit,
)

LONGEST_RUN = 500
"""Longer sums are bracketed in runs of this many terms, since recursive parsers overflow on thousands."""

_CONSTANTS = {sp.E: "exp(1)", sp.pi: "pi", sp.I: "sqrt(-1)", sp.oo: "infinity", sp.zoo: "infinity", sp.nan: "undefined"}
_FUNCTIONS = {
    "ShownSum": "sum",
    "Abs": "abs",
    "Min": "min",
    "Max": "max",
    "Survival": "survival",
    "Density": "density",
    "gamma": "gamma_function",
    "re": "Re",
    "im": "Im",
    "conjugate": "conj",
    "Inverse": "inverse",
    "Transpose": "transpose",
    "Eigenvalue": "largest_eigenvalue",
    "NullVector": "null_vector",
}


def plain(expression: sp.Basic | sp.ImmutableMatrix) -> str:
    """The expression in ASCII operators and the user's own names, factored as it came.

    >>> a, b = sp.symbols("a b")
    >>> plain(-a**2 * (1 - b) / (8 * sp.sqrt(a + b)))
    '-a^2*(1 - b)/(8*sqrt(a + b))'
    """
    if isinstance(expression, sp.MatrixBase):
        return "[" + ", ".join(f"[{_listed(row)}]" for row in expression.tolist()) + "]"
    expression = sp.sympify(expression, strict=True)
    if expression.is_Add:
        terms = [_term(term) for term in summands(expression)]
        if len(terms) > LONGEST_RUN:
            terms = [f"({signed_sum(terms[k : k + LONGEST_RUN])})" for k in range(0, len(terms), LONGEST_RUN)]
        return signed_sum(terms)
    return (
        _term(expression)
        if isinstance(expression, sp.Expr) and not isinstance(expression, Product)
        else _atom(expression)
    )


def written(formula: Formula) -> dict[str, Any]:
    """The coefficients and the definitions as text. A function's key has its variable, and a matrix is its rows."""
    formula = with_named_unit(formula)

    def text(value: sp.Basic) -> Any:
        return [list(map(plain, row)) for row in value.tolist()] if isinstance(value, sp.MatrixBase) else plain(value)

    return {
        "coefficients": list(map(plain, formula.coefficients)),
        "definitions": {plain(left): text(right) for left, right, _ in heads(formula)},
    }


def length(formula: Formula) -> int:
    """The characters in a formula and in its definitions' right sides, spaces aside."""
    formula = with_named_unit(formula)
    parts = [formula.factor, *(term for _, term in orders(formula)), *(right for _, right, _ in heads(formula))]
    return sum(len(plain(part).replace(" ", "")) for part in parts)


def signed_sum(terms: list[str]) -> str:
    return terms[0] + "".join(f" - {term[1:]}" if term[0] == "-" else f" + {term}" for term in terms[1:])


def _term(term: sp.Expr) -> str:
    negative, above, below = quotient(term)
    text = "*".join(map(_power, above)) or "1"
    if below:
        divisor = "*".join(map(_power, below))
        text += f"/({divisor})" if len(below) > 1 else f"/{divisor}"
    return f"-{text}" if negative else text


def _power(power: Power) -> str:
    base, exponent = power
    if exponent is sp.S.Half:
        return f"sqrt({plain(base)})"
    if exponent is sp.S.One:
        return f"({plain(base)})" if base.is_Add or isinstance(base, Product) else _atom(base)
    return f"{_operand(base)}^{_operand(exponent)}"


def _operand(part: sp.Expr) -> str:
    compound = part.is_Add or part.is_Mul or part.is_Pow or (part.is_Number and not (part.is_Integer and part.p >= 0))
    return f"({plain(part)})" if compound or isinstance(part, Product) else _atom(part)


def _atom(node: sp.Basic) -> str:
    if node.is_Symbol:
        return str(node.name)
    if node in _CONSTANTS:
        return _CONSTANTS[node]
    if node.is_Number:
        return numeral(node)
    if isinstance(node, Call):
        return f"{plain(node.args[0])}({_listed(node.args[1:])})"
    if isinstance(node, Product):
        return " @ ".join(map(_operand, node.args))
    if isinstance(node, Harmonic):
        return f"harmonic({_listed(node.args[:2])})"
    if isinstance(node, Window):
        return f"window({_listed(node.args[:3])})"
    if isinstance(node, IfElse):
        words, *branches = condition(node)
        return f"ifelse({' '.join(w if isinstance(w, str) else plain(w) for w in words)}, {_listed(branches)})"
    if is_sawtooth(node):
        return f"mod({_listed(node.args[1:3])})"
    if isinstance(node, Tabulated):
        return f"{node.args[0].name}({plain(node.args[1])})"
    if isinstance(node, Equilibrium):
        return f"equilibrium({plain(node.compartment)})"
    if isinstance(node, LargestRoot):
        return f"largest_root({_listed(bound(*node.args[:2]))})"
    if isinstance(node, sp.Integral | sp.Sum):
        return _ranging(node)
    if isinstance(node, sp.Derivative) and node.derivative_count == 1:
        return f"d{_operand(node.expr)}/d{plain(node.variables[0])}"
    if node.is_Relational:
        return f"{plain(node.lhs)} {node.rel_op.replace('==', '=')} {plain(node.rhs)}"
    if isinstance(node, sp.Tuple):
        return f"({_listed(node.args)})"
    name = type(node).__name__
    return f"{_FUNCTIONS.get(name, name)}({_listed(node.args)})" if node.args else str(node)


def _ranging(node: sp.Integral | sp.Sum) -> str:
    *inner, (variable, *ends) = node.limits
    body, variable = bound(node.func(node.function, *inner) if inner else node.function, variable)
    span = " = " + "..".join(map(plain, ends)) if ends else ""
    return f"{type(node).__name__.lower()}({plain(body)}, {plain(variable)}{span})"


def _listed(parts: tuple[sp.Basic, ...] | list[sp.Basic]) -> str:
    return ", ".join(map(plain, parts))
