"""From SymPy expressions to graph nodes."""

import math
from collections.abc import Mapping
from functools import reduce

import sympy as sp

from derive.codegen import graph as g
from derive.codegen import markers
from derive.codegen.graph import Node, Op, Primitive, Role
from derive.errors import InputError
from derive.symbolic.logspace import Power
from derive.symbolic.model import Expr
from derive.symbolic.special import ENTRIES

WORTH_SKIPPING = 6  # operations in a branch, beyond which it runs on its own rows alone
HIGHEST_POWER = 64  # that is written as products and a root; a higher one is a call
DIGITS = 25  # to which a constant is worked out, so that its float is correctly rounded
_NAMED: dict[sp.FunctionClass, Primitive] = {
    markers.Where: Primitive.WHERE,
    markers.Less: Primitive.LESS,
    markers.Either: Primitive.OR,
    markers.Both: Primitive.AND,
    markers.RoundedDown: Primitive.FLOOR,
    sp.And: Primitive.AND,
    sp.Or: Primitive.OR,
    sp.Not: Primitive.NOT,
}


def applied(function: sp.FunctionClass, *args: Node) -> Node:
    """A call of a function in the table of special functions."""
    entry, first = ENTRIES[function], args[0]
    if entry.code is None:
        raise InputError(f"derive cannot print {function.__name__} in this position")
    if all(a.op is Op.NUMBER for a in args) and function in (sp.exp, sp.log, sp.Abs):
        return g.number(float(entry.value(first.data).real))
    if first.op is Op.CALL and {function, first.data} == {sp.exp, sp.log}:
        return first.args[0]
    if entry.symmetric:
        args = (*g.in_order(args[:2]), *args[2:])
    return g.call(function, *args)


def _branch(when: Node, value: Node) -> Node:
    work = [node for node in g.walk([value], set(g.walk([when]))) if node.args]
    costly = len(work) > WORTH_SKIPPING or any(node.op in g.INTEGRALS for node in work)
    return g.only(when, value) if costly else value


def choose(test: Node, value: Node, otherwise: Node) -> Node:
    """`value` where the test holds and `otherwise` elsewhere; a costly side runs only there."""
    other = _branch(g.call(Primitive.NOT, test), otherwise)
    return g.call(Primitive.WHERE, test, _branch(test, value), other)


class Lowering:
    """Turns expressions into nodes, given the node that each symbol stands for."""

    def __init__(self, leaves: Mapping[Expr, Node], depth: int = 0) -> None:
        self._done = dict(leaves)
        self._leaves = leaves
        self._depth = depth

    def __call__(self, e: Expr) -> Node:
        if e not in self._done:
            self._done[e] = self._lower(e)
        return self._done[e]

    def _lower(self, e: Expr) -> Node:
        if isinstance(e, sp.logic.boolalg.BooleanAtom):
            return g.call(Primitive.LESS, g.ZERO, g.number(bool(e)))
        if e.is_Atom or (e.is_number and not e.has(markers.Marker, sp.Integral, sp.Sum)):
            value = e.evalf(DIGITS)
            return g.number(float(value) if value.is_extended_real else math.nan)
        if e.is_Add:
            return g.add(*map(self, e.args))
        if e.is_Mul:
            return g.multiply(*map(self, e.args))
        if e.is_Pow:
            return self._power(self(e.base), e.exp)
        if isinstance(e, sp.Piecewise):
            result = g.number(math.nan)
            for value, when in reversed(e.args):
                result = self(value) if when is sp.true else choose(self(when), self(value), result)
            return result
        if isinstance(e, sp.Integral | sp.Sum):
            return self._integral(Op.INTEGRAL, e)
        if isinstance(e, markers.LogIntegral):
            return self._integral(Op.LOG_INTEGRAL, e.args[0])
        if isinstance(e, sp.ITE):
            return self(e.to_nnf())
        return self._call(e, [self(argument) for argument in e.args])

    def _call(self, e: Expr, args: list[Node]) -> Node:
        if e.is_Relational:
            return g.call(Primitive(e.rel_op), *args)
        if isinstance(e, markers.Only):
            return g.only(*args)
        if isinstance(e, markers.Shift):
            return g.call(
                Primitive.SHIFT, reduce(lambda a, b: g.call(Primitive.LARGER, a, b), args)
            )
        if isinstance(e, sp.Max | sp.Min):
            test = Primitive.LESS if isinstance(e, sp.Max) else Primitive.GREATER
            return reduce(lambda a, b: g.call(Primitive.WHERE, g.call(test, a, b), b, a), args)
        if isinstance(e, sp.And | sp.Or):
            return reduce(lambda a, b: g.call(_NAMED[e.func], a, b), args)
        if e.func in _NAMED:
            return g.call(_NAMED[e.func], *args)
        if e.func not in ENTRIES:
            raise InputError(f"derive cannot print {e.func.__name__}")
        return applied(e.func, *args)

    def _power(self, base: Node, exponent: Expr) -> Node:
        if (
            exponent.is_Number
            and float(2 * exponent).is_integer()
            and abs(exponent) <= HIGHEST_POWER
        ):
            halves = int(2 * exponent)
            integer_part, odd = int(halves / 2), halves % 2 * (1 if halves > 0 else -1)
            return g.product([(base, integer_part), (g.call(Primitive.SQRT, base), odd)])
        if exponent.is_Integer:
            return applied(Power, base, self(exponent))
        return applied(sp.exp, g.multiply(self(exponent), applied(sp.log, base)))

    def _integral(self, op: Op, e: Expr) -> Node:
        ((variable, lower, upper),) = e.limits
        t = g.symbol(f"node{self._depth or ''}", Role.BOUND)
        body = Lowering({**self._leaves, variable: t}, self._depth + 1)(e.function)
        return g.make(op, (t, self(lower), self(upper), body), isinstance(e, sp.Sum))
