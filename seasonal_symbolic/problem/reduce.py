"""From each kind of model to its linear periodic problem."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from difflib import get_close_matches

import sympy as sp

from seasonal_symbolic.errors import ModelError, located
from seasonal_symbolic.language.durations import Density, Fixed
from seasonal_symbolic.language.indices import parted
from seasonal_symbolic.language.names import canonical
from seasonal_symbolic.language.nodes import AGE
from seasonal_symbolic.linearisation.delays import lags
from seasonal_symbolic.linearisation.linearise import Linearisation, linearise
from seasonal_symbolic.model.kinds import Cycle, Equations, Kernel, Steps
from seasonal_symbolic.model.model import Model, every_name
from seasonal_symbolic.numerics.evaluate import Values, sign
from seasonal_symbolic.problem.problem import Problem, Term
from seasonal_symbolic.stages.validity import separate

Types = str | Sequence[str] | None
"""The compartments or types of a type reproduction number: names, or one text with commas between them."""

ABSTRACT = sp.Function("G", real=True)(AGE)
"""The one stage of a cycle whose kernel is left unstated."""
ONE_STEP = (Density(Fixed(1), AGE),)


def reduce(model: Model, *, type: Types = None, growth: bool = False) -> Problem:
    """The problem whose answer is R0, the type reproduction number of `type`, or the growth rate."""
    model._require_one_site()
    check_one_question(type, growth)
    problem = replace(_problem(model), growth=growth, amplitude=model.amplitude, reserved=every_name(model))
    return problem if type is None else problem.controlling(_rows(model, problem, type))


def check_one_question(type: Types, growth: bool) -> None:
    if type is not None and growth:
        raise ModelError("a type reproduction number and the growth rate are both asked for", remedy="Choose one.")


def convention(model: Model, *, type: Types = None, growth: bool = False) -> tuple[str, str]:
    """The symbol of the quantity, and what it is in words."""
    if growth:
        unit = "step" if isinstance(model.structure, Steps) else "unit of time"
        return "r", f"r is the growth rate per {unit}: the dominant Floquet exponent."
    if type is not None:
        return "T", f"T is the type reproduction number of {', '.join(type_names(type))} (Bacaër 2012)."
    if isinstance(model.structure, Cycle):
        return "R_0", "R0 is the growth over one whole cycle (Bacaër 2007)."
    return "R_0", "R0 is the spectral radius of the next-generation operator."


def at_values(problem: Problem, values: Values) -> Problem:
    """The problem less the terms that are zero at all times for these values, and less the delays that are."""
    zeros = {symbol: value for symbol, value in values.items() if value == 0}

    def vanishes(term: Term) -> bool:
        for expression in (term.coefficient, *(term.stages if term.lag is None else ())):
            for factor in sp.Mul.make_args(expression.xreplace(zeros) if zeros else expression):
                may_cancel = not factor.is_Atom and factor.free_symbols <= values.keys() and not factor.is_positive
                if factor == 0 or may_cancel and sign(factor, values) == 0:
                    return True
        return False

    def prompt(term: Term) -> Term:
        return term.delayed(None) if term.lag is not None and term.lag.xreplace(values) == 0 else term

    if problem.lags:
        problem = replace(problem, gains=tuple(map(prompt, problem.gains)), moves=tuple(map(prompt, problem.moves)))
    return problem.without(vanishes)


def _problem(model: Model) -> Problem:
    match model.structure:
        case Cycle(forcing, stages):
            return Problem(("cycle",), (Term(0, 0, forcing, stages or (ABSTRACT,), "cycle"),), period=model.period)
        case Kernel(types, matrix):
            return Problem(types, tuple(_kernel_terms(matrix)), period=model.period)
        case Steps(types, new, survival):
            gains, moves = _step_terms(new, "steps.new"), _step_terms(survival, "steps.survival")
            return Problem(types * len(new), tuple(gains), tuple(moves))
        case Equations():
            linear = linearise(model)
            names = tuple(symbol.name for symbol in linear.infected)
            parts = [(None, linear.F, linear.V), *linear.delayed]
            gains = (term for lag, f, _ in parts for term in _rate_terms(f, 1, "F", names, lag))
            moves = (term for lag, _, v in parts for term in _rate_terms(v, -1, "-V", names, lag))
            born, changes = _pulse_terms(linear, "new"), _pulse_terms(linear, "change")
            problem = Problem(
                names,
                (*gains, *born),
                (*moves, *changes),
                True,
                period=model.period,
                pulsed=bool(model.structure.pulses),
            )
            return replace(
                problem, state=linear.state, conditions=linear.conditions, written_lags=lags(model.structure)
            )
    raise TypeError(model.structure)


def _entries(matrix: sp.ImmutableMatrix) -> list[tuple[tuple[int, int], sp.Expr]]:
    return sorted(matrix.todok().items(), key=lambda entry: entry[0])


def _kernel_terms(matrix: sp.ImmutableMatrix) -> Iterator[Term]:
    for (row, column), entry in _entries(matrix):
        key = f"kernel.matrix, row {row + 1}, column {column + 1}"
        with located(key=key):
            yield from (Term(row, column, season, (stage,), key) for season, stage in separate(entry))


def _step_terms(matrices: Sequence[sp.ImmutableMatrix], name: str) -> Iterator[Term]:
    """Component k n + i is type i at step k, and each term is a delay of one step."""
    for step, matrix in enumerate(matrices):
        source, target = step * matrix.rows, (step + 1) % len(matrices) * matrix.rows
        for (row, column), entry in _entries(matrix):
            key = f"{name}, step {step + 1}, row {row + 1}, column {column + 1}"
            yield Term(target + row, source + column, entry, ONE_STEP, key, discrete=True)


def _rate_terms(
    matrix: sp.ImmutableMatrix, direction: int, name: str, names: Sequence[str], lag: sp.Expr | None
) -> Iterator[Term]:
    for (row, column), entry in _entries(matrix):
        key = f"equations.{names[row]}, the rate per {names[column]} in {name}"
        yield Term(row, column, entry if direction > 0 else -entry, key=key).delayed(lag)


def _pulse_terms(linear: Linearisation, part: str) -> Iterator[Term]:
    place = linear.infected.index
    for jump in linear.jumps:
        for (x, y), entry in getattr(jump, part).items():
            yield Term(place(x), place(y), entry, key=jump.key, pulse=jump.when)


def type_names(type: str | Sequence[str]) -> list[str]:
    return [str(name).strip() for name in (parted(type) if isinstance(type, str) else type)]


def _rows(model: Model, problem: Problem, type: str | Sequence[str]) -> list[int]:
    if isinstance(model.structure, Cycle):
        remedy = "Leave it out: a cycle's R0 is already the type reproduction number of each of its stages."
        raise ModelError("a cycle has no named types", key="type", remedy=remedy)
    known: dict[str, list[int]] = {}
    for row, name in enumerate(problem.names):
        known.setdefault(canonical(name), []).append(row)
    for group, links in model.groups.items():
        known[canonical(str(group))] = [row for link in links for row in known.get(canonical(link.name), [])]
    rows = []
    for name in [member for whole in type_names(type) for member in model._members(whole)] or [""]:
        if not known.get(canonical(name)):
            hint = "".join(f" Did you mean {close}?" for close in get_close_matches(name, problem.names, 1))
            remedy = f"Choose from {', '.join(dict.fromkeys(problem.names))}.{hint}"
            raise ModelError(f"{name!r} is not an infected compartment or type", key="type", remedy=remedy)
        rows += known[canonical(name)]
    receiving = sorted({term.row for term in problem.gains})
    if not set(rows) & set(receiving):
        remedy = f"New infections enter {', '.join(dict.fromkeys(problem.names[r] for r in receiving))}: name those."
        raise ModelError(f"no new infections enter {', '.join(type_names(type))}", key="type", remedy=remedy)
    return rows
