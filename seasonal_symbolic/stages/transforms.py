"""Laplace transforms of stages: a table of closed forms, and checked quadrature for the rest."""

from collections.abc import Iterator, Mapping, Sequence
from functools import lru_cache
from itertools import count, islice
from typing import Any

import numpy as np
import sympy as sp
from flint import acb, arb, ctx

from seasonal_symbolic.language.durations import Density, Fixed, Gamma, LogNormal, Survival, Uniform, Weibull
from seasonal_symbolic.language.linear import linear
from seasonal_symbolic.language.nodes import AGE
from seasonal_symbolic.numerics.evaluate import Values
from seasonal_symbolic.numerics.precision import working
from seasonal_symbolic.numerics.program import Program, compiled
from seasonal_symbolic.numerics.quadrature import damped_integrals
from seasonal_symbolic.stages.parts import Part, decompose, is_whole

Env = Mapping[sp.Symbol, Any]

_Z = sp.Dummy("z")
_FLOAT_TERMS = 56
"""The moment series is used only where each term is at most half the last."""


@lru_cache(maxsize=8192)
def laplace(stage: sp.Expr, s: sp.Expr) -> sp.Expr:
    """The integral of stage(x) exp(-s x) over x > 0. What the table lacks stays an ``Integral``."""
    s, pieces = sp.sympify(s, strict=True), decompose(stage)
    terms = [weight * sp.exp(-s * time) for weight, time in pieces.masses]
    unknown = {sp.S.Zero: pieces.rest}
    for part in pieces.parts:
        z = s + part.rate
        form = _at_zero(part) if z == 0 else _closed(part)
        if form is None:
            unknown[part.delay] = unknown.get(part.delay, sp.S.Zero) + part.coefficient * part.profile
        else:
            terms.append(part.coefficient * sp.exp(-s * part.delay) * form.xreplace({_Z: z}))
    for delay, function in unknown.items():
        if function != 0:
            constant, function = function.as_independent(AGE, as_Add=False)
            terms.append(constant * sp.exp(-s * delay) * sp.Integral(function * sp.exp(-s * AGE), (AGE, 0, sp.oo)))
    return sp.Add(*terms)


def _closed(part: Part) -> sp.Expr | None:
    """The transform of x^power * shape at _Z, which must not be 0."""
    power, duration = part.power, part.duration
    if part.shape == 1:
        return sp.gamma(power + 1) / _Z ** (power + 1)
    if duration is None:
        return _wave(part.shape, int(power))
    if isinstance(duration, Gamma) and isinstance(part.shape, Density):
        return _density(duration, power)
    if isinstance(duration, Weibull | LogNormal) or not is_whole(power):
        return None
    if isinstance(part.shape, Density):
        return _density(duration, power)
    # By parts, power + 1 times. Differentiating in z instead would double the formula at each step.
    terms = (_Z**m * _density(duration, sp.Integer(m)) / sp.factorial(m) for m in range(power + 1))
    return sp.factorial(power) * (1 - sp.Add(*terms)) / _Z ** (power + 1)


def _density(duration: sp.Expr, power: sp.Expr) -> sp.Expr:
    """The transform of x^power times the density."""
    if isinstance(duration, Fixed):
        return duration.args[0] ** power * sp.exp(-_Z * duration.args[0])
    first, second = duration.args
    if isinstance(duration, Gamma):
        return _rising(first, power) * (second / (second + _Z)) ** first / (second + _Z) ** power
    low, high = (
        sp.exp(-_Z * end) * sp.Add(*((_Z * end) ** k / sp.factorial(k) for k in range(power + 1)))
        for end in (first, second)
    )
    return sp.factorial(power) * (low - high) / (_Z ** (power + 1) * (second - first))


