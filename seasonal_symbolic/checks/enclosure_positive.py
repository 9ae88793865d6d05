"""Proved bounds on a real trigonometric polynomial."""

from collections.abc import Sequence

from flint import acb, arb, arb_poly

from seasonal_symbolic.numerics.precision import working, working_digits

Wave = Sequence[acb]
"""The harmonics c_0, c_1, ... of the real function sum(c_j exp(i j u)), where c_-j is the conjugate of c_j."""

_MAX_HALVINGS = 60


def amplitude(wave: Wave) -> arb:
    """An upper bound on the function's size."""
    return sum((c.abs_upper() * (2 if j else 1) for j, c in enumerate(wave)), arb(0))


def lower_bound(wave: Wave) -> arb:
    """A positive number that the function never falls below, or 0 if none is proved."""
    plain = (wave[0].real - amplitude([acb(0), *wave[1:]])).lower()
    if 100 * plain > wave[0].real > 0:
        return plain
    digits, most = 15, working_digits()
    while True:
        with working(min(digits, most)):
            found = _by_cells(wave)
        if found is not None or digits >= most:
            return arb(0) if found is None else found
        digits *= 3


def _by_cells(wave: Wave) -> arb | None:
    """The bound from Taylor polynomials on equal cells, or None if the precision leaves the sign open."""
    cells = 2 ** (4 * len(wave)).bit_length()
    terms = [c * (2 if j else 1) for j, c in enumerate(wave)]
    columns = [_at_cells(terms, cells)]
    if any(height < 0 for height in columns[0]):
        return arb(0)
    if not all(height > 2**16 * height.rad() for height in columns[0]):
        return None
    noise, turn = max(height.rad() for height in columns[0]), acb(0, arb.pi() / cells)
    while True:
        terms = [c * turn * j / len(columns) for j, c in enumerate(terms)]
        remainder = sum((c.abs_upper() for c in terms), arb(0))
        if not remainder > noise:
            break
        columns.append(_at_cells(terms, cells))
    least = arb.pos_inf()
    for first, *rest in zip(*columns, strict=True):
        bound = _on_cell(arb_poly([first + arb(0, remainder.abs_upper()), *rest]), _MAX_HALVINGS)
        if bound is None:
            return None
        least = least.min(bound)
    return least.lower()


def _at_cells(terms: Sequence[acb], cells: int) -> list[arb]:
    """The real part of sum(terms[j] exp(i j u)) at the middle of each cell."""
    return [value.real for value in acb.dft([c.conjugate() for c in terms] + [acb(0)] * (cells - len(terms)))]


def _on_cell(polynomial: arb_poly, halvings: int) -> arb | None:
    """A positive lower bound between -1 and 1."""
    middle, *rest = polynomial.coeffs()
    bound = (middle - sum(map(arb.abs_upper, rest), arb(0))).lower()
    if not middle > 4 * middle.rad() or not halvings:
        return None
    if 4 * bound > middle:
        return bound
    left = _on_cell(polynomial(arb_poly([-0.5, 0.5])), halvings - 1)
    right = None if left is None else _on_cell(polynomial(arb_poly([0.5, 0.5])), halvings - 1)
    return None if left is None or right is None else left.min(right)
