"""Which problems have a series in the amplitude."""

from collections.abc import Callable
from dataclasses import replace

import sympy as sp

from seasonal_symbolic.algebra.rational import vanishes
from seasonal_symbolic.errors import ModelError
from seasonal_symbolic.language.nodes import TIME, Impulse, Tabulated, is_sawtooth
from seasonal_symbolic.problem.problem import Problem
from seasonal_symbolic.problem.reduce import ONE_STEP
from seasonal_symbolic.series.pencil import resting
from seasonal_symbolic.stages.validity import is_delay


class NoSeries(ModelError):
    """The model is sound, but has no series in its amplitude."""


_WITHOUT_AMPLITUDE = " Or expand with --about, which needs no amplitude: `approximate` lists the expansions that apply."


def no_series(cause: str, remedy: str = "") -> NoSeries:
    return NoSeries(f"there is no series: {cause}", remedy=f"{remedy} `solve` gives the number.".strip())


def seasons(problem: Problem) -> list[sp.Expr]:
    """Every expression through which time or the amplitude acts."""
    state = problem.state.derivatives.values() if problem.state else ()
    return [*(term.coefficient for term in problem.terms), *problem.pulses, *state]


def rewritten(problem: Problem, change: Callable[[sp.Expr], sp.Expr]) -> Problem:
    """The problem with each of its `seasons` changed."""
    gains, moves = (
        tuple(replace(t, coefficient=change(t.coefficient)) for t in ts) for ts in (problem.gains, problem.moves)
    )
    state = problem.state
    if state is not None:
        state = replace(state, derivatives={name: change(rate) for name, rate in state.derivatives.items()})
    return replace(problem, gains=gains, moves=moves, state=state)


def is_discrete(problem: Problem) -> bool:
    return not problem.differential and all(term.stages == ONE_STEP for term in problem.terms)


def is_pulsed(problem: Problem) -> bool:
    """Whether pulses act on the infected, or on a disease-free state that their rates read."""
    parts = sp.Tuple(*seasons(problem.trimmed()))
    return parts.has(Impulse) or problem.pulsed and any(map(is_sawtooth, parts.atoms(Tabulated)))


def pulsed_refusal(problem: Problem) -> NoSeries:
    cause = "with pulses, only one infected compartment with no delay has a closed form, if its rates have exact means"
    name, divided = ("exp(r T) is", "") if problem.growth else ("R is the number for which 1 is", "/R")
    if not problem.lags:
        cause += f". {name} the spectral radius of Y(T), where Y(0) is the identity and Y' = (F{divided} - V) Y"
        cause += f" between the pulses, and Y becomes (J + N{divided}) Y at each" * bool(problem.pulses)
    return no_series(
        cause, "`show` gives the matrices." + _WITHOUT_AMPLITUDE * (not problem.pulses or problem.pulses_scale)
    )


def require_series(block: Problem) -> None:
    """Refuse an irreducible block whose answer has no series about a constant problem with a simple eigenvalue."""
    if is_pulsed(block):
        raise pulsed_refusal(block)
    if any(lag.has(TIME) for lag in block.lags):
        raise no_series("a delay varies with the season", "Expand with --about slow.")
    amplitude = block.amplitude
    seasonal = any(season.has(TIME) for season in seasons(block))
    if seasonal and amplitude is None:
        remedy = 'Write the season as 1 + epsilon*(...), or name its amplitude with amplitude = "...".'
        raise no_series("the model has seasons but no amplitude", remedy + _WITHOUT_AMPLITUDE)
    if amplitude is None:
        return
    if any(season.xreplace({amplitude: sp.S.Zero}).has(TIME) for season in seasons(block)):
        remedy = f'Make every season proportional to {amplitude}, or name another parameter with amplitude = "...".'
        raise no_series(f"the model is still seasonal at {amplitude} = 0", remedy + _WITHOUT_AMPLITUDE)
    if block.state is not None and block.state.rest is None:
        raise no_series("the size of the disease-free state is set at t = 0, and its total has no closed form")
    try:
        rest = resting(block)
    except ModelError as error:
        raise no_series(f"at {amplitude} = 0, {error.cause}", error.remedy or "") from None
    stages = [stage for term in block.terms for stage in term.stages]
    if any(part.has(amplitude) for part in [*stages, block.period or sp.S.One]):
        raise no_series(f"the amplitude {amplitude} appears in a stage or in the period")
    if seasonal and not block.differential and all(map(is_delay, stages)):
        raise no_series("a loop made only of fixed delays is not analytic in the amplitude", "Spread one delay.")
    at_rest = {term.coefficient: term.coefficient.xreplace(rest) for term in block.terms}
    if any(value.has(sp.zoo, sp.nan) for value in at_rest.values()):
        raise no_series(f"the model is singular at {amplitude} = 0")
    left = block.without(
        lambda term: at_rest[term.coefficient] != term.coefficient and vanishes(at_rest[term.coefficient])
    )
    if [part.size for part in left.blocks()] != [block.size]:
        raise no_series(f"a path of infection closes at {amplitude} = 0", "Give it a part that is not seasonal.")


def frequency(problem: Problem) -> sp.Expr:
    return sp.S.One if problem.period is None else 2 * sp.pi / problem.period