def _wave(wave: sp.Expr, power: int) -> sp.Expr:
    frequency, phase = wave.args[0].diff(AGE), wave.args[0].xreplace({AGE: 0})
    top = sum(
        sp.binomial(power + 1, k) * _Z ** (power + 1 - k) * frequency**k * wave.func(phase + k * sp.pi / 2)
        for k in range(power + 2)
    )
    return sp.factorial(power) * top / (_Z**2 + frequency**2) ** (power + 1)


def _rising(base: sp.Expr, steps: sp.Expr) -> sp.Expr:
    return sp.Mul(*(base + k for k in range(steps))) if is_whole(steps) else sp.gamma(base + steps) / sp.gamma(base)


def _at_zero(part: Part) -> sp.Expr | None:
    """The integral of x^power * shape, from the moments of the duration."""
    if part.duration is None:
        return _closed(part) if part.shape != 1 else sp.oo
    if isinstance(part.shape, Density):
        return _moment(part.duration, part.power)
    return _moment(part.duration, part.power + 1) / (part.power + 1)


def _moment(duration: sp.Expr, order: sp.Expr) -> sp.Expr:
    if isinstance(duration, Fixed):
        return duration.args[0] ** order
    first, second = duration.args
    if isinstance(duration, Gamma):
        return _rising(first, order) / second**order
    if isinstance(duration, Weibull):
        return second**order * sp.gamma(1 + order / first)
    if isinstance(duration, LogNormal):
        return sp.exp(order * first + order**2 * second**2 / 2)
    if is_whole(order):
        return sp.Add(*(first**k * second ** (order - k) for k in range(order + 1))) / (order + 1)
    return (second ** (order + 1) - first ** (order + 1)) / ((order + 1) * (second - first))


def _is_removable(part: Part) -> bool:
    """Whether the closed form is 0/0 at z = 0."""
    survival, duration = isinstance(part.shape, Survival), part.duration
    cancels = isinstance(duration, Uniform) or (survival and isinstance(duration, Fixed | Gamma))
    return cancels and is_whole(part.power)


def _reach(part: Part, arguments: Sequence[Any]) -> Any:
    """A time T such that each term of the moment series is at most |z| T times the last."""
    if isinstance(part.duration, Gamma):
        return (arguments[0] + int(part.power) + 1) / arguments[1]
    return arguments[-1]


def _moment_series(part: Part, arguments: Sequence[Any], z: Any) -> Iterator[Any]:
    """The terms of the transform's Taylor series at 0, in balls or in arrays."""
    reach, survival = _reach(part, arguments), isinstance(part.shape, Survival)
    first = int(part.power) + survival
    factor = reach**first
    for n, moment in enumerate(islice(_scaled_moments(part, arguments, reach), first, None)):
        yield factor * moment / (first + n if survival else 1)
        factor = -factor * z * reach / (n + 1)


def _scaled_moments(part: Part, arguments: Sequence[Any], reach: Any) -> Iterator[Any]:
    running = 1
    for order in count():
        if isinstance(part.duration, Uniform):
            yield (running + 0 * reach) / (order + 1)
            running = 1 + running * arguments[0] / reach
        else:
            yield running
            if isinstance(part.duration, Gamma):
                running = running * (arguments[0] + order) / (arguments[1] * reach)


@lru_cache(maxsize=4096)
def _compiled(part: Part) -> tuple[Program, Program | None]:
    """Programs for the part's numbers (coefficient, rate, delay, the duration's arguments) and for its closed form."""
    form, arguments = _closed(part), () if part.duration is None else part.duration.args
    return compiled(part.coefficient, part.rate, part.delay, *arguments), None if form is None else compiled(form)


def transform(stages: Sequence[sp.Expr], env: Env, points: Sequence[acb]) -> list[acb]:
    """The product of the stages' transforms at each point, at the working precision."""
    points = [acb(s) for s in points]
    result = [acb(1)] * len(points)
    for stage in stages:
        pieces = decompose(stage)
        columns = [_part_balls(part, env, points) for part in pieces.parts]
        for mass in pieces.masses:
            weight, time = compiled(*mass).balls(env)
            columns.append([weight * (-s * time).exp() for s in points])
        if pieces.rest != 0:
            columns.append(damped_integrals(pieces.rest, AGE, env, points))
        result = [value * sum(column[k] for column in columns) for k, value in enumerate(result)]
    return result


