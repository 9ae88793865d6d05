"""A function as Chebyshev polynomials on panels, each integrated exactly against any oscillation (Filon's method).

The panels double in length towards infinity and halve towards 0, so heavy tails and a singular origin cost a
number of panels proportional to the digits. Their error is a bound on the integral of |function - polynomials|,
estimated from the last coefficients, so one set of panels serves every frequency.
"""

import math
from collections.abc import Callable, Sequence
from functools import cached_property, lru_cache

from flint import acb, acb_mat, acb_poly, arb, arb_mat, ctx, fmpz_mat

Function = Callable[[arb], acb]

MAX_SAMPLES = 200_000
"""After this many values of the function, what is still unresolved goes into the radius."""
MAX_OCTAVES = 1500
"""The most times that the panels double towards infinity, or halve towards 0."""
_FIRST_DEGREE = 8
_QUIET_OCTAVES = 16
"""A tail is followed this far beyond the point where it became negligible, in case it rises again."""
_RISING_OCTAVES = 80
_PEAK_SEARCHES = 200


class Divergent(ArithmeticError):
    """The function is undefined on an interval, or its integral does not converge."""


class Panel:
    """A polynomial on [low, high], by its Chebyshev coefficients."""

    def __init__(self, low: arb, high: arb, coefficients: Sequence[acb]) -> None:
        self.centre, self.half, self.degree = (low + high) / 2, (high - low) / 2, len(coefficients) - 1
        self.column = acb_mat(len(coefficients), 1, coefficients)
        self.mass = (2 * self.half * sum(map(abs, coefficients))).upper()
        self.bits = ctx.prec
        self.wide = self.bits + self.degree + int(math.lgamma(self.degree + 1) / math.log(2))
        """The precision that absorbs the cancellation in integration by parts."""

    @cached_property
    def taylor(self) -> acb_poly:
        return acb_poly((_moments(self.degree, self.bits) * self.column).entries())

    @cached_property
    def ends(self) -> tuple[acb_poly, acb_poly]:
        """At u = 1 and u = -1, the polynomial in 1/z whose coefficients are the derivatives."""
        with ctx.workprec(self.wide):
            right, left = (acb_poly([0, *(matrix * self.column).entries()]) for matrix in _derivatives(self.degree))
        return right, left

    def integral(self, frequency: arb) -> acb:
        """The integral of the polynomial times exp(-i frequency x), for an exact frequency."""
        with ctx.workprec(self.wide):
            z = acb(0, frequency * self.half)
            if abs(z) < 1:
                value = self.taylor(-z)
            else:
                turn, inverse = z.exp(), 1 / z
                value = turn * self.ends[1](inverse) - self.ends[0](inverse) / turn
            return value * self.half * acb(0, -frequency * self.centre).exp()


@lru_cache(maxsize=64)
def _moments(degree: int, bits: int) -> acb_mat:
    """Entry (k, m) is the integral of T_m(u) u^k / k! over [-1, 1], for every k that matters when |z| < 1."""
    count = next(k for k in range(2, bits) if math.lgamma(k) > bits * math.log(2))
    with ctx.workprec(bits + 16):
        rows = [[arb(0) if m % 2 else arb(2) / (1 - m * m) for m in range(degree + count + 1)]]
        for k in range(1, count):
            rows.append([(rows[-1][m + 1] + rows[-1][abs(m - 1)]) / (2 * k) for m in range(len(rows[-1]) - 1)])
        return acb_mat(arb_mat([row[: degree + 1] for row in rows]))


