"""The exact periodic solution of linear equations with constant rates and a trigonometric input."""

from collections.abc import Mapping

import sympy as sp
from sympy.simplify.fu import TR8

from seasonal_symbolic.algebra.rational import Field, NoClosedForm, Ratio, compact, vanishes
from seasonal_symbolic.errors import ModelError
from seasonal_symbolic.language.conditions import Condition
from seasonal_symbolic.language.nodes import TIME
from seasonal_symbolic.linearisation.equilibria import (
    Found,
    System,
    is_evident,
    names,
    of_stability,
    sign_of,
    stability,
)
from seasonal_symbolic.linearisation.flows import direction, monomials
from seasonal_symbolic.numerics.evaluate import Values

MAX_WAVES = 24
"""The most sines and cosines that an input may hold and still be solved for exactly."""
MAX_LINEAR = 12
"""The most compartments in a coupled linear system that is solved by elimination with symbols in its rates."""


def linear_state(matrix: Mapping[sp.Symbol, System], inputs: System, values: Values) -> Found:
    """The stable periodic solution of x' = matrix x + inputs."""
    conditions = () if only_loses(matrix, values) else _stable(matrix, values)
    forcing = {x: waves(entry) for x, entry in inputs.items()}
    if not any(forcing.values()):
        return Found(dict.fromkeys(matrix, sp.S.Zero), conditions)
    if len(matrix) == 1 or not (solution := _uniform(matrix, inputs, forcing)):
        solution = _solution(matrix, forcing)
    for x, value in solution.items():
        if not value.has(TIME) and sign_of(value, values) == -1:
            cause = f"the disease-free state has {x} = {value}, which is negative"
            raise ModelError(cause, key=f"equations.{x}", remedy="Check the equation and the values.")
    return Found(solution, conditions)


def only_loses(matrix: Mapping[sp.Symbol, System], values: Values) -> bool:
    """Whether an irreducible matrix is stable because it only moves individuals about and removes some."""
    columns: dict[sp.Symbol, list[sp.Expr]] = {x: [] for x in matrix}
    for x, row in matrix.items():
        for y, entry in row.items():
            if x != y and direction(entry) < 0:
                return False
            columns[y] += monomials(entry)
    losses = [-part for column in columns.values() for part in sp.Add.make_args(sp.Add(*column)) if part != 0]
    rates = [loss for loss in losses if not loss.has(TIME)]
    return bool(rates) and all(is_evident(rate, values) for rate in rates) and _are_seasons(losses, rates)


def _are_seasons(losses: list[sp.Expr], rates: list[sp.Expr]) -> bool:
    """Whether each loss that varies is non-negative, or is a constant one times a wave, as in mu*(1 + eps*cos(t))."""
    varying = (loss for loss in losses if loss.has(TIME) and not loss.is_nonnegative)
    return all(
        isinstance(loss.as_independent(TIME)[1], sp.cos | sp.sin) and any(loss.has(*r.free_symbols) for r in rates)
        for loss in varying
    )


def _stable(matrix: Mapping[sp.Symbol, System], values: Values) -> tuple[Condition, ...]:
    tests = [test for test in stability(matrix) if not is_evident(test, values)]
    if any(sign_of(test, values) in (0, -1) for test in tests):
        raise ModelError(
            f"without infection {names(matrix)} does not settle at one stable state",
            key="disease_free",
            remedy=f"Check the equations and the values, or give {names(matrix)} under [disease_free].",
        )
    return of_stability(tests)


def waves(entry: sp.Expr) -> dict[sp.Expr, sp.Expr]:
    """The coefficients of 1, cos(angle) and sin(angle) in a trigonometric polynomial, phases kept as written."""
    if not entry.has(TIME):
        return {sp.S.One: entry} if entry != 0 else {}
    found: dict[sp.Expr, sp.Expr] = {}
    pending = monomials(entry)
    for _ in range(40 * MAX_WAVES):
        if not pending:
            return found
        coefficient, wave = pending.pop().as_independent(TIME, as_Add=False)
        if wave == 1 or (isinstance(wave, sp.cos | sp.sin) and not wave.args[0].diff(TIME).has(TIME)):
            found[wave] = found.get(wave, sp.S.Zero) + coefficient
        elif len(found) > MAX_WAVES or any(power.exp.is_Integer and power.exp > 8 for power in wave.atoms(sp.Pow)):
            break
        elif (opened := TR8(sp.expand_multinomial(wave))) != wave:
            pending += monomials(coefficient * opened)
        else:
            break
    raise NoClosedForm


