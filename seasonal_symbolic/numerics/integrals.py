"""Integrals of expressions, as balls whose radius holds the error that the quadrature has established.

The radius is an estimate with a margin, not a proof. An integral that diverges is a ball that is not finite.
"""

from collections.abc import Callable, Mapping, Sequence
from functools import cache, lru_cache
from itertools import combinations
from typing import Any

import sympy as sp
from flint import acb, acb_series, arb, arb_series, ctx

from seasonal_symbolic.language.durations import Density, Survival, explicit
from seasonal_symbolic.language.linear import linear
from seasonal_symbolic.numerics.arithmetic import centre
from seasonal_symbolic.numerics.filon import Approximation, Divergent
from seasonal_symbolic.numerics.precision import working, working_digits

Env = Mapping[sp.Symbol, Any]
Compiler = Callable[..., Any]
"""`program.compiled`. It is passed in because a program may itself hold an integral."""

MAX_QUADRATURE_DIGITS = 340
"""At a higher working precision, the ball has about this many digits."""
_GUARD_DIGITS = 8
_MAX_WAVES = 32
_SERIES = (arb_series, acb_series)


def integrate(
    compiled: Compiler, integrand: sp.Expr, variable: sp.Symbol, low: sp.Expr, high: sp.Expr, env: Env
) -> Any:
    """The integral from a finite `low` to `high`, which may be oo. It is a series if `env` holds series."""
    start, end = map(centre, compiled(sp.sympify(low), sp.sympify(high)).balls(env))
    if end < start:
        return -integrate(compiled, integrand, variable, high, low, env)
    used = [env[symbol] for symbol in integrand.free_symbols - {variable} if symbol in env]
    if start < end:
        value = integrals(compiled, integrand, variable, start, end, env, [acb(0)])[0]
    else:
        value = acb((end - start) * compiled(integrand).balls({**env, variable: start.union(end)})[0])
    if integrand.has(sp.I) or any(isinstance(number, acb | acb_series) for number in used):
        return value
    return arb_series([c.real for c in value.coeffs()], prec=value.prec) if isinstance(value, _SERIES) else value.real


def breakpoints(compiled: Compiler, function: sp.Expr, variable: sp.Symbol, env: Env) -> list[arb]:
    """Where the function may jump or bend, as far as linear arguments show. Other places are found by halving."""
    found = map(centre, compiled(*corners(function, variable)).balls(env))
    return sorted((point for point in found if point.is_finite()), key=float)


@lru_cache(maxsize=1024)
def corners(function: sp.Expr, variable: sp.Symbol) -> tuple[sp.Expr, ...]:
    """The breakpoints, as expressions."""
    switches = [node.args[1] for node in function.atoms(Survival, Density)]
    written = explicit(function)
    switches += [node.args[0] for node in written.atoms(sp.Heaviside, sp.Abs, sp.sign)]
    for node in written.atoms(sp.Max, sp.Min):
        leaves = [leaf for inner in node.atoms(sp.Max, sp.Min) for leaf in inner.args]
        switches += [first - second for first, second in combinations(leaves, 2)]
    lines = [linear(switch, variable) for switch in switches if switch.free_symbols <= function.free_symbols]
    return tuple(sorted({-line[1] / line[0] for line in lines if line and line[0] != 0}, key=sp.default_sort_key))


def integrals(
    compiled: Compiler, function: sp.Expr, variable: sp.Symbol, low: arb, high: arb, env: Env, points: Sequence[acb]
) -> list:
    """Sines and exponentials are taken out and integrated exactly, unless what they leave has no integral."""
    digits = min(working_digits(), MAX_QUADRATURE_DIGITS)
    whole = ((sp.S.One, sp.S.Zero, function),)
    for terms in dict.fromkeys([_waves(function, variable), whole]):
        try:
            with working(digits + _GUARD_DIGITS):
                return [sum(_term(compiled, term, variable, low, high, env, s) for term in terms) for s in points]
        except Divergent:
            if len(terms) == 1:
                break
    return [acb(arb.nan(), arb.nan())] * len(points)


def _term(
    compiled: Compiler, term: tuple[sp.Expr, ...], variable: sp.Symbol, low: arb, high: arb, env: Env, s: acb
) -> Any:
    amplitude = term[2]
    symbols = sorted(amplitude.free_symbols - {variable}, key=sp.default_sort_key)
    constant, slope, *numbers = compiled(*term[:2], *symbols).balls(env)
    given = dict(zip(symbols, numbers, strict=True))
    if any(isinstance(number, _SERIES) for number in (constant, slope, *numbers)):
        return acb_series(constant) * _series(compiled, amplitude, variable, low, high, given, s - acb_series(slope))
    s = s - slope
    key = tuple(map(_Key, (low, high, s.real, *numbers)))
    return constant * _integral(_Key(s.imag), compiled, amplitude, variable, tuple(symbols), key, ctx.prec)


