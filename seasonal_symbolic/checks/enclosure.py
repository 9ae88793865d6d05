"""Bounds on R0 or T that are proved in ball arithmetic.

With new infections weighted by exp(s), the growth of infection is a convex function of s that vanishes at -log R.
Either method bounds that function at two places, which `floquet_root.zero_near` turns into bounds on R.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial, reduce

import mpmath as mp
import sympy as sp
from flint import arb

from seasonal_symbolic.checks import enclosure_stiff, enclosure_trial
from seasonal_symbolic.checks.enclosure_signs import is_termwise, unproved
from seasonal_symbolic.errors import ModelError, PrecisionError
from seasonal_symbolic.language.nodes import TIME
from seasonal_symbolic.numerics.evaluate import Values
from seasonal_symbolic.numerics.precision import accurate_digits, to_mpf, working
from seasonal_symbolic.numerics.program import compiled
from seasonal_symbolic.problem import validate
from seasonal_symbolic.problem.coefficients import distinct
from seasonal_symbolic.problem.problem import Problem, Term
from seasonal_symbolic.problem.realise import as_differential
from seasonal_symbolic.problem.reduce import at_values
from seasonal_symbolic.seasons.pieces import pieces
from seasonal_symbolic.seasons.trigonometric import harmonics
from seasonal_symbolic.solvers import floquet, fourier
from seasonal_symbolic.solvers.choose import settled
from seasonal_symbolic.solvers.monodromy import Flow
from seasonal_symbolic.stages.transforms import laplace

TRIAL = "Collatz-Wielandt bounds on a trigonometric trial function"
STIFF = "Collatz-Wielandt bounds on a trial function with a trigonometric exponent"
MONODROMY = "Collatz-Wielandt bounds on the monodromy matrix"
NO_LOOP = "the absence of any chain of infections that returns to its start"

_GUARD_DIGITS = 2
_PIECE_DIGITS = 50
_REMEDY = "Solve it without a certificate, and verify the value by independent methods."
_LAPLACE = sp.Dummy("s")


@dataclass(frozen=True)
class Enclosure:
    lower: mp.mpf
    upper: mp.mpf
    method: str


def enclose(problem: Problem, values: Values, digits: int) -> Enclosure:
    """Proved bounds for a problem that has passed `validate.check`. Their relative width is under 10^-digits, unless
    a limit on work leaves them wider."""
    if problem.growth:
        remedy = "Certify R0 instead: it is above 1 exactly when the growth rate is positive."
        raise ModelError("proved bounds are given for R0 and T, not for the growth rate", key="certify", remedy=remedy)
    problem = at_values(problem, values)
    _check_rest_dies_out(problem, values)
    found = [_enclose_block(block, values, digits + _GUARD_DIGITS) for block in problem.blocks()]
    _check_signs(problem, values)
    if not found:
        return Enclosure(mp.mpf(0), mp.mpf(0), NO_LOOP)
    return replace(max(found, key=lambda each: each.upper), lower=max(each.lower for each in found))


def _check_signs(problem: Problem, values: Values) -> None:
    """The bounds, and the split into blocks, hold only for an operator that keeps functions positive."""
    if (term := unproved(problem, values)) is None:
        return
    equations = None if problem.differential else as_differential(problem, values)
    if equations is None or not is_termwise(equations, values):
        cause = "no proof is available: it cannot be shown in ball arithmetic that this is never negative"
        raise ModelError(cause, key=term.key or "certify", remedy=_REMEDY)


def _check_rest_dies_out(problem: Problem, values: Values) -> None:
    """T exists only if infection also dies out in the blocks that hold none of its own gains."""
    for block in replace(problem, growth=True).blocks():
        infections = tuple(term for term in block.moves if validate.is_infection(term, problem))
        if infections and not block.gains:
            moves = tuple(term for term in block.moves if not validate.is_infection(term, problem))
            if not _enclose_block(replace(block, gains=infections, moves=moves, growth=False), values, 15).upper < 1:
                cause = f"T exists only if infection dies out in {', '.join(block.names)} alone, which is not proved"
                raise ModelError(cause, key="type", remedy="Add those to the types.")


def _enclose_block(block: Problem, values: Values, places: int) -> Enclosure:
    """The first enclosure that is narrow enough, or else the narrowest."""
    found: list[tuple[arb, str]] = []
    failure = PrecisionError("the ball arithmetic is inconclusive")
    for prove, method in _methods(block, values):
        try:
            ball = prove(places)
        except PrecisionError as error:
            failure = error
            continue
        if ball.is_finite():
            found.append((ball, method))
        if accurate_digits(ball) >= places - 1:
            break
    if not found:
        raise PrecisionError(f"no bounds could be proved: {failure}")
    ball, method = min(found, key=lambda each: each[0].rad())
    with working(places + 10):
        return Enclosure(to_mpf(ball.lower().max(0)), to_mpf(ball.upper()), method)


def _methods(block: Problem, values: Values) -> Iterator[tuple[Callable[[int], arb], str]]:
    """The proofs that apply, the quicker first."""
    _check_coefficients(block)
    block = settled(_with_powers(block, values), values)
    without_trial = _trial_obstacle(block, values)
    mild = without_trial is None and _is_mild(block, values)
    if mild:
        yield partial(enclosure_trial.reproduction, block, values), TRIAL
    without_flow = _monodromy_obstacle(block, values)
    if without_trial is not None and without_flow is not None:
        raise ModelError(f"no proof is available: {without_trial}, and {without_flow}", key="certify", remedy=_REMEDY)
    if without_trial is None and not mild:
        stiff = partial(_on_equations, enclosure_stiff.reproduction, block, values), STIFF
        yield stiff if without_flow is None else (partial(enclosure_trial.reproduction, block, values), TRIAL)
    if without_flow is None:
        yield partial(_on_equations, _by_monodromy, block, values), MONODROMY


def _is_mild(block: Problem, values: Values) -> bool:
    """Whether the eigenfunction's values span few enough powers of ten for a trial function to be found quickly."""
    try:
        fourier.solve(block, values, digits=3, patient=False)
    except PrecisionError:
        return False
    return True


