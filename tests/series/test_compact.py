"""The compact form against the recursion on numbers, against known formulas, and for its length."""

import random

import mpmath as mp
import numpy as np
import pytest
import sympy as sp

import seasonal_symbolic as ss
from seasonal_symbolic.api.quantity import Quantity
from seasonal_symbolic.numerics.evaluate import numbers
from seasonal_symbolic.output.plain import length
from seasonal_symbolic.output.text import render
from seasonal_symbolic.series.arithmetic import NoFormula
from seasonal_symbolic.series.compact.derivation import Compact, glossary
from seasonal_symbolic.series.compact.loop import Loop
from seasonal_symbolic.series.compact.lowering import lowered
from seasonal_symbolic.series.compact.matrices import Matrices
from seasonal_symbolic.series.numeric import coefficients

SEASON = "(1 + epsilon*cos(omega*t))"
WAVES = ["cos(omega*t)", "sin(omega*t)", "cos(omega*t - phi)", "cos(2*omega*t)/2", "(cos(omega*t) + 1/3)/2"]


def random_model(seed):
    """A chain with random further links, in which any rate may be seasonal."""
    rng = random.Random(seed)
    names = ["E", "I", "A", "W"][: rng.randint(1, 4)]
    values, rates, new = {"omega": 2, "epsilon": 0.1}, dict.fromkeys(names, "0"), {}

    def rate(chance):
        values[name := f"a{len(values)}"] = sp.Rational(rng.randint(2, 30), 10)
        if rng.random() >= chance:
            return name
        values.update({"phi": 1} if "phi" in (wave := rng.choice(WAVES)) else {})
        return f"{name}*(1 + epsilon*{wave})"

    extra = [rng.sample(names, 2) for _ in range(rng.randint(0, 1) * (len(names) > 1))]
    for source, target in [*zip(names, names[1:], strict=False), *extra]:
        flow = f"{rate(0.15)}*{source}"
        rates[source] += f" - {flow}"
        rates[target] += f" + {flow}"
    others = [(rng.choice(names), rng.choice(names), 0.3) for _ in range(rng.randint(0, 2))]
    for source, target, chance in [(names[-1], names[0], 1), *others]:
        new[target] = new.get(target, "0") + f" + {rate(chance)}*{source}"
    equations = {name: f"{rates[name]} + {new.get(name, 0)} - {rate(0.1)}*{name}" for name in names}
    return ss.Model.equations(equations, infected=names, new_infections=new, values=values, period="2*pi/omega")


def assert_right(formula, quantity, digits=12):
    plain = lowered(formula, quantity.values)
    found = numbers(plain.coefficients, quantity.values, digits + 2, plain.definitions)
    true, _ = coefficients(quantity.problem, quantity.values, len(found) - 1, digits + 2)
    assert all(mp.almosteq(a, b, 10.0**-digits, 1e-25) for a, b in zip(found, true, strict=True)), (found, true)
    assert set(formula.meanings) == set(formula.definitions) and all(formula.meanings.values())


@pytest.mark.parametrize("seed", range(7))
@pytest.mark.parametrize("kind", [Loop, Matrices])
def test_random_models_agree_with_the_recursion_on_numbers(seed, kind):
    model = random_model(seed)
    quantity = Quantity(model, "E" if seed % 3 == 1 else None, seed % 3 == 2)
    problem, order = quantity.problem, 4 if seed % 4 == 0 else 2
    try:
        derivation = Compact(problem, glossary(problem, quantity.words), order, model.values, kind, seed % 2 * 3)
    except NoFormula:
        assert kind is Loop and len({term.row for term in problem.gains}) > 2
    else:
        assert_right(derivation.formula("R"), quantity)


@pytest.mark.parametrize("name", ["chikungunya", "cholera", "fixed_period"])
@pytest.mark.parametrize("growth", [False, True])
def test_examples(name, growth):
    model = ss.load(name)
    assert_right(
        ss.derive(model, order=4 - growth, growth=growth, form="compact").printed, Quantity(model, growth=growth)
    )


