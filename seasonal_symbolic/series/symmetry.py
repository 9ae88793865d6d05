"""Whether a series has even orders only."""

import sympy as sp

from seasonal_symbolic.language.formula import size
from seasonal_symbolic.language.nodes import TIME
from seasonal_symbolic.problem.problem import Problem
from seasonal_symbolic.series.scope import seasons


def is_even(problem: Problem) -> bool:
    """Whether a change of the amplitude's sign only shifts the seasons by half a period: then odd orders vanish."""
    if problem.amplitude is None or problem.period is None:
        return False
    rule = {TIME: TIME + problem.period / 2, problem.amplitude: -problem.amplitude}

    def turned(wave: sp.Expr) -> sp.Expr:
        return wave.func(sp.expand(wave.args[0]))

    def plain(season: sp.Expr) -> sp.Expr:
        return season.replace(lambda node: isinstance(node, sp.sin | sp.cos), turned)

    return all(
        not (difference := plain(season.xreplace(rule)) - plain(season))
        or size(difference) < 400
        and not sp.expand(difference)
        for season in set(seasons(problem))
        if season.has(TIME, problem.amplitude)
    )
