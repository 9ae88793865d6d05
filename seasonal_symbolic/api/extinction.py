"""The chance that cases introduced at a given date die out."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

import mpmath as mp
import numpy as np
import sympy as sp

from seasonal_symbolic.api.epidemics import date
from seasonal_symbolic.api.linearise import assumptions
from seasonal_symbolic.checks.slips import slips
from seasonal_symbolic.dynamics import inputs
from seasonal_symbolic.dynamics.branching import Branching, bartlett
from seasonal_symbolic.dynamics.reading import Event, Kind, Pair, Reading
from seasonal_symbolic.dynamics.scaled import MAX_DIGITS, TOLERANCES
from seasonal_symbolic.errors import ModelError, PrecisionError, located
from seasonal_symbolic.language.nodes import TIME
from seasonal_symbolic.linearisation.equilibria import names
from seasonal_symbolic.linearisation.flows import equations_of
from seasonal_symbolic.model.model import Model
from seasonal_symbolic.numerics.precision import agreeing_digits, decimal, working
from seasonal_symbolic.output import plots
from seasonal_symbolic.output.charted import Cells, Charted
from seasonal_symbolic.output.document import Block, Equation, Table
from seasonal_symbolic.output.plain import plain
from seasonal_symbolic.problem import validate
from seasonal_symbolic.problem.reduce import at_values, reduce
from seasonal_symbolic.series.scope import is_pulsed

CURVE_DATES = 49
MAX_COUNT = 10**9
MAX_EVENTS_SHOWN = 60

_READINGS = {"infection": "new infection: the source stays", "birth": "birth: the source stays", "move": "move"}
_PULSES = (
    "At a pulse each case is taken to stay, move or be removed on its own, and to cause a Poisson number of the "
    "pulse's new infections."
)
_SHARES = (
    "The compartments look like shares of a population. The chance is right only if all the infected compartments "
    "count individuals, or are in one unit: otherwise write the equations in numbers."
)


@dataclass(frozen=True, repr=False, eq=False)
class Extinction(Charted):
    """The chance that an introduction dies out, at each of `dates`."""

    dates: np.ndarray
    values: np.ndarray
    value: mp.mpf | None
    """The chance, if one date was given."""
    digits: int
    formula: sp.Expr | None
    """Bartlett's formula in the date t, if there is one infected compartment. It holds where R0 > 1."""
    warnings: tuple[str, ...] = ()
    _model: Model = field(kw_only=True)
    _events: tuple[Event, ...] = field(kw_only=True)
    _counts: Mapping[sp.Symbol, int] = field(kw_only=True)
    _chances: tuple[mp.mpf, ...] = field(kw_only=True)
    _certain: bool = field(kw_only=True)

    def _cells(self) -> Cells:
        rows = zip(map(date, self.dates), (decimal(q, self.digits) for q in self._chances), strict=True)
        return ("date", "chance of extinction"), rows

    def blocks(self) -> list[Block]:
        events = [(e.source.name, e.target.name, e.rate, _READINGS[e.kind]) for e in self._events]
        blocks = [*assumptions(self._model), "While cases are few, each acts alone, at these rates:"]
        blocks.append(Table(("source", "target", "rate", "read as"), events[:MAX_EVENTS_SHOWN]))
        blocks += [f"The JSON lists all {len(events)}."] * (len(events) > MAX_EVENTS_SHOWN)
        if self.formula is not None:
            lead = "Where R0 > 1, cases introduced at the date t die out with the chance (Bartlett's formula)"
            blocks += [lead, Equation(sp.Function("q")(TIME), self.formula)]
        blocks += ["R0 is at most 1 for the infections that these cases can start, so they die out."] * self._certain
        introduced = ", ".join(f"{x} = {count}" for x, count in self._counts.items())
        if self.value is None:
            header, rows = self._cells()
            return [*blocks, f"With {introduced} introduced:", Table(header, list(rows))]
        answer = Equation(sp.Symbol("q"), sp.Float(decimal(self.value, self.digits), self.digits))
        return [*blocks, f"The chance that {introduced}, introduced at t = {date(self.dates[0])}, dies out:", answer]

    def to_json(self) -> dict[str, Any]:
        dates, values = zip(*self._cells()[1], strict=True)
        reading = [
            {"source": e.source.name, "target": e.target.name, "rate": plain(e.rate), "kind": e.kind}
            for e in self._events
        ]
        return {
            "value": None if self.value is None else values[0],
            "digits": self.digits,
            "dates": list(dates),
            "values": list(values),
            "formula": None if self.formula is None else plain(self.formula),
            "reading": reading,
        }

    def _draw(self, target: plots.Target) -> Any:
        (across, up), title = self._cells()[0], self._model.name or None
        lines = {up: self.values}
        return plots.curves(target, self.dates, lines, xlabel=across, ylabel=up, title=title, ylim=(0, 1.02))


