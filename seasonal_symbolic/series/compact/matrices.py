"""The response of many compartments, by matrices and the two Perron vectors.

With M(j) the operator at harmonic j and amplitude 0, M(0) v = 0 and u M(0) = 0. The response is the inverse of M(j),
and at harmonic 0 that of M(0) + v u, which solves M(0) y = f wherever u f = 0.
"""

from collections import Counter, defaultdict
from collections.abc import Mapping
from itertools import product

import sympy as sp

from seasonal_symbolic.language.compact import Call, Eigenvalue, Inverse, NullVector, Product, Transpose
from seasonal_symbolic.language.nodes import TIME
from seasonal_symbolic.problem.problem import Problem
from seasonal_symbolic.series.arithmetic import NoFormula
from seasonal_symbolic.series.compact.glossary import Glossary
from seasonal_symbolic.series.compact.loop import Reduced, Row, Table, Times
from seasonal_symbolic.series.compact.paths import Paths
from seasonal_symbolic.series.compact.routes import Kind, Weights, sorted_terms
from seasonal_symbolic.series.pencil import Channel, Link, Pencil

MAX_ROWS = 64
MAX_EIGENVALUE_ROWS = 20
"""The most compartments, and the most that new infections enter, of a formula in matrices."""


def _merged(kinds: dict[Kind, Weights], amplitude: sp.Symbol | None) -> dict[Kind, Weights]:
    """Seasons that differ only in their strength, as 1 + k epsilon cos(t) does with k, share one matrix."""
    split = {
        kind: (kind.season - int(kind.infects)).as_independent(TIME, amplitude or TIME, as_Add=False) for kind in kinds
    }
    shared = Counter((shape, kind.gain) for kind, (_, shape) in split.items() if kind.season != 1)
    merged: dict[Kind, Weights] = {}
    for kind, (strength, shape) in split.items():
        parts = [(kind, sp.S.One)]
        if kind.season != 1 and shared[shape, kind.gain] > 1:
            parts = [
                (Kind(shape, kind.gain, False), strength),
                *[(kind._replace(season=sp.S.One), sp.S.One)] * kind.infects,
            ]
        for (part, factor), (row, reads) in product(parts, kinds[kind].items()):
            own = merged.setdefault(part, {}).setdefault(row, {})
            own |= {channel: own.get(channel, 0) + factor * weight for channel, weight in reads.items()}
    return merged


