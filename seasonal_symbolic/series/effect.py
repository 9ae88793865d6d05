"""The sign of a formula over all positive parameters, and its bounds, each with its proof."""

from collections.abc import Iterator, Mapping, Sequence
from functools import lru_cache
from itertools import islice, product
from math import ceil, log2
from typing import NamedTuple

import numpy as np
import sympy as sp

from seasonal_symbolic.algebra.rational import Field, NoClosedForm, factored
from seasonal_symbolic.errors import ModelError, PrecisionError
from seasonal_symbolic.language.formula import Formula, times
from seasonal_symbolic.numerics.evaluate import Values, run
from seasonal_symbolic.numerics.program import Program
from seasonal_symbolic.problem.points import is_valid, random_points
from seasonal_symbolic.problem.problem import Problem
from seasonal_symbolic.series.pencil import resting
from seasonal_symbolic.series.positivity import certificate
from seasonal_symbolic.stages.parts import decompose

MAX_PATH_VARIABLES = 8
"""With more parameters than this, no bound is shown to be the best."""
_SPREADS = (3, 30, 1000)
_SAMPLES = 2000
_CANDIDATES = 12
_SCREENED_TERMS = 40


class Sign(NamedTuple):
    sign: int
    strict: bool
    proof: sp.Expr
    """The formula, with each factor in a form that shows its sign."""


class Bound(NamedTuple):
    value: sp.Rational
    gap: sp.Expr
    """The formula's distance from the bound, in a form that is plainly not negative."""
    path: Mapping[sp.Symbol, int] | None
    """The power of a small number that each parameter is, on a path along which the bound is approached."""


def proved_sign(expression: sp.Expr) -> Sign | None:
    """The sign that the expression has wherever it is defined, if a proof is found."""
    if expression.is_Number or expression.is_Atom and expression.is_positive:
        return Sign(int(sp.sign(expression)), True, expression)
    if isinstance(expression, sp.Sum):
        inner = proved_sign(expression.function) or proved_sign(factored(expression.function))
        return inner and inner._replace(proof=inner.sign * sp.Sum(inner.sign * inner.proof, *expression.limits))
    if expression.is_Pow and expression.exp.is_Integer:
        base, power = proved_sign(expression.base), int(expression.exp)
        if base is None:
            return None if power % 2 else Sign(1, power < 0, expression)
        return Sign(base.sign ** abs(power), base.strict or power < 0, base.proof**power)
    if expression.is_Mul:
        found = [known for factor in expression.args if (known := proved_sign(factor))]
        signs, stricts, proofs = zip(*found, strict=True) if found else ((), (), ())
        return Sign(int(np.prod(signs)), all(stricts), sp.Mul(*proofs)) if len(found) == len(expression.args) else None
    for sign in (1, -1):
        if (sign * expression).is_nonnegative:
            return Sign(sign, bool((sign * expression).is_positive), expression)
    for sign in (1, -1) if expression.is_Add else ():
        try:
            if proof := certificate(sign * expression):
                return Sign(sign, proof.strict, sign * proof.expression)
        except NoClosedForm:
            break
    return None


def witnesses(formula: Formula, problem: Problem, values: Values, free: Sequence[sp.Symbol]) -> dict[int, Values]:
    """Valid values for each of the two signs, or nothing. Samples are screened in doubles, with any sum cut short."""
    short = formula.expr.replace(sp.Sum, lambda term, ends: sp.Sum(term, (*ends[:2], ends[1] + _SCREENED_TERMS)))
    program, screen = (Program([expression], formula.definitions) for expression in (formula.expr, short))
    count = _CANDIDATES if program.has_limits else _SAMPLES
    points = [point for spread in _SPREADS for point in islice(random_points(values, free, spread, 2), count)]
    heights, found = _heights(screen, points), {}
    for sign in sorted((1, -1), key=lambda sign: np.sum(sign * heights > 0)):
        likely = (point for point, height in zip(points, heights, strict=True) if sign * height > 0)
        valid = (point for point in islice(likely, _CANDIDATES * 30) if is_valid(problem, point))
        if (point := next((point for point in valid if _sign_at(program, point) == sign), None)) is None:
            return {}
        found[sign] = point
    return found


def _heights(program: Program, points: Sequence[Values]) -> np.ndarray:
    arrays = {symbol: np.array([float(point[symbol]) for point in points]) for symbol in program.symbols}
    return np.real(np.broadcast_to(program.floats(arrays)[0], len(points)))


