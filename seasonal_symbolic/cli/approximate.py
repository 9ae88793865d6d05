"""The command that compares every approximation with the true value."""

from typing import Annotated

from typer import Option

import seasonal_symbolic as ss
from seasonal_symbolic.cli.console import present
from seasonal_symbolic.cli.options import (
    Growth,
    Json,
    Output,
    Settings,
    Source,
    Type,
    assignments,
    at_most_one,
    check_output,
    load,
    only_with,
)


def approximate(
    source: Source,
    order: Annotated[int, Option(metavar="K", help="The highest order that is tried.")] = 2,
    within: Annotated[str, Option(metavar="SHARE", help="The error that is allowed, as 1% or 0.01.")] = "1%",
    vary: Annotated[
        list[str] | None, Option(metavar="NAME=LOW:HIGH:COUNT", help="Rank by the worst error over this range.")
    ] = None,
    output: Output = None,
    latex: Annotated[bool, Option("--latex", help="Print the LaTeX of the shortest formula.")] = False,
    type: Type = None,
    growth: Growth = False,
    settings: Settings = None,
    json: Json = False,
) -> None:
    """Find the shortest formula that is close to R0."""
    at_most_one(latex=latex, json=json)
    ranges = assignments(vary, "--vary", "NAME=LOW:HIGH:COUNT, such as epsilon=0:1:11")
    only_with("exactly one --vary", len(ranges) == 1, output=output)
    model = load(source, settings)
    check_output(output)
    result = ss.approximate(model, order=order, within=within, vary=ranges or None, type=type, growth=growth)
    present(result, model, json=json, export=result.latex() if latex else None, output=output)
