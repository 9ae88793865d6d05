"""The linear model behind R0: the disease-free state with F and V, or the kernel."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, fields, replace
from typing import Any, TypeAlias

import sympy as sp

from seasonal_symbolic.api import indexed
from seasonal_symbolic.checks.slips import slips
from seasonal_symbolic.errors import located
from seasonal_symbolic.language.nodes import AGE, TIME, Impulse, as_written
from seasonal_symbolic.language.words import Words, long_levels
from seasonal_symbolic.linearisation import linearise as operator
from seasonal_symbolic.linearisation.flows import equations_of
from seasonal_symbolic.linearisation.pulses import new_infections
from seasonal_symbolic.model.kinds import Cycle, Equations, Kernel
from seasonal_symbolic.model.model import Model
from seasonal_symbolic.model.wording import in_own_words
from seasonal_symbolic.output.display import Displayed
from seasonal_symbolic.output.document import Block, Equation, Table
from seasonal_symbolic.output.plain import plain
from seasonal_symbolic.output.worded import free_name, without_empty_lists
from seasonal_symbolic.problem.problem import Problem, Term
from seasonal_symbolic.problem.reduce import convention, reduce
from seasonal_symbolic.stages import kernels

MAX_SHOWN = 12
"""The most equations of one list that accompany another result. `linearise` shows them all."""
MAX_MATRIX = 8
"""A larger matrix is shown as a table of the entries that are not 0."""
INTEGRAL = "Its integral over x:"

Entry: TypeAlias = sp.Expr | sp.ImmutableMatrix | None


@dataclass(frozen=True, repr=False)
class LinearModel(Displayed):
    """What `linearise` returns. An attribute that the kind of model lacks is None or empty."""

    types: tuple[str, ...]
    """The names of the rows and columns of each matrix."""
    disease_free: Mapping[sp.Symbol, sp.Expr] = field(default_factory=dict)
    """The uninfected compartments that have a closed form."""
    disease_free_equations: Mapping[sp.Symbol, sp.Expr] = field(default_factory=dict)
    """The derivatives of those that have none. They stand in F and V for the stable solution of these equations."""
    new_infections: Mapping[sp.Symbol, sp.Expr] = field(default_factory=dict)
    F: sp.ImmutableMatrix | None = None
    V: sp.ImmutableMatrix | None = None
    kernel: Entry = None
    """A cycle's G(x), or the matrix K(t, x)."""
    periodic_sum: Entry = None
    """The sum of the kernel at x, x + period, x + 2 period and so on."""
    harmonic: Entry = None
    """G_j: the integral over x of the kernel times exp(-i j omega x), for a whole number j other than 0."""
    integral: Entry = None
    """G_0: the integral of the kernel over x."""
    warnings: tuple[str, ...] = ()
    _blocks: tuple[Block, ...] = ()
    pulses: Mapping[sp.Expr, Mapping[str, sp.ImmutableMatrix]] | None = None
    """By the time of each pulse that acts on the infected, the matrices "J" and "N": y becomes (J + N) y."""
    delays: Mapping[sp.Expr, Mapping[str, sp.ImmutableMatrix]] | None = None
    """By each delay, the matrices "F" and "V" of the terms that read the infected so much earlier."""

    def blocks(self) -> list[Block]:
        return list(self._blocks)

    def to_json(self) -> dict[str, Any]:
        found = {name: _converted(value, plain, _rows) for name, value in self._mathematics().items()}
        return {"types": list(self.types), **found}

    def _mathematics(self) -> dict[str, Any]:
        named = ((each.name, getattr(self, each.name)) for each in fields(self))
        return {name: value for name, value in named if value is not None and not isinstance(value, tuple)}


def linearise(model: Model) -> LinearModel:
    """The linear model whose threshold is R0. It needs no values, unless they decide which state is stable.

    Equations give the disease-free state, the new infections, F(t) and V(t). Steps give the F and V of one whole
    period. A cycle or a kernel gives the kernel, its periodic sum and its harmonics.

    >>> import seasonal_symbolic as ss
    >>> sis = ss.Model.equations({"S": "mu*(N - S) - b*S*I/N", "I": "b*S*I/N - g*I"}, infected=["I"])
    >>> linear = ss.linearise(sis)
    >>> linear.disease_free, linear.F, linear.V
    ({S: N}, Matrix([[b]]), Matrix([[g]]))
    >>> ss.linearise(ss.Model.cycle("1 + epsilon*cos(omega*t)", ["a*exp(-b*x)"])).harmonic
    a/(b + I*j*omega)
    """
    with located(file=model.source):
        if model._is_large:
            blocks = (*_assumptions(model, None), *(indexed.linear_equations(model) or ()), convention(model)[1])
            types = tuple(map(str, equations_of(model).infected))
            return LinearModel(types, new_infections=indexed.new_infections(model) or {}, _blocks=blocks)
        problem = reduce(model)
        if isinstance(model.structure, Equations):
            found = _from_equations(model, problem)
        else:
            found = (
                _from_kernel(model, problem)
                if isinstance(model.structure, Cycle | Kernel)
                else _from_steps(model, problem)
            )
    restored = {
        name: _converted(value, model.restore, lambda matrix: matrix.applyfunc(model.restore))
        for name, value in found._mathematics().items()
    }
    return replace(
        found, **restored, warnings=slips(model), _blocks=(*_worded(found._blocks, model), convention(model)[1])
    )


