"""The kernel of a cycle, its periodic sum and its harmonics, in SymPy. Numbers refer to Bacaër (2007)."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import chain, count, product
from math import comb, prod

import sympy as sp

from seasonal_symbolic.language.durations import Density, Fixed, Gamma, Survival
from seasonal_symbolic.language.nodes import AGE
from seasonal_symbolic.stages.parts import MAX_PARTS, Part, collected, decompose, is_whole, point_masses
from seasonal_symbolic.stages.transforms import laplace

HARMONIC = sp.Symbol("j", integer=True)

Masses = Sequence[tuple[sp.Expr, sp.Expr]]


def harmonic(stages: Sequence[sp.Expr], period: sp.Expr, j: sp.Expr | int = HARMONIC) -> sp.Expr:
    """G_j by (18) to (20). For a symbolic j it may be 0/0 at j = 0, where ``harmonic(stages, period, 0)`` is not.

    >>> a, b, omega = sp.symbols("a b omega", positive=True)
    >>> harmonic([a * sp.exp(-b * AGE)], 2 * sp.pi / omega)
    a/(b + I*j*omega)
    """
    return sp.Mul(*(laplace(stage, 2 * sp.pi * sp.I * j / period) for stage in stages))


def kernel(stages: Sequence[sp.Expr]) -> sp.Expr:
    """G(x), the convolution (9) of the stages. Rates that are written differently are taken to differ, as in (11).

    >>> b = sp.Symbol("b", positive=True)
    >>> kernel([b * sp.exp(-b * AGE)] * 3)
    b**3*x**2*exp(-b*x)/2
    """
    if len(stages) == 1:
        return stages[0]
    factor, shapes = _factored(stages)
    known = [shape for shape in shapes if _powers(shape) is not None]
    parts = _convolved(known)
    if parts is None:
        known = [shape for shape in known if all(is_whole(part.power) for part in _powers(shape) or ())]
        parts = _convolved(known)
    others = [shape for shape in shapes if parts is None or shape not in known]
    masses: Masses
    masses, function = (((sp.S.One, sp.S.Zero),), sp.S.Zero) if parts is None else ((), _written(parts))
    for index, shape in enumerate(others):
        masses, function = _convolution(
            masses, function, shape, _unused(_numbered("x", index + 1), [*stages, function])
        )
    return factor * (function + sp.Add(*(weight * Density(Fixed(time), AGE) for weight, time in masses)))


def periodic_sum(stages: Sequence[sp.Expr], period: sp.Expr) -> sp.Expr:
    """The sum (12) of G(x + k period) over k >= 0. It has the closed form (14) for polynomials times exponentials.

    >>> b, theta = sp.symbols("b theta", positive=True)
    >>> periodic_sum([sp.exp(-b * AGE)], theta)
    exp(-b*x)/(1 - exp(-b*theta))
    """
    factor, shapes = _factored(stages)
    parts = _convolved(shapes)
    if parts is not None and all(part.delay == 0 and is_whole(part.power) for part in parts):
        return factor * sp.Add(*(_geometric(part, period) for part in parts))
    turns = _unused(chain("knml", _numbered("k", 1)), [*stages, period], integer=True)
    return sp.Sum(kernel(stages).xreplace({AGE: AGE + turns * period}), (turns, 0, sp.oo))


def _factored(stages: Sequence[sp.Expr]) -> tuple[sp.Expr, list[sp.Expr]]:
    constants, shapes = zip(*(stage.as_independent(AGE, as_Add=False) for stage in stages), strict=True)
    return sp.Mul(*constants), list(shapes)


def _numbered(letter: str, first: int) -> Iterator[str]:
    return (f"{letter}_{number}" for number in count(first))


def _unused(names: Iterable[str], expressions: Sequence[sp.Expr], **assumptions: bool) -> sp.Symbol:
    taken = {symbol.name for expression in expressions for symbol in expression.atoms(sp.Symbol)}
    return sp.Symbol(next(name for name in names if name not in taken), nonnegative=True, **assumptions)


def _powers(stage: sp.Expr) -> list[Part] | None:
    """The stage as delayed powers of x times exponentials, if it is a sum of those."""
    pieces = decompose(stage)
    found = [_shapeless(part) for part in pieces.parts]
    if pieces.masses or pieces.rest != 0 or None in found:
        return None
    return [part for parts in found for part in parts or ()]


def _shapeless(part: Part) -> list[Part] | None:
    bare = replace(part, shape=sp.S.One)
    if part.shape == 1:
        return [part]
    if isinstance(part.shape, Density) and isinstance(part.duration, Gamma):
        shape, rate = part.duration.args
        coefficient = part.coefficient * rate**shape / sp.gamma(shape)
        return [replace(bare, coefficient=coefficient, power=part.power + shape - 1, rate=part.rate + rate)]
    if isinstance(part.duration, Fixed):
        late = replace(bare, coefficient=-part.coefficient).delayed(part.duration.args[0])
        return late and [bare, *late]
    return None


def _convolved(stages: Sequence[sp.Expr]) -> list[Part] | None:
    choices = [parts for stage in stages if (parts := _powers(stage)) is not None]
    if not stages or len(choices) < len(stages) or prod(map(len, choices)) > MAX_PARTS:
        return None
    result: list[Part] = []
    for chosen in product(*choices):
        orders: dict[sp.Expr, sp.Expr] = {}
        for part in chosen:
            orders[part.rate] = orders.get(part.rate, 0) + part.power + 1
        if len(orders) > 1 and not all(map(is_whole, orders.values())):
            return None
        size = sp.Mul(*(part.coefficient * sp.gamma(part.power + 1) for part in chosen))
        delay = sp.Add(*(part.delay for part in chosen))
        result += [Part(size * weight, power, rate, delay=delay) for weight, power, rate in _fractions(orders)]
    return collected(result)


def _fractions(orders: dict[sp.Expr, sp.Expr]) -> Iterator[tuple[sp.Expr, sp.Expr, sp.Expr]]:
    """The function whose transform is the product of (s + rate)^-order, as terms (weight, power, rate)."""
    for rate, order in orders.items():
        gaps = {other - rate: power for other, power in orders.items() if other != rate}
        leading = sp.Mul(*(gap**-power for gap, power in gaps.items()))
        taylor = [sp.S.One]
        for k in range(1, int(order) if gaps else 1):
            sums = [sp.Add(*((-1) ** m * power / gap**m for gap, power in gaps.items())) for m in range(1, k + 1)]
            terms = (
                a * b for m, s in enumerate(sums) for a in sp.Add.make_args(s) for b in sp.Add.make_args(taylor[-1 - m])
            )
            taylor.append(sp.Add(*(term / k for term in terms)))
        yield from ((leading * c / sp.gamma(order - k), order - k - 1, rate) for k, c in enumerate(taylor))


def _written(parts: Sequence[Part]) -> sp.Expr:
    by_delay: dict[sp.Expr, sp.Expr] = {}
    for part in parts:
        by_delay[part.delay] = by_delay.get(part.delay, 0) + part.coefficient * part.profile
    return sp.Add(*(_shifted(function, delay) for delay, function in by_delay.items()))


def _shifted(function: sp.Expr, delay: sp.Expr) -> sp.Expr:
    """The function of x - delay, and 0 before the delay. An absolute value keeps its roots and logarithms real."""
    if delay == 0:
        return function
    entire = all(part.shape == 1 and is_whole(part.power) for part in _powers(function) or [Part(power=sp.S.Half)])
    return function.xreplace({AGE: AGE - delay if entire else abs(AGE - delay)}) * (1 - Survival(Fixed(delay), AGE))


def _convolution(masses: Masses, function: sp.Expr, stage: sp.Expr, age: sp.Symbol) -> tuple[Masses, sp.Expr]:
    """Fixed delays and a function, convolved with one more stage."""
    delays, regular = point_masses(stage)
    terms = [weight * _shifted(regular, time) for weight, time in masses]
    terms += [weight * _shifted(function, time) for weight, time in delays]
    if function != 0 and regular != 0:
        terms.append(sp.Integral(regular.xreplace({AGE: age}) * function.xreplace({AGE: AGE - age}), (age, 0, AGE)))
    return [(a * b, first + second) for a, first in masses for b, second in delays], sp.Add(*terms)


def _geometric(part: Part, period: sp.Expr) -> sp.Expr:
    """The periodic sum of x^power exp(-rate x)."""
    ratio, power = sp.exp(-part.rate * period), int(part.power)
    terms = (
        sp.binomial(power, m) * AGE ** (power - m) * period**m * _eulerian(m, ratio) / (1 - ratio) ** (m + 1)
        for m in range(power + 1)
    )
    return part.coefficient * sp.exp(-part.rate * AGE) * sp.Add(*terms)


def _eulerian(m: int, q: sp.Expr) -> sp.Expr:
    """(1 - q)^(m + 1) times the sum of k^m q^k over k >= 0."""
    counts = (sum((-1) ** i * comb(m + 1, i) * (n - i) ** m for i in range(n + 1)) for n in range(m + 1))
    return sp.Add(*(number * q**n for n, number in enumerate(counts)))
