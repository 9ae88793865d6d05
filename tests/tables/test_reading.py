"""The curves through data, checked by quadrature and by integrating the population's equation."""

from fractions import Fraction

import numpy as np
import pytest
import sympy as sp
from scipy.integrate import solve_ivp

import seasonal_symbolic as ss
from seasonal_symbolic.language.nodes import TIME
from seasonal_symbolic.model.curves import sinusoidal
from seasonal_symbolic.numerics.program import Program

COUNTS = [0, 0, 0, 0, 0, 12.5, 48.25, 95, 120.5, 60.75, 8, 0]
GENTLE = [5, 6, 8, 11, 15, 20, 24, 22, 17, 12, 8, 6]
MIDPOINTS = np.arange(12) + 0.5
TIMES = (np.arange(24_000) + 0.5) / 2000
SHAPES = [
    {},
    {"shape": "linear"},
    {"shape": "fourier", "harmonics": 2},
    {"shape": "population", "death_rate": "mu"},
    {"shape": "emergence", "death_rate": "mu"},
]


def model(values, **keys):
    return ss.Model.cycle("p", ["exp(-mu*x)"], period=12, values={"mu": 3}, data={"p": ss.Data(values, **keys)})


def curve(built):
    program = Program([built.structure.forcing.xreplace(built.values)])
    return lambda times: program.floats({TIME: np.asarray(times, float)})[0]


@pytest.mark.parametrize("keys", [*SHAPES[:2], {"shape": "fourier", "harmonics": 6}, SHAPES[3]])
def test_curves_pass_through_the_values(keys):
    assert curve(model(GENTLE, **keys))(MIDPOINTS) == pytest.approx(GENTLE, rel=1e-12)


def test_lines_join_december_to_january():
    assert curve(model(GENTLE, shape="linear"))([0, 0.25, 11.75]) == pytest.approx([5.5, 5.25, 5.75])


def test_the_fit_is_least_squares():
    basis = np.array([f(k * np.pi * MIDPOINTS / 6) for k in range(3) for f in (np.cos, np.sin)]).T
    expected = basis @ np.linalg.lstsq(basis, COUNTS)[0]
    assert curve(model(COUNTS, **SHAPES[2]))(MIDPOINTS) == pytest.approx(expected)


@pytest.mark.parametrize("keys", SHAPES)
def test_mean_and_first_harmonic(keys):
    built = model(COUNTS, **keys)
    heights = curve(built)(TIMES)
    first = 2 * np.mean(heights * np.exp(-1j * np.pi * TIMES / 6))
    expected = heights.mean() + (first * np.exp(1j * np.pi * MIDPOINTS / 6)).real
    assert curve(sinusoidal(built))(MIDPOINTS) == pytest.approx(expected, abs=1e-3)
    assert f"phase {-np.angle(first) % (2 * np.pi):.4g} rad" in built.data["p"].summary()


def test_the_emergence_is_formula_10_with_negative_steps_at_zero():
    p, grown = np.array(COUNTS), np.exp(3)
    formula = 3 * (grown * np.roll(p, -1) - p) / (grown - 1)
    built = model(COUNTS, **SHAPES[4])
    assert curve(built)(MIDPOINTS + 0.5) == pytest.approx(np.maximum(formula, 0))
    assert "negative after month 11 " in built.data["p"].summary()


def test_the_population_solves_its_equation():
    population, emergence = (curve(model(COUNTS, **keys)) for keys in SHAPES[3:])
    level = population([0.5])
    for start in MIDPOINTS:
        (rate,) = emergence([start + 0.5])
        level = solve_ivp(lambda t, p, rate: rate - 3 * p, (0, 1), level, args=(rate,), rtol=1e-11, atol=1e-20).y[:, -1]
        assert population([start + 1]) == pytest.approx(level, rel=1e-8, abs=0)


def test_the_reconstruction_follows_the_death_rate():
    built = model(COUNTS, **SHAPES[3])
    assert built.pinned == {built.symbol("mu")}
    assert built.with_values(mu=1).data["p"].mean == model(COUNTS, shape="population", death_rate=1).data["p"].mean


def test_the_amplitude_scales_the_swing_about_the_mean():
    half = (np.array(COUNTS) + np.mean(COUNTS)) / 2
    assert curve(model(COUNTS).with_values(epsilon=0.5))(MIDPOINTS) == pytest.approx(half)
    with pytest.raises(ss.ModelError, match="would scale"):
        ss.Model.cycle("p", ["exp(-x)"], period=1, values={"epsilon": 0.5}, data={"p": ss.Data(COUNTS)})


def test_one_exponential_stage_feels_only_the_mean():
    assert sp.Float(ss.solve(model(COUNTS), digits=20).value, 18) == sp.Float(sp.Rational(345, 36), 18)


def test_arrays():
    expected = tuple(map(Fraction, COUNTS))
    months = np.arange("2019-07", "2021-07", dtype="datetime64[M]")
    assert ss.Data(np.array(COUNTS)).values == expected
    assert ss.Data(COUNTS[6:] + COUNTS[:6] + [np.nan] * 12, times=months).values == expected
    assert ss.Data(dict(zip(range(12, 0, -1), COUNTS[::-1], strict=True))).values == expected
    assert ss.Data([0.1, 1, 0.2, None], parts=2).values == (Fraction(3, 20), 1)


@pytest.mark.parametrize(
    ("values", "keys", "message"),
    [
        ([1, None, 3], {}, "gap at 2"),
        ([1, np.inf], {}, "finite"),
        ([], {}, "number of values"),
        ("counts.csv", {}, "Data.read"),
        (np.ones((12, 2)), {}, "one dimension"),
        (COUNTS, {"times": [1, 2]}, "2 times for 12"),
        (COUNTS, {"times": MIDPOINTS}, "row 1"),
        (COUNTS, {"shape": "spline"}, "Choose from"),
        (COUNTS, {"shape": "fourier"}, "needs harmonics"),
        (COUNTS, {"shape": "fourier", "harmonics": 7}, "0 to 6"),
        (COUNTS, {"harmonics": 2}, "Add shape"),
        (COUNTS, {"shape": "population", "death_rate": "nu"}, "Give nu a value"),
        (COUNTS, {"shape": "population", "death_rate": -1}, "positive rate"),
        ([1, -1], {"shape": "emergence", "death_rate": 1}, "negative"),
    ],
)
def test_refusals(values, keys, message):
    with pytest.raises(ss.ModelError, match=message):
        model(values, **keys)


def test_the_plot(tmp_path):
    model(COUNTS, **SHAPES[3]).data["p"].plot(tmp_path / "p.svg")
    assert "curve used" in (tmp_path / "p.svg").read_text("utf-8")


def test_a_model_shows_its_data_by_name():
    shown = " ".join(repr(ss.load("trap_counts")).split())
    assert "f(t) = p(t) " in shown and "its mean, plus epsilon times its difference" in shown
