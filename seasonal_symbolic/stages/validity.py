"""What kind of function a stage is, and whether it is a valid one."""

import numpy as np
import sympy as sp
from flint import acb

from seasonal_symbolic.errors import ModelError, located
from seasonal_symbolic.language.durations import Duration, Fixed, Gamma, LogNormal, Uniform
from seasonal_symbolic.language.nodes import AGE, TIME
from seasonal_symbolic.numerics.evaluate import Values, ball_values, float_values, sign
from seasonal_symbolic.numerics.precision import to_arb, working
from seasonal_symbolic.numerics.program import Program
from seasonal_symbolic.numerics.quadrature import breakpoints
from seasonal_symbolic.stages.parts import MAX_PARTS, Part, decompose, point_masses
from seasonal_symbolic.stages.transforms import abscissa, transform


def is_delay(stage: sp.Expr) -> bool:
    """Whether the stage is made of fixed delays alone."""
    pieces = decompose(stage)
    return bool(pieces.masses) and not pieces.parts and pieces.rest == 0


def exponential_parts(stage: sp.Expr, values: Values) -> list[tuple[sp.Expr, int, sp.Expr]] | None:
    """The stage as a sum of c x^m exp(-b x), listed as (c, m, b), if it is one at these values.

    Only shapes and powers take their values; c and b stay symbolic. A coefficient may be negative.
    """
    pieces = decompose(stage)
    if pieces.masses or pieces.rest != 0:
        return None
    result = []
    for part in pieces.parts:
        expanded = _erlang(part, values)
        if expanded is None:
            return None
        result += expanded
    return result


def _erlang(part: Part, values: Values) -> list[tuple[sp.Expr, int, sp.Expr]] | None:
    power, shape, duration = sp.sympify(part.power.xreplace(values)), part.shape, part.duration
    if part.delay != 0 or not (power.is_Integer and power >= 0):
        return None
    if shape == 1:
        return [(part.coefficient, int(power), part.rate)]
    if duration is None or isinstance(duration, Fixed | Uniform | LogNormal):
        return None
    form = sp.sympify(duration.args[0].xreplace(values))
    if isinstance(duration, Gamma) and not form.is_Integer:
        return None
    inner = decompose(shape.func(duration.func(form, duration.args[1]), AGE)).parts
    if any(term.shape != 1 for term in inner):
        return None
    return [(part.coefficient * term.coefficient, int(power + term.power), part.rate + term.rate) for term in inner]


def check_stage(stage: sp.Expr, values: Values, key: str) -> None:
    """Refuse a stage with a bad distribution, a negative value or an infinite integral."""
    with located(key=key):
        for duration in stage.atoms(Duration):
            _check_duration(duration, values)
        _check_sign(stage, values)
        if not _is_integrable(stage, values):
            names = ", ".join(sorted(map(str, stage.free_symbols - {AGE})))
            raise ModelError(
                "the stage has no finite integral over x > 0, so one case would cause infinitely many",
                remedy="A stage must decay with x, like exp(-b*x) with b > 0."
                + (f" Check the signs and values of {names}." if names else ""),
            )


def _check_duration(duration: sp.Expr, values: Values) -> None:
    name = type(duration).__name__
    if duration.has(AGE, TIME):
        raise ModelError(f"the arguments of {name} depend on x or t", remedy="They must be constants.")
    for label, argument in zip(duration.arguments, duration.args, strict=True):
        least = 0 if label in ("low", "duration") else 1
        if label != "mu" and sign(argument, values) < least:
            must = "be positive" if least else "not be negative"
            raise ModelError(f"the {label} of {name}, {argument}, must {must}", remedy="Change its value.")
    if isinstance(duration, Uniform) and sign(duration.args[1] - duration.args[0], values) <= 0:
        raise ModelError("Uniform(low, high) needs low < high", remedy="For a single duration, use Fixed.")


