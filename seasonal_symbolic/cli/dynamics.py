"""The commands that follow an epidemic through time."""

from typing import Annotated

from typer import Option

import seasonal_symbolic as ss
from seasonal_symbolic.cli.console import present
from seasonal_symbolic.cli.options import (
    Json,
    Output,
    Settings,
    Source,
    assignments,
    check_output,
    load,
    only_with,
    split,
    whole,
)
from seasonal_symbolic.errors import ModelError

_DATES = "a date, or a range LOW:HIGH:COUNT such as 0:1:25"


def simulate(
    source: Source,
    initial: Annotated[
        list[str], Option(metavar="NAME=VALUE", help="A compartment at the start; the rest are free of disease.")
    ],
    at: Annotated[str, Option(metavar="T", help="The start date, or a range of them as LOW:HIGH:COUNT.")] = "0",
    until: Annotated[str | None, Option(metavar="T", help="The last date.")] = None,
    points: Annotated[int, Option(metavar="N", help="The number of times in the table or the plot.")] = 501,
    orbit: Annotated[bool, Option("--orbit", help="Give the periodic orbit that it settles on.")] = False,
    history: Annotated[
        list[str] | None, Option(metavar="NAME=VALUE", help="With a delay: a compartment before the start, in t.")
    ] = None,
    output: Output = None,
    column: Annotated[list[str] | None, Option(metavar="NAME", help="Write this compartment only. Repeatable.")] = None,
    log: Annotated[bool, Option("--log", help="Plot on a logarithmic scale.")] = False,
    settings: Settings = None,
    json: Json = False,
) -> None:
    """Follow the nonlinear epidemic to its final size."""
    only_with("--output", output, column=column or None, log=log)
    amounts = assignments(initial, "--initial", "NAME=VALUE, such as I=1")
    model = load(source, settings)
    check_output(output)
    past = assignments(history, "--history", "NAME=VALUE, such as I=1") if history else None
    result = ss.simulate(model, initial=amounts, at=_dates(at), until=until, points=points, orbit=orbit, history=past)
    present(result, model, json=json, output=output, columns=column or None, log=log)


def extinction(
    source: Source,
    introduce: Annotated[list[str], Option(metavar="NAME=COUNT", help="The cases introduced. Repeatable.")],
    at: Annotated[
        str | None, Option(metavar="T", help="The date, or a range LOW:HIGH:COUNT; by default one whole period.")
    ] = None,
    birth: Annotated[list[str] | None, Option(metavar="A:B", help="A case in A gives rise to one in B.")] = None,
    move: Annotated[list[str] | None, Option(metavar="A:B", help="A case leaves A for B.")] = None,
    output: Output = None,
    settings: Settings = None,
    json: Json = False,
) -> None:
    """Compute the chance that introduced cases die out."""
    counts = assignments(introduce, "--introduce", "NAME=COUNT, such as I=1")
    model = load(source, settings)
    check_output(output)
    dates = None if at is None else _dates(at)
    result = ss.extinction(model, introduce=counts, at=dates, births=birth or (), moves=move or ())
    present(result, model, json=json, output=output)


def _dates(text: str) -> str | list[str]:
    """One date as it was typed, or an expression for each date of a range.

    >>> _dates("0:P:2")
    ['(0)*1/1 + (P)*0/1', '(0)*0/1 + (P)*1/1']
    """
    from seasonal_symbolic.dynamics.inputs import MAX_DATES

    if ":" not in text:
        return text
    low, high, count = split(text, ":", "--at", _DATES, 3)
    if not 1 <= (steps := whole(count, "--at", _DATES) - 1) < MAX_DATES:
        raise ModelError(f"the range has {count} dates", key="--at", remedy=f"Give from 2 to {MAX_DATES}.")
    return [f"({low})*{steps - k}/{steps} + ({high})*{k}/{steps}" for k in range(steps + 1)]
