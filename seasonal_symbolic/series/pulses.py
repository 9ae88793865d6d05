"""The closed form for one infected compartment with pulses, and its series in the amplitude.

With y' = (F/R - V) y between the pulses and a factor J_k + N_k/R at each, infection just persists where

    mean(F)/R - mean(V) + sum_k log(J_k + N_k/R)/T = 0.

Where pulses make the disease-free state fade as exp(-b mod(t - t_k, T)), the means are integrated exactly.
"""

from collections.abc import Iterable
from itertools import combinations

import sympy as sp

from seasonal_symbolic.algebra.rational import NoClosedForm
from seasonal_symbolic.language.conditions import Choice, assume
from seasonal_symbolic.language.formula import Formula
from seasonal_symbolic.language.nodes import TIME, Impulse, Tabulated, is_sawtooth, sawtooth_clock
from seasonal_symbolic.linearisation.equilibria import sign_of
from seasonal_symbolic.linearisation.flows import monomials
from seasonal_symbolic.linearisation.linear_state import waves
from seasonal_symbolic.linearisation.pulses import separation
from seasonal_symbolic.numerics.evaluate import Values
from seasonal_symbolic.problem.coefficients import distinct, reads_state
from seasonal_symbolic.problem.problem import Action, Problem, Term
from seasonal_symbolic.series.scope import pulsed_refusal

MAX_ORDER = 12
"""Unless the closed form is a polynomial in the amplitude."""


def closed_series(problem: Problem, name: str, order: int, values: Values) -> Formula:
    """Refuses, with the equation that the answer solves, where there is no closed form."""
    blocks = [block.trimmed() for block in problem.blocks()]
    try:
        if not blocks or not all(map(_is_scalar, blocks)):
            raise NoClosedForm
        answers = list(dict.fromkeys(_answer(block, values) for block in blocks))
        value, amplitude = answers[0] if len(answers) == 1 else sp.Max(*answers, evaluate=False), problem.amplitude
        if amplitude is None or not value.has(amplitude):
            return Formula(name, (value, *(sp.S.Zero,) * order), amplitude=amplitude, exact=True)
        if len(answers) > 1 or order > MAX_ORDER and not value.is_polynomial(amplitude):
            raise NoClosedForm
    except NoClosedForm:
        raise pulsed_refusal(problem) from None
    terms = []
    for k in range(1, order + 2):
        terms.append(value.xreplace({amplitude: sp.S.Zero}))
        value = value.diff(amplitude) / k
    if any(term.has(sp.nan, sp.zoo) for term in terms):
        raise pulsed_refusal(problem)
    return Formula(name, tuple(terms), amplitude=amplitude, exact=value == 0)


def _is_scalar(block: Problem) -> bool:
    """Whether the block is the equation of this module, with rates that are known in closed form."""
    takes = all(term.action in (Action.INSTANT, Action.JUMP) for term in block.terms)
    return takes and block.size == 1 and not reads_state(block.state, distinct(block))


def _answer(block: Problem, values: Values) -> sp.Expr:
    gain, move = (_mean(sp.Add(*(t.coefficient for t in ts if t.pulse is None))) for ts in (block.gains, block.moves))
    new, change = by_pulse(block.gains), by_pulse(block.moves)
    kept = {pulse: 1 + change.get(pulse, sp.S.Zero) for pulse in (*change, *new)}
    assume_apart(kept, values)
    if not block.growth and new:
        if len(new) > 1 or gain != 0:
            raise NoClosedForm
        ((pulse, born),) = new.items()
        others = sp.Mul(*(share for other, share in kept.items() if other != pulse))
        return born / (sp.exp(-move * pulse.period) / others - kept[pulse])
    factors = {pulse: share + new.get(pulse, 0) for pulse, share in kept.items()}
    if any(sign_of(share, values) == 0 for share in factors.values()):
        raise NoClosedForm
    move += sp.Add(*(sp.log(share) / pulse.period for pulse, share in factors.items()))
    return gain + move if block.growth else gain / -move


def assume_apart(pulses: Iterable[Impulse], values: Values) -> None:
    """Two entries that act together would be one factor."""
    for first, second in combinations(pulses, 2):
        if sign_of(apart := separation(first, second), values) == 0:
            raise NoClosedForm
        assume(apart, Choice.PULSE)


def by_pulse(terms: tuple[Term, ...]) -> dict[Impulse, sp.Expr]:
    found: dict[Impulse, sp.Expr] = {}
    for term in terms:
        if term.pulse is not None:
            if term.coefficient.has(TIME):
                raise NoClosedForm
            found[term.pulse] = found.get(term.pulse, 0) + term.coefficient
    return found


def _mean(rate: sp.Expr) -> sp.Expr:
    """Over the period, of sines and cosines times the fading traces of pulses."""
    if not rate.has(TIME):
        return rate
    if rate.is_Add:
        return sp.Add(*map(_mean, rate.args))
    constant, varying = rate.as_independent(TIME, as_Add=False)
    return constant * sp.Add(*(_mean_of_product(part) for part in monomials(varying)))


def _mean_of_product(product: sp.Expr) -> sp.Expr:
    saws = [node for node in product.atoms(Tabulated) if is_sawtooth(node)]
    if not saws:
        return waves(product).get(sp.S.One, sp.S.Zero)
    (saw, *others), share = saws, sp.Dummy(real=True)
    season, fading = product.xreplace({saw: saw.args[2] * share}).as_independent(share, as_Add=False)
    fading, (start, period) = sp.powsimp(fading), sawtooth_clock(saw)
    if (
        others
        or not period.is_positive
        or not isinstance(fading, sp.exp)
        or (decay := -fading.exp.diff(share) / period).has(share, TIME)
    ):
        raise NoClosedForm
    weighted = []
    for wave, size in waves(season).items():
        speed = 0 if wave == 1 else wave.args[0].diff(TIME)
        weighted.append(size * (decay * wave + wave.diff(TIME)).xreplace({TIME: start}) / (decay**2 + speed**2))
    return fading.xreplace({share: sp.S.Zero}) * (1 - sp.exp(-decay * period)) / period * sp.Add(*weighted)
