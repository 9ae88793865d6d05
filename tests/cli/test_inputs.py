"""No input is lost, and no label is altered."""

import csv
import os
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import pytest

import seasonal_symbolic as ss
from seasonal_symbolic.cli import console, dynamics, models, numbers, pool

TABLE = "month,n\n" + "".join(f"{month},{month}\n" for month in range(1, 13))
MODEL = 'period = 12\n[cycle]\nforcing = "p"\nstages = ["a*exp(-x)"]\n[data.p]\nfile = "p.csv"\n[values]\na = 1\n'


@pytest.fixture
def inputs(run):
    files = {"p.csv": TABLE, "m.toml": MODEL, "rows.csv": "a\n1\n", "m.tex": MODEL, "m.svg": MODEL}
    for name, text in files.items():
        Path(name).write_text(text)
    os.mkdir("sub")
    os.symlink("p.csv", "soft.csv")
    os.link("p.csv", "hard.csv")
    yield
    assert {name: Path(name).read_text() for name in files} == files


@pytest.mark.parametrize(
    "line",
    [
        *(f"sweep m.toml --vary a=1:2:2 -o {path}" for path in ("p.csv", "sub/../p.csv", "soft.csv", "hard.csv")),
        "sweep m.toml --rows rows.csv -o ./rows.csv",
        "solve m.toml --eigenfunction -o p.csv",
        "report m.tex -o m.tex",
        "show m.svg -o m.svg",
    ],
)
def test_no_output_replaces_an_input(run, inputs, line):
    assert "read as an input" in run(line, 2).output


def test_nor_does_save(inputs):
    result = ss.sweep(ss.load("m.toml"), rows="rows.csv", digits=3)
    for path in ("hard.csv", Path("rows.csv").absolute()):
        with pytest.raises(ss.ModelError, match="read as an input"):
            result.save(path)
    Path("old.csv").write_text(TABLE)
    ss.Data.read("old.csv")
    os.remove("old.csv")
    for _ in range(2):
        result.save("old.csv")


def swept(run, text):
    Path("rows.csv").write_text(text)
    run("sweep two_stage --rows rows.csv -o out.csv")
    return list(csv.reader(Path("out.csv").read_text().splitlines()))


def test_labels_stay_text(run):
    labels = ["=1+1", "@SUM(1)", "=7", "'=2+2", '="007"', "a\x1b[2Jb", '"c\nd"', "\x07=3"]
    rows = swept(run, "si\x08te,epsilon\n" + "".join(f"{label},=0\n" for label in labels))
    assert [row[0] for row in rows] == ["si te", "'=1+1", "'@SUM(1)", "'=7", "'=2+2", "007", "a [2Jb", "c d", "' =3"]
    assert {row[2] for row in rows[1:]} == {"50.00000000"}


@pytest.mark.parametrize("header", ["SITE,EPSILON,A_1", "site,Epsilon,a_1", "Epsilon\nsite,epsilon,a_1", "s,Ε,A_1"])
def test_headers_in_capitals(run, header):
    assert swept(run, f"{header}\nx,0,1\n")[0][1:3] == ["epsilon", "a_1"]


def test_letter_case_that_tells_names_apart():
    model = ss.Model.cycle(1, ["n*Rho*rho*exp(-b*x)"], values=dict.fromkeys(["n", "Rho", "rho", "b"], 1))
    assert list(ss.sweep(model, rows={"b": [1], "N": [30]}).parameters) == ["b"]
    with pytest.raises(ss.ModelError, match="RHO may be Rho or rho"):
        ss.sweep(model, rows={"RHO": [1]})


@pytest.mark.parametrize(
    ("command", "given", "words"),
    [
        (numbers.solve, {"source": None}, "argument 'MODEL'"),
        (models.report, {"source": "sir", "output": None}, "option '--output'"),
        (dynamics.extinction, {"source": "sir", "introduce": []}, "option '--introduce'"),
    ],
)
def test_what_an_old_typer_lets_through(capsys, command, given, words):
    with pytest.raises(console.Exit):
        console.guarded(command)(**given)
    assert f"Missing {words}" in capsys.readouterr().err


@pytest.mark.parametrize(("platform", "jobs"), [("win32", 61), ("linux", 200)])
def test_jobs_on_windows(monkeypatch, platform, jobs):
    asked = []
    monkeypatch.setattr(ProcessPoolExecutor, "__init__", lambda self, count, **_: asked.append(count))
    monkeypatch.setattr(pool.sys, "platform", platform)
    pool.Pool(200)
    assert asked == [jobs]
