"""The expansion about the time-averaged model: each coefficient is mean + eta (coefficient - mean).

That is the series in the amplitude of another problem, so the one recursion gives it. With u and v the null vectors of
the mean matrix A_0, and A_j the harmonics, order 2 of the growth rate is 2 Re sum_j u conj(A_j) (i j w - A_0)^-1 A_j v.
"""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import sympy as sp

from seasonal_symbolic.errors import PrecisionError
from seasonal_symbolic.language.compact import Eigenvalue, Harmonic, Inverse, NullVector, Product, Transpose, re
from seasonal_symbolic.language.formula import Formula
from seasonal_symbolic.language.nodes import TIME
from seasonal_symbolic.language.words import Words
from seasonal_symbolic.numerics.evaluate import Values
from seasonal_symbolic.numerics.points import jittered
from seasonal_symbolic.numerics.precision import to_rational
from seasonal_symbolic.problem.coefficients import distinct, season_at, season_of
from seasonal_symbolic.problem.problem import Problem
from seasonal_symbolic.series.arithmetic import NoFormula
from seasonal_symbolic.series.compact.derivation import compact_series
from seasonal_symbolic.series.definitions import Definitions
from seasonal_symbolic.series.expansion import Expansion
from seasonal_symbolic.series.expansions.grids import MOST_CELLS, Terms, cell_counts, has_quadrature, spectra, vouched
from seasonal_symbolic.series.expansions.page import Page
from seasonal_symbolic.series.expansions.samples import LEADING, Averaged, Doubles
from seasonal_symbolic.series.pencil import Channel, Response, inverse, respond, split
from seasonal_symbolic.series.recursion import Recursion
from seasonal_symbolic.series.scope import frequency, rewritten
from seasonal_symbolic.series.spaces import Function, Space
from seasonal_symbolic.stages.transforms import laplace

ETA = sp.Symbol("the amplitude", real=True)
_ENOUGH = 8
"""The digits for which the finest cells are not worth their cost. Only seasons that jump fall short of them."""
_HARMONIC = sp.Dummy("j")


