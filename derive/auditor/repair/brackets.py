"""Edits that move, drop or add a bracket. They change the tree, so the text is read again."""

import re
from collections.abc import Iterator
from dataclasses import replace

from derive.auditor.latex.parser import SyntaxNode, parse
from derive.auditor.repair.edits import EditFamily, Editor, Patches, patched
from derive.auditor.repair.screen import FAILURES, Array, Context, stacked

REACH = 4  # places, each way, that a bracket may move
_OPENING = re.compile(r"(?:\\[A-Za-z]+\s*)?(?:\\\{|\\lbrace|[(\[{|])")
_CLOSING = re.compile(r"(?:\\(?:right|[Bb]igg?r?)\s*)?(?:\\\}|\\rbrace|[)\]}|])$")


def _moves(editor: Editor, node: SyntaxNode) -> Iterator[Patches]:
    source = editor.source(node)
    opening, closing = _OPENING.match(source), _CLOSING.search(source)
    if not (node.value and opening and closing):
        return
    first, last = (node.start, node.start + opening.end()), (node.start + closing.start(), node.end)
    outer = next(
        (
            a.children[0]
            for a in editor.ancestors(node)
            if a.kind == "bracket" and len(a.children) == 1
        ),
        None,
    )
    outer = outer or [node, *editor.ancestors(node)][-1]
    near = [*_level(outer), *_level(node.children[0])]
    for old, places in (
        (last, sorted({n.end for n in near} - {node.end, node.children[-1].end})),
        (first, sorted({n.start for n in near} - {node.start, node.children[0].start})),
    ):
        before = [p for p in places if p <= old[0] and (old is first or p > first[1])][-REACH:]
        after = [p for p in places if p >= old[1] and (old is last or p < last[0])][:REACH]
        for place in (
            (after + before if old is last else before + after)
            if old is last or node.value != "{"
            else ()
        ):
            yield (*old, ""), (place, place, editor.text[old[0] : old[1]])
    if node.value != "{" and node.children[0].kind in ("add", "mul", "div"):
        yield (*first, ""), (*last, "")


def _level(node: SyntaxNode) -> Iterator[SyntaxNode]:
    """The terms and factors that stand side by side with no bracket between them."""
    yield node
    if node.kind in ("add", "mul") or (node.kind == "div" and node.value):
        for child in node.children:
            yield from _level(child)
    elif node.kind == "power":
        yield node.children[0]


def _insertions(node: SyntaxNode) -> Iterator[Patches]:
    terms = node.children
    for k, term in enumerate(terms[:-1]):
        starts = [f.start for f in term.children[1:]] if term.kind == "mul" else []
        for later in terms[k + 1 : k + 3]:
            ends = [f.end for f in later.children[:-1]] if later.kind == "mul" else []
            spans = [(start, later.end) for start in starts + [term.start] * (node.value[k][0] < 0)]
            for start, end in spans + [(term.start, end) for end in ends]:
                yield (start, start, "("), (end, end, ")")


def _reread(
    editor: Editor, near: SyntaxNode, patches: Patches
) -> tuple[SyntaxNode, EditFamily] | None:
    """The edit, as a new value for the smallest sum or term that holds it."""
    first, last = min(p[0] for p in patches), max(p[1] for p in patches)
    holders = (
        n
        for n in (near, *editor.ancestors(near))
        if n.start <= first and last <= n.end and (editor.is_sum(n) or editor.is_term(n))
    )
    if (holder := next(holders, None)) is None:
        return None
    touched, start, end = [(1, holder)], holder.start, holder.end
    if holder.kind == "add":
        spans = [
            (token.start if token else term.start, term.end)
            for term, (_, token) in zip(holder.children, holder.value)
        ]
        inside = [k for k, (a, b) in enumerate(spans) if b >= first and a <= last]
        touched = [(holder.value[k][0], holder.children[k]) for k in inside]
        start, end = spans[inside[0]][0], spans[inside[-1]][1]
    vocabulary = editor.setting.vocabulary
    variables = {n.value: "SYMBOL" for n in holder.walk() if n.kind == "symbol"}
    try:
        text = patched(
            editor.text[start:end], [(a - start, b - start, new) for a, b, new in patches]
        )
        (tree,) = parse(text, replace(vocabulary, kinds={**vocabulary.kinds, **variables})).sides
    except FAILURES:
        return None

    def values(place: Context) -> Array:
        value = editor.screen.value
        try:
            return stacked(
                [
                    value(holder, place)
                    - sum(s * value(t, place) for s, t in touched)
                    + value(tree, place)
                ]
            )
        except FAILURES:
            return stacked([float("nan")])

    return holder, EditFamily("bracket", 1, values, lambda _: patches)


def bracket_edits(editor: Editor) -> Iterator[tuple[SyntaxNode, EditFamily]]:
    for node in editor.nodes:
        proposals = (
            _moves(editor, node)
            if node.kind == "bracket"
            else _insertions(node)
            if node.kind == "add"
            else ()
        )
        yield from filter(None, (_reread(editor, node, patches) for patches in proposals))
