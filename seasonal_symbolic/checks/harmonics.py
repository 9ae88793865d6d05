"""The stages' transforms G_j, both as formulas and as numbers, against quadrature of the stages as they are written."""

import math
from collections.abc import Sequence

import sympy as sp
from flint import acb, arb

from seasonal_symbolic.checks.check import Check, matching_digits
from seasonal_symbolic.language.nodes import AGE
from seasonal_symbolic.numerics.evaluate import Values, ball_values
from seasonal_symbolic.numerics.filon import Approximation
from seasonal_symbolic.numerics.integrals import Env
from seasonal_symbolic.numerics.precision import decimal, working
from seasonal_symbolic.numerics.program import Program
from seasonal_symbolic.numerics.quadrature import breakpoints, damped_integrals
from seasonal_symbolic.problem.problem import Problem
from seasonal_symbolic.stages import transforms
from seasonal_symbolic.stages.parts import point_masses

HARMONICS = 4
MAX_TRANSFORM_DIGITS = 30
MAX_STAGES = 24
"""The most distinct stages that are integrated."""

_QUADPACK_DIGITS = 10
_SHOWN_DIGITS = 7


def check_transforms(problem: Problem, values: Values, digits: int) -> list[Check]:
    """One row for each harmonic. Digits are counted against each stage's largest harmonic, since others may vanish."""
    distinct = list(dict.fromkeys(stage for term in problem.terms for stage in term.stages))
    stages, digits = distinct[:: 1 + len(distinct) // (MAX_STAGES + 1)], min(digits, MAX_TRANSFORM_DIGITS)
    points = [2 * sp.pi * sp.I * j / problem.period for j in range(HARMONICS)] if problem.period else [sp.S.Zero]
    with working(digits + 5):
        env = ball_values(values)
        rows = zip(*(_agreement(stage, env, points, digits) for stage in stages), strict=True)
        if len(problem.terms) == 1:
            balls = [acb(s) for s in Program(points).balls(env)]
            findings = list(map(_text, transforms.transform(problem.terms[0].stages, env, balls)))
        else:
            findings = [f"{len(stages)} of {len(distinct)} stages"] * len(points)
    return [
        Check(f"G_{j} against quadrature", finding, min(agreed for agreed, _ in row), _verdict(row))
        for j, (finding, row) in enumerate(zip(findings, rows, strict=True))
    ]


def _verdict(row: Sequence[tuple[int, int]]) -> bool | None:
    if any(agreed < known - 1 for agreed, known in row):
        return False
    return True if all(known > 1 for _, known in row) else None


def _agreement(stage: sp.Expr, env: Env, points: Sequence[sp.Expr], digits: int) -> list[tuple[int, int]]:
    """At each point, the digits on which the three agree, and the digits that they claim."""
    balls, formulas = [acb(s) for s in Program(points).balls(env)], [transforms.laplace(stage, s) for s in points]
    table, symbolic = transforms.transform([stage], env, balls), Program(formulas).balls(env)
    masses, function = point_masses(stage)
    if any(formula.has(sp.Integral) for formula in formulas):
        digits, integrals = min(digits, _QUADPACK_DIGITS), _by_quadpack(function, env, balls)
    else:
        integrals = damped_integrals(function, AGE, env, balls) if function != 0 else [acb(0)] * len(balls)
    for weight, time in (Program(mass).balls(env) for mass in masses):
        integrals = [total + weight * (-s * time).exp() for total, s in zip(integrals, balls, strict=True)]
    scale, result = max(abs(value).mid() for value in table), []
    for integral, number, formula in zip(integrals, table, symbolic, strict=True):
        # A formula may be 0/0 where rates coincide.
        gaps = [integral - value for value in (number, formula) if value is number or formula.is_finite()]
        known = min(matching_digits(gap.rad(), scale, digits) for gap in gaps)
        result.append((min(matching_digits(gap, scale, known or digits) for gap in gaps), known))
    return result


def _by_quadpack(function: sp.Expr, env: Env, points: Sequence[acb]) -> list[acb]:
    """For a stage whose transform is itself a quadrature: another rule, which shares only the ends of its panels."""
    from scipy.integrate import quad

    program = Program([function])

    def height(age: arb) -> acb:
        return acb(program.balls({**env, AGE: age})[0])

    fit = Approximation(height, arb(0), arb.pos_inf(), breakpoints(function, AGE, env), 46)
    spans = [(float(panel.centre), float(panel.half)) for panel in fit.panels]
    options = {"epsabs": 1e-14 * float(fit.scale), "epsrel": 1e-12, "full_output": True}

    def part(weight: str, frequency: float) -> arb:
        found = [
            quad(lambda x: float(height(arb(x)).real), c - h, c + h, weight=weight, wvar=frequency, **options)[:2]
            for c, h in spans
        ]
        return arb(math.fsum(value for value, _ in found), sum(error for _, error in found)) + arb(0, fit.error)

    return [acb(part("cos", float(s.imag)), -part("sin", float(s.imag))) for s in points]


def _text(value: acb) -> str:
    real, imaginary = (arb(0) if part.contains(0) else part for part in (value.real, value.imag))
    text = decimal(real, _SHOWN_DIGITS)
    return (
        text
        if imaginary.is_zero()
        else f"{text} {'-' if imaginary < 0 else '+'} {decimal(abs(imaginary), _SHOWN_DIGITS)}i"
    )
