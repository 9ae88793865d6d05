"""The eigenfunction of a differential problem, and that of its adjoint, at given times."""

import numpy as np
from flint import arb

from seasonal_symbolic.errors import PrecisionError
from seasonal_symbolic.integration import radau
from seasonal_symbolic.problem.coefficients import Coefficients
from seasonal_symbolic.problem.problem import Problem
from seasonal_symbolic.seasons.mesh import Mesh
from seasonal_symbolic.seasons.season import MAX_PANELS
from seasonal_symbolic.solvers.collocation.doubles import NODES, resolving
from seasonal_symbolic.solvers.collocation.pencil import Mode, Pencil

_HALVINGS = 4


def sample(
    problem: Problem, coefficients: Coefficients, phases: np.ndarray, adjoint: bool, digits: int
) -> list[list[arb]]:
    """For each component its values, up to one factor. A radius is the change in a run with more nodes."""
    with np.errstate(all="ignore"):
        root = resolving(problem, coefficients, None, 1e-8, 1e-14)
        if np.isnan(root.unknown[0]):
            raise PrecisionError("the rates are too fast for collocation to resolve the eigenfunction")
        times, runs = phases[None] * root.mesh.period, []
        mesh = root.mesh.cut(times)
        for _ in range(_HALVINGS):
            for second in (False, True):
                pencil = Pencil(problem, coefficients, mesh, NODES + 2 + 2 * second, disturbed=second)
                runs.append(_logarithms(pencil, pencil.root(root.unknown, root.slope, 1e-15)[0], times, adjoint))
            errors = 2 * abs(runs[-1] - runs[-2]) + 1e-15 * (mesh.width.size + abs(runs[-1]))
            errors[np.isneginf(runs[-1]) & np.isneginf(runs[-2]) & bool(problem.pulses)] = 0  # A pulse has emptied it.
            room = 2 * mesh.width.size <= MAX_PANELS and radau.fits(2 * mesh.width.size, NODES + 4, problem.size)
            if (errors < 10.0**-digits).all() or not room:
                break
            mesh = mesh.split(np.array(2))
    return [
        [arb(height, error).exp() if error < 1 else arb(0, 1) for height, error in zip(*rows, strict=True)]
        for rows in zip(runs[-1].T.tolist(), errors.T.tolist(), strict=True)
    ]


def _logarithms(pencil: Pencil, unknown: np.ndarray, times: np.ndarray, adjoint: bool) -> np.ndarray:
    """As an array (times, components), with the components adding up to 1 at the first time."""
    mode, mesh = Mode(pencil, unknown), pencil.mesh
    levels = np.concatenate([[0], np.cumsum(np.log(mode.growth[0]))[:-1]])[:, None]
    if adjoint:
        found = np.log(np.roll(mode.left * mode.growth[..., None], 1, axis=1)[0]) - levels
    else:
        found = np.log(mode.right[0]) + levels
    found = found[_edges(mesh, times)]
    return found - np.logaddexp.reduce(np.nan_to_num(found[0], nan=-np.inf))


def _edges(mesh: Mesh, times: np.ndarray) -> np.ndarray:
    return abs(mesh.edges[0] - times[0, :, None]).argmin(axis=1) % mesh.width.size
