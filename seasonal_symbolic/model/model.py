"""The model: what the user states, with exact values and a checked period."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import lru_cache
from typing import Any

import sympy as sp

from seasonal_symbolic.errors import ModelError, located
from seasonal_symbolic.language import keys
from seasonal_symbolic.language.functions import PERIOD
from seasonal_symbolic.language.indices import split
from seasonal_symbolic.language.names import canonical, suggestion
from seasonal_symbolic.language.nodes import AGE, TIME
from seasonal_symbolic.language.words import Words
from seasonal_symbolic.model import draft, lines, periods, structure
from seasonal_symbolic.model.frozen import Frozen
from seasonal_symbolic.model.kinds import Structure
from seasonal_symbolic.model.shown import model_blocks
from seasonal_symbolic.model.values import assumed, missing, resolve
from seasonal_symbolic.output.display import Displayed
from seasonal_symbolic.output.document import Block
from seasonal_symbolic.tables.reading import Reading, read_season
from seasonal_symbolic.tables.source import Data, check_one_season

Table = Mapping[Any, Any]
"""Names, as text or SymPy symbols, and for each a text, a number or a SymPy expression."""


@dataclass(frozen=True, eq=False, repr=False)
class Model(Displayed):
    """An epidemic model with seasons. It comes from `load`, or from `cycle`, `equations`, `kernel` or `steps`.

    Every expression may be text, a number or SymPy. SymPy symbols are matched by name, and floats are read as decimals.

    >>> model = Model.cycle("1 + epsilon*cos(omega*t)", ["a*exp(-b*x)"], values={"a": 0.6, "b": "2*a"})
    >>> model.period, model.values
    (2*pi/omega, {a: 3/5, b: 6/5})
    """

    name: str
    source: str | None
    structure: Structure
    parameters: tuple[sp.Symbol, ...]
    values: Mapping[sp.Symbol, sp.Expr]
    """The exact value of each parameter that has one."""
    relations: Mapping[sp.Symbol, sp.Expr]
    """Each value as it is written, which may be in terms of other parameters."""
    amplitude: sp.Symbol | None
    period: sp.Expr | None
    groups: Mapping[str, tuple[sp.Symbol, ...]]
    """The links of each compartment with an Erlang duration."""
    data: Mapping[str, Reading]
    pinned: frozenset[sp.Symbol]
    """Parameters whose values shaped the period or a data curve. Only `with_values` can vary them."""
    _draft: draft.Draft = field(kw_only=True)
    _written: Mapping[sp.Symbol, sp.Expr] = field(kw_only=True)
    _rules: tuple[Mapping[sp.Basic, sp.Basic], ...] = field(kw_only=True)
    """The replacements that lead from the draft's expressions to the model's. The last gives symbols their signs."""

    @staticmethod
    def cycle(
        forcing: Any,
        stages: Sequence[Any] | None = None,
        *,
        values: Table | None = None,
        definitions: Table | None = None,
        period: Any = None,
        amplitude: str | sp.Symbol | None = None,
        name: str = "",
        data: Mapping[str, Data] | None = None,
    ) -> "Model":
        """A forcing f(t) and stages g_1(x) ... g_n(x). With no stages, the kernel is left abstract.

        >>> Model.cycle("1 + epsilon*cos(2*pi*t)", ["a*survival(Fixed(tau), x)"]).parameters
        (epsilon, a, tau)
        """
        common = _given(values=values, definitions=definitions, period=period, amplitude=amplitude, data=data)
        return build({"cycle": {"forcing": forcing, "stages": stages}, "name": name, **common})

    @staticmethod
    def equations(
        equations: str | Table | Sequence[sp.Eq],
        *,
        infected: str | Sequence[str | sp.Expr],
        new_infections: Table | None = None,
        disease_free: Table | None = None,
        erlang: Table | None = None,
        pulses: Sequence[Table] | None = None,
        groups: Table | None = None,
        values: Table | None = None,
        definitions: Table | None = None,
        period: Any = None,
        amplitude: str | sp.Symbol | None = None,
        name: str = "",
        data: Mapping[str, Data] | None = None,
    ) -> "Model":
        """Differential equations: a mapping from compartments to derivatives, lines of text, or SymPy equations.

        Among lines or SymPy equations, those whose left side is not a derivative are definitions.

        >>> Model.equations('''
        ...     dS/dt = mu - beta S I - mu S
        ...     dI/dt = beta S I - (gamma + mu) I
        ...     beta = b (1 + epsilon cos(2 pi t))
        ... ''', infected=["I"]).parameters
        (b, epsilon, mu, gamma)
        """
        if not isinstance(equations, Mapping):
            equations, definitions = lines.split(equations, keys.table(definitions or {}, "definitions"))
        own = _given(infected=infected, new_infections=new_infections, disease_free=disease_free, erlang=erlang)
        own |= _given(pulses=pulses or None, groups=groups)
        common = _given(values=values, definitions=definitions, period=period, amplitude=amplitude, data=data)
        return build({"equations": equations, "name": name, **own, **common})

    @staticmethod
    def kernel(
        matrix: Any,
        *,
        types: Sequence[str] | None = None,
        values: Table | None = None,
        definitions: Table | None = None,
        period: Any = None,
        amplitude: str | sp.Symbol | None = None,
        name: str = "",
        data: Mapping[str, Data] | None = None,
    ) -> "Model":
        """A matrix K(t, x), whose entry (i, j) is what type j, infected at t - x, gives to type i at t.

        >>> Model.kernel([[0, "a*(1 + eps*cos(t))*exp(-x)"], ["exp(-b*x)", 0]], types=["host", "vector"]).period
        2*pi
        """
        common = _given(values=values, definitions=definitions, period=period, amplitude=amplitude, data=data)
        return build({"kernel": _given(matrix=matrix, types=types), "name": name, **common})

    @staticmethod
    def steps(
        new: Sequence[Any],
        survival: Sequence[Any],
        *,
        types: Sequence[str] | None = None,
        values: Table | None = None,
        definitions: Table | None = None,
        amplitude: str | sp.Symbol | None = None,
        name: str = "",
    ) -> "Model":
        """Discrete time: one matrix of new cases and one of survival for each step of the period.

        >>> Model.steps([[["f*(1 + eps)"]], [["f*(1 - eps)"]]], [[["s"]], [["s"]]]).amplitude
        eps
        """
        common = _given(values=values, definitions=definitions, amplitude=amplitude)
        return build({"steps": _given(new=new, survival=survival, types=types), "name": name, **common})

    def with_values(self, mapping: Table | None = None, /, **values: Any) -> "Model":
        """The model with other values. Values that are written in terms of these follow them.

        >>> Model.cycle(1, ["a*exp(-b*x)"], values={"a": 1, "b": "2*a"}).with_values(a=0.1).values
        {a: 1/10, b: 1/5}
        """
        with located(file=self.source):
            pairs = [*keys.table({} if mapping is None else mapping, "values").items(), *values.items()]
            grouping, pairs = self._draft.grouping.with_values(pairs) if self._draft.grouping else (None, pairs)
            base = self._draft if grouping is self._draft.grouping else replace(self._draft, grouping=grouping)
            given = keys.entries(pairs, "values")
            scope, written = self._draft.scope.copy(), dict(self._written)
            for key, (name, value) in given.items():
                self._check_settable(name)
                written[scope.parameters[key]] = draft.constant(value, scope, f"values.{name}")
            for key in scope.parameters.keys() - self._draft.scope.parameters.keys():
                self._check_settable(scope.parameters[key].name)
            return _assemble(base, written, self.name, self.source)

    def _spelt(self, name: Any) -> str:
        """A name as it is given, but an entry such as I[1] as the model spells it."""
        grouping, text = self._draft.grouping, str(name).strip()
        return text if grouping is None else grouping.spelt(text)

    def _entry(self, name: Any) -> sp.Rational | None:
        """The value of an entry such as C[1, 2] that a large model keeps in its arrays."""
        grouping = self._draft.grouping
        return grouping.value(str(name).strip()) if grouping and grouping.excess else None

    def _value(self, symbol: sp.Symbol) -> sp.Expr | None:
        return self.values.get(symbol, self._entry(symbol.name))

    def _is_indexed(self, name: str) -> bool:
        return self._draft.grouping is not None and canonical(split(name)[0]) in self._draft.grouping.arrays.shapes

    def _members(self, name: Any) -> list[str]:
        """The entries of an array, or else the one name."""
        grouping = self._draft.grouping
        return [*(grouping.members(str(name).strip()) if grouping else ())] or [self._spelt(name)]

    @property
    def _is_large(self) -> bool:
        return self._draft.grouping is not None and bool(self._draft.grouping.excess)

    def _require_written_out(self, what: str = "this command") -> None:
        if (grouping := self._draft.grouping) is not None and grouping.excess:
            with located(file=self.source):
                raise grouping.refusal(what)

    def _check_settable(self, name: str) -> None:
        scope = self._draft.scope
        if canonical(name) in scope.parameters:
            return
        cause = f"the model has no parameter {name}"
        if canonical(name) in (*scope.definitions, *scope.variables):
            cause = (
                f"{name} is a {'definition' if canonical(name) in scope.definitions else 'variable'}, not a parameter"
            )
        raise ModelError(cause, key="values", remedy=suggestion(name, map(str, scope.parameters.values())))

    @property
    def has_values(self) -> bool:
        return all(symbol in self.values for symbol in self.parameters)

    def require_values(self) -> Mapping[sp.Symbol, sp.Expr]:
        """The values, if every parameter has one."""
        self._require_one_site()
        if wanted := [symbol for symbol in self.parameters if symbol not in self.values]:
            with located(file=self.source):
                raise missing(wanted, self.relations, self.parameters, getattr(self.structure, "derivatives", ()))
        return self.values

    def _require_one_site(self) -> None:
        self._require_written_out()
        with located(file=self.source):
            check_one_season(self._draft.data)

    def symbol(self, name: str | sp.Symbol) -> sp.Symbol:
        """The model's symbol for a parameter, a compartment or time, in any spelling.

        >>> Model.cycle(1, ["β*exp(-x)"]).symbol("beta")
        β
        """
        known = self._draft.scope.parameters | self._draft.scope.variables
        if (entry := self._entry(name)) is not None:
            return assumed(sp.Symbol(self._spelt(name)), entry, signed=False)
        if (found := known.get(canonical(self._spelt(name)))) is None:
            remedy = suggestion(str(name), map(str, known.values()))
            raise ModelError(f"the model has no parameter or compartment {name}", remedy=remedy, file=self.source)
        return self._rules[-1].get(found, found)

    def parse(self, expression: Any) -> sp.Expr:
        """Text or SymPy as an expression in the model's own symbols, with its definitions written out.

        >>> Model.cycle(1, ["a*exp(-b*x)"], definitions={"b": "g + m"}).parse("a/b")
        a/(g + m)
        """
        scope = self._draft.scope.copy()
        with located(file=self.source):
            parsed = structure.read(expression, scope, "")
            for key in scope.parameters.keys() - self._draft.scope.parameters.keys():
                self.symbol(scope.parameters[key].name)
        for rule in self._rules:
            parsed = parsed.xreplace(rule)
        return parsed

    def restore(self, expression: sp.Expr) -> sp.Expr:
        """An expression in the SymPy symbols that the model was built from, if it was."""
        originals = self._draft.scope.originals
        if not originals:
            return expression
        named = {symbol: canonical(symbol.name) for symbol in expression.free_symbols if not symbol.is_Dummy}
        own = self._draft.scope.parameters.keys() | self._draft.scope.variables.keys()
        return expression.xreplace(
            {symbol: originals[key] for symbol, key in named.items() if key in own & originals.keys()}
        )

    def _with_data_by_name(self) -> tuple[Structure, Words]:
        """The structure to show and its definitions, in which p(t) is not yet split into its mean and the rest."""
        retuned, _, *later = self._rules
        return _finished(self._draft.structure, (retuned, Frozen(), *later))[0], words(self, data_by_name=True)

    def blocks(self) -> list[Block]:
        return model_blocks(self)


def _given(**options: Any) -> dict[str, Any]:
    return {key: value for key, value in options.items() if value is not None}


def build(specification: Mapping[str, Any], source: str | None = None) -> Model:
    """The model that a specification, laid out as a model file is, describes."""
    with located(file=source):
        return _assemble(*draft.read(specification), specification.get("name", ""), source)


def in_indices(model: Model) -> Model:
    """A small model with groups, read as a large one is, to be printed in its indices."""
    base, written = draft.read(model._draft.by_name or {}, outline=True)
    values = {x: model._written[x] for x in written if model._written[x].is_number}
    return _assemble(base, values, model.name, model.source)


def every_name(model: Model) -> frozenset[str]:
    """Those of parameters, compartments and definitions, in their ASCII spelling."""
    scope = model._draft.scope
    return scope.names | {*scope.functions, *((*scope.arrays.groups, *scope.arrays.shapes) if scope.arrays else ())}


def words(model: Model, *, data_by_name: bool = False) -> Words:
    """The model's definitions by name: as a symbol if constant, and as a function of t if they hold time."""
    retuned, curves, *later = model._rules
    return _words(model._draft, (retuned, Frozen() if data_by_name else curves, *later))


