import mpmath as mp
import numpy as np
import pytest
import sympy as sp

from seasonal_symbolic.language.nodes import LOCAL, TIME, Pieces, Tabulated, Window
from seasonal_symbolic.numerics.precision import to_mpf, working
from seasonal_symbolic.problem.coefficients import season_of, spectrum
from seasonal_symbolic.problem.problem import Problem, Term

ONE = sp.S.One
WAVE = sp.cos(2 * sp.pi * TIME)
SAW = Tabulated(sp.core.symbol.Str("saw"), TIME, ONE, Pieces((0, ONE / 2), (LOCAL, ONE / 2 + LOCAL)))


def problem(season):
    return Problem(("I",), (Term(0, 0, season),), period=ONE)


@pytest.mark.parametrize(
    ("season", "harmonic"),
    [
        (sp.exp(3 * WAVE), lambda j: mp.besseli(j, 3)),
        (1 / (ONE * 5 / 4 - WAVE), lambda j: mp.mpf(4) / 3 / 2**j),
        (Window(TIME, 0, ONE / 3, 1), lambda j: mp.expjpi(mp.mpf(-j) / 3) * mp.sincpi(mp.mpf(j) / 3) / 3),
        (SAW, lambda j: 1j / (2 * mp.pi * j) if j else 0.5),
        (abs(sp.sin(sp.pi * TIME)), lambda j: 2 / (mp.pi * (1 - 4 * j**2))),
        (sp.sqrt(1 - WAVE), lambda j: mp.sqrt(8) / (mp.pi * (1 - 4 * j**2))),
    ],
)
def test_harmonics_match_their_closed_forms(season, harmonic):
    with working(20):
        found = spectrum(season, problem(season), {}, 30)
    with working(40):
        for j, ball in enumerate(found):
            error = abs(mp.mpc(to_mpf(ball.real), to_mpf(ball.imag)) - harmonic(j))
            assert error <= 2 * float(ball.rad()) + 1e-35 and ball.rad() < 1e-17


def test_samples_have_the_shape_of_the_times():
    times = np.array([0.25, 0.75, 1.25])
    assert season_of(problem(SAW), {}).at(times)[0] == pytest.approx([0.25, 0.75, 0.25])
    assert season_of(problem(ONE), {}).at(times)[0].tolist() == [1, 1, 1]
