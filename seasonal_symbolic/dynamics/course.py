"""The course of an epidemic at given times, with the digits that two tolerances agree on."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from seasonal_symbolic.dynamics.epidemic import Epidemic
from seasonal_symbolic.dynamics.scaled import TOLERANCES, vouched
from seasonal_symbolic.errors import PrecisionError

FEWEST_DIGITS = 3
"""The course stops before the first time at which it is known to fewer digits, as when it is chaotic."""
MINOR = 1e-6
"""An error counts beside the value, or beside this share of its peers if that is more."""


@dataclass(frozen=True)
class Course:
    times: np.ndarray
    columns: Mapping[str, np.ndarray]
    """The compartments, the totals of Erlang chains, the incidences and the counters."""
    known: Mapping[str, np.ndarray]
    """The significant digits of each value."""
    digits: int
    warnings: tuple[str, ...]


def incidence_column(name: object) -> str:
    return f"incidence of {name}"


def counter_column(name: object) -> str:
    return f"cumulative {name}"


def course(epidemic: Epidemic, starts: Sequence[np.ndarray], times: np.ndarray) -> Course:
    """The course from a vector for each of the two tolerances."""
    runs = zip(starts, TOLERANCES, strict=True)
    coarse, fine = (_columns(epidemic, times, epidemic.scaled.follow(v, times, tolerance)) for v, tolerance in runs)
    floors = _floors(epidemic, fine)
    by_time = np.min([vouched(coarse[name], fine[name], floors[name]) for name in fine], axis=0)
    count = next((k for k, digits in enumerate(by_time) if digits < FEWEST_DIGITS), len(times))
    if count < 2:
        raise PrecisionError("the solution is too sensitive for two tolerances to agree: ask for a shorter time")
    digits, warnings = int(min(by_time[:count])), []
    if count < len(times):
        warnings.append(
            f"The solution is too sensitive to be followed beyond t = {times[count - 1]:.6g}, so it stops there."
        )
    columns = {name: column[:count] for name, column in fine.items()}
    known = {name: np.minimum(digits, vouched(coarse[name], fine[name])[:count]) for name in fine}
    for x in epidemic.compartments:
        if (negative := np.flatnonzero((fine[x.name] < -floors[x.name])[:count])).size:
            warnings.append(
                f"{x} is negative at t = {times[negative[0]]:.6g}. Check its equation and the initial state."
            )
    return Course(times[:count], columns, known, digits, tuple(warnings))


def _columns(epidemic: Epidemic, times: np.ndarray, vectors: np.ndarray) -> dict[str, np.ndarray]:
    scaled, entries = epidemic.scaled, epidemic.new_infections
    states = scaled.unpack(vectors).T
    columns = {x.name: states[scaled.place[x]] for x in epidemic.compartments}
    columns |= {name: np.sum([columns[x.name] for x in links], axis=0) for name, links in epidemic.model.groups.items()}
    slopes = np.array([scaled.slopes(time, vector) for time, vector in zip(times.tolist(), vectors, strict=True)]).T
    columns |= dict(zip(map(incidence_column, entries), slopes[epidemic.counters], strict=True))
    return columns | dict(zip(map(counter_column, entries), states[epidemic.counters], strict=True))


def _floors(epidemic: Epidemic, columns: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
    """The peers of an infected compartment are the infected at the same time, and else its own other values."""
    infected = np.sum([abs(columns[x.name]) for x in epidemic.infected], axis=0)
    floors = {name: np.full(len(column), MINOR * max(abs(column))) for name, column in columns.items()}
    return floors | {x.name: MINOR * infected for x in epidemic.infected}
