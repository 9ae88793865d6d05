"""Each command passes its options on, and prints the result where a script expects it."""

import csv
import json
import math
from pathlib import Path

import pytest

from seasonal_symbolic.model.files import examples

SECOND_ORDER = "a_1*a_2/(b_1*b_2)*(1 - epsilon^2*b_1*b_2/(2*(omega^2 + (b_1 + b_2)^2)))"


@pytest.fixture
def ask(run):
    return lambda line, status=0: json.loads(run(f"{line} --json", status).stdout)


def rows(name):
    return list(csv.reader(Path(name).read_text().splitlines()))


def test_a_printed_example_is_a_model_file(run):
    assert [line.split()[0] for line in run("examples").stdout.splitlines()] == list(examples())
    Path("mine.toml").write_text(run("examples seir").stdout, encoding="utf-8")
    assert run("solve mine.toml").stdout == run("solve seir").stdout
    assert "trap_counts.csv" in run("examples trap_counts").stderr


@pytest.mark.parametrize("name", examples())
def test_show_fits_the_terminal(run, name):
    result = run(f"show {name}")
    assert 20 < max(map(len, result.stdout.splitlines())) <= 100
    assert result.stderr == ""


def test_show_plots_the_data(run):
    assert run("show trap_counts -o data.png").stderr == "Wrote data.png\n"
    assert Path("data.png").read_bytes().startswith(b"\x89PNG")


def test_derive_prints_an_export_and_nothing_else(run):
    latex = run("derive two_stage --latex").stdout
    assert latex.startswith(r"\begin{align*}") and latex.endswith("\\end{align*}\n")
    namespace = {}
    exec(run("derive two_stage --code python --set a_1=40").stdout, namespace)
    assert namespace["R0"](epsilon=1) == pytest.approx(100 * (1 - 100 / (4 * math.pi**2 + 54**2)))


def test_derive_options(ask):
    assert ask("derive two_stage --order 1 --numeric --digits 4")["coefficients"] == ["50.00", "0"]
    assert ask("derive two_stage --order 0 --sensitivity b_1")["coefficients"] == ["-1"]
    assert ask("derive sir --order 0 --growth")["coefficients"] == ["b - gamma"]
    assert ask("derive seir --order 0 --eigenfunction --of I") != ask("derive seir --order 0 --eigenfunction")
    assert ask("derive seir --order 0 --reproductive-value") != ask("derive seir --order 0 --eigenfunction")
    pade, series = ask("derive two_stage --pade 2/2"), ask("derive two_stage")
    assert 0 < float(pade["value"]) - float(pade["true_value"]) < (float(series["value"]) - float(pade["value"])) / 10


def test_solve_options(ask):
    assert ask("solve chikungunya --digits 11")["value"] == "3.3889175855"
    assert ask("solve sir --set b=2*gamma --set epsilon=0.9 --digits 3")["value"] == "2.00"
    assert ask("solve sir --growth --digits 3")["value"] == "26.0"
    assert ask("solve ross_malaria --type I")["value"] == ask("solve ross_malaria")["per_cycle"]
    sized = ask("solve two_stage --method grid --size 50")
    assert (sized["method"], sized["size"]) == ("grid", 50)
    proved = ask("solve two_stage --certify --digits 6")
    assert float(proved["lower"]) <= 49.3821225917629 <= float(proved["upper"])


def test_solve_writes_a_function_of_time(run):
    run("solve seir --reproductive-value --points 3 -o value.csv")
    assert [len(row) for row in rows("value.csv")] == [3] * 4


def test_verify_exits_with_1_on_a_wrong_formula(ask):
    line = "verify two_stage --order 2 --digits 6 --formula"
    assert ask(f"{line} '{SECOND_ORDER}'")["correct_through"] == 2
    wrong = ask(f"{line} '{SECOND_ORDER.replace('1 -', '1 +')}'", 1)
    assert (wrong["passed"], wrong["correct_through"]) == (False, 1)


def test_effect_sensitivity_and_critical(ask):
    assert ask("effect two_stage")["lower"] == "-1/8"
    assert ask("sensitivity sir b gamma --digits 3")["indices"] == {"b": "1.00", "gamma": "-1.00"}
    assert ask("critical sir b --between 1:100 --digits 4")["value"] == "52.00"


def test_sweep_of_a_range_and_of_rows(run):
    run("sweep sir --vary b=52:104:3 --digits 4 -o range.csv")
    Path("sites.csv").write_text("b\n52\n78\n104\n")
    run("sweep sir --rows sites.csv --digits 4 --jobs 2 -o rows.csv")
    for name in ("range.csv", "rows.csv"):
        assert [float(row[1]) for row in rows(name)[1:]] == [1, 1.5, 2]


def test_simulate_meets_the_final_size_equation(run, ask):
    size = float(ask("simulate sir --set epsilon=0 --initial I=1e-9")["final_size"]["I"])
    assert size == pytest.approx(1 - math.exp(-1.5 * size), abs=1e-7)
    run("simulate sir --initial I=0.001 --at 1 --until 2 --points 3 --column I -o course.csv")
    header, *body = rows("course.csv")
    assert header == ["t", "I"] and [float(row[0]) for row in body] == [1, 1.5, 2]


def test_extinction_without_seasons_is_a_power_of_1_over_r0(ask):
    found = ask("extinction sir --set epsilon=0 --introduce I=2 --at 0:1/2:3")
    assert list(map(float, found["dates"])) == [0, 0.25, 0.5]
    assert list(map(float, found["values"])) == pytest.approx([4 / 9] * 3)


def test_the_account_of_data_stays_out_of_json_and_latex(run):
    assert run("solve trap_counts --digits 5").stdout.startswith("Data p from trap_counts.csv")
    for line, start in (("solve trap_counts --digits 5 --json", "{"), ("derive trap_counts --digits 5 --latex", "\\")):
        result = run(line)
        assert result.stdout.startswith(start) and result.stderr.startswith("Data p from trap_counts.csv")


def test_warnings_go_to_standard_error_and_into_json(run):
    result = run("derive two_seasons --json")
    (warning,) = json.loads(result.stdout)["warnings"]
    assert "radius of convergence" in warning and result.stderr == f"Warning: {warning}\n"
    assert "Warning" not in run("derive two_seasons").stdout
