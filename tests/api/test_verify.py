"""`verify` passes what is right, and each of its rows fails when the thing that it checks is made wrong."""

import json
from dataclasses import replace
from importlib import import_module

import pytest
import sympy as sp
from typer.testing import CliRunner

import seasonal_symbolic as ss
from seasonal_symbolic.checks import truncation
from seasonal_symbolic.cli.main import app
from seasonal_symbolic.model.files import examples
from seasonal_symbolic.numerics.precision import working
from seasonal_symbolic.problem import reduce
from seasonal_symbolic.solvers import choose
from seasonal_symbolic.stages import transforms

verify = import_module("seasonal_symbolic.api.verify")

WAVE = "1 + epsilon*cos(2*pi*t)"
COEFFICIENTS, ORDER = "formulas against numeric coefficients", "formula against the solver"


def failures(model, **options):
    result = ss.verify(model, **options)
    failed = {check["name"].partition(",")[0] for check in result.to_json()["checks"] if check["passed"] is False}
    assert result.passed == (not failed) == ("FAILED" not in repr(result))
    return failed


@pytest.fixture
def quick(monkeypatch):
    """The radius has tests of its own, and its estimate serves the other checks as well."""
    monkeypatch.setattr(verify, "refine", import_module("seasonal_symbolic.checks.radius").estimate)


@pytest.mark.parametrize("name", examples())
@pytest.mark.slow
def test_every_example_passes_every_check(name, quick):
    found = ss.verify(ss.load(name)).to_json()
    assert [check for check in found["checks"] if check["passed"] is not True] == []
    least = 4 if name in ("mass_treatment", "thermal") else 5  # These have no series.
    assert (
        found["passed"] and len(found["checks"]) >= least and found["digits"] == 15 and found["confirmed_digits"] >= 11
    )


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("fixed_period", {"growth": True}),
        ("cholera", {"growth": True}),
        ("two_seasons", {"growth": True}),
        ("ross_malaria", {"type": "I"}),
        ("two_stage", {"order": 0}),
        ("two_stage", {"order": 11, "digits": 60}),
    ],
)
@pytest.mark.slow
@pytest.mark.longest
def test_other_quantities_orders_and_digits(name, options, quick):
    found = ss.verify(ss.load(name), **options).to_json()
    assert all(check["passed"] for check in found["checks"])
    assert found["confirmed_digits"] >= options.get("digits", 10)


def spoil_series(monkeypatch, order, error):
    def derive(*arguments, **options):
        series = ss.derive(*arguments, **options)
        terms = list(series.printed.terms)
        terms[order] += error * (terms[order] or 1)
        return replace(series, printed=replace(series.printed, terms=tuple(terms)))

    monkeypatch.setattr(verify, "derive", derive)


@pytest.mark.parametrize("name", ["two_stage", "fixed_period", "cholera", "two_seasons"])
@pytest.mark.parametrize("order", [0, 1, 4])
@pytest.mark.slow
def test_a_wrong_coefficient_fails_both_checks_of_the_series(name, order, quick, monkeypatch):
    spoil_series(monkeypatch, order, sp.Rational(1, 10**4))
    assert failures(ss.load(name)) == {COEFFICIENTS, ORDER}


def test_a_coefficient_that_is_wrong_in_its_last_digits_fails(quick, monkeypatch):
    spoil_series(monkeypatch, 4, sp.Rational(1, 10**12))
    assert COEFFICIENTS in failures(ss.load("two_stage"))


@pytest.mark.parametrize("order", [2, 10])
def test_an_error_that_both_recursions_share_is_caught_by_the_solver(order, quick, monkeypatch):
    coefficients = truncation.coefficients

    def wrong(*arguments):
        found, digits = coefficients(*arguments)
        with working(50):
            found[order] += found[order] / 1000
        return found, digits

    spoil_series(monkeypatch, order, sp.Rational(1, 1000))
    monkeypatch.setattr(truncation, "coefficients", wrong)
    assert failures(ss.load("two_stage"), order=10) == {ORDER}


def test_a_wrong_transform_fails_against_quadrature_and_the_grid(quick, monkeypatch):
    """The wrong transform is that of another duration, so that the series and the Fourier method agree with it."""
    density = transforms._density
    monkeypatch.setattr(
        transforms, "_density", lambda d, power: density(d.func(d.args[0] * sp.S("1000001/10^6")), power)
    )
    # Transforms are cached, so the parameter's name is one that no other test uses.
    model = ss.Model.cycle(WAVE, ["exp(-x)*survival(Fixed(spoilt), x)"], values={"spoilt": 0.3, "epsilon": 0.5})
    assert failures(model) >= {*(f"G_{j} against quadrature" for j in range(4)), "Fourier method", "grid method"}


def spoil_linearisation(monkeypatch, model, **changes):
    wrong = replace(reduce.linearise(model), **changes)
    for module in (reduce, verify):
        monkeypatch.setattr(module, "linearise", lambda model: wrong)


