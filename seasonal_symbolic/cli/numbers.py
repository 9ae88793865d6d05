"""The commands that give R0 at the model's values."""

from contextlib import AbstractContextManager, nullcontext
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

import seasonal_symbolic as ss
from seasonal_symbolic.cli.console import present
from seasonal_symbolic.cli.options import (
    Digits,
    Eigenfunction,
    Growth,
    Json,
    Output,
    ReproductiveValue,
    Settings,
    Source,
    Type,
    UsualDigits,
    assignments,
    at_most_one,
    check_output,
    load,
    only_with,
    split,
)

if TYPE_CHECKING:
    from concurrent.futures import Executor

MAX_JOBS = 256
_POINTS_SHOWN, _POINTS_WRITTEN = 24, 200


def solve(
    source: Source,
    digits: UsualDigits = None,
    method: Annotated[
        str | None, Option("--method", metavar="NAME", help="collocation, grid, fourier, series or floquet.")
    ] = None,
    size: Annotated[int | None, Option(metavar="N", help="Run the method at this one size.")] = None,
    certify: Annotated[bool, Option("--certify", help="Give proved lower and upper bounds.")] = False,
    eigenfunction: Eigenfunction = False,
    reproductive_value: ReproductiveValue = False,
    points: Annotated[int | None, Option(metavar="N", help="For those two: the times in one period.")] = None,
    output: Output = None,
    type: Type = None,
    growth: Growth = False,
    settings: Settings = None,
    json: Json = False,
) -> None:
    """Compute R0 to any number of digits."""
    over_time = eigenfunction or reproductive_value
    at_most_one(eigenfunction=eigenfunction, reproductive_value=reproductive_value, certify=certify, size=size)
    only_with("--eigenfunction or --reproductive-value", over_time, points=points, output=output)
    model = load(source, settings)
    check_output(output)
    result = ss.solve(model, digits=digits, method=method, size=size, type=type, growth=growth, certify=certify)
    if over_time:
        if points is None:
            points = _POINTS_SHOWN if output is None else _POINTS_WRITTEN
        result = result.eigenfunction(points) if eigenfunction else result.reproductive_value(points)
    present(result, model, json=json, output=output)


def sensitivity(
    source: Source,
    names: Annotated[list[str] | None, Argument(metavar="[NAME]...", help="Parameters; by default all.")] = None,
    digits: Digits = 6,
    type: Type = None,
    growth: Growth = False,
    settings: Settings = None,
    json: Json = False,
) -> None:
    """Compute the sensitivity index of R0 to each parameter."""
    model = load(source, settings)
    present(ss.sensitivity(model, names or None, digits=digits, type=type, growth=growth), model, json=json)


def critical(
    source: Source,
    name: Annotated[str, Argument(metavar="NAME", help="The parameter to vary.")],
    between: Annotated[str | None, Option(metavar="LOW:HIGH", help="Look in this range only.")] = None,
    digits: UsualDigits = None,
    settings: Settings = None,
    json: Json = False,
) -> None:
    """Find the value of one parameter at which R0 = 1."""
    ends = None if between is None else tuple(split(between, ":", "--between", "LOW:HIGH, such as 0:1"))
    model = load(source, settings)
    present(ss.critical(model, name, between=ends, digits=digits), model, json=json)


def sweep(
    source: Source,
    vary: Annotated[
        list[str] | None, Option(metavar="NAME=LOW:HIGH:COUNT", help="A range. Give two for a map.")
    ] = None,
    rows: Annotated[str | None, Option(metavar="FILE", help="A table with a column for each varied parameter.")] = None,
    output: Output = None,
    digits: Digits = 10,
    order: Annotated[int, Option(metavar="K", help="The order of the series that is drawn beside a curve.")] = 2,
    jobs: Annotated[int, Option(metavar="N", min=1, max=MAX_JOBS, help="The number of processes.")] = 1,
    type: Type = None,
    growth: Growth = False,
    settings: Settings = None,
    json: Json = False,
) -> None:
    """Compute R0 along a curve, over a map, or for a table."""
    at_most_one(vary=vary or None, rows=rows)
    ranges = assignments(vary, "--vary", "NAME=LOW:HIGH:COUNT, such as epsilon=0:1:101")
    model = load(source, settings)
    check_output(output, rows)
    with _pool(jobs) as executor:
        result = ss.sweep(
            model, ranges or None, rows=rows, digits=digits, order=order, type=type, growth=growth, executor=executor
        )
    present(result, model, json=json, output=output)


def _pool(jobs: int) -> "AbstractContextManager[Executor | None]":
    if jobs == 1:
        return nullcontext()
    from seasonal_symbolic.cli.pool import Pool

    return Pool(jobs)
