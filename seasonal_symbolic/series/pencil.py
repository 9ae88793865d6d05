"""A problem split into its constant part at amplitude 0 and the links that perturb it.

With 1/R = (1 + nu)/rho_0, or r = r_0 + nu for the growth rate, the problem reads

    M(s) c = sum over links of nu^power * coefficient(t, amplitude) * (channel of c),

where M has constant coefficients and a link of power 0 counts without its value at amplitude 0. A channel is one
component of c after some stages. The recursion needs M only through the channels' response to each row.
"""

from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache
from typing import Any, NamedTuple

import sympy as sp

from seasonal_symbolic.language.nodes import AGE
from seasonal_symbolic.problem.problem import Problem
from seasonal_symbolic.series.arithmetic import Arithmetic, Scalar

Matrix = dict[int, dict[Hashable, Scalar]]
_NULL = "null"


class Channel(NamedTuple):
    column: int
    stages: tuple[sp.Expr, ...] = ()
    derivative: int = 0
    """The channel's transform is this Taylor coefficient, in s, of that of the stages."""


class Link(NamedTuple):
    row: int
    channel: Channel
    coefficient: sp.Expr
    power: int = 0


@dataclass(frozen=True)
class Pencil:
    size: int
    differential: bool
    constant: tuple[Link, ...]
    """M(s) is s, or 1, less these."""
    links: tuple[Link, ...]
    channels: tuple[Channel, ...]
    shift: sp.Expr = sp.S.Zero
    """The Laplace variable at harmonic 0."""
    singular: bool = True

    @property
    def rows(self) -> list[int]:
        return sorted({link.row for link in self.links})


@dataclass(frozen=True)
class Response:
    """The null vectors of M at harmonic 0, and ``at(j)[channel][row]``, the inverse of M at harmonic j.

    At harmonic 0 the inverse leaves the first channel alone, which fixes the scale of the eigenfunction.
    """

    right: Mapping[Channel, Scalar]
    left: Mapping[int, Scalar]
    at: Callable[[int], Mapping[Channel, Mapping[Hashable, Scalar]]]
    pencil: Pencil
    units: Mapping[Channel, sp.Expr] = field(default_factory=dict)
    """What each channel was divided by, where the pencil has been scaled."""


def resting(problem: Problem) -> dict[sp.Symbol, sp.Expr]:
    """The amplitude at 0, and the disease-free state's compartments there."""
    rest = dict(problem.state.rest or {}) if problem.state else {}
    return rest | ({problem.amplitude: sp.S.Zero} if problem.amplitude is not None else {})


def split(problem: Problem, leading: sp.Expr, order: int, outputs: Sequence[Channel] = ()) -> Pencil:
    """The pencil about the value `leading` at amplitude 0. The `outputs` are channels wanted for their own sake."""
    rest, constant, links = resting(problem), [], []
    for terms, is_gain in ((problem.gains, True), (problem.moves, False)):
        scaled = is_gain and not problem.growth
        for term in terms:
            coefficient = term.coefficient / leading if scaled else term.coefficient
            link = Link(term.row, Channel(term.column, term.stages), coefficient)
            constant.append(link._replace(coefficient=coefficient.xreplace(rest)))
            links += [link] if constant[-1] != link else []
            links += [link._replace(power=1)] if scaled else []
            if problem.growth and term.stages:
                powers = range(1, max(order, 1) + 1)
                links += [link._replace(channel=link.channel._replace(derivative=p), power=p) for p in powers]
    if problem.growth and problem.differential:
        links += [Link(row, Channel(row), sp.S.NegativeOne, 1) for row in range(problem.size)]
    channels = tuple(dict.fromkeys([*outputs, *(link.channel for link in links)]))
    shift = leading if problem.growth else sp.S.Zero
    return Pencil(problem.size, problem.differential, tuple(constant), tuple(links), channels, shift)


def respond(pencil: Pencil, arithmetic: Arithmetic, frequency: sp.Expr) -> Response:
    """The pencil's response at the multiples of this angular frequency."""

    @cache
    def at(harmonic: int) -> dict[Channel, dict[Hashable, Scalar]]:
        return inverse(pencil, arithmetic, pencil.shift + sp.I * harmonic * frequency, pencil.singular and not harmonic)

    if not pencil.singular:
        return Response({}, {}, at, pencil)
    right = {channel: at(0)[channel].pop(_NULL) for channel in pencil.channels}
    matrix, pivot = constant_matrix(pencil, arithmetic, pencil.shift), pencil.channels[0].column
    transposed: Matrix = {row: {} for row in matrix}
    for row, entries in matrix.items():
        for column, entry in entries.items():
            transposed[column][row] = entry  # type: ignore[index]
    transposed[pivot] = {pivot: arithmetic.number(1), (_NULL,): arithmetic.number(1)}
    left = eliminate(transposed, pencil.rows, arithmetic)
    return Response(right, {row: left[row][_NULL] for row in pencil.rows}, at, pencil)


