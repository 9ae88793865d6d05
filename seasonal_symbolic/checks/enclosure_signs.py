"""Proofs that rates, stages and the entries of a kernel are never negative, as Collatz-Wielandt bounds need.

Nothing is sampled. A function is non-negative by its form, by exact algebra where it may touch 0, or by Taylor
enclosures in balls that cover its whole range. False means that none of these shows it.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import lru_cache
from itertools import pairwise, product

import sympy as sp
from flint import arb, arb_poly, arb_series

from seasonal_symbolic.errors import ModelError
from seasonal_symbolic.language.durations import Density, Fixed, Survival
from seasonal_symbolic.language.nodes import AGE, KINKS, LOCAL, SWITCHES, TIME, IfElse, Tabulated, Window
from seasonal_symbolic.numerics.evaluate import Values
from seasonal_symbolic.numerics.precision import working
from seasonal_symbolic.numerics.program import Program
from seasonal_symbolic.problem.problem import Problem, Term
from seasonal_symbolic.seasons.pieces import pieces
from seasonal_symbolic.seasons.trigonometric import harmonics
from seasonal_symbolic.seasons.zeros import coefficients
from seasonal_symbolic.stages.parts import Part, decompose, is_whole

MAX_CELLS = 4000
"""The most intervals on which one function is enclosed."""
MAX_SEASONS = 6
"""The most seasons in an entry of a kernel that has a negative term."""

_DIGITS = 50
_DEPTH = 100
_TERMS = 8
_KINKS = (*KINKS, sp.Heaviside, sp.sign)
_NEVER_NEGATIVE = (sp.exp, sp.Abs, sp.cosh, sp.erfc, Window, Survival, Density)


def unproved(problem: Problem, values: Values) -> Term | None:
    """A term of an entry that is not proved to be non-negative. Losses from a compartment may have either sign."""
    entries: dict[tuple[bool, int, int], list[Term]] = {}
    for is_gain, term in _signed_terms(problem):
        entries.setdefault((is_gain, term.row, term.column), []).append(term)
    for terms in entries.values():
        if not (all(_term(each, problem, values) for each in terms) or _kernel_entry(terms, problem, values)):
            return terms[0]
    return None


def is_termwise(problem: Problem, values: Values) -> bool:
    """Whether each term is proved to be non-negative on its own, losses aside."""
    return all(_term(term, problem, values) for _, term in _signed_terms(problem))


def _signed_terms(problem: Problem) -> list[tuple[bool, Term]]:
    moves = (term for term in problem.moves if not (problem.differential and term.row == term.column) or term.stages)
    kept = (
        replace(t, coefficient=1 + t.coefficient) for t in problem.moves if t.pulse is not None and t.row == t.column
    )
    return [*((True, term) for term in problem.gains), *((False, term) for term in (*moves, *kept))]


def _term(term: Term, problem: Problem, values: Values) -> bool:
    season, period = (each.xreplace(values) for each in (term.coefficient, problem.period or sp.S.One))
    return _season(season, period) and all(_stage(stage.xreplace(values)) for stage in term.stages)


def _kernel_entry(terms: Sequence[Term], problem: Problem, values: Values) -> bool:
    """The entry is linear in its seasons, so it is least where each is at one end of its range."""
    period = (problem.period or sp.S.One).xreplace(values)
    ranges = [_range(term.coefficient.xreplace(values), period) for term in terms]
    ends = [dict.fromkeys(each) for each in ranges if each is not None]
    if len(ends) < len(terms) or any(len(t.stages) != 1 for t in terms) or sum(len(e) > 1 for e in ends) > MAX_SEASONS:
        return False
    stages = [term.stages[0].xreplace(values) for term in terms]
    return all(_stage(sp.Add(*map(sp.Mul, corner, stages))) for corner in product(*ends))


def _range(season: sp.Expr, period: sp.Expr) -> tuple[sp.Expr, sp.Expr] | None:
    """Exact bounds on a trigonometric polynomial: its mean, less and plus its amplitudes."""
    spectrum = harmonics(season, period)
    if spectrum is None:
        return None
    swing = 2 * sp.Add(*(abs(coefficient) for j, coefficient in spectrum.items() if j))
    return spectrum[0] - swing, spectrum[0] + swing


def _constant(number: sp.Expr) -> bool:
    if number.is_Rational:
        return bool(number >= 0)
    if number.free_symbols:
        return bool(number.is_Symbol and number.is_nonnegative)
    with working(_DIGITS):
        program = Program([number])
        (ball,) = program.balls({})
        if not program.has_limits and ball.imag.contains(0) and not ball.real.contains(0):
            return bool(ball.real > 0)
    return bool(sp.expand(number) == 0 or sp.simplify(number) == 0)


def _by_form(function: sp.Expr, part_is_proved: Callable[[sp.Expr], bool]) -> bool:
    """Whether it is built from parts that are not negative in a way that keeps it so."""
    if isinstance(function, _NEVER_NEGATIVE) or function.is_Pow and function.exp.is_even:
        return True
    if function.is_Pow:
        return part_is_proved(function.base)
    if function.is_Add and function.has(Survival) and isinstance(1 - function, Survival):
        return True
    if isinstance(function, IfElse):
        return all(map(part_is_proved, function.args[2:4]))
    if isinstance(function, sp.Max):
        return any(map(part_is_proved, function.args))
    if function.is_Mul:
        others = [factor for factor in function.args if not part_is_proved(factor)]
        # Only a number or a sum takes a minus sign in.
        return len(others) % 2 == 0 and all((f.is_Number or f.is_Add) and part_is_proved(-f) for f in others)
    return isinstance(function, sp.Add | sp.Min) and all(map(part_is_proved, function.args))


@lru_cache(maxsize=4096)
def _season(season: sp.Expr, period: sp.Expr) -> bool:
    if not season.free_symbols or season.is_Symbol and season != TIME:
        return _constant(season)
    if _plainly(season):
        return True
    if not season.is_Add and _by_form(season, lambda part: _season(part, period)):
        return True
    if season.free_symbols != {TIME}:
        return bool(season.is_Add) and _by_form(season, lambda part: _season(part, period))
    if (ends := _range(season, period)) and _constant(ends[0]) or _in_tangent(season, period):
        return True
    if season.is_Add and all(_season(part, period) for part in season.args):
        return True
    return _by_table(season) or _by_pieces(season, period)


def _plainly(function: sp.Expr) -> bool:
    """By its form alone, which costs no more than reading it."""
    if not function.free_symbols or function.is_Symbol:
        return _constant(function)
    return _by_form(function, _plainly)


def _in_tangent(season: sp.Expr, period: sp.Expr) -> bool:
    """With u = tan(omega t/2), a trigonometric polynomial has the sign of a polynomial in u."""
    spectrum, u = harmonics(season, period), sp.Dummy(real=True)
    if spectrum is None or not all(part.is_Rational for c in spectrum.values() for part in c.as_real_imag()):
        return False
    top, turn, norm = max(spectrum), sp.Poly(1 + sp.I * u, u), sp.Poly(1 + u**2, u)
    total = sum((turn ** (2 * j) * norm ** (top - j) * (2 * c if j else c) for j, c in spectrum.items()), sp.Poly(0, u))
    return _polynomial(sp.Poly([sp.re(c) for c in total.all_coeffs()], u), None, None)


def _polynomial(polynomial: sp.Poly, low: sp.Rational | None, high: sp.Rational | None) -> bool:
    """Exactly, for rational coefficients: its factors of odd multiplicity must keep their sign between the ends."""
    number, factors = polynomial.sqf_list()
    odd = sp.prod((factor for factor, power in factors if power % 2), start=sp.Poly(number, polynomial.gen))
    if odd.degree() < 1:
        return bool(number >= 0)
    at_ends = sum(odd.eval(end) == 0 for end in (low, high) if end is not None)
    return odd.count_roots(low, high) == at_ends and bool(odd.eval(0 if low is None else (low + high) / 2) > 0)


def _by_table(season: sp.Expr) -> bool:
    """Piece by piece in the table's own exact variable, if time enters through one table alone."""
    tables, mark = season.atoms(Tabulated), sp.Dummy()
    if len(tables) != 1 or (outer := season.xreplace(dict.fromkeys(tables, mark))).has(TIME):
        return False
    table = tables.pop().pieces
    widths = (end - start for start, end in zip(table.starts, (*table.starts[1:], 1), strict=True))
    spans = dict.fromkeys(zip(table.parts, widths, strict=True))
    return all(_from_zero(outer.xreplace({mark: part}), LOCAL, width) for part, width in spans)


