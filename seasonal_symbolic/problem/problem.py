"""The linear periodic problem, and its irreducible blocks.

Every kind of model asks for a positive periodic c, and for the R or the growth rate r, such that

    D c = moves(c) + gains(c) / R.

D is d/dt for differential equations and the identity otherwise. Each term of `moves` and `gains` convolves one
component of c with some stages and multiplies the result by a function of time. For the growth rate R = 1, and
c carries a factor exp(r t): every Laplace variable s becomes s + r.
"""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from enum import Enum, auto
from math import gcd

import sympy as sp

from seasonal_symbolic.language.conditions import Condition
from seasonal_symbolic.language.durations import Density, Fixed
from seasonal_symbolic.language.nodes import AGE, TIME, Impulse
from seasonal_symbolic.linearisation.state import State


class Role(Enum):
    """What a term stands for. It keeps its role when a type reproduction number puts it among the moves."""

    INFECTION = auto()
    TRANSITION = auto()


class Action(Enum):
    """How a term acts on the component that it reads. Each solver lists those that it takes."""

    INSTANT = "a rate that acts at once"
    CONVOLUTION = "a stage with a duration"
    STEP = "a step of discrete time"
    DELAY = "a delay"
    SEASONAL_DELAY = "a delay that varies with the season"
    JUMP = "a pulse that acts on the infected"


@dataclass(frozen=True)
class Term:
    """Adds ``coefficient(t) * (stages[0] * ... * stages[-1] * c[column])(t)`` to a row; the inner * convolves."""

    row: int
    column: int
    coefficient: sp.Expr
    stages: tuple[sp.Expr, ...] = ()
    key: str = field(default="", compare=False)
    """Where the user wrote it, for messages."""
    role: Role = field(default=Role.TRANSITION, compare=False)
    """That of a term among the gains is taken to be `Role.INFECTION`, whatever this says."""
    discrete: bool = field(default=False, compare=False)
    pulse: Impulse | None = None
    """With it the term is no rate. It adds its amount at once, at that time, from the values just before."""
    lag: sp.Expr | None = None
    """The delay of a term in a differential problem. Set it by `delayed`, which makes it the one stage too."""

    def delayed(self, lag: sp.Expr | None) -> "Term":
        return replace(self, lag=lag, stages=() if lag is None else (Density(Fixed(lag), AGE),))

    def transposed(self) -> "Term":
        """Its part in the adjoint, once time is reversed. There a fixed delay comes after the coefficient."""
        coefficient = self.coefficient if self.lag is None else self.coefficient.xreplace({TIME: TIME - self.lag})
        return replace(self, row=self.column, column=self.row, coefficient=coefficient)

    @property
    def action(self) -> Action:
        if self.pulse is not None:
            return Action.JUMP
        if self.lag is not None:
            return Action.SEASONAL_DELAY if self.lag.has(TIME) else Action.DELAY
        return Action.STEP if self.discrete else Action.CONVOLUTION if self.stages else Action.INSTANT


