"""What can be told of the validity of stages at many parameter points at once, in double precision."""

from collections.abc import Iterable

import numpy as np
import sympy as sp

from seasonal_symbolic.language.durations import Duration, Uniform
from seasonal_symbolic.language.nodes import AGE
from seasonal_symbolic.numerics.points import Points
from seasonal_symbolic.stages.parts import decompose
from seasonal_symbolic.stages.validity import check_stage


def valid_stages(stages: Iterable[sp.Expr], points: Points) -> np.ndarray:
    """Where every stage is plainly non-negative and integrable."""
    valid = np.ones(points.count, bool)
    for stage in stages:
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