def _by_pieces(season: sp.Expr, period: sp.Expr) -> bool:
    """Between its jumps, where each branch is judged on its own. Kinks are left in, since balls enclose them."""
    with working(_DIGITS):
        if not season.has(*SWITCHES):
            return _by_cells(season, TIME, arb(0), Program([period]).balls({})[0])
        for piece in pieces([season], period, {}):
            (branch,) = piece.expressions
            ends = piece.start.lower(), piece.end.upper()
            if not (piece.proved and (_by_cells(branch, TIME, *ends) or _season(branch, period))):
                return False
    return True


@lru_cache(maxsize=1024)
def _stage(stage: sp.Expr) -> bool:
    if _plainly(stage) or not stage.is_Add and _by_form(stage, _stage):
        return True
    found = decompose(stage)
    if found.rest != 0 or not all(_constant(weight) and _constant(time) for weight, time in found.masses):
        return False
    if all(_plainly(part.coefficient * part.profile) for part in found.parts):
        return True
    if not all(is_whole(part.power) and isinstance(part.duration, Fixed | None) for part in found.parts):
        return False
    if any(part.delay != 0 or part.duration is not None for part in found.parts):
        return _between_cuts(found.parts)
    function = sp.Add(*(part.coefficient * part.profile for part in found.parts))
    if len({(part.rate, part.power) for part in found.parts}) == 1 and (waves := _waves(found.parts)):
        return _season(*waves)
    if len({part.rate for part in found.parts}) == 1 and all(part.shape == 1 for part in found.parts):
        bare = sp.Poly(sp.Add(*(part.coefficient * AGE**part.power for part in found.parts)), AGE)
        if bare.domain.is_QQ or bare.domain.is_ZZ:
            return _polynomial(bare, sp.S.Zero, 1 + max(abs(c / bare.LC()) for c in bare.all_coeffs()))
    tail = _tail(found.parts)
    return tail is not None and _from_zero(function, AGE, tail)


