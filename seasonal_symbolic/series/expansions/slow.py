"""Slow seasons: delta y' = A(t) y with A = F/R - V, in powers of delta.

At order 0, R is the value at which the frozen growth rate lambda(t), the largest eigenvalue of A(t), has mean 0. With
the frozen Perron vectors, u v = 1, and S the inverse of A - lambda off v, the growth rate is

    mean(lambda) - delta mean(u v') + delta^2 mean(u' S v') + ...

and R follows from setting that to 0 order by order. The corrections need a simple lambda and continuous vectors. For a
kernel, lambda solves f(t) G(lambda) = R, where G is the Laplace transform. A term with a delay tau has the factor
exp(-lambda tau).
"""

import sympy as sp

from seasonal_symbolic.algebra.rational import factored
from seasonal_symbolic.language.compact import Eigenvalue, Inverse, NullVector, Product, Transpose
from seasonal_symbolic.language.formula import Formula
from seasonal_symbolic.language.nodes import LargestRoot, Min
from seasonal_symbolic.language.periodic import derivative, mean
from seasonal_symbolic.numerics.evaluate import Values
from seasonal_symbolic.series.expansions.page import Page
from seasonal_symbolic.stages.transforms import abscissa, laplace

MAX_ORDER = 2
_FROZEN = "growth rate if the season stayed as it is at time t"


def formula(page: Page, order: int, values: Values) -> Formula:
    block = page.block
    if block.lags:
        rate, first = _of_delays(page), None
    else:
        rate, first = _of_equations(page) if block.differential else _of_kernel(page, values)
    rate = page.function("lambda", rate, _FROZEN, *[page.unknown] * (not block.growth))
    if first is None:
        first = mean(rate) if block.growth else LargestRoot(mean(rate), page.unknown)
    if not order or block.size == 1:
        return page.formula([first, *[sp.S.Zero] * order])
    first = page.names.name("r_0" if block.growth else "rho_0", first, "limit of slow seasons", real=True)
    later = _corrections(page, rate.xreplace({page.unknown: first}), first)[:order]
    return page.formula([first, *later]) if block.growth else page.formula([sp.S.One, *later], first)


def rates(page: Page) -> sp.Matrix:
    """A(t), written out."""
    block = page.block
    return page.matrix(block.gains, sp.S.One if block.growth else 1 / page.unknown) + page.matrix(block.moves)


def _loop(matrix: sp.Matrix) -> sp.Expr | None:
    """The product of the entries off the diagonal, if they make one loop."""
    links = [entry for (row, column), entry in matrix.todok().items() if row != column]
    return sp.Mul(*links) if len(links) == matrix.rows else None


def solved(page: Page, rate: sp.Expr) -> sp.Expr | None:
    """The answer of one compartment with this growth rate, where it is a root of a quotient of means or a quadratic."""
    if page.block.growth:
        return page.mean(rate)
    parts: dict[int, sp.Expr] = {}
    for term in sp.Add.make_args(rate):
        rest, power = term.as_coeff_exponent(page.unknown)
        if rest.has(page.unknown):
            return None
        parts[-int(power)] = parts.get(-int(power), sp.S.Zero) + rest
    loss = page.mean(-parts.pop(0, sp.S.Zero))
    if len(parts) == 1:
        ((power, gain),) = parts.items()
        return root_of(page.mean(gain) / loss, power)
    if parts.keys() != {1, 2}:
        return None
    one, two = (
        page.names.name(f"T_{k}", page.mean(parts[k]) / loss, f"cases in {k} step{'s' * (k - 1)}") for k in (1, 2)
    )
    return (one + sp.sqrt(one**2 + 4 * two)) / 2


def root_of(base: sp.Expr, degree: sp.Expr | int) -> sp.Expr:
    """Kept whole, where SymPy would take the root of each factor."""
    return base if degree == 1 else sp.Pow(base, 1 / sp.S(degree), evaluate=not base.is_Mul)