@dataclass(frozen=True)
class Problem:
    """The problem in this module's docstring. Coefficients may hold time, parameters and the state's compartments."""

    names: tuple[str, ...]
    gains: tuple[Term, ...]
    moves: tuple[Term, ...] = ()
    differential: bool = False
    growth: bool = False
    period: sp.Expr | None = None
    """None when nothing depends on time, which includes discrete time: its steps are unrolled into components."""
    amplitude: sp.Symbol | None = None
    state: State | None = None
    conditions: tuple[Condition, ...] = field(default=(), compare=False)
    """The choices that were made from the model's values. Where one fails, the model has another problem."""
    reserved: frozenset[str] = field(default=frozenset(), compare=False)
    """Every name of the user's, so that a formula's own names can keep clear of them."""
    pulsed: bool = field(default=False, compare=False)
    """Whether the model has pulses. Those on the uninfected may show only as `mod` in a closed form."""
    written_lags: Mapping[sp.Expr, str] = field(default_factory=dict, compare=False)
    """Every delay in the model's equations, of a term or not, with its key."""

    @property
    def size(self) -> int:
        return len(self.names)

    @property
    def terms(self) -> tuple[Term, ...]:
        return self.gains + self.moves

    @property
    def pulses(self) -> tuple[Impulse, ...]:
        return tuple(dict.fromkeys(term.pulse for term in self.terms if term.pulse is not None))

    @property
    def pulses_scale(self) -> bool:
        """Whether each pulse only multiplies compartments by constants, beside no delay that varies."""
        varying = (TIME, *(self.state.derivatives if self.state else ()))
        scales = (t.row == t.column and not t.coefficient.has(*varying) for t in self.moves if t.pulse is not None)
        return all(scales) and all(t.pulse is None for t in self.gains) and not any(x.has(TIME) for x in self.lags)

    @property
    def lags(self) -> tuple[sp.Expr, ...]:
        return tuple(dict.fromkeys(term.lag for term in self.terms if term.lag is not None))

    @property
    def uncontrolled(self) -> tuple[Term, ...]:
        """The new infections that a type reproduction number leaves among the moves."""
        return tuple(term for term in self.moves if term.role is Role.INFECTION)

    @property
    def transitions(self) -> tuple[Term, ...]:
        return tuple(term for term in self.moves if term.role is Role.TRANSITION)

    def controlling(self, rows: Iterable[int]) -> "Problem":
        """The problem whose R is the type reproduction number of these rows (Bacaër 2012, section 5)."""
        kept = set(rows)
        inside = tuple(term for term in self.gains if term.row in kept)
        outside = tuple(replace(term, role=Role.INFECTION) for term in self.gains if term.row not in kept)
        return replace(self, gains=inside, moves=self.moves + outside)

    def restricted(self, components: Iterable[int]) -> "Problem":
        """The problem among these components alone."""
        place = {old: new for new, old in enumerate(components)}

        def inside(terms: tuple[Term, ...]) -> tuple[Term, ...]:
            kept = (term for term in terms if term.row in place and term.column in place)
            return tuple(replace(term, row=place[term.row], column=place[term.column]) for term in kept)

        names = tuple(self.names[old] for old in place)
        return replace(self, names=names, gains=inside(self.gains), moves=inside(self.moves))

    def without(self, vanishes: Callable[[Term], bool]) -> "Problem":
        """The problem less the terms that vanish, which may leave it reducible."""
        gains, moves = (tuple(t for t in terms if not vanishes(t)) for terms in (self.gains, self.moves))
        return replace(self, gains=gains, moves=moves)

    def trimmed(self) -> "Problem":
        """The problem without a disease-free state that none of its terms uses."""
        uses = self.state and any(term.coefficient.has(*self.state.derivatives) for term in self.terms)
        return self if uses else replace(self, state=None)

    def blocks(self) -> list["Problem"]:
        """The irreducible blocks that can carry the answer, which is the largest of theirs. With none, R is 0."""
        edges = {(term.column, term.row) for term in self.terms}
        parts = sp.utilities.iterables.strongly_connected_components((list(range(self.size)), sorted(edges)))
        blocks = [self] if len(parts) == 1 else [self.restricted(sorted(part)) for part in sorted(parts, key=min)]
        if self.growth:
            return [block for block in blocks if block.differential or block.terms]
        return [block for block in blocks if block.gains]

    def generations(self) -> list[list[int]]:
        """The classes of components that infection passes through in turn, in an irreducible problem.

        Hosts and vectors make two. With n classes, R to the n is the type number of any one of them.
        """
        steps: dict[int, list[tuple[int, int]]] = {}
        for weight, terms in ((1, self.gains), (0, self.moves)):
            for term in terms:
                steps.setdefault(term.column, []).append((term.row, weight))
        level, queue, count = {0: 0}, [0], 0
        for column in queue:
            for row, weight in steps.get(column, []):
                if row not in level:
                    level[row] = level[column] + weight
                    queue.append(row)
                count = gcd(count, level[column] + weight - level[row])
        count = count or 1
        return [sorted(row for row in level if level[row] % count == turn) for turn in range(count)]
