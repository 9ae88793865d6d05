"""The scripts that a competent user would write without this package."""

from collections.abc import Callable
from functools import cache

import mpmath as mp
import numpy as np
import sympy as sp
from scipy.integrate import solve_ivp
from scipy.linalg import eigvals
from scipy.optimize import brentq

Rates = Callable[[float], np.ndarray]
GAMMA, MU, DELTA, ALPHA, BETA = (sp.Rational(364, days) for days in (7, 30, 4, 7, 4))
VECTORS, AMPLITUDE = sp.Rational("1.2") * 52 * sp.Rational("0.53") / BETA, sp.Rational(94, 106)
"""The chikungunya model of Bacaër (2007)."""


def sympy_recursion(order: int) -> sp.Expr:
    """Equations (28) and (29) of Bacaër (2007) for two exponential stages, with `cancel` at each step."""
    a_1, a_2, b_1, b_2, omega = sp.symbols("a_1 a_2 b_1 b_2 omega", positive=True)

    def g(j: int) -> sp.Expr:
        return a_1 * a_2 / ((b_1 + sp.I * j * omega) * (b_2 + sp.I * j * omega))

    def driven(j: int, k: int) -> sp.Expr:
        return (g(j - 1) * c(j - 1, k - 1) + g(j + 1) * c(j + 1, k - 1)) / 2

    @cache
    def rho(k: int) -> sp.Expr:
        return sp.factor(sp.cancel(driven(0, k))) if k else g(0)

    @cache
    def c(j: int, k: int) -> sp.Expr:
        if j == 0 or abs(j) > k or (j - k) % 2:
            return sp.Integer(j == k == 0)
        return sp.cancel((driven(j, k) - sum(rho(m) * c(j, k - m) for m in range(1, k))) / (g(0) - g(j)))

    return [rho(k) for k in range(order + 1)][-1]


def mpmath_eig(digits: int, harmonics: int = 20) -> mp.mpf:
    """The spectral radius of the chikungunya cycle's Fourier matrix."""
    with mp.workdps(digits):
        matrix, top = mp.zeros(2 * harmonics + 1), mp.mpf(GAMMA * BETA**2 * DELTA * VECTORS)
        for k in range(matrix.rows):
            s = 2j * mp.pi * (k - harmonics)
            matrix[k, k] = top / mp.fprod(s + mp.mpf(rate) for rate in (GAMMA + MU, MU, DELTA, ALPHA))
            for j in {k - 1, k + 1} & set(range(matrix.rows)):
                matrix[j, k] = matrix[k, k] * mp.mpf(AMPLITUDE) / 2
        return max(map(abs, mp.eig(matrix, right=False)))


def monodromy_root(new: Rates, losses: Rates) -> float:
    """R0 to 10 digits for the period 1: the R at which y' = (F/R - V) y has the Floquet multiplier 1."""
    size, times = len(new(0)), np.arange(16) / 16
    mean_new, mean_losses = (np.mean([rates(t) for t in times], axis=0) for rates in (new, losses))
    averaged = max(abs(np.linalg.eigvals(mean_new @ np.linalg.inv(mean_losses))))

    def exponent(number: float) -> float:
        def slope(t: float, y: np.ndarray) -> np.ndarray:
            return ((new(t) / number - losses(t)) @ y.reshape(size, size)).ravel()

        end = solve_ivp(slope, (0, 1), np.eye(size).ravel(), "DOP853", rtol=1e-11, atol=1e-14).y[:, -1]
        return np.log(max(abs(np.linalg.eigvals(end.reshape(size, size)))))

    return brentq(exponent, 0.7 * averaged, 1.3 * averaged, rtol=1e-11)


def chikungunya(amplitude: float = float(AMPLITUDE)) -> float:
    """The next-generation R0, which is the square root of the cycle's."""
    gamma, mu, delta, alpha, beta, vectors = map(float, (GAMMA, MU, DELTA, ALPHA, BETA, VECTORS))
    losses = np.array([[gamma + mu, 0, 0, 0], [-gamma, mu, 0, 0], [0, 0, delta, 0], [0, 0, -delta, alpha]])

    def new(t: float) -> np.ndarray:
        rates = np.zeros((4, 4))
        rates[0, 3], rates[2, 1] = beta * vectors * (1 + amplitude * np.cos(2 * np.pi * t)), beta
        return rates

    return monodromy_root(new, lambda t: losses)


def cholera(amplitude: float) -> float:
    new = np.array([[0, 365 * 10_000 / 1e6], [0, 0]])
    return monodromy_root(
        lambda t: new, lambda t: np.array([[73, 0], [-365, 12 * (1 + amplitude * np.cos(2 * np.pi * t))]])
    )


def patches(count: int) -> float:
    """A ring of patches, each with its own contact rate and phase."""
    places, identity = np.arange(count), np.eye(count)
    losses = 36 * identity - 5 * (np.roll(identity, 1, 0) + np.roll(identity, -1, 0))

    def new(t: float) -> np.ndarray:
        return np.diag((30 + places % 7 * 3) * (1 + 0.5 * np.cos(2 * np.pi * (t - places / count))))

    return monodromy_root(new, lambda t: losses)


def mass_treatment() -> float:
    """One year from just after the treatment, which then leaves 30% of the people infected."""

    def exponent(number: float) -> float:
        def slope(t: float, y: np.ndarray) -> np.ndarray:
            rates = [[-0.25, 2 / number], [3 * (1 + 0.8 * np.cos(2 * np.pi * t)) / number, -6]]
            return (rates @ y.reshape(2, 2)).ravel()

        end = solve_ivp(slope, (0.75, 1.75), np.eye(2).ravel(), "DOP853", rtol=1e-11, atol=1e-14).y[:, -1]
        return np.log(max(abs(np.linalg.eigvals(np.diag([0.3, 1]) @ end.reshape(2, 2)))))

    return brentq(exponent, 0.5, 1.5, rtol=1e-11)


def incubation(points: int = 121) -> float:
    """The next-generation operator on an even grid, with derivatives and the delay by Fourier interpolation."""
    times, speeds = np.arange(points) * 365 / points, 2j * np.pi * np.fft.fftfreq(points, 365 / points)

    def operator(factors: np.ndarray) -> np.ndarray:
        return np.fft.ifft(factors[:, None] * np.fft.fft(np.eye(points), axis=0), axis=0).real

    bites = np.diag(0.2 * (1 + 0.7 * np.cos(2 * np.pi * times / 365)))
    people = operator(1 / (speeds + 1 / 50)) @ bites * 0.3 * 4
    mosquitoes = operator(np.exp(-12 * speeds) / (speeds + 1 / 10)) @ bites * 0.4 * np.exp(-1.2)
    return np.sqrt(max(abs(eigvals(people @ mosquitoes))))
