"""From LaTeX to syntax trees: lark applies the grammar, and `_Builder` makes the nodes."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cache

import lark

from derive.auditor.latex.application import (
    DerivativeSign,
    FunctionName,
    PartialSign,
    SummationSign,
    applied,
    head_of,
)
from derive.auditor.latex.lexer import tokens_of
from derive.auditor.latex.marks import Mark, Unreadable, marks_of
from derive.auditor.latex.nodes import (
    AddNode,
    BinomialNode,
    BracketNode,
    FactorialNode,
    IntegralNode,
    MatrixNode,
    NumberNode,
    PowerNode,
    ProductNode,
    QuotientNode,
    RootNode,
    SymbolNode,
    SyntaxNode,
    TermSign,
    span,
    unbracketed,
)
from derive.auditor.latex.tokens import Token, TokenKind, Vocabulary

TALLEST = 120  # levels of a tree; every later stage recurses through them
_DERIVATIVE_ORDERS = ("1", "2", "3", "4", "5", "6")  # higher ones take SymPy too long
_NAME_NODES = {
    TokenKind.SYMBOL: SymbolNode,
    TokenKind.FUNCTION: FunctionName,
    TokenKind.PARTIAL: PartialSign,
    TokenKind.OVERROWS: SummationSign,
}
Rule = lark.Tree  # one rule of the grammar, with the tokens and rules that it matched


@dataclass(frozen=True)
class ParsedFormula:
    sides: list[SyntaxNode]  # of its equals signs
    ambiguous: bool  # it has a slash that can be read in two ways


def _parts(rule: Rule) -> list[Rule | Token]:
    return [part.value if isinstance(part, lark.Token) else part for part in rule.children]


def _rules(parts: Sequence[Rule | Token]) -> list[Rule]:
    return [part for part in parts if isinstance(part, Rule)]


def _sign_of(token: Token) -> int:
    return -1 if token.value == "-" else 1


class _Builder:
    """One method for each rule of latex.lark, which takes the parts that the rule matched."""

    def __init__(self, short_divisor: bool) -> None:
        self.short_divisor = short_divisor
        self.ambiguous = False

    def node(self, rule: Rule) -> SyntaxNode:
        return getattr(self, rule.data)(*_parts(rule))

    def nodes(self, parts: Sequence[Rule | Token]) -> tuple[SyntaxNode, ...]:
        """A node for each rule among the parts. The tokens between them are passed over."""
        return tuple(self.node(rule) for rule in _rules(parts))

    def sum(self, *parts: Rule | Token) -> SyntaxNode:
        terms, signs = [], []
        sign = TermSign(1, None)
        for part in parts:
            if isinstance(part, Token):
                sign = TermSign(sign.factor * _sign_of(part), sign.token or part)
            else:
                terms.append(self.node(part))
                signs.append(sign)
                sign = TermSign(1, None)
        opening_sign = signs[0].token
        if len(terms) == 1 and opening_sign is None:
            return terms[0]
        return AddNode(*span(opening_sign or terms[0], *terms), tuple(terms), tuple(signs))

    def term(self, first: Rule, *parts: Rule | Token) -> SyntaxNode:
        factors = self.nodes(_parts(first))
        between: list[Token] = []
        for part in parts:
            if isinstance(part, Token):
                between.append(part)
            else:
                factors = self._joined(factors, self.nodes(_parts(part)), *between)
                between = []
        return applied(factors)

    def _joined(
        self,
        before: tuple[SyntaxNode, ...],
        after: tuple[SyntaxNode, ...],
        operator: Token,
        sign: Token | None = None,
    ) -> tuple[SyntaxNode, ...]:
        """Two runs of factors as one, across a times sign or a slash and any sign after it.

        Juxtaposition binds tighter than a slash: a/bc is a/(bc), though 1/2x is (1/2)x.
        `short_divisor` asks for the other reading of each.
        """
        sums = [k for k, factor in enumerate(before) if isinstance(factor, SummationSign)]
        if operator.kind is TokenKind.TIMES and sign is None:
            return (*before, *after) if sums else (applied(before), *after)
        right = applied(after)
        tail: list[SyntaxNode] = []
        if operator.kind is TokenKind.SLASH and isinstance(right, ProductNode):
            self.ambiguous = True
            numbers = all(isinstance(n, NumberNode) for n in (before[-1], right.children[0]))
            if self.short_divisor != numbers:
                right, *tail = right.children
        if sign is not None:
            right = AddNode(*span(sign, right), (right,), (TermSign(_sign_of(sign), sign),))
        cut = sums[-1] + 1 if sums else 0  # the operator stands inside the last sum
        if cut == len(before):
            raise Unreadable("this operator has nothing to act on", before[-1].start)
        left = applied(before[cut:])
        joined: SyntaxNode
        if operator.kind is TokenKind.SLASH:
            joined = QuotientNode(*span(left, right), (left, right), slash=True)
        else:
            joined = ProductNode(*span(left, right), (left, right))
        return (*before[:cut], joined, *tail)

    def bracket(self, opening: Token, *parts: Rule | Token) -> SyntaxNode:
        inside = self.nodes(parts)
        return BracketNode(*span(opening, *inside, _last_token(parts)), inside, opening.value)

    group = bracket

    def number(self, token: Token) -> SyntaxNode:
        return NumberNode(token.start, token.end, (), token.value)

    def name(self, token: Token) -> SyntaxNode:
        return _NAME_NODES[token.kind](token.start, token.end, (), token.value)

    def power(self, base: Rule, _: Token, exponent: Rule) -> SyntaxNode:
        both = self.nodes([base, exponent])
        return PowerNode(*span(*both), both)

    def factorial(self, base: Rule, bang: Token) -> SyntaxNode:
        n = self.node(base)
        return FactorialNode(*span(n, bang), (n,))

    def binomial(self, command: Token, *groups: Rule) -> SyntaxNode:
        both = self.nodes(groups)
        return BinomialNode(*span(command, *both), both)

    def root(self, command: Token, *groups: Rule) -> SyntaxNode:
        radicand_first = self.nodes(groups[::-1])
        return RootNode(*span(command, *radicand_first), radicand_first)

    def series(self, command: Token, *groups: Rule) -> SyntaxNode:
        limits = self.nodes(groups)
        return SummationSign(*span(command, *limits), limits, command.value)

    def integral(self, sign: Token, lower: Rule, upper: Rule, body: Rule, d: Token) -> SyntaxNode:
        children = self.nodes([body, lower, upper])
        return IntegralNode(*span(sign, *children, d), children, d.value)

    def matrix(self, opening: Token, *parts: Rule | Token) -> SyntaxNode:
        rows = [self.nodes(_parts(row)) for row in _rules(parts)]
        if len({len(row) for row in rows}) > 1:
            raise Unreadable("the rows of this matrix differ in length", opening.start)
        cells = tuple(cell for row in rows for cell in row)
        return MatrixNode(*span(opening, *cells, _last_token(parts)), cells, len(rows[0]))

    def fraction(self, command: Token, above: Rule, below: Rule) -> SyntaxNode:
        top = self._differentials(above)
        bottom = self._differentials(below)
        if top is None or bottom is None:
            both = self.nodes([above, below])
            return QuotientNode(*span(command, *both), both, slash=False)
        variables: list[SyntaxNode] = []
        for d, variable in zip(bottom[::2], bottom[1::2]):
            if isinstance(d, PartialSign):
                variables += [head_of(variable)] * _order(variable)
        order = _order(top[0])
        if len(bottom) % 2 or not order or len(variables) != order:
            raise Unreadable("the orders of this derivative do not match", command.start)
        start, end = span(command, _last_token(_parts(below)))
        operator = DerivativeSign(start, end, tuple(variables), command.value)
        return operator if len(top) == 1 else operator.applied_to(applied(top[1:]))

    def _differentials(self, group: Rule) -> tuple[SyntaxNode, ...] | None:
        """The factors of a group that is one product, and opens with a d or a partial sign."""
        (inside,) = _rules(_parts(group))
        first: Rule | Token = inside
        while isinstance(first, Rule):
            first = _parts(first)[0]
        if first.kind is not TokenKind.PARTIAL or len(inside.children) > 1:
            return None
        (term,) = _rules(_parts(inside))
        if len(term.children) > 1:
            return None
        (juxtaposed,) = _rules(_parts(term))
        return self.nodes(_parts(juxtaposed))


def _last_token(parts: Sequence[Rule | Token]) -> Token:
    return next(part for part in reversed(parts) if isinstance(part, Token))


def _order(node: SyntaxNode) -> int:
    """The 2 of a derivative's d^2 or x^2; 1 with no exponent; 0 if the exponent is no order."""
    if not isinstance(node, PowerNode):
        return 1
    exponent = unbracketed(node.exponent)
    if isinstance(exponent, NumberNode) and exponent.digits in _DERIVATIVE_ORDERS:
        return int(exponent.digits)
    return 0


