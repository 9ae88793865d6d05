"""Data as the user gives them."""

from pathlib import Path
from typing import Any

from seasonal_symbolic.errors import ModelError


class Data:
    death_rate: Any = None


def from_keys(keys: Any, folder: Path, key: str) -> Data:
    raise ModelError("tables cannot be read yet", key=key)
