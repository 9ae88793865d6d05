"""The monodromy matrix of a differential problem, as a matrix of balls.

Constant steps use the matrix exponential. On the others, dY/du = A(u) Y is solved on [0, 1] by a Taylor polynomial P.
If |A| <= M entry by entry, Gronwall's inequality gives |Y - P| <= exp(M) sup|A P - dP/du|, entry by entry, so tiny
entries keep their relative accuracy. Except in a proof, stiff steps go by `doubling`.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import reduce
from itertools import pairwise
from math import ceil, inf, log2, log10
from operator import add, mul, truediv

import sympy as sp
from flint import arb, arb_mat, ctx

from seasonal_symbolic.errors import ModelError, PrecisionError
from seasonal_symbolic.numerics.evaluate import Values, ball_values
from seasonal_symbolic.numerics.precision import working, working_digits
from seasonal_symbolic.numerics.program import compiled
from seasonal_symbolic.problem.coefficients import distinct, segments
from seasonal_symbolic.problem.problem import Problem
from seasonal_symbolic.seasons import taylor
from seasonal_symbolic.seasons.taylor import Step, TooMuchWork
from seasonal_symbolic.solvers.stiff_steps import doubled

MAX_WORK = 2e7
"""The most work for one monodromy matrix, where a unit is about one product of two small balls in Python.

It is forecast before any is done. A matrix that turns out to need twice as much is given up."""

_PARTS = 16
"""No step with a long polynomial spans more than one of this many parts of the period."""
_PATIENCE = 40
"""The squarings that a tiny entry is given to settle."""
_TOO_MUCH = "the rates are too fast, or the compartments or digits too many, for Taylor steps over one period"


def precision(digits: int) -> int:
    """The working digits for a matrix with this many, which allow for the cancellation within the steps."""
    return _step_digits(digits) + 10


def _step_digits(digits: int) -> int:
    return digits + int(0.9 * _reach(digits)) + 2


def _reach(digits: int) -> float:
    """The largest norm of a Taylor step's matrix."""
    return max(5.0, digits / 5)


def _distinct(problem: Problem) -> dict[sp.Expr, int]:
    return {e: index for index, e in enumerate(distinct(problem))}


@dataclass(frozen=True)
class Flow:
    """The system dy/dt = (moves + weight * gains) y, on given steps through one period."""

    problem: Problem
    steps: Sequence[Step]
    digits: int
    proof: bool = False
    pulses: Mapping[sp.Expr, int] = field(default_factory=dict)
    """For each pulse, the step at whose end it comes."""

    def __post_init__(self) -> None:
        if self.proof and (step := next((step for step in self.steps if not step.proved), None)):
            raise ModelError(
                f"no proof is available: near t = {float(step.start):.6g} a season is so steep or so nearly singular "
                "that its error is only estimated",
                key="certify",
                remedy="Solve it without a certificate, and verify the value by independent methods.",
            )

    @staticmethod
    def of(problem: Problem, values: Values, digits: int, *, proof: bool = False) -> "Flow":
        """The flow whose monodromy matrix has about this many digits. Its balls tell how many it has."""
        with working(taylor.precision(_step_digits(digits))):
            parts, steps = segments(problem, values, _distinct(problem), _step_digits(digits)), []
            for step in taylor.steps(parts, _step_digits(digits), proof=proof):
                count = ceil(_PARTS * float(step.width / parts[-1].end)) if step.degree > taylor.EXACT_DEGREE else 1
                steps += step.split(count, _step_digits(digits)) if count > 1 else [step]
            times = compiled(*(pulse.time for pulse in problem.pulses)).balls(ball_values(values))
            pulses = {pulse: _ending(steps, time) for pulse, time in zip(problem.pulses, times, strict=True)}
        return Flow(problem, steps, digits, proof, pulses)

    @property
    def period(self) -> arb:
        return self.steps[-1].start + self.steps[-1].width

    def averaged(self, count: int) -> "Flow":
        """The flow on equal steps, with the rates held at their means."""
        with working(precision(self.digits)):
            return replace(self, steps=taylor.averaged(self.steps, count))

    def live(self) -> Problem:
        """The problem less the terms that are zero on every step."""
        index = _distinct(self.problem)
        used = {k for s in self.steps for k in index.values() if s.polynomials[k].length() or s.errors[k] > 0}
        return self.problem.without(lambda term: index[term.coefficient] not in used)

    def exponent(self, weight: arb) -> arb:
        """The logarithm of the monodromy matrix's spectral radius.

        A proof takes the Collatz-Wielandt bounds, which need a flow that keeps solutions positive. Otherwise the
        ball holds the first-order effect of the matrix's radii.
        """
        with working(precision(self.digits)):
            system = _System(self, weight)
            matrix = system.whole()
            projection = _dominant_power(_aperiodic(matrix) if self.pulses else matrix)
            if not self.proof:
                return ((matrix * projection).trace() / projection.trace()).log()
            trial = (projection * system.ones).mid()
            if self.pulses:
                return _bounds_with_zeros(matrix, trial, arb(10) ** -(self.digits + 2)).log()
            pairs = zip((matrix * trial).entries(), trial.entries(), strict=True)
            return reduce(arb.union, ((image / x).log() if x > 0 else arb.nan() for image, x in pairs))

    def modes(self, weight: arb, phases: Sequence[arb]) -> tuple[list[list[arb]], list[list[arb]]]:
        """The dominant solutions of the system and of its adjoint, less their growth, at fractions of the period."""
        if self.pulses:
            raise PrecisionError("the rates are too fast for the eigenfunction of a model with pulses")
        with working(precision(self.digits)):
            system, marks = _System(self, weight), [arb(0), *phases, arb(1)]
            factors = [system.across(group).mid() for group in taylor.between(self.steps, marks)]
            matrix = reduce(mul, reversed(factors))
            projection = _dominant_power(matrix)
            exponent = ((matrix * projection).trace() / projection.trace()).log()
            factors = [f * (exponent * (a - b)).exp() for f, (a, b) in zip(factors, pairwise(marks), strict=True)]
            right, left = [projection * system.ones], [system.ones.transpose() * projection]
            for earlier, later in zip(factors[:-1], factors[:0:-1], strict=True):
                right.append(earlier * right[-1])
                left.append(left[-1] * later)
            units = [arb(2) ** scale for scale in system.scales]
            return (
                [list(map(mul, column.entries(), units)) for column in right[1:]],
                [list(map(truediv, row.entries(), units)) for row in left[:0:-1]],
            )


