"""The symbols and functions that the model language adds to SymPy."""

from collections.abc import Iterable
from typing import Any

import sympy as sp
from sympy.core.symbol import Str

TIME = sp.Symbol("t", real=True)
AGE = sp.Symbol("x", positive=True)
"""Time since entering a stage. It is special only in stages and kernels."""
LOCAL = sp.Dummy("u", real=True, dummy_index=1)
"""The fraction of the period since a piece of a table began. The index makes it the same in every process."""


class Window(sp.Function):
    """``Window(t, start, end, period)``: 1 on [start, end) of each period and 0 elsewhere.

    A window with end < start wraps round the end of the period.
    """

    nargs = 4
    is_real = is_nonnegative = True


class Impulse(Window):
    """Dirac's delta at one time in each period. As a season it is a window of no length, so it is 0 and has an edge."""

    @staticmethod
    def of(time: sp.Expr, period: sp.Expr) -> "Impulse":
        return Impulse(TIME, time, time, period)

    @property
    def time(self) -> sp.Expr:
        return self.args[1]

    @property
    def period(self) -> sp.Expr:
        return self.args[3]

    def _sympystr(self, printer: Any) -> str:
        return f"delta({printer.doprint(TIME - self.time)})"


class Delayed(sp.Function):
    """``Delayed(compartment, lag)``: its value at the time t - lag."""

    nargs = 2
    is_real = is_nonnegative = True

    @classmethod
    def eval(cls, compartment: sp.Expr, lag: sp.Expr) -> sp.Expr | None:
        if compartment.is_Add:
            return sp.Add(*(cls(part, lag) for part in compartment.args))
        return compartment if lag == 0 or compartment.is_number else None

    @property
    def compartment(self) -> sp.Symbol:
        return self.args[0]

    @property
    def lag(self) -> sp.Expr:
        return self.args[1]

    def _sympystr(self, printer: Any) -> str:
        return str(printer.doprint(as_written(self)))


def as_written(expression: sp.Expr) -> sp.Expr:
    """With plain functions of time for earlier values and pulses, to be shown: I(t - tau) and delta(t - date)."""
    earlier = {node: sp.Function(str(node.compartment))(TIME - node.lag) for node in expression.atoms(Delayed)}
    pulses = {pulse: sp.Function("delta")(TIME - pulse.time) for pulse in expression.atoms(Impulse)}
    return expression.xreplace(earlier | pulses)


class Pieces(sp.Atom):
    """The contents of a table: increasing fractions of the period, from 0, and an expression in `LOCAL` from each.

    It is an atom so that SymPy does not walk through hundreds of values at every substitution.
    """

    __slots__ = ("starts", "parts")
    starts: tuple[sp.Rational, ...]
    parts: tuple[sp.Expr, ...]

    def __new__(cls, starts: Iterable[sp.Rational], parts: Iterable[sp.Expr]) -> "Pieces":
        made = super().__new__(cls)
        made.starts, made.parts = tuple(map(sp.sympify, starts)), tuple(map(sp.sympify, parts))
        return made

    def __getnewargs__(self) -> tuple:
        return self.starts, self.parts

    def _hashable_content(self) -> tuple:
        return (_Contents((self.starts, self.parts)),)

    def _sympystr(self, printer: Any) -> str:
        return f"<{len(self.parts)} pieces>"


class _Contents(tuple):
    """Ordered by hash, which is all that SymPy needs to sort the arguments of a sum."""

    def __lt__(self, other: tuple) -> bool:
        return hash(self) < hash(other)

    def __gt__(self, other: tuple) -> bool:
        return hash(self) > hash(other)


class Tabulated(sp.Function):
    """``Tabulated(name, t, period, pieces)``: a periodic function, with a ``Str`` for a name, given by `Pieces`."""

    nargs = 4
    is_real = True

    @property
    def pieces(self) -> Pieces:
        return self.args[3]

    def _eval_evalf(self, prec: int) -> None:
        return None

    @classmethod
    def _should_evalf(cls, arg: sp.Basic) -> int:
        return -1


_MOD = Str("(mod)")


