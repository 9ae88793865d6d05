"""Delays, against their kernels, long chains, exact solutions and the simulated epidemic."""

import numpy as np
import pytest
import sympy as sp
from hypothesis import given, settings
from hypothesis import strategies as st

import seasonal_symbolic as ss
from seasonal_symbolic.checks.linearisation import check_linearisation
from seasonal_symbolic.linearisation.linearise import linearise

WAVE = "b*(1 + epsilon*cos(2*pi*t))"
VALUES = {"b": 5, "g": 3, "tau": 0.3, "epsilon": 0.6}
LATENT = {"I": "beta(t - tau)*I(t - tau)*(1 - I) - g*I"}
SHEDDING = {"I": "beta*W(t - 0.1)*(1 - I) - g*I", "W": "2*(1 + epsilon*sin(2*pi*t))*I(t - tau) - 2*W"}
MOVING = {"I": "beta*I(t - tau - 0.2*sin(2*pi*t))*(1 - I) - g*I"}
MATURING = "exp(-tau/2)*beta(t - tau)*S(t - tau)*I(t - tau)"


def model(equations, season=WAVE, infected=None, values=None, **options):
    infected = infected or [x for x in equations if x != "S"]
    options |= {"definitions": {"beta(t)": season}, "values": VALUES | (values or {}), "period": 1}
    return ss.Model.equations(equations, infected=infected, **options)


def number(model, **options):
    return float(ss.solve(model, **{"digits": 11} | options).value)


def kernel(season, tau=0.3):
    stages = ["density(Fixed(tau), x)", "exp(-g*x)"]
    return ss.Model.cycle(season, stages, values=VALUES | {"tau": tau}, period=1)


@settings(max_examples=4)
@given(st.integers(1, 25), st.booleans())
def test_a_delay_is_its_kernel(tenths, growth):
    delayed = model(LATENT, values={"tau": tenths / 10})
    ours, theirs = (ss.solve(m, digits=30, growth=growth) for m in (delayed, kernel(WAVE, tenths / 10)))
    assert ours.to_json()["value"] == theirs.to_json()["value"] and ours.digits == 30
    assert number(delayed, growth=growth, method="collocation") == pytest.approx(float(ours.value), rel=1e-11)


@pytest.mark.parametrize("season", ["b*(0.1 + 3*window(t, 0.1, 0.45))", "b*(1 + 300*exp(-1e5*sin(pi*(t - 0.4))^2))"])
def test_jumps_and_brief_events_are_carried_by_the_delay(season):
    found, expected = ss.solve(model(LATENT, season), digits=11), ss.solve(kernel(season), digits=6, method="grid")
    assert found.digits == 11 and expected.digits >= 5
    assert float(found.value) == pytest.approx(float(expected.value), rel=10.0 ** (1 - expected.digits))


def test_a_delay_is_the_limit_of_a_long_chain():
    def chain(links):
        equations = {"E": "beta*I*(1 - I) - E/tau", "I": "E/tau - g*I"}
        return number(model(equations, erlang={"E": links}), digits=8)

    assert (8 * chain(48) - 6 * chain(24) + chain(12)) / 3 == pytest.approx(number(model(LATENT)), rel=2e-4)


def test_a_zero_delay_changes_nothing():
    prompt, zero = model({"I": "beta*I*(1 - I) - g*I"}), model(LATENT, values={"tau": 0})
    for options in ({}, {"method": "floquet"}, {"growth": True}, {"certify": True}):
        assert number(zero, **options) == pytest.approx(number(prompt, **options), rel=1e-11)
    assert ss.sweep(zero, {"tau": [0, 0.3]}).values == pytest.approx([5 / 3, number(model(LATENT))])
    assert ss.simulate(zero, initial={"I": 0.1}, until=1).states["I"] == pytest.approx(
        ss.simulate(prompt, initial={"I": 0.1}, until=1).states["I"], rel=1e-9
    )


