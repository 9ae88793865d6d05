"""Every example in the README and the manual runs, and prints what the page shows."""

import doctest
import re
import shlex
from pathlib import Path

import pytest
from typer.testing import CliRunner

from seasonal_symbolic.cli.main import app

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"^(?:`(?P<name>[\w.]+)`:\n+)?```(?P<language>\w*)\n(?P<text>.*?)^```", re.M | re.S)
FLAGS = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE


def run_console(text):
    for entry in re.split(r"^\$ ", text.replace("\\\n", " "), flags=re.M)[1:]:
        line, _, shown = entry.partition("\n")
        program, *arguments = shlex.split(line, comments=True)
        assert program == "seasonal-symbolic", line
        target = arguments[-1] if arguments[-2:-1] == [">"] else None
        result = CliRunner().invoke(app, arguments[:-2] if target else arguments)
        if target:
            Path(target).write_text(result.stdout, encoding="utf-8")
        assert result.exit_code in ((0, 1, 2) if shown.strip() else (0,)), (line, result.output)
        outputs = (result.stdout, result.stdout + result.stderr)
        matches = (doctest.OutputChecker().check_output(shown, output, FLAGS) for output in outputs)
        assert not shown.strip() or any(matches), f"{line}\n{outputs[1]}"


def run_python(text, namespace, page):
    if ">>>" not in text:
        exec(text, namespace)
        return
    test, complaints = doctest.DocTestParser().get_doctest(text, namespace, page.name, None, 0), []
    doctest.DocTestRunner(verbose=False, optionflags=FLAGS).run(test, out=complaints.append, clear_globs=False)
    namespace.update(test.globs)
    assert not complaints, "".join(complaints)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
@pytest.mark.slow
def test_examples_and_links(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    content, namespace = page.read_text(encoding="utf-8"), {"__name__": "example"}
    for name, language, text in BLOCK.findall(content):
        if name := name or language == "toml" and "".join(re.findall(r"\A# ([\w.]+\.toml)$", text, re.M)):
            Path(name).write_text(text, encoding="utf-8")
        elif language == "console":
            run_console(text)
        elif language in ("python", "pycon"):
            run_python(text, namespace, page)
    for link in re.findall(r"\]\((?!https?:)([^)#\s]+)[^)]*\)", BLOCK.sub("", content)):
        assert (page.parent / link).exists(), link


def test_readme_lists_every_page_and_ci_runs_its_test_command():
    readme = PAGES[0].read_text(encoding="utf-8")
    assert all(f"docs/{page.name}" in readme for page in PAGES[1:])
    (command,) = re.findall(r"^python3 .*pytest.*$", readme, re.M)
    assert command in (ROOT / ".ci" / "run").read_text()
