"""From nonlinear equations to y' = (F(t) - V(t)) y near the disease-free state.

The split and its assumptions are those of van den Driessche and Watmough (2002) and Wang and Zhao (2008).
"""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from functools import lru_cache

import sympy as sp

from seasonal_symbolic.algebra.rational import NoClosedForm, compact, vanishes
from seasonal_symbolic.algebra.tangent import Gradient, Tangent
from seasonal_symbolic.errors import ModelError
from seasonal_symbolic.language.conditions import Choice, Condition, assume, recording
from seasonal_symbolic.language.nodes import TIME, Delayed, IfElse
from seasonal_symbolic.linearisation import delays, pulses
from seasonal_symbolic.linearisation.disease_free import DiseaseFree
from seasonal_symbolic.linearisation.equilibria import System, names, sign_of
from seasonal_symbolic.linearisation.flows import ASK_NEW, Flows, Origin, direction, equations_of, monomials
from seasonal_symbolic.linearisation.pulsed_state import just_before
from seasonal_symbolic.linearisation.state import State
from seasonal_symbolic.model.kinds import Equations
from seasonal_symbolic.model.model import Model
from seasonal_symbolic.output.plain import plain

Entries = dict[tuple[sp.Symbol, sp.Symbol], sp.Expr]
"""A sparse matrix, by the compartments of its rows and columns."""


@dataclass(frozen=True)
class Linearisation:
    """F and V, in time, the parameters and the compartments of `state`, and how they were found."""

    infected: tuple[sp.Symbol, ...]
    """Less any that only keep count."""
    new_infections: Mapping[sp.Symbol, sp.Expr]
    """Of the compartments that have any."""
    disease_free: Mapping[sp.Symbol, sp.Expr]
    """The uninfected compartments that have a closed form, possibly in those that follow an orbit."""
    F: sp.ImmutableMatrix
    V: sp.ImmutableMatrix
    state: State | None
    notes: tuple[str, ...]
    conditions: tuple[Condition, ...]
    """At values where one fails, the model must be linearised anew."""
    uninfected: DiseaseFree = field(compare=False, repr=False)
    """The whole disease-free state, with the compartments that F and V do not need."""
    flows: Flows = field(compare=False, repr=False)
    jumps: tuple[pulses.Jump, ...] = ()
    """The pulses that act on the infected."""
    delayed: tuple[delays.Delay, ...] = ()


@dataclass(frozen=True, eq=False)
class _Key:
    """A model, equal to another if it has the very same equations and equal values."""

    model: Model

    def __hash__(self) -> int:
        return id(self.model.structure)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, _Key) or self.model.structure is not other.model.structure:
            return False
        return self.model.values == other.model.values and self.model.amplitude == other.model.amplitude


def linearise(model: Model) -> Linearisation:
    """The linearisation of a model of equations. Refuses what visibly breaks the theory's assumptions."""
    return _linearise(_Key(model))


