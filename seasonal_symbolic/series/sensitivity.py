"""The sensitivity index of a series to one parameter, as a series."""

from dataclasses import replace

import sympy as sp

from seasonal_symbolic.language.durations import explicit
from seasonal_symbolic.language.formula import Formula
from seasonal_symbolic.series.arithmetic import NoFormula
from seasonal_symbolic.series.closed import shortened
from seasonal_symbolic.series.definitions import Definitions


def sensitivity(series: Formula, parameter: sp.Symbol, *, relative: bool) -> Formula:
    """p dR/dp, divided by R if `relative`, in which case the series' first term must be 1."""
    names, slopes = Definitions.of(series), {parameter: parameter}

    def slope(expression: sp.Expr) -> sp.Expr:
        changing = sorted(expression.free_symbols & slopes.keys(), key=str)
        result = sp.Add(*(explicit(expression).diff(symbol) * slopes[symbol] for symbol in changing))
        if result.has(sp.Derivative, sp.DiracDelta, sp.meijerg, sp.polygamma):
            raise NoFormula(f"the derivative by {parameter} has no closed form")
        return result

    for name, value in series.definitions.items():
        if change := slope(value):
            slopes[name] = names.constant(f"d{name}", change)
    terms = [k * term if parameter == series.amplitude else slope(term) for k, term in enumerate(series.terms)]
    if relative:
        named = [names.constant(f"c_{k}", term) for k, term in enumerate(series.terms)]
        for k in range(1, len(terms)):
            terms[k] = names.constant(f"S_{k}", terms[k] - sp.Add(*(named[m] * terms[k - m] for m in range(1, k))))
        terms[0] = slope(series.factor) / series.factor
    tidy, definitions = names.tidied([shortened(term, names) for term in terms])
    index = Formula(f"S_{parameter.name}", tuple(tidy), sp.S.One, series.amplitude, definitions, series.exact)
    return replace(index, conditions=series.conditions)
