import csv
import json
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from multiprocessing import get_context

import mpmath as mp
import numpy as np
import pytest

import seasonal_symbolic as ss
from seasonal_symbolic.analysis.sweep.chunks import Job

COSINE = "1 + epsilon*cos(2*pi*t)"
STAGES = ["exp(-5*x)", "40*exp(-7*x)"]
ONE_STAGE = ss.Model.cycle(COSINE, ["a*exp(-b*x)"], values={"a": 3, "b": 2, "epsilon": 0.5})
HOSTS = ss.Model.kernel([[f"({COSINE})*exp(-2*x)", "exp(-x)"], ["exp(-3*x)", "d*exp(-5*x)"]], types=["A", "B"])


def table(path):
    with open(path, encoding="utf-8") as stream:
        return list(csv.reader(stream))


@pytest.mark.parametrize("growth", [False, True])
@pytest.mark.parametrize(
    "model, vary",
    [
        (ss.load("chikungunya"), {"epsilon": [0, 1], "mu": [5, 40]}),
        (ss.load("cholera"), {"epsilon": [0.3, 1]}),
        (ss.load("trap_counts"), {"mu": [1, 4]}),
        (ss.Model.cycle("window(t, 0, 0.6)", ["exp(-b*x) + x*exp(-3*x)"], period=1), {"b": [1, 3, 5]}),
        (ss.load("two_seasons"), {"epsilon": [0, 0.9]}),
        (ss.load("two_stage"), {"omega": [12, 20]}),
        (ss.Model.cycle(COSINE, ["2*density(Gamma(k, k), x)"]), {"epsilon": [0.02, 0.5], "k": [400]}),
        (ss.Model.cycle(COSINE, ["3*survival(Fixed(tau), x)"]), {"epsilon": [0.9], "tau": [0.2, 1.25]}),
        (ss.Model.cycle("exp(k*cos(2*pi*t))", STAGES), {"k": [0.1, 2]}),
        (ss.Model.cycle("0.1 + window(t, 0.2, end)", STAGES, period=1), {"end": [0.1, 0.5, 1]}),
        (ss.Model.kernel([["a*exp(-x)", 0], [0, "(1 + cos(t))*x*exp(-0.9*x)"]]), {"a": [0.5, 2]}),
    ],
)
def test_points_solved_together_agree_with_solve(model, vary, growth, monkeypatch):
    monkeypatch.setattr(Job, "singly", lambda *_: pytest.fail("a point was not solved with the others"))
    result = ss.sweep(model, vary, growth=growth)
    for index in np.ndindex(result.values.shape):
        point = {name: axis[k] for (name, axis), k in zip(vary.items(), index, strict=True)}
        single = ss.solve(model.with_values(point), growth=growth)
        assert result.values[index] == pytest.approx(float(single.value), rel=1e-10)
        assert result.averaged[index] == pytest.approx(float(single.averaged), rel=1e-6)


def test_points_beyond_doubles_are_solved_singly():
    result = ss.sweep(ONE_STAGE.with_values(a="b*1.5", epsilon=1), {"b": [2, 500]}, digits=12)
    assert result.values == pytest.approx([1.5, 1.5], rel=1e-12)
    assert ss.sweep(ONE_STAGE, {"b": [7]}, digits=14).values == pytest.approx([3 / 7], rel=1e-14)


