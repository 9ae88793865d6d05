import pytest
import sympy as sp

import seasonal_symbolic as ss


def model(infected_equations, **options):
    equations = {"S": "m*(N - S)", **infected_equations}
    return ss.Model.equations(equations, infected=list(infected_equations), **options)


def has(built, **matrices):
    linear = ss.linearise(built)
    differences = (
        getattr(linear, name) - sp.Matrix([list(map(built.parse, row)) for row in rows])
        for name, rows in matrices.items()
    )
    return all(sp.simplify(difference).is_zero_matrix for difference in differences)


@pytest.mark.parametrize(
    ("equation", "gain", "loss"),
    [
        ("b*S*I - g*I", "b*N", "g"),
        ("(b*S - g)*I", "b*N", "g"),
        ("b*(N - I)*I - g*I", "b*N", "g"),
        ("b*S*I/(S + I) - g*I", "b", "g"),
        ("b*S*I/(1 + a*I^2) - g*I", "b*N", "g"),
        ("b*S*(1 - exp(-a*I)) - g*I", "a*b*N", "g"),
        ("k*S*log(1 + b*I/k) - g*I", "b*N", "g"),
        ("b*S*I*(1 + a*I) - g*I - c*I/(1 + a*I)", "b*N", "g + c"),
        ("b*S*I - g*I - min(c*I, 5)", "b*N", "g + c"),
        ("b*S*I + p*m*I - (g + m)*I", "b*N", "g + m - p*m"),
    ],
)
def test_new_infections_are_the_nonlinear_gains(equation, gain, loss):
    assert has(model({"I": equation}), F=[[gain]], V=[[loss]])


@pytest.mark.parametrize("rate", ["(k - 1)", "(k*(1 + cos(t)/9) - 1)", "1/(k - 1)", "-log(1/k)", "-(1 - k)*(k - p)"])
def test_the_values_decide_a_sign_that_brackets_hide(rate):
    built = model({"I": f"b*S*I + {rate}*S*I*p - (k - 2)*S*I - g*I"}, values={"k": 4, "p": 1})
    assert has(built, F=[[f"b*N + {rate}*N*p"]], V=[["g + (k - 2)*N"]])


def test_without_values_a_hidden_sign_needs_the_loss_of_the_susceptibles():
    with pytest.raises(ss.ModelError, match="new_infections: without values it is not clear"):
        ss.linearise(model({"I": "b*S*I + (k - 1)*S*I - g*I"}))
    built = ss.Model.equations({"S": "1 - S - (k - 1)*S*I", "I": "(k - 1)*S*I - g*I"}, infected=["I"])
    assert has(built, F=[["k - 1"]], V=[["g"]])


@pytest.mark.parametrize(
    ("equation", "gain", "loss"),
    [
        ("b*(S - e*P - I)*I - g*I", "b*(N - e)", "g"),
        ("(b*S - 2*P)*I - g*I", "b*N", "g + 2"),
        ("b*S*I/(S + I - 1) - g*I", "b*N/(N - 1)", "g"),
    ],
)
def test_a_bracket_is_a_population_or_a_difference_of_rates(equation, gain, loss):
    built = ss.Model.equations({"S": "N - S", "P": "1 - P", "I": equation}, infected=["I"])
    assert has(built, F=[[gain]], V=[[loss]])


@pytest.mark.parametrize(("flow", "rate"), [("k*S*I", "k"), ("k*I*(1 - (S + Q)/K)", "k*(1 - 1/K)")])
def test_a_transfer_may_depend_on_the_compartments_as_an_infection_does(flow, rate):
    equations = {"S": "1 - S - b*S*I", "I": f"b*S*I - {flow}", "Q": f"p*{flow} - Q"}
    built = ss.Model.equations(equations, infected=["I", "Q"])
    assert has(built, F=[["b", 0], [0, 0]], V=[[rate, 0], [f"-p*{rate}", 1]])


def test_a_reduction_that_is_written_as_a_loss_is_pointed_out():
    assert "counted in V" in " ".join(str(ss.linearise(model({"I": "b*S*I - u*b*S*I - g*I"}))).split())


def test_stated_new_infections_change_the_split():
    built = model({"I": "b*S*I + p*m*I - (g + m)*I"}, new_infections={"I": "b*S*I + p*m*I"})
    assert has(built, F=[["b*N + p*m"]], V=[["g + m"]]) and "as stated" in str(ss.linearise(built))


def test_entry_i_j_is_what_j_gives_to_i():
    built = model({"E": "(1 - p)*b*S*I - s*E", "I": "p*b*S*I + s*E - g*I"})
    assert has(built, F=[[0, "(1 - p)*b*N"], [0, "p*b*N"]], V=[["s", 0], ["-s", "g"]])


def test_a_nonlinear_gain_from_an_infected_compartment_is_a_transfer():
    built = model({"I": "b*S*(I + T) - c*I/(1 + a*I)", "T": "c*I/(1 + a*I) - g*T"})
    assert has(built, F=[["b*N", "b*N"], [0, 0]], V=[["c", 0], ["-c", "g"]])
    assert "it is a transfer" in " ".join(str(ss.linearise(built)).split())


@pytest.mark.parametrize(
    ("equations", "new", "refusal"),
    [
        ({"I": "b*S*(I + 1) - I"}, None, "equations.I: infection arises from nothing"),
        ({"I": "2*I - I*g"}, None, "new_infections: .*cannot be told"),
        ({"I": "S*I^2 - I"}, None, "new_infections: .*cannot be told"),
        ({"I": "S*sqrt(I) - I"}, None, "equations.I: .*not differentiable in I"),
        ({"I": "S*I^p - I"}, None, "equations: .*to the power p"),
        ({"I": "S*I/(I + J) - I", "J": "I - J"}, None, "equations.I: .*0/0"),
        ({"I": "S*I"}, None, "equations.I: cases never leave I"),
        ({"I": "S*I - J - I", "J": "I - J"}, None, "equations.I: V has a positive off-diagonal entry"),
        ({"I": "S*I - c*I - g*I"}, {"I": "-c*I"}, "new_infections.I: F has a negative entry"),
        ({"I": "S*I - I"}, {"I": "b*S*I"}, "new_infections.I: .*not part of the equation"),
    ],
)
def test_what_breaks_the_theory_is_refused_by_name(equations, new, refusal):
    with pytest.raises(ss.ModelError, match=refusal):
        ss.linearise(model(equations, new_infections=new))


def test_a_forgotten_infected_compartment_is_named():
    with pytest.raises(ss.ModelError, match="If E holds infection, add it to `infected`"):
        ss.linearise(ss.Model.equations({"S": "1 - S", "E": "S*I - E", "I": "E - I"}, infected=["I"]))


def test_the_json_holds_the_state_and_both_matrices():
    found = ss.linearise(model({"I": "b*S*I - g*I"})).to_json()
    assert (found["types"], found["disease_free"], found["V"]) == (["I"], {"S": "N"}, [["g"]])


def test_the_other_kinds_have_their_own_linear_forms():
    kernel = ss.Model.kernel([["a*(1 + eps*cos(t))*exp(-b*x)"]])
    assert sp.simplify(ss.linearise(kernel).integral[0] - kernel.parse("a*(1 + eps*cos(t))/b")) == 0
    steps = ss.linearise(ss.Model.steps([[[3]], [[1]]], [[[0.5]], [[0]]]))
    assert (steps.F.tolist(), (2 * steps.V).tolist()) == ([[0, 1], [3, 0]], [[2, 0], [-1, 2]])
