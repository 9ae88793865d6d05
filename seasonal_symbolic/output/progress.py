"""A line on the terminal that says what long work is doing. It is wiped before anything else is printed."""

import os
import shutil
import sys
import threading
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, redirect_stderr, redirect_stdout
from typing import Any, TextIO, TypeVar

Item = TypeVar("Item")

QUIET = 2.0
"""Seconds of work before the line appears."""
_REFRESH = 0.25
_ACTIVITIES = {
    "tables": "reading a table",
    "model": "reading the model",
    "linearisation": "linearising the equations",
    "integration.search": "finding the disease-free state",
    "series": "deriving the formula",
    "solvers.collocation": "solving by collocation",
    "solvers.floquet": "solving by the Floquet method",
    "solvers.fourier": "solving by the Fourier method",
    "solvers.grid": "solving on a grid",
    "solvers": "solving",
    "checks.enclosure": "proving bounds",
    "checks.radius": "finding the radius of convergence",
    "checks": "checking",
    "dynamics": "integrating the epidemic",
    "output.plots": "drawing",
    "output.tex": "typesetting",
}
"""By the start of a module's name. The line names the innermost of these modules that is at work."""

_lines: dict[int, "_Line"] = {}


class _Line:
    def __init__(self, terminal: TextIO) -> None:
        self.counts: list[str] = []
        self.lock, self.stopped = threading.Lock(), threading.Event()
        self.due = time.monotonic() + QUIET
        self._start, self._worker, self._file = time.monotonic(), threading.get_ident(), terminal.fileno()
        self._width = 0

    def keep_shown(self) -> None:
        while not self.stopped.wait(_REFRESH):
            with self.lock:
                if time.monotonic() >= self.due and not self.stopped.is_set():
                    text = ": ".join([*self.counts[:1], self._activity()])
                    self.show(f"{text[0].upper()}{text[1:]} ({time.monotonic() - self._start:.0f} s)")

    def show(self, text: str) -> None:
        """In place of the last text. Only a carriage return is used, which every terminal knows."""
        text = text[: shutil.get_terminal_size().columns - 1]
        if text or self._width:
            os.write(self._file, f"\r{text:{self._width}}\r".encode("ascii", "replace"))
        self._width = len(text)

    def _activity(self) -> str:
        frame = sys._current_frames().get(self._worker)
        while frame is not None:
            package, _, module = frame.f_globals.get("__name__", "").partition(".")
            if package == "seasonal_symbolic" and (start := next(filter(module.startswith, _ACTIVITIES), None)):
                return _ACTIVITIES[start]
            frame = frame.f_back
        return "working"


class _Wiping:
    """A stream that wipes the line before it writes."""

    def __init__(self, stream: TextIO, line: _Line) -> None:
        self._stream, self._line = stream, line

    def write(self, text: str) -> int:
        with self._line.lock:
            self._line.show("")
            self._line.due = max(self._line.due, time.monotonic() + 2 * _REFRESH)
            return self._stream.write(text)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)


@contextmanager
def status() -> Iterator[None]:
    """Show the line on standard error while the work lasts, if that is a terminal and no line is there yet."""
    if _lines or sys.stderr is None or not sys.stderr.isatty():
        yield
        return
    line = _lines[threading.get_ident()] = _Line(sys.stderr)
    threading.Thread(target=line.keep_shown, daemon=True).start()
    streams: list[Any] = [_Wiping(stream, line) for stream in (sys.stdout, sys.stderr)]
    try:
        with redirect_stdout(streams[0]), redirect_stderr(streams[1]):
            yield
    finally:
        with line.lock:
            line.stopped.set()
            line.show("")
        _lines.clear()


def track(iterable: Iterable[Item], total: int, label: str) -> Iterator[Item]:
    """The items, counted in the line.

    >>> list(track("ab", 2, "letters"))
    ['a', 'b']
    """
    with status():
        line = _lines.get(threading.get_ident())
        if line is None or line.counts or total < 2:
            yield from iterable
            return
        try:
            line.counts[:] = [f"{label}, 0% done"]
            for done, item in enumerate(iterable, 1):
                yield item
                line.counts[:] = [f"{label}, {100 * done // total}% done"]
        finally:
            line.counts.clear()
