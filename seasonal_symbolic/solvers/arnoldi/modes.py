"""The eigenfunction y of a large sparse problem and its adjoint z, and the derivatives that they give.

A change dA in the rates changes the exponent by the integral of z . dA y, where z . y = 1. That is summed over Gauss
nodes for each entry, and passed back to every parameter and every entry of an array at once. Each error is estimated
from two runs, which differ in their steps, their nodes, their first vectors and, within its own error, in the answer.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import sympy as sp

from seasonal_symbolic.errors import PrecisionError
from seasonal_symbolic.language.nodes import TIME
from seasonal_symbolic.numerics.duals import STRICT_DUALS, Dual, as_dual
from seasonal_symbolic.numerics.points import groups
from seasonal_symbolic.problem.network import Block, Network
from seasonal_symbolic.problem.network.entries import Gradient
from seasonal_symbolic.seasons.mesh import Mesh
from seasonal_symbolic.seasons.season import gauss
from seasonal_symbolic.solvers.arnoldi.period import MAX_HEIGHTS, Map, Rates
from seasonal_symbolic.solvers.estimate import Estimate

_FINENESS = (4, 6)
_NODES = (4, 5)
_TOLERANCE = 1e-14
_ROUNDING = 2e-13
_AT_REST = 1e-9
_NEGATIVE = 1e-7


class Mode:
    """The positive solution that the map of one period multiplies most, forwards or else for the adjoint."""

    def __init__(self, network: Network, weight: float, run: int, backward: bool = False) -> None:
        self.weight, self.map = weight, Map(Rates(network, whole=True, backward=backward))
        self.map.vector = np.random.default_rng(run).uniform(1, 2, network.size)
        self.map.fineness = _FINENESS[run]
        self.exponent = self.map.exponent(weight, _TOLERANCE)
        self.start = self.map.vector / self.map.vector[abs(self.map.vector).argmax()]
        if self.start.min() < -_NEGATIVE:
            raise PrecisionError("Arnoldi's method finds no positive eigenfunction: separate parts may tie")

    def at(self, times: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The periodic function at times within the period: a vector for each, and the logarithm of its scale."""
        if times.size * self.start.size > MAX_HEIGHTS:
            raise PrecisionError(f"the eigenfunction needs more than the limit of {MAX_HEIGHTS} values")
        vectors, powers = self.map.path(self.weight, self.start, times)
        share = times / self.map.mesh.period[0]
        return vectors, powers * np.log(2) - self.exponent * (1 - share if self.map.rates.backward else share)


def weight_of(found: Estimate, growth: bool, run: int) -> float:
    """That of the gains. The first of two runs is off by the answer's own error."""
    return 1.0 if growth else (1 + (1 - run) * 0.1 / 10**found.digits) / float(found.value)


def sample(
    network: Network, found: Estimate, phases: Sequence[sp.Rational], *, growth: bool, adjoint: bool
) -> tuple[np.ndarray, np.ndarray]:
    """The function and its errors, as arrays (compartments, phases). It adds up to 1 at time 0."""
    runs = []
    for run in (0, 1):
        mode = Mode(network, weight_of(found, growth, run), run, backward=adjoint)
        vectors, scales = mode.at(mode.map.mesh.period[0] * np.array([0, *phases], float))
        with np.errstate(over="raise", under="ignore"):
            try:
                runs.append((vectors[1:] * np.exp(scales[1:] - scales[0])[:, None]).T / vectors[0].sum())
            except FloatingPointError:
                raise PrecisionError("the eigenfunction is outside the range of double precision") from None
    return runs[1], 3 * abs(runs[1] - runs[0]) + (_ROUNDING + network.neglected) * abs(runs[1]).max(axis=0)


class Derivatives(NamedTuple):
    """Of the answer, by parameter or array. They are NaN where the adjoint gives none."""

    slopes: dict[sp.Symbol | str, np.ndarray]
    errors: dict[sp.Symbol | str, np.ndarray]
    upsets: dict[sp.Symbol | str, np.ndarray]
    """Which values move the stated disease-free state off its rest."""


