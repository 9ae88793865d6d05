"""The comparison of all approximations, and the advice that rests on it."""

import csv
import re

import pytest

import seasonal_symbolic as ss

SEIR = ss.Model.equations(
    {"E": "b*(1 + epsilon*cos(2*pi*t))*I*(1 - E - I) - 6.02*E", "I": "6*E - 12.02*I"},
    infected=["E", "I"],
    values={"b": 13, "epsilon": 0.9},
)
RESONANT = ss.Model.cycle("1 + epsilon*cos(2*pi*t)", ["density(Gamma(400, 400), x)"], values={"epsilon": 0.5})


def test_rows_are_ranked_and_labelled():
    result = ss.approximate(SEIR, within="1.5%")
    rows = {each.options: each for each in result.approximations}
    assert result.true_value == pytest.approx(0.9801225069)
    assert [each.worst for each in result.approximations] == sorted(
        abs(e.error) / result.true_value for e in rows.values()
    )
    averaged, frozen = rows["--about mean --order 0"], rows[None]
    assert (averaged.label, averaged.right_side) == ("time-averaged model", False)
    assert frozen.value == pytest.approx(averaged.value) == pytest.approx(13 * 6 / 6.02 / 12.02)
    assert result.shortest.length == min(each.length for each in rows.values() if each.worst <= 0.015)
    for each in rows.values():
        assert float(each.formula.lambdify(digits=8)()) == pytest.approx(each.value, rel=1e-7)
    assert result.latex() == result.shortest.formula.latex()


def test_says_when_none_is_close_enough():
    result = ss.approximate(SEIR, order=0, within=1e-4)
    assert result.shortest is None
    assert "No formula is within 0.01%." in repr(result)
    with pytest.raises(ss.ModelError, match="no formula is within"):
        result.latex()


def test_a_range_ranks_by_the_worst_error(tmp_path):
    result = ss.approximate(SEIR.with_values(epsilon=0), vary={"epsilon": [0, 0.5, 0.9, 2]})
    at_end = {each.options: each.worst for each in ss.approximate(SEIR).approximations}
    for options in ("--order 2", "--about slow --order 0", "--about mean --order 2"):
        (row,) = (each for each in result.approximations if each.options == options)
        assert row.worst == pytest.approx(at_end[options], rel=1e-5)
    assert "no value at 1 of the 4 points" in result.warnings[0]
    result.save(tmp_path / "a.csv")
    rows = list(csv.DictReader((tmp_path / "a.csv").read_text(encoding="utf-8-sig").splitlines()))
    series = "series in the amplitude, --order 2"
    assert (rows[2]["true value"], rows[2][series], rows[3][series]) == ("0.980123", "0.991371", "")


@pytest.mark.parametrize("options", [{"within": 1}, {"within": "much"}, {"order": 11}, {"vary": {"b": "1:2:501"}}])
def test_bad_options_are_refused(options):
    with pytest.raises(ss.ModelError) as caught:
        ss.approximate(SEIR, **options)
    assert caught.value.key in options


def test_each_option_that_is_advised_comes_closer():
    series = ss.derive(RESONANT)
    advised = dict(re.findall(r"(--[^,]*?) by ([\d.]+)%", series.warnings[0]))
    results = {
        "--pade 2/2": ss.derive(RESONANT, order=4, numeric=True).pade(2, 2),
        "--order 0": ss.derive(RESONANT, order=0),
        "--about slow --order 0": ss.derive(RESONANT, about="slow", order=0),
    }
    assert advised.keys() == results.keys()
    for options, result in results.items():
        assert (
            abs(series.error) > abs(result.error) == pytest.approx(1.370276 * float(advised[options]) / 100, rel=0.05)
        )


def test_report_has_the_table():
    assert "time-averaged model *" in repr(ss.report(ss.load("sir"), digits=6))
