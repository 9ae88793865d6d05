"""Roots in balls at the working precision: of a function of one variable, and of a system.

Each function says what its ball is proved to hold. A system's root is verified by Krawczyk's test (1969): if
x - Y f(x) + (1 - Y f'(X)) (X - x) lies inside the box X, then f has one zero in X and it lies in that image.
"""

from collections.abc import Callable, Sequence
from typing import Any

from flint import arb, arb_mat, arb_series, ctx

from seasonal_symbolic.numerics.precision import working, working_digits

_MOST_STEPS = 60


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
