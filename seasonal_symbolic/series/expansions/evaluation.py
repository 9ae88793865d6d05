"""The value of a formula that holds means, primitives, derivatives or harmonics of the seasons.

It reads the formula as it is printed, and takes nothing from the derivation. What is ordinary in it goes to `Program`.
"""

from collections.abc import Mapping
from functools import cache, lru_cache, reduce
from typing import Any, NamedTuple

import numpy as np
import sympy as sp
from sympy.core.function import AppliedUndef

from seasonal_symbolic.errors import PrecisionError
from seasonal_symbolic.language import compact, periodic
from seasonal_symbolic.language.formula import Formula
from seasonal_symbolic.language.nodes import TIME, LargestRoot
from seasonal_symbolic.numerics.arithmetic import FLOATS, ON_PANELS
from seasonal_symbolic.numerics.evaluate import Values
from seasonal_symbolic.numerics.program import Program, compiled
from seasonal_symbolic.problem.coefficients import season_at, season_of
from seasonal_symbolic.problem.problem import Problem
from seasonal_symbolic.seasons.season import Season
from seasonal_symbolic.series.expansions.grids import Panels, Terms, cell_counts, has_quadrature, on_panels, spectra
from seasonal_symbolic.series.expansions.roots import falling_roots, integral, positive_root

SEASONAL = (periodic.mean, periodic.primitive, periodic.derivative, compact.Harmonic)
_OWN = (*SEASONAL, *compact.MATRIX_NODES, compact.Call, compact.Abs, AppliedUndef, LargestRoot, sp.Sum, sp.Integral)
_MAX_JUMPS, _PLAIN_JUMP, _LEAST_GAP = 1e-7, 1e-2, 1e-4
_OPERATIONS = FLOATS | {
    "Pow": lambda x, y: x**y if np.iscomplexobj(x) or np.iscomplexobj(y) else ON_PANELS["Pow"](x, y)
}


class NotSmooth(PrecisionError):
    """A derivative in the formula does not exist."""


class Matrix(NamedTuple):
    """Its last two axes are rows and columns."""

    entries: np.ndarray


def is_closed(formula: Formula) -> bool:
    """Whether no season is left in the formula, so that it is computed like any other."""
    return not sp.Tuple(formula.factor, *formula.terms, *formula.definitions.values()).has(*SEASONAL)


def has_jumps(block: Problem, values: Values) -> bool:
    """Whether a coefficient plainly jumps."""
    grid = Panels(season := season_of(block, values), season.mesh)
    grid.derivative(grid.coefficients().T)
    return grid.jumps > _PLAIN_JUMP


def evaluate(formula: Formula, block: Problem, values: Values) -> Terms:
    """The formula's terms, each with its factor."""
    guesses: dict[sp.Basic, float] = {}

    def compute(grid: Panels) -> list[float]:
        run = _Run(formula, block, values, grid, guesses)
        return [float(np.real(run.value(term, {}))) for term in formula.coefficients]

    with np.errstate(all="ignore"):
        try:
            terms, grid = on_panels(season_of(block, values), compute)
        except np.linalg.LinAlgError:
            raise PrecisionError("a matrix in the formula is singular at some time") from None
    if grid.jumps > _MAX_JUMPS:
        raise NotSmooth("the frozen Perron vector jumps, or has an infinite slope")
    if not np.isfinite(terms.errors).all():
        raise PrecisionError("the formula has no finite value at these values")
    later = np.arange(len(terms.values)) > 0
    return Terms(terms.values, terms.errors + 10 * grid.jumps * abs(terms.values[1:]).max(initial=0) * later)


@lru_cache(maxsize=4096)
def _ordinary(node: sp.Expr) -> tuple[Program, tuple[tuple[sp.Basic, sp.Symbol], ...]]:
    """A program for the node, and its inputs: the symbols, and the largest parts that `Program` is not given."""
    parts: dict[sp.Basic, sp.Symbol] = {}
    walk = sp.preorder_traversal(node)
    for part in walk:
        if isinstance(part, _OWN) or part.is_Symbol:
            parts.setdefault(part, part if part is TIME else sp.Dummy())
            walk.skip()
    return Program([node.xreplace(parts)]), tuple(parts.items())