def _worded(blocks: tuple[Block, ...], model: Model) -> list[Block]:
    """A kernel's definitions follow the kernel itself, and those of its transforms follow them."""
    cut = next((k for k, block in enumerate(blocks) if isinstance(block, str) and block == INTEGRAL), len(blocks))
    first, second = in_own_words(blocks[:cut], model), in_own_words(blocks[cut:], model)
    second = [block for block in second if not (isinstance(block, Equation) and block in first)]
    return first + without_empty_lists(second)


def _converted(value: Any, of_expression: Callable, of_matrix: Callable) -> Any:
    if isinstance(value, Mapping):
        return {
            key if isinstance(key, str) else of_expression(key): _converted(entry, of_expression, of_matrix)
            for key, entry in value.items()
        }
    return of_matrix(value) if isinstance(value, sp.MatrixBase) else of_expression(value)


def _rows(matrix: sp.ImmutableMatrix) -> list[list[str]]:
    return [list(map(plain, row)) for row in matrix.tolist()]


def _letters(problem: Problem) -> tuple[str, str]:
    """The names of F and V, which step aside for the user's."""
    return free_name(problem.reserved, "F", "Phi", "gains"), free_name(problem.reserved, "V", "W", "Sigma", "losses")


def _from_equations(model: Model, problem: Problem) -> LinearModel:
    linear, types = operator.linearise(model), problem.names
    y, (new, moves) = free_name(problem.reserved, "y", "z", "infected"), _letters(problem)
    lead = f"Near that state the infected {y} = ({', '.join(types)}) obey d{y}/dt = ({new} - {moves}) {y}"
    blocks: tuple[Block, ...] = ()
    for k, (lag, *pair) in enumerate([(0, linear.F, linear.V), *linear.delayed]):
        index, (F, V) = f"_{k}" * bool(k), map(Words(long_levels(linear.disease_free)).folded, pair)
        lead += f" + ({new}{index} - {moves}{index}) {y}({plain(TIME - lag)})" if k else ""
        blocks += (*_shown(new + index, F, types), *_shown(moves + index, V, types))
    blocks = (*_assumptions(model, None), *(indexed.linear_equations(model) or (f"{lead}, with", *blocks)))
    state = dict(linear.disease_free), {x: as_written(rate) for x, rate in linear.uninfected.following.items()}
    delays = {lag: {"F": f, "V": v} for lag, f, v in linear.delayed} or None
    new_ones = {x: as_written(gain) for x, gain in linear.new_infections.items()}
    pulses = {pulse.time: _jump(problem, pulse) for pulse in problem.pulses}
    J, N = free_name(problem.reserved, "J", "kept"), free_name(problem.reserved, "N", "M", "new")
    for time, (kept, born) in pulses.items():
        lead = f"At t = {plain(time)} in each period {y} becomes ({J} + {N}) {y}, where {N} holds the new infections:"
        blocks += (lead, *_shown(J, kept, types), *_shown(N, born, types))
    matrices = {time: {"J": kept, "N": new} for time, (kept, new) in pulses.items()} or None
    return LinearModel(types, *state, new_ones, linear.F, linear.V, pulses=matrices, delays=delays, _blocks=blocks)


def _jump(problem: Problem, pulse: Impulse) -> tuple[sp.ImmutableMatrix, sp.ImmutableMatrix]:
    own = (tuple(term for term in terms if term.pulse == pulse) for terms in (problem.moves, problem.gains))
    change, new = (_matrix(problem, terms, lambda term: term.coefficient) for terms in own)
    return sp.ImmutableMatrix.eye(problem.size) + change, new


def _from_steps(model: Model, problem: Problem) -> LinearModel:
    count = len(set(problem.names))
    types = tuple(f"{name}, step {k // count + 1}" for k, name in enumerate(problem.names))
    new, survival = (_matrix(problem, terms, lambda term: term.coefficient) for terms in (problem.gains, problem.moves))
    removal = sp.ImmutableMatrix.eye(problem.size) - survival
    f, v = _letters(problem)
    lead = (
        f"With a row and a column for each type at each step, {f} holds the new cases and {v} is the identity less the "
        f"survival. The next-generation matrix is {f} times the inverse of {v}."
    )
    return LinearModel(types, F=new, V=removal, _blocks=(lead, *_shown(f, new, types), *_shown(v, removal, types)))