@lru_cache(maxsize=16)
def _linearise(key: _Key) -> Linearisation:
    model, equations = key.model, equations_of(key.model)
    infected, flows = equations.infected, Flows(model)
    tangent, lags = flows.tangent, delays.lags(equations)
    delays.check_lags(lags, model.period, model.values)
    for x in infected:
        _check_nothing_from_nothing(x, equations.terms[x], tangent, flows)
    new = flows.new_infections()
    gains, losses = _matrices(equations, new, tangent)
    of_pulses, jumps = pulses.checked(flows), list(pulses.jumps(flows))
    _check_exponents(tangent, model)
    margins = list(tangent.margins)
    if not gains and not equations.new_infections and not any(jump.new for jump in jumps):
        cause = "no gain term of the infected equations is nonlinear and grows in proportion to the infected"
        remedy = _case_slip(sp.Tuple(*(equations.derivatives[x] for x in infected)), flows) or ASK_NEW
        raise ModelError(f"{cause}, so the new infections cannot be told", key="new_infections", remedy=remedy)
    uninfected = disease_free(model, flows, tangent)
    used = frozenset().union(*map(flows.held, [*gains.values(), *losses.values()]))
    used = used.union(*(flows.held(e) for jump in jumps for e in (*jump.change.values(), *jump.new.values())))
    placer = Placer(uninfected, flows)
    gains, losses = placer.matrix(gains), placer.matrix(losses)
    jumps = [placed for jump in jumps if (placed := placer.jump(jump)).change or placed.new]
    counters = delays.counting(equations, gains, losses, jumps) if lags else []
    if counters:
        infected, gains, losses = (
            tuple(x for x in infected if x not in counters),
            *(_less(m, counters) for m in (gains, losses)),
        )
        jumps = [jump._replace(change=_less(jump.change, counters), new=_less(jump.new, counters)) for jump in jumps]
    state = uninfected.state(placer.symbols)
    _check_signs(gains, losses)
    _check_exits([x for x in infected if not any((x, x) in jump.change for jump in jumps)], losses)
    of_state, notes = uninfected.remarks(used)
    with recording() as assumed:
        for exponent in sorted(tangent.exponents, key=str):
            assume(exponent - 1, Choice.EXPONENT)
        for margin in margins:
            _assume_branch(margin.xreplace(uninfected.settled), model, flows)
    signs = (each for flow in flows.table for each in flow.conditions if tangent(flow.term)[1])
    conditions = tuple(dict.fromkeys((*signs, *assumed, *of_state, *of_pulses, *delays.conditions(lags, model.values))))
    moved = tuple(
        f"The gain {flow.term} of {flow.compartment} comes out of another infected compartment: it is a transfer, "
        "not a new infection."
        for flow in flows.table
        if flow.origin is Origin.TRANSFER and tangent(flow.term)[1]
    )
    reduced = tuple(
        f"The loss {-term} of {x} is counted in V. If it only lowers the new infections, give [new_infections]."
        for x in (() if equations.new_infections else infected)
        for term in flows.reductions(x)
        if tangent(term)[1]
    )
    counted = tuple(
        f"{x} only keeps count: no infection depends on it, so it is left out of F and V." for x in counters
    )
    f, v = (_dense(entries, infected) for entries in (gains, losses))
    delayed = (delays.Delay(lag, _dense(gains, infected, lag), _dense(losses, infected, lag)) for lag in lags)
    return Linearisation(
        infected,
        new,
        uninfected.settled,
        f,
        v,
        state,
        moved + reduced + counted + notes,
        conditions,
        uninfected,
        flows,
        tuple(jumps),
        tuple(each for each in delayed if each.F.todok() or each.V.todok()),
    )


def _less(entries: pulses.Entries, rows: list[sp.Symbol]) -> Entries:
    return {(x, y): entry for (x, y), entry in entries.items() if x not in rows}


def disease_free(model: Model, flows: Flows, tangent: Tangent) -> DiseaseFree:
    """The state of the uninfected compartments. The tangent is at 0 in the infected ones."""
    equations = flows.equations
    healthy = {x: tangent(rate)[0] for x, rate in pulses.with_pulses(equations).items() if x not in flows.infected}
    return DiseaseFree(healthy, _stated(equations, flows), model.amplitude, model.values)


def _check_nothing_from_nothing(x: sp.Symbol, terms: tuple[sp.Expr, ...], tangent: Tangent, flows: Flows) -> None:
    values = [tangent(term)[0] for term in terms]
    for term, value in zip(terms, values, strict=True):
        if value.has(sp.nan) and any(flows.held(node.lead) for node in term.atoms(IfElse)):
            cause = f"the term {plain(term)} may switch just at the disease-free state, and so has no linearisation"
            raise ModelError(cause, key=f"equations.{x}", remedy="Compare with a positive constant, as in I/N > 0.01.")
        if value.has(sp.nan, sp.zoo):
            cause = f"the term {term} is 0/0 or infinite at the disease-free state"
            raise ModelError(cause, key=f"equations.{x}", remedy="Check its denominator.")
    if not vanishes(inflow := sp.Add(*values)):
        sources = sorted(flows.held(inflow), key=str)
        remedy = _case_slip(inflow, flows) or "Remove the imported cases: R0 is defined without them."
        if sources:
            remedy = f"If {' or '.join(map(str, sources[:20]))} holds infection, add it to `infected`."
        remedy += f" If {x} itself holds no infection, take it out of `infected`."
        raise ModelError(
            "infection arises from nothing, so there is no disease-free state: "
            f"with nobody infected, d{x}/dt = {inflow}",
            key=f"equations.{x}",
            remedy=remedy,
        )


