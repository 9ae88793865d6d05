"""Data as a periodic function."""

from typing import Any

from seasonal_symbolic.errors import ModelError


class Reading:
    pass


def read_season(*arguments: Any) -> Any:
    raise ModelError("tables cannot be read yet")