def _from_kernel(model: Model, problem: Problem) -> LinearModel:
    period, is_cycle = problem.period, isinstance(model.structure, Cycle)
    taken = any(symbol.name == kernels.HARMONIC.name for symbol in model.parameters)
    j = sp.Dummy("jj", integer=True) if taken else kernels.HARMONIC

    def each(transform: Callable[..., sp.Expr], *arguments: Any) -> Entry:
        if is_cycle:
            return transform(problem.gains[0].stages, *arguments)
        return _matrix(problem, problem.gains, lambda term: term.coefficient * transform(term.stages, *arguments))

    kernel, integral = each(kernels.kernel), each(kernels.harmonic, period or sp.S.One, 0)
    name, types = free_name(problem.reserved, *(("G", "Gamma") if is_cycle else ("K", "Q")), "kernel"), problem.names
    f = free_name(problem.reserved, "f", "phi", "forcing")
    blocks: list[Block] = [
        f"The kernel is the forcing {f}(t) times {name}(x), the convolution of the stages:"
    ] * is_cycle
    blocks += [Equation(sp.Function(f)(TIME), problem.gains[0].coefficient)] * is_cycle
    blocks += _shown(sp.Function(name)(*([AGE] if is_cycle else [TIME, AGE])), kernel, types)
    blocks += [INTEGRAL, *_shown(f"{name}_0", integral, types)]
    if period is None:
        return LinearModel(types, kernel=kernel, integral=integral, _blocks=tuple(blocks))
    summed, harmonic = each(kernels.periodic_sum, period), each(kernels.harmonic, period, j)
    blocks += ["Its sum at x and at each whole period later:", *_shown(f"{name}_sum", summed, types)]
    blocks += [f"Its harmonics, for {j.name} other than 0:", *_shown(f"{name}_{j.name}", harmonic, types)]
    return LinearModel(
        types, kernel=kernel, periodic_sum=summed, harmonic=harmonic, integral=integral, _blocks=tuple(blocks)
    )


def _matrix(problem: Problem, terms: tuple[Term, ...], entry: Callable[[Term], sp.Expr]) -> sp.ImmutableMatrix:
    matrix = sp.zeros(problem.size)
    for term in terms:
        matrix[term.row, term.column] += entry(term)
    return matrix.as_immutable()


def _shown(name: str | sp.Expr, value: Entry, types: tuple[str, ...]) -> list[Block]:
    symbol = sp.Symbol(name) if isinstance(name, str) else name
    if not isinstance(value, sp.MatrixBase) or value.rows <= MAX_MATRIX:
        return [Equation(symbol, value)]
    entries = sorted(value.todok().items(), key=lambda entry: entry[0])
    return [Table(("row", "column", plain(symbol)), [(types[i], types[j], entry) for (i, j), entry in entries])]


def assumptions(model: Model) -> list[Block]:
    """The disease-free state and the split into new infections that a result rests on. Only equations have any."""
    return in_own_words(_assumptions(model, MAX_SHOWN), model)


def _assumptions(model: Model, most: int | None) -> list[Block]:
    if not isinstance(model.structure, Equations):
        return []
    grouping, stated = model._draft.grouping, indexed.stated_state(model)
    blocks: list[Block] = [*grouping.accounts] if grouping and most is not None else []
    with located(file=model.source):
        new = indexed.new_infections(model)
        if model._is_large:
            blocks += ["Disease-free state, taken to be stable:", *stated] * bool(stated)
            if len(stated) + len(model.structure.infected) < len(model.structure.derivatives):
                blocks.append("Uninfected compartments that are not stated take the equilibrium of their equations.")
            return blocks + split(model.structure, new or {}, most)
        linear = operator.linearise(model)
    if linear.disease_free:
        given = model.structure.disease_free if stated else {}
        lines = stated + [Equation(x, value) for x, value in linear.disease_free.items() if x not in given]
        blocks += ["Disease-free state:", *_first(lines, most)]
    if following := linear.uninfected.following:
        kind = "periodic solution" if model.period is not None else "equilibrium"
        lines = [Equation(sp.Derivative(x, TIME, evaluate=False), as_written(rate)) for x, rate in following.items()]
        blocks += [f"Without infection, these take the stable {kind} of their equations:", *_first(lines, most)]
    blocks += split(model.structure, new or linear.new_infections, most)
    for key, pulse in {pulse.key: pulse for pulse in model.structure.pulses}.items():
        lines = [Equation(sp.Function("new")(x), gain) for x, gain in new_infections(pulse, linear.flows).items()]
        blocks += [f"New infections at {key}:", *_first(lines, most)] * bool(lines)
    return [*blocks, *linear.notes]


def split(equations: Equations, new: Mapping[sp.Symbol, sp.Expr], most: int | None) -> list[Block]:
    origin = "as stated" if equations.new_infections else "the nonlinear gains"
    lines = [Equation(sp.Function("new")(x), as_written(incidence)) for x, incidence in new.items()]
    return [f"New infections ({origin}), by the compartment that they enter:", *_first(lines, most)] if lines else []


def _first(lines: list[Equation], most: int | None) -> list[Block]:
    if most is None or len(lines) <= most:
        return list(lines)
    return [*lines[:most], f"The command `show` lists the other {len(lines) - most}."]
