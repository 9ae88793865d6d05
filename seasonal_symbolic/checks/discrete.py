"""Discrete time, from the definition: with the new cases divided by R, one period neither grows nor shrinks."""

from collections.abc import Collection

from flint import arb, arb_mat

from seasonal_symbolic.checks.check import Check
from seasonal_symbolic.model.kinds import Steps
from seasonal_symbolic.numerics.evaluate import Values, ball_values
from seasonal_symbolic.numerics.precision import to_arb, working
from seasonal_symbolic.numerics.program import Program
from seasonal_symbolic.problem.problem import Problem
from seasonal_symbolic.solvers.estimate import Estimate

_NAME = "product of the steps"


def check_steps(steps: Steps, problem: Problem, values: Values, estimate: Estimate, digits: int) -> Check:
    """The product of the model's own matrices must grow just below the value and shrink just above it."""
    if not estimate.value:
        return Check(_NAME, "the value is 0")
    count, digits = len(steps.types), min(digits, estimate.digits - 1)
    controlled = {term.row % count for term in problem.gains}
    with working(digits + 60 + count):
        env, value = ball_values(values), to_arb(estimate.value)
        new, survival = (
            [arb_mat(count, count, Program(m).balls(env)) for m in ms] for ms in (steps.new, steps.survival)
        )
        margin = abs(value) * arb(10) ** -digits
        below, above = (
            _shrinks(_period(new, survival, controlled, trial, problem.growth))
            for trial in (value - margin, value + margin)
        )
    passed = above and not below
    return Check(_NAME, "at its threshold" if passed else "not at its threshold", digits if passed else None, passed)


def _period(
    new: list[arb_mat], survival: list[arb_mat], controlled: Collection[int], trial: arb, growth: bool
) -> arb_mat:
    count = new[0].nrows()
    product, divisor = arb_mat(count, count, 1), arb_mat(count, count, 1)
    for row in () if growth else controlled:
        divisor[row, row] = 1 / trial
    for births, survivors in zip(new, survival, strict=True):
        product = (divisor * births + survivors) * product * ((-trial).exp() if growth else 1)
    return product


def _shrinks(matrix: arb_mat) -> bool:
    """A non-negative matrix has a spectral radius below 1 exactly when (1 - matrix) x = 1 has a positive solution."""
    count = matrix.nrows()
    solution = (1 - matrix).solve(arb_mat(count, 1, [1] * count), nonstop=True)
    return all(entry > 0 for entry in solution.entries())
