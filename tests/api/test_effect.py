import pytest
import sympy as sp
from hypothesis import given
from hypothesis import strategies as st

import seasonal_symbolic as ss
from seasonal_symbolic.series.positivity import certificate

WAVE = "1 + epsilon*cos(omega*t)"
X, Y, Z = sp.symbols("x y z", positive=True)


def stages(count):
    return ss.Model.cycle(WAVE, [f"exp(-b_{k}*x)" for k in range(count)])


@pytest.mark.parametrize(
    ("count", "sign", "lower"), [(2, "negative", "-1/8"), (3, "negative", "-1/6"), (4, "both", "-3/16")]
)
def test_bounds_for_exponential_stages(count, sign, lower):
    effect = ss.seasonal_effect(stages(count))
    assert (effect.sign, effect.lower) == (sign, sp.Rational(lower)) and 0 <= effect.upper < -effect.lower
    assert sp.cancel(effect._bounds[-1].gap - (effect.term - effect.lower)) == 0
    small = sp.Symbol("small", positive=True)
    on_path = effect.term.subs({symbol: small**power for symbol, power in effect._bounds[-1].path.items()})
    assert sp.limit(on_path, small, 0) == effect.lower


def test_seasonal_loss_raises_the_cholera_number():
    effect = ss.seasonal_effect(ss.load("cholera"))
    assert (effect.sign, effect.lower, effect.upper) == ("positive", 0, sp.S.Half)
    assert sp.cancel(effect.certificate - effect.term) == 0


def test_fixed_period_takes_both_signs_at_the_values_given():
    model = ss.load("fixed_period")
    effect = ss.seasonal_effect(model)
    assert effect.sign == "both" and effect.lower is None and "No lower or upper bound" in repr(effect)
    negative, positive = (ss.solve(model.with_values(effect.examples[word], epsilon=0.001)) for word in effect.examples)
    assert negative.value < negative.averaged and positive.value > positive.averaged


def test_one_stage_has_no_effect():
    assert ss.seasonal_effect(stages(1)).sign == "zero"


def test_without_a_proof_the_sign_is_undecided():
    assert ss.seasonal_effect(ss.load("two_seasons")).sign == "undecided"


def test_no_certificate_for_a_polynomial_that_goes_negative():
    assert certificate(X**2 + Y**2 - 2 * X * Y - Z / 10**9) is None
    assert certificate(X**2 + Y**2 - sp.Rational(2000001, 10**6) * X * Y) is None
    assert certificate(X + sp.Symbol("phase", real=True)) is None


@given(st.lists(st.integers(-4, 6), min_size=6, max_size=6))
def test_a_certificate_is_the_polynomial_in_terms_that_are_not_negative(numbers):
    polynomial = sum(n * m for n, m in zip(numbers, (X**2, Y**2, Z**2, X * Y, Y * Z, X * Z), strict=True))
    if proof := certificate(sp.S(polynomial)):
        assert sp.expand(proof.expression - polynomial) == 0
        assert all(term.is_nonnegative for term in sp.Add.make_args(proof.expression))
    else:
        assert min(numbers) < 0


def test_school_terms_lower_r0_at_second_order():
    effect = ss.seasonal_effect(ss.load("term_time"))
    assert effect.sign == "negative"
    assert "weak seasons lower" not in repr(effect), "order 1 raises it"


def test_a_switched_season_with_a_fixed_period_takes_both_signs():
    model = ss.Model.cycle("1 + eps*(window(t, 0, 0.5) - 0.5)", ["a*survival(Fixed(tau), x)"], period=1)
    examples = ss.seasonal_effect(model).examples
    terms = {
        word: ss.derive(model.with_values(point, eps=0.1), numeric=True, digits=3)[2]
        for word, point in examples.items()
    }
    assert terms["negative"] < 0 < terms["positive"]
