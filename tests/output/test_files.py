import os

import numpy as np
import pytest

from seasonal_symbolic.errors import ModelError
from seasonal_symbolic.output import files, plots
from seasonal_symbolic.output.writer import write_document


def test_an_interruption_leaves_the_old_file_and_no_other(tmp_path, monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    (path := tmp_path / "out.csv").write_text("old")
    monkeypatch.setattr(os, "replace", interrupt)
    with pytest.raises(KeyboardInterrupt):
        files.write_whole(path, "new")
    assert list(tmp_path.iterdir()) == [path] and path.read_text() == "old"


@pytest.mark.parametrize(
    ("name", "words"),
    [("a.doc", "ending"), ("no/a.csv", "no folder"), ("d.csv", "a folder"), ("n" * 300 + ".csv", "long")],
)
def test_a_bad_destination_is_refused(tmp_path, name, words):
    (tmp_path / "d.csv").mkdir()
    with pytest.raises(ModelError, match=words):
        files.write_whole(files.check_destination(tmp_path / name, [".csv"]), "x")


def test_no_cell_becomes_a_formula(tmp_path):
    files.write_csv(path := tmp_path / "a.csv", ["=a", "b,c"], [["-1.5", None], ["@x", float("nan")]])
    assert path.read_text() == "'=a,\"b,c\"\n-1.5,\n'@x,\n"


@pytest.mark.parametrize(("ending", "start"), [("png", b"\x89PNG"), ("pdf", b"%PDF"), ("svg", b"<?xml")])
def test_plots_take_any_label(tmp_path, ending, start):
    path, label = tmp_path / f"a.{ending}", r"$\frac{ 中 _"
    plots.curves(path, [0, 1], {label: [1, np.nan], "_b": [2, 3]}, xlabel=label, ylabel=label, title=label)
    assert path.read_bytes().startswith(start)


def test_a_map_needs_two_points_each_way(tmp_path):
    with pytest.raises(ModelError, match="two points"):
        plots.contour_map(tmp_path / "a.png", [0], [0, 1], [[1, 2]], xlabel="a", ylabel="b", label="R0")


def test_only_a_pdf_needs_tex(tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", str(tmp_path))
    write_document("Title", ["Text"], tmp_path / "a.tex")
    with pytest.raises(ModelError, match="needs pdflatex, which is not installed"):
        write_document("Title", ["Text"], tmp_path / "a.pdf")
    assert [path.name for path in tmp_path.iterdir()] == ["a.tex"]
