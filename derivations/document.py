"""The document that a script writes. This is the only file here that goes below the public API, for its printer."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import sympy as sp

import seasonal_symbolic as ss
from derivations.claims import Claim, Slip, Verdict, beside, judge, rounds_to, same
from seasonal_symbolic.output import latex, plots
from seasonal_symbolic.output.document import Block, Equation, Figure, Heading, Table
from seasonal_symbolic.output.files import write_whole

_LONGEST_IN_TABLE = 7
"""For a formula of more operations, the table of claims only points to the text."""


class Document:
    """Text, formulas and figures in the order given, then the table of claims."""

    def __init__(self, name: str, folder: Path, tables: Mapping[str, Path]) -> None:
        self.name, self.folder, self.tables = name, folder, tables
        self.blocks: list[Block] = []
        self.claims: list[Claim] = []
        self.slips: list[str] = []
        self._origin = "stand-in"

    def section(self, heading: str) -> None:
        self.blocks.append(Heading(heading))

    def say(self, paragraph: str) -> None:
        self.blocks.append(paragraph)

    def show(self, result: Any) -> None:
        """A model, or a result of the package, as it shows itself."""
        self.blocks += result.blocks()

    def equation(self, left: str | sp.Expr, right: Any) -> None:
        self.blocks.append(Equation(sp.Symbol(left) if isinstance(left, str) else left, sp.sympify(right, strict=True)))

    def check(self, step: str, left: Any, right: Any) -> None:
        """Claim that a step of the argument is what the package computes, without showing it twice."""
        self.beyond(step, "the difference is 0", same(left, right))

    def rate(self, name: str, time: str, right: sp.Expr) -> None:
        """A differential equation."""
        self.equation(sp.Derivative(sp.Symbol(name), sp.Symbol(time), evaluate=False), right)

    def table(self, header: Sequence[str], rows: Sequence[Sequence[Any]]) -> None:
        self.blocks.append(Table(header, rows))

    def plot(self, caption: str, x: Any, lines: Mapping[str, Any], **options: Any) -> None:
        number = 1 + sum(isinstance(block, Figure) for block in self.blocks)
        file = Path(f"{self.name}-{number}.pdf")
        plots.curves(self.folder / file, x, lines, **options)
        self.blocks.append(Figure(file, caption))

    def season(self, name: str, stand_in: Sequence[float], description: str, **options: Any) -> Any:
        """The user's table of this name, or else the monthly stand-in. The document says which."""
        if name in self.tables:
            data, self._origin = ss.Data.read(self.tables[name], **options), "your table"
            self.say(f"The {name} are from your own table. {data!r}")
            return data
        self.say(
            f"STAND-IN: the paper's data on {name} exist only as a figure. These are not its data, and are not "
            f"fitted to its results. {description} To use your own table, pass it with the option named {name}."
        )
        return ss.Data(stand_in, **options)

    def formula(
        self, subject: str, published: Any, computed: Any, slip: Slip | None = None, *, name: str | sp.Expr = ""
    ) -> None:
        """Claim that a derived formula is the published one, by exact simplification. `name` is its left side."""
        cells = [sp.sympify(side, strict=True) for side in (published, computed)]
        verdict = judge(lambda formula: same(computed, formula), published, slip)
        if any(cell.free_symbols for cell in cells):
            claim = f"{subject} (claim {len(self.claims) + 1})"
            if name:
                self.equation(name, cells[1])
            else:
                self.blocks += [f"For {claim}:", Equation("derived", cells[1])]
            if cells[0] != cells[1]:
                self.blocks += [f"The paper writes {claim if name else 'it'} as", Equation("published", cells[0])]
            else:
                self.say(f"This is {claim}." if name else "The paper writes the same.")
        if any(cell.is_Matrix or sp.count_ops(cell) > _LONGEST_IN_TABLE for cell in cells):
            cells = ["in the text", "in the text"]
        self._add(Claim(subject, cells[0], cells[1], verdict), slip)

    def number(self, subject: str, published: str, computed: Any, slip: Slip | None = None) -> None:
        """Claim that a computed number rounds to every published digit."""
        verdict = judge(lambda printed: rounds_to(computed, printed), published, slip)
        self._add(Claim(subject, published, beside(computed, published), verdict), slip)

    def statement(self, subject: str, published: str, computed: str, holds: Any) -> None:
        """Claim something that the paper says in words or as an inequality."""
        self._check(Claim(subject, published, computed, Verdict.AGREES), holds)

    def beyond(self, subject: str, computed: str | sp.Expr, holds: Any) -> None:
        """Claim something that the paper does not state."""
        self._check(Claim(subject, "not stated", computed, Verdict.BEYOND), holds)

    def not_reproducible(self, subject: str, published: str, computed: str) -> None:
        """Record a number that needs data which the paper does not list, beside what other data give."""
        self._add(Claim(subject, published, f"{computed} ({self._origin})", Verdict.NO_DATA))

    def write(self, title: str, source: str) -> None:
        rows = [(f"{k}. {c.subject}", c.published, c.computed, c.verdict.value) for k, c in enumerate(self.claims, 1)]
        claims = Table(("claim", "as published", "as computed", "verdict"), rows)
        lead = f"After {source} Numbers in brackets are those of its equations."
        blocks = [lead, *self.blocks, Heading("Claims"), claims, *self.slips]
        write_whole(self.folder / f"{self.name}.tex", latex.document(title, blocks))

    def _check(self, claim: Claim, holds: Any) -> None:
        failed = replace(claim, computed=f"failed check: {claim.computed}", verdict=Verdict.DISAGREES)
        self._add(claim if holds else failed)

    def _add(self, claim: Claim, slip: Slip | None = None) -> None:
        self.claims.append(claim)
        if slip is not None:
            note = f"Slip in claim {len(self.claims)}. {slip.reason}"
            self.slips.append(note + f" The corrected value is {slip.corrected}." * isinstance(slip.corrected, str))
