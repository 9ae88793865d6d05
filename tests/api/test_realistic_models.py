"""Models in the style of the literature, against SciPy on equations that the package has not read."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import pytest
import sympy as sp
from scipy.integrate import solve_ivp
from scipy.optimize import brentq

import seasonal_symbolic as ss

COS, SIN = "(1 + eps*cos(2*pi*t))", "(1 + eps*sin(2*pi*t))"


@dataclass
class Case:
    equations: dict
    new: dict
    """The new infections of each infected compartment. The package is left to find them."""
    values: dict = field(default_factory=dict)
    births: dict = field(default_factory=dict)
    """The other gains whose source stays."""
    stated: dict = field(default_factory=dict)
    amplitude: float = 0.6

    @cached_property
    def model(self):
        values = {**self.values, "eps": self.amplitude}
        return ss.Model.equations(self.equations, infected=list(self.new), disease_free=self.stated, values=values)


class Reference:
    def __init__(self, case):
        self.names = list(case.equations)
        self.symbols = {name: sp.Symbol(name) for name in [*self.names, "t"]}
        self.known = {**self.symbols, **case.values, "eps": case.amplitude}
        self.infected = [self.names.index(name) for name in case.new]
        self.slopes = self.compiled([self.parse(text) for text in case.equations.values()])
        sources = [self.symbols[name] for name in case.new]
        self.net, self.new, self.births = (
            self.compiled(sp.Matrix([self.parse(terms.get(name, 0)) for name in case.new]).jacobian(sources))
            for terms in (case.equations, case.new, case.births)
        )
        start = [0 if name in case.new else case.stated.get(name, 50) for name in self.names]
        self.free = self.follow(self.slopes, self.follow(self.slopes, start, 0, 30)(30), 0, 1)

    def parse(self, text):
        return sp.sympify(text, self.known)

    def compiled(self, expressions):
        return sp.lambdify([self.symbols["t"], [self.symbols[name] for name in self.names]], expressions)

    @staticmethod
    def follow(slopes, start, begin, end):
        return solve_ivp(slopes, (begin, end), start, "DOP853", dense_output=True, rtol=1e-11, atol=1e-14).sol

    def r0(self):
        size = len(self.infected)

        def growth(r):
            def slopes(t, y):
                state = self.free(t)
                return ((self.net(t, state) + (1 / r - 1) * self.new(t, state)) @ y.reshape(size, size)).ravel()

            monodromy = self.follow(slopes, np.eye(size).ravel(), 0, 1)(1).reshape(size, size)
            return np.log(max(abs(np.linalg.eigvals(monodromy))))

        return brentq(growth, 1.5, 8, xtol=1e-10)

    def extinction(self, at):
        def slopes(t, q):
            state = self.free(t % 1)
            births = self.new(t, state) + self.births(t, state)
            return q * (births.T @ (1 - q)) + (self.net(t, state) - births).T @ (1 - q)

        return self.follow(slopes, np.zeros(len(self.infected)), 13, at)(at)


LOSS = "(S + I + R)/100"
CASES = {
    "seasonal vaccination": Case(
        {"S": f"100 - S - v*{SIN}*S + P/2 - {COS}*S*I/3", "P": f"v*{SIN}*S - 3*P/2", "I": f"{COS}*S*I/3 - 7*I"},
        {"I": f"{COS}*S*I/3"},
        {"v": 2},
    ),
    "birth pulse": Case(
        {
            "S": f"4*exp(-3*eps*cos(pi*t)^2)*(S + I + R) - {LOSS}*S - S*I/8",
            "I": f"S*I/8 - 8*I - {LOSS}*I",
            "R": f"8*I - {LOSS}*R",
        },
        {"I": "S*I/8"},
    ),
    "logistic vectors": Case(
        {
            "A": f"f*(M + W)*(1 - A/(K*{COS})) - 9*A",
            "M": "6*A - 5*M - M*I/4",
            "W": "M*I/4 - 5*W",
            "I": "(100 - I)*W/30 - 4*I",
        },
        {"W": "M*I/4", "I": "(100 - I)*W/30"},
        {"f": 20, "K": 200},
    ),
    "relapse": Case(
        {"S": f"100 - S - {COS}*S*I/9", "I": f"{COS}*S*I/9 - (g + 1)*I + r*L", "L": "p*g*I - (r + 1)*L"},
        {"I": f"{COS}*S*I/9", "L": 0},
        {"g": 6, "r": 2, "p": 0.7},
    ),
    "two strains": Case(
        {"S": f"100 - S - {COS}*S*I/9 - {SIN}*S*J/7", "I": f"{COS}*S*I/9 - 6*I", "J": f"{SIN}*S*J/7 - 7*J"},
        {"I": f"{COS}*S*I/9", "J": f"{SIN}*S*J/7"},
    ),
    "patches": Case(
        {
            "S": f"100 - S - a*{SIN}*S + c*U - S*I/4",
            "U": f"50 - U + a*{SIN}*S - c*U - U*J/20",
            "I": f"S*I/4 - 6*I - a*{SIN}*I + c*J",
            "J": f"U*J/20 - 6*J + a*{SIN}*I - c*J",
        },
        {"I": "S*I/4", "J": "U*J/20"},
        {"a": 3, "c": 2},
    ),
    "reservoir": Case(
        {
            "S": "100 - S - S*I/20 - 9*S*B/(200 + B)",
            "I": "S*I/20 + 9*S*B/(200 + B) - g*I",
            "B": f"x*{SIN}*I + r*{COS}*B*(1 - B/1000) - d*B",
        },
        {"I": "S*I/20 + 9*S*B/(200 + B)", "B": f"r*{COS}*B*(1 - B/1000)"},
        {"g": 7, "x": 10, "r": 2, "d": 5},
        births={"B": f"x*{SIN}*I"},
    ),
    "waning immunity": Case(
        {
            "S": f"w*R - 15*{COS}*S*I/(S + E + I + R)",
            "E": f"15*{COS}*S*I/(S + E + I + R) - s*E",
            "I": "s*E - g*I",
            "R": "g*I - w*R",
        },
        {"E": f"15*{COS}*S*I/(S + E + I + R)", "I": 0},
        {"w": 1, "s": 9, "g": 6},
        stated={"S": 100, "R": 0},
    ),
    "frequency dependence with vaccinated births": Case(
        {
            "S": f"60*{SIN} - m*S - 25*{COS}*S*I/(S + I + R)",
            "I": f"25*{COS}*S*I/(S + I + R) - (g + m)*I",
            "R": "40 + g*I - m*R",
        },
        {"I": f"25*{COS}*S*I/(S + I + R)"},
        {"m": 1, "g": 6},
    ),
    "saturating incidence": Case(
        {"S": f"100*{SIN} - S - 20*S*I/(30 + S + I^2)", "I": f"20*S*I/(30 + S + I^2) - 6*{COS}*I"},
        {"I": "20*S*I/(30 + S + I^2)"},
    ),
    "vertical transmission": Case(
        {
            "M": f"300*{COS} - p*b*W - 5*M - M*I/4",
            "W": "M*I/4 + p*b*W - 5*W",
            "I": "(100 - I)*W/30 - 4*I",
        },
        {"W": "M*I/4", "I": "(100 - I)*W/30"},
        {"p": 0.2, "b": 6},
        births={"W": "p*b*W"},
    ),
    "limited treatment": Case(
        {
            "S": f"100 - S - {COS}*S*(I + T/3)/6",
            "I": f"{COS}*S*(I + T/3)/6 - 4*I - c*{SIN}*I/(1 + I/10) + f*T",
            "T": f"c*{SIN}*I/(1 + I/10) - (f + 5)*T",
        },
        {"I": f"{COS}*S*(I + T/3)/6", "T": 0},
        {"c": 8, "f": 1},
    ),
}


@pytest.mark.parametrize("case", CASES.values(), ids=CASES)
@pytest.mark.slow
@pytest.mark.longest
def test_threshold_course_and_extinction(case):
    reference, first = Reference(case), next(iter(case.new))
    assert float(ss.solve(case.model, digits=9).value) == pytest.approx(reference.r0(), rel=1e-8)

    found = ss.extinction(case.model, introduce={first: 1}, at=0.3)
    assert float(found.value) == pytest.approx(reference.extinction(0.3)[0], rel=1e-8)

    start = reference.free(0.3) + 2 * (np.array(reference.names) == first)
    course = ss.simulate(case.model, initial={first: 2}, at=0.3, until=2, points=4)
    expected = reference.follow(reference.slopes, start, 0.3, 2)(course.times)
    assert np.array([course.states[name] for name in reference.names]) == pytest.approx(expected, rel=1e-8, abs=1e-12)


@pytest.mark.parametrize("name", ["birth pulse", "logistic vectors"])
def test_the_series_follows_the_true_value(name):
    case = replace(CASES[name], amplitude=0.01)
    series = ss.derive(case.model, order=3, numeric=True)
    assert sum(float(series[k]) * 0.01**k for k in range(4)) == pytest.approx(Reference(case).r0(), rel=1e-8)
