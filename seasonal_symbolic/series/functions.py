"""The eigenfunction and the reproductive value as series, whose terms are trigonometric polynomials."""

from dataclasses import replace
from typing import NamedTuple

import sympy as sp

from seasonal_symbolic.language.formula import Formula
from seasonal_symbolic.language.nodes import TIME
from seasonal_symbolic.problem.coefficients import reads_state
from seasonal_symbolic.problem.problem import Problem, Term
from seasonal_symbolic.series.arithmetic import NoFormula
from seasonal_symbolic.series.closed import closed_forms
from seasonal_symbolic.series.exact import Derivation, up_to
from seasonal_symbolic.series.pencil import Channel
from seasonal_symbolic.series.scope import rewritten


class Periodic(NamedTuple):
    formula: Formula
    harmonics: dict[tuple[int, int], sp.Expr]
    """The c_jk that are not zero, for j >= 0: the coefficient of exp(i j omega t) at order k."""


def periodic(derivation: Derivation, name: str, component: int, order: int, *, dual: bool = False) -> Periodic:
    """One component of the eigenfunction, or of the dual one, scaled so that the first component has the mean 1."""
    steps, (band, switched) = derivation.steps, derivation.bandwidth()
    if switched:
        raise NoFormula("the season is switched")
    derivation.require_room(2 * order, band)
    block, leading = adjoint(derivation.block) if dual else derivation.block, derivation.leading
    if derivation.exponent != 1:
        leading = derivation.names.constant("rho_0", leading**derivation.exponent)
    channel = Channel(component)
    recursion = derivation.recursion(block, leading, order, up_to(band), derivation.frequency, [Channel(0), channel])
    unit = steps.convert(recursion.response.units.get(channel, sp.S.One))
    functions = [recursion.channels[channel][0], *(step.channels[channel] for step in recursion)]
    found = {(j, k): unit * value for k, function in enumerate(functions) for j, value in sorted(function.items())}
    parts = [steps.expression(part) for value in found.values() for part in (value.real, value.imag)]
    parts, definitions = derivation.names.tidied(
        [*closed_forms(parts, steps, derivation.relation), *[derivation.frequency] * 2]
    )
    terms, harmonics, frequency = [sp.S.Zero] * (order + 1), {}, parts[-1]
    for (j, k), re, im in zip(found, parts[::2], parts[1::2], strict=False):
        im, phase = -im if dual else im, sp.expand(-j * frequency * derivation.start)
        angle = j * frequency * TIME + phase
        terms[k] += 2 * re * sp.cos(angle) - 2 * im * sp.sin(angle) if j else re
        harmonics[j, k] = (re + sp.I * im) * sp.exp(sp.I * phase) if j else re
    return Periodic(Formula(name, tuple(terms), sp.S.One, block.amplitude, definitions), harmonics)


def adjoint(block: Problem) -> Problem:
    """The dual problem with time reversed. A season that acts before its stages gets a component of its own."""
    block, names, extra = rewritten(block, lambda season: season.xreplace({TIME: -TIME})), list(block.names), []

    def transposed(term: Term) -> Term:
        if term.lag is not None and reads_state(block.state, [term.coefficient]):
            raise NoFormula("a delayed term reads a disease-free state that has no closed form")
        if not term.stages or not term.coefficient.has(TIME) or term.lag is not None:
            return term.transposed()
        names.append("")
        extra.append(Term(term.column, len(names) - 1, sp.S.One, term.stages))
        return Term(len(names) - 1, term.row, term.coefficient)

    gains, moves, state = tuple(map(transposed, block.gains)), tuple(map(transposed, block.moves)), block.state
    if state is not None:
        state = replace(state, derivatives={name: -rate for name, rate in state.derivatives.items()})
    return replace(block, names=tuple(names), gains=gains, moves=moves + tuple(extra), state=state)
