import mpmath as mp
import pytest
from flint import acb, arb
from hypothesis import given, settings
from hypothesis import strategies as st

import seasonal_symbolic as ss
from seasonal_symbolic.checks import enclosure, enclosure_trial
from seasonal_symbolic.checks.enclosure_positive import lower_bound
from seasonal_symbolic.numerics.precision import working
from seasonal_symbolic.problem.reduce import reduce
from seasonal_symbolic.solvers import choose

WAVE = "cos(2*pi*t)"
TWO_STAGE = ss.Model.cycle(f"1 + 0.6*{WAVE}", ["20*exp(-50*x)", "500*exp(-4*x)"])
TWO_STAGE_R0 = "49.382122591762930936869170907535057"
TWO_HOSTS = ss.Model.kernel(
    [["f*exp(-2*x)", "4*survival(Fixed(0.3), x)"], ["1.5*f*density(Gamma(3, 10), x)", "2*exp(-5*x)"]],
    types=["birds", "people"],
    definitions={"f": f"1 + 0.6*{WAVE}"},
)


def linear(infections, others, **options):
    equations = {name: f"{infections.get(name, 0)} + {rest}" for name, rest in others.items()}
    return ss.Model.equations(equations, infected=list(others), new_infections=infections, **options)


CHOLERA = linear({"I": "3.65*B"}, {"I": "-73*I", "B": f"365*I - 12*(1 + 0.7*{WAVE})*B"})
CHOLERA_R0 = "1.5282619451905727557661834304607001"
TERM_TIME = linear({"E": "(0.2 + 1.8*(window(t, 0, 2) + window(t, 3, 4)))*I"}, {"E": "-E", "I": "E - I"}, period=6)
STRAINS = linear({"I": f"2*(1 + {WAVE})*I", "J": "9*J"}, {"I": "-3*I", "J": "-4*J"})


def enclose(model, digits, **options):
    return enclosure.enclose(reduce(model, **options), model.values, digits)


def assert_holds(bounds, truth, *, known=33, digits=None):
    with working(80):
        truth = mp.mpf(truth)
        assert bounds.lower - truth / 10**known <= truth <= bounds.upper + truth / 10**known
        assert digits is None or bounds.upper - bounds.lower < truth / 10**digits


@pytest.mark.parametrize(
    ("model", "type", "truth"),
    [
        (TWO_STAGE, None, TWO_STAGE_R0),
        (ss.Model.cycle(f"1 + 0.5*{WAVE}", ["survival(Fixed(0.5), x)"]), None, "0.4809630610032909756057066474394049"),
        (
            ss.Model.cycle(f"1 + 0.5*{WAVE}", ["density(Gamma(400, 400), x)"]),
            None,
            "1.370276377335687172609626917034762",
        ),
        (ss.Model.cycle(f"1 + {WAVE}", ["survival(Fixed(1), x)"]), None, 1),
        (ss.Model.cycle("sin(pi*t)^n", ["8*exp(-3*x)"], values={"n": 4}), None, 1),
        (ss.Model.cycle(f"1 + eps*{WAVE}", ["density(Weibull(2, 3), x)"], values={"eps": 0}), None, 1),
        (TWO_HOSTS, None, "1.7533400809518150645889430995524862"),
        (TWO_HOSTS, "birds", "3.3517759770380564582647046407408726"),
        (CHOLERA, None, CHOLERA_R0),
        (TERM_TIME, None, "1.0140851429640527110904568455494289"),
        (STRAINS, None, 2.25),
        (ss.Model.steps([[[2]], [[4.5]]], [[[0]], [[0]]]), None, 3),
        (linear({"I": f"3e7*(1 + {WAVE})*I"}, {"I": "-1e7*I"}), None, 3),
        (linear({"I": f"I/(1.25 + {WAVE})"}, {"I": "-I/3"}), None, 4),
    ],
)
@pytest.mark.slow
def test_bounds_are_right_and_narrow(model, type, truth):
    assert_holds(enclose(model, 28, type=type), truth, digits=28)


@pytest.mark.parametrize(
    ("model", "method"),
    [
        (linear({"E": f"2e4*(1 + 0.3*{WAVE})*I"}, {"E": "-1e4*E", "I": "1e4*E - 1e4*I"}), enclosure.STIFF),
        (
            linear({"E": "2e6*window(t, 0, 0.4)*I"}, {"E": "-1e6*E", "I": "1e6*E - 1e5*I"}, period=1),
            enclosure.MONODROMY,
        ),
        (ss.Model.cycle("window(t, 0, 0.4)", ["exp(-x) - exp(-3*x)"], period=1), enclosure.MONODROMY),
        (ss.Model.cycle(f"1 + {WAVE}", ["1e3*exp(-1e3*x)", "exp(-x)"]), enclosure.TRIAL),
        (ss.Model.kernel([[f"exp(-x) + {WAVE}*exp(-2*x)"]]), enclosure.TRIAL),
    ],
)
@pytest.mark.slow
def test_each_proof_agrees_with_a_solver(model, method):
    bounds = enclose(model, 10)
    assert bounds.method == method
    assert_holds(bounds, choose.solve(reduce(model), model.values, digits=14).value, known=14, digits=10)


