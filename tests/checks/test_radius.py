import mpmath as mp
import pytest

import seasonal_symbolic as ss
from seasonal_symbolic.checks import radius
from seasonal_symbolic.checks.singularity import nearest
from seasonal_symbolic.numerics.precision import working
from seasonal_symbolic.problem.reduce import reduce

COSINE = "cos(2*pi*t)"


def cycle(stages, forcing=f"1 + epsilon*{COSINE}", **options):
    return ss.Model.cycle(forcing, stages, values={"epsilon": 0.5}, **options)


def refined(model, **options):
    return radius.refine(reduce(model, **options), model.values)


def assert_right(found, truth):
    with working(30):
        assert found.digits >= radius.LEAST_DIGITS and abs(found.value / mp.mpf(truth) - 1) < 10.0**-found.digits


@pytest.mark.parametrize(
    ("model", "truth"),
    [
        (ss.load("chikungunya"), "1.24263705441"),
        (ss.load("chikungunya_equations"), "1.24263705441"),
        (ss.load("two_stage"), "2.51570549627"),
        (cycle(["density(Gamma(400, 400), x)"]), "0.0360919436247"),
        # The forcing's amplitude is epsilon^2, or 3 epsilon.
        (cycle(["exp(-50*x)", "exp(-4*x)"], f"1 + epsilon^2*{COSINE}"), "1.58609756833"),
        (cycle(["exp(-50*x)", "exp(-4*x)"], f"1 + epsilon*{COSINE}/3"), "7.54711648881"),
        # With one stage R0 is the mean of the forcing: 1/sqrt(1 - epsilon^2/4), and 1/(1 - epsilon/3).
        (cycle(["exp(-x)"], f"1/(1 + epsilon*{COSINE}/2)"), 2),
        (cycle(["exp(-x)"], f"1/(1 - epsilon/3) + epsilon*{COSINE}"), 3),
        # R0 = 2 sqrt(1 - epsilon^2).
        (ss.Model.steps([[["2 + 2*epsilon"]], [["2 - 2*epsilon"]]], [[[0]], [[0]]], values={"epsilon": 0.5}), 1),
    ],
)
@pytest.mark.slow
@pytest.mark.longest
def test_the_radius_has_the_digits_that_it_claims(model, truth):
    found = refined(model)
    assert_right(found, truth)
    assert abs(radius.estimate(reduce(model), model.values).value / found.value - 1) < 0.05


@pytest.mark.parametrize(
    "model", [ss.load("sir"), cycle(["3*exp(-2*x)"]), cycle(["survival(Fixed(1), x)"])], ids=["sir", "one", "year"]
)
def test_it_is_infinite_where_the_series_ends(model):
    found = refined(model)
    assert found.value == mp.inf and "the series ends" in found.basis


def test_an_entire_function_is_only_probably_so():
    result = ss.verify(cycle(["exp(-x)"], f"exp(epsilon*{COSINE})"))
    assert (result.radius, result.radius_digits) == (mp.inf, 0) and "probably infinite" in repr(result)


def test_a_singularity_that_cannot_be_refined_is_labelled_as_an_estimate(monkeypatch):
    monkeypatch.setattr(radius, "_orders", lambda block, values: (12, 20))
    monkeypatch.setattr(radius.collision, "collision", lambda *arguments: None)
    result = ss.verify(ss.load("chikungunya"))
    assert result.radius_digits == 0 and abs(result.radius - 1.2426) < 0.05
    assert f"is about {result.to_json()['radius']}: an estimate" in " ".join(repr(result).split())


def test_a_cycle_and_its_equations_give_the_growth_rate_one_radius():
    equations = refined(ss.load("chikungunya_equations"), growth=True)
    assert_right(refined(ss.load("chikungunya"), growth=True), equations.value)


def test_without_a_series_there_is_no_radius():
    assert refined(cycle(["density(Fixed(1), x)"])) is None


@pytest.mark.parametrize(
    ("term", "distance"),
    [
        (lambda k: mp.binomial(0.5, k) / 3**k, 3),
        (lambda k: mp.mpf(k > 0) / max(k, 1) / 2**k, 2),
        (lambda k: (mp.binomial(0.5, k) * mp.mpc(3, 4) ** -k).real, 5),
        (lambda k: mp.binomial(0.5, k) / 3**k + mp.mpf(10) ** -8 / 2**k, 2),
    ],
    ids=["root", "logarithm", "complex pair", "weak pole before a root"],
)
def test_the_nearest_singularity_of_a_known_function(term, distance):
    with working(60):
        found = nearest([term(k) for k in range(81)], 55)
        assert abs(found.distance / distance - 1) <= found.error < 1e-7