def _check_coefficients(block: Problem) -> None:
    if any(lag.has(TIME) for lag in block.lags):
        raise ModelError("no proof is available: a delay varies with the season", key="certify", remedy=_REMEDY)
    coefficients = [term.coefficient for term in block.terms]
    if block.state is not None and any(each.has(*block.state.derivatives) for each in coefficients):
        cause = "no proof is available: the disease-free state is known only numerically"
        raise ModelError(cause, key="certify", remedy=f"Give it under [disease_free] if it has a formula. {_REMEDY}")
    if compiled(*coefficients).has_limits:
        cause = "no proof is available: a rate holds an integral, whose error is only estimated"
        raise ModelError(cause, key="certify", remedy=_REMEDY)


def _with_powers(block: Problem, values: Values) -> Problem:
    """The block with the values put into its seasons' exponents, which may make them trigonometric polynomials."""

    def shaped(term: Term) -> Term:
        powers = (power.exp for power in term.coefficient.atoms(sp.Pow) if power.base.has(TIME))
        used = {name: values[name] for exponent in powers for name in exponent.free_symbols & values.keys()}
        return replace(term, coefficient=term.coefficient.xreplace(used))

    return replace(block, gains=tuple(map(shaped, block.gains)), moves=tuple(map(shaped, block.moves)))


def _trial_obstacle(block: Problem, values: Values) -> str | None:
    spectra = [harmonics(season, block.period) for season in distinct(block)]
    if None in spectra:
        return "the seasons are not trigonometric polynomials"
    point = sp.S.Zero if block.period is None else _LAPLACE
    if any(laplace(stage, point).has(sp.Integral) for term in block.terms for stage in term.stages):
        return "a stage's transform has no closed form (the error of a quadrature is only estimated)"
    return fourier.obstacle(block, values)


def _monodromy_obstacle(block: Problem, values: Values) -> str | None:
    equations = as_differential(block, values)
    if equations is None:
        return floquet.obstacle(block, values)
    with working(_PIECE_DIGITS):
        if not all(piece.proved for piece in pieces(distinct(block), block.period, values)):
            return "the times at which they have a kink or a singularity are located only numerically"
    if not is_termwise(equations, values):
        return "as differential equations the model may have negative rates"
    return None


def _on_equations(prove: Callable[[Problem, Values, int], arb], block: Problem, values: Values, places: int) -> arb:
    """A proof for the block's differential equations, which terms that are always zero may leave reducible."""
    equations = as_differential(block, values)
    assert equations is not None
    live = Flow.of(at_values(equations, values), values, 15, proof=True).live()
    balls = [prove(part, values, places) for part in live.blocks()] or [arb(0)]
    with working(places + 10):
        return reduce(arb.max, balls)


def _by_monodromy(equations: Problem, values: Values, places: int) -> arb:
    judge = floquet.Exponents(equations, values, proof=True)
    return floquet.reproduction(floquet.Exponents(equations, values), places, judge)
