"""A specification read as far as it can be without its values, so that new values cost little."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from decimal import Decimal
from functools import partial
from typing import Any

import sympy as sp
from sympy.core.symbol import Str

from seasonal_symbolic.errors import ModelError, located
from seasonal_symbolic.language import keys, reading
from seasonal_symbolic.language.durations import LogNormal
from seasonal_symbolic.language.functions import PERIOD
from seasonal_symbolic.language.indices import Arrays, split
from seasonal_symbolic.language.names import canonical, quoted, suggestion
from seasonal_symbolic.language.nodes import AGE, TIME, Pieces, Tabulated, Window
from seasonal_symbolic.language.scope import Function, Scope
from seasonal_symbolic.model import erlang, periods, pulses, structure
from seasonal_symbolic.model.frozen import Frozen
from seasonal_symbolic.model.groups import Grouping, expanded
from seasonal_symbolic.model.kinds import Equations, Steps, Structure
from seasonal_symbolic.output.arrange import short_decimal
from seasonal_symbolic.tables.source import Data, check_same_labels, labels

_DECIMAL = re.compile(r"(?<![\w.])[0-9]{1,15}(?:(?:\.[0-9]{1,15})?[eE]-0?[1-8]|\.[0-9]{1,15})(?![0-9.]|[eE][-+]?[0-9])")
_AMPLITUDES = ("epsilon", "eps")


@dataclass(frozen=True, eq=False)
class Draft:
    """Every parameter is still a plain real symbol, the period is `PERIOD`, and data are empty `Tabulated` nodes."""

    structure: Structure
    scope: Scope
    groups: erlang.Groups
    timing: periods.Timing
    used: tuple[sp.Symbol, ...]
    phases: frozenset[sp.Symbol]
    amplitude: sp.Symbol | None
    scales_data: bool
    """Whether the amplitude was added to scale the data, the model having none of its own."""
    data: Mapping[str, Data]
    death_rates: Mapping[str, sp.Expr]
    defined: Mapping[str, str]
    """The name of each definition as the user spelt it, by its key in the scope."""
    decimals: Mapping[sp.Rational, str]
    """The decimals in the model's expressions that would otherwise be shown as fractions."""
    sinusoids: bool = False
    """Whether each data curve is cut down to its mean and first harmonic."""
    means: Mapping[str, sp.Symbol] = field(default_factory=dict)
    """The parameters that stand for the means of tables, in the template of several sites."""
    grouping: Grouping | None = None
    by_name: Mapping[str, Any] | None = None
    """The specification, if it has functions or groups, which are printed as they are written."""


def placeholder(name: str) -> sp.Expr:
    return Tabulated(Str(name), TIME, PERIOD, Pieces((), ()))


def uses(built: Structure, name: str) -> set[sp.Expr]:
    """The placeholders of a table in a structure: one for each time at which it is read."""
    tables = set().union(*(part.atoms(Tabulated) for _, part in structure.expressions(built)))
    return {node for node in tables if node.args[0].name == name}


