"""The disease-free state: stated and checked, solved exactly, or left as equations for a periodic orbit.

The uninfected compartments are taken block by block, each after those that it depends on. A block that cannot be
solved matters only if something is asked of it, so its refusal is kept until then.
"""

from collections.abc import Collection, Iterable

import numpy as np
import sympy as sp

from seasonal_symbolic.algebra.rational import NoClosedForm, compact
from seasonal_symbolic.algebra.tangent import jacobian
from seasonal_symbolic.errors import ModelError
from seasonal_symbolic.language.conditions import Choice, Condition, equality
from seasonal_symbolic.language.functions import at_time
from seasonal_symbolic.language.nodes import TIME, Delayed
from seasonal_symbolic.linearisation.closed_form import LeftOpen, closed_form, unmoved
from seasonal_symbolic.linearisation.equilibria import (
    Found,
    System,
    in_order,
    names,
)
from seasonal_symbolic.linearisation.residuals import is_zero, sampled
from seasonal_symbolic.linearisation.rest import Rest
from seasonal_symbolic.linearisation.state import State
from seasonal_symbolic.linearisation.totals import balance, conserved
from seasonal_symbolic.numerics.evaluate import Values, float_values
from seasonal_symbolic.numerics.program import Program
from seasonal_symbolic.seasons.pieces import is_smooth


