"""What a result has to show, stated once and rendered as terminal text or as LaTeX."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TypeAlias

import sympy as sp

from seasonal_symbolic.language.formula import Formula

Cell: TypeAlias = str | sp.Expr
"""A string is always plain text, whatever it holds; an expression is set as mathematics."""


@dataclass(frozen=True)
class Heading:
    text: str


@dataclass(frozen=True)
class Equation:
    """``left = right``. The right side may be a matrix."""

    left: Cell
    right: sp.Expr | sp.ImmutableMatrix
    relation: str = "="
    """Or "<" or "<=", for a condition."""
    meaning: str = ""
    """A few words on what a definition is."""


@dataclass(frozen=True)
class Table:
    header: Sequence[str]
    rows: Sequence[Sequence[Cell]]


@dataclass(frozen=True)
class Figure:
    """An image file, by its path from the document's folder. Terminal text gives the caption and the path."""

    path: Path
    caption: str


Block = str | Heading | Equation | Formula | Table | Figure
"""A string is a paragraph of plain text."""
