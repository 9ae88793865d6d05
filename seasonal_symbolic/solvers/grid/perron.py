"""The spectral radius of a non-negative operator, with the Collatz-Wielandt bounds as its error."""

from collections.abc import Callable
from contextlib import suppress

import numpy as np

from seasonal_symbolic.errors import PrecisionError

Operator = Callable[[np.ndarray], np.ndarray]

_ROUNDS = 8
_TIGHT = 2e-14
_MAX_TRANSIENT = 200
_POWER_STEPS = 1000
_NEARLY = 1.02
_ARNOLDI = ((24, 40), (160, 12))
"""Vectors and restarts, tried in turn. With many generations in a period, many eigenvalues are near the largest."""
_MAX_BASIS = 2**22


def perron(apply: Operator, start: np.ndarray) -> tuple[float, float, np.ndarray]:
    """The radius, its relative error, and the eigenfunction.

    Each round solves for the ratio to the last eigenfunction, so that one with a wide range keeps its small values.
    """
    function, best = start, (0.0, np.inf, start)
    for _ in range(_ROUNDS):
        function = _recurrent(apply, function)
        live = function > 0
        if not live.any():
            break
        function = _settled(apply, function, live)
        function[live] *= _ratio(apply, function, live)
        with np.errstate(all="ignore"):
            ratios = apply(function)[live] / function[live]
            radius = float(np.median(ratios))
            spread = float(np.ptp(ratios)) / radius if radius > 0 else np.inf
        stalled = best[1] < 1e-11 and spread > best[1] / 4
        best = (radius, spread, function) if spread < best[1] else best
        if stalled or spread < _TIGHT:
            break
    return best


def _recurrent(apply: Operator, function: np.ndarray) -> np.ndarray:
    """An image of the function that vanishes wherever all later ones do."""
    for _ in range(_MAX_TRANSIENT):
        image = np.maximum(apply(function), 0)
        if not np.isfinite(image).all():
            raise PrecisionError("the grid's values are beyond the range of double precision")
        image /= image.max() or 1
        if np.array_equal(image > 0, function > 0):
            break
        function = image
    return image


def _settled(apply: Operator, function: np.ndarray, live: np.ndarray) -> np.ndarray:
    """Power steps until the function has nearly the eigenfunction's range, which Arnoldi's method needs.

    Each keeps a share of the function, or else infection that alternates between types would never settle.
    """
    for _ in range(_POWER_STEPS):
        ratios = np.maximum(apply(function)[live] / function[live], 1e-30)
        if ratios.max() < _NEARLY * ratios.min():
            break
        function[live] *= 0.1 + ratios / np.median(ratios)
        function /= function.max()
        function[live] = np.maximum(function[live], 1e-280)
    return function


def _ratio(apply: Operator, function: np.ndarray, live: np.ndarray) -> np.ndarray:
    from scipy.sparse.linalg import ArpackError, LinearOperator, eigs

    scale, count = function[live], int(live.sum())

    def scaled(ratio: np.ndarray) -> np.ndarray:
        full = np.zeros_like(function)
        full[live] = scale * ratio.ravel()
        return apply(full)[live] / scale

    def largest() -> tuple[np.ndarray, np.ndarray]:
        for width, restarts in _ARNOLDI:
            if count <= 2 * width:
                return np.linalg.eig(np.array([scaled(unit) for unit in np.eye(count)]).T)
            if count * width <= _MAX_BASIS:
                with suppress(ArpackError):
                    operator = LinearOperator((count, count), scaled, dtype=float)
                    return eigs(operator, 1, which="LR", v0=np.ones(count), ncv=width, maxiter=restarts, tol=1e-15)
        raise PrecisionError("the largest eigenvalue on the grid does not stand out from the others")

    eigenvalues, vectors = largest()
    ratio = np.abs(vectors[:, eigenvalues.real.argmax()])
    return np.maximum(ratio / ratio.max(), 1e-14)
