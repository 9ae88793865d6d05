"""A formula that holds means of the seasons, as a function in Python or R.

Time is an array of equally spaced points, so each function of time is an array too, and a mean is the midpoint rule.
"""

import re
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import sympy as sp
from sympy.core.function import AppliedUndef

from seasonal_symbolic.errors import ModelError
from seasonal_symbolic.language import compact, periodic
from seasonal_symbolic.language.formula import Formula
from seasonal_symbolic.language.nodes import LOCAL, TIME, IfElse, LargestRoot, Tabulated, Window
from seasonal_symbolic.numerics.program import table_of
from seasonal_symbolic.output.code import comment, identifiers, language_named, wrapped_line
from seasonal_symbolic.output.conditions import inequality
from seasonal_symbolic.output.source.printers import double

POINTS = 365 * 48
"""Each day and each month of a year then begins between two points."""
_LACKING = (*compact.MATRIX_NODES[:3], compact.NullVector, periodic.derivative, sp.Integral, sp.gamma)
_OWN = "points result period_mean primitive harmonic window either piece since falling_root largest_eigenvalue"


class _Dialect(NamedTuple):
    times: str
    function: str
    listed: str
    total: str
    helpers: Mapping[str, str]


_PYTHON = _Dialect(
    "{period}*(numpy.arange(points) + 0.5)/points",
    "(lambda {}: {})",
    "[{}]",
    "numpy.sum({function}(numpy.arange({first}, points//2)))",
    {
        "period_mean": "def period_mean(f):\n    return numpy.mean(f)",
        "primitive": "def primitive(f, period):\n    steps = (f - numpy.mean(f))*period/len(f)\n"
        "    area = numpy.cumsum(steps) - steps/2\n    return area - numpy.mean(area)",
        "harmonic": "def harmonic(f, j):\n    return numpy.fft.fft(f)[j]*numpy.exp(-1j*numpy.pi*j/len(f))/len(f)",
        "window": "def window(t, start, end, period):\n"
        "    return 1.0*((t - start) % period < end - start + period*(end < start))",
        "either": "def either(holds, a, b):\n    return numpy.where(holds, a, b)",
        "piece": "def piece(phase, starts, heights):\n"
        "    return numpy.array(heights)[numpy.searchsorted(starts, phase % 1, 'right') - 1]",
        "since": "def since(phase, starts):\n"
        "    return phase % 1 - numpy.array(starts)[numpy.searchsorted(starts, phase % 1, 'right') - 1]",
        "largest_eigenvalue": "def largest_eigenvalue(size, entries):\n"
        "    matrices = numpy.stack(numpy.broadcast_arrays(*entries), -1)\n"
        "    return numpy.linalg.eigvals(matrices.reshape(*matrices.shape[:-1], size, size)).real.max(-1)",
        "falling_root": "def falling_root(f, low):\n    high = abs(low) + 0.001\n"
        "    for _ in range(100):\n        if not numpy.any(short := f(high) > 0):\n            break\n"
        "        low, high = numpy.where(short, high, low), numpy.where(short, 4*high, high)\n"
        "    for _ in range(45):\n        middle = low + 0.4999*(high - low)\n        above = f(middle) > 0\n"
        "        low, high = numpy.where(above, middle, low), numpy.where(above, high, middle)\n    return high[()]",
    },
)
_R = _Dialect(
    "{period}*(seq_len(points) - 0.5)/points",
    "(function({}) {})",
    "list({})",
    "sum({function}({first}:(points %/% 2 - 1)))",
    {
        "period_mean": "period_mean <- function(f) mean(f)",
        "primitive": "primitive <- function(f, period) {\n    steps <- (f - mean(f))*period/length(f)\n"
        "    area <- cumsum(steps) - steps/2\n    area - mean(area)\n}",
        "harmonic": "harmonic <- function(f, j) fft(f)[j + 1]*exp(-1i*pi*j/length(f))/length(f)",
        "window": "window <- function(t, start, end, period)\n"
        "    1*((t - start) %% period < end - start + period*(end < start))",
        "either": "either <- function(holds, a, b)\n"
        "    suppressWarnings(ifelse(rep_len(holds, max(lengths(list(holds, a, b)))), a, b))",
        "piece": "piece <- function(phase, starts, heights) unlist(heights)[findInterval(phase %% 1, unlist(starts))]",
        "since": "since <- function(phase, starts)\n"
        "    phase %% 1 - unlist(starts)[findInterval(phase %% 1, unlist(starts))]",
        "largest_eigenvalue": "largest_eigenvalue <- function(size, entries) {\n"
        "    largest <- function(row) max(Re(eigen(matrix(row, size), FALSE, only.values = TRUE)$values))\n"
        "    apply(do.call(cbind, entries), 1, largest)\n}",
        "falling_root": "falling_root <- function(f, low) {\n    high <- abs(low) + 0.001\n"
        "    for (k in 1:100) {\n        if (!any(short <- f(high) > 0)) break\n"
        "        low <- ifelse(short, high, low)\n        high <- ifelse(short, 4*high, high)\n    }\n"
        "    for (k in 1:45) {\n        middle <- low + 0.4999*(high - low)\n        above <- f(middle) > 0\n"
        "        low <- ifelse(above, middle, low)\n        high <- ifelse(above, high, middle)\n    }\n    high\n}",
    },
)
_DIALECTS = {"python": _PYTHON, "r": _R}


