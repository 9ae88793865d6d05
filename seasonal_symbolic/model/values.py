"""Values: resolved from one another, and turned into what is assumed of each parameter."""

from collections.abc import Collection, Iterable, Mapping

import sympy as sp

from seasonal_symbolic.errors import ModelError, located
from seasonal_symbolic.language.arithmetic import approximate, substitute
from seasonal_symbolic.language.keys import in_order
from seasonal_symbolic.language.names import closest, listed

MAX_MAGNITUDE = 300
"""A value other than 0 lies between ten to minus this power and ten to this power."""

_UNITS = ("hour", "day", "week", "month", "year", "yr")
_LARGEST = sp.Integer(10) ** MAX_MAGNITUDE
_SMALLEST = 1 / _LARGEST


def resolve(relations: Mapping[sp.Symbol, sp.Expr]) -> dict[sp.Symbol, sp.Expr]:
    """Each value written out: a number, or else an expression in parameters that have no value."""
    known: dict[sp.Symbol, sp.Expr] = {}
    for symbol in in_order({symbol: value.free_symbols for symbol, value in relations.items()}, "values"):
        with located(key=f"values.{symbol}"):
            value = known[symbol] = substitute(relations[symbol], known)
            if value.is_number and value != 0 and not _SMALLEST <= abs(approximate(value)) <= _LARGEST:
                raise ModelError(
                    f"the value is outside the limits of 1e-{MAX_MAGNITUDE} and 1e{MAX_MAGNITUDE}",
                    remedy="Change the unit.",
                )
    return {symbol: known[symbol] for symbol in relations}


def assumed(symbol: sp.Symbol, value: sp.Expr | None, *, signed: bool) -> sp.Symbol:
    """The symbol with what may be assumed of it. A signed one, a phase or the amplitude, is only real."""
    if value is None or not value.is_number:
        size = -1 if value is not None and value.could_extract_minus_sign() and not value.is_Add else 1
    else:
        size = approximate(value)
    if signed or size < 0:
        return symbol
    return sp.Symbol(symbol.name, nonnegative=True) if size == 0 else sp.Symbol(symbol.name, positive=True)


def reached(symbols: Iterable[sp.Symbol], relations: Mapping[sp.Symbol, sp.Expr]) -> list[sp.Symbol]:
    """These symbols, and all that their values are written in terms of."""
    queue = list(symbols)
    seen = set(queue)
    for symbol in queue:
        queue += (new := sorted(relations.get(symbol, symbol).free_symbols - seen, key=str))
        seen.update(new)
    return queue


def needed(relations: Mapping[sp.Symbol, sp.Expr], parameters: Collection[sp.Symbol]) -> set[sp.Symbol]:
    """The names that the model or a value uses."""
    return set(parameters).union(*(value.free_symbols for value in relations.values()))


def unused(relations: Mapping[sp.Symbol, sp.Expr], parameters: Collection[sp.Symbol]) -> list[sp.Symbol]:
    """The names with a value that neither the model nor another value uses."""
    used = needed(relations, parameters)
    return [symbol for symbol in relations if symbol not in used]


def _mistyped(name: str, known: Collection[str]) -> str | None:
    """As `closest`, but names that differ only in an index, such as b_1 and b_2, are meant to differ."""
    stem = name.split("_")[0].rstrip("0123456789")
    return closest(name, (other for other in known if other.split("_")[0].rstrip("0123456789") != stem))


def missing(
    wanted: Collection[sp.Symbol],
    relations: Mapping[sp.Symbol, sp.Expr],
    parameters: Collection[sp.Symbol],
    compartments: Collection[sp.Symbol] = (),
) -> ModelError:
    """The refusal for parameters without values. It points to a name that may have been meant."""
    names = [symbol.name for symbol in reached(wanted, relations) if symbol not in relations]
    idle = [symbol.name for symbol in unused(relations, parameters)]
    known = [symbol.name for symbol in (*relations, *compartments)]
    remedy = f"Add {'it' if len(names) == 1 else 'them'} under [values], or with --set {names[0]}=VALUE."
    in_values = [f"{match} for {name}" for name in names[:20] if (match := closest(name, idle))]
    in_model = [f"{name} for {match}" for name in names[:20] if (match := _mistyped(name, known))]
    if slips := in_values or in_model:
        remedy += f" Or did you write {listed(slips)}?"
    elif idle:
        remedy += f" Nothing uses the value of {listed(idle)}."
    if units := [name for name in names if name.removesuffix("s") in _UNITS]:
        remedy = f"If {units[0]} is a unit, remove it, and give every rate and time in the unit of the period."
    if "e" in names:
        remedy += " For the exponential, write exp(...)."
    return ModelError(f"{listed(names)} {'has' if len(names) == 1 else 'have'} no value", key="values", remedy=remedy)