@pytest.mark.parametrize(
    "model, vary, options, cause",
    [
        (ONE_STAGE, {"epsilon": [1, 1.0001]}, {}, "negative"),
        (ONE_STAGE, {"b": [1, -1]}, {}, "no finite integral"),
        (ONE_STAGE, {"b": [1, 0]}, {}, "no finite integral"),
        (ONE_STAGE, {"a": [0, -1]}, {}, "negative"),
        (ss.Model.cycle("1 - k*window(t, 0, 0.01)", STAGES, period=1), {"k": [1, 1.01]}, {}, "negative"),
        (ss.Model.cycle(1, ["exp(-x) - k*exp(-2*x)"]), {"k": [1, 1.1]}, {}, "negative"),
        (HOSTS, {"d": [4.9, 5.1], "epsilon": [0.5]}, {"type": "A"}, "persists"),
        (
            ss.Model.kernel([["exp(-x)", 0], [0, "d*exp(-x)"]], types=["A", "B"]),
            {"d": [0.9, 1.1]},
            {"type": "A"},
            "persists",
        ),
    ],
)
def test_a_failed_point_is_empty_with_its_reason(model, vary, options, cause):
    result = ss.sweep(model, vary, **options)
    (good, bad), (silence, reason) = result.values.flat, result.reasons.flat
    assert good >= 0 and np.isnan(bad) and silence == "" and cause in reason
    assert result.passed and "1 of the 2" in result.warnings[0]


def test_an_averaged_growth_rate_of_zero():
    result = ss.sweep(ss.Model.cycle(COSINE, ["x*exp(-x)"]), {"epsilon": [0.5]}, growth=True)
    assert result.values[0] < 0 and result.averaged[0] == 0


def test_values_follow_the_varied_parameter():
    assert ss.sweep(ONE_STAGE.with_values(b="2*a^2"), {"a": [1, 2, 4]}).values == pytest.approx([1 / 2, 1 / 4, 1 / 8])


def test_the_disease_free_state_changes_along_a_sweep():
    """Where deaths exceed births the hosts die out, and the state with hosts no longer stands."""
    equations = {"S": "r*S*(1 - S) - m*S - 4*S*I", "I": "4*(S + 1/8)*I*(1 - I) - I"}
    model = ss.Model.equations(equations, infected=["I"], values={"r": 2, "m": 1})
    assert ss.sweep(model, {"m": [0.5, 3, 1, 4]}).values == pytest.approx([3.5, 0.5, 2.5, 0.5], rel=1e-10)


def test_a_range_in_text_has_round_decimals():
    result = ss.sweep(ONE_STAGE, {"epsilon": "0:1:101", "a": "b:2*pi:2"})
    assert result.parameters["epsilon"][7] == 0.07 and result.parameters["a"].tolist() == [2, 2 * np.pi]
    assert result.values.shape == (101, 2)


def test_csv_and_json(tmp_path):
    result = ss.sweep(ONE_STAGE, {"a": [1, 4], "epsilon": [0.5, 2]}, digits=4)
    result.save(tmp_path / "map.csv")
    header, *rows = table(tmp_path / "map.csv")
    assert header == ["a", "epsilon", "R0", "R0 of the time-averaged model", "reason"]
    assert rows[2] == ["4", "0.5", "2.000", "2.00000", ""]
    assert rows[3][:4] == ["4", "2", "", ""] and "negative" in rows[3][4]
    assert json.loads(json.dumps(result.to_json()))["values"] == [["0.5000", None], ["2.000", None]]


def test_a_table_of_sites(tmp_path):
    (tmp_path / "sites.csv").write_text("Sites\nsite;lat;a;ε\n@x;1;1,5;0,5\nB;2;NA;0,1\nC;3;4;1\n", encoding="utf-8")
    result = ss.sweep(ONE_STAGE, rows=tmp_path / "sites.csv", digits=3)
    result.save(tmp_path / "out.csv")
    rows = table(tmp_path / "out.csv")
    assert [row[0] for row in rows] == ["site", "'@x", "B", "C"]
    assert [row[4] for row in rows] == ["R0", "0.750", "", "2.00"]
    assert "a is missing" in rows[2][-1] and "only copied: lat" in result.warnings[0]


