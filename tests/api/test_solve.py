import mpmath as mp
import pytest

import seasonal_symbolic as ss

TWO_HOSTS = ss.Model.kernel(
    [["f*exp(-2*x)", "4*survival(Fixed(0.3), x)"], ["1.5*f*density(Gamma(3, 10), x)", "d*exp(-5*x)"]],
    types=["birds", "people"],
    definitions={"f": "1 + 0.6*cos(2*pi*t)"},
    values={"d": 2},
)
TWO_STRAINS = ss.Model.equations(
    """
    dS/dt = mu - 0.99*f*S*I_1 - f*S*I_2 - mu*S
    dI_1/dt = 0.99*f*S*I_1 - I_1
    dE_2/dt = f*S*I_2 - 0.3*E_2
    dI_2/dt = 0.3*E_2 - 0.99*I_2
    f = 1 + epsilon*cos(t)
    """,
    infected=["I_1", "E_2", "I_2"],
    values={"mu": 0.02, "epsilon": 0.8},
)
TWO_STEPS = ss.Model.steps(
    [[[0, 3], [0, 0]], [[0, 1], [0, 0]]], [[[0, 0], [0.4, 0.6]], [[0, 0], [0.4, 0.3]]], types=["young", "old"]
)


def text(result):
    return " ".join(repr(result).split())


@pytest.mark.parametrize(
    "model, options, expected",
    [
        (TWO_HOSTS, {}, "1.753340080951815064588943"),
        (TWO_HOSTS, {"type": "birds"}, "3.351775977038056458264705"),
        (TWO_STRAINS, {}, "0.9900000000000000000000000"),
        (TWO_STEPS, {}, "1.5809596900483344681"),
        (ss.Model.cycle(1, ["2*exp(-3*x)"]), {}, "0.66666666666666666667"),
        (ss.Model.cycle(1, ["2*exp(-3*x)"]), {"growth": True}, "-1.0000000000000000000"),
        (ss.Model.cycle("1 + 0.5*cos(2*pi*t)", ["density(Fixed(1), x)"]), {}, "1.5000000000000000000"),
        (
            ss.Model.cycle("1 + cos(pi*t/6)", ["3.5*exp(-3*x)", "1.1*survival(Gamma(16, 8/3), x)"]),
            {"growth": True},
            "0.8729562416532301833726743",
        ),
    ],
)
def test_every_digit_is_right(model, options, expected):
    digits = len(expected.lstrip("-0.").replace(".", ""))
    output = ss.solve(model, digits=digits, **options).to_json()
    assert (output["value"], output["digits"]) == (expected, digits)


def test_a_cycle_shows_its_root_and_equations_their_whole_cycle():
    cycle, equations = (ss.solve(ss.load(name)).to_json() for name in ("chikungunya", "chikungunya_equations"))
    assert float(cycle["root"]) ** 4 == pytest.approx(3.38891758552002, rel=1e-13)
    assert equations["per_cycle"] == cycle["value"] == "3.38891758552002"
    assert "whole cycle" in cycle["convention"] and "spectral radius" in equations["convention"]
    assert "per_cycle" not in ss.solve(TWO_HOSTS).to_json()


def test_the_averaged_model_is_shown_with_its_error():
    assert "gives 3.86757, which is 14.1% too high" in text(ss.solve(ss.load("chikungunya")))
    assert "on the wrong side of 1" in text(ss.solve(TWO_STRAINS))
    assert float(ss.solve(TWO_STEPS).averaged) == pytest.approx(2 * 0.4 / (1 - 0.45), rel=1e-10)
    assert "averaged" not in text(ss.solve(ss.Model.cycle(1, ["2*exp(-3*x)"])))


def test_the_leading_block_is_that_at_the_models_own_amplitude():
    assert ss.solve(TWO_STRAINS).block == ("I_1",)
    assert ss.solve(TWO_STRAINS.with_values(epsilon=0)).block == ("E_2", "I_2")
    assert "the largest is that of I_1" in text(ss.solve(TWO_STRAINS))


def test_growth_in_discrete_time_with_its_doubling_time():
    multiplier = max(abs(z) for z in mp.eig(mp.matrix([[0, 1], [0.4, 0.3]]) * mp.matrix([[0, 3], [0.4, 0.6]]))[0])
    output = ss.solve(TWO_STEPS, growth=True).to_json()
    assert float(output["value"]) == pytest.approx(mp.log(multiplier) / 2, rel=1e-13)
    assert float(output["doubling_time"]) == pytest.approx(2 * mp.log(2) / mp.log(multiplier), rel=1e-13)


def test_a_long_erlang_stage_under_a_switched_season():
    model = ss.Model.cycle("0.2 + window(t, 5, 9)", ["survival(Gamma(12, 2), x)", "exp(-3*x)"], period=12)
    few, many = ss.solve(model, digits=6), ss.solve(model, digits=15)
    assert (few.method, many.method) == ("grid", "collocation")
    assert float(few.value) == pytest.approx(float(many.value), rel=1e-6)


def test_no_transmission_gives_zero():
    assert ss.solve(ss.Model.cycle("a*(1 + cos(t))", ["exp(-x)"], values={"a": 0})).to_json()["value"] == "0"


@pytest.mark.parametrize("d", [5, 8])
def test_no_type_number_where_the_uncontrolled_part_persists(d):
    with pytest.raises(ss.ModelError, match="persists in people alone"):
        ss.solve(TWO_HOSTS.with_values(d=d), type="birds")


def test_the_papers_table_of_partial_sums():
    sums = [ss.solve(ss.load("chikungunya"), method="series", size=order) for order in (0, 2, 4, 10, 12)]
    assert [round(float(each.value), 3) for each in sums] == [3.868, 3.461, 3.409, 3.390, 3.389]
    assert "not checked for convergence" in text(sums[0])


def test_a_divergent_series_is_not_passed_off_as_r0():
    model = ss.Model.cycle("1 + epsilon*cos(2*pi*t)", ["density(Gamma(400, 400), x)"], values={"epsilon": 0.5})
    with pytest.raises(ss.PrecisionError, match="no correct digit"):
        ss.solve(model, method="series")
    assert ss.solve(model.with_values(epsilon=0.01), method="series").digits == 15


@pytest.mark.parametrize(
    "a, verdict", [("1.001", "R0 > 1, proved"), ("0.999", "R0 < 1, proved"), ("1", "undecided at this precision")]
)
def test_certified_bounds_and_their_verdict(a, verdict):
    model = ss.Model.cycle("1 + 0.5*cos(2*pi*t)", ["a*survival(Fixed(1), x)"], values={"a": a})
    output = ss.solve(model, digits=20, certify=True).to_json()
    with mp.workdps(40):
        lower, upper = mp.mpf(output["lower"]), mp.mpf(output["upper"])
        assert lower <= mp.mpf(a) <= upper < lower + 1e-20
    assert output["verdict"] == verdict


@pytest.mark.parametrize(
    "options, key",
    [
        ({"digits": 0}, "digits"),
        ({"digits": 10**6}, "digits"),
        ({"method": "newton"}, "method"),
        ({"size": 3}, "size"),
        ({"method": "fourier", "size": -1}, "size"),
        ({"method": "fourier", "size": 3, "certify": True}, "size"),
        ({"method": "floquet"}, "method"),
        ({"type": "bats"}, "type"),
    ],
)
def test_bad_options_are_refused_by_name(options, key):
    with pytest.raises(ss.ModelError) as caught:
        ss.solve(TWO_HOSTS, **options)
    assert caught.value.key == key
