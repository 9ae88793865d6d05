"""What is timed. Each function loads its model, and returns the work that remains."""

import tempfile
from collections.abc import Callable, Iterable
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any

import numpy as np

import seasonal_symbolic as ss
from benchmarks import baselines

Work = Callable[[], Any]
"""It returns a number to compare with the baseline's, or None."""


def exact(example: str, order: int) -> Work:
    model = ss.load(example)
    return lambda: ss.derive(model, order=order, form="real").formula.coefficients and None


def hourly(years: int) -> Work:
    return _table((f"{datetime(2010, 1, 1) + timedelta(hours=k)}" for k in range(8766 * years)), "time")


def sites(count: int) -> Work:
    return _table((f"s{k},{month}" for k in range(count) for month in range(1, 13)), "site,month", each="site")


def _table(labels: Iterable[str], header: str, **keys: str) -> Work:
    folder, random = tempfile.TemporaryDirectory(), np.random.default_rng(0)
    rows = (f"{label},{random.uniform(5, 35):.1f}\n" for label in labels)
    Path(folder.name, "air.csv").write_text(f"{header},air\n" + "".join(rows))
    return lambda: ss.Data.read(Path(folder.name, "air.csv"), **keys) and None


def numeric(order: int) -> Work:
    model = ss.load("chikungunya")
    return lambda: _reached(ss.derive(model, order=order, numeric=True, digits=50)).formula and None


def solve(example: str, digits: int) -> Work:
    model = ss.load(example)
    return lambda: _reached(ss.solve(model, digits=digits)).value


def sweep(example: str, points: int) -> Work:
    model = ss.load(example)

    def work() -> float:
        values = ss.sweep(model, {"epsilon": np.linspace(0, 0.95, points)}, digits=10).values
        return values[-1] if np.isfinite(values).all() else np.nan

    return work


def patches(count: int) -> Work:
    def equation(k: int) -> str:
        contact = f"{30 + k % 7 * 3}*(1 + epsilon*cos(2*pi*(t - {k}/{count})))"
        return f"{contact}*(1 - I{k})*I{k} - (g + 2*m)*I{k} + m*I{(k - 1) % count} + m*I{(k + 1) % count}"

    equations = {f"I{k}": equation(k) for k in range(count)}
    model = ss.Model.equations(equations, infected=list(equations), values={"g": 26, "m": 5, "epsilon": 0.5})
    return lambda: _reached(ss.solve(model, digits=12)).value


def baseline(name: str, *arguments: int) -> Work:
    function = getattr(baselines, name)
    return (lambda: function(*arguments) and None) if name == "sympy_recursion" else lambda: function(*arguments)


def baseline_sweep(example: str, points: int) -> Work:
    script, power = getattr(baselines, example), 2 if example == "chikungunya" else 1
    return lambda: [script(amplitude) ** power for amplitude in np.linspace(0, 0.95, points)][-1]


def _reached(result: Any) -> Any:
    if result.digits < result.requested:
        raise RuntimeError(f"only {result.digits} digits")
    return result
