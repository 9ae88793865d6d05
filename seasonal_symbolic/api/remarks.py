"""What is said under a series whose season is a table or has no closed form."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any

from seasonal_symbolic.api.quantity import Quantity, shown
from seasonal_symbolic.checks.accuracy import DIGITS
from seasonal_symbolic.errors import ModelError, PrecisionError
from seasonal_symbolic.language.compact import Call
from seasonal_symbolic.language.formula import Formula
from seasonal_symbolic.model.curves import sinusoidal
from seasonal_symbolic.model.model import Model
from seasonal_symbolic.output.document import Block, Table
from seasonal_symbolic.series import numeric as numeric_series
from seasonal_symbolic.series.compact.spectra import CUT, harmonics_in, in_numbers

_LISTED, _LISTED_DIGITS = 4, 4


def harmonics(formula: Formula, model: Model, is_cut: bool) -> list[Block]:
    """The first values of each harmonic that has a name."""
    named = harmonics_in(formula, model.values) if model.has_values else {}
    rows = []
    for name, node in named.items():
        found = in_numbers(node, model.values, _LISTED)
        floor = max(max(map(abs, value.as_real_imag())) for value in found) / 10**10
        places = {name: 0} if node.args[1] == 0 else {Call(name, j): j for j in range(1, _LISTED + 1)}
        rows += [
            [left, *(shown(x if abs(x) > floor else 0, _LISTED_DIGITS) for x in found[j].as_real_imag())]
            for left, j in places.items()
        ]
    cut = f" Computed from its harmonics, the formula takes the first {CUT}." * is_cut
    lead = f"Harmonic j of a season is its complex Fourier coefficient.{cut} At the values:"
    return [lead, Table(("harmonic", "real part", "imaginary part"), rows)] * bool(rows)


def sinusoid(quantity: Quantity, beside_truth: Callable[[Any], str]) -> list[Block]:
    """What is missed when data are cut down to their mean and first harmonic (Bacaër 2007, section 3.3)."""
    fitted, text = Quantity(sinusoidal(quantity.model), quantity.type, quantity.growth), "A single fitted sinusoid"
    try:
        value = fitted.estimate(DIGITS)
        text += f" gives {beside_truth(value.value)}." * (value.digits >= DIGITS)
    except PrecisionError:
        pass
    except ModelError:
        text += f" makes a rate negative, so it has no {quantity.name}."
    with suppress(ModelError, PrecisionError):
        part, whole = (numeric_series.coefficients(q.problem, q.values, 2, 4)[0][2] for q in (fitted, quantity))
        text += f" It holds {100 * float(part) / float(whole):.0f}% of the term of order 2." if whole else ""
    return [text] if text.endswith(".") else []
