"""What each function and operator applies to, in a run of factors such as `2 \\ln x \\sum y`."""

from collections.abc import Sequence
from dataclasses import replace

from derive.auditor.latex.marks import Unreadable
from derive.auditor.latex.nodes import (
    AddNode,
    BracketNode,
    CallNode,
    DerivativeNode,
    FactorialNode,
    NamedNode,
    PowerNode,
    ProductNode,
    RowSumNode,
    SeriesNode,
    SyntaxNode,
    is_one,
    span,
    unbracketed,
)


class Unapplied(NamedNode):
    """A function or an operator that still waits for what follows it."""


class FunctionName(Unapplied):
    """The \\ln of \\ln x."""


class PartialSign(Unapplied):
    """A d or a partial sign, which has a meaning only in a derivative's fraction."""


class SummationSign(Unapplied):
    """Its children are the limits, if it has them."""

    def applied_to(self, body: SyntaxNode) -> SyntaxNode:
        kind = SeriesNode if self.children else RowSumNode
        return kind(*span(self, body), (body, *self.children), self.name)


class DerivativeSign(Unapplied):
    """The d/dx of d/dx f. Its children are the variables."""

    def applied_to(self, body: SyntaxNode) -> SyntaxNode:
        return DerivativeNode(*span(self, body), (body, *self.children))


def head_of(node: SyntaxNode) -> SyntaxNode:
    """The node without its exponents and factorial signs."""
    while isinstance(node, PowerNode | FactorialNode):
        node = node.children[0]
    return node


def _argument_brackets(node: SyntaxNode) -> BracketNode | None:
    head = head_of(node)
    return head if isinstance(head, BracketNode) and not head.is_absolute_value else None


def _with_head(node: SyntaxNode, head: SyntaxNode) -> SyntaxNode:
    """`node` with its head replaced, so that the square in log(x)^2 is the log's."""
    if node is head_of(node):
        return head
    inner = _with_head(node.children[0], head)
    start, end = span(node, inner)
    return replace(node, start=start, end=end, children=(inner, *node.children[1:]))


def _is_minus_one(node: SyntaxNode) -> bool:
    return (
        isinstance(node, AddNode)
        and len(node.children) == 1
        and is_one(node.children[0])
        and node.signs[0].factor < 0
    )


def _bare_argument_length(factors: Sequence[SyntaxNode]) -> int:
    """How many factors make an argument without brackets: up to the next function or bracket."""
    if not isinstance(head_of(factors[0]), Unapplied):
        for k, factor in enumerate(factors[1:], 1):
            if _argument_brackets(factor) or isinstance(head_of(factor), Unapplied):
                return k
    return len(factors)


def _call(
    function: SyntaxNode, name: FunctionName, rest: list[SyntaxNode]
) -> tuple[SyntaxNode, list[SyntaxNode]]:
    """The call, and the factors after it. `function` is `name` with any exponent, as in sin^2."""
    if not rest:
        raise Unreadable(f"{name.name} has no argument", name.start)
    call: SyntaxNode
    if brackets := _argument_brackets(rest[0]):
        taken = 1
        arguments = (brackets,) if len(brackets.children) == 1 else brackets.children
        call = CallNode(*span(function, brackets), arguments, name.name)
    else:
        taken = _bare_argument_length(rest)
        argument = applied(rest[:taken])
        call = CallNode(*span(function, argument), (argument,), name.name)
    if isinstance(function, PowerNode):
        if _is_minus_one(unbracketed(function.exponent)):
            call = CallNode(call.start, call.end, call.children, name.name + "^{-1}")
        else:
            call = PowerNode(*span(call, function.exponent), (call, function.exponent))
    elif function is not name:
        raise Unreadable(f"{name.name} has no argument", name.start)
    if brackets:
        call = _with_head(rest[0], call)
    return call, rest[taken:]


def applied(factors: Sequence[SyntaxNode]) -> SyntaxNode:
    """The factors' product, with each function and operator applied to what follows it."""
    done = []
    rest = list(factors)
    while rest:
        factor = rest.pop(0)
        match head := head_of(factor):
            case FunctionName():
                factor, rest = _call(factor, head, rest)
            case SummationSign() | DerivativeSign():
                if not rest or factor is not head:
                    raise Unreadable("this operator has nothing to act on", head.start)
                factor = head.applied_to(applied(rest))
                rest = []
            case PartialSign():
                raise Unreadable(
                    f"{head.name} is not declared, and is not part of a derivative", head.start
                )
        done.append(factor)
    return done[0] if len(done) == 1 else ProductNode(*span(*done), tuple(done))
