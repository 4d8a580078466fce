"""The tree of a formula. Each node knows its span of the text, so that it can be edited."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any

import lark

from derive.auditor.latex.lexer import Token, Vocabulary, tokens_of
from derive.auditor.latex.marks import Mark, Unreadable, marks_of

TALLEST = 120


@dataclass(frozen=True, eq=False)
class SyntaxNode:
    """number, symbol: `value` is the text or the name      add: `value` has (sign, start) per term
    mul, div, power, factorial, binomial, root               bracket: `value` is the opening one
    call, series, over_rows, integral: `value` is the function's or the variable's name
    derivative: the body, then the variables                 matrix: `value` is its width
    """

    kind: str
    children: tuple["SyntaxNode", ...]
    value: Any
    start: int
    end: int

    def walk(self) -> Iterator["SyntaxNode"]:
        yield self
        for child in self.children:
            yield from child.walk()


def _node(kind: str, children: Sequence[SyntaxNode], value: Any = None, *ends: Any) -> SyntaxNode:
    spans = [*children, *ends]
    return SyntaxNode(
        kind, tuple(children), value, min(s.start for s in spans), max(s.end for s in spans)
    )


def unbracketed(node: SyntaxNode) -> SyntaxNode:
    """The node without the brackets around it."""
    while node.kind == "bracket" and len(node.children) == 1 and node.value != "|":
        node = node.children[0]
    return node


def _product(factors: Sequence[SyntaxNode]) -> SyntaxNode:
    return factors[0] if len(factors) == 1 else _node("mul", factors)


def _head(node: SyntaxNode) -> SyntaxNode:
    while node.kind in ("power", "factorial"):
        node = node.children[0]
    return node


def _is_bracketed(node: SyntaxNode) -> bool:
    return _head(node).kind == "bracket" and _head(node).value != "|"


def _around(node: SyntaxNode, core: SyntaxNode) -> SyntaxNode:
    """`node` with its head replaced by `core`, so that the square in log(x)^2 is the log's."""
    if node is _head(node):
        return core
    return _node(node.kind, [_around(node.children[0], core), *node.children[1:]], None, node)


def _call(function: SyntaxNode, rest: list[SyntaxNode]) -> tuple[SyntaxNode, list[SyntaxNode]]:
    """A function takes its brackets or, with none, the factors up to the next function or
    bracket."""
    name = _head(function)
    if not rest:
        raise Unreadable(f"{name.value} has no argument", name.start)
    if _is_bracketed(rest[0]):
        bracket = _head(rest[0])
        arguments = [bracket] if len(bracket.children) == 1 else bracket.children
        call, after = _node("call", arguments, name.value, function, bracket), rest[1:]
    else:
        stops = (
            k for k, f in enumerate(rest) if k and (_is_bracketed(f) or _head(f).kind.isupper())
        )
        stop = len(rest) if _head(rest[0]).kind.isupper() else next(stops, len(rest))
        call, after = _node("call", [_applied(rest[:stop])], name.value, function), rest[stop:]
    if function.kind == "power":
        exponent = unbracketed(function.children[1])
        if (
            exponent.kind == "add"
            and [(c.value) for c in exponent.children] == ["1"]
            and exponent.value[0][0] < 0
        ):
            call = _node("call", call.children, name.value + "^{-1}", call)
        else:
            call = _node("power", [call, function.children[1]])
    elif function is not name:
        raise Unreadable(f"{name.value} has no argument", name.start)
    return (_around(rest[0], call) if _is_bracketed(rest[0]) else call), after


