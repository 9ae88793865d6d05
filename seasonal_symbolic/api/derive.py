"""R0, a type reproduction number or the growth rate as a series in the seasonal amplitude."""

from dataclasses import replace
from typing import Any

from seasonal_symbolic.api.limit import about_of, default_order, limit
from seasonal_symbolic.api.quantity import Quantity
from seasonal_symbolic.api.series import Forms, in_decimals
from seasonal_symbolic.errors import ModelError, located
from seasonal_symbolic.language.names import quoted
from seasonal_symbolic.model.model import Model
from seasonal_symbolic.numerics.precision import check_count, check_digits
from seasonal_symbolic.problem.reduce import Types
from seasonal_symbolic.series import numeric as numeric_series
from seasonal_symbolic.solvers import choose

FORMS = ("real", "compact")


def derive(
    model: Model,
    *,
    order: int | None = None,
    numeric: bool = False,
    digits: int = 15,
    type: Types = None,
    growth: bool = False,
    form: str | None = None,
    about: str | None = None,
    eliminate: Types = None,
) -> Any:
    """R0 as a series in the seasonal amplitude through `order`, with the parameters kept as symbols.

    With `numeric`, the coefficients are decimals of `digits` digits at the model's values. `type` gives the type
    reproduction number of some compartments instead, and `growth` the growth rate. `form` chooses what is printed: by
    default the shorter. The order is by default 2, and the result a `Series`.

    With `about` ("mean", "fast" or "slow") or the compartments to `eliminate`, it is a `Limit`: an expansion that needs
    no amplitude.

    >>> import seasonal_symbolic as ss
    >>> model = ss.Model.cycle("1 + epsilon*cos(omega*t)", ["a*exp(-b*x)", "exp(-c*x)"])
    >>> derive(model, order=2)[2]
    -a/(2*(omega**2 + (b + c)**2))
    """
    quantity = Quantity(model, type, growth)
    with located(file=model.source):
        other = about_of(quantity, about, eliminate)
        order = default_order(other) if order is None else check_count(order, "order", 0, numeric_series.MAX_ORDER)
        digits = check_digits(digits)
        if other and form:
            raise ModelError(f"{other.options} has one form only", key="form", remedy="Leave it out.")
        if form not in (None, *FORMS) or numeric and form:
            cause = "decimals have no form" if form in FORMS else f"there is no form {quoted(form)}"
            raise ModelError(cause, key="form", remedy="Choose real or compact, without numeric.")
        if quantity.abstract and (numeric or growth):
            raise ModelError("the kernel is abstract", key="cycle.stages", remedy="Give stages for this result.")
        if numeric or model.has_values and not quantity.abstract:
            choose.require_control(*quantity.checked())
        if other:
            return limit(quantity, other, order, numeric, digits)
        if numeric:
            return in_decimals(quantity, order, digits)
        forms = Forms(quantity, order, digits)
        if form == "compact" and forms.compact:
            return replace(forms.compact, _chosen=True)
        return forms.real if form else forms.shorter()
