"""The compact formula of a problem: the one recursion, run on named transfer functions and harmonics."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cache, cached_property, partial
from typing import Any, cast

import sympy as sp

from seasonal_symbolic.algebra.rational import NoClosedForm, vanishes
from seasonal_symbolic.errors import ModelError
from seasonal_symbolic.language.compact import Product
from seasonal_symbolic.language.conditions import assume, recording
from seasonal_symbolic.language.formula import Formula, size
from seasonal_symbolic.language.nodes import AGE, TIME
from seasonal_symbolic.language.words import Words
from seasonal_symbolic.numerics.evaluate import Values
from seasonal_symbolic.output.plain import length, plain
from seasonal_symbolic.problem.problem import Problem
from seasonal_symbolic.series.arithmetic import Arithmetic, NoFormula
from seasonal_symbolic.series.compact.glossary import Glossary
from seasonal_symbolic.series.compact.harmonics import Orders, Seasons, Spectra
from seasonal_symbolic.series.compact.letters import DIVISOR, Letters, Namer, Value
from seasonal_symbolic.series.compact.loop import ClosedLoop, Loop, Reduced
from seasonal_symbolic.series.compact.matrices import Matrices
from seasonal_symbolic.series.conditions import with_conditions
from seasonal_symbolic.series.definitions import written_out
from seasonal_symbolic.series.exact import by_generations, gathered, require_room
from seasonal_symbolic.series.expansion import Expansion
from seasonal_symbolic.series.formula import Exact, chosen, parameters, symbolic_blocks
from seasonal_symbolic.series.pencil import Response, resting
from seasonal_symbolic.series.recursion import Recursion, raised
from seasonal_symbolic.series.scope import frequency, is_discrete, is_pulsed, no_series, rewritten, seasons
from seasonal_symbolic.series.shapes import aligned

_LONGEST_IN_SCALARS = 1000
"""Beyond this many characters, matrices are tried too."""
_UNNAMED_TERMS = (3, 12)
"""A step with more terms than this gets a name. Low orders are derived with each, and the shorter is kept."""
_LAST_ORDER_COMPARED = 8
_PRICES = {ClosedLoop: 1.15, Matrices: 1.5}
"""How much shorter these must be than named transfer functions, which show more of the model."""
_UNNAMED_LEVEL, _LONG_DENOMINATOR = 8, 1000
System = type[Loop] | type[Matrices]


def compact_series(problem: Problem, name: str, order: int, values: Values, words: Words) -> Exact:
    """The formula through this order. Raises `NoFormula` where the real form is all there is."""
    with recording() as assumed:
        found = _compact_series(problem, name, order, values, words)
    return found._replace(formula=with_conditions(found.formula, problem, assumed))


def _compact_series(problem: Problem, name: str, order: int, values: Values, words: Words) -> Exact:
    blocks = [] if any(map(is_pulsed, problem.blocks())) else symbolic_blocks(problem)
    if problem.growth and problem.lags:
        raise NoFormula("the growth rate of delay equations has only the real form")
    if not blocks or any(map(is_discrete, blocks)):
        raise NoFormula("there is no harmonic to keep whole")
    constant = problem.amplitude is None or not any(s.has(problem.amplitude) for b in blocks for s in seasons(b))
    if len(blocks) > 1 and (constant or not order):
        names = glossary(problem, words)
        firsts = [_leading(block, names, values) for block in blocks]
        found, definitions, meanings = names.explained(firsts)
        top = sp.Max(*dict.fromkeys(found), evaluate=False) if len(set(found)) > 1 else found[0]
        terms = (sp.S.One, *(sp.S.Zero,) * order)
        return Exact(Formula(name, terms, top, problem.amplitude, definitions, constant, meanings=meanings))
    block = chosen(blocks, values, order)
    formula = shortest(problem, block, 0 if constant else order, values, words).assuming().formula(name)
    terms = (*formula.terms, *(sp.S.Zero,) * (order + 1 - len(formula.terms)))
    return Exact(replace(formula, terms=terms, exact=constant), block.names if len(blocks) > 1 else None)


def stepwise(problem: Problem, order: int, values: Values, words: Words) -> "Compact":
    """The derivation of the leading block, to be explained."""
    blocks = symbolic_blocks(problem)
    if not order or not blocks or any(map(is_discrete, blocks)) or problem.amplitude is None:
        raise NoFormula("they need a season in continuous time, and an order above 0")
    return shortest(problem, chosen(blocks, values, order), order, values, words)


def glossary(problem: Problem, words: Words) -> Glossary:
    return Glossary([*parameters(problem), *map(sp.Symbol, [*problem.names, *problem.reserved])], words)


def shortest(
    problem: Problem,
    block: Problem,
    order: int,
    values: Values,
    words: Words,
    unnamed: tuple[int, ...] = _UNNAMED_TERMS,
) -> "Compact":
    """The derivation of one block whose formula is the shortest. Matrices are for what scalars make long."""

    found: list[Compact] = []

    def attempt(kind: System) -> None:
        for most in unnamed if 2 < order <= _LAST_ORDER_COMPARED and not block.state else unnamed[:1]:
            for named_state in (False, True) if block.state and order else (bool(block.state),):
                names = glossary(problem, words)
                own, known = _with_named_state(block, names, values) if named_state else (block, values)
                found.append(Compact(own, names, order, known, kind, most))

    with suppress(NoFormula, NoClosedForm):
        attempt(Loop)
        if order and isinstance(loop := found[0].system, Loop) and loop.may_close and not found[0].switched:
            attempt(ClosedLoop)
    if (
        not found
        or block.size > 2
        and not found[0].switched
        and min(each.system_length for each in found) > _LONGEST_IN_SCALARS
    ):
        with suppress(*[NoFormula] * bool(found)):
            attempt(Matrices)
    return found[0] if len(found) == 1 else min(found, key=lambda each: each.length * _PRICES.get(type(each.system), 1))


def _leading(block: Problem, names: Glossary, values: Values) -> sp.Expr:
    try:
        return Compact(block, names, 0, values, Loop).assuming().first
    except (NoFormula, NoClosedForm):
        return Compact(block, names, 0, values, Matrices).assuming().first


def _with_named_state(block: Problem, names: Glossary, values: Values) -> tuple[Problem, Values]:
    """The block with a name for each long value of its disease-free state at amplitude 0."""
    rest = resting(block)
    if block.state is None or any(vanishes(term.coefficient.xreplace(rest)) for term in block.terms):
        return block, values
    levels, values = {}, dict(values)
    for x in block.state.derivatives:
        levels[x] = rest[x]
        if size(rest[x]) > _UNNAMED_LEVEL:
            levels[x] = names.name(f"X_{x}", names.worded(rest[x]), f"{x} without disease or seasons", real=True)
            values |= {levels[x]: rest[x].xreplace(values)} if rest[x].free_symbols <= values.keys() else {}
    return replace(block, state=replace(block.state, rest=levels)), values


def _with_named_levels(block: Problem, names: Glossary) -> Problem:
    """The block with a name for each seasonal definition of the user's whose value at amplitude 0 is long."""
    rest, rule = resting(block), {}
    words = Words({name: value for name, value in names.words.values.items() if not name.is_Symbol})
    folded = {season: words.folded(season) for season in seasons(block)}
    for name, value in words.values.items():
        level = value.xreplace(rest)
        is_long = size(level) > _UNNAMED_LEVEL or any(n.q > _LONG_DENOMINATOR for n in level.atoms(sp.Rational))
        if (
            is_long
            and not block.state
            and not level.has(TIME, AGE)
            and not vanishes(level)
            and sp.Tuple(*folded.values()).has(name)
        ):
            own = names.name(f"X_{name.name}", names.worded(level), f"{name.name} at amplitude 0", real=True)
            value = own * value / level
        rule[name] = value
    if all(rule[name] is value for name, value in words.values.items()):
        return block
    return rewritten(block, lambda season: folded[season].xreplace(rule))


