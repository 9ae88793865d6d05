"""Differential equations for a problem whose stages are sums of polynomials times exponentials (2007, section 3.4)."""

from dataclasses import dataclass, field, replace

import sympy as sp

from seasonal_symbolic.numerics.evaluate import Values, numbers
from seasonal_symbolic.problem.problem import Action, Problem, Term
from seasonal_symbolic.stages.validity import exponential_parts

MAX_COMPARTMENTS = 48

Parts = list[tuple[sp.Expr, int, sp.Expr]]
Output = list[tuple[int, sp.Expr]]
"""A weighted sum of compartments."""


@dataclass
class _Network:
    """Compartments in chains, one chain for each stage."""

    values: Values
    names: list[str] = field(default_factory=list)
    moves: list[Term] = field(default_factory=list)

    def add_stage(self, name: str, parts: Parts) -> tuple[int, Output]:
        """The compartment that takes the stage's input, and its output.

        With the fastest rates first, any mixture of exponential durations in a row has no negative weight.
        """
        lengths, head = _lengths(parts), len(self.names)
        speeds = dict(zip(lengths, numbers(lengths, self.values, 30), strict=True))
        rates = [rate for rate in sorted(lengths, key=speeds.__getitem__, reverse=True) for _ in range(lengths[rate])]
        for place, rate in enumerate(rates, head):
            self.names.append(f"{name}.{place + 1}")
            self.moves += [Term(place, place, -rate)] + [Term(place, place - 1, sp.S.One)] * (place > head)
        shares = [[c * sp.factorial(m) * w for w in _newton_form(rate, m + 1, rates)] for c, m, rate in parts]
        weights = (sp.Add(*column) for column in zip(*shares, strict=True))
        return head, [(place, weight) for place, weight in enumerate(weights, head) if weight != 0]

    def add_path(self, name: str, stages: list[Parts]) -> tuple[int, Output]:
        entrance, output = self.add_stage(name, stages[0])
        for parts in stages[1:]:
            head, following = self.add_stage(name, parts)
            self.moves += [Term(head, source, weight) for source, weight in output]
            output = following
        return entrance, output


def _lengths(parts: Parts) -> dict[sp.Expr, int]:
    return {rate: 1 + max(power for _, power, other in parts if other == rate) for _, _, rate in parts}


def _newton_form(rate: sp.Expr, power: int, rates: list[sp.Expr]) -> list[sp.Expr]:
    """The weights w_k with (s + rate)^-power = sum(w_k / ((s + rates[0]) ... (s + rates[k])))."""
    weights = [sp.S.One] + [sp.S.Zero] * len(rates)
    for _ in range(power):
        following = [sp.S.Zero]
        for weight, previous in zip(weights[:-1], [rate, *rates[:-1]], strict=True):
            following.append(sp.Add(weight, *(term * (previous - rate) for term in sp.Add.make_args(following[-1]))))
        weights = following
    return weights[1:]


def as_differential(problem: Problem, values: Values) -> Problem | None:
    """A differential problem with the same R and growth rate, or None if there is none of modest size.

    A stage such as (x - 1)^2 exp(-x) gives negative entries off the diagonal.
    """
    if problem.differential:
        return None if problem.lags else problem
    parts = {stage: exponential_parts(stage, values) for term in problem.terms for stage in term.stages}
    known = {stage: found for stage, found in parts.items() if found}
    if len(known) < len(parts) or not all(term.stages for term in problem.terms):
        return None
    sources = dict.fromkeys((term.column, term.stages) for term in problem.terms)
    if sum(sum(_lengths(known[stage]).values()) for _, stages in sources for stage in stages) > MAX_COMPARTMENTS:
        return None
    network = _Network(values)
    paths = {(c, stages): network.add_path(problem.names[c], [known[s] for s in stages]) for c, stages in sources}

    def linked(terms: tuple[Term, ...]) -> tuple[Term, ...]:
        return tuple(
            Term(head, source, term.coefficient * weight, key=term.key, role=term.role)
            for term in terms
            for (column, _), (head, _) in paths.items()
            if column == term.row
            for source, weight in paths[term.column, term.stages][1]
        )

    moves = (*network.moves, *linked(problem.moves))
    return replace(problem, names=tuple(network.names), gains=linked(problem.gains), moves=moves, differential=True)


def without_equations(problem: Problem, values: Values) -> str | None:
    """Why `as_differential` gives None, if it does."""
    if as_differential(problem, values) is not None:
        return None
    if problem.lags:
        return "the model has a delay"
    if any(term.action is Action.STEP for term in problem.terms):
        return "the model is in discrete time"
    if all(exponential_parts(stage, values) for term in problem.terms for stage in term.stages):
        return f"as differential equations the model has more than {MAX_COMPARTMENTS} compartments"
    return "a stage is not a sum of polynomials times exponentials, so the model has no differential equations"
