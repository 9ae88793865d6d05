"""Tables with `each`: every site is the model that `where` gives."""

import re
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import sympy as sp

import seasonal_symbolic as ss
from seasonal_symbolic.model.sites import at_site, sites, tables_at, template, weights

MONTHS = ["Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec"]
AIR = {"plain": range(11, 23), "All Saints": range(-8, 4), 'the "bay"': [5] * 12}
MODEL = """period = 12
[cycle]
forcing = "max(0, air) + rain"
stages = ["mean_air*exp(-x)"]
[values]
mean_air = 0.1
[data.air]
file = "air.csv"
{air}
[data.rain]
file = "rain.csv"
{rain}
"""


@pytest.fixture
def load(tmp_path):
    air = [f"{site}\t{month}\t{values[k]}\n" for k, month in enumerate(MONTHS) for site, values in AIR.items()]
    (tmp_path / "air.csv").write_text("site\tmonth\tair\n" + "".join(air) + "Source: invented\n")
    rain = [f"{kind}\t{site}" + f"\t{len(site + kind)}" * 12 for kind in ("wet", "driest") for site in reversed(AIR)]
    (tmp_path / "rain.csv").write_text("\n".join(["kind\tplace\t" + "\t".join(MONTHS), *rain]))

    def load(air='each = "site"', rain='each = "place"\nwhere = { kind = "wet" }'):
        (tmp_path / "model.toml").write_text(MODEL.format(air=air, rain=rain))
        return ss.load(tmp_path / "model.toml")

    return load


def test_tables_are_joined_by_label(load):
    model = load()
    assert sites(model) == tuple(AIR)
    values = {name: weights([tables_at(model, site)[name] for site in sites(model)])[..., 0] for name in model.data}
    assert np.array_equal(values["air"], [list(each) for each in AIR.values()])
    assert np.array_equal(values["rain"], [[len(site) + 3] * 12 for site in AIR])
    assert '3 labels in column "site": "plain", "All Saints"' in str(model)
    for site in AIR:
        chosen = load(f"where = {{ site = '{site}' }}", f"where = {{ kind = 'wet', place = '{site}' }}")
        assert at_site(model, site).structure == chosen.structure
        assert sites(chosen) == sites(at_site(model, site)) == ()


def test_a_table_without_each_serves_all(load):
    model = load(rain='where = { kind = "wet", place = "plain" }')
    assert at_site(model, "All Saints").data["rain"].mean == 8


def test_the_template_has_the_means_as_parameters(load):
    model = load()
    first, means = template(model)
    assert [first.values[symbol] for symbol in means.values()] == [sp.Rational(33, 2), 8]
    assert means["air"] != first.symbol("mean_air") and means["air"].is_positive is None
    assert float(ss.solve(first, digits=8).value) == pytest.approx(
        float(ss.solve(at_site(model, "plain"), digits=8).value), rel=1e-7
    )
    flat = first.with_values({means["air"]: -3, means["rain"]: 7}, epsilon=0)
    assert float(ss.solve(flat, digits=8).value) == pytest.approx(0.7)


@pytest.mark.parametrize("function", ["solve", "derive", "verify", "linearise", "seasonal_effect", "sensitivity"])
def test_other_functions_ask_for_a_where_that_works(load, function):
    with pytest.raises(ss.ModelError, match="only sweep") as caught:
        getattr(ss, function)(load())
    assert load(*re.findall(r"where = \{.*?\}", caught.value.remedy)).data["rain"].mean == 8


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("plain", "Plain", 'data.air: the table has no rows for "plain", which data.rain has'),
        ("plain\tMar\t13", "plain\tMar\tNA", 'for "plain", the table covers only 11'),
        ("plain\tMar", "\tMar", "row 8 has no label"),
    ],
)
def test_a_fault_names_its_label(load, tmp_path, old, new, message):
    path = tmp_path / "air.csv"
    path.write_text(path.read_text().replace(old, new))
    with pytest.raises(ss.ModelError, match=message):
        load()


def test_numbers_and_years_as_labels(tmp_path):
    path = tmp_path / "t.csv"
    for header in ("station", "year"):
        path.write_text(f"{header},month,n\n" + "".join(f"{y},{m},{y % 7}\n" for y in (2021, 2020) for m in MONTHS))
        data = ss.Data.read(path, each=header)
        assert [data._at(label).values for label in data._sites] == [(5,) * 12, (4,) * 12]
        assert ss.Data.read(path, where={header: 2020}).values == (4,) * 12


@pytest.mark.parametrize("shape", ["steps", "linear"])
def test_a_sweep_gives_each_site_its_own_value(load, shape):
    model = load(air=f'each = "site"\nshape = "{shape}"')
    single = [float(ss.solve(at_site(model, site), digits=11, method="floquet").value) for site in AIR]
    result = ss.sweep(model)
    assert result.labels == {"site": list(AIR)} and result.values == pytest.approx(single, rel=1e-10)
    with ThreadPoolExecutor(2) as executor:
        varied = ss.sweep(model, {"mean_air": [0.1, 0.3]}, executor=executor)
    assert varied.values == pytest.approx(np.outer(single, [1, 3]).ravel(), rel=1e-10)
