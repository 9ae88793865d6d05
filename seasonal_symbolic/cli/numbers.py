"""The commands that give R0 at the model's values."""

from typing import Annotated

from typer import Option

import seasonal_symbolic as ss
from seasonal_symbolic.cli.console import present
from seasonal_symbolic.cli.options import Digits, Growth, Json, Settings, Source, Type, load


def solve(
    source: Source,
    digits: Digits = 15,
    method: Annotated[
        str | None, Option("--method", metavar="NAME", help="grid, fourier, series or floquet; by default the best.")
    ] = None,
    size: Annotated[int | None, Option(metavar="N", help="Run the method at this one size.")] = None,
    certify: Annotated[bool, Option("--certify", help="Give proved lower and upper bounds.")] = False,
    type: Type = None,
    growth: Growth = False,
    settings: Settings = None,
    json: Json = False,
) -> None:
    """Compute R0 to any number of digits."""
    model = load(source, settings)
    result = ss.solve(model, digits=digits, method=method, size=size, type=type, growth=growth, certify=certify)
    present(result, model, json=json)
