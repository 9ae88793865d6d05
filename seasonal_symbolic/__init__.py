"""Derive and check the epidemic threshold R0 of models with seasons.

>>> import seasonal_symbolic as ss
>>> model = ss.load("chikungunya")
>>> round(float(ss.solve(model).value), 6)
3.388918
"""

from functools import cache as _cache
from importlib import import_module
from typing import Any

from seasonal_symbolic.numerics import turns as _turns

# Each name is imported on first use, so that the command line starts without SymPy.
_HOMES = {
    "Data": "tables.source",
    "Model": "model.model",
    "ModelError": "errors",
    "PrecisionError": "errors",
    "approximate": "api.approximate",
    "critical": "api.critical",
    "derive": "api.derive",
    "extinction": "api.extinction",
    "lambdify": "numerics.lambdify",
    "linearise": "api.linearise",
    "load": "model.files",
    "report": "api.report",
    "seasonal_effect": "api.effect",
    "sensitivity": "api.sensitivity",
    "simulate": "api.simulate",
    "solve": "api.solve",
    "sweep": "api.sweep",
    "verify": "api.verify",
}
__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    with _turns.TURN:
        found = getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
        return found if isinstance(found, type) else _in_turn(found)


@_cache
def _in_turn(function: Any) -> Any:
    locked = _turns.in_turn(function)
    locked.__module__ = __name__  # Where pickle will look for it.
    return locked


def __dir__() -> list[str]:
    return __all__
