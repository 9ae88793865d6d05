"""The steps of a derivation, for a reader to follow by hand (Bacaër 2007, section 3.3).

The recursion is run once more with a name for every harmonic c_jk of the eigenfunction and every order nu_k of the
eigenvalue, so each line that is shown is one that was computed.
"""

from collections.abc import Iterator
from functools import cached_property
from itertools import product
from typing import NamedTuple

import sympy as sp

from seasonal_symbolic.language.compact import Harmonic, is_complex
from seasonal_symbolic.language.formula import Formula
from seasonal_symbolic.series.compact.derivation import Compact
from seasonal_symbolic.series.compact.harmonics import Seasons
from seasonal_symbolic.series.compact.letters import Value
from seasonal_symbolic.series.compact.loop import Loop, Row
from seasonal_symbolic.series.pencil import Channel
from seasonal_symbolic.series.recursion import Recursion


class Explanation(NamedTuple):
    unknown: sp.Symbol
    """R, or the power of it that is followed, or the growth rate."""
    leading: sp.Expr
    eigenproblem: list[Row]
    """The equations of the harmonics of the functions `readings`."""
    readings: list[sp.Symbol]
    harmonics: dict[tuple[int, int, int], sp.Symbol]
    """The name of c_jk, by the reading's place, j and k. Those that the last order does not need are left out."""
    corrections: dict[int, sp.Symbol]
    """The name of each nu_k that is not 0."""
    orders: list[list[sp.Symbol]]
    """The names of each order, from 0 on."""
    in_steps: list[sp.Expr]
    """The result's orders from 1 on, in the nu_k."""
    formula: Formula
    """The result, with the definitions of all the names above."""


def explain(derivation: Compact, name: str) -> Explanation:
    """Only for a derivation beyond order 0."""
    return _Explainer(derivation).explanation(name)


