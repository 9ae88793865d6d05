"""Taylor polynomials of seasonal coefficients, step by step through the period, with bounds on their errors."""

from bisect import bisect_right
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import chain, islice, pairwise
from typing import Any

import sympy as sp
from flint import arb, arb_poly, arb_series

from seasonal_symbolic.errors import PrecisionError
from seasonal_symbolic.language.nodes import TIME
from seasonal_symbolic.numerics.evaluate import ball_values
from seasonal_symbolic.numerics.precision import working, working_digits
from seasonal_symbolic.numerics.program import compiled
from seasonal_symbolic.seasons.pieces import Piece, pieces
from seasonal_symbolic.seasons.season import Season
from seasonal_symbolic.seasons.zeros import Env, coefficients

MAX_STEPS = 20_000
EXACT_DEGREE = 2
"""Polynomials up to this degree are never shortened, so that data stay exact."""
SLIVER = 1e-4
"""The largest fraction of the period over which a singular end may be given its middle value."""


class TooMuchWork(PrecisionError):
    """So many digits would take more steps, or more arithmetic, than the stated limits allow."""


@dataclass(frozen=True)
class Polynomials:
    """A numeric disease-free orbit: on step k, compartment i is ``polynomials[k][i](t - mesh[k])``."""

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


@dataclass(frozen=True)
class Segment(Piece):
    """A piece, with all that is needed to evaluate its expressions: the values, and the disease-free orbit."""

    env: Env = field(default_factory=dict)
    orbit: Polynomials | None = None
    season: Season = field(kw_only=True)

    def sees(self, start: arb, width: arb) -> bool:
        """Whether a step is about as short as the season's panels there, so that no event can hide between samples."""
        return float(width) <= 2 * self.season.finest(float(start), float(start + width))

    @property
    def constant(self) -> bool:
        return self.orbit is None and not any(expression.has(TIME) for expression in self.expressions)

    def balls(self, time: arb | arb_series) -> list[Any]:
        """The expressions at a time, or at a series in time. They are NaN where they are not defined."""
        state = self.orbit.balls(time) if self.orbit else {}
        try:
            return compiled(*self.expressions).balls({**self.env, **state, TIME: time})
        except (ValueError, ZeroDivisionError):
            return [arb("nan")] * len(self.expressions)


@dataclass(frozen=True)
class Step:
    """On [start, start + width], expression i is ``polynomials[i](u) +- errors[i]``, where t = start + width*u."""

    start: arb
    width: arb
    polynomials: tuple[arb_poly, ...]
    errors: tuple[arb, ...]
    proved: bool = True
    """False if the errors are estimates and not bounds."""

    @property
    def degree(self) -> int:
        return max([0, *(polynomial.degree() for polynomial in self.polynomials)])

    def part(self, start: arb, width: arb, digits: int) -> "Step":
        """The step from u = start to start + width, without the terms that no longer matter to this many digits."""
        inner, tolerance = arb_poly([start, width]), arb(10) ** -digits
        pairs = [_trimmed(p(inner), e, tolerance) for p, e in zip(self.polynomials, self.errors, strict=True)]
        polynomials, errors = zip(*pairs, strict=True)
        return Step(self.start + start * self.width, width * self.width, polynomials, errors, self.proved)

    def integral(self, place: int) -> arb:
        return (self.polynomials[place].integral()(arb(1)) + arb(0, self.errors[place])) * self.width

    def midpoints(self) -> "Step":
        """The step as if its polynomials were exact."""
        polynomials = tuple(arb_poly([c.mid() for c in p.coeffs()]) for p in self.polynomials)
        return Step(self.start.mid(), self.width.mid(), polynomials, (arb(0),) * len(polynomials), False)

    def split(self, count: int, digits: int) -> list["Step"]:
        return [self.part(arb(index) / count, arb(1) / count, digits) for index in range(count)]


def precision(digits: int) -> int:
    """The working digits for steps with this many. Near its zero, sqrt(1 + cos t) loses half of them."""
    return digits + 10 + min(digits, 50)