def _mean_root(page: Page, product: sp.Expr, degree: sp.Expr | int) -> tuple[sp.Expr, sp.Expr]:
    """A positive constant factor of the product, and the mean of the root of the rest."""
    constant = sp.Mul(
        *(factor for factor in sp.Mul.make_args(product) if factor.is_positive and not page.varies(factor))
    )
    season = product / constant
    return page.shown(constant), page.mean(season) if degree == 1 else mean(root_of(page.shown(season), degree))


def _of_equations(page: Page) -> tuple[sp.Expr, sp.Expr | None]:
    """The frozen growth rate, and order 0 if that is explicit."""
    matrix, unknown, count = rates(page), page.unknown, page.block.size
    if count == 1:
        return page.shown(matrix[0]), solved(page, matrix[0])
    losses, product = [-matrix[k, k] for k in range(count)], _loop(matrix)
    if product is None:
        meaning = f"rates among {', '.join(page.block.names)}"
        shown = sp.ImmutableMatrix(matrix.applyfunc(page.shown))
        return Eigenvalue(page.function("A", shown, meaning, *[unknown] * (not page.block.growth))), None
    gain, power = product.as_coeff_exponent(unknown)
    plain = not gain.has(unknown)
    around = (
        page.season(gain, "product of the rates round the loop", "P") * unknown**power if plain else page.shown(product)
    )
    shown = list(map(page.shown, losses))
    if len(set(losses)) == 1:
        rate = root_of(around, count) - shown[0]
        if not plain or losses[0].has(unknown):
            return rate, None
        (constant, root), loss = _mean_root(page, gain, count), page.mean(losses[0])
        if page.block.growth:
            return rate, root_of(constant, count) * root - loss
        return rate, root_of(constant * (root / loss) ** count, -power)
    if count == 2:
        root = sp.sqrt((shown[0] - shown[1]) ** 2 + 4 * around)
        return sp.Mul(sp.S.Half, root - shown[0] - shown[1], evaluate=False), None
    z = page.names.letter("z", "s", "p", real=True)
    return LargestRoot(around - sp.Mul(*(z + loss for loss in shown)), z, -Min(*set(shown), evaluate=False)), None


def _of_delays(page: Page) -> sp.Expr:
    """The rate z that is the largest eigenvalue of the frozen matrix, once each delayed term is discounted by it."""
    block, z = page.block, page.names.letter("z", "s", "p", real=True)
    divisor, (prompt, late) = sp.S.One if block.growth else page.unknown, (sp.zeros(block.size) for _ in range(2))
    for terms, factor in ((block.gains, 1 / divisor), (block.moves, sp.S.One)):
        for term in terms:
            matrix, discount = (prompt, 1) if term.lag is None else (late, sp.exp(-z * page.shown(term.lag)))
            matrix[term.row, term.column] += page.season(term.coefficient, "a rate") * factor * discount
    losses = [-entry for entry in prompt.diagonal()]
    floor, matrix = -Min(*dict.fromkeys(losses), evaluate=len(set(losses)) == 1), prompt + late
    if block.size == 1:
        return LargestRoot(matrix[0] - z, z, floor)
    if not any(late.diagonal()) and (product := _loop(matrix)) is not None:
        return LargestRoot(sp.powsimp(product, combine="exp") - sp.Mul(*(z + loss for loss in losses)), z, floor)
    meaning = f"rates among {', '.join(block.names)}, with the delayed ones discounted"
    rates = page.function("A", sp.ImmutableMatrix(matrix), meaning, z, *divisor.free_symbols)
    return LargestRoot(Eigenvalue(rates) - z, z, floor)


