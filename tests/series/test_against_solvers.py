"""Every kind of series against the solvers.

The two sides share the linear model, and the Fourier method shares the stages' transforms. So the stages are also
compared with the grid method, which works from their values in time.
"""

import re

import mpmath as mp
import pytest
import sympy as sp
from hypothesis import given
from hypothesis import strategies as st

import seasonal_symbolic as ss

SMALL = sp.Rational(1, 10**4)
WAVE = "1 + eps*cos(omega*t)"
VALUES = {"eps": SMALL, "omega": 3, "a": 2.5, "b": 1.3, "c": 0.7, "d": 0.4, "phi": 0.9}


def used(*texts):
    words = set(re.findall(r"[a-z]+", str(texts)))
    return {name: value for name, value in VALUES.items() if name in words}


def cycle(forcing, *stages, **options):
    return ss.Model.cycle(forcing, stages, values=used(forcing, stages), **options)


def equations(text, infected, **options):
    return ss.Model.equations(text, infected=infected, values=used(text), **options)


def patches(count):
    lines = [
        f"dI{k}/dt = {k + 1}*a*(1 + eps*cos(omega*t + {k}))*I{k}*(1 - I{k}) - (b + c)*I{k} + c*I{(k + 1) % count}"
        for k in range(count)
    ]
    return equations("\n".join(lines), [f"I{k}" for k in range(count)])


HOST_VECTOR = """
    dH/dt = a*(1 + eps*cos(omega*t))*V*(1 - H) + d*H*(1 - H) - b*H
    dV/dt = (1 + eps*sin(omega*t))^2*H*(1 - V) - c*V
"""
MODELS = {
    "phase": lambda: cycle("1 + eps*cos(omega*t - phi)", "a*exp(-b*x)", "exp(-c*x)"),
    "harmonics": lambda: cycle("1 + eps*(sin(omega*t + phi) + d*cos(2*omega*t))", "a*exp(-b*x)", "x*exp(-c*x)"),
    "exponential forcing": lambda: cycle("exp(eps*cos(omega*t))", "a*exp(-b*x)", "exp(-c*x)"),
    "quotient forcing": lambda: cycle("d/sqrt(2 + eps*cos(omega*t))", "a*exp(-b*x)", "exp(-c*x)"),
    "inactive maximum": lambda: cycle("max(0, 1 + eps*cos(omega*t))", "a*exp(-b*x)", "exp(-c*x)"),
    "smooth shape": lambda: cycle("1 + eps*exp(cos(omega*t))", "a*exp(-b*x)", "exp(-c*x)"),
    "delay": lambda: cycle(WAVE, "a*exp(-b*x)", "density(Fixed(c), x)"),
    "uniform": lambda: cycle(WAVE, "a*survival(Uniform(d, b), x)"),
    "gamma": lambda: cycle(WAVE, "a*survival(Gamma(b, c), x)"),
    "square root": lambda: cycle(WAVE, "a*sqrt(x)*exp(-b*x)"),
    "kernel": lambda: ss.Model.kernel(
        [[f"a*({WAVE})*exp(-b*x)", "survival(Fixed(c), x)"], ["d*(1 - eps*sin(omega*t))*exp(-x)", 0]],
        values=used(WAVE, "a b c d"),
    ),
    "host and vector": lambda: equations(HOST_VECTOR, ["H", "V"]),
    "three patches": lambda: patches(3),
    "seasonal vaccination": lambda: equations(
        "dS/dt = 1 - a*S*I - (d + c*(1 + eps*cos(omega*t)))*S\ndE/dt = a*S*I - b*E\ndI/dt = b*E - I", ["E", "I"]
    ),
    "logistic hosts": lambda: equations(
        "dS/dt = c*(1 + eps*cos(omega*t))*S - d*S^2 - a*S*I\ndE/dt = a*S*I - b*E\ndI/dt = b*E - I", ["E", "I"]
    ),
    "steps": lambda: ss.Model.steps(
        [[["a*(1 + eps)"]], [["b*(1 - eps)"]], [["c"]]], [[["d"]], [["d*(1 - eps)"]], [[0]]], values=used("eps a b c d")
    ),
}