class _GivenTokens(lark.lexer.Lexer):
    """Hands lark the tokens of our own lexer."""

    def __init__(self, configuration: object) -> None:
        pass

    def lex(self, tokens: Sequence[Token]) -> Iterator[lark.Token]:  # type: ignore[override]
        return (lark.Token(token.kind.name, token, token.start) for token in tokens)


@cache
def _grammar() -> lark.Lark:
    return lark.Lark.open("latex.lark", rel_to=__file__, parser="lalr", lexer=_GivenTokens)


def _height(node: SyntaxNode) -> int:
    return 1 + max(map(_height, node.children), default=0)


def parse_marks(
    marks: Sequence[Mark], vocabulary: Vocabulary, short_divisor: bool = False
) -> ParsedFormula:
    """A tree for each side of the marks' equals signs, or Unreadable.

    With `short_divisor`, a/bc is read as (a/b)c.
    """
    if not marks:
        raise Unreadable("the formula is empty", 0)
    builder = _Builder(short_divisor)
    try:
        sides = builder.nodes(_parts(_grammar().parse(tokens_of(marks, vocabulary))))
        if max(map(_height, sides)) > TALLEST:
            raise RecursionError
    except lark.UnexpectedToken as error:
        if error.token.type == "$END":
            raise Unreadable("the formula stops short", marks[-1].start) from None
        token = error.token.value
        raise Unreadable(
            f"{token.value or 'the end of a group'} is not expected", token.start
        ) from None
    except RecursionError:
        raise Unreadable("the formula is nested too deeply", 0) from None
    return ParsedFormula(list(sides), builder.ambiguous)


def parse(latex: str, vocabulary: Vocabulary) -> ParsedFormula:
    """A tree for each side of the text's equals signs, or Unreadable."""
    return parse_marks(marks_of(latex, vocabulary.ignored), vocabulary)
