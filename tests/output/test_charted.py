import csv

import matplotlib
import numpy as np
import pytest
from matplotlib import pyplot
from matplotlib.figure import Figure

import seasonal_symbolic as ss
from seasonal_symbolic.output import plots

matplotlib.use("agg")

RESULTS = {
    "curve": lambda: ss.sweep(ss.load("two_stage"), {"epsilon": [0, 0.5, 1, 3]}),
    "map": lambda: ss.sweep(ss.load("two_stage"), {"epsilon": [0, 1], "b_1": [10, 20]}),
    "course": lambda: ss.simulate(ss.load("sir"), initial={"I": 0.001}, points=5),
    "sizes": lambda: ss.simulate(ss.load("sir"), initial={"I": 0.001}, at=[0, 0.5]),
    "extinction": lambda: ss.extinction(ss.load("sir"), introduce={"I": 1}, at=[0, 0.5]),
    "profile": lambda: ss.solve(ss.load("sir")).eigenfunction(4),
}


@pytest.mark.parametrize("name", RESULTS)
def test_a_result_draws_on_any_axes_and_gives_the_columns_of_its_file(name, tmp_path):
    result, axes = RESULTS[name](), Figure().subplots()
    assert result._repr_png_().startswith(b"\x89PNG")
    assert result.plot(axes) is axes and axes.has_data()
    assert not pyplot.get_fignums()
    assert result.plot().figure is pyplot.gcf()
    pyplot.close("all")

    result.save(tmp_path / "a.csv")
    header, *rows = csv.reader((tmp_path / "a.csv").read_text().splitlines())
    columns = result.to_columns()
    assert list(columns) == header
    for heading, cells in zip(header, zip(*rows, strict=True), strict=True):
        wanted = cells if heading == "reason" else [float(cell or "nan") for cell in cells]
        np.testing.assert_array_equal(columns[heading], wanted)


def test_labels_stay_text_and_rows_have_no_figure():
    result = ss.sweep(ss.load("two_stage"), rows={"id": ["007", "8"], "R0": ["a", "b"], "epsilon": [0, 0.5]})
    columns = result.to_columns()
    assert list(columns["id"]) == ["007", "8"] and list(columns["R0"]) == ["a", "b"]
    assert columns["R0_"] == pytest.approx(result.values)
    assert result._repr_png_() is None


def test_sensitivities_and_data():
    columns = ss.sensitivity(ss.load("two_stage"), "a_1").to_columns()
    assert (list(columns["parameter"]), list(columns["index"])) == (["a_1"], [1])
    axes = Figure().subplots()
    assert ss.load("trap_counts").data["p"].plot(ax=axes) is axes and len(axes.get_lines()) == 2


def test_what_is_not_axes_is_refused():
    with pytest.raises(ss.ModelError, match="not matplotlib axes"):
        RESULTS["profile"]().plot(Figure())


@pytest.mark.parametrize(
    "label", ["T_mean", "μ_L", "x''", "a_b_c", "β₀", "ell", "eps2", "_b", "温度_1", "$\\x$", "a$b"]
)
def test_every_label_can_be_set(label, tmp_path):
    axes = plots.curves(tmp_path / "a.svg", [0, 1], {label: [1, 2], "b": [2, 3]}, xlabel=label, ylabel="mu_L")
    assert axes.get_ylabel() == r"$\mu_{L}$"