def seir(links=1, **values):
    values = {"b": 3, "sigma": 2, "gamma": 1, "mu": 0.1, "omega": 2, "epsilon": 0.3} | values
    equations = {"S": "mu - beta*S*I - mu*S", "E": "beta*S*I - (sigma + mu)*E", "I": "sigma*E - (gamma + mu)*I"}
    options = {"erlang": {"E": links, "I": links}} if links > 1 else {}
    return ss.Model.equations(
        equations, infected=["E", "I"], definitions={"beta": f"b*{SEASON}"}, values=values, **options
    )


def test_order_4_is_the_polynomial_in_h():
    found = ss.derive(seir(), order=4).to_json()["compact"]
    assert found["coefficients"][4] == "rho_0*(Re(H(1)^2*H(2))/8 - Re(H(1) + H(1)^2)*Re(H(1))/4)"
    assert found["definitions"]["G(j)"] == "b*sigma/((gamma + mu + i*j*omega)*(mu + sigma + i*j*omega))"


def test_the_length_does_not_grow_with_a_chain_and_the_real_form_is_not_derived():
    short, long = (ss.derive(seir(links)) for links in (7, 30))
    assert length(long.printed) <= length(short.printed) + 12 < 220
    assert "real" not in vars(long._forms)
    assert_right(long.printed, Quantity(seir(30)))


def test_a_chain_without_deaths_has_a_value_although_its_geometric_sum_is_0_over_0():
    model = ss.Model.equations(
        {"I": f"b*{SEASON}*I - g*I"}, infected=["I"], new_infections={"I": f"b*{SEASON}*I"}, erlang={"I": 8}
    )
    assert ss.derive(model, form="compact").lambdify()(b=3, g=2, omega=1, epsilon=0) == 1.5


def test_order_0_is_a_sum_over_routes():
    force = f"{SEASON}*(b_I*I + b_W*W)"
    equations = {"I": f"{force} - (gamma + mu)*I", "W": "xi*I - delta*W"}
    model = ss.Model.equations(equations, infected=["I", "W"], new_infections={"I": force})
    found = ss.derive(model, order=0).to_json()["compact"]
    assert found["coefficients"] == ["rho_I + rho_W"]
    assert found["definitions"] == {"k_I": "gamma + mu", "rho_I": "b_I/k_I", "rho_W": "b_W*xi/(delta*k_I)"}


def test_names_step_aside_for_the_users():
    model = ss.Model.cycle(
        "1 + eps*cos(j*t)",
        ["G*exp(-H*x)", "rho*exp(-i*x)"],
        values={"G": 2, "H": 1, "rho": 1, "i": 3, "j": 2, "eps": 0.1},
    )
    series = ss.derive(model, form="compact")
    assert list(series.to_json()["compact"]["definitions"]) == ["Gamma(n)", "varrho_0", "Y(n)", "I"]
    assert_right(series.printed, Quantity(model))


def test_the_users_definitions_keep_their_names():
    model = ss.Model.cycle(SEASON, ["a^2*exp(-x)", "exp(-x)"], definitions={"a": "0.000315*T*(T - 10.25)"})
    found = ss.derive(model).to_json()["compact"]["definitions"]
    assert (found["a"], found["G(j)"]) == ("0.000315*T*(T - 10.25)", "a^2/(1 + i*j*omega)^2")


@pytest.mark.parametrize(("season", "remainder"), [("cos(t)", 4), ("sin(3*t + 1)", 3), ("cos(t) + cos(2*t)", 3)])
def test_the_remainder_skips_an_odd_order_only_if_that_vanishes(season, remainder):
    model = ss.Model.cycle(f"1 + eps*({season})", ["exp(-x)", "exp(-x)"], period="2*pi" if "+ cos" in season else None)
    printed = ss.derive(model).printed
    assert printed.remainder == (4 if ss.derive(model, order=3)[3] == 0 else 3)
    assert printed.remainder >= remainder