@pytest.mark.parametrize(
    "content, cause",
    [
        ("x,y\n1,2\n", "no column"),
        ("site,a\nA,1,5\nB,2\nC,3\n", "row 2"),
        ("a,a\n1,2\n", "two columns"),
        ("a,b\n", "0 points"),
    ],
)
def test_a_doubtful_table_is_refused(content, cause, tmp_path):
    (tmp_path / "sites.csv").write_text(content)
    with pytest.raises(ss.ModelError, match=cause):
        ss.sweep(ONE_STAGE, rows=tmp_path / "sites.csv")


def test_the_curve_has_the_averaged_model_and_the_series(tmp_path, monkeypatch):
    drawn = {}
    monkeypatch.setattr("seasonal_symbolic.output.plots.curves", lambda path, x, lines, **_: drawn.update(lines))
    ss.sweep(ss.load("two_stage"), {"epsilon": [1, 0.6]}).save(tmp_path / "curve.png")
    assert drawn["R0"][0] == pytest.approx(49.38212259)
    assert drawn["time-averaged model"] == pytest.approx([50, 50])
    assert drawn["series through order 2"] == pytest.approx(50 - 1.69177347742 * np.array([0.36, 1]))


def test_the_map_has_the_threshold(tmp_path):
    ss.sweep(ONE_STAGE, {"a": "1:4:4", "b": "1:3:3"}).save(tmp_path / "map.svg")
    assert "$R_{0}$ = 1" in (tmp_path / "map.svg").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    "vary, options",
    [
        (None, {}),
        ({"c": [1]}, {}),
        ({"a": []}, {}),
        ({"a": 3}, {}),
        ({"a": [1j]}, {}),
        ({"a": [np.inf]}, {}),
        ({"a": "0:1"}, {}),
        ({"a": "0:1:99999999999"}, {}),
        ({"a": "0:1:2000", "b": "1:2:2000"}, {}),
        ({"a": [1], "b": [1], "epsilon": [0]}, {}),
        ({"epsilon": [0], "ε": [1]}, {}),
        ({"a": [1]}, {"rows": {"a": [1]}}),
        (None, {"rows": {"a": [1], "b": [1, 2]}}),
        ({"a": [1]}, {"digits": 30}),
        ({"a": [1]}, {"type": "I"}),
        ({"a": [1]}, {"executor": 4}),
    ],
)
def test_bad_requests(vary, options):
    with pytest.raises(ss.ModelError):
        ss.sweep(ONE_STAGE, vary, **options)


def test_a_parameter_that_is_neither_given_nor_varied():
    with pytest.raises(ss.ModelError, match="epsilon has no value"):
        ss.sweep(HOSTS, {"d": [1]})


def assert_same_as_alone(executor):
    """A model with data and a point that fails, and a sweep of two chunks."""
    for name, vary in (("trap_counts", {"a": [1, 2, 3, -1]}), ("two_stage", {"epsilon": "0:1:2600"})):
        model = ss.load(name)
        shared, alone = ss.sweep(model, vary, executor=executor), ss.sweep(model, vary)
        assert np.isfinite(alone.values[:3]).all()
        np.testing.assert_array_equal(shared.values, alone.values)
        assert shared.reasons.tolist() == alone.reasons.tolist()


def test_a_process_pool():
    with ProcessPoolExecutor(2, get_context("spawn")) as pool:
        assert_same_as_alone(pool)


def test_threads_do_not_disturb_each_others_precision():
    before, vary = mp.mp.prec, {"b": "1:3:16"}
    with ThreadPoolExecutor(4) as pool:
        result = ss.sweep(ONE_STAGE, vary, digits=14, executor=pool)
    assert result.values == pytest.approx(3 / result.parameters["b"], rel=1e-14)
    assert mp.mp.prec == before


@pytest.mark.slow
def test_a_dask_cluster_on_loopback():
    from distributed import Client, LocalCluster

    local = {"host": "127.0.0.1", "dashboard_address": None, "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"}}
    with LocalCluster(n_workers=1, threads_per_worker=1, **local) as cluster, Client(cluster) as client:
        assert_same_as_alone(client.get_executor())
