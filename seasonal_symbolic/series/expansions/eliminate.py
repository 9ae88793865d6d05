"""Short-lived compartments at their quasi-steady state, as Bacaër (2012) does for fleas.

With delta in front of the derivatives of the compartments Q, order 0 replaces A = F/R - V by its Schur complement
A_KK - A_KQ A_QQ^-1 A_QK among those that are kept. With one left, R makes the mean of that one entry 0.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import sympy as sp

from seasonal_symbolic.errors import ModelError, PrecisionError
from seasonal_symbolic.language.formula import Formula, size
from seasonal_symbolic.language.linear import linear
from seasonal_symbolic.language.nodes import LargestRoot
from seasonal_symbolic.language.periodic import mean
from seasonal_symbolic.numerics.evaluate import Values
from seasonal_symbolic.numerics.precision import to_rational
from seasonal_symbolic.problem.coefficients import season_at
from seasonal_symbolic.problem.problem import Problem, Term
from seasonal_symbolic.series.arithmetic import NoFormula
from seasonal_symbolic.series.expansions.grids import Terms
from seasonal_symbolic.series.expansions.page import Page
from seasonal_symbolic.series.expansions.slow import rates, solved
from seasonal_symbolic.solvers import choose

MAX_SIZE = 1000
_DIGITS, _STEPS, _LARGE = 13, 40, 1e4


class Reduced(NamedTuple):
    names: tuple[str, ...]
    rates: sp.Matrix
    """Among those that are kept, in the page's unknown."""
    losses: dict[str, sp.Expr]
    """The net loss rate of each that is eliminated, in turn. It must be positive at all times."""


def reduced(page: Page, eliminated: Sequence[str]) -> Reduced:
    matrix, names, losses = rates(page), list(page.block.names), {}
    longest = sum(map(size, matrix))
    for name in (name for name in page.block.names if name in eliminated):
        place = names.index(name)
        losses[name] = loss = -matrix[place, place]
        kept = [k for k in range(len(names)) if k != place]

        def entry(i: int, k: int, old: sp.Matrix = matrix, place: int = place, loss: sp.Expr = loss) -> sp.Expr:
            into, out = (_by_power(each, page.unknown) for each in (old[place, k], old[i, place]))
            return old[i, k] + sp.Add(*(one * other / loss for one in into for other in out))

        if loss == 0:
            raise _not_short_lived(name)
        matrix, names = sp.Matrix([[entry(i, k) for k in kept] for i in kept]), [names[k] for k in kept]
        if max(map(size, matrix), default=0) > max(MAX_SIZE, 2 * longest):
            cause = f"compartments cannot be eliminated: a reduced rate would have more than {MAX_SIZE:,} symbols"
            raise ModelError(cause, key="eliminate", remedy="Eliminate fewer, or ones that do not infect each other.")
    return Reduced(tuple(names), matrix, losses)


def _by_power(entry: sp.Expr, unknown: sp.Symbol) -> list[sp.Expr]:
    """The parts of an entry with each power of R."""
    parts: dict[sp.Expr, sp.Expr] = {}
    for term in sp.Add.make_args(entry):
        rest, power = term.as_independent(unknown, as_Add=False)
        parts[power] = parts.get(power, sp.S.Zero) + rest
    return [rest * power for power, rest in parts.items() if rest != 0]


def _not_short_lived(name: str) -> ModelError:
    cause = f"{name} has no quasi-steady state: its net loss rate is not positive at all times"
    return ModelError(cause, key="eliminate", remedy="Eliminate only compartments that are short-lived.")


def formula(page: Page, eliminated: Sequence[str]) -> Formula:
    found = reduced(page, eliminated)
    if len(found.names) > 1:
        raise NoFormula(f"{len(found.names)} compartments are left")
    explicit = solved(page, found.rates[0])
    if explicit is None:
        rate = page.function("lambda", page.shown(found.rates[0]), f"growth rate of {found.names[0]}", page.unknown)
        return page.formula([LargestRoot(mean(rate), page.unknown)])
    return page.formula([explicit])


def numbers(page: Page, eliminated: Sequence[str], values: Values) -> Terms:
    """By the solvers. The gains of the reduced problem hold R, which is moved until their own number is 1."""
    found, block, unknown = reduced(page, eliminated), page.block, page.unknown
    gains, moves = [], []
    for (row, column), entry in found.rates.todok().items():
        steady = entry.xreplace({unknown: sp.oo})
        moves += [Term(row, column, steady)] * (steady != 0)
        gains += [Term(row, column, entry - steady)] * (entry != steady)
    problem = replace(block, names=found.names, gains=tuple(gains), moves=tuple(moves))

    def answer(value: float) -> tuple[float, float]:
        at = {**values, unknown: to_rational(value)}
        _require_losses(found.losses, block, at)
        estimate = choose.solve(problem, at, digits=_DIGITS)
        return float(estimate.value), 10.0**-estimate.digits

    if block.growth:
        value, error = answer(1)
        return Terms(np.array([value]), np.array([abs(value) * error]))
    old = new = float(np.log(float(choose.solve(block, values, digits=6).value)))
    slope, last = -1.0, None
    for _ in range(_STEPS):
        try:
            value, error = answer(np.exp(new))
        except ModelError:  # Infection among the eliminated outgrows their losses unless R is large enough.
            _require_losses(found.losses, block, {**values, unknown: to_rational(_LARGE * np.exp(new))})
            new = new + 0.5 if last is None else (old + new) / 2
            continue
        height = np.log(value)
        slope = slope if last is None or abs(new - old) < 1e-9 else (height - last) / (new - old)
        if abs(height) <= 10 * error:
            return Terms(np.exp([new]), np.exp([new]) * (abs(height) + 2 * error) * max(1, -2 / slope))
        old, new, last = new, new - height / slope, height
    raise PrecisionError("the reduced system's reproduction number was not found")


def _require_losses(losses: Mapping[str, sp.Expr], block: Problem, values: Values) -> None:
    """Its reciprocal must be bounded on every panel, so that no zero lies between the nodes."""
    for name, loss in losses.items():
        try:
            season = season_at(block.state, block.period, [1 / loss], values)
        except (ModelError, PrecisionError):
            raise _not_short_lived(name) from None
        heights = season.at(season.times())
        if not heights.min() > 0 or heights.max() > 1e9 * np.median(heights):
            raise _not_short_lived(name)


def quasi_steady(
    derivatives: Mapping[sp.Symbol, sp.Expr], eliminated: Sequence[str]
) -> tuple[dict[sp.Symbol, sp.Expr], dict[sp.Symbol, sp.Expr]] | None:
    """The levels of the eliminated, and the equations of the rest. None unless each is linear in its own."""
    levels, left = dict[sp.Symbol, sp.Expr](), dict(derivatives)
    for compartment in (x for x in derivatives if x.name in eliminated):
        line = linear(left.pop(compartment), compartment)
        if line is None or line[0] == 0:
            return None
        rule = {compartment: line[1] / sp.Add(*(-term for term in sp.Add.make_args(line[0])))}
        levels, left = ({x: rate.xreplace(rule) for x, rate in each.items()} for each in (levels, left))
        levels |= rule
    return levels, left
