"""Equations with pulses: x' = f(t, x) + sum_k delta(t - t_k) g_k(t, x), where x jumps by g_k at t_k in each period.

Each delta is an `Impulse`, which is 0 between the pulses and gives the mesh an edge at each. So a pulse acts at the end
of a panel, whose last Radau node holds the time and the values just before it. One at time 0 ends the period.
"""

from collections.abc import Mapping
from functools import lru_cache

import numpy as np
import sympy as sp
from flint import arb

from seasonal_symbolic.language.nodes import Impulse
from seasonal_symbolic.numerics.duals import DUALS, Dual, as_dual
from seasonal_symbolic.numerics.points import Points
from seasonal_symbolic.seasons.mesh import Mesh
from seasonal_symbolic.seasons.season import stacked
from seasonal_symbolic.seasons.switches import unrolled

Jumps = Mapping[Impulse, tuple[sp.Expr, ...]]
"""For each pulse, what it adds to each variable."""


@lru_cache(maxsize=256)
def split(rates: tuple[sp.Expr, ...]) -> tuple[tuple[sp.Expr, ...], Jumps]:
    """The rates between the pulses, and the jumps."""
    pulses = sorted(sp.Tuple(*rates).atoms(Impulse), key=sp.default_sort_key)
    if not pulses:
        return rates, {}
    none = dict.fromkeys(pulses, sp.S.Zero)

    def jump(rate: sp.Expr, pulse: Impulse) -> sp.Expr:
        return sp.Add(*(term.xreplace({pulse: sp.S.One}) for term in sp.Add.make_args(rate) if term.has(pulse)))

    between = tuple(rate.xreplace(none) for rate in rates)
    return between, {pulse: tuple(jump(rate, pulse) for rate in rates) for pulse in pulses}


def ending(pulse: Impulse, mesh: Mesh, points: Points) -> np.ndarray:
    """Whether each panel (points, panels) ends at the pulse. The mesh must have an edge there."""
    (time,), period = points.evaluate(pulse.time), mesh.period[:, None]
    distance = abs(np.mod(mesh.edges[:, 1:] - time[:, None] + period / 2, period) - period / 2)
    return np.arange(distance.shape[1]) == distance.argmin(axis=1)[:, None]


def jumped(
    jumps: Jumps, names: tuple[sp.Symbol, ...], points: Points, mesh: Mesh, ends: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """From the values (points, panels, variables) at the panels' ends: those after any pulse, and their Jacobians."""
    size, times = len(names), mesh.times(np.ones(1))
    after, slopes = ends.copy(), np.tile(np.eye(size), (*mesh.width.shape, 1, 1))
    moving = {x: Dual(ends[..., k, None], {k: 1.0}) for k, x in enumerate(names)}
    for pulse, amounts in jumps.items():
        program, here = unrolled(*amounts), ending(pulse, mesh, points)
        found = list(map(as_dual, program.program.run(program.environment(mesh, points, times) | moving, DUALS)))
        after[here] += stacked([each.value for each in found], times.shape)[:, here, 0].T
        entries = stacked([each.slopes.get(k, 0) for each in found for k in range(size)], times.shape)
        slopes[here] += np.nan_to_num(entries[:, here, 0].T, posinf=0, neginf=0).reshape(-1, size, size)
    return after, slopes


def jumped_exactly(
    jumps: Jumps, names: tuple[sp.Symbol, ...], points: Points, mesh: Mesh, edges: np.ndarray, ends: np.ndarray
) -> np.ndarray:
    """Those values for one point, as balls."""
    after, state = ends.copy(), {x: ends[..., k, None] for k, x in enumerate(names)}
    for pulse, amounts in jumps.items():
        program, here = unrolled(*amounts), ending(pulse, mesh, points)
        found = program.balls(program.exact_environment(mesh, points, edges, np.array([arb(1)], object)) | state)
        after[here] += stacked(found, (*here.shape, 1), object)[:, here, 0].T
    return after
