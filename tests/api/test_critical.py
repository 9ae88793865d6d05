import mpmath as mp
import pytest

import seasonal_symbolic as ss

ONE_STAGE = ss.Model.cycle("1 + 0.9*cos(t)", ["a^2*exp(-b*x)"], values={"a": 3, "b": 2})
PHASES = ss.Model.kernel([[0, "(1 + cos(t)/2)*exp(-x)"], ["2*(1 + cos(t + phi)/2)*exp(-2*x)", 0]], values={"phi": 1})


def test_many_digits():
    result = ss.critical(ONE_STAGE, "a", digits=60)
    with mp.workdps(70):
        assert abs(result.value - mp.sqrt(2)) < mp.mpf(10) ** -60
    assert (result.digits, result.rising) == (60, True)


@pytest.mark.parametrize("start", [0.01, 9, 20])
def test_a_falling_threshold_from_any_start(start):
    result = ss.critical(ONE_STAGE.with_values(b=start), "b")
    assert (result.to_json()["value"], result.rising) == ("9.00000000000000", False)


def test_values_in_terms_of_the_parameter_follow_it():
    assert ss.critical(ONE_STAGE.with_values(b="5*a"), "a", digits=5).to_json()["value"] == "5.0000"


def test_a_switched_season():
    gain = {"E": "(0.2 + (b - 0.2)*(window(t, 0, 2) + window(t, 3, 4)))*I"}
    model = ss.Model.equations(
        {"E": f"{gain['E']} - E", "I": "E - I"}, infected=["E", "I"], new_infections=gain, period=6
    )
    assert ss.critical(model, "b", between=(1, 3)).to_json()["value"] == "1.96812746118054"


def test_a_crossing_beside_the_edge_of_the_valid_values():
    model = ss.load("two_stage").with_values(epsilon=0.99)
    model = model.with_values(a_1=round(20 / float(ss.solve(model).value), 12), epsilon=0.5)
    assert float(ss.critical(model, "epsilon", between=(0, 7), digits=8).value) == pytest.approx(0.99, rel=1e-8)


def test_other_crossings_are_reported():
    result = ss.critical(PHASES, "phi", between=(-3, 3), digits=10)
    assert "also crosses" in result.warnings[0]
    assert float(ss.solve(PHASES.with_values(phi=float(result.value))).value) == pytest.approx(1, abs=1e-10)


def test_no_crossing():
    with pytest.raises(ss.ModelError, match="not seen to cross 1.*from -1 to 1"):
        ss.critical(ss.load("two_stage"), "epsilon")


@pytest.mark.parametrize("name, between", [("c", None), ("t", None), ("a", (1,)), ("a", "12"), ("a", (1, "many"))])
def test_bad_requests(name, between):
    with pytest.raises(ss.ModelError):
        ss.critical(ONE_STAGE, name, between=between)
