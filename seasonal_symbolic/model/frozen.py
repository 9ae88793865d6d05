"""A dictionary that cannot be changed. Unlike `types.MappingProxyType`, it can be pickled and hashed."""

from typing import Any, NoReturn, TypeVar

Key = TypeVar("Key")
Value = TypeVar("Value")


class Frozen(dict[Key, Value]):
    def _refuse(self, *arguments: Any, **options: Any) -> NoReturn:
        raise TypeError("a model cannot be changed; with_values gives a new one")

    __setitem__ = __delitem__ = __ior__ = clear = pop = popitem = setdefault = update = _refuse

    def __hash__(self) -> int:  # type: ignore[override]
        return hash(frozenset(self.items()))

    def __reduce__(self) -> tuple[Any, ...]:
        return Frozen, (dict(self),)
