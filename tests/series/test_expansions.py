"""The expansions that need no amplitude: against independent values, against the solvers, and as formulas."""

import math
import shutil
import subprocess
from dataclasses import replace

import numpy as np
import pytest
import sympy as sp
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.integrate import quad
from scipy.optimize import brentq

import seasonal_symbolic as ss
from seasonal_symbolic.checks.limits import check_limit
from seasonal_symbolic.output.writer import write_document

HOSTS = ss.Model.equations(
    {
        "H": "a*(1 + 0.8*cos(2*pi*t))*V*(1 - H) - r*H",
        "V": "c*(1 + 0.6*cos(2*pi*t - 1))*H*(1 - V) - mu*(1 - 0.4*cos(2*pi*t))*V",
    },
    infected=["H", "V"],
    values={"a": 30, "c": 60, "r": 26, "mu": 36},
)
CHRONIC = ss.Model.equations(
    {"E": "b*(1 + cos(2*pi*t))*I*(1 - E - I) - (sigma + mu)*E", "I": "sigma*E - g*(1 + 0.5*cos(2*pi*t - 1))*I"},
    infected=["E", "I"],
    values={"b": 3, "sigma": 0.2, "mu": 0.1, "g": 1},
)
LARVAE = ss.Model.equations(
    {
        "L": "f*(S_v + E_v + I_v)*(1 - L/(K*(1 + 0.8*cos(2*pi*t/365)))) - (d + 0.05)*L",
        "S_v": "d*L - 0.12*S_v*I_h/N - mu*S_v",
        "E_v": "0.12*S_v*I_h/N - (nu + mu)*E_v",
        "I_v": "nu*E_v - mu*I_v",
        "I_h": "0.12*I_v*(N - I_h)/N - I_h/6",
    },
    infected=["I_h", "E_v", "I_v"],
    values={"N": 10000, "K": 20000, "f": 3, "d": 0.08, "mu": "1/12", "nu": 0.1},
)
ROUGH = ss.Model.equations(
    {"E": "beta*I*(1 - I) - sigma*E", "I": "sigma*E - g*exp(sin(2*pi*t)/2)*I"},
    infected=["E", "I"],
    definitions={"beta": "b*(1 + window(t, 0.2, 0.6))"},
    values={"b": 3, "sigma": 2, "g": 1.5},
    period=1,
)
TRIANGLE = ss.Model.equations(
    {
        "A": "p*(2 + cos(t))*(1 - A)*(A + C) - 3*A",
        "B": "A - 2*B + (1 - B)*C",
        "C": "B*(2 + sin(t)) + A - 5*C",
    },
    infected=["A", "B", "C"],
    values={"p": 1},
)


def cycle(forcing, *stages, **values):
    return ss.Model.cycle(forcing, stages, values=values or None)


@pytest.mark.parametrize(
    ("model", "options", "terms"),
    [
        (HOSTS, {"about": "slow"}, [1.3861732469, -0.011312269, -3.8255e-6]),
        (CHRONIC, {"about": "fast"}, [2, 0.066962133, -0.00605662]),
        (LARVAE, {"about": "slow", "order": 0}, [0.95904172053]),
        (HOSTS.with_values(r=4), {"eliminate": "V"}, [4.3225276689]),
    ],
)
def test_terms_are_those_of_independent_scripts(model, options, terms):
    found = ss.derive(model, numeric=True, **options).to_json()["coefficients"]
    assert list(map(float, found)) == pytest.approx(terms, abs=1e-8)
    assert float(ss.derive(model, **options).lambdify()()) == pytest.approx(sum(terms), abs=1e-8)


def test_mean_reads_a_numeric_state():
    result = ss.derive(LARVAE, about="mean")
    assert float(result.value) == pytest.approx(0.96951078883, abs=1e-9)
    assert float(result.lambdify()()) == pytest.approx(0.96951078883, abs=1e-9)
    assert "harmonic(S_v(t), j)" in repr(result)


def test_mean_of_one_cosine_is_the_series_in_the_amplitude():
    model = ss.load("chikungunya")
    series = ss.derive(model, order=12, numeric=True).lambdify()()
    assert float(ss.derive(model, about="mean", order=12, numeric=True).value) == pytest.approx(
        float(series), rel=1e-11
    )


def test_fast_is_exact_in_the_parameters_and_needs_no_values():
    model = cycle("1 + epsilon*cos(omega*t)", "a*exp(-b*x)", "exp(-c*x)")
    wanted = model.parse("a*(2*(b + c)^2*epsilon^2 - b*c*epsilon^4)/(4*omega^4)")
    assert sp.cancel(ss.derive(model, about="fast", order=4)[4] - wanted) == 0


