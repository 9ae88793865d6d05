"""The stable periodic disease-free state, where it has no closed form.

Double precision finds the orbit and shows that it attracts. Taylor steps in balls' midpoints then follow it through
one period, and Broyden's method closes the gap between its end and its start. Its errors are estimated, not bounded.
"""

from bisect import bisect_right
from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache
from math import ceil, log10
from typing import Any

import numpy as np
import sympy as sp
from flint import arb, arb_mat, arb_poly, arb_series

from seasonal_symbolic.algebra.tangent import is_linear
from seasonal_symbolic.errors import ModelError, PrecisionError
from seasonal_symbolic.integration.attractor import NOTHING, NUDGE, SMALL, Attractor, attractor, jacobian, sizes
from seasonal_symbolic.integration.rates import Diverges, Rates
from seasonal_symbolic.linearisation.equilibria import STATE_REMEDY, names
from seasonal_symbolic.numerics.precision import working
from seasonal_symbolic.problem.problem import State, Values
from seasonal_symbolic.seasons import taylor
from seasonal_symbolic.seasons.zeros import coefficients

MAX_DIGITS = 200
"""A request for more digits gets these, and the orbit says so in its `digits`."""
MAX_STEPS = 5000
"""The most Taylor steps in one period."""
MAX_PASSES = 40
SPARE_DIGITS = 12
"""A solver that asks for more digits once will soon ask again."""
TOLERANCE = 1e-12
ROUGH_PERIODS = 3
"""The periods followed at a loose tolerance first, which are enough for a short-lived population."""
STARTS = (1e-4, 1e9)
"""Nonlinear equations are followed from each of these values of all compartments, to detect two stable states."""
MAX_HEAD_STARTS = 8


@dataclass(frozen=True)
class Orbit:
    """From ``mesh[k]`` to ``mesh[k + 1]``, compartment i is ``polynomials[k][i](t - mesh[k])``."""

    compartments: tuple[sp.Symbol, ...]
    mesh: tuple[arb, ...]
    polynomials: tuple[tuple[arb_poly, ...], ...]
    digits: int

    def balls(self, time: arb | arb_series) -> dict[sp.Symbol, Any]:
        """The state at a time within the first period, or at a series in time whose centre picks the step."""
        centre = (time[0] if isinstance(time, arb_series) else time).mid()
        index = bisect_right(self.mesh, centre, 1, len(self.polynomials), key=arb.mid) - 1
        if isinstance(time, arb_series):
            inner = arb_poly(time.coeffs()) - self.mesh[index]
            found = [arb_series(p(inner).coeffs(), prec=time.prec) for p in self.polynomials[index]]
        else:
            found = [p(time - self.mesh[index]) for p in self.polynomials[index]]
        return dict(zip(self.compartments, found, strict=True))

    def floats(self, times: Any) -> dict[sp.Symbol, np.ndarray]:
        phases = np.mod(np.asarray(times, float), float(self.mesh[-1]))
        with working(30):
            states = [self.balls(arb(phase)) for phase in phases.ravel().tolist()]
        return {x: np.reshape([float(state[x]) for state in states], phases.shape) for x in self.compartments}


def periodic_orbit(state: State, period: sp.Expr | None, values: Values, digits: int) -> Orbit:
    """The stable periodic solution of a state's equations. Without a period it is an equilibrium, with period 1."""
    used = set().union(*(e.free_symbols for e in (*state.derivatives.values(), period or sp.S.One)))
    known = frozenset(item for item in values.items() if item[0] in used)
    return _finder(tuple(state.derivatives.items()), period, known).orbit(min(digits, MAX_DIGITS))


@lru_cache(maxsize=16)
def _finder(equations: tuple, period: sp.Expr | None, values: frozenset) -> "_Finder":
    return _Finder(dict(equations), period, dict(values))


