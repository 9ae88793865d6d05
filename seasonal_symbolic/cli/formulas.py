"""The commands that give or check formulas."""

from typing import Annotated

from typer import Option

import seasonal_symbolic as ss
from seasonal_symbolic.cli.console import present
from seasonal_symbolic.cli.options import Digits, Growth, Json, Order, Settings, Source, Type, at_most_one, load


def derive(
    source: Source,
    order: Order = 2,
    numeric: Annotated[bool, Option("--numeric", help="Give the coefficients at the model's values.")] = False,
    digits: Digits = 15,
    expand: Annotated[bool, Option("--expand", help="Write the definitions into the formula.")] = False,
    latex: Annotated[bool, Option("--latex", help="Print LaTeX, which needs amsmath only.")] = False,
    code: Annotated[
        str | None, Option(metavar="LANGUAGE", help="Print a function in python, r, julia, matlab or c.")
    ] = None,
    type: Type = None,
    growth: Growth = False,
    settings: Settings = None,
    json: Json = False,
) -> None:
    """Derive R0 as a series in the seasonal amplitude."""
    at_most_one(latex=latex, code=code, json=json)
    model = load(source, settings)
    result = ss.derive(model, order=order, numeric=numeric, digits=digits, type=type, growth=growth, expand=expand)
    export = result.latex() if latex else None if code is None else result.code(code)
    present(result, model, json=json, export=export)


def verify(
    source: Source,
    order: Order = 4,
    digits: Digits = 15,
    formula: Annotated[str | None, Option(metavar="EXPR", help="Check this formula against the series.")] = None,
    type: Type = None,
    growth: Growth = False,
    settings: Settings = None,
    json: Json = False,
) -> None:
    """Check the series and the solvers against each other."""
    model = load(source, settings)
    present(ss.verify(model, order=order, digits=digits, formula=formula, type=type, growth=growth), model, json=json)


def effect(
    source: Source, type: Type = None, growth: Growth = False, settings: Settings = None, json: Json = False
) -> None:
    """Prove whether seasons lower or raise R0."""
    model = load(source, settings)
    present(ss.seasonal_effect(model, type=type, growth=growth), model, json=json)
