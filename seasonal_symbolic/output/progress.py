"""A progress bar for long work."""

import sys
from collections.abc import Iterable, Iterator
from typing import TypeVar

Item = TypeVar("Item")


def track(iterable: Iterable[Item], total: int, label: str) -> Iterator[Item]:
    """The items, with a bar on standard error if that is a terminal. The bar is wiped at the end.

    >>> list(track("ab", 2, "letters"))
    ['a', 'b']
    """
    if total < 2 or sys.stderr is None or not sys.stderr.isatty():
        yield from iterable
        return
    from rich.console import Console
    from rich.markup import escape
    from rich.progress import Progress

    with Progress(console=Console(stderr=True), transient=True, redirect_stdout=False) as progress:
        yield from progress.track(iterable, total=total, description=escape(label))
