import pytest
import sympy as sp
from flint import arb

from seasonal_symbolic.language.nodes import TIME
from seasonal_symbolic.numerics.precision import working
from seasonal_symbolic.problem.problem import Problem, Term
from seasonal_symbolic.seasons.taylor import TooMuchWork
from seasonal_symbolic.solvers.monodromy import Flow

ONE = sp.S.One
WAVE = sp.cos(2 * sp.pi * TIME)


def planted(rate, growth=3):
    """Equations solved by exp(growth t + rate sin(2 pi t)) (1, share), so that their exponent is `growth`."""
    share, slope = 2 + WAVE, growth + 2 * sp.pi * rate * WAVE
    first, second = slope - rate * share, slope + (share.diff(TIME) - 5 * rate) / share
    moves = (Term(0, 0, first), Term(1, 0, 5 * rate * ONE), Term(1, 1, second))
    return Problem(("a", "b"), (Term(0, 1, rate * ONE),), moves, differential=True, period=ONE)


@pytest.mark.parametrize(("rate", "proof"), [(1, True), (100, True), (1, False), (3000, False), (10**7, False)])
def test_the_ball_holds_a_planted_exponent_and_is_narrow(rate, proof):
    ball = Flow.of(planted(rate), {}, 20, proof=proof).exponent(arb(1))
    assert ball.contains(3) and ball.rad() < rate * 1e-19


def test_the_modes_are_the_planted_solution_and_its_adjoint():
    with working(30):
        right, left = Flow.of(planted(1), {}, 20).modes(arb(1), [arb(0), arb(1) / 4, arb(1) / 3])
        assert [float(b / a) for a, b in right] == pytest.approx([3, 2, 1.5], rel=1e-15)
        assert abs(right[1][0] / right[0][0] - arb(1).exp()) < 1e-19
        first, *others = (y[0] * z[0] + y[1] * z[1] for y, z in zip(right, left, strict=True))
        assert all(abs(pairing / first - 1) < 1e-19 for pairing in others)


def test_a_proof_that_would_take_too_many_steps_is_refused():
    with pytest.raises(TooMuchWork):
        Flow.of(planted(10**9), {}, 20, proof=True).exponent(arb(1))