@lru_cache(maxsize=16)
def _words(base: draft.Draft, rules: tuple[Mapping[sp.Basic, sp.Basic], ...]) -> Words:
    found = {}
    for key, name in base.defined.items():
        value = base.scope.definitions[key]
        for rule in filter(None, rules):
            value = value.xreplace(rule)
        variables = [variable for variable in (TIME, AGE) if value.has(variable)]
        found[sp.Function(name, real=True)(*variables) if variables else sp.Symbol(name, real=True)] = value
    return Words(found, decimals=base.decimals)


def _assemble(base: draft.Draft, written: Mapping[sp.Symbol, sp.Expr], name: str, source: str | None) -> Model:
    known = resolve(written)
    period = periods.settle(base.timing, known)
    if period.length is not None and base.amplitude in period.length.free_symbols:
        raise ModelError(
            f"the period depends on the amplitude {base.amplitude}",
            key="amplitude",
            remedy="Name another parameter as the amplitude.",
        )
    data, curves, pinned = {}, {}, set(period.pinned)
    for key, table in base.data.items():
        with located(key=f"data.{key}"):
            reading = read_season(key, table, period.length, base.death_rates.get(key), known)
        data[key] = reading = reading._sinusoid() if base.sinusoids else reading
        scale = base.amplitude if base.scales_data else 1
        mean = base.means.get(key, reading.mean)
        curve = mean + scale * (reading._function - mean)
        for node in (draft.placeholder(key), *draft.uses(base.structure, key)):
            curves[node] = curve.xreplace({TIME: node.args[1]})
        pinned |= reading._pinned
    signed = base.phases | {base.amplitude}
    symbols = Frozen({s: assumed(s, known.get(s), signed=s in signed) for s in base.scope.parameters.values()})
    rules = (Frozen(period.retuned), Frozen(curves), Frozen(_given_period(period.length)), symbols)
    built, present = _finished(base.structure, rules)
    length = None if period.length is None else period.length.xreplace(symbols)
    present |= set() if length is None else length.free_symbols
    present |= set(base.means.values())
    return Model(
        name,
        source,
        built,
        tuple(symbols[symbol] for symbol in base.used if symbols[symbol] in present or symbol == base.amplitude),
        Frozen({symbols[symbol]: value for symbol, value in known.items() if value.is_number}),
        Frozen({symbols[symbol]: value.xreplace(symbols) for symbol, value in written.items()}),
        base.amplitude,
        length,
        base.groups,
        Frozen(data),
        frozenset(symbols[symbol] for symbol in pinned),
        _draft=base,
        _written=written,
        _rules=rules,
    )


def _given_period(length: sp.Expr | None) -> dict[sp.Basic, sp.Basic]:
    return {} if length is None else {PERIOD: length}


@lru_cache(maxsize=16)
def _finished(
    built: Structure, rules: tuple[Mapping[sp.Basic, sp.Basic], ...]
) -> tuple[Structure, frozenset[sp.Symbol]]:
    for rule in filter(None, rules):
        built = structure.replaced(built, rule)
    return built, frozenset().union(*(part.free_symbols for _, part in structure.expressions(built)))
