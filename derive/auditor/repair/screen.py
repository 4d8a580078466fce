"""A formula's value in floating point at a few points, for thousands of edits at once.

Every value broadcasts along (edit, inner variable, outer variable, row, point).
"""

import operator
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import reduce
from typing import Any

import numpy as np
import sympy as sp
from scipy import special

from derive.auditor.judge.points import SamplePoint
from derive.auditor.latex.marks import Unreadable
from derive.auditor.latex.parser import SyntaxNode
from derive.auditor.meaning.setting import Setting
from derive.errors import InputError
from derive.symbolic.model import Expr
from derive.symbolic.special import ENTRIES, NormalCDF, NormalRectangle

Array = Any
TERMS = 160
STEP = 2e-3
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(48)
_STENCIL = {-2: 1 / 12, -1: -8 / 12, 1: 8 / 12, 2: -1 / 12}
FAILURES = (Unreadable, InputError, ArithmeticError, KeyError, TypeError, ValueError)


def _rectangle(a: Array, b: Array, c: Array, d: Array, rho: Array) -> Array:
    a, b, c, d, rho = (
        np.asarray(v)[..., None] for v in (np.clip(a, -9, 9), np.clip(b, -9, 9), c, d, rho)
    )
    t, root = (a + b) / 2 + (b - a) / 2 * _NODES, np.sqrt(1 - rho**2)
    strip = special.ndtr((d - rho * t) / root) - special.ndtr((c - rho * t) / root)
    return ((b - a) / 2 * np.exp(-t * t / 2) * strip) @ _WEIGHTS / np.sqrt(2 * np.pi)


_FLOAT: dict[Any, Callable[..., Array]] = {
    **{
        f: getattr(np if e.code[0] == "n" else special, e.code.split(".")[1])
        for f, e in ENTRIES.items()
        if e.code and "." in e.code
    },
    **{
        sp.exp: np.exp,
        sp.log: np.log,
        sp.Abs: np.abs,
        sp.erfc: special.erfc,
        sp.beta: special.beta,
    },
    **{
        NormalCDF: special.ndtr,
        NormalRectangle: _rectangle,
        sp.polygamma: special.polygamma,
        sp.Pow: np.power,
    },
    sp.Add: lambda *terms: sum(terms),
    sp.Mul: lambda *factors: reduce(operator.mul, factors),
    sp.lowergamma: lambda a, x: special.gammainc(a, x) * special.gamma(a),
    sp.uppergamma: lambda a, x: special.gammaincc(a, x) * special.gamma(a),
}
_PLAIN: dict[str, Callable[..., Array]] = {
    "number": lambda node: np.float64(node.value),
    "bracket": lambda node, inner: abs(inner) if node.value == "|" else inner,
    "add": lambda node, *terms: sum(sign * term for (sign, _), term in zip(node.value, terms)),
    "mul": lambda _, *factors: reduce(operator.mul, factors),
    "div": lambda _, above, below: above / below,
    "power": lambda _, base, exponent: base**exponent,
    "root": lambda _, base, degree=2.0: base ** (1 / degree),
    "factorial": lambda _, n: special.gamma(n + 1),
    "binomial": lambda _, n, k: special.binom(n, k),
}


@dataclass(frozen=True)
class Context:
    """Where in a formula a node is evaluated."""

    bound: Mapping[str, Array] = field(
        default_factory=dict
    )  # variables, and a function's arguments
    depth: int = 0  # of series and integrals
    in_rows: bool = False
    moved: tuple[tuple[Expr, int], ...] = ()  # steps taken for a numerical derivative

    @property
    def key(self) -> Any:
        return None if self.bound else (self.in_rows, self.moved)


@dataclass(frozen=True)
class Change:
    """Other values for one node. `above` holds every node whose value rests on it."""

    node: SyntaxNode
    values: Callable[[Context], Array]
    above: frozenset[SyntaxNode]


