"""The equilibria of a small autonomous system in closed form, and the one that is stable."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field

import sympy as sp
from sympy.utilities.iterables import strongly_connected_components

from seasonal_symbolic.algebra.rational import Field, NoClosedForm, Ratio, compact, factored
from seasonal_symbolic.algebra.tangent import jacobian
from seasonal_symbolic.errors import ModelError
from seasonal_symbolic.language.conditions import Choice, Condition
from seasonal_symbolic.language.formula import size
from seasonal_symbolic.language.nodes import LargestRoot
from seasonal_symbolic.numerics.evaluate import Values, numbers, sign
from seasonal_symbolic.numerics.precision import to_rational

System = Mapping[sp.Symbol, sp.Expr]
"""An expression for each of some compartments: its derivative, or its value."""

MAX_UNKNOWNS = 8
"""The largest coupled system whose equilibria or stability are worked out in symbols."""
MAX_BRANCHES = 200
MAX_DEGREE = 12
MAX_SIZE = 500
"""The most nodes in an equation that is still solved in symbols."""
STATE_REMEDY = "State the one you mean under [disease_free]."


class Undecided(ModelError):
    """The choice of a state needs values that the model lacks."""


@dataclass(frozen=True)
class Found:
    """Values of some compartments, with the conditions under which they are right and what to tell the user."""

    values: System
    conditions: tuple[Condition, ...] = ()
    notes: tuple[str, ...] = ()


@dataclass(frozen=True)
class _Root:
    values: System = field(default_factory=dict)
    radicands: tuple[sp.Expr, ...] = ()
    exact: bool = True


def names(compartments: Iterable[sp.Symbol]) -> str:
    listed = [str(x) for x in compartments]
    return ", ".join(listed if len(listed) <= 12 else [*listed[:10], "...", listed[-1]])


def in_order(needs: Mapping[sp.Symbol, Iterable[sp.Symbol]]) -> list[list[sp.Symbol]]:
    """The groups of compartments that need one another, each after those that it needs."""
    order = list(needs)
    place = {x: k for k, x in enumerate(order)}
    edges = sorted((place[x], place[y]) for x in order for y in needs[x] if y in place)
    return [[order[k] for k in sorted(part)] for part in strongly_connected_components((range(len(order)), edges))]


def is_evident(expression: sp.Expr, values: Values) -> bool:
    """Whether the expression is positive by the signs of its parameters alone."""
    return bool(expression.is_positive) and all(values.get(x, sp.S.One).is_positive for x in expression.free_symbols)


def sign_of(expression: sp.Expr, values: Values) -> int | None:
    """The sign for all values if that is evident, else at the values, else None."""
    if expression == 0 or is_evident(expression, values):
        return int(expression != 0)
    if is_evident(-expression, values):
        return -1
    return sign(expression, values) if expression.free_symbols <= values.keys() else None


def stability(matrix: Mapping[sp.Symbol, System]) -> list[sp.Expr]:
    """Expressions that are all positive exactly when the sparse matrix is stable (Routh and Hurwitz)."""
    tests = []
    for block in in_order(matrix):
        if len(block) > MAX_UNKNOWNS:
            raise NoClosedForm
        entries = [[matrix[x].get(y, sp.S.Zero) for y in block] for x in block]
        ring = Field(entry for row in entries for entry in row)
        coefficients = _characteristic(ring, [[ring.ratio(entry) for entry in row] for row in entries])
        upper, lower = coefficients[::2], coefficients[1::2]
        while lower:
            tests.append(ring.expression(lower[0]))
            if not lower[0]:
                break
            padded = [*lower[1:], ring.zero]
            upper, lower = lower, [a - upper[0] * b / lower[0] for a, b in zip(upper[1:], padded, strict=False)]
    return tests


def of_stability(tests: Iterable[sp.Expr]) -> tuple[Condition, ...]:
    return tuple(Condition(test, Choice.STATE) for test in tests)


def _characteristic(ring: Field, matrix: list[list[Ratio]]) -> list[Ratio]:
    """The coefficients of det(s - matrix) from the highest power down (Faddeev and LeVerrier)."""
    coefficients, power = [ring.one], matrix
    for k in range(1, len(matrix) + 1):
        last = -sum((row[i] for i, row in enumerate(power)), ring.zero) / ring.ratio(sp.Integer(k))
        coefficients.append(last)
        if k < len(matrix):
            shifted = [[entry + last if i == j else entry for j, entry in enumerate(r)] for i, r in enumerate(power)]
            power = ring.product(matrix, shifted)
    return coefficients


def stable_equilibrium(system: System, values: Values) -> Found:
    """The one non-negative equilibrium that is stable. Refuses if there is none, or more than one."""
    if len(system) > MAX_UNKNOWNS:
        raise NoClosedForm
    roots = _Solver(values).roots(list(system.values()), list(system))
    slopes, who = jacobian(system), names(system)
    stable, conditions, undecided = [], [], []
    for root in {tuple(root.values[x] for x in system): root for root in roots}.values():
        if any(factored(equation.xreplace(root.values)).has(sp.nan, sp.zoo) for equation in system.values()):
            continue
        tests, signs = _judged(root, slopes, values)
        if signs[-1] in (0, -1):
            conditions += [Condition(-tests[-1], Choice.STATE, signs[-1] != 0)] if root.exact else []
        elif None in signs:
            undecided.append((root, [test for test, known in zip(tests, signs, strict=True) if known is None]))
        else:
            stable.append(root)
            conditions += of_stability(tests)
    if len(stable) > 1:
        listed = " and ".join(f"({', '.join(str(root.values[x]) for x in system)})" for root in stable if root.exact)
        cause = f"without infection {who} can settle at more than one stable state"
        raise ModelError(f"{cause}: {listed}" if listed else cause, key="disease_free", remedy=STATE_REMEDY)
    if undecided:
        return _presumed([*undecided, *((root, []) for root in stable)], system)
    if not stable:
        cause = f"without infection {who} has no non-negative equilibrium that is stable"
        raise ModelError(cause, key="disease_free", remedy="Check the equations, or state one under [disease_free].")
    if not stable[0].exact:
        raise NoClosedForm
    kept = tuple(dict.fromkeys(c for c in conditions if not is_evident(c.expression, values) and c.expression != 0))
    note = f"Of the disease-free equilibria of {who}, the non-negative one that is stable without infection is taken"
    notes = (note + (" (at the model's values)." if kept else "."),) if len(roots) > 1 else ()
    return Found({x: stable[0].values[x] for x in system}, kept, notes)


def _presumed(candidates: list[tuple[_Root, list[sp.Expr]]], system: System) -> Found:
    """Without values, the one possible equilibrium at which the most compartments are present, with its conditions."""
    present = [sum(value != 0 for value in root.values.values()) for root, _ in candidates]
    (root, tests), who = candidates[present.index(max(present))], names(system)
    if present.count(max(present)) > 1 or not root.exact or not all(tests for _, tests in candidates):
        cause = f"which disease-free state of {who} is stable depends on the values of the parameters"
        raise Undecided(cause, key="disease_free", remedy="Give the values, or state it under [disease_free].")
    tests = list(dict.fromkeys(_essential(test) for test in tests))
    holds = " and ".join(f"{test} > 0".replace("**", "^") for test in tests)
    note = f"Without values, {who} is taken to persist without infection. That state is the stable one where {holds}."
    return Found({x: root.values[x] for x in system}, of_stability(tests), (note,))


def _essential(test: sp.Expr) -> sp.Expr:
    return sp.Mul(*(factor for factor in sp.Mul.make_args(test) if not factor.is_positive))


def _judged(root: _Root, slopes: Mapping[sp.Symbol, System], values: Values) -> tuple[list[sp.Expr], list[int | None]]:
    """What must be positive for the root to be real, non-negative and stable, up to the first that is not."""
    tests: list[sp.Expr] = []
    signs: list[int | None] = []

    def hold(more: Iterable[sp.Expr]) -> bool:
        for test in more:
            tests.append(test)
            signs.append(sign_of(test, values))
            if signs[-1] in (0, -1):
                return False
        return True

    if hold([*root.radicands, *(value for value in root.values.values() if value != 0)]):
        there = {x: {y: factored(d.xreplace(root.values)) for y, d in row.items()} for x, row in slopes.items()}
        if any(d.has(sp.nan, sp.zoo) for row in there.values() for d in row.values()):
            raise NoClosedForm
        hold(stability({x: {y: d for y, d in row.items() if d != 0} for x, row in there.items()}))
    return tests, signs


class _Solver:
    """All isolated solutions, by factoring and by eliminating unknowns that appear to the first power."""

    def __init__(self, values: Values) -> None:
        self.values, self.branches = values, 0

    def roots(self, equations: Sequence[sp.Expr], unknowns: Sequence[sp.Symbol]) -> list[_Root]:
        self.branches += 1
        reduced = [factored(equation) for equation in equations]
        if any(equation.has(sp.nan, sp.zoo) for equation in reduced):
            return []
        choices = [self._factors(equation, unknowns) for equation in reduced if equation != 0]
        if not all(choices):
            return []
        if not unknowns:
            return [_Root()]
        if not choices or self.branches > MAX_BRANCHES or max(map(size, reduced)) > MAX_SIZE:
            raise NoClosedForm
        choices.sort(key=lambda factors: max(self._difficulty(factor, unknowns) for factor in factors))
        others = [sp.Mul(*factors) for factors in choices[1:]]
        return [root for factor in choices[0] for root in self._follow(factor, others, unknowns)]

    @staticmethod
    def _factors(equation: sp.Expr, unknowns: Sequence[sp.Symbol]) -> list[sp.Expr]:
        """The factors that the unknowns can make vanish."""
        found = []
        for factor in sp.Mul.make_args(equation):
            base, power = factor.as_base_exp()
            if base.has(*unknowns) and not power.is_negative:
                found.append(base)
        return found

    @staticmethod
    def _pivots(factor: sp.Expr, unknowns: Sequence[sp.Symbol]) -> list[tuple[sp.Symbol, sp.Expr]]:
        """The unknowns in which the factor is linear, with their coefficients; constant coefficients first."""
        slopes = ((x, factor.diff(x)) for x in unknowns if factor.has(x))
        return sorted(((x, d) for x, d in slopes if not d.has(x)), key=lambda pivot: pivot[1].has(*unknowns))

    def _difficulty(self, factor: sp.Expr, unknowns: Sequence[sp.Symbol]) -> int:
        pivots = self._pivots(factor, unknowns)
        return int(pivots[0][1].has(*unknowns)) if pivots else 1 + len(factor.free_symbols & set(unknowns))

    def _is_total(self, factor: sp.Expr, unknowns: Sequence[sp.Symbol]) -> bool:
        """Whether it is a sum such as S + R, which is 0 only if each compartment in it is."""
        terms = (term.as_independent(*unknowns, as_Add=False) for term in factor.args)
        return bool(factor.is_Add) and all(x in unknowns and is_evident(weight, self.values) for weight, x in terms)

    def _follow(self, factor: sp.Expr, others: list[sp.Expr], unknowns: Sequence[sp.Symbol]) -> list[_Root]:
        if self._is_total(factor, unknowns):
            return self.roots([*factor.args, *others], unknowns)
        found: list[_Root] = []
        if pivots := self._pivots(factor, unknowns):
            x, slope = pivots[0]
            constant = factor.xreplace({x: sp.S.Zero})
            options = [_Root({x: -constant / slope})]
            if slope.has(*unknowns):
                found += self.roots([slope, constant, *others], unknowns)
        else:
            x, *more = (x for x in unknowns if factor.has(x))
            if more:
                raise NoClosedForm
            options = self._zeros(factor, x)
        for option in options:
            remaining = [y for y in unknowns if y != x]
            for root in self.roots([other.xreplace(option.values) for other in others], remaining):
                value = option.values[x].xreplace(root.values)
                if not (short := factored(value)).has(sp.nan, sp.zoo):
                    solved = {**root.values, x: short if short == 0 else compact(value)}
                    found.append(_Root(solved, option.radicands + root.radicands, option.exact and root.exact))
        return found

    def _zeros(self, factor: sp.Expr, x: sp.Symbol) -> list[_Root]:
        if not factor.is_polynomial(x):
            return [_inverted(factor, x)]
        coefficients = sp.Poly(factor, x).all_coeffs()
        if len(coefficients) == 3:
            a, b, c = (-k for k in coefficients) if coefficients[0].could_extract_minus_sign() else coefficients
            radicand = compact(b**2 - 4 * a * c)
            return [_Root({x: (side * sp.sqrt(radicand) - b) / (2 * a)}, (radicand,)) for side in (1, -1)]
        if len(coefficients) > MAX_DEGREE + 1 or not factor.free_symbols - {x} <= self.values.keys():
            raise NoClosedForm
        unknown = sp.Dummy(x.name, real=True)
        polynomial = sp.Poly([to_rational(k) for k in numbers(coefficients, self.values, 40)], unknown)
        zeros = sorted(low for (low, _), _ in polynomial.intervals(eps=sp.Rational(1, 10**30)))
        largest = [_Root({x: LargestRoot(factor.xreplace({x: unknown}), unknown)})] if zeros else []
        return largest + [_Root({x: zero}, exact=False) for zero in zeros[:-1]]


def _inverted(factor: sp.Expr, x: sp.Symbol) -> _Root:
    """The zero of a + b f(x), where f is a chain of exponentials, logarithms and powers (Ricker, Gompertz)."""
    target, positive = sp.S.Zero, []
    while factor != x:
        if factor.is_Add or factor.is_Mul:
            free, inner = factor.as_independent(x, as_Add=factor.is_Add)
            if inner == factor:
                inner = sp.factor_terms(factor)
                if inner == factor or not inner.is_Mul:
                    raise NoClosedForm
            else:
                target = target - free if factor.is_Add else target / free
            factor = inner
        elif isinstance(factor, sp.log):
            factor, target = factor.args[0], sp.exp(target)
        elif isinstance(factor, sp.exp):
            positive.append(target)
            factor, target = factor.args[0], sp.log(target)
        elif factor.is_Pow and not factor.exp.has(x) and not factor.exp.is_even:
            positive.append(target)
            factor, target = factor.base, target ** (1 / factor.exp)
        else:
            raise NoClosedForm
    return _Root({x: target}, tuple(positive))