class DiseaseFree:
    """The state of the uninfected compartments, from their equations without infection."""

    def __init__(self, system: System, stated: System, amplitude: sp.Symbol | None, values: Values) -> None:
        self._system, self._amplitude, self._values = dict(system), amplitude, values
        self._own, self._lags = {*system, *values}, dict[sp.Expr, int]()
        self._copied: dict[sp.Symbol, sp.Symbol] = {}
        """The compartment that each delayed copy is of. A state holds both, so that it can be checked."""
        self.known: dict[sp.Symbol, sp.Expr] = {}
        """Closed forms. They may hold compartments that follow an orbit, and totals that are left open."""
        self._orbit: dict[sp.Symbol, sp.Expr] = {}
        self._totals: dict[tuple[sp.Symbol, ...], sp.Expr] = {}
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
        symbols = set(symbols)
        needed = closure([*symbols, *(x for copy, x in self._copied.items() if copy in symbols)], self._orbit)
        if refusals := [error for x, error in self._refusals.items() if x in needed]:
            left_open = {x for error in refusals if isinstance(error, LeftOpen) for x in error.compartments}
            first = LeftOpen([x for x in self._system if x in left_open]) if left_open else refusals[0]
            raise ModelError(first.cause, key=first.key, remedy=first.remedy)
        derivatives = {x: self._orbit[x] for x in self._system if x in needed and x in self._orbit}
        totals = tuple((group, total) for group, total in self._totals.items() if needed.issuperset(group))
        rest = None if self._amplitude is None or totals else Rest(derivatives, self._amplitude, self._values)
        return State(derivatives, rest, totals) if derivatives else None

    def remarks(self, compartments: Iterable[sp.Basic]) -> tuple[tuple[Condition, ...], tuple[str, ...]]:
        """The conditions and the notes that bear on these compartments."""
        needed = closure(compartments, self._system)
        found = [remark for remark in self._remarks if needed & remark.values.keys()]
        conditions = (test for remark in found for test in remark.conditions)
        kept = (test for test in conditions if not test.expression.free_symbols & self._refusals.keys())
        return tuple(dict.fromkeys(kept)), tuple(dict.fromkeys(note for remark in found for note in remark.notes))

    def placed(self, expression: sp.Expr, unsolved: Collection[sp.Symbol] = ()) -> sp.Expr:
        """The expression at the state, but for the compartments that are not solved for yet."""
        nodes = sorted(expression.atoms(Delayed), key=sp.default_sort_key)
        earlier = {node: node if node.compartment in unsolved else self._earlier(node) for node in nodes}
        return expression.xreplace(self.known | earlier if earlier else self.known)

    def _earlier(self, node: Delayed) -> sp.Expr:
        """A compartment that follows an orbit gets a copy, whose equations run on the delayed clock."""
        value, time = self.known.get(node.compartment, node.compartment), TIME - node.lag
        needed = closure(value.free_symbols, self._orbit)
        following = [x for x in self._system if x in needed and x in self._orbit]
        if any(needed.issuperset(group) for group in self._totals):
            cause = f"{node} is delayed, and its disease-free state has a size that is set at t = 0"
            raise ModelError(cause, key="disease_free", remedy="State it as a function of time.")
        if following and not is_smooth(node.lag):
            cause = f"the delay in {node} has jumps or kinks, and that disease-free state is known only numerically"
            raise ModelError(cause, key="disease_free", remedy="Use a smooth delay, or state it as a function of time.")
        place = self._lags.setdefault(node.lag, len(self._lags) + 1)
        copies = {x: sp.Symbol(f"{x}_delay{place}", nonnegative=True) for x in following}
        for x, copy in copies.items():
            if copy.name in map(str, self._own):
                raise ModelError(f"{node} needs the name {copy}, which is taken", remedy="Rename the other.")
            self._copied[copy], rate = x, at_time(self._orbit[x], time).xreplace(copies)
            self._system[copy] = self._orbit[copy] = rate if time.diff(TIME) == 1 else time.diff(TIME) * rate
        return at_time(value, time).xreplace(copies)

    def _solve(self, system: System, stated: System) -> None:
        for block in in_order({x: equation.free_symbols for x, equation in system.items()}):
            equations = {x: self.placed(system[x], block) for x in block}
            if len(block) > 1 and len(in_order({x: e.free_symbols for x, e in equations.items()})) > 1:
                self._solve(equations, stated)
            elif given := {x: stated[x] for x in block if x in stated}:
                self._check(equations, given)
            else:
                self._settle(equations, {})

    def _check(self, equations: System, given: System) -> None:
        """Take the stated values if they solve the equations, or else the totals that they fix."""
        laws = conserved(equations)
        self.known.update(given)
        self._solve({x: equation for x, equation in equations.items() if x not in given}, {})
        missing = [x for x in equations if x not in given]
        if laws and missing and all(self.known.get(x) == 0 for x in equations):
            raise LeftOpen(equations)
        residuals = {x: self.placed(equations[x]) - value.diff(TIME) for x, value in given.items()}
        wrong = {x: residual for x, residual in residuals.items() if not is_zero(residual, {})}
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
        elif not missing and not laws and self._set_size(equations, given):
            return
        elif all(r.free_symbols - {TIME} <= self._values.keys() and is_zero(r, self._values) for r in wrong.values()):
            note = f"The stated value of {names(wrong)} solves the equations only at the model's values."
            tests = (
                Condition(equality(sampled(r, k, self._values)), Choice.STATED)
                for r in wrong.values()
                for k in range(2)
            )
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

    def _set_size(self, equations: System, given: System) -> bool:
        """Take the stated values as the total at t = 0, if the equations leave its size free."""
        start = sp.Add(*given.values())
        found = None if start.has(TIME) else balance(equations, start, frozenset(self._system.keys() - equations))
        if found is None:
            return False
        conditions = () if is_zero(found.drift, {}) else (Condition(equality(found.drift), Choice.STATED),)
        if conditions and not (found.drift.free_symbols <= self._values.keys() and is_zero(found.drift, self._values)):
            return False
        for x in given:
            del self.known[x]
        note = (
            f"The equations fix the shape of the disease-free state but not its size, which is set at t = 0: "
            f"there {' + '.join(map(str, given))} = {start}."
        )
        self._remarks.append(Found(given, conditions, (note.replace("**", "^"),)))
        if found.total is None:
            self._orbit.update(equations)
            self._totals[tuple(given)] = start
        else:
            *others, last = equations
            self._reduce(equations, {last: found.total - sp.Add(*others)})
        return True

    def _repels(self, equations: System) -> bool:
        """Whether the state is plainly unstable. Only a Jacobian that is constant at the values is judged."""
        if any(equation.has(Delayed) for equation in equations.values()):
            note = f"The stated value of {names(equations)} solves delay equations, and its stability is not checked."
            self._remarks.append(Found(dict(equations), notes=(note,)))
            return False
        rows = jacobian(equations).values()
        slopes = [row.get(y, sp.S.Zero).xreplace(self.known) for row in rows for y in equations]
        if any(slope.has(sp.nan, sp.zoo) or not slope.free_symbols <= self._values.keys() for slope in slopes):
            return False
        matrix = np.nan_to_num(np.real(Program(slopes).floats(float_values(self._values)))).reshape(len(rows), -1)
        return bool(max(np.linalg.eigvals(matrix).real) > 1e-6 * abs(matrix).max() + 1e-12)

    def _settle(self, equations: System, totals: System) -> None:
        """Solve one block, less one compartment for each total that it conserves."""
        if delayed := sorted(sp.Tuple(*equations.values()).atoms(Delayed), key=str):
            cause = f"the delayed term {delayed[0]} feeds back in the disease-free equations, which is not supported"
            remedy = f"Give {names(equations)} under [disease_free], or write the delay as a chain with [erlang]."
            self._refusals.update(dict.fromkeys(equations, ModelError(cause, key="disease_free", remedy=remedy)))
            return
        eliminated = {}
        for pivot, law in conserved(equations).items():
            total = totals.get(pivot, sp.Dummy("total", positive=True))
            if pivot not in totals:
                self._refusals[total] = LeftOpen(equations)
            eliminated[pivot] = total - sp.Add(*(k * x for x, k in law.items() if x != pivot))
        self._reduce(equations, eliminated)

    def _reduce(self, equations: System, eliminated: System) -> None:
        """Solve one block in which some compartments are given in terms of the others."""
        reduced = {x: equation.xreplace(eliminated) for x, equation in equations.items() if x not in eliminated}
        symbols = set().union(*(equation.free_symbols for equation in reduced.values()))
        try:
            if symbols & (self._orbit.keys() | (self._refusals.keys() & self._system.keys())):
                raise NoClosedForm
            self._keep(closed_form(reduced, self._values))
        except NoClosedForm:
            self._follow(reduced)
        except ModelError as error:
            opened = [refusal for x, refusal in self._refusals.items() if x in symbols]
            self._refusals.update(dict.fromkeys(reduced, opened[0] if opened else error))
        self.known.update({x: compact(value.xreplace(self.known)) for x, value in eliminated.items()})

    def _keep(self, found: Found) -> None:
        self.known.update(found.values)
        self._remarks.append(found)

    def _follow(self, equations: System) -> None:
        """Leave a block to its orbit, unless its seasons do not move it."""
        alone = sp.Tuple(*equations.values()).free_symbols.isdisjoint(self._system.keys() - equations.keys())
        if alone and (steady := unmoved(equations, self._amplitude, self._values)) is not None:
            self._keep(steady)
        else:
            self._orbit.update(equations)


def closure(symbols: Iterable[sp.Basic], system: System) -> set[sp.Basic]:
    """The symbols, and all that their equations depend on, directly or not."""
    needed, pending = set(), set(symbols)
    while pending:
        needed.add(x := pending.pop())
        pending |= system[x].free_symbols - needed if x in system else set()
    return needed
