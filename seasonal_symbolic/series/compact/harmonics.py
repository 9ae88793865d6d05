"""The seasons as series in the amplitude whose harmonics have names."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping
from functools import cache, partial, reduce

import sympy as sp

from seasonal_symbolic.algebra.rational import compact, factored
from seasonal_symbolic.language.compact import Harmonic, is_complex
from seasonal_symbolic.language.formula import size
from seasonal_symbolic.language.nodes import TIME, Tabulated
from seasonal_symbolic.numerics.evaluate import Values
from seasonal_symbolic.problem.problem import Problem
from seasonal_symbolic.seasons.trigonometric import harmonics
from seasonal_symbolic.series.arithmetic import Arithmetic, NoFormula
from seasonal_symbolic.series.compact.glossary import Glossary
from seasonal_symbolic.series.compact.letters import Letters, RealSpace, Value
from seasonal_symbolic.series.compact.routes import levels_of
from seasonal_symbolic.series.compact.spectra import closed_shape, has_mean_zero
from seasonal_symbolic.series.expansion import Expansion, shapes_of
from seasonal_symbolic.series.pencil import respond, resting
from seasonal_symbolic.series.scope import seasons
from seasonal_symbolic.series.spaces import Function, Space

_STEMS = "fghz"
_UNNAMED, _LONGEST_STEP, _LONGEST_SIMPLIFIED = 5, 30, 120
Orders = dict[int, dict[int, sp.Expr]]
"""The harmonics j >= 0 of each order."""


class Seasons:
    """What `Recursion` asks of an `Expansion`. Unless `whole`, each factor of a season keeps its own names."""

    def __init__(
        self, block: Problem, letters: Letters, order: int, orders_of: Callable[[sp.Expr], Orders], whole: bool = False
    ) -> None:
        self.space, self.order, self.rest = RealSpace(letters, lambda _: {}), order, resting(block)
        self._letters, self._orders_of, self.whole = letters, orders_of, whole

    def terms(self, expression: sp.Expr) -> dict[int, Function]:
        constant, season = expression.as_independent(TIME, *self.rest, as_Add=False)
        levels = levels_of(season, self.rest)
        if self.whole and levels:
            levels = {season: sp.Mul(*levels.values())}
        scaled = constant * sp.Mul(*filter(None, levels.values()))
        first = {0: {0: self._letters.convert(scaled)}}
        return reduce(self._product, (self._factor(*pair) for pair in levels.items()), first)

    def _factor(self, factor: sp.Expr, scale: sp.Expr) -> dict[int, Function]:
        orders = self._orders_of(factor / (scale or 1)) | {0: {0: sp.S.One} if scale else {}}
        return {k: {j: self._letters.whole(f) for j, f in orders[k].items()} for k in orders if orders[k]}

    def _product(self, first: Mapping[int, Function], second: Mapping[int, Function]) -> dict[int, Function]:
        found = {
            k: self.space.add(self.space.multiply(first[m], second[k - m]) for m in first if k - m in second)
            for k in range(self.order + 1)
        }
        return {k: function for k, function in found.items() if function}


class _Expressions(Arithmetic):
    def convert(self, expression: sp.Expr) -> sp.Expr:
        return expression


class Spectra:
    """The harmonics of a block's seasons. `switched` tells whether there are infinitely many."""

    def __init__(self, block: Problem, names: Glossary, frequency: sp.Expr, order: int, values: Values) -> None:
        self.block, self.names, self.order, self.values = block, names, order, values
        self.subjects: dict[sp.Expr, str] = {}
        self._stems: dict[sp.Expr, str] = {}
        self._rest, self._frequency = resting(block), frequency
        leaves = list(shapes_of(block))
        shapes = [harmonics(leaf, block.period) for leaf in leaves]
        self.switched = None in shapes
        if self.switched and (order > 2 or block.state):
            raise NoFormula("a season with infinitely many harmonics has a formula through order 2 only")
        self._letters = Letters(self._step)
        space: Space = RealSpace(self._letters, self._waves)
        if self.switched:  # Then a function is one expression in time, which stands in the place of its mean.
            space = Space(_Expressions(), lambda expression: {0: expression})
        self._expansion = Expansion(
            block, space, partial(respond, arithmetic=self._letters, frequency=frequency), order, values
        )
        self.finite, self._in_time = cache(self._finite), cache(self._by_shape)
        if self.switched:
            firsts = {shape for season in seasons(block) for shape in self._in_time(season)[1]}
            shapes += [known.waves for shape in firsts if (known := closed_shape(shape, block.period, values))]
        self.band = max((max(shape) for shape in shapes if shape), default=0)

    def _finite(self, factor: sp.Expr) -> Orders:
        terms = self._expansion.terms(factor)
        return {
            k: {
                j: self._named(factor, _simplest(self._letters.expression(f)), j, k)
                for j, f in sorted(terms[k].items())
            }
            for k in terms
            if k
        }

    def at(self, wanted: Mapping[int, sp.Expr], factor: sp.Expr) -> Orders:
        """Of a switched season: harmonic `wanted[place]` in each place, at order 1; and the means of the others."""
        found: Orders = {}
        for k, parts in self._in_time(factor).items():
            places = wanted if k == 1 else {0: sp.S.Zero} if k else {}
            sums = {
                place: sp.Add(*(self._harmonic(factor, constant, shape, j, k) for shape, constant in parts.items()))
                for place, j in places.items()
            }
            found[k] = {place: value for place, value in sums.items() if value != 0}
        return found

    def _by_shape(self, season: sp.Expr) -> dict[int, dict[sp.Expr, sp.Expr]]:
        """Each order of a switched season as the constants that multiply some functions of time."""
        constant, varying = season.as_independent(TIME, *self._rest, as_Add=False)
        levels = levels_of(varying, self._rest)
        terms = [(0, sp.S.One, compact(constant * sp.Mul(*filter(None, levels.values()))))]
        for factor, level in levels.items():
            own = [(0, sp.S.One, sp.S.One)] * bool(level)
            for k, function in self._expansion.terms(factor).items():
                own += [
                    (k, shape, compact(c / (level or 1)))
                    for c, shape in _shapes(function[0], self.names.words.means)
                    if k
                ]
            terms = [(k + m, f * g, a * b) for k, f, a in terms for m, g, b in own if k + m <= self.order]
        found: dict[int, dict[sp.Expr, sp.Expr]] = defaultdict(lambda: defaultdict(lambda: sp.S.Zero))
        for k, shape, constant in terms:
            found[k][shape] += constant
        return found

    def _harmonic(self, factor: sp.Expr, constant: sp.Expr, shape: sp.Expr, j: sp.Expr, k: int) -> sp.Expr:
        constant, period = self.names.worded(constant), self.block.period
        if shape == 1:
            return self._named(factor, constant, 0, k) if j == 0 else sp.S.Zero
        waves = harmonics(shape, period)
        known = closed_shape(shape, period, self.values)
        if known and max(known.waves) > self.band and k == 1:
            raise NoFormula("the waves of two seasons cancel")
        if waves is not None:
            return (
                self._named(factor, _simplest(constant * waves.get(j, sp.S.Zero)), int(j), k)
                if j in waves
                else sp.S.Zero
            )
        if j == 0 and known:
            return constant * self._named(factor, self.names.worded(known.coefficient(0)), 0, k)
        subject = self._subject(factor)
        constant = self.names.rate("a", constant, f"seasonal weight of {subject}" + f", order {k}" * (k > 1))
        if j == 0 and has_mean_zero(shape.xreplace(self.names.words.means), period):
            return sp.S.Zero
        if j == 0:
            mean = Harmonic(self.names.words.folded(shape), 0, shape, period)
            return constant * self.names.name("m", mean, "seasonal mean", real=True)
        number, shape = shape.as_independent(TIME, as_Add=True)[1].as_independent(TIME, as_Add=False)
        index, (content, shape) = self.names.harmonic, shape.primitive()
        harmonic = Harmonic(self.names.words.folded(shape), index, shape, period)
        call = self.names.function("f", index, harmonic, f"Fourier coefficient {index}")
        return constant * number * content * call.xreplace({index: j})

    def _subject(self, factor: sp.Expr) -> str:
        varying = factor.as_independent(TIME, *self._rest, as_Add=False)[1]
        return self.names.words.holder(factor) or self.subjects.get(varying, "a rate")

    def _waves(self, expression: sp.Expr) -> dict[int, Value]:
        waves = harmonics(expression, self.block.period) or {}
        return {j: self._letters.whole(self._in_frequency(f)) for j, f in waves.items()}

    def _in_frequency(self, expression: sp.Expr) -> sp.Expr:
        """With the frequency's name in place of pi, which a disease-free state brings in."""
        if not self._frequency.is_Symbol or self._frequency not in self.names or expression.has(sp.Function):
            return expression
        renamed = expression.xreplace({sp.pi: self._frequency * self.block.period / 2})
        return min(renamed, expression, key=lambda form: sum(abs(n.p) * n.q for n in form.atoms(sp.Rational)))

    def _step(self, label: str, value: Value) -> Value:
        expression = _simplest(self._letters.expression(value))
        if size(expression) > _LONGEST_STEP:
            expression = self.names.name(
                "y", self.names.worded(expression), "a step in the disease-free state", held=False
            )
        return self._letters.whole(expression)

    def _named(self, factor: sp.Expr, value: sp.Expr, j: int, k: int) -> sp.Expr:
        value = self.names.worded(value)
        if size(value) <= _UNNAMED and not is_complex(value / sp.I if sp.I in value.args else value):
            return value
        stem = self._stems.setdefault(factor, _STEMS[len(self._stems) % len(_STEMS)])
        subject = self._subject(factor)
        meaning = f"{f'harmonic {j}' if j else 'mean'} of {subject}" + f", order {k}" * (k > 1)
        return self.names.name(f"{stem}_{j}" + f"_{k}" * (k > 1), value, meaning)