def derivatives(network: Network, found: Estimate, *, growth: bool) -> Derivatives:
    """The network must hold the entries that are 0 too."""
    with np.errstate(all="ignore"):
        first, second = (_gradient(network, found, growth, run) for run in (0, 1))
    doubt = _ROUNDING + network.neglected
    return Derivatives(
        {key: slope for key, (slope, _) in second.items()},
        {key: 3 * abs(slope - first[key][0]) + doubt * bulk for key, (slope, bulk) in second.items()},
        {key: ~(abs(slope) <= _AT_REST * bulk) for key, (slope, bulk) in network.levels.upset().items()},
    )


def _gradient(network: Network, found: Estimate, growth: bool, run: int) -> Gradient:
    weight = weight_of(found, growth, run)
    forward, backward = (Mode(network, weight, run, backward) for backward in (False, True))
    mesh, (shares, weights) = forward.map.mesh, gauss(_NODES[run])
    y, z = (mode.at(mesh.times(shares).ravel())[0] for mode in (forward, backward))
    z *= (mesh.width[0, :, None] * weights).reshape(-1, 1) / (z * y).sum(axis=1, keepdims=True)
    y, z = (each.T.reshape(network.size, -1, len(shares)) for each in (y, z))
    gradient, entries, pushed = Gradient(), network.entries, 0.0
    for block in network.blocks:
        factor, paired = np.where(block.gains, weight, 1), _paired(block, mesh, shares, y, z)
        own = paired.pop(None, np.zeros((2, len(factor)))) * factor
        pushed += (own[0] * block.weights)[block.gains].sum()
        entries.pull(block.weight, block.places, own, gradient)
        for part, slopes in paired.items():
            entries.push(part, block.places, slopes * factor * [block.weights, abs(block.weights)], gradient)
    network.levels.pull(gradient)
    scale = 1 / mesh.period[0] if growth else float(found.value) / pushed
    return Gradient({key: scale * slopes for key, slopes in gradient.items()})


def _paired(
    block: Block, mesh: Mesh, shares: np.ndarray, y: np.ndarray, z: np.ndarray
) -> dict[sp.Expr | None, np.ndarray]:
    """For each entry the integral of z y times its season, under None, and times that season's slope in each part."""
    found: dict[sp.Expr | None, np.ndarray] = {}
    for steps in groups(np.arange(mesh.width.size), max(len(block.rows), 1) * len(shares)):
        pairs = z[:, steps][block.rows] * y[:, steps][block.columns]
        for part, heights in _slopes(block, mesh.part(steps), shares).items():
            products = pairs * heights[block.which]
            found[part] = found.get(part, 0) + np.array([products.sum(axis=(1, 2)), abs(products).sum(axis=(1, 2))])
    return found


def _slopes(block: Block, mesh: Mesh, shares: np.ndarray) -> dict[sp.Expr | None, np.ndarray]:
    if (season := block.season) is None:
        return {None: np.ones((1, 1, 1))}
    mesh, program = mesh.repeated(season.points.count), season.unrolled
    environment = program.environment(mesh, season.points, mesh.times(shares))
    moving = {x: block.parts.get(x, x) for x in season.expressions[0].free_symbols - {TIME}}
    environment |= {x: Dual(environment[x], {part: 1.0}) for x, part in moving.items()}
    value, slopes = as_dual(program.program.run(environment, STRICT_DUALS)[0])
    # The dates of a window or a table move its jumps, which no slope holds.
    dates = sp.Tuple(*(part for switch in program.switches for part in (*switch.clock, *switch.marks))).free_symbols
    found = {None: value, **slopes, **{moving[x]: np.nan for x in dates}}
    return {part: np.broadcast_to(each, (*mesh.width.shape, len(shares))) for part, each in found.items()}