class _Finder:
    def __init__(self, equations: dict[sp.Symbol, sp.Expr], period: sp.Expr | None, values: Values) -> None:
        self.who = names(equations)
        for kink in set().union(*(rate.atoms(sp.Abs, sp.Min, sp.Max) for rate in equations.values())):
            if kink.has(*equations):
                cause = f"{kink} switches with a disease-free state that is known only numerically"
                raise ModelError(cause, key="equations", remedy="Write it without abs, min or max.")
        self.rates = Rates(equations.values(), list(equations), period, values)
        found = self._stable(is_linear(equations))
        self.scales = sizes(found.point)
        self.slopes = jacobian(self._advance, found.point, self._advance(found.point))
        gap = 1 - Attractor(found.point, self.slopes).multiplier
        if gap < NUDGE:
            raise self._unstable()
        self.lost = ceil(log10(np.linalg.norm(np.linalg.inv(np.eye(len(equations)) - self.slopes), np.inf).clip(1)))
        """The digits by which the orbit's error exceeds the gap between its ends."""
        self.start = [arb(x) for x in found.point.tolist()]
        self.best: Orbit | None = None

    def _advance(self, point: np.ndarray, tolerance: float = TOLERANCE) -> np.ndarray:
        times = [0, self.rates.period or 1]
        return self.rates.follow(self.rates.floats, point, times, tolerance, 1e-30 * sizes(point))[-1]

    def _stable(self, linear: bool) -> Attractor:
        """Competitors that start level can hide a second state, so each compartment also starts ahead in turn."""
        count, found = len(self.rates.variables), None
        for start in STARTS[:1] if linear else STARTS:
            found = self._same_limit(np.full(count, start), found)
        if found is None:
            raise self._unstable()
        for k in range(0 if linear or count == 1 else min(count, MAX_HEAD_STARTS)):
            self._same_limit(np.where(np.arange(count) == k, max(found.point), found.point / 1000), found)
        return found

    def _same_limit(self, point: np.ndarray, known: Attractor | None) -> Attractor | None:
        """The stable state that a start leads to, or else the known one. Refuses if they differ."""
        try:
            for _ in range(ROUGH_PERIODS):
                point = np.maximum(self._advance(point, 1e-6), NOTHING)
            if known and _are_close(point, known.point):
                return known
            limit = attractor(self._advance, point, 1000 * TOLERANCE)
        except Diverges:
            return known
        if not (limit and limit.multiplier < 1):
            return known
        if known and not _are_close(known.point, limit.point):
            listed = " and ".join(f"({', '.join(f'{x:.4g}' for x in each.point)})" for each in (known, limit))
            cause = f"without infection {self.who} can settle at more than one stable state, which start at {listed}"
            raise ModelError(cause, key="disease_free", remedy=STATE_REMEDY)
        return limit

    def _unstable(self) -> ModelError:
        cause = f"without infection {self.who} settles at no stable, non-negative state with the model's period"
        remedy = "Check that the population neither grows without end nor oscillates by itself, or give [disease_free]."
        return ModelError(cause, key="disease_free", remedy=remedy)

    def orbit(self, digits: int) -> Orbit:
        if self.best is None or self.best.digits < digits:
            digits += 0 if self.best is None else SPARE_DIGITS
            wanted = digits + self.lost + 7
            with working(taylor.precision(wanted)):
                self.best = self._closed(_Taylor(self.rates, wanted), digits)
        return self.best

    def _closed(self, stepper: "_Taylor", digits: int) -> Orbit:
        """Broyden's method on the relative gap, from the Jacobian in double precision."""
        scales = [arb(x) for x in self.scales.tolist()]
        inverse = arb_mat(np.linalg.inv(self.slopes - np.eye(len(scales))).tolist())
        last = None
        for _ in range(MAX_PASSES):
            mesh, polynomials, end = stepper.period(self.start)
            gap = arb_mat([[(b - a) / scale] for a, b, scale in zip(self.start, end, scales, strict=True)]).mid()
            allowed = arb(10) ** -(digits + self.lost + 2)
            if all(abs(b - a).mid() <= (allowed * abs(b)).mid() for a, b in zip(self.start, end, strict=True)):
                return Orbit(self.rates.variables, mesh, polynomials, digits)
            if last is not None:
                step, mapped = last[0], inverse * (gap - last[1])
                inverse = (
                    inverse + (step - mapped) * (step.transpose() * inverse) / (step.transpose() * mapped)[0, 0]
                ).mid()
            last = (-inverse * gap).mid(), gap
            self.start = [
                (x + d * scale).mid() for x, d, scale in zip(self.start, last[0].entries(), scales, strict=True)
            ]
        raise PrecisionError(f"the periodic disease-free state of {self.who} does not settle to {digits} digits")


