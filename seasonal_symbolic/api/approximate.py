"""Which formula should go in the paper: every approximation that applies, measured against the true value."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from seasonal_symbolic.analysis.approximate import Candidate, Choice, Family, candidates, distinct_orders, families
from seasonal_symbolic.analysis.axes import plan
from seasonal_symbolic.analysis.sweep.chunks import Job
from seasonal_symbolic.api.derive import derive
from seasonal_symbolic.api.derived import Derived
from seasonal_symbolic.api.limit import gap, number, of_expanded, true_value
from seasonal_symbolic.api.quantity import Quantity
from seasonal_symbolic.api.sweep import Sweep, sweep
from seasonal_symbolic.checks.slips import slips
from seasonal_symbolic.errors import ModelError, PrecisionError, located
from seasonal_symbolic.model.model import Model
from seasonal_symbolic.numerics.precision import check_count
from seasonal_symbolic.output import plots
from seasonal_symbolic.output.display import Displayed
from seasonal_symbolic.output.document import Block, Table
from seasonal_symbolic.output.files import PathLike, is_table_file, write_csv
from seasonal_symbolic.output.plain import length
from seasonal_symbolic.output.progress import track
from seasonal_symbolic.problem.reduce import Types

MAX_ORDER, MAX_POINTS = 10, 500
_DIGITS, _PLOTTED, _SMALL = 8, 6, 6
_MISUSED = "* Often taken for the threshold, which it is not."


@dataclass(frozen=True, eq=False)
class Entry:
    """One row of the table."""

    options: str | None
    """Those of `derive` that give it."""
    label: str
    value: float
    error: float
    """The value less the true one."""
    worst: float
    """The largest size of the relative error: at the model's values, or over the range. Infinite if it has gaps."""
    right_side: bool
    """Whether it is on the same side of the threshold as the true value, at every point."""
    formula: Derived | None
    """None if it is known only as a number."""
    _candidate: Candidate = field(kw_only=True, repr=False)
    _curve: np.ndarray | None = field(kw_only=True, repr=False)

    @cached_property
    def length(self) -> int | None:
        """The characters in the formula and its definitions."""
        return None if self.formula is None else length(self.formula.printed)


