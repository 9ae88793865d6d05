"""Pulses, against SciPy's integrator, closed forms and the limits that they stand for."""

import numpy as np
import pytest
import sympy as sp
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.integrate import solve_ivp
from scipy.optimize import brentq

import seasonal_symbolic as ss
from seasonal_symbolic.problem.reduce import reduce
from seasonal_symbolic.series.expansions.pulses import without_pulses
from seasonal_symbolic.solvers import choose

SIR = {"S": "mu - beta*S*I - mu*S", "I": "beta*S*I - (g + mu)*I"}
WAVE = {"beta": "b*(1 + epsilon*cos(2*pi*t))"}
WORMS = {"H": "2*V*(1 - H) - H/4", "V": "3*(1 + 0.8*cos(2*pi*t))*H*(1 - V) - 6*V"}


def sir(pulses, equations=SIR, **values):
    values = {"b": 9, "g": 3, "mu": 0.5, "epsilon": 0.5} | values
    return ss.Model.equations(equations, infected=["I"], pulses=pulses, definitions=WAVE, values=values)


def worms(pulses, **options):
    return ss.Model.equations(WORMS, infected=["H", "V"], pulses=pulses, **options)


@pytest.mark.parametrize("options", [{}, {"growth": True}, {"type": "H"}])
def test_removing_pulses_that_scale_changes_no_answer(options):
    pulses = [{"at": [0.2, 0.7], "after": {"H": "H/3"}}, {"at": 0.7, "after": {"V": "1.5*V"}}]
    delayed = ss.Model.equations(WORMS | {"H": "2*V(t - 0.1)*(1 - H) - H/4"}, infected="H, V", pulses=pulses)
    for model in (worms(pulses), delayed):
        plain = without_pulses(reduce(model, **options), model.values)
        found = choose.solve(plain, model.values, digits=8).value
        assert not plain.pulses and float(found) == pytest.approx(float(ss.solve(model, digits=8, **options).value))


def test_pulses_that_scale_have_expansions():
    treated = worms([{"at": 0.6, "after": {"H": "(1 - p)*H"}}], values={"p": 0.5})
    found = ss.approximate(treated)
    averaged = [each for each in found.approximations if each.label == "time-averaged model"]
    assert [each.options for each in averaged] == [None]
    assert averaged[0].value == pytest.approx(float(ss.solve(treated).averaged), rel=1e-8)
    second = ss.derive(treated, about="mean")
    assert abs(second.error) < 0.003 < abs(ss.derive(treated, about="mean", order=0).error)
    assert second.lambdify("numpy")(p=0.2) == pytest.approx(ss.solve(treated.with_values(p=0.2)).value, rel=0.003)


@pytest.mark.parametrize("pulse", [{"after": {"H": "H + V/2"}}, {"new": {"H": "H"}}, {"after": {"V": "0"}}])
def test_other_pulses_on_the_infected_have_no_expansion(pulse):
    with pytest.raises(ss.ModelError, match="pulse"):
        ss.derive(worms([{"at": 0.5, **pulse}]), about="mean")


def herd(date=0.3):
    """A crowded herd that breeds once a year, and whose sick are culled in part. Its state has no closed form."""
    pulses = [{"at": "date", "after": {"S": "S + 2*(S + I)/(1 + S + I)"}}, {"at": 0.8, "after": {"I": "I/(1 + S)"}}]
    return sir(pulses, {"S": "-beta*S*I - (mu + S/5)*S", "I": SIR["I"]}, date=date)


def herd_year(state, divisor=1.0, linear=False):
    def slope(t, y):
        new = 9 * (1 + 0.5 * np.cos(2 * np.pi * t)) * y[0] * y[1]
        return [-new * (not linear) - (0.5 + y[0] / 5) * y[0], new / divisor - 3.5 * y[1]]

    def flow(y, *ends):
        return solve_ivp(slope, ends, y, "DOP853", rtol=1e-12, atol=1e-30).y[:, -1]

    s, i = flow(state, 0, 0.3)
    total = s + i * (not linear)
    s, i = flow([s + 2 * total / (1 + total), i], 0.3, 0.8)
    return flow([s, i / (1 + s)], 0.8, 1)


def number(model, **options):
    return float(ss.solve(model, **{"digits": 12} | options).value)


