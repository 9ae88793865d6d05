import pytest
import sympy as sp
from markdown_it import MarkdownIt

import seasonal_symbolic as ss
from seasonal_symbolic.language.formula import Formula
from seasonal_symbolic.model.files import examples
from seasonal_symbolic.output import latex, markdown, text
from seasonal_symbolic.output.document import Equation, Heading, Table

a, b, epsilon = sp.symbols("a b epsilon")


def test_a_long_series_has_one_order_on_each_line():
    series = Formula("R_0", (sp.S.One, a + b, -b / 8), a / 2, epsilon, {b: a**2})
    assert text.render([series], width=40).splitlines() == [
        "R_0 = a/2 * (",
        "      1",
        "    + (a + b) * epsilon",
        "    - b/8 * epsilon^2",
        "    + O(epsilon^3)",
        ")",
        "where",
        "  b = a^2",
    ]


def test_an_exact_formula_has_no_remainder():
    assert text.render([Formula("R_0", (sp.S.One, sp.S.Zero), a / b, epsilon, exact=True)]) == "R_0 = a/b"


def test_a_table_folds_its_widest_cells():
    table = Table(["name", "remark"], [[a, "word " * 6], ["β", ""]])
    assert text.render([table], width=26).splitlines() == [
        "name  remark",
        "----  -------------------",
        "a     word word word word",
        "      word word",
        "β",
    ]


def test_a_wide_matrix_is_listed_by_entries():
    matrix = sp.ImmutableMatrix([[0, (a + b) ** 2], [a * b / (a - b), 0]])
    assert text.render([Equation("F", matrix)], width=20).splitlines()[-2:] == ["  (2, 1): a*b", "      /(a - b)"]


def test_text_cannot_steer_a_terminal():
    assert "\x1b" not in text.render([Heading("a\x1b[2J"), "b\x1b[31m", Table(["\x1b"], [["\x1b"]])])


def test_text_cannot_become_markup():
    nasty = "<script>x</script> *a* [b](c) `d` $e$ | # f"
    page = MarkdownIt("commonmark").enable("table").render(markdown.render([nasty, Table([nasty], [[a]])]))
    assert page.count("&lt;script&gt;x&lt;/script&gt; *a* [b](c) `d` <span>$</span>e<span>$</span> | # f") == 2


@pytest.mark.parametrize("name", examples())
def test_each_example_shows_its_name_and_parameters(name):
    model = ss.load(name)
    shown = repr(model)
    assert shown.startswith(model.name[:40])
    assert all(f"\n{parameter} " in shown for parameter in model.parameters if "[" not in parameter.name)
    assert max(map(len, shown.splitlines())) <= text.WIDTH
    assert model._repr_markdown_().count("$$") % 2 == 0


def test_values_are_shown_as_written_and_in_decimals():
    model = ss.Model.cycle(1, ["a*c*d*exp(-b*x)"], values={"a": 0.6, "b": "a/7", "c": "2*a"})
    assert repr(model).splitlines()[-5:] == [
        "a          0.6",
        "b          a/7    0.08571429",
        "c          2*a    1.2",
        "",
        "Without a value: d.",
    ]


def test_a_quotient_of_series_is_in_ascending_powers_with_single_brackets():
    a, b, eps = sp.symbols("a b eps")
    whole = (1 - b * eps + (a - b) * eps**2 + a * eps**10) / (1 + eps**4 - a * eps**2)
    formula = Formula("R_0", (whole,), a / b, eps, exact=True)
    assert text.render([formula]) == "R_0 = a/b * (1 - b*eps + (a - b)*eps^2 + a*eps^10)/(1 - a*eps^2 + eps^4)"
    assert r"\frac{a}{b} \frac{1 - b " in latex.formula(formula)


def test_compartments_are_the_last_factors():
    (I, S), (gamma, mu) = sp.symbols("I S", nonnegative=True), sp.symbols("gamma mu", positive=True)
    assert text.render([Equation("y", I * S * mu - I * (gamma + mu))]) == "y = mu*I*S - (gamma + mu)*I"
