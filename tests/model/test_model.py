"""Models from files and from Python, and the mistakes that people make in them."""

import pickle

import pytest
import sympy as sp

import seasonal_symbolic as ss
from seasonal_symbolic.model.files import examples

CYCLE = """name = "Réunion"
[cycle]
forcing = "1 + epsilon*cos(omega*t - phi)"
stages = ["a*exp(-b*x)"]
[values]
a = 0.6
b = "2*a"
phi = 1
omega = "2*pi"
epsilon = 0.5
"""
SIR = """infected = ["I"]
[equations]
S = "mu - beta*S*I - mu*S"
I = "beta*S*I - (gamma + mu)*I"
[definitions]
beta = "b_0*(1 + epsilon*cos(2*pi*t))"
"""


@pytest.fixture
def load(tmp_path):
    def load(content):
        path = tmp_path / "model.toml"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return ss.load(path)

    return load


@pytest.mark.parametrize("name", examples())
def test_examples_have_a_source_and_all_their_values(name):
    model = ss.load(name)
    assert examples()[name].read_text("utf-8").startswith("# Source: ")
    assert model.name and model.has_values
    assert pickle.loads(pickle.dumps(model)).structure == model.structure


def test_values_are_exact_and_follow_one_another(load):
    model = load(CYCLE)
    assert model.values[model.symbol("b")] == sp.Rational(6, 5)
    assert model.with_values(a=0.1).values[model.symbol("b")] == sp.Rational(1, 5)
    assert model.values[model.symbol("b")] == sp.Rational(6, 5)
    with pytest.raises(TypeError):
        model.values[model.symbol("b")] = 1
    with pytest.raises(ss.ModelError, match="Did you mean epsilon"):
        model.with_values(epsilom=1)


def test_signs(load):
    model = load(CYCLE)
    assert [model.symbol(name).is_positive for name in ("a", "phi", "epsilon")] == [True, None, None]
    assert model.with_values(a=-1).symbol("b").is_positive is None


@pytest.mark.parametrize(
    "content",
    [
        CYCLE.encode("utf-8-sig"),
        CYCLE.replace("\n", "\r\n").encode("utf-16"),
        CYCLE.replace("\n", "\r").encode("cp1252"),
        CYCLE.replace(' "', " “").replace('["', "[“").replace('"', "”").encode("cp1252"),
        CYCLE.replace(" = ", "\xa0= ").replace("-", "−").replace("*", "·"),
        f"```toml\n{CYCLE}```\n",
        CYCLE.replace("*", "·").encode() + "# année".encode("cp1252"),
    ],
    ids=["mark", "UTF-16", "code page", "curly quotes", "typography", "fence", "two encodings"],
)
def test_files_as_they_are_saved(load, content):
    model, clean = load(content), load(CYCLE)
    assert (model.name, model.structure, model.values) == (clean.name, clean.structure, clean.values)


def test_a_pasted_model_is_the_plain_one(load):
    pasted = load(
        'infected = ["I"]\n[equations]\n"dS/dt" = "mu − β(t) S I − μ·S"\nI\' = "β S I(t) − (gamma + μ) I"\n'
        '[definitions]\nβ(t) = "b_0 (1 + epsilon cos(2π t))"\n[values]\nb₀ = 2\n'
    )
    assert pasted.structure == load(SIR).structure
    assert pasted.values == {pasted.symbol("b_0"): 2}


def test_text_and_sympy_build_the_model_of_the_file(load):
    t, mu, gamma, b, epsilon = sp.symbols("t mu gamma b_0 epsilon")
    S, I = sp.Function("S")(t), sp.Function("I")(t)
    beta = b * (1 + epsilon * sp.cos(2 * sp.pi * t))
    equations = [sp.Eq(S.diff(t), mu - beta * S * I - mu * S), sp.Eq(I.diff(t), beta * S * I - (gamma + mu) * I)]
    text = "dS/dt = mu - beta S I\n - mu S\nI' = beta S I - (gamma + mu) I\nbeta = b_0 (1 + epsilon cos(2 pi t))"
    from_sympy = ss.Model.equations(equations, infected=[I])
    for model in (from_sympy, ss.Model.equations(text, infected="I")):
        assert model.structure.derivatives == load(SIR).structure.derivatives
    assert from_sympy.restore(from_sympy.parse("b_0/gamma")) == b / gamma


@pytest.mark.parametrize(
    ("forcing", "stated", "period"),
    [
        ("2 + cos(4*pi*t) + sin(6*pi*t)", None, 1),
        ("2 + cos(t/3)", None, 6 * sp.pi),
        ("sin(pi*t/12)^2", 12, 12),
        ("2 + cos(2*pi*t)", 2, 2),
        ("window(t, 1, 2)", 12, 12),
        ("2", None, None),
    ],
)
def test_periods(forcing, stated, period):
    assert ss.Model.cycle(forcing, ["exp(-x)"], period=stated).period == period