def inverse(
    pencil: Pencil, arithmetic: Arithmetic, s: sp.Expr, pinned: bool = False
) -> dict[Channel, dict[Hashable, Scalar]]:
    """Each channel's response to each row at s. If `pinned`, the first channel's equation gives way to its scale."""
    matrix, one = constant_matrix(pencil, arithmetic, s), arithmetic.number(1)
    for row in pencil.rows:
        matrix[row][(row,)] = one
    if pinned:
        pivot = pencil.channels[0].column
        matrix[pivot] = {pivot: one, (_NULL,): one}
    solved = eliminate(matrix, sorted({channel.column for channel in pencil.channels}), arithmetic)
    gain = _transfers(arithmetic, arithmetic.point(s)[0])
    return {
        channel: {row: arithmetic.settle(gain(*channel[1:]) * entry) for row, entry in solved[channel.column].items()}
        for channel in pencil.channels
    }


def constant_matrix(pencil: Pencil, arithmetic: Arithmetic, s: sp.Expr) -> Matrix:
    point, scalar = arithmetic.point(s)
    gain, zero = _transfers(arithmetic, point), arithmetic.number(0)
    matrix: Matrix = {row: {row: scalar if pencil.differential else arithmetic.number(1)} for row in range(pencil.size)}
    for row, (column, stages, _), coefficient, _ in pencil.constant:
        matrix[row][column] = matrix[row].get(column, zero) - arithmetic.convert(coefficient) * gain(stages, 0)
    return matrix


def _transfers(arithmetic: Arithmetic, point: Any) -> Callable[[tuple[sp.Expr, ...], int], Scalar]:
    @cache
    def gain(stages: tuple[sp.Expr, ...], derivative: int) -> Scalar:
        if not stages:
            return arithmetic.number(1)
        if not derivative:
            return arithmetic.transform(stages, point)
        if len(stages) == 1:
            return arithmetic.transform(((-AGE) ** derivative / sp.factorial(derivative) * stages[0],), point)
        parts = (gain(stages[:1], first) * gain(stages[1:], derivative - first) for first in range(derivative + 1))
        return arithmetic.settle(arithmetic.total(parts))

    return gain


def eliminate(matrix: Matrix, wanted: Sequence[int], arithmetic: Arithmetic) -> dict[int, dict[Hashable, Scalar]]:
    """Solve a sparse system, whose rows it uses up, for the wanted unknowns.

    A row's integer keys are its columns, and the key ``(name,)`` is its entry in the right-hand side of that name.
    Pivots stay on the diagonal where they can: no principal minor of an epidemic's matrix vanishes.
    """
    order = [*sorted(matrix.keys() - set(wanted)), *wanted]
    pivots: Matrix = {}
    for column in order:
        candidates = [row for row in (column, *matrix) if column in matrix.get(row, ())]
        chosen = next((row for row in candidates if arithmetic.can_divide(matrix[row][column])), None)
        if chosen is None:
            raise ZeroDivisionError
        equation = matrix.pop(chosen)
        scale = arithmetic.number(1) / equation.pop(column)
        pivots[column] = {key: arithmetic.settle(entry * scale) for key, entry in equation.items()}
        for entries in matrix.values():
            _substitute(entries, column, pivots[column], arithmetic)
    for place in reversed(range(len(wanted))):
        for earlier in wanted[:place]:
            _substitute(pivots[earlier], wanted[place], pivots[wanted[place]], arithmetic)
    return {column: {key[0]: entry for key, entry in pivots[column].items()} for column in wanted}  # type: ignore[index]


def _substitute(
    entries: dict[Hashable, Scalar], column: int, equation: Mapping[Hashable, Scalar], arithmetic: Arithmetic
) -> None:
    if column in entries:
        weight = -entries.pop(column)
        for key, entry in equation.items():
            entries[key] = arithmetic.settle(entries[key] + weight * entry if key in entries else weight * entry)
