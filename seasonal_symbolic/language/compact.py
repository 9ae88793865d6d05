"""What a compact formula adds to the model language: complex parts, named functions, matrices and harmonics.

SymPy leaves each of these nodes as it is written. A matrix or a vector is a plain symbol whose definition is one,
so that only `Product` keeps an order. `series.compact.lowering` turns them all into what `Program` evaluates.
"""

from functools import lru_cache
from typing import Any

import sympy as sp


class _AsWritten(sp.Function):
    is_commutative = True

    @classmethod
    def eval(cls, *arguments: Any) -> Any:
        return None

    def _eval_evalf(self, prec: int) -> None:
        return None

    @classmethod
    def _should_evalf(cls, arg: sp.Basic) -> int:
        return -1


class re(_AsWritten, sp.re):  # noqa: N801 - printers and `Program` know a function by its name.
    """The real part. SymPy's own would multiply its argument out."""


class conjugate(_AsWritten, sp.conjugate):  # noqa: N801
    """The complex conjugate."""


class Abs(_AsWritten, sp.Abs):
    """The modulus of a complex number."""

    def _eval_power(self, exponent: sp.Expr) -> None:
        return None


class Unit(sp.Symbol):
    """The imaginary unit under a name, for plain text."""


class Typed(sp.Symbol):
    """A positive number that is shown as the decimal that the user typed, which is its name."""

    @property
    def value(self) -> sp.Rational:
        return sp.Rational(self.name)


class Call(_AsWritten):
    """``Call(name, argument)``: a definition whose value is a ``Lambda``, at one argument."""

    @classmethod
    def eval(cls, *arguments: Any) -> Any:
        return arguments[0](*arguments[1:]) if isinstance(arguments[0], sp.Lambda) else None


class Harmonic(_AsWritten):
    """``Harmonic(shown, j, season, period)``: the mean over the period of season(t) exp(-2 pi i j t/period).

    `shown` is the season in the user's own names.
    """


class Product(_AsWritten):
    """Matrices and vectors, multiplied in this order."""


class Inverse(_AsWritten):
    """The inverse of a matrix. A number that is added to a matrix stands for that multiple of the identity."""


class Transpose(_AsWritten):
    """A column as a row."""


class Eigenvalue(_AsWritten):
    """The largest real eigenvalue of a matrix that has no negative entry off its diagonal."""


class NullVector(_AsWritten):
    """A column that a singular irreducible matrix takes to 0. No formula depends on its scale."""


MATRIX_NODES = (Product, Inverse, Transpose, Eigenvalue, NullVector, sp.ImmutableMatrix)


@lru_cache(maxsize=2**16)
def is_complex(node: sp.Basic) -> bool:
    """Whether the value may have an imaginary part. A name that is not marked as real has one."""
    if node.is_Symbol:
        return not node.is_real
    if isinstance(node, Harmonic):
        return node.args[1] != 0
    return node is sp.I or not isinstance(node, sp.re | sp.im | sp.Abs) and any(map(is_complex, node.args))
