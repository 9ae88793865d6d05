"""Models with groups, on invented data: towns that are linked by travel, and ages that all meet."""

import tempfile
from pathlib import Path

import numpy as np
from scipy import sparse
from scipy.integrate import solve_ivp
from scipy.optimize import brentq
from scipy.sparse.linalg import LinearOperator, eigs

import seasonal_symbolic as ss
from benchmarks.work import Work, _reached
from seasonal_symbolic.model.files import examples


def _towns(count: int) -> tuple[np.ndarray, sparse.csr_array]:
    """Their sizes, and the moves to each from its two neighbours on a ring and from one other."""
    random, here = np.random.default_rng(0), np.arange(count)
    there = np.concatenate(
        [(here + 1) % count, (here - 1) % count, (here + random.integers(2, count - 1, count)) % count]
    )
    return random.uniform(0.9, 1.9, count), sparse.csr_array((np.repeat([4, 4, 1.5], count), (there, np.tile(here, 3))))


def towns(count: int) -> Work:
    size, moves = _towns(count)
    equations = {
        "E[i]": "beta[i]*(1 - E[i] - I[i])*I[i] - 40*E[i] + sum(M[i, j]*E[j] - M[j, i]*E[i], j)",
        "I[i]": "40*E[i] - 26*I[i] + sum(M[i, j]*I[j] - M[j, i]*I[i], j)",
    }
    model = ss.Model.equations(
        equations,
        infected="E, I",
        groups={"town": {"indices": ["i", "j"], "count": count}},
        definitions={"beta[i]": f"20*size[i]*(1 + cos(2*pi*(t - i/{count}))/2)"},
        values={"size[i]": size, "M[i, j]": moves},
    )
    return lambda: _reached(ss.solve(model, digits=10)).value


def baseline(count: int) -> Work:
    """Sparse DOP853, Arnoldi's method on the year's map, and brentq."""
    size, moves = _towns(count)
    travel, phase = moves - sparse.diags_array(moves.sum(axis=0)), np.arange(1, count + 1) / count

    def excess(r: float) -> float:
        def rates(t: float, y: np.ndarray) -> np.ndarray:
            e, i, beta = y[:count], y[count:], 20 * size * (1 + np.cos(2 * np.pi * (t - phase)) / 2)
            return np.concatenate([beta * i / r - 40 * e + travel @ e, 40 * e - 26 * i + travel @ i])

        def year(y: np.ndarray) -> np.ndarray:
            return solve_ivp(rates, (0, 1), y, "DOP853", rtol=1e-11, atol=1e-14).y[:, -1]

        operator = LinearOperator((2 * count, 2 * count), year, dtype=float)
        return float(np.log(abs(eigs(operator, 1, v0=np.ones(2 * count), tol=1e-11)[0][0])))

    return lambda: brentq(excess, 1, 2, xtol=1e-11)


def ages(count: int) -> str:
    """The path of the shipped example with so many ages, and a dense matrix of contacts."""
    random, text = np.random.default_rng(0), examples()["age_groups"].read_text(encoding="utf-8")
    arrays = {"C[i, j]": (0.1, 1.2, (count, count)), "N[i]": (1e4, 5e4, (count,)), "k[i]": (0.1, 0.9, (count,))}
    lines = [line for line in text.splitlines() if not line.startswith(tuple(f'"{key}"' for key in arrays))]
    lines = [f"count = {count}" if line.startswith("members") else line for line in lines]
    lines += [f'"{key}" = {random.uniform(*span).round(2).tolist()}' for key, span in arrays.items()]
    path = Path(_FOLDER.name, f"ages_{count}.toml")
    path.write_text("\n".join(lines), encoding="utf-8")
    return str(path)


_FOLDER = tempfile.TemporaryDirectory()
