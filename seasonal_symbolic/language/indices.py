"""Groups, and what a name with indices stands for while a model is being read.

The parser reads an indexed expression in one of two ways. With each index bound to a number, `I[i]` is the ordinary
name `I[young]` and a sum is written out. With each index bound to a symbol, `I[j]` is one symbol for all members, and a
sum is a `Total`. `Arrays` then records what each such symbol means.
"""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import sympy as sp

from seasonal_symbolic.errors import ModelError
from seasonal_symbolic.language.names import canonical, quoted, suggestion, tidy

MAX_TERMS = 200_000
"""In all the sums that are written out for one model."""

_ENTRY = re.compile(r"\s*([^\[\]]+?)\s*\[([^\[\]]*)\](.*)")


@dataclass(frozen=True, eq=False)
class Group:
    name: str
    indices: tuple[str, ...]
    members: tuple[str, ...]
    ring: bool = False

    def __len__(self) -> int:
        return len(self.members)

    @cached_property
    def _places(self) -> dict[str, int]:
        return {folded(member): place for place, member in enumerate(self.members, 1)}

    def labelled(self, label: str) -> int | None:
        """The place, from 1, of the member with this label."""
        return self._places.get(folded(label))

    def place(self, text: str) -> int:
        """Of a member given by its label, or else by its place."""
        place = self.labelled(text) or (int(text) if re.fullmatch(r"\s*[0-9]{1,9}\s*", text) else 0)
        if not 1 <= place <= len(self):
            raise self.unknown(text)
        return place

    def unknown(self, label: str, where: str = "") -> ModelError:
        cause = f"{quoted(label.strip())}{where} is not one of the {len(self)} members of {self.name}"
        return ModelError(cause, remedy=suggestion(label, self.members))


def folded(label: str) -> str:
    return "".join(tidy(label).casefold().replace("–", "-").replace("−", "-").split())


class Member(str):
    """A name such as ``I[young]``, which is known to be in order."""


class AtIndices(NamedTuple):
    """An expression that has not been read yet, with the meaning of its indices."""

    given: Any
    bound: Mapping[str, sp.Expr]


class Outside(Exception):
    """An index falls outside its group, so the term that holds it is 0."""


class Total(sp.Function):
    """``Total(mark*body)``: the sum of the body over the index that the mark stands for.

    The mark stays in a derivative, which so remembers that it is to be summed.
    """

    nargs = 1
    is_real = True

    @classmethod
    def eval(cls, body: sp.Expr) -> sp.Expr | None:
        return body if body == 0 else None

    def fdiff(self, argindex: int = 1) -> sp.Expr:
        return sp.S.One


class ShownSum(sp.Function):
    """``ShownSum(body, j)``, for printing only."""


class Entry(NamedTuple):
    array: str | None
    """None stands for 1 where the places lie in their groups, and 0 elsewhere. "" is a place taken round a ring."""
    groups: tuple[Group, ...]
    places: tuple[sp.Expr, ...]


@dataclass(eq=False)
class Arrays:
    """The groups of a model, and its indexed names. Tables are keyed by canonical name."""

    groups: dict[str, Group]
    """By index."""
    shapes: dict[str, tuple[Group, ...]] = field(default_factory=dict)
    spellings: dict[str, str] = field(default_factory=dict)
    compartments: set[str] = field(default_factory=set)
    sparse: set[str] = field(default_factory=set)
    """Those whose entries are 0 unless they are given."""
    whole: bool = False
    """Whether the model is too large to write out, and keeps its arrays."""
    entries: dict[str, Entry] = field(default_factory=dict)
    """By the symbol's name, as are the next two."""
    ranges: dict[str, Group] = field(default_factory=dict)
    marks: dict[str, sp.Symbol] = field(default_factory=dict)
    """The index that each mark sums over."""
    terms: int = 0

    def declare(self, name: str, shape: tuple[Group, ...]) -> None:
        known = self.shapes.setdefault(canonical(name), shape)
        self.spellings.setdefault(canonical(name), name)
        if known != shape:
            one, other = (" and ".join(group.name for group in each) for each in (known, shape))
            cause = f"{name} is indexed by {one} in one place, and by {other} in another"
            raise ModelError(cause, remedy="Give it the same groups, in the same order, throughout.")

    def member(self, name: str, places: Sequence[Any]) -> Member:
        """The one spelling of an entry."""
        pairs = zip(self.shapes[canonical(name)], places, strict=True)
        slots = (group.members[int(p) - 1] if isinstance(p, int | sp.Integer) else str(p) for group, p in pairs)
        return Member(f"{self.spellings[canonical(name)]}[{', '.join(slots)}]")

    def places(self, text: str) -> tuple[str, tuple[int, ...]] | None:
        """The array and the places that a text such as ``C[1, old]`` names, if it names an array's entry."""
        name, slots, rest = split(text)
        if not slots or rest or canonical(name) not in self.shapes:
            return None
        shape = self.shape(name, len(slots))
        return name, tuple(group.place(slot) for group, slot in zip(shape, slots, strict=True))

    def shape(self, name: str, count: int) -> tuple[Group, ...]:
        if count != len(shape := self.shapes[canonical(name)]):
            cause = f"{name} takes {len(shape)} {'index' if len(shape) == 1 else 'indices'}, but has {count}"
            raise ModelError(cause, remedy=f"Write {name}[{', '.join(map(str, self.home(shape)))}].")
        return shape

    def home(self, shape: tuple[Group, ...]) -> tuple[sp.Symbol, ...]:
        """The indices with which an array of this shape is written."""
        found = []
        for slot, group in enumerate(shape):
            turn = shape[:slot].count(group)
            found.append(self.index(group.indices[turn] if turn < len(group.indices) else f"{group.name}{turn}", group))
        return tuple(found)

    def index(self, name: str, group: Group) -> sp.Symbol:
        self.ranges[name] = group
        return sp.Symbol(name, real=True)

    def summed(self, name: str) -> tuple[sp.Symbol, sp.Symbol]:
        """A new index, which no other sum shares, and its mark."""
        index = self.index(f"{name}#{len(self.marks)}", self.groups[name])
        self.marks[f"sum {index}"] = index
        return index, sp.Symbol(f"sum {index}", positive=True)

    def inside(self, group: Group, place: sp.Expr) -> sp.Symbol:
        self.entries[name := f"{place} in {group.name}"] = Entry(None, (group,), (place,))
        return sp.Symbol(name, positive=True)

    def wrapped(self, group: Group, place: sp.Expr) -> sp.Expr:
        """A place as a number to reckon with."""
        if not group.ring or place.is_Atom:
            return place
        self.entries[name := f"({place})"] = Entry("", (group,), (place,))
        return sp.Symbol(name, real=True)

    def is_place(self, symbol: sp.Symbol) -> bool:
        return symbol.name in self.entries and self.entries[symbol.name].array == ""

    def count(self, terms: int) -> None:
        self.terms += terms
        if self.terms > MAX_TERMS:
            raise ModelError(f"the sums have more than the limit of {MAX_TERMS} terms", remedy="Nest fewer of them.")


def split(text: str) -> tuple[str, list[str], str]:
    """A name, what stands between the commas of its square bracket, and what follows that."""
    match = _ENTRY.fullmatch(text) if len(text) < 1000 else None
    return (match[1], [slot.strip() for slot in match[2].split(",")], match[3].strip()) if match else (text, [], "")


def parted(text: str) -> list[str]:
    """A list such as "E, C[1, 2]", cut at the commas outside square brackets."""
    return [part.strip() for part in re.split(r",(?![^\[\]]{0,200}\])", text)]
