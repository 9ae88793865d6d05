"""The one parser: text to SymPy by recursive descent. Nothing is ever evaluated as Python.

sum     = product {("+" | "-") product}
product = signed {["*" | "/"] signed}
signed  = {"+" | "-"} atom ["^" signed | superscript]
atom    = number | name ["[" sum {"," sum} "]"] ["(" sum {"," sum} ")"] | "(" sum ")"
        | "ifelse(" test "," sum "," sum ")" | "sum(" sum "," index {"," index} ")"
test    = both {"or" both}
both    = chain {"and" chain}
chain   = sum ("<" | "<=" | ">" | ">=") sum {...} | "(" test ")"
"""

import itertools
from collections.abc import Sequence
from dataclasses import replace
from math import prod

import sympy as sp

from seasonal_symbolic.errors import ModelError
from seasonal_symbolic.language import switches
from seasonal_symbolic.language.arithmetic import apply, decimal, power
from seasonal_symbolic.language.cursor import CLOSING, COMPARING, MAX_NESTING, Cursor
from seasonal_symbolic.language.functions import ELEMENTARY, FUNCTIONS, YIELDING, call, operand
from seasonal_symbolic.language.indices import Arrays, Group, Outside, ShownSum, Total
from seasonal_symbolic.language.names import canonical, closest, quoted
from seasonal_symbolic.language.nodes import AGE, TIME, Tabulated
from seasonal_symbolic.language.scope import Scope
from seasonal_symbolic.language.tokens import Token, tokens

MAX_CALLS = 20_000
"""Different calls of a model's own functions."""


def summands(text: str, scope: Scope) -> tuple[sp.Expr, ...]:
    """The terms of the outermost sum as they are written, each with its sign.

    >>> summands("β S I/N − 0.5 I", Scope())
    (I*S*β/N, -I/2)
    """
    parser = _Parser(tokens(text), scope)
    if parser.next.kind == "end":
        raise ModelError("the expression is empty", remedy="Write 0 for nothing.")
    terms = parser.terms()
    parser.expect("")
    return terms


def total(terms: tuple[sp.Expr, ...]) -> sp.Expr:
    return terms[0] if len(terms) == 1 else apply(sp.Add, *map(operand, terms))


def called(name: str, arguments: Sequence[sp.Expr], scope: Scope, places: Sequence[sp.Expr] = ()) -> sp.Expr:
    """One of the model's own functions, applied."""
    function = scope.functions[key := canonical(name)]
    if len(arguments) != len(function.arguments):
        remedy = f"Write {name}({', '.join(function.arguments)}), or {name}*(...) for a product."
        raise ModelError(f"{name} has {len(arguments)} arguments", remedy=remedy)
    if scope.shown:
        head = scope.entry(name, places).name if places else name
        return sp.Function(head, real=True)(*arguments) if arguments else sp.Symbol(head, real=True)
    arguments = (*places, *arguments)
    bound = dict(zip(map(canonical, (*function.indices, *function.arguments)), arguments, strict=True))
    inner = replace(scope, bound=bound, time=bound.get("t", scope.time), depth=scope.depth + 1)
    if (entry := (key, tuple(arguments), inner.time)) not in scope.calls:
        if len(scope.calls) >= MAX_CALLS or inner.depth > MAX_NESTING:
            cause = f"functions are called more than the limit of {MAX_CALLS} times, or {MAX_NESTING} deep"
            raise ModelError(cause, remedy="Simplify them.")
        try:
            scope.calls[entry] = function.body(inner)
        except ModelError as error:
            error.key = error.key or f"definitions.{function.name}"
            raise
    return scope.calls[entry]


