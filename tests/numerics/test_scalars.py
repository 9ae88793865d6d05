import pytest
import sympy as sp
from flint import arb

from seasonal_symbolic.algebra.tangent import cancels
from seasonal_symbolic.numerics.program import Program

a, x, y = sp.symbols("a x y", positive=True)


def test_doubles_agree_with_sympy():
    expressions = [x, a, sp.pi * a * x * y / (x + y) ** 2, sp.Min(a * x, y) + sp.sqrt(y) * sp.exp(-a * x), sp.S.Zero]
    expected = [float(e.subs({a: 3, x: 0.5, y: 7})) for e in expressions]
    assert Program(expressions).scalars([x, y], {a: arb(3)})([0.5, 7.0]) == pytest.approx(expected, rel=1e-14)


@pytest.mark.parametrize("expression", [1 / (x - 1), sp.sqrt(x - 2), sp.exp(1000 * x), sp.Max(2, sp.erf(x))])
def test_what_doubles_cannot_give_is_left_to_balls(expression):
    assert Program([expression]).scalars([x], {})([1.0]) is None


@pytest.mark.parametrize(
    ("expression", "lost"),
    [
        (y * (1 - sp.exp(-a * x)), True),
        (sp.log(1 + x), True),
        ((a + y) / (1 + x) - a - y, True),
        (a * x * y / (x + y) - x, False),
        ((1 - x) * sp.tanh(x), False),
    ],
)
def test_cancellation_near_zero_is_seen(expression, lost):
    assert cancels([expression], [x]) == lost
