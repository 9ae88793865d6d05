"""The stable solution of one block of disease-free equations, where it has a closed form."""

from collections.abc import Iterable

import numpy as np
import sympy as sp

from seasonal_symbolic.algebra.rational import NoClosedForm, vanishes
from seasonal_symbolic.algebra.tangent import jacobian
from seasonal_symbolic.errors import ModelError
from seasonal_symbolic.language.nodes import TIME, Impulse, Tabulated, Window
from seasonal_symbolic.linearisation.equilibria import Found, System, is_evident, names, stable_equilibrium
from seasonal_symbolic.linearisation.flows import monomials
from seasonal_symbolic.linearisation.linear_state import linear_state, only_loses
from seasonal_symbolic.linearisation.pulsed_state import pulsed_state
from seasonal_symbolic.numerics.evaluate import Values, float_values
from seasonal_symbolic.numerics.program import Program

_STARTS = np.geomspace(1e-3, 1e9, 13)
_NEWTON_STEPS = 12
_NUDGE = 1e-7


class LeftOpen(ModelError):
    def __init__(self, compartments: Iterable[sp.Symbol]) -> None:
        self.compartments = list(compartments)
        cause = (
            f"the equations leave the disease-free value of {names(self.compartments)} open, as in a closed population"
        )
        remedy = 'Give the value of each under [disease_free], such as S = "N" and R = 0.'
        super().__init__(cause, key="disease_free", remedy=remedy)


def closed_form(equations: System, values: Values) -> Found:
    """An equilibrium, or the periodic solution of linear equations with constant rates. Raises `NoClosedForm`."""
    if not equations:
        return Found({})
    if any(equation.has(sp.nan, sp.zoo) for equation in equations.values()):
        cause = f"the equation for {names(equations)} divides by 0 at the disease-free state"
        raise ModelError(cause, key="equations", remedy="Check its denominators, or use [disease_free].")
    if any(equation.has(Impulse) for equation in equations.values()):
        return pulsed_state(equations, values)
    slopes = jacobian(equations)
    held = set().union(*(slope.free_symbols for row in slopes.values() for slope in row.values()))
    if any(slope.has(sp.nan) for row in slopes.values() for slope in row.values()):
        raise NoClosedForm
    if held & equations.keys() and any(equation.has(TIME) for equation in equations.values()):
        raise NoClosedForm
    if held & equations.keys():
        return stable_equilibrium(equations, values)
    if TIME in held:
        raise NoClosedForm
    nothing = dict.fromkeys(equations, sp.S.Zero)
    try:
        return linear_state(slopes, {x: e.xreplace(nothing) for x, e in equations.items()}, values)
    except ZeroDivisionError:
        raise LeftOpen(equations) from None


def unmoved(equations: System, amplitude: sp.Symbol | None, values: Values) -> Found | None:
    """A constant that solves seasonal equations and is plainly stable: S = N for S' = mu(t) (N - S).

    The equations hold no compartments but their own.
    """
    calm = {} if amplitude is None else {amplitude: sp.S.Zero}
    frozen = {x: _frozen(equation.xreplace(calm)) for x, equation in equations.items()}
    if frozen == equations or sp.Tuple(*frozen.values()).has(TIME) or _is_moved(equations, frozen, values):
        return None
    try:
        found = closed_form(frozen, values)
    except (NoClosedForm, ModelError):
        return None
    if not all(vanishes(equation.xreplace(found.values)) for equation in equations.values()):
        return None
    slopes = {x: {y: d.xreplace(found.values) for y, d in row.items()} for x, row in jacobian(equations).items()}
    return found if only_loses(slopes, values) or _is_drained(slopes, values) else None


def _frozen(expression: sp.Expr) -> sp.Expr:
    """The expression with a constant for each function of time, to guess a solution from."""
    seasons = (part for part in expression.atoms(Window, Tabulated, sp.cos, sp.sin) if part.has(TIME))
    return expression.xreplace({part: sp.S.Zero if len(part.args) == 1 else sp.S.One for part in seasons})


def _is_moved(equations: System, frozen: System, values: Values) -> bool:
    """Whether doubles show that the seasons move a stable equilibrium of the frozen equations. It only saves work."""
    seasonal, constant, count = Program(equations.values()), Program(frozen.values()), len(equations)
    if not set(seasonal.symbols) - {TIME, *equations} <= values.keys():
        return False
    env = float_values({symbol: values[symbol] for symbol in seasonal.symbols if symbol in values})

    def rates(program: Program, points: np.ndarray, time: float = 0) -> np.ndarray:
        state = dict(zip(equations, np.moveaxis(points, -1, 0), strict=True))
        found = program.floats({**env, **state, TIME: np.float64(time)})
        return np.real(np.stack([np.broadcast_to(rate, points.shape[:-1]) for rate in found], axis=-1))

    points, nudges = np.outer(_STARTS, np.ones(count)), np.vstack([np.zeros(count), np.eye(count)])
    with np.errstate(all="ignore"):
        for _ in range(_NEWTON_STEPS):
            widths = _NUDGE * abs(points).max(axis=1)[:, None, None] + 1e-100
            heights = np.nan_to_num(rates(constant, points[:, None] + widths * nudges), posinf=0, neginf=0)
            slopes = np.nan_to_num((heights[:, 1:] - heights[:, :1]) / widths).transpose(0, 2, 1)
            slopes[~(abs(np.linalg.det(slopes)) > 0)] = np.eye(count)
            steps = np.linalg.solve(slopes, heights[:, 0, :, None])[..., 0]
            points = points - steps
        found = np.all((points > 0) & (abs(steps) < 1e-10 * points), axis=1)
        found &= np.linalg.eigvals(slopes).real.max(axis=1) < 0
        scales = (abs(slopes) @ points[..., None])[..., 0]
        return any(np.any(found[:, None] & (abs(rates(seasonal, points, t)) > 1e-6 * scales)) for t in (0.137, 61.803))


def _is_drained(slopes: dict[sp.Symbol, dict[sp.Symbol, sp.Expr]], values: Values) -> bool:
    """Whether a lone compartment returns to its value at a rate that only switches on and off."""
    rates = [-part for row in slopes.values() for slope in row.values() for part in monomials(slope)]
    switched = (rate.replace(Window, lambda *_: sp.S.One) for rate in rates)
    return len(slopes) == 1 and bool(rates) and all(is_evident(rate, values) for rate in switched)
