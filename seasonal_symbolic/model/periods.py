"""The period: read from the sines and cosines, and checked against the one that is stated."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import reduce

import sympy as sp

from seasonal_symbolic.errors import ModelError, located
from seasonal_symbolic.language.arithmetic import approximate, substitute
from seasonal_symbolic.language.functions import PERIOD
from seasonal_symbolic.language.nodes import TIME, Tabulated, Window, is_sawtooth

MAX_HARMONIC = 1000
"""Turns that a sine or cosine may make in one period."""
MAX_REPEATS = 6
"""Times that a stated period may hold the shortest one. More is taken for a mix of units, such as days and years."""
CIRCULAR = (sp.sin, sp.cos, sp.tan, sp.cot)

Known = Mapping[sp.Symbol, sp.Expr]
"""Each value written out as far as it can be: a number, or an expression in parameters that have no value."""


@dataclass(frozen=True)
class Timing:
    """All that a model says about its period."""

    stated: sp.Expr | None
    rates: Mapping[sp.Expr, sp.Expr]
    """Each sine, cosine, tangent or mod of time, and the coefficient of t in its angle."""
    windows: Mapping[sp.Expr, str]
    seasonal: tuple[sp.Expr, ...]
    needs_period: str | None
    """The key of a window or of data, which take their period from the model."""

    def symbols(self) -> Iterator[set[sp.Symbol]]:
        return (rate.free_symbols for rate in self.rates.values())


@dataclass(frozen=True)
class Period:
    """The period, in a form that suits every sine and cosine whatever the values of the symbols left in them."""

    length: sp.Expr | None
    retuned: Mapping[sp.Expr, sp.Expr]
    """Sines and cosines whose frequency fits the period only at the values, rewritten in terms of the period."""
    pinned: frozenset[sp.Symbol]
    """The parameters whose values were used."""


def timing(
    expressions: Iterable[tuple[str, sp.Expr]], stated: sp.Expr | None, variables: Iterable[sp.Symbol]
) -> Timing:
    rates: dict[sp.Expr, sp.Expr] = {}
    windows: dict[sp.Expr, str] = {}
    seasonal, needs_period, varying = [], None, set(variables)
    for key, expression in expressions:
        if not expression.has(TIME):
            continue
        if _masked(expression, rates, varying, key).has(TIME):
            raise _not_periodic(key)
        seasonal.append(expression)
        windows |= dict.fromkeys(expression.atoms(Window), key)
        needs_period = needs_period or (key if expression.has(PERIOD) else None)
    return Timing(stated, rates, windows, tuple(seasonal), needs_period)


def _masked(expression: sp.Expr, rates: dict[sp.Expr, sp.Expr], varying: set[sp.Symbol], key: str) -> sp.Expr:
    """The expression with a symbol for each periodic function of time, whose frequency goes into `rates`."""
    masks = {}
    walk = sp.preorder_traversal(expression)
    for node in walk:
        if isinstance(node, (*CIRCULAR, Window, Tabulated)) and node.has(TIME):
            walk.skip()
            masks[node] = sp.Dummy(real=True)
            if isinstance(node, CIRCULAR) and (rate := _masked(node.args[0], rates, varying, key).diff(TIME)) != 0:
                if rate.has(sp.Dummy) or rate.free_symbols & varying:
                    raise _not_periodic(key)
                rates[node] = rate
            elif is_sawtooth(node):
                if node.args[1].free_symbols & varying != {TIME}:
                    raise _not_periodic(key)
                rates[node] = 2 * sp.pi * node.args[1].diff(TIME) / node.args[2]
    return expression.xreplace(masks)


def _not_periodic(key: str) -> ModelError:
    remedy = "Time may enter only as in cos(omega*t - phi), mod(t, period), window(t, start, end) or data."
    return ModelError("this is not periodic in t", key=key, remedy=remedy)


def settle(timing: Timing, known: Known) -> Period:
    with located(key="period"):
        period = _settle(timing, known)
        length = None if period.length is None else substitute(period.length, known)
    for window, key in timing.windows.items():
        with located(key=key):
            _check_window(substitute(window.args[1], known), substitute(window.args[2], known), length)
    return period


def _settle(timing: Timing, known: Known) -> Period:
    stated = timing.stated
    if stated is not None and (length := substitute(stated, known)).is_number and approximate(length) <= 0:
        raise ModelError(f"the period is {_shown(length)}", remedy="It must be positive.")
    if not timing.rates:
        if stated is None and timing.needs_period:
            cause = f"{timing.needs_period} has a window, a pulse or data, and no sine or cosine shows the period"
            raise ModelError(cause, remedy="State it at the top of the file, in the model's unit of time: period = 12.")
        return Period(stated, {}, frozenset())
    rates = sorted(set(timing.rates.values()), key=lambda rate: (len(rate.free_symbols), sp.default_sort_key(rate)))
    signs = {rate: _sign(rate, known) for rate in rates}
    turns = None if stated is None else _stated_turns(timing, stated, signs, known)
    if stated is None or turns is None:
        turns = _least_turns(signs, known)
    elif timing.needs_period or any((rate * stated / sp.pi).is_Rational for rate in rates):
        return _tuned(timing, stated, turns)
    if max(map(abs, turns.values())) > MAX_HARMONIC:
        raise _too_many_turns()
    return _tuned(timing, 2 * sp.pi * turns[rates[0]] / rates[0], turns)


def _tuned(timing: Timing, length: sp.Expr, turns: Mapping[sp.Expr, sp.Rational]) -> Period:
    retuned: dict[sp.Expr, sp.Expr] = {}
    pinned = set() if timing.stated in (None, length) else timing.stated.free_symbols | length.free_symbols
    for node, rate in timing.rates.items():  # Inner functions come first.
        if (fitting := 2 * sp.pi * turns[rate] / length) != rate:
            if is_sawtooth(node):
                time = fitting * node.args[2] / (2 * sp.pi) * TIME + node.args[1].xreplace({TIME: 0})
                retuned[node] = node.func(node.args[0], time, *node.args[2:])
            else:
                rest = sp.expand_mul(node.args[0].xreplace(retuned) - rate * TIME)
                retuned[node] = node.func(fitting * TIME + rest)
            pinned |= (fitting / rate).free_symbols
    return Period(length, retuned, frozenset(pinned))


def _sign(rate: sp.Expr, known: Known) -> int:
    value = substitute(rate, known)
    if value == 0:
        raise ModelError(f"the frequency {rate} is 0, so there is no period", remedy="Set the amplitude to 0 instead.")
    return -1 if (approximate(value) < 0 if value.is_number else value.could_extract_minus_sign()) else 1


def _ratio(expression: sp.Expr, known: Known) -> sp.Expr:
    if expression.is_Rational:
        return expression
    value = substitute(expression, known)
    return value if value.is_Rational else sp.factor_terms(value)


def _least_turns(signs: Mapping[sp.Expr, int], known: Known) -> dict[sp.Expr, sp.Rational]:
    """The signed turns that each angle makes in the shortest common period."""
    first = next(iter(signs))
    ratios = {rate: _ratio(rate / first, known) * signs[first] for rate in signs}
    for rate, ratio in ratios.items():
        if not ratio.is_Rational:
            remedy = "Write each as a multiple of one frequency, as in cos(omega*t) and cos(2*omega*t)."
            unknown = "" if ratio.is_number else " that can be found without their values"
            raise ModelError(f"the frequencies {first} and {rate} have no common period{unknown}", remedy=remedy)
    unit = reduce(sp.gcd, map(abs, ratios.values()))
    return {rate: ratio / unit for rate, ratio in ratios.items()}


def _stated_turns(
    timing: Timing, stated: sp.Expr, signs: Mapping[sp.Expr, int], known: Known
) -> dict[sp.Expr, sp.Rational] | None:
    """The signed turns that each angle makes in the stated period, or None if they wait for values."""
    turns = {rate: _ratio(rate * stated / (2 * sp.pi), known) for rate in signs}
    halves = {node: -node if isinstance(node, sp.sin | sp.cos) else node for node in timing.rates}
    halves = {node: turned for node, turned in halves.items() if (turns[timing.rates[node]] - sp.S.Half).is_Integer}
    is_even = not halves or all(part.xreplace(halves) == part for part in timing.seasonal)
    is_even = is_even and not any(map(is_sawtooth, halves))
    for rate, count in turns.items():
        if not count.is_number:
            if timing.needs_period:
                cause = f"the period cannot be checked against the frequency {rate} without values"
                raise ModelError(cause, remedy=f"Give them, or write the frequency as 2*pi/{stated}.")
            return None
        if not (count.is_Integer or (2 * count).is_Integer and is_even):
            raise _disagreement(stated, rate * signs[rate], abs(approximate(count)), known)
        if abs(count) > MAX_HARMONIC:
            raise _too_many_turns()
    if not timing.needs_period and (repeats := reduce(sp.gcd, map(abs, turns.values()))) > MAX_REPEATS:
        own, given = (_shown(substitute(length, known)) for length in (stated / repeats, stated))
        remedy = "Use one unit of time for the period, the frequency and every rate, or leave the period out."
        raise ModelError(f"the period is {given}, but the seasons repeat every {own}", remedy=remedy)
    return turns


def _disagreement(stated: sp.Expr, rate: sp.Expr, turns: sp.Expr, known: Known) -> ModelError:
    whole = round(turns)
    own, given = (_shown(substitute(length, known)) for length in (2 * sp.pi / rate, stated))
    remedy = "Correct one of the two, in one unit of time, or leave the period out."
    if whole and abs(turns - whole) < 0.01:
        remedy = f"If the frequency was rounded, write it exactly, as {2 * sp.pi * whole / stated}."
    return ModelError(f"the period is {given}, but a season of frequency {rate} repeats every {own}", remedy=remedy)


def _too_many_turns() -> ModelError:
    cause = f"a sine or cosine turns more than the limit of {MAX_HARMONIC} times in the common period"
    return ModelError(cause, remedy="Write each frequency exactly, as a small multiple of one.")


def _check_window(start: sp.Expr, end: sp.Expr, length: sp.Expr | None) -> None:
    if length is not None and (share := (end - start) / length).is_number and abs(approximate(share)) > 1:
        cause = f"the window from {_shown(start)} to {_shown(end)} is longer than the period, {_shown(length)}"
        raise ModelError(cause, remedy="Give both in one unit of time.")


def _shown(value: sp.Expr) -> str:
    return f"{float(approximate(value)):.10g}" if value.is_number and not value.is_Integer else str(value)
