"""The small edits of a printed formula: for each node, what else might have stood there."""

import itertools
import operator
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import reduce

import numpy as np

from derive.auditor.latex.parser import SyntaxNode
from derive.auditor.meaning.setting import STANDARD
from derive.auditor.repair.screen import FAILURES, Array, Context, Screen, stacked

Patch = tuple[int, int, str]
Patches = tuple[Patch, ...]
NUMBERS = (*range(13), 16, 18, 24, 27, 32)
EXPONENTS = {"2": 2.0, "3": 3.0, "4": 4.0, "-1": -1.0, "-2": -2.0, "1/2": 0.5, "3/2": 1.5}
_TWINS = (
    (r"\phi", r"\Phi"),
    (r"\sin", r"\cos"),
    ("erf", "erfc"),
    (r"\psi", r"\psi'"),
    (r"\exp", r"\ln"),
)


@dataclass(frozen=True)
class EditFamily:
    """Edits of one kind at one node: the node's value under each, and each one's text."""

    kind: str
    count: int
    values: Callable[[Context], Array]
    patches: Callable[[int], Patches]


def patched(text: str, patches: Sequence[Patch]) -> str:
    for start, end, new in sorted(patches, reverse=True):
        before, after = text[:start], text[end:]
        if not new and before.endswith(" ") and after.startswith(" "):
            after = after[1:]
        left = " " * (before[-1:].isalnum() and (new or after)[:1].isalnum())
        text = before + left + new + " " * (new[-1:].isalnum() and after[:1].isalnum()) + after
    return text


