"""The values of the parameters at many points at once, in double precision."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import sympy as sp

from seasonal_symbolic.language.nodes import TIME
from seasonal_symbolic.numerics.evaluate import Values, float_values
from seasonal_symbolic.numerics.program import compiled

MAX_ENTRIES = 200_000
"""Points are taken in groups whose largest array has about this many entries."""
_JITTER = 2e-15


@dataclass(frozen=True)
class Points:
    fixed: Values
    constants: Mapping[sp.Symbol, Any]
    """The fixed values, as doubles."""
    arrays: Mapping[sp.Symbol, np.ndarray] = field(default_factory=dict)
    tables: Mapping[str, np.ndarray] = field(default_factory=dict)
    """By name, for a table that differs from point to point, its `Table.weights` at each."""
    jitter: np.random.Generator | None = None
    """With it, every step of an evaluation has another rounding error."""

    @staticmethod
    def of(values: Values) -> "Points":
        """One point."""
        return Points(values, float_values(values))

    @property
    def count(self) -> int:
        return len(next(iter((*self.arrays.values(), *self.tables.values())), [0]))

    def __getitem__(self, indices: Any) -> "Points":
        arrays = {symbol: array[indices] for symbol, array in self.arrays.items()}
        return replace(self, arrays=arrays, tables={name: array[indices] for name, array in self.tables.items()})

    def disturbed(self) -> "Points":
        """The points with other rounding errors. A result that survives them is well conditioned."""
        jitter = np.random.default_rng(0)
        constants = {symbol: jittered(value, jitter) for symbol, value in self.constants.items()}
        arrays = {symbol: array * jittered(np.float64(1), jitter) for symbol, array in self.arrays.items()}
        return Points(self.fixed, constants, arrays, self.tables, jitter)

    def environment(self, axes: int = 1) -> dict[sp.Symbol, Any]:
        """The values, to broadcast against an array that has the points and then so many more axes."""
        return {**self.constants, **{x: array.reshape(-1, *[1] * axes) for x, array in self.arrays.items()}}

    def evaluate(self, *expressions: sp.Expr) -> list[np.ndarray]:
        """Expressions that are free of time, at each point."""
        return [height[:, 0] for height in self.sample(expressions, np.zeros((1, 1)))]

    def sample(self, expressions: Any, times: np.ndarray) -> list[np.ndarray]:
        """The expressions at the times, as arrays (points, times). What is not real is NaN."""
        heights = compiled(*expressions).floats({**self.environment(), TIME: times}, self.jitter)
        real = (np.where(np.isreal(h), np.real(h), np.nan) if np.iscomplexobj(h) else h for h in heights)
        return [np.broadcast_to(height, (self.count, times.shape[1])) for height in real]


def jittered(array: Any, jitter: np.random.Generator | None) -> np.ndarray:
    """The array, off by several units in the last place if there is a generator."""
    if jitter is None:
        return array
    return array * (1 + _JITTER * jitter.uniform(0.25, 1, np.shape(array)) * jitter.choice((-1, 1), np.shape(array)))


def groups(indices: np.ndarray, entries: float) -> Iterator[np.ndarray]:
    """The indices in groups, for work that holds this many entries for each point."""
    step = max(1, int(MAX_ENTRIES / entries))
    return (indices[start : start + step] for start in range(0, len(indices), step))
