"""Time and peak memory, each run in a new process so that no cache is carried over."""

import multiprocessing
import resource
import subprocess
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from functools import cache
from importlib import import_module
from pkgutil import walk_packages
from typing import Any, NamedTuple

Call = tuple[Any, ...]
"""A function of `work`, or "module.function", and its arguments; or "python" and the arguments of a whole command."""


class Measure(NamedTuple):
    seconds: float
    megabytes: float
    value: float | None


def _once(call: Call) -> Measure:
    """Runs in the new process. Imports and the loading of the model are outside the time, but inside the memory."""
    if call[0] == "python":
        start = time.perf_counter()
        subprocess.run([sys.executable, *call[1:]], check=True, capture_output=True)
        return Measure(time.perf_counter() - start, _peak(resource.RUSAGE_CHILDREN), None)
    for module in walk_packages(import_module("seasonal_symbolic").__path__, "seasonal_symbolic."):
        if not module.name.endswith("__main__"):
            import_module(module.name)
    for library in ("scipy.integrate", "scipy.sparse.linalg"):
        import_module(library)
    home, _, name = call[0].rpartition(".")
    work = getattr(import_module(f"benchmarks.{home or 'work'}"), name)(*call[1:])
    start = time.perf_counter()
    value = work()
    return Measure(time.perf_counter() - start, _peak(resource.RUSAGE_SELF), value and float(value))


def _peak(whose: int) -> float:
    return resource.getrusage(whose).ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)


@cache
def measure(call: Call, runs: int) -> Measure:
    """The fastest of some runs."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), max_tasks_per_child=1) as pool:
        return min((pool.submit(_once, call).result() for _ in range(runs)), key=lambda found: found.seconds)
