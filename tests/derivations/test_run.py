"""Every derivation runs, holds and compiles, and the command fails when it should."""

import ast
import calendar
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import seasonal_symbolic as ss
from derivations.__main__ import SCRIPTS, main
from derivations.paper2006 import leishmaniasis
from derivations.paper2007 import two_stages
from derivations.paper2012 import plague

ROOT = Path(__file__).parents[2]
SLIPS = {"2007-birth-death": 1, "2007-series": 1, "2009-final-size": 2, "2012-kermack-mckendrick": 9}
LONGEST = (
    "2006-leishmaniasis",
    "2007-birth-death",
    "2007-chikungunya",
    "2007-fixed-period",
    "2012-kermack-mckendrick",
    "2009-start-date",
    "2009-threshold",
    "2012-plague",
)
STAND_INS = ("2006-leishmaniasis", "2012-plague")


def compile_without_overfull_lines(file):
    if not shutil.which("pdflatex"):
        (pytest.fail if os.environ.get("CI") else pytest.skip)("pdflatex is not installed")
    for _ in range(2):  # A long table learns its widths in the first run.
        command = ["pdflatex", "-interaction=nonstopmode", "-halt-on-error", file.name]
        run = subprocess.run(command, cwd=file.parent, capture_output=True, text=True, errors="replace")
        assert run.returncode == 0, run.stdout[-2000:]
    assert not re.findall(r"Overfull.*|Missing character.*", file.with_suffix(".log").read_text(errors="replace"))


@pytest.mark.slow
@pytest.mark.parametrize(
    "name", [pytest.param(name, marks=[pytest.mark.longest] * (name in LONGEST)) for name in SCRIPTS]
)
def test_derivation_holds_and_compiles(name, tmp_path):
    assert main([name, "--out", str(tmp_path)]) == 0
    text = (file := tmp_path / f"{name}.tex").read_text().replace("{}", "")
    assert "& agrees" in text and "DISAGREES" not in text
    assert text.count("& known slip") == text.count("Slip in claim") == SLIPS.get(name, 0)
    assert ("STAND-IN" in text) == ("& not reproducible" in text) == (name in STAND_INS)
    assert name != "2012-plague" or "returns to its start" in text
    compile_without_overfull_lines(file)


@pytest.mark.slow
@pytest.mark.longest
def test_a_wrong_claim_exits_with_1_and_is_shown(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(two_stages, "FACTOR", two_stages.FACTOR.replace("epsilon^2/2", "epsilon^2/3"))
    assert main(["2007-two-stages", "2012-type-number", "--out", str(tmp_path)]) == 1
    assert "claim 1 disagrees: (49)" in capsys.readouterr().err
    assert (tmp_path / "2007-two-stages.tex").read_text().count("DISAGREES") == 2
    assert (tmp_path / "2012-type-number.tex").exists()


def test_the_module_runs_and_refuses_an_unknown_name(tmp_path):
    command = [sys.executable, "-m", "derivations", "2008", "--out", str(tmp_path)]
    run = subprocess.run(command, cwd=ROOT, capture_output=True, text=True)
    assert run.returncode == 2 and "no derivation '2008'" in run.stderr


def test_a_year_names_each_script_of_its_paper_once(tmp_path, monkeypatch):
    ran = []
    monkeypatch.setattr("derivations.__main__.run", lambda name, *_: not ran.append(name))
    assert main(["2006", "2006-leishmaniasis", "--out", str(tmp_path)]) == 0
    assert ran == ["2006-leishmaniasis", "2006-one-compartment"]


def monthly(folder, values):
    months = calendar.month_abbr[1:]
    rows = (f"{month},{value}\n" for month, value in zip(months, values, strict=True))
    (file := folder / "my_table%.csv").write_text("month,value\n" + "".join(rows))
    return str(file)


@pytest.mark.parametrize(
    ("name", "option", "value", "expected"),
    [
        ("2006-leishmaniasis", "--sandflies", 40, (1.1 * 16230 / 800 * 6 / 3) ** 0.5),
        ("2012-plague", "--temperatures", 80, 0.98 * 0.9 * 0.75 * 4 * 0.9 * 0.8),
    ],
)
@pytest.mark.slow
def test_a_table_replaces_the_stand_in(name, option, value, expected, tmp_path, monkeypatch):
    """With a constant table, the classical formula gives the answer."""
    monkeypatch.setattr(leishmaniasis, "simulation", lambda *_: None)
    monkeypatch.setattr(plague, "orbit", lambda *_: None)
    assert main([name, "--out", str(tmp_path), option, monthly(tmp_path, [value] * 12)]) == 0
    text = (file := tmp_path / f"{name}.tex").read_text().replace("{}", "")
    assert f"{expected:.3f} (your table)" in text and "stand-in" not in text.lower()
    compile_without_overfull_lines(file)


def test_bad_input_exits_with_2_and_writes_no_document(tmp_path, capsys):
    out, zeros = ["--out", str(tmp_path / "out")], monthly(tmp_path, [0] * 12)
    for arguments, message in (
        ([*out, "--sandflies", str(tmp_path / "missing.csv")], "missing.csv"),
        (["2012-plague", *out, "--temperatures", zeros], "Fahrenheit"),
        (["2006-leishmaniasis", *out, "--sandflies", zeros], "every count is 0"),
        (["--out", zeros], "my_table"),
    ):
        assert main(arguments) == 2
        assert message in capsys.readouterr().err
    assert not list(tmp_path.glob("out/*.tex"))


def test_only_the_document_goes_below_the_public_api():
    for file in (ROOT / "derivations").rglob("*.py"):
        for node in ast.walk(ast.parse(file.read_text(encoding="utf-8"))):
            if isinstance(node, ast.ImportFrom) and node.module.startswith("seasonal_symbolic"):
                assert file.name == "document.py" and node.module.startswith("seasonal_symbolic.output"), file
            if isinstance(node, ast.Import):
                assert not any(alias.name.startswith("seasonal_symbolic.") for alias in node.names), file
            if isinstance(node, ast.Attribute) and (owner := ast.unparse(node.value)) != "self":
                assert node.attr in ss.__all__ if owner == "ss" else not re.match("_[a-z]", node.attr), file


def test_the_manual_names_every_derivation():
    manual = (ROOT / "docs" / "derivations.md").read_text(encoding="utf-8")
    assert set(re.findall(r"`(20\d\d-[a-z-]+)`", manual)) == set(SCRIPTS)
