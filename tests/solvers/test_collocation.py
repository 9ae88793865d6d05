"""Collocation, its adjoint and its batches, on the seasons that climate-driven models have."""

import mpmath as mp
import numpy as np
import pytest
from scipy.integrate import solve_ivp

import seasonal_symbolic as ss
from benchmarks import climate
from seasonal_symbolic.analysis import sensitivity

WAVE = "cos(2*pi*t)"


def seir(infection, onset="s", removal="g", hosts=None, **values):
    equations = {"E": f"({infection})*S*I - ({onset})*E", "I": f"({onset})*E - ({removal})*I"}
    equations["S"] = f"{hosts or '1 - S'} - ({infection})*S*I"
    return ss.Model.equations(equations, infected=["E", "I"], values={"s": 9, "g": 4} | values)


MODELS = {
    "smooth": lambda: seir(f"b*exp(k*{WAVE})", b=5, k=1.5),
    "kinked": lambda: seir(f"b*max(k, {WAVE})", removal="g + abs(sin(2*pi*t))", b=5, k=0.3),
    "root": lambda: seir(f"b*sqrt(max(0, k + {WAVE}))", b=5, k=0.3),
    "switched": lambda: seir(f"b*(1 + 3*window(t, u, v))*(2 + {WAVE})", b=5, u=0.2, v=0.45),
    "other period": lambda: seir("b*exp(cos(2*pi*t/P))", b=5, P=2),
    "numeric state": lambda: seir("b", hosts=f"r*S*(1 - S/(2 + k*{WAVE}))", b=5, r=3, k=1.2),
}


@pytest.mark.parametrize(("name", "growth"), [*((name, False) for name in MODELS), ("kinked", True)])
@pytest.mark.slow
@pytest.mark.longest
def test_it_agrees_with_taylor_steps(name, growth):
    digits = 16 if name == "root" else 25
    ours, other = (ss.solve(MODELS[name](), digits=digits, method=m, growth=growth) for m in ("collocation", "floquet"))
    assert ours.digits == other.digits == digits
    with mp.workdps(40):
        assert abs(ours.value / other.value - 1) < 10.0**-digits


@pytest.mark.parametrize("name", ["thermal", "larvae"])
@pytest.mark.slow
def test_it_agrees_with_a_scipy_script(name):
    assert climate.solve(name, 15)() == pytest.approx(climate.baseline(name)(), rel=1e-9)


def test_many_digits():
    model = ss.Model.equations({"I": f"exp(2*{WAVE})*I*(1 - I) - (1 + sin(4*pi*t))*I"}, infected=["I"])
    found = ss.solve(model, digits=80, method="collocation")
    with mp.workdps(100):
        assert found.digits == 80 and abs(found.value / mp.besseli(0, 2) - 1) < mp.mpf(10) ** -80


@pytest.mark.parametrize("speed", [1, 1e6])
def test_a_state_at_any_speed(speed):
    """The mean of a logistic population is that of its capacity."""
    equations = {"S": f"{speed}*S*(2 + max(0, {WAVE}) - S) - 3*S*I", "I": "3*S*I - 4*I"}
    found = ss.solve(ss.Model.equations(equations, infected=["I"]), digits=10)
    assert found.digits == 10 and float(found.value) == pytest.approx(0.75 * (2 + 1 / np.pi), rel=1e-10)


def test_a_state_that_meets_a_ceiling():
    def slopes(t, y):
        return [min(y[0], 1.4) * (1.1 + np.cos(2 * np.pi * t)) * 3 - 3 * y[0], y[0]]

    total = solve_ivp(slopes, (0, 31), [1.4, 0], "DOP853", t_eval=[30, 31], rtol=1e-12, atol=1e-13, max_step=0.02).y[1]
    equations = {"S": f"3*min(S, 1.4)*(1.1 + {WAVE}) - 3*S - S*I", "I": "S*I - I"}
    found = ss.solve(ss.Model.equations(equations, infected=["I"]), digits=12)
    assert found.digits == 12 and float(found.value) == pytest.approx(total[1] - total[0], rel=1e-8)


@pytest.mark.parametrize("growth", [False, True])
@pytest.mark.parametrize("name", [name for name in MODELS if name != "root"])
def test_the_adjoint_agrees_with_differences(name, growth, monkeypatch):
    model = MODELS[name]()
    monkeypatch.setattr(sensitivity, "by_differences", lambda *_: pytest.fail("the adjoint gave up"))
    for key, slope in ss.sensitivity(model, digits=7, growth=growth).derivatives.items():
        value = float(model.values[model.symbol(key)])
        low, high = ss.sweep(model, {key: [value - 1e-5, value + 1e-5]}, digits=12, growth=growth).values
        assert float(slope) == pytest.approx((high - low) / 2e-5, rel=1e-6, abs=1e-6)


@pytest.mark.parametrize("name", MODELS)
def test_a_sweep_gives_what_single_solves_do(name):
    model = MODELS[name]()
    key = next(key for key in "kvP" if key in map(str, model.parameters))
    axis = float(model.values[model.symbol(key)]) * np.array([0.5, 1, 1.25])
    single = [float(ss.solve(model.with_values({key: x}), digits=11).value) for x in axis]
    assert ss.sweep(model, {key: axis}).values == pytest.approx(single, rel=1e-10)


def test_eigenfunctions_of_one_compartment():
    model = ss.Model.equations({"I": f"pi*max(0, {WAVE})*I*(1 - I) - I"}, infected=["I"])
    times, solution = np.array([0, 0.1, 0.25, 0.6]), ss.solve(model)
    wanted = np.exp(np.sin(2 * np.pi * np.minimum(times, 0.25)) / 2 - times)
    assert solution.eigenfunction(times).values["I"] == pytest.approx(wanted, rel=1e-8)
    assert solution.reproductive_value(times).values["I"] == pytest.approx(1 / wanted, rel=1e-8)


def test_a_daily_cycle_beside_a_yearly_one():
    forcing = "1 + epsilon*exp(cos(2*pi*t/365)) + epsilon*cos(2*pi*t)"
    model = ss.Model.cycle(forcing, ["2*exp(-2*x)", "3*exp(-x)"], values={"epsilon": 0.3})
    harmonics = {2 * mp.pi * j / 365: mp.besseli(j, 1) for j in range(1, 20)} | {2 * mp.pi: 0.5}
    gains = {w: 2 / ((2 + 1j * w) * (1 + 1j * w)) for w in harmonics}
    wanted = 6 * sum(size**2 * (gains[w] / (1 - gains[w])).real for w, size in harmonics.items())
    assert float(ss.derive(model, numeric=True, digits=10)[2]) == pytest.approx(float(wanted), rel=1e-9)


@pytest.mark.parametrize(
    ("factor", "size"), [("(sqrt(1 + 1e-30*b) - 1)*1e30", "1"), ("exp(-500*b)", "5.0759588975e-435")]
)
def test_a_rate_that_doubles_round_to_zero_is_not_dropped(factor, size):
    model = ss.Model.equations(
        {"I": f"{factor}*(1 + window(t, 0, 0.5))*I*(1 - I) - 1.5*I"}, infected=["I"], period=1, values={"b": 2}
    )
    assert abs(ss.solve(model).value / mp.mpf(size) - 1) < 1e-10
    np.testing.assert_allclose(ss.sweep(model, {"b": [2]}).values, [float(size) or np.nan], rtol=1e-10)