def read(specification: Mapping[str, Any], outline: bool = False) -> tuple[Draft, dict[sp.Symbol, sp.Expr]]:
    """The draft, and the values as they are written. See `expanded` for `outline`."""
    kind, written = keys.kind_of(specification), specification
    specification, grouping = expanded(specification, outline) if "groups" in specification else (specification, None)
    arrays = grouping.arrays if grouping else None
    given = {key: keys.entries(keys.table(specification.get(key, {}), key).items(), key) for key in ("values", "data")}
    with located(key="definitions"):
        heads = {key: head_of(key, arrays) for key in keys.table(specification.get("definitions", {}), "definitions")}
    pairs = ((head, specification["definitions"][key]) for key, (head, *_) in heads.items())
    given["definitions"] = keys.entries(pairs, "definitions")
    given["equations"] = structure.compartments(specification.get("equations", {}), "equations")
    scope = _scope(kind, given, specification, [rest for _, *rest in heads.values()], arrays)
    built = structure.READERS[kind](specification, scope)
    groups: erlang.Groups = Frozen()
    if isinstance(built, Equations):
        built, groups = erlang.expand(built, specification.get("erlang", {}), scope)
        if "pulses" in specification:
            built = replace(built, pulses=pulses.read(specification["pulses"], built, groups, scope))
    stated = constant(specification["period"], scope, "period") if "period" in specification else None
    if isinstance(built, Steps):
        _check_steps(built, stated, given["data"])
        stated = None
    timing = periods.timing(structure.expressions(built), stated, scope.variables.values())
    data = _data(given["data"], built)
    death_rates = {
        name: constant(table.death_rate, scope, f"data.{name}.death_rate")
        for name, table in data.items()
        if table.death_rate is not None
    }
    parts = [part for _, part in structure.expressions(built)]
    constants = [*death_rates.values(), *([] if stated is None else [stated])]
    symbols = set().union(*(part.free_symbols for part in parts + constants))
    _check_nothing_misplaced(specification, given, scope, symbols)
    if not timing.seasonal:
        _check_no_season_was_meant(parts, given["definitions"], scope)
    relations = {
        scope.meaning(name): constant(text, scope, f"values.{name}") for name, text in given["values"].values()
    }
    used = [symbol for symbol in scope.parameters.values() if symbol in symbols]
    amplitude, scales_data = _amplitude(specification, scope, used, bool(data))
    if amplitude is not None and scales_data:
        if relations.get(amplitude, 1) != 1 and "amplitude" not in specification:
            cause = f"no expression uses {amplitude}, so it would scale the data's swing about their mean"
            remedy = f'Remove the value, or add amplitude = "{amplitude}" at the top of the file if that is meant.'
            raise ModelError(cause, key=f"values.{amplitude}", remedy=remedy)
        used.append(amplitude)
        relations.setdefault(amplitude, sp.S.One)
    phases = frozenset(used) - set().union(*map(_outside_phases, parts + constants), *timing.symbols())
    defined = {key: name for key, (name, _) in given["definitions"].items() if key in scope.definitions}
    draft = Draft(
        built,
        scope,
        groups,
        timing,
        tuple(used),
        phases,
        amplitude,
        scales_data,
        data,
        death_rates,
        defined,
        _decimals(specification),
    )
    by_name = written if grouping or scope.functions.keys() - scope.definitions.keys() else None
    return replace(draft, grouping=grouping, by_name=by_name), relations


def head_of(key: Any, arrays: Arrays | None) -> tuple[Any, tuple[str, ...], tuple[str, ...]]:
    """The name, the arguments and the indices of a definition."""
    head, arguments = reading.signature(key)
    if arrays is None or not isinstance(head, str):
        return head, arguments, ()
    name, indices, rest = split(head)
    if canonical(name) in arrays.shapes:
        arrays.shape(name, len(indices))
    if rest or len(set(indices) & arrays.groups.keys()) < len(indices):
        cause = f"the key {quoted(key)} does not have a different index in each place"
        raise ModelError(cause, remedy="Write one definition for all members, with ifelse(i < 2, ...) if need be.")
    return name, arguments, tuple(indices)


def _decimals(specification: Mapping[str, Any]) -> dict[sp.Rational, str]:
    stack = [part for key, part in specification.items() if key not in ("values", "data", "name")]
    found: dict[sp.Rational, str] = {}
    while stack:
        if isinstance(part := stack.pop(), Mapping | list | tuple):
            stack += part.values() if isinstance(part, Mapping) else part
        elif isinstance(part, str | float | Decimal):
            found |= {sp.Rational(text): f"{Decimal(text):f}" for text in _DECIMAL.findall(str(part))}
    return {number: text for number, text in found.items() if number.q > 1 and not short_decimal(number)}


def _scope(
    kind: str,
    given: Mapping[str, keys.Entries],
    specification: Mapping[str, Any],
    heads: list[list[tuple[str, ...]]],
    arrays: Arrays | None,
) -> Scope:
    """`heads` are the arguments and the indices of each definition."""
    scope = Scope(valued=frozenset(given["values"]), arrays=arrays)
    owners = {}
    if kind in ("cycle", "kernel"):
        scope.variables["x"], owners["x"] = AGE, "the time since entering a stage"
    for key in ("equations", "data", "definitions", "values"):
        for spelling, (name, _) in given[key].items():
            if spelling in owners or key == "values" and canonical(split(name)[0]) in given["definitions"]:
                spelling = spelling if spelling in owners else canonical(split(name)[0])
                is_state = key == "values" and spelling in given["equations"]
                remedy = "A compartment's level without disease goes in [disease_free]." if is_state else "Rename one."
                raise ModelError(f"{name} is already {owners[spelling]}", key=f"{key}.{name}", remedy=remedy)
            owners[spelling] = f"named in [{key}]"
        for original in specification.get(key, {}):
            if isinstance(original, sp.Expr):
                original = structure.differentiated(original) or original
                scope.originals[canonical(original.name)] = original
    scope.variables |= {key: sp.Symbol(name, nonnegative=True) for key, (name, _) in given["equations"].items()}
    scope.definitions |= {key: placeholder(name) for key, (name, _) in given["data"].items()}
    needs = {}
    for (key, (name, text)), (own, indices) in zip(given["definitions"].items(), heads, strict=True):
        with located(key=f"definitions.{name}"):
            needs[key] = reading.mentioned(text) - set(map(canonical, own))
        if own or indices:
            scope.functions[key] = Function(name, own, partial(reading.expression, text), indices)
    for key in keys.in_order(needs, "definitions"):
        name, text = given["definitions"][key]
        function = scope.functions.get(key)
        if function is None or not function.indices and function.arguments in (("t",), ("x",), ("t", "x")):
            with located(key=f"definitions.{name}"):
                scope.definitions[key] = reading.expression(text, scope)
    return scope


