import csv

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.special import lambertw
from scipy.stats import gamma

import seasonal_symbolic as ss

SIR = ss.load("sir")


def size(model, infected, at=0):
    return ss.simulate(model, initial={"S": 1 - infected, "I": infected}, at=at, points=2).final_size["I"]


def in_logarithms(slopes, start, times):
    """An independent solution of equations that are written for the logarithms of the compartments."""
    span = times[0], times[-1]
    return np.exp(solve_ivp(slopes, span, np.log(start), "DOP853", times, rtol=1e-13, atol=1e-13, max_step=0.05).y)


def open_sir(**values):
    equations = {"S": "mu*(1 - S) - beta*S*I", "I": "beta*S*I - (g + mu)*I", "R": "g*I - mu*R"}
    return ss.Model.equations(equations, infected="I", definitions={"beta": "b*(1 + eps*cos(2*pi*t))"}, values=values)


@pytest.mark.parametrize(
    ("r0", "infected", "at", "expected"),
    [
        (2, 1e-3, 0.5, 0.83206),
        (2.5, 1e-3, 0.5, 0.68064),
        (2.5, 1e-6, 0.5, 0.82862),
        (0.9, 1e-3, 0, 0.29979),
        (1.15, 1e-6, 0.5, 0.53956),
        (1.2, 1e-6, 0.5, 0.23273),
        (1.25, 1e-6, 0.5, 0.49366),
    ],
)
def test_final_sizes_of_figures_1_and_2_of_bacaer_and_gomes_2009(r0, infected, at, expected):
    assert size(SIR.with_values(b=f"52*{r0}"), infected, at) == pytest.approx(expected, abs=5e-6)


@pytest.mark.parametrize("r0", [0.5, 1, 1.01, 3, 20])
@pytest.mark.parametrize("stages", [1, 4])
@pytest.mark.slow
def test_without_seasons_the_final_size_equation_holds_for_any_duration(r0, stages):
    model = ss.Model.equations({"S": f"-{r0}*S*I", "I": f"{r0}*S*I - I"}, infected="I", erlang={"I": stages})
    result = ss.simulate(model, initial={"S": 0.9999, "I": 0.0001}, points=2)
    (found,) = result.final_size.values()
    assert found == pytest.approx(1 + lambertw(-r0 * 0.9999 * np.exp(-r0)).real / r0, rel=1e-8)


def test_a_second_wave_follows_a_trough_below_the_range_of_a_double():
    """Nothing is transmitted for half a year, in which the infected fall by a factor exp(-1000)."""
    beta = "(2200*window(t, 0, 0.05) + 6000*window(t, 0.55, 1))"
    model = ss.Model.equations({"S": f"-{beta}*S*I", "I": f"{beta}*S*I - 2000*I"}, infected="I", period=1)
    state = np.array([0.999, 0.001])
    logarithms = np.log(state)
    for rate, length in [(2200, 0.05), (0, 0.5), (6000, 0.45)] * 3:

        def slopes(t, y, rate=rate):
            return [-rate * np.exp(min(y[1], 1)), rate * np.exp(min(y[0], 1)) - 2000]

        logarithms = solve_ivp(slopes, (0, length), logarithms, "DOP853", rtol=1e-12, atol=1e-12, max_step=5e-4).y[
            :, -1
        ]
    assert size(model, 0.001) == pytest.approx(1 - np.exp(logarithms[0]), rel=1e-7)
    assert size(model, 0.001) > 0.8


def test_the_final_size_against_the_start_date(tmp_path):
    result = ss.simulate(SIR, initial={"S": 0.999, "I": 0.001}, at=[0.2, 0.7, 1.2])

    def slopes(t, y):
        beta = 78 * (1 + np.sin(2 * np.pi * t) / 2)
        return [-beta * np.exp(y[1]), beta * np.exp(y[0]) - 52]

    expected = [1 - in_logarithms(slopes, [0.999, 0.001], [t, t + 6])[0, -1] for t in result.dates]
    assert result.final_size["I"] == pytest.approx(expected, rel=10.0 ** (1 - result.digits))
    result.save(tmp_path / "sizes.csv")
    assert (tmp_path / "sizes.csv").read_text().splitlines()[0] == "start,final size of I"


def test_compartments_left_out_start_on_the_periodic_disease_free_state():
    result = ss.simulate(ss.load("ross_malaria"), initial={"I": 1}, at=0.25, until=0.26, points=2)
    assert result.states["s"][0] == pytest.approx(2500 * (1 + 0.8 * 25 * 2 * np.pi / (625 + 4 * np.pi**2)))
    assert result.final_size is None and "persists" in result.outcome


def test_an_erlang_chain_of_16_has_the_gamma_survival():
    equations = {"S": "-b*S*I", "I": "b*S*I - I/6", "R": "I/6"}
    model = ss.Model.equations(equations, infected="I", erlang={"I": 16}, values={"b": 1})
    result = ss.simulate(model, initial={"S": 0, "I": 1, "R": 0}, until=12, points=13)
    assert result.states["I"] == pytest.approx(gamma.sf(result.times, 16, scale=6 / 16), rel=1e-8)
    assert result.states["R"] + result.states["I"] == pytest.approx(1)


