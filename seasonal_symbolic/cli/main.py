"""The `seasonal-symbolic` command."""

import io
import sys
from collections.abc import Callable
from typing import Annotated

from typer import Exit, Option, Typer

from seasonal_symbolic.cli import dynamics, formulas, models, numbers
from seasonal_symbolic.cli.approximate import approximate
from seasonal_symbolic.cli.console import guarded

_COMMANDS: tuple[Callable[..., None], ...] = (
    models.examples,
    models.show,
    formulas.derive,
    approximate,
    numbers.solve,
    formulas.verify,
    formulas.effect,
    numbers.sensitivity,
    numbers.critical,
    numbers.sweep,
    dynamics.simulate,
    dynamics.extinction,
    models.report,
)

app = Typer(
    name="seasonal-symbolic",
    add_completion=False,
    no_args_is_help=True,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
    epilog="Start with: seasonal-symbolic derive chikungunya",
)
for _command in _COMMANDS:
    app.command()(guarded(_command))


def _print_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print(f"seasonal-symbolic {version('seasonal-symbolic')}")
        raise Exit


@app.callback()
def _root(
    version: Annotated[
        bool, Option("--version", callback=_print_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    """Derive and check the epidemic threshold R0 of models with seasons."""


def main() -> None:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")  # Not every terminal can show a Greek name.
    app()