def test_a_latent_class_that_keeps_count_is_left_out():
    equations = {"S": "(1 - S)/2 - beta*S*I", "E": f"beta*S*I - {MATURING} - E/2", "I": f"{MATURING} - g*I"}
    linear = ss.linearise(model(equations))
    assert (
        linear.types == ("I",) and "E only keeps count" in str(linear) and list(linear.to_json()["delays"]) == ["tau"]
    )
    assert number(model(equations)) == pytest.approx(np.exp(-0.15) * number(model(LATENT)), rel=1e-11)
    assert number(model(equations, infected=["I"])) == number(model(equations))
    total = "(S(t - tau) + E(t - tau) + I(t - tau))"
    by_share = {x: rate.replace(MATURING, f"{MATURING}/{total}") for x, rate in equations.items()}
    assert number(model(by_share)) == number(model(equations))
    with pytest.raises(ss.ModelError, match="State that gain of I"):
        ss.solve(model(equations, new_infections={"E": "beta*S*I"}))
    assert "E loses by a delayed term" in ss.simulate(model(equations), initial={"E": 0.1}, until=1).warnings[0]


@pytest.mark.parametrize("lag", ["tau", "(tau + 0.2*sin(2*pi*t))"])
def test_an_earlier_disease_free_state(lag):
    def with_state(extra):
        gain = f"b*S(t - {lag})*I(t - {lag})/N(t - {lag})^2"
        equations = {"S": f"beta - 4*S - {extra}", "I": f"{gain} - g*I"}
        return ss.Model.equations(equations, infected="I", definitions={"beta": WAVE, "N": "S + I"}, values=VALUES)

    exact, numeric = with_state("0"), with_state("1e-30*beta*S^2")
    assert not ss.linearise(exact).disease_free_equations and ss.linearise(numeric).disease_free_equations
    assert number(numeric) == pytest.approx(number(exact), rel=1e-11)
    checks = check_linearisation(numeric.structure, linearise(numeric), numeric.period, numeric.values)
    assert [check.passed for check in checks] == [True] * 3


@pytest.mark.parametrize("options", [{}, {"type": "I"}, {"growth": True}])
def test_the_series_in_each_form(options):
    small = model(SHEDDING, values={"epsilon": 0.01})
    decimals = ss.derive(small, order=6, numeric=True, **options)
    assert float(decimals.lambdify()()) == pytest.approx(number(small, method="collocation", **options), rel=1e-10)
    for form in ("real", "compact"):
        found = ss.derive(small, form=form, **options).lambdify()()
        assert float(found) == pytest.approx(float(decimals[0] + decimals[1] / 100 + decimals[2] / 10**4), rel=1e-12)


VACCINATED = {"S": "1 - S - beta*S*I", "I": MATURING + " - g*I"}


@pytest.mark.parametrize("after", [{"S": "S/10"}, {"I": "I/2"}])
@pytest.mark.parametrize("numeric", [False, True])
def test_the_closed_form_for_pulses_does_not_drop_a_delay(after, numeric):
    pulsed = model(VACCINATED, pulses=[{"at": 0, "after": after}])
    with pytest.raises(ss.ModelError, match="no delay"):
        ss.derive(pulsed, numeric=numeric)
    assert "series in the amplitude" not in [each.label for each in ss.approximate(pulsed, order=0).approximations]


@pytest.mark.parametrize("growth", [False, True])
def test_a_delay_has_the_expansions_of_its_kernel(growth):
    """There the season acts on the cases of the time that they are infected, which only moves it."""
    for about, order in [("slow", 0)] + [("mean", 2)] * (not growth):
        found, true = (ss.derive(m, about=about, order=order, growth=growth) for m in (model(LATENT), kernel(WAVE)))
        assert float(found.value) == pytest.approx(float(true.value), rel=1e-9)
        assert found.lambdify("numpy")(tau=0.2) == pytest.approx(true.lambdify("numpy")(tau=0.2), rel=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("equations", "about"),
    [(SHEDDING, "mean"), (SHEDDING, "slow"), (MOVING, "slow"), (SHEDDING | {"W": "I + W(t - tau) - 3*W"}, "slow")],
)
@pytest.mark.longest
def test_the_errors_of_expansions_with_delays_fall(equations, about):
    checks = ss.verify(model(equations), about=about, digits=6).to_json()["checks"]
    assert [check["passed"] for check in checks if check["name"] == "expansion against the solver"] == [True]


def test_an_earlier_season_keeps_its_name():
    assert "beta(t - tau)" in repr(model(LATENT)) and "beta(t - tau)" in repr(ss.solve(model(LATENT), digits=3))


