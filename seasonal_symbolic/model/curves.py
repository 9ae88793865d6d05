"""A model with its data curves changed: with names for their means, not scaled, or cut down to one sinusoid."""

from dataclasses import replace
from functools import lru_cache

import sympy as sp

from seasonal_symbolic.language.functions import PERIOD
from seasonal_symbolic.language.nodes import LOCAL, TIME, Tabulated
from seasonal_symbolic.model import draft
from seasonal_symbolic.model.frozen import Frozen
from seasonal_symbolic.model.model import Model, _assemble, _finished, every_name
from seasonal_symbolic.model.values import assumed
from seasonal_symbolic.output.worded import free_name

Means = dict[sp.Symbol, tuple[sp.Expr, sp.Expr]]
"""The name of each mean, with its table and its value."""


def with_named_means(model: Model) -> tuple[Model, Means]:
    """The model with a parameter for the mean of each table that the amplitude scales, and for each wave of a fit."""
    if not model._draft.scales_data:
        return model, {}
    retuned, curves, *later = model._rules
    curves, means = dict(curves), {}

    def named(key: str, suffix: str, weighted: sp.Expr, value: sp.Expr) -> sp.Symbol:
        stem, bracket, slots = key.partition("[")
        name = free_name(every_name(model), f"{stem}_{suffix}", f"{stem}_{'mean' if suffix == '0' else 'fit' + suffix}")
        symbol = assumed(sp.Symbol(name + bracket + slots), value, signed=suffix != "0")
        means[symbol] = weighted.xreplace({PERIOD: model.period}), value
        return symbol

    for key, reading in model.data.items():
        table = reading._function
        mean = named(key, "0", table, reading.mean)
        swing = table - mean
        if waves := _fitted_waves(table):
            swing = sp.Add(*(named(key, suffix, 2 * table * wave, size) * wave for suffix, wave, size in waves))
        for node in (draft.placeholder(key), *draft.uses(model._draft.structure, key)):
            curves[node] = (mean + model.amplitude * swing).xreplace({TIME: node.args[1]})
    rules = (retuned, Frozen(curves), *later)
    values = Frozen({**model.values, **{mean: value for mean, (_, value) in means.items()}})
    built, parameters = _finished(model._draft.structure, rules)[0], (*model.parameters, *means)
    return replace(model, structure=built, values=values, parameters=parameters, _rules=rules), means


def _fitted_waves(table: sp.Expr) -> list[tuple[str, sp.Expr, sp.Expr]]:
    """Of a curve that is a sum of sines and cosines: a suffix such as cos1, the wave and its size, for each."""
    if not isinstance(table, Tabulated) or len(table.pieces.parts) > 1:
        return []
    sizes = table.pieces.parts[0].as_coefficients_dict()
    if not all(wave == 1 or isinstance(wave, sp.sin | sp.cos) for wave in sizes):
        return []
    clock = {LOCAL: TIME / table.args[2]}
    return [
        (f"{wave.func.__name__}{wave.args[0] / (2 * sp.pi * LOCAL)}", wave.xreplace(clock), size)
        for wave, size in sizes.items()
        if wave != 1
    ]


@lru_cache(maxsize=4)
def unscaled(model: Model) -> Model:
    """The model without the amplitude that was added to scale its data, if that is 1 and nothing else uses it."""
    base, amplitude = model._draft, model._draft.amplitude
    written = {symbol: value for symbol, value in model._written.items() if symbol != amplitude}
    if not base.scales_data or model._written.get(amplitude) != 1 or any(v.has(amplitude) for v in written.values()):
        return model
    used = tuple(symbol for symbol in base.used if symbol != amplitude)
    return _assemble(replace(base, amplitude=None, scales_data=False, used=used), written, model.name, model.source)


def sinusoidal(model: Model) -> Model:
    """The model with each of its data functions cut down to its mean and first harmonic."""
    return _assemble(replace(model._draft, sinusoids=True), model._written, model.name, model.source)
