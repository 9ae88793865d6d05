"""The pencil's response as formulas: found once for a symbolic Laplace variable, then read at each harmonic."""

from collections import defaultdict
from collections.abc import Hashable, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cache

import sympy as sp

from seasonal_symbolic.algebra.rational import Field, NoClosedForm
from seasonal_symbolic.language.formula import size
from seasonal_symbolic.numerics.evaluate import Values
from seasonal_symbolic.problem.reduce import ABSTRACT
from seasonal_symbolic.series.arithmetic import Arithmetic
from seasonal_symbolic.series.pencil import Channel, Link, Pencil, Response, inverse, respond
from seasonal_symbolic.series.steps import Steps, Value

LAPLACE = sp.Dummy("s")
G_0 = sp.Symbol("G_0", positive=True)
_H = sp.Dummy("H")
"""G(s)/(G(0) - G(s)) for a kernel that is left abstract."""
_LARGEST_SYSTEM = 40
_LONGEST_SUM = 20
_LONGEST_ENTRY = 80
"""Beyond this size, several responses that hold delays or powers read better as the steps of an elimination."""


class Factored(Arithmetic):
    """SymPy expressions in lowest terms and in factors. Raises `NoClosedForm` where they grow long.

    A `relation` is an irreducible polynomial that is known to be zero.
    """

    def __init__(self, relation: sp.Expr | None = None) -> None:
        self.relation = relation

    def convert(self, expression: sp.Expr) -> sp.Expr:
        return expression

    def transform(self, stages: Sequence[sp.Expr], point: sp.Expr) -> sp.Expr:
        if tuple(stages) == (ABSTRACT,):
            return G_0 if point == 0 else G_0 * _H / (1 + _H)
        return super().transform(stages, point)

    def is_zero(self, value: sp.Expr) -> bool:
        return self.settle(value) == 0

    def settle(self, value: sp.Expr, label: str = "") -> sp.Expr:
        if not value.has(sp.Add):
            return value
        field = Field([value] if self.relation is None else [value, self.relation])
        ratio = field.ratio(value)
        if self.relation is not None and (ratio.top % field.ratio(self.relation).top).is_zero():
            return sp.S.Zero
        return field.expression(ratio)


def response_of(pencil: Pencil, steps: Steps, frequency: sp.Expr, rest: Values, relation: sp.Expr | None) -> Response:
    """The response in the shortest terms that can be had.

    In closed form, channels and rows are scaled so that both null vectors hold only ones. A cycle's response is then
    H_j = G_j/(G_0 - G_j). `units` gives each channel's scale.
    """
    if pencil.size <= _LARGEST_SYSTEM:
        with suppress(NoClosedForm):
            return _closed_response(pencil, steps, frequency, rest, Factored(relation))
        with suppress(NoClosedForm):
            return _closed_response(_with_named_sums(pencil, steps), steps, frequency, rest, Factored())
    return respond(pencil, steps, frequency)


def _with_named_sums(pencil: Pencil, steps: Steps) -> Pencil:
    """The pencil with a name for each sum that is a factor of a rate, such as gamma + mu, to keep polynomials short."""
    factors = (factor.as_base_exp()[0] for link in pencil.constant for factor in sp.Mul.make_args(link.coefficient))
    sums = dict.fromkeys(f for f in factors if f.is_Add and f.is_polynomial() and size(f) <= _LONGEST_SUM)
    rule = {sign * total: sign * steps.expression(steps.convert(total)) for total in sums for sign in (1, -1)}
    if not rule:
        raise NoClosedForm

    def renamed(links: tuple[Link, ...]) -> tuple[Link, ...]:
        return tuple(link._replace(coefficient=link.coefficient.xreplace(rule)) for link in links)

    return replace(pencil, constant=renamed(pencil.constant), links=renamed(pencil.links))


