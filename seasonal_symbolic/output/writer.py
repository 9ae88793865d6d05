"""Documents as .tex or .pdf files."""

import os
import shutil
import subprocess
import tempfile
from collections.abc import Iterable
from pathlib import Path

from seasonal_symbolic.errors import ModelError
from seasonal_symbolic.output import latex
from seasonal_symbolic.output.document import Block, Figure
from seasonal_symbolic.output.files import PathLike, check_destination, write_whole

PDFLATEX_SECONDS = 300
_INSTALL = "Install TeX (on Debian: texlive-latex-base and texlive-latex-recommended), or ask for a .tex file."


def check_document(path: PathLike) -> Path:
    """The path, if a document can be written there. Call it before long work."""
    path = check_destination(path, (".tex", ".pdf"))
    if path.suffix.lower() == ".pdf" and not shutil.which("pdflatex"):
        raise ModelError("a PDF needs pdflatex, which is not installed", key="output", remedy=_INSTALL)
    return path


def write_document(title: str, blocks: Iterable[Block], path: PathLike) -> None:
    """Write LaTeX, or a PDF made from it. Figures are found from the document's folder."""
    path = check_document(path)
    if path.suffix.lower() == ".tex":
        write_whole(path, latex.document(title, blocks))
        return
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        local = [_copied(block, path.parent, folder / f"figure-{k}") for k, block in enumerate(blocks)]
        write_whole(path, _compiled(latex.document(title, local), folder))


def _copied(block: Block, home: Path, stem: Path) -> Block:
    if not isinstance(block, Figure):
        return block
    copy = stem.with_suffix(block.path.suffix)
    shutil.copyfile(home / block.path, copy)
    return Figure(Path(copy.name), block.caption)


def _compiled(source: str, folder: Path) -> bytes:
    """Run pdflatex, again while the widths of the tables' columns are still settling."""
    (folder / "document.tex").write_text(source, encoding="utf-8")
    for _ in range(3):
        if "Rerun LaTeX" not in _pdflatex(folder):
            break
    return (folder / "document.pdf").read_bytes()


def _pdflatex(folder: Path) -> str:
    command = ["pdflatex", "-no-shell-escape", "-interaction=nonstopmode", "-halt-on-error", "document.tex"]
    try:
        run = subprocess.run(
            command,
            cwd=folder,
            env=os.environ | {"max_print_line": "1000"},
            stdin=subprocess.DEVNULL,
            capture_output=True,
            timeout=PDFLATEX_SECONDS,
        )
    except (OSError, subprocess.TimeoutExpired) as error:
        raise ModelError(f"pdflatex did not finish: {error}", key="output", remedy="Ask for a .tex file.") from None
    log = run.stdout.decode(errors="replace")
    if run.returncode:
        complaint = next((line.lstrip("! ") for line in log.splitlines() if line.startswith("!")), "it gave no reason")
        raise ModelError(f"pdflatex failed: {complaint}", key="output", remedy=_INSTALL)
    return log
