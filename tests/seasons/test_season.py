import math

import numpy as np
import pytest
import sympy as sp
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import beta, i0e

import seasonal_symbolic as ss
from seasonal_symbolic.language.nodes import TIME
from seasonal_symbolic.numerics.discs import Disc, Discs
from seasonal_symbolic.numerics.program import compiled
from seasonal_symbolic.seasons.season import Unresolved, resolved
from seasonal_symbolic.seasons.signs import negative_times

WAVE = "cos(2*pi*(t - 0.3137))"
STEPS = [sp.exp, sp.sin, sp.cos, sp.tanh, sp.atan, sp.cosh, sp.sinh, sp.tan]
STEPS += [lambda u: u**3 - u, lambda u: 1 / (2 + u**2), lambda u: sp.sqrt(1 + u**2), lambda u: sp.log(2 + u**2) * TIME]


def season(text):
    return resolved([ss.Model.cycle(f"2 + {WAVE}", ["exp(-x)"]).parse(text)], sp.S.One, {})


@given(st.lists(st.sampled_from(STEPS), min_size=1, max_size=3), st.floats(-1.2, 1.2), st.floats(1e-3, 0.6))
def test_a_disc_holds_the_function_on_its_whole_rim(steps, centre, radius):
    function, found = TIME, Discs()
    for step in steps:
        function = step(function)
    with np.errstate(all="ignore"):
        (disc,) = compiled(function).run({TIME: Disc(np.array([centre]), np.array([radius]))}, found.operations)
        rim = sp.lambdify(TIME, function)(centre + radius * np.exp(2j * np.pi * np.arange(200) / 200))
    if np.isfinite(disc.radius[0]) and not np.any(found.singular):
        assert abs(rim - disc.centre).max() <= disc.radius[0] * (1 + 1e-9) + 1e-14 * abs(disc.centre[0])


@pytest.mark.parametrize(
    ("text", "mean"),
    [
        (f"exp(1e3*({WAVE} - 1))", i0e(1e3)),
        (f"1 + 1e4*exp(1e9*({WAVE} - 1))", 1 + 1e4 * i0e(1e9)),
        (f"abs({WAVE})", 2 / math.pi),
        (f"min(1/2, max(0, {WAVE}))", 1 / 6 + (1 - math.sqrt(3) / 2) / math.pi),
        (f"sqrt(max(0, {WAVE}))", beta(0.5, 0.75) / (2 * math.pi)),
        (f"sqrt(1 + {WAVE})", math.sqrt(8) / math.pi),
        (f"1/(1.000001 + {WAVE})", 1 / math.sqrt(2.000001e-6)),
        ("1 + 1e6*window(t, 0.4, 0.400001)", 2),
        ("exp(cos(2*pi*365*t))", math.e * i0e(1)),
    ],
)
def test_means(text, mean):
    assert season(text).means()[0, 0] == pytest.approx(mean, rel=1e-7 if "1e9" in text else 1e-10)


def test_kinks_are_edges():
    edges = season(f"max(0, {WAVE})").mesh.edges[0]
    assert [abs(edges - kink).min() for kink in (0.0637, 0.5637)] == pytest.approx([0, 0], abs=1e-14)


def test_the_briefest_dip_is_found():
    touching, dipping = season(f"1 - {WAVE}"), season(f"1 - 1.01*exp(1e10*({WAVE} - 1))")
    assert np.isnan(negative_times(touching, touching.expressions)[0, 0])
    assert negative_times(dipping, dipping.expressions)[0, 0] == pytest.approx(0.3137, abs=1e-6)


@pytest.mark.parametrize("text", ["exp(cos(2*pi*1e6*t))", "window(t, 0.5, 0.5 + 1e-14)"])
def test_too_much_detail_is_refused(text):
    with pytest.raises(Unresolved, match="cannot be resolved"):
        season(text)


@pytest.mark.parametrize("text", [f"sqrt(0.999 - {WAVE})", f"1/(1 - {WAVE})", f"log({WAVE})"])
def test_what_is_not_a_number_is_refused(text):
    with pytest.raises(ss.ModelError, match="not a finite real number at t"):
        season(text)
