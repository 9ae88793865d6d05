"""The answer to any problem: split into blocks, each solved by the method that suits it."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from importlib import import_module
from typing import Any, NamedTuple

import mpmath as mp
import sympy as sp

from seasonal_symbolic.errors import ModelError, PrecisionError
from seasonal_symbolic.language.nodes import TIME
from seasonal_symbolic.numerics.evaluate import Values
from seasonal_symbolic.numerics.precision import DOUBLE_DIGITS, EXACT, accurate_digits, to_rational
from seasonal_symbolic.problem.coefficients import distinct, means, reads_state
from seasonal_symbolic.problem.problem import Action, Problem, Term
from seasonal_symbolic.problem.pulses import empties
from seasonal_symbolic.problem.realise import as_differential
from seasonal_symbolic.problem.reduce import at_values
from seasonal_symbolic.seasons.trigonometric import harmonics
from seasonal_symbolic.solvers import fourier
from seasonal_symbolic.solvers.estimate import Estimate, largest
from seasonal_symbolic.solvers.fourier.tables import degree, is_switched


class Words(NamedTuple):
    name: str
    size: str = ""
    """What follows the name, with the size in its braces."""


SOLVERS = {
    "fourier": Words("Fourier method", " with harmonics up to {}"),
    "floquet": Words("Floquet method", " in {} steps"),
    "grid": Words("grid method", " on {} points"),
    "collocation": Words("collocation method"),
}
"""Each is a module of this package. `solve` offers them all, and `verify` compares them."""

_THRESHOLD_DIGITS = (6, 40)
"""Tried in turn, to tell whether the uncontrolled part's R is below 1."""

_COLLOCATION_DIGITS = 40
"""Up to these it is the quickest for any season but a trigonometric polynomial. On a numeric state it always is."""
_Attempts = tuple[tuple[str, dict[str, Any], int], ...]
"""Methods in the order in which they are tried, with their options and the digits that they are unlikely to improve."""
_FOR_WAVES: _Attempts = (
    ("fourier", {"patient": False}, EXACT),
    ("collocation", {}, _COLLOCATION_DIGITS),
    ("floquet", {}, EXACT),
    ("fourier", {}, 1),
    ("grid", {}, 9),
)
_FOR_SWITCHED: _Attempts = (("floquet", {}, EXACT), ("collocation", {}, EXACT), ("grid", {}, 9), ("fourier", {}, 6))
_FOR_LONG_CHAINS: _Attempts = (("grid", {}, EXACT), ("collocation", {}, EXACT), ("floquet", {}, EXACT))
_LONG_CHAIN = 10
"""Stages that unfold into more compartments than this cost less on the grid, as far as its digits go."""


def solve(
    problem: Problem, values: Values, *, digits: int, method: str | None = None, size: int | None = None
) -> Estimate:
    """R or the growth rate, which is the largest of the blocks' at these values."""
    require_control(problem, values)
    parts = blocks(problem, values)
    if not parts:
        if problem.growth:
            raise ModelError("no chain of infection leads back to its start, so there is no growth rate", key="growth")
        return Estimate(mp.mpf(0), digits, method or "fourier", size)
    estimates = _of_blocks(parts, partial(_solve_block, values=values, digits=digits, method=method, size=size))
    return largest([replace(estimate, block=block.names if len(parts) > 1 else None) for estimate, block in estimates])


def obstacle(problem: Problem, values: Values, method: str) -> str | None:
    """Why a method does not apply to the problem."""
    causes = (_obstacle(block, values, method) for block in blocks(problem, values))
    return next(filter(None, causes), None)


def blocks(problem: Problem, values: Values) -> list[Problem]:
    """The irreducible blocks at these values, less any that a pulse empties."""
    return [settled(block, values) for block in at_values(problem, values).blocks() if not empties(block, values)]


def settled(problem: Problem, values: Values) -> Problem:
    """The problem without the seasons whose amplitude is zero, and without a state or a period that it does not use."""
    zeros = {symbol: value for symbol, value in values.items() if value == 0}

    def plain(term: Term) -> Term:
        coefficient = term.coefficient.xreplace(zeros)
        term = term if term.lag is None else term.delayed(term.lag.xreplace(zeros))
        return term if coefficient.has(sp.nan, sp.zoo) else replace(term, coefficient=coefficient)

    if zeros:
        problem = replace(problem, gains=tuple(map(plain, problem.gains)), moves=tuple(map(plain, problem.moves)))
    problem = problem.trimmed()
    seasonal = problem.state or any(season.has(TIME) for season in distinct(problem))
    return problem if seasonal else replace(problem, period=None)


def require_control(problem: Problem, values: Values) -> None:
    """Refuse a type reproduction number if infection persists in the part that is not controlled.

    Refuse any R if delayed transitions keep cases for ever, which `validate` cannot tell.
    """
    if problem.lags and not problem.growth:
        for block in blocks(replace(problem, gains=(), moves=problem.transitions, growth=True), values):
            if block.lags and not _solve_block(block, values, 3).value < 0:
                cause = f"cases never leave {', '.join(block.names)}: the delayed gains make up for the losses"
                raise ModelError(cause, key=f"equations.{block.names[0]}", remedy="Check the signs and the values.")
    if not problem.uncontrolled:
        return
    rest = replace(problem, gains=problem.uncontrolled, moves=problem.transitions)
    for block in blocks(rest, values):
        for digits in _THRESHOLD_DIGITS:
            alone = _solve_block(block, values, digits)
            if not alone.may_reach(1) or alone.value > 1.001:
                break
        if alone.may_reach(1):
            names = ", ".join(dict.fromkeys(block.names[term.row] for term in block.gains))
            raise ModelError(
                f"there is no type reproduction number: infection persists in {names} alone, with a reproduction "
                f"number of {float(alone.value):.4g}, whatever is done to the controlled types",
                key="type",
                remedy=f"Add {names} to the controlled types, or ask for R0.",
            )


