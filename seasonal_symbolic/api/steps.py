"""The derivation that leads to a series, step by step."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from itertools import takewhile
from typing import Any

import sympy as sp

from seasonal_symbolic.api.linearise import INTEGRAL, linearise
from seasonal_symbolic.api.quantity import Quantity
from seasonal_symbolic.language.compact import Call, Unit
from seasonal_symbolic.language.formula import Formula
from seasonal_symbolic.output.arrange import ascending, heads
from seasonal_symbolic.output.conditions import stated
from seasonal_symbolic.output.display import Displayed
from seasonal_symbolic.output.document import Block, Equation, Heading
from seasonal_symbolic.output.plain import plain
from seasonal_symbolic.series.compact.derivation import Compact
from seasonal_symbolic.series.compact.explanation import Explanation
from seasonal_symbolic.series.compact.matrices import Matrices

REFERENCE = "The method is that of Bacaër (2007), Bulletin of Mathematical Biology 69, 1067-1091, section 3.3."


@dataclass(frozen=True, repr=False, eq=False)
class Argument(Displayed):
    """The linear system of a model, and then the steps from it to a formula."""

    _quantity: Quantity
    warnings: tuple[str, ...] = field(kw_only=True, default=())

    def blocks(self) -> list[Block]:
        model = self._quantity.model
        ends = (INTEGRAL, Quantity(model).convention)
        linear = list(takewhile(lambda block: block not in ends, linearise(model).blocks()))
        return [*[Heading(model.name)] * bool(model.name), Heading("Linear system"), *linear, *self.argument()]

    def latex(self) -> str:
        """The steps as the body of a document."""
        from seasonal_symbolic.output.latex import render

        return render(self.blocks())

    def to_json(self) -> dict[str, Any]:
        sections: list[dict[str, Any]] = []
        for block in self.blocks():
            if isinstance(block, Heading):
                sections.append({"heading": block.text, "equations": []})
            elif isinstance(block, Equation):
                left = block.left if isinstance(block.left, str) else plain(block.left)
                sections[-1]["equations"].append(f"{left} {block.relation} {plain(block.right)}")
        return {"quantity": self._quantity.name, "convention": self._quantity.convention, "steps": sections}

    def argument(self) -> list[Block]:
        """All that follows the linear system."""
        raise NotImplementedError


@dataclass(frozen=True, repr=False, eq=False)
class Steps(Argument):
    """What ``series.steps()`` returns. Each name is defined where it is first needed."""

    _derivation: Compact
    _found: Explanation
    _series: Formula = field(kw_only=True)

    def argument(self) -> list[Block]:
        found, page = self._found, _Page(self._found.formula)
        sides = [side for row in found.eigenproblem for side in row[:2]]
        blocks: list[Block] = [
            Heading("Transfer functions" if not self._in_matrices else "Matrices"),
            self._introduction(),
        ]
        blocks += [*page.defining([found.leading, *sides]), Heading("The eigenvalue problem"), *self._problem()]
        blocks += [*(page.equation(*row) for row in found.eigenproblem), Heading("Order by order"), self._recipe()]
        for k, names in enumerate(found.orders):
            blocks += [f"Order {k}:", *page.defining(names)] * bool(names)
        result = replace(
            found.formula, conditions=self._series.conditions, even=self._series.even, name=self._series.name
        )
        blocks += [Heading("Result")]
        if found.corrections:
            stepwise = replace(result, terms=(result.terms[0], *found.in_steps), definitions={})
            blocks += ["These give", stepwise, "With the steps written out, that is"]
        else:
            blocks += ["The result is"]
        return [*blocks, page.remaining(result), *stated(result.conditions), self._quantity.convention, REFERENCE]

    @property
    def _in_matrices(self) -> bool:
        return isinstance(self._derivation.system, Matrices)

    def _introduction(self) -> str:
        names, derivation = self._derivation.names, self._derivation
        start = f" The clock is set to start at t = {plain(derivation.start)}." * (derivation.start != 0)
        block = f" Only the chain of {', '.join(derivation.block.names)} is followed." * (
            derivation.block.size < self._quantity.problem.size
        )
        wave = f"the rate {names.laplace}" if derivation.block.growth else f"harmonic {names.harmonic} of the period"
        what = (
            "The rates at amplitude 0 make these matrices, in which a number stands for its multiple of the identity."
            if self._in_matrices
            else f"A transfer function is the Laplace transform, at {wave}, of what one new case brings about at "
            "amplitude 0: a product along a chain of compartments, and a sum over branches. Where it reads 0/0, its "
            "limit is meant."
        )
        return f"{what} Here {names.unit} is the imaginary unit.{start}{block}"

    def _problem(self) -> list[Block]:
        found, derivation, j = self._found, self._derivation, self._derivation.names.harmonic
        what = "the infected" if self._in_matrices else "the new infections before their season acts"
        what = "what each route carries before its season acts" if len(found.readings) > 1 else what
        readings = ", ".join(plain(Call(reading, j)) for reading in found.readings)
        power = f" Infection takes {1 / derivation.exponent} generations to come round, and {found.unknown} is "
        power += f"{self._quantity.name}^{1 / derivation.exponent}."
        cut = "" if derivation.spectra.switched else f", through order {derivation.order}"
        return [
            f"Let {readings} be harmonic {j} of {what}, in the periodic eigenfunction."
            f"{power * (derivation.exponent != 1)} A season moves each harmonic to its neighbours, so that "
            f"for every whole {j}{cut},"
        ]

    def _recipe(self) -> str:
        found, derivation = self._found, self._derivation
        amplitude, j = derivation.block.amplitude, derivation.names.harmonic
        value = (
            f"{found.unknown} - {found.leading}" if derivation.block.growth else f"{found.leading}/{found.unknown} - 1"
        )
        nu = next(iter(found.corrections.values()), None)
        if derivation.spectra.switched or nu is None:
            return (
                f"Expand {value} and the eigenfunction in powers of {amplitude}. At order 1, each harmonic of the "
                "season is answered by the response at that harmonic. The equation at harmonic 0 then gives the result."
            )
        c, stem = found.readings[0].name.partition("_")[0], nu.name.partition("_")[0]
        own = f"{c}_{'p_' * (len(found.readings) > 1)}{j}_k"
        return (
            f"Let {stem}_k and {own} be the coefficients of order k in {amplitude} of {value} and of harmonic {j}"
            f"{' of route p' * (len(found.readings) > 1)}. A negative harmonic is the conjugate of the positive one. "
            f"At each order, the equation at {j} = 0 can be solved for one value of {stem}_k only. The others are "
            f"linear, with the lower orders on the right, and the response solves them. What is 0, or cannot act by "
            f"order {derivation.order}, is left out."
        )


class _Page:
    """Hands out a formula's definitions, each once and after those that it uses."""

    def __init__(self, formula: Formula) -> None:
        self.formula, self.left = formula, dict(formula.definitions)
        self.rule = {sp.I: Unit(formula.unit)}

    def equation(self, left: sp.Expr, right: sp.Basic, meaning: str) -> Equation:
        return Equation(
            left.xreplace(self.rule), ascending(right.xreplace(self.rule), self.formula.amplitude), meaning=meaning
        )

    def defining(self, expressions: Iterable[sp.Basic]) -> list[Block]:
        return [self.equation(*row) for row in heads(replace(self.formula, definitions=self._taken(expressions)))]

    def remaining(self, result: Formula) -> Formula:
        return replace(result, definitions=self._taken([result.factor, *result.terms]))

    def _taken(self, expressions: Iterable[sp.Basic]) -> dict[sp.Symbol, sp.Basic]:
        needed = sp.Tuple(*expressions).atoms(sp.Symbol)
        for name, value in reversed(self.left.items()):
            needed |= value.atoms(sp.Symbol) if name in needed else set()
        return {name: self.left.pop(name) for name in list(self.left) if name in needed}
