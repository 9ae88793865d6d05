"""Roots in balls at the working precision: of a function of one variable, and of a system.

Each function says what its ball is proved to hold. A system's root is verified by Krawczyk's test (1969): if
x - Y f(x) + (1 - Y f'(X)) (X - x) lies inside the box X, then f has one zero in X and it lies in that image.
"""

from collections.abc import Callable, Sequence
from typing import Any

from flint import acb, acb_poly, arb, arb_mat, arb_poly, arb_series, ctx, fmpq, fmpq_poly

from seasonal_symbolic.numerics.precision import accurate_digits, to_rational, working, working_digits

_MOST_STEPS = 60


def largest_real_root(coefficients: Sequence[arb]) -> arb:
    """The largest real root of a polynomial, from its constant term up. NaN unless that root is simple.

    The midpoints only propose it. An interval Newton step proves that the ball holds a root, for all coefficients in
    their balls, and a second test that none lies above it.
    """
    if not all(coefficient.is_finite() for coefficient in coefficients):
        return arb.nan()
    exact = [to_rational(coefficient.real) for coefficient in coefficients]
    roots = fmpq_poly([fmpq(int(c.p), int(c.q)) for c in exact]).complex_roots()
    real = [root.real.mid() for root, _ in roots if root.imag.is_zero()]
    if not real:
        return arb.nan()
    root, polynomial = max(real), arb_poly([coefficient.real for coefficient in coefficients])
    reach = (4 * polynomial(root) / polynomial.derivative()(root)).abs_upper()
    around = root + arb(0, reach + (abs(root) * arb(2) ** (4 - ctx.prec)).abs_upper())
    found = root - polynomial(root) / polynomial.derivative()(around)
    proved = found.is_finite() and around.contains(found) and _is_last(polynomial, found)
    return found if proved else arb.nan()


def _is_last(polynomial: arb_poly, root: arb) -> bool:
    """Whether no real root lies above this one: the slope keeps its sign, or the other roots are isolated from it."""
    beyond = polynomial.derivative()(arb_poly([root, 1])).coeffs()
    if any(beyond[0] * side > 0 and all(c * side >= 0 for c in beyond) for side in (1, -1)):
        return True
    terms = polynomial.coeffs()
    while len(terms) > 2 and terms[0].is_zero() and root > 0:
        terms.pop(0)
    try:
        roots = acb_poly(terms).roots(tol=arb(2) ** (-ctx.prec // 4))
    except ValueError:
        return False
    return sum(other.imag.contains(0) and not other.real < root for other in roots) == 1


def falling_root(function: Callable[[arb], arb], low: arb) -> arb:
    """The zero of a function that falls all the way from `low`, which is negative, to infinity. NaN if none shows."""

    def value(point: arb) -> arb:
        return function(point).real

    left = right = arb(2) ** -20
    for _ in range(200):
        if value(right) < 0:
            break
        right *= 2
    for _ in range(200):
        if value(left) > 0:
            break
        left = (2 * left - 1 if 2 * left - 1 > low else (left + low) / 2).mid()
    at_left, at_right = value(left), value(right)
    if not (at_left > 0 and at_right < 0):
        return arb.nan()
    return illinois(value, left, right, at_left.mid(), at_right.mid())


def illinois(value: Callable[[arb], arb], old: arb, new: arb, at_old: arb, at_new: arb) -> arb:
    """False position within a bracket, ending with an interval whose ends are shown to differ in sign."""
    bracket = old.union(new)
    for turn in range(200 + ctx.prec):
        point = ((old + new) / 2 if turn % 4 == 3 else (old * at_new - new * at_old) / (at_new - at_old)).mid()
        at_point = value(point)
        if at_point.contains(0):
            for bits in (10, 30, ctx.prec // 2):
                reach = abs(point) * arb(2) ** (bits - ctx.prec)
                if value((point - reach).mid()) > 0 > value((point + reach).mid()):
                    return point + arb(0, 2 * reach)
            break
        old, at_old = (old, at_old / 2) if (at_point > 0) == (at_new > 0) else (new, at_new)
        new, at_new = point, at_point.mid()
        bracket = old.union(new)
        if accurate_digits(bracket) >= working_digits() - 2:
            break
    return bracket


def bracketed_newton(function: Callable[[arb], tuple[arb, arb]], low: arb, high: arb, *, rising: bool) -> arb:
    """The one zero in a bracket of a function that gives its value and its slope. The radius is the last step."""
    point, tiny = ((low + high) / 2).mid(), (high - low + abs(high)) * arb(2) ** (2 - ctx.prec)
    for _ in range(2 * ctx.prec):
        value, slope = function(point)
        step = value / slope
        if value.contains(0) or abs(step) < tiny or high - low < tiny:
            return arb(point, step.abs_upper().min(high - low) + tiny) if step.is_finite() else low.union(high)
        low, high = (point, high) if (value < 0) == rising else (low, point)
        point = (point - step).mid()
        if not low < point < high:
            point = ((low + high) / 2).mid()
    return low.union(high)


def secant(
    function: Callable[[acb], acb], old: acb, new: acb, tolerance: arb, *, steps: int, reach: arb | None = None
) -> acb | None:
    """A complex zero by the secant method, as a midpoint with no bound on its error.

    None if no step falls below the tolerance, or if one leads beyond reach of the first point.
    """
    first, at_old = old, function(old)
    for _ in range(steps):
        at_new = function(new)
        if at_new.is_zero():
            return new
        old, new, at_old = new, (new - at_new * (new - old) / (at_new - at_old)).mid(), at_new
        if not new.is_finite() or reach is not None and not abs(new - first) < reach:
            return None
        if abs(new - old) < tolerance:
            return new
    return None


def system_root(function: Callable[[list[Any]], list[Any]], start: Sequence[arb]) -> tuple[list[arb], arb_mat] | None:
    """Balls that hold one zero, which Newton's method reaches from a positive start, and the Jacobian on them.

    The function takes and gives balls or their series. None if no zero is verified.
    """
    point = arb_mat([[x.mid()] for x in start])
    try:
        for _ in range(_MOST_STEPS):
            inverse = _jacobian(function, point).mid().inv().mid()
            step = inverse * arb_mat([[height] for height in function(point.entries())])
            pairs = list(zip(point.entries(), step.entries(), strict=True))
            if all(dx.contains(0) or abs(dx) < abs(x) * arb(2) ** (8 - ctx.prec) for x, dx in pairs):
                break
            # No step takes more than nine tenths of a positive component.
            share = min([arb(1), *((0.9 * x / dx).mid() for x, dx in pairs if dx > 0.9 * x > 0)])
            point = (point - step * share).mid()
        else:
            return None
    except (ZeroDivisionError, ValueError):
        return None
    reach = arb_mat([[arb(0, 16 * dx.abs_upper() + x.abs_upper() * arb(2) ** (12 - ctx.prec))] for x, dx in pairs])
    box = point + reach
    slopes = _jacobian(function, box)
    image = point - step + (1 - inverse * slopes) * (box - point)
    inside = all(outer.contains_interior(inner) for outer, inner in zip(box.entries(), image.entries(), strict=True))
    return (image.entries(), slopes) if inside else None


def _jacobian(function: Callable[[list[Any]], list[Any]], point: arb_mat) -> arb_mat:
    columns = []
    with working(working_digits(), terms=2):
        for k in range(point.nrows()):
            moved = [arb_series([x, 1], prec=2) if j == k else x for j, x in enumerate(point.entries())]
            columns.append([height[1] if isinstance(height, arb_series) else arb(0) for height in function(moved)])
    return arb_mat(columns).transpose()