@pytest.mark.parametrize(("amplitude", "repeat"), [(0.05, 1), (0.4, 2)])
def test_the_orbit_repeats_after_the_fewest_periods(amplitude, repeat):
    model = open_sir(mu=0.5, b=40, g=20, eps=amplitude)
    result = ss.simulate(model, initial={"S": 0.5, "I": 0.01}, orbit=True, points=9)

    def slopes(t, y):
        beta, (s, i) = 40 * (1 + amplitude * np.cos(2 * np.pi * t)), np.exp(y)
        return [0.5 * (1 / s - 1) - beta * i, beta * s - 20.5]

    settled = in_logarithms(slopes, [0.5, 0.01], [0, *(80 + result.times)])[:, 1:]
    assert result.repeat == repeat
    assert np.array([result.states["S"], result.states["I"]]) == pytest.approx(settled, rel=1e-6)


def test_without_seasons_the_orbit_is_the_endemic_equilibrium():
    model = ss.Model.equations({"S": "1 - S - 4*S*I", "I": "4*S*I - 2*I"}, infected="I")
    result = ss.simulate(model, initial={"I": 0.01}, orbit=True, points=2)
    assert "equilibrium" in result.outcome and result.states["I"] == pytest.approx(0.25)


def test_an_epidemic_that_ends_has_no_orbit():
    result = ss.simulate(SIR, initial={"I": 0.001}, orbit=True, points=2)
    assert result.repeat is None and "no periodic orbit" in result.outcome


def test_an_orbit_that_is_not_reached_is_not_given(monkeypatch):
    monkeypatch.setattr("seasonal_symbolic.dynamics.endemic.MAX_PERIODS", 6)
    result = ss.simulate(open_sir(mu=0.5, b=40, g=20, eps=0.4), initial={"I": 0.01}, orbit=True, points=2)
    assert result.repeat is None and "No stable periodic orbit is reached" in result.outcome


def test_imported_cases_can_be_followed_but_have_no_final_size():
    model = ss.Model.equations({"S": "-S*I", "I": "S*I + 2 - I"}, infected="I")
    result = ss.simulate(model, initial={"S": 0}, until=1, points=2)
    assert result.final_size is None and result.states["I"][-1] == pytest.approx(2 * (1 - np.exp(-1)))


def test_files_hold_the_course(tmp_path):
    result = ss.simulate(SIR, initial={"S": 0.999, "I": 0.001}, until=1, points=5)
    result.save(tmp_path / "course.csv")
    result.save(tmp_path / "course.png", columns=["incidence of I"], log=True)
    rows = list(csv.DictReader((tmp_path / "course.csv").read_text().splitlines()))
    assert [float(row["cumulative I"]) + float(row["S"]) for row in rows] == pytest.approx([0.999] * 5)
    assert [row["I"] for row in rows] == result.to_json()["states"]["I"]
    assert (tmp_path / "course.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("options", "refusal"),
    [
        ({"initial": {"S": 1}}, "initial: nobody is infected"),
        ({"initial": {"I": -1}}, "initial.I: it is negative"),
        ({"initial": {"J": 1}}, "initial: the model has no compartment J"),
        ({"initial": {"I": "t"}}, "initial.I: it depends on t"),
        ({"at": 2, "until": 1}, "until: 1 is not after the start"),
        ({"until": 3000}, "until: .*more than 2000 periods"),
        ({"at": [0, 1], "orbit": True}, "at: several start dates"),
        ({"until": 1, "orbit": True}, "until: an orbit"),
        ({"at": 1e9}, "at: a date is more than"),
        ({"points": 1}, "points"),
    ],
)
def test_bad_requests_are_refused(options, refusal):
    with pytest.raises(ss.ModelError, match=refusal):
        ss.simulate(SIR, **{"initial": {"I": 0.001}, **options})


def test_models_that_cannot_be_simulated_are_refused():
    with pytest.raises(ss.ModelError, match="needs the model's differential equations"):
        ss.simulate(ss.load("two_stage"), initial={"I": 1})
    with pytest.raises(ss.ModelError, match="negative at t"):
        ss.simulate(SIR.with_values(epsilon=1.5), initial={"I": 0.001})
    with pytest.raises(ss.ModelError, match="S has no initial value"):
        ss.simulate(ss.Model.equations({"S": "-S*I", "I": "S*I - I"}, infected="I"), initial={"I": 1})


def test_a_lethal_infection_that_depends_on_frequency_takes_everyone():
    def run(births):
        equations = {"S": f"{births}*S - 3*S*I/(S + I)", "I": "3*S*I/(S + I) - I"}
        return ss.simulate(ss.Model.equations(equations, infected="I"), initial={"S": 999, "I": 1}, until=5, points=2)

    assert run(0).final_size["I"] == pytest.approx(1000, rel=1e-9)
    assert run(0.1).final_size is None and "dies out" in run(0.1).outcome


def test_a_strain_that_is_absent_stays_absent():
    equations = {"S": "1 - S - 2*S*I - 900*S*J", "I": "2*S*I - I", "J": "900*S*J - 100*J"}
    result = ss.simulate(ss.Model.equations(equations, infected=["I", "J"]), initial={"I": 0.1}, until=200, points=2)
    assert not result.states["J"].any() and result.states["I"][-1] == pytest.approx(0.5)


def test_an_incidence_that_cancels_keeps_its_digits_when_cases_are_few():
    equations = {"S": "-S*(1 - exp(-I/2))", "I": "S*(1 - exp(-I/2)) - I"}
    assert size(ss.Model.equations(equations, infected="I"), 1e-20) == pytest.approx(2e-20, rel=1e-9, abs=0)


def test_a_slow_decline_is_not_waited_for():
    result = ss.simulate(open_sir(mu=1, b=1.9999, g=1, eps=0.1), initial={"I": 1e-9}, until=1, points=2)
    assert result.final_size is None and "declines too slowly" in result.outcome