@pytest.mark.parametrize(
    ("text", "old", "new", "message"),
    [
        (CYCLE, "a = 0.6", "a =", "line 6.*has no value"),
        (CYCLE, "a = 0.6", "", "a has no value"),
        (CYCLE, "epsilon = ", "epsilom = ", "epsilom for epsilon"),
        (CYCLE, "0.6", "0,6", "comma"),
        (CYCLE, "0.6", "1/7", 'in quotes: "1/7"'),
        (CYCLE, "0.6", "7 days", "Leave the unit out"),
        (CYCLE, "0.6", '"7 days"', "If days is a unit"),
        (CYCLE, "0.6", '"b"', "circle"),
        (CYCLE, "0.6", '"cos(t)"', r"\[definitions\]"),
        (CYCLE, "stages", "stage", "Did you mean stages"),
        (CYCLE, "[values]", "[value]", "Did you mean values"),
        (CYCLE, "[values]", "[values]\nperiod = 1", "top of the file"),
        (CYCLE, "[cycle]", "period = 0.7\n[cycle]", "period is 0.7, .* every 1"),
        (CYCLE, "[cycle]", "period = 365\n[cycle]", "period is 365, .* every 1. Use one unit"),
        (CYCLE, "cos(omega*t - phi)", "t", "not periodic"),
        (CYCLE, "cos(omega*t - phi)", "cos(t)*cos(pi*t)", "no common period"),
        (CYCLE, "cos(omega*t - phi)", "window(t, 1, 2)", "period = 12"),
        (CYCLE, "cos(omega*t - phi)", "cos(omega*t)*window(t, 7, 100)", "one unit"),
        (CYCLE, "-b*x", "-b*t", "Write x"),
        (CYCLE, "[values]", '[equations]\nI = "I"\n[values]', "exactly one"),
        (SIR, '["I"]', '["J"]', "J has no equation"),
        (SIR, 'infected = ["I"]', "", "not named"),
        (SIR, "mu)*I", "mu)*I(1 - tau)", "two ways"),
        (SIR, "[definitions]", "[values]\nS = 1\n[definitions]", "disease_free"),
    ],
    ids=lambda part: part[:20],
)
def test_mistakes(load, text, old, new, message):
    with pytest.raises(ss.ModelError, match=message) as refusal:
        load(text.replace(old, new)).require_values()
    assert refusal.value.remedy and refusal.value.file.endswith("model.toml")


def chain(text, **shapes):
    return ss.Model.equations("dS/dt = m - m*S - b*S*I\n" + text, infected="I", erlang=shapes)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("- mu*S", "- 0·02*S", r"0·02 can be read two ways. Write 0.02 or 0\*02"),
        ("- mu*S", r"- \nu S", "without a backslash"),
        ("beta*", "b_0*", "no expression uses the season beta"),
        ("pi*t", "pi*T", "Write time as t"),
        ('S = "', 'dSdt = "', "Write the key as S or dS/dt"),
        ("gamma", "max(1, log(-gamma))", "not real"),
    ],
)
def test_slips_that_would_give_another_model(load, old, new, message):
    with pytest.raises(ss.ModelError, match=message):
        load(SIR.replace(old, new))


def test_a_raised_dot_before_a_power_of_ten_is_a_product():
    model = ss.load("sir")
    assert [model.parse(text) for text in ("2·10²", "2.5·4", "2 · 5", "2·10^3")] == [200, 10, 10, 2000]


def test_a_chain_speeds_up_progression_but_not_death():
    for onward in ("", "\ndR/dt = g*I - m*R"):
        model = chain("dI/dt = b*S*I - (g + m)*I" + onward, I=2)
        expected = {"I_1": "b*S*(I_1 + I_2) - (2*g + m)*I_1", "I_2": "2*g*I_1 - (2*g + m)*I_2"}
        for name, derivative in (expected | ({"R": "2*g*I_2 - m*R"} if onward else {})).items():
            assert sp.expand(model.structure.derivatives[model.symbol(name)] - model.parse(derivative)) == 0
        assert model.structure.infected == model.groups["I"]


@pytest.mark.parametrize("shape", [1, 3, 16])
def test_a_chain_loses_nobody(shape):
    model = chain("dI/dt = b*S*I - g*I - m*I\ndR/dt = p*g*I - m*R\ndC/dt = (1 - p)*g*I - m*C", I=shape)
    assert sp.expand(sum(model.structure.derivatives.values()) - model.parse("m*(1 - S - I - R - C)")) == 0


def test_chains_that_are_refused():
    with pytest.raises(ss.ModelError, match="which of the rates"):
        chain("dI/dt = b*S*I - (g + d + m)*I", I=2)
    with pytest.raises(ss.ModelError, match="whole number"):
        chain("dI/dt = b*S*I - g*I", I=2.5)