class _Explainer:
    def __init__(self, derivation: Compact) -> None:
        self.derivation, self.names = derivation, derivation.names
        self.orders: list[list[sp.Symbol]] = [[] for _ in range(derivation.order + 1)]
        self.harmonics: dict[tuple[int, int, int], sp.Symbol] = {}
        self.corrections: dict[int, sp.Symbol] = {}

    def explanation(self, name: str) -> Explanation:
        derivation, names = self.derivation, self.names
        unknown = sp.Symbol(name, real=True) if derivation.exponent == 1 else names.letter("T", "Q", real=True)
        self.readings, rows = derivation.system.eigenproblem(unknown, self._times)
        for channel, value in derivation.reduced.right.items():
            if channel in self.readings:
                self._harmonic(list(self.readings).index(channel), 0, 0, value)
        in_steps = derivation.later if derivation.spectra.switched else self._recursion()
        steps = [step for order in self.orders for step in order]
        parts = [
            sp.Tuple(derivation.first, *derivation.later),
            sp.Tuple(*(sp.Tuple(*row[:2]) for row in rows)),
            sp.Tuple(*in_steps),
            sp.Tuple(derivation.system.leading, *steps),
        ]
        for reading in self.readings.values():
            names[reading] = sp.Tuple()  # So that it is numbered like any other name.
        names.held |= set(self.readings.values())
        (result, sides, in_steps, (leading, *_)), definitions, meanings = names.explained(parts)
        final = names.renamed
        readings = [final[reading] for reading in self.readings.values()]
        definitions = {key: value for key, value in definitions.items() if key not in readings}
        return Explanation(
            unknown,
            leading,
            [(pair[0], pair[1], row[2]) for pair, row in zip(sides, rows, strict=True)],
            readings,
            {key: final[step] for key, step in self.harmonics.items()},
            {k: final[step] for k, step in self.corrections.items()},
            [[final[step] for step in order] for order in self.orders],
            list(in_steps),
            derivation.assembled(name, result, definitions, meanings),
        )

    def _recursion(self) -> list[sp.Expr]:
        recursion = self.derivation.recursion(self.derivation.spectra.finite, sp.S, self._named)
        letters = self.derivation.letters
        nu = [step.nu for step in recursion]
        if self._has_slopes:
            self._add_slopes(recursion)
        return list(map(letters.expression, self.derivation.result(nu, letters)))

    @property
    def _has_slopes(self) -> bool:
        return self.derivation.block.growth and isinstance(self.derivation.system, Loop)

    def _add_slopes(self, recursion: Recursion) -> None:
        """The recursion reads G at r_0. At r, each of its Taylor coefficients adds a part, times a power of nu."""
        space, count, last = recursion.space, len(self.readings), self.derivation.order
        for (place, channel), k in product(enumerate(self.readings), range(1, last)):
            parts = [recursion.channels[channel][k]]
            for power, orders in recursion.powers.items():
                slope = recursion.channels[Channel(channel.column + power * count)]
                parts += [space.scale(slope[k - m], nu) for m, nu in orders.items() if m <= k]
            for j, value in sorted(space.add(parts).items()):
                if j <= recursion.bandwidth * (last - k):
                    self._harmonic(place, j, k, self.derivation.letters.expression(value))

    def _named(self, label: str, value: Value) -> Value:
        letters, (stem, *indices) = value.letters, label.split("_")
        if stem not in ("nu", "y"):
            return self.derivation.named(None, label, value)
        expression = letters.expression(value)
        if stem == "nu":
            k = int(indices[0])
            step = self.corrections[k] = self._step(f"nu_{k}", k, expression, "", real=True)
            return letters.whole(step)
        j, k, place = (*map(int, indices), 1)[:3]
        channel = self.derivation.reduced.pencil.channels[place - 1]
        if channel not in self.readings:
            return value
        if self._has_slopes:
            meaning = f"harmonic {j} at order {k}, with the transfer functions as without seasons"
            return letters.whole(self._step(f"e_{j}_{k}", k, expression, meaning, real=not j))
        step = self._harmonic(list(self.readings).index(channel), j, k, expression)
        if any(word for _, word in value.terms):
            letters.columns.add(step)
            letters.matrices.add(step)
        return letters.convert(step)

    def _harmonic(self, place: int, j: int, k: int, value: sp.Expr) -> sp.Symbol:
        label = f"c_{place + 1}_{j}_{k}" if len(self.readings) > 1 else f"c_{j}_{k}"
        step = self.harmonics[place, j, k] = self._step(label, k, value, "", real=not is_complex(value))
        return step

    def _step(self, label: str, k: int, value: sp.Expr, meaning: str, real: bool) -> sp.Symbol:
        """A name of its own, even where another has the same value."""
        step = self.names.symbol(label, **{"real": True} if real else {})
        self.names[step], self.names.meanings[step] = value, meaning
        self.names.held.add(step)
        self.orders[k].append(step)
        return step

    def _times(self, season: sp.Expr, harmonic: sp.Expr) -> sp.Expr:
        """Harmonic j of a season times the function whose harmonic j is given."""
        derivation, j = self.derivation, self.names.harmonic
        if season == 1:
            return harmonic
        spectra, letters, amplitude = derivation.spectra, derivation.letters, sp.S(derivation.block.amplitude)
        if spectra.switched:
            m, shown = self._index, self.names.words.folded(season)
            weight = Harmonic(shown, m, season, derivation.block.period)
            return sp.Sum(weight * harmonic.xreplace({j: j - m}), (m, -sp.oo, sp.oo))

        def terms() -> Iterator[sp.Expr]:
            for k, function in (
                Seasons(derivation.inner, letters, derivation.order, spectra.finite).terms(season).items()
            ):
                sides = [(m, f) for m, f in function.items()] + [(-m, f.conjugate()) for m, f in function.items() if m]
                yield amplitude**k * sp.Add(*(letters.expression(f) * harmonic.xreplace({j: j - m}) for m, f in sides))

        return sp.Add(*terms())

    @cached_property
    def _index(self) -> sp.Symbol:
        return self.names.letter("m", "n", "l", integer=True)
