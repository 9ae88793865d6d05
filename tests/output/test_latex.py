import re
import subprocess

import pytest
import sympy as sp
from hypothesis import given, settings
from hypothesis import strategies as st

import seasonal_symbolic as ss
from seasonal_symbolic.language.formula import Formula
from seasonal_symbolic.language.nodes import LargestRoot
from seasonal_symbolic.output import latex
from seasonal_symbolic.output.document import Equation, Heading, Table

a, b, x, epsilon = sp.symbols("a b x epsilon")
NAMES = sp.symbols(["beta_h", "N_max", "WWWW_MMMM", "vertical", "q'", "β₀", "y_1_3", "m", "感染", "a__b", "Omega_M2"])
TEXT = '50% & $x_1^2$ #1 {\\input{a}} ~ <b> [c] "q" Réunion β₀ 中 \x1b ^^5c ?` ' + "W" * 120


def typeset(name):
    return latex.render([Equation(sp.Symbol(name), a)]).splitlines()[1].split(" &=")[0].strip()


@pytest.fixture
def compiled(program, tmp_path):
    """Compiles a document, and fails on an error, a missing character or an overfull line."""

    def run(source):
        (tmp_path / "test.tex").write_text(source, encoding="ascii")
        command = [program("pdflatex"), "-no-shell-escape", "-interaction=nonstopmode", "-halt-on-error", "test.tex"]
        done = subprocess.run(command, cwd=tmp_path, capture_output=True, timeout=120)
        log = (tmp_path / "test.log").read_text(errors="replace")
        assert done.returncode == 0, log[-1500:]
        assert not [line for line in log.splitlines() if line.startswith((r"Overfull \hbox", "Missing character"))]

    return run


def article(*parts):
    return "\n".join([r"\documentclass{article}\usepackage{amsmath}\begin{document}", *parts, r"\end{document}"])


def test_an_overfull_line_is_noticed(compiled):
    with pytest.raises(AssertionError, match="Overfull"):
        compiled(article(r"\begin{align*} a &= " + "b + " * 60 + r"c \end{align*}"))


@pytest.mark.parametrize(
    ("name", "tex"),
    [
        ("beta_h", r"\beta_{h}"),
        ("N_max", r"N_{\mathrm{max}}"),
        ("vertical", r"\mathrm{vertical}"),
        ("Nvec", r"\mathrm{Nvec}"),
        ("β₀", r"\beta_{0}"),
        ("y_1_3", "y_{1,3}"),
        ("lambda", r"\lambda"),
    ],
)
def test_names(name, tex):
    assert typeset(name) == tex


def test_names_that_would_look_alike_are_kept_apart():
    assert r"\mathtt{p0} + p_{0}" in latex.formula(Formula("R_0", (sp.Symbol("p0") + sp.Symbol("p_0"),)))


def test_a_series_has_its_factor_in_front_and_ascending_powers():
    series = Formula("R_0", (sp.S.One, sp.S.Zero, -x / 8, b), a / b, epsilon, {x: a + b})
    assert latex.formula(series).split("\n") == [
        r"\begin{align*}",
        r"  R_{0} &= \frac{a}{b} \biggl[1 - \frac{x}{8}\,\varepsilon^{2}"
        r" + b\,\varepsilon^{3} + O(\varepsilon^{4})\biggr]",
        r"\end{align*}",
        "where",
        r"\begin{align*}",
        "  x &= a + b",
        r"\end{align*}",
        "",
    ]


@given(st.lists(st.tuples(st.sampled_from([-1, 0, 1]), st.integers(1, 40)), min_size=1, max_size=4), st.booleans())
def test_every_term_of_a_formula_keeps_its_sign(orders, in_amplitude):
    """Without an amplitude the terms are only added, and each is a sum that may fill several lines."""
    names = (sp.Symbol(f"x_{k}") for k in range(200))
    terms = (next(names), *(sp.Add(*(way * next(names) for _ in range(count))) for way, count in orders))
    formula = Formula("R", terms, amplitude=sp.Symbol("e") if in_amplitude else None, exact=True)
    tex = latex.render([formula]).split("=")[1]
    tex = re.sub(r"\\end\{align\*\}|\\\\|&|\\quad|\\[bB]igg?[lr]|\\endgroup|[_{}\s]", "", tex)
    read = re.sub(r"(?<=[\de)])(?=[xe(])", "*", tex.replace("\\times", "").replace("\\,", "")).replace("^", "**")
    assert sp.expand(sp.sympify(re.sub(r"x(\d+)", r"x_\1", read), {"e": sp.Symbol("e")}) - formula.expr) == 0


def test_derived_formulas_fit_a_plain_article(compiled):
    chikungunya, abstract = ss.load("chikungunya"), ss.Model.cycle("1 + epsilon*cos(omega*t)")
    weibull = ss.Model.cycle("1 + epsilon*cos(omega*t)", ["a*survival(Weibull(k, s), x)"])
    results = [
        ss.derive(chikungunya, order=10),
        ss.derive(chikungunya, order=4).pade(2, 2),
        ss.derive(chikungunya).eigenfunction(),
        ss.derive(chikungunya, growth=True),
        ss.derive(chikungunya, order=6, numeric=True, digits=120),
        ss.derive(abstract, order=4),
        ss.derive(weibull),
        *(ss.derive(ss.load(name)) for name in ("cholera", "leishmaniasis", "term_time", "two_seasons")),
    ]
    compiled(article(*(result.latex() for result in results)))


def test_awkward_formulas_fit(compiled):
    long = sp.Add(*(k * name**k for k, name in enumerate(NAMES * 3, 1)))
    parts = [long**2 / (1 + long), sp.sqrt(long), a**long, sp.exp(long), sp.Abs(long), sp.Symbol("M" * 150) + 3**400]
    parts += [sp.Integral(long, (x, 0, sp.oo)), sp.Sum(long / x, (x, 1, sp.oo)), LargestRoot(x**3 - long, x)]
    parts += [sp.Mul(*(name + k for k, name in enumerate(NAMES * 2, 1))) ** -1, sp.Max(long, 1 / a)]
    definitions = dict(zip(NAMES, parts, strict=True))
    compiled(article(latex.formula(Formula("R_0", tuple(parts), long, epsilon, definitions))))


@settings(max_examples=3)
@given(data=st.data())
def test_random_formulas_fit(compiled, expressions, data):
    parts = data.draw(st.lists(expressions(NAMES), min_size=40, max_size=40))
    terms = tuple(parts[k] * sp.Add(*parts[k + 1 : k + 4]) for k in range(0, 40, 4))
    compiled(article(latex.formula(Formula("R_0", terms, sp.S.One + NAMES[0], epsilon))))


def test_text_and_tables_stay_text_and_fit(compiled):
    wide = sp.ImmutableMatrix(3, 3, lambda i, j: sp.Add(*NAMES[i : i + 3 * j]))
    tables = [Table([TEXT, "b"], [[TEXT, sp.Add(*NAMES)], ["[1]", "*"]]), Table(["head"] * 12, [["0.123456789"] * 12])]
    source = latex.document(TEXT, [Heading(TEXT), TEXT, *tables, Equation(TEXT, a), Equation(a, wide)])
    assert r"\input" not in source
    compiled(source)


@settings(max_examples=2)
@given(st.lists(st.text(st.characters(max_codepoint=0x2FFF), max_size=30), min_size=20, max_size=20))
def test_any_text_compiles(compiled, texts):
    compiled(latex.document("Title", ["Text", *texts, Table(["a"], [[text] for text in texts])]))
