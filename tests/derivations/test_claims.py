"""A claim can fail, and a slip excuses nothing but its corrected value."""

import pytest
import sympy as sp

from derivations.claims import Slip, Verdict, rounds_to, same
from derivations.document import Document

x, z = sp.Symbol("x", positive=True), sp.Symbol("z")


@pytest.mark.parametrize(
    ("value", "printed", "expected"),
    [
        (3.38892, "3.389", True),
        (3.3884, "3.389", False),
        (3.1004, "3.100", True),
        (3.11, "3.100", False),
        (616667, "6.2e5", True),
        (614000, "6.2e5", False),
        (49.366, "50", False),
        (float("nan"), "1", False),
    ],
)
def test_a_number_must_round_to_every_printed_digit(value, printed, expected):
    assert rounds_to(value, printed) is expected


def test_formulas_are_compared_exactly():
    assert same(sp.sin(2 * x), 2 * sp.sin(x) * sp.cos(x))
    assert same(sp.re(z), (z + sp.conjugate(z)) / 2)
    assert not same(sp.re(z), z)
    assert not same(x, x + sp.Rational(1, 10**40))
    assert not same(sp.Matrix([x, 1]), sp.Matrix([x, 2]))
    with pytest.raises(TypeError):
        same(0.1 * x, x / 10)


@pytest.mark.parametrize(
    ("published", "computed", "slip", "verdict"),
    [
        (50, 50, None, Verdict.AGREES),
        (50, 49, None, Verdict.DISAGREES),
        (50, 49, 49, Verdict.SLIP),
        (50, 48, 49, Verdict.DISAGREES),
        (50, 50, 49, Verdict.DISAGREES),
        (50, 50, 50, Verdict.DISAGREES),
    ],
)
def test_verdicts(published, computed, slip, verdict, tmp_path):
    doc = Document("test", tmp_path, {})
    doc.number("a number", str(published), computed, slip and Slip(str(slip), "Why."))
    doc.formula("a formula", published * x, computed * x, slip and Slip(slip * x, "Why."))
    assert [claim.verdict for claim in doc.claims] == [verdict, verdict]


def test_a_statement_that_fails_says_so(tmp_path):
    doc = Document("test", tmp_path, {})
    for holds in (True, False):
        doc.statement("in the paper", "equal", "equal", holds)
        doc.beyond("not in the paper", "equal", holds)
    assert [claim.verdict for claim in doc.claims] == [Verdict.AGREES, Verdict.BEYOND, *[Verdict.DISAGREES] * 2]
    assert doc.claims[-1].computed == "failed check: equal"
