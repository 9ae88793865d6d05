"""Functions with arguments, and switches, against closed forms. With one compartment R0 is mean gain over mean loss."""

import mpmath as mp
import pytest
import sympy as sp

import seasonal_symbolic as ss
from seasonal_symbolic.output.plain import plain

WARM = {"T": "29 + 8*sin(2*pi*t)"}


def model(gain, definitions=WARM, others=None, data=None, **values):
    equations = {"I": f"({gain})*I*(1 - I) - I", **(others or {})}
    return ss.Model.equations(equations, infected="I", definitions=definitions, values=values, period=1, data=data)


def share(threshold):
    """Of the period, in which T is above the threshold."""
    return mp.acos((mp.mpf(threshold) - 29) / 8) / mp.pi


@pytest.mark.parametrize(
    ("gain", "expected"),
    [
        ("ifelse(T > 26, 3, 0)", lambda: 3 * share(26)),
        ("ifelse(26 < T ≤ 30, 3, 1)", lambda: 1 + 2 * (share(26) - share(30))),
        ("ifelse(T < 23 or (T > 30 and T <= 36), 1, 0)", lambda: 1 - share(23) + share(30) - share(36)),
        ("ifelse(T < 30, ifelse(sqrt(30 - T) > 2, 1, 0), 0)", lambda: 1 - share(26)),
        ("ifelse(T > 21, 3, 0)", lambda: 3),
        ("ifelse(T > 29, 3, 0)", lambda: 1.5),
        ("Heaviside(T - 36.999999999)", lambda: share("36.999999999")),
        ("Heaviside(mod(t, 1) - 0.25)*mod(t, 1)", lambda: mp.mpf(15) / 32),
        ("mod(t - 0.1, 0.5)", lambda: 0.25),
        ("ifelse(T > 29, sqrt(T - 29), 0)", lambda: mp.sqrt(8) * mp.beta(0.75, 0.5) / (2 * mp.pi)),
        ("T*ifelse(I > 0.01, 1, 2)", lambda: 58),
    ],
)
@pytest.mark.parametrize("digits", [10, 24])
@pytest.mark.slow
def test_a_switch_keeps_every_digit(gain, expected, digits):
    found = ss.solve(model(gain, WARM if "T" in gain else {}), digits=digits)
    with mp.workdps(60):
        assert found.digits >= min(digits, 18) and abs(found.value / expected() - 1) < mp.mpf(10) ** (1 - found.digits)


@pytest.mark.parametrize("method", ["collocation", "floquet", "grid"])
def test_each_method(method):
    found = ss.solve(model("ifelse(T > 26, 3, 1)"), method=method, digits=10)
    assert float(found.value) == pytest.approx(float(1 + 2 * share(26)), rel=1e-9)


def test_a_threshold_that_moves_has_its_slope():
    found = ss.sensitivity(model("ifelse(T > c, b, 0)", b=3, c=26), digits=8).derivatives
    assert float(found["c"]) == pytest.approx(float(-3 / mp.pi / mp.sqrt(55)), rel=1e-7)
    assert float(found["b"]) == pytest.approx(float(share(26)), rel=1e-7)


def test_a_sweep_crosses_the_extremes():
    found = ss.sweep(model("ifelse(T > c, 3, 0)", c=26), {"c": [20, 21, 26, 37]}).values
    assert list(found) == pytest.approx([3, 3, float(3 * share(26)), 0], rel=1e-10)


def test_a_switch_on_a_numeric_state():
    """1/S obeys a linear equation, whose periodic solution is below its mean for half of the time."""
    found = ss.solve(model("ifelse(S > 1, 3, 1)", {}, {"S": "S*(1 - (1 + cos(2*pi*t)/2)*S)"}), digits=10)
    assert found.digits == 10 and float(found.value) == pytest.approx(2, rel=1e-10)


@pytest.mark.parametrize(("sign", "expected"), [(">", 1), (">=", 3)])
def test_data_that_meet_the_threshold_exactly(tmp_path, sign, expected):
    (tmp_path / "p.csv").write_text("\n".join(["0.3", "0.1", "0.7", "0.3"] * 3))
    data = {"p": ss.Data.read(tmp_path / "p.csv")}
    for digits in (8, 20):
        found = ss.solve(model(f"ifelse(p {sign} 0.1 + a, 4, 0)", {}, data=data, a=0.2), digits=digits)
        assert found.digits == digits and abs(found.value / expected - 1) < 10.0**-digits


