"""A specification with [groups], turned into an ordinary one.

A small model gets one equation for each member and one parameter for each entry. A large one gets one equation for each
array, in symbols that stand for all the members, and its values stay arrays.
"""

import itertools
import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Any

import numpy as np
import sympy as sp

from seasonal_symbolic.errors import ModelError, located
from seasonal_symbolic.language import keys, reading
from seasonal_symbolic.language.indices import Arrays, AtIndices, Entry, Group, Member, folded, split
from seasonal_symbolic.language.names import canonical, listed, quoted
from seasonal_symbolic.language.scope import Scope
from seasonal_symbolic.model.declarations import BY_COMPARTMENT, declared, pulse_tables
from seasonal_symbolic.model.structure import differentiated
from seasonal_symbolic.tables.arrays import Array, array, is_array, sizes

MAX_COMPARTMENTS = 100_000
WRITTEN_OUT = {"infected compartments": 64, "compartments": 200, "values": 2000}
"""A model within these limits is written out."""


@dataclass(frozen=True, eq=False)
class Grouping:
    """What is kept of a model's groups."""

    arrays: Arrays
    specification: Mapping[str, Any]
    """As it was given."""
    values: Mapping[str, Array]
    """By canonical name. Those of a large model are doubles."""
    excess: str = ""
    """Why the model is not written out, if it is not."""

    @property
    def accounts(self) -> list[str]:
        return [each.account for each in self.values.values() if each.account]

    def members(self, name: str) -> list[Member]:
        """The entries of an array, or none if it is no array."""
        shape = self.arrays.shapes.get(canonical(name))
        return [self.arrays.member(name, places) for places in _every(shape)] if shape else []

    def spelt(self, name: str) -> str:
        found = self.arrays.places(name)
        return name if found is None else self.arrays.member(*found)

    def refusal(self, what: str) -> ModelError:
        return ModelError(
            f"{what} needs the model written out, and it has {self.excess}",
            key="groups",
            remedy="Use fewer members. A larger model has show, solve, verify, sensitivity, critical and sweep.",
        )

    def with_values(self, pairs: list[tuple[Any, Any]]) -> tuple["Grouping", list[tuple[Any, Any]]]:
        """A large model takes new entries into its arrays. What is left are values of single parameters."""
        grouping, left = self, []
        for name, value in pairs:
            with located(key="values"):
                if self.excess and (entry := self.arrays.places(str(name))):
                    grouping = grouping.with_entry(*entry, self.doubles(str(name), [value])[0])
                else:
                    left += self.assigned(name, value)
        return grouping, left

    def assigned(self, name: Any, value: Any) -> list[tuple[Any, Any]]:
        """A new value for a name, an entry or a whole array, as values of single parameters."""
        stem, slots, _ = split(str(name))
        if canonical(stem) not in self.arrays.shapes:
            return [(name, value)]
        if self.excess:
            raise self.refusal(f"setting all of {stem}")
        if not is_array(value):
            return [(member, AtIndices(value, bound)) for member, bound in _Small(self).entries(name)]
        shape, members = self.arrays.shapes[canonical(stem)], self.members(stem)
        found = array(value, stem, slots or list(map(str, self.arrays.home(shape))), shape)
        return list(zip(members, found.at(np.arange(len(members))), strict=True))

    def doubles(self, key: str, values: Any) -> np.ndarray:
        if isinstance(values, np.ndarray) and values.dtype.kind in "fiu":
            return values.astype(float)
        with located(key=f"values.{key}"):
            read = [x if isinstance(x, Fraction) else reading.expression(x, Scope()) for x in values]
            if any(getattr(number, "free_symbols", None) for number in read):
                raise self.refusal("an entry that holds a name")
        return np.array(read, float)

    def with_entry(self, name: str, places: tuple[int, ...], value: float) -> "Grouping":
        if (key := canonical(name)) not in self.values:
            raise self.refusal(f"setting one entry of {name}, which is not given as numbers,")
        return replace(self, values={**self.values, key: self.values[key].with_entry(self.flat(key, places), value)})

    def flat(self, key: str, places: tuple[int, ...]) -> int:
        return int(np.ravel_multi_index([place - 1 for place in places], sizes(self.arrays.shapes[key])))

    def value(self, name: str) -> sp.Rational | None:
        """Of an entry of a large model, if the name is one and its array is given as numbers."""
        entry = self.arrays.places(name)
        if entry is None or (key := canonical(entry[0])) not in self.values:
            return None
        return sp.Rational(repr(float(self.values[key].at(np.array(self.flat(key, entry[1]))))))

    def stored(self, key: str) -> list[Member]:
        """The names of the values that an array holds."""
        given = self.values[key]
        flat = np.arange(len(given.values)) if given.places is None else given.places
        places = np.transpose(np.unravel_index(flat, sizes(self.arrays.shapes[key]))) + 1
        return [self.arrays.member(key, each) for each in places.tolist()]