class Editor:
    """Proposes edits to the trees of one text."""

    def __init__(
        self, text: str, roots: Sequence[SyntaxNode], screen: Screen, pool: Sequence[str]
    ) -> None:
        self.text, self.screen, self.setting, self.pool = text, screen, screen.setting, pool
        self.parent = {
            child: node for root in roots for node in root.walk() for child in node.children
        }
        self.nodes = [node for root in roots for node in root.walk()]
        self._pooled: dict[object, Array] = {}

    def ancestors(self, node: SyntaxNode) -> Iterator[SyntaxNode]:
        while node in self.parent:
            yield (node := self.parent[node])

    def source(self, node: SyntaxNode) -> str:
        return self.text[node.start : node.end]

    def written(self, key: str) -> str:
        return self.setting.names[key].written if key in self.setting.names else key

    def braced(self, node: SyntaxNode, patches: Patches) -> Patches:
        """An argument written without braces, as in x^2, needs them once it is longer."""
        for outer in self.ancestors(node):
            if (
                outer.kind == "bracket"
                and not outer.value
                and len(patched(self.text, patches)) > len(self.text)
            ):
                inner = [
                    (start - outer.start, end - outer.start, new) for start, end, new in patches
                ]
                return ((outer.start, outer.end, "{" + patched(self.source(outer), inner) + "}"),)
        return patches

    def variables(self, node: SyntaxNode) -> list[str]:
        """The variables of the series and integrals that the node stands in."""
        chain = [node, *self.ancestors(node)]
        binding = (
            outer for inner, outer in itertools.pairwise(chain) if outer.children[0] is inner
        )
        return [
            n.value
            for n in binding
            if n.kind in ("series", "integral") and not self.setting.is_over_rows(n)
        ]

    def pooled(self, keys: Sequence[str], place: Context) -> Array:
        known = place.key and (tuple(keys), place.key)
        if known not in self._pooled or not known:
            self._pooled[known] = stacked([self._tried(key, place) for key in keys])
        return self._pooled[known]

    def _tried(self, key: str, place: Context, *arguments: Array) -> Array:
        try:
            return self.screen.named(key, place, arguments)
        except FAILURES:
            return np.nan

    def times(self, node: SyntaxNode, factor: str) -> Patches:
        """The factor put into a term: after any leading number, and into a fraction's top."""
        if node.kind == "div":
            return self.times(_content(node.children[0]), factor)
        if node.kind == "add":
            return (node.start, node.start, f"{factor} ("), (node.end, node.end, ")")
        first = node.children[0] if node.kind == "mul" else node
        if first.kind == "number" and (first.value == "1" or factor[0].isdigit()):
            return (
                (
                    first.start,
                    first.end,
                    factor if first.value == "1" else rf"{factor} \cdot {first.value}",
                ),
            )
        if first.kind == "number":
            return ((first.end, first.end, f" {factor}"),)
        return (
            (node.start, node.start, factor + r" \cdot " * self.source(node)[:1].isdigit() + " "),
        )

    def over(self, node: SyntaxNode, factor: str) -> Patches:
        if node.kind == "div" and node.value is None:
            return self.times(_content(node.children[1]), factor)
        return (node.start, node.start, r"\frac{"), (node.end, node.end, f"}}{{{factor}}}")

    def plus(self, node: SyntaxNode, term: str) -> Patches:
        """`term` opens with its sign."""
        return ((node.end, node.end, f" {term}"),)

    def is_term(self, node: SyntaxNode) -> bool:
        return node.kind != "add" and (
            node not in self.parent or self.parent[node].kind in ("add", "bracket")
        )

    def is_sum(self, node: SyntaxNode) -> bool:
        """Whether a term can be written after it."""
        return node not in self.parent or self.parent[node].kind in ("bracket", "integral")

    def at(self, node: SyntaxNode) -> Iterator[EditFamily]:
        keys = [*self.variables(node), *self.pool]
        texts = [self.written(key) for key in keys]

        def own(place: Context) -> Array:
            return self.screen.value(node, place)

        def symbols(place: Context) -> Array:
            return self.pooled(keys, place)

        if node.kind in ("symbol", "number"):
            old = self.written(node.value)
            end = node.start + len(old) if self.source(node).startswith(old + "^") else node.end
            yield EditFamily("symbol", len(keys), symbols, lambda k: ((node.start, end, texts[k]),))
            near = {int(node.value) + k for k in range(-3, 4)} if node.value.isdigit() else set()
            numbers = (
                sorted(n for n in {*NUMBERS, *near} if n >= 0) if node.kind == "number" else [1, 2]
            )
            in_exponent = any(
                self.parent.get(a, a).kind == "power" and self.parent[a].children[1] is a
                for a in self.ancestors(node)
                if a in self.parent
            )
            if self._is_second_argument(node):  # x^1 and x/1 are better written as a deletion
                numbers = [n for n in numbers if n > 1]
            yield EditFamily(
                "exponent" if in_exponent else "coefficient",
                len(numbers),
                lambda _: stacked(list(numbers)),
                lambda k: ((node.start, node.end, str(numbers[k])),),
            )
        if self.is_term(node):
            yield EditFamily(
                "missing factor",
                len(keys),
                lambda p: own(p) * symbols(p),
                lambda k: self.times(node, texts[k]),
            )
            yield EditFamily(
                "missing factor",
                len(keys),
                lambda p: own(p) / symbols(p),
                lambda k: self.over(node, texts[k]),
            )
            small = stacked([2, 3, 4])
            yield EditFamily(
                "coefficient", 3, lambda p: own(p) * small, lambda k: self.times(node, str(k + 2))
            )
            yield EditFamily(
                "coefficient", 3, lambda p: own(p) / small, lambda k: self.over(node, str(k + 2))
            )
        if self.is_sum(node):
            for sign, mark in ((1, "+"), (-1, "-")):
                yield self._one(
                    "missing term", lambda p, s=sign: own(p) + s, self.plus(node, f"{mark} 1")
                )
                yield EditFamily(
                    "missing term",
                    len(keys),
                    lambda p, s=sign: own(p) + s * symbols(p),  # type: ignore[misc]
                    lambda k, m=mark: self.plus(node, f"{m} {texts[k]}"),  # type: ignore[misc]
                )
            if node.kind != "add":
                yield self._one("sign", lambda p: -own(p), ((node.start, node.start, "-"),))
        if node.kind in ("symbol", "call") or (
            node.kind == "bracket" and node.value not in ("", "{")
        ):
            yield from self._powers(node, own, (node.start, node.end), False, lambda _: 1.0)
        yield from getattr(self, f"_in_{node.kind}", lambda _: ())(node)

    def _is_second_argument(self, node: SyntaxNode) -> bool:
        braces = self.parent.get(node, node)
        outer = self.parent.get(braces, node)
        return (
            braces.kind == "bracket"
            and outer.kind in ("power", "div")
            and outer.children[1] is braces
        )

    @staticmethod
    def _one(kind: str, value: Callable[..., Array], patches: Patches) -> EditFamily:
        return EditFamily(kind, 1, lambda place: stacked([value(place)]), lambda _: patches)

    def _powers(
        self,
        node: SyntaxNode,
        base: Callable[[Context], Array],
        span: tuple[int, int],
        bracket: bool,
        rest: Callable[[Context], Array],
    ) -> Iterator[EditFamily]:
        if self.parent.get(node, node).kind == "power" and not bracket:
            return
        keys = self.variables(node)
        texts = [*EXPONENTS, *keys]
        bracket = bracket or ("^" in self.source(node) and node.kind == "symbol")

        def patches(k: int) -> Patches:
            exponent = "^" + (texts[k] if len(texts[k]) == 1 else f"{{{texts[k]}}}")
            return (
                ((span[0], span[0], "("), (span[1], span[1], f"){exponent}"))
                if bracket
                else ((span[1], span[1], exponent),)
            )

        yield EditFamily(
            "exponent",
            len(texts),
            lambda p: (
                rest(p) * base(p) ** stacked([*EXPONENTS.values(), *(p.bound[key] for key in keys)])
            ),
            patches,
        )
        yield self._one(
            "exponent",
            lambda p: rest(p) * np.sqrt(base(p)),
            ((span[0], span[0], r"\sqrt{"), (span[1], span[1], "}")),
        )

    def _part(self, node: SyntaxNode, *others: SyntaxNode) -> Callable[[Context], Array]:
        return lambda place: reduce(
            operator.mul, (self.screen.value(n, place) for n in (node, *others))
        )

    def _in_add(self, node: SyntaxNode) -> Iterator[EditFamily]:
        whole = self._part(node)
        for k, (term, (sign, token)) in enumerate(zip(node.children, node.value)):
            start, end = (token.start, token.end) if token else (term.start, term.start)
            flipped = "-" if not token or token.value == "+" else "+" * bool(k)
            part = self._part(term)
            yield self._one(
                "sign", lambda p, s=sign, t=part: whole(p) - 2 * s * t(p), ((start, end, flipped),)
            )
            if len(node.children) > 1:
                following = node.value[1][1]
                end = following.end if k == 0 and following.value == "+" else term.end
                yield self._one(
                    "extra term", lambda p, s=sign, t=part: whole(p) - s * t(p), ((start, end, ""),)
                )

    def _in_mul(self, node: SyntaxNode) -> Iterator[EditFamily]:
        factors = node.children
        for k, factor in enumerate(factors):
            span = (factor.start, factors[1].start) if k == 0 else (factors[k - 1].end, factor.end)
            yield self._one(
                "extra factor", self._part(*factors[:k], *factors[k + 1 :]), ((*span, ""),)
            )
            if k + 1 < len(factors):
                others = (*factors[:k], *factors[k + 2 :])
                rest = self._part(*others) if others else lambda _: 1.0
                yield from self._powers(
                    node,
                    self._part(factor, factors[k + 1]),
                    (factor.start, factors[k + 1].end),
                    True,
                    rest,
                )

    def _kept(self, kind: str, node: SyntaxNode, child: SyntaxNode) -> EditFamily:
        """Only this child stays, in brackets if it is a sum."""
        inner = _content(child)
        left, right = ("(", ")") if inner.kind == "add" and not self.is_sum(node) else ("", "")
        return self._one(
            kind, self._part(child), ((node.start, inner.start, left), (inner.end, node.end, right))
        )

    def _in_div(self, node: SyntaxNode) -> Iterator[EditFamily]:
        above, below = node.children
        yield self._kept("extra factor", node, above)
        yield self._kept("extra factor", node, below)
        swapped = (
            (above.start, above.end, self.source(below)),
            (below.start, below.end, self.source(above)),
        )
        yield self._one("fraction upside down", lambda p: 1 / self.screen.value(node, p), swapped)

    def _in_power(self, node: SyntaxNode) -> Iterator[EditFamily]:
        base, exponent = node.children
        yield self._one(
            "exponent",
            self._part(base),
            (
                (
                    self.text.rindex("^", 0, exponent.start + 1)
                    if "^" in self.source(node)
                    else exponent.start,
                    exponent.end,
                    "",
                ),
            ),
        )

    def _in_root(self, node: SyntaxNode) -> Iterator[EditFamily]:
        yield self._kept("exponent", node, node.children[0])

    _in_factorial = _in_root

    def _in_call(self, node: SyntaxNode) -> Iterator[EditFamily]:
        names, old = self.setting.names, self.written(node.value)
        twins = [
            other for pair in _TWINS if node.value in pair for other in pair if other in STANDARD
        ]
        twins += [
            key
            for key, name in names.items()
            if len(name.arguments) == len(node.children) and not name.indices
        ]
        for key in dict.fromkeys(twins) if self.source(node).startswith(old) else ():

            def value(place: Context, key: str = key) -> Array:
                return self._tried(
                    key, place, *(self.screen.value(child, place) for child in node.children)
                )

            yield self._one(
                "symbol", value, ((node.start, node.start + len(old), self.written(key)),)
            )


def _content(node: SyntaxNode) -> SyntaxNode:
    """What stands inside an argument's braces."""
    return node.children[0] if node.kind == "bracket" and node.value in ("", "{") else node