def sawtooth(time: sp.Expr, length: sp.Rational) -> Tabulated:
    """``mod(time, length)`` as a table. It has two pieces, since a table of one is taken not to jump."""
    return Tabulated(_MOD, time, length, Pieces((0, sp.S.Half), (length * LOCAL, length * LOCAL + length / 2)))


def is_sawtooth(node: sp.Basic) -> bool:
    return isinstance(node, Tabulated) and node.args[0] == _MOD


def sawtooth_clock(node: Tabulated) -> tuple[sp.Expr, sp.Expr]:
    """A time at which a sawtooth is 0, and the time that it takes to rise to its height."""
    speed = node.args[1].diff(TIME)
    return -node.args[1].xreplace({TIME: sp.S.Zero}) / speed, node.args[2] / speed


class IfElse(sp.Function):
    """``IfElse(high, low, then, otherwise, weak)``: `then` where high > low, or they are equal and `weak` is 1.

    The branch that does not hold need not have a value. Unlike min and max, it may jump where it changes branch.
    """

    nargs = 5
    is_real = True

    @classmethod
    def eval(cls, high: sp.Expr, low: sp.Expr, then: sp.Expr, otherwise: sp.Expr, weak: sp.Expr) -> sp.Expr | None:
        if then == otherwise:
            return then
        if (lead := high - low) == 0:
            return then if weak else otherwise
        if lead.is_number and (lead.is_positive or lead.is_negative):
            return then if lead.is_positive else otherwise
        return None

    @property
    def lead(self) -> sp.Expr:
        """Positive where the first branch holds. It is left as written, so that it shares its parts."""
        return sp.Add(self.args[0], sp.Mul(-1, self.args[1], evaluate=False), evaluate=False)

    def between(self, then: Any, otherwise: Any) -> sp.Expr:
        """The same choice between other branches."""
        return IfElse(*self.args[:2], then, otherwise, self.args[4])

    def _eval_derivative(self, symbol: sp.Symbol) -> sp.Expr | None:
        if self.lead.has(symbol) and self.lead.has(TIME):
            return None  # A jump moves, which the branches' derivatives do not show.
        return self.between(*(branch.diff(symbol) for branch in self.args[2:4]))

    def _eval_evalf(self, prec: int) -> None:
        return None

    @classmethod
    def _should_evalf(cls, arg: sp.Basic) -> int:
        return -1


class _Extreme:
    """SymPy's own min and max try to order their arguments at every substitution, which takes milliseconds each.

    These leave sums as they are, and are otherwise equal to SymPy's.
    """

    standard: Any
    args: tuple[sp.Expr, ...]

    def __new__(cls, *arguments: Any, evaluate: bool = True) -> Any:
        given = [sp.sympify(argument, strict=True) for argument in arguments]
        if evaluate and all(each.is_number or not each.has(sp.Add) for each in given):
            if not isinstance(ordered := cls.standard(*given), cls.standard):
                return ordered
            given = ordered.args
        return super().__new__(cls, *given, evaluate=False)  # type: ignore[call-arg]

    def __eq__(self, other: object) -> bool:
        return isinstance(other, self.standard) and self.args == other.args

    def __hash__(self) -> int:
        return sp.Basic.__hash__(self)


class Max(_Extreme, sp.Max):
    standard = sp.Max


class Min(_Extreme, sp.Min):
    standard = sp.Min


SWITCHES = (Window, Tabulated)
"""The functions that jump."""
KINKS = (sp.Abs, sp.Min, sp.Max, IfElse)
"""The functions that choose among branches."""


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


class Equilibrium(sp.Expr):
    """``Equilibrium(rates, unknowns, start, k)``: unknown k where the rates vanish, at a stable point near `start`."""

    is_real = is_commutative = True

    @property
    def free_symbols(self) -> set[sp.Basic]:
        return self.args[0].free_symbols - set(self.args[1])

    @property
    def compartment(self) -> sp.Symbol:
        return self.args[1][self.args[3]]

    def _sympystr(self, printer: Any) -> str:
        return f"equilibrium({self.compartment.name})"
