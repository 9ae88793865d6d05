"""The pulses of a linear problem, as matrices between the propagators of two panels."""

from collections.abc import Iterable, Mapping

import numpy as np
import sympy as sp

from seasonal_symbolic.integration.pulses import ending
from seasonal_symbolic.numerics.evaluate import Values
from seasonal_symbolic.numerics.points import Points
from seasonal_symbolic.problem.problem import Problem, Role, Term
from seasonal_symbolic.seasons.mesh import Mesh


def changes(
    terms: Iterable[Term],
    size: int,
    heights: Mapping[sp.Expr, np.ndarray],
    mesh: Mesh,
    points: Points,
    kind: type = float,
) -> np.ndarray:
    """What the pulses among the terms add at the end of each panel, as matrices (points, panels, size, size).

    The heights are the coefficients at the panels' Radau nodes, of which the last is just before the pulse.
    """
    matrices: np.ndarray = np.zeros((*mesh.width.shape, size, size), kind)
    for term in terms:
        if term.pulse is not None:
            here, height = ending(term.pulse, mesh, points), np.atleast_1d(heights[term.coefficient])[..., -1]
            matrices[here, term.row, term.column] += np.broadcast_to(height, here.shape)[here]
    return matrices


def empties(block: Problem, values: Values) -> bool:
    """Whether one pulse removes every case, and neither a pulse nor a delay brings any back."""
    if not block.pulses or block.lags:
        return False
    terms = [term for term in block.terms if term.pulse is not None]
    if any(term in block.gains or term.row != term.column or term.role is Role.INFECTION for term in terms):
        return False
    cleared = [term.pulse for term in terms if term.coefficient.xreplace(values) == -1]
    return any(cleared.count(pulse) == block.size for pulse in cleared)
