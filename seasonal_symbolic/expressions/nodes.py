"""The symbols and functions that the model language adds to SymPy."""

import sympy as sp

TIME = sp.Symbol("t", real=True)
AGE = sp.Symbol("x", positive=True)
"""Time since entering a stage. It is special only in stages and kernels."""
LOCAL = sp.Dummy("u", real=True, dummy_index=1)
"""Time since the start of a piece of a `Tabulated` function. The index makes it the same in every process."""


class Window(sp.Function):
    """``Window(t, start, end, period)``: 1 on [start, end) of each period and 0 elsewhere.

    A window with end < start wraps round the end of the period.
    """

    nargs = 4
    is_real = is_nonnegative = True


class Tabulated(sp.Function):
    """``Tabulated(name, t, period, starts, pieces)``: a periodic function given piece by piece.

    `name` is a ``Str``. `starts` is a ``Tuple`` of increasing fractions of the period, the first of them 0.
    `pieces` is a ``Tuple`` of analytic expressions in `LOCAL`, one for each start.
    """

    nargs = 5
    is_real = True

    @property
    def free_symbols(self) -> set[sp.Basic]:
        return set(super().free_symbols) - {LOCAL}

    def _eval_evalf(self, prec: int) -> None:
        return None


class LargestRoot(sp.Expr):
    """``LargestRoot(expression, unknown[, low])``: the largest real zero of the expression in the unknown.

    The expression is a polynomial, or else falls steadily as the unknown rises from `low`, which is negative.
    """

    is_real = is_commutative = True

    @property
    def free_symbols(self) -> set[sp.Basic]:
        return self.args[0].free_symbols - {self.args[1]}

    def _eval_derivative(self, symbol: sp.Symbol) -> sp.Expr:
        expression, unknown = self.args[:2]
        return (-expression.diff(symbol) / expression.diff(unknown)).xreplace({unknown: self})