def assert_error_is_of_the_next_order(model, order, numeric=False, **options):
    series = ss.derive(model, order=order, numeric=numeric, digits=30, **options)
    with mp.workdps(40):
        error = series.lambdify(digits=30)() - ss.solve(model, digits=30, **options).value
        assert abs(error) < 30 * mp.mpf(SMALL) ** (order + 1)
    return series


@pytest.mark.parametrize("growth", [False, True])
@pytest.mark.parametrize("name", MODELS)
@pytest.mark.slow
@pytest.mark.longest
def test_exact_series_follows_the_true_value(name, growth):
    series = assert_error_is_of_the_next_order(MODELS[name](), 3 if growth else 4, growth=growth)
    assert (series.digits is None) == (name != "smooth shape")
    assert not series.formula.expr.has(sp.I) and not any(v.has(sp.I, sp.re) for v in series.definitions.values())


@pytest.mark.parametrize("growth", [False, True])
@pytest.mark.parametrize("name", MODELS)
def test_numeric_series_follows_the_true_value(name, growth):
    assert_error_is_of_the_next_order(MODELS[name](), 5, numeric=True, growth=growth)


@pytest.mark.parametrize("growth", [False, True])
@pytest.mark.parametrize("name", ["harmonics", "delay", "uniform", "gamma", "square root", "kernel"])
@pytest.mark.slow
@pytest.mark.longest
def test_series_follows_a_method_without_transforms(name, growth):
    model = MODELS[name]().with_values(eps=0.1)
    series, true = (
        ss.derive(model, order=8, numeric=True, growth=growth),
        ss.solve(model, digits=8, method="grid", growth=growth),
    )
    assert true.digits == 8 and abs(series.lambdify()() - true.value) < 1e-7 < abs(series[0] - true.value) / 20


def test_type_number():
    assert_error_is_of_the_next_order(MODELS["host and vector"](), 4, type="V")


@pytest.mark.parametrize("stage", ["survival(Weibull(2, b), x)", "density(LogNormal(d, d), x)"])
def test_transform_without_a_closed_form_stays_an_integral(stage):
    model = cycle(WAVE, stage)
    series = ss.derive(model)
    assert series.expr.has(sp.Integral)
    assert abs(series.lambdify(digits=16)() - ss.solve(model, digits=16).value) < SMALL**3


@pytest.mark.parametrize(
    "shape", ["window(t, 0, d)", "window(t, c, d) - 2*window(t, 0.1, 0.2) + cos(2*pi*t)", "abs(sin(2*pi*t))"]
)
@pytest.mark.slow
def test_switched_season(shape):
    model = cycle(f"1 + eps*({shape})", "a*exp(-b*x)", "exp(-c*x)", period=1)
    assert_error_is_of_the_next_order(model, 4, numeric=True)
    exact, decimals = ss.derive(model), ss.derive(model, numeric=True)
    assert exact[2].has(sp.Sum) == ("window" in shape)
    value = ss.lambdify(exact[2], values=model.values, digits=12)()
    assert value == pytest.approx(float(decimals[2]), rel=1e-11)


@pytest.mark.slow
@pytest.mark.longest
def test_the_real_form_of_a_large_model_falls_back_on_numbers_and_says_so():
    series = ss.derive(patches(14), form="real")
    assert series.digits == 15 and any("no formula" in warning for warning in series.warnings)
    assert abs(series.error) < 30 * SMALL**3


rates = st.fractions(0.25, 6, max_denominator=8).map(str)


@given(st.lists(rates, min_size=1, max_size=3), st.integers(1, 3), st.integers(-3, 3))
@pytest.mark.slow
def test_exact_and_numeric_coefficients_agree(stage_rates, harmonic, phase):
    forcing = f"1 + eps*(cos(t) + sin({harmonic}*t + {phase})/2)"
    model = ss.Model.cycle(forcing, [f"exp(-{rate}*x)" for rate in stage_rates], values={"eps": 0.1})
    exact, decimals = ss.derive(model, order=4), ss.derive(model, order=4, numeric=True, digits=20)
    for k in range(5):
        assert abs(exact[k].evalf(30, chop=1e-60) - decimals[k]) <= 1e-18 * abs(decimals[k])
