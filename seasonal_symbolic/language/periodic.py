"""What formulas for strong seasons add to the model language: operations on periodic functions of time.

Printers know each by the name of its class. `series.expansions.evaluation` gives their values.
"""

from seasonal_symbolic.language.compact import _AsWritten


class mean(_AsWritten):  # noqa: N801
    """The mean over one period."""


class primitive(_AsWritten):  # noqa: N801
    """The periodic function of mean 0 whose derivative is the argument less its mean."""


class derivative(_AsWritten):  # noqa: N801
    """The derivative in time."""