def _case_slip(expression: sp.Basic, flows: Flows) -> str | None:
    """The remedy if a parameter without a value is a compartment's name in the other case."""
    known = {x.name.swapcase(): x for x in flows.compartments}
    for symbol in sorted(expression.free_symbols - flows.compartments - flows.model.relations.keys(), key=str):
        if symbol.name in known and flows.model.relations:
            return f"Did you write {symbol} for {known[symbol.name]}?"
    return None


def _matrices(equations: Equations, new: System, tangent: Tangent) -> tuple[Entries, Entries]:
    """F and V with the uninfected compartments still as symbols."""
    gains: Entries = {}
    losses: Entries = {}
    for x in equations.infected:
        incidence = new.get(x, sp.S.Zero)
        if not vanishes(tangent(incidence)[0]):
            cause = f"the new infections of {x} do not vanish at the disease-free state"
            raise ModelError(cause, key=f"new_infections.{x}", remedy="Count only terms that need an infected source.")
        rest = equations.derivatives[x] - incidence
        if not set(sp.Add.make_args(incidence)) <= {sp.S.Zero, *sp.Add.make_args(equations.derivatives[x])}:
            parts = {y: _combined(slope) for y, slope in _gradient(x, rest, tangent).items()}
        else:
            parts = _gradient(x, rest, tangent)
        gains |= {(x, y): slope for y, slope in _gradient(x, incidence, tangent).items()}
        losses |= {(x, y): _negated(slope) for y, slope in parts.items() if slope != 0}
    return gains, losses


def _combined(expression: sp.Expr) -> sp.Expr:
    return min(compact(sp.Add(*monomials(expression))), compact(expression), key=sp.count_ops)


def _negated(expression: sp.Expr) -> sp.Expr:
    """Minus the expression, with the sign taken into a bracket of losses: a*(b + c), not -a*(-b - c)."""
    if direction(expression) < 0:
        for k, factor in enumerate(expression.args if expression.is_Mul else ()):
            if factor.is_Add and direction(factor) < 0:
                return sp.Mul(*expression.args[:k], -factor, *expression.args[k + 1 :])
    return -expression


def _gradient(x: sp.Symbol, expression: sp.Expr, tangent: Tangent) -> Gradient:
    gradient = tangent(expression)[1]
    if rough := [y for y, slope in gradient.items() if slope is sp.nan or slope is sp.zoo]:
        raise ModelError(
            f"the equation is not differentiable in {names(rough)} at the disease-free state, so R0 is not defined",
            key=f"equations.{x}",
            remedy="Use terms that are proportional to the infected when they are few.",
        )
    return gradient


def _check_exponents(tangent: Tangent, model: Model) -> None:
    for exponent in tangent.exponents:
        if sign_of(exponent - 1, model.values) != 1:
            raise ModelError(
                f"an infected compartment to the power {exponent} is not differentiable at the disease-free state "
                f"unless {exponent} is at least 1",
                key="equations",
                remedy=f"If {exponent} is 1, leave it out; if it is more, give its value.",
            )


def _assume_branch(margin: sp.Expr, model: Model, flows: Flows) -> None:
    """The lead of one branch of min, max or abs is positive by the signs of its factors, unless a parameter is 0."""
    factors = (factor for factor in sp.Mul.make_args(margin) if not flows.held(factor) and not factor.has(TIME))
    if sign_of(constant := sp.Mul(*factors), model.values) == 0:
        cause = f"two branches of min, max or abs meet at the disease-free state, since {margin} is 0 there"
        raise ModelError(cause, key="equations", remedy="Write the branch that holds when few are infected.")
    assume(constant, Choice.BRANCH)


