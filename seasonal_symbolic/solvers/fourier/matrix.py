"""The Fourier matrix of a problem, and its block continued fraction (Bacaër 2007, sections 3.2 and 3.3).

The matrix is M(u) = D - moves + u gains, with u = -1/R. For a growth rate u = r, and M(u) = D - moves - gains with
s + u for s. Either way x = M(u)^-1 1 is a positive function exactly when u is above the answer, and
Phi(u) = 1/mean(sum of x's components) rises through zero there.

Harmonics are grouped into a centre and two wings of blocks as wide as the band, so that M is block tridiagonal. The
wings are eliminated from the outside in. With real data one wing mirrors the other.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import sympy as sp

from seasonal_symbolic.errors import PrecisionError
from seasonal_symbolic.problem.problem import Problem
from seasonal_symbolic.solvers.fourier.blocks import Doubles

Stages = tuple[sp.Expr, ...]
Pieces = tuple[dict[Stages, np.ndarray], list[tuple[Any, Any]]]


class OutOfWork(PrecisionError):
    """A truncation has been factored as often as it may be."""


@dataclass(frozen=True)
class Tables:
    """A problem in numbers, at one or many parameter points."""

    problem: Problem
    arithmetic: Doubles
    turn: np.ndarray
    """i omega at each point."""
    coefficients: np.ndarray
    """Harmonics -band ... band of the terms' coefficients, with shape (points, terms, harmonics)."""
    transform: Callable[[Stages, np.ndarray], np.ndarray]
    """The product of the stages' transforms at an array of shape (points, harmonics)."""

    @property
    def band(self) -> int:
        return self.coefficients.shape[-1] // 2


class Signs(NamedTuple):
    """What x says about u at each point. Where it is neither above nor below, x is not resolved."""

    above: np.ndarray
    below: np.ndarray
    coarse: np.ndarray
    """Whether truncation, rather than rounding, limits what is known of x."""
    truncation: np.ndarray
    """The size of x's last harmonics, relative to x."""
    least: np.ndarray
    """The least value of x, smoothed by the stages, relative to its size."""


class _Wing(NamedTuple):
    inverses: list[Any]
    upward: list[Any]
    """Block k takes the wing's block k to the one inside it."""
    pulls: list[Any]