def extinction(
    model: Model,
    *,
    introduce: Mapping[Any, Any],
    at: Any = None,
    births: Iterable[str] = (),
    moves: Iterable[str] = (),
) -> Extinction:
    """The chance that the cases in `introduce`, brought into the disease-free state at the date `at`, die out.

    `at` may be several dates, and is by default a curve over one period. Where the equations leave it unclear whether
    a gain is a birth or a move, name it in `births` or in `moves` as "SOURCE:TARGET".

    >>> import seasonal_symbolic as ss
    >>> sir = ss.Model.equations(
    ...     {"S": "-b*S*I", "I": "b*S*I - g*I"}, infected=["I"], disease_free={"S": 1}, values={"b": 2, "g": 1}
    ... )
    >>> found = ss.extinction(sir, introduce={"I": 3}, at=0)
    >>> found.formula, round(float(found.value), 9)
    (g**3/b**3, 0.125)
    """
    with located(file=model.source):
        infected, values = equations_of(model).infected, model.require_values()
        if equations_of(model).delayed:
            remedy = "Write each delay as a chain of stages, with [erlang]."
            raise ModelError("the chance of extinction is not given for equations with a delay", remedy=remedy)
        counts, stated = _counts(model, introduce), _stated(model, births, moves)
        if at is None:
            at = 0 if (period := inputs.period(model)) is None else np.linspace(0, period, CURVE_DATES)
        dates, problem = inputs.dates(model, at, "at"), at_values(reduce(model), values)
        validate.check(problem, values)
        reading = Reading(model, stated)
        process = Branching(reading, problem)
        weights = [counts.get(x, 0) for x in process.persisting]
        coarse, fine = (_chances(process.survival(dates, tolerance), weights) for tolerance in TOLERANCES)
        if not (digits := min(MAX_DIGITS, process.margin, *map(agreeing_digits, coarse, fine))):
            raise PrecisionError("two tolerances agree on no digit of the chance of extinction")
        has_formula = len(infected) == 1 and problem.gains and not is_pulsed(problem)
        formula = model.restore(bartlett(reading) ** sum(counts.values())) if has_formula else None
    return Extinction(
        dates,
        np.array(fine, float),
        None if inputs.is_several(at) else fine[0],
        digits,
        formula,
        tuple(dict.fromkeys(reading.warnings + [_SHARES] * reading.may_mix_units + [_PULSES] * bool(problem.pulses)))
        + slips(model),
        _model=model,
        _events=tuple(event for event in reading.events if event.kind != "loss"),
        _counts=counts,
        _chances=fine,
        _certain=not any(weights),
    )


def _chances(survival: np.ndarray, counts: list[int]) -> tuple[mp.mpf, ...]:
    with working(30):
        rows = (zip(row, counts, strict=True) for row in survival.tolist())
        return tuple(mp.mpf(mp.fprod((1 - mp.mpf(p)) ** count for p, count in row)) for row in rows)


def _counts(model: Model, introduce: Any) -> dict[sp.Symbol, int]:
    found, infected = inputs.amounts(model, introduce, "introduce"), equations_of(model).infected
    for x, count in found.items():
        if x not in infected:
            raise ModelError(f"{x} is not infected", key="introduce", remedy=f"Choose from {names(infected)}.")
        if not (count.is_integer() and count <= MAX_COUNT):
            remedy = f"Give a whole number of cases, up to {MAX_COUNT}."
            raise ModelError(f"{count:g} is not a count", key=f"introduce.{x}", remedy=remedy)
    if not any(found.values()):
        raise ModelError("no case is introduced", key="introduce", remedy="Give a count of 1 or more.")
    return {x: int(count) for x, count in found.items() if count}


def _stated(model: Model, births: Any, moves: Any) -> dict[tuple[Pair, ...], Kind]:
    """Each statement as the pairs that it covers, which are several for an Erlang chain."""
    stated: dict[tuple[Pair, ...], Kind] = {}
    kinds: dict[Kind, Any] = {"birth": births, "move": moves}
    for kind, given in kinds.items():
        for text in (
            given if isinstance(given, Iterable) and not isinstance(given, str) else [given] * (given is not None)
        ):
            if not isinstance(text, str) or text.count(":") != 1:
                raise ModelError("it is not a pair of compartments", key=f"{kind}s", remedy="Write SOURCE:TARGET.")
            sources, targets = (inputs.compartment(model, name, f"{kind}s") for name in text.split(":"))
            if stated.setdefault(tuple((source, targets[0]) for source in sources), kind) != kind:
                raise ModelError(f"{text} is both a birth and a move", key=f"{kind}s", remedy="Choose one.")
    return stated