def test_a_numeric_state_that_jumps():
    level = brentq(lambda s: herd_year([s, 1], linear=True)[0] - s, 0.1, 5, rtol=1e-13)
    expected = brentq(lambda r: np.log(herd_year([level, 1], r, True)[1]), 1, 10, rtol=1e-13)
    assert number(herd()) == pytest.approx(expected, rel=1e-10)
    assert number(herd(), growth=True) == pytest.approx(np.log(herd_year([level, 1], linear=True)[1]), rel=1e-10)
    assert ss.solve(herd(), digits=30).digits == 30
    checks = ss.verify(herd(), digits=12).to_json()["checks"]
    assert all(check["passed"] for check in checks) and len(checks) == 6
    assert ss.solve(herd()).averaged is None
    dates = [0, 0.3, 0.8, 0.9]
    assert ss.sweep(herd(), {"date": dates}).values == pytest.approx([number(herd(d)) for d in dates], rel=1e-9)
    course = ss.simulate(herd(), initial={"I": 0.1}, until=2, points=3)
    assert [course.states[x][-1] for x in "SI"] == pytest.approx(herd_year(herd_year([level, 0.1])), rel=1e-8)


def test_pulse_vaccination_has_a_formula_a_proof_and_many_digits():
    values = {"beta": 500, "g": 50, "mu": 0.02, "p": 0.5, "T": 2}
    pulse = {"at": 0, "after": {"S": "(1 - p)*S"}}
    model = ss.Model.equations(SIR, infected=["I"], pulses=[pulse], period="T", values=values)
    known = model.parse("beta/(g + mu)*(1 - p*(1 - exp(-mu*T))/(mu*T*(1 - (1 - p)*exp(-mu*T))))")
    assert sp.simplify(ss.derive(model).expr - known) == 0
    found, exact = ss.solve(model, digits=60, certify=True), known.evalf(80, subs=model.values)
    assert sp.Float(found.lower, 80) < exact < sp.Float(found.upper, 80) and found.digits == 60
    assert float(ss.derive(model, numeric=True)[0]) == pytest.approx(float(exact))


@pytest.mark.parametrize(
    "pulses",
    [
        [{"at": 0.3, "after": {"S": "S/3"}}],
        [{"at": [0.7, 0.1], "after": {"S": "S/3 + 0.1"}}, {"at": 0.4, "after": {"S": "0.9*S", "I": "I/2"}}],
        [{"at": 1.25, "after": {"I": "I*exp(-S)"}}],
    ],
)
@pytest.mark.parametrize("growth", [False, True])
def test_closed_forms_agree_with_the_numeric_state(pulses, growth):
    # A term that no double can see leaves the state without a closed form.
    hidden = sir(pulses, {**SIR, "S": SIR["S"] + " - 1e-30*beta*S^2"})
    series = ss.derive(sir(pulses), order=1, growth=growth)
    assert series.formula.exact
    assert float(series.lambdify()()) == pytest.approx(number(hidden, growth=growth), rel=1e-11)


def test_nonlinear_gains_at_a_pulse_are_new_infections():
    def model(pulse):
        return ss.Model.equations({"S": "1 - S", "I": "-I"}, infected=["I"], pulses=[{"at": 0, **pulse}], period=1)

    for pulse in ({"after": {"I": "I + 3*S*I"}}, {"after": {"I": "I*(1 + 3*S)"}}, {"new": {"I": "3*I"}}):
        assert number(model(pulse)) == pytest.approx(3 / (np.e - 1))
        assert ss.derive(model(pulse)).expr == 3 / (sp.E - 1)


def test_classes_that_move_on_together():
    """The monodromy matrix has two eigenvalues of one size."""
    pulse = {"at": 0.5, "after": {"J": 0, "A": "J"}, "new": {"J": "30*A"}}
    model = ss.Model.equations({"J": "-2*J", "A": "-A"}, infected=["J", "A"], pulses=[pulse], period=1)
    for options in ({"method": "collocation", "digits": 25}, {"method": "floquet"}, {"certify": True}):
        assert number(model, **options) == pytest.approx(30 * np.exp(-3), rel=1e-12)
    # An adult just before the pulse leaves a Poisson number of young, and a young adult lives to breed or does not.
    lasts = brentq(lambda p: 1 - np.exp(-30 * np.exp(-3) * p) - p, 0.01, 1)
    found = ss.extinction(model, introduce={"A": 1}, at=[0.25, 0.5])
    assert found.values == pytest.approx(1 - lasts * np.exp([-0.25, -1]), rel=1e-8)


