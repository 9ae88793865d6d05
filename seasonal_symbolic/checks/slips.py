"""Warnings for a model that has an answer, but is probably not the one that was meant."""

from collections.abc import Iterator
from contextlib import suppress
from typing import Any

import numpy as np
import sympy as sp

from seasonal_symbolic.errors import ModelError
from seasonal_symbolic.language.names import listed
from seasonal_symbolic.language.nodes import TIME
from seasonal_symbolic.linearisation.flows import Flows, direction
from seasonal_symbolic.linearisation.linearise import linearise
from seasonal_symbolic.model.kinds import Equations
from seasonal_symbolic.model.model import Model
from seasonal_symbolic.model.values import unused
from seasonal_symbolic.numerics.evaluate import over_period
from seasonal_symbolic.numerics.program import Program
from seasonal_symbolic.problem.problem import Problem
from seasonal_symbolic.problem.reduce import reduce
from seasonal_symbolic.stages.parts import decompose

SAMPLES = 256
BRIEF = 1000
"""Stages that fit this many times into the period are as brief as days would be if they were read as years."""


def slips(model: Model) -> tuple[str, ...]:
    found = []
    if idle := [s.name for s in unused(model.relations, model.parameters) if s not in model.pinned]:
        found.append(f"Nothing uses the value of {listed(idle)}.")
    with suppress(ModelError):
        if isinstance(model.structure, Equations):
            found += [*_far_dates(model, model.structure), *_unlisted(model, Flows(model))]
        if model.has_values and model.period is not None:
            env = over_period(model.values, model.period, np.arange(SAMPLES) / SAMPLES)
            found += [*_negative_seasons(model, env), *_other_unit(reduce(model), env)]
    return tuple(found)


def _far_dates(model: Model, equations: Equations) -> Iterator[str]:
    """A day of the year under a period of 1 is taken round it to 0."""
    for pulse in equations.pulses:
        turns = (pulse.when.time / pulse.when.period).xreplace(model.values)
        if turns.is_number and abs(turns) > 2:
            yield f"The time of {pulse.key} is {float(turns):.4g} periods. Check that both are in one unit of time."


def _unlisted(model: Model, flows: Flows) -> Iterator[str]:
    """A second strain that is missing from the infected becomes a resident, which the first has to invade."""
    linear, terms = linearise(model), flows.equations.terms
    healthy = [x for x in terms if x not in flows.infected]
    lost = {-term for x in healthy for term in terms[x] if direction(term) < 0}
    for x in healthy:
        catching = (t for t in terms[x] if t in lost and x in sp.Mul.make_args(t) and not flows.is_linear(t))
        term = next((t for t in catching if flows.held(t).isdisjoint(flows.infected)), None)
        if term is not None and linear.disease_free.get(x) != 0:
            yield (
                f"{x} spreads like an infection, by {term}, but is not listed in `infected`. The result is for an "
                f"invasion where {x} is already present."
            )


def _negative_seasons(model: Model, env: dict[sp.Symbol, Any]) -> Iterator[str]:
    """Births and removals may be negative for a while as far as the theory goes, but hardly in nature."""
    if not isinstance(model.structure, Equations) or model.amplitude is None:
        return
    places = {s: x for x, rate in model.structure.derivatives.items() for s in _seasons(rate, model.amplitude, env)}
    for x, heights in zip(places.values(), map(np.real, Program(places).floats(env)), strict=True):
        if np.min(heights) < -1e-9 * np.max(heights):
            yield (
                f"At {model.amplitude} = {env[model.amplitude]:g}, a seasonal rate in the equation of {x} is negative "
                "for part of the period. An amplitude is a fraction, not a percentage."
            )
            return


def _seasons(expression: sp.Expr, amplitude: sp.Symbol, env: dict[sp.Symbol, Any]) -> Iterator[sp.Expr]:
    """The brackets that hold a season but no compartment, and are plainly positive without it."""
    if not (expression.is_Add or expression.is_Mul) or not expression.has(amplitude):
        return
    is_rate = expression.is_Add and expression.has(TIME) and expression.free_symbols <= env.keys()
    if is_rate and expression.xreplace({amplitude: sp.S.Zero}).is_positive:
        yield expression
    else:
        for part in expression.args:
            yield from _seasons(part, amplitude, env)


def _other_unit(problem: Problem, env: dict[sp.Symbol, Any]) -> Iterator[str]:
    """Rates per day under a period of 1 average the seasons out, and rates per year under 365 freeze them."""
    if problem.pulses or problem.lags:  # They may be what sets the length of the stages.
        return
    rates = [-term.coefficient for term in problem.moves if term.row == term.column and problem.differential]
    for stage in (stage for term in problem.terms for stage in term.stages):
        pieces = decompose(stage)
        if pieces.masses or pieces.rest != 0 or any(part.shape != 1 or part.delay != 0 for part in pieces.parts):
            return
        rates += [part.rate for part in pieces.parts]
    if not rates or not sp.Tuple(*rates).free_symbols <= env.keys():
        return
    period, *means = (float(np.mean(np.real(rate))) for rate in Program([problem.period, *rates]).floats(env))
    advice = "Check that the rates and the period are in one unit of time."
    if min(means) > 0 and max(means) * period < 1:
        yield f"The briefest infected stage lasts {1 / max(means):.3g}, longer than the period, {period:g}. {advice}"
    elif min(means) * period > BRIEF:
        yield f"The longest infected stage lasts only {1 / min(means):.3g}, and the period is {period:g}. {advice}"
