"""Random formulas, and the outside programs that run what is exported."""

import os
import shutil
from random import Random

import pytest
import sympy as sp
from hypothesis import strategies as st

NUMBERS = [*map(sp.Rational, ["2", "-3", "1/2", "-2/3", "0.137", "-1.1"]), sp.pi, sp.sqrt(2)]
POWERS = list(map(sp.Rational, ["2", "3", "-1", "-2", "1/2", "-1/2", "1/3", "-3/2"]))


@pytest.fixture(scope="session")
def program():
    """Finds an outside program. One that CI installs may be missing only elsewhere."""

    def find(name, *, on_ci=True):
        if found := shutil.which(name):
            return found
        if on_ci and os.environ.get("CI"):
            pytest.fail(f"{name} is not installed")
        pytest.skip(f"{name} is not installed")

    return find


def grown(random, symbols, depth):
    if depth == 0:
        return random.choice(symbols if random.random() < 0.7 else NUMBERS)
    u, v = (grown(random, symbols, random.randrange(depth)) for _ in range(2))
    builders = [
        lambda: u + v,
        lambda: u - v,
        lambda: -u * v,
        lambda: u * (v - symbols[0]) / 3,
        lambda: u / (2 + v**2),
        lambda: (1 + u**2) ** sp.sin(v),
        lambda: (1 + u**2) ** random.choice(POWERS),
        lambda: random.choice([sp.sin, sp.cos, sp.atan, sp.tanh])(u),
        lambda: sp.exp(-sp.cos(u)),
    ]
    return random.choice(builders)()


@pytest.fixture(scope="session")
def expressions():
    """Makes a strategy of expressions that are real and moderate wherever their symbols are near 1."""
    return lambda symbols: st.integers(0, 2**32).map(lambda seed: grown(Random(seed), symbols, 4))
