"""One document with all that the package can say of a model, fit for a paper's appendix."""

import re
import tempfile
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cache, partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from seasonal_symbolic.api.approximate import approximate
from seasonal_symbolic.api.derive import derive
from seasonal_symbolic.api.effect import seasonal_effect
from seasonal_symbolic.api.limit import Limit
from seasonal_symbolic.api.linearise import linearise
from seasonal_symbolic.api.quantity import Quantity, sought
from seasonal_symbolic.api.repeats import Said
from seasonal_symbolic.api.sensitivity import sensitivity
from seasonal_symbolic.api.series import Series
from seasonal_symbolic.api.solve import solve
from seasonal_symbolic.api.sweep import sweep
from seasonal_symbolic.api.verify import verify
from seasonal_symbolic.errors import ModelError, PrecisionError, located
from seasonal_symbolic.model.model import Model
from seasonal_symbolic.model.shown import plot_data, statement
from seasonal_symbolic.numerics.precision import check_count
from seasonal_symbolic.output.display import Displayed, fell_short
from seasonal_symbolic.output.document import Block, Figure, Heading
from seasonal_symbolic.output.files import PathLike, write_whole
from seasonal_symbolic.output.progress import track
from seasonal_symbolic.output.writer import check_document, write_document
from seasonal_symbolic.problem.reduce import Types
from seasonal_symbolic.solvers import choose
from seasonal_symbolic.solvers.fourier.tables import is_switched

MAX_ORDER = 20
MAX_SENSITIVITIES = 40
"""A model with more parameters has no table of sensitivities: each costs several solutions."""

_MOST_DIFFERENCES = 20
"""Parameters times compartments, where each derivative takes several slow solutions."""
_AMPLITUDES, _TIMES = 21, 200
_SHORT_DIGITS = 4
_CHECKED = ("Value", "Verification")


class _Plot(NamedTuple):
    draw: Callable[[Path], None]
    caption: str


@dataclass(frozen=True, repr=False, eq=False)
class Report(Displayed):
    """What `report` returns. `save` writes it."""

    title: str
    left_out: Mapping[str, str]
    """Each part that the report lacks, and why."""
    passed: bool
    """False if a check failed, or the digits asked for were out of reach."""
    warnings: tuple[str, ...]
    _parts: tuple[Block | _Plot, ...] = field(kw_only=True)

    def blocks(self) -> list[Block]:
        return [Heading(self.title), *(part for part in self._parts if not isinstance(part, _Plot))]

    def to_json(self) -> dict[str, Any]:
        sections = [part.text for part in self._parts if isinstance(part, Heading)]
        return {"title": self.title, "sections": sections, "left_out": dict(self.left_out), "passed": self.passed}

    def save(self, path: PathLike) -> None:
        """Write a .pdf, which needs pdflatex, or NAME.tex with its figures beside it, from NAME-figure-1.pdf on."""
        path = check_document(path)
        stem = re.sub(r"[^A-Za-z0-9]", lambda sign: "-" if sign[0] in "-_. " else f"{ord(sign[0]):x}", path.stem)[:200]
        with tempfile.TemporaryDirectory() as folder:
            blocks = list(_drawn(self._parts, Path(folder), stem))
            if path.suffix.lower() == ".tex":
                blocks = [_moved(block, path.parent) if isinstance(block, Figure) else block for block in blocks]
            write_document(self.title, blocks, path)


def _drawn(parts: tuple[Block | _Plot, ...], folder: Path, stem: str) -> Iterator[Block]:
    count = 0
    for part in parts:
        if isinstance(part, _Plot):
            count += 1
            part.draw(path := folder / f"{stem}-figure-{count}.pdf")
            part = Figure(path, f"Figure {count}. {part.caption}")
        yield part


def _moved(figure: Figure, folder: Path) -> Figure:
    write_whole(folder / figure.path.name, figure.path.read_bytes())
    return Figure(Path(figure.path.name), figure.caption)


def report(
    model: Model, *, order: int = 2, digits: int | None = None, type: Types = None, growth: bool = False
) -> Report:
    """The model, its linear form, the series with its steps, the value, the effect, checks, sensitivities, a figure.

    A part that does not apply to the model is left out, and the report says why.

    >>> import seasonal_symbolic as ss
    >>> document = report(ss.Model.cycle("1 + epsilon*cos(t)", ["a*exp(-b*x)"], name="One stage"))
    >>> document.title, document.left_out["Value"]
    ('One stage', 'epsilon, a, b have no value')
    """
    quantity = Quantity(model, type, growth)
    with located(file=model.source):
        order, places = check_count(order, "order", 0, MAX_ORDER), sought(digits)
        if model.has_values and not quantity.abstract:
            choose.require_control(*quantity.checked())
        quantity.problem  # noqa: B018 - what would fail in every section is refused here.
    options: dict[str, Any] = {"type": type, "growth": growth}
    series = cache(lambda: derive(model, order=order, digits=places, **options))
    sections: dict[str, Callable[[], Any]] = {
        "Linear model": lambda: linearise(model),
        "Derivation": lambda: _argument(series),
        "Series": series,
        "Value": lambda: solve(_with_numbers(quantity), digits=digits, **options),
        "Approximations": lambda: _approximations(quantity, order),
        "Seasonal effect": lambda: seasonal_effect(model, **options),
        "Verification": lambda: verify(_with_numbers(quantity), order=order, digits=digits, **options),
        "Sensitivity": lambda: _sensitivity(quantity),
    }
    return _composed(quantity, sections, lambda: _figure(quantity, order))


