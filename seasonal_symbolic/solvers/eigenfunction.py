"""The eigenfunction and its adjoint, the reproductive value, at given times."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import sympy as sp
from flint import acb, acb_poly, arb

from seasonal_symbolic.errors import ModelError, PrecisionError
from seasonal_symbolic.language.nodes import TIME
from seasonal_symbolic.numerics.evaluate import Values, ball_values
from seasonal_symbolic.numerics.precision import accurate_digits, to_arb, working
from seasonal_symbolic.numerics.program import compiled
from seasonal_symbolic.problem.coefficients import Coefficients
from seasonal_symbolic.problem.problem import Problem, Term
from seasonal_symbolic.problem.reduce import at_values
from seasonal_symbolic.solvers import choose, fourier
from seasonal_symbolic.solvers.collocation.eigenfunction import sample as collocated
from seasonal_symbolic.solvers.floquet import eigenfunctions
from seasonal_symbolic.solvers.fourier.tables import degree, is_switched
from seasonal_symbolic.stages import transforms

DIGITS = 10
_DEPTHS = (14, 40, 120)
"""The digits of the function's size, tried in turn until its least values have `DIGITS` of their own."""
_ROUGH_DEPTH = 8

Samples = list[list[arb]]
"""For each component, its value at each time. The radii are estimates of the errors."""


def sample(problem: Problem, values: Values, phases: Sequence[sp.Rational], *, adjoint: bool) -> Samples:
    """The function at these fractions of the period. The adjoint needs a problem for the growth rate.

    For differential equations the components add up to 1 at time 0. Otherwise their means add up to 1.
    """
    problem = choose.settled(at_values(problem, values), values)
    reached = _reached(problem, _leading(problem, values), adjoint)
    part = choose.settled(problem.restricted(reached), values)
    times = [sp.S.Zero, *phases]
    if part.lags and (cause := _without_harmonics(part, adjoint)):
        raise ModelError(
            f"this function is not given for equations with a delay and {cause}", remedy="`simulate` follows them."
        )
    if part.differential and not part.lags and not _suits_fourier(part, values):
        try:
            with working(2 * DIGITS):
                found = collocated(part, Coefficients.at(part, values), np.array(times, float), adjoint, DIGITS + 1)
        except PrecisionError:
            found = _by_floquet(part, values, times, adjoint)
    else:
        for depth in (_ROUGH_DEPTH,) if is_switched(part) else _DEPTHS:
            found = _by_fourier(part, values, times, adjoint, depth)
            if min(accurate_digits(ball) for row in found for ball in row) > DIGITS:
                break
    with working(2 * DIGITS):
        total = sum(row[0] for row in found) if part.differential else 1
        rows = {index: [ball / total for ball in row[1:]] for index, row in zip(reached, found, strict=True)}
    return [rows.get(index, [arb(0)] * len(phases)) for index in range(problem.size)]


def _without_harmonics(problem: Problem, adjoint: bool) -> str | None:
    if problem.pulses or any(lag.has(TIME) for lag in problem.lags):
        return "a pulse" if problem.pulses else "a season in that delay"
    return "a numeric disease-free state" if problem.state and adjoint else None


def _suits_fourier(problem: Problem, values: Values) -> bool:
    if degree(problem) is None:
        return False
    return choose.solve(problem, values, digits=DIGITS).method == "fourier"


def _leading(problem: Problem, values: Values) -> int:
    """One component of the block that gives the answer."""
    numbered = replace(problem, names=tuple(map(str, range(problem.size))))
    parts = choose.blocks(numbered, values)
    if not parts:
        raise PrecisionError("there is no eigenfunction, since no chain of infection leads back to its start")
    names = choose.solve(numbered, values, digits=2 * DIGITS).block if len(parts) > 1 else None
    return int((names or parts[0].names)[0])


def _reached(problem: Problem, start: int, backwards: bool) -> list[int]:
    """The components that the start leads to, or that lead to it. The function is zero in the others."""
    edges = {(term.row, term.column) if backwards else (term.column, term.row) for term in problem.terms}
    reached = {start}
    while new := {target for source, target in edges if source in reached} - reached:
        reached |= new
    return sorted(reached)