def test_data_and_functions_at_another_time(tmp_path):
    (tmp_path / "p.csv").write_text("\n".join(map(str, range(1, 13))))
    data = {"p": ss.Data.read(tmp_path / "p.csv")}
    for gain in ("p(t - 1/4)", "f(t - 1/4)"):
        found = ss.solve(model(f"{gain}*window(t, 0, 1/12)", {"f(t)": "g", "g": "p"}, data=data))
        assert float(found.value) == pytest.approx(10 / 12, rel=1e-12)


def test_the_series_with_a_switch_beside_the_amplitude():
    series = ss.derive(model("ifelse(T > 26, 3*(1 + epsilon), 3)", epsilon=0.1), order=1)
    assert float(series[1]) == pytest.approx(float(3 * share(26)), rel=1e-12)


OWN = {
    "f(x, b)": "x*b + a",
    "g(a)": "f(a, 2)",
    "h(t)": "w*k",
    "k": "window(t, 0, 1/2)",
    "root(y)": "ifelse(y > 0, sqrt(y), 0)",
}


@pytest.mark.parametrize(
    ("text", "same"),
    [
        ("f(b, a)", "a*b + a"),
        ("g(3)", "6 + a"),
        ("root(-4) + root (9)", "3"),
        ("h (1 - a) + h(t)", "w*k*(1 - a) + w*k"),
        ("h(t - b)", "w*window(t, b, b + 1/2)"),
        ("mod (1 + a) + sum (a) + and*or", "mod*(1 + a) + sum*a + and*or"),
        ("mod(7, 3) + Heaviside(0)", "2"),
        ("ifelse(a > b, -w*I, 0)", "-ifelse(a > b, w, 0)*I"),
        (sp.Piecewise((sp.Function("g")(1), sp.Symbol("a") >= 1), (0, True)), "ifelse(a >= 1, 2 + a, 0)"),
    ],
)
def test_meaning(text, same):
    known = model("g(b)*h*mod*sum*and*or", OWN)
    assert known.parse(text) == known.parse(same)


@pytest.mark.parametrize("text", ["ifelse(a > b and a <= 3, w, 0)", "ifelse(a >= b or w > 1, 1, a)", "mod(t - a, 1)"])
def test_what_is_printed_is_read_back(text):
    known = model("g(b)*h", OWN)
    assert plain(known.parse(text)) == text


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("f(2)", {"f(y)": "y*f(y - 1)"}), "f depends on itself"),
        (("f(2, 3)", {"f(y)": "y"}), r"Write f\(y\)"),
        (("f", {"f(y)": "y"}), "without its arguments"),
        (("f(2*t)", {"f(t)": "I"}), "not t less a delay"),
        (("f30(a)", {"f0(y)": "y", **{f"f{k + 1}(y)": f"f{k}(2*y) - f{k}(2*y + 1)" for k in range(30)}}), "limit"),
        (("ifelse(T, 1, 2)",), "compares"),
        (("T > 2",), "belongs in"),
        (("mod(t^2, 1)", {}), "shifted or scaled"),
        (("mod(t, 2)", {}), "repeats every 2"),
        (("ifelse(t > 0.5, 1, 2)", {}), "not periodic"),
        (("sqrt(35 - T)",), r"t = 0\.\d+.*ifelse"),
        (("T*ifelse(I > 0, 1, 2)",), "no linearisation"),
        (("S", WARM, {"S": "ifelse(S > T/20, 1, 2) - S"}), "switches with the compartments"),
    ],
)
def test_refusals(arguments, message):
    with pytest.raises(ss.ModelError, match=message):
        ss.solve(model(*arguments))


def test_names_that_look_like_products_and_a_gain_that_looks_like_a_loss():
    equations = {"A": "1 - A", "I": "tA*tI*A*(exp(a*I) - 1) - I"}
    built = ss.Model.equations(equations, infected="I", definitions={"tI": 2}, values={"a": 3, "tA": 5})
    assert ss.solve(built).value == 30
