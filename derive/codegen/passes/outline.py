"""Give each scope (a branch, an integrand, the work per row) a function of its own.

All the outputs that share a scope share one call: one mask, one set of nodes, one pass.
"""

from collections.abc import Sequence

from derive.codegen import graph as g
from derive.codegen.graph import Node, Op, Orders, Primitive, Role
from derive.codegen.names import Names, describe
from derive.codegen.records import Function

_AVERAGES = "averages"  # the scope that log integrals, means and covariances share


def _scope(node: Node) -> tuple[object, ...]:
    if node.op in g.INTEGRALS:
        return node.op if node.op is Op.INTEGRAL else _AVERAGES, node.data, *node.args[:3]
    return node.op, node.data, *node.args[: g.SCOPES[node.op]]


def _bodies(node: Node) -> tuple[Node, ...]:
    if node.op is Op.ROW_SUM:
        return (g.call(Primitive.TUPLE, *node.args) if len(node.args) > 1 else node.args[0],)
    return node.args[3 if node.op in g.INTEGRALS else g.SCOPES[node.op] :]


def _first_place(node: Node) -> int:
    """Of a body among its function's outputs: an integrand's log weight comes before them."""
    return 1 if node.op in g.INTEGRALS else 0


def _free(nodes: Sequence[Node]) -> list[Node]:
    return g.in_order(frozenset().union(*(node.leaves for node in nodes)))


class _Outliner:
    def __init__(
        self, function: Function, names: Names, titles: Names, columns: Sequence[Node]
    ) -> None:
        self.function, self.names, self.columns = function, names, tuple(columns)
        self.titles = titles
        self.inner: list[Function] = []
        self.rewrite = g.rewriter(self._item)
        self.calls: dict[object, Node] = {}
        self.bodies: dict[object, Orders] = {}
        seen: set[Node] = set()
        for order, outputs in enumerate(function.outputs):
            for node in g.walk(outputs, seen, deep=False):
                if node.op in g.SCOPES:
                    self._collect(node, order)

    def _collect(self, node: Node, order: int) -> None:
        scope = _scope(node)
        orders = self.bodies.setdefault(scope, [[] for _ in self.function.outputs])
        if node.op in g.INTEGRALS and not orders[0]:
            orders[0].append(node.args[2])
        for body in _bodies(node):
            known = [b for outputs in orders for b in outputs][_first_place(node) :]
            if body not in known:
                orders[order].append(body)

    def _item(self, node: Node) -> Node | None:
        if node.op not in g.SCOPES:
            return None
        scope = _scope(node)
        if scope not in self.calls:
            self.calls[scope] = self._call(node, self.bodies[scope])
        flat = [body for outputs in self.bodies[scope] for body in outputs]
        if node.op is Op.LOG_INTEGRAL:
            return g.make(Op.ITEM, (self.calls[scope],), ".log()")
        places = ", ".join(str(flat.index(b, _first_place(node))) for b in _bodies(node))
        access = f".{node.op}({places})" if node.op in g.INTEGRALS else f"[{places}]"
        return g.make(Op.ITEM, (self.calls[scope],), access)

    def _call(self, node: Node, bodies: Orders) -> Node:
        flat = [body for outputs in bodies for body in outputs]
        role = {Op.ONLY: "branch", Op.ROW_SUM: "block"}.get(node.op, "integrand")
        name = "_" + self.titles.new(f"{self.function.name.split('_')[1]}_{role}")
        head = [g.text(name), g.ORDER]
        outer = [self.rewrite(a) for a in node.args[: g.SCOPES[node.op]]]
        if node.op is Op.ROW_SUM:
            bodies, hoisted = self._hoisted(bodies)
            inputs, purpose = (*hoisted.values(), *self.columns), ""
            call = g.call(Primitive.OVER_ROWS, *head, *hoisted)
        elif node.op is Op.ONLY:
            inputs, purpose = tuple(_free(flat)), ""
            call = g.call(Primitive.ONLY, *head, g.text(str(len(flat))), *outer, *inputs)
        else:
            given = [leaf for leaf in _free(flat) if leaf is not node.args[0]]
            inputs = (node.args[0], *given)
            logs = node.op is not Op.INTEGRAL
            purpose = f"A log weight, then what is {'averaged' if logs else 'summed'} under it."
            helper = Primitive.SUMMATE if node.data else Primitive.INTEGRATE
            call = g.call(helper, *head, g.text(str(logs)), *outer[1:], *given)
        self.inner += outline(Function(name, purpose, inputs, bodies), self.names, self.titles)
        return call

    def _hoisted(self, bodies: Orders) -> tuple[Orders, dict[Node, Node]]:
        """Pass in each largest value that is the same on every row, so it is computed once."""
        hoisted: dict[Node, Node] = {}
        names = self.names.copy()

        def same_on_every_row(node: Node) -> Node | None:
            if node.has(Role.DATA | Role.BOUND) or not node.leaves or g.is_tuple(node):
                return None
            if any(part.op in g.SCOPES for part in g.walk([node])) or g.is_scaled(node):
                return None
            fresh = node if node.op is Op.SYMBOL else names.leaf(describe(node), Role.PARAMETER)
            return hoisted.setdefault(node, fresh)

        rewrite = g.rewriter(same_on_every_row)
        return [[rewrite(body) for body in outputs] for outputs in bodies], hoisted


def outline(
    function: Function, names: Names, titles: Names, columns: Sequence[Node] = ()
) -> list[Function]:
    """The function with no scope left in it, after those that it calls; `titles` names them."""
    outliner = _Outliner(function, names, titles, columns)
    outputs = [[outliner.rewrite(node) for node in order] for order in function.outputs]
    flat = Function(function.name, function.purpose, function.inputs, outputs, function.labels)
    return [*outliner.inner, flat]
