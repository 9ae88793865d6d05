"""Indexed expressions as arrays of doubles. A sum runs only over the entries that a sparse factor has."""

import math
from collections.abc import Iterable, Iterator, Mapping

import numpy as np
import sympy as sp

from seasonal_symbolic.errors import ModelError
from seasonal_symbolic.language.indices import Entry, Total
from seasonal_symbolic.language.nodes import TIME
from seasonal_symbolic.linearisation.indexed import summands
from seasonal_symbolic.model.groups import Grouping
from seasonal_symbolic.numerics.duals import STRICT_DUALS, Dual, as_dual
from seasonal_symbolic.numerics.evaluate import Values, float_values
from seasonal_symbolic.numerics.program import compiled
from seasonal_symbolic.tables.arrays import Array, sizes

MAX_ENTRIES = 5_000_000
"""In one term, over all its indices."""

Places = dict[str, np.ndarray]
"""For each index by name, its place from 1 in each of some entries. The key "" counts them."""


class Gradient(dict[sp.Symbol | str, np.ndarray]):
    """The derivatives of one number, by parameter or by array.

    Each has two rows: the derivative in each stored value, and the sum of the sizes of its terms.
    """

    def add(self, key: sp.Symbol | str, slopes: np.ndarray) -> None:
        self[key] = self.get(key, 0) + slopes

    def take(self, entries: "Entries", x: sp.Symbol) -> np.ndarray:
        """Remove those in a compartment's level."""
        return self.pop(entries.array(x), np.zeros((2, len(entries.every(x)[""]))))