def _refusal(cause: str, remedy: str = "Use lambdify in Python.") -> ModelError:
    return ModelError(cause, key="code", remedy=remedy)


class _Seasonal:
    """What a language's printer lacks. It is mixed in before that printer."""

    names: Mapping[sp.Basic, str]
    dialect: _Dialect
    period: sp.Expr

    def _print(self, node: Any, **options: Any) -> str:
        text, dialect = self._print, self.dialect

        def listed(parts: Any) -> str:
            return dialect.listed.format(", ".join(parts))

        if isinstance(node, _LACKING):
            raise _refusal("the formula holds products of matrices or an integral, which are not written as code")
        if isinstance(node, compact.Typed):
            return str(node.name)
        if isinstance(node, AppliedUndef):
            return self.names[node]
        if isinstance(node, compact.Call):
            others = ", ".join(text(part) for part in node.args[1:] if part != TIME)
            return self.names[node.args[0]] + f"({others})" * bool(others)
        if isinstance(node, periodic.mean):
            return f"period_mean({text(node.args[0])})"
        if isinstance(node, periodic.primitive):
            return f"primitive({text(node.args[0])}, {text(self.period)})"
        if isinstance(node, compact.Harmonic):
            return f"harmonic({text(node.args[0])}, {text(node.args[1])})"
        if isinstance(node, compact.Abs):
            return f"abs({text(node.args[0])})"
        if isinstance(node, Window):
            return f"window({', '.join(map(text, node.args))})"
        if isinstance(node, sp.MatrixBase):
            return f"{node.rows}, {listed(map(text, node))}"
        if isinstance(node, compact.Eigenvalue):
            return f"largest_eigenvalue({text(node.args[0])})"
        if isinstance(node, IfElse):
            high, low, then, otherwise = map(text, node.args[:4])
            return f"either({high} {'>=' if node.args[4] else '>'} {low}, {then}, {otherwise})"
        if isinstance(node, Tabulated):
            table = table_of(node.pieces)
            place = f"{text(node.args[1] / node.args[2])}, {listed(map(repr, table.starts.tolist()))}"
            parts = (
                f"piece({place}, {listed(map(repr, weights.tolist()))})"
                + f"*{dialect.function.format(text(LOCAL), text(basis))}(since({place}))" * (basis != 1)
                for basis, weights in zip(table.basis, table.weights.T, strict=True)
            )
            return f"({' + '.join(parts)})"
        if isinstance(node, sp.Sum):
            ((index, first, _),) = node.limits
            return dialect.total.format(function=dialect.function.format(text(index), text(node.function)), first=first)
        if isinstance(node, LargestRoot):
            expression, unknown, *floor = node.args
            if floor and floor[0].is_finite is False or not floor and not expression.has(periodic.mean):
                raise _refusal("the formula holds a root with no known lower bound, which is not written as code")
            function = dialect.function.format(text(unknown), text(expression))
            return f"falling_root({function}, {text(*floor or [sp.S.Zero])})"
        return str(super()._print(node, **options))  # type: ignore[misc]


