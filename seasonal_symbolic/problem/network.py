"""The linear problem of a model that keeps its arrays: y' = (moves(t) + gains(t)/R) y, as lists of entries.

Each entry is a number times one season. The seasons of one term differ only in their values, so they are resolved as
the points of one `Season`, and the mesh has the edges of them all.
"""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import sympy as sp

from seasonal_symbolic.errors import ModelError
from seasonal_symbolic.language.names import canonical, suggestion
from seasonal_symbolic.language.nodes import TIME
from seasonal_symbolic.linearisation.flows import equations_of
from seasonal_symbolic.linearisation.indexed import Link, linearised, without_disease
from seasonal_symbolic.model.groups import Grouping
from seasonal_symbolic.model.model import Model
from seasonal_symbolic.model.values import missing
from seasonal_symbolic.numerics.points import Points
from seasonal_symbolic.problem.entries import Entries, Places, chosen
from seasonal_symbolic.problem.reduce import Types, check_one_question, type_names
from seasonal_symbolic.seasons.mesh import Mesh
from seasonal_symbolic.seasons.season import MAX_PANELS, VALUES_REMEDY, Season
from seasonal_symbolic.seasons.signs import negative_times
from seasonal_symbolic.tables.arrays import Array, sizes
from seasonal_symbolic.tables.source import check_one_season

MAX_SEASONS = 100_000
"""Different ones in one term."""
_RESIDUAL = 1e-12


class Block(NamedTuple):
    """Entry k adds weights[k] times season which[k] times y[columns[k]] to the derivative of y[rows[k]]."""

    rows: np.ndarray
    columns: np.ndarray
    weights: np.ndarray
    gains: np.ndarray
    """Which entries are divided by R."""
    season: Season | None
    which: np.ndarray


@dataclass(frozen=True, eq=False)
class Network:
    size: int
    blocks: tuple[Block, ...]
    mesh: Mesh
    """Of one point."""

    @property
    def neglected(self) -> float:
        """The relative error of the seasons that no finer mesh shows."""
        seasons = [block.season for block in self.blocks if block.season is not None]
        return max((float((season.neglected + season.misplaced).max()) for season in seasons), default=0.0)


def network(model: Model, grouping: Grouping, type: Types, growth: bool) -> Network:
    check_one_question(type, growth)
    check_one_season(model._draft.data)
    if wanted := [symbol for symbol in model.parameters if symbol not in model.values]:
        raise missing(wanted, model.relations, model.parameters)
    builder = _Builder(model, grouping)
    builder.settle()
    blocks = [builder.block(link) for link in linearised(model, grouping).links]
    if type is not None:
        controlled = builder.rows(type)
        blocks = [block._replace(gains=block.gains & controlled[block.rows]) for block in blocks]
        if not any(block.gains.any() for block in blocks):
            raise ModelError("no new infections enter these compartments", key="type", remedy="Name some that they do.")
    period = Points.of(model.values).evaluate(model.period or sp.S.One)[0]
    seasons = [block.season for block in blocks if block.season is not None]
    edges = np.unique(np.concatenate([period, *(season.mesh.edges.ravel() for season in seasons)]))
    mesh = Mesh.whole(period).cut(edges[None])
    if mesh.width.size > MAX_PANELS:
        raise grouping.refusal(f"a set of seasons with more than {MAX_PANELS} panels in all")
    return Network(builder.size, tuple(blocks), mesh)


