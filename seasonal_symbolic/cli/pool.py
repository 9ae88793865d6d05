"""A process pool that Ctrl-C ends promptly.

A worker that dies or is killed can leave the parent writing to its pipe for ever. So workers stay alive: an interrupt
fails the task in hand and every later one.
"""

import signal
import sys
from collections.abc import Callable
from concurrent.futures import Future, ProcessPoolExecutor
from typing import Any

WINDOWS_JOBS = 61
"""The most processes that a pool takes on Windows."""

_interrupts: list[int] = []


class Pool(ProcessPoolExecutor):
    def __init__(self, jobs: int) -> None:
        super().__init__(min(jobs, WINDOWS_JOBS) if sys.platform == "win32" else jobs, initializer=_defer_interrupts)

    def submit(self, function: Callable[..., Any], /, *arguments: Any, **options: Any) -> Future:
        return super().submit(_interruptible, function, *arguments, **options)

    def __exit__(self, *_: object) -> None:
        self.shutdown(cancel_futures=True)


def _defer_interrupts() -> None:
    signal.signal(signal.SIGINT, lambda number, _: _interrupts.append(number))


def _interruptible(function: Callable[..., Any], /, *arguments: Any, **options: Any) -> Any:
    try:
        signal.signal(signal.SIGINT, signal.default_int_handler)
        if _interrupts:
            raise KeyboardInterrupt
        return function(*arguments, **options)
    except KeyboardInterrupt:
        _interrupts.append(signal.SIGINT)
        raise
    finally:
        _defer_interrupts()