class Truncation:
    """M(u) on the harmonics -size ... size. `two_sided` lets u and the parameters be complex.

    It can be factored `eliminations` more times.
    """

    def __init__(self, tables: Tables, size: int, two_sided: bool = False, eliminations: float = math.inf) -> None:
        self.tables, self.problem, self.arithmetic = tables, tables.problem, tables.arithmetic
        self.size, self.two_sided, self.eliminations = size, two_sided, eliminations
        self.band = min(tables.band, 2 * size)
        self.length = (size - self.band // 2) // self.band if self.band else 0
        self.half = size - self.length * self.band if self.band else size
        self.groups = self._groups()
        places = np.arange((2 * self.half + 1) * self.problem.size).reshape(-1, self.problem.size)
        self.reversal, self.mean = places[::-1].ravel(), places[self.half]
        ones = np.zeros((1, 1, places.size, 1), self.arithmetic.dtype)
        ones[0, 0, self.mean] = 1
        self.ones = self.arithmetic.pack(ones)[0]
        self._unshifted: Pieces | None = None

    def _groups(self) -> dict[tuple[bool, Stages], np.ndarray]:
        """The terms that u multiplies or not, by their stages: arrays (harmonic, point, row, column), then a zero."""
        tables, count = self.tables, self.problem.size
        shape = (2 * self.band + 2, len(tables.turn), count, count)
        kept = tables.coefficients[..., tables.band - self.band : tables.band + self.band + 1].transpose(1, 2, 0)
        groups = {(False, ()): np.zeros(shape, self.arithmetic.dtype)} if not self.problem.moves else {}
        for index, term in enumerate(self.problem.terms):
            scaled = index < len(self.problem.gains) and not self.problem.growth
            if (scaled, term.stages) not in groups:
                groups[scaled, term.stages] = np.zeros(shape, self.arithmetic.dtype)
            groups[scaled, term.stages][:-1, :, term.row, term.column] += kept[index] if scaled else -kept[index]
        return groups

    def _pieces(self, shift: np.ndarray | None) -> Pieces:
        """The transforms, and the blocks: the centre, then for each wing the diagonal and the couplings."""
        laplace = self.tables.turn[:, None] * np.arange(-self.size, self.size + 1)
        laplace = laplace if shift is None else laplace + shift[:, None]
        transforms = self._transforms(laplace)
        centre = np.arange(-self.half, self.half + 1)[None]
        outer = np.arange(self.half + 1, self.size + 1).reshape(self.length, self.band or 1)
        pairs = [(centre, centre)]
        for wing in ([outer, -outer] if self.two_sided else [outer]) if self.length else []:
            pairs += [
                (wing, wing),
                (centre, wing[:1]),
                (wing[:1], centre),
                (wing[:-1], wing[1:]),
                (wing[1:], wing[:-1]),
            ]
        pack = self.arithmetic.pack
        arrays = (self._blocks(rows, columns, laplace, transforms) for rows, columns in pairs)
        return transforms, [(pack(fixed), None if slope is None else pack(slope)) for fixed, slope in arrays]

    def _transforms(self, laplace: np.ndarray) -> dict[Stages, np.ndarray]:
        return {stages: self._transform(stages, laplace) for stages in {stages for _, stages in self.groups if stages}}

    def _transform(self, stages: Stages, laplace: np.ndarray) -> np.ndarray:
        if self.two_sided:
            return self.tables.transform(stages, laplace)
        upper = self.tables.transform(stages, laplace[:, self.size :])
        return np.concatenate([upper[:, :0:-1].conj(), upper], axis=1)

    def _blocks(
        self, rows: np.ndarray, columns: np.ndarray, laplace: np.ndarray, transforms: dict[Stages, np.ndarray]
    ) -> tuple[np.ndarray, np.ndarray | None]:
        """The fixed part and the slope of the blocks between these rows and columns of harmonics.

        Blocks that are all alike come as one.
        """
        count, points = self.problem.size, len(laplace)
        offsets = rows[:1, :, None] - columns[:1, None, :]
        offsets = np.where(np.abs(offsets) <= self.band, offsets + self.band, -1)
        parts: dict[bool, np.ndarray] = {}
        for (scaled, stages), group in self.groups.items():
            part = group[offsets]
            if stages:
                part = part * transforms[stages].T[columns + self.size][:, None, :, :, None, None]
            parts[scaled] = parts[scaled] + part if scaled in parts else part
        if rows is columns:
            if self.problem.differential and len(parts[False]) == 1:
                parts[False] = np.repeat(parts[False], len(rows), axis=0)
            diagonal = np.einsum("bhhpnn->bhpn", parts[False])
            diagonal += laplace.T[rows + self.size][..., None] if self.problem.differential else 1
        shape = (points, rows.shape[1] * count, columns.shape[1] * count)
        arranged = {key: part.transpose(0, 3, 1, 4, 2, 5).reshape(len(part), *shape) for key, part in parts.items()}
        return arranged[False], arranged.get(True)

    def dense(self) -> tuple[np.ndarray, np.ndarray | None]:
        """The fixed part and the slope of the whole matrix; for a growth rate, M(0)."""
        harmonics = np.arange(-self.size, self.size + 1)[None]
        laplace = self.tables.turn[:, None] * harmonics
        fixed, slope = self._blocks(harmonics, harmonics, laplace, self._transforms(laplace))
        return fixed[0], None if slope is None else slope[0]

    def factor(self, unknown: np.ndarray) -> "Factors":
        self.eliminations -= 1
        if self.eliminations < 0:
            raise OutOfWork("the Fourier method cannot find the root within its limit on work")
        number = self.arithmetic.number(unknown)
        if not self.problem.growth and not self._unshifted:
            self._unshifted = self._pieces(None)
        transforms, pieces = self._unshifted or self._pieces(number)
        pencil = self.arithmetic.pencil
        blocks = [fixed if slope is None else pencil(fixed, slope, number) for fixed, slope in pieces]
        centre, wings = blocks[0][0], []
        for first in range(1, len(blocks), 5):
            wing, carried = self._eliminate(*blocks[first : first + 5])
            if not self.two_sided:
                carried = carried + self.arithmetic.mirror(carried, self.reversal, self.reversal)
            centre = centre - carried
            wings.append(wing)
        return Factors(self, transforms, self.arithmetic.inverse(centre), wings[0] if wings else _Wing([], [], []))

    def _eliminate(self, diagonal: Any, into_centre: Any, from_centre: Any, up: Any, down: Any) -> tuple[_Wing, Any]:
        """One wing's continued fraction, and what it takes from the centre."""
        product, inverse = self.arithmetic.product, self.arithmetic.inverse
        wing, carried = _Wing([], [], []), None
        for k in reversed(range(self.length)):
            block = diagonal[k % len(diagonal)]
            wing.inverses.append(inverse(block if carried is None else block - carried))
            wing.upward.append(up[(k - 1) % len(up)] if k else into_centre[0])
            wing.pulls.append(product(wing.inverses[-1], down[(k - 1) % len(down)] if k else from_centre[0]))
            carried = product(wing.upward[-1], wing.pulls[-1])
        return _Wing(*(blocks[::-1] for blocks in wing)), carried


class Factors:
    """M(u), eliminated. Functions are arrays (points, components, harmonics 0 ... size)."""

    def __init__(self, matrix: Truncation, transforms: dict[Stages, np.ndarray], inverse: Any, wing: _Wing) -> None:
        self.matrix, self.arithmetic = matrix, matrix.arithmetic
        self.transforms, self.inverse, self.wing = transforms, inverse, wing
        self.centre = self.arithmetic.product(inverse, matrix.ones)

    def characteristic(self) -> np.ndarray:
        """Phi(u), as a complex number."""
        return 1 / self.arithmetic.unpack(self.centre)[:, self.matrix.mean, 0].sum(axis=1)

    def response(self) -> np.ndarray:
        """x, up to a positive factor. Just above the answer it is nearly the eigenfunction."""
        return self._outward(self._with_mirror(self.centre), None)

    def solve(self, function: np.ndarray) -> np.ndarray:
        """M(u)^-1 applied to a real function, in doubles."""
        matrix, product = self.matrix, self.arithmetic.product
        points, flat = len(function), function.transpose(0, 2, 1)
        inner = np.concatenate([flat[:, matrix.half : 0 : -1].conj(), flat[:, : matrix.half + 1]], axis=1)
        partial: list[Any] = []
        carried: Any = 0
        for k in reversed(range(matrix.length)):
            start = matrix.half + 1 + k * matrix.band
            right = flat[:, start : start + matrix.band].reshape(points, -1, 1)
            partial.append(product(self.wing.inverses[k], right - carried))
            carried = product(self.wing.upward[k], partial[-1])
        right = inner.reshape(points, -1, 1) - (self._with_mirror(carried) if partial else 0)
        return self._outward(self._with_mirror(product(self.inverse, right)) / 2, partial[::-1])

    def _with_mirror(self, vector: Any) -> Any:
        return vector + self.arithmetic.mirror(vector, self.matrix.reversal, np.zeros(1, int))

    def _outward(self, centre: Any, partial: list[Any] | None) -> np.ndarray:
        blocks = [centre]
        for k, pull in enumerate(self.wing.pulls):
            pulled = self.arithmetic.product(pull, blocks[-1])
            blocks.append(partial[k] - pulled if partial else -pulled)
        column = np.concatenate([self.arithmetic.unpack(block) for block in blocks], axis=1)
        return column.reshape(len(column), -1, self.matrix.problem.size)[:, self.matrix.half :].transpose(0, 2, 1)

    def signs(self, function: np.ndarray | None = None) -> Signs:
        """Whether x, or another function, is positive. It is tested as the terms see it, smoothed by their stages,
        because that stays clear of zero where a coefficient vanishes."""
        matrix = self.matrix
        function = self.response() if function is None else function
        seen = dict.fromkeys((term.column, term.stages) for term in matrix.problem.terms) or {(0, ()): None}
        smoothed = [
            function[:, column] * self.transforms[stages][:, matrix.size :] if stages else function[:, column]
            for column, stages in seen
        ]
        tail = min(max(matrix.band, 2), matrix.size // 2) if matrix.band else 0
        least, rounding, truncation = self.arithmetic.profile(np.stack(smoothed, axis=1), tail)
        noise = rounding + truncation
        above, below = (least > noise).all(axis=1), (least < -noise).any(axis=1)
        return Signs(
            above, below, np.asarray((truncation > rounding).any(axis=1)), truncation.max(axis=1), least.min(axis=1)
        )
