"""The published formulas, and the form in which formulas come."""

import pytest
import sympy as sp

import seasonal_symbolic as ss
from seasonal_symbolic.output.plain import plain

WAVE = "1 + epsilon*cos(omega*t)"


def same(model, found, text):
    return sp.simplify(found - model.parse(text)) == 0


def test_two_stages_through_order_four():
    model = ss.Model.cycle(WAVE, ["a_1*exp(-b_1*x)", "a_2*exp(-b_2*x)"])
    series = ss.derive(model, order=4)
    s, d1, d2 = "(b_1 + b_2)^2", "((b_1 + b_2)^2 + omega^2)", "((b_1 + b_2)^2 + 4*omega^2)"
    assert same(model, series[0], "a_1*a_2/(b_1*b_2)") and series[1] == series[3] == 0
    assert same(model, series[2], f"-a_1*a_2/(2*{d1})")
    top = f"2*{d1}*{d2} + b_1*b_2*(5*{s} - 7*omega^2)"
    assert same(model, series[4], f"-a_1*a_2*b_1*b_2*({top})/(8*{d1}^3*{d2})")
    assert len("".join(map(plain, [*series.formula.coefficients, *series.definitions.values()]))) < 300


@pytest.mark.slow
def test_fixed_period_is_equation_47_and_has_no_singularity():
    model = ss.Model.cycle(WAVE, ["a*survival(Fixed(tau), x)"])
    published = model.parse(
        "2*a*tau*sin(omega*tau/2)^2/((omega*tau - sin(omega*tau))^2 + (1 - cos(omega*tau))^2)"
        "*(omega*tau/2/tan(omega*tau/2) - 1)"
    )
    series, u = ss.derive(model), sp.Symbol("u")
    assert sp.cancel((series[2] - published).subs(model.parse("omega*tau"), u).rewrite(sp.exp).expand()) == 0
    assert ss.lambdify(published)(a=3, omega=2 * sp.pi, tau=1) == 0
    assert series.lambdify("numpy")(a=3, omega=2 * float(sp.pi), tau=[1, 2], epsilon=0.5) == pytest.approx([3, 6])


@pytest.mark.parametrize("forcing", [WAVE, "1 + epsilon*(sin(omega*t - phi) + h*cos(3*omega*t))"])
def test_one_exponential_stage_has_no_seasonal_term(forcing):
    model = ss.Model.cycle(forcing, ["a*exp(-(b + m)*x)"])
    series = ss.derive(model, order=6)
    assert series.expr == model.parse("a/(b + m)") and not series.definitions


def test_abstract_kernel_gives_equations_30_and_31():
    series = ss.derive(ss.Model.cycle(WAVE), order=4)
    g = [sp.Symbol("G_0", positive=True), sp.Symbol("G_1"), sp.Symbol("G_2")]
    point = dict(zip(g, [sp.S(3), 1 - 2 * sp.I, sp.I / 2 - 1], strict=True))
    h1, h2 = (point[g[j]] / (3 - point[g[j]]) for j in (1, 2))
    assert series[0] == g[0]
    assert sp.simplify(series[2].subs(point) - 3 * sp.re(h1) / 2) == 0
    assert sp.simplify(series[4].subs(point) - 3 * (sp.re(h1**2 * h2) / 8 - sp.re(h1) * sp.re(h1 + h1**2) / 4)) == 0


def test_high_order_grows_polynomially_and_is_right():
    model = ss.load("two_stage")
    series = ss.derive(model, order=20)
    assert len(series.definitions) < 200
    value = ss.lambdify(series.formula.coefficients[20], definitions=series.definitions, values=model.values)()
    assert float(value) == pytest.approx(float(ss.derive(model, order=20, numeric=True)[20]), rel=1e-13)


def test_definitions_avoid_the_users_names():
    model = ss.Model.cycle("1 + eps*cos(2*pi*t)", ["exp(-σ*x)", "exp(-D_1*x)", "exp(-X*x)", "exp(-omega*x)"])
    names = {name.name.split("_")[0] for name in ss.derive(model, order=4).definitions}
    assert names and names.isdisjoint({"sigma", "D", "X", "omega"})


@pytest.mark.parametrize(
    ("text", "infected", "expected"),
    [
        ("dA/dt = (b*A + c*B)*(1 - A) - g*A\ndB/dt = g*A - m*B", "A,B", "b/g + c/m"),
        ("dA/dt = p*(b*A + c*B)*(1 - A) - g*A\ndB/dt = q*(b*A + c*B)*(1 - B) - m*B", "A,B", "p*b/g + q*c/m"),
        ("dA/dt = b*B*(1 - A) - g*A\ndB/dt = c*A*(1 - B) - m*B", "A,B", "sqrt(b*c/(g*m))"),
        ("dA/dt = b*A*(1 - A) - g*A\ndB/dt = c*B*(1 - B) - m*B", "A,B", "max(b/g, c/m)"),
    ],
)
def test_order_zero_is_the_classical_number(text, infected, expected):
    model = ss.Model.equations(text, infected=infected.split(","))
    assert ss.derive(model, order=0)[0].doit() == model.parse(expected)


def test_order_zero_without_a_short_form_is_a_named_root():
    matrix = [[f"k_{i}{j}*exp(-x)" for j in range(3)] for i in range(3)]
    values = {f"k_{i}{j}": 1 + (i * i + 2 * j) % 5 for i in range(3) for j in range(3)}
    model = ss.Model.kernel(matrix, values=values)
    series = ss.derive(model, order=0)
    assert series.formula.factor in series.definitions
    assert float(series.lambdify()()) == pytest.approx(float(ss.solve(model).value), rel=1e-14)


@pytest.mark.parametrize(
    ("forcing", "stages", "cause"),
    [
        (WAVE, ["a*density(Fixed(tau), x)"], "delay"),
        ("1 + cos(t)/2 + epsilon*sin(t)", ["exp(-x)"], "still seasonal"),
        ("1 + cos(t)/2", ["exp(-x)"], "no amplitude"),
        ("1 + sqrt(epsilon)*cos(t)", ["exp(-x)"], "not analytic"),
        ("1 + abs(epsilon*cos(t))", ["exp(-x)"], "kink|branch"),
        (WAVE, ["exp(-(1 + epsilon)*x)"], "in a stage"),
        (WAVE, ["exp(b*x)"], "does not decay"),
    ],
)
def test_models_without_a_series_are_refused(forcing, stages, cause):
    with pytest.raises(ss.ModelError, match=cause):
        ss.derive(ss.Model.cycle(forcing, stages))


def test_oversized_exact_request_is_refused_beforehand():
    with pytest.raises(ss.ModelError, match="--numeric"):
        ss.derive(ss.load("two_stage"), order=1000)


def test_a_branching_model_has_a_short_second_order():
    model = ss.Model.equations(
        """
        dE/dt = b*(1 + epsilon*cos(omega*t))*(I + h*A)*(1 - E) - (k + mu)*E
        dI/dt = p*k*E - (g + mu)*I
        dA/dt = (1 - p)*k*E - (d + mu)*A
        """,
        infected=["E", "I", "A"],
        values={"b": 3, "epsilon": 0.5, "omega": 6, "h": 0.4, "k": 5, "mu": 0.3, "p": 0.6, "g": 2, "d": 7},
    )
    series = ss.derive(model)
    assert len("".join(map(plain, [*series.formula.terms, *series.definitions.values()]))) < 600
    assert float(series[2].subs(model.values)) == pytest.approx(float(ss.derive(model, numeric=True)[2]), rel=1e-13)
