"""A block's terms, sorted by the place where they enter and by their season.

Each coefficient is a sum of constants times seasons. A season is 1 at amplitude 0, or else 0. The constant part of
the transitions stays behind, as the graph through which cases pass from a place of entry to the next infection.
"""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import sympy as sp

from seasonal_symbolic.algebra.rational import compact, vanishes
from seasonal_symbolic.language.nodes import TIME
from seasonal_symbolic.numerics.evaluate import Values
from seasonal_symbolic.problem.problem import Problem, Role, Term
from seasonal_symbolic.series.pencil import Channel, resting


class Kind(NamedTuple):
    season: sp.Expr
    gain: bool
    """Whether it is divided by R."""
    infects: bool
    """Whether it carries infection at amplitude 0. Otherwise it is a seasonal change, which vanishes there."""


Weights = dict[int, dict[Channel, sp.Expr]]
"""Constants, by the row that they enter and the channel that they read."""


class Route(NamedTuple):
    entry: int
    kind: Kind
    reads: Mapping[Channel, sp.Expr]


@dataclass(frozen=True)
class Routes:
    """Route r adds its season times its reading to an entry, which is spread over the rows in fixed proportions."""

    entries: list[dict[int, sp.Expr]]
    routes: list[Route]

    @property
    def infected(self) -> list[int]:
        """The entries that are in use at amplitude 0: first those of the gains."""
        ranked = sorted((route for route in self.routes if route.kind.infects), key=lambda route: not route.kind.gain)
        return list(dict.fromkeys(route.entry for route in ranked))


def sorted_terms(block: Problem) -> tuple[dict[Kind, Weights], Weights]:
    """The weights of each kind of term, and the transitions at amplitude 0."""
    rest = resting(block)
    kinds: dict[Kind, Weights] = defaultdict(dict)
    constant: Weights = {}

    def add(weights: Weights, term: Term, weight: sp.Expr) -> None:
        row, channel = weights.setdefault(term.row, {}), Channel(term.column, term.stages)
        row[channel] = row.get(channel, sp.S.Zero) + weight

    for terms, gain in ((block.gains, True), (block.moves, False)):
        for term in terms:
            infection = gain or term.role is Role.INFECTION
            for weight, season, one in _pieces(term.coefficient, rest, infection):
                if not infection and one:
                    add(constant, term, weight)
                if infection or season != 1:
                    kind = Kind(
                        season if infection else season - int(one), gain and not block.growth, infection and one
                    )
                    add(kinds[kind], term, weight)
    return dict(kinds), constant


def levels_of(season: sp.Expr, rest: Values) -> dict[sp.Expr, sp.Expr]:
    """A season's factors with their values at amplitude 0. Those that then hold time or vanish count as one."""
    found = {factor: factor.xreplace(rest) for factor in sp.Mul.make_args(season) if factor != 1}
    steady = {factor: value for factor, value in found.items() if not (value.has(TIME) or vanishes(value))}
    others = sp.Mul(*(factor for factor in found if factor not in steady))
    steady |= {} if others == 1 else {others: others.xreplace(rest)}
    return {factor: sp.S.Zero if vanishes(value) else compact(value) for factor, value in steady.items()}


def _pieces(coefficient: sp.Expr, rest: Values, positive: bool) -> Iterator[tuple[sp.Expr, sp.Expr, bool]]:
    """Constants, seasons, and whether each season is 1 at amplitude 0. With `positive`, no piece is a loss."""
    weight, varying = coefficient.as_independent(TIME, *rest, as_Add=False)
    if varying == 1:
        yield weight, varying, True
        return
    levels = [term.xreplace(rest) for term in sp.Add.make_args(varying)]
    if len(levels) > 1 and 0 not in levels and not (positive and any(x.could_extract_minus_sign() for x in levels)):
        for term in varying.args:
            yield from ((weight * w, season, one) for w, season, one in _pieces(term, rest, positive))
        return
    if vanishes(varying.xreplace(rest)):
        yield weight, varying, False
        return
    factors = levels_of(varying, rest)
    yield weight * sp.Mul(*factors.values()), sp.Mul(*(f / x for f, x in factors.items())), True


def routes_of(kinds: Mapping[Kind, Weights]) -> Routes:
    """Rows that take the same terms in fixed proportions share one entry."""
    groups: dict[object, dict[int, dict[tuple[Kind, Channel], sp.Expr]]] = defaultdict(lambda: defaultdict(dict))
    for kind, weights in kinds.items():
        for row, reads in weights.items():
            groups[kind.gain if kind.infects else kind][row] |= {(kind, c): weight for c, weight in reads.items()}
    entries: list[dict[int, sp.Expr]] = []
    routes: list[Route] = []
    for rows in groups.values():
        while rows:
            first = rows[min(rows)]
            ratios = {row: ratio for row in sorted(rows) if (ratio := _ratio(rows[row], first)) is not None}
            scale = common_denominator(ratios)
            entries.append({row: compact(ratio * scale) for row, ratio in ratios.items()})
            for kind in dict.fromkeys(kind for kind, _ in first):
                reads = {channel: weight / scale for (own, channel), weight in first.items() if own == kind}
                routes.append(Route(len(entries) - 1, kind, reads))
            for row in ratios:
                del rows[row]
    return Routes(entries, routes)


def _ratio(row: Mapping, first: Mapping) -> sp.Expr | None:
    if row.keys() != first.keys():
        return None
    ratio, *others = (compact(row[key] / first[key]) for key in first)
    return ratio if all(other == ratio or vanishes(other - ratio) for other in others) else None


def common_denominator(ratios: Mapping[int, sp.Expr]) -> sp.Expr:
    """So that shares read p and 1 - p, and not 1 and (1 - p)/p."""
    scale = sp.S.One
    for ratio in ratios.values():
        scale *= sp.denom(ratio * scale)
    return scale
