import mpmath as mp
import pytest
import sympy as sp

from seasonal_symbolic.language.durations import Density, Fixed, Gamma, Survival, Weibull
from seasonal_symbolic.language.nodes import AGE as x
from seasonal_symbolic.numerics.evaluate import numbers
from seasonal_symbolic.stages.kernels import HARMONIC, harmonic, kernel, periodic_sum

a1, a2, a3, b1, b2, b3, nu, tau, theta = sp.symbols("a1:4 b1:4 nu tau theta", positive=True)
RATES = (b1, b2, b3)
EXPONENTIALS = [a1 * sp.exp(-b1 * x), a2 * sp.exp(-b2 * x), a3 * sp.exp(-b3 * x)]
VALUES = {b1: sp.Integer(2), b2: sp.Integer(3), nu: sp.Rational(5, 2), tau: sp.Rational(2, 5), theta: sp.S.One}


def gaps(b):
    return sp.Mul(*(other - b for other in RATES if other != b))


def at(expression, age):
    return numbers([expression], {**VALUES, x: sp.Rational(age)}, 10)[0]


def test_distinct_rates_give_the_published_formulas():
    size = a1 * a2 * a3
    assert kernel(EXPONENTIALS) == size * sum(sp.exp(-b * x) / gaps(b) for b in RATES)
    expected = size * sum(sp.exp(-b * x) / ((1 - sp.exp(-b * theta)) * gaps(b)) for b in RATES)
    assert periodic_sum(EXPONENTIALS, theta) == expected
    assert harmonic(EXPONENTIALS, 2 * sp.pi) == size / sp.Mul(*(b + sp.I * HARMONIC for b in RATES))


@pytest.mark.parametrize(
    ("first", "second", "closed"),
    [
        (x**2 * sp.exp(-b1 * x), (1 + x) * sp.exp(-b2 * x), True),
        (Survival(Gamma(3, b1), x), sp.exp(-b1 * x), True),
        (Density(Gamma(nu, b1), x), sp.exp(-b1 * x), True),
        (Survival(Fixed(tau), x), sp.exp(-b2 * x), True),
        (Survival(Fixed(tau), x), x * Survival(Fixed(tau), x), True),
        (Density(Gamma(nu, b1), x), sp.exp(-b2 * x), False),
        (Survival(Weibull(2, 1), x), Survival(Fixed(tau), x), False),
    ],
)
def test_kernel_is_the_convolution(first, second, closed):
    found = kernel([first, second])
    assert found.has(sp.Integral) != closed
    expected = mp.quad(
        lambda y: at(first, str(y)) * at(second, str(0.7 - y)), [1e-12, 0.3, 0.4, 0.7 - 1e-12], maxdegree=3
    )
    assert at(found, "0.7") == pytest.approx(expected, rel=1e-7)


def test_fixed_delays_shift_the_kernel():
    delay, stage = Density(Fixed(tau), x), Density(Gamma(nu, b1), x)
    assert kernel([2 * delay, delay]) == 2 * Density(Fixed(2 * tau), x)
    assert at(kernel([delay, stage]), "0.1") == 0
    assert at(kernel([delay, stage]), "1.4") == pytest.approx(at(stage, 1))


def test_periodic_sum_with_equal_rates():
    stages = [x * sp.exp(-b1 * x), sp.exp(-b1 * x), sp.exp(-b2 * x)]
    expected = sum(at(kernel(stages), sp.Rational(3, 10) + k) for k in range(20))
    assert at(periodic_sum(stages, theta), "0.3") == pytest.approx(expected, rel=1e-9)


def test_what_has_no_closed_form_stays_named():
    stage = Survival(Weibull(nu, 1), x)
    assert isinstance(periodic_sum([stage], theta), sp.Sum)
    assert harmonic([stage], theta).has(sp.Integral)
    assert harmonic([stage], theta, 0) == sp.gamma(1 + 1 / nu)


def test_bound_variables_avoid_the_models_names():
    k = sp.Symbol("k", positive=True)
    assert periodic_sum([Survival(Gamma(nu, k), x)], theta).variables[0].name != "k"
