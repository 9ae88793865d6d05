"""Threads take turns, because mpmath and FLINT each keep one precision for the whole process.

`working` holds the lock while it sets a precision. SymPy and mpmath also change theirs for a moment here and there, so
every public function and every method of a result holds it too. Whoever holds it must not wait for another thread.
"""

import os
import threading
from collections.abc import Callable
from functools import cached_property, wraps
from types import FunctionType
from typing import Any, ParamSpec, TypeVar

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")

TURN = threading.RLock()
if hasattr(os, "register_at_fork"):  # A child would wait for ever on a lock that another thread held at the fork.
    os.register_at_fork(before=TURN.acquire, after_in_parent=TURN.release, after_in_child=TURN.release)


def in_turn(function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """The function, holding the lock.

    A call with an `executor` waits for other threads, so it must take the lock itself, round each part of its work.
    """

    @wraps(function)
    def locked(*arguments: Arguments.args, **options: Arguments.kwargs) -> Result:
        if options.get("executor") is not None:
            return function(*arguments, **options)
        with TURN:
            return function(*arguments, **options)

    return locked


class _CachedInTurn(cached_property):
    """Python 3.11 has a lock of its own for a cached property. Ours must come first, or two threads could deadlock."""

    def __get__(self, instance: Any, owner: Any = None) -> Any:
        with TURN:
            return super().__get__(instance, owner)


def methods_in_turn(kind: type[Result]) -> type[Result]:
    """The class, with the lock held by every method and property that a user or a notebook calls."""
    for name, member in list(vars(kind).items()):
        if name.startswith("_") and not name.endswith("_"):
            continue
        if isinstance(member, FunctionType):
            setattr(kind, name, in_turn(member))
        elif isinstance(member, staticmethod):
            setattr(kind, name, staticmethod(in_turn(member.__func__)))
        elif isinstance(member, property) and member.fget:
            setattr(kind, name, member.getter(in_turn(member.fget)))
        elif isinstance(member, cached_property):
            member.__class__ = _CachedInTurn
    return kind