def patches(count):
    new = {f"I{i}": " + ".join(f"b{i}{k}*{SEASON if k == 0 else 1}*I{k}" for k in range(count)) for i in range(count)}
    values = {f"b{i}{k}": sp.Rational(1 + (3 * i + k) % 4, 5) for i in range(count) for k in range(count)}
    equations = {name: f"{gain} - (g + {k})*{name}" for k, (name, gain) in enumerate(new.items())}
    return ss.Model.equations(
        equations, infected=list(new), new_infections=new, values=values | {"g": 1, "omega": 2, "epsilon": 0.5}
    )


@pytest.mark.slow
@pytest.mark.longest
def test_many_compartments_are_written_in_matrices():
    series = ss.derive(patches(4))
    assert "largest_eigenvalue(F_0 @ inverse(V))" in render([series.printed]) and r"\begin{pmatrix}" in series.latex()
    assert_right(series.printed, Quantity(patches(4)))


def terms():
    return ss.Model.cycle(
        "1 + eps*(window(t, 0.1, 0.4) + cos(2*pi*t))",
        ["a*exp(-9*x)", "exp(-7*x)"],
        period=1,
        values={"a": 80, "eps": 0.4},
    )


@pytest.mark.parametrize("model", [seir(3), patches(3), terms()], ids=["chains", "matrices", "windows"])
def test_python_code_and_lambdify_agree_with_the_numbers(model):
    series, namespace = ss.derive(model, form="compact"), {}
    true = ss.derive(model, numeric=True, digits=12).lambdify("numpy")()
    exec(series.code("python"), namespace)
    assert np.allclose([namespace["R0"](), float(series.lambdify(digits=12)())], true, rtol=1e-10, atol=0)


def test_conditions_are_those_of_the_real_form():
    model = ss.Model.cycle(
        "1 + eps*window(t, s, e)", ["exp(-x)", "exp(-x)"], period=1, values={"s": 0.7, "e": 0.2, "eps": 0.1}
    )
    real, compact = (ss.derive(model, order=1, form=form).printed.conditions for form in ("real", "compact"))
    assert real and set(real) == set(compact)


@pytest.mark.parametrize("options", [{"form": "short"}, {"form": "compact", "numeric": True}])
def test_bad_forms_are_refused(options):
    with pytest.raises(ss.ModelError, match="form"):
        ss.derive(seir(), **options)


def test_a_table_has_a_formula_in_its_harmonics():
    model = ss.load("trap_counts")
    series, decimals = ss.derive(model), ss.derive(model, numeric=True)
    assert "f(j) = harmonic(p(t), j)" in render([series.printed])
    assert series.to_json()["coefficients"] == decimals.to_json()["coefficients"]
    assert series.lambdify("numpy")() == decimals.lambdify("numpy")()
    faster = ss.derive(model.with_values(mu=4), numeric=True).lambdify("numpy")()
    assert series.compact.lambdify("numpy")(mu=4) == pytest.approx(faster, rel=1e-5)


def test_harmonics_that_are_numbers_hold_only_at_the_values_that_they_were_found_for():
    values = {"k": 1, "a": 2, "eps": 0.1}
    model = ss.Model.cycle("1 + eps*exp(k*cos(t))", ["a*exp(-x)", "exp(-x)"], values=values)
    function = ss.derive(model, form="compact").lambdify(digits=12)
    true = ss.derive(model.with_values(a=3), numeric=True).lambdify(digits=12)()
    assert mp.almosteq(function(a=3), true, 1e-11)
    with pytest.raises(ss.ModelError):
        function(k=2)


def test_an_abstract_kernel_keeps_its_harmonics_as_symbols():
    series = ss.derive(ss.Model.cycle(SEASON), order=4)
    assert "Re(H(1)^2*H(2))/8" in repr(series)
    point = dict(zip(sorted(series[4].free_symbols, key=str), (2, 1 + sp.I, sp.I / 3), strict=True))
    assert sp.simplify(series[4].subs(point) - series.compact[4].subs(point)) == 0


def test_a_high_harmonic_is_not_refused_where_the_real_form_is_not():
    model = ss.Model.cycle("1 + eps*(cos(t) + cos(365*t))", ["exp(-x)", "exp(-x)"])
    assert ss.derive(model).to_json()["compact"]["coefficients"][2] == "rho_0*Re(H(1) + H(365))/2"
