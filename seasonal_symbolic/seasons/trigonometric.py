"""The harmonics of a season as exact expressions, when they are finitely many."""

from functools import lru_cache, reduce

import sympy as sp

from seasonal_symbolic.language.nodes import LOCAL, TIME, Tabulated

MAX_TRIGONOMETRIC_POWER = 32

Harmonics = dict[int, sp.Expr]


def harmonics(expression: sp.Expr, period: sp.Expr | None) -> Harmonics | None:
    """The coefficients f_j, j >= 0, of a trigonometric polynomial sum(f_j exp(i j omega t)); None for anything else.

    f_0 is always present, and the other harmonics only where the expression has them.
    """
    halves = _harmonics(sp.sympify(expression), period)
    if halves is None or any(k % 2 and f != 0 for k, f in halves.items()):
        return None
    return {0: sp.S.Zero} | {k // 2: halves[k] for k in sorted(halves) if k >= 0 and halves[k] != 0}


@lru_cache(maxsize=4096)
def _harmonics(expression: sp.Expr, period: sp.Expr | None) -> Harmonics | None:
    """Both sides of the spectrum, counted in half turns so that sin(omega t/2)^2 has one."""
    if not expression.has(TIME):
        return {0: expression}
    if period is None:
        return None
    if isinstance(expression, sp.sin | sp.cos):
        return _wave(expression, period)
    if isinstance(expression, Tabulated) and len(expression.pieces.parts) == 1:
        inner = expression.pieces.parts[0].xreplace({LOCAL: expression.args[1] / expression.args[2]})
        return _harmonics(inner, period) if harmonics(inner, expression.args[2]) is not None else None
    if expression.is_Pow and expression.exp.is_Integer and 0 < expression.exp <= MAX_TRIGONOMETRIC_POWER:
        half = expression.exp // 2
        parts = [_harmonics(expression.base**power, period) for power in (half, expression.exp - half)]
    elif expression.is_Add or expression.is_Mul:
        parts = [_harmonics(argument, period) for argument in expression.args]
    else:
        return None
    known = [part for part in parts if part is not None]
    return reduce(_sum if expression.is_Add else _product, known) if len(known) == len(parts) else None


def _wave(wave: sp.Expr, period: sp.Expr) -> Harmonics | None:
    line = _line(wave.args[0])
    if line is None:
        return None
    speed, phase = line
    j = speed * period / sp.pi
    j = j if j.is_Number else sp.cancel(j)
    if not j.is_Integer or j == 0:
        return None
    cosine, sine = sp.cos(phase) / 2, sp.sin(phase) / 2
    real, imaginary = (cosine, sine) if isinstance(wave, sp.cos) else (sine, -cosine)
    return {int(j): real + sp.I * imaginary, -int(j): real - sp.I * imaginary}


def _line(expression: sp.Expr) -> tuple[sp.Expr, sp.Expr] | None:
    """The slope and the intercept of an expression that is linear in time."""
    if expression == TIME:
        return sp.S.One, sp.S.Zero
    varying = [argument for argument in expression.args if argument.has(TIME)]
    fixed = [argument for argument in expression.args if argument not in varying]
    if not (expression.is_Add or (expression.is_Mul and len(varying) == 1)):
        return None
    lines = [line for line in map(_line, varying) if line is not None]
    if len(lines) < len(varying):
        return None
    slopes, intercepts = zip(*lines, strict=True)
    if expression.is_Add:
        return sp.Add(*slopes), sp.Add(*intercepts, *fixed)
    return sp.Mul(*slopes, *fixed), sp.Mul(*intercepts, *fixed)


def _sum(first: Harmonics, second: Harmonics) -> Harmonics:
    return first | {j: first[j] + f if j in first else f for j, f in second.items()}


def _product(first: Harmonics, second: Harmonics) -> Harmonics:
    terms: dict[int, list[sp.Expr]] = {}
    for j, f in first.items():
        for k, g in second.items():
            terms.setdefault(j + k, []).append(f * g)
    return {j: sp.Add(*summands) for j, summands in terms.items()}
