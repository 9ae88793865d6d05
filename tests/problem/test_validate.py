import pytest

import seasonal_symbolic as ss
from seasonal_symbolic.problem.reduce import reduce
from seasonal_symbolic.problem.validate import check, is_positive_termwise

WAVE = "cos(2*pi*t)"


def validate(model, **options):
    check(reduce(model, **options), model.values)
    return is_positive_termwise(reduce(model, **options), model.values)


def cycle(forcing):
    return ss.Model.cycle(forcing, ["exp(-x)"], period=1)


def exchange(*, infection="2", to_j="1", to_i="1", leaving="1"):
    equations = {"I": f"({infection})*J - ({to_j})*I + ({to_i})*J", "J": f"({to_j})*I - ({to_i})*J - ({leaving})*J"}
    return ss.Model.equations(equations, infected=["I", "J"], new_infections={"I": f"({infection})*J"}, period=1)


@pytest.mark.parametrize(
    "forcing",
    [
        f"1 + {WAVE}",
        f"(1 + {WAVE})^3",
        f"1 + 0.9*{WAVE} + 0.4*cos(4*pi*t)",
        f"sqrt(1 + {WAVE})",
        f"max(0, {WAVE})",
        f"exp({WAVE}) - exp(-1)",
        f"window(t, 0.8, 0.2)*{WAVE}",
    ],
)
def test_a_forcing_may_touch_zero(forcing):
    assert validate(cycle(forcing))


@pytest.mark.parametrize(
    ("forcing", "cause"),
    [
        (f"1 + 1.5*{WAVE}", "negative at t = 0.5"),
        (f"1 + (1 + 1e-30)*{WAVE}", "negative at t = 0.5"),
        ("1 - 1.001*exp(-1e6*sin(pi*t - 1)^2)", "negative at t = 0.318"),
        ("1 - 2*window(t, 0.3, 0.300001)", "negative at t = 0.3"),
        (f"window(t, 0.8, 0.26)*{WAVE}", "negative at t = 0.25"),
        (f"1/(1 + {WAVE})", "not a finite real number at t = 0.5"),
        (f"sqrt({WAVE})", "not a finite real number"),
    ],
)
def test_a_forcing_is_refused_however_briefly_it_fails(forcing, cause):
    with pytest.raises(ss.ModelError, match=f"cycle.forcing: .*{cause}"):
        validate(cycle(forcing))


def test_a_negative_stage_is_refused():
    with pytest.raises(ss.ModelError, match="cycle.stages: .*negative"):
        validate(ss.Model.cycle(f"1 + {WAVE}", ["exp(-x) - 1.01*exp(-2*x)"]))


def test_a_kernel_entry_is_judged_whole():
    assert not validate(ss.Model.kernel([[f"exp(-x) + {WAVE}*exp(-2*x)"]]))
    with pytest.raises(ss.ModelError, match="row 1, column 1.*negative"):
        validate(ss.Model.kernel([["exp(-x) + 1.000001*cos(2*pi*t - 0.13)*exp(-2*x)"]]))
    with pytest.raises(ss.ModelError, match="negative weight"):
        validate(ss.Model.kernel([[f"exp(-x) + {WAVE}*density(Fixed(1), x)"]]))


@pytest.mark.parametrize(("rate", "matrix"), [("infection", "F"), ("to_j", "-V")])
def test_a_negative_rate_is_named(rate, matrix):
    with pytest.raises(ss.ModelError, match=f"in {matrix}: it is negative"):
        validate(exchange(**{rate: f"1 + 1.1*{WAVE}"}))


@pytest.mark.parametrize("leaving", ["1e-9", "window(t, 0, 0.01)", f"1 + 1.5*{WAVE}"])
def test_cases_need_only_leave_in_the_long_run(leaving):
    assert validate(exchange(leaving=leaving))


@pytest.mark.parametrize("leaving", ["-0.1", WAVE, f"3*{WAVE} + 0.01"])
def test_cases_that_never_leave_are_refused(leaving):
    with pytest.raises(ss.ModelError, match="never leave"):
        validate(exchange(leaving=leaving))
    assert validate(exchange(leaving=leaving), growth=True)


def test_survival_must_fall_over_a_whole_period():
    assert validate(ss.Model.steps([[[1]], [[1]]], [[[1]], [[0.9]]]))
    with pytest.raises(ss.ModelError, match="steps.survival: cases never leave"):
        validate(ss.Model.steps([[[1]], [[1]]], [[[1]], [[1]]]))
