"""A model as it was read, with its definitions by name."""

from dataclasses import replace
from typing import TYPE_CHECKING, Any

import sympy as sp

from seasonal_symbolic.errors import ModelError, PrecisionError
from seasonal_symbolic.language.functions import at_time
from seasonal_symbolic.language.names import listed
from seasonal_symbolic.language.nodes import AGE, TIME, as_written
from seasonal_symbolic.language.words import Words
from seasonal_symbolic.model.kinds import Cycle, Equations, Kernel, Pulse, Steps, Structure
from seasonal_symbolic.model.written import Written
from seasonal_symbolic.numerics.evaluate import numbers
from seasonal_symbolic.numerics.precision import decimal
from seasonal_symbolic.output.document import Block, Cell, Equation, Heading, Table
from seasonal_symbolic.output.files import PathLike
from seasonal_symbolic.output.plain import plain
from seasonal_symbolic.output.worded import free_name, worded
from seasonal_symbolic.tables.reading import plot_readings

if TYPE_CHECKING:
    from seasonal_symbolic.model.model import Model

VALUE_DIGITS = 7
"""Of the decimal beside a value that is written as an expression."""
_LONGEST_DECIMAL = 30
MAX_LISTED = 64
"""Of a longer array, only the range is shown."""
_WIDEST = 8


def model_blocks(model: "Model") -> list[Block]:
    """The model's name, its equations or kernel, and its values."""
    return [*[Heading(model.name)] * bool(model.name), *statement(model)]


def statement(model: "Model") -> list[Block]:
    structure, words = model._with_data_by_name()
    summaries = [reading.summary() for reading in model.data.values()]
    scaling = f"Each data curve is taken as its mean, plus {model.amplitude} times its difference from the mean."
    grouping = model._draft.grouping
    if model._draft.by_name is not None and isinstance(structure, Equations):
        blocks = Written(model).blocks()
    else:
        blocks = worded(_structure(structure, model._draft.scope.names), with_earlier(words, structure))
    return [
        *blocks,
        *(grouping.accounts if grouping else ()),
        *_seasons(model),
        *summaries,
        *[scaling] * model._draft.scales_data,
        *_values(model),
    ]


def with_earlier(words: Words, structure: Structure) -> Words:
    """The words, and each season's name at the earlier times that the equations read."""
    if not isinstance(structure, Equations):
        return words
    times = dict.fromkeys(TIME - node.lag for node in structure.delayed if not node.lag.has(TIME))
    seasons = {x: value for x, value in words.values.items() if x.args and not value.has(*structure.derivatives)}
    return replace(words, earlier={x.func(t): at_time(value, t) for x, value in seasons.items() for t in times})


def model_json(model: "Model") -> dict[str, object]:
    return {
        "name": model.name,
        "kind": type(model.structure).__name__.lower(),
        "parameters": [symbol.name for symbol in model.parameters],
        "values": {symbol.name: plain(value) for symbol, value in model.values.items()},
        "amplitude": None if model.amplitude is None else model.amplitude.name,
        "period": None if model.period is None else plain(model.period),
    }


def plot_data(model: "Model", path: PathLike) -> None:
    """Draw each of the model's tables with the curve that is used."""
    if not model.data:
        raise ModelError("the model has no data to plot", remedy="Only a model with a [data.NAME] table has.")
    plot_readings(model.data.values(), path)


def _structure(structure: Structure, taken: frozenset[str]) -> list[Block]:
    match structure:
        case Cycle(forcing, stages):
            lead = (
                "its stages, with x the time since entering the stage" if stages else "a kernel that is left unstated"
            )
            rows = [
                Equation(sp.Function(free_name(taken, f"g_{k}", f"stage_{k}"))(AGE), stage)
                for k, stage in enumerate(stages, 1)
            ]
            return [
                f"A cycle of infection, by its forcing and {lead}:",
                Equation(sp.Function(free_name(taken, "f", "phi", "forcing"))(TIME), forcing),
                *rows,
            ]
        case Equations(derivatives, _, infected, pulses=pulses):
            rows = [
                Equation(sp.Derivative(x, TIME, evaluate=False), as_written(rate)) for x, rate in derivatives.items()
            ]
            return [f"Differential equations, in which the infected are {listed(infected)}:", *rows, *_pulses(pulses)]
        case Kernel(types, matrix):
            lead = (
                f"Entry (i, j) of the kernel is what type j, infected at t - x, gives to type i at t. {_types(types)}"
            )
            return [lead, Equation(sp.Function(free_name(taken, "K", "Q", "kernel"))(TIME, AGE), matrix)]
        case Steps(types, new, survival):
            lead = f"In discrete time, each step multiplies the cases by the sum of its two matrices. {_types(types)}"
            pairs = enumerate(zip(new, survival, strict=True), 1)
            return [lead, *(row for k, pair in pairs for row in _step(k, *pair))]