def _between_cuts(parts: Sequence[Part]) -> bool:
    """On each stretch between the ages at which a part starts, after its delay, or stops, after a fixed duration."""
    spans = [(part.delay, part.delay + (part.duration.args[0] if part.duration else sp.oo)) for part in parts]
    cuts = {sp.S.Zero, sp.oo, *(age for span in spans for age in span)}
    if not all(age.is_Rational or age == sp.oo for age in cuts):
        return False
    for low, high in pairwise(sorted(cuts)):
        acting = (part for part, (start, stop) in zip(parts, spans, strict=True) if start <= low < stop)
        uncut = (replace(part, shape=sp.S.One) if part.duration else part for part in acting)
        function = sp.Add(*(p.coefficient * p.profile.xreplace({AGE: AGE + low - p.delay}) for p in uncut))
        if not (_stage(function) if high == sp.oo else _from_zero(function, AGE, high - low)):
            return False
    return True


def _waves(parts: Sequence[Part]) -> tuple[sp.Expr, sp.Expr] | None:
    """The sum of the parts' shapes as a season, with its period, if that is the period of the slowest."""
    speeds = [abs(part.shape.args[0].diff(AGE)) for part in parts if part.shape != 1]
    if not speeds or not all((speed / min(speeds)).is_Integer for speed in speeds):
        return None
    return sp.Add(*(part.coefficient * part.shape for part in parts)).xreplace({AGE: TIME}), 2 * sp.pi / min(speeds)