def averaged(problem: Problem, values: Values, digits: int) -> mp.mpf | None:
    """The answer once each coefficient is replaced by its mean over the period, if that model has one."""
    if not has_means(problem):
        return None
    try:
        estimate = solve(*_with_means(problem, values, digits), digits=digits)
    except (ModelError, PrecisionError):
        return None
    return estimate.value if estimate.digits >= digits else None


def has_means(problem: Problem) -> bool:
    """Whether no pulse has a size that is known only as a function of time."""
    sizes = [term.coefficient for term in problem.terms if term.pulse is not None]
    return not reads_state(problem.state, sizes) and not any(size.has(TIME) for size in sizes)


def mean_problem(problem: Problem, mean: Callable[[sp.Expr], sp.Expr]) -> Problem:
    """The problem with the mean of each coefficient. The steps of discrete time are folded into one.

    A pulse is spread over the period as a rate. That is its mean only where `has_means`.
    """
    names = tuple(dict.fromkeys(problem.names))
    count, steps = len(names), problem.size // len(names)

    def folded(term: Term) -> Term:
        coefficient = mean(term.coefficient) / (steps if term.pulse is None else term.pulse.period)
        term = term.delayed(mean(term.lag)) if term.action is Action.SEASONAL_DELAY else term
        return replace(term, row=term.row % count, column=term.column % count, coefficient=coefficient, pulse=None)

    gains, moves = (tuple(map(folded, terms)) for terms in (problem.gains, problem.moves))
    return replace(problem, names=names, gains=gains, moves=moves, period=None, state=None)


def _with_means(problem: Problem, values: Values, digits: int) -> tuple[Problem, Values]:
    seasons = (season for season in distinct(problem) if season not in problem.pulses)
    exact = {e: None if reads_state(problem.state, [e]) else harmonics(e, problem.period) for e in seasons}
    known = {e: waves[0] for e, waves in exact.items() if waves is not None and not waves[0].has(sp.I)}
    for coefficient, ball in (means(problem, values, digits + 2) if len(known) < len(exact) else {}).items():
        if coefficient not in known and not ball.contains(0) and accurate_digits(ball) < digits:
            raise PrecisionError("the mean of a season is not known to enough digits")
        known.setdefault(coefficient, sp.S.Zero if ball.contains(0) else to_rational(ball))
    return mean_problem(problem, known.__getitem__), values


def _of_blocks(parts: list[Problem], method: Callable[[Problem], Estimate]) -> list[tuple[Estimate, Problem]]:
    """Each block's estimate. A block that has no growth rate may be left out if another outgrows its tail."""
    found, tails = [], []
    for block in parts:
        try:
            found.append((method(block), block))
        except fourier.NoGrowthRate as error:
            tails.append(error)
    for tail in tails:
        if not any(estimate.value > tail.floor for estimate, _ in found):
            raise tail
    return found


def _solver(method: str) -> Any:
    return import_module(f"seasonal_symbolic.solvers.{method}")


def _obstacle(block: Problem, values: Values, method: str) -> str | None:
    solver = _solver(method)
    foreign = [term.action for term in block.terms if term.action not in solver.ACTIONS]
    return solver.obstacle(block, values) or next((f"the model has {action.value}" for action in foreign), None)


def _solve_block(
    block: Problem, values: Values, digits: int, method: str | None = None, size: int | None = None
) -> Estimate:
    if method is not None:
        if cause := _obstacle(block, values, method):
            raise ModelError(f"the {method} method does not apply: {cause}", key="method", remedy="Leave it out.")
        return _solver(method).solve(block, values, digits=digits, size=size)
    return _best(block, values, digits)


def _attempts(block: Problem, values: Values, digits: int) -> _Attempts:
    switched = is_switched(block)
    chains = as_differential(block, values) if switched and not block.differential and digits <= DOUBLE_DIGITS else None
    if chains is not None and chains.size > _LONG_CHAIN:
        return _FOR_LONG_CHAINS
    attempts = _FOR_SWITCHED if switched else _FOR_WAVES
    if degree(block) is not None or digits > _COLLOCATION_DIGITS and block.state is None:
        return (
            attempts if digits <= _COLLOCATION_DIGITS else tuple(sorted(attempts, key=lambda a: a[0] == "collocation"))
        )
    # The other methods take a numeric state from collocation, so they cannot add many digits to it.
    most = EXACT if block.state is None or block.lags else DOUBLE_DIGITS
    return (
        ("collocation", {}, EXACT),
        *((m, options, min(reach, most)) for m, options, reach in attempts if m != "collocation"),
    )


def _best(block: Problem, values: Values, digits: int) -> Estimate:
    """The first estimate that has all the digits, or else the one that has most."""
    best, failures, causes = None, [], []
    for method, options, reach in _attempts(block, values, digits):
        if best is not None and best.digits >= min(digits, reach):
            continue
        if cause := _obstacle(block, values, method):
            causes.append(cause)
            continue
        try:
            estimate = _solver(method).solve(block, values, digits=digits, **options)
            best = estimate if best is None or estimate.digits > best.digits else best
        except PrecisionError as error:
            failures.append(str(error))
    if best is None and failures:
        raise PrecisionError("; ".join(dict.fromkeys(failures)))
    if best is None:
        raise ModelError(f"no method applies: {'; '.join(dict.fromkeys(causes))}")
    return best
