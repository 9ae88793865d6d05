import numpy as np
import pytest
import sympy as sp
from flint import acb
from hypothesis import given
from hypothesis import strategies as st

from seasonal_symbolic.errors import ModelError
from seasonal_symbolic.language.durations import (
    Density,
    Exponential,
    Fixed,
    Gamma,
    LogNormal,
    Survival,
    Uniform,
    Weibull,
)
from seasonal_symbolic.language.nodes import AGE as x
from seasonal_symbolic.language.nodes import TIME as t
from seasonal_symbolic.numerics.evaluate import ball_values, float_values
from seasonal_symbolic.numerics.precision import working
from seasonal_symbolic.numerics.program import Program
from seasonal_symbolic.numerics.quadrature import damped_integrals
from seasonal_symbolic.stages.transforms import abscissa, laplace, transform, transform_floats
from seasonal_symbolic.stages.validity import check_stage, exponential_parts, is_delay, separate

a, b, c = sp.symbols("a b c", positive=True)
VALUES = {a: sp.Rational(5, 2), b: sp.Integer(3), c: sp.Rational(7, 10)}
DURATIONS = [Exponential(b), Gamma(a, b), Gamma(3, b), Gamma(c, b), Uniform(c, a), Weibull(a, c), LogNormal(-c, c)]
STAGES = [
    *(kind(duration, x) for duration in DURATIONS for kind in (Survival, Density)),
    Survival(Fixed(c), x),
    Survival(Fixed(a), x) - Survival(Fixed(c), x),
    x * sp.exp(-b * x) * Survival(Uniform(c, a), x),
    x * Survival(Gamma(a, b), x),
    *(x**3 * kind(Uniform(c, a), x) for kind in (Survival, Density)),
    *(x**3 * Survival(duration, x) for duration in (Fixed(a), Gamma(a, b))),
    sp.exp(-x) * (1 - Survival(Fixed(c), x)),
    Survival(Exponential(b), x - 1),
    Density(Gamma(a, b), x - c),
    (1 + x) ** 2 * sp.exp(-b * x),
    sp.exp(-x) * (1 + sp.cos(b * x + c)),
    sp.sqrt(x) * 2**-x,
]


@pytest.mark.parametrize("stage", STAGES, ids=range(len(STAGES)))
def test_table_agrees_with_quadrature(stage):
    check_stage(stage, VALUES, "stage")
    with working(16):
        env, points = ball_values(VALUES), [acb(0), acb(0, 6), acb(0, 2**-40)]
        table = transform([stage], env, points)
        symbolic = Program([laplace(stage, sp.S.Zero), laplace(stage, 6 * sp.I)]).balls(env)
        for found, expected in zip(table + symbolic, damped_integrals(stage, x, env, points) + table, strict=False):
            assert abs(found - expected) < 1e-13
    doubles = transform_floats([stage], float_values(VALUES), np.array([0, 6j, 2**-40 * 1j]))
    assert doubles == pytest.approx([complex(value) for value in table], abs=1e-12)


def test_any_expression_goes_by_quadrature():
    with working(30):
        s = acb(0.5, 7)
        expected = acb.pi().sqrt() / 2 * (s * s / 4).exp() * (s / 2).erfc()
        assert abs(transform([sp.exp(-(x**2))], {}, [s])[0] - expected) < 1e-28
        assert abs(transform([(1 + x) ** -3], {}, [acb(0)])[0] - 0.5) < 1e-28


@given(st.sampled_from(DURATIONS[:5]), st.fractions(0, 5, max_denominator=9), st.integers(1, 50))
def test_survival_is_one_less_density_over_s(duration, real, imaginary):
    with working(30):
        s, env = acb(float(real), imaginary), ball_values(VALUES)
        survival, density = (transform([kind(duration, x)], env, [s])[0] for kind in (Survival, Density))
        assert abs(s * survival + density - 1) < 1e-25


def test_fixed_delay():
    stage = sp.exp(-b * x) * Density(Fixed(c), x)
    assert is_delay(stage) and not is_delay(stage + sp.exp(-x))
    assert sp.expand(laplace(stage, a) - sp.exp(-(a + b) * c)) == 0


@pytest.mark.parametrize(
    ("stage", "edge"),
    [
        (x * sp.exp(-b * x), -b),
        (Survival(Weibull(a, c), x), -sp.oo),
        (Survival(Weibull(c, c), x), 0),
        (sp.Max(0, x * (a - x)), -sp.oo),
        (1 / sp.cosh(x), -1),
    ],
)
def test_abscissa(stage, edge):
    assert abscissa([stage], VALUES) == edge


@pytest.mark.parametrize(
    ("stage", "cause"),
    [
        (sp.exp(b * x), "no finite integral"),
        (1 / (1 + x), "no finite integral"),
        (sp.exp(-x) / x, "no finite integral"),
        (sp.exp(-x) * sp.cos(x), "negative"),
        (sp.exp(-b * x) - sp.exp(-x) / 2, "negative"),
        (Survival(Uniform(a, c), x), "low < high"),
        (Survival(Gamma(c - a, b), x), "must be positive"),
        (Density(Fixed(c), x) ** 2, "pure delay"),
    ],
    ids=range(8),
)
def test_bad_stages_are_refused(stage, cause):
    with pytest.raises(ModelError, match=cause):
        check_stage(stage, VALUES, "stage")


def test_whole_shapes_are_exponential_at_their_values():
    assert exponential_parts(Survival(Gamma(b, a), x), VALUES) == [(1, 0, a), (a, 1, a), (a**2 / 2, 2, a)]
    assert exponential_parts(Survival(Gamma(a, b), x), VALUES) is None


def test_entries_separate():
    entry = a * (1 + sp.cos(t)) * sp.exp(-x) + b * sp.exp(sp.sin(t) - 2 * x)
    assert sp.expand(sum(season * stage for season, stage in separate(entry)) - entry) == 0
    with pytest.raises(ModelError, match="not a sum"):
        separate(sp.exp(-x * (2 + sp.cos(t))))
