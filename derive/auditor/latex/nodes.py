"""The tree of a formula. Each node knows its span of the text, so that it can be edited."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple, Protocol

from derive.auditor.latex.tokens import Token


class Spanned(Protocol):
    """A token or a node: anything with a place in the text."""

    @property
    def start(self) -> int: ...

    @property
    def end(self) -> int: ...


@dataclass(frozen=True, eq=False)
class SyntaxNode:
    """What every node has. Nodes compare by identity: the two x of x + x are two places."""

    start: int
    end: int
    children: tuple["SyntaxNode", ...]

    def walk(self) -> Iterator["SyntaxNode"]:
        """The node and everything under it, parents first."""
        yield self
        for child in self.children:
            yield from child.walk()


@dataclass(frozen=True, eq=False)
class NamedNode(SyntaxNode):
    """A node that has a name, or that binds a variable."""

    name: str  # in its canonical spelling


@dataclass(frozen=True, eq=False)
class NumberNode(SyntaxNode):
    digits: str


class SymbolNode(NamedNode):
    """A declared symbol, or the variable of a sum or an integral."""


class CallNode(NamedNode):
    """A function. Its children are the arguments."""


class TermSign(NamedTuple):
    factor: int  # 1 or -1
    token: Token | None  # the first sign that is written before the term


@dataclass(frozen=True, eq=False)
class AddNode(SyntaxNode):
    """Terms, each with its sign. A lone -x is a sum of one term."""

    signs: tuple[TermSign, ...]

    def term_start(self, k: int) -> int:
        """Where the term starts in the text, with its sign."""
        return (self.signs[k].token or self.children[k]).start


class ProductNode(SyntaxNode):
    """Its children are the factors."""


@dataclass(frozen=True, eq=False)
class QuotientNode(SyntaxNode):
    slash: bool  # it is written a/b, and not with \frac

    @property
    def above(self) -> SyntaxNode:
        return self.children[0]

    @property
    def below(self) -> SyntaxNode:
        return self.children[1]


class PowerNode(SyntaxNode):
    @property
    def base(self) -> SyntaxNode:
        return self.children[0]

    @property
    def exponent(self) -> SyntaxNode:
        return self.children[1]


class RootNode(SyntaxNode):
    """Its children are the radicand and, if one is written, the degree."""


class FactorialNode(SyntaxNode):
    """Its child is n."""


class BinomialNode(SyntaxNode):
    """Its children are n and k."""


@dataclass(frozen=True, eq=False)
class BracketNode(SyntaxNode):
    """Brackets, bars, or a command's argument. Several children are a function's arguments."""

    opening: str  # empty for an argument without braces, as in x^2

    @property
    def is_absolute_value(self) -> bool:
        return self.opening == "|"

    @property
    def is_visible(self) -> bool:
        """Whether it shows when it is typeset, as braces do not."""
        return self.opening not in ("", "{")


class BindingNode(NamedNode):
    """A sum or an integral over the variable `name`."""

    @property
    def body(self) -> SyntaxNode:
        return self.children[0]

    @property
    def limits(self) -> tuple[SyntaxNode, ...]:
        return self.children[1:]


class SeriesNode(BindingNode):
    """A sum between two limits."""


class RowSumNode(BindingNode):
    """A sum without limits, which runs over the sample's rows."""


class IntegralNode(BindingNode):
    """An integral between two limits."""


class DerivativeNode(SyntaxNode):
    @property
    def body(self) -> SyntaxNode:
        return self.children[0]

    @property
    def variables(self) -> tuple[SyntaxNode, ...]:
        """One for each order."""
        return self.children[1:]


@dataclass(frozen=True, eq=False)
class MatrixNode(SyntaxNode):
    """Its children are the cells, row by row."""

    width: int


def span(*parts: Spanned) -> tuple[int, int]:
    """The start and the end of the text that holds all the parts."""
    return min(part.start for part in parts), max(part.end for part in parts)


def unbracketed(node: SyntaxNode) -> SyntaxNode:
    """The node without the brackets around it."""
    while isinstance(node, BracketNode) and len(node.children) == 1 and not node.is_absolute_value:
        node = node.children[0]
    return node


def is_one(node: SyntaxNode) -> bool:
    return isinstance(node, NumberNode) and node.digits == "1"
