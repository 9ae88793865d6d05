"""The disease-free state: stated and checked, solved exactly, or left as equations for a periodic orbit.

The uninfected compartments are taken block by block, each after those that it depends on. A block that cannot be
solved matters only if something is asked of it, so its refusal is kept until then.
"""

from collections.abc import Iterable
from random import Random

import numpy as np
import sympy as sp
from flint import fmpq, fmpq_mat

from seasonal_symbolic.algebra.rational import NoClosedForm, compact, vanishes
from seasonal_symbolic.algebra.tangent import jacobian
from seasonal_symbolic.errors import ModelError
from seasonal_symbolic.language.conditions import Choice, Condition, equality
from seasonal_symbolic.language.nodes import TIME, Tabulated, Window
from seasonal_symbolic.linearisation.equilibria import (
    Found,
    System,
    Undecided,
    in_order,
    is_evident,
    names,
    stable_equilibrium,
)
from seasonal_symbolic.linearisation.flows import monomials
from seasonal_symbolic.linearisation.linear_state import linear_state, only_loses
from seasonal_symbolic.numerics.evaluate import float_values, sign
from seasonal_symbolic.numerics.program import Program
from seasonal_symbolic.problem.problem import State, Values

ROUGH = (Window, Tabulated, sp.Abs, sp.Min, sp.Max)


class _Open(ModelError):
    def __init__(self, compartments: Iterable[sp.Symbol]) -> None:
        self.compartments = list(compartments)
        cause = (
            f"the equations leave the disease-free value of {names(self.compartments)} open, as in a closed population"
        )
        remedy = 'Give the value of each under [disease_free], such as S = "N" and R = 0.'
        super().__init__(cause, key="disease_free", remedy=remedy)