def _applied(factors: list[SyntaxNode], depth: int = 0) -> SyntaxNode:
    """A run of factors, with each function and operator applied to what follows it."""
    done, rest = [], list(factors)
    while rest:
        factor = rest.pop(0)
        head = _head(factor)
        if head.kind == "FUNCTION":
            factor, rest = _call(factor, rest)
        elif head.kind in ("SUM", "OVERROWS", "OPERATOR"):
            if not rest or factor is not head:
                raise Unreadable("this operator has nothing to act on", head.start)
            kind = {"SUM": "series", "OVERROWS": "over_rows", "OPERATOR": "derivative"}[head.kind]
            factor, rest = _node(kind, [_applied(rest), *head.children], head.value, head), []
        elif head.kind == "PARTIAL":
            raise Unreadable(
                f"{head.value} is not declared, and is not part of a derivative", head.start
            )
        done.append(factor)
    return _product(done)


class _Builder:
    def __init__(self, short_divisor: bool) -> None:
        self.short_divisor, self.ambiguous = short_divisor, False

    def __call__(self, tree: Any) -> Any:
        return getattr(self, tree.data)(
            *(c.value if isinstance(c, lark.Token) else c for c in tree.children)
        )

    def start(self, *parts: Any) -> list[SyntaxNode]:
        return [self(part) for part in parts[::2]]

    def sum(self, *parts: Any) -> SyntaxNode:
        terms, signs, sign, first = [], [], 1, None
        for part in parts:
            if isinstance(part, Token):
                sign, first = sign * (-1 if part.value == "-" else 1), first or part
            else:
                terms.append(self(part))
                signs.append((sign, first))
                sign, first = 1, None
        if len(terms) == 1 and signs[0][1] is None:
            return terms[0]
        return _node("add", terms, tuple(signs), *filter(None, [signs[0][1]]))

    def term(self, *parts: Any) -> SyntaxNode:
        """Juxtaposition binds tighter than a slash: a/bc is a/(bc), unless `short_divisor` is set."""
        factors, parts_left = self(parts[0]), list(parts[1:])
        while parts_left:
            operator = parts_left.pop(0)
            sign = parts_left.pop(0) if isinstance(parts_left[0], Token) else None
            after = self(parts_left.pop(0))
            if operator.kind == "TIMES" and sign is None:
                factors = (
                    [*factors, *after]
                    if any(f.kind in ("SUM", "OVERROWS") for f in factors)
                    else [_applied(factors), *after]
                )
                continue
            right, tail = _applied(after), []
            if operator.kind == "SLASH" and right.kind == "mul":
                self.ambiguous = True
                numbers = factors[-1].kind == right.children[0].kind == "number"
                if self.short_divisor != numbers:
                    right, *tail = right.children
            if sign is not None:
                right = _node("add", [right], ((-1 if sign.value == "-" else 1, sign),), sign)
            cut = 1 + max(
                (k for k, f in enumerate(factors) if f.kind in ("SUM", "OVERROWS")), default=-1
            )
            if cut == len(factors):
                raise Unreadable("this operator has nothing to act on", factors[-1].start)
            joined = _node(
                "div" if operator.kind == "SLASH" else "mul", [_applied(factors[cut:]), right], "/"
            )
            factors = [*factors[:cut], joined, *tail]
        return _applied(factors)

    def juxtaposed(self, *factors: Any) -> list[SyntaxNode]:
        return [self(factor) for factor in factors]

    def group(self, first: Token, inner: Any, last: Token) -> SyntaxNode:
        return _node("bracket", [self(inner)], first.value, first, last)

    def bracket(self, first: Token, *parts: Any) -> SyntaxNode:
        return _node("bracket", [self(part) for part in parts[::2]], first.value, first, parts[-1])

    def number(self, token: Token) -> SyntaxNode:
        return _node("number", [], token.value, token)

    def name(self, token: Token) -> SyntaxNode:
        return _node("symbol" if token.kind == "SYMBOL" else token.kind, [], token.value, token)

    def power(self, base: Any, _: Token, exponent: Any) -> SyntaxNode:
        return _node("power", [self(base), self(exponent)])

    def factorial(self, base: Any, bang: Token) -> SyntaxNode:
        return _node("factorial", [self(base)], None, bang)

    def binomial(self, command: Token, *groups: Any) -> SyntaxNode:
        return _node("binomial", [self(group) for group in groups], None, command)

    def root(self, command: Token, *groups: Any) -> SyntaxNode:
        return _node("root", [self(group) for group in reversed(groups)], None, command)

    def series(self, command: Token, *limits: Any) -> SyntaxNode:
        return _node("SUM", [self(limit) for limit in limits], command.value, command)

    def integral(self, command: Token, lower: Any, upper: Any, body: Any, d: Token) -> SyntaxNode:
        return _node("integral", [self(body), self(lower), self(upper)], d.value, command, d)

    def matrix(self, first: Token, *parts: Any) -> SyntaxNode:
        rows = [[self(cell) for cell in row.children[::2]] for row in parts[::2]]
        if len({len(row) for row in rows}) > 1:
            raise Unreadable("the rows of this matrix differ in length", first.start)
        return _node(
            "matrix", [cell for row in rows for cell in row], len(rows[0]), first, parts[-1]
        )

    def fraction(self, command: Token, above: Any, below: Any) -> SyntaxNode:
        top, bottom = self._differentials(above), self._differentials(below)
        if top is None or bottom is None:
            return _node("div", [self(above), self(below)], None, command)
        variables = []
        for d, variable in zip(bottom[::2], bottom[1::2]):
            count = _whole(variable.children[1]) if variable.kind == "power" else 1
            variables += [_head(variable)] * count * (d.kind == "PARTIAL")
        order = _whole(top[0].children[1]) if top[0].kind == "power" else 1
        if len(bottom) % 2 or not order or len(variables) != order:
            raise Unreadable("the orders of this derivative do not match", command.start)
        last = below.children[-1].value
        if len(top) == 1:
            return _node("OPERATOR", variables, None, command, last)
        return _node("derivative", [_applied(top[1:]), *variables], None, command, last)

    def _differentials(self, group: Any) -> list[SyntaxNode] | None:
        """The factors of a group that opens with a d or a partial sign."""
        inner = first = group.children[1]
        while isinstance(first, lark.Tree):
            first = first.children[0]
        if (
            first.type != "PARTIAL"
            or len(inner.children) > 1
            or len(inner.children[0].children) > 1
        ):
            return None
        return list(self(inner.children[0].children[0]))