def _sign_at(program: Program, point: Values) -> int:
    try:
        (value,) = run(program, point, 2)
    except (ModelError, PrecisionError):
        return 0
    return int(value > 0) - int(value < 0)


def rates_as_variables(block: Problem, names: Iterator[sp.Symbol]) -> tuple[Values, Values]:
    """A change of variables that gives each loss rate that is a sum, such as gamma + mu, a name; and its inverse."""
    rest = resting(block)
    rates = [part.rate for term in block.terms for stage in term.stages for part in decompose(stage).parts]
    rates += [-term.coefficient.xreplace(rest) for term in block.moves if term.row == term.column and not term.stages]
    rates, forward, back = list(dict.fromkeys(rates)), {}, {}
    for rate in rates:
        own = (term for term in rate.args if term.is_Symbol and sum(other.has(term) for other in rates) == 1)
        if rate.is_Add and rate.is_positive and (symbol := next(own, None)) and not (rate - symbol).has(symbol):
            name = next(names)
            forward[symbol], back[name] = name - (rate - symbol), rate
    return forward, back


def bound(expression: sp.Expr, side: int) -> Bound | None:
    """A proved lower (side -1) or upper (side 1) bound of a rational function of positive parameters."""
    if not all(variable.is_positive for variable in Field([expression]).variables):
        return None
    (top, bottom), paths = expression.as_numer_denom(), limits(expression)
    below = proved_sign(bottom)
    if below is None or side * sp.oo in paths:
        return None
    for value in _candidates(expression, paths, side):
        content, gap = factored(side * (value * bottom - top)).as_content_primitive()
        if (above := proved_sign(gap)) and above.sign * below.sign >= 0:
            return Bound(value, times(above.proof, content / below.proof), paths.get(value))
    return None


@lru_cache(maxsize=4)
def limits(expression: sp.Expr) -> dict[sp.Expr, dict[sp.Symbol, int]]:
    """The limits as each parameter is 1, or goes to 0 or to infinity with one small number, with the simplest paths."""
    field = Field([expression])
    found: dict[sp.Expr, dict[sp.Symbol, int]] = {}
    places = [place for place, variable in enumerate(field.variables) if variable.is_Symbol]
    if len(places) > MAX_PATH_VARIABLES:
        return {}
    ratio, symbols = field.ratio(expression), [field.variables[place] for place in places]
    fixed = [1 if variable.is_Symbol else variable for variable in field.variables]
    sides = []
    for polynomial in (ratio.top, ratio.bottom):
        powers = np.array([[int(power) for power in monomial] for monomial in polynomial.monoms()])
        weights = [
            sp.Rational(int(c.p), int(c.q)) * sp.prod(map(pow, fixed, row.tolist()))
            for c, row in zip(polynomial.coeffs(), powers, strict=True)
        ]
        sides.append((powers[:, places], weights))
    for path in sorted(product((-1, 0, 1), repeat=len(places)), key=lambda path: (-np.abs(path).sum(), sum(path))):
        (high, top), (low, bottom) = (_leading(powers @ np.array(path, int), weights) for powers, weights in sides)
        if top != 0 and bottom != 0:
            limit = sp.S.Zero if high > low else top / bottom * (sp.oo if high < low else 1)
            found |= {limit: dict(zip(symbols, path, strict=True))} if limit.is_Number else {}
    return found


def _leading(orders: np.ndarray, weights: Sequence[sp.Expr]) -> tuple[int, sp.Expr]:
    return orders.min(), sp.Add(*(weights[place] for place in np.flatnonzero(orders == orders.min()).tolist()))


def _candidates(expression: sp.Expr, paths: Mapping[sp.Expr, object], side: int) -> Iterator[sp.Rational]:
    """The furthest limit, unless a sample goes beyond it; then round numbers further and further out."""
    program = Program([expression])
    generator = np.random.default_rng(0)
    sample = {symbol: np.exp(generator.normal(0, 2, 50 * _SAMPLES)) for symbol in program.symbols}
    furthest = float(np.nanmax(side * program.floats(sample)[0]))
    if paths and (best := max(side * limit for limit in paths)) >= furthest - 1e-9 * abs(furthest):
        yield side * best
        furthest = float(best)
    if 0 < furthest < np.inf:
        size = 1.05 * furthest
        yield side * (sp.Rational(1, int(1 / size)) if size < 0.5 else sp.Rational(ceil(2 * size), 2))
        yield from (side * sp.Integer(2) ** (ceil(log2(size)) + step) for step in range(10))
