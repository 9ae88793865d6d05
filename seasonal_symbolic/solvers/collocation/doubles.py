"""R or the growth rate in double precision, at one or many points.

The mesh starts from the panels that resolve the season, and is divided until the eigenfunction is resolved too. The
error is the change in a second run with more nodes and other rounding errors. Seasons that are constant in pieces
are crossed exactly, by matrix exponentials.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from seasonal_symbolic.integration import radau
from seasonal_symbolic.problem.coefficients import Coefficients
from seasonal_symbolic.problem.problem import Problem
from seasonal_symbolic.seasons.mesh import Mesh
from seasonal_symbolic.seasons.season import MAX_PANELS
from seasonal_symbolic.solvers.collocation.pencil import Mode, Pencil

NODES = 8
VOUCHED = 0.2
"""A value has d digits if its relative error is below this times 10^-d."""
_ROUNDS, _ATTEMPTS = 12, 3


class Root(NamedTuple):
    """The pencil's unknown at each point, with its error and the exponent's slope there."""

    unknown: np.ndarray
    error: np.ndarray
    slope: np.ndarray
    mesh: Mesh

    def value(self, growth: bool) -> np.ndarray:
        return -self.unknown / self.mesh.period if growth else np.exp(-self.unknown)

    def has(self, digits: int, growth: bool) -> np.ndarray:
        return self.error < VOUCHED / 10**digits * (abs(self.unknown) if growth else 1)


def root(block: Problem, coefficients: Coefficients, digits: int) -> Root:
    """For an irreducible block. The unknown is NaN where none is found."""
    tolerance, found = VOUCHED / 10 ** (digits + 1), None
    with np.errstate(all="ignore"):
        for attempt in range(1 if coefficients.stepwise else _ATTEMPTS):
            if coefficients.stepwise:
                first = Pencil(block, coefficients, coefficients.mesh, 1)
                unknown, slope = first.root(*first.averaged[:2], tolerance)
                found = Root(unknown, 0 * unknown, slope, first.mesh)
            else:
                found = resolving(block, coefficients, found, 10 ** -(digits / 2 + 0.5 + 1.5 * attempt), tolerance)
            second = Pencil(block, coefficients, found.mesh, 1 if coefficients.stepwise else NODES + 2, disturbed=True)
            height, rounding = second.exponent(found.unknown)
            change, before = height / found.slope, found
            unseen = coefficients.neglected + coefficients.misplaced
            error = abs(change) + rounding / found.slope + unseen * (1 + found.slope * block.growth)
            found = found._replace(unknown=found.unknown - change, error=error + before.error)
            if (found.has(digits, block.growth) | ~(abs(height) > 4 * rounding)).all():
                break
    assert found is not None
    return found


def resolving(block: Problem, coefficients: Coefficients, start: Root | None, tail: float, tolerance: float) -> Root:
    """The root on a mesh on which the eigenfunction's tails are below `tail`. Its error is infinite if none fits."""
    mesh, hopeless = start.mesh if start else coefficients.mesh, np.zeros(len(coefficients.neglected), bool)
    if not radau.fits(mesh.width.shape[1], NODES + 2, block.size):
        return Root(nothing := np.full(len(hopeless), np.nan), nothing, nothing, mesh)
    pencil = Pencil(block, coefficients, mesh, NODES)
    unknown, slope = (start.unknown, start.slope) if start else pencil.averaged[:2]
    counts = pencil.growth_parts(unknown)
    for turn in range(_ROUNDS):
        panels = (counts * (mesh.width > 0)).sum(axis=1)
        hopeless |= (panels > MAX_PANELS) | ~radau.fits(panels, NODES + 2, block.size)
        counts = np.where(hopeless[:, None] | mesh.frozen | (mesh.width < 1e-12 * mesh.period[:, None]), 1, counts)
        if counts.max() > 1:
            mesh = mesh.split(counts)
            pencil = Pencil(block, coefficients, mesh, NODES)
        elif turn:
            break
        unknown, slope = pencil.root(np.where(hopeless, np.nan, unknown), slope, tolerance)
        lost = np.isnan(unknown)
        hopeless |= lost & (turn >= 2)
        unknown, slope = (np.where(lost, *pair) for pair in zip(pencil.averaged[:2], (unknown, slope), strict=True))
        counts = np.where(lost[:, None], 2, radau.parts(Mode(pencil, unknown).errors() / tail, NODES))
    else:
        hopeless |= counts.max(axis=1) > 1
    return Root(np.where(hopeless | lost, np.nan, unknown), np.zeros(len(unknown)), slope, mesh)


def living(problem: Problem, coefficients: Coefficients) -> Iterator[tuple[Problem, np.ndarray]]:
    """The problem less the terms that are 0 all through the period, with the points at which it is that.

    A 0 that comes from rounding does not survive other rounding errors, and its term stays.
    """

    def vanishing(disturbed: bool) -> np.ndarray:
        found = coefficients.on(coefficients.mesh, 1 if coefficients.stepwise else NODES, disturbed)[0]
        return np.array([~height.any(axis=(1, 2)) for height in found.values()]).reshape(len(found), -1)

    expressions, zero = coefficients.expressions, vanishing(False)
    zero = zero & vanishing(True) if zero.any() else zero
    patterns, which = np.unique(zero.T, axis=0, return_inverse=True) if expressions else ([()], np.zeros(1))
    for k, pattern in enumerate(patterns):
        dead = {expression for expression, is_zero in zip(expressions, pattern, strict=True) if is_zero}
        yield problem.without(lambda term, dead=dead: term.coefficient in dead), np.flatnonzero(which == k)  # type: ignore[misc]


def answers(problem: Problem, coefficients: Coefficients, digits: int) -> np.ndarray:
    """The largest of the blocks' answers at each point, where the components outside them die out by themselves.

    It is NaN where that cannot be vouched for to these digits.
    """
    values = np.full(len(coefficients.neglected), np.nan)
    for live, rows in living(problem, coefficients):
        some, lows, highs = coefficients[rows], [np.full(len(rows), -np.inf if problem.growth else 0.0)], []
        for block in replace(live, growth=True).blocks():
            if problem.growth or block.gains:
                found = root(replace(block, growth=problem.growth), some, digits)
                value = found.value(problem.growth)
                lows.append(np.where(found.has(digits, problem.growth), value, -np.inf))
                reach = found._replace(unknown=found.unknown - found.error).value(problem.growth)
                highs.append(np.where(found.has(digits, problem.growth), value, reach))
            else:
                found = root(block, some, 2)
                highs.append(np.where(found.unknown > found.error, -np.inf, np.nan))
        best = np.max(lows, axis=0)
        values[rows] = np.where(np.max([best, *highs], axis=0) == best, best, np.nan)
    return values
