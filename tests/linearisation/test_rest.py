"""The equilibrium about which a series expands the state, and states whose size is set at t = 0."""

import mpmath as mp
import pytest
import sympy as sp
from flint import arb

import seasonal_symbolic as ss
from seasonal_symbolic.linearisation import rest
from seasonal_symbolic.numerics.evaluate import numbers
from seasonal_symbolic.numerics.precision import working
from seasonal_symbolic.numerics.roots import system_root
from seasonal_symbolic.problem.reduce import reduce

INFECTED = "S*I - I"


def model(equations, stated=None, period=None, **values):
    options = {"disease_free": stated} if stated else {}
    return ss.Model.equations({**equations, "I": INFECTED}, infected=["I"], values=values, period=period, **options)


def test_series_about_an_equilibrium_without_a_closed_form():
    """R0 is the mean of S. With S' = exp(-S) - S + epsilon cos t, its orders 0 and 2 follow from W = exp(-W)."""
    transcendental = model({"S": "exp(-S) - S + epsilon*cos(t)"}, epsilon=0.1)
    series, compact = ss.derive(transcendental, digits=30, form="real"), ss.derive(transcendental)
    assert "= equilibrium(S)" in str(compact) and r"\operatorname{equilibrium}(S)" in compact.latex()
    with working(40):
        w = mp.lambertw(1).real
        second = w / (4 * (1 + w) * (1 + (1 + w) ** 2))
        assert abs(mp.mpf(series[0]) - w) < 1e-29 and abs(mp.mpf(series[2]) - second) < 1e-29
    assert series[1] == 0 and "no closed form" in series._caution[0]


def test_numeric_equilibrium_follows_the_values_and_keeps_empty_compartments_at_zero():
    found = model({"S": "a*exp(-S - P) - S + epsilon*cos(t)", "P": "-S*P - P"}, a=1, epsilon=0.1)
    state, a = reduce(found).state.rest, found.symbol("a")
    assert state[found.symbol("P")] == 0
    assert float(numbers([state[found.symbol("S")]], {a: sp.E}, 20)[0]) == pytest.approx(1, rel=1e-15)


def test_without_values_such_a_series_asks_for_them():
    with pytest.raises(ss.ModelError, match="no closed form(.|\n)*Give a"):
        ss.derive(model({"S": "a*exp(-S) - S + epsilon*cos(t)"}))


def test_only_a_series_works_out_the_equilibrium(monkeypatch):
    logistic = model({"S": "r*S*(1 - S/(1 + epsilon*cos(t))) - m*S"}, r=3, m=1, epsilon=0.1)
    with monkeypatch.context() as patch:
        patch.setattr(rest, "closed_form", None)
        assert 0.6 < ss.solve(logistic, digits=4).value < 2 / 3
    assert [each.expression for each in ss.derive(logistic).formula.conditions] == [logistic.parse("r - m")]


def test_a_system_root_is_enclosed_or_not_given():
    with working(40):
        (x, y), _ = system_root(lambda v: [v[0] * v[1] - 2, v[0] - v[1]], [arb(9), arb(1)])
        assert x.overlaps(arb(2).sqrt()) and y.rad() < 1e-35
        assert system_root(lambda v: [v[0] * v[0] + 1], [arb(3)]) is None


@pytest.mark.parametrize(
    ("rate", "wanted"),
    [
        ("m*(1 + epsilon*cos(t))*S - m*S", lambda: 3 * mp.besseli(0, 1)),
        ("m*(1 + epsilon*sin(t))*S - d*S", lambda: 3 * mp.e * mp.besseli(0, 1)),
        ("m*(1 + epsilon*sin(t)) - m", lambda: 4),
    ],
)
def test_size_is_set_at_time_zero(rate, wanted):
    balanced = model({"S": rate}, {"S": 3}, m=2, epsilon=0.5, **({"d": 2} if "d" in rate else {}))
    result = ss.solve(balanced)
    assert float(result.value) == pytest.approx(float(wanted()), rel=1e-13)
    assert "set at t = 0" in " ".join(str(result).split())
    assert [str(each.residual) in ("d - m", "-d + m") for each in reduce(balanced).conditions] == [True] * ("d" in rate)


def test_a_total_with_a_closed_form_is_shared_among_its_compartments():
    """Both compartments follow the total exp(sin t), since births enter them alike."""
    births = "(1 + cos(t))*(S + P)/2"
    shared = model({"S": f"{births} - S", "P": f"{births} - P"}, {"S": 1, "P": 0})
    assert float(ss.solve(shared, digits=8).value) == pytest.approx(float(mp.besseli(0, 1)) / 2, rel=1e-8)


def test_births_that_do_not_balance_are_refused():
    with pytest.raises(ss.ModelError, match="not a disease-free state"):
        reduce(model({"S": "m*(1 + epsilon*cos(t))*S - d*S"}, {"S": 3}, m=2, d=2.1, epsilon=0.5))


def test_other_births_leave_the_total_to_the_orbit():
    pulsed = model({"S": "4*window(t, 0, 0.25)*(S + P) - 2*S", "P": "S - P"}, {"S": 3, "P": 2}, period=1)
    assert reduce(pulsed).state.totals == (((pulsed.symbol("S"), pulsed.symbol("P")), 5),)


@pytest.mark.parametrize(
    "pulse",
    [
        "(1 + tanh(1e5*(cos(2*pi*t) - 0.999)))",
        "1/(1 + exp(1e6*(0.9999 - cos(2*pi*t))))",
        "exp(k*(cos(2*pi*t) - 1))",
        "((1 + cos(2*pi*t))/2)^k",
    ],
)
def test_a_narrow_pulse_does_not_pass_for_nothing(pulse):
    with pytest.raises(ss.ModelError, match="not a disease-free state"):
        reduce(model({"S": f"1 - S - {pulse}*S"}, {"S": 1}, **({"k": 10**6} if "k" in pulse else {})))


def test_a_steep_state_that_is_right_is_taken():
    steep = "tanh(50*sin(t))"
    found = model({"S": f"50*cos(t)/cosh(50*sin(t))^2 + 2 + {steep} - S"}, {"S": f"2 + {steep}"})
    assert ss.linearise(found).F[0].has(sp.tanh)
