"""The eigenfunction and the reproductive value as series."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field

import sympy as sp

from seasonal_symbolic.api.derived import Derived
from seasonal_symbolic.api.quantity import Quantity
from seasonal_symbolic.errors import ModelError
from seasonal_symbolic.language.conditions import recording
from seasonal_symbolic.language.names import canonical
from seasonal_symbolic.model.kinds import Cycle, Equations, Steps
from seasonal_symbolic.numerics.precision import check_count
from seasonal_symbolic.series.arithmetic import NoFormula
from seasonal_symbolic.series.conditions import with_conditions
from seasonal_symbolic.series.formula import chosen, derivation_of, names_for, symbolic_blocks
from seasonal_symbolic.series.functions import periodic


@dataclass(frozen=True, repr=False, eq=False)
class Eigenfunction(Derived):
    """A periodic function as a series. ``function[k]`` is its term of order k, a function of t."""

    _harmonics: Mapping[tuple[int, int], sp.Expr] = field(kw_only=True)

    def harmonic(self, j: int, k: int) -> sp.Expr:
        """The c_jk of Bacaër (2007): the complex coefficient of exp(i j omega t) in the term of order k.

        >>> import seasonal_symbolic as ss
        >>> model = ss.Model.cycle("1 + eps*cos(t)", ["a*exp(-b*x)"])
        >>> ss.derive(model, order=1).eigenfunction().harmonic(1, 1)
        -I*b/2 + 1/2
        """
        found = self._harmonics.get((abs(j), check_count(k, "k", 0, len(self.formula.terms) - 1)), sp.S.Zero)
        return self._for_user(found if j >= 0 else found.xreplace({sp.I: -sp.I}))


def eigenfunction(quantity: Quantity, of: str | None, order: int, *, dual: bool) -> Eigenfunction:
    model, blocks = quantity.model, symbolic_blocks(quantity.problem)
    if not blocks or quantity.abstract and dual:
        raise NoFormula("the kernel is abstract" if blocks else "no chain of infection leads back to its start")
    with recording() as of_chain:
        block, seen = chosen(blocks, model.values), Counter[str]()
    labels = list(block.names)
    if isinstance(model.structure, Steps):
        labels = [f"{name}_{seen.update([name]) or seen[name]}" for name in block.names]
    known = list(map(canonical, labels))
    if of is not None and canonical(str(of)) not in known:
        raise ModelError(
            f"{of!r} is not in the chain of infection", key="of", remedy=f"Choose from {', '.join(labels)}."
        )
    component, letter = 0 if of is None else known.index(canonical(str(of))), "v" if dual else "w"
    whose, first = labels[component], f"{letter}_{labels[0]}"
    name = letter if isinstance(model.structure, Cycle) else f"{letter}_{whose}"
    with recording() as assumed:
        derivation = derivation_of(block, names_for(quantity.problem), model.values)
        formula, harmonics = periodic(derivation, name, component, order, dual=dual)
    formula = with_conditions(formula, quantity.problem, of_chain + assumed)
    what = "the reproductive value of one case" if dual else "the eigenfunction's cases"
    if not dual and not isinstance(model.structure, Equations | Steps):
        what = "the eigenfunction's new infections"
    meaning = f"{name} is {what} in {whose} at time t, scaled so that {first} has the mean 1."
    if isinstance(model.structure, Cycle):
        meaning = f"{name} is {what} at time t, scaled to the mean 1."
    return Eigenfunction(formula, _quantity=quantity, _meaning=meaning, _harmonics=harmonics)
