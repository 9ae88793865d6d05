"""A stage written as a sum of parts that the table of transforms knows, and a rest that it does not."""

from dataclasses import dataclass, replace
from functools import lru_cache
from itertools import product

import sympy as sp

from seasonal_symbolic.errors import ModelError
from seasonal_symbolic.language.durations import Density, Exponential, Fixed, Gamma, Survival, Uniform, Weibull
from seasonal_symbolic.language.linear import linear
from seasonal_symbolic.language.nodes import AGE

MAX_PARTS = 200
"""A product that would expand into more parts than this is left whole, and goes by quadrature."""
MAX_ERLANG = 64
"""A gamma survival with an integer shape up to this is written out as a polynomial times an exponential."""


@dataclass(frozen=True)
class Part:
    """``coefficient * y^power * exp(-rate*y) * shape(y)`` for y = x - delay >= 0, and 0 before.

    The shape is 1, a sine or cosine of a linear function, or one `Survival` or `Density`.
    """

    coefficient: sp.Expr = sp.S.One
    power: sp.Expr = sp.S.Zero
    rate: sp.Expr = sp.S.Zero
    shape: sp.Expr = sp.S.One
    delay: sp.Expr = sp.S.Zero

    @property
    def profile(self) -> sp.Expr:
        """The part with no delay and a coefficient of 1."""
        return AGE**self.power * sp.exp(-self.rate * AGE) * self.shape

    @property
    def duration(self) -> sp.Expr | None:
        return self.shape.args[0] if isinstance(self.shape, Survival | Density) else None

    def delayed(self, delay: sp.Expr) -> list["Part"] | None:
        """The same function of x, cut off before the delay, for a part that has neither shape nor delay yet."""
        if self.shape != 1 or self.delay != 0 or not is_whole(self.power):
            return None
        size = self.coefficient * sp.exp(-self.rate * delay)
        return [
            Part(size * sp.binomial(self.power, m) * delay ** (self.power - m), sp.Integer(m), self.rate, delay=delay)
            for m in range(int(self.power) + 1)
        ]


@dataclass(frozen=True)
class Decomposition:
    """A stage as point masses (weight, time), tabulated parts, and a rest that is 0 or any expression in x."""

    masses: tuple[tuple[sp.Expr, sp.Expr], ...]
    parts: tuple[Part, ...]
    rest: sp.Expr


def is_whole(number: sp.Expr) -> bool:
    return bool(number.is_Integer and 0 <= number <= MAX_PARTS)


@lru_cache(maxsize=4096)
def decompose(stage: sp.Expr) -> Decomposition:
    masses, regular = point_masses(stage)
    parts: list[Part] = []
    rest = []
    for summand in sp.Add.make_args(regular):
        found = _parts(summand)
        if found is None or not all(map(_is_tabulated, found)):
            rest.append(summand)
        else:
            parts += found
    return Decomposition(masses, _joined(collected(parts)), sp.Add(*rest))


def point_masses(stage: sp.Expr) -> tuple[tuple[tuple[sp.Expr, sp.Expr], ...], sp.Expr]:
    """The stage's fixed delays, as (weight, time), and the ordinary function that is left."""
    nodes = [node for node in stage.atoms(Density) if isinstance(node.args[0], Fixed)]
    nothing = dict.fromkeys(nodes, sp.S.Zero)
    masses = []
    for node in sorted(nodes, key=sp.default_sort_key):
        mark = sp.Dummy(real=True)
        weight, line = linear(stage.xreplace({node: mark}), mark), linear(node.args[1])
        if weight is None or weight[0].has(*nodes) or line is None or line[0] == 0:
            raise ModelError(
                "the density of Fixed is a pure delay, and can only be multiplied by an ordinary function of x",
                remedy="Write it as weight*density(Fixed(duration), x); delays in a row are separate stages.",
            )
        time = (node.args[0].args[0] - line[1]) / line[0]
        masses.append((weight[0].xreplace({AGE: time}) / abs(line[0]), time))
    return tuple(masses), stage.xreplace(nothing)