def _pulses(pulses: tuple[Pulse, ...]) -> list[Block]:
    blocks: list[Block] = []
    for key, pulse in {pulse.key: pulse for pulse in pulses}.items():
        times = ", ".join(plain(each.when.time) for each in pulses if each.key == key)
        blocks.append(f"A pulse at t = {times} in each period, in terms of the values just before it:")
        for name, part in (("after", pulse.after), ("new", pulse.new)):
            blocks += [Equation(sp.Function(name)(x), value) for x, value in part.items()]
    return blocks


def _types(types: tuple[str, ...]) -> str:
    return f"The types are, in order: {listed(types)}."


def _step(k: int, new: sp.ImmutableMatrix, survival: sp.ImmutableMatrix) -> list[Block]:
    return [Equation(sp.Symbol(f"new_{k}"), new), Equation(sp.Symbol(f"survival_{k}"), survival)]


def _seasons(model: "Model") -> list[Block]:
    rows: list[Block] = [] if model.period is None else [Equation("period", model.period)]
    if model.amplitude is not None:
        return [f"The seasonal amplitude is {model.amplitude}." + " The seasons repeat with" * len(rows), *rows]
    if rows:
        return ["No parameter is named as the seasonal amplitude. The seasons repeat with", *rows]
    return [] if isinstance(model.structure, Steps) else ["Nothing varies with the season."]


def _arrays(model: "Model") -> tuple[list[Block], dict[sp.Symbol, sp.Expr]]:
    """A table of each array of numbers, or a line on a long one, and the values that are left."""
    blocks: list[Block] = []
    left, grouping = dict(model.relations), model._draft.grouping
    by_name = {symbol.name: symbol for symbol in left}
    for key, given in grouping.values.items() if grouping else ():
        assert grouping is not None
        shape, name = grouping.arrays.shapes[key], grouping.arrays.spellings[key]
        own = [by_name.get(member) for member in grouping.members(name)] if not grouping.excess else []
        if len(given.values) > MAX_LISTED or grouping.excess:
            heights: Any = given.values if grouping.excess else [model.values.get(x) for x in own if x is not None]
            if None not in list(heights) and len(heights):
                span = f"from {float(min(heights)):.6g} to {float(max(heights)):.6g}"
                blocks.append(f"{name} has {len(given.values)} values, {span}.")
                left = {x: value for x, value in left.items() if x not in set(own)}
        elif len(shape) == 2 and len(shape[1]) <= _WIDEST:
            cells = iter([sp.S.Zero if x is None else _value(left.pop(x), None)[0] for x in own])
            rows = [[member, *(next(cells) for _ in shape[1].members)] for member in shape[0].members]
            blocks.append(Table((name, *shape[1].members), rows))
    return blocks, left


def _values(model: "Model") -> list[Block]:
    arrays, relations = _arrays(model)
    rows = [[symbol, *_value(written, model.values.get(symbol))] for symbol, written in relations.items()]
    columns = 2 + any(row[2] != "" for row in rows)
    blocks: list[Block] = [Table(("parameter", "value", "in decimals")[:columns], [row[:columns] for row in rows])]
    lacking = [symbol for symbol in model.parameters if symbol not in model.values]
    return blocks * bool(rows) + arrays + [f"Without a value: {listed(lacking)}."] * bool(lacking)


def _value(written: sp.Expr, value: sp.Expr | None) -> tuple[Cell, Cell]:
    """A value as it is written and, unless that is a decimal, in decimals."""
    if (exact := _exact_decimal(written)) is not None:
        return exact, ""
    if value is None:
        return written, ""
    if (exact := _exact_decimal(value)) is not None:
        return written, exact
    try:
        return written, sp.Float(decimal(numbers([value], {}, 2 * VALUE_DIGITS)[0], VALUE_DIGITS), VALUE_DIGITS)
    except (ModelError, PrecisionError):
        return written, ""


def _exact_decimal(value: sp.Expr) -> sp.Expr | None:
    if not value.is_Rational or value.is_Integer:
        return value if value.is_Integer else None
    texts = ((decimal(value, digits), digits) for digits in range(1, _LONGEST_DECIMAL))
    return next((sp.Float(text, digits) for text, digits in texts if sp.Rational(text) == value), None)
