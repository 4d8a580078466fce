"""The search for edits that make one pair agree, in floating point."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from derive.auditor.latex.parser import SyntaxNode
from derive.auditor.meaning.statement import Pair
from derive.auditor.repair.brackets import bracket_edits
from derive.auditor.repair.edits import EditFamily, Editor, Patches
from derive.auditor.repair.products import ProductNamer, matches
from derive.auditor.repair.screen import FAILURES, Array, Change, Context, Screen
from derive.auditor.repair.terms import missing_terms

TOLERANCE = 1e-6
TOP = Context()


@dataclass(frozen=True)
class Proposal:
    kinds: tuple[str, ...]
    patches: Patches


class Search:
    """`editor` is on the claim's own text, or on a definition that the claim uses."""

    def __init__(self, pair: Pair, screen: Screen, editor: Editor) -> None:
        self.pair, self.screen, self.editor, setting = pair, screen, editor, screen.setting
        roots = [tree for tree in (pair.tree, pair.true_tree) if tree]
        self.users: dict[SyntaxNode, list[SyntaxNode]] = {}
        for root in (
            *roots,
            *(setting.tree(key) for tree in roots for key in setting.definitions_in(tree)),
        ):
            for node in root.walk():
                for used in (
                    *node.children,
                    *([setting.tree(node.value)] if setting.is_defined(node) else ()),
                ):
                    self.users.setdefault(used, []).append(node)
        printed, true = self._sides(None)
        self.gap = np.ravel(printed - true)
        # Where both sides are zero, the size of the terms sets the rounding error.
        terms = [
            abs(screen.value(t, TOP)) for root in roots if root.kind == "add" for t in root.children
        ]
        self.scale = np.nan_to_num(
            np.ravel(abs(true) + 1e-3 * (sum(terms) + np.nan_to_num(abs(printed))))
            + 0 * np.ones(len(screen.points))
        )
        self.tried: list[tuple[SyntaxNode, EditFamily, Array]] = []

    def _sides(self, change: Change | None) -> tuple[Array, Array]:
        pair, screen = self.pair, self.screen
        printed, true = (
            screen.value(tree, TOP, change) if tree else screen.exactly(e, TOP)
            for tree, e in ((pair.tree, pair.printed), (pair.true_tree, pair.true))
        )
        return printed, true

    def _gaps(self, node: SyntaxNode, values: object, count: int) -> Array:
        """printed - true at each point, for each of a node's other values."""
        above, pending = set[SyntaxNode](), [node]
        while pending:
            fresh = [user for user in self.users.get(pending.pop(), ()) if user not in above]
            above.update(fresh)
            pending += fresh
        printed, true = self._sides(Change(node, values, frozenset(above)))  # type: ignore[arg-type]
        return np.broadcast_to(printed - true, (count, 1, 1, 1, len(self.scale))).reshape(count, -1)

    def _screened(self, node: SyntaxNode, families: Sequence[EditFamily]) -> Iterator[Proposal]:
        def values(context: Context) -> Array:
            parts = [family.values(context) for family in families]
            shape = np.broadcast_shapes(*(part.shape[1:] for part in parts))
            return np.concatenate(
                [np.broadcast_to(p, (f.count, *shape)) for p, f in zip(parts, families)]
            )

        try:
            gaps = self._gaps(node, values, sum(family.count for family in families))
        except FAILURES:
            return
        for family, own in zip(families, np.split(gaps, np.cumsum([f.count for f in families]))):
            self.tried.append((node, family, own))
            for k in np.flatnonzero((abs(own) <= TOLERANCE * self.scale).all(1)).tolist():
                yield Proposal((family.kind,), self.editor.braced(node, family.patches(k)))

    def plain(self) -> Iterator[Proposal]:
        for node in self.editor.nodes:
            if families := [family for family in self.editor.at(node) if family.count]:
                yield from self._screened(node, families)

    def brackets(self) -> Iterator[Proposal]:
        for node, family in bracket_edits(self.editor):
            yield from self._screened(node, [family])

    def terms(self) -> Iterator[Proposal]:
        """A missing term that `solved` cannot name. These are too many to pair with others."""
        tried = len(self.tried)
        for node, family in missing_terms(self.editor):
            yield from self._screened(node, [family])
            del self.tried[tried:]

    def unscreened(self) -> Iterator[Proposal]:
        """Edits where floating point cannot follow: in a derivative's variable, or an
        expectation."""
        for node in self.editor.nodes:
            outer = self.editor.parent.get(node)
            variable = outer and outer.kind == "derivative" and node is not outer.children[0]
            if variable or self.screen.opaque & set(self.editor.ancestors(node)):
                for family in self.editor.at(node):
                    if family.kind in ("sign", "exponent", "coefficient", "symbol") and (
                        not variable or family.kind == "symbol"
                    ):
                        yield from (
                            Proposal((family.kind,), self.editor.braced(node, family.patches(k)))
                            for k in range(family.count)
                        )

    @cached_property
    def _products(self) -> ProductNamer:
        editor, found = self.editor, {}
        for node in editor.nodes:
            whole = node.kind in ("symbol", "call", "root") or (
                node.kind == "bracket" and node.value not in ("", "{")
            )
            if whole or (node.kind == "power" and node.children[0].value == "e"):
                with suppress(*FAILURES):
                    found[editor.source(node)] = self.screen.value(node, TOP)
        found = {
            **dict(zip(map(editor.written, editor.pool), editor.pooled(editor.pool, TOP))),
            **found,
        }
        values = np.array(
            [np.broadcast_to(np.ravel(value), len(self.scale)) for value in found.values()]
        )
        return ProductNamer(list(found), values.reshape(len(found), len(self.scale)))

    def _needed(self, node: SyntaxNode) -> Array:
        """The value at which the node would make the pair agree, by the secant method."""
        before = np.broadcast_to(np.ravel(self.screen.value(node, TOP)), len(self.scale))
        value, last = before + 1e-2 * (abs(before) + 1e-3), self.gap
        for _ in range(14):
            gap = self._gaps(node, lambda _, v=value: v.reshape(1, 1, 1, 1, -1), 1)[0]
            if (abs(gap) <= 1e-13 * self.scale).all() or not np.isfinite(gap).all():
                break
            step = np.where(gap == last, 0.0, gap * (value - before) / (gap - last))
            before, last, value = value, gap, value - step
        return value if (abs(gap) <= 1e-9 * self.scale).all() else None

    def solved(self) -> Iterator[Proposal]:
        """A missing factor or term of several symbols, named from the value that it must have."""
        editor, wanted = self.editor, []
        for node in editor.nodes:
            summed = any(
                a.kind in ("series", "integral", "over_rows", "derivative")
                for a in editor.ancestors(node)
            )
            if (editor.is_term(node) or editor.is_sum(node)) and not summed:
                with suppress(*FAILURES):
                    if (needed := self._needed(node)) is not None:
                        wanted.append((node, needed, np.ravel(self.screen.value(node, TOP))))
        for thorough in (False, True):
            for node, needed, now in wanted:
                if (
                    not thorough
                    and editor.is_term(node)
                    and (named := self._products.name(needed / now, False))
                    and named[0] > 0
                ):
                    above, below = (" ".join(part) for part in named[1:])
                    patches = (
                        editor.times(node, rf"\frac{{{above or 1}}}{{{below}}}" if below else above)
                        if above
                        else editor.over(node, below)
                    )
                    yield Proposal(("missing factor",), editor.braced(node, patches))
                if editor.is_sum(node) and (named := self._products.name(needed - now, thorough)):
                    above, below = (" ".join(part) for part in named[1:])
                    term = rf"\frac{{{above or 1}}}{{{below}}}" if below else above or "1"
                    yield Proposal(
                        ("missing term",),
                        editor.braced(
                            node, editor.plus(node, f"{'-' if named[0] < 0 else '+'} {term}")
                        ),
                    )

    def pairs(self) -> Iterator[Proposal]:
        """Two of the edits tried, whose effects add up to the gap, or multiply up to it."""
        if not self.tried:
            return
        gaps = np.concatenate([own for _, _, own in self.tried])
        owner = np.repeat(np.arange(len(self.tried)), [len(own) for _, _, own in self.tried])
        first = np.searchsorted(owner, owner)
        true = np.ravel(self._sides(None)[1])
        for emptied in (-true, self.gap + true) if true.any() else ():  # one side made zero
            gaps = np.where(
                (abs(gaps - emptied) < 1e-12 * self.scale).all(1)[:, None], np.nan, gaps
            )
        for effects, wanted in (
            ((gaps - self.gap) / self.scale, -self.gap / self.scale),
            (np.log(abs((gaps + true) / (self.gap + true))), np.log(abs(true / (self.gap + true)))),
        ):
            usable = np.flatnonzero(np.isfinite(effects).all(1) & (abs(effects).max(1) > 1e-8))
            usable = usable[np.argsort(effects[usable, 0], kind="stable")]
            i, j = (
                usable[k] for k in matches(effects[usable, 0], wanted[0] - effects[usable, 0], 1e-9)
            )
            close = (abs(effects[i] + effects[j] - wanted) < 1e-8).all(1)
            for both in sorted({tuple(sorted(both)) for both in zip(i[close], j[close])})[:400]:
                parts = [(*self.tried[owner[k]][:2], k - first[k]) for k in both]
                a, b = (self.editor.braced(node, family.patches(k)) for node, family, k in parts)
                if all(p[1] <= q[0] or q[1] <= p[0] for p in a for q in b) and a != b:
                    yield Proposal(tuple(family.kind for _, family, _ in parts), (*a, *b))

    def likely_first_edits(self) -> Iterator[Proposal]:
        """For two edits that interact: the commonest slips, each to be searched from in turn."""
        for kind in ("sign", "extra factor", "exponent", "coefficient", "extra term"):
            for node, family, _ in self.tried:
                if family.kind == kind:
                    for k in range(min(family.count, 5 if node.kind == "number" else 1)):
                        yield Proposal((kind,), self.editor.braced(node, family.patches(k)))
