"""Models driven by climate, on invented temperatures: the package's work, and SciPy scripts that do the same."""

import io
import tempfile
from collections.abc import Callable, Sequence
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np
from scipy.integrate import solve_ivp
from scipy.linalg import expm
from scipy.optimize import brentq

import seasonal_symbolic as ss

Work = Callable[[], Any]
YEAR = 365

DENGUE = {
    "S_h": "-a*b*I_v*S_h/N",
    "E_h": "a*b*I_v*S_h/N - sigma*E_h",
    "I_h": "sigma*E_h - gamma*I_h",
    "E_v": "a*c*(m*N - E_v - I_v)*I_h/N - (nu + mu)*E_v",
    "I_v": "nu*E_v - mu*I_v",
}
TRAITS = {
    "a": "2.02e-4*T*max(0, T - 13.35)*sqrt(max(0, 40.08 - T))",
    "b": "8.49e-4*T*max(0, T - 17.05)*sqrt(max(0, 35.83 - T))",
    "c": "4.91e-4*T*max(0, T - 12.22)*sqrt(max(0, 37.46 - T))",
    "nu": "6.65e-5*T*max(0, T - 10.68)*sqrt(max(0, 45.9 - T))",
    "mu": "1/max(2, 0.148*(T - 9.16)*(37.73 - T))",
}
LARVAE = {
    "L": "f*(S_v + E_v + I_v)*(1 - L/K) - (d + mu_L)*L",
    "S_v": "d*L - a*c*S_v*I_h/N - mu*S_v",
    "E_v": "a*c*S_v*I_h/N - (nu + mu)*E_v",
    "I_v": "nu*E_v - mu*I_v",
    "I_h": "a*b*I_v*(N - I_h)/N - gamma*I_h",
}
LARVAL_VALUES = {"N": 1e4, "K_0": 2e4, "f": 3, "d": 0.08, "mu_L": 0.05, "mu": 1 / 12, "a": 0.3, "b": 0.4, "c": 0.4}
LARVAL_VALUES |= {"nu": 0.1, "gamma": 1 / 6, "epsilon": 0.8}


def temperatures(parts: int, sites: int = 1) -> np.ndarray:
    """A row for each site."""
    random, phases = np.random.default_rng(0), (np.arange(parts) + 0.5) / parts
    mean, swing = (random.uniform(*ends, (sites, 1)) for ends in ((21, 26), (2, 7)))
    return (mean + swing * np.cos(2 * np.pi * phases) + random.normal(0, 1, (sites, parts))).round(1)


def _model(name: str, data: Any = None) -> Any:
    if name == "larvae":
        capacity = {"K": "K_0*(1 + epsilon*cos(2*pi*t/365))"}
        return ss.Model.equations(LARVAE, infected=["I_h", "E_v", "I_v"], definitions=capacity, values=LARVAL_VALUES)
    values = {"N": 10_000, "m": 2, "sigma": "1/5.9", "gamma": "1/5"}
    options: dict[str, Any] = {"infected": list(DENGUE)[1:], "disease_free": {"S_h": "N"}, "period": YEAR}
    if name == "thermal":
        season = {"T": "T_mean + T_amp*cos(2*pi*t/365)"}
        return ss.Model.equations(
            DENGUE, definitions=TRAITS | season, values=values | {"T_mean": 22, "T_amp": 8}, **options
        )
    table = data or ss.Data(temperatures(YEAR)[0])
    return ss.Model.equations(DENGUE, definitions=TRAITS, values=values, data={"T": table}, **options)


def solve(name: str, digits: int) -> Work:
    model = _model(name)

    def work() -> Any:
        result = ss.solve(model, digits=digits)
        return result.value if result.digits == digits else np.nan

    return work


def approximate(name: str) -> Work:
    model = _model(name)

    def work() -> None:
        print(ss.approximate(model), file=io.StringIO())

    return work


def printed_derive() -> Work:
    model = _model("larvae")

    def work() -> None:
        series = ss.derive(model)
        print(series, *series.warnings, file=io.StringIO())

    return work


def sensitivities() -> Work:
    model = _model("larvae")
    return lambda: ss.sensitivity(model).value


def sweep(points: int) -> Work:
    model = _model("larvae")
    return lambda: _last(ss.sweep(model, {"epsilon": np.linspace(0, 0.8, points)}).values)


def sites(count: int) -> Work:
    rows = (f"s{k},{month},{air}" for k, row in enumerate(temperatures(12, count)) for month, air in enumerate(row, 1))
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder) / "sites.csv").write_text("\n".join(["site,month,air", *rows]), encoding="utf-8")
        model = _model("table", ss.Data.read(path, value="air", each="site"))
    return lambda: _last(ss.sweep(model).values)


