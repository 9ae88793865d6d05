"""A formula as a function in Python, R, Julia, MATLAB or C."""

import re
import textwrap
from collections.abc import Iterable, Iterator, Mapping, Sequence

import numpy as np
import sympy as sp

from seasonal_symbolic.errors import ModelError, PrecisionError
from seasonal_symbolic.language import compact
from seasonal_symbolic.language.compact import is_complex
from seasonal_symbolic.language.conditions import Condition
from seasonal_symbolic.language.formula import Formula
from seasonal_symbolic.language.names import canonical, listed, quoted
from seasonal_symbolic.language.nodes import TIME, LargestRoot
from seasonal_symbolic.numerics.evaluate import float_values, run
from seasonal_symbolic.numerics.precision import agreeing_digits, decimal
from seasonal_symbolic.numerics.program import Program
from seasonal_symbolic.output.arrange import has_remainder, orders
from seasonal_symbolic.output.characters import printable
from seasonal_symbolic.output.conditions import inequality
from seasonal_symbolic.output.plain import plain
from seasonal_symbolic.output.source.languages import LANGUAGES, Language
from seasonal_symbolic.output.source.printers import Printer, coefficients, double, is_input
from seasonal_symbolic.output.wrap import wrapped

WIDTH = 100
LONGEST_NAME = 60
"""MATLAB reads 63 characters of a name."""
HARMONICS = 20_000
_CUT = f"The sum over all harmonics is cut at {HARMONICS}."
_LONGEST_SUM = 200
"""Longer sums are added up in parts, since compilers recurse once for each term."""
_TEST_DIGITS = 8
_FUNCTIONS = (sp.exp, sp.log, sp.sin, sp.cos, sp.tan, sp.cot, sp.atan, sp.sinh, sp.cosh, sp.tanh, sp.gamma)
_PARTS = (compact.re, compact.conjugate)
_ALLOWED = (sp.Symbol, sp.Rational, sp.Float, sp.Add, sp.Mul, sp.Pow, sp.Abs, sp.Min, sp.Max, *_FUNCTIONS, *_PARTS)
_LACKING = {sp.Integral: "an integral", sp.Sum: "an infinite sum", LargestRoot: "the root of a transcendental equation"}

Values = Mapping[sp.Symbol, sp.Expr]
Step = tuple[sp.Symbol, sp.Expr]


def language_named(name: object) -> Language:
    if (found := LANGUAGES.get(str(name).lower())) is None:
        raise ModelError(f"there is no language {quoted(name)}", key="code", remedy=f"Choose {listed(LANGUAGES)}.")
    return found


def code(
    formula: Formula,
    language: str,
    *,
    arguments: Sequence[sp.Symbol],
    defaults: Values | None = None,
    description: str = "",
) -> str:
    """A function of the arguments, and of whatever else the formula leaves open, in double precision.

    >>> a, b = sp.symbols("a lambda")
    >>> print(code(Formula("R_0", (a / (2 * b),)), "c", arguments=[a, b]))  # doctest: +ELLIPSIS
    // R0, written by seasonal-symbolic...
    double R0(double a, double lambda)
    {
        const double result = a/(2*lambda);
        return result;
    }
    """
    target, defaults, steps = language_named(language), defaults or {}, _steps(formula)
    tests = {sp.Dummy(f"condition_{k}"): each for k, each in enumerate(filter(_is_testable, formula.conditions), 1)}
    steps[-1:-1] = [(symbol, each.expression) for symbol, each in tests.items()]
    nodes = {node for _, value in steps for node in _nodes(value)}
    assigned, sums = [name for name, _ in steps], [node for node in nodes if isinstance(node, sp.Sum)]
    indices = {total.limits[0][0] for total in sums}
    left_open = {node for node in nodes if is_input(node)} - {*arguments, *assigned, *indices}
    has_complex = sp.I in nodes
    inputs = sorted([*arguments, *sorted(left_open, key=plain)], key=lambda symbol: symbol in defaults)
    has_gamma, has_root = (any(isinstance(node, kind) for node in nodes) for kind in (sp.gamma, LargestRoot))
    name = _identifier(formula.name.replace("R_0", "R0"))
    taken = {name, "result", *["gamma"] * has_gamma, *target.complex_words.split() * has_complex}
    names = identifiers([*inputs, *assigned[:-1], *indices], target, taken)
    printer = target.printer(names | {assigned[-1]: "result"}, has_complex)
    given = {names[symbol]: double(defaults[symbol]) if symbol in defaults else None for symbol in inputs}
    body = [line for symbol, value in steps for line in _statement(symbol, value, printer, target, has_complex)]
    comparisons = (f"{names[symbol]} {'>' if each.strict else '>='} 0" for symbol, each in tests.items())
    body += ["    " + target.guard.format(comparison) for comparison in comparisons]
    function = [
        part for line in [*target.opening(name, given), *body, *target.closing] for part in wrapped_line(line, target)
    ]
    helpers = [target.largest_root] * has_root
    parts = [
        "\n".join(
            comment(
                [*_about(formula, name, description, defaults), *[_CUT] * bool(sums), *_renamed(names, inputs)], target
            )
        ),
        "\n".join([*target.imports, *[target.gamma_import] * has_gamma, *target.complex_imports * has_complex]).strip(),
        *(helpers + ["\n".join(function)] if target.helpers_first else ["\n".join(function)] + helpers),
    ]
    return "\n\n".join(filter(None, parts))


