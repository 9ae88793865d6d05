"""Expressions set on one line, each with an upper estimate of its width in 10-point Computer Modern."""

import re
from collections.abc import Iterable, Sequence

import sympy as sp
from sympy.core.symbol import Str

from seasonal_symbolic.language import compact, periodic
from seasonal_symbolic.language.indices import ShownSum
from seasonal_symbolic.language.nodes import Equilibrium, IfElse, LargestRoot, Tabulated, Window, is_sawtooth
from seasonal_symbolic.output.arrange import Power, Quotient, bound, condition, numeral, quotient, summands
from seasonal_symbolic.output.plain import plain
from seasonal_symbolic.output.tex.names import SCRIPT, Box, literal, spellings
from seasonal_symbolic.output.tex.words import text_width

PLUS, MINUS, NEGATIVE = Box(" + ", 12.3), Box(" - ", 12.3), Box("-", 7.8)
EQUALS, COMMA, THIN, SPACE = Box(" = ", 13.4), Box(", ", 4.5), Box(r"\,", 1.7), Box(" ", 0)

_CONSTANTS = {sp.E: r"\mathrm{e}", sp.I: r"\mathrm{i}", sp.pi: r"\pi", sp.oo: r"\infty", sp.zoo: r"\infty"}
_BUILT_IN = {"exp", "log", "sin", "cos", "tan", "cot", "sinh", "cosh", "tanh", "min", "max", "arctan", "ker"}
_RENAMED = {"atan": "arctan", "Min": "min", "Max": "max", "re": "Re", "im": "Im", "Survival": "survival"}
_RENAMED |= {"Density": "density", "Window": "window", "Abs": "abs", "gamma": "Gamma", "LargestRoot": "maxroot"}
_RENAMED |= {"NullVector": "ker"}
_RELATIONS = {"==": "=", "!=": r"\ne", "<=": r"\le", ">=": r"\ge"}
_WORDS = {sign: Box(f" {_RELATIONS.get(sign, sign)} ", EQUALS.width) for sign in ("<", "<=", ">", ">=")}
_WORDS |= {word: Box(rf"\text{{ {word} }}", 24.0) for word in ("and", "or")}
_SHORT_EXPONENT = 70.0


class Clause(sp.Basic):
    """The sides, signs and words of a condition."""


def join(parts: Iterable[Box], separator: Box | None = None) -> Box:
    boxes = list(parts)
    glue = separator or Box("", 0)
    width = sum(box.width for box in boxes) + glue.width * max(len(boxes) - 1, 0)
    return Box(glue.tex.join(box.tex for box in boxes), width, any(box.tall for box in boxes))


def bracketed(box: Box) -> Box:
    return Box(rf"\left({box.tex}\right)", box.width + 21, True) if box.tall else Box(f"({box.tex})", box.width + 7.8)


def raised(base: Box, exponent: Box) -> Box:
    return Box(f"{base.tex}^{{{exponent.tex}}}", base.width + SCRIPT * exponent.width + 0.5, base.tall)


def number(text: str) -> Box:
    mantissa, _, power = text.partition("e")
    box = Box(mantissa, 5.0 * len(mantissa))
    return Box(rf"{mantissa} \cdot 10^{{{int(power)}}}", box.width + 25 + 4 * len(power)) if power else box


def operator(name: str) -> Box:
    """A function's name. `Gamma` here is the gamma function, which is always followed by its bracket."""
    name = re.sub("[^A-Za-z0-9]", "", name)
    return Box(f"\\{name}" if name in _BUILT_IN else rf"\operatorname{{{name}}}", text_width(name) + 3.4)