class _Builder:
    def __init__(self, model: Model, grouping: Grouping) -> None:
        self.model, self.grouping, self.equations = model, grouping, equations_of(model)
        self.entries, self.size = Entries(grouping, model.values), 0
        self.starts: dict[str | None, int] = {}
        for x in self.equations.infected:
            self.starts[self.entries.entry(x).array] = self.size
            self.size += len(self.every(x)[""])

    def every(self, x: sp.Symbol) -> Places:
        return self.entries.support(sp.S.One, self.entries.indices(x))

    def place(self, x: sp.Symbol, places: Places) -> np.ndarray:
        entry = self.entries.entry(x)
        return self.starts.get(entry.array, 0) + self.entries.flat(entry, places)

    def settle(self) -> None:
        """Take in the stated disease-free state, which must be at rest."""
        entries, stated = self.entries, self.equations.disease_free
        for x, level in stated.items():
            if level.has(TIME):
                raise self.grouping.refusal("a disease-free state that varies with time")
            places = self.every(x)
            values = entries.evaluate(level, places)[np.argsort(self.place(x, places))]
            if not (values >= 0).all():
                raise ModelError("it is negative or undefined", key=f"disease_free.{x}", remedy="Check the values.")
            entries.values[str(entries.entry(x).array)] = Array(values)
        for x, terms in without_disease(self.model, self.grouping).items():
            if x not in stated:
                continue
            if any(term.has(TIME) for term in terms):
                raise self.grouping.refusal(f"a season in the equation of {x} without disease")
            places, outer = self.every(x), sorted(entries.indices(x))
            parts = np.array([entries.total(term, outer, places) for term in terms]).reshape(-1, len(places[""]))
            if not (abs(parts.sum(axis=0)) <= _RESIDUAL * abs(parts).sum(axis=0)).all():
                cause = f"{x} does not stay at this level without disease"
                raise ModelError(cause, key=f"disease_free.{x}", remedy="Give the level at which its equation is 0.")

    def block(self, link: Link) -> Block:
        entries = self.entries
        places = entries.support(link.rate, entries.indices(link.target) | entries.summed(link.rate))
        weight, shape = link.rate.as_independent(TIME, as_Add=False)
        weights = entries.evaluate(weight, places)
        places, weights = chosen(places, weights != 0), weights[weights != 0]
        rows, columns = self.place(link.target, places), self.place(link.source, places)
        season, which = self.seasons(shape, places) if shape != 1 and len(rows) else (None, 0 * rows)
        block = Block(rows, columns, weights, np.full(len(rows), link.infects), season, which)
        source = re.sub(r"#\d+", "", link.source.name)
        for cause, entry in self.faults(block):
            raise ModelError(
                f"the rate per {source} {cause}, for {self.name(link.target, rows[entry])}",
                key=f"equations.{link.target}",
                remedy=VALUES_REMEDY,
            )
        return block

    def seasons(self, shape: sp.Expr, places: Places) -> tuple[Season, np.ndarray]:
        shape, parts = self.entries.parts(shape)
        table = np.array([places[""] * 0, *(self.entries.part(part, places) for part in parts.values())], float).T
        distinct, which = np.unique(table, axis=0, return_inverse=True)
        if len(distinct) > MAX_SEASONS:
            raise self.grouping.refusal(f"a term with more than {MAX_SEASONS} different seasons")
        points = replace(Points.of(self.model.values), arrays=dict(zip(parts, distinct.T[1:], strict=True)))
        return Season([shape], self.model.period, points), which.ravel()

    def faults(self, block: Block) -> Iterator[tuple[str, int]]:
        """Each term between two compartments, and each new infection, must be at least 0 by itself."""
        season, signed = block.season, (block.rows != block.columns) | block.gains
        sound = np.isfinite(block.weights) & (True if season is None else season.sound[block.which])
        if not sound.all():
            yield "is not a finite real number, or has more detail than can be resolved", int(sound.argmin())
        negative = block.weights < 0
        if season is not None and signed.any():
            negative |= ~np.isnan(negative_times(season, season.expressions)[0])[block.which]
        if (negative & signed).any():
            yield "has a negative term or factor", int((negative & signed).argmax())

    def name(self, x: sp.Symbol, row: int) -> str:
        entry = self.entries.entry(x)
        return self.grouping.members(str(entry.array))[row - self.starts[entry.array]] if entry.groups else x.name

    def rows(self, type: str | Sequence[str]) -> np.ndarray:
        """Which rows the names stand for."""
        found, arrays = np.zeros(self.size, bool), self.grouping.arrays
        by_name = {canonical(str(self.entries.entry(x).array)): x for x in self.equations.infected}
        for name in type_names(type) or [""]:
            stem, places = arrays.places(name) or (name, ())
            if (x := by_name.get(canonical(stem))) is None:
                raise ModelError(f"{name!r} is not infected", key="type", remedy=suggestion(name, by_name))
            rows = np.sort(self.place(x, self.every(x))).reshape(sizes(self.entries.entry(x).groups))
            found[rows[tuple(place - 1 for place in places)]] = True
        return found