def code(
    formula: Formula,
    language: str,
    period: sp.Expr,
    *,
    arguments: Sequence[sp.Symbol],
    defaults: Mapping[sp.Symbol, sp.Expr],
    description: str,
) -> str:
    """A function of the arguments, each of which is one number."""
    target, dialect = language_named(language), _DIALECTS.get(str(language).lower())
    if dialect is None:
        raise _refusal("a formula with means of seasons is written in python and r only", "Choose one of those.")
    matrices = {name: value for name, value in formula.definitions.items() if _is_matrix(value)}
    steps = {name: value for name, value in formula.definitions.items() if name not in matrices}
    result, whole = sp.Dummy("result"), formula.expr
    whole = compact.re(whole) if sp.Tuple(*steps.values()).has(sp.I, compact.Harmonic) else whole
    steps = {name: value.xreplace(matrices) for name, value in {**steps, result: whole}.items()}
    inputs = sorted(arguments, key=lambda symbol: symbol in defaults)
    others = sorted(sp.Tuple(*steps.values()).atoms(sp.Symbol) - {*inputs, *steps, TIME}, key=str)
    keys = [TIME, *inputs, *list(steps)[:-1], *(x for x in others if not isinstance(x, compact.Typed)), LOCAL]
    plain = {key: sp.Dummy(key.name) for key in keys}
    title = formula.name.replace("R_0", "R0")
    spelt = identifiers(
        plain.values(), target, {title, *_OWN.split(), *target.complex_words.split(), "sum", "abs", "list"}
    )
    names = {key: spelt[plain[key]] for key in keys} | {result: "result"}
    printer = type("Printer", (_Seasonal, target.printer), {"dialect": dialect, "period": period})(names, True)
    lines = [target.assignment.format(names[TIME], dialect.times.format(period=f"({printer.text(period)})"))]
    for name, value in steps.items():
        variables = [names[x] for x in value.variables if x != TIME] if isinstance(value, sp.Lambda) else []
        text = printer.text(value.expr if isinstance(value, sp.Lambda) else value)
        lines.append(
            target.assignment.format(
                names[name], dialect.function.format(", ".join(variables), text) if variables else f"({text})"
            )
        )
    given = {names[x]: double(defaults[x]) if x in defaults else None for x in inputs}
    opening = target.opening(title, given | {"points": str(POINTS)})[:1]
    opening = ['@numpy.errstate(invalid="ignore")'] * (dialect is _PYTHON) + opening  # For branches that do not hold.
    body = [
        part
        for line in [*opening, *(f"    {line}" for line in lines), *target.closing]
        for part in wrapped_line(line, target)
    ]
    about = [
        f"{title}, written by seasonal-symbolic.",
        *description.splitlines(),
        "Each mean is that of equally spaced points, which is rough where a season jumps or has a brief event. "
        "Raise their number to see how many digits hold. Each argument is one number.",
        *(f"It holds where {inequality(each)}, which is NOT tested." for each in formula.conditions),
    ]
    helpers = [source for name, source in dialect.helpers.items() if re.search(rf"\b{name}\(", "\n".join(body))]
    return "\n\n".join(
        filter(None, ["\n".join(comment(about, target)), "\n".join(target.imports), *helpers, "\n".join(body)])
    )


def _is_matrix(value: sp.Basic) -> bool:
    return isinstance(value.expr if isinstance(value, sp.Lambda) else value, sp.MatrixBase)
