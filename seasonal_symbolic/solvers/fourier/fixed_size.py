"""The Fourier matrix at one given size: its spectral radius, and its characteristic function."""

from collections.abc import Callable, Mapping
from typing import Any

import mpmath as mp
import numpy as np
import sympy as sp
from flint import acb, acb_mat, arb

from seasonal_symbolic.errors import ModelError, PrecisionError
from seasonal_symbolic.language.nodes import TIME
from seasonal_symbolic.numerics.precision import agreeing_digits, check_count, to_arb, to_mpf, working, working_digits
from seasonal_symbolic.numerics.program import compiled
from seasonal_symbolic.numerics.roots import secant
from seasonal_symbolic.problem.problem import Problem
from seasonal_symbolic.solvers.estimate import Estimate
from seasonal_symbolic.solvers.fourier.blocks import BALLS
from seasonal_symbolic.solvers.fourier.matrix import Stages, Tables, Truncation
from seasonal_symbolic.solvers.fourier.tables import Source, degree, is_switched
from seasonal_symbolic.stages import transforms

MAX_SIZE = 4096
MAX_DENSE = 1100
"""The rows of the largest truncation whose eigenvalues are all computed."""

_MAX_DENSE_IN_BALLS = 130
_MAX_POLISHED = 2e6
_SAME_EIGENVALUE = 7


def truncated(source: Source, digits: int, size: int, converged: Callable[[], Estimate]) -> Estimate:
    """The spectral radius of the matrix on harmonics -size ... size; for a growth rate, its rightmost exponent."""
    problem = source.problem
    size = check_count(size, "size", 0, MAX_SIZE)
    used = size if problem.period is not None else 0
    rows = (2 * used + 1) * problem.size
    if rows > MAX_DENSE or (problem.growth and (problem.lags or not problem.differential)):
        untruncated = converged()
        if untruncated.size is not None and used >= untruncated.size:
            return Estimate(untruncated.value, untruncated.digits, "fourier", size)
        if rows > MAX_DENSE:
            remedy = f"Give at most {(MAX_DENSE // problem.size - 1) // 2}, or leave the size out."
            raise ModelError(f"a truncation of {rows} rows is too large", key="size", remedy=remedy)
        guess, known = untruncated.value, 0
    else:
        guess, known = _in_doubles(source, used)
        if known < _SAME_EIGENVALUE and rows <= _MAX_DENSE_IN_BALLS:
            guess, known = _in_balls(source, used)
        if known < 1:
            raise PrecisionError("the truncated matrix is too ill-conditioned for its eigenvalues to be found")
    band = max(1, 2 * used if source.rough else min(2 * used, source.reach(digits)))
    if known < digits and (band * problem.size) ** 3 * max(used, 1) / band < _MAX_POLISHED:
        first, second = (_polished(source, used, guess, digits + extra) for extra in (5, 20))
        if first is not None and second is not None and _agreement(problem, guess, second) >= min(known, 6):
            guess, known = second, min(_agreement(problem, first, second, digits + 20), source.accuracy) - 1
    if known < 1:
        raise PrecisionError("the truncated matrix has no root near the growth rate")
    with working(digits + 10):
        return Estimate(_value(problem, guess), min(known, digits), "fourier", size)


def _value(problem: Problem, eigenvalue: Any) -> mp.mpf:
    return mp.mpf(eigenvalue.real) if problem.growth else abs(mp.mpc(eigenvalue))


def _agreement(problem: Problem, first: Any, second: Any, places: int = 100) -> int:
    with working(places):
        return agreeing_digits(_value(problem, first), _value(problem, second))


def _dominant(problem: Problem, eigenvalues: list[Any]) -> Any:
    return max(eigenvalues, key=lambda eigenvalue: _value(problem, eigenvalue))


def _in_doubles(source: Source, size: int) -> tuple[complex, int]:
    """The dominant eigenvalue, and the digits on which it agrees with that of slightly disturbed data."""
    band, found = 2 * size if source.rough else min(2 * size, source.reach(16)), []
    for jitter in (None, np.random.default_rng(0)):
        fixed, slope = Truncation(source.doubles(band, jitter), size).dense()
        operator = -fixed[0] if slope is None else np.linalg.solve(fixed[0], slope[0])
        with working(17):
            found.append(_dominant(source.problem, np.linalg.eigvals(operator).tolist()))
    return found[0], min(_agreement(source.problem, *found) - 1, 12)


def _in_balls(source: Source, size: int) -> tuple[mp.mpc, int]:
    found = []
    for places in (60, 90):
        with working(places):
            fixed, slope = Truncation(source.balls(size), size).dense()
            operator = acb_mat(fixed[0].tolist())
            operator = -operator if slope is None else operator.solve(acb_mat(slope[0].tolist()), algorithm="approx")
            eigenvalues = [mp.mpc(to_mpf(z), to_mpf(z.imag)) for z in operator.eig(algorithm="approx")]
            found.append(_dominant(source.problem, eigenvalues))
    return found[1], min(_agreement(source.problem, *found) - 1, 50)


def _polished(source: Source, size: int, guess: Any, places: int) -> mp.mpc | None:
    """The eigenvalue near the guess, which may be complex, by the secant method."""
    growth = source.problem.growth
    with working(2 * places):
        matrix = Truncation(source.balls(size), size, two_sided=True)

        def phi(eigenvalue: acb) -> acb:
            unknown = eigenvalue if growth else (-1 / eigenvalue).mid()
            return acb(matrix.factor(np.array([unknown], object)).characteristic()[0]).mid()

        start = acb(to_arb(mp.mpc(guess).real), to_arb(mp.mpc(guess).imag))
        scale = abs(start).mid() if start != 0 else arb(1)
        root = secant(phi, start, (start + scale / 10**9).mid(), scale / 10**places, steps=40)
        return None if root is None else mp.mpc(to_mpf(root), to_mpf(root.imag))


def characteristic(problem: Problem, env: Mapping[sp.Symbol, Any], size: int) -> Callable[[Any], acb]:
    """Phi as a function of R, or of the growth rate, on harmonics -size ... size. Its zeros are eigenvalues.

    The parameters in `env` and the argument may be complex balls. Both calls use the working precision, and the
    result is a midpoint.
    """
    if problem.state is not None or is_switched(problem):
        raise ModelError("the characteristic function needs smooth seasons in closed form")

    def transform(stages: Stages, laplace: np.ndarray) -> np.ndarray:
        return np.array([transforms.transform(stages, env, laplace[0])], object)

    (period,) = compiled(problem.period or sp.S.One).balls(env)
    band = degree(problem)
    count = 2 * band + 1 if band is not None else 4 * size + 2 * working_digits()
    band = 2 * size if band is None else band
    program = compiled(*(term.coefficient for term in problem.terms))
    samples = [program.balls({**env, TIME: period * k / count}) for k in range(count)]
    spectra = np.array([acb.dft(column) for column in zip(*samples, strict=True)], object)
    coefficients = spectra[None, :, np.arange(-band, band + 1)] / count
    turn = np.array([acb(0, 2 * arb.pi()) / period], object)
    matrix = Truncation(Tables(problem, BALLS, turn, coefficients, transform), size if band else 0, two_sided=True)

    def phi(value: Any) -> acb:
        unknown = acb(value) if problem.growth else -1 / acb(value)
        return matrix.factor(np.array([unknown.mid()], object)).characteristic()[0].mid()

    return phi
