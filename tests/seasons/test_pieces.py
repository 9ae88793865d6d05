import mpmath as mp
import pytest
import sympy as sp
from hypothesis import given
from hypothesis import strategies as st

from seasonal_symbolic.errors import ModelError
from seasonal_symbolic.language.nodes import TIME, Window
from seasonal_symbolic.numerics.precision import working
from seasonal_symbolic.seasons.pieces import is_smooth, pieces
from seasonal_symbolic.seasons.trigonometric import harmonics

t, ONE = TIME, sp.S.One
epsilon, phi, omega = sp.symbols("epsilon phi omega", real=True)
WAVE = sp.cos(2 * sp.pi * t)


def cuts(expression, values=None):
    with working(30):
        return [float(piece.start) for piece in pieces([expression], ONE, values or {})]


def test_a_phase_stays_symbolic():
    found = harmonics(1 + epsilon * sp.cos(omega * t - phi), 2 * sp.pi / omega)
    assert list(found) == [0, 1] and found[0] == 1
    assert sp.expand(found[1] - epsilon * (sp.cos(phi) - sp.I * sp.sin(phi)) / 2) == 0


def test_half_angles_combine_into_whole_harmonics():
    assert harmonics(sp.sin(sp.pi * t) ** 2, ONE) == {0: ONE / 2, 1: -ONE / 4}
    assert harmonics(sp.sin(sp.pi * t) ** 3, ONE) is None


@pytest.mark.parametrize("season", [sp.exp(WAVE), 1 / (2 + WAVE), abs(WAVE), sp.cos(WAVE), Window(t, 0, ONE / 2, 1)])
def test_other_seasons_have_no_finite_spectrum(season):
    assert harmonics(season, ONE) is None


@given(st.lists(st.tuples(st.sampled_from([sp.sin, sp.cos]), st.integers(-3, 3), st.integers(1, 3)), max_size=3))
@pytest.mark.slow
@pytest.mark.longest
def test_harmonics_add_up_to_the_season(factors):
    season = sp.Mul(*((1 + wave(2 * sp.pi * j * t + phi) / 3) ** power for wave, j, power in factors))
    at = {t: sp.Rational(3, 11), phi: sp.Rational(7, 5)}
    terms = [complex(f.xreplace(at)) * mp.expjpi(2 * j * 3 / 11) for j, f in harmonics(season, ONE).items()]
    assert float((2 * sum(terms) - terms[0]).real) == pytest.approx(float(season.xreplace(at)), abs=1e-11)


def test_a_window_that_wraps_is_cut_at_both_ends():
    with working(30):
        found = pieces([Window(t, ONE * 3 / 4, ONE / 4, 1)], ONE, {})
    assert [(float(p.start), *p.expressions, p.proved) for p in found] == [
        (0, 1, True),
        (0.25, 0, True),
        (0.75, 1, True),
    ]


def test_kinks_are_found_however_close():
    assert cuts(sp.Max(0, WAVE)) == pytest.approx([0, 0.25, 0.75])
    half = float(mp.acos(1 - mp.mpf(10) ** -8) / (2 * mp.pi))
    assert cuts(abs(WAVE + 1 - sp.Rational(1, 10**8))) == pytest.approx([0, 0.5 - half, 0.5 + half], abs=1e-11)


def test_a_kink_in_the_parameters_is_no_kink_in_time():
    season = sp.Max(epsilon, phi) * WAVE
    with working(30):
        (piece,) = pieces([season], ONE, {epsilon: ONE, phi: 2 * ONE})
    assert piece.proved and is_smooth(season) and not is_smooth(abs(WAVE))


def test_a_window_with_a_warped_clock_is_refused():
    with pytest.raises(ModelError, match="shifted or scaled"):
        cuts(Window(t + WAVE, 0, ONE / 2, 1))
