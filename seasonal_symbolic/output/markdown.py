"""Results as Markdown for Jupyter, with mathematics that both MathJax and KaTeX read."""

import re
from collections.abc import Iterable, Sequence

import sympy as sp

from seasonal_symbolic.language.formula import Formula
from seasonal_symbolic.output.characters import printable
from seasonal_symbolic.output.document import Block, Cell, Equation, Figure, Heading, Table
from seasonal_symbolic.output.tex.boxes import Setter
from seasonal_symbolic.output.tex.equations import definition_rows, equation_rows, series_rows, setter_for

_WIDTH = 560.0


def render(blocks: Iterable[Block]) -> str:
    """The blocks as Markdown, in which no text can become markup.

    >>> render(["<b> *a*"])
    '&#60;b&#62; &#42;a&#42;'
    """
    blocks = list(blocks)
    setter = setter_for(blocks, web=True)
    return "\n\n".join(_block(block, setter) for block in blocks)


def _block(block: Block, setter: Setter) -> str:
    match block:
        case Heading(text):
            return f"#### {_escape(text)}"
        case Equation(str(left), right):
            return f"{_escape(left)}\n\n{_display(equation_rows([Equation('', right)], setter, _WIDTH))}"
        case Equation():
            return _display(equation_rows([block], setter, _WIDTH))
        case Formula():
            definitions = definition_rows(block, setter, _WIDTH)
            where = f"\n\nwhere\n\n{_display(definitions)}" if definitions else ""
            return _display(series_rows(block, setter, _WIDTH)) + where
        case Table(header, rows):
            count = max(map(len, [header, *rows]))
            head = _row([*header, *[""] * (count - len(header))], setter)
            return "\n".join([head, "|:--" * count + "|", *(_row(row, setter) for row in rows)])
        case Figure(path, caption):
            return _escape(f"{caption} ({path})")
    return "  \n".join(map(_escape, str(block).splitlines()))


def _display(rows: list[str]) -> str:
    return "$$\\begin{aligned}\n" + " \\\\\n".join(rows) + "\n\\end{aligned}$$"


def _row(cells: Sequence[Cell], setter: Setter) -> str:
    texts = (f"${setter.box(c).tex.strip()}$" if isinstance(c, sp.Basic) else _escape(str(c)) for c in cells)
    return f"| {' | '.join(texts)} |"


def _escape(text: str) -> str:
    """MathJax reads the finished page, so a dollar sign or a backslash also needs an element of its own."""
    text = re.sub(r"[][\\`*_{}<>#|~&$]|^[-+=]", lambda sign: f"&#{ord(sign[0])};", printable(text).strip())
    return re.sub("&#(36|92);", r"<span>\g<0></span>", text)
