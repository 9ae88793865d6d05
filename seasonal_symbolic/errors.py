"""The two ways in which a request can fail."""

from collections.abc import Iterator
from contextlib import contextmanager


class ModelError(ValueError):
    """Bad input, or a request that the model cannot meet. The command exits with status 2.

    >>> print(ModelError("b has no value", key="values", remedy="Add it.", file="sir.toml"))
    sir.toml: values: b has no value. Add it.
    """

    def __init__(
        self, cause: str, *, key: str | None = None, remedy: str | None = None, file: str | None = None
    ) -> None:
        super().__init__(cause)
        self.cause, self.key, self.remedy, self.file = cause, key, remedy, file

    def __str__(self) -> str:
        place = "".join(f"{part}: " for part in (self.file, self.key) if part)
        return f"{place}{self.cause.rstrip('.')}. {self.remedy or ''}".rstrip()


class PrecisionError(ArithmeticError):
    """Not one digit of the result could be vouched for. The command exits with status 1.

    >>> isinstance(PrecisionError("the quadrature does not settle"), ArithmeticError)
    True
    """


@contextmanager
def located(*, file: str | None = None, key: str | None = None) -> Iterator[None]:
    """Fill in the file and the key of any `ModelError` raised inside that lacks them."""
    try:
        yield
    except ModelError as error:
        error.file, error.key = error.file or file, error.key or key
        raise