class _Cells(Space):
    """A function is ``{0: its values at equally spaced times}``, and responds harmonic by harmonic."""

    def __init__(self, doubles: Doubles, cells: int, frequency: sp.Expr) -> None:
        super().__init__(doubles, lambda expression: {0: doubles.convert(expression)})
        self.cells, self.frequency = cells, frequency
        self._harmonics = Doubles({**doubles.environment, _HARMONIC: np.arange(1.0, cells // 2)})
        self._moving: Mapping[Channel, Mapping[Any, Any]] = {}

    def mean(self, function: Function) -> Any:
        return np.mean(function[0]).real if function else np.float64(0)

    def respond(self, response: Response, rows: Mapping[int, Function], reach: float) -> dict[Channel, Function]:
        pencil, found = response.pencil, {}
        self._moving = self._moving or inverse(
            pencil, self._harmonics, pencil.shift + sp.I * _HARMONIC * self.frequency
        )
        waves = {row: np.fft.rfft(np.broadcast_to(np.real(f[0]), self.cells)) for row, f in rows.items() if f}
        for channel in pencil.channels:
            total = np.zeros(self.cells // 2 + 1, complex)
            for row, wave in waves.items():
                total[0] += response.at(0)[channel].get(row, 0) * wave[0]
                total[1:-1] += self._moving[channel].get(row, 0) * wave[1:-1]
            found[channel] = self._kept({0: np.fft.irfft(total)})
        return found


def numbers(block: Problem, values: Values, order: int) -> Terms:
    """The terms at the values, with ever more harmonics until they settle."""
    season, last, terms = season_of(block, values), None, None
    costly = has_quadrature([laplace(stage, _HARMONIC) for term in block.terms for stage in term.stages])
    for cells in cell_counts(season, costly, 4 * MOST_CELLS):
        jitter: np.random.Generator | None = None if last is None else np.random.default_rng(cells)
        waves = spectra(season, cells)
        averaged = Averaged(block, values, jittered(waves[:, 0].real, jitter), season.points.constants)
        waves[:, 0] = 0
        changes = {m: sp.Symbol(f"change of {m}") for c, m in averaged.means.items() if c.free_symbols - values.keys()}
        heights = zip(averaged.means.values(), np.fft.irfft(waves * cells, cells), strict=True)
        doubles = Doubles(averaged.environment | {changes[m]: height for m, height in heights if m in changes})
        problem = rewritten(averaged.problem, lambda m: m + ETA * changes.get(m, 0))  # noqa: B023
        found = averaged.terms(partial(_orders, replace(problem, amplitude=ETA), doubles, cells, order, values))
        if last is not None and (terms := Terms.compared(found, last)).is_settled:
            break
        if terms and cells >= MOST_CELLS and vouched(*terms.total()) >= _ENOUGH:
            break
        last = found
    if terms is None or not np.isfinite(terms.errors).all():
        raise PrecisionError(f"the terms through order {order} cannot be computed: try a lower order")
    return terms


def _orders(problem: Problem, doubles: Doubles, cells: int, order: int, values: Values) -> Any:
    responder = partial(respond, arithmetic=doubles, frequency=frequency(problem))
    expansion = Expansion(problem, _Cells(doubles, cells, frequency(problem)), responder, order, values)
    return (step.nu for step in Recursion(responder(split(problem, LEADING, order)), expansion)) if order else ()


class _Change(sp.Function):
    """``_Change(name, t)``: the season whose mean has this name, less that mean."""

    is_real = True


class Means:
    """A block whose seasons are mean + eta*change, with a name for each mean that has no closed form."""

    def __init__(self, page: Page, values: Values) -> None:
        block = page.block
        self.page, self.values = page, dict(values)
        self.trigonometric = all(page.waves(coefficient) is not None for coefficient in distinct(block))
        self.parts = {coefficient: self._parts(coefficient) for coefficient in distinct(block)}
        """Each coefficient as a sum of seasons, each with its constant factor."""
        seasons = dict.fromkeys(season for parts in self.parts.values() for season in parts if season != 1)
        self.names: dict[sp.Expr, sp.Symbol] = {}
        self.definitions: dict[sp.Symbol, sp.Expr] = {}
        self.means: dict[sp.Expr, sp.Expr] = {sp.S.One: sp.S.One}
        for season in seasons:
            self.names[season] = name = page.names.letter(
                *(f"{stem}_{len(self.names) + 1}" for stem in "mMk"), real=True
            )
            self.means[season] = name
            if page.waves(season) is None:
                self.definitions[name] = page.mean(season)
            else:
                self.means[season] = Page(block, Words()).mean(season)
        named = [season for season in seasons if self.means[season] in self.definitions]
        if named and all(season.free_symbols <= {TIME, *page.state, *values} for season in named):
            heights = season_at(block.state, block.period, named, values).means()[:, 0]
            self.values |= {self.names[s]: to_rational(height) for s, height in zip(named, heights, strict=True)}

    def _parts(self, coefficient: sp.Expr) -> dict[sp.Expr, sp.Expr]:
        """A sum stays whole if a season in it may have the mean 0, by which the formula would divide."""
        page, parts = self.page, self.page.seasons(coefficient)
        if len(parts) < 2 or self.trigonometric:
            return parts
        if coefficient.free_symbols <= {TIME, *page.state, *self.values}:
            season = season_at(page.block.state, page.block.period, parts, self.values)
            if season.at(season.times()).min() >= 0:
                return parts
        return {coefficient: sp.S.One}

    def problem(self, change: Any) -> Problem:
        """The block in which each season is its mean plus ``change(season)``."""

        def coefficient(written: sp.Expr) -> sp.Expr:
            parts = self.parts[written].items()
            return sp.Add(*(c * (self.means[season] + change(season)) if season != 1 else c for season, c in parts))

        block = self.page.block
        reserved = block.reserved | {name.name for name in self.names.values()}
        return rewritten(replace(block, state=None, amplitude=None, conditions=(), reserved=reserved), coefficient)

    def completed(self, formula: Formula) -> Formula:
        """The formula with the means that it needs, and without what it no longer does."""
        names = Definitions([])
        names.update({**self.definitions, **formula.definitions})
        names.held |= set(names)
        (factor, *terms), definitions = names.tidied([formula.factor, *formula.terms])
        meanings = dict.fromkeys(self.definitions, "mean over the period") | dict(formula.meanings)
        meanings = {name: meaning for name, meaning in meanings.items() if name in definitions}
        conditions = tuple(each for each in formula.conditions if not each.expression.has(ETA, *self.definitions))
        changed = {"definitions": definitions, "meanings": meanings, "conditions": conditions}
        return self.page.completed(replace(formula, factor=factor, terms=tuple(terms), **changed))  # type: ignore[arg-type]


def formula(page: Page, order: int, values: Values) -> Formula:
    """The compact form of the series in eta. Seasons that are not all trigonometric keep their harmonics as names."""
    means = Means(page, values)
    if order > 2 and not means.trigonometric:
        raise NoFormula("a season with infinitely many harmonics has a formula through order 2 only")

    def change(season: sp.Expr) -> sp.Expr:
        return ETA * (season - means.means[season] if means.trigonometric else _Change(means.names[season], TIME))

    problem = replace(means.problem(change), amplitude=ETA)
    constants = {name: value for name, value in page.words.values.items() if name.is_Symbol}
    found = compact_series(problem, "", order, {**means.values, ETA: sp.S.One}, Words(constants)).formula
    seasons = {name: season for season, name in means.names.items()}
    rule, definitions = dict[sp.Basic, sp.Expr](), dict[sp.Symbol, sp.Expr]()
    for name, value in found.definitions.items():
        if isinstance(value, Harmonic) and value.args[1] == 0 or value.xreplace(rule) == 0:
            rule[name] = sp.S.Zero  # The mean of a change, and what follows from it.
            continue
        for node in value.atoms(Harmonic):
            whole = node.args[2].replace(_Change, lambda mean, _: seasons[mean])
            rule[node] = Harmonic(page.shown(whole), node.args[1], whole, node.args[3])
        definitions[name] = value.xreplace(rule)
    terms = tuple(term.xreplace(rule) for term in found.terms)
    return means.completed(replace(found, terms=terms, definitions=definitions))


def in_matrices(page: Page) -> Formula:
    """Through order 2, for differential equations. It is the shorter where seasons enter at many places."""
    block, names, j = page.block, page.names, page.names.harmonic
    gains, losses = page.matrix(block.gains), -page.matrix(block.moves)

    def harmonic(entry: sp.Expr) -> sp.Expr:
        parts = ((constant, season) for season, constant in page.seasons(entry).items() if season != 1)
        return sp.Add(*(page.shown(c) * Harmonic(page.shown(f), j, f, block.period) for c, f in parts))

    def named(label: str, matrix: sp.Matrix, meaning: str) -> sp.Symbol:
        return names.name(label, sp.ImmutableMatrix(matrix.applyfunc(page.mean)), meaning, real=True)

    gain, loss = (
        named("F", gains, f"mean new infections in {', '.join(block.names)}"),
        named("V", losses, "mean transitions"),
    )
    generation = gain - loss if block.growth else Product(gain, Inverse(loss))
    first = names.name("r_0" if block.growth else "rho_0", Eigenvalue(generation), "time-averaged model", real=True)
    divisor = sp.S.One if block.growth else first
    singular = names.name("M", loss - gain / divisor + first * int(block.growth), "mean operator", real=True)
    v = names.name("v", NullVector(singular), "right Perron vector", real=True)
    u = Transpose(names.name("u", NullVector(Transpose(singular)), "left Perron vector", real=True))
    waves = sp.ImmutableMatrix(gains.applyfunc(harmonic) / divisor - losses.applyfunc(harmonic))
    wave = names.function("A", j, waves, f"harmonic {j} of the rates")
    omega = (
        frequency(block)
        if frequency(block).is_Symbol
        else names.name("omega", page.shown(frequency(block)), "angular frequency")
    )
    echo = re(Product(u, wave.xreplace({j: -j}), Inverse(singular + sp.I * j * omega), wave, v))
    second = 2 * sp.Sum(echo, (j, 1, sp.oo)) / (Product(u, v) if block.growth else Product(u, gain, v) / first)
    found = (
        page.formula([first, sp.S.Zero, second]) if block.growth else page.formula([sp.S.One, sp.S.Zero, second], first)
    )
    return replace(found, unit=names.unit)
