"""A close first guess for a problem with many components, from a single elimination.

Many similar patches have many close eigenvalues, between which the secant method strays. Arnoldi's method on
M(u)^-1 dM/du, at a u above the answer, tells them apart at the cost of back-substitutions alone.
"""

import numpy as np

from seasonal_symbolic.solvers.fourier.matrix import Factors, Truncation
from seasonal_symbolic.solvers.fourier.tables import with_negative_harmonics

_MARGINS = (0.02, 0.15, 0.5, 0.9)
"""How far above the start the elimination is tried, as a share of the scale of u."""
_BASIS = 20
_RESTARTS = 6
_SETTLED = 1e-4


def closer(matrix: Truncation, start: np.ndarray, unit: float) -> np.ndarray | None:
    """A guess that is right to about six digits, or None. M(u) must be linear in u."""
    scale = max(abs(start[0]), unit)
    for margin in _MARGINS:
        factors = matrix.factor(start + margin * scale)
        if not factors.signs().below[0]:
            dominant = _dominant(factors)
            return None if dominant is None else start + margin * scale - 1 / dominant
    return None


def _slope(factors: Factors, function: np.ndarray) -> np.ndarray:
    """dM/du applied to a real function."""
    matrix, two_sided = factors.matrix, with_negative_harmonics(function[0])
    if matrix.problem.growth:
        return function
    result = np.zeros(function.shape, complex)
    for (scaled, stages), group in matrix.groups.items():
        if scaled:
            smoothed = np.pad(
                two_sided * factors.transforms[stages] if stages else two_sided, ((0, 0), (0, matrix.band))
            )
            for offset in range(-matrix.band, min(matrix.band, matrix.size) + 1):
                first = matrix.size - offset
                result[0] += group[offset + matrix.band, 0] @ smoothed[:, first : first + matrix.size + 1]
    return result


def _dominant(factors: Factors) -> float | None:
    """The rightmost eigenvalue, by ARPACK. Real functions make a real vector space."""
    from scipy.sparse.linalg import ArpackError, LinearOperator, eigs

    start = np.ascontiguousarray(factors.response())
    vector = start.view(float).ravel()

    def image(real: np.ndarray) -> np.ndarray:
        function = np.ascontiguousarray(real).ravel().view(complex).reshape(start.shape)
        found = np.ascontiguousarray(factors.solve(_slope(factors, function))).view(float).ravel()
        if not np.isfinite(found).all():
            raise FloatingPointError
        return found

    operator = LinearOperator((len(vector), len(vector)), image, dtype=float)
    options = {"which": "LR", "ncv": min(_BASIS, len(vector)), "maxiter": _RESTARTS, "tol": _SETTLED}
    try:
        (dominant,) = eigs(operator, 1, v0=vector, return_eigenvectors=False, **options).real
    except (ArpackError, FloatingPointError):
        return None
    return float(dominant) if dominant > 0 else None