def test_a_reset_is_proved():
    equations = {"P": "-0.052*s*P - 0.0072*(1 - s)*P", "I": "s*0.04875*(P + I) - 0.024*s*I"}
    harvest = ss.Model.equations(
        equations,
        infected=["P", "I"],
        new_infections={"I": "s*0.04875*(P + I)"},
        definitions={"s": "window(t, 0, 184)"},
        pulses=[{"at": 184, "after": {"P": "P + I", "I": 0}}],
        period=365,
    )
    found = ss.solve(harvest, certify=True)
    assert found.digits == 15 and float(found.lower) == pytest.approx(1.420272796, abs=2e-9)
    assert found.eigenfunction([184, 300]).values["I"].tolist() == [0, 0]


def test_a_pulse_is_the_limit_of_a_short_window():
    def window(width):
        equations = {**WORMS, "H": f"{WORMS['H']} - log(4)/{width}*window(t, 0.7, 0.7 + {width})*H"}
        return ss.Model.equations(equations, infected=["H", "V"])

    pulsed = worms([{"at": 0.7, "after": {"H": "H/4"}}])
    for options in ({}, {"type": "V"}, {"growth": True}):
        assert number(window(1e-7), digits=8, **options) == pytest.approx(number(pulsed, **options), rel=2e-6)
    chances = [
        ss.extinction(m, introduce={"I": 2}, at=[0.2, 0.9]).values
        for m in (
            sir([{"at": 0.7, "after": {"I": "I/4"}}]),
            sir(None, {**SIR, "I": SIR["I"] + " - log(4)*1e6*window(t, 0.7, 0.700001)*I"}),
        )
    ]
    assert chances[0] == pytest.approx(chances[1], rel=1e-4)


@settings(max_examples=4)
@given(st.integers(-10, 20), st.integers(1, 9))
def test_identities(date, share):
    date, share = date / 10, share / 10
    assert number(worms([{"at": date, "after": {"H": "H"}}])) == pytest.approx(number(worms(None)), rel=1e-11)
    together = worms([{"at": date, "after": {"H": f"{share}*H + V", "V": "H/2"}}])
    apart = worms([{"at": date, "after": {"V": "H/2"}}, {"at": f"{date} + 1", "after": {"H": f"{share}*H + V"}}])
    growth = number(together, growth=True)
    assert number(apart, growth=True, method="floquet") == pytest.approx(growth, rel=1e-11)


@pytest.mark.parametrize("cured", [0.3, 0.9])
def test_the_simulated_growth_is_the_growth_rate(cured):
    model = ss.load("mass_treatment").with_values(cured=cured)
    people = ss.simulate(model, initial={"H": 1e-30}, at=0.75, until=5.75, points=6).states["H"]
    assert np.log(people[-1] / people[-2]) == pytest.approx(number(model, growth=True), rel=1e-8)
    assert (people[-1] > people[-2]) == (number(model) > 1)


def test_an_endemic_orbit_and_a_final_size():
    orbit = ss.simulate(herd(), initial={"I": 0.1}, orbit=True, points=2)
    start = [orbit.states[x][0] for x in "SI"]
    assert orbit.repeat == 1 and herd_year(start) == pytest.approx(start, rel=1e-7)
    births = ss.Model.equations({"I": "-I"}, infected=["I"], pulses=[{"at": 0, "new": {"I": "I"}}], period=1)
    assert ss.simulate(births, initial={"I": 1}).final_size["I"] == pytest.approx(1 + 1 / (np.e - 2), rel=1e-8)


def test_size_and_date_are_parameters():
    model = ss.load("mass_treatment")
    assert number(model) == pytest.approx(0.8185733391435, rel=1e-11)
    needed = ss.critical(model, "cured", digits=8).value
    assert number(model.with_values(cured=float(needed))) == pytest.approx(1, rel=1e-7)
    near = ss.sweep(model, {"date": [0.7499, 0.7501]}).values
    assert float(ss.sensitivity(model, ["date"]).derivatives["date"]) == pytest.approx(
        np.diff(near)[0] / 2e-4, rel=1e-4
    )
    swept = ss.sweep(model, {"cured": [0.7, 1.2]})
    assert np.isnan(swept.values[1]) and "pulse makes H negative" in swept.reasons[1]


def test_a_pulse_that_removes_every_case():
    model = sir([{"at": 0.3, "after": {"I": "(1 - cured)*I"}}], cured=1)
    assert ss.solve(model).value == 0 and ss.extinction(model, introduce={"I": 1}, at=0).value == 1
    assert ss.sweep(model, {"cured": [0, 1]}).values == pytest.approx([9 / 3.5, 0])
    with pytest.raises(ss.ModelError, match="no growth rate"):
        ss.solve(model, growth=True)


