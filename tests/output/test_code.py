import subprocess

import numpy as np
import pytest
import sympy as sp
from hypothesis import given, settings
from hypothesis import strategies as st

import seasonal_symbolic as ss
from seasonal_symbolic.language.conditions import Choice, Condition
from seasonal_symbolic.language.formula import Formula
from seasonal_symbolic.language.nodes import LargestRoot
from seasonal_symbolic.output.code import WIDTH, code

a, b, c, z, epsilon = sp.symbols("a b c z epsilon", positive=True)
VALUES = {a: sp.Rational(7, 10), b: sp.Integer(2), c: sp.Integer(3)}
AWKWARD = sp.symbols(
    "lambda for end function double exp sqrt pow gamma numpy result R0 M_PI NAN linux β β₀ beta_0 q' _x I T map max "
    "if_ if largest_root Inf y1 " + "n" * 80 + " " + "n" * 81,
    positive=True,
)
LANGUAGES = ["python", "c", "r", "matlab", "julia"]


@pytest.fixture
def run(program, tmp_path):
    """Gives the values of formulas, each written as code and called with its values."""

    def output(*command):
        done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=120)
        assert done.returncode == 0, done.stderr
        return [float(line) for line in done.stdout.split()]

    def values_of(language, cases):
        names = [f"f{k}" for k in range(len(cases))]
        sources = [
            code(Formula(name, *formula), language, arguments=list(values), defaults=values, description="a \\ ??/")
            for name, (formula, values) in zip(names, cases, strict=True)
        ]
        assert max(len(line) for source in sources for line in source.splitlines()) <= 2 * WIDTH
        if language == "python":
            return [
                eval(f"{name}()", exec(text, space := {}) or space) for name, text in zip(names, sources, strict=True)
            ]
        ending = {"c": "c", "r": "R", "matlab": "m", "julia": "jl"}[language]
        for name, source in zip(names, sources, strict=True):
            (tmp_path / f"{name}.{ending}").write_text(source + "\n", encoding="utf-8")
        if language == "r":
            calls = "".join(f'source("{n}.R"); cat(sprintf("%.17g\\n", {n}()));' for n in names)
            return output(program("Rscript", on_ci=False), "-e", calls)
        if language == "matlab":
            calls = "".join(f'printf("%.17g\\n", {n}());' for n in names)
            return output(program("octave-cli", on_ci=False), "--eval", calls)
        if language == "julia":
            calls = "".join(f'include("{n}.jl"); println(Float64({n}()));' for n in names)
            return output(program("julia", on_ci=False), "-e", calls)
        main = "#include <stdio.h>\n"
        main += "".join(
            f"double {n}({', '.join(['double'] * len(v))});\n" for n, (_, v) in zip(names, cases, strict=True)
        )
        main += "int main(void) {\n"
        for name, (_, values) in zip(names, cases, strict=True):
            main += f'printf("%.17g\\n", {name}({", ".join(str(float(v)) for v in values.values())}));\n'
        (tmp_path / "main.c").write_text(main + "}\n")
        flags = ["-std=c99", "-pedantic", "-Wall", "-Werror"]
        output(program("cc"), *flags, "main.c", *(f"{n}.c" for n in names), "-lm", "-o", "main")
        output(program("cc"), "-fsyntax-only", *(f"{n}.c" for n in names))
        return output(str(tmp_path / "main"))

    return values_of


def hard_cases():
    """Pairs of a formula's fields with its values, and what it equals."""
    plain = [
        a * sp.Rational(1, 2) + sp.Rational(2, 3),
        a ** sp.Rational(1, 3) - b ** sp.Rational(-3, 2) + 1 / sp.sqrt(c) + 1 / a,
        -(a**2) / (b * c) - (a - b) ** 3 + (-a - b) ** -2 + 2**-a + a**b**c + (a**b) ** c / sp.sqrt(2) ** a,
        sp.pi * sp.E + sp.sqrt(2) / 2 + sp.log(2) / sp.pi + sp.exp(-a) / 3,
        b**70 / 10**21 + sp.Rational(10**30 + 1, 10**30 + 7) * a + sp.sqrt(10**25 + 7) / 10**12,
        sp.Min(a, b, c) + sp.Max(a, 1) / sp.Abs(a - c) + a / sp.cot(b) ** 2 + sp.atan(a) * sp.cot(c),
        sp.Float("-0.25", 2) * a + sp.Float("3", 5) / 2 + sp.Rational("0.137") / b - sp.Rational("1.1") ** a,
        sp.Add(*(a**k / (k + b) for k in range(450))),
    ]
    cases = [((((each,),), VALUES), each.evalf(30, subs=VALUES)) for each in plain]
    roots = {z**3 - b * z**2 - c * z: 3, (z + b) * (z + c): -2, (z - a) * ((z - c) ** 2 + 1): 0.7, b * z - c: 1.5}
    cases += [((((LargestRoot(equation, z),),), VALUES), root) for equation, root in roots.items()]
    values = {symbol: sp.Integer(k) for k, symbol in enumerate(AWKWARD, 1)}
    total = sp.exp(a) * sp.sqrt(sum(k * symbol**2 for k, symbol in enumerate(AWKWARD))) + sp.Max(a, b)
    cases.append(((((total,),), values | VALUES), total.evalf(30, subs=values | VALUES)))
    named = sp.Symbol("order_2")
    series = (sp.S.One, sp.S.Zero, -named / 8), a / b, epsilon, {named: b + c}
    return [*cases, ((series, VALUES | {epsilon: sp.S.Half}), 0.35 * (1 - 5 / 32))]