def _shapes(function: sp.Expr, means: Iterable[sp.Symbol] = ()) -> list[tuple[sp.Expr, sp.Expr]]:
    """A function of time as constants times shapes. A sum stays whole unless its terms are products."""
    swings = {swing for swing in function.atoms(sp.Add) if len(swing.args) == 2 and swing.has(*means)}
    swings |= {-swing for swing in swings}
    tables = {part: part - swing for swing in swings for part in swing.args if isinstance(part, Tabulated)}
    if len(tables) == 1:  # A table less its mean is one variable.
        ((table, mean),), mark = tables.items(), sp.Dummy(real=True)
        plain = function.xreplace({table: mean + mark})
        if not plain.has(TIME) and plain.is_polynomial(mark):
            orders = (
                plain.diff(mark, n).xreplace({mark: sp.S.Zero}) / sp.factorial(n)
                for n in range(sp.degree(plain, mark) + 1)
            )
            return [(constant, (table - mean) ** n) for n, constant in enumerate(orders) if constant != 0]
    constant, shape = function.as_independent(TIME, as_Add=False)
    if not shape.is_Add or all(term.as_coeff_Mul()[1].is_Function or not term.has(TIME) for term in shape.args):
        return [(constant, shape)]
    return [(constant * c, part) for term in shape.args for c, part in _shapes(term)]


def _simplest(value: sp.Expr) -> sp.Expr:
    """A harmonic with exp(i phi) for cos(phi) + i sin(phi), and 1/(a + i b) for (a - i b)/(a^2 + b^2)."""
    if size(value) > _LONGEST_SIMPLIFIED or value.is_Atom:
        return value
    forms = [value, compact(value)]
    if value.has(sp.sin, sp.cos):
        waves = {wave: wave.rewrite(sp.exp) for wave in value.atoms(sp.sin, sp.cos)}
        forms.append(sp.factor_terms(sp.expand_mul(value.xreplace(waves))))
    for form in forms[:2]:
        for factor in sp.Mul.make_args(form):
            if (
                factor.is_Add
                and factor.has(sp.I)
                and factor.is_polynomial()
                and not any(map(is_complex, factor.free_symbols))
            ):
                mirror = factor.xreplace({sp.I: -sp.I})
                forms.append(factored(form / factor * sp.expand(factor * mirror)) / mirror)
    return min(forms, key=size)