def _part_balls(part: Part, env: Env, points: Sequence[acb]) -> list[acb]:
    numbers, closed = _compiled(part)
    coefficient, rate, delay, *arguments = numbers.balls(env)
    shifted = [s + rate for s in points]
    if closed is None:
        needed = [z for z in shifted if not z.is_zero()]
        found = iter(damped_integrals(AGE**part.power * part.shape, AGE, env, needed))
        values = [compiled(_at_zero(part)).balls(env)[0] if z.is_zero() else next(found) for z in shifted]
    else:
        reach = _reach(part, arguments) if _is_removable(part) else None
        values = [
            _summed(_moment_series(part, arguments, z))
            if reach is not None and 2 * abs(z * reach) < 1
            else closed.balls({**env, _Z: z})[0]
            for z in shifted
        ]
    if part.delay != 0:
        values = [value * (-s * delay).exp() for s, value in zip(points, values, strict=True)]
    return [coefficient * value for value in values]


def _summed(terms: Iterator[Any]) -> acb:
    """The sum of a series in which each term is at most half the last, with its tail in the radius."""
    total = acb(next(terms))
    small = abs(total).upper() * arb(2) ** -ctx.prec
    for term in islice(terms, ctx.prec):
        total += term
        if abs(term) < small:
            break
    tail = arb(0, abs(term).upper())
    return total + acb(tail, 0 if total.imag.is_zero() else tail)


def transform_floats(stages: Sequence[sp.Expr], env: Env, s: np.ndarray) -> np.ndarray:
    """The product of the stages' transforms in double precision. The points broadcast against arrays in `env`."""
    s = np.asarray(s, dtype=complex)
    result = np.ones(s.shape, dtype=complex)
    with np.errstate(all="ignore"):
        for stage in stages:
            pieces = decompose(stage)
            total = sum(_part_floats(part, env, s) for part in pieces.parts)
            for mass in pieces.masses:
                weight, time = compiled(*mass).floats(env)
                total = total + weight * np.exp(-s * time)
            if pieces.rest != 0:
                total = total + _quadrature_floats(pieces.rest, env, s)
            result = result * total
    return result


def _part_floats(part: Part, env: Env, s: np.ndarray) -> np.ndarray:
    numbers, closed = _compiled(part)
    coefficient, rate, delay, *arguments = numbers.floats(env)
    z = s + rate
    if closed is None:
        value = _quadrature_floats(AGE**part.power * part.shape, env, z)
    else:
        value = closed.floats({**env, _Z: z})[0]
    if _is_removable(part):
        near, value, z, *arguments = np.broadcast_arrays(2 * abs(z * _reach(part, arguments)) < 1, value, z, *arguments)
        value = np.array(value, dtype=complex)
        if near.any():
            terms = _moment_series(part, [argument[near] for argument in arguments], z[near])
            value[near] = sum(islice(terms, _FLOAT_TERMS if z[near].any() else 1))
    return coefficient * value * (np.exp(-s * delay) if part.delay != 0 else 1)


def _quadrature_floats(function: sp.Expr, env: Env, s: np.ndarray) -> np.ndarray:
    """One quadrature for each distinct set of parameters; NaN where it does not reach double precision."""
    symbols = list(function.free_symbols - {AGE})
    s, *columns = np.broadcast_arrays(s, *(env[symbol] for symbol in symbols))
    groups: dict[tuple[Any, ...], list[tuple[int, ...]]] = {}
    for index in np.ndindex(s.shape):
        groups.setdefault(tuple(column[index].item() for column in columns), []).append(index)
    result = np.full(s.shape, np.nan, dtype=complex)
    with working(18):
        for numbers, indices in groups.items():
            balls = {name: acb(x) if x.imag else arb(x.real) for name, x in zip(symbols, numbers, strict=True)}
            values = damped_integrals(function, AGE, balls, [acb(complex(s[index])) for index in indices])
            largest = max((abs(value).mid() for value in values if value.is_finite()), default=0)
            for index, value in zip(indices, values, strict=True):
                if value.is_finite() and value.rad() <= 1e-14 * largest:
                    result[index] = complex(value)
    return result


