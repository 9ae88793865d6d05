"""The commands that show a model as a whole."""

from typing import Annotated

from typer import Argument, Option

import seasonal_symbolic as ss
from seasonal_symbolic.cli.console import finish, note, present, print_blocks, print_json
from seasonal_symbolic.cli.options import Growth, Json, Order, Settings, Source, Type, UsualDigits, load
from seasonal_symbolic.errors import ModelError


def examples(
    name: Annotated[str | None, Argument(metavar="[NAME]", help="Print this example's file.")] = None,
    json: Json = False,
) -> None:
    """List the examples, or print one to start from."""
    import tomllib

    from seasonal_symbolic.language.names import quoted, suggestion
    from seasonal_symbolic.model import files

    texts = {key: path.read_text(encoding="utf-8") for key, path in files.examples().items()}
    if name is not None and name not in texts:
        raise ModelError(f"there is no example {quoted(name)}", remedy=suggestion(name, texts))
    titles = {key: tomllib.loads(text).get("name", "") for key, text in texts.items()}
    if json:
        print_json({"examples": titles} if name is None else {"name": name, "text": texts[name]})
    elif name is None:
        print(*(f"{key:{max(map(len, titles))}}  {title}" for key, title in titles.items()), sep="\n")
    else:
        print(texts[name], end="")
    for table in tomllib.loads(texts[name]).get("data", {}).values() if name else ():
        note(f"Copy its table beside it: {files.examples()[name or ''].parent / table['file']}")


def show(
    source: Source,
    output: Annotated[
        str | None, Option("--output", "-o", metavar="FILE", help="Plot the model's data with the curve that is used.")
    ] = None,
    settings: Settings = None,
    json: Json = False,
) -> None:
    """Show the model as read, and its linear form."""
    from seasonal_symbolic.language.names import quoted
    from seasonal_symbolic.model.shown import model_json, plot_data
    from seasonal_symbolic.model.sites import at_site, sites

    model = load(source, settings)
    if output is not None:
        plot_data(model, output)
    if not json:
        print_blocks(model.blocks())  # First, since it helps most when the model cannot be linearised.
    labels = sites(model)
    linear = ss.linearise(at_site(model, labels[0]) if labels else model)
    if json:
        print_json(
            model_json(model) | ({"sites": labels} if labels else {}) | linear.to_json(), linear.warnings, output
        )
    else:
        print()
        print_blocks([*(f"For {quoted(label)}:" for label in labels[:1]), *linear.blocks()])
    finish(linear, output)


def report(
    source: Source,
    output: Annotated[
        str, Option("--output", "-o", metavar="FILE", help="A .pdf file, or a .tex file with its figures beside it.")
    ],
    order: Order = 2,
    digits: UsualDigits = None,
    type: Type = None,
    growth: Growth = False,
    settings: Settings = None,
    json: Json = False,
) -> None:
    """Write the whole derivation as a document."""
    from seasonal_symbolic.output.writer import check_document

    model = load(source, settings)
    check_document(output)
    result = ss.report(model, order=order, digits=digits, type=type, growth=growth)
    present(result, model, json=json, output=output, export="")
