"""Where a season jumps or has a kink, to any precision."""

from bisect import bisect_right
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import lru_cache
from itertools import pairwise

import sympy as sp
from flint import arb

from seasonal_symbolic.errors import ModelError, PrecisionError
from seasonal_symbolic.language.nodes import KINKS, LOCAL, SWITCHES, TIME, IfElse, Tabulated, Window
from seasonal_symbolic.numerics.evaluate import Values, ball_values
from seasonal_symbolic.numerics.program import Program, compiled
from seasonal_symbolic.seasons.zeros import Env, zeros

MAX_PIECES = 5000


@dataclass(frozen=True)
class Piece:
    """A part of the period inside which the expressions are analytic. They may be singular at its ends."""

    start: arb
    end: arb
    expressions: tuple[sp.Expr, ...]
    proved: bool = True
    """False if an end was located numerically, or stands for jumps too close together to tell apart."""
    switched: bool = field(default=False, kw_only=True)
    """Whether it starts where an ifelse changes branch."""

    @property
    def middle(self) -> arb:
        return (self.start + self.end) / 2


def pieces(expressions: Iterable[sp.Expr], period: sp.Expr | None, values: Values) -> list[Piece]:
    """One period from time 0, cut at every jump, kink and singular point. No period counts as a period of 1."""
    env = ball_values(values)
    smooth = _between_jumps(tuple(map(sp.sympify, expressions)), period or sp.S.One, values, env)
    return [part for piece in smooth for part in _between_kinks(piece, env)]


@lru_cache(maxsize=1024)
def is_smooth(expression: sp.Expr) -> bool:
    """Whether the expression is free of jumps and of abs, min and max of anything that varies in time."""
    return not any(
        isinstance(node, Window) or (len(node.pieces.parts) > 1 if isinstance(node, Tabulated) else node.has(TIME))
        for node in _nodes(expression)
        if isinstance(node, SWITCHES + KINKS)
    )


def _nodes(expression: sp.Basic) -> Iterator[sp.Basic]:
    """Every subexpression, innermost first, without the contents of tables."""
    # A condition comes before its branches, each of which need have a value only where it holds.
    first = 0 if isinstance(expression, Tabulated) else 2 if isinstance(expression, IfElse) else len(expression.args)
    for argument in expression.args[:first]:
        yield from _nodes(argument)
    yield expression
    for branch in expression.args[2:4] if isinstance(expression, IfElse) else ():
        yield from _nodes(branch)


def _between_jumps(expressions: tuple[sp.Expr, ...], period: sp.Expr, values: Values, env: Env) -> list[Piece]:
    (length,) = compiled(period).balls(env)
    switches = list(dict.fromkeys(n for e in expressions for n in _nodes(e) if isinstance(n, SWITCHES)))
    if not switches:
        return [Piece(arb(0), length, expressions)]
    jumps = list({sp.S.Zero, sp.S.One}.union(*(_jumps(node, period, values) for node in switches)))
    cuts: list[arb] = []
    proved = True
    for cut in sorted(Program(jumps).balls({}), key=arb.mid):
        if cuts and cuts[-1].overlaps(cut):
            cuts[-1], proved = cuts[-1].union(cut), False
        else:
            cuts.append(cut)
    spans = [Piece(low * length, high * length, expressions, proved) for low, high in pairwise(cuts)]
    branches = zip(*(_branches(node, [span.middle for span in spans], env) for node in switches), strict=True)
    return [_with(span, dict(zip(switches, chosen, strict=True))) for span, chosen in zip(spans, branches, strict=True)]


def _with(piece: Piece, branches: dict[sp.Basic, sp.Expr]) -> Piece:
    return replace(piece, expressions=tuple(e.xreplace(branches) for e in piece.expressions))


def _clock(node: sp.Basic) -> tuple[sp.Expr, sp.Expr]:
    """A switch's time argument and its own period."""
    return (node.args[0], node.args[3]) if isinstance(node, Window) else (node.args[1], node.args[2])


def _jumps(node: sp.Basic, period: sp.Expr, values: Values) -> list[sp.Expr]:
    """Where a window or a table switches, as exact fractions of the period."""
    time, length = (part.xreplace(values) for part in _clock(node))
    speed, offset = time.diff(TIME), time.xreplace({TIME: sp.S.Zero})
    if speed.free_symbols:
        raise ModelError("the time in a window or a table must be t, shifted or scaled", remedy="Write it as t - lag.")
    if speed == 0:
        return []
    marks = (
        [end.xreplace(values) / length for end in node.args[1:3]] if isinstance(node, Window) else node.pieces.starts
    )
    turns = speed * period.xreplace(values) / length
    count = int(sp.ceiling(abs(turns)))
    if count * len(marks) > MAX_PIECES:
        raise ModelError(f"the season has more than {MAX_PIECES} pieces", remedy="Use a coarser table.")
    phases = [sp.sign(turns) * (mark - offset / length) for mark in marks]
    jumps = [(phase - sp.floor(phase) + turn) / abs(turns) for phase in phases for turn in range(count)]
    return jumps if turns.is_Integer else [jump for jump in jumps if jump < 1]