class Screen:
    def __init__(
        self, setting: Setting, points: list[SamplePoint], let: Mapping[Expr, Expr], sample: bool
    ) -> None:
        self.setting, self.let, self.sample = setting, let, sample
        self.points = [
            t.at({s: t(value) for s, value in let.items()}) if let else t for t in points
        ]
        self._at: dict[Any, list[SamplePoint]] = {(): self.points}
        self._known: dict[Any, Array] = {}
        self.opaque: set[SyntaxNode] = set()  # no edit inside these can be screened

    def exactly(self, e: Expr, context: Context) -> Array:
        """A SymPy expression's values, from mpmath."""
        key = e, context.in_rows, context.moved
        if key not in self._known:
            if context.moved not in self._at:
                steps = {
                    s: sum(STEP * k for t, k in context.moved if t == s) for s, _ in context.moved
                }
                self._at[context.moved] = [
                    t.at({s: t(s) + h for s, h in steps.items()}) for t in self.points
                ]
            e = e.xreplace(
                {
                    s: value
                    for s, value in self.let.items()
                    if value.is_Integer and not context.moved
                }
            )
            values = [t.on_rows(e) if context.in_rows else [t(e)] for t in self._at[context.moved]]
            self._known[key] = np.array(values, dtype=float).T
        return self._known[key]

    def named(
        self,
        key: str,
        context: Context,
        arguments: tuple[Array, ...] = (),
        change: Change | None = None,
    ) -> Array:
        """A symbol's values, or a function's."""
        if key in context.bound and not arguments:
            return context.bound[key]
        name = self.setting.names.get(key)
        if name and name.latex is not None:
            inside = replace(context, bound=dict(zip(name.arguments, arguments, strict=True)))
            return self.value(self.setting.tree(key), inside, change)
        slots = [sp.Symbol(f"slot {k}", real=True) for k in range(len(arguments))]
        template = self._known.get((key, len(slots), context.in_rows))
        if template is None:
            if key == "E" and not name:
                raise KeyError(key)
            template = self.setting.apply(key, slots, self.sample and not context.in_rows)
            self._known[key, len(slots), context.in_rows] = template
        return self._filled(template, dict(zip(slots, arguments)), context)

    def _filled(self, e: Expr, slots: Mapping[Expr, Array], context: Context) -> Array:
        if e in slots:
            return slots[e]
        if not slots or not e.has(*slots):
            return self.exactly(e, context)
        return _FLOAT[e.func](*(self._filled(part, slots, context) for part in e.args))

    def value(self, node: SyntaxNode, context: Context, change: Change | None = None) -> Array:
        if change and node is change.node:
            return change.values(context)
        if change and node in change.above:
            return self._value(node, context, change)
        if context.key is None:
            return self._value(node, context, None)
        if (node, context.key) not in self._known:
            self._known[node, context.key] = self._value(node, context, None)
        return self._known[node, context.key]

    def _value(self, node: SyntaxNode, context: Context, change: Change | None) -> Array:
        if node.kind in ("series", "integral", "over_rows"):
            return self._summed(node, context, change)
        if node.kind == "derivative":
            return self._slope(node.children[0], node.children[1:], context, change)
        parts = tuple(self.value(child, context, change) for child in node.children)
        if node.kind not in ("symbol", "call"):
            return _PLAIN[node.kind](node, *parts)
        try:
            return self.named(node.value, context, parts, change)
        except KeyError:
            self.opaque.add(node)
            return self.exactly(self.setting.meaning(node, sample=self.sample), context)

    def _slope(
        self,
        body: SyntaxNode,
        variables: tuple[SyntaxNode, ...],
        context: Context,
        change: Change | None,
    ) -> Array:
        if not variables:
            return self.value(body, context, change)
        variable = self.setting.meaning(variables[0])
        (symbol,) = variable.free_symbols
        shifted = {k: replace(context, moved=(*context.moved, (symbol, k))) for k in _STENCIL}
        rise = sum(
            w * self._slope(body, variables[1:], shifted[k], change) for k, w in _STENCIL.items()
        )
        return rise / (STEP * self.exactly(variable.diff(symbol), context))

    def _summed(self, node: SyntaxNode, context: Context, change: Change | None) -> Array:
        body, *limits = node.children
        if self.setting.is_over_rows(node) and not any(n.value == node.value for n in body.walk()):
            weights = np.array([point.weights for point in self.points], dtype=float).T
            terms = weights * self.value(body, replace(context, in_rows=True), change)
            return self.exactly(self.setting.derivation.size, Context()) * terms.sum(
                -2, keepdims=True
            )
        if context.depth == 2:
            raise Unreadable("sums and integrals are nested too deeply to screen")
        lower, upper = (self.value(limit, context, change) for limit in limits)
        shape = (-1, *[1] * (2 + context.depth))
        if node.kind == "series":
            t = lower + np.arange(TERMS).reshape(shape)
            weights = 1.0 * (t <= upper)
        else:
            a, b = np.arctan(lower), np.arctan(upper)
            t = np.tan((a + b) / 2 + (b - a) / 2 * _NODES.reshape(shape))
            weights = (b - a) / 2 * _WEIGHTS.reshape(shape) * (1 + t * t)
        inside = replace(context, bound={**context.bound, node.value: t}, depth=context.depth + 1)
        terms = np.nan_to_num(
            weights * self.value(body, inside, change), nan=0.0, posinf=0.0, neginf=0.0
        )
        return terms.sum(-len(shape), keepdims=True)


def stacked(values: list[Array]) -> Array:
    """One value for each edit, along the first of five axes."""
    if not values:
        return np.zeros((0, 1, 1, 1, 1))
    shape = np.broadcast_shapes((1, 1, 1, 1), *map(np.shape, values))
    stack = np.empty((len(values), *shape[-4:]))
    for k, value in enumerate(values):
        stack[k] = value
    return stack