class Matrices:
    """`leading` is the name of order 0."""

    def __init__(self, block: Problem, names: Glossary, frequency: sp.Expr, label: tuple[str, str], *_: object) -> None:
        self.block, self.names, self.frequency = block, names, frequency
        receiving = block.size if block.growth else len({term.row for term in block.gains})
        if block.size > MAX_ROWS or receiving > MAX_EIGENVALUE_ROWS:
            raise NoFormula(f"order 0 is an eigenvalue of a matrix with more than {MAX_EIGENVALUE_ROWS} rows")
        self.staged = any(term.stages for term in block.terms)
        if self.staged and block.growth:
            raise NoFormula("the growth rate of a kernel has no formula in matrices")
        kinds, constant = sorted_terms(block)
        self.kinds = _merged(kinds, block.amplitude)
        self._still = Paths(block, {}, names, sp.S.Zero, None, False)
        self._moving = Paths(block, {}, names, sp.I * names.harmonic * frequency, names.harmonic, False)
        self.matrices: set[sp.Expr] = set()
        self._means: dict[sp.Expr, sp.Expr] = {}
        gains = [self.kinds[kind] for kind in self.kinds if kind.infects and (kind.gain or block.growth)]
        others = [self.kinds[kind] for kind in self.kinds if kind.infects and not (kind.gain or block.growth)]
        order = ", ".join(block.names) if block.size <= 12 else f"{block.names[0]} to {block.names[-1]}"
        # A matrix that is not the linear model's own, at all times, is marked.
        changed = [kind for kind in self.kinds if kind.season != 1]
        marks = {
            True: "_0" * bool(changed or others),
            False: "_0" * bool(others or any(not k.infects for k in changed)),
        }
        self.gains = self._named("K" if self.staged else "F" + marks[True], gains, f"new infections in {order}")
        if block.differential:
            self.losses = self._named("V" + marks[False], [constant, *others], "transitions", -1)
        else:
            self.losses = 1 - self._named("U", [constant, *others], "infections of the other types")
        gain, loss = self._at_rest(self.gains), self._at_rest(self.losses)
        generation = gain - loss if block.growth else gain if loss == 1 else Product(gain, Inverse(loss))
        self.leading = names.name(label[0], Eigenvalue(generation), label[1], real=True)

    def seasons(self) -> dict[sp.Expr, str]:
        return {kind.season: self._what(kind) for kind in self.kinds}

    def reduced(self) -> Reduced:
        block, names, j = self.block, self.names, self.names.harmonic
        divisor = sp.S.One if block.growth else self.leading
        operator = self.losses - self.gains / divisor + self.leading * int(block.growth)
        singular = names.name("M", self._at_rest(operator), "operator without seasons", real=True)
        v = names.name("v", NullVector(singular), "right Perron vector", real=True)
        u = Transpose(names.name("u", NullVector(Transpose(singular)), "left Perron vector", real=True))
        moving = (operator if self.staged else singular) + sp.I * j * self.frequency * int(block.differential)
        response = names.function("H", j, Inverse(moving), "response")
        steady = names.name("H_0", Inverse(singular + Product(v, u)), "response of the mean", real=True)
        readings: dict[Channel, sp.Expr] = {Channel(0): sp.S.One}

        def link(matrix: sp.Expr, factor: sp.Expr, power: int) -> Link:
            if not isinstance(matrix, Call):
                return Link(0, Channel(0), factor * matrix, power)
            readings[channel := Channel(len(readings))] = matrix
            return Link(0, channel, factor, power)

        links = [Link(0, Channel(0), sp.S.NegativeOne, 1) if block.growth else link(self.gains, 1 / divisor, 1)]
        for kind, weights in self.kinds.items():
            if kind.season != 1:
                matrix = self._part(kind, weights)
                change = (kind.season - int(kind.infects)) / (divisor if kind.gain else 1)
                links += [link(matrix, change, power) for power in range(1 + kind.gain)]

        def read(reading: sp.Expr, after: sp.Expr) -> sp.Expr:
            return after if reading == 1 else Product(reading, after)

        def at(k: sp.Expr) -> Table:
            if k == 0:
                return {channel: {0: read(self._at_rest(m), steady)} for channel, m in readings.items()}
            return {channel: {0: read(m, response).xreplace({j: k})} for channel, m in readings.items()}

        right = {channel: read(self._at_rest(matrix), v) for channel, matrix in readings.items()}
        pencil = Pencil(1, False, (), tuple(links), tuple(readings))
        matrices = frozenset({*self.matrices, steady, response.args[0]})
        return Reduced(pencil, right, {0: u}, at, (), matrices, frozenset({v, u.args[0]}))

    def eigenproblem(self, unknown: sp.Symbol, times: Times) -> tuple[dict[Channel, sp.Symbol], list[Row]]:
        """The name of the eigenfunction, and the equation of its harmonic j. The unknown is R or r."""
        block, j = self.block, self.names.harmonic
        c = Call(self.names.symbol("c"), j)
        divisor = sp.S.One if block.growth else unknown
        operator = self.losses + sp.I * j * self.frequency * int(block.differential) + unknown * int(block.growth)
        right = Product(self.gains, c) / divisor
        for kind, weights in self.kinds.items():
            if kind.season != 1:
                seasonal = times(kind.season - int(kind.infects), Product(self._part(kind, weights), c))
                right += seasonal / (divisor if kind.gain else 1)
        return {Channel(0): c.args[0]}, [(c if operator == 1 else Product(operator, c), right, "")]

    def _part(self, kind: Kind, weights: Weights) -> sp.Expr:
        return self._named("B", [weights], f"the part with {self._what(kind)}")

    def _what(self, kind: Kind) -> str:
        rows = self._still.label(sorted(self.kinds[kind]))
        return f"seasonal {'infection of' if kind.infects else 'flow in'} {rows}"

    def _at_rest(self, expression: sp.Expr) -> sp.Expr:
        return expression.xreplace(self._means)

    def _named(self, label: str, parts: list[Weights], meaning: str, sign: int = 1) -> sp.Expr:
        """A matrix, as a function of the harmonic if it has stages."""
        if not any(parts):
            return sp.S.Zero
        names, mean = self.names, self._matrix(parts, self._still, sign)
        if not any(channel.stages for weights in parts for reads in weights.values() for channel in reads):
            self.matrices.add(name := names.name(label, mean, meaning, real=True))
            return name
        moving = self._matrix(parts, self._moving, sign)
        call = names.function(label, names.harmonic, moving, f"transfer functions of {meaning}")
        regular = not moving.xreplace({names.harmonic: sp.S.Zero}).has(sp.nan, sp.zoo, sp.Integral)
        value = Call(call.args[0], 0) if regular else mean
        self._means[call] = names.name(f"{label}_0", value, f"{meaning}, in all", real=True)
        self.matrices |= {call.args[0], self._means[call]}
        return call

    def _matrix(self, parts: list[Weights], paths: Paths, sign: int) -> sp.ImmutableMatrix:
        entries: Mapping[tuple[int, int], list[sp.Expr]] = defaultdict(list)
        for weights in parts:
            for row, reads in weights.items():
                for channel, weight in reads.items():
                    entries[row, channel.column].append(self.names.worded(sign * weight) * paths.stages(channel.stages))
        return sp.ImmutableMatrix(self.block.size, self.block.size, lambda i, k: sp.Add(*entries.get((i, k), ())))