@dataclass(frozen=True, repr=False, eq=False)
class Approximations(Displayed):
    """What `approximate` returns."""

    approximations: tuple[Entry, ...]
    """The most accurate first."""
    within: float
    left_out: Mapping[str, str]
    """Each kind that does not apply, or not in full, and why."""
    _quantity: Quantity = field(kw_only=True)
    _true: tuple[float, float] = field(kw_only=True)
    _sweep: Sweep | None = field(kw_only=True)

    @property
    def true_value(self) -> float:
        return self._true[0]

    @property
    def value(self) -> float:
        """That of the most accurate."""
        return self.approximations[0].value

    @property
    def shortest(self) -> Entry | None:
        """The shortest formula whose error is within the bound, and which is on the right side of the threshold."""
        good = (each for each in self.approximations if each.options and each.length and each.worst <= self.within)
        return min(good, key=lambda each: (not each.right_side, each.length), default=None)

    @property
    def warnings(self) -> tuple[str, ...]:
        chosen = self.shortest
        wrong = [f"That formula is on the wrong side of {self._quantity.threshold}."] * bool(
            chosen and not chosen.right_side
        )
        return (*wrong, *(self._sweep.warnings if self._sweep else ()), *slips(self._quantity.model))

    def table(self) -> list[Block]:
        """The comparison alone."""
        quantity, varied = self._quantity, self._sweep is not None
        header = [
            "approximation",
            "options",
            quantity.name,
            "error",
            *["worst"] * varied,
            "length",
            f"side of {quantity.threshold}",
        ]
        rows = [["true value", "", number(*self._true), *[""] * (3 + varied)], *map(self._row, self.approximations)]
        over = f"The worst error is over the range of {', '.join(self._sweep.parameters)}. " if self._sweep else ""
        kinds = {why: [name for name in self.left_out if self.left_out[name] == why] for why in self.left_out.values()}
        lacking = " ".join(f"Missing for {'; '.join(names)}: {why.rstrip('.')}." for why, names in kinds.items())
        notes = f"{_MISUSED} {over}The length counts characters, and the options are those of derive."
        return [Table(header, rows), notes, *[lacking] * bool(lacking), self._verdict()]

    def blocks(self) -> list[Block]:
        chosen = self.shortest and self.shortest.formula
        return [
            *self._quantity.preamble(),
            *self.table(),
            *(chosen._statement() if chosen else [self._quantity.convention]),
        ]

    def latex(self) -> str:
        """That of the shortest formula within the bound."""
        if self.shortest is None or self.shortest.formula is None:
            raise ModelError(self._verdict().rstrip(".").lower(), key="within", remedy="Raise it, or the order.")
        return self.shortest.formula.latex()

    def to_json(self) -> dict[str, Any]:
        def entry(each: Entry) -> dict[str, Any]:
            own = each._candidate.error
            return {
                "options": each.options,
                "label": each.label,
                "value": number(each.value, own, _DIGITS + 1),
                "error": number(each.error, own + self._true[1], 3),
                "worst_relative_error": f"{each.worst:.2g}" if np.isfinite(each.worst) else None,
                "length": each.length,
                "right_side": each.right_side,
                "misused": each._candidate.choice.is_misused,
            }

        entries = list(map(entry, self.approximations))
        return {
            "quantity": self._quantity.name,
            "convention": self._quantity.convention,
            "value": entries[0]["value"],
            "true_value": number(*self._true, _DIGITS + 1),
            "approximations": entries,
            "shortest": self.shortest and self.shortest.options,
            "left_out": dict(self.left_out),
        }

    def save(self, path: PathLike) -> None:
        """With `vary`, plot the approximations against the truth (.png, .pdf or .svg), or write them all (.csv)."""
        if self._sweep is None or len(self._sweep.parameters) > 1:
            raise ModelError("it needs one varied parameter", key="output", remedy="Give one range with --vary.")
        quantity, ((name, axis),), true = self._quantity, self._sweep.parameters.items(), self._sweep.values
        lines: dict[str, Any] = {"true value": true}
        for each in self.approximations:
            lines[each.label + f", {each.options}" * bool(each.options and not each._candidate.choice.is_misused)] = (
                each._curve
            )
        if is_table_file(path):
            cells = [["" if np.isnan(x) else f"{x:.{_PLOTTED}g}" for x in line] for line in lines.values()]
            write_csv(path, [name, *lines], zip(map(repr, axis.tolist()), *cells, strict=True))
            return
        low, high, order = np.nanmin(true), np.nanmax(true), np.argsort(axis)
        margin = (high - low) / 2 + abs(high) / 10
        labels: dict[str, Any] = {"xlabel": name, "ylabel": quantity.name, "title": quantity.model.name}
        drawn = {label: line[order] for label, line in list(lines.items())[:16]}
        plots.curves(
            path, axis[order], drawn, threshold=quantity.threshold, ylim=(low - margin, high + margin), **labels
        )

    def _row(self, each: Entry) -> list[str]:
        candidate = each._candidate
        return [
            each.label + " *" * candidate.choice.is_misused,
            each.options or "",
            number(each.value, candidate.error, 5),
            gap((each.value, candidate.error), self._true, True),
            *[_percent(each.worst) if np.isfinite(each.worst) else "gaps"] * (self._sweep is not None),
            str(each.length or "-"),
            "right" if each.right_side else "WRONG",
        ]

    def _verdict(self) -> str:
        if self.shortest is None:
            return f"No formula is within {100 * self.within:g}%."
        return f"The shortest formula within {100 * self.within:g}% is that of {self.shortest.options}."


