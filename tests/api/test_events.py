"""An event of any width and date, in models whose R0 is a ratio of means. Every command is right, or refuses."""

import math
from contextlib import suppress
from dataclasses import dataclass
from itertools import pairwise
from random import Random

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.special import i0e

import seasonal_symbolic as ss

BASE, HEIGHT, LOSS = 3, 2, 2.5


@dataclass
class Event:
    """A function with the mean 1, nearly all of which lies within `width` of `date`."""

    shape: str
    width: float
    date: float

    @property
    def text(self):
        w, angle = repr(self.width), f"2*pi*(t - {self.date!r})"
        return {
            "window": f"window(t - {self.date!r}, 0, {w})/{w}",
            "bell": f"exp((cos({angle}) - 1)/{w}^2)/{float(i0e(self.width**-2))!r}",
            "hump": f"max(0, cos({angle}) - cos({w}))*pi/(sin({w}) - {w}*cos({w}))",
        }[self.shape]

    def __call__(self, t):
        w, fall = self.width, 2 * math.sin(math.pi * (t - self.date)) ** 2
        if self.shape == "window":
            return ((t - self.date) % 1 < w) / w
        if self.shape == "bell":
            return math.exp(-fall / w**2) / i0e(w**-2)
        area = sum((-1) ** k * w ** (2 * k + 3) * (2 * k + 2) / math.factorial(2 * k + 3) for k in range(8))
        return max(0, 2 * math.sin(w / 2) ** 2 - fall) * math.pi / area

    def follow(self, slope, start, begin, end):
        """By SciPy, which is told where the event is."""
        reach = {"window": (0, 1), "bell": (-2, 0, 2), "hump": (-0.5 / math.pi, 0.5 / math.pi)}[self.shape]
        cuts = [turn + self.date + self.width * k for turn in range(-1, 16) for k in reach]
        stops = sorted({begin, end, *(t for t in cuts if min(begin, end) < t < max(begin, end))}, reverse=end < begin)
        for low, high in pairwise(stops):
            inside = sorted(np.nextafter(np.nextafter([low, high], [high, low]), [high, low]))
            run = lambda t, y, inside=inside: slope(self(np.clip(t, *inside)), y)  # noqa: E731
            start = solve_ivp(run, (low, high), start, "DOP853", rtol=1e-11, atol=1e-14).y[:, -1]
        return start


def drawn(seed):
    random = Random(seed)
    shape, place = ("window", "bell", "hump")[seed % 3], ("infection", "removal", "hosts")[seed // 3 % 3]
    event = Event(shape, float(f"{10 ** random.uniform(-4, -1.5):.3g}"), round(random.uniform(0.05, 0.9), 4))
    size = f"eps*{event.text}"
    gain, loss = f"(b + {size})" if place == "infection" else "b", f"(g + {size})" if place == "removal" else "g"
    equations = {"H": f"{gain}*S*V - {loss}*H", "V": f"{gain}*S*H - {loss}*V"}
    equations["S"] = f"S*(1 + {size if place == 'hosts' else 0} - S) - {gain}*S*(H + V)"
    model = ss.Model.equations(equations, infected=["H", "V"], period=1, values={"b": BASE, "g": LOSS, "eps": HEIGHT})
    return event, place, model


def r0(place, size=HEIGHT):
    return {"infection": (BASE + size) / LOSS, "removal": BASE / (LOSS + size), "hosts": BASE * (1 + size) / LOSS}[
        place
    ]


def may_refuse():
    """Only for a method that is asked for by name. What the package chooses itself must answer."""
    return suppress(ss.ModelError, ss.PrecisionError)


@pytest.mark.parametrize("seed", [*range(7), *(pytest.param(seed, marks=pytest.mark.slow) for seed in (7, 8))])
def test_threshold(seed):
    _, place, model = drawn(seed)
    true = r0(place)
    solution = ss.solve(model, digits=12)
    assert solution.digits == 12 and float(solution.value) == pytest.approx(true, rel=1e-12)
    assert float(solution.averaged) == pytest.approx(true, rel=1e-6)
    growth = (true - 1) * (LOSS + HEIGHT * (place == "removal"))
    assert float(ss.solve(model, digits=8, growth=True).value) == pytest.approx(growth, rel=1e-8)
    assert ss.sweep(model, {"eps": [0, 1, 3]}).values == pytest.approx([r0(place, size) for size in (0, 1, 3)], 1e-10)
    assert float(ss.critical(model, "b", digits=8).value) == pytest.approx(
        LOSS - HEIGHT if place == "infection" else BASE / true, rel=1e-8
    )
    slope = (r0(place, HEIGHT + 1e-5) - r0(place, HEIGHT - 1e-5)) / 2e-5
    assert float(ss.sensitivity(model, "eps").derivatives["eps"]) == pytest.approx(slope, rel=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize("seed", [9, 10, 12, 14, 15])
@pytest.mark.longest
def test_other_methods(seed):
    _, place, model = drawn(seed)
    true = r0(place)
    for method in ("grid", "floquet", "fourier"):
        with may_refuse():
            found = ss.solve(model, digits=6, method=method)
            assert float(found.value) == pytest.approx(true, rel=10.0**-found.digits)
    with may_refuse():
        proof = ss.solve(model, digits=6, certify=True)
        assert proof.lower - 1e-14 <= true <= proof.upper + 1e-14
    with may_refuse():
        series = ss.derive(model, numeric=True, digits=6)
        start = r0(place, 0)
        wanted = [start, -start / LOSS, start / LOSS**2] if place == "removal" else [start, r0(place, 1) - start, 0]
        assert [float(series[k]) for k in range(3)] == pytest.approx(wanted, rel=10.0 ** (1 - series.digits), abs=1e-12)


@pytest.mark.parametrize("seed", range(18, 24))
@pytest.mark.slow
def test_dynamics(seed):
    event, place, model = drawn(seed)
    model = model.with_values(b=8)

    def rates(height):
        return 8 + HEIGHT * height * (place == "infection"), LOSS + HEIGHT * height * (place == "removal")

    def epidemic(height, y):
        (gain, loss), (hosts, cases) = rates(height), y
        return [hosts * (1 - hosts - 2 * gain * cases), (gain * hosts - loss) * cases]

    def backwards(height, q):
        gain, loss = rates(height)
        return (1 - q) * (gain * q - loss)

    course = ss.simulate(model, initial={"H": 0.001, "V": 0.001, "S": 1}, until=1, points=2)
    assert course.states["H"][-1] == pytest.approx(event.follow(epidemic, [1, 0.001], 0, 1)[1], rel=1e-6)
    date = event.date - 0.04
    chance = ss.extinction(model, introduce={"H": 1}, at=date).value
    assert float(chance) == pytest.approx(event.follow(backwards, [0], 8, date)[0], rel=1e-7)


def test_numbers_that_cancel_in_the_disease_free_equations_cost_no_digit():
    _, place, model = drawn(107)
    assert ss.sweep(model, {"eps": [1, 3]}).values == pytest.approx([r0(place, 1), r0(place, 3)], rel=1e-10)
