"""The Fourier method, through `solve`, against values found by other means."""

import flint
import mpmath as mp
import numpy as np
import pytest

import seasonal_symbolic as ss
from seasonal_symbolic.numerics.precision import agreeing_digits

COSINE = "1 + 0.5*cos(2*pi*t)"


def fourier(model, **options):
    return ss.solve(model, method="fourier", **options)


def digits_against(result, text):
    with mp.workdps(len(text) + 10):
        return agreeing_digits(result.value, mp.mpf(text))


def test_the_papers_table_of_truncations():
    model = ss.load("chikungunya")
    assert [round(float(fourier(model, size=n).value), 3) for n in range(5)] == [3.868, 3.496, 3.418, 3.389, 3.389]


def test_a_truncation_is_the_spectral_radius_of_its_matrix():
    with mp.workdps(40):
        matrix = mp.matrix(5, 5)
        for j in range(5):
            for k in range(max(j - 1, 0), min(j + 2, 5)):
                s = 2j * mp.pi * (k - 2)
                matrix[j, k] = (1 if j == k else mp.mpf(1) / 4) * 6 / ((s + 2) * (s + 3))
        radius = max(map(abs, mp.eig(matrix, right=False)))
    result = fourier(ss.Model.cycle(COSINE, ["exp(-2*x)", "6*exp(-3*x)"]), size=2, digits=30)
    assert result.digits == 30
    assert agreeing_digits(result.value, radius) >= 30


def test_a_thousand_digits_solve_the_continued_fraction():
    result = ss.solve(ss.Model.cycle(COSINE, ["exp(-2*x)", "6*exp(-3*x)"]), digits=1000)
    assert result.digits == 1000
    with mp.workdps(1020):
        ratio = 0
        for j in range(400, 0, -1):
            s = 2j * mp.pi * j
            ratio = 1 / (4 * (result.value * (s + 2) * (s + 3) / 6 - 1) - ratio)
        assert abs(result.value - 1 - ratio.real / 2) < mp.mpf(10) ** -1000


@pytest.mark.parametrize("digits", [3, 12, 13, 30])
def test_the_dominant_root_is_found_near_resonance(digits):
    result = fourier(ss.Model.cycle(COSINE, ["density(Gamma(400, 400), x)"]), digits=digits)
    assert result.digits == digits
    assert digits_against(result, "1.370276377335687172609626917034762") >= digits


@pytest.mark.parametrize("growth", [False, True])
@pytest.mark.parametrize(
    "forcing, stages",
    [
        ("exp(2*cos(2*pi*t))", ["exp(-5*x)", "40*exp(-7*x)"]),
        (f"{COSINE} + 0.3*cos(24*pi*t)", ["exp(-5*x)", "40*exp(-7*x)"]),
        ("1 + cos(2*pi*t)", ["45*exp(-45*x)", "125*exp(-73*x)"]),
        (COSINE, ["x*exp(-3*x)"]),
    ],
)
def test_it_agrees_with_the_floquet_method(forcing, stages, growth):
    model = ss.Model.cycle(forcing, stages)
    ours, theirs = (ss.solve(model, method=method, digits=20, growth=growth) for method in ("fourier", "floquet"))
    assert ours.digits == theirs.digits == 20
    assert agreeing_digits(ours.value, theirs.value) >= 20


def test_a_switched_season_gives_only_digits_that_are_right():
    result = fourier(ss.load("term_time"), digits=20)
    assert 4 <= result.digits < 20
    assert agreeing_digits(result.value, ss.solve(ss.load("term_time"), digits=20).value) >= result.digits
    assert f"Only {result.digits} of the 20" in result.warnings[0]


def test_an_eigenfunction_that_spans_more_than_doubles_hold():
    model = ss.Model.cycle("1 + cos(2*pi*t)", ["200*exp(-180*x)"])
    assert digits_against(fourier(model), "1.11111111111111111111") >= 15


def test_a_growth_rate_set_by_the_slowest_tail():
    # The root lies within 1e-100 of the pole at -1.
    result = fourier(ss.Model.cycle(COSINE, ["1e-100*exp(-3*x)", "exp(-x)"]), growth=True)
    assert digits_against(result, "-1.00000000000000000000") >= 15


def test_a_tail_with_no_weight_does_not_bound_the_growth_rate():
    model = ss.Model.cycle(COSINE, ["(1 - p)*exp(-x) + 2*p*exp(-5*x)"], values={"p": 1})
    assert digits_against(fourier(model, growth=True), "-3.00000000000000000000") >= 15


def test_a_heavy_tail_has_no_negative_growth_rate():
    with pytest.raises(ss.ModelError, match="tail"):
        ss.solve(ss.Model.cycle(COSINE, ["0.3*density(LogNormal(-1, 0.5), x)"]), growth=True)


@pytest.mark.parametrize("growth", [False, True])
@pytest.mark.parametrize("digits", [12, 25])
def test_many_patches_with_close_eigenvalues(growth, digits):
    """Patches in one season have the spectral radius of the constant model, and only one positive eigenfunction."""
    count = 10
    gain = {f"I{i}": f"{30 + i % 3}*I{i}" for i in range(count)}
    rest = {f"I{i}": f"I{(i + 1) % count} + I{(i - 1) % count} - (26 + 4*cos(2*pi*t))*I{i}" for i in range(count)}
    model = ss.Model.equations({x: f"{gain[x]} + {rest[x]}" for x in gain}, infected=list(gain), new_infections=gain)
    new = np.diag(30.0 + np.arange(count) % 3)
    losses = 26 * np.eye(count) - np.roll(np.eye(count), 1, 0) - np.roll(np.eye(count), -1, 0)
    expected = np.linalg.eigvals(new - losses if growth else new @ np.linalg.inv(losses)).real.max()
    result = fourier(model, digits=digits, growth=growth)
    assert result.digits == digits
    assert float(result.value) == pytest.approx(expected, rel=1e-12)


def test_the_callers_precision_is_neither_used_nor_changed():
    before = flint.ctx.prec
    with mp.workdps(5):
        result = ss.solve(ss.load("chikungunya"), digits=40)
        assert (mp.mp.dps, flint.ctx.prec) == (5, before)
        assert result.to_json()["value"] == "3.388917585520015838739889107428864356641"