def test_the_digits_of_doubles_are_no_shortfall_unless_more_are_asked_for():
    unasked, asked = ss.solve(model(MOVING)), ss.solve(model(MOVING), digits=15)
    assert 10 <= unasked.digits == unasked.requested == asked.digits < asked.requested and asked.warnings


def test_a_fixed_delay_is_proved_and_varied():
    incubation = ss.load("incubation")
    found = ss.solve(incubation, digits=20, certify=True)
    assert found.digits == 20 and float(found.lower) == pytest.approx(1.711348445866, rel=1e-11)
    longest = float(ss.critical(incubation, "tau", digits=8).value)
    swept = ss.sweep(incubation, {"tau": [longest, 11.999, 12.001, -1]})
    assert swept.values[0] == pytest.approx(1, rel=1e-7) and "delay tau is negative" in swept.reasons[3]
    slope = float(ss.sensitivity(incubation, ["tau"]).derivatives["tau"])
    assert slope == pytest.approx((swept.values[2] - swept.values[1]) / 0.002, rel=1e-5)


def test_a_seasonal_delay():
    equations = {
        "u": "0.35*(1 + 0.8*cos(w*t))*v(t - tau - 1.8*sin(w*t))*(1 - u) - 0.2*(1 + 0.8*cos(w*t))*u",
        "v": "0.5*(1 + 0.8*sin(w*t))*u(t - 2 - 1.8*cos(w*t))*(1 - v) - 0.3*(1 + 0.8*cos(w*t))*v",
    }
    moving = ss.Model.equations(equations, infected="u, v", definitions={"w": "pi/6"}, values={"tau": 2})
    assert number(moving) == pytest.approx(1.753820949792, rel=1e-11)
    assert "Only one method" in ss.verify(moving, digits=10).warnings[0]
    swept = ss.sweep(moving, {"tau": [1.999, 2.001, 1]})
    assert "is negative at t" in swept.reasons[2]
    slope = float(ss.sensitivity(moving, digits=4).derivatives["tau"])
    assert slope == pytest.approx((swept.values[1] - swept.values[0]) / 0.002, rel=1e-3)


@pytest.mark.parametrize(
    "delayed",
    [
        model(MOVING),
        model(MOVING, "b*window(t, 0.2, 0.7)"),
        model(LATENT, pulses=[{"at": 0.55, "after": {"I": "I/4"}, "new": {"I": "I/3"}}]),
    ],
)
@pytest.mark.slow
def test_the_simulated_growth_is_the_growth_rate(delayed):
    cases = ss.simulate(delayed, initial={"I": 1e-20}, until=4, points=5).states["I"]
    assert np.log(cases[-1] / cases[-2]) == pytest.approx(number(delayed, growth=True), rel=1e-4)
    assert (cases[-1] > cases[-2]) == (number(delayed) > 1)


def test_the_reproductive_value_is_what_a_case_adds():
    delayed, dates = model(LATENT), [0, 0.4]
    last = [ss.simulate(delayed, initial={"I": 1e-20}, at=date, until=4, points=2).states["I"][-1] for date in dates]
    ratio = last[1] / last[0] * np.exp(0.4 * number(delayed, growth=True))
    assert ss.solve(delayed).reproductive_value(dates).values["I"][1] == pytest.approx(ratio, rel=1e-5)
    small = delayed.with_values(epsilon=0.001)
    series = ss.derive(small, order=1).reproductive_value().lambdify()
    numbers = ss.solve(small).reproductive_value(dates).values["I"]
    assert float(series(t=0.4) / series(t=0)) == pytest.approx(numbers[1], abs=1e-5)


def test_a_stated_history():
    growing = ss.Model.equations({"I": "I(t - 1)"}, infected="I", new_infections={"I": "I(t - 1)"})
    course = ss.simulate(growing, initial={"I": 1}, history={"I": 1}, until=3, points=4)
    assert course.states["I"] == pytest.approx([1, 2, 3.5, 37 / 6], rel=1e-11) and course.final_size is None
    assert course.incidence["I"] == pytest.approx([1, 1, 2, 3.5], rel=1e-11)
    assert ss.simulate(growing, initial={"I": 1}, until=3, points=4).states["I"] == pytest.approx([1, 1, 2, 3.5])
    assert ss.simulate(growing, initial={"I": 0}, history={"I": "-t"}, until=1).states["I"][-1] == pytest.approx(0.5)
    for history, message in (({"I": "t"}, "negative"), ({"I": "I"}, "depends on I"), ({"J": 1}, "no compartment")):
        with pytest.raises(ss.ModelError, match=message):
            ss.simulate(growing, initial={"I": 1}, history=history)


