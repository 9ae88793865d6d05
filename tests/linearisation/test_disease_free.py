"""Each sort of disease-free state. With one infected compartment, R0 is the mean gain over the mean loss."""

import mpmath as mp
import pytest
import sympy as sp

import seasonal_symbolic as ss

WAVE = "cos(2*pi*t)"


def model(uninfected, *, incidence="S*I", **options):
    return ss.Model.equations({**uninfected, "I": f"{incidence} - I"}, infected=["I"], **options)


def is_state(built, **expected):
    found = ss.linearise(built).disease_free
    return all(sp.simplify(found[built.symbol(x)] - built.parse(value)) == 0 for x, value in expected.items())


def r0(built, digits=20):
    return ss.solve(built, digits=digits).value


def text(built):
    return " ".join(str(ss.linearise(built)).split())


def test_constant_state_with_vaccination_and_waning():
    built = model({"S": "L - (m + v)*S + w*P - S*I", "P": "v*S - (m + w)*P"})
    assert is_state(built, S="L*(m + w)/(m*(m + v + w))", P="L*v/(m*(m + v + w))")


def test_exact_periodic_state_lags_and_damps_the_forcing():
    built = model({"S": "L*(1 + eps*cos(w*t)) - m*S - S*I"})
    assert is_state(built, S="L/m + L*eps*(m*cos(w*t) + w*sin(w*t))/(m^2 + w^2)")


def test_exact_periodic_state_of_coupled_stages_solves_their_equations():
    built = model({"A": "L*(1 + eps*cos(t) + eps*sin(2*t - p)) - a*A + S/4", "S": "a*A - m*S - S*I"})
    state, time = ss.linearise(built).disease_free, built.symbol("t")
    point = {symbol: sp.Rational(k + 3, 7) for k, symbol in enumerate([*built.parameters, time])}
    for x, value in state.items():
        rate = built.structure.derivatives[x].xreplace({**state, built.symbol("I"): 0})
        assert abs((value.diff(time) - rate).xreplace(point).evalf(40)) < 1e-30 < abs(rate.xreplace(point))


def test_a_season_that_does_not_move_the_state():
    assert is_state(model({"S": f"m*(1 + eps*{WAVE})*(N - S) - S*I"}), S="N")


def test_seasonal_rates_give_the_state_as_a_series():
    built = model({"S": "L - m*(1 + eps*cos(w*t))*S - S*I"})
    assert list(ss.linearise(built).disease_free_equations) == [built.symbol("S")]
    series = ss.derive(built, order=2)
    expected = ["L/m", "0", "L*m/(2*(m^2 + w^2))"]
    assert all(sp.simplify(series[k] - built.parse(expected[k])) == 0 for k in range(3))


def test_numeric_logistic_state_has_the_mean_of_its_growth_rate():
    """The mean of S'/S is 0 on any orbit."""
    built = model({"S": f"S*(3*(1 + 0.9*{WAVE}) - S/7) - S*I"})
    assert abs(r0(built, 40) - 21) < 1e-38


def test_numeric_state_under_a_pulse_of_vaccination():
    built = model({"S": "1 - S - 9*window(t, 0, 0.25)*S - S*I"}, period=1)
    with mp.workdps(40):
        fast, slow = mp.exp(-2.5), mp.exp(-0.75)
        start = (1 - slow + slow * (1 - fast) / 10) / (1 - slow * fast)
        lowest = mp.mpf(1) / 10 + (start - mp.mpf(1) / 10) * fast
        mean = (0.25 + start - lowest) / 10 + 0.75 + lowest - start
        assert abs(r0(built, 30) - mean) < 1e-29


@pytest.mark.parametrize(("growth", "expected"), [(3, "K*(b - d)/b"), (0.5, "0")])
def test_of_several_states_the_stable_one_is_taken(growth, expected):
    built = model({"S": "b*S*(1 - S/K) - d*S - S*I"}, incidence="(1 + S)*I", values={"b": growth, "d": 1, "K": 9})
    assert is_state(built, S=expected) and "stable without infection" in text(built)


def test_without_values_the_population_is_presumed_to_persist():
    built = model({"S": "b*S*exp(-S/K) - d*S - S*I"})
    assert is_state(built, S="K*log(b/d)") and "is taken to persist" in text(built)


def test_a_state_may_be_the_root_of_a_cubic():
    assert abs(r0(model({"S": "5 - S - S^3 - S*I"})) - mp.findroot(lambda s: 5 - s - s**3, 1.5)) < 1e-14


@pytest.mark.parametrize("season", ["1", f"(1 + 0.3*{WAVE})"])
def test_two_stable_states_are_refused(season):
    with pytest.raises(ss.ModelError, match="disease_free: .*more than one stable state"):
        r0(model({"S": f"S*({season}*(S - 1)*(9 - S) - 1) - S*I"}))


def test_stating_one_of_two_stable_states_settles_it():
    assert r0(model({"S": "S*(S - 1)*(9 - S) - S*I"}, disease_free={"S": 9})) == 9


@pytest.mark.parametrize("rate", ["1 + S", "S^2 + 1", f"(1 + 0.5*{WAVE})*S"])
def test_a_population_that_grows_without_end_is_refused(rate):
    with pytest.raises(ss.ModelError, match="disease_free: .*stable"):
        r0(model({"S": f"{rate} - S*I"}))


def test_a_closed_population_asks_for_the_compartments_that_matter():
    with pytest.raises(ss.ModelError, match="disease_free: .*value of S open"):
        ss.linearise(model({"S": "-S*I", "R": "I"}))


def test_a_closed_population_need_not_be_stated_if_its_size_cancels():
    built = model({"S": "-3*S*I/(S + I + R) + R", "R": "I - R"}, incidence="3*S*I/(S + I + R)")
    assert r0(built) == 3


def test_stated_values_may_fix_only_the_conserved_total():
    built = model({"S": "-v*S + w*P - S*I", "P": "v*S - w*P"}, disease_free={"S": "N", "P": 0})
    assert is_state(built, S="N*w/(v + w)") and "fix only the conserved total" in text(built)


def test_the_equilibrium_at_frozen_time_is_refused():
    with pytest.raises(ss.ModelError, match="disease_free.S: .*not a disease-free state"):
        ss.linearise(model({"S": f"1 + eps*{WAVE} - S - S*I"}, disease_free={"S": f"1 + eps*{WAVE}"}))


def test_a_negative_state_is_refused():
    with pytest.raises(ss.ModelError, match="equations.S: .*negative"):
        r0(model({"S": "L - h - S - S*I"}, values={"L": 1, "h": 2}))


def test_competitors_that_exclude_each_other_are_refused_with_seasons_too():
    rivals = {"S": f"S*(3*(1 + eps*{WAVE}) - S - 2*W) - S*I", "W": "W*(2 - W - 2*S)"}
    with pytest.raises(ss.ModelError, match="more than one stable state"):
        r0(model(rivals, values={"eps": 0.3}))
    assert abs(r0(model(rivals, values={"eps": 0.3}, disease_free={"W": 0})) - 3) < 1e-14


def test_deaths_that_grow_with_the_whole_population():
    crowded = {"S": "b*(S + I + R) - (S + I + R)*S/K - S*I", "R": "I - (S + I + R)*R/K"}
    assert is_state(model(crowded), S="b*K", R=0)


@pytest.mark.parametrize(("state", "unstable"), [(1, True), (9, False)])
def test_a_stated_state_that_is_unstable_is_pointed_out(state, unstable):
    assert ("is unstable" in text(model({"S": "S*(S - 1)*(9 - S) - S*I"}, disease_free={"S": state}))) == unstable