def _tail(parts: Sequence[Part]) -> sp.Integer | None:
    """An age beyond which the slowest part outweighs all that may be negative, each of which falls beside it."""
    with working(_DIGITS):
        rates = Program(part.rate for part in parts).balls({})
        weights = Program(part.coefficient for part in parts).balls({})
        rows = list(zip(rates, weights, parts, strict=True))
        plain = [row for row in rows if row[2].shape == 1 and row[1] > 0]
        if not plain:
            return None
        rate, weight, lead = min(plain, key=lambda row: (row[0].mid(), -row[2].power))
        others = [
            (arb(0) if part.rate == lead.rate else own - rate, abs(size), int(part.power - lead.power))
            for own, size, part in rows
            if not (part.shape == 1 and size > 0)
        ]
        for doublings in range(-20, 60):
            age = arb(2) ** doublings
            falling = all(gap >= 0 and gap * age >= power for gap, _, power in others)
            if falling and weight > sum(size * age**power * (-gap * age).exp() for gap, size, power in others):
                return sp.Integer(2) ** doublings
    return None


def _from_zero(function: sp.Expr, variable: sp.Symbol, end: sp.Expr) -> bool:
    """Between 0 and an exact end. It may vanish at 0, where its first derivative that does not must be positive."""
    if _plainly(function) or not function.has(variable):
        return _plainly(function)
    if function.has(*_KINKS):
        with working(_DIGITS):
            return _by_cells(function, variable, arb(0), Program([end]).balls({})[0])
    with working(_DIGITS):
        high = Program([end]).balls({})[0].upper()
        if Program([function]).balls({variable: high.union(0)})[0] > 0:
            return True
        if end.is_Rational and (exact := function.as_poly(variable)) and (exact.domain.is_QQ or exact.domain.is_ZZ):
            return _polynomial(exact, sp.S.Zero, end)
        derivative, order = function, 0
        while order < _TERMS and sp.expand(derivative.xreplace({variable: sp.S.Zero})) == 0:
            derivative, order = derivative.diff(variable), order + 1
        program, reaches = Program([function]), (high / 2**k for k in range(_DEPTH))
        rising = (reach for reach in reaches if _taylor(program, variable, reach.union(0), order + 1)[order] > 0)
        return (low := next(rising, None)) is not None and _by_cells(function, variable, low, high)


def _taylor(program: Program, variable: sp.Symbol, place: arb, terms: int) -> list[arb]:
    try:
        with working(_DIGITS, terms=terms):
            return coefficients(program.balls({variable: arb_series([place, 1], prec=terms)})[0], terms)
    except (ValueError, ZeroDivisionError):
        return [arb.nan()] * terms


def _by_cells(function: sp.Expr, variable: sp.Symbol, low: arb, high: arb) -> bool:
    """By halving, until a ball or a Taylor polynomial with Lagrange's remainder shows it on each cell."""
    try:
        program, smooth = Program([function]), not function.has(*_KINKS)
    except ModelError:
        return False
    if program.has_limits or function.has(*SWITCHES):
        return False
    pending = [(low.lower(), high.upper(), 0)]
    for _ in range(MAX_CELLS):
        if not pending:
            return True
        left, right, depth = pending.pop()
        cell, middle = left.union(right), ((left + right) / 2).mid()
        if program.balls({variable: cell})[0] >= 0:
            continue
        if not program.balls({variable: middle})[0] >= 0 or depth > _DEPTH:
            return False
        if smooth:
            remainder = _taylor(program, variable, cell, _TERMS + 1)[_TERMS]
            if arb_poly([*_taylor(program, variable, middle, _TERMS), remainder])(cell - middle) >= 0:
                continue
        pending += [(left, middle, depth + 1), (middle, right, depth + 1)]
    return False
