"""How each language writes a function, and the names that it keeps for itself."""

import keyword
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

from seasonal_symbolic.output.source import printers

Arguments = Mapping[str, str | None]
"""Each argument's identifier and its default. Those without a default come first."""


@dataclass(frozen=True)
class Language:
    printer: type[printers.Printer]
    comment: str
    reserved: str
    """A pattern for the identifiers that a user's name cannot have."""
    opening: Callable[[str, Arguments], list[str]]
    assignment: str
    guard: str
    """The line that makes the result NaN unless a comparison holds."""
    closing: Sequence[str]
    largest_root: str
    loop: Sequence[str]
    """The lines that add up a term over the harmonics."""
    complex_words: str
    """Further identifiers that a function with complex numbers keeps for itself."""
    complex_assignment: str = ""
    complex_imports: tuple[str, ...] = ()
    imports: Sequence[str] = ()
    gamma_import: str = ""
    continuation: str = ""
    """What ends a line that goes on."""
    helpers_first: bool = True


def _any_of(words: str) -> str:
    return "|".join(f"{words} largest_root".split())


def _listed(arguments: Arguments, equals: str) -> str:
    return ", ".join(name if value is None else f"{name}{equals}{value}" for name, value in arguments.items())


def _python(name: str, arguments: Arguments) -> list[str]:
    """NumPy's integers would overflow silently."""
    names = ", ".join(arguments) + "," * (len(arguments) == 1)
    return [
        f"def {name}({_listed(arguments, '=')}):",
        *[f"    ({names}) = map(numpy.float64, ({names}))"] * bool(names),
    ]


def _r(name: str, arguments: Arguments) -> list[str]:
    return [f"{name} <- function({_listed(arguments, ' = ')}) {{"]


def _julia(name: str, arguments: Arguments) -> list[str]:
    """Julia's integers would overflow silently."""
    names = ", ".join(arguments) + "," * (len(arguments) == 1)
    needed = [key for key, value in arguments.items() if value is None]
    optional = _listed({key: value for key, value in arguments.items() if value is not None}, "=")
    signature = f"function {name}({', '.join(needed)}{'; ' * bool(optional)}{optional})"
    return [signature, *[f"    ({names}) = map(float, ({names}))"] * bool(names)]


def _matlab(name: str, arguments: Arguments) -> list[str]:
    numbered = enumerate(arguments.items(), 1)
    defaults = [f"    if nargin < {k}, {key} = {value}; end" for k, (key, value) in numbered if value is not None]
    return [f"function result = {name}({', '.join(arguments)})", *defaults]


def _c(name: str, arguments: Arguments) -> list[str]:
    signature = f"double {name}({', '.join(f'double {key}' for key in arguments) or 'void'})"
    values = [f"// {key} = {value}" for key, value in arguments.items() if value is not None]
    return [*["// The model's values:"] * bool(values), *values, signature, "{"]


_CALLED = "exp log sqrt sin cos tan atan sinh cosh tanh"

_PYTHON_ROOT = """\
@numpy.vectorize
def largest_root(*coefficients):
    roots = numpy.roots(coefficients)
    return max(roots.real[abs(roots.imag) <= 1e-7 * abs(roots)], default=numpy.nan)
"""
_R_ROOT = """\
largest_root <- function(...) {
    mapply(function(...) {
        roots <- polyroot(rev(c(...)))
        real <- Re(roots[abs(Im(roots)) <= 1e-7 * Mod(roots)])
        if (length(real)) max(real) else NaN
    }, ...)
}"""
_JULIA_ROOT = """\
using LinearAlgebra: diagm, eigvals

function largest_root(leading, others...)
    companion = diagm(-1 => ones(length(others) - 1))
    companion[1, :] = [-c / leading for c in others]
    found = [real(z) for z in eigvals(companion) if abs(imag(z)) <= 1e-7 * abs(z)]
    return isempty(found) ? NaN : maximum(found)
end"""
_MATLAB_ROOT = """\
function result = largest_root(varargin)
    result = 0;
    for k = 1:nargin, result = result + zeros(size(varargin{k})); end
    coefficients = cellfun(@(c) c + result, varargin, 'UniformOutput', false);
    for k = 1:numel(result)
        found = roots(cellfun(@(c) c(k), coefficients));
        result(k) = max([NaN; real(found(abs(imag(found)) <= 1e-7 * abs(found)))]);
    end
end"""
_C_ROOT = """\
static double polynomial(const double *c, int degree, double x)
{
    return degree ? polynomial(c, degree - 1, x) * x + c[degree] : c[0];
}

// The largest real root below high, or NaN. Between two turning points there is at most one.
static double largest_root(const double *c, int degree, double high)
{
    if (degree == 0) return NAN;
    if (c[0] == 0) return largest_root(c + 1, degree - 1, high);
    double slope[degree], sizes[degree + 1], bound = 0;
    for (int k = 0; k < degree; k++) slope[k] = (degree - k) * c[k];
    for (int k = 0; k <= degree; k++) sizes[k] = fabs(c[k]);
    for (int k = 1; k <= degree; k++) bound = fmax(bound, 3 * pow(fabs(c[k] / c[0]), 1.0 / k));
    if (bound == 0) return high > 0 ? 0 : NAN;
    for (high = fmin(high, bound); high > -bound;) {
        double low = fmax(largest_root(slope, degree - 1, high), -bound), value = polynomial(c, degree, low);
        if ((value > 0) != (polynomial(c, degree, high) > 0)) {
            for (double x = (low + high) / 2; low < x && x < high; x = (low + high) / 2)
                *((polynomial(c, degree, x) > 0) == (value > 0) ? &low : &high) = x;
            return low;
        }
        if (fabs(value) <= 1e-14 * polynomial(sizes, degree, fabs(low))) return low;
        high = low - 1e-7 * fabs(low) - 1e-100 * bound;
    }
    return NAN;
}"""