class _Parser(Cursor):
    def __init__(self, found: tuple[Token, ...], scope: Scope) -> None:
        super().__init__(found, scope.depth)
        self.scope = scope
        self.limits: list[sp.Expr] = []
        """The factors that make the current term 0 where one of its symbolic indices falls outside its group."""
        self.testing = False
        """Whether a condition is being read, in which `and` and `or` are no names."""

    def terms(self) -> tuple[sp.Expr, ...]:
        found = [self.product()]
        while self.next.text in ("+", "-"):
            found.append(self.product())
        return tuple(found)

    def product(self) -> sp.Expr:
        start, nesting, outer, self.limits = self.place, self.nesting, self.limits, []
        try:
            value = self.factors()
            return _product([value, *dict.fromkeys(self.limits)])
        except Outside:
            self.place, self.nesting = start, nesting
            while self.place == start or self.tokens[self.place - 1].text in ("+", "-", "*", "/", "^"):
                self.place += self.next.text in ("+", "-")
                self.skipped("+", "-", ",", *COMPARING, *("and", "or") * self.testing)
            return sp.S.Zero
        finally:
            self.limits = outer

    def factors(self) -> sp.Expr:
        start, divisor = self.place, None
        factors = self.signed()
        while self.next.text in ("*", "/") or self.starts_atom():
            if self.next.text == "/":
                self.take()
                divisor = self.place
                factors.append(power(_product(self.signed()), sp.S.NegativeOne))
            elif self.next.text == "*":
                self.take()
                divisor = None
                factors += self.signed()
            else:
                factors += self.adjacent(start, divisor)
        return _product(factors)

    def starts_atom(self) -> bool:
        if self.testing and self.next.text in ("and", "or"):
            return False
        return self.next.kind in ("name", "number") or self.next.text in CLOSING

    def adjacent(self, start: int, divisor: int | None) -> list[sp.Expr]:
        """A factor with no sign before it."""
        if self.next.kind == "number":
            raise self.unexpected("Put * before it. Write numbers without spaces, and subscripts as in beta_0.")
        middle = self.place
        factors = self.signed()
        if divisor is not None:
            above, below, last = self.since(start, divisor - 1), self.since(divisor, middle), self.since(middle)
            raise _two_ways(self.since(start), f"({above}/{below})*{last}", f"{above}/({below}*{last})")
        return factors

    def signed(self) -> list[sp.Expr]:
        """A power, after -1 if its signs come to that. The two stay apart, so that -(a + b)*c keeps its bracket."""
        negative = False
        while self.next.text in ("+", "-"):
            negative ^= self.take().text == "-"
        start = self.place
        value = self.atom()
        if self.next.kind == "raised":
            value = power(operand(value), decimal(self.take().text))
        elif self.next.text == "^":
            value = self.raised(operand(value), start)
        return [sp.S.NegativeOne] * negative + [value]

    def raised(self, base: sp.Expr, start: int) -> sp.Expr:
        self.take()
        first = self.place
        self.descend()
        exponent = operand(_product(self.signed()))
        self.nesting -= 1
        left, top = self.since(start, first - 1), self.since(first)
        loose = self.tokens[first].text in ("+", "-") or not self.next.spaced
        if self.starts_atom() and loose and self.tokens[first].text not in CLOSING:
            middle = self.place
            self.descend()
            self.atom()
            last = self.since(middle)
            raise _two_ways(self.since(start), f"({left}^{top})*{last}", f"{left}^({top}*{last})")
        if left == "e" and base.is_Symbol and "e" not in self.scope.valued and exponent.has(TIME, AGE):
            raise ModelError(f"e is a plain name in {self.since(start)}", remedy="For the exponential, write exp(...).")
        return power(base, exponent)

    def atom(self) -> sp.Expr:
        if self.next.kind == "number":
            return decimal(self.take().text)
        if self.next.kind == "name":
            return self.named()
        if self.next.text not in CLOSING:
            raise self.unexpected("A number, a name or a bracket belongs there.")
        return self.bracketed(several=False)[0]

    def bracketed(self, *, several: bool) -> list[sp.Expr]:
        closing = CLOSING[self.take().text]
        self.descend()
        found = [total(self.terms())]
        while several and self.next.text == ",":
            self.take()
            found.append(total(self.terms()))
        self.expect(closing)
        self.nesting -= 1
        return found

    def named(self) -> sp.Expr:
        start, name = self.place, self.take().text
        opens = self.next.text in CLOSING
        if (arrays := self.scope.arrays) is not None:
            if self.next.text == "[" and canonical(name) in arrays.shapes and canonical(name) not in self.scope.bound:
                return self.entry(name, start, arrays)
            if name == "sum" and opens and "," in self.inside():
                return self.sum(arrays)
        if opens and self.calls_own(name):
            arguments = self.bracketed(several=True)
            return called(name, arguments, replace(self.scope, depth=self.nesting))
        if name in FUNCTIONS and opens and not self.is_own(name):
            return self.choice() if name == "ifelse" else call(name, self.bracketed(several=True))
        if name in ELEMENTARY:
            raise ModelError(f"{name} has no bracket after it", remedy=f"Write {name}(...), and {name}(...)^2.")
        if factors := self.scope.factors(name):
            raise _two_ways(name, "*".join(factors), f"{factors[0]}_{''.join(factors[1:])} for one name")
        value = self.scope.meaning(name)
        if opens and canonical(name) != "pi" and (not self.next.spaced or self.has_time_argument(name, value)):
            return self.own_argument(name, value, start)
        return value

    def entry(self, name: str, start: int, arrays: Arrays) -> sp.Expr:
        """A name with its indices."""
        shape, places = arrays.shape(name, 1 + self.inside().count(",")), []
        self.descend()
        for group in shape:
            self.take()
            places.append(self.index(group, arrays))
            if self.next.text not in (",", "]"):
                raise self.unexpected("The bracket ] is missing.")
        self.expect("]")
        self.nesting -= 1
        called_now = self.next.text == "(" and not self.next.spaced
        if (function := self.scope.functions.get(canonical(name))) is not None:
            places = places if self.scope.shown else list(map(arrays.wrapped, shape, places))
            implied = [self.scope.time] * (function.arguments == ("t",))
            arguments = self.bracketed(several=True) if called_now else implied
            return called(name, arguments, replace(self.scope, depth=self.nesting), places)
        value = self.scope.entry(name, places)
        return self.own_argument(str(arrays.member(name, places)), value, start) if called_now else value

    def index(self, group: Group, arrays: Arrays) -> sp.Expr:
        """A label, or an expression for a place."""
        first = self.place
        self.skipped(",")
        words = [token.text for token in self.tokens[first : self.place]]
        for word in words:
            if arrays.groups.get(word, group) is not group:
                cause = (
                    f"{word} is an index of {arrays.groups[word].name}, but stands where one of {group.name} belongs"
                )
                raise ModelError(cause, remedy=f"Use {' or '.join(group.indices)}.")
        if not any(word in arrays.groups or canonical(word) in self.scope.bound for word in words):
            return sp.Integer(group.place("".join(words)))
        self.place = first
        place = operand(total(self.terms()))
        if self.scope.shown:
            return place
        if place.is_Integer and (group.ring or 1 <= place <= len(group)):
            return (place - 1) % len(group) + 1
        if place.is_Integer:
            raise Outside
        if place.is_number or any(x.name not in arrays.ranges and not arrays.is_place(x) for x in place.free_symbols):
            raise ModelError(f"{self.since(first)} is not a whole number", remedy="Use indices and whole numbers.")
        self.limits += [] if group.ring or place.is_Symbol else [arrays.inside(group, place)]
        return place

    def sum(self, arrays: Arrays) -> sp.Expr:
        words, closing = self.inside(), CLOSING[self.take().text]
        indices, scope, start = words[words.index(",") + 1 :: 2], self.scope, self.place
        for index in indices or [""]:
            if index not in arrays.groups or indices.count(index) > 1 or canonical(index) in scope.bound:
                cause = f"{quoted(index)} is not an index that is free to be summed over"
                raise ModelError(cause, remedy=f"Write sum(..., j), with another of {', '.join(arrays.groups)}.")
        marks: Sequence[sp.Expr] = ()
        if scope.shown:
            choices = [[sp.Symbol(index, real=True) for index in indices]]
        elif arrays.whole:
            fresh, marks = zip(*map(arrays.summed, indices), strict=True)
            choices = [list(fresh)]
        else:
            arrays.count(prod(len(arrays.groups[index]) for index in indices))
            ranges = (map(sp.Integer, range(1, len(arrays.groups[index]) + 1)) for index in indices)
            choices = list(map(list, itertools.product(*ranges)))
        self.descend()
        terms = []
        for places in choices:
            bound = dict(zip(map(canonical, indices), places, strict=True))
            self.place, self.scope = start, replace(scope, bound=scope.bound | bound)
            terms.append(operand(total(self.terms())))
        self.scope, self.nesting = scope, self.nesting - 1
        for word in (*(word for index in indices for word in (",", index)), closing):
            self.expect(word)
        if scope.shown:
            return ShownSum(terms[0], *choices[0])
        return apply(Total, sp.Mul(*marks, terms[0])) if marks else apply(sp.Add, *terms)

    def is_own(self, name: str) -> bool:
        """Whether a name such as Gamma, before a space and a bracket, is the user's own."""
        declared = name in self.scope.valued or name in self.scope.bound or self.scope.is_function(name)
        if name not in YIELDING:
            return self.next.spaced and declared
        return "," not in self.inside() and (self.next.spaced and name != "Heaviside" or self.is_declared(name))

    def is_declared(self, name: str) -> bool:
        return self.scope.is_function(name) or self.next.spaced and name in self.scope.valued

    def calls_own(self, name: str) -> bool:
        """Whether the bracket holds the arguments of one of the model's own functions."""
        key = canonical(name)
        if key not in self.scope.functions or key in self.scope.bound:
            return False
        if key not in self.scope.definitions:
            return True
        # One of t or x may stand alone, as in beta (1 - p), and may be written with just the variable that it holds.
        words = self.inside()
        plain = all(word == "," or word in ("t", "x") and word in self.scope.variables for word in words)
        return not self.next.spaced and not (plain and self.scope.bound.keys().isdisjoint(words))

    def choice(self) -> sp.Expr:
        """The bracket of ifelse. A branch that can never hold is passed over, since it need not have a value."""
        closing = CLOSING[self.take().text]
        self.descend()
        before, self.testing = self.testing, True
        test, branches = self.test(), []
        self.testing = False
        for wanted in (True, False):
            if self.next.text != ",":
                raise self.unexpected("Write ifelse(condition, a, b).")
            self.take()
            if test is (not wanted):
                self.skipped(",")
            branches.append(sp.S.Zero if test is (not wanted) else operand(total(self.terms())))
        self.expect(closing)
        self.nesting, self.testing = self.nesting - 1, before
        return switches.ifelse(
            test, branches[0], branches[1], () if self.scope.shown else self.scope.variables.values()
        )

    def test(self, word: str = "or") -> switches.Test:
        read, every = (self.chain, True) if word == "and" else (lambda: self.test("and"), False)
        parts = [read()]
        while self.next.text == word:
            self.take()
            if parts[-1] is (not every):
                self.skipped(",", *["or"] * every)
            else:
                parts.append(read())
        return switches.joined(every, parts)

    def chain(self) -> switches.Test:
        if self.next.text in CLOSING and self.holds_test():
            closing = CLOSING[self.take().text]
            self.descend()
            inner = self.test()
            self.expect(closing)
            self.nesting -= 1
            return inner
        left, parts = operand(total(self.terms())), []
        while self.next.text in COMPARING:
            sign, right = self.take().text, operand(total(self.terms()))
            parts.append(switches.compared(left, sign, right))
            left = right
        if not parts:
            raise self.unexpected("A condition compares, with <, <=, > or >=.")
        return switches.joined(True, parts)

    def holds_test(self) -> bool:
        """Whether the next bracket holds a comparison that belongs to no ifelse inside it."""
        words = self.inside(nested=True)
        first = next((word for word in words if word in (*COMPARING, "ifelse")), "ifelse")
        return first != "ifelse" or any(word in COMPARING for word in self.inside())

    def has_time_argument(self, name: str, value: sp.Expr) -> bool:
        """Whether the bracket after a space holds an argument, as in I (t - tau), rather than a factor."""
        varies = any(value.has(variable) for variable in self.scope.variables.values())
        return self.scope.is_function(name) and varies and self.tokens[self.place + 1].text == "t"

    def own_argument(self, name: str, value: sp.Expr, start: int) -> sp.Expr:
        """The value of I(t), of I(t - tau) or of shifted data. Refuses any other bracket that touches a name."""
        arguments = self.bracketed(several=True)
        if self.scope.shown:
            return sp.Function(name, real=True)(*arguments)
        if self.scope.is_delayed(name, arguments):
            return self.scope.at(self.scope.unshifted(name), arguments[0])
        own = self.scope.definitions.get(canonical(name))
        is_data = isinstance(own, Tabulated) and own.args[0].name == name
        if is_data and self.scope.is_function(name) and len(arguments) == 1 and arguments[0].has(TIME):
            return self.scope.at(own, arguments[0])
        arguments = [TIME if argument == self.scope.time else argument for argument in arguments]
        if self.scope.is_function(name):
            needed = {AGE} if value.has(AGE) else set()
            needed |= {TIME} if any(value.has(v) for v in self.scope.variables.values() if v != AGE) else set()
            if needed <= set(arguments) <= {TIME, AGE} and (len(arguments) == 1 or arguments == [TIME, AGE]):
                return value
            other = f"{name} at another time or argument, which needs a definition with arguments, such as {name}(t)"
        elif match := closest(name, FUNCTIONS) if name not in self.scope.valued else None:
            other = f"a function such as {match}"
        else:
            other = f"a function {name}, which would need an entry with its arguments in [definitions]"
        raise ModelError(
            f"{self.since(start)} can be read two ways: as the product {name}*{self.since(start + 1)}, or as {other}",
            remedy="For the product, write the *.",
        )


def _product(factors: list[sp.Expr]) -> sp.Expr:
    return factors[0] if len(factors) == 1 else apply(sp.Mul, *map(operand, factors))


def _two_ways(text: str, first: str, second: str) -> ModelError:
    return ModelError(f"{text} can be read two ways", remedy=f"Write {first} or {second}.")
