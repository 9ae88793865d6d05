"""The nonlinear epidemic: its course, its final size, and the periodic orbit that it settles on."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
import sympy as sp

from seasonal_symbolic.api.epidemics import FinalSizes, Simulation
from seasonal_symbolic.dynamics import endemic, inputs
from seasonal_symbolic.dynamics.course import Course, course
from seasonal_symbolic.dynamics.delays import DelayedEpidemic
from seasonal_symbolic.dynamics.epidemic import Epidemic
from seasonal_symbolic.dynamics.final_size import Ending, Outlook
from seasonal_symbolic.dynamics.scaled import TOLERANCES, vouched
from seasonal_symbolic.errors import ModelError, located
from seasonal_symbolic.linearisation.flows import equations_of
from seasonal_symbolic.model.model import Model
from seasonal_symbolic.numerics.precision import check_count
from seasonal_symbolic.output.progress import track
from seasonal_symbolic.problem import validate
from seasonal_symbolic.problem.reduce import at_values, reduce

MAX_POINTS = 100_000
MAX_PERIODS = 2000
"""The most periods between `at` and `until`."""
SPANS = 10
"""The periods followed by default when the epidemic does not end."""


def simulate(
    model: Model,
    *,
    initial: Mapping[Any, Any],
    at: Any = 0,
    until: Any = None,
    points: int = 501,
    orbit: bool = False,
    history: Mapping[Any, Any] | None = None,
) -> Simulation | FinalSizes:
    """Follow a model of equations from the state `initial` at the date `at`, and find its final size.

    Compartments that `initial` leaves out start at the disease-free state. The course is given at `points` even times
    up to `until`, which is by default the end of the epidemic, or ten periods if it has none. With `orbit`, it is
    one cycle of the stable periodic orbit that the epidemic settles on. With several dates, the result is the final
    size for each. Equations with a delay give their course only. Their `history` has compartments as expressions in
    t before the start, and is by default free of disease.

    >>> import seasonal_symbolic as ss
    >>> sir = ss.Model.equations(
    ...     {"S": "-beta*S*I", "I": "beta*S*I - 52*I"}, infected=["I"], definitions={"beta": "104*(1 + sin(2*pi*t)/2)"}
    ... )
    >>> round(ss.simulate(sir, initial={"S": 0.999, "I": 0.001}, at=0.5).final_size["I"], 5)
    0.83206
    """
    with located(file=model.source):
        equations_of(model)
        model._require_written_out()
        count, dates = check_count(points, "points", 2, MAX_POINTS), inputs.dates(model, at, "at")
        given, end = inputs.amounts(model, initial, "initial"), _end(model, at, dates[0], until, orbit)
        _check_rates(model)
        delayed = bool(equations_of(model).delayed)
        if history and not delayed:
            raise ModelError("the equations have no delay, so they read no history", key="history", remedy="Omit it.")
        epidemic = DelayedEpidemic(model, history or {}) if delayed else Epidemic(model)
        if not (epidemic.imported or history) and not any(given.get(x) for x in epidemic.infected):
            remedy = f"Give an infected compartment a positive value, as in --initial {epidemic.infected[0]}=1."
            raise ModelError("nobody is infected at the start", key="initial", remedy=remedy)
        if isinstance(epidemic, DelayedEpidemic):
            if orbit or inputs.is_several(at):
                cause = "final sizes and periodic orbits are not given for equations with a delay"
                raise ModelError(cause, key="orbit" if orbit else "at", remedy="Ask for the course from one date.")
            return _delayed(epidemic, given, float(dates[0]), end, count)
        if inputs.is_several(at):
            return _final_sizes(epidemic, given, dates)
        start = epidemic.start(given, time := float(dates[0]))
        ending, sizes, digits = _final_size(Outlook(epidemic), start, time)
        if orbit and ending.cases is None:
            return _orbit(epidemic, start, time, count)
        if end is None:
            end = time + SPANS * epidemic.span(start, time) if ending.cases is None else ending.time
        found = course(epidemic, [start, start], np.linspace(time, end, count))
        outcome = "The infection dies out, so it has no periodic orbit." if orbit else ending.outcome
        return Simulation.of(epidemic, start, found, outcome, final_size=sizes, size_digits=digits)


def _end(model: Model, at: Any, start: float, until: Any, orbit: bool) -> float | None:
    if inputs.is_several(at) and (orbit or until is not None):
        raise ModelError("several start dates give final sizes only", key="at", remedy="Leave out until and orbit.")
    if until is None:
        return None
    if orbit:
        raise ModelError("an orbit is given over one cycle", key="until", remedy="Leave it out.")
    end = inputs.number(model, until, "until")
    if not end - start > 1e-9 * abs(start):
        raise ModelError(f"{end:g} is not after the start, {start:g}", key="until", remedy="Give a later date.")
    if end - start > MAX_PERIODS * (inputs.period(model) or np.inf):
        raise ModelError(f"that is more than {MAX_PERIODS} periods", key="until", remedy="Give an earlier date.")
    return end


def _delayed(
    epidemic: DelayedEpidemic, given: Mapping[sp.Symbol, float], time: float, end: float | None, points: int
) -> Simulation:
    start = epidemic.start(given, time)
    times = np.linspace(time, time + SPANS * epidemic.span(start, time) if end is None else end, points)
    found = course(epidemic, [start, start], times)
    found = replace(found, warnings=(*found.warnings, *epidemic.warnings(given)))
    return Simulation.of(epidemic, start, found, "No final size is given for equations with a delay.")


def _check_rates(model: Model) -> None:
    """Refuse negative rates of infection. A model with no linearisation can be simulated all the same."""
    values, problem = model.require_values(), None
    with suppress(ModelError):
        problem = at_values(reduce(model, growth=True), values)
    if problem is not None and problem.state is None:
        validate.check(problem, values)


def _final_size(outlook: Outlook, start: np.ndarray, time: float) -> tuple[Ending, dict[str, float] | None, int | None]:
    """How the epidemic ends, its size for each compartment that new infections enter, and the digits of those."""
    coarse = outlook.ending(start, time, TOLERANCES[0])
    fine = coarse if coarse.cases is None else outlook.ending(start, time, TOLERANCES[1])
    if coarse.cases is None or fine.cases is None:
        return fine, None, None
    first = outlook.epidemic.introduced(start)
    if (digits := int(min(vouched(first + coarse.cases, first + fine.cases)))) < 2:
        return Ending("The final size is too sensitive for two tolerances to agree on it."), None, None
    return (
        fine,
        dict(zip(map(str, outlook.epidemic.new_infections), (first + fine.cases).tolist(), strict=True)),
        digits,
    )


def _final_sizes(epidemic: Epidemic, given: Mapping[sp.Symbol, float], dates: np.ndarray) -> FinalSizes:
    outlook, rows, digits = Outlook(epidemic), [], []
    for date in track(dates.tolist(), len(dates), "start dates"):
        ending, sizes, known = _final_size(outlook, epidemic.start(given, date), date)
        if sizes is None or known is None:
            raise ModelError(
                f"from t = {date:.6g}: {ending.outcome}", key="at", remedy="Give one date to see its course."
            )
        rows.append(sizes)
        digits.append(known)
    columns = {name: np.array([row[name] for row in rows]) for name in rows[0]}
    return FinalSizes(dates, columns, min(digits), _epidemic=epidemic)


def _orbit(epidemic: Epidemic, start: np.ndarray, time: float, points: int) -> Simulation:
    settling = endemic.Settling(epidemic, start, time)
    if (cycle := settling.cycle()) is None:
        outcome = (
            f"No stable periodic orbit is reached by t = {time + settling.waited * settling.span:.6g}. "
            f"The epidemic may be chaotic, repeat after more than {endemic.MAX_REPEAT} periods, or settle slowly."
        )
        if epidemic.period is None:
            outcome = f"No stable equilibrium is reached by t = {time + settling.waited * settling.span:.6g}."
        times = np.linspace(time, time + SPANS * settling.span, points)
        return Simulation.of(epidemic, start, course(epidemic, [start, start], times), outcome)
    times = np.linspace(time, time + cycle.repeat * settling.span, points)
    found: Course = course(epidemic, [settling.start(cycle, tolerance) for tolerance in TOLERANCES], times)
    every = "every period" if cycle.repeat == 1 else f"every {cycle.repeat} periods"
    outcome = f"The epidemic settles on a stable orbit that repeats {every}. One cycle of it is given."
    if epidemic.period is None:
        outcome = "The epidemic settles at a stable equilibrium, which is given."
    return Simulation.of(epidemic, start, found, outcome, repeat=cycle.repeat)