def test_without_a_loop_the_bounds_are_zero():
    bounds = enclose(linear({"I": f"(1 + {WAVE})*J"}, {"I": "-I", "J": "-J"}), 15)
    assert bounds.lower == bounds.upper == 0


@pytest.mark.parametrize(("model", "truth"), [(TWO_STAGE, TWO_STAGE_R0), (CHOLERA, CHOLERA_R0)])
@pytest.mark.parametrize("kept", [10, 14])
def test_a_poor_trial_function_gives_a_wide_interval_never_a_wrong_one(model, truth, kept, monkeypatch):
    eigenvector = enclosure_trial.eigenvector

    def poor(problem, values, digits):
        estimate, trial = eigenvector(problem, values, digits=digits)
        return type(estimate)(estimate.value * 1.00001, digits, "wrong"), [wave[:kept] for wave in trial]

    monkeypatch.setattr(enclosure_trial, "eigenvector", poor)
    with working(40):
        ball = enclosure_trial.reproduction(reduce(model), model.values, 20)
        assert ball.contains(arb(truth)) and 1e-9 < ball.rad() < float(truth)


def test_a_trial_function_that_is_not_positive_proves_nothing():
    with working(20):
        assert not enclosure_trial.growth(reduce(CHOLERA), {}, arb(1), [[acb(1)], [acb(1), acb(0.51)]]).is_finite()


@pytest.mark.parametrize("gap", [1e-3, 1e-25, 0, -1e-25])
def test_a_narrow_dip_is_not_missed(gap):
    with working(50):
        turn = acb(0, 1).exp()
        # (1 + cos(u + 1))^2 + gap
        least = lower_bound([acb(1.5) + gap, turn, turn**2 / 4])
        assert gap / 8 < least <= gap if gap > 0 else least == 0


@pytest.mark.parametrize(
    ("model", "options", "cause"),
    [
        (TWO_STAGE, {"growth": True}, "not for the growth rate"),
        (ss.Model.cycle(f"1 + {WAVE}", ["survival(Weibull(2, 1), x)"]), {}, "no closed form"),
        (ss.Model.cycle(f"abs({WAVE})", ["exp(-x)"]), {}, "located only numerically"),
        (ss.Model.cycle("window(t, 0, 0.5)", ["survival(Fixed(0.3), x)"], period=1), {}, "not trigonometric"),
        (ss.Model.cycle("window(t, 0, 0.5)", ["(x - 1)^2*exp(-x)"], period=1), {}, "negative rates"),
        (ss.Model.cycle(f"1 + {WAVE}", ["density(Fixed(0.3), x)"]), {}, "fixed delays"),
        (
            ss.Model.equations({"S": f"S*(2 + {WAVE} - S) - S*I", "I": "S*I - I"}, infected=["I"]),
            {},
            "only numerically",
        ),
        (STRAINS, {"type": "I"}, "dies out in J"),
    ],
)
def test_outside_its_scope_it_says_why(model, options, cause):
    with pytest.raises(ss.ModelError, match=cause):
        enclose(model, 15, **options)


RATES = st.integers(1, 60).map(lambda rate: f"{rate}/3")
SEASONS = st.builds("(1 + {}/4*cos(2*pi*{}*t - {}))".format, st.integers(1, 4), st.integers(1, 2), st.integers(0, 5))
MODELS = st.one_of(
    st.builds(lambda f, a, b: ss.Model.cycle(f, [f"exp(-{a}*x)", f"x*exp(-{b}*x)"]), SEASONS, RATES, RATES),
    st.builds(
        lambda f, g, a, b: linear({"E": f"{f}*I"}, {"E": f"-{a}*E", "I": f"{a}*E - {b}*{g}*I"}),
        *(SEASONS, SEASONS, RATES, RATES),
    ),
)


@settings(max_examples=10)
@given(MODELS)
@pytest.mark.slow
def test_every_solver_lands_inside_the_enclosure(model):
    problem, bounds = reduce(model), enclose(model, 20)
    for method in ("fourier", "floquet", "grid"):
        if not choose.obstacle(problem, model.values, method):
            estimate = choose.solve(problem, model.values, digits=6 if method == "grid" else 15, method=method)
            assert_holds(bounds, estimate.value, known=estimate.digits, digits=20)