def _composed(quantity: Quantity, sections: Mapping[str, Callable[[], Any]], figure: Callable[[], _Plot]) -> Report:
    model = quantity.model
    parts: list[Block | _Plot] = [quantity.convention, Heading("Model"), *statement(model)]
    parts += [_Plot(partial(plot_data, model), "The data, and the curve that is used.")] * bool(model.data)
    said = Said(quantity, statement(model))
    left_out, warnings, passed = {}, list[str](), True
    for heading, compute in track([*sections.items(), ("Figure", figure)], len(sections) + 1, "Report"):
        try:
            result = compute()
        except (ModelError, PrecisionError) as error:
            left_out[heading] = getattr(error, "cause", str(error)).rstrip(".")
            passed &= not (isinstance(error, PrecisionError) and heading in _CHECKED)
            continue
        if isinstance(result, _Plot):
            parts.append(result)
            continue
        new = [warning for warning in result.warnings if warning not in warnings]
        blocks = said.new(result.blocks(), heading)
        parts += [*[Heading(heading)] * bool(blocks), *blocks, *(f"Warning: {warning}" for warning in new)]
        warnings += new
        passed &= heading not in _CHECKED or not fell_short(result)
    alike = {why: ", ".join(heading for heading in left_out if left_out[heading] == why) for why in left_out.values()}
    omissions = [f"{headings}: {reason}." for reason, headings in alike.items()]
    parts += [Heading("Left out"), *omissions] * bool(omissions)
    warnings += [f"The report leaves out {omission}" for omission in omissions]
    title = model.name or f"The seasonal {quantity.name} of a model"
    return Report(title, left_out, passed, tuple(warnings), _parts=tuple(parts))


class _Argument(NamedTuple):
    """The steps of the series as one section."""

    steps: list[Block]
    warnings: tuple[str, ...] = ()

    def blocks(self) -> list[Block]:
        return self.steps


def _argument(series: Callable[[], Series]) -> _Argument:
    """Empty where there are no steps: the series then speaks for itself."""
    with suppress(ModelError, PrecisionError):
        if series().requested is None:
            return _Argument([block for block in series().steps().argument() if not isinstance(block, Heading)])
    return _Argument([])


def _approximations(quantity: Quantity, order: int) -> _Argument:
    """Empty without seasons, where the series is exact. The shortest formula follows, unless it is the series."""
    if not quantity.seasonal:
        return _Argument([])
    options: dict[str, Any] = {"order": min(max(order, 2), 4), "type": quantity.type, "growth": quantity.growth}
    found = approximate(_with_numbers(quantity), **options)
    chosen = found.shortest and found.shortest.formula
    return _Argument([*found.table(), *(chosen._statement() if isinstance(chosen, Limit) else ())])


def _with_numbers(quantity: Quantity) -> Model:
    if quantity.abstract:
        raise ModelError("the kernel is abstract, and so gives no numbers")
    quantity.model.require_values()
    return quantity.model


def _sensitivity(quantity: Quantity) -> Any:
    model = _with_numbers(quantity)
    if not 1 <= len(model.parameters) <= MAX_SENSITIVITIES:
        raise ModelError(f"the model has {len(model.parameters)} parameters, not from 1 to {MAX_SENSITIVITIES}")
    problem = quantity.problem
    if problem.lags and is_switched(problem) and problem.size * len(model.parameters) > _MOST_DIFFERENCES:
        raise ModelError("with delays under a season that jumps each parameter takes long, so run `sensitivity` alone")
    return sensitivity(model, digits=_SHORT_DIGITS, type=quantity.type, growth=quantity.growth)


def _figure(quantity: Quantity, order: int) -> _Plot:
    """The quantity against the amplitude or, in a seasonal model that has none, the eigenfunction."""
    model, name = replace(_with_numbers(quantity), name=""), quantity.name  # The caption stands in for a title.
    options: dict[str, Any] = {"digits": _SHORT_DIGITS, "type": quantity.type, "growth": quantity.growth}
    if model.amplitude is None:
        if not quantity.seasonal:
            raise ModelError("nothing varies with the season")
        return _Plot(solve(model, **options).eigenfunction(_TIMES).save, "The eigenfunction over one period.")
    own = float(model.values[model.amplitude])
    end = own if abs(own) > 1 else -1 if own < 0 else 1
    curve = sweep(model, {model.amplitude: np.linspace(0, end, _AMPLITUDES)}, order=order, **options)
    if not curve.passed:
        raise ModelError(f"no point has a value: {curve.reasons[0]}")
    gaps = " Points without a value are left blank." * bool(curve.warnings)
    return _Plot(
        curve.save, f"{name} against the seasonal amplitude. The model has {model.amplitude} = {own:.4g}.{gaps}"
    )
