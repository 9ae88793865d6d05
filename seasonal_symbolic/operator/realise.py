"""Differential equations for a problem whose stages are sums of polynomials times exponentials (2007, section 3.4)."""

from dataclasses import dataclass, field, replace

import sympy as sp

from seasonal_symbolic.operator.problem import Problem, Term, Values
from seasonal_symbolic.operator.stages import exponential_parts

MAX_COMPARTMENTS = 48

Parts = list[tuple[sp.Expr, int, sp.Expr]]
Output = list[tuple[int, sp.Expr]]
"""A weighted sum of compartments."""


@dataclass
class _Network:
    """Compartments in chains. The k-th of a chain holds its input convolved with x^k exp(-rate x) / k!."""

    names: list[str] = field(default_factory=list)
    moves: list[Term] = field(default_factory=list)

    def add_stage(self, name: str, parts: Parts) -> tuple[list[int], Output]:
        """The compartments that take the stage's input, and its output."""
        heads: dict[sp.Expr, int] = {}
        for rate, length in _chains(parts).items():
            heads[rate] = head = len(self.names)
            self.names += [f"{name}.{place + 1}" for place in range(head, head + length)]
            self.moves += [Term(place, place, -rate) for place in range(head, head + length)]
            self.moves += [Term(place, place - 1, sp.S.One) for place in range(head + 1, head + length)]
        return list(heads.values()), [(heads[rate] + power, c * sp.factorial(power)) for c, power, rate in parts]

    def add_path(self, name: str, stages: list[Parts]) -> tuple[list[int], Output]:
        inputs, output = self.add_stage(name, stages[0])
        for parts in stages[1:]:
            heads, following = self.add_stage(name, parts)
            self.moves += [Term(head, source, weight) for head in heads for source, weight in output]
            output = following
        return inputs, output


def _chains(parts: Parts) -> dict[sp.Expr, int]:
    return {rate: 1 + max(power for _, power, other in parts if other == rate) for _, _, rate in parts}


def as_differential(problem: Problem, values: Values) -> Problem | None:
    """A differential problem with the same R and growth rate, or None if there is none of modest size.

    A stage that is a difference of exponentials gives negative entries off the diagonal.
    """
    if problem.differential:
        return problem
    parts = {stage: exponential_parts(stage, values) for term in problem.terms for stage in term.stages}
    known = {stage: found for stage, found in parts.items() if found}
    if len(known) < len(parts) or not all(term.stages for term in problem.terms):
        return None
    sources = dict.fromkeys((term.column, term.stages) for term in problem.terms)
    if sum(sum(_chains(known[stage]).values()) for _, stages in sources for stage in stages) > MAX_COMPARTMENTS:
        return None
    network = _Network()
    paths = {(c, stages): network.add_path(problem.names[c], [known[s] for s in stages]) for c, stages in sources}

    def linked(terms: tuple[Term, ...]) -> tuple[Term, ...]:
        return tuple(
            Term(head, source, term.coefficient * weight, key=term.key)
            for term in terms
            for (column, _), (heads, _) in paths.items()
            if column == term.row
            for head in heads
            for source, weight in paths[term.column, term.stages][1]
        )

    moves = (*network.moves, *linked(problem.moves))
    return replace(problem, names=tuple(network.names), gains=linked(problem.gains), moves=moves, differential=True)
