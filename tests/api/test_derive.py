import mpmath as mp
import numpy as np
import pytest
import sympy as sp

import seasonal_symbolic as ss

WAVE = "1 + epsilon*cos(2*pi*t)"
SMALL = "1/1000"


@pytest.fixture(scope="module")
def resonant():
    return ss.Model.cycle(WAVE, ["density(Gamma(400, 400/0.98), x)"], values={"epsilon": 0.5})


def test_error_and_range_are_those_of_the_true_value():
    model = ss.load("chikungunya")
    series = ss.derive(model)
    assert float(series.error) == pytest.approx(float(series.lambdify()()) - 3.38891758552, abs=1e-10)
    limit = float(series.to_json()["within_one_percent"])

    def error(amplitude):
        return abs(series.lambdify()(epsilon=amplitude) / ss.solve(model.with_values(epsilon=amplitude)).value - 1)

    assert error(limit) < 0.01 < error(limit + 0.01)
    assert not series.warnings and "time-averaged" in repr(series)


def test_amplitude_beyond_the_radius_is_a_warning(resonant):
    assert "radius of convergence" in ss.derive(resonant).warnings[0]
    assert not ss.derive(resonant.with_values(epsilon=0.001)).warnings


def test_series_says_when_it_follows_a_strain_that_no_longer_leads():
    model = ss.Model.equations(
        """
        dA/dt = a*(1 + eps*cos(t))*A*(1 - A) - A
        dE/dt = (1 + eps*cos(t))*B*(1 - B) - E
        dB/dt = E - B
        """,
        infected=["A", "E", "B"],
        values={"a": 0.99, "eps": 0.8},
    )
    series = ss.derive(model)
    assert series[2] == -sp.Rational(1, 10) and "the chain of A is the largest" in series.warnings[0]
    assert ss.derive(model.with_values(a=2))[0] == model.symbol("a")


def test_results_use_the_users_own_sympy_symbols():
    a, b, epsilon, t, x = sp.symbols("a b epsilon t x")
    series = ss.derive(ss.Model.cycle(1 + epsilon * sp.cos(t), [a * sp.exp(-b * x), sp.exp(-x)]))
    assert series.expr.subs({a: 1, b: 1, epsilon: 1}) == sp.Rational(9, 10)


def test_numeric_coefficients_have_every_digit():
    model = ss.load("two_stage")
    exact, decimals = ss.derive(model, order=6), ss.derive(model, order=6, numeric=True, digits=300)
    for k in (0, 2, 6):
        assert abs(exact[k].subs(model.values).evalf(310) / decimals[k] - 1) < sp.Float("1e-299")
    assert decimals.to_json()["coefficients"][1] == "0"


@pytest.mark.parametrize("numeric", [False, True])
def test_pade_shares_the_first_terms_and_is_closer(numeric):
    model = ss.load("chikungunya")
    series = ss.derive(model, order=4, numeric=numeric, digits=40)
    pade = series.pade(2, 2)
    assert abs(pade.error) < abs(series.error)
    with mp.workdps(40):
        gap = pade.lambdify()(epsilon=sp.Rational(SMALL)) - series.lambdify()(epsilon=sp.Rational(SMALL))
        assert 1e-21 < abs(gap) < 1e-18


def test_pade_points_out_a_pole():
    model = ss.Model.cycle(WAVE, ["density(Gamma(400, 400/1.02), x)"], values={"epsilon": 0.5})
    pade = ss.derive(model).pade(0, 2)
    pole = float(ss.derive(model, numeric=True)[2]) ** -0.5
    assert pade.warnings == (f"The formula has a pole at epsilon = {pole:.4g}.",)


@pytest.mark.parametrize(("degrees", "cause"), [((1, 1), "no approximant"), ((2, 2), "need order 4")])
def test_pade_refusals(degrees, cause):
    with pytest.raises(ss.ModelError, match=cause):
        ss.derive(ss.load("two_stage")).pade(*degrees)


