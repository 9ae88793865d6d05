"""Each way of failing gives its exit status and a message, and leaves no file behind."""

import os
import signal
import subprocess
import sys
from dataclasses import replace
from importlib import import_module
from pathlib import Path

import pytest

import seasonal_symbolic as ss
from seasonal_symbolic.cli.console import DEBUG

REFUSALS = {
    "solve chikungunia": "Did you mean chikungunya?",
    "examples sier": "there is no example",
    "solv sir": "No such command",
    "solve sir --digit 5": "--digits",
    "solve sir --digits many": "--digits",
    "solve sir --digits 0": "digits",
    "solve sir --digits 1000000": "10000",
    "solve sir --set epsilom=1": "Did you mean epsilon?",
    "solve sir --set epsilon": "NAME=VALUE",
    "solve sir --set b=1 --set b=2": "b is given twice",
    "solve sir --set epsilon=0,5": "comma",
    "solve sir --set epsilon=2": "negative",
    "solve sir --method furier": "fourier",
    "solve sir --type J": "J",
    "solve sir --type I --growth": "growth",
    "solve sir -o value.csv": "no effect without --eigenfunction",
    "solve sir --certify --size 4": "cannot be used with --size",
    "derive sir --order -1": "order",
    "derive sir --order 1000000": "order",
    "derive sir --latex --json": "cannot be used with --json",
    "derive sir --code fortran": "python",
    "derive sir --pade 2": "such as 2/2",
    "derive sir --pade 2/2 --order 2": "need order 4",
    "derive sir --of I": "no effect without",
    "verify sir --formula 'b/(gamma'": "bracket",
    "critical sir b --between 1": "LOW:HIGH",
    "sensitivity sir bb": "no parameter",
    "sweep sir": "vary",
    "sweep sir --vary b=1:2": "LOW:HIGH:COUNT",
    "sweep sir --vary b=1:2:2 -o curve.jpg": ".png",
    "sweep sir --vary b=1:2:2 -o nowhere/curve.csv": "there is no folder",
    "show sir -o data.png": "no data",
    "simulate sir": "--initial",
    "simulate sir --initial I=1 --log": "no effect without --output",
    "simulate two_stage --initial I=1": "equations",
    "extinction sir --introduce I=1 --at 0:1:1": "from 2",
    "report sir -o report.docx": ".tex or .pdf",
}


def python(*arguments, **options):
    return subprocess.run([sys.executable, *arguments], text=True, timeout=300, **{"capture_output": True} | options)


def break_solve(monkeypatch, error):
    def solve(*arguments, **options):
        raise error

    monkeypatch.setattr(import_module("seasonal_symbolic.api.solve"), "solve", solve)


@pytest.mark.parametrize("line", REFUSALS)
def test_bad_input(run, line):
    result = run(line, 2)
    assert REFUSALS[line] in result.stderr
    assert result.stdout == "" and os.listdir() == []


def test_a_message_names_the_file_and_the_key_and_cannot_steer_the_terminal(run):
    Path("m.toml").write_text('[cycle]\nstages = ["exp(-x)", "a \\u001b[2J"]')
    message = run("solve m.toml --json", 2).stderr
    assert message.startswith("Error: m.toml: cycle.stages[2]: ") and message[:-1].isprintable()


def test_a_setting_that_would_change_nothing(run):
    Path("m.toml").write_text('[cycle]\nstages = ["a*exp(-x)"]\n[values]\na = "2*b"\nb = 1\nc = 1')
    assert "nothing uses the value of c" in run("solve m.toml --set c=3", 2).stderr
    assert "R_0 = 6.00" in run("solve m.toml --set c=3 --set b=c").stdout


def test_too_few_digits_are_printed_and_exit_with_1(run, monkeypatch):
    short = replace(ss.solve(ss.load("sir")), digits=3)
    monkeypatch.setattr(import_module("seasonal_symbolic.api.solve"), "solve", lambda *_, **__: short)
    assert '"value": "1.50"' in run("solve sir --json", 1).stdout


@pytest.mark.parametrize(
    ("error", "status", "message"),
    [
        (ss.PrecisionError("it does not settle"), 1, "Error: it does not settle"),
        (MemoryError(), 2, "Error: out of memory"),
        (KeyError("oops"), 70, "Internal error (KeyError: 'oops')"),
        (KeyboardInterrupt(), 130, "Interrupted."),
    ],
)
def test_no_traceback(run, monkeypatch, error, status, message):
    break_solve(monkeypatch, error)
    result = run("solve sir", status)
    assert result.stderr.startswith(message) and result.stderr.count("\n") == 1 and result.stdout == ""


def test_the_traceback_can_be_asked_for(run, monkeypatch):
    break_solve(monkeypatch, KeyError("oops"))
    monkeypatch.setenv(DEBUG, "1")
    with pytest.raises(KeyError):
        run("solve sir")


@pytest.mark.parametrize("name", ["curve.csv", "curve.png"])
def test_ctrl_c_while_writing_leaves_the_old_file(run, monkeypatch, name):
    def interrupt(*arguments):
        assert len(os.listdir()) == 2
        signal.default_int_handler(signal.SIGINT, None)

    Path(name).write_text("old")
    monkeypatch.setattr("seasonal_symbolic.output.files.shutil.copymode", interrupt)
    run(f"sweep sir --vary b=1:2:2 -o {name}", 130)
    assert os.listdir() == [name] and Path(name).read_text() == "old"


@pytest.mark.skipif(os.name != "posix", reason="a closed pipe is another error elsewhere")
def test_a_closed_pipe_is_silent():
    reading, writing = os.pipe()
    os.close(reading)
    result = python("-m", "seasonal_symbolic", "examples", capture_output=False, stdout=writing, stderr=subprocess.PIPE)
    os.close(writing)
    assert (result.returncode, result.stderr) == (141, "")


def test_a_terminal_without_unicode():
    result = python("-m", "seasonal_symbolic", "examples", "sir", env=os.environ | {"PYTHONIOENCODING": "ascii"})
    assert result.returncode == 0 and "[equations]" in result.stdout


@pytest.mark.parametrize("line", ["--help", "--version", "derive -h", "examples"])
def test_help_imports_nothing_heavy(line):
    result = python("-X", "importtime", "-m", "seasonal_symbolic", *line.split())
    imported = {entry.rpartition("|")[2].strip() for entry in result.stderr.splitlines()}
    assert result.returncode == 0 and result.stdout and "typer" in imported
    assert not imported & {"sympy", "mpmath", "numpy", "scipy", "flint", "matplotlib"}