@lru_cache(maxsize=16)
def _derivatives(degree: int) -> tuple[acb_mat, acb_mat]:
    """Entry (k, m) is the k-th derivative of T_m at 1, and at -1."""
    rows = [[1] * (degree + 1)]
    for k in range(degree):
        rows.append([value * (m * m - k * k) // (2 * k + 1) for m, value in enumerate(rows[-1])])
    mirrored = [[(-1) ** (m + k) * value for m, value in enumerate(row)] for k, row in enumerate(rows)]
    return acb_mat(fmpz_mat(rows)), acb_mat(fmpz_mat(mirrored))


@lru_cache(maxsize=64)
def _nodes(degree: int, bits: int) -> list[arb]:
    with ctx.workprec(bits):
        return [(arb(k) / degree).cos_pi() for k in range(degree + 1)]


def _chebyshev(samples: Sequence[acb]) -> list[acb]:
    degree, middles = len(samples) - 1, [sample.mid() for sample in samples]
    sums = acb.dft(middles + middles[-2:0:-1])[: degree + 1]
    return [(value / (degree if 0 < m < degree else 2 * degree)).mid() for m, value in enumerate(sums)]


class Approximation:
    """The function on [low, high] to about `bits` bits of its integral. It may jump or bend at the `corners`."""

    def __init__(self, function: Function, low: arb, high: arb, corners: Sequence[arb], bits: int) -> None:
        self.function, self.bits = function, bits
        self.top_degree = 2 ** math.ceil(math.log2(max(16, 0.42 * bits)))
        self.panels: list[Panel] = []
        self.error, self.samples, self.searches = arb(0), 0, 0
        stops = sorted((corner for corner in corners if low < corner < high), key=float)
        stops += [high] if high.is_finite() else []
        self.scale, peak = self._survey(low, high, stops)
        if low.is_zero():
            start = min([peak, *((stop / 2).mid() for stop in stops[:1])])
            self._descend(start)
        else:
            start = self._step_over(low, 1)
        for stop in stops:
            start = self._ascend_to(start, stop, last=stop is high)
        if not high.is_finite():
            self._ascend(start, peak)

    def integral(self, frequency: arb) -> acb:
        """The integral of the function times exp(-i frequency x)."""
        total, error = sum((panel.integral(frequency.mid()) for panel in self.panels), acb(0)), self.error
        if not frequency.is_exact():
            error += sum(
                panel.mass * (frequency.rad() * (abs(panel.centre) + panel.half)).min(2) for panel in self.panels
            )
        return total + acb(arb(0, error.upper()), arb(0, error.upper()))

    @property
    def tolerance(self) -> arb:
        return self.scale * arb(2) ** -self.bits

    def _survey(self, low: arb, high: arb, stops: Sequence[arb]) -> tuple[arb, arb]:
        """A first idea of the integral's size, and of where it lies."""
        ends = [low, *stops]
        places = [((a + b) / 2, (b - a) / 2) for a, b in zip(ends, stops, strict=False)]
        places += [(x, x) for x in (arb(2) ** k for k in range(-30, 31, 2)) if low < x / 2 and 2 * x < high]
        sizes = [(abs(self.function(x.mid())) * length, x.mid()) for x, length in places]
        return max(((size.mid(), x) for size, x in sizes if size > 0), default=(arb(0), arb(1)))

    def _step_over(self, corner: arb, side: int) -> arb:
        """A point just beyond the corner's ball. The sliver left out goes into the error."""
        gap = (2 * corner.rad() + abs(corner).max(arb(2) ** -self.bits) * arb(2) ** -self.bits).upper()
        edge = (corner.mid() + side * gap).mid()
        near, far = (abs(self.function(x)) for x in (edge, (edge + side * 1024 * gap).mid()))
        self.error += gap * near * (2 if near <= 2 * far else 1000)
        return edge

    def _ascend_to(self, start: arb, stop: arb, last: bool) -> arb:
        end = self._step_over(stop, -1)
        while start < end:
            edge = end if start <= 0 or end < 3 * start else 2 * start
            self._cover(start, edge)
            start = edge
        return end if last else max(start, self._step_over(stop, 1))

    def _descend(self, edge: arb) -> None:
        regular, masses = self.function(arb(0)).is_finite(), []
        for _ in range(MAX_OCTAVES):
            if regular and self._fit(arb(0), edge) is not None:
                return
            masses.append(self._cover(edge / 2, edge))
            edge /= 2
            if not regular and len(masses) > _QUIET_OCTAVES and _remainder(masses) <= self.tolerance:
                break
        self.error += _remainder(masses)

    def _ascend(self, edge: arb, peak: arb) -> None:
        if edge <= 0:
            self._cover(edge, arb(1))
            edge = arb(1)
        masses: list[arb] = []
        quiet = 0
        while quiet < _QUIET_OCTAVES and len(masses) < MAX_OCTAVES:
            masses.append(self._cover(edge, 2 * edge))
            edge *= 2
            quiet = quiet + 1 if _remainder(masses) <= 4 * self.tolerance and edge > peak else 0
        self.error += _remainder(masses)

    def _cover(self, low: arb, high: arb) -> arb:
        """Fit the interval, halving it where needed. Returns a bound on the integral of |function| over it."""
        mass, pending = arb(0), [(low, high)]
        while pending:
            low, high = pending.pop()
            found = self._fit(low, high)
            if found is None:
                middle = ((low + high) / 2).mid()
                pending += [(middle, high), (low, middle)]
            else:
                mass += found
        return mass.upper()

    def _fit(self, low: arb, high: arb) -> arb | None:
        """Add one panel and return its mass, unless the interval must be halved."""
        width, bound = high - low, abs(self.function(low.union(high)))
        if bound * width <= self.tolerance / 64:
            self.error += bound * width
            return (bound * width).upper()
        final = self.samples > MAX_SAMPLES or width < abs(high) * arb(2) ** (4 - self.bits)
        samples = self._refined([], low, high)
        while True:
            finite = [sample for sample in samples if sample.is_finite()]
            if len(finite) < len(samples) - 2:
                raise Divergent
            size = max(abs(sample).upper() for sample in finite)
            if final:
                self.error += 4 * size * width
                return (size * width).upper()
            if len(finite) < len(samples) or self._may_hide_peak(bound, size, width):
                return None
            coefficients, degree = _chebyshev(samples), len(samples) - 1
            radii = sorted(sample.rad() for sample in samples)
            error = (2 * sum(map(abs, coefficients[3 * degree // 4 :])) + 8 * radii[-1]).upper()
            allowed = max((self.tolerance / width).upper(), size * arb(2) ** -self.bits, 64 * radii[degree // 2])
            if error <= allowed:
                self.panels.append(Panel(low, high, coefficients))
                self.error += error * width
                self.scale = max(self.scale, (self.panels[-1].mass / 8).mid())
                return self.panels[-1].mass
            foreseen = size * (error / size) ** (self.top_degree // degree)
            if degree == self.top_degree or (degree > _FIRST_DEGREE and foreseen > 1024 * allowed):
                return None
            samples = self._refined(samples, low, high)

    def _may_hide_peak(self, bound: arb, size: arb, width: arb) -> bool:
        """Whether ball arithmetic leaves room, between the samples, for values far above them."""
        bound = bound.upper()
        suspect = bound.is_finite() and bound > 16 * size and bound * width > self.tolerance
        self.searches += bool(suspect)
        return bool(suspect) and self.searches <= _PEAK_SEARCHES

    def _refined(self, samples: list[acb], low: arb, high: arb) -> list[acb]:
        """The values at twice as many Chebyshev points."""
        degree = 2 * (len(samples) - 1) if samples else _FIRST_DEGREE
        centre, half = (low + high) / 2, (high - low) / 2
        points = [high, *((centre + half * u).mid() for u in _nodes(degree, ctx.prec)[1:-1]), low]
        self.samples += len(points) - len(samples)
        return [samples[k // 2] if samples and k % 2 == 0 else self.function(x) for k, x in enumerate(points)]


def _remainder(masses: Sequence[arb]) -> arb:
    """What lies beyond the last octave if the masses keep falling as they have over the last few."""
    if masses[-1].is_zero():
        return arb(0)
    if len(masses) > _RISING_OCTAVES and masses[-1] > 0.99 * masses[-_RISING_OCTAVES] > 0:
        raise Divergent
    span = min(8, len(masses) - 1)
    ratio = (masses[-1] / masses[-1 - span]).root(span) if span else arb(1)
    return (4 * masses[-1] * ratio / (1 - ratio)).upper() if ratio < 1 else arb.pos_inf()
