"""Terms that may have dropped out of a sum: short products, and twins of a printed term."""

import itertools
from collections.abc import Iterator

import numpy as np

from derive.auditor.latex.parser import SyntaxNode
from derive.auditor.repair.edits import EditFamily, Editor, patched
from derive.auditor.repair.screen import Array, Change, Context, stacked

MOST_SYMBOLS = 24


def _short_products(editor: Editor, node: SyntaxNode) -> EditFamily:
    """a b and a / b, where each is a symbol, 1 or 2."""
    keys = [*editor.variables(node), *editor.pool[:MOST_SYMBOLS]]
    texts = ["1", "2", *map(editor.written, keys)]
    size = len(texts)

    def values(context: Context) -> Array:
        symbols = editor.pooled(keys, context)
        ones = np.ones_like(symbols[:1])
        factors = np.concatenate([ones, 2 * ones, symbols])
        terms = np.concatenate([factors[:, None] * factors, factors[:, None] / factors])
        terms = terms.reshape(-1, *factors.shape[1:])
        return editor.screen.value(node, context) + np.concatenate([terms, -terms])

    def term(k: int) -> str:
        minus, divided, i, j = np.unravel_index(k, (2, 2, size, size))
        product = f"{texts[i]}^2" if i == j and "^" not in texts[i] else f"{texts[i]} {texts[j]}"
        return "+-"[minus] + " " + (rf"\frac{{{texts[i]}}}{{{texts[j]}}}" if divided else product)

    return EditFamily("missing term", 4 * size**2, values, lambda k: editor.plus(node, term(k)))


def _twins(editor: Editor, node: SyntaxNode, term: SyntaxNode, symbol: SyntaxNode) -> EditFamily:
    """The term again with another symbol in one context, as Phi(a) is to Phi(b)."""
    keys, screen = editor.pool, editor.screen
    change = Change(symbol, lambda p: editor.pooled(keys, p), frozenset(editor.ancestors(symbol)))

    def values(context: Context) -> Array:
        twins = screen.value(term, context, change) * stacked([1.0] * len(keys))
        return screen.value(node, context) + np.concatenate([twins, -twins])

    def text(k: int) -> str:
        patch = (
            symbol.start - term.start,
            symbol.end - term.start,
            editor.written(keys[k % len(keys)]),
        )
        return "+-"[k // len(keys)] + " " + patched(editor.source(term), [patch])

    return EditFamily("missing term", 2 * len(keys), values, lambda k: editor.plus(node, text(k)))


def missing_terms(editor: Editor) -> Iterator[tuple[SyntaxNode, EditFamily]]:
    for node in filter(editor.is_sum, editor.nodes):
        if any(a.kind in ("series", "integral", "derivative") for a in editor.ancestors(node)):
            continue
        yield node, _short_products(editor, node)
        for term in node.children if node.kind == "add" else [node]:
            symbols = (n for n in term.walk() if n.kind == "symbol" and n is not term)
            for symbol in itertools.islice(symbols, 8):
                yield node, _twins(editor, node, term, symbol)
