"""Reports as .tex and .pdf files."""

import os
import subprocess
from dataclasses import replace
from importlib import import_module

import pytest

import seasonal_symbolic as ss

MODULE = import_module("seasonal_symbolic.api.report")
SECTIONS = [
    "Model",
    "Linear model",
    "Derivation",
    "Series",
    "Value",
    "Approximations",
    "Seasonal effect",
    "Verification",
    "Sensitivity",
]
HOSTILE = r"\input{missing} \end{document} 50% of $x_1^2$ & #1 ~{ ^^5c"


@pytest.fixture(scope="module")
def two_stage():
    return ss.report(ss.load("two_stage"), digits=8)


@pytest.fixture
def compiled(program, tmp_path):
    """Compiles a report's .tex file as its user would, and gives pdflatex's log."""

    def compiled(report, name="report.tex"):
        command = [program("pdflatex"), "-no-shell-escape", "-interaction=nonstopmode", "-halt-on-error", name]
        report.save(tmp_path / name)
        for _ in range(2):
            run = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, errors="replace")
            assert run.returncode == 0, run.stdout
        return run.stdout

    return compiled


def test_tex_needs_no_tex_and_pdf_says_that_it_does(two_stage, tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", "")
    with pytest.raises(ss.ModelError, match="a PDF needs pdflatex.*ask for a .tex file"):
        two_stage.save(tmp_path / "report.pdf")
    two_stage.save(tmp_path / "my report.tex")
    assert sorted(os.listdir(tmp_path)) == ["my report.tex", "my-report-figure-1.pdf"]
    text = (tmp_path / "my report.tex").read_text()
    assert "49.382123" in text and "{my-report-figure-1.pdf}" in text
    assert two_stage.to_json()["sections"] == SECTIONS and two_stage.passed


def test_pdf_is_the_only_file(two_stage, program, tmp_path):
    program("pdflatex")
    two_stage.save(tmp_path / "report.pdf")
    assert os.listdir(tmp_path) == ["report.pdf"]
    assert (tmp_path / "report.pdf").read_bytes().startswith(b"%PDF")


@pytest.mark.parametrize("name", ["chikungunya", "ross_malaria", "two_seasons"])
@pytest.mark.slow
@pytest.mark.longest
def test_no_line_is_overfull(name, compiled):
    report = ss.report(ss.load(name), digits=6)
    assert report.passed and not report.left_out
    assert "Overfull" not in compiled(report)


@pytest.mark.slow
def test_titles_and_names_stay_text(compiled, program, tmp_path):
    matrix = [[0, "a*(1 + eps*cos(t))*exp(-x)"], ["exp(-x)", 0]]
    model = ss.Model.kernel(matrix, types=[r"\undefined{", "a_b%$"], values={"a": 2, "eps": 0.5}, name=HOSTILE)
    assert "Overfull" not in compiled(ss.report(model, digits=4))
    command = [program("pdftotext", on_ci=False), "report.pdf", "-"]
    text = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=True).stdout
    assert all(part in text for part in (r"\input{missing}", r"\end{document}", "50%", r"\undefined{", "Sensitivity"))


def test_a_model_without_values_keeps_its_formulas(compiled):
    report = ss.report(ss.Model.cycle("1 + eps*cos(t)", ["a*exp(-b*x)", "exp(-x)"]))
    assert (
        list(report.left_out) == ["Value", "Approximations", "Verification", "Sensitivity", "Figure"] and report.passed
    )
    assert len(report.warnings) == 1 and "Overfull" not in compiled(report)


def test_a_failed_check_fails_the_report(monkeypatch):
    monkeypatch.setattr(MODULE, "verify", lambda *given, **keys: replace(ss.verify(*given, **keys), passed=False))
    assert not ss.report(ss.load("sir"), order=0, digits=4).passed


def test_a_model_with_a_negative_rate_is_refused_whole():
    with pytest.raises(ss.ModelError, match="negative"):
        ss.report(ss.load("two_stage").with_values(epsilon=2))
