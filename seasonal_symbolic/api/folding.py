"""The matrices of a formula, printed by their indices and not entry by entry.

A rule is guessed from one entry, and kept only if it gives every entry that it stands for. So it cannot change a value.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache
from itertools import product

import sympy as sp

from seasonal_symbolic.language.formula import Formula
from seasonal_symbolic.language.indices import Arrays, split
from seasonal_symbolic.language.names import canonical

Rules = dict[str, sp.Expr]
"""By the row and the column, as in "E_i, I_j"."""
Entries = dict[tuple[int, int], sp.Expr]
"""By the places of the row's and the column's members."""


def folded(formula: Formula, rows: Sequence[str], arrays: Arrays) -> Formula:
    """For printing only. `rows` are the compartments that its matrices are for."""
    definitions, meanings = {}, dict(formula.meanings)
    for name, value in formula.definitions.items():
        square = isinstance(value, sp.MatrixBase) and value.shape == (len(rows), len(rows))
        if not square or not (rules := _rules(value, rows, arrays)):
            definitions[name] = value
            continue
        symbols = {sp.Symbol(f"{name.name}[{place}]"): rule for place, rule in rules.items()}
        definitions |= symbols
        meaning = meanings.get(name, "").split(" in ")[0].split(" of ")[0]
        meanings[next(reversed(symbols))] = f"{meaning}; the other entries of {name.name} are 0".lstrip("; ")
    return replace(formula, definitions=definitions, meanings=meanings)


def _rules(matrix: sp.ImmutableMatrix, rows: Sequence[str], arrays: Arrays) -> Rules | None:
    found = [arrays.places(row) for row in rows]
    members = [(each[0], each[1][0]) for each in found if each is not None and len(each[1]) == 1]
    groups = {arrays.shapes[canonical(name)][0] for name, _ in members}
    if len(members) < len(rows) or len(groups) > 1:
        return None
    (group,) = groups
    if len(members) != len(group) * len({name for name, _ in members}) or min(len(group), len(group.indices)) < 2:
        return None
    blocks: dict[tuple[str, str], Entries] = {}
    for (row, column), entry in sorted(matrix.todok().items()):
        (x, p), (y, q) = members[row], members[column]
        blocks.setdefault((x, y), {})[p, q] = entry
    rules: Rules = {}
    places = range(1, len(group) + 1)
    (i, j), every = group.indices[:2], list(product(places, places))
    for (x, y), entries in blocks.items():
        if (rule := _rule(entries, every, arrays)) is not None:
            rules[f"{x}_{i}, {y}_{j}"] = _renamed(rule, arrays, _apart(entries, every), (i, j))
            continue
        for offset in sorted({q - p for p, q in entries}, key=abs):
            band = [(p, q) for p, q in every if q - p == offset]
            if abs(offset) > 1 or (rule := _rule(entries, band, arrays)) is None:
                return None
            other = f"{i} {'+' if offset > 0 else '-'} 1" if offset else i
            rules[f"{x}_{i}, {y}_{other}"] = _renamed(rule, arrays, _apart(entries, band), (i, other))
    return rules


def _apart(entries: Entries, cells: list[tuple[int, int]]) -> tuple[int, int]:
    """A cell that tells its row from its column, if there is one."""
    return max(cells, key=lambda cell: (cell[0] != cell[1], cell in entries))


def _rule(entries: Entries, cells: list[tuple[int, int]], arrays: Arrays) -> sp.Expr | None:
    """The entry of one cell, if each other is the same but for its members."""
    sample = entries.get(cell := _apart(entries, cells), sp.S.Zero)
    same = all(
        _renamed(sample, arrays, cell, other) == _renamed(entries.get(other, sp.S.Zero), arrays) for other in cells
    )
    return sample if same and sample != 0 else None


_places = lru_cache(maxsize=4096)(Arrays.places)


def _renamed(entry: sp.Expr, arrays: Arrays, old: Sequence[int] = (), new: Sequence[int | str] = ()) -> sp.Expr:
    """With the members at some places exchanged for others, or for indices. What was assumed of a name is dropped."""
    moves, names = dict(zip(old, new, strict=True)), {}
    for symbol in entry.free_symbols:
        if (found := _places(arrays, symbol.name)) is not None and len(set(arrays.shapes[canonical(found[0])])) == 1:
            members = arrays.shapes[canonical(found[0])][0].members
            slots = (moves.get(place, place) for place in found[1])
            text = ", ".join(members[slot - 1] if isinstance(slot, int) else slot for slot in slots)
            names[symbol] = sp.Symbol(f"{split(symbol.name)[0]}[{text}]")
    return entry.xreplace(names)
