"""Fewer operations for the same values.

Common factors leave their sums, each divisor is inverted once, powers become products, and the
pairs of factors that recur most are multiplied once for all outputs.
"""

import heapq
from collections import Counter, defaultdict
from itertools import combinations

from derive.codegen import graph as g
from derive.codegen.graph import Node, Op, Orders, Primitive, Role

_BY_ROW = Role.DATA | Role.BOUND
Pair = tuple[Node, Node]


def _factored(terms: list[tuple[float, Node]], private: set[Node]) -> Node:
    """Horner's scheme over the terms that nothing else uses."""
    counts = Counter(
        (factor, 1 if power > 0 else -1)
        for _, term in terms
        if term in private
        for factor, power in g.factors_of(term)
    )
    best = max(counts, key=lambda item: (counts[item], item[0].key, item[1]), default=None)
    if best is None or counts[best] < 2:
        return g.linear(terms)
    factor, sign = best
    inside, outside = [], []
    for scale, term in terms:
        if term in private and dict(g.factors_of(term)).get(factor, 0) * sign > 0:
            inside.append((scale, g.product([(term, 1), (factor, -sign)])))
        else:
            outside.append((scale, term))
    inner = _factored(inside, {term for _, term in inside if term is not g.ONE})
    rest = _factored(outside, private)
    return g.linear([(1.0, g.product([(inner, 1), best])), *g.terms_of(rest)])


def _factor_sums(roots: list[Node]) -> list[Node]:
    uses, done = g.count_uses(roots), dict[Node, Node]()
    for node in g.walk(roots):
        if node.op is Op.ADD:
            private = {done[a] for a in node.args if a.op is Op.MUL and uses[a] == 1}
            terms = [(scale, done.get(term, term)) for scale, term in g.terms_of(node)]
            done[node] = _factored(terms, {term for term in private if term.op is Op.MUL})
        else:
            done[node] = g.rebuilt(node, (done[a] for a in node.args))
    return [done[root] for root in roots]


def _times(a: Node, b: Node) -> Node:
    return g.call(Primitive.TIMES, *g.in_order((a, b)))


def _pairs(factors: list[Node]) -> set[Pair]:
    """Values that are the same on every row multiply each other before they meet a row."""
    ordered = g.in_order(factors)
    scalars = sum(not factor.has(_BY_ROW) for factor in factors)
    return {
        (a, b)
        for a, b in combinations(ordered, 2)
        if a.has(_BY_ROW) == b.has(_BY_ROW) or scalars == 1
    }


def _share_pairs(products: dict[Node, list[Node]]) -> None:
    users: dict[Pair, set[Node]] = defaultdict(set)
    queue: list[tuple[int, object, object, int, Pair]] = []

    def enter(node: Node) -> None:
        for pair in _pairs(products[node]):
            users[pair].add(node)
            if len(users[pair]) > 1:
                rank = -len(users[pair]), pair[0].key, pair[1].key
                heapq.heappush(queue, (*rank, id(pair), pair))

    for node in products:
        enter(node)
    while queue:
        count, *_, pair = heapq.heappop(queue)
        if len(users[pair]) != -count:
            if 1 < len(users[pair]) < -count:
                heapq.heappush(queue, (-len(users[pair]), pair[0].key, pair[1].key, id(pair), pair))
            continue
        for node in g.in_order(users[pair]):
            factors = products[node]
            for old in _pairs(factors):
                users[old].discard(node)
            factors.remove(pair[0])
            factors.remove(pair[1])
            factors.append(_times(*pair))
            enter(node)


def _chain(factors: list[Node]) -> Node:
    """Multiply out: equal factors as squares, and the factors that vary by row last."""
    counts = Counter(factors)
    if len(factors) > 2 and max(counts.values()) > 1:
        half = _chain([f for f, n in counts.items() for _ in range(n // 2)])
        factors = [_times(half, half), *(f for f, n in counts.items() if n % 2)]
    result, *others = sorted(factors, key=lambda factor: (factor.has(_BY_ROW), factor.key))
    for factor in others:
        result = _times(result, factor)
    return result


def reduce(outputs: Orders) -> Orders:
    """The same outputs, in sums, products of two, inverses and calls."""
    roots = _factor_sums([node for order in outputs for node in order])
    products = {
        node: [
            factor if power > 0 else g.call(Primitive.INVERSE, factor)
            for factor, power in g.factors_of(node)
            for _ in range(abs(power))
        ]
        for node in g.walk(roots)
        if node.op is Op.MUL
    }
    _share_pairs(products)
    done: dict[Node, Node] = {}
    lone_sums = {
        node for node, count in g.count_uses(roots).items() if count == 1 and node.op is Op.ADD
    }

    def plain(node: Node) -> Node:
        if node not in done:
            if node.op is Op.MUL:
                done[node] = plain(_chain(products[node]))
            elif g.is_scaled(node) and node.data[1] == -1 and node.args[0] in lone_sums:
                inner = node.args[0]
                negated = tuple(0.0 - c for c in inner.data)
                done[node] = g.make(Op.ADD, tuple(map(plain, inner.args)), negated)
            else:
                done[node] = g.make(node.op, tuple(map(plain, node.args)), node.data)
        return done[node]

    reduced = iter([plain(root) for root in roots])
    return [[next(reduced) for _ in order] for order in outputs]