def _uniform(matrix: Mapping[sp.Symbol, System], inputs: System, forcing: Mapping[sp.Symbol, System]) -> System | None:
    """The solution in which all compartments are equal, as in like patches, if there is one."""
    first, *others = matrix
    if any(inputs[x] != inputs[first] for x in others):
        return None
    sums = {x: sp.Add(*(part for entry in row.values() for part in monomials(entry))) for x, row in matrix.items()}
    if not all(vanishes(sums[x] - sums[first]) for x in others):
        return None
    return dict.fromkeys(matrix, _solution({first: {first: sums[first]}}, {first: forcing[first]})[first])


def _solution(matrix: Mapping[sp.Symbol, System], forcing: Mapping[sp.Symbol, System]) -> System:
    """With input c cos + s sin, x = p cos + q sin has (A^2 + w^2) p = -(A c + w s) and (A^2 + w^2) q = w c - A s."""
    order, zero = list(matrix), sp.S.Zero
    angles = list(dict.fromkeys(wave.args[0] for x in order for wave in forcing[x] if wave != 1))
    speeds = [angle.diff(TIME) for angle in angles]
    rates = [entry for x in order for entry in matrix[x].values()]
    if len(order) > MAX_LINEAR and not all(rate.is_Rational for rate in rates):
        raise NoClosedForm
    if len(order) == 1 and not angles:
        return {order[0]: compact(forcing[order[0]][sp.S.One] / -rates[0])}
    # A frequency such as 2 pi/365 is one symbol meanwhile, or its denominator would be multiplied into every factor.
    unit, omega = next((w for w in speeds if w.is_number and (w / sp.pi).is_Rational), None), sp.Dummy(positive=True)
    named = {} if unit is None else {sp.pi: omega * sp.pi / unit}
    speeds, amounts = [w.xreplace(named) for w in speeds], [e for x in order for e in forcing[x].values()]
    ring = Field([*rates, *speeds, *(entry.xreplace(named) for entry in amounts)])
    a = [[ring.ratio(matrix[x].get(y, zero)) for y in order] for x in order]

    def part(wave: sp.Expr) -> list[Ratio]:
        return [ring.ratio(forcing[x].get(wave, zero).xreplace(named)) for x in order]

    means = ring.solve(a, [-entry for entry in part(sp.S.One)])
    swings: list[list[sp.Expr]] = [[] for _ in order]
    for angle, w in zip(angles, map(ring.ratio, speeds), strict=True):
        c, s = part(sp.cos(angle)), part(sp.sin(angle))
        square = [[e + w * w if i == j else e for j, e in enumerate(row)] for i, row in enumerate(ring.product(a, a))]
        p = ring.solve(square, [-ring.dot(row, c) - w * entry for row, entry in zip(a, s, strict=True)])
        q = ring.solve(square, [w * entry - ring.dot(row, s) for row, entry in zip(a, c, strict=True)])
        for k, mean in enumerate(means):
            swings[k].append(_wave(ring, p[k] / (mean or ring.one), q[k] / (mean or ring.one), angle))
    return {
        x: (ring.expression(mean) * sp.Add(1, *swing) if mean else sp.Add(*swing)).xreplace({omega: unit})
        for x, mean, swing in zip(order, means, swings, strict=True)
    }


def _wave(ring: Field, p: Ratio, q: Ratio, angle: sp.Expr) -> sp.Expr:
    """p cos + q sin, with what p and q share taken out."""
    if not (p or q):
        return sp.S.Zero
    shared = Ratio.reduced(p.top.gcd(q.top), p.bottom * q.bottom / p.bottom.gcd(q.bottom))
    parts = [ring.expression(each / shared).as_content_primitive() for each in (p, q)]
    number = sp.gcd(*(content if rest != 0 else sp.S.Zero for content, rest in parts))
    (a, cosine), (b, sine) = parts
    bracket = sp.Mul(a / number, cosine, sp.cos(angle)) + sp.Mul(b / number, sine, sp.sin(angle))
    return sp.Mul(ring.expression(shared * ring.ratio(number)), bracket)
