import os
import sys

import pytest

from seasonal_symbolic.output import progress

pty = pytest.importorskip("pty")


def read_until(screen, ending):
    """Waits for as long as it takes."""
    seen = b""
    while ending not in seen:
        seen += os.read(screen, 1000)
    return seen


def test_the_line_names_the_work_and_is_wiped_before_output(monkeypatch):
    screen, keyboard = pty.openpty()
    monkeypatch.setattr(progress, "QUIET", 0)
    solver = eval("lambda: wait()", {"__name__": "seasonal_symbolic.solvers.grid.cells", "wait": lambda: shown()})

    def shown():
        return read_until(screen, b" s)")

    with open(keyboard, "w", buffering=1) as terminal:
        monkeypatch.setattr(sys, "stderr", terminal)
        with progress.status():
            seen = [solver() for _ in progress.track("ab", 2, "letters")]
            print("result", file=sys.stderr)
            last = read_until(screen, b"result")
        assert sys.stderr is terminal
    os.close(screen)
    assert b"Letters, 0% done: solving on a grid" in seen[0] and b"50% done" in seen[1]
    assert last.partition(b"result")[0].endswith(b" " * 30 + b"\r")


def test_nothing_is_written_to_a_pipe(monkeypatch, capfd):
    monkeypatch.setattr(progress, "QUIET", 0)
    before = sys.stdout
    with progress.status():
        assert sys.stdout is before
    assert capfd.readouterr() == ("", "")