def _check_sign(stage: sp.Expr, values: Values) -> None:
    pieces, remedy = decompose(stage), "A stage is a rate of infection: check its signs and values."
    for weight, time in pieces.masses:
        if sign(weight, values) < 0 or sign(time, values) < 0:
            raise ModelError("the stage has a fixed delay with a negative weight or duration", remedy=remedy)
    plain = pieces.rest == 0 and not any(isinstance(part.shape, sp.sin | sp.cos) for part in pieces.parts)
    if plain and all(sign(part.coefficient, values) >= 0 for part in pieces.parts):
        return
    function = point_masses(stage)[1]
    program = Program([function])
    with working(30), np.errstate(all="ignore"):
        env = ball_values(values)
        ages = _probes([float(point) for point in breakpoints(function, AGE, env)])
        samples = np.broadcast_to(program.floats({**float_values(values), AGE: ages})[0], ages.shape)
        undefined = ages[np.isnan(samples) | (np.imag(samples) != 0)]
        lowest = np.argsort(np.nan_to_num(np.real(samples)))[:8]
        for age in map(float, [*ages[lowest], *undefined[:: 1 + len(undefined) // 8]]):
            value = acb(program.balls({**env, AGE: to_arb(age)})[0])
            if value.real < 0:
                raise ModelError(f"the stage is negative at x = {age:.4g}", remedy=remedy)
            if age < 100 and not (value.is_finite() and value.imag.contains(0)):
                raise ModelError(f"the stage is not a finite real number at x = {age:.4g}", remedy=remedy)


def _probes(corners: list[float]) -> np.ndarray:
    """Ages on every scale, and inside every interval between two corners, however short."""
    ends = [0.0, *(corner for corner in corners if corner > 0)]
    between = [np.linspace(low, high, 202)[1:-1] for low, high in zip(ends, ends[1:], strict=False)]
    return np.concatenate([np.geomspace(1.1e-8, 1.3e8, 20000), *between])


def _is_integrable(stage: sp.Expr, values: Values) -> bool:
    pieces = decompose(stage)
    parts = [part for part in pieces.parts if sign(part.coefficient, values)]
    if any(part.power != 0 and sign(part.power + 1, values) <= 0 for part in parts):
        return False
    for part in parts:
        if part.duration is None:
            if sign(part.rate, values) <= 0:
                return False
        elif sign(part.rate, values) < 0:
            edge = abscissa([part.profile], values)
            if edge != -sp.oo and sign(edge, values) >= 0:
                return False
    if pieces.rest == 0:
        return True
    with working(8):
        total = transform([pieces.rest], ball_values(values), [acb(0)])[0]
        return bool(total.is_finite() and total.rad() <= abs(total.mid()) / 100)


def separate(entry: sp.Expr) -> list[tuple[sp.Expr, sp.Expr]]:
    """An entry of K(t, x) as pairs (f(t), g(x)) whose products add up to it. Constants go with f."""
    by_stage: dict[sp.Expr, sp.Expr] = {}
    for season, stage in _products(entry):
        by_stage[stage] = by_stage.get(stage, sp.S.Zero) + season
    by_season: dict[sp.Expr, list[tuple[sp.Expr, sp.Expr]]] = {}
    for stage, season in by_stage.items():
        if season != 0:
            constant, varying = season.as_independent(TIME, as_Add=False)
            by_season.setdefault(varying, []).append((constant, stage))
    return [
        (season * terms[0][0], terms[0][1]) if len(terms) == 1 else (season, sp.Add(*(c * g for c, g in terms)))
        for season, terms in by_season.items()
    ]


def _products(entry: sp.Expr) -> list[tuple[sp.Expr, sp.Expr]]:
    if not entry.has(AGE):
        return [(entry, sp.S.One)]
    if not entry.has(TIME):
        return [entry.as_independent(AGE, as_Add=False)]
    if entry.is_Add:
        return [pair for term in entry.args for pair in _products(term)]
    if entry.is_Mul or (entry.is_Pow and entry.exp.is_Integer and 0 < entry.exp <= MAX_PARTS):
        pairs = [(sp.S.One, sp.S.One)]
        for factor in entry.args if entry.is_Mul else [entry.base] * int(entry.exp):
            pairs = [(f * season, g * stage) for season, stage in _products(factor) for f, g in pairs]
            if len(pairs) > MAX_PARTS:
                raise ModelError(f"the entry expands into more than {MAX_PARTS} products", remedy="Simplify it.")
        return pairs
    if isinstance(entry, sp.exp):
        season, stage = entry.args[0].as_independent(AGE, as_Add=True)
        if not stage.has(TIME):
            return [(sp.exp(season), sp.exp(stage))]
    raise ModelError(
        "the entry is not a sum of (function of t)*(function of x)",
        remedy="A season f(t - x) at the time of infection can go, as f(t), on the entries that lead into that type; "
        "rates that vary with the season belong in [equations].",
    )
