"""Model files, and the examples that ship with the package."""

import os
import re
import tomllib
from contextlib import suppress
from decimal import Decimal, InvalidOperation
from pathlib import Path
from typing import TYPE_CHECKING, Any

from seasonal_symbolic.errors import ModelError, located
from seasonal_symbolic.language.names import quoted, suggestion
from seasonal_symbolic.tables.decoding import decode, read_bytes

if TYPE_CHECKING:
    from seasonal_symbolic.model.model import Model

MAX_BYTES = 10**6

_PIECE = re.compile(
    r'''(?P<kept>\#.*|"""(?s:.*?)"""|\'\'\'(?s:.*?)\'\'\'|"(?:[^"\\\n]|\\.)*"(?=\s*(?:[]=,.}#]|$))|(?<!\w)'[^'\n]*')'''
    r"""|[“”„‟«"](?P<double>[^“”„‟»"\n]*)[“”»"]"""
    r"|(?<!\w)[‘’‚](?P<single>[^‘’\n]*)[‘’]"
    r"|(?P<space>[^\S\n\t ]|\u200b)"
    r"|(?P<minus>[−–])"
    r"""|(?P<key>[^\s"“”„«‘#=,.{}\[\]]{1,200})(?=[^\S\n]*=)|[\w-]+""",
    re.MULTILINE,
)
_FENCE = re.compile(r"^```\w* *$", re.MULTILINE)
"""What comes along with a file that is copied from Markdown."""
_SECTION = re.compile(r"^\s*\[data\.([^\s\"'\]]+)\]", re.MULTILINE)


def examples() -> dict[str, Path]:
    """The file of each example, by name."""
    return {path.stem: path for path in sorted(Path(__file__).parent.parent.glob("examples/*.toml"))}


def load(model: str | os.PathLike[str]) -> "Model":
    """Read a model file, or the example of that name.

    >>> load("two_stage").period
    2*pi/omega
    """
    from seasonal_symbolic.language.keys import table
    from seasonal_symbolic.model.model import build
    from seasonal_symbolic.tables.source import from_keys

    path = _find(model)
    with located(file=os.fspath(model)):
        specification = _specification(read_bytes(path, MAX_BYTES))
        if "data" in specification:
            given = table(specification["data"], "data")
            specification["data"] = {name: from_keys(keys, path.parent, f"data.{name}") for name, keys in given.items()}
        for given in table(specification.get("values", {}), "values").values():
            if isinstance(given, dict) and isinstance(given.get("file"), str):
                given["file"] = path.parent / os.path.expanduser(given["file"].replace("\\", "/"))
    return build(specification, os.fspath(model))


def _find(model: Any) -> Path:
    if not isinstance(model, str | os.PathLike):
        raise ModelError(
            f"{quoted(model)} is neither a path nor the name of an example", remedy="Give a file's name as text."
        )
    name = os.fspath(model)
    path = os.path.expanduser(name)
    if os.path.isfile(path):
        return Path(path)
    if name in examples():
        return examples()[name]
    if os.path.exists(path):
        return Path(path)
    beside = []
    with suppress(OSError, ValueError):
        beside = sorted(entry for entry in os.listdir(os.path.dirname(path) or ".") if entry.endswith(".toml"))
    remedy = suggestion(name, [*(os.path.join(os.path.dirname(name), entry) for entry in beside), *examples()])
    remedy = f"Did you mean {name}.toml?" if os.path.isfile(f"{path}.toml") else remedy
    raise ModelError(f"there is no file or example {quoted(name, 300)}", remedy=remedy)


def _specification(content: bytes) -> dict[str, Any]:
    if content.startswith((b"PK\x03\x04", b"{\\rtf")):
        raise ModelError("this is a document or a workbook, not a model file", remedy="Save the model as plain text.")
    text = _FENCE.sub("", decode(content))
    text = _SECTION.sub(r'[data."\1"]', _PIECE.sub(_standard, text))
    try:
        specification = tomllib.loads(text, parse_float=_number)
    except tomllib.TOMLDecodeError as error:
        raise _diagnosis(str(error), text) from None
    except (RecursionError, ValueError):
        raise ModelError(
            "the file has a number that is too long, or lists that are nested too deep", remedy="Shorten it."
        ) from None
    return specification


def _standard(match: re.Match[str]) -> str:
    """A piece of the file as TOML wants it: straight quotes, plain spaces, and quotes round a Greek key."""
    if match.lastgroup == "kept" and match[0].startswith('"'):  # TOML would read \tau as a tab and au.
        return re.sub(r"\\\\|\\(?=[btnfr][a-z])", r"\\\\", match[0])
    if match.lastgroup in ("double", "single"):
        return f'"{match[match.lastgroup]}"'
    if match.lastgroup == "key" and not re.fullmatch(r"[\w-]+", match[0], re.ASCII):
        return f'"{match[0]}"'
    return {"space": " ", "minus": "-"}.get(match.lastgroup or "", match[0])


def _number(text: str) -> Decimal | str:
    try:
        return Decimal(text)
    except InvalidOperation:
        return text


def _diagnosis(message: str, text: str) -> ModelError:
    lines = text.rstrip().split("\n")
    place = re.search(r"\(at line (\d+), column \d+\)", message)
    number = min(int(place[1]), len(lines)) if place else len(lines)
    line, key = lines[number - 1].strip(), f"line {number}"
    value = line.partition("=")[2].partition("#")[0].strip()
    if re.fullmatch(r"[-+]?[\d.]+(,\d+)+([eE][-+]?\d+)?", value):
        remedy = "Write decimals with a point, and thousands unmarked."
        return ModelError(f"the number in {quoted(line)} has a comma", key=key, remedy=remedy)
    if message.startswith(("Cannot overwrite", "Cannot declare")):
        return ModelError(f"{quoted(line)} repeats a name", key=key, remedy="Give each key and each table once.")
    if "=" in line and not value:
        return ModelError(f"{quoted(line)} has no value", key=key, remedy="Give one after the =, or remove the line.")
    remedy = "Write each line as name = value, or as a [heading]."
    if "\\" in value:
        remedy = "Write paths with /, and names without a backslash."
    elif re.fullmatch(r"[\d./]+ *(per |/)?(hour|day|week|month|year)s?", value):
        remedy = "Leave the unit out, and give every rate and time in the unit of the period."
    elif value and value[0] not in "\"'[{":
        remedy = f"Put anything but a plain number in quotes: {quoted(value)}."
    elif value:
        remedy = "Close each quote and bracket, quote each name or expression, and part a list's entries by commas."
    cause = message.partition(" (at ")[0]
    return ModelError(f"{quoted(line)} is not valid TOML ({cause[:1].lower()}{cause[1:80]})", key=key, remedy=remedy)
