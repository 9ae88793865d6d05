"""Pulses that only scale infected compartments, removed exactly by a change of variables.

If y is multiplied by J at the date d of each period P, then x = y J^mod((t - d)/P, 1) does not jump. Its rates have the
steady term log(J)/P, and each link between compartments has such powers as factors. The change is periodic, so R, any
type reproduction number and the growth rate stay as they are.
"""

from dataclasses import replace

import sympy as sp

from seasonal_symbolic.algebra.rational import NoClosedForm
from seasonal_symbolic.language.conditions import recording
from seasonal_symbolic.language.functions import at_time
from seasonal_symbolic.language.nodes import TIME, sawtooth
from seasonal_symbolic.linearisation.equilibria import sign_of
from seasonal_symbolic.numerics.evaluate import Values
from seasonal_symbolic.problem.problem import Problem, Term
from seasonal_symbolic.series.pulses import assume_apart, by_pulse


def without_pulses(problem: Problem, values: Values) -> Problem:
    """The same problem in variables that do not jump. Raises `NoClosedForm` unless `Problem.pulses_scale`."""
    if not problem.pulses_scale:
        raise NoClosedForm
    scales, steady = [sp.S.One] * problem.size, []
    with recording() as assumed:
        for row in range(problem.size):
            changes = by_pulse(tuple(term for term in problem.moves if term.row == row))
            assume_apart(changes, values)
            for pulse, change in changes.items():
                if sign_of(1 + change, values) == 0:
                    raise NoClosedForm
                scales[row] *= (1 + change) ** sawtooth((TIME - pulse.time) / pulse.period, sp.S.One)
                steady.append(Term(row, row, sp.log(1 + change) / pulse.period))

    def scaled(terms: tuple[Term, ...]) -> tuple[Term, ...]:
        return tuple(
            replace(t, coefficient=t.coefficient * scales[t.row] / at_time(scales[t.column], TIME - (t.lag or 0)))
            for t in terms
            if t.pulse is None
        )

    moves, conditions = (*scaled(problem.moves), *steady), (*problem.conditions, *assumed)
    return replace(problem, gains=scaled(problem.gains), moves=moves, conditions=conditions)
