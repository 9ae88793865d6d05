"""Digits beyond doubles on a mesh of one point: its edges as balls, and the orbit as polynomials of balls."""

from math import ceil, log10

import numpy as np
import sympy as sp
from flint import arb, arb_mat, arb_poly

from seasonal_symbolic.errors import PrecisionError
from seasonal_symbolic.integration import radau
from seasonal_symbolic.integration.orbit import Orbit, sizes
from seasonal_symbolic.language.nodes import TIME
from seasonal_symbolic.numerics.points import Points
from seasonal_symbolic.numerics.precision import working
from seasonal_symbolic.seasons.branches import choices, jumps_with
from seasonal_symbolic.seasons.mesh import Mesh
from seasonal_symbolic.seasons.pieces import pieces
from seasonal_symbolic.seasons.season import TRACK_MARGIN, has_kinks, seasons_in
from seasonal_symbolic.seasons.switches import unrolled
from seasonal_symbolic.seasons.taylor import Polynomials

MAX_DIGITS = 200
"""A request for more digits gets these."""
KINK_DIGITS = 22
"""What is left of an integral's digits if its kinks are located in doubles."""


def exact_edges(
    expressions: tuple[sp.Expr, ...],
    variables: tuple[sp.Symbol, ...],
    period: sp.Expr | None,
    points: Points,
    mesh: Mesh,
    digits: int,
    shifted: bool = False,
) -> np.ndarray:
    """The edges as balls. Jumps are exact, and so are the kinks in time if that many digits need it.

    If `shifted`, the other edges move by more than a kink may be misplaced, so that a second run shows what that does.
    """
    edges = unrolled(*expressions).exact_edges(mesh, points, period or sp.S.One)
    rounded, length = mesh.edges[0], mesh.period[0]
    free = np.array([edge.is_exact() for edge in edges]) & ~np.isin(rounded, _jumps(expressions, points, mesh))
    seasons = seasons_in(expressions, variables)
    moving = tuple(season for season in seasons if TIME in unrolled(season).program.symbols)
    if moving := moving if digits > KINK_DIGITS else tuple(dict.fromkeys(filter(None, map(choices, moving)))):
        for piece in pieces(moving, period, points.fixed)[1:]:
            near = abs(rounded - float(piece.start)).argmin()
            reach = length * (1e-6 if piece.switched else 1e-11)
            if free[near] and 0 < near < len(edges) - 1 and abs(rounded[near] - float(piece.start)) < reach:
                edges[near], free[near] = piece.start.mid(), False
            elif piece.switched and abs(edges[near] - piece.start).mid() > length * arb(10) ** -(digits + 2):
                raise PrecisionError("two jumps of the season are too close together to be told apart")
    if shifted:
        # The season itself counts the error of a jump with the state, which is far above that of a kink.
        loose = has_kinks(expressions, variables) and not jumps_with(expressions, variables)
        margin = length * (10 * TRACK_MARGIN if loose else 1e-13)
        room = np.minimum(mesh.width[0, :-1], mesh.width[0, 1:]) / 16
        edges[1:-1] += np.where(free[1:-1], np.minimum(margin, room), 0)
    return edges


def _jumps(expressions: tuple[sp.Expr, ...], points: Points, mesh: Mesh) -> np.ndarray:
    times = unrolled(*expressions).jumps(points, mesh.period)
    home = mesh.locate(times)
    both = mesh.edges[0, np.concatenate([home, home + 1])]
    return both[abs(both - times) < 1e-13 * mesh.period]


def polynomials(orbit: Orbit, digits: int) -> Polynomials:
    """The orbit of one point to about these digits everywhere. The result says how many it has."""
    system, digits = orbit.system, min(digits, MAX_DIGITS)
    if (known := orbit.refined.get("polynomials")) is not None and known[0] >= digits:
        return known[1]
    parts = 1 if digits <= 24 else 2 if digits <= 60 else 6
    mesh, nodes = orbit.track.mesh.split(np.array(parts)), ceil((digits + 2) / (0.85 + log10(parts)))
    if not radau.fits(mesh.width.size, nodes, len(system.names)):
        return polynomials(orbit, digits * 2 // 3)
    with working(digits + nodes + 10):
        edges = exact_edges(system.rates, system.names, system.period, orbit.points, mesh, 2 * digits)
        values = orbit.exactly(mesh, edges, nodes, digits + 2)
        firsts = system.starts(orbit.points, mesh, values, edges)
        table = np.concatenate([firsts[:, :, None], values], axis=2)[0].transpose(1, 0, 2)
        powers = arb_mat([[node**k for k in range(nodes + 1)] for node in (arb(0), *radau.exact_rule(nodes)[0])])
        terms = powers.solve(arb_mat(nodes + 1, table[0].size, table.ravel().tolist()), algorithm="approx")
        terms = np.array(terms.entries(), object).reshape(table.shape)
        # The last Chebyshev coefficient of a polynomial on [0, 1] is its leading one over 2^(2 degree - 1).
        tails = abs(terms[-1]) / sizes(values.astype(float))[0] * arb(2) ** (1 - 2 * nodes)
        tail = max(tails[~mesh.frozen[0]].flat, key=arb.mid) + arb(10) ** -(digits + 1)
        stretch = [arb_poly([0, 1 / width.mid()]) for width in np.diff(edges)]
        found = tuple(tuple(arb_poly(list(column))(u) for column in terms[:, k].T) for k, u in enumerate(stretch))
        reached = min(digits, int(-float(tail.log_base(10))), int(-log10(orbit.neglected[0] + 1e-300)))
    orbit.refined["polynomials"] = digits, Polynomials(system.names, tuple(edges), found, reached)
    return orbit.refined["polynomials"][1]