def constant(given: Any, scope: Scope, key: str) -> sp.Expr:
    expression = structure.read(given, scope, key)
    if varying := sorted(map(str, expression.free_symbols & set(scope.variables.values()))):
        remedy = "Move it to [definitions]." if key.startswith("values") else "It must be a constant."
        raise ModelError(f"this depends on {varying[0]}, which varies", key=key, remedy=remedy)
    return expression


def _check_steps(steps: Steps, period: sp.Expr | None, data: keys.Entries) -> None:
    if data:
        raise ModelError("data need continuous time", key="data", remedy="Write the numbers into each step's matrix.")
    if period is not None and period != len(steps.new):
        raise ModelError(
            f"the period is {period}, but there are {len(steps.new)} steps", key="period", remedy="Omit it."
        )


def _data(given: keys.Entries, built: Structure) -> dict[str, Data]:
    for name, table in given.values():
        if not isinstance(table, Data):
            raise ModelError("this is not a Data object", key=f"data.{name}", remedy="Wrap it in Data(...).")
        if not uses(built, name):
            raise ModelError(f"no expression uses {name}", key=f"data.{name}", remedy="Use it, or remove the data.")
    tables = dict(given.values())
    check_same_labels(tables)
    return {name: table._led_by(labels(tables)[0]) if table._sites else table for name, table in tables.items()}


def _check_nothing_misplaced(
    specification: Mapping[str, Any], given: Mapping[str, keys.Entries], scope: Scope, symbols: set[sp.Symbol]
) -> None:
    needed = {canonical(symbol.name) for symbol in symbols}
    for key in ("values", "definitions"):
        for name, text in given[key].values():
            with located(key=f"{key}.{name}"):
                needed |= reading.mentioned(text)
    keys.check_unused((name for name in given["values"] if name not in needed), "values")
    keys.check_unused(given["equations"], "equations")


def _check_no_season_was_meant(parts: Iterable[sp.Expr], definitions: keys.Entries, scope: Scope) -> None:
    for key, (name, _) in definitions.items():
        if scope.definitions.get(key, sp.S.One).has(TIME):
            cause = f"no expression uses the season {name}, so nothing in the model varies with time"
            raise ModelError(cause, key=f"definitions.{name}", remedy="Use it, or remove it.")
    angles = {symbol.name for part in parts for node in part.atoms(*periods.CIRCULAR) for symbol in node.free_symbols}
    for name in sorted(angles & {"T", "time"} - scope.valued):
        raise ModelError(f"{name} is a plain name, so nothing in the model varies with time", remedy="Write time as t.")


def _amplitude(
    specification: Mapping[str, Any], scope: Scope, used: Iterable[sp.Symbol], has_data: bool
) -> tuple[sp.Symbol | None, bool]:
    known = {canonical(symbol.name): symbol for symbol in used}
    with located(key="amplitude"):
        stated = "amplitude" in specification
        names = [reading.name_of(specification["amplitude"])] if stated else list(_AMPLITUDES)
        for name in names:
            if canonical(name) in known:
                return known[canonical(name)], False
        free = [name for name in names if canonical(name) not in (*scope.variables, *scope.definitions, "pi")]
        if has_data and free:
            return scope.meaning(free[0]), True
        if stated:
            remedy = suggestion(names[0], map(str, known.values()))
            raise ModelError(f"{names[0]} is not a parameter of the model", remedy=remedy)
    return None, False


def _outside_phases(expression: sp.Basic) -> set[sp.Symbol]:
    """The symbols that occur other than in an angle, at a window's end or as a log-normal's mu."""
    if isinstance(expression, (*periods.CIRCULAR, Window)):
        return set()
    if expression.is_Symbol:
        return {expression}
    return set().union(*map(_outside_phases, expression.args[isinstance(expression, LogNormal) :]))
