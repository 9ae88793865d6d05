import mpmath as mp
import pytest
import sympy as sp
from hypothesis import given, settings
from hypothesis import strategies as st

import seasonal_symbolic as ss
from seasonal_symbolic.numerics.precision import working
from seasonal_symbolic.problem.reduce import reduce
from seasonal_symbolic.solvers import floquet, monodromy

WAVE = "cos(2*pi*t)"
TWO_STAGE = ss.Model.cycle(f"1 + 0.6*{WAVE}", ["20*exp(-50*x)", "500*exp(-4*x)"])
TWO_STAGE_R0 = "49.382122591762930936869170907535057"


def solve(model, digits, *, size=None, **options):
    return floquet.solve(reduce(model, **options), model.values, digits=digits, size=size)


def assert_right(estimate, truth, digits):
    assert estimate.digits == digits
    with working(estimate.digits + 20):
        truth = mp.mpf(truth() if callable(truth) else truth)
        assert abs(estimate.value - truth) <= abs(truth) / 2 / 10**estimate.digits


def one_compartment(infection, removal):
    equations = {"I": f"({infection})*I - ({removal})*I"}
    return ss.Model.equations(equations, infected=["I"], new_infections={"I": f"({infection})*I"}, period=1)


def seir(infection, onset, removal, period=1):
    equations = {"E": f"({infection})*I - {onset}*E", "I": f"{onset}*E - {removal}*I"}
    return ss.Model.equations(equations, infected=["E", "I"], new_infections={"E": f"({infection})*I"}, period=period)


def test_a_cycle_is_solved_as_equations():
    assert_right(solve(TWO_STAGE, 32), TWO_STAGE_R0, 32)


def test_switched_contact():
    model = seir("0.2 + 1.8*(window(t, 0, 2) + window(t, 3, 4))", 1, 1, period=6)
    assert_right(solve(model, 32), "1.0140851429640527110904568455494289", 32)
    assert_right(solve(model, 500), solve(model, 600).value, 500)


@pytest.mark.parametrize(
    ("infection", "mean"),
    [
        (f"exp(2*{WAVE})", lambda: mp.besseli(0, 2)),
        (f"max(0, {WAVE})", lambda: 1 / mp.pi),
        (f"sqrt(1 + {WAVE})", lambda: mp.sqrt(8) / mp.pi),
        (f"sqrt(max(0, {WAVE}))", lambda: mp.beta(0.5, 0.75) / (2 * mp.pi)),
        (f"1/(1.0001 + {WAVE})", lambda: 1 / mp.sqrt(mp.mpf("1.0001") ** 2 - 1)),
        ("1e-40*window(t, 0.9, 0.1)", "2e-41"),
        (f"1e9*(1 + {WAVE})", "1e9"),
    ],
)
@pytest.mark.slow
@pytest.mark.longest
def test_one_compartment_gives_mean_over_mean(infection, mean):
    assert_right(solve(one_compartment(infection, "1 + sin(4*pi*t)"), 15), mean, 15)


def test_a_season_that_is_always_off_gives_zero():
    assert solve(seir("window(t, 0, 0.2)*window(t, 0.5, 0.6)", 1, 1), 15).value == 0


@pytest.mark.parametrize("rate", ["1e-12", "1", "1e4", "1e12"])
def test_no_speed_of_the_rates_costs_digits(rate):
    """With two equal stages, the trace of the monodromy matrix has a closed form."""
    estimate = solve(seir(f"4*{rate}*window(t, 0, 0.5)", rate, rate), 25)

    def truth():
        half = mp.mpf(rate) / 2

        def excess(root):
            trace = 2 * mp.cosh(half * root) + half * root * mp.sinh(half * root)
            return mp.log(trace / (2 * mp.cosh(2 * half)))

        with working(100):
            start = mp.sqrt(4 / estimate.value)
            return 4 / mp.findroot(excess, (start, start * (1 + mp.mpf(10) ** -9)), tol=1e-140) ** 2

    assert_right(estimate, truth, 25)