@pytest.mark.parametrize("stages", [("exp(-x)", "exp(-x)"), ("density(Gamma(2, 3), x)",)])
def test_two_equal_stages_keep_8_over_pi_squared(stages):
    result = ss.derive(cycle("1 + epsilon*cos(t)", *stages, epsilon=1), about="slow", order=0)
    assert "largest_root" not in repr(result)
    assert abs(result.value - 8 / math.pi**2) < 10.0**-result.digits <= 1e-9


def test_slow_limit_of_a_transform_that_needs_quadrature():
    def transform(z):
        return quad(lambda x: math.exp(-x * x - z * x), 0, 30, epsabs=1e-13)[0]

    def growth(number):
        heights = 2 + np.cos(2 * np.pi * np.arange(24) / 24)
        return sum(brentq(lambda z, f=f: f * transform(z) - number, -5, 20) for f in heights)

    result = ss.derive(cycle("a + cos(t)", "survival(Weibull(2, 1), x)", a=2), about="slow", order=0)
    assert float(result.value) == pytest.approx(brentq(growth, 1.5, 2), rel=1e-8)


@pytest.mark.parametrize("which", [{"growth": True}, {"type": "V"}])
@pytest.mark.parametrize("options", [{"about": "mean"}, {"about": "fast", "order": 3}, {"eliminate": "V"}])
def test_errors_fall_at_the_right_power(options, which):
    result = ss.derive(HOSTS.with_values(a=3, c=6, r=2, mu=4), **options, **which)
    assert [check.passed for check in check_limit(result._expanded, result.printed)] == [True, True]


@pytest.mark.parametrize(
    ("model", "options"),
    [
        (ROUGH, {"about": "mean"}),
        (ROUGH, {"about": "fast", "order": 3}),
        (TRIANGLE, {"eliminate": "B,C"}),
        (HOSTS.with_values(a=3, c=6, r=2, mu=4), {"about": "slow", "growth": True}),
    ],
)
def test_formulas_in_named_means_and_matrices(model, options):
    result = ss.derive(model, **options)
    assert result.printed.expr.free_symbols
    assert all(check.passed for check in check_limit(result._expanded, result.printed))


@pytest.mark.parametrize("about", ["mean", "fast", "slow"])
def test_a_wrong_term_fails_the_check(about):
    result = ss.derive(HOSTS.with_values(a=9, c=12, r=4, mu=9), about=about)
    *right, last = result.printed.terms
    wrong = replace(result.printed, terms=(*right, last * sp.Rational(13, 10)))
    assert check_limit(result._expanded, wrong)[-1].passed is False


def test_verify_takes_the_options():
    result = ss.verify(CHRONIC, about="fast", order=1, digits=6)
    assert result.passed
    assert "error shrinks as delta^2.0" in repr(result)


@settings(max_examples=6)
@given(st.floats(0.1, 0.9), st.floats(0.5, 3), st.sampled_from(["mean", "fast", "slow"]))
def test_one_compartment_is_a_ratio_of_means_in_every_limit(share, loss, about):
    equations = {"I": "(1 + 3*window(t, 0, s))*(1 - I)*I - g*(2 + cos(2*pi*t))*I"}
    model = ss.Model.equations(equations, infected=["I"], values={"s": share, "g": loss}, period=1)
    result = ss.derive(model, about=about, numeric=True)
    assert float(result.value) == pytest.approx((1 + 3 * share) / (2 * loss), rel=10.0**-result.digits)
    assert result.digits >= 7


@pytest.mark.parametrize(
    ("model", "reason"),
    [
        (ROUGH, "jumps"),
        (cycle("2 + cos(t)", "survival(Fixed(a), x)", a=1), "no differential equations"),
        (
            ss.Model.equations(
                {"E": "b*max(0, cos(t))^3*I*(1 - I) - (2 + sin(2*t))*E", "I": "E - 2*I"},
                infected=["E", "I"],
                values={"b": 9},
            ),
            "eigenvalues meet",
        ),
    ],
)
def test_slow_keeps_order_0_and_says_why(model, reason):
    result = ss.derive(model, about="slow")
    assert result.order == 0
    assert reason in result.warnings[0]


def test_separate_chains_follow_the_larger():
    equations = {"A": "a*(1 + cos(t))*A*(1 - A) - A", "B": "b*(1 + sin(t))*B*(1 - B) - B"}
    result = ss.derive(ss.Model.equations(equations, infected=["A", "B"], values={"a": 2, "b": 3}), about="fast")
    assert (float(result.value), "that of B" in " ".join(repr(result).split())) == (pytest.approx(3), True)


