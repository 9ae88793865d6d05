"""Results as LaTeX. Formulas need amsmath only, and fit the lines of a default article."""

import re
from collections.abc import Iterable, Iterator, Sequence
from itertools import groupby

from seasonal_symbolic.errors import ModelError
from seasonal_symbolic.language.formula import Formula
from seasonal_symbolic.output.document import Block, Equation, Figure, Heading, Table
from seasonal_symbolic.output.tex.boxes import Setter
from seasonal_symbolic.output.tex.equations import definition_rows, equation_rows, series_rows, setter_for
from seasonal_symbolic.output.tex.prose import prose
from seasonal_symbolic.output.tex.tables import table
from seasonal_symbolic.output.tex.words import escape

ARTICLE_WIDTH = 345.0
"""The line of a 10-point article, in points."""
_DOCUMENT_WIDTH = 440.0
_UNBROKEN_ROWS, _ROWS_IN_DISPLAY = 6, 200
_PREAMBLE = rf"""\documentclass{{article}}
\usepackage[a4paper, textwidth={_DOCUMENT_WIDTH:.0f}pt, vmargin=25mm]{{geometry}}
\usepackage{{amsmath, array, booktabs, graphicx, longtable}}
\setlength{{\parindent}}{{0pt}}
\setlength{{\parskip}}{{1ex plus 0.5ex}}
\setlength{{\jot}}{{5pt}}
\setlength{{\emergencystretch}}{{\textwidth}}
\begin{{document}}"""


def formula(series: Formula) -> str:
    """The series as a display, followed by its definitions."""
    return render([series])


def render(blocks: Iterable[Block], *, width: float = ARTICLE_WIDTH) -> str:
    """The body of a document. Tables need array, booktabs and longtable, and figures need graphicx."""
    blocks = list(blocks)
    setter = setter_for(blocks)
    body = ""
    for part in _parts(blocks, setter, width):
        is_display = part.startswith((r"\begin{align*}", r"\begingroup"))
        body += ("\n" if is_display else "\n\n") + part  # An empty line before a display would print as one.
    return body.lstrip("\n") + "\n"


def document(title: str, blocks: Iterable[Block]) -> str:
    """A whole document for pdflatex."""
    heading = rf"\begin{{center}}\Large {escape(title)}\end{{center}}"
    return f"{_PREAMBLE}\n{heading}\n\n{render(blocks, width=_DOCUMENT_WIDTH)}\\end{{document}}\n"


def _parts(blocks: Sequence[Block], setter: Setter, width: float) -> Iterator[str]:
    for are_equations, run in groupby(blocks, lambda block: isinstance(block, Equation)):
        group = list(run)
        if are_equations:
            yield _display(equation_rows([block for block in group if isinstance(block, Equation)], setter, width))
        else:
            yield from (_block(block, setter, width) for block in group)


def _block(block: Block, setter: Setter, width: float) -> str:
    match block:
        case Heading(text):
            return rf"\subsection*{{{escape(text)}}}"
        case Formula():
            definitions = definition_rows(block, setter, width)
            where = f"\nwhere\n{_display(definitions)}" if definitions else ""
            return _display(series_rows(block, setter, width)) + where
        case Table():
            return table(block, setter, width)
        case Figure():
            return _figure(block, setter)
    return "\n\n".join(prose(line, setter).tex for line in str(block).splitlines())


def _display(rows: list[str]) -> str:
    """amsmath holds a whole display in memory, so a very long one is cut into several."""
    runs = (" \\\\\n  ".join(rows[k : k + _ROWS_IN_DISPLAY]) for k in range(0, len(rows), _ROWS_IN_DISPLAY))
    displays = "\n".join(f"\\begin{{align*}}\n  {run}\n\\end{{align*}}" for run in runs)
    is_short = len(rows) <= _UNBROKEN_ROWS and displays.count(r"\\") <= 4 * _UNBROKEN_ROWS
    return displays if is_short else f"\\begingroup\\allowdisplaybreaks\n{displays}\n\\endgroup"


def _figure(figure: Figure, setter: Setter) -> str:
    path = figure.path.as_posix()
    if not re.fullmatch(r"[\w ./:-]+", path):
        raise ModelError(f"LaTeX cannot include a file named {path}", remedy="Use letters, digits and hyphens.")
    picture = rf"\includegraphics[width=0.75\linewidth, height=0.7\textheight, keepaspectratio]{{{path}}}"
    caption = rf"\small {prose(figure.caption, setter).tex}"
    opening, closing = r"\begin{center}\begin{minipage}{\linewidth}\centering", r"\end{minipage}\end{center}"
    return f"{opening}\n{picture}\n\n{caption}\n{closing}"
