"""The keys of a model's specification, and checks on the shape of what they hold."""

from collections.abc import Collection, Iterable, Mapping
from graphlib import CycleError, TopologicalSorter
from typing import Any

import sympy as sp

from seasonal_symbolic.errors import ModelError, located
from seasonal_symbolic.language.functions import ELEMENTARY
from seasonal_symbolic.language.indices import parted
from seasonal_symbolic.language.names import canonical, listed, quoted, suggestion
from seasonal_symbolic.language.reading import name_of

FORMAT = 1
MAX_ENTRIES = 2000
"""Entries in one table or list."""
KINDS = ("cycle", "equations", "kernel", "steps")
_WITH_EQUATIONS = ("infected", "new_infections", "disease_free", "groups", "erlang")
_PLAIN = ("format", "name", "period", "amplitude", "infected")
_KEYS = (*_PLAIN, "definitions", "values", "data", *KINDS, *_WITH_EQUATIONS[1:], "pulses")

Entries = dict[str, tuple[str, Any]]
"""Canonical name -> the name as spelt, and what it was given."""


def kind_of(specification: Mapping[str, Any]) -> str:
    """The kind of model, once the outermost keys are found to be in order."""
    version = specification.get("format", FORMAT)
    if version != FORMAT or isinstance(version, bool):
        cause = f"format {quoted(version)} is unknown: this version reads format {FORMAT}"
        raise ModelError(cause, key="format", remedy="Upgrade seasonal-symbolic.")
    check_keys(specification, None, _KEYS)
    for key in ("equations", "definitions", "values", *_WITH_EQUATIONS[1:]):
        _check_not_misplaced(specification, key)
    kinds = [kind for kind in KINDS if kind in specification]
    if len(kinds) != 1:
        found = " and ".join(f"[{kind}]" for kind in kinds) or "none"
        raise ModelError(
            f"a model has exactly one of [cycle], [equations], [kernel] and [steps], but this has {found}",
            remedy=f"{'Keep' if kinds else 'Add'} one. The command examples prints files to start from.",
        )
    for key in (*_WITH_EQUATIONS, "pulses"):
        if key in specification and kinds != ["equations"]:
            raise ModelError(f"this goes with [equations], not [{kinds[0]}]", key=key, remedy="Remove it.")
    if not isinstance(specification.get("name", ""), str):
        raise ModelError("the name is not text", key="name", remedy="Put it in quotes.")
    return kinds[0]


def _check_not_misplaced(specification: Mapping[str, Any], key: str) -> None:
    """TOML puts a key into the last table opened above it, which is easily forgotten."""
    for name, given in table(specification.get(key, {}), key).items():
        if name == "infected" and isinstance(given, list) or name in ("name", "format"):
            raise _misplaced(name, key)


def _misplaced(name: str, key: str) -> ModelError:
    return ModelError(
        f"{name} is below a table's heading, which makes it part of that table",
        key=f"{key}.{name}",
        remedy="Move it to the top of the file.",
    )


def check_unused(names: Iterable[str], key: str) -> None:
    """Refuse a top-level key that has slipped into a table, where nothing uses it."""
    for name in names:
        if name in ("period", "amplitude"):
            raise _misplaced(name, key)


def table(given: Any, key: str | None) -> Mapping[Any, Any]:
    if not isinstance(given, Mapping):
        raise ModelError("a table of names is expected", key=key, remedy=f"Write [{key}], and name = ... below it.")
    if len(given) > MAX_ENTRIES:
        raise ModelError(
            f"the table has more than the limit of {MAX_ENTRIES} entries", key=key, remedy="Make the model smaller."
        )
    return given


def check_keys(given: Any, key: str | None, allowed: Collection[str], required: Iterable[str] = ()) -> None:
    for name in table(given, key):
        if key and name in _PLAIN and name not in allowed:
            raise _misplaced(name, key)
        if name not in allowed:
            raise ModelError(f"the key {quoted(name)} is unknown", key=key, remedy=suggestion(str(name), allowed))
    for name in required:
        if name not in given:
            raise ModelError(f"the key {name} is missing", key=key, remedy="Add it.")


def sequence(given: Any, key: str, what: str) -> list[Any]:
    given = given.tolist() if hasattr(given, "tolist") else given
    if not isinstance(given, list | tuple) or not given:
        raise ModelError(f"a list of {what} is expected", key=key, remedy="Write it in square brackets.")
    if len(given) > MAX_ENTRIES:
        raise ModelError(
            f"the list has more than the limit of {MAX_ENTRIES} entries", key=key, remedy="Make the model smaller."
        )
    return list(given)


def names(given: Any, key: str) -> list[Any]:
    """A list of names, which may also be given as "E, I"."""
    if isinstance(given, str):
        given = parted(given)
    return sequence([given] if isinstance(given, sp.Expr) else given, key, "names")


def entries(pairs: Iterable[tuple[Any, Any]], key: str) -> Entries:
    found: Entries = {}
    for given, content in pairs:
        with located(key=key):
            name = name_of(given)
        if canonical(name) in found:
            raise ModelError(
                f"{found[canonical(name)][0]} and {name} are one name, given twice", key=key, remedy="Keep one."
            )
        if canonical(name) in ("t", "pi", *ELEMENTARY):
            role = {"t": "time", "pi": "the constant 3.14159..."}.get(canonical(name), "a function")
            raise ModelError(f"{name} is {role}", key=f"{key}.{name}", remedy="Choose another name.")
        found[canonical(name)] = name, content
    return found


def in_order(needs: Mapping[Any, Collection[Any]], key: str) -> list[Any]:
    """The names, each after those that it needs."""
    graph = {name: sorted((other for other in needed if other in needs), key=str) for name, needed in needs.items()}
    try:
        return list(TopologicalSorter(graph).static_order())
    except CycleError as error:
        circle = listed(error.args[1][1:])
        cause = f"{circle} depend on one another in a circle" if "," in circle else f"{circle} depends on itself"
        raise ModelError(cause, key=key, remedy="Break the circle with a number.") from None