def _stated(equations: Equations, flows: Flows) -> System:
    stated = dict(equations.disease_free)
    nobody = dict.fromkeys(equations.infected, sp.S.Zero)
    for _ in stated:
        if any(map(flows.held, stated.values())):
            stated = {x: value.xreplace(stated | nobody) for x, value in equations.disease_free.items() if x in stated}
    for x, value in stated.items():
        if flows.held(value):
            cause = f"the stated value depends on {names(sorted(flows.held(value), key=str))}"
            raise ModelError(cause, key=f"disease_free.{x}", remedy="Write it in parameters and time.")
    return stated


class Placer:
    """Puts the disease-free state into entries, tidying only the part that it changes: S/N becomes 1."""

    def __init__(self, state: DiseaseFree, flows: Flows) -> None:
        self._state, self._flows = state, flows
        self._placed: dict[tuple[sp.Expr, ...], sp.Expr] = {}
        self.symbols: set[sp.Basic] = set()
        """What the state has brought into the entries."""

    def jump(self, jump: pulses.Jump) -> pulses.Jump:
        """With the time of the pulse put in too, where that has a closed form."""

        def at_pulse(entry: sp.Expr) -> sp.Expr:
            with suppress(NoClosedForm):
                return just_before(entry, jump.when)
            return entry

        change, new = ({at: at_pulse(e) for at, e in self.matrix(m).items()} for m in (jump.change, jump.new))
        return jump._replace(change=change, new=new)

    def matrix(self, entries: pulses.Entries) -> Entries:
        placed = {}
        for (x, y), entry in entries.items():
            value = self.entry(entry)
            if value is sp.nan:
                cause = f"the rate {entry} from {y} is 0/0 or infinite at the disease-free state"
                raise ModelError(cause, key=f"equations.{x}", remedy="Check the state and the denominator.")
            if value != 0:
                placed[x, y] = value
        return placed

    def entry(self, entry: sp.Expr) -> sp.Expr:
        if not self._flows.held(entry):
            return entry
        if entry.is_Add:
            return sp.Add(*map(self.entry, entry.args))
        factors = sp.Mul.make_args(entry)
        varying = tuple(factor for factor in factors if self._flows.held(factor))
        if varying not in self._placed:
            value = compact(sp.Mul(*(self._state.placed(factor) for factor in varying)))
            self._placed[varying] = sp.nan if value.has(sp.nan, sp.zoo) else value
            self.symbols |= value.free_symbols
        return sp.Mul(self._placed[varying], *(factor for factor in factors if not self._flows.held(factor)))


def _is_negative(entry: sp.Expr) -> bool:
    return direction(entry) < 0 and bool(entry.is_negative)


def _check_signs(gains: Entries, losses: Entries) -> None:
    for (x, y), entry in gains.items():
        if _is_negative(entry):
            cause = f"F has a negative entry: {y} causes new infections in {x} at the rate {entry}"
            raise ModelError(cause, key=f"new_infections.{x}", remedy="Count only gains as new infections.")
    for (x, y), entry in losses.items():
        if x != y and _is_negative(-entry):
            cause = (
                f"V has a positive off-diagonal entry: {y} takes from {x} at the rate {entry} even when {x} is empty"
            )
            raise ModelError(cause, key=f"equations.{x}", remedy=f"A loss of {x} must be proportional to {x}.")


def _check_exits(infected: list[sp.Symbol], losses: Entries) -> None:
    for x in infected:
        if (x, x) not in losses or _is_negative(losses[x, x]):
            cause = f"cases never leave {x}: its equation has no recovery, death or other removal"
            remedy = f"Add a loss such as - gamma*{x}, or leave {x} out of `infected` if it holds no infection."
            raise ModelError(cause, key=f"equations.{x}", remedy=remedy)


def _dense(entries: Entries, infected: tuple[sp.Symbol, ...], lag: sp.Expr | None = None) -> sp.ImmutableMatrix:
    """The entries that read the infected after this delay, or at once."""
    place = {x: k for k, x in enumerate(infected)}
    columns = place if lag is None else {Delayed(x, lag): k for x, k in place.items()}
    sparse = {(place[x], columns[y]): entry for (x, y), entry in entries.items() if y in columns}
    return sp.ImmutableMatrix(sp.ImmutableSparseMatrix(len(place), len(place), sparse))
