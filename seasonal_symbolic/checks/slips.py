"""Warnings for a model that has an answer, but is probably not the one that was meant."""

from collections.abc import Iterator
from contextlib import suppress

import numpy as np
import sympy as sp

from seasonal_symbolic.errors import ModelError, PrecisionError
from seasonal_symbolic.language.indices import split
from seasonal_symbolic.language.names import listed
from seasonal_symbolic.language.nodes import TIME
from seasonal_symbolic.linearisation.flows import Flows, direction
from seasonal_symbolic.linearisation.linearise import linearise
from seasonal_symbolic.model.kinds import Equations
from seasonal_symbolic.model.model import Model
from seasonal_symbolic.model.values import unused
from seasonal_symbolic.numerics.evaluate import Values
from seasonal_symbolic.problem.problem import Problem
from seasonal_symbolic.problem.reduce import reduce
from seasonal_symbolic.seasons.season import resolved
from seasonal_symbolic.seasons.signs import negative_times
from seasonal_symbolic.stages.parts import decompose

BRIEF = 1000
"""Infections that fit this many times into the period are as brief as days would be if they were read as years."""


def slips(model: Model) -> tuple[str, ...]:
    found = []
    # Entries of an array that is in use may cancel, as the diagonal of a matrix of moves does.
    arrays = {split(symbol.name)[0] for symbol in model.parameters}
    spare = [symbol.name for symbol in unused(model.relations, model.parameters) if symbol not in model.pinned]
    if idle := [name for name in spare if split(name)[0] not in arrays]:
        found.append(f"Nothing uses the value of {listed(idle)}.")
    with suppress(ModelError, PrecisionError):
        model._require_written_out()
        if isinstance(model.structure, Equations):
            found += [*_far_dates(model, model.structure), *_unlisted(model, Flows(model))]
        if model.has_values and model.period is not None:
            found += [*_negative_seasons(model), *_other_unit(reduce(model), model.values)]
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


def _negative_seasons(model: Model) -> Iterator[str]:
    """Births and removals may be negative for a while as far as the theory goes, but hardly in nature."""
    if not isinstance(model.structure, Equations) or (amplitude := model.amplitude) is None:
        return
    known = {TIME, *model.values}
    places = {s: x for x, rate in model.structure.derivatives.items() for s in _seasons(rate, amplitude, known)}
    times = negative_times(resolved(places, model.period, model.values), list(places)) if places else ()
    if negative := [x for x, (time,) in zip(places.values(), times, strict=True) if np.isfinite(time)]:
        yield (
            f"At {amplitude} = {float(model.values[amplitude]):g}, a seasonal rate in the equation of {negative[0]} "
            "is negative for part of the period. An amplitude is a fraction, not a percentage."
        )


def _seasons(expression: sp.Expr, amplitude: sp.Symbol, known: set[sp.Symbol]) -> Iterator[sp.Expr]:
    """The brackets that hold a season but no compartment, and are plainly positive without it."""
    if not (expression.is_Add or expression.is_Mul) or not expression.has(amplitude):
        return
    is_rate = expression.is_Add and expression.has(TIME) and expression.free_symbols <= known
    if is_rate and expression.xreplace({amplitude: sp.S.Zero}).is_positive:
        yield expression
    else:
        for part in expression.args:
            yield from _seasons(part, amplitude, known)


def _other_unit(problem: Problem, values: Values) -> Iterator[str]:
    """Rates per day under a period of 1 average the seasons out, and rates per year under 365 freeze them."""
    if problem.pulses or problem.lags:  # They may be what sets the length of the stages.
        return
    if (moves := _moves(problem)) is None or not sp.Tuple(*moves.values()).free_symbols <= {TIME, *values}:
        return
    season = resolved(dict.fromkeys(moves.values()), problem.period, values)
    means, period = dict(zip(season.expressions, season.means()[:, 0], strict=True)), season.mesh.period[0]
    leaving = {place: -means[rate] for place, rate in moves.items()}
    rates = [leaving.get((k, k), 0) for k in range(1 + max(map(max, moves)))]
    advice = "Check that the rates and the period are in one unit of time."
    if min(rates) > 0 and max(rates) * period < 1:
        yield f"The briefest infected stage lasts {1 / max(rates):.3g}, longer than the period, {period:g}. {advice}"
    elif min(rates) * period > BRIEF and (longest := _longest_infection(leaving, len(rates))) * BRIEF < period:
        yield f"An infection lasts only {longest:.3g}, and the period is {period:g}. {advice}"


def _longest_infection(leaving: dict[tuple[int, int], float], size: int) -> float:
    """From the entries of V. The links of a long chain are brief, and an infection that passes through all is not."""
    from scipy.sparse import csc_array
    from scipy.sparse.linalg import splu

    with suppress(RuntimeError):
        matrix = csc_array((list(leaving.values()), tuple(zip(*leaving, strict=True))), (size, size))
        lifetimes = splu(matrix).solve(np.ones(size), "T")
        return lifetimes.max() if lifetimes.min() > 0 else np.inf
    return np.inf


def _moves(problem: Problem) -> dict[tuple[int, int], sp.Expr] | None:
    """The entries of -V. Stages count as compartments, each feeding the next. None unless all are exponential."""
    entries: dict[tuple[int, int], sp.Expr] = {}
    for term in problem.moves if problem.differential else ():
        entries[term.row, term.column] = entries.get((term.row, term.column), 0) + term.coefficient
    count, before = problem.size * problem.differential, None
    for term in problem.terms:
        for place, pieces in enumerate(map(decompose, term.stages)):
            if pieces.masses or pieces.rest != 0 or any(part.shape != 1 or part.delay != 0 for part in pieces.parts):
                return None
            for k, part in enumerate(pieces.parts):
                entries[count, count] = -part.rate
                if place and not k and before:
                    entries[count, count - 1] = before
                count, before = count + 1, part.rate
    return entries or None
