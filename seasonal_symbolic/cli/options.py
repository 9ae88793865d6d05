"""The arguments that commands share, and the reading of their small notations."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

import seasonal_symbolic as ss
from seasonal_symbolic.errors import ModelError
from seasonal_symbolic.output.files import is_table_file, protect

if TYPE_CHECKING:
    from seasonal_symbolic.model.model import Model

Source = Annotated[str, Argument(metavar="MODEL", help="A model file, or the name of an example.", show_default=False)]
Settings = Annotated[list[str] | None, Option("--set", metavar="NAME=VALUE", help="Give a value. Repeatable.")]
Json = Annotated[bool, Option("--json", help="Print JSON.")]
Type = Annotated[
    str | None, Option("--type", metavar="A,B", help="The type reproduction number of these compartments, not R0.")
]
Growth = Annotated[bool, Option("--growth", help="The growth rate, not R0.")]
Order = Annotated[int, Option("--order", metavar="K", help="The highest power of the amplitude.")]
Digits = Annotated[int, Option("--digits", metavar="D", help="The significant digits wanted.")]
UsualDigits = Annotated[
    int | None, Option("--digits", metavar="D", help="The significant digits wanted.  [default: 15]")
]
About = Annotated[
    str | None, Option("--about", metavar="mean|fast|slow", help="Expand about this limit, with no amplitude.")
]
Eliminate = Annotated[
    str | None, Option("--eliminate", metavar="A,B", help="Put these compartments at their quasi-steady state.")
]
Eigenfunction = Annotated[bool, Option("--eigenfunction", help="Give the periodic eigenfunction.")]
ReproductiveValue = Annotated[bool, Option("--reproductive-value", help="Give the reproductive value of one case.")]
Output = Annotated[
    str | None, Option("--output", "-o", metavar="FILE", help="Write a table (.csv) or a plot (.png, .pdf or .svg).")
]


def load(source: str, settings: Sequence[str] | None) -> "Model":
    values = assignments(settings, "--set", "NAME=VALUE, such as epsilon=0.5")
    model: Model = ss.load(source)
    if not values:
        return model
    from seasonal_symbolic.model.values import reached

    model = model.with_values(values)
    used = reached([*model.parameters, *model.pinned], model.relations)
    for name in values:
        if not model._is_indexed(name) and model.symbol(name) not in used:
            raise ModelError(f"nothing uses the value of {name}", key="--set", remedy="Check the name.")
    return model


def assignments(texts: Sequence[str] | None, option: str, form: str) -> dict[str, str]:
    """Each ``NAME=TEXT`` of a repeatable option.

    >>> assignments(["a=1", "b = 2*a"], "--set", "NAME=VALUE")
    {'a': '1', 'b': '2*a'}
    """
    found: dict[str, str] = {}
    for text in texts or ():
        name, value = split(text, "=", option, form)
        if name in found:
            raise ModelError(f"{name} is given twice", key=option, remedy="Give it once.")
        found[name] = value
    return found


def split(text: str, separator: str, option: str, form: str, count: int = 2) -> list[str]:
    parts = [part.strip() for part in text.split(separator)]
    if len(parts) != count or not all(parts):
        raise ModelError(f"cannot read {text[:80]!r}", key=option, remedy=f"Write {form}.")
    return parts


def whole(text: str, option: str, form: str) -> int:
    if not (text.isascii() and text.isdigit() and len(text) < 19):
        raise ModelError(f"{text[:80]!r} is not a count", key=option, remedy=f"Write {form}.")
    return int(text)


def at_most_one(**given: object) -> None:
    """Refuse options that exclude each other. Each keyword is an option's name, and None or False its absence."""
    if len(names := _present(given)) > 1:
        raise ModelError(f"it cannot be used with {names[1]}", key=names[0], remedy="Choose one.")


def only_with(needed: str, is_there: object, **given: object) -> None:
    """Refuse options that would be ignored without another."""
    if not is_there and (names := _present(given)):
        raise ModelError(f"it has no effect without {needed}", key=names[0], remedy="Add that, or leave it out.")


def check_output(output: str | None, unread: str | None = None) -> None:
    """Refuse a table or a plot that could not be written, before the work is done. Load the model first."""
    if unread is not None:
        protect(unread)
    if output is not None:
        is_table_file(output)


def _present(given: Mapping[str, object]) -> list[str]:
    return [f"--{name.replace('_', '-')}" for name, value in given.items() if value is not None and value is not False]