@pytest.mark.parametrize(("in_f", "in_v"), [(1, 0), (0, 1), (1, 1)])
def test_a_wrong_linearisation_fails_even_if_f_minus_v_is_right(in_f, in_v, quick, monkeypatch):
    model = ss.load("seir")
    linear, error = reduce.linearise(model), sp.ImmutableMatrix([[sp.Rational(1, 10**8), 0], [0, 0]])
    spoil_linearisation(monkeypatch, model, F=linear.F + in_f * error, V=linear.V + in_v * error)
    assert failures(model) == {"F and V against the equations"}


def test_the_equilibrium_at_frozen_time_fails_as_a_disease_free_state(quick, monkeypatch):
    model = ss.load("ross_malaria")
    known = reduce.linearise(model).uninfected.known
    monkeypatch.setitem(known, model.symbol("s"), model.parse("p_0*(1 + epsilon*cos(omega*t))"))
    assert "disease-free state against the equations" in failures(model)


@pytest.mark.parametrize("method", ["fourier", "floquet", "grid"])
def test_a_solver_that_claims_a_wrong_digit_fails(method, quick, monkeypatch):
    solver = choose._solver(method)
    solve = solver.solve

    def wrong(*arguments, **options):
        estimate = solve(*arguments, **options)
        return replace(estimate, value=estimate.value * (1 + 1e-9))

    monkeypatch.setattr(solver, "solve", wrong)
    assert {f"{method} method", f"{method.title()} method"} & failures(ss.load("two_stage"))


def test_steps_that_are_unrolled_wrongly_fail_against_their_product(quick, monkeypatch):
    terms = reduce._step_terms
    monkeypatch.setattr(reduce, "_step_terms", lambda ms, name: terms([ms[0]] * len(ms), name))
    assert failures(ss.load("two_seasons")) == {"product of the steps"}


def test_one_method_alone_confirms_nothing():
    result = ss.verify(ss.Model.cycle("1 + 0.5*cos(2*pi*t)", ["2*density(Fixed(1), x)"]))
    assert abs(result.value - 3) < 1e-15 and result.radius is None and result.to_json()["confirmed_digits"] == 0
    assert "Only one method" in result.warnings[0] and "by no second method" in " ".join(repr(result).split())


def test_an_amplitude_outside_the_radius_is_a_warning():
    result = ss.verify(ss.Model.cycle(WAVE, ["density(Gamma(400, 400), x)"], values={"epsilon": 0.5}))
    assert result.passed and "outside the radius" in result.warnings[0]


@pytest.mark.parametrize(("order", "status", "true"), [(1, 0, None), (2, 1, "-a_1*a_2/(2*(omega^2 + (b_1 + b_2)^2))")])
def test_a_formula_that_falls_short_of_the_order_exits_with_1(order, status, true, quick):
    result = CliRunner().invoke(app, f"verify two_stage --order {order} --formula a_1*a_2/(b_1*b_2) --json".split())
    found = json.loads(result.stdout)
    assert (result.exit_code, found["passed"], found["correct_through"]) == (status, not status, 1)
    assert found["first_difference"] == (true and {"given": "0", "true": true})


def rows(model, **options):
    return {check["name"]: check for check in ss.verify(model, **options).to_json()["checks"]}


def test_few_digits_do_not_blunt_the_checks(quick, monkeypatch):
    spoil_series(monkeypatch, 4, sp.Rational(1, 10**8))
    assert COEFFICIENTS in failures(ss.load("two_stage"), digits=1)


@pytest.mark.parametrize(("rate", "through", "passed"), [("1e-8", 3, True), ("1e-25", 1, None)])
def test_terms_below_the_solvers_error_do_not_count_as_checked(rate, through, passed, quick):
    model = ss.Model.cycle(WAVE, [f"exp(-{rate}*x)", f"exp(-2*{rate}*x)"], values={"epsilon": 0.5})
    row = rows(model)[ORDER]
    assert row["finding"].endswith(f"sees through order {through}") and row["passed"] is passed


def test_no_method_is_credited_with_a_zero_that_needs_none():
    found = ss.verify(ss.Model.kernel([[0, "exp(-x)"], [0, 0]])).to_json()
    assert (found["value"], found["confirmed_digits"]) == ("0", 0)
    assert not any("method," in check["name"] for check in found["checks"])


def test_the_number_is_checked_where_the_series_is_out_of_reach(monkeypatch):
    def derive(*arguments, **options):
        raise ss.PrecisionError("the coefficients cannot be computed reliably")

    monkeypatch.setattr(verify, "derive", derive)
    found = rows(ss.load("two_stage"))
    assert found["series"]["passed"] is None and found["Floquet method, 15 digits"]["passed"]


@pytest.mark.parametrize("share", [0.7, 1, 1.3])
def test_neglected_terms_that_cancel_each_other_do_not_fail(share, quick, monkeypatch):
    """A faint second harmonic makes order 3 as small as order 4 at the largest amplitude that is tried."""
    monkeypatch.setattr(truncation, "_largest_amplitude", lambda *arguments: sp.Rational(1, 1000))
    forcing = "1 + epsilon*(cos(2*pi*t) + h*cos(4*pi*t))"
    model = ss.Model.cycle(forcing, ["exp(-5*x)", "exp(-3*x)"], values={"epsilon": 0.5, "h": 0.001})
    series = ss.derive(model, order=4, numeric=True)
    assert failures(model.with_values(h=float(-share * series[4] / series[3] / 10**6)), order=2) == set()