def abscissa(stages: Sequence[sp.Expr], values: Values | None = None) -> sp.Expr:
    """A real number to the right of which every stage's transform exists; -oo if they all exist everywhere.

    It is the least such number for tabulated stages. Where that depends on a shape parameter, as for `Weibull`,
    the parameter's value is needed, and without it the cautious answer is given.
    """
    return sp.Max(-sp.oo, *(_stage_growth(stage, values or {}) for stage in stages))


def _stage_growth(stage: sp.Expr, values: Values) -> sp.Expr:
    pieces = decompose(stage)
    rates = [_growth(part.shape, values) - part.rate for part in pieces.parts]
    return sp.Max(_growth(pieces.rest, values), *rates)


def _growth(function: sp.Expr, values: Values) -> sp.Expr:
    """A rate r such that the function grows more slowly than exp((r + h) x), for every h > 0."""
    if not function.has(AGE):
        return -sp.oo if function == 0 else sp.S.Zero
    if isinstance(function, Survival | Density):
        return _tail(function, values)
    if isinstance(function, sp.sinh | sp.cosh):
        return _growth(function.rewrite(sp.exp), values)
    if isinstance(function, sp.exp | sp.Pow):
        base, exponent = function.as_base_exp()
        if exponent.has(AGE):
            return _slope(exponent * sp.log(base), values)
        rate = _growth(base, values)
        return rate if rate == 0 else rate * (exponent.xreplace(values) if rate.is_infinite else exponent)
    arguments = [argument for argument in function.args if isinstance(argument, sp.Expr)]
    if isinstance(function, sp.Max):
        arguments = [argument for argument in arguments if not _turns_negative(argument, values)] or arguments
    rates = [_growth(argument, values) for argument in arguments]
    if function.is_Mul:
        return sp.oo if sp.Add(*rates) is sp.nan else sp.Add(*rates)
    if isinstance(function, sp.Add | sp.Max | sp.Min | sp.Abs):
        return sp.Max(*rates)
    return sp.S.Zero


def _turns_negative(function: sp.Expr, values: Values) -> bool:
    """Whether it is a polynomial that falls for ever."""
    polynomial = function.xreplace(values).as_poly(AGE)
    return polynomial is not None and polynomial.degree() > 0 and bool(polynomial.LC().is_negative)


def _tail(node: sp.Expr, values: Values) -> sp.Expr:
    duration, line = node.args[0], linear(node.args[1])
    if line is None or not line[0].is_positive or isinstance(duration, LogNormal):
        return sp.S.Zero
    if isinstance(duration, Fixed | Uniform):
        return -sp.oo
    if isinstance(duration, Weibull):
        excess = duration.args[0].xreplace(values) - 1
        return -sp.oo if excess.is_positive else -line[0] / duration.args[1] if excess == 0 else sp.S.Zero
    return -line[0] * duration.args[-1]


def _slope(exponent: sp.Expr, values: Values) -> sp.Expr:
    """The limit of exponent/x, or a cautious bound on it."""
    if line := linear(exponent):
        return line[0]
    exponent = exponent.xreplace(values)
    try:
        slope = sp.limit(exponent / AGE, AGE, sp.oo)
    except (NotImplementedError, ValueError, TypeError, sp.PoleError):
        slope = sp.nan
    if isinstance(slope, sp.AccumBounds):
        return slope.max
    if slope.is_extended_real and not slope.has(sp.Limit, sp.sign):
        return slope
    return sp.S.Zero if exponent.is_nonpositive else sp.oo