class Entries:
    def __init__(self, grouping: Grouping, values: Values) -> None:
        self.grouping, self.arrays, self.constants = grouping, grouping.arrays, float_values(values)
        self.values: dict[str, Array] = dict(grouping.values)

    def entry(self, symbol: sp.Symbol) -> Entry:
        return self.arrays.entries.get(symbol.name, Entry(symbol.name, (), ()))

    def array(self, symbol: sp.Symbol) -> str:
        return self.entry(symbol).array or ""

    def every(self, x: sp.Symbol) -> Places:
        """All the members of a compartment, in their order."""
        places = self.support(sp.S.One, self.indices(x))
        return chosen(places, np.argsort(self.flat(self.entry(x), places)))

    def indices(self, expression: sp.Expr) -> set[str]:
        """Those that it depends on, or has the marks of, outside its inner sums."""
        if isinstance(expression, Total):
            return self.indices(expression.args[0]) - self.summed(expression.args[0])
        if not expression.is_Symbol:
            return set().union(*map(self.indices, expression.args))
        if expression.name in self.arrays.marks:
            return {self.arrays.marks[expression.name].name}
        own = {expression.name} & self.arrays.ranges.keys()
        return own.union(*map(self.indices, self.entry(expression).places))

    def summed(self, term: sp.Expr) -> set[str]:
        """The indices whose marks are its factors."""
        marks = [factor for factor in sp.Mul.make_args(term) if factor.as_base_exp()[0].is_Symbol]
        if any(factor.is_Pow and factor.base.name in self.arrays.marks for factor in marks):
            raise self.grouping.refusal("a product of a sum with itself")
        return {self.arrays.marks[x.name].name for x in marks if x.is_Symbol and x.name in self.arrays.marks}

    def support(self, term: sp.Expr, indices: Iterable[str]) -> Places:
        """Every choice of the indices at which the term may be other than 0."""
        places: Places = {"": np.zeros(1)}
        for factor in sorted(filter(self._is_sparse, sp.Mul.make_args(term)), key=self._count)[:1]:
            entry = self.entry(factor)
            flat = self.values[str(entry.array)].places
            assert flat is not None
            columns = np.unravel_index(flat, sizes(entry.groups))
            places = {"": flat, **{x.name: column + 1 for x, column in zip(entry.places, columns, strict=True)}}
        rest = {name: len(self.arrays.ranges[name]) for name in sorted(indices) if name not in places}
        if len(places[""]) * math.prod(rest.values()) > MAX_ENTRIES:
            cause = f"a term has more than the limit of {MAX_ENTRIES} entries"
            raise ModelError(cause, key="equations", remedy="Give its matrix as a list of the entries that are not 0.")
        for name, count in rest.items():
            fresh = np.tile(np.arange(1, count + 1), len(places[""]))
            places = {other: np.repeat(column, count) for other, column in places.items()} | {name: fresh}
        for factor in sp.Mul.make_args(term):
            if factor.is_Symbol and self.entry(factor).array is None:
                places = chosen(places, self.part(factor, places) > 0)
        return places

    def _is_sparse(self, factor: sp.Expr) -> bool:
        entry = self.entry(factor) if factor.is_Symbol else None
        if entry is None or entry.array not in self.values or self.values[entry.array].places is None:
            return False
        return len({str(place) for place in entry.places} & self.arrays.ranges.keys()) == len(entry.places)

    def _count(self, factor: sp.Symbol) -> int:
        return len(self.values[str(self.entry(factor).array)].values)

    def flat(self, entry: Entry, places: Places) -> np.ndarray:
        """From 0. A place outside its group goes round: if that is no ring, the term has a factor 0 there."""
        columns = [self._whole(place, places) - 1 for place in entry.places]
        return np.ravel_multi_index(columns, sizes(entry.groups), "wrap") if columns else np.zeros(len(places[""]), int)

    def _whole(self, place: sp.Expr, places: Places) -> np.ndarray:
        found = places[str(place)] if str(place) in self.arrays.ranges else self.evaluate(place, places)
        if (found != np.round(found)).any():
            raise ModelError("an index is not a whole number", key="equations", remedy="Use indices and whole numbers.")
        return found.astype(int)

    def parts(self, expression: sp.Expr) -> tuple[sp.Expr, Mapping[sp.Symbol, sp.Expr]]:
        """The expression with a symbol for each sum, and what each of its symbols that vary by entry stands for."""
        found: dict[sp.Symbol, sp.Expr] = {}
        names = {node: sp.Dummy(real=True) for node in expression.atoms(Total)}
        expression = expression.xreplace(names)
        for symbol in sorted(expression.free_symbols - self.constants.keys() - {TIME}, key=str):
            found[symbol] = next((node for node, name in names.items() if name == symbol), symbol)
        return expression, found

    def evaluate(self, expression: sp.Expr, places: Places) -> np.ndarray:
        """Of an expression that is free of time."""
        expression, parts = self.parts(expression)
        environment = self.constants | {symbol: self.part(part, places) for symbol, part in parts.items()}
        return np.broadcast_to(compiled(expression).floats(environment)[0], len(places[""]))

    def part(self, part: sp.Expr, places: Places) -> np.ndarray:
        if isinstance(part, Total):
            if part.has(TIME):
                raise self.grouping.refusal("a sum that varies with time, under a function or a divisor,")
            return self.total(part.args[0], sorted(self.indices(part)), places)
        if part.name in self.arrays.marks:
            return np.ones(len(places[""]))
        if part.name in self.arrays.ranges:
            return places[part.name].astype(float)
        entry = self.entry(part)
        if entry.array is None:
            place = self._whole(entry.places[0], places)
            return 1.0 * ((place >= 1) & (place <= len(entry.groups[0])))
        if entry.array == "":
            return self.flat(entry, places) + 1.0
        if entry.array not in self.values:
            name = self.arrays.spellings.get(entry.array, entry.array)
            raise ModelError(f"{name} has no value", key="values", remedy="Add it under [values].")
        return self.values[entry.array].at(self.flat(entry, places))

    def total(self, body: sp.Expr, outer: list[str], places: Places) -> np.ndarray:
        """The sum over the body's marks, at these places of its outer indices."""
        found = np.zeros(len(places[""]))
        for term, own in self._terms(body, outer):
            found += self._gathered(self.evaluate(term, own), outer, own, places)
        return found

    def _terms(self, body: sp.Expr, outer: list[str]) -> Iterator[tuple[sp.Expr, Places]]:
        return ((term, self.support(term, {*outer, *self.summed(term)})) for term in summands(body, self.grouping))

    def _gathered(self, values: np.ndarray, outer: list[str], source: Places, target: Places) -> np.ndarray:
        """For each target, the sum of the values whose places agree with it in the outer indices."""
        shape = [len(self.arrays.ranges[name]) for name in outer]

        def flat(of: Places) -> np.ndarray:
            return np.ravel_multi_index([of[x] - 1 for x in outer], shape) if outer else np.zeros(len(of[""]), int)

        keys, which = np.unique(flat(source), return_inverse=True)
        return Array(np.bincount(which, values, len(keys)), keys).at(flat(target))

    def pull(self, expression: sp.Expr, places: Places, weights: np.ndarray, gradient: Gradient) -> None:
        """Add the derivatives of the weighted sum of the expression at the places (reverse differentiation)."""
        expression, parts = self.parts(expression)
        values = {x: self.constants[x] for x in expression.free_symbols - parts.keys()}
        values |= {x: self.part(part, places)[:, None] for x, part in parts.items()}
        moving = {x: Dual(value, {x: 1.0}) for x, value in values.items()}
        for x, slope in as_dual(compiled(expression).run(moving, STRICT_DUALS)[0]).slopes.items():
            slope = np.broadcast_to(slope, (len(places[""]), 1))[:, 0]
            self.push(parts.get(x, x), places, weights * [slope, abs(slope)], gradient)

    def push(self, part: sp.Expr, places: Places, weights: np.ndarray, gradient: Gradient) -> None:
        """The same for one parameter, array or sum."""
        if isinstance(part, Total):
            self.pull_total(part.args[0], sorted(self.indices(part)), places, weights, gradient)
        elif part in self.constants:
            gradient.add(part, weights.sum(axis=1, keepdims=True))
        elif (given := self.values.get(self.array(part))) is not None:
            count = len(given.values)
            stored = given._replace(values=np.arange(1, count + 1)).at(self.flat(self.entry(part), places))
            gradient.add(self.array(part), np.array([np.bincount(stored, row, count + 1)[1:] for row in weights]))

    def pull_total(
        self, body: sp.Expr, outer: list[str], places: Places, weights: np.ndarray, gradient: Gradient
    ) -> None:
        for term, own in self._terms(body, outer):
            self.pull(term, own, np.array([self._gathered(row, outer, places, own) for row in weights]), gradient)


class Rows:
    """Some compartments with all their members, one after another in a vector."""

    def __init__(self, entries: Entries, compartments: Iterable[sp.Symbol]) -> None:
        self.entries, self.compartments, self.size = entries, tuple(compartments), 0
        self._spans: dict[str, slice] = {}
        for x in self.compartments:
            start, self.size = self.size, self.size + math.prod(sizes(entries.entry(x).groups))
            self._spans[entries.array(x)] = slice(start, self.size)

    def holds(self, x: sp.Symbol) -> bool:
        return self.entries.array(x) in self._spans

    def span(self, x: sp.Symbol) -> slice:
        return self._spans[self.entries.array(x)]

    def of(self, x: sp.Symbol, places: Places) -> np.ndarray:
        return self.span(x).start + self.entries.flat(self.entries.entry(x), places)

    def names(self) -> list[str]:
        members = self.entries.grouping.members
        return [name for x in self.compartments for name in members(self.entries.array(x)) or [x.name]]


def chosen(places: Places, kept: np.ndarray) -> Places:
    return {name: column[kept] for name, column in places.items()}
