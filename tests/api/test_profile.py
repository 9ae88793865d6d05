import numpy as np
import pytest
from scipy.integrate import quad

import seasonal_symbolic as ss

TIMES = np.array([0, 0.1, 0.35, 0.8])


def sir(season, **options):
    gain = {"I": f"78*{season}*I"}
    return ss.Model.equations({"I": f"{gain['I']} - 52*I"}, infected=["I"], new_infections=gain, **options)


@pytest.mark.parametrize(
    "season, mean, excess",
    [
        ("(1 + sin(2*pi*t)/2)", 1, (1 - np.cos(2 * np.pi * TIMES)) / (4 * np.pi)),
        ("window(t, 0, 0.3)", 0.3, np.minimum(TIMES, 0.3) - 0.3 * TIMES),
    ],
)
def test_one_compartment_in_closed_form(season, mean, excess):
    """Bacaër and Gomes (2009, section 2). `excess` is the integral of the season less its mean."""
    result = ss.solve(sir(season, period=1))
    assert result.reproductive_value(TIMES).values["I"] == pytest.approx(np.exp(-78 * excess), rel=1e-10)
    assert result.eigenfunction(TIMES).values["I"] == pytest.approx(np.exp(52 / mean * excess), rel=1e-10)


def test_a_cycles_functions_solve_their_integral_equations():
    model = ss.Model.cycle("1 + 0.8*cos(2*pi*t - 1)", ["3*survival(Fixed(0.5), x)"])
    result, rate = ss.solve(model), float(ss.solve(model, growth=True).value)
    nodes, weights = np.polynomial.legendre.leggauss(24)
    ages, weights, time = (nodes + 1) / 4, weights / 4, 0.3

    def season(t):
        return 1 + 0.8 * np.cos(2 * np.pi * t - 1)

    now, *past = result.eigenfunction([time, *(time - ages)]).values["cycle"]
    assert float(result.value) * now == pytest.approx(3 * season(time) * weights @ past, rel=1e-10)
    now, *later = result.reproductive_value([time, *(time + ages)]).values["cycle"]
    assert now == pytest.approx(3 * weights * season(time + ages) * np.exp(-rate * ages) @ later, rel=1e-10)


def test_the_total_reproductive_value_of_a_growing_epidemic_is_constant():
    result = ss.solve(ss.load("chikungunya_equations"), growth=True)
    right, left = result.eigenfunction(6).values, result.reproductive_value(6).values
    total = sum(right[name] * left[name] for name in right)
    assert total == pytest.approx(np.full(6, total[0]), rel=1e-9)


def test_a_switched_cycle_shows_only_digits_that_are_right():
    profile = ss.solve(ss.Model.cycle("1 + window(t, 0, 0.5)", ["2*exp(-3*x)"], period=1)).eigenfunction(TIMES[1:])

    def exact(t):
        return (1 + (t < 0.5)) * np.exp(min(t, 1 - t))

    expected = np.array([exact(t) for t in TIMES[1:]]) / quad(exact, 0, 1, points=[0.5])[0]
    assert (np.abs(profile.values["cycle"] - expected) <= profile.errors["cycle"]).all()
    assert (profile.errors["cycle"] < 1e-2).all()


def test_discrete_time_has_the_eigenvectors_of_the_periods_product():
    new, survival = (
        np.array([[[0, 3], [0, 0]], [[0, 1], [0, 0]]]),
        np.array([[[0, 0], [0.4, 0.6]], [[0, 0], [0.5, 0.3]]]),
    )
    result = ss.solve(ss.Model.steps(new.tolist(), survival.tolist(), types=["young", "old"]), growth=True)
    first, second = (new + survival) * np.exp(-float(result.value))
    right, left = (np.array(list(p.values.values())) for p in (result.eigenfunction(), result.reproductive_value()))
    assert np.column_stack([second @ right[:, 1], first @ right[:, 0]]) == pytest.approx(right, rel=1e-10)
    assert np.column_stack([left[:, 1] @ first, left[:, 0] @ second]) == pytest.approx(left, rel=1e-10)
    assert right.mean(axis=1).sum() == pytest.approx(1) and left.mean(axis=1).sum() == pytest.approx(1)


def test_a_dead_end_has_cases_but_no_value():
    gain = {"I": "3*(1 + cos(t)/2)*I"}
    model = ss.Model.equations({"I": f"{gain['I']} - 2*I", "H": "I - H"}, infected=["I", "H"], new_infections=gain)
    result = ss.solve(model)
    assert (result.eigenfunction(3).values["H"] > 0).all()
    assert result.reproductive_value(3).to_json()["values"]["H"] == ["0"] * 3


def test_files(tmp_path):
    profile = ss.solve(sir("(1 + sin(2*pi*t)/2)")).reproductive_value(2)
    profile.save(tmp_path / "value.csv")
    profile.save(tmp_path / "value.png")
    assert (tmp_path / "value.csv").read_text() == f"t,I\n0,1.000000000\n0.5,{np.exp(-39 / np.pi) * 1e6:.9f}e-6\n"
    assert (tmp_path / "value.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize("times", [0, 10**6, 2.5, [], ["soon"]])
def test_bad_times(times):
    with pytest.raises(ss.ModelError):
        ss.solve(ss.load("two_stage")).eigenfunction(times)


def test_a_growth_rate_of_exactly_zero():
    model = ss.Model.equations("dI/dt = 2*(1 + cos(t)/2)*I*(1 - I) - 2*I", infected=["I"])
    times = np.array([0, 1, 2])
    assert ss.solve(model).reproductive_value(times).values["I"] == pytest.approx(np.exp(-np.sin(times)))
    assert ss.solve(model, growth=True, digits=200).value == 0
    slow = ss.Model.equations("dI/dt = 2*(1 + cos(t)/2)*I*(1 - I) - 1.75*I", infected=["I"])
    assert ss.solve(slow, growth=True, digits=400).value - 0.25 == pytest.approx(0, abs=1e-300)