def test_sympy_and_functions_write_the_same_delay():
    t, tau = sp.symbols("t tau")
    cases, beta = sp.Function("I"), sp.Function("beta")
    symbolic = model({"I": beta(t - tau) * cases(t - tau) * (1 - cases(t)) - 3 * cases(t)})
    definitions = {"force(t)": f"{WAVE}*I(t - 0.1)"}
    nested = ss.Model.equations(
        {"I": "force(t - 0.2)*(1 - I) - g*I"}, infected="I", definitions=definitions, values=VALUES
    )
    assert number(symbolic) == number(model(LATENT)) == pytest.approx(number(nested), rel=1e-11)
    assert "I(t - tau)" in str(symbolic)


def test_a_fixed_infectious_period_is_shown_its_kernel():
    with pytest.raises(ss.ModelError, match="kernel") as refusal:
        ss.solve(model({"S": "1 - S", "I": f"beta*S*I - {MATURING} - I/2"}))
    both = {"S": "1 - S", "E": f"beta*S*I - {MATURING} - E/2", "I": f"{MATURING} - S(t - 1)*I(t - 1) - I/2"}
    with pytest.raises(ss.ModelError, match="kernel"):
        ss.solve(model(both, new_infections={"E": "beta*S*I"}))
    forcing, stage = refusal.value.remedy.split('"')[1::2]
    suggested = ss.Model.cycle(forcing, [stage], values=VALUES | {"epsilon": 0})
    assert number(suggested) == pytest.approx(5 * 2 * (1 - np.exp(-0.15)))


@pytest.mark.parametrize(
    ("equations", "ask"),
    [
        (LATENT, lambda m: ss.solve(m, method="floquet")),
        (LATENT, lambda m: ss.solve(m, method="grid")),
        (LATENT, lambda m: ss.extinction(m, introduce={"I": 1})),
        (LATENT, lambda m: ss.simulate(m, initial={"I": 0.1}, orbit=True)),
        (LATENT, lambda m: ss.simulate(m, initial={"I": 0.1}, at=[0, 1])),
        (LATENT, lambda m: ss.simulate(m.with_values(tau=1e-9), initial={"I": 0.1})),
        (LATENT, lambda m: ss.simulate(m.with_values(tau=-1), initial={"I": 0.1})),
        (MOVING, lambda m: ss.solve(m, method="fourier")),
        (MOVING, lambda m: ss.solve(m, certify=True)),
        (MOVING, lambda m: ss.solve(m).eigenfunction()),
        (MOVING, lambda m: ss.derive(m)),
        (MOVING, lambda m: ss.derive(m, numeric=True)),
        (MOVING, ss.seasonal_effect),
        (MOVING, lambda m: ss.derive(m, about="mean")),
        (SHEDDING, lambda m: ss.derive(m, about="fast")),
        (SHEDDING, lambda m: ss.derive(m, eliminate="W")),
        ({"I": "beta*I(t + tau)*(1 - I) - g*I"}, ss.derive),
        ({"I": "beta*I(t - I)*(1 - I) - g*I"}, ss.solve),
        ({"I": "beta*I*(1 - I) - g*I + 4*I(t - tau)"}, ss.solve),
        ({"S": "2*S(t - tau) - S^2", "I": "beta*S*I - g*I"}, ss.solve),
    ],
)
def test_what_cannot_take_a_delay_says_so(equations, ask):
    with pytest.raises(ss.ModelError, match="delay"):
        ask(model(equations))


def test_a_stated_state_may_solve_delay_equations():
    equations = {"S": "2*S(t - tau) - S^2", "I": "beta*S*I - g*I"}
    assert number(model(equations, disease_free={"S": 2})) == pytest.approx(10 / 3)
    with pytest.raises(ss.ModelError, match="not a disease-free state"):
        ss.solve(model(equations, disease_free={"S": 3}))