def _last(values: np.ndarray) -> float:
    return values[-1] if np.isfinite(values).all() else np.nan


def baseline(name: str, *arguments: int) -> Work:
    scripts: dict[str, Work] = {
        "thermal": _thermal,
        "larvae": _larvae,
        "daily": lambda: _stepwise(temperatures(YEAR)[0]),
        "sweep": lambda: [_larvae(amplitude) for amplitude in np.linspace(0, 0.8, arguments[0])][-1],
        "sites": lambda: [_stepwise(row) for row in temperatures(12, arguments[0])[-arguments[1] :]][-1],
    }
    return scripts[name]


def _dengue(heat: float) -> tuple[np.ndarray, np.ndarray]:
    """F and V at one temperature."""

    def briere(scale: float, low: float, high: float) -> float:
        return scale * heat * max(0, heat - low) * max(0, high - heat) ** 0.5

    a, b, c = briere(2.02e-4, 13.35, 40.08), briere(8.49e-4, 17.05, 35.83), briere(4.91e-4, 12.22, 37.46)
    nu, mu, sigma = briere(6.65e-5, 10.68, 45.9), 1 / max(2, 0.148 * (heat - 9.16) * (37.73 - heat)), 1 / 5.9
    new = np.array([[0, 0, 0, a * b], [0, 0, 0, 0], [0, 2 * a * c, 0, 0], [0, 0, 0, 0]])
    return new, np.array([[sigma, 0, 0, 0], [-sigma, 0.2, 0, 0], [0, 0, nu + mu, 0], [0, 0, -nu, mu]])


def _root(monodromy: Callable[[float], np.ndarray], samples: Sequence[tuple[np.ndarray, np.ndarray]]) -> float:
    new, losses = np.mean(samples, axis=0)
    averaged = max(abs(np.linalg.eigvals(new @ np.linalg.inv(losses))))
    return brentq(
        lambda r: np.log(max(abs(np.linalg.eigvals(monodromy(r))))), 0.7 * averaged, 1.4 * averaged, rtol=1e-11
    )


def _integrated(rates: Callable[[float], tuple[np.ndarray, np.ndarray]], cuts: Sequence[float]) -> float:
    size = len(rates(0)[0])

    def monodromy(number: float) -> np.ndarray:
        def slope(t: float, y: np.ndarray) -> np.ndarray:
            new, losses = rates(t)
            return ((new / number - losses) @ y.reshape(size, size)).ravel()

        end = np.eye(size).ravel()
        for span in pairwise(cuts):
            end = solve_ivp(slope, span, end, "DOP853", rtol=1e-11, atol=1e-20).y[:, -1]
        return end.reshape(size, size)

    return _root(monodromy, [rates(t) for t in np.arange(16) * YEAR / 16])


def _thermal() -> float:
    kink = YEAR * np.arccos((17.05 - 22) / 8) / (2 * np.pi)
    return _integrated(lambda t: _dengue(22 + 8 * np.cos(2 * np.pi * t / YEAR)), [0, kink, YEAR - kink, YEAR])


def _stepwise(heats: np.ndarray) -> float:
    pieces = [_dengue(heat) for heat in heats]

    def monodromy(number: float) -> np.ndarray:
        product = np.eye(4)
        for new, losses in pieces:
            product = expm((new / number - losses) * YEAR / len(pieces)) @ product
        return product

    return _root(monodromy, pieces)


def _larvae(amplitude: float = 0.8) -> float:
    """The mosquitoes are followed year by year until they repeat."""
    people, capacity, eggs, hatching, larval_death, death, a, b, c, nu, gamma, _ = LARVAL_VALUES.values()

    def slope(t: float, x: np.ndarray) -> list[float]:
        room = 1 - x[0] / (capacity * (1 + amplitude * np.cos(2 * np.pi * t / YEAR)))
        return [eggs * x[1] * room - (hatching + larval_death) * x[0], hatching * x[0] - death * x[1]]

    start, end = np.zeros(2), np.full(2, capacity)
    while not np.allclose(start, end, rtol=1e-11, atol=0):
        year = solve_ivp(slope, (0, YEAR), start := end, "DOP853", rtol=1e-11, atol=1e-20, dense_output=True)
        end = year.y[:, -1]
    losses = np.array([[gamma, 0, 0], [0, nu + death, 0], [0, -nu, death]])

    def rates(t: float) -> tuple[np.ndarray, np.ndarray]:
        return np.array([[0, 0, a * b], [a * c * year.sol(t)[1] / people, 0, 0], [0, 0, 0]]), losses

    return _integrated(rates, [0, YEAR])
