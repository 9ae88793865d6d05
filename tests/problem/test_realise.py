import pytest
import sympy as sp
from hypothesis import given
from hypothesis import strategies as st

from seasonal_symbolic.language.durations import Fixed, Survival
from seasonal_symbolic.language.nodes import AGE
from seasonal_symbolic.problem.problem import Problem, Term
from seasonal_symbolic.problem.realise import MAX_COMPARTMENTS, as_differential

x = AGE


def realised(*stages):
    return as_differential(Problem(("cycle",), (Term(0, 0, sp.S.One, stages),)), {})


def matrix(terms, size):
    found = sp.zeros(size)
    for term in terms:
        found[term.row, term.column] += term.coefficient
    return found


@given(st.lists(st.tuples(st.integers(1, 4), st.integers(0, 2), st.integers(1, 4)), min_size=1, max_size=3))
def test_the_equations_have_the_stages_transform_and_no_negative_rate(parts):
    equations, s = realised(sum(c * x**m * sp.exp(-b * x) for c, m, b in parts), sp.exp(-5 * x)), sp.Rational(2, 7)
    gains, moves = (matrix(terms, equations.size) for terms in (equations.gains, equations.moves))
    transform = sum(c * sp.factorial(m) / (s + b) ** (m + 1) for c, m, b in parts) / (s + 5)
    assert (gains * (s * sp.eye(equations.size) - moves).inv()).trace() == transform
    assert all(term.coefficient > 0 for term in equations.terms if term.row != term.column)


def test_a_difference_of_exponentials_is_two_durations_in_a_row():
    equations = realised(sp.exp(-x) - sp.exp(-3 * x))
    assert matrix(equations.moves, 2) == sp.Matrix([[-3, 0], [1, -1]])
    assert matrix(equations.gains, 2) == sp.Matrix([[0, 2], [0, 0]])


@pytest.mark.parametrize("stage", [Survival(Fixed(1), x), sp.exp(-(x**2)), x**MAX_COMPARTMENTS * sp.exp(-x)])
def test_other_stages_have_no_equations(stage):
    assert realised(stage) is None