def segments(season: Season, orbit: Polynomials | None = None) -> list[Segment]:
    """The `pieces` of a season of one point, cut at the steps of the disease-free orbit that it reads, if any."""
    env, found = ball_values(season.points.fixed), pieces(season.expressions, season.period, season.points.fixed)
    parts = [Segment(p.start, p.end, p.expressions, p.proved, env, season=season) for p in found]
    if orbit is None:
        return parts
    margin, times = parts[-1].end * arb(10) ** -orbit.digits, [time.mid() for time in orbit.mesh]
    return [
        replace(part, start=low, end=high, proved=False, orbit=orbit)
        for part in parts
        for inside in [slice(*(bisect_right(times, end.mid()) for end in (part.start + margin, part.end - margin)))]
        for low, high in pairwise([part.start, *orbit.mesh[inside], part.end])
    ]


def steps(parts: Sequence[Segment], digits: int, *, proof: bool = False) -> list[Step]:
    """Steps through the whole period, short enough for this many digits. They shrink towards a singular end.

    Work at `precision(digits)`. For a proof, no error is estimated where more steps
    can bound it.
    """
    period = parts[-1].end
    refined = (_refined(replace(part, proved=part.proved and proof), period, digits) for part in parts)
    found = list(islice(chain.from_iterable(refined), MAX_STEPS + 1))
    if len(found) > MAX_STEPS:
        raise TooMuchWork(f"the season needs more than {MAX_STEPS} steps for {digits} digits")
    return found


def between(fine: Sequence[Step], phases: Sequence[arb]) -> list[list[Step]]:
    """The steps from each of these fractions of the period to the next, cut where they straddle one."""
    period, starts = fine[-1].start + fine[-1].width, [step.start.mid() for step in fine]
    groups = []
    for times in pairwise(phase * period for phase in phases):
        first, last = (bisect_right(starts, time.mid()) for time in times)
        group = []
        for step in fine[max(0, first - 1) : last]:
            low, high = (((time - step.start) / step.width).mid().max(0).min(1) for time in times)
            if high > low:
                group.append(step if high - low == 1 else step.part(low, high - low, working_digits()))
        groups.append(group)
    return groups


def averaged(fine: Sequence[Step], count: int) -> list[Step]:
    """Equal steps through the same period, on which each expression is held at its mean."""
    width, found = (fine[-1].start + fine[-1].width) / count, []
    for index, group in enumerate(between(fine, [arb(k) / count for k in range(count + 1)])):
        places = range(len(fine[0].errors))
        means = (sum(step.integral(place) for step in group) / width for place in places)
        found.append(Step(index * width, width, tuple(arb_poly([x]) for x in means), (arb(0),) * len(places), False))
    return found


def _expand(segment: Segment, start: arb, width: arb, terms: int, tolerance: arb) -> Step:
    """The Taylor polynomials of a segment's expressions on one step inside it, with Lagrange's remainder.

    They are taken about the middle of the step, and their errors are infinite if it reaches a singularity.
    Terms below the relative tolerance are moved into the errors.
    """
    with working(working_digits(), terms=terms + 1):
        centre = segment.balls(arb_series([start + width / 2, width / 2]))
        around = centre if segment.orbit else segment.balls(arb_series([start.union(start + width), width / 2]))
    polynomials, errors = [], []
    for place, (series, bound) in enumerate(zip(centre, around, strict=True)):
        *kept, following = coefficients(series, terms + 1)
        polynomial, error = arb_poly(kept), coefficients(bound, terms + 1)[terms].abs_upper()
        # An orbit is known only step by step, and balls cannot keep sqrt(1 + cos t) clear of its zero.
        if (segment.orbit or not (error.is_finite() or segment.proved)) and not segment.sees(start, width):
            error = arb.pos_inf()
        elif segment.orbit or not (error.is_finite() or segment.proved):
            error = (4 * (abs(following) + abs(kept[-1]))).abs_upper()
            for u in () if segment.orbit else (arb(-1), arb(1)):
                error += (segment.balls(start + width * (1 + u) / 2)[place] - polynomial(u)).abs_upper()
        if not (error + magnitude(polynomial)).is_finite():
            polynomial, error = arb_poly([]), arb.pos_inf()
        polynomial, error = _trimmed(polynomial, error, tolerance)
        polynomials.append(polynomial(arb_poly([-1, 2])))
        errors.append(error.abs_upper())
    return Step(start, width, tuple(polynomials), tuple(errors), segment.proved)