def approximate(
    model: Model,
    *,
    order: int = 2,
    within: float | str = 0.01,
    vary: Mapping[Any, Any] | None = None,
    type: Types = None,
    growth: bool = False,
) -> Approximations:
    """Every approximation through `order`, with its error and its length, and the shortest that is `within` a bound.

    The bound is a fraction, or text such as "1%". With `vary`, as in `sweep`, the worst error over the range counts.

    >>> import seasonal_symbolic as ss
    >>> values = {"a": 9000, "b": 90, "epsilon": 1}
    >>> model = ss.Model.cycle("1 + epsilon*cos(t)", ["a*exp(-b*x)", "exp(-b*x)"], values=values)
    >>> approximate(model).shortest.options
    '--about slow --order 0'
    """
    quantity = Quantity(model, type, growth)
    with located(file=model.source):
        order, bound = check_count(order, "order", 0, MAX_ORDER), _fraction(within)
        if quantity.abstract or not quantity.seasonal:
            cause = "the kernel is abstract" if quantity.abstract else "nothing varies with the season"
            raise ModelError(f"{cause}, so there is nothing to compare", remedy="`derive` gives its formula.")
        if vary is not None and plan(model, vary, None).count > MAX_POINTS:
            raise ModelError(f"there are more than {MAX_POINTS} points", key="vary", remedy="Take fewer.")
        problem, values = (plain := quantity.unscaled).checked()
        true, kinds = true_value(plain), families(problem, values, order, plain.words)
        found, lacking = candidates(kinds, problem, values, (quantity.problem, quantity.values))
        if not found:
            raise ModelError("no approximation applies to this model", remedy="`solve` gives the number.")
        truth = None if vary is None else sweep(model, vary, digits=_DIGITS, type=type, growth=growth)
        if truth is not None and not truth.passed:
            raise ModelError(f"no point has a value: {truth.reasons.flat[0]}", key="vary", remedy="Check the ranges.")
        curves = _curves(quantity, kinds, truth, [each.choice for each in found]) if truth else {}
        kept = distinct_orders(found, curves)
        entries = (_entry(quantity, each, true, truth, curves.get(each.choice)) for each in kept)
        ranked = sorted(entries, key=lambda each: (each.worst, each.length or np.inf))
    return Approximations(tuple(ranked), bound, lacking, _quantity=quantity, _true=true, _sweep=truth)


def _fraction(within: Any) -> float:
    text = str(within).strip()
    with suppress(ValueError):
        if 0 < (bound := float(text.removesuffix("%")) / (100 if text.endswith("%") else 1)) < 1:
            return bound
    raise ModelError(f"{text[:40]!r} is no share between 0 and 1", key="within", remedy="Write 1% or 0.01.")


def _percent(share: float) -> str:
    return f"{float(f'{100 * share:.2g}'):g}%" if share > 1e-6 else "<0.0001%"


def _curves(
    quantity: Quantity, kinds: dict[str, Family], truth: Sweep, wanted: list[Choice]
) -> dict[Choice, np.ndarray]:
    """Each approximation at each point that has a true value."""
    job, columns = Job(quantity.model, quantity.type, quantity.growth, _DIGITS), truth._plan.columns
    curves, known = (
        {choice: np.full(truth.values.size, np.nan) for choice in wanted},
        np.flatnonzero(np.isfinite(truth.values)),
    )
    for index in track(known, len(known), "Approximations"):
        point = Quantity(job.at(columns, int(index)), quantity.type, quantity.growth)
        for each in candidates(kinds, point.problem, point.values)[0]:
            if each.choice in curves and each.error <= 10.0**-_PLOTTED * max(
                abs(each.value), abs(truth.values.flat[index])
            ):
                curves[each.choice][index] = each.value
    return curves


def _entry(quantity: Quantity, found: Candidate, true: tuple[float, float], truth: Sweep | None, curve: Any) -> Entry:
    values, truths = (np.array([found.value]), np.array([true[0]])) if truth is None else (curve, truth.values.ravel())
    values, truths = values[np.isfinite(truths)], truths[np.isfinite(truths)]
    worst = np.nan_to_num(abs(values - truths) / np.where(truths == 0, 1, abs(truths)), nan=np.inf).max()
    sides = (values - quantity.threshold) * (truths - quantity.threshold)
    choice, formula = found.choice, _formula(quantity, found)
    options = choice.options if found.expanded or choice.about is None else None
    row = options, choice.label, found.value, found.value - true[0], float(worst), not (sides < 0).any(), formula
    return Entry(*row, _candidate=found, _curve=curve)


def _formula(quantity: Quantity, found: Candidate) -> Derived | None:
    choice, problem = found.choice, quantity.problem
    with suppress(ModelError, PrecisionError):
        if found.expanded is not None:
            result = of_expanded(quantity.unscaled, found.expanded)
            return result if result._places is None else None
        is_small = problem.size + sum(len(term.stages) for term in problem.terms) <= _SMALL
        if choice.about is None and (is_small or not choice.pade):
            options: dict[str, Any] = {"type": quantity.type, "growth": quantity.growth, "form": choice.pade and "real"}
            series = derive(quantity.model, order=choice.order, digits=1, **options)  # Decimals are not wanted.
            if series.requested is None:
                return series.pade(*choice.pade) if choice.pade else series
    return None