class _Key:
    """A ball as the key of a cache."""

    def __init__(self, ball: arb | acb) -> None:
        self.ball = ball
        parts = (ball.real.mid(), ball.real.rad(), ball.imag.mid(), ball.imag.rad())
        self.bits = tuple(part.man_exp() if part.is_finite() else None for part in parts)

    def __hash__(self) -> int:
        return hash(self.bits)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _Key) and self.bits == other.bits


@lru_cache(maxsize=4096)
def _integral(frequency: _Key, *approximated: Any) -> acb:
    """Root finders ask for the same harmonics at every step."""
    return _approximation(*approximated).integral(frequency.ball)


@lru_cache(maxsize=64)
def _approximation(
    compiled: Compiler,
    amplitude: sp.Expr,
    variable: sp.Symbol,
    symbols: tuple[sp.Symbol, ...],
    key: tuple[_Key, ...],
    bits: int,
) -> Approximation:
    low, high, damping, *numbers = (entry.ball for entry in key)
    env, program = dict(zip(symbols, numbers, strict=True)), compiled(amplitude)

    def function(x: arb) -> acb:
        return acb(program.balls({**env, variable: x})[0] * (-damping * x).exp())

    return Approximation(function, low, high, breakpoints(compiled, amplitude, variable, env), bits - 3 * _GUARD_DIGITS)


def _series(
    compiled: Compiler, amplitude: sp.Expr, variable: sp.Symbol, low: arb, high: arb, env: Env, s: acb_series
) -> acb_series:
    """The integral of a power series, coefficient by coefficient."""
    edges = [*compiled(*corners(amplitude, variable)).balls(env)]
    if any(isinstance(edge, _SERIES) and len(edge.coeffs()) > 1 for edge in edges):
        raise Divergent
    frequency, program = s[0].imag, compiled(amplitude)
    damping = acb_series([s[0].real, *s.coeffs()[1:]], prec=s.prec)

    @cache
    def sample(x: _Key) -> acb_series:
        try:
            return acb_series(program.balls({**env, variable: x.ball})[0]) * (-damping * x.ball).exp()
        except (ValueError, ZeroDivisionError):
            return acb_series([arb.nan()] * ctx.cap)

    def coefficient(k: int) -> acb:
        bits, stops = ctx.prec - 3 * _GUARD_DIGITS, breakpoints(compiled, amplitude, variable, env)
        return Approximation(lambda x: sample(_Key(x))[k], low, high, stops, bits).integral(frequency)

    length = min([ctx.cap, s.prec, *(number.prec for number in env.values() if isinstance(number, _SERIES))])
    return acb_series([coefficient(k) for k in range(length)], prec=length)


@lru_cache(maxsize=1024)
def _waves(function: sp.Expr, variable: sp.Symbol) -> tuple[tuple[sp.Expr, sp.Expr, sp.Expr], ...]:
    """The function as a sum of constant * exp(slope*x) * amplitude(x), listed as (constant, slope, amplitude)."""
    terms = []
    for slope, amplitude in _spectrum(function, variable).items():
        constant, varying = amplitude.as_independent(variable, as_Add=False)
        terms.append((constant, slope, varying))
    return tuple(terms)


def _spectrum(function: sp.Expr, variable: sp.Symbol) -> dict[sp.Expr, sp.Expr]:
    if not function.has(variable):
        return {sp.S.Zero: function}
    if isinstance(function, sp.exp | sp.cos | sp.sin) and (line := linear(function.args[0], variable)):
        slope, start = line
        if isinstance(function, sp.exp):
            return {slope: sp.exp(start)}
        cosine, sine = function.func(start), function.func(start + sp.pi / 2)
        return {sp.I * slope: (cosine - sp.I * sine) / 2, -sp.I * slope: (cosine + sp.I * sine) / 2}
    spectrum: dict[sp.Expr, sp.Expr] = {}
    if function.is_Add and function.has(sp.cos, sp.sin, sp.I):
        for term in function.args:
            for slope, amplitude in _spectrum(term, variable).items():
                spectrum[slope] = spectrum.get(slope, 0) + amplitude
    elif function.is_Mul or (function.is_Pow and function.exp == 2 and function.has(sp.cos, sp.sin)):
        first, second = function.as_two_terms() if function.is_Mul else (function.base, function.base)
        others = _spectrum(second, variable)
        for slope, amplitude in _spectrum(first, variable).items():
            for other, factor in others.items():
                spectrum[slope + other] = spectrum.get(slope + other, 0) + amplitude * factor
    return spectrum if 0 < len(spectrum) <= _MAX_WAVES else {sp.S.Zero: function}