def _steps(formula: Formula) -> list[Step]:
    """The assignments: the definitions, each order of a series, and last the result."""
    steps: list[Step] = []

    def add(symbol: sp.Symbol, value: sp.Expr) -> sp.Symbol:
        sums = (node for node in sp.postorder_traversal(value) if node.is_Add and len(node.args) > _LONGEST_SUM)
        for long in (node for node in sums if node.free_symbols <= value.free_symbols):
            runs = (sp.Add(*long.args[k : k + _LONGEST_SUM]) for k in range(0, len(long.args), _LONGEST_SUM))
            return add(symbol, value.xreplace({long: sp.Add(*(add(_dummy("part", run), run) for run in runs))}))
        if not isinstance(value, sp.Sum):
            totals = sorted(value.atoms(sp.Sum), key=sp.default_sort_key)
            value = value.xreplace({total: add(_dummy("total", total), total) for total in totals})
        steps.append((symbol, value))
        return symbol

    for symbol, value in formula.definitions.items():
        add(symbol, value)
    terms = [term * formula.power(order) if order else term for order, term in orders(formula)]
    if len(terms) > 1:
        named = zip(orders(formula), terms, strict=True)
        terms = [term if term == 1 else add(sp.Dummy(f"order_{order}", real=True), term) for (order, _), term in named]
    add(sp.Dummy("result", real=True), formula.factor * sp.Add(*terms))
    return steps


def _dummy(name: str, value: sp.Expr) -> sp.Dummy:
    return sp.Dummy(name, real=None if is_complex(value) else True)


def _nodes(node: sp.Basic) -> Iterator[sp.Basic]:
    """Every part of the expression, which is refused if a language's own functions cannot compute it."""
    yield node
    if is_input(node):
        return
    parts = coefficients(node) if isinstance(node, LargestRoot) else node.args if isinstance(node, _ALLOWED) else None
    if isinstance(node, sp.Sum) and len(node.limits) == 1 and not node.function.has(sp.Sum):
        parts = [node.function]
    if parts is None and node not in (sp.pi, sp.E, sp.I):
        what = _LACKING.get(type(node)) or quoted(plain(node))
        remedy = "Ask for numeric coefficients (--numeric), or use lambdify in Python."
        raise ModelError(f"the formula holds {what}, which is not written as code", key="code", remedy=remedy)
    for part in parts or ():
        yield from _nodes(part)


def _is_testable(condition: Condition) -> bool:
    """Doubles cannot test an equality, and the languages have no mean over the period."""
    try:
        return TIME not in set(_nodes(condition.expression)) and condition.residual is None
    except ModelError:
        return False


def _identifier(name: str) -> str:
    word = re.sub(r"\W+", "_", canonical(name), flags=re.ASCII)[:LONGEST_NAME]
    return word if word[:1].isalpha() else f"v{word}"


