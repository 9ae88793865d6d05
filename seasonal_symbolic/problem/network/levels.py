"""The disease-free state of a model that keeps its arrays: constant, and either stated or solved from linear equations.

The equations s' = L s + b that are solved have no negative entry off the diagonal of L. Such an L is stable exactly if
L u = -1 has a positive solution, and the error of s is then at most (-L)^-1 |L| s times that of the entries (Skeel).
"""

from functools import cached_property

import numpy as np
import sympy as sp
from scipy import sparse
from scipy.sparse.linalg import SuperLU, splu

from seasonal_symbolic.errors import ModelError
from seasonal_symbolic.language.nodes import TIME
from seasonal_symbolic.linearisation.flows import equations_of
from seasonal_symbolic.linearisation.indexed import summands, without_disease
from seasonal_symbolic.model.model import Model
from seasonal_symbolic.problem.network.entries import Entries, Gradient, Rows
from seasonal_symbolic.tables.arrays import Array

_RESIDUAL = 1e-12
_ROUNDING = 1e-15


class Levels:
    """Puts into the entries the level of each uninfected compartment that the rates need."""

    def __init__(self, model: Model, entries: Entries, rates: list[sp.Expr]) -> None:
        self.entries, self.stated = entries, equations_of(model).disease_free
        self.terms = without_disease(model, entries.grouping)
        self.error = 0.0
        """Relative, of the levels that are solved for."""
        for x, level in self.stated.items():
            self._take(x, level)
        self.solved = Rows(entries, self._needed(rates))
        for x in (*self.stated, *self.solved.compartments):
            if any(term.has(TIME) for term in self.terms[x]):
                raise entries.grouping.refusal(f"a season in the equation of {x} without disease")
        if self.solved.size:
            self._solve()
        for x in self.stated:
            parts = self._parts(x)
            if not (abs(parts.sum(axis=0)) <= (_RESIDUAL + self.error) * abs(parts).sum(axis=0)).all():
                cause = f"{x} does not stay at this level without disease"
                raise ModelError(cause, key=f"disease_free.{x}", remedy="Give the level at which its equation is 0.")

    def _take(self, x: sp.Symbol, level: sp.Expr) -> None:
        if level.has(TIME):
            raise self.entries.grouping.refusal("a disease-free state that varies with time")
        values = self.entries.evaluate(level, self.entries.every(x))
        if not (values >= 0).all():
            raise ModelError("it is negative or undefined", key=f"disease_free.{x}", remedy="Check the values.")
        self.entries.values[self.entries.array(x)] = Array(values)

    def _needed(self, rates: list[sp.Expr]) -> list[sp.Symbol]:
        """Those that are not stated, and on which the rates or the stated ones depend."""
        left = {self.entries.array(x): x for x in self.terms if x not in self.stated}
        found, pending = [], [*rates, *(term for x in self.stated for term in self.terms[x])]
        while pending:
            for array in sorted(set(map(self.entries.array, pending.pop().free_symbols)) & left.keys()):
                found.append(left.pop(array))
                pending += self.terms[found[-1]]
        return found

    def _parts(self, x: sp.Symbol) -> np.ndarray:
        """Each term of a compartment's equation, for each member."""
        entries = self.entries
        places, outer = entries.every(x), sorted(entries.indices(x))
        return np.array([entries.total(term, outer, places) for term in self.terms[x]]).reshape(-1, len(places[""]))

    def _unsolved(self, what: str) -> ModelError:
        names = ", ".join(map(str, self.solved.compartments))
        cause = f"the level of {names} without disease is not found: {what}"
        return ModelError(cause, key="disease_free", remedy="Give it under [disease_free], or use fewer members.")

    @cached_property
    def _matrix(self) -> sparse.csc_array:
        entries, rows, found = self.entries, self.solved, [(np.zeros(0), np.zeros(0, int), np.zeros(0, int))]
        for x in rows.compartments:
            for term in self.terms[x]:
                for y in sorted(filter(rows.holds, term.free_symbols), key=str):
                    if any(map(rows.holds, (slope := term.diff(y)).free_symbols)):
                        raise self._unsolved("in a model of this size, its equations must be linear")
                    for rate in summands(slope, entries.grouping):
                        places = entries.support(rate, entries.indices(x) | entries.summed(rate))
                        found.append((entries.evaluate(rate, places), rows.of(x, places), rows.of(y, places)))
        weights, *where = map(np.concatenate, zip(*found, strict=True))
        return sparse.csc_array((weights, tuple(where)), (rows.size, rows.size))

    @cached_property
    def _factors(self) -> SuperLU:
        return splu(-self._matrix, permc_spec="MMD_AT_PLUS_A")

    def _solve(self) -> None:
        matrix, rows = self._matrix, self.solved
        self._set(np.zeros(rows.size))
        source = np.concatenate([self._parts(x).sum(axis=0) for x in rows.compartments])
        across = matrix - sparse.diags_array(matrix.diagonal())
        if not (np.isfinite(matrix.data).all() and (across.data >= 0).all() and (source >= 0).all()):
            raise self._unsolved("a rate in its equations is negative or undefined")
        try:
            levels, lasting = self._factors.solve(source), self._factors.solve(np.ones(rows.size))
        except RuntimeError:
            levels = lasting = np.zeros(rows.size)
        if not ((lasting > 0) & (lasting * abs(matrix.diagonal()).max() < 1 / _RESIDUAL)).all():
            raise self._unsolved("its equations leave it open, as in a closed population, or have no stable state")
        doubt = self._factors.solve(abs(matrix @ levels + source) + _ROUNDING * (abs(matrix) @ abs(levels)))
        self.error = float((doubt / np.where(levels > 0, levels, np.inf)).max())
        self._set(levels.clip(0))

    def _set(self, levels: np.ndarray) -> None:
        for x in self.solved.compartments:
            self.entries.values[self.entries.array(x)] = Array(levels[self.solved.span(x)])

    def pull(self, gradient: Gradient) -> None:
        """Pass the derivatives in the levels on to the parameters and arrays that set them."""
        entries, rows = self.entries, self.solved
        if rows.size:
            slopes = np.concatenate([gradient.take(entries, x) for x in rows.compartments], axis=1)
            weights = self._factors.solve(slopes.T, "T").T
            for x in rows.compartments:
                self._pull_equation(x, weights[:, rows.span(x)], gradient)
            for x in rows.compartments:
                gradient.take(entries, x)
        for x, level in self.stated.items():
            entries.pull(level, entries.every(x), gradient.take(entries, x), gradient)

    def upset(self) -> Gradient:
        """The derivatives of a random sum of the stated compartments' equations, which must stay 0."""
        gradient, random = Gradient(), np.random.default_rng(0)
        for x in self.stated:
            self._pull_equation(x, np.tile(random.uniform(1, 2, len(self.entries.every(x)[""])), (2, 1)), gradient)
        self.pull(gradient)
        return gradient

    def _pull_equation(self, x: sp.Symbol, weights: np.ndarray, gradient: Gradient) -> None:
        entries = self.entries
        for term in self.terms[x]:
            entries.pull_total(term, sorted(entries.indices(x)), entries.every(x), weights, gradient)