def _frozen(segment: Segment, start: arb, width: arb) -> Step:
    """The step on which each expression keeps its value at the middle."""
    heights = segment.balls(start + width / 2)
    return Step(start, width, tuple(arb_poly([h]) for h in heights), (arb(0),) * len(heights), segment.proved)


def magnitude(polynomial: arb_poly) -> arb:
    """A bound on the polynomial between -1 and 1."""
    return sum(map(arb.abs_upper, polynomial.coeffs()), arb(0))


def _trimmed(polynomial: arb_poly, error: arb, tolerance: arb) -> tuple[arb_poly, arb]:
    kept, dropped = polynomial.coeffs(), arb(0)
    if len(kept) <= EXACT_DEGREE + 1:
        return polynomial, error
    allowed = magnitude(polynomial) * tolerance / 4
    while len(kept) > 1 and dropped + kept[-1].abs_upper() < allowed:
        dropped += kept.pop().abs_upper()
    return arb_poly(kept), (error + dropped).abs_upper()


def _refined(segment: Segment, period: arb, digits: int) -> Iterator[Step]:
    if segment.constant:
        yield _frozen(segment, segment.start, segment.end - segment.start)
        return
    pending, length = [(0, 1)], segment.end - segment.start
    while pending:
        index, count = pending.pop()
        start, width = segment.start + length * index / count, length / count
        # A short step counts for little, so it needs fewer digits.
        needed = max(3, digits - max(0, int(float((period / width).log_base(10))) - 2))
        tolerance = arb(10) ** -needed
        step = _expand(segment, start, width, needed + 12, tolerance)
        if all(e <= tolerance * magnitude(p) for p, e in zip(step.polynomials, step.errors, strict=True)):
            yield _with_orbit_error(step, segment)
        elif index in (0, count - 1) and (sliver := _sliver(segment, start, width, period, digits)):
            yield sliver
        elif width < period * arb(10) ** -working_digits() or not _finite(_frozen(segment, start, width)):
            raise PrecisionError(f"a seasonal term cannot be expanded near t = {float(start):.6g}")
        else:
            pending += [(2 * index + 1, 2 * count), (2 * index, 2 * count)]


def _finite(step: Step) -> bool:
    return all(polynomial[0].is_finite() for polynomial in step.polynomials)


def _with_orbit_error(step: Step, segment: Segment) -> Step:
    if segment.orbit is None:
        return step
    error = arb(10) ** -segment.orbit.digits
    pairs = zip(step.polynomials, step.errors, strict=True)
    return replace(step, errors=tuple(e + error * magnitude(p) if p.degree() > 0 else e for p, e in pairs))


def _sliver(segment: Segment, start: arb, width: arb, period: arb, digits: int) -> Step | None:
    """The frozen step at a singular end, once its variation is negligible or lost in the rounding."""
    if not (width < SLIVER * period and segment.sees(start, width)):
        return None
    step = _frozen(segment, start, width)
    early, late, first, last = (segment.balls(start + width * u) for u in (0.125, 0.875, 2**-8, 1 - 2**-8))
    errors = tuple(4 * (a - b).abs_upper() for a, b in zip(early, late, strict=True))
    typical = segment.balls(segment.middle)
    small = all(e * width <= abs(h) * period * arb(10) ** -digits for e, h in zip(errors, typical, strict=True))
    lost = not all(height.is_finite() for height in first + last) or width < 2**16 * start.rad()
    return replace(step, errors=errors, proved=False) if small or lost else None
