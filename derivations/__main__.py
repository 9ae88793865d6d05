"""Run the derivations. The exit status is 1 if a claim disagrees, and 2 for bad input."""

import argparse
import sys
from collections import Counter
from collections.abc import Mapping, Sequence
from importlib import import_module
from pathlib import Path

import seasonal_symbolic as ss
from derivations.claims import Verdict
from derivations.document import Document

SCRIPTS = {
    f"{path.parent.name.removeprefix('paper')}-{path.stem.replace('_', '-')}": f"{path.parent.name}.{path.stem}"
    for path in sorted(Path(__file__).parent.glob("paper*/[a-z]*.py"))
}
TABLES = {
    "sandflies": "sandfly counts through the year",
    "temperatures": "temperatures through the year, in Fahrenheit",
}


def run(name: str, folder: Path, tables: Mapping[str, Path]) -> bool:
    """Write one document, print its verdicts, and say whether all its claims hold."""
    script, document = import_module(f"derivations.{SCRIPTS[name]}"), Document(name, folder, tables)
    script.derive(document)
    document.write(str(script.__doc__).rstrip("."), str(import_module(str(script.__package__)).__doc__))
    counts = Counter(claim.verdict for claim in document.claims)
    print(f"{name}.tex:", ", ".join(f"{verdict}: {counts[verdict]}" for verdict in Verdict if counts[verdict]))
    for number, claim in enumerate(document.claims, 1):
        if claim.verdict is Verdict.DISAGREES:
            both = f"published: {claim.published}; computed: {claim.computed}"
            print(f"{name}: claim {number} disagrees: {claim.subject} ({both})", file=sys.stderr)
    return not counts[Verdict.DISAGREES]


def main(arguments: Sequence[str] | None = None) -> int:
    names = f"A NAME is a paper's year, or one of {', '.join(SCRIPTS)}."
    parser = argparse.ArgumentParser(prog="python -m derivations", description=__doc__, epilog=names)
    parser.add_argument("names", nargs="*", metavar="NAME", help="what to run; by default everything")
    parser.add_argument("--out", required=True, type=Path, metavar="DIR", help="the folder for the documents")
    for table, content in TABLES.items():
        parser.add_argument(f"--{table}", type=Path, metavar="FILE", help=f"your own table of {content}")
    options = parser.parse_intermixed_args(arguments)
    chosen = {given: [name for name in SCRIPTS if given in (name, name[:4])] for given in options.names or SCRIPTS}
    if unknown := [given for given, found in chosen.items() if not found]:
        parser.error(f"there is no derivation {unknown[0]!r}. {names}")
    tables = {table: path for table in TABLES if (path := getattr(options, table))}
    try:
        for path in tables.values():
            ss.Data.read(path)  # A bad table is refused before any long work.
        options.out.mkdir(parents=True, exist_ok=True)
        held = [run(name, options.out, tables) for name in dict.fromkeys(sum(chosen.values(), []))]
    except (ss.ModelError, OSError, ss.PrecisionError) as error:
        print(f"error: {error}", file=sys.stderr)
        return 1 if isinstance(error, ss.PrecisionError) else 2
    return 0 if all(held) else 1


if __name__ == "__main__":
    sys.exit(main())