@pytest.mark.parametrize("language", LANGUAGES)
def test_code_gives_the_formulas_value(language, run):
    cases, wanted = zip(*hard_cases(), strict=True)
    assert run(language, cases) == pytest.approx(list(map(float, wanted)), rel=1e-12)


@pytest.mark.parametrize("language", LANGUAGES)
@settings(max_examples=2)
@given(data=st.data())
def test_random_formulas(language, run, expressions, data):
    found = data.draw(st.lists(expressions([a, b, c]), min_size=12, max_size=12))
    wanted = [float(each.evalf(30, subs=VALUES)) for each in found]
    assert run(language, [(((each,),), VALUES) for each in found]) == pytest.approx(wanted, rel=1e-9, abs=1e-9)


@pytest.mark.parametrize("language", LANGUAGES)
def test_code_is_nan_where_a_condition_fails(language, run):
    tests = [(b - a, True), (a - b, True), (c - b - 1, False), (c - b - 1, True)]
    cases = [(((a,), sp.S.One, None, {}, True, (Condition(e, Choice.SIGN, strict),)), VALUES) for e, strict in tests]
    assert run(language, cases) == pytest.approx([0.7, np.nan, 0.7, np.nan], nan_ok=True)


@pytest.mark.parametrize("language", LANGUAGES[:4])
def test_gamma_function_beside_a_parameter_named_gamma(language, run):
    gamma = sp.Symbol("gamma", positive=True)
    assert run(language, [(((gamma * sp.gamma(gamma),),), {gamma: sp.Integer(4)})]) == pytest.approx([24])


@pytest.mark.parametrize("language", LANGUAGES)
@pytest.mark.slow
def test_derived_series_agree_with_lambdify(language, run):
    model = ss.load("chikungunya")
    results = [ss.derive(model, order=4), ss.derive(model, growth=True), ss.derive(model, order=4).pade(2, 2)]
    cases = [((f.terms, f.factor, f.amplitude, f.definitions), model.values) for f in (r.formula for r in results)]
    assert run(language, cases) == pytest.approx([float(result.lambdify()()) for result in results], rel=1e-10)


def test_python_takes_arrays_of_integers_without_overflow():
    space = {}
    exec(code(Formula("R_0", (a**30 + LargestRoot(z**2 - a**2, z),)), "python", arguments=[a]), space)
    assert space["R0"](np.array([1, 10])) == pytest.approx([2, 1e30])


def test_the_parts_of_an_abstract_kernel_become_arguments():
    space, harmonic = {}, sp.Symbol("H_1")
    source = code(
        Formula("R_0", (a * sp.re(harmonic) - sp.im(harmonic),)), "python", arguments=[a], defaults={a: b / b}
    )
    exec(source, space)
    assert space["R0"](Re_H_1=5, Im_H_1=2) == 3
    assert "Re_H_1 is Re(H_1)" in source


def test_the_comment_says_what_is_computed():
    source = ss.derive(ss.load("chikungunya"), order=4).code("R")
    assert source.startswith("# R0 as a series in epsilon through order 4")
    assert "3.4091170." in source and "WARNING" not in source


def test_the_comment_warns_of_a_removable_singularity_at_the_values():
    source = code(Formula("R_0", (sp.sin(b - 2) / (b - 2),)), "c", arguments=[b], defaults={b: sp.Integer(2)})
    assert "is 1.0000000. WARNING" in source


def test_a_description_stays_in_the_comment():
    source = code(Formula("T", (a,)), "python", arguments=[a], description="x\nraise SystemExit\r1/0 coding: none")
    space = {}
    exec(compile(source.encode(), "source", "exec"), space)
    assert space["T"](2) == 2


@pytest.mark.parametrize(
    ("expression", "words"),
    [
        (sp.Integral(sp.exp(-(z**a)), (z, 0, sp.oo)), "an integral"),
        (sp.Sum(1 / (a + z**2 + b**4), (z, 1, sp.oo), (b, 1, sp.oo)), "an infinite sum"),
        (LargestRoot(a * sp.exp(-z) - z, z, -sp.S.One), "transcendental"),
        (sp.polygamma(0, a), "polygamma"),
        (10**400 * a, "beyond double precision"),
    ],
)
def test_what_cannot_be_written_is_refused(expression, words):
    with pytest.raises(ss.ModelError, match=words):
        code(Formula("R_0", (expression,)), "python", arguments=[a])


def test_an_unknown_language_is_refused():
    with pytest.raises(ss.ModelError, match="python, r, julia, matlab, c"):
        code(Formula("R_0", (a,)), "fortran", arguments=[a])


@pytest.mark.parametrize("language", LANGUAGES)
@pytest.mark.slow
def test_compact_formulas_with_complex_numbers_and_sums(language, run):
    values = {"I": 30, "im": 9, "real": 7, "Re": 0.4, "eps": 0.3}
    stages = ["I*density(Gamma(1.5, im), x)", "survival(Fixed(1/real), x)"]
    seasons = ["cos(2*pi*t) + cos(4*pi*t - Re)", "window(t, 0.1, Re)"]
    pairs = zip(seasons, [stages, ["I*exp(-im*x)", "exp(-real*x)"]], strict=True)
    models = [ss.Model.cycle(f"1 + eps*({season})", own, period=1, values=values) for season, own in pairs]
    formulas = [ss.derive(model).compact.formula for model in models]
    cases = [((f.terms, f.factor, f.amplitude, f.definitions), m.values) for f, m in zip(formulas, models, strict=True)]
    true = [float(ss.derive(model, numeric=True, digits=12).lambdify("numpy")()) for model in models]
    assert run(language, cases) == pytest.approx(true, rel=1e-9)
