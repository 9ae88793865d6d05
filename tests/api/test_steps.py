"""Each displayed step of a derivation against the next, and what a report says only once."""

import mpmath as mp
import pytest
import sympy as sp

import seasonal_symbolic as ss
from seasonal_symbolic.language.compact import Call, Unit, conjugate, re
from seasonal_symbolic.language.formula import Formula
from seasonal_symbolic.numerics.evaluate import numbers
from seasonal_symbolic.output.document import Equation
from seasonal_symbolic.series.compact.lowering import lowered

SEASON = "(1 + epsilon*cos(omega*t))"
VALUES = {"a": 3, "omega": 2, "epsilon": 0.1}


def linear(new, rest):
    equations = {name: f"{new.get(name, 0)} + {rest[name]}" for name in rest}
    return ss.Model.equations(equations, infected=list(rest), new_infections=new, values=VALUES)


MODELS = {
    "cycle": lambda: ss.Model.cycle(SEASON, ["a*exp(-x)", "density(Gamma(1.5, 2), x)"], values=VALUES),
    "vector": lambda: linear({"I": f"a*{SEASON}*V", "V": "(1 + epsilon*sin(omega*t))*I"}, {"I": "-I", "V": "-2*V"}),
    "steady": lambda: linear({"I": "a*V", "V": f"{SEASON}*I"}, {"I": "-I", "V": "-2*V"}),
    "water": lambda: linear({"I": "I/2 + a*W"}, {"I": "-I", "W": f"I - 2*{SEASON}*W"}),
}


def on_the_page(steps):
    """The definitions and the other equations, read from the blocks that are shown."""
    definitions, equations, results = {}, [], []
    readings = steps._found.readings
    for block in steps.argument():
        if isinstance(block, Formula):
            results.append(block)
            definitions |= block.definitions
        elif isinstance(block, Equation):
            plain = dict.fromkeys(block.right.atoms(Unit), sp.I)
            plain |= {s: steps._series.amplitude for s in block.right.atoms(sp.Symbol) if s.name == "epsilon"}
            left, right = block.left, block.right.xreplace(plain)
            if left.has(*readings):
                equations.append(left - right)
            else:
                is_function = isinstance(left, Call)
                definitions[left.args[0] if is_function else left] = (
                    sp.Lambda(left.args[1], right) if is_function else right
                )
    return definitions, equations, results


def sizes(expressions, definitions, values):
    terms = tuple(re(part * conjugate(part)) for part in expressions)
    plain = lowered(Formula("", terms, definitions=definitions, meanings={0: ""}), values)
    return [mp.sqrt(value) for value in numbers(plain.terms, values, 5, plain.definitions)]


@pytest.mark.parametrize(
    ("name", "growth"), [("cycle", False), ("vector", False), ("water", False), ("steady", False), ("steady", True)]
)
def test_each_step_follows_from_the_one_before(name, growth):
    model, order = MODELS[name](), 4
    series = ss.derive(model, order=order, growth=growth)
    steps = series.steps()
    found, (definitions, equations, (stepwise, result)) = steps._found, on_the_page(steps)
    epsilon, j = model.amplitude, steps._derivation.names.harmonic
    values = {**model.values, epsilon: sp.Rational(1, 10**8)}
    nu = sum(step * epsilon**k for k, step in found.corrections.items())
    definitions[found.unknown] = found.leading + nu if growth else found.leading / (1 + nu)

    def harmonic(place, index):
        total = sp.Add(*(c * epsilon**k for (p, m, k), c in found.harmonics.items() if (p, m) == (place, abs(index))))
        return total if index >= 0 else conjugate(total)

    def residual(equation, index):
        equation = equation.xreplace({j: sp.S(index)})
        calls = (call for call in equation.atoms(Call) if call.args[0] in found.readings)
        return equation.xreplace({c: harmonic(found.readings.index(c.args[0]), c.args[1]) for c in calls})

    # The c_jk and nu_k solve the eigenvalue problem, at each harmonic as far as they are given.
    for index, reached in ((0, 3), (1, 3), (2, 2)):
        errors = sizes([residual(equation, index) for equation in equations], definitions, values)
        assert max(errors) < 1e-8 ** (reached + 0.7)
    # The result follows from the nu_k, is the same written out, and is the series.
    power = 1 if growth else 1 / steps._derivation.exponent
    gaps = sizes([stepwise.expr**power - found.unknown, stepwise.expr - result.expr], definitions, values)
    assert gaps[0] < 1e-8**4.7 and gaps[1] < 1e-60
    final = lowered(Formula("", result.coefficients, definitions=definitions, meanings={0: ""}), values)
    true = ss.derive(model, order=order, growth=growth, numeric=True, digits=20).formula.terms
    assert all(
        abs(a - b) < 1e-17 for a, b in zip(numbers(final.terms, values, 20, final.definitions), true, strict=True)
    )


def test_the_transfer_function_follows_from_the_linear_system():
    model = linear({"E": f"a*{SEASON}*(I + A/2)"}, {"E": "-3*E", "I": "E - I + A", "A": "2*E - 5*A + I/4"})
    matrices, (definitions, _, _) = ss.linearise(model), on_the_page(ss.derive(model).steps())
    (transfer,) = (value for name, value in definitions.items() if name.name == "G")
    s = sp.I * 2 * model.symbol("omega")
    true = (matrices.F.subs(model.amplitude, 0) * (s * sp.eye(3) + matrices.V).inv())[0, 0]
    assert sizes([transfer(2) - true], definitions, model.values) == [0]


def test_steps_name_their_source_and_are_refused_without_harmonics():
    assert "Bacaër (2007)" in repr(ss.derive(ss.load("term_time")).steps())
    with pytest.raises(ss.ModelError, match="no steps"):
        ss.derive(ss.load("two_seasons")).steps()


def test_a_report_says_each_thing_once():
    equations = {"S": "1 - beta*S*I - S", "V": "S/2 - V", "E": "beta*S*I - 3*E", "I": "2*E - I"}
    model = ss.Model.equations(equations, infected=["E", "I"], definitions={"beta": f"a*{SEASON}"}, values=VALUES)
    text = " ".join(repr(ss.report(model, digits=6)).split()).replace(
        "time-averaged model *", "a row of the comparison"
    )
    once = ["beta(t) = a*", "time-averaged model", "G(j) = ", "new(E) =", "R0 is the spectral radius", "(F - W) y"]
    assert [text.count(words) for words in once] == [1] * len(once)
