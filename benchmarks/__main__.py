"""Time each piece of work beside its baseline, and at ten times its size."""

import argparse
import os
import sys
from typing import NamedTuple

from benchmarks.groups import ages
from benchmarks.measure import Call, measure


class Row(NamedTuple):
    name: str
    work: Call
    baseline: Call
    target: float
    """The least ratio of the baseline's time to the work's."""
    repeats: float = 1
    """How many times the baseline would have to run to do the same work."""


RECURSION, EIG = ("baseline", "sympy_recursion", 4), ("baseline", "mpmath_eig", 50)
THERMAL, LARVAE, DAILY = (("climate.baseline", name) for name in ("thermal", "larvae", "daily"))
COMMAND, IMPORT = ("python", "-m", "seasonal_symbolic"), ("python", "-c", "import sympy")
ROWS = (
    Row("two stages, exact, order 4", ("exact", "two_stage", 4), RECURSION, 100),
    Row("two stages, exact, order 30", ("exact", "two_stage", 30), RECURSION, 1),
    Row("chikungunya cycle, exact, order 8", ("exact", "chikungunya", 8), RECURSION, 1),
    Row("fixed period, exact, order 20", ("exact", "fixed_period", 20), RECURSION, 1),
    Row("chikungunya cycle, 50 digits", ("solve", "chikungunya", 50), EIG, 100),
    Row("chikungunya cycle, 1000 digits", ("solve", "chikungunya", 1000), EIG, 4),
    Row("chikungunya cycle, numeric order 500, 50 digits", ("numeric", 500), EIG, 1),
    Row("chikungunya equations, 30 digits", ("solve", "chikungunya_equations", 30), ("baseline", "chikungunya"), 1),
    Row(
        "chikungunya sweep, 10,000 points",
        ("sweep", "chikungunya", 10_000),
        ("baseline_sweep", "chikungunya", 10),
        5000,
        1000,
    ),
    Row("cholera sweep, 1,000 points", ("sweep", "cholera", 1000), ("baseline_sweep", "cholera", 10), 50, 100),
    Row("50 patches, 12 digits", ("patches", 50), ("baseline", "patches", 50), 1),
    Row("thermal curves, 10 digits", ("climate.solve", "thermal", 10), THERMAL, 10),
    Row("thermal curves, 15 digits", ("climate.solve", "thermal", 15), THERMAL, 1),
    Row("larvae, 10 digits", ("climate.solve", "larvae", 10), LARVAE, 5),
    Row("larvae, 15 digits", ("climate.solve", "larvae", 15), LARVAE, 1),
    Row("daily temperatures, 10 digits", ("climate.solve", "daily", 10), DAILY, 1),
    Row("daily temperatures, 15 digits", ("climate.solve", "daily", 15), DAILY, 0.1),
    Row("larvae, printed derive", ("climate.printed_derive",), LARVAE, 0.3),
    Row("thermal curves, printed approximate", ("climate.approximate", "thermal"), THERMAL, 0.1),
    Row("larvae, printed approximate", ("climate.approximate", "larvae"), LARVAE, 0.1),
    Row("larvae, 12 sensitivities", ("climate.sensitivities",), LARVAE, 30, 24),
    Row("larvae, sweep of 1,000 points", ("climate.sweep", 1000), ("climate.baseline", "sweep", 5), 50, 200),
    Row("10,000 sites of 12 months", ("climate.sites", 10_000), ("climate.baseline", "sites", 10_000, 200), 5, 50),
    Row("pulses: mass treatment, 10 digits", ("solve", "mass_treatment", 10), ("baseline", "mass_treatment"), 1),
    Row("delays: incubation, 10 digits", ("solve", "incubation", 10), ("baseline", "incubation"), 1 / 10),
    Row("500 towns, 10 digits", ("groups.towns", 500), ("groups.baseline", 500), 3),
    Row("command: derive, 16 ages", (*COMMAND, "derive", ages(16)), IMPORT, 1 / 10),
    Row("command: --help", (*COMMAND, "--help"), IMPORT, 1),
    Row("command: derive chikungunya", (*COMMAND, "derive", "chikungunya"), IMPORT, 1 / 4),
)
GROWTH = {
    "growth: exact order, two stages": (("exact", "two_stage"), 10),
    "growth: numeric order, 50 digits": (("numeric",), 100),
    "growth: digits, chikungunya cycle": (("solve", "chikungunya"), 1000),
    "growth: table, years of hourly rows": (("hourly",), 1),
    "growth: table, sites of 12 months": (("sites",), 1000),
    "growth: patches": (("patches",), 20),
    "growth: towns": (("groups.towns",), 500),
    "growth: sweep points": (("sweep", "chikungunya"), 100_000),
}


def _rounded(number: float) -> str:
    return f"{float(f'{number:.3g}'):,g}"


def _print_row(*cells: str) -> None:
    print(f"| {' | '.join(cells)} |", flush=True)


def compare(row: Row, runs: int) -> bool:
    ours, theirs = measure(row.work, runs), measure(row.baseline, runs)
    if ours.value is not None and theirs.value is not None and not abs(ours.value / theirs.value - 1) < 1e-9:
        raise SystemExit(f"{row.name}: {ours.value} differs from the baseline's {theirs.value}")
    ratio = row.repeats * theirs.seconds / ours.seconds
    cells = (f"{ours.seconds:.3g}", f"{ours.megabytes:.0f}", _rounded(row.repeats * theirs.seconds), _rounded(ratio))
    _print_row(row.name, *cells, f"{row.target:,g}", "yes" if ratio >= row.target else "NO")
    return ratio >= row.target


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("words", nargs="*", help="measure only the rows whose names hold one of these")
    parser.add_argument("--runs", type=int, default=3, help="the fastest of this many runs counts (default 3)")
    options = parser.parse_args()
    os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")

    def wanted(name: str) -> bool:
        return any(word in name for word in options.words or [""])

    print("| work | seconds | peak MB | baseline seconds | times faster | target | holds |\n" + "|---" * 7 + "|")
    held = [compare(row, options.runs) for row in ROWS if wanted(row.name)]
    print("\n| work | size | seconds | peak MB | at ten times the size: seconds | peak MB |\n" + "|---" * 6 + "|")
    for name in filter(wanted, GROWTH):
        call, size = GROWTH[name]
        found = (measure((*call, count), 1) for count in (size, 10 * size))
        _print_row(name, f"{size:,}", *(f"{m.seconds:.3g} | {m.megabytes:.0f}" for m in found))
    return int(not all(held))


if __name__ == "__main__":
    sys.exit(main())