def _by_floquet(problem: Problem, values: Values, phases: Sequence[sp.Rational], adjoint: bool) -> Samples:
    """For rates too fast for collocation: two runs at different precisions."""
    ordered, runs = sorted(set(phases)), []
    for digits in (DIGITS + 2, DIGITS + 6):
        estimate = choose.solve(problem, values, digits=2 * digits)
        rows = eigenfunctions(problem, values, estimate.value, ordered, digits)[adjoint]
        with working(2 * digits):
            scale = (1 + arb(0, 1) / arb(10) ** (estimate.digits // 2)) / sum(map(to_arb, rows[0]))
            runs.append({phase: [to_arb(y) * scale for y in row] for phase, row in zip(ordered, rows, strict=True)})
    with working(2 * DIGITS):
        return [[runs[0][phase][i].union(runs[1][phase][i]) for phase in phases] for i in range(problem.size)]


def _by_fourier(problem: Problem, values: Values, phases: Sequence[sp.Rational], adjoint: bool, depth: int) -> Samples:
    solved, readout = _reversed(problem) if adjoint else (problem, problem)
    estimate, harmonics = fourier.eigenvector(solved, values, digits=depth)
    with working(depth + 10):
        env = ball_values(values)
        (period,) = compiled(problem.period or sp.S.One).balls(env)
        answer, rough = to_arb(estimate.value), is_switched(problem)
        laplace = [acb(answer if problem.growth else 0, 2 * arb.pi() * j / period) for j in range(len(harmonics[0]))]
        known = min(depth, estimate.digits)
        times = [to_arb(-phase if adjoint else phase) for phase in phases]
        if problem.differential:
            return [_summed(row, times, known, rough) for row in harmonics]
        rows, means = [[arb(0)] * len(times) for _ in range(problem.size)], arb(0)
        for index, term in enumerate(readout.terms):
            gains = transforms.transform(term.stages, env, laplace)
            smoothed = [gain * harmonic for gain, harmonic in zip(gains, harmonics[term.column], strict=True)]
            weight = 1 / answer if index < len(readout.gains) and not problem.growth else 1
            means += smoothed[0].real
            for k, height in enumerate(_summed(smoothed, times, known, rough)):
                (season,) = compiled(term.coefficient).balls({**env, TIME: times[k] * period})
                rows[term.row][k] += 0 if season.contains(0) else weight * season * height
        return [[ball / means for ball in row] for row in rows] if adjoint else rows


def _summed(harmonics: Sequence[acb], phases: Sequence[arb], digits: int, rough: bool) -> list[arb]:
    """A real function from its harmonics 0, 1, ... The last of them stand for those that are left out."""
    sizes = [abs(harmonic).upper() for harmonic in harmonics]
    last = sizes[len(sizes) // 2 :] if rough else sizes[-max(len(sizes) // 8, 2) :]
    error = arb(0, (4 * sum(last) if len(sizes) > 1 else 0) + sum(sizes) / arb(10) ** digits)
    polynomial = acb_poly([harmonics[0] / 2, *harmonics[1:]])
    return [2 * polynomial(acb(2 * phase).exp_pi_i().mid()).real.mid() + error for phase in phases]


def _reversed(problem: Problem) -> tuple[Problem, Problem]:
    """The adjoint problem in reversed time, and terms that read the adjoint function off its eigenfunction.

    The adjoint of "convolve, then multiply" has the other order, so its unknowns are taken before the convolution:
    one for each source, which is a component with some stages.
    """
    backwards = [replace(term, coefficient=term.coefficient.xreplace({TIME: -TIME})) for term in problem.terms]
    if problem.differential:
        transposed = replace(problem, gains=(), moves=tuple(term.transposed() for term in backwards))
        return transposed, transposed
    sources = {source: k for k, source in enumerate(dict.fromkeys((t.column, t.stages) for t in backwards))}
    terms = tuple(
        Term(sources[term.column, term.stages], k, term.coefficient, stages)
        for term in backwards
        for (column, stages), k in sources.items()
        if column == term.row
    )
    readout = tuple(Term(column, k, sp.S.One, stages) for (column, stages), k in sources.items())
    names = tuple(problem.names[column] for column, _ in sources)
    return replace(problem, names=names, gains=terms, moves=()), replace(problem, gains=readout, moves=())
