"""The commands that give or check formulas."""

from typing import Annotated

from typer import Option

import seasonal_symbolic as ss
from seasonal_symbolic.cli.console import present
from seasonal_symbolic.cli.options import (
    About,
    Digits,
    Eigenfunction,
    Eliminate,
    Growth,
    Json,
    ReproductiveValue,
    Settings,
    Source,
    Type,
    UsualDigits,
    at_most_one,
    load,
    only_with,
    split,
    whole,
)

_ORDER = 2
_DEGREES = "two degrees, such as 2/2"


def derive(
    source: Source,
    order: Annotated[
        int | None, Option(metavar="K", help=f"The highest power of the amplitude.  [default: {_ORDER}]")
    ] = None,
    numeric: Annotated[bool, Option("--numeric", help="Give the coefficients at the model's values.")] = False,
    digits: Digits = 15,
    form: Annotated[
        str | None, Option(metavar="real|compact", help="The form of the formula.  [default: the shorter]")
    ] = None,
    about: About = None,
    eliminate: Eliminate = None,
    steps: Annotated[bool, Option("--steps", help="Print the derivation that leads to the formula.")] = False,
    latex: Annotated[bool, Option("--latex", help="Print LaTeX, which needs amsmath only.")] = False,
    code: Annotated[
        str | None, Option(metavar="LANGUAGE", help="Print a function in python, r, julia, matlab or c.")
    ] = None,
    pade: Annotated[str | None, Option(metavar="M/N", help="Give the Padé approximant of these degrees.")] = None,
    sensitivity: Annotated[
        str | None, Option(metavar="NAME", help="Give the sensitivity index to this parameter.")
    ] = None,
    eigenfunction: Eigenfunction = False,
    reproductive_value: ReproductiveValue = False,
    of: Annotated[str | None, Option(metavar="NAME", help="The compartment or type for those two.")] = None,
    type: Type = None,
    growth: Growth = False,
    settings: Settings = None,
    json: Json = False,
) -> None:
    """Derive R0 as a series in the seasonal amplitude."""
    at_most_one(latex=latex, code=code, json=json)
    at_most_one(pade=pade, sensitivity=sensitivity, eigenfunction=eigenfunction, reproductive_value=reproductive_value)
    others = {"pade": pade, "sensitivity": sensitivity, "eigenfunction": eigenfunction}
    at_most_one(form=form == "compact", reproductive_value=reproductive_value, **others)
    if about is not None or eliminate is not None:
        at_most_one(about=about, eliminate=eliminate, form=form, reproductive_value=reproductive_value, **others)
    if steps:
        at_most_one(
            steps=steps,
            numeric=numeric,
            code=code,
            form=form == "real",
            reproductive_value=reproductive_value,
            **others,
        )
    only_with("--eigenfunction or --reproductive-value", eigenfunction or reproductive_value, of=of)
    if code is not None:
        from seasonal_symbolic.output.code import language_named

        language_named(code)
    degrees = [] if pade is None else [whole(part, "--pade", _DEGREES) for part in split(pade, "/", "--pade", _DEGREES)]
    if order is None and degrees:
        order = sum(degrees)
    model = load(source, settings)
    if form is None and (degrees or sensitivity is not None or eigenfunction or reproductive_value) and not numeric:
        form = "real"
    which = {"type": type, "growth": growth, "about": about, "eliminate": eliminate}
    result = series = ss.derive(model, order=order, numeric=numeric, digits=digits, form=form, **which)
    if steps:
        derivation = series.steps()
        present(derivation, model, json=json, export=derivation.latex() if latex else None)
        return
    if degrees:
        result = series.pade(*degrees)
    elif sensitivity is not None:
        result = series.sensitivity(sensitivity)
    elif eigenfunction or reproductive_value:
        result = series.eigenfunction(of) if eigenfunction else series.reproductive_value(of)
    export = result.latex() if latex else None if code is None else result.code(code)
    present(result, model, json=json, export=export)


def verify(
    source: Source,
    order: Annotated[int | None, Option(metavar="K", help="The highest power of the amplitude.  [default: 4]")] = None,
    digits: UsualDigits = None,
    formula: Annotated[str | None, Option(metavar="EXPR", help="Check this formula against the series.")] = None,
    about: About = None,
    eliminate: Eliminate = None,
    type: Type = None,
    growth: Growth = False,
    settings: Settings = None,
    json: Json = False,
) -> None:
    """Check the series and the solvers against each other."""
    model = load(source, settings)
    which = {"type": type, "growth": growth, "about": about, "eliminate": eliminate}
    present(ss.verify(model, order=order, digits=digits, formula=formula, **which), model, json=json)


def effect(
    source: Source, type: Type = None, growth: Growth = False, settings: Settings = None, json: Json = False
) -> None:
    """Prove whether seasons lower or raise R0."""
    model = load(source, settings)
    present(ss.seasonal_effect(model, type=type, growth=growth), model, json=json)
