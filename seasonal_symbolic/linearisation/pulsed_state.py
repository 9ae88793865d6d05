"""The periodic solution of x' = a - b x with pulses that add s_k x + d_k, where a and b are constant.

Each pulse leaves a trace that fades until it comes again:

    x(t) = a/b + sum_k c_k exp(-b mod(t - t_k, T)),    c_k = (the jump at t_k)/(1 - exp(-b T)).
"""

import sympy as sp

from seasonal_symbolic.algebra.rational import NoClosedForm, compact
from seasonal_symbolic.errors import ModelError
from seasonal_symbolic.integration.pulses import split
from seasonal_symbolic.language.conditions import Choice, Condition
from seasonal_symbolic.language.nodes import KINKS, SWITCHES, TIME, Impulse, Tabulated, is_sawtooth, sawtooth_clock
from seasonal_symbolic.language.switches import mod
from seasonal_symbolic.linearisation.equilibria import Found, System, is_evident, sign_of
from seasonal_symbolic.linearisation.flows import direction
from seasonal_symbolic.linearisation.pulses import NEGATIVE_REMEDY
from seasonal_symbolic.numerics.evaluate import Values

MAX_TIMES = 4
"""With more pulses than this in a period, the formula is too long to be of use."""


def pulsed_state(equations: System, values: Values) -> Found:
    """Raises `NoClosedForm` for other equations, and where the order of the pulses depends on the values."""
    (rate, *others), jumps = split(tuple(equations.values()))
    if others or len(jumps) > MAX_TIMES or rate.has(TIME):
        raise NoClosedForm
    (x,), first = equations, next(iter(jumps))
    inflow, decay = _line(rate, x)[0], -_line(rate, x)[1]
    gaps = {pulse: _gap(first.time, pulse) for pulse in jumps}
    if len(set(gaps.values())) < len(jumps) or not is_evident(decay, values):
        raise NoClosedForm
    pulses, level, period = sorted(jumps, key=gaps.__getitem__), compact(inflow / decay), first.period
    lines = [_line(just_before(jumps[pulse][0], pulse), x) for pulse in pulses]
    fades = [sp.exp(-decay * period * _gap(pulses[k - 1].time, pulse)) for k, pulse in enumerate(pulses)]
    margin = 1 - sp.Mul(*fades, *(1 + share for _, share in lines))
    conditions = [] if all(is_evident(-s, values) or s == 0 for _, s in lines) else [Condition(margin, Choice.STATE)]
    if conditions and sign_of(margin, values) in (0, -1):
        cause = f"without infection {x} does not settle at one stable state: the pulses make up for its losses"
        raise ModelError(cause, key="disease_free", remedy="Check the equations and the values.")
    excesses, traces = _excesses(level, lines, fades, margin), []
    for k, (pulse, (added, share)) in enumerate(zip(pulses, lines, strict=True)):
        jump = added + share * (level + fades[k] * excesses[k - 1])
        size = excesses[0] if len(pulses) == 1 else jump / (1 - sp.exp(-decay * period))
        traces.append(size * sp.exp(-decay * mod(TIME - pulse.time, period)))
    if min(direction(part) for part in (level, *(added for added, _ in lines))) < 0:
        for excess in excesses:
            if sign_of(level + excess, values) == -1:
                raise ModelError(f"without infection a pulse makes {x} negative", key="pulses", remedy=NEGATIVE_REMEDY)
            conditions.append(Condition(level + excess, Choice.PULSE, strict=False))
    return Found({x: level + sp.Add(*traces)}, tuple(conditions))


def _excesses(level: sp.Expr, lines: list[tuple[sp.Expr, sp.Expr]], fades: list[sp.Expr], margin: sp.Expr) -> list:
    """By how much x exceeds its level a/b just after each pulse."""

    def through_period(excess: sp.Expr) -> list[sp.Expr]:
        steps = zip(lines, fades, strict=True)
        return [excess := (1 + share) * fade * excess + share * level + added for (added, share), fade in steps]

    last = through_period(sp.S.Zero)[-1] / margin
    return [*through_period(last)[:-1], last]


def _line(expression: sp.Expr, x: sp.Symbol) -> tuple[sp.Expr, sp.Expr]:
    """The constant term and the slope."""
    slope = expression.diff(x)
    if slope.has(x):
        raise NoClosedForm
    return expression.xreplace({x: sp.S.Zero}), slope


def _gap(earlier: sp.Expr, pulse: Impulse) -> sp.Rational:
    """The share of the period from a time to the pulse that follows it, which is above 0 and at most 1."""
    turns = sp.cancel((pulse.time - earlier) / pulse.period)
    if not turns.is_Rational:
        raise NoClosedForm
    return turns % 1 or sp.S.One


def just_before(expression: sp.Expr, pulse: Impulse) -> sp.Expr:
    """The expression just before the pulse. Raises `NoClosedForm` if the values decide which side of a jump that is."""
    clocks = {node: sawtooth_clock(node) for node in expression.atoms(Tabulated) if is_sawtooth(node)}
    starts = {saw: start for saw, (start, period) in clocks.items() if period == pulse.period}
    smooth = expression.xreplace({saw: saw.args[2] * _gap(start, pulse) for saw, start in starts.items()})
    if any(node.has(TIME) for node in smooth.atoms(*SWITCHES, *KINKS)):
        raise NoClosedForm
    return smooth.xreplace({TIME: pulse.time})