def _are_close(one: np.ndarray, other: np.ndarray) -> bool:
    return np.allclose(one, other, rtol=1e-3, atol=SMALL * max(other))


class _Taylor:
    """Taylor steps, each as long as leaves its last terms negligible beside every compartment."""

    def __init__(self, rates: Rates, digits: int) -> None:
        self.rates, self.digits, self.constants = rates, digits, rates.constants()
        self.tolerance = arb(10) ** -digits
        self.steps = taylor.steps(rates.segments(), digits)

    def period(self, start: list[arb]) -> tuple[tuple[arb, ...], tuple[tuple[arb_poly, ...], ...], list[arb]]:
        """The mesh, the polynomials and the state at the end."""
        mesh, found, state = [], [], start
        for step in self.steps:
            for time, polynomials, end in self._across(step, state):
                mesh.append(time)
                found.append(polynomials)
                state = end
                if len(mesh) > MAX_STEPS:
                    raise PrecisionError(f"the disease-free state needs more than {MAX_STEPS} steps in a period")
        return (*mesh, self.steps[-1].start + self.steps[-1].width), tuple(found), state

    def _across(self, step: taylor.Step, state: list[arb]) -> Iterator[tuple[arb, tuple[arb_poly, ...], list[arb]]]:
        done, whole = arb(0), step.width.mid()
        seasons = step.midpoints().polynomials
        while True:
            inner = arb_poly([done / whole, 1 / whole])
            polynomials, reach = self._expand([p(inner) for p in seasons], state, whole - done)
            last = not reach < whole - done
            state = [p(whole - done if last else reach).mid() for p in polynomials]
            yield step.start + done, polynomials, state
            if last:
                return
            done = (done + reach).mid()

    def _expand(self, seasons: list[arb_poly], state: list[arb], room: arb) -> tuple[tuple[arb_poly, ...], arb]:
        """Picard's iteration, which gains a term each time, and how far its result holds."""
        most, degree = max(20, ceil(1.15 * self.digits)), max([0, *(p.degree() for p in seasons)])
        most, forcing = max(most, degree + 6, len(state) + 6), [p.coeffs() for p in seasons]
        terms = [[x] for x in state]
        for order in range(1, most + 1):
            with working(taylor.precision(self.digits), terms=order):
                env = {
                    name: arb_series(p[:order], prec=order) for name, p in zip(self.rates.seasons, forcing, strict=True)
                }
                slopes = self.rates.balls(self.constants | env, (arb_series(x, prec=order) for x in terms))
            for known, slope in zip(terms, slopes, strict=True):
                known.append((coefficients(slope, order)[-1] / order).mid())
            if order == most or order > degree + 4 and order % 4 == 0:
                reach = min(self._reach(known, room) for known in terms)
                if not reach < room and order > len(terms) + 4:
                    break
        return tuple(map(arb_poly, terms)), reach

    def _reach(self, terms: list[arb], room: arb) -> arb:
        if not all(term.is_finite() for term in terms):
            raise Diverges
        present = [k for k, term in enumerate(terms) if term != 0]
        leading, last = [k for k in present[:3] if k < len(terms) - 4], [k for k in present if k >= len(terms) - 4]
        reaches = (max((self.tolerance * abs(terms[j] / terms[k])).root(k - j).mid() for j in leading) for k in last)
        return min(reaches) if leading and last else room
