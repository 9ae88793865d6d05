"""Digits beyond doubles, by iterative refinement: the defect of the collocation equations in balls, and its
correction in doubles.

The correction to the unknown is the defect weighted by the adjoint, so one of them doubles the digits. The result has
the digits on which two runs agree that differ in their nodes, and in where they place the kinks.
"""

import math

import numpy as np
from flint import arb

from seasonal_symbolic.errors import PrecisionError
from seasonal_symbolic.integration import radau
from seasonal_symbolic.integration.products import applied, periodic, solved
from seasonal_symbolic.numerics.precision import agreeing_digits, working
from seasonal_symbolic.problem.coefficients import Coefficients
from seasonal_symbolic.problem.problem import Problem
from seasonal_symbolic.problem.pulses import changes
from seasonal_symbolic.seasons.mesh import Mesh
from seasonal_symbolic.seasons.switches import balls_of
from seasonal_symbolic.solvers.collocation.doubles import Root
from seasonal_symbolic.solvers.collocation.pencil import Mode, Pencil

_DIGITS_PER_NODE = 1.6
"""On a mesh that gives 12 digits with 8 nodes."""
_RUNS = 4
_MOST_NODES = 40
"""More digits than these give come from shorter panels."""


def refined(block: Problem, coefficients: Coefficients, root: Root, digits: int) -> tuple[arb, int]:
    """The answer at one point, and its digits."""
    scale = abs(root.unknown[0]) if block.growth else 1.0
    lost = max(0, math.ceil(-math.log10(max(scale, 1e-14) * min(root.slope[0], 1))))
    places, mesh, parts = digits + lost + 1, root.mesh, 1
    while (nodes := max(8, math.ceil(places / (_DIGITS_PER_NODE + 2 * math.log10(parts))))) > _MOST_NODES and parts < 4:
        parts *= 2
    # Both runs neglect the same frozen panels.
    mesh, most = (
        mesh.split(np.array(parts)),
        int(-math.log10(coefficients.neglected[0] + 1e-300)) - 1 - lost * block.growth,
    )
    last, best = None, (arb(0), 0)
    for _ in range(_RUNS):
        if not radau.fits(mesh.width.size, nodes, block.size):
            break
        with working(places + 18), np.errstate(all="ignore"):
            value = _run(block, coefficients, root, mesh, nodes, places, shifted=last is not None)
        if last is not None:
            before, reached = best[1], min(agreeing_digits(last, value) - 1, most)
            best = (value, reached) if reached > before else best
            if reached >= min(digits, most) or reached <= before:
                break
        last, nodes = value, nodes + max(2, nodes // 6) * (1 if last is None else 2)
    return best[0], min(best[1], digits)


def _run(
    block: Problem, coefficients: Coefficients, root: Root, mesh: Mesh, nodes: int, places: int, shifted: bool
) -> arb:
    heights, edges = coefficients.exactly(mesh, nodes, places, shifted)
    solver, unknown, last = (
        _Corrector(Pencil(block, coefficients, mesh, nodes), root.unknown),
        arb(root.unknown[0]),
        arb(1),
    )
    values = balls_of(solver.values)
    pulses = [
        changes(terms, block.size, heights, mesh, coefficients.points, object)
        for terms in (block.gains, block.moves)
        if block.pulses
    ]
    for _ in range(radau.rounds(places)):
        slopes = values * (unknown / edges[-1]) if block.growth else np.full(values.shape, arb(0), object)
        for terms, weight in ((block.gains, 1 if block.growth else unknown.exp()), (block.moves, 1)):
            for term in (term for term in terms if term.pulse is None):
                height = heights[term.coefficient] if weight == 1 else heights[term.coefficient] * weight
                slopes[..., term.row] += values[..., term.column] * height
        ends = values[:, :, -1]
        if pulses:
            ends = ends + ((pulses[0] * (1 if block.growth else unknown.exp()) + pulses[1]) @ ends[..., None])[..., 0]
        starts = np.roll(ends * solver.links, 1, axis=1)
        step, change, size = solver.correction(
            radau.in_doubles(radau.exact_defects(starts, values, slopes, edges), last)
        )
        if not math.isfinite(size):
            break
        unknown, size = (unknown + last * step).mid(), (last * size).mid()
        if radau.converged(size, last, places):
            return (-unknown / edges[-1] if block.growth else (-unknown).exp()).mid()
        values, last = radau.corrected(values, change, last), size
    raise PrecisionError("the collocation equations do not settle beyond double precision")


class _Corrector:
    """Newton's equations for the unknown and the eigenfunction, in doubles.

    The panels' scales are linked by powers of two whose product is 1, which balls hold exactly.
    """

    def __init__(self, pencil: Pencil, unknown: np.ndarray) -> None:
        mode = Mode(pencil, unknown)
        levels = np.concatenate([[[0]], np.cumsum(np.log2(mode.growth), axis=1)], axis=1)
        powers = np.round(levels)
        powers[:, -1] = 0
        scales = 2 ** (levels - powers)[:, :-1, None]
        self.steps, self.links = mode.steps, 2 ** -np.diff(powers)[..., None]
        self.values, self.left = mode.values * scales[..., None], mode.left / scales
        pushed = (pencil.slopes(unknown) @ self.values[..., None])[..., 0]
        self.slope = self.steps.solve(radau.integrals(pushed, pencil.mesh.width)[..., None])
        self.jumps, self.end_slope = mode.jumps, applied(mode.jumps, self.slope[:, :, -1])
        if pencil.pulses and not pencil.problem.growth:
            self.end_slope = self.end_slope + np.exp(unknown[0]) * pencil.pulses[0] @ self.values[:, :, -1, :, None]
        self.projection = mode.right[:, 0, :, None] * (self.left / self.links)[:, -1, None, :]

    def correction(self, defects: np.ndarray) -> tuple[float, np.ndarray, float]:
        """The changes in the unknown and in the values, and their relative size."""
        forced = self.steps.solve(-defects[..., None])
        ends = applied(self.jumps, forced[:, :, -1])
        step = -(self.left * ends[..., 0]).sum() / (self.left * self.end_slope[..., 0]).sum()
        forced, links = forced + step * self.slope, self.links[..., None]

        def close(monodromy: np.ndarray, end: np.ndarray) -> np.ndarray:
            return solved(np.eye(end.shape[1]) - monodromy + self.projection, end)

        starts = periodic(
            applied(self.jumps, self.steps.propagators) * links, (ends + step * self.end_slope) * links, close
        )
        change = (self.steps.stages @ starts[:, :, None] + forced)[..., 0]
        ends = applied(self.jumps, change[:, :, -1, :, None])[..., 0]
        return float(step), change, float(np.maximum(abs(step), (abs(ends) * abs(self.left)).max()))