def _ending(steps: Sequence[Step], time: arb) -> int:
    """The step that ends at this time, or at a whole number of periods from it."""
    period = steps[-1].start + steps[-1].width
    distances = [abs(((step.start + step.width - time) / period).sin_pi()).mid() for step in steps]
    return distances.index(min(distances))


class _System:
    """A flow at one weight, balanced by a diagonal similarity."""

    def __init__(self, flow: Flow, weight: arb) -> None:
        problem, index = flow.problem, _distinct(flow.problem)
        self.flow, self.size, self.digits = flow, problem.size, _step_digits(flow.digits)
        factors = [weight] * len(problem.gains) + [arb(1)] * len(problem.moves)
        entries = [(t.row, t.column, index[t.coefficient], f) for t, f in zip(problem.terms, factors, strict=True)]
        self.scales = scales = self._balance(entries)
        scaled = [(i, j, k, factor * arb(2) ** (scales[j] - scales[i])) for i, j, k, factor in entries]
        self.entries: list[tuple[int, int, int, arb]] = []
        self.jumps: dict[int, list[tuple[int, int, int, arb]]] = {}
        """By step, the entries of the pulses at its end."""
        for term, entry in zip(problem.terms, scaled, strict=True):
            (self.entries if term.pulse is None else self.jumps.setdefault(flow.pulses[term.pulse], [])).append(entry)
        self.identity = arb_mat([[int(i == j) for j in range(self.size)] for i in range(self.size)])
        varies = {k for step in flow.steps for k, p in enumerate(step.polynomials) if p.degree() > 0}
        rows = sorted({i for i, _, k, _ in entries if k in varies})
        self.seasonal = arb_mat(len(rows), self.size, [int(i == j) for i in rows for j in range(self.size)])
        """Picks out the rows that vary within a step, which are often few."""
        self.ones = arb_mat([[1]] * self.size)
        self.tolerance, self.nodes = arb(10) ** -self.digits, flow.digits + 8
        self.product = 2 + self.size**3 * (0.04 + 0.012 * (ctx.prec / 128) ** 1.6) / max(1, self.size / 12)
        self.spent = 0.0
        if not sum(self.plan(step, self.excess(step))[0] for step in flow.steps) < MAX_WORK:
            raise TooMuchWork(_TOO_MUCH)

    def _balance(self, entries: list[tuple[int, int, int, arb]]) -> list[int]:
        """Powers of two that even out the largest entries of each row and column (Osborne's iteration)."""
        columns = zip(*(step.polynomials for step in self.flow.steps), strict=True)
        heights = [max(map(taylor.magnitude, column), key=arb.mid) for column in columns]
        sizes = [(i, j, heights[k] * factor.abs_upper()) for i, j, k, factor in entries if i != j]
        edges = [(i, j, float(size.log_base(2))) for i, j, size in sizes if size > 0]
        links = [([e for e in edges if e[0] == node], [e for e in edges if e[1] == node]) for node in range(self.size)]
        scales = [0.0] * self.size
        for _ in range(20 * self.size):
            before = list(scales)
            for node, (row, column) in enumerate(links):
                if row and column:
                    inward = max(size + scales[j] for _, j, size in row)
                    scales[node] = (inward - max(size - scales[i] for i, _, size in column)) / 2
            if all(abs(new - old) < 0.02 for new, old in zip(scales, before, strict=True)):
                break
        return [round(scale) for scale in scales]

    def matrix(self, heights: Sequence[arb], width: arb) -> arb_mat:
        flat = [arb(0)] * self.size**2
        for row, column, index, factor in self.entries:
            flat[row * self.size + column] += heights[index] * factor
        return arb_mat(self.size, self.size, flat) * width

    def centre(self, matrix: arb_mat) -> arb:
        diagonal = [matrix[i, i].mid() for i in range(self.size)]
        return ((max(diagonal) + min(diagonal)) / 2).mid()

    def norm(self, matrix: arb_mat) -> arb:
        return max(entry.abs_upper() for entry in (_around(matrix) * self.ones).entries())

    def excess(self, step: Step) -> float:
        """The number of Taylor steps that this one needs; 0 if it is constant."""
        if not step.degree:
            return 0
        matrix = self.matrix([p[0] + arb(0, taylor.magnitude(p - p[0])) for p in step.polynomials], step.width)
        return float(self.norm(matrix - self.identity * self.centre(matrix))) / _reach(self.flow.digits)

    def work(self, step: Step, excess: float) -> float:
        """That of one exponential, or of one Taylor step with this degree and excess."""
        products = 2 * ctx.prec**0.5
        if step.degree:
            terms, norm = 4.0, max(1e-9, excess * _reach(self.flow.digits))
            while terms * log10(terms / (2.72 * norm)) < self.digits:
                terms *= 1.2
            share = max(self.seasonal.nrows() / self.size, 3 / self.product)
            products = (terms + step.degree) * (share * step.degree / 2 + 5)
        return products * self.product + (step.degree + 3) * (self.size**2 + len(self.entries))

    def doubling_work(self, excess: float) -> float:
        """That of the interpolations, without the short steps that they start from."""
        each_entry = 8 + self.nodes * (0.1 + 0.03 * (ctx.prec / 128) ** 1.6)
        return self.levels(excess) * self.nodes * (self.size**2 * each_entry + self.product)

    def plan(self, step: Step, excess: float) -> tuple[float, bool]:
        """About the least work that the step can take, and whether that is by doubling."""
        if not 1 < excess < inf:
            return self.work(step, excess) if excess <= 1 else inf, False
        short = step.part(arb(0), 1 / arb(excess), self.digits)
        direct = excess * self.work(short, 1)
        doubling = inf if self.flow.proof else self.doubling_work(excess) + self.nodes * self.work(short, 0.1)
        return min(direct, doubling), 2 * doubling < direct

    def levels(self, excess: float) -> int:
        return ceil(log2(excess * _reach(self.flow.digits))) + 1

    def spend(self, work: float) -> None:
        self.spent += work
        if self.spent > 2 * MAX_WORK:
            raise TooMuchWork(_TOO_MUCH)

    def whole(self) -> arb_mat:
        """Through the period, with the matrix of each pulse between the propagators."""
        steps, matrix, done = self.flow.steps, self.identity, 0
        for last, entries in sorted(self.jumps.items()):
            jump, step = arb_mat(self.identity), steps[last]
            for row, column, index, factor in entries:
                jump[row, column] += (step.polynomials[index](arb(1)) + arb(0, step.errors[index])) * factor
            matrix, done = jump * self.across(steps[done : last + 1]) * matrix, last + 1
        return self.across(steps[done:]) * matrix if done else self.across(steps)

    def across(self, steps: Sequence[Step]) -> arb_mat:
        factors = (factor for step in steps for factor in self.propagators(step))
        return reduce(lambda product, factor: factor * product, factors, self.identity)

    def propagators(self, step: Step) -> Iterator[arb_mat]:
        """Matrices that carry a solution through the step, in the order of time."""
        excess = self.excess(step)
        stiff = excess > 1 and self.plan(step, excess)[1]
        if excess <= 1:
            self.spend(self.work(step, excess))
            yield self.propagator(step)
        elif stiff and (propagator := self.doubled(step, excess)) is not None:
            yield propagator
        else:
            for part in step.split(2 if stiff else min(8, ceil(1.05 * excess)), self.digits):
                yield from self.propagators(part)

    def doubled(self, step: Step, excess: float) -> arb_mat | None:
        def short(start: arb, width: arb) -> arb_mat:
            # An entry that takes several links to reach starts later, and needs as many more terms for its logarithm.
            return self.propagator(step.part(start, width, self.digits), self.size - 1)

        self.spend(self.plan(step, excess)[0])
        return doubled(short, self.levels(excess), self.nodes, arb(10) ** -(self.flow.digits + 3))

    def propagator(self, step: Step, spare: int = 0) -> arb_mat:
        error = self.matrix([arb(0, error) for error in step.errors], step.width)
        matrices = [self.matrix([p[k] for p in step.polynomials], step.width) for k in range(step.degree + 1)]
        if not step.degree:
            return (matrices[0] + error).exp()
        shift = self.centre(matrices[0])
        matrices[0] -= self.identity * shift
        growth = _around(reduce(add, map(_around, matrices), error).exp())
        total, defect = self._taylor(matrices, spare)
        return (total + growth * (defect + error * growth)) * shift.exp()

    def _taylor(self, matrices: list[arb_mat], spare: int) -> tuple[arb_mat, arb_mat]:
        """The Taylor polynomial of the solution at u = 1, and balls round zero that hold its defect."""
        tails = [_around(matrices[-1])]
        for matrix in matrices[-2::-1]:
            tails.insert(0, tails[0] + _around(matrix))
        terms, last, varying = [self.identity], 20 * self.digits, [self.seasonal * m for m in matrices[1:]]
        back = self.seasonal.transpose()
        while len(terms) < last:
            slope = matrices[0] * terms[-1]
            terms.append((slope + back * _convolved(varying, terms[:-1]) if len(terms) > 1 else slope) / len(terms))
            small = len(terms) % 3 == 0 and len(terms) + spare < last and self.norm(terms[-1]) < self.tolerance
            if small and self.norm(_convolved(tails, terms)) < 10 * self.tolerance:
                last = len(terms) + spare
        return reduce(add, terms), _convolved(tails, terms)