def _of_kernel(page: Page, values: Values) -> tuple[sp.Expr, sp.Expr | None]:
    block, z = page.block, page.names.letter("z", "s", "p", real=True)
    divisor, matrix = sp.S.One if block.growth else page.unknown, sp.zeros(block.size)
    for term in block.terms:
        transform = sp.Mul(*(laplace(stage, z) for stage in term.stages))
        matrix[term.row, term.column] += page.shown(term.coefficient * transform) / (
            divisor if term in block.gains else 1
        )
    floor = sp.Max(*(abscissa(term.stages, values) for term in block.terms))
    radius = matrix[0] if block.size == 1 else _loop(matrix) if not any(matrix.diagonal()) else None
    if radius is None:
        meaning = f"transforms of the kernel among {', '.join(block.names)}"
        radius = Eigenvalue(page.function("K", sp.ImmutableMatrix(matrix), meaning, z, *divisor.free_symbols))
    rate = LargestRoot(radius - 1, z, floor)
    if len(block.terms) > 1 or transform.has(sp.Integral):
        return rate, None
    # Equal stages, or one gamma density: G(z) = G(0) (1 + z/b)^-n.
    line = factored(-transform / transform.diff(z))
    slope = factored(line.diff(z))
    if slope == 0 or slope.has(z):
        return rate, None
    total, loss = sp.Mul(*(laplace(stage, sp.S.Zero) for stage in term.stages)), factored(line.xreplace({z: 0}) / slope)
    constant, root = _mean_root(page, term.coefficient, 1 / slope)
    total = page.shown(total) * constant
    return rate, loss * (root_of(total, 1 / slope) * root - 1) if block.growth else total * root ** (1 / slope)


def _corrections(page: Page, rate: sp.Expr, first: sp.Expr) -> list[sp.Expr]:
    """Orders 1 and 2: of R relative to order 0, and of the growth rate as they are."""
    block, names = page.block, page.names

    def named(label: str, matrix: sp.Matrix, meaning: str) -> sp.Expr:
        return page.function(label, sp.ImmutableMatrix(matrix.applyfunc(page.shown)), meaning)

    gains = named("F", page.matrix(block.gains), f"new infections in {', '.join(block.names)}")
    losses, divisor = named("V", -page.matrix(block.moves), "transitions"), sp.S.One if block.growth else first
    singular = page.function("M", losses - gains / divisor + rate, "frozen operator")
    v = page.function("v", NullVector(singular), "right Perron vector, whose entries add up to 1")
    left = page.function("y", NullVector(Transpose(singular)), "left Perron vector")
    u = page.function("u", left / Product(Transpose(left), v), "the same, scaled to v")
    inverse, drift = Inverse(singular + Product(v, Transpose(u))), Product(Transpose(u), derivative(v))
    if block.growth:
        lag = page.function("w", Product(inverse, drift * v - derivative(v)), "lag of the cases behind v")
        return [-mean(drift), mean(Product(Transpose(derivative(u)), lag))]
    infection = Product(Transpose(u), gains, v)
    scale = names.name("N", mean(infection), "normalising factor", real=True)
    shift = names.name("nu", mean(drift) / scale, "order 1 of 1/R", real=True)
    forcing = shift * Product(gains, v) + (drift - shift * infection) * v - derivative(v)
    lag = page.function("w", Product(inverse, forcing), "lag of the cases behind v")
    second = mean(Product(Transpose(derivative(u)), lag) + shift * Product(Transpose(u), gains, lag))
    return [-first * shift, first**2 * shift**2 + first * second / scale]


def frozen_mean(page: Page) -> Formula:
    """The mean over the period of the R that the model would have if the season stayed as it is. It is no threshold."""
    block, unknown = page.block, page.unknown
    gains, moves = (
        page.matrix(
            [type(t)(t.row, t.column, t.coefficient * sp.Mul(*(laplace(s, 0) for s in t.stages))) for t in terms]
        )
        for terms in (block.gains, block.moves)
    )
    losses = -moves if block.differential else sp.eye(block.size) - moves
    product = None if any(gains.diagonal()) else _loop(gains / unknown - losses)
    gain, power = (product or unknown).as_coeff_exponent(unknown)
    if block.size == 1:
        frozen = page.shown(gains[0] / losses[0])
    elif product is not None and not gain.has(unknown):
        frozen = root_of(page.shown(gain / sp.Mul(*losses.diagonal())), -power)
    else:
        shown = (sp.ImmutableMatrix(matrix.applyfunc(page.shown)) for matrix in (gains, losses))
        top, bottom = (page.function(label, matrix, "") for label, matrix in zip("FV", shown, strict=True))
        frozen = Eigenvalue(Product(top, Inverse(bottom)))
    return page.formula([mean(frozen)])