class DiseaseFree:
    """The state of the uninfected compartments, from their equations without infection."""

    def __init__(self, system: System, stated: System, amplitude: sp.Symbol | None, values: Values) -> None:
        self._system, self._amplitude, self._values = system, amplitude, values
        self.known: dict[sp.Symbol, sp.Expr] = {}
        """Closed forms. They may hold compartments that follow an orbit, and totals that are left open."""
        self._orbit: dict[sp.Symbol, sp.Expr] = {}
        self._rest: dict[sp.Symbol, sp.Expr] = {}
        self._refusals: dict[sp.Symbol, ModelError] = {}
        self._remarks: list[Found] = []
        self._solve(system, stated)

    @property
    def settled(self) -> dict[sp.Symbol, sp.Expr]:
        """The closed forms that hold nothing left open."""
        known = ((x, self.known[x]) for x in self._system if x in self.known)
        return {x: value for x, value in known if not value.free_symbols & self._refusals.keys()}

    @property
    def following(self) -> dict[sp.Symbol, sp.Expr]:
        """The equations of the compartments that have no closed form and hold nothing left open."""
        orbit = ((x, self._orbit[x]) for x in self._system if x in self._orbit)
        return {x: rate for x, rate in orbit if not closure([x], self._orbit) & self._refusals.keys()}

    def state(self, symbols: Iterable[sp.Basic]) -> State | None:
        """The equations for those of the symbols that follow an orbit. Refuses if any is left open."""
        needed = closure(symbols, self._orbit)
        if refusals := [error for x, error in self._refusals.items() if x in needed]:
            left_open = {x for error in refusals if isinstance(error, _Open) for x in error.compartments}
            first = _Open([x for x in self._system if x in left_open]) if left_open else refusals[0]
            raise ModelError(first.cause, key=first.key, remedy=first.remedy)
        derivatives = {x: self._orbit[x] for x in self._system if x in needed and x in self._orbit}
        rest = {x: self._rest[x] for x in derivatives} if derivatives.keys() <= self._rest.keys() else None
        return State(derivatives, rest) if derivatives else None

    def remarks(self, compartments: Iterable[sp.Basic]) -> tuple[tuple[Condition, ...], tuple[str, ...]]:
        """The conditions and the notes that bear on these compartments."""
        needed = closure(compartments, self._system)
        found = [remark for remark in self._remarks if needed & remark.values.keys()]
        conditions = (test for remark in found for test in remark.conditions)
        kept = (test for test in conditions if not test.expression.free_symbols & self._refusals.keys())
        return tuple(dict.fromkeys(kept)), tuple(dict.fromkeys(note for remark in found for note in remark.notes))

    def _solve(self, system: System, stated: System) -> None:
        for block in in_order({x: equation.free_symbols for x, equation in system.items()}):
            equations = {x: system[x].xreplace(self.known) for x in block}
            if len(block) > 1 and len(in_order({x: e.free_symbols for x, e in equations.items()})) > 1:
                self._solve(equations, stated)
            elif given := {x: stated[x] for x in block if x in stated}:
                self._check(equations, given)
            else:
                self._settle(equations, {})

    def _check(self, equations: System, given: System) -> None:
        """Take the stated values if they solve the equations, or else the conserved totals that they fix."""
        laws = conserved(equations)
        self.known.update(given)
        self._solve({x: equation for x, equation in equations.items() if x not in given}, {})
        missing = [x for x in equations if x not in given]
        if laws and missing and all(self.known.get(x) == 0 for x in equations):
            raise _Open(equations)
        residuals = {x: equations[x].xreplace(self.known) - value.diff(TIME) for x, value in given.items()}
        wrong = {x: residual for x, residual in residuals.items() if not _is_zero(residual, {})}
        if not wrong:
            if self._repels(equations):
                note = f"The stated value of {names(given)} is unstable even without infection, so R0 is no threshold."
                self._remarks.append(Found(given, notes=(note,)))
            return
        totals = {pivot: compact(sp.Add(*(k * given.get(x, x) for x, k in law.items()))) for pivot, law in laws.items()}
        if laws and not missing and not any(total.has(TIME) for total in totals.values()):
            for x in given:
                del self.known[x]
            note = f"The stated values of {names(given)} do not solve the equations: they fix only the conserved total."
            self._remarks.append(Found(given, notes=(note,)))
            self._settle(equations, totals)
        elif all(r.free_symbols - {TIME} <= self._values.keys() and _is_zero(r, self._values) for r in wrong.values()):
            note = f"The stated value of {names(wrong)} solves the equations only at the model's values."
            tests = (Condition(equality(_sampled(r, k)), Choice.STATED) for r in wrong.values() for k in range(2))
            self._remarks.append(Found(given, tuple(dict.fromkeys(tests)), (note,)))
        else:
            x, residual = next(iter(wrong.items()))
            self.state(residual.free_symbols & self._refusals.keys())
            raise ModelError(
                f"{x} = {given[x]} is not a disease-free state: it leaves {compact(residual)} over in its equation",
                key=f"disease_free.{x}",
                remedy=f"To fix a conserved total, state all of {names(equations)}."
                if laws
                else "Correct it, or leave it out to have it solved for.",
            )

    def _repels(self, equations: System) -> bool:
        """Whether the state is plainly unstable. Only a Jacobian that is constant at the values is judged."""
        rows = jacobian(equations).values()
        slopes = [row.get(y, sp.S.Zero).xreplace(self.known) for row in rows for y in equations]
        if any(slope.has(sp.nan, sp.zoo) or not slope.free_symbols <= self._values.keys() for slope in slopes):
            return False
        matrix = np.nan_to_num(np.real(Program(slopes).floats(float_values(self._values)))).reshape(len(rows), -1)
        return bool(max(np.linalg.eigvals(matrix).real) > 1e-6 * abs(matrix).max() + 1e-12)

    def _settle(self, equations: System, totals: System) -> None:
        """Solve one block, less one compartment for each total that it conserves."""
        eliminated = {}
        for pivot, law in conserved(equations).items():
            total = totals.get(pivot, sp.Dummy("total", positive=True))
            if pivot not in totals:
                self._refusals[total] = _Open(equations)
            eliminated[pivot] = total - sp.Add(*(k * x for x, k in law.items() if x != pivot))
        reduced = {x: equation.xreplace(eliminated) for x, equation in equations.items() if x not in eliminated}
        symbols = set().union(*(equation.free_symbols for equation in reduced.values()))
        try:
            if symbols & (self._orbit.keys() | (self._refusals.keys() & self._system.keys())):
                raise NoClosedForm
            self._keep(self._exact(reduced))
        except NoClosedForm:
            self._follow(reduced)
        except ModelError as error:
            opened = [refusal for x, refusal in self._refusals.items() if x in symbols]
            self._refusals.update(dict.fromkeys(reduced, opened[0] if opened else error))
        self.known.update({x: compact(value.xreplace(self.known)) for x, value in eliminated.items()})

    def _keep(self, found: Found) -> None:
        self.known.update(found.values)
        self._remarks.append(found)

    def _exact(self, equations: System) -> Found:
        if not equations:
            return Found({})
        if any(equation.has(sp.nan, sp.zoo) for equation in equations.values()):
            cause = f"the equation for {names(equations)} divides by 0 at the disease-free state"
            raise ModelError(cause, key="equations", remedy="Check its denominators, or use [disease_free].")
        slopes = jacobian(equations)
        held = set().union(*(slope.free_symbols for row in slopes.values() for slope in row.values()))
        if any(slope.has(sp.nan) for row in slopes.values() for slope in row.values()):
            raise NoClosedForm
        if held & equations.keys() and any(equation.has(TIME) for equation in equations.values()):
            raise NoClosedForm
        if held & equations.keys():
            return stable_equilibrium(equations, self._values)
        if TIME in held:
            raise NoClosedForm
        nothing = dict.fromkeys(equations, sp.S.Zero)
        try:
            return linear_state(slopes, {x: e.xreplace(nothing) for x, e in equations.items()}, self._values)
        except ZeroDivisionError:
            raise _Open(equations) from None

    def _follow(self, equations: System) -> None:
        """Leave a block to its orbit, unless its seasons do not move it."""
        if (steady := self._unmoved(equations)) is not None:
            self._keep(steady)
            return
        self._orbit.update(equations)
        calm = {x: self._calm(equation) for x, equation in equations.items()}
        symbols = set().union(*(equation.free_symbols for equation in calm.values())) - calm.keys()
        if TIME in symbols or symbols & self._system.keys() or calm == equations:
            return
        try:
            rest = self._exact(calm)
        except Undecided as error:
            self._refusals.update(dict.fromkeys(equations, error))
        except (NoClosedForm, ModelError):
            return
        else:
            self._rest.update(rest.values)
            self._remarks.append(Found(rest.values, notes=tuple(f"At amplitude 0: {n}" for n in rest.notes)))

    def _calm(self, equation: sp.Expr) -> sp.Expr:
        calm = equation.xreplace({self._amplitude: sp.S.Zero}) if self._amplitude is not None else equation
        return calm.xreplace(self._rest)

    def _unmoved(self, equations: System) -> Found | None:
        """A constant that solves seasonal equations and is plainly stable: S = N for S' = mu(t) (N - S)."""
        frozen = {x: _frozen(self._calm(equation)) for x, equation in equations.items()}
        symbols = set().union(*(equation.free_symbols for equation in frozen.values())) - frozen.keys()
        if frozen == equations or TIME in symbols or symbols & self._system.keys():
            return None
        try:
            found = self._exact(frozen)
        except (NoClosedForm, ModelError):
            return None
        if not all(vanishes(equation.xreplace(found.values)) for equation in equations.values()):
            return None
        slopes = {x: {y: d.xreplace(found.values) for y, d in row.items()} for x, row in jacobian(equations).items()}
        if any(slope.free_symbols & self._system.keys() for row in slopes.values() for slope in row.values()):
            return None
        return found if only_loses(slopes, self._values) or self._is_drained(slopes) else None

    def _is_drained(self, slopes: dict[sp.Symbol, dict[sp.Symbol, sp.Expr]]) -> bool:
        """Whether a lone compartment returns to its value at a rate that only switches on and off."""
        rates = [-part for row in slopes.values() for slope in row.values() for part in monomials(slope)]
        switched = (rate.replace(Window, lambda *_: sp.S.One) for rate in rates)
        return len(slopes) == 1 and bool(rates) and all(is_evident(rate, self._values) for rate in switched)


