"""The groups of a specification, and which of its names are arrays over which of them."""

import itertools
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from seasonal_symbolic.errors import ModelError, located
from seasonal_symbolic.language import keys, reading
from seasonal_symbolic.language.functions import FUNCTIONS
from seasonal_symbolic.language.indices import Arrays, Group, folded, split
from seasonal_symbolic.language.names import canonical, quoted
from seasonal_symbolic.language.tokens import tokens
from seasonal_symbolic.model.structure import differentiated

MAX_MEMBERS = 20_000
BY_COMPARTMENT = ("equations", "new_infections", "disease_free", "erlang")
_TABLES = (*BY_COMPARTMENT, "values", "definitions", "data")


def _group(name: str, given: Any) -> Group:
    keys.check_keys(given, key := f"groups.{name}", ("indices", "members", "count", "ring"), ("indices",))
    with located(key=key):
        indices = tuple(reading.name_of(index) for index in keys.names(given["indices"], key))
        members, count = given.get("members"), given.get("count")
        members = members.tolist() if hasattr(members, "tolist") else members
        if members is not None and not (isinstance(members, list | tuple) and count in (None, len(members))):
            raise ModelError("members is not a list, or count differs from its length", remedy="Give one of the two.")
        count = count if members is None else len(members)
        if isinstance(count, bool) or not isinstance(count, int | np.integer) or not 1 <= count <= MAX_MEMBERS:
            cause = f"a group needs members, or a count, from 1 to the limit of {MAX_MEMBERS}"
            raise ModelError(cause, remedy='Write members = ["young", "old"] or count = 2.')
        labels = tuple(str(label).strip() for label in members or range(1, count + 1))
        for label in labels:
            if not 0 < len(label) <= 60 or not label.isprintable() or set(label) & set("[],=:") or label in indices:
                cause = f"{quoted(label)} cannot be a member's label"
                raise ModelError(cause, remedy="Use up to 60 characters, without [ ] , = or :, and not an index.")
        if len(set(map(folded, labels))) < len(labels):
            raise ModelError("a member is named twice", remedy="Labels must differ in more than letter case.")
        if not isinstance(given.get("ring", False), bool):
            raise ModelError("ring is neither true nor false", remedy="Write ring = true.")
    return Group(quoted(name)[1:-1], indices, labels, given.get("ring", False))


def _texts(given: Any) -> Iterator[str]:
    """The keys and the expressions of a table."""
    if isinstance(given, Mapping):
        for key, part in given.items():
            yield from _texts(differentiated(key) or key)
            yield from _texts(part) if not isinstance(part, list) else ()
    elif isinstance(given, str):
        yield given


def _declare_used(text: str, arrays: Arrays) -> None:
    """A name is an array if a bracket that touches it has an index in each of its slots."""
    found = tokens(text)
    for place, (name, bracket) in enumerate(itertools.pairwise(found)):
        if name.kind == "name" and bracket.text == "[" and not bracket.spaced and name.text not in FUNCTIONS:
            slots: list[list[Group]] = [[]]
            level = 0
            for token in found[place + 2 :]:
                level += (token.text in ("(", "[", "{")) - (token.text in (")", "]", "}"))
                if level < 0:
                    break
                slots += [[]] * (token.text == "," and not level)
                slots[-1] += [arrays.groups[token.text]] if token.text in arrays.groups else []
            if all(slots):
                arrays.declare(name.text, tuple(slot[0] for slot in slots))


def declared(specification: Mapping[str, Any]) -> Arrays:
    arrays = Arrays({})
    for name, given in keys.table(specification["groups"], "groups").items():
        for index in (group := _group(name, given)).indices:
            if index in arrays.groups or index in ("t", "pi"):
                raise ModelError(f"the index {index} is taken", key=f"groups.{group.name}", remedy="Choose another.")
            arrays.groups[index] = group
    tables = {table: keys.table(specification.get(table, {}), table) for table in _TABLES}
    for table, given in tables.items():
        for key in given:
            name, slots, _ = split(str(differentiated(key) or key))
            with located(key=f"{table}.{name}"):
                if slots and all(slot in arrays.groups for slot in slots):
                    arrays.declare(reading.name_of(name), tuple(arrays.groups[slot] for slot in slots))
                if name in arrays.groups:
                    raise ModelError(f"{name} is already an index", remedy="Rename one.")
    for table, given in (*tables.items(), *(("pulses", each) for each in pulse_tables(specification))):
        for key, part in given.items() if table != "data" else ():
            with located(key=f"{table}.{key}"):
                for text in _texts(part) if table != "values" or isinstance(part, str) else ():
                    _declare_used(text, arrays)
    names = (canonical(split(str(differentiated(key) or key))[0]) for key in tables["equations"])
    arrays.compartments = set(names)
    return arrays


def pulse_tables(specification: Mapping[str, Any]) -> list[Mapping[str, Any]]:
    given = specification.get("pulses", [])
    return [each for each in (given if isinstance(given, list | tuple) else [given]) if isinstance(each, Mapping)]