def test_elimination_gives_the_nonlinear_equations_and_solves_what_is_left():
    (rate,) = ss.derive(CHRONIC, eliminate="E").reduced.values()
    season = "b*(1 + cos(2*pi*t))*I"
    wanted = f"sigma*{season}*(1 - I)/({season} + sigma + mu) - g*(1 + 0.5*cos(2*pi*t - 1))*I"
    assert sp.cancel(rate - CHRONIC.parse(wanted)) == 0
    left = ss.derive(TRIANGLE, eliminate="C")
    assert "2 compartments are left" in left.warnings[0]
    assert check_limit(left._expanded, None)[0].passed


@pytest.mark.parametrize(
    ("model", "options", "message"),
    [
        (HOSTS, {"about": "quick"}, "no expansion about"),
        (HOSTS, {"about": "slow", "order": 3}, "through order 2 only"),
        (HOSTS, {"about": "slow", "eliminate": "V"}, "cannot be used with"),
        (HOSTS, {"about": "mean", "form": "real"}, "one form only"),
        (HOSTS, {"eliminate": "W"}, "not an infected compartment"),
        (HOSTS, {"eliminate": "H,V"}, "no chain of infection"),
        (HOSTS, {}, "--about, which needs no amplitude"),
        (ss.load("two_seasons"), {"about": "fast"}, "discrete time"),
        (ss.load("fixed_period"), {"about": "fast"}, "no differential equations"),
        (ss.load("two_stage"), {"eliminate": "cycle"}, "no differential equations"),
        (cycle("a + cos(t)", "survival(LogNormal(0, 1), x)", a=2), {"about": "slow"}, "tail longer"),
        (cycle("a + cos(t)", "density(Fixed(1), x)", a=2), {"about": "mean"}, "fixed delays"),
        (
            ss.Model.equations(
                {"E": "I*(1 - I) - g*(1 + cos(t))*E", "I": "(1 + cos(t))*E/2 - I"}, infected=["E", "I"], values={"g": 1}
            ),
            {"eliminate": "E"},
            "no quasi-steady state",
        ),
    ],
)
def test_refusals(model, options, message):
    with pytest.raises(ss.ModelError, match=message):
        ss.derive(model, **options)


def test_lambdify_moves_the_parameters_inside_the_means():
    function = ss.derive(ROUGH, about="mean").lambdify("numpy")
    wanted = float(ss.derive(ROUGH.with_values(b=5, g=4), about="mean", numeric=True).value)
    assert function(b=[5, -1], g=4) == pytest.approx([wanted, np.nan], rel=1e-8, nan_ok=True)


@pytest.mark.parametrize("language", ["python", "r"])
def test_code_gives_the_value(language, tmp_path):
    if language == "r" and not shutil.which("Rscript"):
        pytest.skip("Rscript is not installed")
    options = [(HOSTS, "slow", 0), (ROUGH, "mean", 2), (ROUGH, "fast", 2), (ss.load("trap_counts"), "mean", 2)]
    for model, about, order in [*options, (TRIANGLE, "slow", 0), (ss.load("thermal"), "slow", 0)]:
        result = ss.derive(model, about=about, order=order)
        source, points = result.code(language), 100 if model is TRIANGLE else 12_000
        if language == "python":
            exec(source, namespace := {})
            value = namespace["R0"](points=points)
        else:
            (tmp_path / "f.R").write_text(f"{source}\ncat(format(R0(points = {points}), digits = 12))\n")
            value = float(subprocess.run(["Rscript", tmp_path / "f.R"], capture_output=True, check=True).stdout)
        assert value == pytest.approx(float(result.value), rel=1e-4)


def test_steps_define_every_name_and_compile(tmp_path):
    results = [ss.derive(HOSTS, about="slow"), ss.derive(ROUGH, about="fast"), ss.derive(HOSTS, eliminate="V")]
    for result in results:
        shown = [line for step in result.steps().to_json()["steps"] for line in step["equations"]]
        assert all(any(line.startswith(name.name) for line in shown) for name in result.printed.definitions)
    assert r"\langle \lambda(t, R)\rangle" in results[0].latex()
    if shutil.which("pdflatex"):
        write_document("Steps", [block for result in results for block in result.steps().blocks()], tmp_path / "a.pdf")
        assert (tmp_path / "a.pdf").stat().st_size