def _every(shape: tuple[Group, ...]) -> Iterator[tuple[int, ...]]:
    return itertools.product(*(range(1, len(group) + 1) for group in shape))


def expanded(specification: Mapping[str, Any], outline: bool = False) -> tuple[dict[str, Any], Grouping]:
    """The ordinary specification. An `outline` is that of a large model, without the arrays' values."""
    arrays, values = declared(specification), {}
    if outline:
        plain = {
            key: x
            for key, x in specification.get("values", {}).items()
            if "[" not in str(key) + (x if isinstance(x, str) else "")
        }
        specification = {**specification, "values": plain}
    for key, given in specification.get("values", {}).items():
        name, slots, _ = split(str(key))
        if slots and all(slot in arrays.groups for slot in slots) and is_array(given):
            with located(key=f"values.{name}"):
                values[canonical(name)] = array(given, name, slots, arrays.shapes[canonical(name)])
    arrays.sparse = {key for key, each in values.items() if each.places is not None}
    infected = keys.names(specification.get("infected", [""]), "infected")
    excess = "been read in outline" if outline else _excess(arrays, values, infected)
    arrays.whole = bool(excess)
    grouping = Grouping(arrays, specification, values, excess)
    writer = _Large(grouping) if excess else _Small(grouping)
    found = {key: given for key, given in specification.items() if key != "groups"}
    found |= {table: writer.table(table, specification[table]) for table in BY_COMPARTMENT if table in specification}
    if "infected" in specification:
        with located(key="infected"):
            found["infected"] = [member for name in infected for member in writer.named(name)]
    found |= writer.rest()
    return found, writer.grouping


def _excess(arrays: Arrays, values: Mapping[str, Array], infected: list[Any]) -> str:
    def count(name: str) -> int:
        return math.prod(sizes(arrays.shapes.get(canonical(name), ())))

    keyed = [split(str(text)) for text in infected]
    named = (name if not slots or arrays.groups.keys() & set(slots) else "" for name, slots, _ in keyed)
    others = arrays.shapes.keys() - arrays.compartments
    stored = sum(len(values[key].values) if key in values else count(key) for key in others)
    counts = sum(map(count, named)), sum(map(count, arrays.compartments)), stored
    if counts[1] > MAX_COMPARTMENTS:
        cause = f"the model has more than the limit of {MAX_COMPARTMENTS} compartments"
        raise ModelError(cause, key="groups", remedy="Use fewer members.")
    pairs = zip(counts, WRITTEN_OUT.items(), strict=True)
    return next((f"{found} {what}, above the limit of {most}" for found, (what, most) in pairs if found > most), "")


