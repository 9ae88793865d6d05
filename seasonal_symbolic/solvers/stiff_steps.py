"""The propagator over a stiff step, at a cost that grows only with the logarithm of the rates.

Write P_h(u) for the propagator from u to u + h. However fast the rates, the logarithms of its entries vary with u
only as fast as the seasons do. So P_h is known from its values at a few Chebyshev nodes, and
P_2h(u) = P_h(u + h) P_h(u) doubles h until it spans the step. The error is estimated, not bounded.
"""

from collections.abc import Callable, Sequence
from functools import lru_cache

from flint import arb, arb_mat, ctx

_TAIL = 3
"""The last Chebyshev coefficients, whose sizes stand for the error of an interpolation."""


def doubled(short: Callable[[arb, arb], arb_mat], levels: int, nodes: int, tolerance: arb) -> arb_mat | None:
    """The propagator over [0, 1] from ``short(u, 2^-levels)``, or None if the nodes cannot follow it.

    The tolerance is the relative error allowed in each entry, for each short step.
    """
    width = arb(2) ** -levels
    samples = [short(node * (1 - width), width) for node in _nodes(nodes, ctx.prec)]
    size, error = samples[0].nrows(), arb(0)
    signs = [entry.mid().sgn() for entry in samples[0].entries()]
    for level in range(levels, 0, -1):
        logarithms = _logarithms(samples, signs)
        if logarithms is None:
            return None
        series = _analysis(nodes, ctx.prec) * logarithms.mid()
        tail = max(entry.abs_upper() for entry in series.entries()[-_TAIL * size**2 :])
        noise = max(entry.rad() for entry in logarithms.entries()) if level == levels else arb(0)
        if not tail <= (tolerance + error + noise) * 2 or not noise < 1:
            return None
        error, tolerance = 2 * (error + 4 * tail + 4 * noise), 2 * tolerance
        rows = (_synthesis(nodes, level, ctx.prec) * series.mid()).tolist()
        shifted = [arb_mat(size, size, [s * x.mid().exp() for s, x in zip(signs, row, strict=True)]) for row in rows]
        samples = [later * earlier for earlier, later in zip(shifted[::2], shifted[1::2], strict=True)]
    spread = arb(0, error.abs_upper()).exp()
    return (shifted[1] * spread) * (shifted[0] * spread)


def _logarithms(samples: Sequence[arb_mat], signs: Sequence[arb]) -> arb_mat | None:
    """A row for each sample, with 0 for an entry that is always zero. None if an entry does not keep its sign."""
    rows = []
    for sample in samples:
        pairs = zip(signs, sample.entries(), strict=True)
        rows.append([x if sign.is_zero() and x.is_zero() else (sign * x).log() for sign, x in pairs])
    return arb_mat(rows) if all(entry.is_finite() for row in rows for entry in row) else None


@lru_cache(maxsize=8)
def _nodes(count: int, bits: int) -> list[arb]:
    """Chebyshev nodes in [0, 1]. Here and below, `bits` keeps the cache from serving another precision."""
    return [((1 + (arb(2 * k + 1) / (2 * count)).cos_pi()) / 2).mid() for k in range(count)]


@lru_cache(maxsize=8)
def _analysis(count: int, bits: int) -> arb_mat:
    """From values at the nodes to Chebyshev coefficients."""
    rows = [
        [(arb(j * (2 * k + 1)) / (2 * count)).cos_pi() * (2 if j else 1) for k in range(count)] for j in range(count)
    ]
    return (arb_mat(rows) / count).mid()


@lru_cache(maxsize=64)
def _synthesis(count: int, level: int, bits: int) -> arb_mat:
    """From the coefficients of P_h, where h = 2^-level, to P_h(u) and P_h(u + h) at each node u of P_2h."""
    h, rows = arb(2) ** -level, []
    for node in _nodes(count, bits):
        for u in (node * (1 - 2 * h), node * (1 - 2 * h) + h):
            row = [arb(1), (2 * u / (1 - h) - 1).mid()]
            while len(row) < count:
                row.append((2 * row[1] * row[-1] - row[-2]).mid())
            rows.append(row)
    return arb_mat(rows)
