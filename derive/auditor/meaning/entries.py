"""One entry of a printed matrix expression, as a tree that the search for repairs can evaluate.

The nodes that join the printed parts stand nowhere in the text. Their span is empty.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import reduce

from derive.auditor.latex.nodes import (
    AddNode,
    MatrixNode,
    ProductNode,
    QuotientNode,
    SyntaxNode,
    TermSign,
    unbracketed,
)

_NOWHERE = -1, -1
Grid = list[list[SyntaxNode]]


def _like(node: SyntaxNode, children: Sequence[SyntaxNode]) -> SyntaxNode:
    """The same operation on other children."""
    start, end = _NOWHERE
    return replace(node, start=start, end=end, children=tuple(children))


def _has_matrix(node: SyntaxNode) -> bool:
    return any(isinstance(part, MatrixNode) for part in node.walk())


def _inner_product(row: Sequence[SyntaxNode], column: Sequence[SyntaxNode]) -> SyntaxNode:
    terms = tuple(ProductNode(*_NOWHERE, two) for two in zip(row, column))
    return AddNode(*_NOWHERE, terms, (TermSign(1, None),) * len(column))


def _product(a: Grid, b: Grid) -> Grid:
    return [[_inner_product(row, column) for column in zip(*b)] for row in a]


def _grid(tree: SyntaxNode) -> Grid:
    """A tree for each entry; empty unless the entries are sums and products of printed ones."""
    node = unbracketed(tree)
    if isinstance(node, MatrixNode):
        cells = node.children
        return [list(cells[k : k + node.width]) for k in range(0, len(cells), node.width)]
    grids = [_grid(child) for child in node.children if _has_matrix(child)]
    scalars = [child for child in node.children if not _has_matrix(child)]
    if isinstance(node, AddNode) and not scalars:
        return [[_like(node, cells) for cells in zip(*rows)] for rows in zip(*grids)]
    scales = isinstance(node, ProductNode) or (isinstance(node, QuotientNode) and scalars)
    if not scales or not all(grids):
        return []
    return [[_like(node, [cell, *scalars]) for cell in row] for row in reduce(_product, grids)]


def entry_trees(tree: SyntaxNode | None, count: int) -> Sequence[SyntaxNode | None]:
    """Row by row; each is None where the entries do not stand in the text, as in an inverse."""
    cells = [cell for row in _grid(tree) for cell in row] if tree and _has_matrix(tree) else []
    return cells if len(cells) == count else [None] * count


def printed_parts(tree: SyntaxNode) -> Iterator[SyntaxNode]:
    """The largest parts of an entry's tree that stand in the text."""
    if tree.start >= 0:
        yield tree
        return
    for child in tree.children:
        yield from printed_parts(child)