@pytest.mark.slow
def test_a_stiff_smooth_model_nears_its_slow_limit():
    """When both stages are fast, R0 tends to the square of the mean of the root of the frozen-time value."""
    estimate = solve(seir(f"1e9*(1 + 0.5*{WAVE})", "1e9", "1e9"), 12)
    limit = mp.quad(lambda t: mp.sqrt(1 + mp.cospi(2 * t) / 2), [0, 0.5, 1]) ** 2
    assert estimate.digits == 12 and abs(estimate.value - limit) < 1e-12


@pytest.mark.parametrize(("infection", "rate"), [("5", "2"), ("3 + 1e-25", "1e-25"), ("3", "0")])
def test_a_growth_rate_near_zero_keeps_its_digits(infection, rate):
    model = one_compartment(f"({infection})*(1 + {WAVE})", "3")
    assert_right(solve(model, 15, growth=True), rate, 15)


def test_a_size_holds_the_rates_at_their_means():
    assert_right(solve(TWO_STAGE, 20, size=1), 50, 20)
    coarse, fine = (abs(solve(TWO_STAGE, 15, size=size).value - float(TWO_STAGE_R0)) for size in (50, 100))
    assert coarse / fine == pytest.approx(4, rel=0.05)


def test_a_limit_on_work_costs_digits_but_not_truth(monkeypatch):
    monkeypatch.setattr(monodromy, "MAX_WORK", 4e4)
    estimate = solve(TWO_STAGE, 200)
    assert 5 < estimate.digits < 33
    with working(50):
        assert abs(estimate.value / mp.mpf(TWO_STAGE_R0) - 1) < 0.5 / 10**estimate.digits
    monkeypatch.setattr(monodromy, "MAX_WORK", 10)
    with pytest.raises(ss.PrecisionError):
        solve(TWO_STAGE, 15)


def test_a_numeric_disease_free_state():
    """The logistic equation makes the mean of S equal to that of its carrying capacity."""
    model = ss.Model.equations(
        {"S": f"S*(2 + {WAVE} - S) - 3*S*I", "I": "3*S*I - 4*I"}, infected=["I"], new_infections={"I": "3*S*I"}
    )
    assert reduce(model).state is not None
    assert_right(solve(model, 20), 1.5, 20)


@settings(max_examples=6)
@given(st.integers(1, 9), st.integers(1, 40), st.integers(1, 99))
def test_a_time_shift_changes_nothing(length, rate, shift):
    first, second = (
        solve(seir(f"window(t - {lag}, 0, {length}/10)*(2 + cos(2*pi*(t - {lag})))", rate, 3), 15)
        for lag in (0, f"{shift}/100")
    )
    assert_right(first, second.value, 15)


def test_the_eigenfunctions_of_a_reducible_problem_have_exact_zeros():
    infections = {"I": f"3*(1 + {WAVE})*I", "J": "J"}
    equations = {"I": f"{infections['I']} - I", "J": "J + I - 3*J"}
    model = ss.Model.equations(equations, infected=["I", "J"], new_infections=infections)
    right, left = floquet.eigenfunctions(reduce(model), {}, mp.mpf(3), [sp.S.Zero, sp.Rational(1, 4)], 15)
    assert float(right[1][0] / right[0][0]) == pytest.approx(float(mp.exp(1 / (2 * mp.pi))), rel=1e-14)
    assert float(left[0][0] * right[0][0]) == pytest.approx(float(left[1][0] * right[1][0]), rel=1e-14)
    assert left[0][1] == left[1][1] == 0 < right[0][1]


@pytest.mark.parametrize(
    ("model", "cause"),
    [
        (ss.Model.cycle(f"1 + {WAVE}", ["survival(Fixed(0.3), x)"]), "not a sum of polynomials times exponentials"),
        (ss.Model.cycle(f"1 + {WAVE}", ["survival(Gamma(60, 1), x)"]), "more than 48 compartments"),
        (ss.Model.steps([[[1]]], [[[0.5]]]), "discrete time"),
    ],
)
def test_it_says_why_it_does_not_apply(model, cause):
    with pytest.raises(ss.ModelError, match=cause):
        solve(model, 15)