class _Small:
    """Writes each key out for every member. A key that names a member overrides one with an index."""

    def __init__(self, grouping: Grouping) -> None:
        self.grouping, self.arrays, self.given = grouping, grouping.arrays, grouping.specification

    def entries(self, key: Any) -> list[tuple[Any, dict[str, sp.Expr]]]:
        """The names that a key stands for, each with the meaning of the key's indices."""
        name, slots, rest = split(str(differentiated(key) or key))
        if canonical(name) not in self.arrays.shapes:
            if slots:
                cause = f"{quoted(key)} has a bracket, but {listed(map(quoted, slots))} are not all indices of a group"
                raise ModelError(cause, remedy=f"Use {listed(self.arrays.groups)}, or add to indices under [groups].")
            return [(key, {})]
        shape = self.arrays.shape(name, len(slots)) if slots else self.arrays.shapes[canonical(name)]
        letters = [slot for slot in slots if slot in self.arrays.groups]
        if rest not in ("", "(t)") or len(set(letters)) < len(letters):
            raise ModelError(f"{quoted(key)} is not a name with its indices", remedy="Use each index once.")
        return self.spread(name, slots or [""] * len(shape), shape)

    def spread(self, name: str, slots: list[str], shape: tuple[Group, ...]) -> list[tuple[Any, dict[str, sp.Expr]]]:
        pairs = zip(shape, slots, strict=True)
        ranges = [range(1, len(g) + 1) if not slot or slot in g.indices else [g.place(slot)] for g, slot in pairs]
        return [
            (self.arrays.member(name, places), self.bound(slots, map(sp.Integer, places)))
            for places in itertools.product(*ranges)
        ]

    def bound(self, slots: list[str], places: Any) -> dict[str, sp.Expr]:
        return {canonical(s): place for s, place in zip(slots, places, strict=True) if s in self.arrays.groups}

    def named(self, name: Any) -> list[Any]:
        return [member for member, _ in self.entries(name)]

    def table(self, table: str, given: Mapping[Any, Any]) -> dict[Any, Any]:
        found: dict[Any, tuple[int, Any]] = {}
        for key, text in keys.table(given, table).items():
            with located(key=f"{table}.{key}"):
                entries = self.entries(key)
                for name, bound in entries:
                    if name in found and found[name][0] == len(entries):
                        raise ModelError(f"{name} is given twice", remedy="Keep one.")
                    if name not in found or len(entries) < found[name][0]:
                        found[name] = len(entries), AtIndices(text, bound) if bound and isinstance(text, str) else text
        if table == "equations" and not self.arrays.whole:
            members = (member for name in sorted(self.arrays.compartments) for member in self.grouping.members(name))
            if lacking := [member for member in members if member not in found]:
                raise ModelError(f"there is no equation for {listed(lacking)}", key=table, remedy="Add one.")
        return {name: text for name, (_, text) in found.items()}

    def plain_values(self) -> dict[Any, Any]:
        """Those that are not given as whole arrays."""
        given = self.given.get("values", {})
        for key, value in given.items():
            if is_array(value) and not self.is_whole(key):
                self.table("values", {key: 0})
                cause = "a list or a file needs a key with an index for each of its directions"
                raise ModelError(cause, key=f"values.{key}", remedy='Write the key as in "g[i]" or "C[i, j]".')
        return {key: value for key, value in given.items() if not is_array(value)}

    def is_whole(self, key: Any) -> bool:
        slots = split(str(key))[1]
        return bool(slots) and len(set(slots) & self.arrays.groups.keys()) == len(slots)

    def rest(self) -> dict[str, Any]:
        values: dict[Any, Any] = {}
        for key, each in self.grouping.values.items():
            values |= dict(zip(self.grouping.stored(key), each.values, strict=True))
        found: dict[str, Any] = {"values": values | self.table("values", self.plain_values()), "data": self.data()}
        if pulses := pulse_tables(self.given):
            found["pulses"] = [
                {key: self.table(f"pulses.{key}", part) if isinstance(part, Mapping) else part for key, part in pairs}
                for pairs in (pulse.items() for pulse in pulses)
            ]
        return found

    def data(self) -> dict[Any, Any]:
        """A table with `each` gives one season to each member."""
        found = {}
        for key, table in self.given.get("data", {}).items():
            name = split(str(key))[0]
            if (shape := self.arrays.shapes.get(canonical(name))) is None:
                found[key] = table
                continue
            if self.arrays.whole:
                raise self.grouping.refusal(f"a season {name} for each member")
            labels = {folded(label): label for label in getattr(table, "_sites", ())}
            with located(key=f"data.{name}"):
                if len(shape) > 1 or not labels:
                    cause = f"{name} has an index, so its table must give one season to each member of one group"
                    raise ModelError(cause, remedy='Name the column that holds the labels: each = "...".')
                if lacking := [member for member in shape[0].members if folded(member) not in labels]:
                    raise ModelError(f"the table has no season for {listed(lacking)}", remedy="Check its labels.")
            pairs = zip(self.grouping.members(name), shape[0].members, strict=True)
            found |= {entry: table._at(labels[folded(member)]) for entry, member in pairs}
        return found


class _Large(_Small):
    """Keeps each key, with symbols for its indices."""

    def spread(self, name: str, slots: list[str], shape: tuple[Group, ...]) -> list[tuple[Any, dict[str, sp.Expr]]]:
        if not all(not slot or slot in group.indices for group, slot in zip(shape, slots, strict=True)):
            raise self.grouping.refusal(f"a key for some members of {name}")
        member = self.arrays.member(name, home := self.arrays.home(shape))
        self.arrays.entries[member] = Entry(canonical(name), shape, home)
        return [(member, self.bound(slots, home))]

    def rest(self) -> dict[str, Any]:
        for table in ("erlang", "pulses"):
            if self.given.get(table):
                raise self.grouping.refusal(f"[{table}]")
        numeric = {
            key: each._replace(values=self.grouping.doubles(key, each.values))
            for key, each in self.grouping.values.items()
        }
        self.grouping, values, moved = replace(self.grouping, values=numeric), self.plain_values(), dict[Any, Any]()
        for key in [key for key in values if split(str(key))[1] and not self.is_whole(key)]:
            with located(key=f"values.{key}"):
                if (entry := self.arrays.places(key)) is None:
                    raise ModelError("this is no entry of an array", remedy="Give the whole array too.")
                self.grouping = self.grouping.with_entry(*entry, self.grouping.doubles(key, [values.pop(key)])[0])
        # A value that reads an array is worked out with the arrays, as a definition is.
        indexed = {*self.arrays.shapes, *map(canonical, self.arrays.groups)}
        while new := [key for key in values if self.is_whole(key) or indexed & reading.mentioned(values[key])]:
            moved |= {key: values.pop(key) for key in new}
            indexed |= {canonical(str(key)) for key in new}
        return {"values": values, "definitions": {**self.given.get("definitions", {}), **moved}, "data": self.data()}
