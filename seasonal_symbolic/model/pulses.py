"""The entries of [[pulses]]: what happens at once, at some times in each period."""

from collections.abc import Callable, Iterator, Mapping
from typing import Any

import sympy as sp

from seasonal_symbolic.errors import ModelError
from seasonal_symbolic.language import keys
from seasonal_symbolic.language.functions import PERIOD
from seasonal_symbolic.language.names import canonical
from seasonal_symbolic.language.nodes import Delayed, Impulse
from seasonal_symbolic.language.scope import Scope
from seasonal_symbolic.model import structure
from seasonal_symbolic.model.erlang import Groups
from seasonal_symbolic.model.frozen import Frozen
from seasonal_symbolic.model.kinds import Equations, Pulse

MAX_PULSES = 400
"""Times in one period, over all the entries."""

Amounts = dict[sp.Symbol, sp.Expr]


def read(given: Any, equations: Equations, groups: Groups, scope: Scope) -> tuple[Pulse, ...]:
    """One `Pulse` for each time of each entry. The equations' chains are already written out."""
    if isinstance(given, Mapping):
        raise ModelError("a list of pulses is expected", key="pulses", remedy="Head each with [[pulses]].")
    found: list[Pulse] = []
    for place, entry in enumerate(keys.sequence(given, "pulses", "pulses"), 1):
        keys.check_keys(entry, key := f"pulses[{place}]", ("at", "after", "new"), ("at",))
        after = _amounts(entry.get("after", {}), f"{key}.after", groups, scope, _along_chain)
        new = _amounts(entry.get("new", {}), f"{key}.new", groups, scope, lambda links, gain: {links[0]: gain})
        if not (after or new):
            raise ModelError("the pulse does nothing", key=key, remedy='Add a line such as after = { S = "S/2" }.')
        for x in new.keys() - set(equations.infected):
            remedy = "Add it to infected, or put the gain under after."
            raise ModelError(f"{x} is not listed as infected", key=f"{key}.new.{x}", remedy=remedy)
        for time in _times(entry["at"], f"{key}.at", scope):
            found.append(Pulse(Impulse.of(time, PERIOD), Frozen(after), Frozen(new), key))
            if len(found) > MAX_PULSES:
                cause = f"there are more than the limit of {MAX_PULSES} pulses in one period"
                raise ModelError(cause, key="pulses", remedy="Write so many as a rate.")
    return tuple(found)


def _times(given: Any, key: str, scope: Scope) -> Iterator[sp.Expr]:
    several = isinstance(given, list | tuple) or bool(getattr(given, "shape", ()))
    for text in keys.sequence(given, key, "times") if several else [given]:
        time = structure.read(text, scope, key)
        if varying := sorted(map(str, time.free_symbols & set(scope.variables.values()))):
            raise ModelError(f"the time of a pulse depends on {varying[0]}", key=key, remedy="It must be a constant.")
        yield time


def _amounts(given: Any, key: str, groups: Groups, scope: Scope, spread: Callable[..., Amounts | None]) -> Amounts:
    if not isinstance(given, Mapping):
        raise ModelError("a table of compartments is expected", key=key, remedy='Write it as in { S = "(1 - p)*S" }.')
    chains, found = {canonical(name): links for name, links in groups.items()}, Amounts()
    for spelling, (name, text) in keys.entries(given.items(), key).items():
        links = chains.get(spelling) or (structure.compartment(name, scope, key),)
        value = structure.read(text, scope, f"{key}.{name}")
        if value.has(Delayed):
            raise ModelError("a pulse reads a delayed value", key=f"{key}.{name}", remedy="Use those just before it.")
        amounts = {links[0]: value} if len(links) == 1 else spread(links, value)
        if amounts is None or found.keys() & amounts.keys():
            cause = f"it is not clear what the pulse leaves in each link of the chain {name}"
            remedy = f"Write a share of {name} plus what enters it, or set each of its links once."
            raise ModelError(cause, key=f"{key}.{name}", remedy=remedy)
        found |= amounts
    return found


def _along_chain(links: tuple[sp.Symbol, ...], value: sp.Expr) -> Amounts | None:
    """Each link keeps the same share, and what enters the chain starts in its first link."""
    shares = {value.diff(link) for link in links}
    share = shares.pop()
    if shares or share.has(*links):
        return None
    entering = value.xreplace(dict.fromkeys(links, sp.S.Zero))
    return {link: share * link for link in links} | {links[0]: share * links[0] + entering}