class Setter:
    """Sets the expressions of one document, in which each name has one spelling."""

    def __init__(self, names: Iterable[str], *, web: bool = False) -> None:
        self.web = web
        self._names = spellings(names, web=web)
        self._boxes: dict[sp.Basic, Box] = {}

    def name(self, name: str) -> Box:
        return self._names.get(name) or spellings([name], web=self.web)[name]

    def knows(self, name: str) -> bool:
        return name in self._names

    def word(self, word: Str) -> Box:
        """A sign or a word of a `Clause`."""
        return _WORDS[word.name]

    def box(self, node: sp.Basic) -> Box:
        if node not in self._boxes:
            self._boxes[node] = self._sum(node) if isinstance(node, sp.Expr) else self.atom(node)
        return self._boxes[node]

    def fraction(self, term: Quotient) -> Box:
        """The term without its sign."""
        if not term.below:
            return self._product(term.above)
        top, bottom = (self._product(side, alone=True) for side in (term.above, term.below))
        return Box(rf"\frac{{{top.tex}}}{{{bottom.tex}}}", max(top.width, bottom.width) + 2.4, True)

    def power(self, power: Power) -> Box:
        base, exponent = power
        if exponent is sp.S.Half:
            inner = self.box(base)
            return Box(rf"\sqrt{{{inner.tex}}}", inner.width + 11, inner.tall)
        if exponent is sp.S.One:
            return bracketed(self.box(base)) if base.is_Add else self.atom(base)
        simple = (
            isinstance(base, compact.Call | compact.Abs | compact.conjugate)
            or (base.is_Atom and not base.is_Number and not isinstance(base, compact.Typed))
            or (base.is_Integer and base.p > 0)
        )
        return raised(self.atom(base) if simple else bracketed(self.box(base)), self.exponent(exponent))

    def exponent(self, exponent: sp.Expr) -> Box:
        if exponent.is_Rational and not exponent.is_Integer:
            return Box(f"{exponent.p}/{exponent.q}", 5.0 * len(str(exponent)) + 3)
        return self.box(exponent)

    def atom(self, node: sp.Basic) -> Box:
        """Anything but a sum, a product or a power."""
        if isinstance(node, compact.Typed | compact.Unit):
            return number(node.name) if isinstance(node, compact.Typed) else self.atom(sp.I)
        if node.is_Symbol:
            return self.name(node.name)
        if node in _CONSTANTS:
            return Box(_CONSTANTS[node], 10.0 if node.is_infinite else 6.1)
        if node.is_Number and node is not sp.nan:
            return number(numeral(node))
        if node.is_Atom:
            return literal(plain(node), self.web)
        if isinstance(node, Clause):
            return join(self.word(word) if isinstance(word, Str) else self.box(word) for word in node.args)
        if node.is_Relational:
            relation = Box(f" {_RELATIONS.get(node.rel_op, node.rel_op)} ", EQUALS.width)
            return join(map(self.box, node.args), relation)
        if isinstance(node, sp.Derivative) and node.derivative_count == 1 and node.expr.is_Symbol:
            top, bottom = self.box(node.expr), self.box(node.variables[0])
            return Box(
                rf"\frac{{\mathrm{{d}}{top.tex}}}{{\mathrm{{d}}{bottom.tex}}}", top.width + bottom.width + 8, True
            )
        if isinstance(node, sp.Abs):
            inner = self.box(node.args[0])
            bars = (r"\left\lvert ", r"\right\rvert ") if inner.tall or not isinstance(node, compact.Abs) else "||"
            return Box(inner.tex.join(bars), inner.width + 10.2, inner.tall)
        if isinstance(node, sp.exp) and not (inner := self.box(node.exp)).tall and inner.width < _SHORT_EXPONENT:
            return raised(self.atom(sp.E), inner)
        if isinstance(node, sp.conjugate):
            inner = self.box(node.args[0])
            return inner._replace(tex=rf"\overline{{{inner.tex}}}")
        if isinstance(node, compact.Product):
            return join(
                (self.box(f) if f.is_Function or f.is_Atom else bracketed(self.box(f)) for f in node.args), SPACE
            )
        if isinstance(node, compact.Inverse | compact.Transpose):
            mark = Box("-1", 12.8) if isinstance(node, compact.Inverse) else Box(r"\top", 7.8)
            return raised(self.atom(*node.args) if node.args[0].is_Symbol else bracketed(self.box(*node.args)), mark)
        if isinstance(node, compact.Harmonic):
            inner, index = map(self.box, node.args[:2])
            width = inner.width + SCRIPT * index.width + 10
            return Box(rf"\langle {inner.tex}\rangle_{{{index.tex}}}", width, inner.tall)
        if isinstance(node, periodic.mean):
            inner = self.box(*node.args)
            marks = (r"\left\langle ", r"\right\rangle ") if inner.tall else (r"\langle ", r"\rangle ")
            return Box(inner.tex.join(marks), inner.width + 12, inner.tall)
        if isinstance(node, periodic.derivative) and isinstance(call := node.args[0], compact.Call):
            return join([raised(self.box(call.args[0]), Box(r"\prime", 3.0)), bracketed(self.box(call.args[1]))])
        head, arguments, tail = self.call(node)
        inner = join(map(self.box, arguments), COMMA)
        if isinstance(node, sp.Integral | sp.Sum | ShownSum) and not arguments[0].is_Add and inner.tex[0] != "-":
            return join([head, inner, tail])
        return join([head, bracketed(inner), tail])

    def call(self, node: sp.Basic) -> tuple[Box, Sequence[sp.Basic], Box]:
        """What comes before a function's arguments, the arguments, and what comes after them."""
        nothing = Box("", 0)
        if isinstance(node, sp.Integral | sp.Sum):
            return self._ranging(node)
        if isinstance(node, IfElse):
            words, *branches = condition(node)
            return (
                operator("ifelse"),
                [Clause(*(Str(w) if isinstance(w, str) else w for w in words)), *branches],
                nothing,
            )
        if isinstance(node, ShownSum):
            index = join(map(self.box, node.args[1:]), Box(",", 2.8))
            return Box(rf"\sum_{{{index.tex}}} ", max(14.5, index.width) + 4, True), node.args[:1], nothing
        if is_sawtooth(node):
            return operator("mod"), node.args[1:3], nothing
        if isinstance(node, Tabulated):
            return self.name(node.args[0].name), node.args[1:2], nothing
        if isinstance(node, compact.Call):
            return self.box(node.args[0]), node.args[1:], nothing
        if isinstance(node, compact.Harmonic):
            return operator("harmonic"), node.args[:2], nothing
        if isinstance(node, compact.Eigenvalue):
            return Box(r"\lambda_{\max}", 22.0), node.args, nothing
        if isinstance(node, sp.core.function.AppliedUndef):
            return self.name(node.name), node.args, nothing
        if isinstance(node, Equilibrium):
            return operator("equilibrium"), [node.compartment], nothing
        if isinstance(node, LargestRoot):
            body, unknown = bound(*node.args[:2])
            index = self.box(unknown)
            return Box(rf"\operatorname{{largest\ root}}_{{{index.tex}}}", 58 + index.width), [body], nothing
        if isinstance(node, sp.gamma) and not any(box.tex == r"\Gamma" for box in self._names.values()):
            return Box(r"\Gamma", 6.3), node.args, nothing
        name = type(node).__name__
        head = nothing if isinstance(node, sp.Tuple) else operator(_RENAMED.get(name, name))
        return head, node.args[:3] if isinstance(node, Window) else node.args, nothing

    def _ranging(self, node: sp.Integral | sp.Sum) -> tuple[Box, Sequence[sp.Basic], Box]:
        *inner, (variable, *ends) = node.limits
        body, variable = bound(node.func(node.function, *inner) if inner else node.function, variable)
        index = self.box(variable)
        low, high = map(self.box, ends) if len(ends) == 2 else (Box("", 0),) * 2
        if isinstance(node, sp.Sum):
            width = max(14.5, index.width + low.width + 7, high.width) + 3.4
            return Box(rf"\sum_{{{index.tex}={low.tex}}}^{{{high.tex}}} ", width + 12, True), [body], Box("", 0)
        head = Box(rf"\int_{{{low.tex}}}^{{{high.tex}}} ", 14 + max(low.width, high.width), True)
        return head, [body], Box(rf"\,\mathrm{{d}}{index.tex}", 7.3 + index.width)

    def _sum(self, expression: sp.Expr) -> Box:
        parts: list[Box] = []
        for term in map(quotient, summands(expression)):
            parts += [sign(term.negative, first=not parts), self.fraction(term)]
        return join(parts)

    def _product(self, powers: list[Power], *, alone: bool = False) -> Box:
        if alone and len(powers) == 1 and powers[0][1] is sp.S.One:
            return self.box(powers[0][0])
        parts: list[Box] = []
        for box in map(self.power, powers):
            parts += [gap(parts[-1], box), box] if parts else [box]
        return join(parts) if parts else number("1")


def sign(negative: bool, *, first: bool) -> Box:
    if first:
        return NEGATIVE if negative else Box("", 0)
    return MINUS if negative else PLUS


def gap(left: Box, right: Box) -> Box:
    """What stands between two factors, so that neither digits nor words run together."""
    if right.tex[:1].isdigit():
        return Box(r" \cdot ", 7.3)
    words = (r"\mathrm", r"\mathtt", r"\text", r"{\mathrm")
    return THIN if left.tex.startswith(words) or right.tex.startswith(words) else SPACE