class Compact:
    """The work on one irreducible block. A step of more than `unnamed` terms gets a name."""

    def __init__(
        self, block: Problem, names: Glossary, order: int, values: Values, kind: System, unnamed: int = 0
    ) -> None:
        self.names, self.order, self.unnamed = names, order, unnamed
        self.block, self.start = aligned(_with_named_levels(block, names))
        self.exponent, self.inner = (sp.S.One, self.block) if kind is Matrices else by_generations(self.block)
        self.frequency = frequency(block)
        if self.frequency.has(sp.pi):
            self.frequency = names.name("omega", names.worded(self.frequency), "angular frequency")
        what = "value without seasons" if self.exponent == 1 else f"growth over {1 / self.exponent} generations"
        label = ("r_0" if block.growth else "rho_0" if self.exponent == 1 else "T_0", what)
        try:
            with recording() as self._assumed:
                self.system = kind(self.inner, names, self.frequency, label, order, values)
                self.first = self.system.leading**self.exponent
                self.later = self._later(values) if order else []
        except ZeroDivisionError:
            raise no_series("some cases never leave the infected compartments at amplitude 0") from None
        if self.first.has(sp.zoo, sp.nan) or any(value.has(sp.zoo, sp.nan) for value in names.values()):
            raise NoFormula("a transfer function is singular")

    def assuming(self) -> "Compact":
        """Pass on what was chosen from the model's values, in the parameters alone. Only one attempt is kept."""
        for each in self._assumed:
            assume(written_out(each.expression, self.names), each.choice, strict=each.strict)
        return self

    @property
    def switched(self) -> bool:
        return bool(self.order) and self.spectra.switched

    @cached_property
    def length(self) -> int:
        return length(self.formula(""))

    @property
    def system_length(self) -> int:
        """That of the formula, or at a high order that of its functions alone."""
        if self.order <= _LAST_ORDER_COMPARED:
            return self.length
        return sum(len(plain(value.expr)) for value in self.names.values() if isinstance(value, sp.Lambda))

    def formula(self, name: str) -> Formula:
        return self.assembled(name, *self.names.explained([self.first, *self.later]))

    def assembled(self, name: str, orders: Sequence[sp.Expr], definitions: dict, meanings: dict) -> Formula:
        first, *later = orders
        definitions = {
            key: gathered(value)
            if value.is_Add and value.has(sp.S.Half) and not value.has(sp.I) and key.name.endswith("_0")
            else value
            for key, value in definitions.items()
        }
        terms, factor = ((first, *later), sp.S.One) if self.block.growth else ((sp.S.One, *later), first)
        return Formula(name, terms, factor, self.block.amplitude, definitions, meanings=meanings, unit=self.names.unit)

    def _later(self, values: Values) -> list[sp.Expr]:
        """The orders from 1 on: of R relative to order 0, and of the growth rate as they are."""
        spectra, j = Spectra(self.inner, self.names, self.frequency, self.order, values), self.names.harmonic
        self.spectra = spectra
        for season, subject in self.system.seasons().items():
            spectra.subjects |= dict.fromkeys([*sp.Mul.make_args(season), season, season - 1], subject)
        self.reduced = self.system.reduced()
        try:
            require_room(self.order, spectra.band, len(self.reduced.left) * (1 + self.order // 4 * self.inner.growth))
        except ModelError as error:  # The real form has its own limit, and refuses for both.
            raise NoFormula(error.cause) from None
        if not spectra.switched:
            return list(map(self.letters.expression, self._terms(spectra.finite, sp.S, self.unnamed)))
        low = self._terms(partial(spectra.at, {k: sp.S(k) for k in range(spectra.band + 1)}), sp.S, self.unnamed)
        if self.order < 2:
            return list(map(self.letters.expression, low))
        # Order 2 is a quadratic form in the harmonics, with one term for each. That of harmonic j is found once.
        one, none = (
            self._terms(partial(spectra.at, wanted), lambda k: k * j, None)[1]
            for wanted in ({0: sp.S.Zero, 1: j}, {0: sp.S.Zero})
        )
        constant, summand = self.letters.expression(one - none).as_independent(j, as_Add=False)
        tail = constant * sp.Sum(summand, (j, spectra.band + 1, sp.oo)) if constant else sp.S.Zero
        return [self.letters.expression(low[0]), self.letters.expression(low[1]) + tail]

    @property
    def letters(self) -> Letters:
        return Letters(lambda _, value: value, self.reduced.matrices, self.reduced.columns)

    def _terms(self, orders_of: Callable[[sp.Expr], Orders], place: Callable[[int], sp.Expr], most: int | None) -> list:
        recursion = self.recursion(orders_of, place, partial(self.named, most))
        return self.result([step.nu for step in recursion], recursion.arithmetic)

    def result(self, nu: list[Value], letters: Arithmetic) -> list[Value]:
        return nu if self.inner.growth else list(raised(nu, -self.exponent, letters))

    def recursion(
        self, orders_of: Callable[[sp.Expr], Orders], place: Callable[[int], sp.Expr], namer: Namer
    ) -> Recursion:
        """The recursion with these harmonics of the seasons, in which harmonic k stands for `place(k)`."""
        reduced: Reduced = self.reduced
        letters = Letters(namer, reduced.matrices, reduced.columns, self.order <= _LAST_ORDER_COMPARED)

        def spread(value: sp.Expr) -> Value:
            """Shares are multiplied out, so that they add up to 1."""
            if not value.has(*reduced.shares):
                return letters.convert(value)
            return letters.total(map(letters.convert, sp.Add.make_args(sp.expand_mul(value, deep=False))))

        @cache
        def at(k: int) -> Mapping[Any, Mapping[Any, Value]]:
            return {c: {p: spread(e) for p, e in row.items() if e != 0} for c, row in reduced.at(place(k)).items()}

        right = {channel: spread(value) for channel, value in reduced.right.items()}
        left = {row: spread(value) for row, value in reduced.left.items()}
        expansion = cast(Expansion, Seasons(self.inner, letters, self.order, orders_of, self.spectra.switched))
        return Recursion(Response(right, left, at, reduced.pencil), expansion)

    def named(self, most: int | None, label: str, value: Value) -> Value:
        """The value under a name if it is long. The recursion's labels are nu_k, delta_k, y_j_k and z_j_k."""
        letters, (stem, *indices) = value.letters, label.split("_")
        words = [word for _, word in value.terms if word]
        if not label or label == DIVISOR and len(value.terms) == 1 and not letters.expression(value).has(Product):
            return value
        if label == DIVISOR:
            meaning = "normalising factor"
            return letters.whole(self.names.name("N", letters.expression(value), meaning, held=False, real=True))
        last = stem in ("nu", "delta") and int(indices[0]) == self.order
        if most is None or len(value.terms) <= most or last:
            return value
        expression = letters.expression(value)
        if expression.is_Atom or stem == "z" and size(expression) < 8:
            return value
        j, k = (None, int(indices[0])) if stem in ("nu", "delta") else map(int, indices[:2])
        meanings = {
            "nu": f"order {k} of the growth rate" if self.inner.growth else f"order {k} of the reciprocal",
            "delta": f"order {k} of the result",
            "y": f"harmonic {j} of the eigenfunction, order {k}",
            "z": f"harmonic {j} of new infections, order {k}",
        }
        label = "_".join([{"y": "c", "z": "d"}.get(stem, stem), *indices[:2]])
        name = self.names.name(label, expression, meanings[stem], held=False, real=not j)
        if words:
            letters.columns.add(name)
            letters.matrices.add(name)
        return letters.convert(name)