@pytest.mark.parametrize(
    ("example", "name", "growth"),
    [
        ("chikungunya", "mu", False),
        ("ross_malaria", "omega", False),
        ("seir", "epsilon", False),
        ("seir", "gamma", True),
    ],
)
def test_sensitivity_formula_against_differences_of_the_true_value(example, name, growth):
    model = ss.load(example).with_values(epsilon=SMALL)
    model = model.with_values(dict(model.values))
    value, step = model.values[model.symbol(name)], sp.Rational(1, 10**12)
    with mp.workdps(40):
        low, high = (
            ss.solve(model.with_values({name: value * (1 + h)}), digits=35, growth=growth).value for h in (-step, step)
        )
        expected = (high - low) / (2 * mp.mpf(step)) / (1 if growth else (high + low) / 2)
        assert abs(ss.derive(model, order=4, growth=growth).sensitivity(name).lambdify()() - expected) < 1e-17


@pytest.mark.parametrize("function", ["eigenfunction", "reproductive_value"])
@pytest.mark.parametrize("example", ["chikungunya", "fixed_period", "seir", "ross_malaria"])
@pytest.mark.slow
def test_periodic_functions_against_the_solvers(example, function):
    model = ss.load(example).with_values(epsilon=0.01)
    times = np.linspace(0, float(model.period.subs(model.values)), 7)
    profile = getattr(ss.solve(model), function)(times).values
    series = ss.derive(model, order=3)
    found = np.array([getattr(series, function)(name).lambdify("numpy")(t=times) for name in profile])
    ratios = found / np.array(list(profile.values()))
    assert ratios == pytest.approx(ratios[0, 0], rel=2e-4)
    assert np.ptp(found[0]) > 1e-3 * found[0, 0]


def test_harmonics_add_up_to_the_eigenfunction():
    model = ss.Model.cycle("1 + epsilon*cos(omega*t - phi)", ["a*exp(-b*x)", "exp(-c*x)"])
    function, wave = ss.derive(model).eigenfunction(), sp.exp(sp.I * model.parse("omega*t"))
    total = sum(function.harmonic(j, 2) * wave**j for j in range(-2, 3))
    point = {symbol: k + 1 for k, symbol in enumerate(sorted(total.free_symbols, key=str))}
    assert complex(total.subs(point)) == pytest.approx(complex(function[2].subs(point)))
    assert function.harmonic(1, 2) == 0 != function.harmonic(2, 2)


def test_data_are_compared_with_one_sinusoid():
    text = " ".join(repr(ss.derive(ss.load("trap_counts"))).split())
    assert "single fitted sinusoid makes a rate negative" in text and "% of the term of order 2" in text


@pytest.mark.parametrize("options", [{"order": -1}, {"order": 10**6}, {"order": 2.5}, {"digits": 0}])
def test_absurd_options_are_refused(options):
    with pytest.raises(ss.ModelError, match=next(iter(options))):
        ss.derive(ss.load("two_stage"), **options)


def test_a_numeric_approximant_has_the_digits_asked_for():
    model = ss.load("two_stage")
    rough, exact = (ss.derive(model, order=4, numeric=numeric, digits=5).pade(2, 2) for numeric in (True, False))
    assert rough.lambdify()(epsilon=1) == pytest.approx(exact.lambdify()(epsilon=1), rel=1e-4)
    assert all(len(str(number).replace(".", "").lstrip("-0")) == 5 for number in rough.expr.atoms(sp.Float))


def test_a_misspelt_name_is_pointed_out():
    model = ss.Model.cycle("1 + eps*cos(t)", ["exp(-gamma*x)", "exp(-gama*x)"], values={"eps": 0.5, "gamma": 2})
    assert "gama" in "".join(ss.derive(model).warnings)
    assert not ss.derive(ss.Model.cycle("1 + eps*cos(t)", ["exp(-gamma*x)"])).warnings