def _whole(exponent: SyntaxNode) -> int:
    digits = unbracketed(exponent).value
    return (
        int(digits)
        if unbracketed(exponent).kind == "number" and digits in "123456" and len(digits) == 1
        else 0
    )


class _Given(lark.lexer.Lexer):
    def __init__(self, configuration: Any) -> None:
        pass

    def lex(self, tokens: Any) -> Iterator[lark.Token]:  # type: ignore[override]
        return (lark.Token(token.kind, token, token.start) for token in tokens)


@cache
def _parser() -> lark.Lark:
    return lark.Lark.open("latex.lark", rel_to=__file__, parser="lalr", lexer=_Given)


@dataclass(frozen=True)
class ParsedFormula:
    sides: list[SyntaxNode]
    ambiguous: bool  # it has a slash that can be read in two ways


def parse_marks(
    marks: Sequence[Mark], vocabulary: Vocabulary, short_divisor: bool = False
) -> ParsedFormula:
    if not marks:
        raise Unreadable("the formula is empty", 0)
    try:
        tree = _parser().parse(tokens_of(marks, vocabulary))
        builder = _Builder(short_divisor)
        sides = builder(tree)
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
    return ParsedFormula(sides, builder.ambiguous)


def _height(node: SyntaxNode) -> int:
    return 1 + max(map(_height, node.children), default=0)


def parse(latex: str, vocabulary: Vocabulary, short_divisor: bool = False) -> ParsedFormula:
    """The whole text as a tree for each side of its equals signs, or Unreadable."""
    return parse_marks(marks_of(latex, vocabulary.ignored), vocabulary, short_divisor)