def _parts(expression: sp.Expr) -> list[Part] | None:
    if not expression.has(AGE):
        return [Part(expression)]
    if expression == AGE:
        return [Part(power=sp.S.One)]
    if expression.is_Add or expression.is_Mul:
        found = [parts for argument in expression.args if (parts := _parts(argument)) is not None]
        if len(found) < len(expression.args):
            return None
        return [part for parts in found for part in parts] if expression.is_Add else _product(found)
    if isinstance(expression, Survival | Density):
        return _distribution(expression)
    if isinstance(expression, sp.sinh | sp.cosh):
        return _parts(expression.rewrite(sp.exp))
    if isinstance(expression, sp.sin | sp.cos):
        return [Part(shape=expression)] if linear(expression.args[0]) else None
    if isinstance(expression, sp.exp | sp.Pow):
        return _power(*expression.as_base_exp())
    return None


def _power(base: sp.Expr, exponent: sp.Expr) -> list[Part] | None:
    if not base.has(AGE):
        line = linear(exponent)
        return line and [Part(base ** line[1], rate=-line[0] * sp.log(base))]
    found = None if exponent.has(AGE) else _parts(base)
    if found is None:
        return None
    if len(found) == 1 and found[0].shape == 1 and found[0].delay == 0:
        return [Part(found[0].coefficient ** exponent, found[0].power * exponent, found[0].rate * exponent)]
    return _product([found] * int(exponent)) if is_whole(exponent) else None


def _distribution(node: sp.Expr) -> list[Part] | None:
    duration, line = node.args[0], linear(node.args[1])
    if duration.has(AGE) or line is None or line[0] != 1 or not line[1].is_nonpositive:
        return None
    delay, survival = -line[1], isinstance(node, Survival)
    if delay != 0 and isinstance(duration, Fixed | Uniform):
        return [Part(shape=node.func(duration.func(*(end + delay for end in duration.args)), AGE))]
    if isinstance(duration, Weibull) and duration.args[0] == 1:
        duration = Exponential(1 / duration.args[1])
    parts = [Part(shape=node.func(duration, AGE))]
    if isinstance(duration, Exponential):
        parts = [Part(sp.S.One if survival else duration.args[0], rate=duration.args[0])]
    elif isinstance(duration, Gamma) and duration.args[0].is_Integer and 0 < duration.args[0] <= MAX_ERLANG:
        count, rate = duration.args
        powers = range(count) if survival else [count - 1]
        parts = [Part(rate ** (m if survival else count) / sp.factorial(m), sp.Integer(m), rate) for m in powers]
    waiting = [Part(shape=Survival(Fixed(delay), AGE))] if survival and delay != 0 else []
    return waiting + [replace(part, delay=delay) for part in parts]


def _product(factors: list[list[Part]]) -> list[Part] | None:
    result = [Part()]
    for factor in factors:
        if len(result) * len(factor) > MAX_PARTS:
            return None
        pairs = [_times(left, right) for left, right in product(result, factor)]
        if None in pairs:
            return None
        result = collected([part for pair in pairs for part in pair or ()])
    return result


def _times(left: Part, right: Part) -> list[Part] | None:
    if left.delay != right.delay:
        early, late = (left, right) if left.delay == 0 else (right, left)
        moved = early.delayed(late.delay)
        return moved and _product([moved, [late]])
    if 1 in (left.shape, right.shape):
        shape = left.shape * right.shape
    elif isinstance(left.duration, Fixed) and isinstance(right.duration, Fixed):
        shape = Survival(Fixed(sp.Min(left.duration.args[0], right.duration.args[0])), AGE)
    else:
        return None
    coefficient = left.coefficient * right.coefficient
    return [Part(coefficient, left.power + right.power, left.rate + right.rate, shape, left.delay)]


def _is_tabulated(part: Part) -> bool:
    if isinstance(part.shape, sp.sin | sp.cos):
        return is_whole(part.power)
    return not (part.power + 1).is_nonpositive


def collected(parts: list[Part]) -> list[Part]:
    """The parts, with those that differ only in their coefficients added up."""
    totals: dict[Part, sp.Expr] = {}
    for part in parts:
        kind = replace(part, coefficient=sp.S.One)
        totals[kind] = totals.get(kind, sp.S.Zero) + part.coefficient
    return [replace(kind, coefficient=total) for kind, total in totals.items() if total != 0]


def _joined(parts: list[Part]) -> tuple[Part, ...]:
    """Write each g(x) (1 - survival(Fixed(tau), x)) as a delayed part, whose transform has no cancellation."""
    for part in parts:
        whole = replace(part, coefficient=-part.coefficient, shape=sp.S.One)
        if isinstance(part.duration, Fixed) and whole in parts and (late := whole.delayed(part.duration.args[0])):
            return _joined([other for other in parts if other not in (part, whole)] + late)
    return tuple(parts)
