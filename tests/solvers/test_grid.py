import mpmath as mp
import numpy as np
import pytest

import seasonal_symbolic as ss
from seasonal_symbolic.numerics.precision import agreeing_digits
from seasonal_symbolic.problem.reduce import reduce
from seasonal_symbolic.solvers import grid
from seasonal_symbolic.stages import transforms

WAVE = "1 + 0.7*cos(2*pi*t)"
TWO = ["30*exp(-5*x)", "exp(-3*x)"]
HOSTS = ss.Model.kernel(
    [[f"({WAVE})*exp(-2*x)", "4*survival(Fixed(0.3), x)"], ["density(Gamma(3, 10), x)", "2*exp(-5*x)"]],
    types=["birds", "people"],
)
STIFF = ss.Model.equations(
    {"E": f"3000*({WAVE})*I - 1e4*E", "I": "1e4*E - 1000*I"},
    infected=["E", "I"],
    new_infections={"E": f"3000*({WAVE})*I"},
)


def cycle(forcing, *stages):
    return ss.Model.cycle(forcing, stages, period=1)


def on_grid(model, **options):
    return ss.solve(model, method="grid", **options)


@pytest.mark.slow
def test_the_papers_table_of_grids():
    found = [on_grid(ss.load("chikungunya"), size=size, digits=6).value for size in (12, 25, 50, 100, 200)]
    assert [round(float(value), 3) for value in found] == [3.100, 3.399, 3.392, 3.389, 3.389]


def test_one_size_is_the_spectral_radius_of_the_papers_matrix():
    times = np.arange(7) / 7
    ages = (times[:, None] - times - 1e-9) % 1 + 1e-9
    matrix = (1 + 0.7 * np.cos(2 * np.pi * times))[:, None] * 3 * np.exp(-2 * ages) / (1 - np.exp(-2)) / 7
    assert float(on_grid(cycle(WAVE, "3*exp(-2*x)"), size=7).value) == pytest.approx(
        max(abs(np.linalg.eigvals(matrix))), rel=1e-11
    )


@pytest.mark.parametrize(
    ("model", "options", "least"),
    [
        (cycle(WAVE, *TWO), {}, 11),
        (cycle(WAVE, *TWO), {"growth": True}, 10),
        (cycle("1 + cos(2*pi*t)", *TWO), {}, 11),
        (cycle("2", *TWO), {}, 11),
        (cycle("exp(2*sin(2*pi*t))", *TWO), {}, 11),
        (cycle("window(t, 0.2, 0.6)", *TWO), {}, 10),
        (cycle("abs(sin(pi*t))", *TWO), {}, 10),
        (cycle(WAVE, "1e5*exp(-1e5*x)", "exp(-2*x)"), {}, 7),
        (cycle("1 + cos(2*pi*t)", "3e5*exp(-500*x)", "exp(-300*x)"), {}, 8),
        (cycle("1 + 0.5*cos(2*pi*t)", "survival(Fixed(0.01), x)"), {}, 8),
        (cycle(WAVE, "exp(-x/300)", "exp(-x/100)"), {}, 11),
        (cycle(WAVE, "density(Fixed(0.13), x)", "survival(Uniform(0.2, 0.7), x)"), {}, 11),
        (cycle(WAVE, "survival(Fixed(1/pi), x)"), {}, 9),
        (cycle(WAVE, "density(Gamma(0.5, 2), x)"), {}, 7),
        (cycle(WAVE, "density(Gamma(400, 400), x)"), {}, 11),
        (cycle(WAVE, "survival(LogNormal(-1, 0.5), x)"), {}, 11),
        (HOSTS, {}, 11),
        (HOSTS, {"type": "birds"}, 11),
        (ss.load("cholera"), {}, 11),
        (ss.load("cholera"), {"growth": True}, 10),
        (ss.load("ross_malaria"), {"type": "I"}, 11),
        (ss.load("term_time"), {}, 11),
        (STIFF, {}, 6),
        (ss.load("two_seasons"), {}, 11),
        (ss.load("two_seasons"), {"growth": True}, 11),
    ],
)
@pytest.mark.slow
@pytest.mark.longest
def test_every_digit_agrees_with_another_method(model, options, least):
    found, other = on_grid(model, digits=least, **options), ss.solve(model, digits=14, **options)
    assert (found.method, other.digits) == ("grid", 14)
    assert least == found.digits <= agreeing_digits(found.value, other.value)


def test_coarse_grids_that_agree_are_not_trusted():
    """Until cells are as short as the stage, grids approach the season's peak instead of R0 = 1."""
    with pytest.raises(ss.PrecisionError):
        on_grid(cycle("1 + cos(2*pi*t)/1000", "1e5*survival(Fixed(1e-5), x)"))


def test_it_reads_no_transform(monkeypatch):
    problem, truth = reduce(HOSTS), ss.solve(HOSTS).value
    for name in ("decompose", "_compiled", "_closed"):
        monkeypatch.setattr(transforms, name, None)
    assert agreeing_digits(grid.solve(problem, {}, digits=10).value, truth) >= 10


@pytest.mark.parametrize(
    ("delay", "truth"),
    [
        ("1", lambda: mp.mpf("1.7")),
        ("1/2", lambda: mp.mpf(1)),
        ("1/3", lambda: mp.cbrt(mp.mpf("1.7") * mp.mpf("0.65") ** 2)),
        ("sqrt(2)", lambda: (1 + mp.sqrt("0.51")) / 2),
    ],
)
def test_a_loop_of_delays_grows_as_its_best_orbit(delay, truth):
    found = ss.solve(cycle(WAVE, f"density(Fixed({delay}), x)"), digits=25)
    with mp.workdps(40):
        assert found.digits == 25 and abs(found.value - truth()) < 1e-25


def test_a_season_that_no_case_outlasts_gives_exactly_zero():
    assert on_grid(cycle("window(t, 0, 0.5)", "9*survival(Fixed(0.4), x)")).value == 0
    assert on_grid(cycle("window(t, 0, 0.5)", "9*survival(Fixed(0.6), x)"), digits=6).value > 1


def test_it_gives_no_more_digits_than_doubles_hold():
    found = on_grid(ss.load("two_stage"), digits=30)
    assert found.digits == grid.MAX_GRID_DIGITS and "Only 12 of the 30" in found.warnings[0]


@pytest.mark.parametrize("size", [0, grid.MAX_SIZE + 1])
def test_a_size_out_of_range_is_refused(size):
    with pytest.raises(ss.ModelError, match="size"):
        on_grid(ss.load("two_stage"), size=size)


def test_a_product_that_underflows_is_refused():
    model = ss.Model.cycle("max(0, 0.1 + cos(2*pi*t))", ["2*density(Gamma(40, 2000), x)"])
    with pytest.raises(ss.PrecisionError, match="powers of ten"):
        ss.solve(model, method="grid")