def test_a_date_in_another_unit_is_pointed_out():
    assert "184 periods" in ss.solve(worms([{"at": 184, "after": {"H": "H/2"}}]), digits=3).warnings[0]


def test_a_chain_keeps_the_share_in_each_link():
    whole = worms([{"at": 0.5, "after": {"H": "H/3"}}], erlang={"H": 2})
    links = worms([{"at": 0.5, "after": {"H_1": "H_1/3", "H_2": "H_2/3"}}], erlang={"H": 2})
    assert number(whole) == number(links) < number(worms(None, erlang={"H": 2}))


@pytest.mark.parametrize(
    "ask",
    [
        lambda model: ss.solve(model, method="grid"),
        lambda model: ss.solve(model, method="fourier"),
        lambda model: ss.solve(model, method="series"),
        lambda model: ss.solve(model, method="floquet", size=10),
        lambda model: ss.derive(model),
        lambda model: ss.derive(model, form="compact"),
        lambda model: ss.derive(model, numeric=True),
        ss.seasonal_effect,
    ],
)
def test_what_cannot_take_a_pulse_says_so(ask):
    with pytest.raises(ss.ModelError, match="pulse"):
        ask(ss.load("mass_treatment"))


def test_the_report_shows_the_pulse_and_leaves_out_the_series():
    report = ss.report(worms([{"at": 0.5, "after": {"H": "q*H"}}], values={"q": 0.5}), digits=8)
    assert set(report.left_out) == {"Series", "Seasonal effect"} and "after(H)" in str(report)
    assert ss.linearise(ss.load("mass_treatment")).to_json()["pulses"]["date"]["J"] == [["1 - cured", "0"], ["0", "1"]]


@pytest.mark.parametrize(
    ("pulses", "message"),
    [
        ([{"at": 0, "after": {"S": "(1 - g)*S"}}], "pulse makes S negative"),
        ([{"at": 0, "after": {"S": "S - 1"}}], "pulse makes S negative"),
        ([{"at": 0, "after": {"S": "S - 1 - S^2"}}], "pulse makes a compartment negative"),
        ([{"at": 0, "after": {"I": "(1 - 2*S)*I"}}], "pulse makes I negative"),
        ([{"at": 0.5, "after": {"I": "cos(2*pi*t)*I"}}], "pulse makes I negative"),
        ([{"at": 0, "after": {"S": "3*S"}}], "does not settle"),
        ([{"at": 0, "after": {"I": "100*I"}}], "never leave"),
        ([{"at": 0, "after": {"I": "I + 1"}}], "arises from nothing"),
        ([{"at": 0, "after": {"I": "sqrt(I)"}}], "not differentiable"),
        ([{"at": [0, 1], "after": {"S": "S/2"}}], "same time"),
        ([{"at": 0.5, "after": {"S": "S/2"}}, {"at": "mu", "after": {"S": "S/3"}}], "both set S"),
        ([{"at": "S", "after": {"S": "S/2"}}], "depends on S"),
        ([{"after": {"S": "S/2"}}], "at is missing"),
        ([{"at": 0}], "does nothing"),
        ([{"at": 0, "after": {"X": 1}}], "X has no equation"),
        ([{"at": 0, "after": "S/2"}], "table of compartments"),
        ([{"at": 0, "new": {"S": "I"}}], "not listed as infected"),
        ({"at": 0}, r"\[\[pulses\]\]"),
    ],
)
def test_bad_pulses(pulses, message):
    with pytest.raises(ss.ModelError, match=message):
        ss.solve(sir(pulses))


def test_a_stated_state_and_a_simulation_are_checked_against_the_pulse():
    pulses = [{"at": 0, "after": {"S": "S - 0.6"}}]
    closed = {"S": "-S*I", "I": "S*I - I/2"}
    model = ss.Model.equations(closed, infected=["I"], pulses=pulses, disease_free={"S": 1}, period=1)
    with pytest.raises(ss.ModelError, match="not a disease-free state"):
        ss.solve(model)
    with pytest.raises(ss.ModelError, match="makes S negative"):
        ss.simulate(ss.Model.equations(closed, infected=["I"], pulses=pulses, period=1), initial={"S": 1, "I": 0.01})
