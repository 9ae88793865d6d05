"""What a pulse does to the chance p that one case has descendants for ever.

A case in compartment j is in i just after the pulse with the chance J_ij, and causes a Poisson number of new cases in
i with the mean N_ij. So, just before the pulse,

    1 - p_j = (1 - sum_i J_ij p_i) exp(-sum_i N_ij p_i),    with the p_i of just after it.
"""

from collections.abc import Mapping

import numpy as np
import sympy as sp

from seasonal_symbolic.dynamics.reading import SLACK, Reading
from seasonal_symbolic.errors import ModelError
from seasonal_symbolic.integration.pulses import ending
from seasonal_symbolic.language.nodes import Impulse
from seasonal_symbolic.problem.coefficients import season_of
from seasonal_symbolic.problem.problem import Problem
from seasonal_symbolic.problem.pulses import changes


def backward_jumps(
    reading: Reading, problem: Problem, chances: Mapping[sp.Symbol, sp.Symbol]
) -> dict[sp.Symbol, sp.Expr]:
    """For each compartment's chance, an `Impulse` times what it gains on crossing each pulse backwards."""
    if not problem.pulses:
        return {}
    season, order = season_of(problem, reading.model.values), reading.linear.infected
    heights = dict(zip(season.expressions, season.values(season.mesh, np.ones(1)), strict=True))
    shares = 1 + changes(problem.moves, problem.size, heights, season.mesh, season.points).sum(axis=2).max(axis=(0, 1))
    if shares.max() > SLACK:
        cause = f"a pulse turns each case in {order[shares.argmax()]} into more than one, and their number is not given"
        raise ModelError(cause, key="pulses", remedy="Put its gains under new, which are read as Poisson numbers.")
    together: dict[int, list[Impulse]] = {}
    for pulse in problem.pulses:
        together.setdefault(int(ending(pulse, season.mesh, season.points).argmax()), []).append(pulse)
    found = dict.fromkeys(chances.values(), sp.S.Zero)
    for pulses in together.values():
        for x, p in chances.items():
            moved, born = (
                sp.Add(
                    *(
                        t.coefficient * chances.get(order[t.row], 0)
                        for t in terms
                        if t.pulse in pulses and order[t.column] == x
                    )
                )
                for terms in (problem.moves, problem.gains)
            )
            found[p] += pulses[0] * (moved + (1 - p - moved) * (1 - sp.exp(-born)))
    return found
