"""Each kind of model, read from its part of the specification."""

import re
from collections.abc import Callable, Iterator, Mapping
from dataclasses import fields, replace
from typing import Any

import sympy as sp

from seasonal_symbolic.errors import ModelError, located
from seasonal_symbolic.language import keys, reading
from seasonal_symbolic.language.functions import operand
from seasonal_symbolic.language.names import canonical, quoted, suggestion
from seasonal_symbolic.language.nodes import AGE, TIME
from seasonal_symbolic.language.parser import total
from seasonal_symbolic.language.scope import Scope
from seasonal_symbolic.model.frozen import Frozen
from seasonal_symbolic.model.kinds import Cycle, Equations, Kernel, Steps, Structure

_DERIVATIVE = re.compile(r"[d∂] ?(.+?) ?/ ?[d∂] ?t|[d∂] ?/ ?[d∂] ?t (.+)|(.+?) ?['′’] ?(?:\(t\))?")


def differentiated(key: Any) -> Any | None:
    """The S of a key such as dS/dt or S'."""
    if isinstance(key, sp.Derivative) and [str(variable) for variable in key.variables] == ["t"]:
        return key.expr
    match = _DERIVATIVE.fullmatch(" ".join(key.split())) if isinstance(key, str) and len(key) < 200 else None
    return match[match.lastindex or 0] if match else None


def compartments(given: Any, key: str) -> keys.Entries:
    found = keys.entries(((differentiated(k) or k, v) for k, v in keys.table(given, key).items()), key)
    for name, _ in found.values():
        if name.endswith("'"):
            raise ModelError(
                "only first derivatives can be given",
                key=f"{key}.{name}'",
                remedy="Add a compartment for the first derivative.",
            )
    return found


def read(given: Any, scope: Scope, key: str) -> sp.Expr:
    with located(key=key):
        return operand(reading.expression(given, scope))


def cycle(specification: Mapping[str, Any], scope: Scope) -> Cycle:
    given = specification["cycle"]
    keys.check_keys(given, "cycle", ("forcing", "stages"), ("stages",))
    forcing = read(given.get("forcing", 1), scope, "cycle.forcing")
    if forcing.has(AGE):
        remedy = "Put what depends on x in a stage, or use [kernel]."
        raise ModelError("the forcing depends on x, the time in a stage", key="cycle.forcing", remedy=remedy)
    if given["stages"] is None:
        return Cycle(forcing, ())
    written = [given["stages"]] if isinstance(given["stages"], str | sp.Expr) else given["stages"]
    stages = []
    for place, text in enumerate(keys.sequence(written, "cycle.stages", "stages"), 1):
        stages.append(read(text, scope, key := f"cycle.stages[{place}]"))
        if stages[-1].has(TIME):
            remedy = "Write x for the time since entering the stage. Put seasons in the forcing, or use [kernel]."
            raise ModelError("a stage depends on the time t", key=key, remedy=remedy)
    return Cycle(forcing, tuple(stages))


def equations(specification: Mapping[str, Any], scope: Scope) -> Equations:
    terms, derivatives = {}, {}
    for key, (name, given) in compartments(specification["equations"], "equations").items():
        with located(key=f"equations.{name}"):
            written = tuple(map(operand, reading.summands(given, scope)))
            terms[scope.variables[key]] = tuple(term for term in written if term != 0)
            derivatives[scope.variables[key]] = total(written)
    _check_keys_are_compartments(derivatives, scope)
    if "infected" not in specification:
        remedy = 'Add a line such as infected = ["E", "I"] at the top of the file.'
        raise ModelError("the infected compartments are not named", key="infected", remedy=remedy)
    named = keys.entries(((name, None) for name in keys.names(specification["infected"], "infected")), "infected")
    infected = tuple(compartment(name, scope, "infected") for name, _ in named.values())
    new, free = (_by_compartment(specification, scope, key) for key in ("new_infections", "disease_free"))
    for symbol in new:
        if symbol not in infected:
            raise ModelError(
                f"{symbol} is not listed as infected",
                key=f"new_infections.{symbol}",
                remedy="Add it to infected, or remove this line.",
            )
    for symbol in infected:
        if free.pop(symbol, 0) != 0:
            raise ModelError(
                f"{symbol} is infected, so it is 0 without disease",
                key=f"disease_free.{symbol}",
                remedy="Remove this line.",
            )
    return Equations(Frozen(derivatives), Frozen(terms), infected, Frozen(new), Frozen(free))


def _check_keys_are_compartments(derivatives: Mapping[sp.Symbol, sp.Expr], scope: Scope) -> None:
    """Refuse a key such as dS or dSdt, which would leave S a parameter."""
    used = set().union(*(rate.free_symbols for rate in derivatives.values()))
    for symbol in derivatives:
        match = re.fullmatch(r"d(.+?)(?:_?dt)?|(.+?)_?dot", canonical(symbol.name))
        stem = match[match.lastindex or 0] if match else ""
        if symbol not in used and stem in scope.parameters.keys() - scope.valued:
            cause = f"this is read as a compartment named {symbol}, and {stem} has no equation"
            raise ModelError(cause, key=f"equations.{symbol}", remedy=f"Write the key as {stem} or d{stem}/dt.")


def compartment(name: str, scope: Scope, key: str) -> sp.Symbol:
    known = {spelling: symbol for spelling, symbol in scope.variables.items() if symbol != TIME}
    if canonical(name) not in known:
        raise ModelError(f"{name} has no equation", key=key, remedy=suggestion(name, map(str, known.values())))
    return known[canonical(name)]


