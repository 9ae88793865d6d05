"""Output files, written whole or not at all, and never over an input."""

import csv
import io
import math
import os
import re
import shutil
from collections.abc import Iterable, Sequence
from contextlib import suppress
from pathlib import Path

from seasonal_symbolic.errors import ModelError
from seasonal_symbolic.output.characters import printable

PathLike = str | os.PathLike[str]
PICTURES = (".png", ".pdf", ".svg")
_NUMBER = re.compile(r"[-+]?(\d+(\.\d*)?|\.\d+)([eE][-+]?\d+)?")
_inputs: set[str] = set()
"""The real path of every file that this run has read. In Python, a run lasts as long as the process."""


def protect(path: PathLike) -> None:
    """Note a file that is read, so that no output takes its place."""
    with suppress(ValueError):  # Such a path names no file.
        _inputs.add(os.path.realpath(os.path.expanduser(path)))


def begin_run() -> None:
    _inputs.clear()


def _is_input(path: Path) -> bool:
    """By the file's identity, which links, letter case and other spellings of the path leave the same."""
    if not os.path.isfile(path):
        return False
    return any(os.path.exists(other) and os.path.samefile(path, other) for other in tuple(_inputs))


def check_destination(path: PathLike, suffixes: Sequence[str] = ()) -> Path:
    """The path, if a file with one of these endings can go there. Call it before long work."""
    path = Path(os.path.expanduser(path))
    if suffixes and path.suffix.lower() not in suffixes:
        raise _refusal(path, "its ending names no format for this result", f"End it in {' or '.join(suffixes)}.")
    if os.path.isdir(path):
        raise _refusal(path, "it is a folder", "Give a file name.")
    if not os.path.isdir(path.parent):
        raise _refusal(path, f"there is no folder {path.parent}", "Create the folder, or choose another.")
    if _is_input(path):
        raise _refusal(path, "it has been read as an input, which would be lost", "Choose another name.")
    if not os.access(path if os.path.exists(path) else path.parent, os.W_OK):
        raise _refusal(path, "permission is denied", "Choose another place.")
    return path


def is_table_file(path: PathLike) -> bool:
    """Whether a result goes there as a table, and not as a plot. Refuses a path that suits neither."""
    return check_destination(path, (".csv", *PICTURES)).suffix.lower() == ".csv"


def write_whole(path: PathLike, content: bytes | str) -> None:
    """Write beside the path and rename, so that an error or Ctrl-C leaves whatever was there before."""
    path = check_destination(path)
    data = content.encode("utf-8", "replace") if isinstance(content, str) else content
    try:
        if path.exists() and not path.is_file():
            path.write_bytes(data)  # A pipe or a device must not be replaced.
        else:
            _replace(Path(os.path.realpath(path)), data)
    except (OSError, ValueError) as error:
        raise _refusal(path, str(getattr(error, "strerror", None) or error), "Choose another place.") from None


def write_csv(path: PathLike, header: Sequence[str], rows: Iterable[Iterable[object]]) -> None:
    """Write a table. None and NaN are empty cells, and no text can become a spreadsheet's formula."""
    buffer = io.StringIO()
    writer = csv.writer(buffer, lineterminator="\n")
    writer.writerow(map(_cell, header))
    writer.writerows(map(_cell, row) for row in rows)
    write_whole(path, buffer.getvalue())


def _replace(path: Path, data: bytes) -> None:
    draft = path.with_name(f".{os.urandom(8).hex()}.part")
    try:
        with open(draft, "xb") as stream:
            stream.write(data)
        if path.exists():
            shutil.copymode(path, draft)
        os.replace(draft, path)
        _inputs.discard(str(path))  # An input of this name had been deleted.
    finally:
        draft.unlink(missing_ok=True)


def _cell(value: object) -> str:
    if value is None or (isinstance(value, float) and math.isnan(value)):
        return ""
    if not isinstance(value, str):
        return str(value)
    text = printable(value)
    return f"'{text}" if text.lstrip().startswith(("=", "+", "-", "@")) and not _NUMBER.fullmatch(text) else text


def _refusal(path: Path, cause: str, remedy: str) -> ModelError:
    return ModelError(f"cannot write {path}: {cause}", key="output", remedy=remedy)