def _closed_response(pencil: Pencil, steps: Steps, frequency: sp.Expr, rest: Values, exact: Factored) -> Response:
    plain = respond(pencil, exact, frequency)
    right = plain.right or dict.fromkeys(pencil.channels, sp.S.One)
    left = dict.fromkeys(pencil.rows, sp.S.One)
    if pencil.singular:
        first = (link for link in pencil.links if link.power == 1)
        shares = (
            plain.left[row] * coefficient.xreplace(rest) * right[channel] for row, channel, coefficient, _ in first
        )
        unit = next(filter(exact.can_divide, shares))
        left = {row: exact.settle(value / unit) for row, value in plain.left.items()}

    def scaled(entries: dict[Channel, dict[Hashable, sp.Expr]]) -> dict[Channel, dict[Hashable, sp.Expr]]:
        return {
            channel: {row: exact.settle(entry / (right[channel] * left[row])) for row, entry in by_row.items()}  # type: ignore[index]
            for channel, by_row in entries.items()
        }

    at_rest, general = scaled(plain.at(0)), scaled(inverse(pencil, exact, pencil.shift + LAPLACE))  # type: ignore[arg-type]
    entries = {entry for by_row in general.values() for entry in by_row.values() if entry != 0}
    if len(entries) > 1 and any(size(e) > _LONGEST_ENTRY and not e.is_rational_function(LAPLACE) for e in entries):
        raise NoClosedForm
    collected = {entry: _collected(entry, exact) for entry in entries}

    @cache
    def at(j: int) -> dict[Channel, dict[Hashable, Value]]:
        reader = _Reader(steps, j, frequency)
        read = cache(lambda entry: reader.entry(collected[entry]) if j else steps.convert(entry))
        table = general if j else at_rest
        return {channel: {row: read(e) for row, e in table[channel].items() if e != 0} for channel in table}

    links = tuple(
        link._replace(coefficient=link.coefficient * left[link.row] * right[link.channel]) for link in pencil.links
    )
    ones = steps.number(1)
    return Response(
        dict.fromkeys(plain.right, ones), dict.fromkeys(plain.left, ones), at, replace(pencil, links=links), right
    )


_Factors = list[tuple[dict[sp.Expr, sp.Expr], int]]
"""Polynomials, as the constant that multiplies each function of s, with their powers."""


def _collected(entry: sp.Expr, exact: Factored) -> _Factors:
    factors = []
    for factor in sp.Mul.make_args(entry):
        base, power = factor.args if factor.is_Pow and factor.exp.is_Integer else (factor, 1)
        terms = defaultdict(list)
        for term in sp.Add.make_args(base):
            constant, varying = term.as_independent(LAPLACE, _H, as_Add=False)
            terms[varying].append(constant)
        factors.append(({varying: exact.settle(sp.Add(*parts)) for varying, parts in terms.items()}, int(power)))
    return factors


class _Reader:
    """Reads functions of s at one harmonic."""

    def __init__(self, steps: Steps, harmonic: int, frequency: sp.Expr) -> None:
        self.steps, self.harmonic, self.place = steps, harmonic, {LAPLACE: sp.I * harmonic * frequency}

    def entry(self, factors: _Factors) -> Value:
        steps, result, plain = self.steps, self.steps.number(1), True
        for terms, power in factors:
            value = steps.total(steps.convert(constant) * self._read(varying) for varying, constant in terms.items())
            plain &= len(value.re) + len(value.im) == 1
            base = value if power > 0 else steps.reciprocal(value, f"D_{self.harmonic}")
            result = steps.settle(result) * steps.power(base, abs(power))
        return result if plain else steps.named(result, f"H_{self.harmonic}")

    def _read(self, varying: sp.Expr) -> Value:
        if varying.has(_H) and _H not in self.place:
            names, transform = self.steps.definitions, sp.Symbol(f"G_{self.harmonic}")
            self.place[_H] = names.symbol(f"H_{self.harmonic}")
            names[self.place[_H]] = transform / (G_0 - transform)
        return self.steps.convert(varying.xreplace(self.place))