def closure(symbols: Iterable[sp.Basic], system: System) -> set[sp.Basic]:
    """The symbols, and all that their equations depend on, directly or not."""
    needed, pending = set(), set(symbols)
    while pending:
        needed.add(x := pending.pop())
        pending |= system[x].free_symbols - needed if x in system else set()
    return needed


def conserved(equations: System) -> dict[sp.Symbol, dict[sp.Symbol, sp.Expr]]:
    """The sums with constant weights that do not change, each by the one compartment that no other of them holds."""
    order = list(equations)
    weights: dict[sp.Expr, list[fmpq]] = {}
    for k, x in enumerate(order):
        for number, rest in (part.as_coeff_Mul() for part in monomials(equations[x])):
            weights.setdefault(rest, [fmpq(0)] * len(order))[k] += fmpq(number.p, number.q)
    echelon, rank = fmpq_mat(list(weights.values()) or [[0] * len(order)]).rref()
    pivots = [next(k for k in range(len(order)) if echelon[row, k]) for row in range(rank)]
    laws = {}
    for k in sorted(set(range(len(order))) - set(pivots)):
        others = {order[pivot]: -echelon[row, k] for row, pivot in enumerate(pivots) if echelon[row, k]}
        laws[order[k]] = {order[k]: sp.S.One} | {x: sp.Rational(int(w.p), int(w.q)) for x, w in others.items()}
    return laws


def _frozen(expression: sp.Expr) -> sp.Expr:
    """The expression with a constant for each function of time, to guess a solution from."""
    seasons = (part for part in expression.atoms(Window, Tabulated, sp.cos, sp.sin) if part.has(TIME))
    return expression.xreplace({part: sp.S.Zero if len(part.args) == 1 else sp.S.One for part in seasons})


def _sampled(expression: sp.Expr, seed: int) -> sp.Expr:
    """The expression at some time, with some value for each season that a few times could miss."""
    random = Random(seed)
    parts = [TIME, *sorted((part for part in expression.atoms(*ROUGH) if part.has(TIME)), key=sp.default_sort_key)]
    return expression.xreplace({part: sp.Rational(random.randrange(100, 900), 1009) for part in parts})


def _is_zero(residual: sp.Expr, values: Values) -> bool:
    """Whether the residual is 0 at all times, and for all values of the parameters that have none here."""
    if vanishes(residual):
        return True
    if residual.has(sp.nan, sp.zoo, sp.Derivative, sp.Subs, sp.sign, sp.Heaviside):
        return False
    for seed in range(3):
        random, sample = Random(~seed * 7), _sampled(residual, seed)
        point = {x: sp.Rational(random.randrange(100, 900), 1013) for x in sorted(sample.free_symbols, key=str)}
        if sign(sample, {**point, **values}):
            return False
    return True
