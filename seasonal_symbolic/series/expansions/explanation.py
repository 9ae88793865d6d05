"""The words that go with each expansion: what its result is, and the steps that lead to it."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import sympy as sp

from seasonal_symbolic.language import periodic
from seasonal_symbolic.language.compact import Harmonic
from seasonal_symbolic.language.formula import Formula
from seasonal_symbolic.language.nodes import TIME
from seasonal_symbolic.output.arrange import heads, with_named_unit
from seasonal_symbolic.output.conditions import stated
from seasonal_symbolic.output.document import Block, Equation, Heading
from seasonal_symbolic.output.plain import plain
from seasonal_symbolic.series.expansions.about import ELIMINATE, FROZEN, Expanded
from seasonal_symbolic.series.expansions.eliminate import reduced
from seasonal_symbolic.series.expansions.page import Page

_RESULTS = {
    "mean": "the expansion about the time-averaged model",
    "fast": "the expansion for seasons that are fast beside the infection",
    "slow": "the expansion for seasons that are slow beside the infection",
    FROZEN: "the mean of the values that the model would have if the season stood still, which is no threshold",
}
PULSES = (
    "The pulses on the infected were first removed, which changes no answer: a compartment that is multiplied by J at "
    "the date d is counted with the factor J^mod((t - d)/period, 1), and its rate gains log(J)/period."
)
_NOTATION = {
    periodic.mean: "A mean is over one period.",
    periodic.primitive: "A primitive is the periodic integral, with mean 0, of a function less its mean.",
    Harmonic: "Harmonic j is the mean after multiplying by exp(-2*pi*i*j*t/period).",
}
_PARAMETERS = {
    "mean": "Write each seasonal coefficient as its mean plus eta times its departure from that mean. The disease-free "
    "state stays as it is. At eta = 0 this is the time-averaged model, and at eta = 1 the model itself.",
    "fast": "Put delta in front of every rate, so that y' = delta A(t) y. As delta falls, the seasons become fast "
    "beside the infection. The disease-free state stays as it is, and delta = 1 is the model itself.",
    "slow": "Divide every rate by delta, and multiply every duration by it, so that delta y' = A(t) y. As delta falls, "
    "the seasons become slow. The disease-free state stays as it is, and delta = 1 is the model itself.",
    ELIMINATE: "Put delta in front of the derivatives of the short-lived compartments alone. At delta = 0 their "
    "equations say what their levels are, and at delta = 1 this is the model itself.",
}
_ORDERS = {
    "mean": (
        "Order 0 is the answer of the constant model whose coefficients are the means.",
        "Order 1 vanishes, since each departure has mean 0. Each of its harmonics drives the same harmonic of the "
        "cases, by the averaged model's response at that frequency.",
        "At order 2 each such wave meets the opposite harmonic of the seasons. That leaves a mean, which the left "
        "Perron vector of the averaged model turns into a change of the answer.",
    ),
    "fast": (
        "At order 0 the cases y cannot follow the seasons, and are the Perron vector of the time-averaged model.",
        "At each later order, the oscillating part of y is the primitive of the last order of A y. For y to be "
        "periodic, the mean of A y must vanish. The left Perron vector of the averaged model turns that into the next "
        "term of the answer, and the mean of y follows.",
    ),
    "slow": (
        "At order 0 the cases grow at each time at the rate lambda that they would have if the season stood still. "
        "Their growth over a period is the mean of lambda, and a reproduction number makes that mean 0.",
        "At order 1 the cases follow the frozen Perron vector v with a lag w. Multiplying by the left vector u shows "
        "that the turning of v lowers the growth by the mean of u v'.",
        "At order 2 the same step adds the mean of u' w, and the effect of order 1 of the answer on the lag.",
    ),
    ELIMINATE: ("With one compartment left, the growth rate is the mean of its own rate. At the threshold that is 0.",),
}


def meaning(expanded: Expanded, formula: Formula) -> str:
    about, state = expanded.about, expanded.block.state
    if about.eliminated:
        sentences = [f"This is an approximation: the limit of short stays in {', '.join(about.eliminated)}."]
    else:
        sentences = [f"This is an approximation: {_RESULTS[about.kind]}, through order {expanded.reached}."]
    parts = sp.Tuple(formula.factor, *formula.terms, *formula.definitions.values())
    sentences += [text for node, text in _NOTATION.items() if parts.has(node)]
    used = {node.name for node in parts.atoms(sp.core.function.AppliedUndef)}
    if numeric := [f"{x}(t)" for x in (state.derivatives if state else ()) if x.name in used]:
        sentences.append(f"The disease-free state gives {', '.join(numeric)}, which is known numerically.")
    return " ".join(sentences)


def as_text(equations: Mapping[sp.Symbol, sp.Expr]) -> dict[str, str]:
    return {x.name: plain(rate) for x, rate in equations.items()}


def reduction(expanded: Expanded, whole: tuple[Mapping, Mapping] | None) -> list[Block]:
    """The quasi-steady levels and the reduced equations, and then their linear form."""
    page, blocks = Page(expanded.block, expanded.words), list[Block]()
    if whole is not None:
        fold = replace(
            page.words, values={k: v for k, v in page.words.values.items() if k not in page.words.meanings}
        ).folded
        blocks += ["At the quasi-steady state", *(Equation(x, fold(level)) for x, level in whole[0].items())]
        blocks += ["The reduced system is"]
        blocks += [Equation(sp.Derivative(x, TIME, evaluate=False), fold(rate)) for x, rate in whole[1].items()]
    found = reduced(page, expanded.about.eliminated)
    divided = "" if expanded.block.growth else f", with new infections divided by {page.unknown}"
    rates = sp.ImmutableMatrix(found.rates.applyfunc(page.shown))
    blocks += [f"Near the disease-free state the rates among {', '.join(found.names)} are{divided},"]
    blocks += [Equation(page.names.letter("A", "B", "M"), rates if len(found.names) > 1 else rates[0])]
    needed = list(page.words.needed(*(block.right for block in blocks if isinstance(block, Equation))))
    return blocks + ["where"] * bool(needed) + [Equation(name, value) for name, value, _ in needed]


def steps(expanded: Expanded, formula: Formula, reduction: Sequence[Block]) -> list[Block]:
    """Each name is defined where it is first needed."""
    kind, formula = expanded.about.kind, with_named_unit(formula)
    left, blocks = dict(formula.definitions), list[Block]([Heading("Bookkeeping parameter"), _PARAMETERS[kind]])
    for order, term in enumerate(formula.coefficients):
        text = _ORDERS[kind][order] if order < len(_ORDERS[kind]) else "The same step, once more, gives"
        needed = term.atoms(sp.Symbol, sp.Function)
        for name, value in reversed(left.items()):
            needed |= value.atoms(sp.Symbol, sp.Function) if name in needed else set()
        taken = {name: left.pop(name) for name in list(left) if name in needed}
        blocks += [Heading(f"Order {order}"), *reduction, text]
        blocks += [Equation(a, b, meaning=c) for a, b, c in heads(replace(formula, definitions=taken))]
        blocks += [Equation(f"term {order}", term)]
    result = replace(formula, definitions={})
    return [*blocks, Heading("Result"), result, *stated(formula.conditions), meaning(expanded, formula)]