def identifiers(symbols: Iterable[sp.Basic], target: Language, taken: set[str]) -> dict[sp.Basic, str]:
    """An ASCII name for each symbol. One that the language or an earlier symbol has gets an underscore."""
    names, taken = {}, {"pi", *taken}
    for symbol in symbols:
        stem = name = _identifier(plain(symbol).rstrip(")"))
        count = 0
        while name in taken or re.fullmatch(target.reserved, name):
            count += 1
            name = f"{stem}_{count}_" if count > 1 else f"{stem}_"
        names[symbol] = name
        taken.add(name)
    return names


def _statement(symbol: sp.Symbol, value: sp.Expr, printer: Printer, target: Language, has_complex: bool) -> list[str]:
    """An assignment, or the loop of a sum. Python goes on to the next line only within brackets."""
    name = printer.text(symbol)
    if isinstance(value, sp.Sum):
        ((index, first, last),) = value.limits
        parts = {"total": name, "j": printer.text(index), "first": first, "last": min(last, HARMONICS)}
        return [f"    {line}".format(**parts, term=printer.text(value.function)) for line in target.loop]
    form, text = (
        target.complex_assignment * (has_complex and is_complex(value)) or target.assignment,
        printer.text(value),
    )
    line = "    " + form.format(name, text)
    return [line if len(line) <= WIDTH else "    " + form.format(name, f"({text})")]


def wrapped_line(line: str, target: Language) -> list[str]:
    *lines, last = wrapped(line, WIDTH, " " * 8, trailing=True)
    return [*(part + target.continuation for part in lines), last]


def _about(formula: Formula, name: str, description: str, defaults: Values) -> list[str]:
    series = f" as a series in {formula.amplitude} through order {len(formula.terms) - 1}" * has_remainder(formula)
    caution = "It is computed as written, in double precision, and loses digits where terms cancel."
    opening = f"{name}{series}, written by seasonal-symbolic."
    elsewhere = {True: "and is NaN elsewhere", False: "which is NOT tested"}
    limits = [f"It holds where {inequality(each)}, {elsewhere[_is_testable(each)]}." for each in formula.conditions]
    return [opening, caution, *description.splitlines(), *limits, _test_value(formula, defaults)]


def _test_value(formula: Formula, defaults: Values) -> str:
    """The value that the code should give, and a warning if doubles do not reach it."""
    try:
        (value,) = run(Program([formula.expr], formula.definitions), defaults, 2 * _TEST_DIGITS)
    except (ModelError, PrecisionError):
        return ""
    rounded = _in_doubles(formula, defaults)
    reached = abs(rounded) < float("inf") and (rounded == value or agreeing_digits(rounded, value) >= _TEST_DIGITS - 1)
    warning = "" if reached else " WARNING: double precision does not reach it there. Use lambdify in Python."
    return f"At the model's values the formula is {decimal(value, _TEST_DIGITS)}.{warning}"


def _in_doubles(formula: Formula, defaults: Values) -> float:
    """What the code computes, with each sum cut where its loop ends."""
    environment: dict = dict(float_values(defaults))
    for symbol, value in _steps(formula) if formula.expr.has(sp.Sum) else ():
        if isinstance(value, sp.Sum):
            ((index, first, last),) = value.limits
            indices = np.arange(float(first), float(min(last, HARMONICS)) + 1)
            environment[symbol] = np.sum(Program([value.function]).floats(environment | {index: indices})[0])
        else:
            environment[symbol] = Program([value]).floats(environment)[0]
    if formula.expr.has(sp.Sum):
        return complex(environment[symbol]).real
    return complex(Program([formula.expr], formula.definitions).floats(environment)[0]).real


def _renamed(names: Mapping[sp.Basic, str], inputs: Sequence[sp.Basic]) -> list[str]:
    changes = [f"{names[symbol]} is {plain(symbol)}" for symbol in inputs if names[symbol] != plain(symbol)]
    return [f"Here {', '.join(changes)}."] * bool(changes)


def comment(paragraphs: Iterable[str], target: Language) -> list[str]:
    """A backslash, or its trigraph, would carry a comment of C over to the next line."""
    texts = (re.sub(r"\\|\?(?=\?)", " ", printable(paragraph)) for paragraph in paragraphs)
    return [f"{target.comment} {line}" for text in texts for line in textwrap.wrap(text, WIDTH - 3)]
