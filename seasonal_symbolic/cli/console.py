"""What goes to standard output, what goes to standard error, and the exit status."""

import functools
import inspect
import os
import shutil
import sys
import warnings
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any, NoReturn, get_args

from typer import Exit
from typer.models import ArgumentInfo

from seasonal_symbolic.errors import ModelError, PrecisionError
from seasonal_symbolic.output.characters import printable
from seasonal_symbolic.output.display import fell_short
from seasonal_symbolic.output.files import begin_run
from seasonal_symbolic.output.progress import status

if TYPE_CHECKING:
    from seasonal_symbolic.model.model import Model
    from seasonal_symbolic.output.document import Block

FAILED, BAD_INPUT, INTERNAL_ERROR, INTERRUPTED, CLOSED_PIPE = 1, 2, 70, 130, 141
DEBUG = "SEASONAL_SYMBOLIC_DEBUG"
"""With this environment variable set, an internal error shows its traceback."""


def guarded(command: Callable[..., None]) -> Callable[..., None]:
    """The command, with each way of failing turned into a message and an exit status."""

    @functools.wraps(command)
    def run(**arguments: Any) -> None:
        _check_given(command, arguments)
        begin_run()
        try:
            with warnings.catch_warnings(), status():
                warnings.simplefilter("default" if os.environ.get(DEBUG) else "ignore")
                command(**arguments)
            sys.stdout.flush()
        except Exit:
            raise
        except ModelError as error:
            if error.key != "output" and not (error.key or "").startswith("--"):
                error.file = error.file or arguments.get("source")
            _stop(f"Error: {error}", BAD_INPUT)
        except PrecisionError as error:
            _stop(f"Error: {error}", FAILED)
        except KeyboardInterrupt:
            _stop("Interrupted.", INTERRUPTED)
        except BrokenPipeError:
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # Python flushes again as it exits.
            raise Exit(CLOSED_PIPE) from None
        except MemoryError:
            _stop("Error: out of memory. Ask for a lower order, fewer digits or fewer points.", BAD_INPUT)
        except Exception as error:
            if os.environ.get(DEBUG):
                raise
            cause = f"{type(error).__name__}: {str(error)[:300]}"
            _stop(f"Internal error ({cause}). Please report it; {DEBUG}=1 shows where it arose.", INTERNAL_ERROR)

    return run


def _check_given(command: Callable[..., None], arguments: dict[str, Any]) -> None:
    """With a recent click, typer 0.16 lets a command run without what it requires."""
    for name, parameter in inspect.signature(command).parameters.items():
        if parameter.default is parameter.empty and arguments[name] in (None, []):
            declared = get_args(parameter.annotation)[-1]
            what = f"argument '{declared.metavar}'" if isinstance(declared, ArgumentInfo) else f"option '--{name}'"
            _stop(f"Error: Missing {what}. Add -h for help.", BAD_INPUT)


def present(
    result: Any, model: "Model", *, json: bool, export: str | None = None, output: str | None = None, **saving: Any
) -> None:
    """Save the result if a file is asked for, and print it as JSON, as the given export or as text."""
    if output is not None:
        result.save(output, **saving)
    summaries: list[Block] = [reading.summary() for reading in model.data.values()]
    if summaries and (json or export is not None):
        note(_text(summaries))
    if json:
        print_json(result.to_json(), result.warnings, output)
    elif export is None:
        print_blocks([*summaries, *result.blocks()])
    elif export:
        print(export.rstrip("\n"))
    finish(result, output)


def finish(result: Any, output: str | None) -> None:
    """Name the file and give the warnings, then exit with 1 if the result fell short."""
    sys.stdout.flush()
    if output is not None:
        note(f"Wrote {output}")
    for caution in result.warnings:
        note(f"Warning: {caution}")
    if fell_short(result):
        raise Exit(FAILED)


def print_blocks(blocks: "list[Block]") -> None:
    print(_text(blocks), flush=True)


def print_json(content: dict[str, Any], cautions: Sequence[str] = (), output: str | None = None) -> None:
    import json

    whole = {**content, "warnings": list(cautions), **({} if output is None else {"output": output})}
    print(json.dumps(whole, indent=2, allow_nan=False))


def note(message: str) -> None:
    print(*map(printable, message.splitlines()), sep="\n", file=sys.stderr)


def _text(blocks: "list[Block]") -> str:
    from seasonal_symbolic.output.text import WIDTH, render

    return render(blocks, width=max(40, min(shutil.get_terminal_size().columns, 120)) if sys.stdout.isatty() else WIDTH)


def _stop(message: str, code: int) -> NoReturn:
    note(message)
    raise Exit(code)