def _branches(node: sp.Basic, times: Sequence[arb], env: Env) -> list[sp.Expr]:
    """What a window or a table stands for around each of these times."""
    if isinstance(node, Window):
        return [sp.Integer(int(compiled(node).balls({**env, TIME: time})[0] > 0.5)) for time in times]
    (argument, length), starts, parts = _clock(node), node.pieces.starts, node.pieces.parts
    marks = [mark.mid() for mark in compiled(*starts).balls(env)]
    branches = []
    for time in times:
        phase = compiled(argument / length).balls({**env, TIME: time})[0].mid()
        turn = int(phase.floor().unique_fmpz())
        index = bisect_right(marks, phase - turn) - 1
        part = parts[index]
        branches.append(part.xreplace({LOCAL: argument / length - starts[index] - turn}) if part.has(LOCAL) else part)
    return branches


def _between_kinks(piece: Piece, env: Env, done: frozenset[sp.Basic] = frozenset()) -> list[Piece]:
    """Cut at the innermost node that may not be analytic, and go on outwards in each part."""
    nodes = (n for e in piece.expressions for n in _nodes(e) if n not in done)
    varying = (n for n in nodes if isinstance(n, IfElse) or _critical(n) and not n.free_symbols <= env.keys())
    node = next(varying, None)
    if node is None:
        return [piece]
    if not (node.lead if isinstance(node, IfElse) else node).free_symbols <= {TIME, *env}:
        if isinstance(node, KINKS):
            raise ModelError(
                f"{node} switches with a disease-free state that is known only numerically",
                remedy="Write it without abs, min, max or ifelse, or give [disease_free].",
            )
        return _between_kinks(piece, env, done | {node})
    parts = [piece]
    for function in _critical(node):
        parts = [part for whole in parts for part in cut_at_zeros(whole, function, env)]
    if isinstance(node, IfElse):
        parts[1:] = [replace(part, switched=True) for part in parts[1:]]
    if isinstance(node, KINKS):
        parts = [replace(_with(part, {node: _branch(node, part, env)}), proved=False) for part in parts]
        return [inner for part in parts for inner in _between_kinks(part, env, done)]
    return [inner for part in parts for inner in _between_kinks(part, env, done | {node})]


def _critical(node: sp.Basic) -> list[sp.Expr]:
    """The functions at whose zeros this node fails to be analytic."""
    if isinstance(node, sp.Min | sp.Max):
        return [a - b for index, a in enumerate(node.args) for b in node.args[:index]]
    if isinstance(node, sp.Abs):
        return [node.args[0]]
    if isinstance(node, IfElse):
        return [node.args[0] - node.args[1]]
    if isinstance(node, sp.log) or (node.is_Pow and not (node.exp.is_Integer and node.exp > 0)):
        return [node.args[0]] if node.args[0].has(TIME) else []
    if isinstance(node, sp.tan | sp.cot) and node.has(TIME):
        return [(sp.cos if isinstance(node, sp.tan) else sp.sin)(node.args[0])]
    return []


def cut_at_zeros(piece: Piece, function: sp.Expr, env: Env) -> list[Piece]:
    """The piece, cut wherever a function that is analytic on it vanishes."""
    if function.is_Mul:
        parts = [piece]
        for factor in function.args:
            parts = [part for whole in parts for part in cut_at_zeros(whole, factor, env)]
        return parts
    if function.is_Pow:
        return cut_at_zeros(piece, function.base, env)
    inner = zeros(compiled(function), env, piece.start, piece.end) if function.has(TIME) else []
    if not inner:
        return [piece]
    later = (Piece(low, high, piece.expressions, False) for low, high in pairwise([*inner, piece.end]))
    return [replace(piece, end=inner[0], proved=False), *later]


def _branch(node: sp.Basic, piece: Piece, env: Env) -> sp.Expr:
    if isinstance(node, IfElse):
        (step,) = compiled(node.between(1, 0)).balls({**env, TIME: piece.middle.mid()})
        if not step.is_exact():
            raise PrecisionError("two switches of the season are too close together to be told apart")
        return node.args[2 if step > 0 else 3]
    options = (node.args[0], -node.args[0]) if isinstance(node, sp.Abs) else node.args
    heights = [height.mid() for height in compiled(*options).balls({**env, TIME: piece.middle})]
    return options[(min if isinstance(node, sp.Min) else max)(range(len(options)), key=heights.__getitem__)]
