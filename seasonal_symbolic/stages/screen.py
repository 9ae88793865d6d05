"""Parameter points in double precision, and what can be told of a problem's validity at all of them at once."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import sympy as sp

from seasonal_symbolic.language.durations import Duration, Uniform
from seasonal_symbolic.language.nodes import AGE, TIME
from seasonal_symbolic.numerics.program import compiled
from seasonal_symbolic.problem.problem import Problem, Values
from seasonal_symbolic.problem.validate import is_infection
from seasonal_symbolic.solvers.fourier.tables import jittered
from seasonal_symbolic.stages.parts import decompose
from seasonal_symbolic.stages.validity import check_stage

MAX_ENTRIES = 200_000
"""Points are taken in groups whose largest array has about this many entries."""


@dataclass(frozen=True)
class Points:
    fixed: Values
    constants: Mapping[sp.Symbol, Any]
    """The fixed values, as doubles."""
    arrays: Mapping[sp.Symbol, np.ndarray]
    jitter: np.random.Generator | None = None
    """With it, every step of an evaluation has another rounding error."""

    @property
    def count(self) -> int:
        return len(next(iter(self.arrays.values())))

    def __getitem__(self, indices: Any) -> "Points":
        return replace(self, arrays={symbol: array[indices] for symbol, array in self.arrays.items()})

    def disturbed(self) -> "Points":
        """The points with other rounding errors. A result that survives them is well conditioned."""
        jitter = np.random.default_rng(0)
        constants = {symbol: jittered(value, jitter) for symbol, value in self.constants.items()}
        arrays = {symbol: array * jittered(np.float64(1), jitter) for symbol, array in self.arrays.items()}
        return Points(self.fixed, constants, arrays, jitter)

    @property
    def environment(self) -> dict[sp.Symbol, Any]:
        """The values, each of which broadcasts against an array whose rows are the points."""
        return {**self.constants, **{symbol: array[:, None] for symbol, array in self.arrays.items()}}

    def evaluate(self, *expressions: sp.Expr) -> list[np.ndarray]:
        """Expressions that are free of time, at each point."""
        return [height[:, 0] for height in self.sample(expressions, np.zeros((1, 1)))]

    def sample(self, expressions: Any, times: np.ndarray) -> list[np.ndarray]:
        """The expressions at the times, as arrays (points, times). What is not real is NaN."""
        heights = compiled(*expressions).floats({**self.environment, TIME: times}, self.jitter)
        real = (np.where(np.isreal(h), np.real(h), np.nan) if np.iscomplexobj(h) else h for h in heights)
        return [np.broadcast_to(height, (self.count, times.shape[1])) for height in real]


def groups(indices: np.ndarray, entries: int) -> Iterator[np.ndarray]:
    """The indices in groups, for work that holds this many entries for each point."""
    step = max(1, MAX_ENTRIES // entries)
    return (indices[start : start + step] for start in range(0, len(indices), step))


def coefficients(problem: Problem) -> dict[sp.Expr, bool]:
    """The distinct coefficients, and whether each may be negative, as a loss from a compartment may."""
    signed: dict[sp.Expr, bool] = {}
    for term in problem.terms:
        loss = problem.differential and term.row == term.column and not is_infection(term, problem)
        signed[term.coefficient] = signed.get(term.coefficient, True) and loss
    return signed


def valid_stages(problem: Problem, points: Points) -> np.ndarray:
    """Where every stage is plainly non-negative and integrable."""
    valid = np.ones(points.count, bool)
    for stage in {stage for term in problem.terms for stage in term.stages}:
        factor, shape = stage.as_independent(AGE, as_Add=False)
        positive, nonnegative = [], [factor]
        if shape.free_symbols.isdisjoint(points.arrays):
            check_stage(shape, points.fixed, "stages")
        elif (signs := _sufficient(shape)) is not None:
            positive, nonnegative = signs[0], nonnegative + signs[1]
        else:
            return np.zeros(points.count, bool)
        for expression, height in zip(positive + nonnegative, points.evaluate(*positive, *nonnegative), strict=True):
            valid &= np.isfinite(height) & (height > 0 if expression in positive else height >= 0)
    return valid


def _sufficient(stage: sp.Expr) -> tuple[list[sp.Expr], list[sp.Expr]] | None:
    """Expressions that make the stage valid if the first are positive and the second are not negative."""
    pieces = decompose(stage)
    if pieces.rest != 0 or any(part.shape != 1 and part.duration is None for part in pieces.parts):
        return None
    positive, nonnegative = [], [number for mass in pieces.masses for number in mass]
    for part in pieces.parts:
        positive += [part.power + 1] + [part.rate] * (part.duration is None)
        nonnegative += [part.coefficient, part.rate, part.delay]
    for duration in stage.atoms(Duration):
        for label, argument in zip(duration.arguments, duration.args, strict=True):
            (nonnegative if label == "low" else positive).extend([argument] * (label != "mu"))
        if isinstance(duration, Uniform):
            positive.append(duration.args[1] - duration.args[0])
    return positive, nonnegative
