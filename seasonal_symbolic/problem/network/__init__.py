"""The linear problem of a model that keeps its arrays: y' = (moves(t) + gains(t)/R) y, as lists of entries.

Each entry is a number times one season. The seasons of one term differ only in their values, so they are resolved as
the points of one `Season`, and the mesh has the edges of them all.
"""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import sympy as sp

from seasonal_symbolic.errors import ModelError
from seasonal_symbolic.language.names import canonical, suggestion
from seasonal_symbolic.language.nodes import TIME
from seasonal_symbolic.linearisation.flows import equations_of
from seasonal_symbolic.linearisation.indexed import Link, linearised
from seasonal_symbolic.model.groups import Grouping
from seasonal_symbolic.model.model import Model
from seasonal_symbolic.model.values import missing
from seasonal_symbolic.numerics.points import Points
from seasonal_symbolic.problem.network.entries import Entries, Places, Rows, chosen
from seasonal_symbolic.problem.network.levels import Levels
from seasonal_symbolic.problem.reduce import Types, check_one_question, type_names
from seasonal_symbolic.seasons.mesh import Mesh
from seasonal_symbolic.seasons.season import MAX_PANELS, VALUES_REMEDY, Season
from seasonal_symbolic.seasons.signs import negative_times
from seasonal_symbolic.tables.arrays import sizes
from seasonal_symbolic.tables.source import check_one_season

MAX_SEASONS = 100_000
"""Different ones in one term."""


class Block(NamedTuple):
    """Entry k adds weights[k] times season which[k] times y[columns[k]] to the derivative of y[rows[k]]."""

    rows: np.ndarray
    columns: np.ndarray
    weights: np.ndarray
    gains: np.ndarray
    """Which entries are divided by R."""
    season: Season | None
    which: np.ndarray
    weight: sp.Expr
    places: Places
    parts: Mapping[sp.Symbol, sp.Expr]
    """What the weights were worked out from, and what the symbols of the season stand for."""


@dataclass(frozen=True, eq=False)
class Network:
    rows: Rows
    blocks: tuple[Block, ...]
    mesh: Mesh
    """Of one point."""
    levels: Levels

    @property
    def size(self) -> int:
        return self.rows.size

    @property
    def entries(self) -> Entries:
        return self.rows.entries

    @property
    def neglected(self) -> float:
        """The relative error of the rates that no finer mesh shows."""
        seasons = [block.season for block in self.blocks if block.season is not None]
        worst = max((float((season.neglected + season.misplaced).max()) for season in seasons), default=0.0)
        return worst + self.levels.error


def network(model: Model, type: Types, growth: bool, *, zeros: bool = False) -> Network:
    """With `zeros` it keeps the entries that are 0 at these values, which still have a derivative."""
    grouping = model._draft.grouping
    assert grouping is not None
    check_one_question(type, growth)
    check_one_season(model._draft.data)
    if wanted := [symbol for symbol in model.parameters if symbol not in model.values]:
        raise missing(wanted, model.relations, model.parameters)
    builder, links = _Builder(model, grouping), linearised(model, grouping).links
    levels = Levels(model, builder.entries, [link.rate for link in links])
    blocks = [builder.block(link, zeros) for link in links]
    if type is not None:
        controlled = builder.named(type)
        blocks = [block._replace(gains=block.gains & controlled[block.rows]) for block in blocks]
        if not any(block.gains.any() for block in blocks):
            raise ModelError("no new infections enter these compartments", key="type", remedy="Name some that they do.")
    period = Points.of(model.values).evaluate(model.period or sp.S.One)[0]
    seasons = [block.season for block in blocks if block.season is not None]
    edges = np.unique(np.concatenate([period, *(season.mesh.edges.ravel() for season in seasons)]))
    mesh = Mesh.whole(period).cut(edges[None])
    if mesh.width.size > MAX_PANELS:
        raise grouping.refusal(f"a set of seasons with more than {MAX_PANELS} panels in all")
    return Network(builder.rows, tuple(blocks), mesh, levels)


class _Builder:
    def __init__(self, model: Model, grouping: Grouping) -> None:
        self.model, self.grouping, self.entries = model, grouping, Entries(grouping, model.values)
        self.rows = Rows(self.entries, equations_of(model).infected)

    def block(self, link: Link, zeros: bool) -> Block:
        entries = self.entries
        places = entries.support(link.rate, entries.indices(link.target) | entries.summed(link.rate))
        weight, shape = link.rate.as_independent(TIME, as_Add=False)
        weights = entries.evaluate(weight, places)
        places, weights = chosen(places, kept := (weights != 0) | zeros), weights[kept]
        rows, columns = self.rows.of(link.target, places), self.rows.of(link.source, places)
        shape, parts = entries.parts(shape)
        season, which = self.seasons(shape, parts, places) if shape != 1 and len(rows) else (None, 0 * rows)
        block = Block(rows, columns, weights, np.full(len(rows), link.infects), season, which, weight, places, parts)
        source = re.sub(r"#\d+", "", link.source.name)
        for cause, entry in self.faults(block):
            raise ModelError(
                f"the rate per {source} {cause}, for {self.rows.names()[rows[entry]]}",
                key=f"equations.{link.target}",
                remedy=VALUES_REMEDY,
            )
        return block

    def seasons(self, shape: sp.Expr, parts: Mapping[sp.Symbol, sp.Expr], places: Places) -> tuple[Season, np.ndarray]:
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

    def named(self, type: str | Sequence[str]) -> np.ndarray:
        """Which rows the names stand for."""
        found, arrays = np.zeros(self.rows.size, bool), self.grouping.arrays
        by_name = {canonical(self.entries.array(x)): x for x in self.rows.compartments}
        for name in type_names(type) or [""]:
            stem, places = arrays.places(name) or (name, ())
            if (x := by_name.get(canonical(stem))) is None:
                raise ModelError(f"{name!r} is not infected", key="type", remedy=suggestion(name, by_name))
            rows = np.arange(self.rows.size)[self.rows.span(x)].reshape(sizes(self.entries.entry(x).groups))
            found[rows[tuple(place - 1 for place in places)]] = True
        return found