class _Run:
    """A formula on one grid. `bound` holds the values of the variables of functions, sums and roots."""

    def __init__(self, formula: Formula, block: Problem, values: Values, grid: Panels, guesses: dict) -> None:
        self.definitions, self.block, self.values = formula.definitions, block, values
        self.grid, self.guesses = grid, guesses
        self.known: dict[sp.Basic, Any] = dict(grid.environment)
        self.known |= {sp.Function(x.name, real=True)(TIME): self.known[x] for x in self.known.keys() - values.keys()}
        counts = cell_counts(season_of(block, values), has_quadrature(list(self.definitions.values())))
        self.cells = list(counts)[-1 if grid.checking else -2]
        self._free = cache(lambda node: node.atoms(sp.Symbol))

    def value(self, node: Any, bound: Mapping[sp.Symbol, Any]) -> Any:
        if node in bound:
            return bound[node]
        if bound and not self._free(node).isdisjoint(bound):
            return self._value(node, bound)
        if node not in self.known:
            self.known[node] = self._value(node, {})
        return self.known[node]

    def _value(self, node: Any, bound: Mapping[sp.Symbol, Any]) -> Any:
        if node in self.definitions:
            return self.value(self.definitions[node], {})
        if node.is_Symbol:
            return float(node.value)  # A decimal as the user typed it.
        if isinstance(node, sp.MatrixBase):
            entries = np.stack(np.broadcast_arrays(*(self.value(entry, bound) for entry in node)), axis=-1)
            return Matrix(entries.reshape(*entries.shape[:-1], *node.shape))
        if isinstance(node, compact.Call):
            function = self.definitions[node.args[0]]
            given = zip(function.variables, node.args[1:], strict=True)
            return self.value(function.expr, {x: self.value(y, bound) for x, y in given if x != TIME})
        if isinstance(node, compact.Harmonic):
            waves = _spectrum(season_at(self.block.state, self.block.period, node.args[2:3], self.values), self.cells)
            index: Any = np.asarray(self.value(node.args[1], bound), int)
            return np.where(index < 0, waves[abs(index)].conj(), waves[abs(index)])
        if isinstance(node, sp.Sum):
            ((index, first, _),) = node.limits
            return self.value(node.function, {**bound, index: np.arange(float(first), self.cells // 2)}).sum()
        if isinstance(node, sp.Integral):
            return integral(node, {x: self.value(x, bound) for x in node.free_symbols})
        if isinstance(node, LargestRoot):
            return self._root(node, bound)
        if isinstance(node, _OWN):
            return self._operation(node, [self.value(part, bound) for part in node.args])
        program, parts = _ordinary(node)
        inputs = {symbol: self.value(part, bound) for part, symbol in parts}
        if any(isinstance(each, Matrix) for each in inputs.values()):
            return _combined(node, [self.value(part, bound) for part in node.args])
        return program.run(inputs, _OPERATIONS, self.grid.points.jitter)[0]

    def _operation(self, node: sp.Expr, parts: list) -> Any:
        (first, *_), grid = parts, self.grid
        if isinstance(node, periodic.mean):
            return grid.mean(first, node)
        if isinstance(node, periodic.primitive):
            return grid.primitive(first)
        if isinstance(node, periodic.derivative):
            return Matrix(grid.derivative(first.entries) if first.entries.ndim > 2 else 0 * first.entries)
        if isinstance(node, compact.Abs):
            return abs(first)
        if isinstance(node, compact.Product):
            product = reduce(np.matmul, (part.entries for part in parts))
            return product[..., 0, 0] if isinstance(node.args[0], compact.Transpose) else Matrix(product)
        if isinstance(node, compact.Inverse):
            return Matrix(np.linalg.inv(first.entries))
        if isinstance(node, compact.Transpose):
            return Matrix(np.swapaxes(first.entries, -1, -2))
        if isinstance(node, compact.Eigenvalue):
            finite = np.isfinite(first.entries).all(axis=(-1, -2))
            found = np.linalg.eigvals(np.where(finite[..., None, None], first.entries, 0)).real.max(axis=-1)
            return np.where(finite, found, np.inf)
        return _null_vector(first.entries)

    def _root(self, node: LargestRoot, bound: Mapping[sp.Symbol, Any]) -> Any:
        expression, unknown, *floor = node.args
        if not floor and not expression.has(*SEASONAL):
            return compiled(node).floats({x: self.value(x, bound) for x in node.free_symbols})[0]

        def function(point: Any) -> Any:
            return self.value(expression, {**bound, unknown: point})

        if expression.has(periodic.mean):
            self.guesses[node] = positive_root(function, self.guesses.get(node))
            return self.guesses[node]
        return falling_roots(function, self.value(floor[0], bound) if floor[0].is_finite is not False else -np.inf)


def _combined(node: sp.Expr, parts: list) -> Matrix:
    """A sum in which a number stands for its multiple of the identity, or a matrix times numbers."""
    size = next(part.entries.shape[-1] for part in parts if isinstance(part, Matrix))
    unit = np.eye(size) if node.is_Add else 1
    arrays = (part.entries if isinstance(part, Matrix) else np.asarray(part)[..., None, None] * unit for part in parts)
    return Matrix(reduce(np.add if node.is_Add else np.multiply, arrays))


def _null_vector(matrix: np.ndarray) -> Matrix:
    """Its entries add up to 1."""
    values, vectors = np.linalg.eig(matrix)
    gaps = np.sort(abs(values), axis=-1)[..., 1]
    if gaps.min() <= _LEAST_GAP * np.median(gaps):
        raise NotSmooth("two frozen eigenvalues meet")
    found = np.take_along_axis(vectors, abs(values).argmin(axis=-1)[..., None, None], axis=-1)
    return Matrix((found / found.sum(axis=-2, keepdims=True)).real)


@lru_cache(maxsize=64)
def _spectrum(season: Season, cells: int) -> np.ndarray:
    return spectra(season, cells)[0]
