"""A model whose tables have `each`: one season for each label, such as the name of a site."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
import sympy as sp

from seasonal_symbolic.errors import located
from seasonal_symbolic.language.names import canonical
from seasonal_symbolic.model.model import Model, _assemble, every_name
from seasonal_symbolic.tables.source import Data, labels


def sites(model: Model) -> tuple[str, ...]:
    """The labels, in the order of the first table that has `each`. Empty if none has."""
    return labels(model._draft.data)


def heading(model: Model) -> str:
    """The name of the column that holds the labels."""
    return next(str(table._options.each) for table in model._draft.data.values() if table._sites and table._options)


def at_site(model: Model, label: str) -> Model:
    """The ordinary model that `where` would give in place of `each`."""
    return with_tables(model, tables_at(model, label))


def tables_at(model: Model, label: str) -> dict[str, Data]:
    return {name: table._at(label) for name, table in model._draft.data.items()}


def with_tables(model: Model, tables: Mapping[str, Data]) -> Model:
    with located(file=model.source):
        return _assemble(replace(model._draft, data=tables), model._written, model.name, model.source)


def weights(tables: Sequence[Data]) -> np.ndarray | None:
    """Each table's `Table.weights`, for the shapes whose pieces are plain sums of their values."""
    values = np.array([table.values for table in tables], float)
    if tables[0].shape == "steps":
        return values[..., None]
    slopes = (np.roll(values, -1, axis=1) - values) * values.shape[1]
    if tables[0].shape != "linear":
        return None
    wrapped = [(values[:, -1] + values[:, 0]) / 2, slopes[:, -1]]  # From the last midpoint on into the period's start.
    return np.concatenate([np.stack(wrapped, axis=-1)[:, None], np.stack([values, slopes], axis=-1)], axis=1)


def template(model: Model) -> tuple[Model, Mapping[str, sp.Symbol]]:
    """The first site's model, with a new real parameter for the mean of each table that has `each`.

    A site then differs from it only in those parameters and in the pieces of its `Tabulated` functions.
    """
    if not (order := sites(model)):
        return model, {}
    base, means = model._draft, {}
    scope, taken = base.scope.copy(), set(every_name(model))
    for name in (name for name, table in base.data.items() if table._sites):
        spelling = f"mean_{canonical(name)}"
        while spelling in taken:
            spelling += "_0"
        taken.add(spelling)
        means[name] = scope.meaning(spelling)
    added = tuple(means.values())
    base = replace(base, scope=scope, used=base.used + added, phases=base.phases.union(added), means=means)
    written = {**model._written, **{symbol: model.data[name].mean for name, symbol in means.items()}}
    with located(file=model.source):
        return _assemble(replace(base, data=tables_at(model, order[0])), written, model.name, model.source), means
