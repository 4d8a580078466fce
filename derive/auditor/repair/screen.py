"""A formula's value in floating point at a few points, for thousands of edits at once.

Every value broadcasts along (edit, inner variable, outer variable, row, point).
"""

from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass, field, replace

import numpy as np
import sympy as sp

from derive.auditor.judge.points import SamplePoint
from derive.auditor.latex.marks import Unreadable
from derive.auditor.latex.nodes import (
    BindingNode,
    CallNode,
    DerivativeNode,
    NamedNode,
    SeriesNode,
    SymbolNode,
    SyntaxNode,
)
from derive.auditor.meaning.setting import Setting
from derive.auditor.repair.floats import (
    FLOAT_FUNCTIONS,
    GAUSS_NODES,
    GAUSS_WEIGHTS,
    Array,
    float_operation,
)
from derive.errors import InputError
from derive.symbolic.model import Expr

SERIES_TERMS = 160  # a series that needs more is not screened well, and goes unrepaired
DEEPEST_NESTING = 2  # of series and integrals: each takes one axis
STEP = 2e-3  # of a numerical derivative; it balances the stencil's error against rounding
_STENCIL = {-2: 1 / 12, -1: -8 / 12, 1: 8 / 12, 2: -1 / 12}  # central, of fourth order
# An edit may make nonsense of a formula. Any of these only rules that edit out.
FAILURES = (Unreadable, InputError, ArithmeticError, KeyError, TypeError, ValueError)


@dataclass(frozen=True)
class Context:
    """Where in a formula a node is evaluated."""

    # The values of variables, and of a function's arguments.
    bound: Mapping[str, Array] = field(default_factory=dict)
    depth: int = 0  # of series and integrals
    in_rows: bool = False
    moved: tuple[tuple[Expr, int], ...] = ()  # steps taken for a numerical derivative

    @property
    def key(self) -> Hashable | None:
        """What values here are remembered by; None if they rest on bound variables."""
        return None if self.bound else (self.in_rows, self.moved)


NodeValues = Callable[[Context], Array]


@dataclass(frozen=True)
class Change:
    """Other values for one node. `above` holds every node whose value rests on it."""

    node: SyntaxNode
    values: NodeValues
    above: frozenset[SyntaxNode]


class Screen:
    """The values of trees at a few points, with `let` put in for some symbols."""

    def __init__(
        self, setting: Setting, points: list[SamplePoint], let: Mapping[Expr, Expr], sample: bool
    ) -> None:
        self.setting = setting
        self.let = let
        self.sample = sample
        self.points = [
            t.at({s: t(value) for s, value in let.items()}) if let else t for t in points
        ]
        self._at: dict[Hashable, list[SamplePoint]] = {(): self.points}
        self._known: dict[Hashable, Array] = {}
        self._templates: dict[Hashable, Expr] = {}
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
        template = self._templates.get((key, len(slots), context.in_rows))
        if template is None:
            if key == "E" and not name:
                raise KeyError(key)  # an expectation is no function of its argument's values
            template = self.setting.apply(key, slots, self.sample and not context.in_rows)
            self._templates[key, len(slots), context.in_rows] = template
        return self._filled(template, dict(zip(slots, arguments)), context)

    def _filled(self, e: Expr, slots: Mapping[Expr, Array], context: Context) -> Array:
        if e in slots:
            return slots[e]
        if not slots or not e.has(*slots):
            return self.exactly(e, context)
        return FLOAT_FUNCTIONS[e.func](*(self._filled(part, slots, context) for part in e.args))

    def value(self, node: SyntaxNode, context: Context, change: Change | None = None) -> Array:
        """The node's values, as it is printed or with a change at or under it."""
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
        if isinstance(node, BindingNode):
            return self._summed(node, context, change)
        if isinstance(node, DerivativeNode):
            return self._slope(node.body, node.variables, context, change)
        parts = tuple(self.value(child, context, change) for child in node.children)
        if not isinstance(node, SymbolNode | CallNode):
            return float_operation(node, parts)
        try:
            return self.named(node.name, context, parts, change)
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

    def _summed(self, node: BindingNode, context: Context, change: Change | None) -> Array:
        body = node.body
        if self.setting.is_over_rows(node) and not _mentions(body, node.name):
            weights = np.array([point.weights for point in self.points], dtype=float).T
            terms = weights * self.value(body, replace(context, in_rows=True), change)
            return self.exactly(self.setting.derivation.size, Context()) * terms.sum(
                -2, keepdims=True
            )
        if context.depth == DEEPEST_NESTING:
            raise Unreadable("sums and integrals are nested too deeply to screen")
        lower, upper = (self.value(limit, context, change) for limit in node.limits)
        shape = (-1, *[1] * (2 + context.depth))
        if isinstance(node, SeriesNode):
            t = lower + np.arange(SERIES_TERMS).reshape(shape)
            weights = 1.0 * (t <= upper)
        else:  # over the arctangent, so that a limit may be infinite
            a, b = np.arctan(lower), np.arctan(upper)
            t = np.tan((a + b) / 2 + (b - a) / 2 * GAUSS_NODES.reshape(shape))
            weights = (b - a) / 2 * GAUSS_WEIGHTS.reshape(shape) * (1 + t * t)
        inside = replace(context, bound={**context.bound, node.name: t}, depth=context.depth + 1)
        terms = np.nan_to_num(
            weights * self.value(body, inside, change), nan=0.0, posinf=0.0, neginf=0.0
        )
        return terms.sum(-len(shape), keepdims=True)


def _mentions(tree: SyntaxNode, name: str) -> bool:
    return any(isinstance(node, NamedNode) and node.name == name for node in tree.walk())
