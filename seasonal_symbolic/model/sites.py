"""A model whose tables have `each`: one season for each label, such as the name of a site."""

from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING

import sympy as sp

from seasonal_symbolic.errors import ModelError, located
from seasonal_symbolic.language.names import canonical, quoted, suggestion
from seasonal_symbolic.model.model import Model, _assemble, every_name
from seasonal_symbolic.tables.source import Data, labels

if TYPE_CHECKING:
    import numpy as np


def sites(model: Model) -> tuple[str, ...]:
    """The labels, in the order of the first table that has `each`. Empty if none has."""
    return labels(model._draft.data)


def at_site(model: Model, label: str) -> Model:
    """The ordinary model that `where` would give in place of `each`."""
    if not any(label in table._sites for table in model._draft.data.values()):
        remedy = suggestion(str(label), sites(model))
        raise ModelError(f"no table has the label {quoted(label)}", remedy=remedy, file=model.source)
    with located(file=model.source):
        return _assemble(replace(model._draft, data=_data_at(model, label)), model._written, model.name, model.source)


def site_values(model: Model) -> Mapping[str, "np.ndarray"]:
    """For each table that has `each`, the values of its parts: a row for each of `sites`."""
    import numpy as np

    order = sites(model)
    return {
        name: np.array([table._sites[label].values for label in order], float)
        for name, table in model._draft.data.items()
        if table._sites
    }


def template(model: Model) -> tuple[Model, Mapping[str, sp.Symbol]]:
    """The first site's model, with a new real parameter for the mean of each table that has `each`.

    A site then differs from it only in those parameters and in the pieces of its `Tabulated` functions. The pieces are
    the rows of `site_values` if the shape is "steps".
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
        return _assemble(replace(base, data=_data_at(model, order[0])), written, model.name, model.source), means


def _data_at(model: Model, label: str) -> dict[str, Data]:
    return {name: table._at(label) for name, table in model._draft.data.items()}
