"""The derivatives of R, or of the growth rate, in all parameters at once.

With y the periodic solution at the answer and z that of the adjoint, a change dA in the rates changes the exponent by
the integral of z . dA y. That is summed over the nodes of the collocation, so it includes the response of a numeric
disease-free state, and jumps that move with a parameter: their panels stretch.
"""

from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
import sympy as sp

from seasonal_symbolic.integration import radau
from seasonal_symbolic.language.nodes import TIME
from seasonal_symbolic.numerics.duals import STRICT_DUALS, Dual, as_dual
from seasonal_symbolic.numerics.program import compiled
from seasonal_symbolic.problem.coefficients import Coefficients
from seasonal_symbolic.problem.problem import Problem
from seasonal_symbolic.seasons.season import stacked
from seasonal_symbolic.seasons.switches import Environment, unrolled
from seasonal_symbolic.solvers.collocation.doubles import NODES, Root
from seasonal_symbolic.solvers.collocation.pencil import Mode, Pencil

Directions = Mapping[sp.Symbol, Mapping[Hashable, float]]
"""For each value that changes, its derivative in each named direction."""

_ROUNDING = 2e-14


def derivatives(
    block: Problem, coefficients: Coefficients, root: Root, directions: Directions
) -> dict[Hashable, tuple[float, float]]:
    """For each direction the derivative and its error, which are NaN where there is none."""
    with np.errstate(all="ignore"):
        first, second = (_Run(block, coefficients, root, directions, more).derivatives() for more in (False, True))
    return {name: (value, 2 * abs(value - first[name][0]) + error) for name, (value, error) in second.items()}


class _Run:
    def __init__(
        self, block: Problem, coefficients: Coefficients, root: Root, directions: Directions, second: bool
    ) -> None:
        self.block, self.coefficients, self.root, self.mesh = block, coefficients, root, root.mesh
        self.pencil = Pencil(block, coefficients, root.mesh, NODES + 2 * second, disturbed=second)
        self.points = coefficients.points.disturbed() if second else coefficients.points
        self.names = list(dict.fromkeys(name for slopes in directions.values() for name in slopes))
        constants = self.points.constants
        self.moving = {**constants, **{x: Dual(constants[x], dict(slopes)) for x, slopes in directions.items()}}
        period, shares = coefficients.period or sp.S.One, radau.rule(self.pencil.nodes)[0]
        speeds = unrolled(*coefficients.whole).edge_speeds(self.mesh, self.points, period, self.moving, self.names)
        self.stretch = {name: np.diff(row)[None, :, None] for name, row in speeds.items() if row.any()}
        shifts = {name: speeds[name][None, :-1, None] + row * shares for name, row in self.stretch.items()}
        self.time = Dual(self.mesh.times(shares), shifts)
        self.shape = self.time.value.shape

    def _increments(self, expressions: tuple[sp.Expr, ...], state: Environment) -> list[dict[Hashable, Any]]:
        """The derivatives of each expression times the width of its panel."""
        program, width = unrolled(*expressions), self.mesh.width[..., None]
        environment = program.environment(self.mesh, self.points, None) | self.moving | {TIME: self.time} | state
        found = []
        for value, slopes in map(as_dual, program.program.run(environment, STRICT_DUALS, self.points.jitter)):
            found.append({name: width * slope for name, slope in slopes.items()})
            found[-1] |= {name: found[-1].get(name, 0) + row * value for name, row in self.stretch.items()}
        return found

    def _state(self) -> Environment:
        """The disease-free state, with its response to each direction."""
        state, orbit = self.pencil.state, self.coefficients.orbit
        if state is None or orbit is None:
            return {}
        system, names = orbit.system, self.names
        rates = self._increments(system.rates, system.named(state.values))
        totals = [as_dual(x).slopes for x in compiled(*(t for _, t in system.totals)).run(self.moving, STRICT_DUALS)]
        acting = [name for name in names if any(name in slopes for slopes in (*rates, *totals))]
        if not acting:
            return system.named(state.values)
        pushes = np.array([stacked([rate.get(name, 0) for name in acting], self.shape) for rate in rates])
        forcing = np.einsum("ij,cqpkj->pkicq", radau.rule(self.pencil.nodes)[1], pushes)
        missing = np.reshape([[total.get(name, 0) for name in acting] for total in totals], (1, -1, len(acting)))
        broken = ~np.isfinite(forcing).all(axis=(0, 1, 2, 3))
        response = state.linearised.response(state.linearised.steps.solve(np.where(broken, 0, forcing)), missing)
        response[..., broken] = np.nan
        return {
            x: Dual(state.values[..., k], dict(zip(acting, np.moveaxis(response[..., k, :], -1, 0), strict=True)))
            for k, x in enumerate(system.names)
        }

    def derivatives(self) -> dict[Hashable, tuple[float, float]]:
        block, unknown, mesh = self.block, self.root.unknown, self.mesh
        mode, value = Mode(self.pencil, unknown), float(self.root.value(block.growth)[0])
        left = radau.rule(self.pencil.nodes)[1].T @ mode.steps.adjoint(mode.left)
        expressions = self.coefficients.expressions
        increments = dict(zip(expressions, self._increments(expressions, self._state()), strict=True))
        total, bulk = ({name: np.zeros(mesh.width.shape) for name in self.names} for _ in range(2))

        def add(name: Hashable, shares: np.ndarray) -> None:
            total[name] += shares.sum(axis=-1)
            bulk[name] += abs(shares).sum(axis=-1)

        for terms, weight in ((block.gains, 1 if block.growth else 1 / value), (block.moves, 1)):
            for term in terms:
                pairing = weight * left[..., term.row] * mode.values[..., term.column]
                for name, increment in increments[term.coefficient].items():
                    add(name, pairing * increment)
        for name, row in self.stretch.items() if block.growth else ():
            add(name, -value * row * (left * mode.values).sum(axis=-1))
        pushed = (self.pencil.slopes(unknown) @ mode.values[..., None])[..., 0]
        slope = ((left * pushed).sum(axis=(2, 3)) * mesh.width).sum()
        scale = (1 / mesh.period[0] if block.growth else value) / slope
        # On a frozen panel the derivative of a root is singular, and its middle value may be all wrong.
        doubt = np.where(mesh.frozen, 3, _ROUNDING + self.root.error[0])
        return {name: (scale * total[name].sum(), scale * (doubt * bulk[name]).sum()) for name in self.names}
