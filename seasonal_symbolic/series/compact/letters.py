"""Exact arithmetic on named complex numbers, vectors and matrices, none of which is ever taken apart.

A value is a sum of terms: a fraction, times a product of numbers, times a word of matrices in their order.
"""

from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import reduce
from operator import mul
from statistics import mode

import sympy as sp

from seasonal_symbolic.language.compact import Abs, Call, Product, Transpose, conjugate, is_complex, re
from seasonal_symbolic.language.formula import size, times
from seasonal_symbolic.series.arithmetic import Arithmetic, Scalar
from seasonal_symbolic.series.spaces import Function, Space

DIVISOR = "divisor"
"""The label of a value that is divided by."""
_MOST_GATHERED = 60

Word = tuple[sp.Expr, ...]
Terms = dict[tuple[sp.Expr, Word], sp.Rational]
Namer = Callable[[str, "Value"], "Value"]
"""Takes the recursion's label for a value, and gives the value under a name or as it is."""


@dataclass(frozen=True, slots=True)
class Value:
    letters: "Letters"
    terms: Terms

    @property
    def real(self) -> "Value":
        return self.letters.summed(self.letters.real_part(*key, number) for key, number in self.terms.items())

    def conjugate(self) -> "Value":
        return self.letters.summed(
            (_conjugate(product), tuple(map(_conjugate, word)), number)
            for (product, word), number in self.terms.items()
        )

    def __bool__(self) -> bool:
        return bool(self.terms)

    def __neg__(self) -> "Value":
        return Value(self.letters, {key: -number for key, number in self.terms.items()})

    def __add__(self, other: "Value") -> "Value":
        return self.letters.total([self, other])

    def __sub__(self, other: "Value") -> "Value":
        return self + -other

    def __mul__(self, other: "Value") -> "Value":
        return self.letters.summed(
            (first * second, (*left, *right), a * b)
            for (first, left), a in self.terms.items()
            for (second, right), b in other.terms.items()
        )

    def __truediv__(self, other: "Value") -> "Value":
        if not other:
            raise ZeroDivisionError
        return self * self.letters.whole(1 / self.letters.expression(self.letters.settle(other, DIVISOR)))


class Letters(Arithmetic):
    """`matrices` are the names that do not commute, and `columns` those of them that are vectors."""

    def __init__(
        self, namer: Namer, matrices: Iterable[sp.Expr] = (), columns: Iterable[sp.Expr] = (), gather: bool = True
    ) -> None:
        self.namer, self.columns, self.gather = namer, set(columns), gather
        self.matrices = {*matrices, *self.columns}

    def settle(self, value: Value, label: str = "") -> Value:
        return self.namer(label, value) if value else value

    def total(self, terms: Iterable[Value]) -> Value:
        return self.summed((*key, number) for term in terms for key, number in term.terms.items())

    def summed(self, terms: Iterable[tuple[sp.Expr, Word, sp.Rational]]) -> Value:
        found: Terms = defaultdict(lambda: sp.S.Zero)
        for product, word, number in terms:
            if word and isinstance(word[0], Transpose) and self.is_column(word[-1]):
                product, word = product * _closed(word), ()
            content, product = product.as_coeff_Mul(rational=True)
            found[product, word] += number * content
        return Value(self, {key: number for key, number in found.items() if number})

    def convert(self, expression: sp.Expr) -> Value:
        """Sums are multiplied out only where they hold a matrix."""
        if expression.is_Add and self._is_matrix(expression):
            return self.total(map(self.convert, expression.args))
        if expression.is_Mul and self._is_matrix(expression) or isinstance(expression, Product):
            return reduce(mul, map(self.convert, expression.args))
        if self._is_matrix(expression):
            return self.summed([(sp.S.One, (expression,), sp.S.One)])
        return self.whole(expression)

    def whole(self, number: sp.Expr) -> Value:
        return self.summed([(number, (), sp.S.One)] if number != 0 else [])

    def is_column(self, factor: sp.Expr) -> bool:
        if factor.is_Mul:
            return any(map(self.is_column, factor.args))
        if isinstance(factor, re | conjugate | Product):
            return self.is_column(factor.args[-1])
        return factor in self.columns

    def real_part(self, product: sp.Expr, word: Word, number: sp.Rational) -> tuple[sp.Expr, Word, sp.Rational]:
        """A term and its conjugate have the same real part, which is written with the fewer bars."""
        real, rest = _moduli(product)
        if rest == 1 and not any(map(is_complex, word)):
            return real, word, number
        if rest is sp.I and not any(map(is_complex, word)):
            return real, word, sp.S.Zero
        both = (rest * _word(word), _conjugate(rest) * _word(tuple(map(_conjugate, word))))
        sign, inner = min((form.as_coeff_Mul() for form in both), key=lambda pair: _awkwardness(pair[1]))
        part, number = re(inner), sign * number
        return (real, (part,), number) if word else (real * part, (), number)

    def expression(self, value: Value) -> sp.Expr:
        """The shortest of a few ways to gather the terms."""
        terms = [number * product * _word(word) for (product, word), number in value.terms.items()]
        if len(terms) > _MOST_GATHERED or not self.gather:
            return sp.Add(*terms)
        return min((_gathered(terms, inside) for inside in (False, True)), key=size)

    def _is_matrix(self, node: sp.Expr) -> bool:
        if node.is_Add or node.is_Mul or isinstance(node, Transpose | Product):
            return any(map(self._is_matrix, node.args))
        return (node.args[0] if isinstance(node, Call) else node) in self.matrices


