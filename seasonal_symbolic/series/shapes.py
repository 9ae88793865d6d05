"""The seasons' shapes as exact harmonics: trigonometric polynomials, and windows at a symbolic harmonic."""

import sympy as sp

from seasonal_symbolic.language.conditions import Choice, assume
from seasonal_symbolic.language.linear import linear
from seasonal_symbolic.language.nodes import TIME, Window
from seasonal_symbolic.numerics.evaluate import Values, sign
from seasonal_symbolic.problem.problem import Problem
from seasonal_symbolic.seasons.trigonometric import harmonics
from seasonal_symbolic.series.arithmetic import NoFormula
from seasonal_symbolic.series.scope import rewritten, seasons

HARMONIC = sp.Symbol("j", integer=True, positive=True)


def aligned(block: Problem) -> tuple[Problem, sp.Expr]:
    """The block with its clock set so that the slowest wave has no phase, and the time at which that clock starts."""
    waves = {wave for season in seasons(block) for wave in season.atoms(sp.sin, sp.cos) if wave.has(TIME)}
    lines = {wave: line for wave in waves if (line := linear(wave.args[0], TIME))}
    if not lines or len(lines) < len(waves):
        return block, sp.S.Zero
    speed, phase = min(lines.values(), key=lambda line: (abs(line[0].as_coeff_Mul()[0]), line[1] != 0, str(line)))
    if phase == 0 or block.amplitude in phase.free_symbols | speed.free_symbols:
        return block, sp.S.Zero
    start = -phase / speed
    rule = {
        wave: wave.func(slope * TIME + sp.expand(offset + slope * start)) for wave, (slope, offset) in lines.items()
    }
    if any(season.xreplace(dict.fromkeys(waves, sp.Dummy())).has(TIME) for season in seasons(block)):
        return block, sp.S.Zero
    return rewritten(block, lambda season: season.xreplace(rule)), start


class Shape:
    """An expression in time as a trigonometric polynomial plus windows of constant heights."""

    def __init__(self, expression: sp.Expr, period: sp.Expr | None, values: Values) -> None:
        marks = {window: sp.Dummy(real=True) for window in expression.atoms(Window)}
        self.windows, rest = [], expression.xreplace(marks)
        for window, mark in marks.items():
            height, rest = linear(rest, mark) or (TIME, rest)
            if height.has(TIME, *marks.values()):
                raise NoFormula("a window is multiplied by another season")
            self.windows.append((height, *_span(window, period, values)))
        found = harmonics(rest, period)
        if found is None:
            raise NoFormula("the season is neither a trigonometric polynomial nor made of windows")
        self.waves = found

    def coefficient(self, j: sp.Expr | int) -> sp.Expr:
        """Harmonic j, where a symbolic j lies beyond the trigonometric ones."""
        total = self.waves.get(j, sp.S.Zero)
        for height, middle, length in self.windows:
            wave = length if j == 0 else sp.sin(sp.pi * j * length) / (sp.pi * j)
            total += height * wave * sp.exp(-2 * sp.pi * sp.I * j * middle)
        return total


def _span(window: Window, period: sp.Expr, values: Values) -> tuple[sp.Expr, sp.Expr]:
    """The window's middle and its length, as fractions of the period."""
    time, start, end, own_period = window.args
    slope, offset = linear(time, TIME) or (0, 0)
    if slope != 1 or own_period != period:
        raise NoFormula("a window's first argument is not the time")
    length = (end - start) / period
    if _is_negative(length, Choice.WRAP, values):
        length += 1
    if _is_negative(1 - length, Choice.LENGTH, values):
        length = sp.S.One
    return sp.expand((start - offset) / period + length / 2), length


def _is_negative(margin: sp.Expr, choice: Choice, values: Values) -> bool:
    """At the values. Without them it is taken not to be."""
    if margin.is_negative or margin.is_nonnegative:
        return bool(margin.is_negative)
    negative = margin.free_symbols <= values.keys() and sign(margin, values) < 0
    assume(-margin if negative else margin, choice, strict=negative)
    return negative