LANGUAGES = {
    "python": Language(
        printers.Python,
        "#",
        _any_of(f"{' '.join(keyword.kwlist)} numpy scipy abs map max __debug__"),
        _python,
        "{} = {}",
        "result = numpy.where({}, result, numpy.nan)[()]",
        ["    return result"],
        _PYTHON_ROOT,
        ["{total} = 0.0", "for {j} in numpy.arange({first}, {last} + 1.0):", "    {total} = {total} + ({term})"],
        "",
        imports=["import numpy"],
        gamma_import="import scipy.special",
    ),
    "r": Language(
        printers.R,
        "#",
        _any_of(
            f"{_CALLED} abs pmin pmax if else repeat while function for in next break TRUE FALSE NULL Inf NaN NA "
            "NA_integer_ NA_real_ NA_complex_ NA_character_"
        ),
        _r,
        "{} <- {}",
        "result <- result * ifelse({}, 1, NaN)",
        ["    result", "}"],
        _R_ROOT,
        ["{total} <- 0", "for ({j} in as.numeric({first}:{last})) {{", "    {total} <- {total} + ({term})", "}}"],
        "Re Conj",
    ),
    "julia": Language(
        printers.Julia,
        "#",
        _any_of(
            f"{_CALLED} NaN abs cbrt min max map float baremodule begin break catch ccall cglobal const continue do "
            "else elseif end export false finally for function global if import in isa let local macro module public "
            "quote return struct true try using where while"
        ),
        _julia,
        "{} = {}",
        "{} || return NaN",
        ["    return result", "end"],
        _JULIA_ROOT,
        ["{total} = 0.0", "for {j} in {first}.0:{last}", "    {total} += ({term})", "end"],
        "im real conj",
        gamma_import="using SpecialFunctions: gamma",
    ),
    "matlab": Language(
        printers.Matlab,
        "%",
        _any_of(
            f"{_CALLED} abs min max nargin varargin varargout arguments break case catch classdef continue do else "
            "elseif end(_.*[^_]|if|for|while|function|switch|parfor)? for function global if otherwise parfor "
            "persistent return spmd switch try until unwind_protect(_cleanup)? while"
        ),
        _matlab,
        "{} = {};",
        "result = result + 0./({});",
        ["end"],
        _MATLAB_ROOT,
        ["{total} = 0;", "for {j} = {first}:{last}", "    {total} = {total} + ({term});", "end"],
        "real conj",
        continuation=" ...",
        helpers_first=False,
    ),
    "c": Language(
        printers.C,
        "//",
        _any_of(
            f"{_CALLED} cbrt fabs fmin fmax pow tgamma polynomial main alignas alignof asm auto bool break case char "
            "const constexpr continue default do double else enum extern false float for goto if inline int long "
            "nullptr register restrict return short signed sizeof static struct switch true typedef typeof union "
            "unsigned void volatile while linux unix i386 errno math_errhandling NAN INFINITY MAXFLOAT "
            "(FP|HUGE|MATH)_.*[^_] M_(E|PI|PI_[24]|[12]_PI|2_SQRTPI|LN2|LN10|LOG2E|LOG10E|SQRT2|SQRT1_2)[lf]?"
        ),
        _c,
        "const double {} = {};",
        "if (!({})) return NAN;",
        ["    return result;", "}"],
        _C_ROOT,
        ["double {total} = 0;", "for (double {j} = {first}; {j} <= {last}; {j}++)", "    {total} += ({term});"],
        "I complex imaginary creal conj cexp cpow clog",
        "const double complex {} = {};",
        ("#include <complex.h>",),
        imports=["#include <math.h>"],
    ),
}