def _convolved(matrices: list[arb_mat], terms: list[arb_mat]) -> arb_mat:
    return reduce(add, map(mul, matrices, reversed(terms)))


def _around(matrix: arb_mat) -> arb_mat:
    """Balls round zero that hold every matrix whose entries are no larger in size."""
    return matrix * arb(0, 1)


def _aperiodic(matrix: arb_mat) -> arb_mat:
    """Pulses that move whole classes on can give several eigenvalues of the largest size. A shift leaves one."""
    size = max(map(abs, (matrix.mid() ** 64).mid().entries())).root(64).mid()
    return matrix + size * matrix**0


def _bounds_with_zeros(matrix: arb_mat, trial: arb_mat, small: arb) -> arb:
    """On the spectral radius, where pulses may leave a compartment empty. Only the upper needs a positive vector."""
    least = (max(trial.entries()) * small).mid()
    ratios = []
    for floor in (arb(0), least):
        vector = [x if x > least else floor for x in trial.entries()]
        images = (matrix * arb_mat(len(vector), 1, vector)).entries()
        ratios.append([image / x for image, x in zip(images, vector, strict=True) if x > 0] or [arb.nan()])
    return reduce(arb.min, ratios[0]).union(reduce(arb.max, ratios[1]))


def _dominant_power(matrix: arb_mat) -> arb_mat:
    """A power of the midpoints so high that only the dominant eigenvalue is left in it, scaled to trace about 1.

    Tiny entries settle last. One that never does is zero.
    """
    power, bits = matrix.mid(), ctx.prec
    with working(2 * working_digits()):
        close, patience = arb(2) ** -bits, _PATIENCE
        for _ in range(bits + 64 + _PATIENCE):
            trace = power.trace().mid()
            before = power if trace.is_zero() else (power / trace).mid()
            power = (before * before).mid()
            if abs(power.trace() - 1) < close:
                pairs = list(zip(before.entries(), power.entries(), strict=True))
                settled = [new if abs(new - old) <= close * abs(new) else None for old, new in pairs]
                patience -= 1
                if not patience or all(entry is not None for entry in settled):
                    return arb_mat(power.nrows(), power.ncols(), [0 if x is None else x for x in settled])
            elif not trace.is_finite():
                break
        return power
