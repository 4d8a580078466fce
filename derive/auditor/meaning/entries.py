"""One entry of a printed matrix expression, as a tree that the search for repairs can evaluate.

The nodes that join the printed parts stand nowhere in the text. Their span is empty.
"""

from collections.abc import Iterator, Sequence
from typing import Any

from derive.auditor.latex.parser import SyntaxNode, unbracketed

Grid = list[list[SyntaxNode]]


def _joined(kind: str, parts: Sequence[SyntaxNode], value: Any = None) -> SyntaxNode:
    return SyntaxNode(kind, tuple(parts), value, -1, -1)


def _has_matrix(node: SyntaxNode) -> bool:
    return any(part.kind == "matrix" for part in node.walk())


def _product(a: Grid, b: Grid) -> Grid:
    signs = [(1, None)] * len(b)
    return [
        [
            _joined("add", [_joined("mul", two) for two in zip(row, column)], signs)
            for column in zip(*b)
        ]
        for row in a
    ]


def _grid(tree: SyntaxNode) -> Grid:
    node = unbracketed(tree)
    if node.kind == "matrix":
        cells, width = node.children, node.value
        return [list(cells[k : k + width]) for k in range(0, len(cells), width)]
    grids = [_grid(child) for child in node.children if _has_matrix(child)]
    scalars = [child for child in node.children if not _has_matrix(child)]
    if node.kind == "add" and not scalars:
        return [[_joined("add", cells, node.value) for cells in zip(*rows)] for rows in zip(*grids)]
    if node.kind not in ("mul", "div") or not all(grids) or (node.kind == "div" and not scalars):
        return []
    while len(grids) > 1:
        grids[:2] = [_product(*grids[:2])]
    return [[_joined(node.kind, [cell, *scalars]) for cell in row] for row in grids[0]]


def entry_trees(tree: SyntaxNode | None, count: int) -> Sequence[SyntaxNode | None]:
    """Row by row; each is None where the entries do not stand in the text, as in an inverse."""
    cells = [cell for row in _grid(tree) for cell in row] if tree and _has_matrix(tree) else []
    return cells if len(cells) == count else [None] * count


def printed_parts(tree: SyntaxNode) -> Iterator[SyntaxNode]:
    if tree.start >= 0:
        yield tree
        return
    for child in tree.children:
        yield from printed_parts(child)