class RealSpace(Space):
    """Harmonics whose mean is written as a real part, and not as a term plus its conjugate."""

    def _summed(self, terms: Mapping[int, Sequence[Scalar]]) -> Function:
        return self._kept({j: value if j else value.real for j, value in super()._summed(terms).items()})


def _word(word: Word) -> sp.Expr:
    return Product(*word) if len(word) > 1 else word[0] if word else sp.S.One


def _closed(word: Word) -> sp.Expr:
    """A row times a column is a number. The row is real, so it goes inside a real part."""
    *row, last = word
    if not isinstance(last, re):
        return Product(*word)
    factors = sp.Mul.make_args(last.args[0])
    vector = next((factor for factor in factors if isinstance(factor, Product)), None)
    if vector is None or any(map(is_complex, row)):
        return Product(*word)
    return re(sp.Mul(*(Product(*row, *vector.args) if factor is vector else factor for factor in factors)))


def _conjugate(node: sp.Expr) -> sp.Expr:
    if not is_complex(node):
        return node
    if node is sp.I or isinstance(node, conjugate):
        return -sp.I if node is sp.I else node.args[0]
    if node.is_Add or node.is_Mul or isinstance(node, sp.exp | Product) or node.is_Pow and node.exp.is_Integer:
        return node.func(*map(_conjugate, node.args))
    return conjugate(node)


def _awkwardness(node: sp.Expr) -> tuple:
    bars = [part.args[0] for part in sp.preorder_traversal(node) if isinstance(part, conjugate)]
    return sum(isinstance(bar, Call) for bar in bars), len(bars), sp.default_sort_key(node)


def _moduli(product: sp.Expr) -> tuple[sp.Expr, sp.Expr]:
    """A product's real factors, with |z|^2 for z times its conjugate, and the others."""
    factors = sp.Mul.make_args(product)
    real, rest = sp.Mul(*(f for f in factors if not is_complex(f))), sp.Mul(*filter(is_complex, factors))
    powers = rest.as_powers_dict()
    for bar in [base for base in powers if isinstance(base, conjugate) and base.args[0] in powers]:
        if (count := min(powers[bar], powers[bar.args[0]])) > 0:
            real, rest = real * Abs(bar.args[0]) ** (2 * count), rest / (bar * bar.args[0]) ** count
    return real, rest


def _gathered(terms: Sequence[sp.Expr], inside: bool) -> sp.Expr:
    """The sum, with real parts merged where they have the same factor. With `inside`, other factors join them."""
    plain, groups = [], defaultdict(list)
    for term in terms:
        number, product = term.as_coeff_Mul()
        parts = [f.as_base_exp()[0] for f in sp.Mul.make_args(product) if isinstance(f.as_base_exp()[0], re)]
        if not parts:
            plain.append(term)
            continue
        part = max(parts, key=lambda part: (size(part), sp.default_sort_key(part)))
        others = product / part
        moved = sp.Mul(*(f for f in sp.Mul.make_args(others) if inside and not (f.has(re) or is_complex(f))))
        groups[others / moved].append(number * moved * part.args[0])
    for outside, members in groups.items():
        sign = -1 if all(member.could_extract_minus_sign() for member in members) else 1
        content = sp.Add(*members).primitive()[0]
        usual = mode(abs(member.as_coeff_Mul()[0]) for member in members)
        content = sign * (usual if usual > 9 * content else content)  # Or one odd fraction would scale all the rest.
        factors = sp.Mul.make_args(_with_common_factor([member / content for member in members]))
        front = [f for f in factors if not is_complex(f) and not f.has(Product)]
        plain.append(sp.Mul(content, outside, *front, re(sp.Mul(*(f for f in factors if f not in front)))))
    return _with_common_factor(plain)


def _with_common_factor(terms: Sequence[sp.Expr]) -> sp.Expr:
    """The sum, or the same with what all its terms share taken out if that is shorter."""
    if len(terms) < 2:
        return sp.Add(*terms)
    shared, rests = common_factor(terms)
    return min(sp.Add(*terms), times(sp.Add(*rests), shared), key=size)


def common_factor(terms: Sequence[sp.Expr]) -> tuple[sp.Expr, list[sp.Expr]]:
    """The whole powers that all the terms share, and what is left of each."""
    powers = [term.as_coeff_Mul()[1].as_powers_dict() for term in terms]
    shared = sp.S.One
    for base in powers[0]:
        found = [sp.S(each.get(base, 0)) for each in powers]
        if all(power.is_Integer for power in found) and min(found) * max(found) > 0:
            shared *= base ** min(found, key=abs)
    return shared, [term / shared for term in terms]
