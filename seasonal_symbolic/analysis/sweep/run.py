"""A sweep's points, divided into chunks and given to an executor."""

from collections.abc import Callable, Iterator
from concurrent.futures import Executor

import numpy as np

from seasonal_symbolic.analysis.axes import Plan
from seasonal_symbolic.analysis.sweep.chunks import SITE, Job, Outcome, in_turn
from seasonal_symbolic.analysis.sweep.family import Columns
from seasonal_symbolic.output.progress import track

_CHUNK, _SINGLE_CHUNK = 2500, 4
_CHUNK_ON_ORBITS = 256


def run(job: Job, plan: Plan, executor: Executor | None, on_orbits: bool) -> Outcome:
    """First all that can be solved together, and then the rest one by one. Numeric orbits take smaller chunks."""
    outcome, columns = (
        Outcome.empty(plan.count),
        {**plan.columns, **({} if plan.tables is None else {SITE: plan.tables})},
    )
    _fill(outcome, job.together, columns, _CHUNK_ON_ORBITS if on_orbits else _CHUNK, executor, "Sweep")
    _fill(outcome, job.singly, columns, _SINGLE_CHUNK, executor, "Points left")
    return outcome


def _fill(
    outcome: Outcome,
    work: Callable[[Columns], Outcome],
    columns: Columns,
    size: int,
    executor: Executor | None,
    label: str,
) -> None:
    """Do the work, chunk by chunk, on the points that have no value yet."""
    pending = np.flatnonzero(np.isnan(outcome.values))
    chunks = [pending[start : start + size] for start in range(0, len(pending), size)]
    tasks = ({name: column[chunk] for name, column in columns.items()} for chunk in chunks)
    results = map(work, tasks) if executor is None else _submitted(executor, work, tasks)
    for result, chunk in zip(track(results, len(chunks), label), chunks, strict=True):
        for whole, part in zip(outcome, result, strict=True):
            whole[chunk] = part


def _submitted(executor: Executor, work: Callable[[Columns], Outcome], tasks: Iterator[Columns]) -> Iterator[Outcome]:
    """The results in order. An interruption cancels what has not started."""
    futures = [executor.submit(in_turn, work, task) for task in tasks]
    try:
        yield from (future.result() for future in futures)
    finally:
        for future in futures:
            if not future.done():
                future.cancel()
