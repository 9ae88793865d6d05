"""The answer for a large model with groups, against SciPy's adaptive integrator.

At the right R the eigenfunction returns after one period, and it is positive only for the largest multiplier. Paired
with the adjoint eigenfunction, what the integrator makes of it is right to second order in the errors of the two.
"""

import math

import numpy as np
from scipy.integrate import solve_ivp

from seasonal_symbolic.checks.check import Check
from seasonal_symbolic.checks.methods import Agreement
from seasonal_symbolic.errors import PrecisionError
from seasonal_symbolic.numerics.precision import decimal
from seasonal_symbolic.problem.network import Network
from seasonal_symbolic.seasons.mesh import Mesh
from seasonal_symbolic.solvers.arnoldi.modes import Mode, weight_of
from seasonal_symbolic.solvers.estimate import Estimate

MAX_DIGITS = 9
_TOLERANCE = 1e-11
_NUDGE = 1e-3
_SHARED = (
    "The two share the linear model, the disease-free state, and the bounds that locate the season's jumps, kinks and "
    "events. The integrator starts from Arnoldi's eigenfunction."
)


def check_network(network: Network, found: Estimate, growth: bool, digits: int) -> Agreement:
    own = Check(
        f"Arnoldi's method, {min(found.digits, digits)} digits", decimal(found.value, min(found.digits, digits))
    )
    if not found.value and not growth:
        return Agreement(found, 0, (own,), ())
    weight = weight_of(found, growth, 1)
    try:
        forward, backward = (Mode(network, weight, 0, backward) for backward in (False, True))
        exponent = _exponent(network, forward.map.rates.mesh, weight, forward.start, backward.start)
        if growth:
            other = exponent / forward.map.mesh.period[0]
        else:
            slope = (forward.map.exponent(weight * math.exp(_NUDGE), 1e-10) - forward.exponent) / _NUDGE
            other = math.exp(exponent / slope) / weight
    except PrecisionError as error:
        return Agreement(found, 0, (own,), (f"The adaptive integrator gives no value: {error}.",))
    # A growth rate near 0 has fewer digits than the exponent that it comes from.
    size = abs(float(found.value) * forward.map.mesh.period[0]) if growth else slope
    floor = 10 * _TOLERANCE * max(forward.map.steps / 400, 1) / size
    claimed = min(found.digits, digits, MAX_DIGITS, math.floor(-math.log10(floor)))
    agreed = min(claimed, math.floor(-math.log10(abs(other / float(found.value) - 1) + 1e-16)))
    if claimed < 2:
        return Agreement(found, 0, (own,), ("The adaptive integrator reaches too few digits to confirm anything.",))
    passed, agreed = agreed >= claimed - 1, max(agreed, 0)
    checks = (
        Check(own.name, own.finding, agreed, passed),
        Check(f"adaptive integrator, {claimed} digits", decimal(other, claimed), agreed, passed),
    )
    return Agreement(found, agreed * passed, checks, (_SHARED,))


def _exponent(network: Network, mesh: Mesh, weight: float, start: np.ndarray, adjoint: np.ndarray) -> float:
    """The logarithm of the multiplier, by the Runge-Kutta pair of order 5, panel by panel and entry by entry."""
    blocks = [(block, block.weights * np.where(block.gains, weight, 1)) for block in network.blocks]

    def rates(share: float, y: np.ndarray, panel: Mesh) -> np.ndarray:
        change = np.zeros(network.size)
        for block, weights in blocks:
            if season := block.season:
                weights = (
                    weights * season.values(panel.repeated(season.points.count), np.array([share])).ravel()[block.which]
                )
            change += np.bincount(block.rows, weights * y[block.columns], network.size)
        return panel.width[0, 0] * change

    y, exponent = start, 0.0
    for k in range(mesh.width.size):
        panel = (mesh.part(np.array([k])),)
        run = solve_ivp(rates, (0, 1), y, "RK45", t_eval=[1], args=panel, rtol=_TOLERANCE, atol=_TOLERANCE / 1000)
        if not run.success or not 0 < (size := abs(run.y).max()) < math.inf:
            raise PrecisionError("it fails to cross the period")
        y, exponent = run.y[:, 0] / size, exponent + math.log(size)
    return exponent + math.log((adjoint @ y) / (adjoint @ start))