def _by_compartment(specification: Mapping[str, Any], scope: Scope, key: str) -> dict[sp.Symbol, sp.Expr]:
    found = compartments(specification.get(key, {}), key).values()
    return {compartment(name, scope, key): read(given, scope, f"{key}.{name}") for name, given in found}


def kernel(specification: Mapping[str, Any], scope: Scope) -> Kernel:
    given = specification["kernel"]
    keys.check_keys(given, "kernel", ("types", "matrix"), ("matrix",))
    matrix = _matrix(given["matrix"], scope, "kernel.matrix")
    return Kernel(_types(given, matrix.rows, "kernel.types"), matrix)


def steps(specification: Mapping[str, Any], scope: Scope) -> Steps:
    given = specification["steps"]
    keys.check_keys(given, "steps", ("types", "new", "survival"), ("new", "survival"))
    new, survival = (_each_step(given[key], scope, f"steps.{key}") for key in ("new", "survival"))
    if len(new) != len(survival):
        cause = f"there are {len(new)} new matrices and {len(survival)} survival matrices"
        raise ModelError(cause, key="steps", remedy="Give one of each for every step of the period.")
    if len({matrix.rows for matrix in new + survival}) > 1:
        raise ModelError("the matrices differ in size", key="steps", remedy="Give each a row for every type.")
    return Steps(_types(given, new[0].rows, "steps.types"), new, survival)


def _each_step(given: Any, scope: Scope, key: str) -> tuple[sp.ImmutableMatrix, ...]:
    matrices = []
    for place, rows in enumerate(keys.sequence(given, key, "matrices, one for each step,"), 1):
        matrices.append(_matrix(rows, scope, f"{key}[{place}]"))
        if matrices[-1].has(TIME):
            remedy = "Give each step of the period its own matrix."
            raise ModelError("a step's matrix depends on the time t", key=f"{key}[{place}]", remedy=remedy)
    return tuple(matrices)


def _matrix(given: Any, scope: Scope, key: str) -> sp.ImmutableMatrix:
    is_entry = not isinstance(given, list | tuple) and not getattr(given, "shape", ())
    rows = [keys.sequence(row, key, "rows") for row in keys.sequence([[given]] if is_entry else given, key, "rows")]
    for place, row in enumerate(rows, 1):
        if len(row) != len(rows):
            raise ModelError(
                f"the matrix has {len(rows)} rows, but row {place} has {len(row)} entries",
                key=key,
                remedy="Make it square, and write decimals with a point, not a comma.",
            )
    return sp.ImmutableMatrix(
        [[read(entry, scope, f"{key}[{i}][{j}]") for j, entry in enumerate(row, 1)] for i, row in enumerate(rows, 1)]
    )


def _types(given: Mapping[str, Any], size: int, key: str) -> tuple[str, ...]:
    if "types" not in given:
        return tuple(f"type_{place}" for place in range(1, size + 1))
    types = tuple(name.name if isinstance(name, sp.Symbol) else name for name in keys.names(given["types"], key))
    for name in types:
        if not isinstance(name, str) or not name.strip() or not name.isprintable() or "," in name:
            raise ModelError(f"{quoted(name)} is not a name", key=key, remedy="Use text without commas.")
    if len(set(map(canonical, types))) != len(types):
        raise ModelError("a type is named twice", key=key, remedy="Give each its own name.")
    if len(types) != size:
        raise ModelError(
            f"there are {len(types)} types, but the matrix has {size} rows", key=key, remedy="Name one for each row."
        )
    return types


READERS: dict[str, Callable[[Mapping[str, Any], Scope], Structure]] = {
    "cycle": cycle,
    "equations": equations,
    "kernel": kernel,
    "steps": steps,
}


def expressions(structure: Structure) -> Iterator[tuple[str, sp.Expr]]:
    """Each expression of a structure, after the key that it has in a file."""
    if isinstance(structure, Cycle):
        yield "cycle.forcing", structure.forcing
        yield from ((f"cycle.stages[{place}]", stage) for place, stage in enumerate(structure.stages, 1))
    elif isinstance(structure, Equations):
        yield from ((f"equations.{name}", term) for name, terms in structure.terms.items() for term in terms)
        for key in ("new_infections", "disease_free"):
            yield from ((f"{key}.{name}", given) for name, given in getattr(structure, key).items())
        yield from (part for pulse in structure.pulses for part in pulse.expressions())
    elif isinstance(structure, Kernel):
        yield from _entries("kernel.matrix", structure.matrix)
    else:
        for key in ("new", "survival"):
            for place, matrix in enumerate(getattr(structure, key), 1):
                yield from _entries(f"steps.{key}[{place}]", matrix)


def _entries(key: str, matrix: sp.ImmutableMatrix) -> Iterator[tuple[str, sp.Expr]]:
    return ((f"{key}[{i + 1}][{j + 1}]", entry) for (i, j), entry in sorted(matrix.todok().items()))


def replaced(structure: Structure, rule: Mapping[sp.Basic, sp.Basic]) -> Structure:
    """The structure with a replacement made in each of its expressions."""

    def change(part: Any) -> Any:
        if isinstance(part, tuple):
            return tuple(map(change, part))
        if isinstance(part, Mapping):
            return Frozen({name: change(content) for name, content in part.items()})
        return part if isinstance(part, str) else part.xreplace(rule)

    try:
        changed = {field.name: change(getattr(structure, field.name)) for field in fields(structure)}
    except ValueError:  # SymPy's min and max refuse what the parameters' signs have made complex.
        raise ModelError("an argument of min or max is not real", remedy="Check the signs in it.") from None
    return replace(structure, **changed)
