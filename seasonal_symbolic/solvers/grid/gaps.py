"""A season without infection that is longer than any case can last. The answer is then exactly 0."""

import math
from dataclasses import replace
from itertools import groupby

from seasonal_symbolic.numerics.evaluate import Values
from seasonal_symbolic.numerics.precision import working
from seasonal_symbolic.problem.problem import Problem
from seasonal_symbolic.seasons.pieces import is_smooth, pieces
from seasonal_symbolic.solvers.grid.weights import duration


def cannot_bridge(problem: Problem, values: Values) -> bool:
    """Whether some stretch of the period opens every loop, for longer than all the terms' stages last together."""
    if problem.differential or all(is_smooth(term.coefficient) for term in problem.terms):
        return False
    with working(30):
        reach = sum(duration(stage, values) for term in problem.terms for stage in term.stages)
        if math.isinf(reach):
            return False
        parts = pieces([term.coefficient for term in problem.terms], problem.period, values)
        spans = [(tuple(e.xreplace(values) != 0 for e in p.expressions), float(p.end - p.start)) for p in parts]
    for active, run in groupby(spans + spans, key=lambda span: span[0]):
        terms = tuple(term for term, kept in zip(problem.terms, active, strict=True) if kept)
        looped = replace(problem, gains=terms, moves=(), growth=False).blocks()
        if not looped and sum(length for _, length in run) > reach * (1 + 1e-9):
            return True
    return False
