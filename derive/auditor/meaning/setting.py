"""A paper's notation: what each name means, and so what each tree means."""

import itertools
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import reduce
from typing import Any

import sympy as sp

from derive.auditor.latex.lexer import Vocabulary, canonical
from derive.auditor.latex.marks import Unreadable, marks_of
from derive.auditor.latex.parser import SyntaxNode, parse, unbracketed
from derive.auditor.meaning.averages import SIZE, average
from derive.auditor.meaning.derivation import Derivation
from derive.auditor.meaning.plain import (
    FUNCTIONS,
    PlainExpression,
    derivative,
    power,
    refusing_large_numbers,
)
from derive.errors import InputError
from derive.symbolic.model import Expr, Model

LARGEST = 200_000  # nodes, with every definition written out
_BY_COMMAND = {
    **{name: name for name in ["exp", "log", "sin", "cos", "tan", "sinh", "cosh", "tanh"]},
    **{"ln": "log", "arcsin": "asin", "arccos": "acos", "arctan": "atan", "Gamma": "gamma"},
    **{"Phi": "Phi", "phi": "phi", "varphi": "phi", "psi": "digamma", "psi'": "trigamma"},
    **{"Phi^{-1}": "NormalQuantile", "sin^{-1}": "asin", "cos^{-1}": "acos", "tan^{-1}": "atan"},
}
STANDARD = {f"\\{command}": name for command, name in _BY_COMMAND.items()}
STANDARD |= {"erf": "erf", "erfc": "erfc", r"\erf": "erf", r"\log_{e}": "log", "E": "expect"}
_NUMBERS = {"e": sp.E, r"\pi": sp.pi, r"\infty": sp.oo}
Scope = Mapping[str, Expr]


@dataclass(frozen=True)
class DeclaredName:
    """A declared symbol or function: its value in plain notation, or its definition in LaTeX."""

    written: str
    arguments: tuple[str, ...] = ()
    plain: PlainExpression | None = None
    latex: str | None = None
    indices: tuple[tuple[str, int], ...] = ()


def _patterns(key: str) -> list[tuple[str, tuple[tuple[str, int], ...]]]:
    """m_{#r,#s} stands for every m with two one-digit subscripts."""
    holes = re.findall(r"#([a-z])", key)[:3]
    filled = [
        tuple(zip(holes, digits)) for digits in itertools.product(range(10), repeat=len(holes))
    ]
    return [
        (reduce(lambda k, hole: k.replace(f"#{hole[0]}", str(hole[1])), f, key), f) for f in filled
    ]


class Setting:
    def __init__(self, model: Model | None, section: Mapping[str, Any]) -> None:
        self.derivation = Derivation(model, section)
        self.names: dict[str, DeclaredName] = {}
        for table in ("symbols", "definitions"):
            for key, text in section.get(table, {}).items():
                try:
                    self._declare(key, text, table == "definitions")
                except (InputError, Unreadable) as error:
                    raise InputError(f"[{table}] {key}: {error}") from None
        self._add_usual_names()
        kinds = {key: "FUNCTION" for key in STANDARD if "-1" not in key} | dict.fromkeys(
            _NUMBERS, "SYMBOL"
        )
        kinds |= {
            key: "FUNCTION" if name.arguments else "SYMBOL" for key, name in self.names.items()
        }
        ignored = [
            [mark.text for mark in marks_of(str(text))] for text in section.get("ignore", [])
        ]
        self.vocabulary = Vocabulary(
            kinds, [marks for marks in ignored if marks], frozenset(self._by_row())
        )
        self._trees: dict[str, SyntaxNode] = {}
        self._values: dict[tuple[str, bool], Expr] = {}
        self._sizes: dict[str, int] = {}

    def _declare(self, key: str, text: Any, is_definition: bool) -> None:
        if is_definition and not isinstance(text, str):
            raise InputError("a definition is LaTeX in quotes")
        notation = None
        for written, indices in _patterns(key):
            spelled, arguments = canonical(written)
            if spelled in self.names and not indices and not self.names[spelled].indices:
                raise InputError("it is declared twice")
            if not is_definition:
                local = (*(a.lstrip("\\") for a in arguments), *dict(indices))
                notation = notation or self.derivation.plain(text, local)
            name = DeclaredName(
                written.partition("(")[0] if arguments else written,
                tuple(arguments),
                notation,
                text if is_definition else None,
                indices,
            )
            self.names[spelled] = self.names.get(spelled, name) if indices else name

    def _add_usual_names(self) -> None:
        """n and N for the sample size, and a bar for a sample mean, unless they mean something
        else."""
        if not self.derivation.data:
            return
        for key, name in list(self.names.items()):
            if (
                name.plain
                and not name.arguments
                and name.plain.text in map(str, self.derivation.data)
            ):
                mean = self.derivation.plain(f"mean({name.plain.text})")
                letter, _, subscript = key.partition("_")
                written = rf"\bar{{{letter}}}" + (
                    "" if subscript in ("", "{i}") else f"_{subscript}"
                )
                self.names.setdefault(written, DeclaredName(written, plain=mean))
        for letter in "nN":
            self.names.setdefault(letter, DeclaredName(letter, plain=self.derivation.plain("size")))

    def _by_row(self) -> list[str]:
        data = {str(x) for x in self.derivation.data}
        return [
            k for k, n in self.names.items() if n.latex or (n.plain and data & set(n.plain.names))
        ]

    def edited(self, key: str, latex: str) -> "Setting":
        """The same setting with one definition rewritten."""
        other = object.__new__(Setting)
        vars(other).update(
            vars(self), names={**self.names, key: replace(self.names[key], latex=latex)}
        )
        other._trees, other._sizes = {}, {}
        other._values = {k: v for k, v in self._values.items() if self.names[k[0]].plain}
        return other

    def tree(self, key: str) -> SyntaxNode:
        """A definition's tree. It may use the symbols, and the definitions before it."""
        if key not in self._trees:
            name, order = self.names[key], list(self.names)
            later = {k for k in order[order.index(key) :] if self.names[k].latex}
            kinds = {k: kind for k, kind in self.vocabulary.kinds.items() if k not in later}
            vocabulary = replace(
                self.vocabulary,
                kinds=kinds | dict.fromkeys(name.arguments, "SYMBOL"),
                rows=self.vocabulary.rows - later,
            )
            try:
                sides = parse(name.latex or "", vocabulary).sides
                if len(sides) > 1:
                    raise Unreadable("a definition is one expression, with no equals sign")
            except Unreadable as error:
                raise Unreadable(
                    f"in the definition of {name.written}: {error.located(name.latex or '')}"
                ) from None
            self._trees[key] = sides[0]
        return self._trees[key]

    def definitions_in(self, node: SyntaxNode) -> list[str]:
        """The definitions that a tree rests on, directly or not."""
        found: dict[str, None] = {}
        pending = [node]
        while pending:
            for part in pending.pop().walk():
                if self.is_defined(part) and part.value not in found:
                    found[part.value] = None
                    pending.append(self.tree(part.value))
        return list(found)

    def is_defined(self, node: SyntaxNode) -> bool:
        return (
            node.kind in ("symbol", "call")
            and node.value in self.names
            and self.names[node.value].latex is not None
        )

    def size(self, node: SyntaxNode, within: tuple[str, ...] = ()) -> int:
        own = 1 + sum(self.size(child, within) for child in node.children)
        if self.is_defined(node) and node.value not in within:
            if node.value not in self._sizes:
                self._sizes[node.value] = self.size(self.tree(node.value), (*within, node.value))
            own *= self._sizes[node.value]
        if own > LARGEST:
            raise Unreadable(
                f"with its definitions written out, it is beyond the limit of {LARGEST} terms"
            )
        return own

    def apply(self, key: str, arguments: list[Expr], sample: bool = False) -> Expr:
        """A symbol's value, or a function's at these arguments."""
        functions = self.derivation.functions(sample)
        if key not in self.names:
            if key in _NUMBERS:
                return _NUMBERS[key]
            if key not in STANDARD or len(arguments) != 1:
                raise Unreadable(f"{key} with {len(arguments)} arguments is not declared")
            return {**FUNCTIONS, **functions}[STANDARD[key]](*arguments)
        name = self.names[key]
        if len(arguments) != len(name.arguments):
            raise Unreadable(
                f"{name.written} takes {len(name.arguments)} arguments, not {len(arguments)}"
            )
        if not arguments and (key, sample) in self._values:
            return self._values[key, sample]
        if name.plain is None:
            value = self.meaning(self.tree(key), dict(zip(name.arguments, arguments)), sample)
        else:
            local = {a.lstrip("\\"): value for a, value in zip(name.arguments, arguments)}
            local |= {index: sp.Integer(k) for index, k in name.indices}
            value = name.plain.value({**self.derivation.values, **local}, functions)
        if not arguments:
            self._values[key, sample] = value
        return value

    def meaning(self, node: SyntaxNode, scope: Scope | None = None, sample: bool = False) -> Expr:
        """A tree as a SymPy expression. `scope` holds the variables of sums and integrals."""
        scope = scope or {}
        try:
            if node.kind in ("series", "integral", "over_rows"):
                return self._bound(node, scope, sample)
            if node.kind == "symbol" and node.value in scope:
                return scope[node.value]
            parts = [self.meaning(child, scope, sample) for child in node.children]
            if node.kind in ("symbol", "call"):
                return self.apply(node.value, parts, sample)
            return _MEANINGS[node.kind](node, *parts)
        except Unreadable as error:
            raise type(error)(
                error.cause,
                node.start if error.place is None or self.is_defined(node) else error.place,
            ) from None
        except (
            TypeError,
            ValueError,
            AttributeError,
            ZeroDivisionError,
            NotImplementedError,
        ) as error:
            raise Unreadable(f"this has no meaning ({error})", node.start) from None

    def is_over_rows(self, node: SyntaxNode) -> bool:
        """Whether a sum runs over the sample: it has no limits, or its terms use a row's data."""
        if node.kind != "series":
            return node.kind == "over_rows"
        first, last = (unbracketed(limit) for limit in node.children[1:])
        if (first.kind, first.value, last.kind) != (
            "number",
            "1",
            "symbol",
        ) or last.value not in self.names:
            return False
        return bool(self.derivation.data) and self.apply(last.value, []) in (
            self.derivation.size,
            SIZE,
        )

    def _bound(self, node: SyntaxNode, scope: Scope, sample: bool) -> Expr:
        body, *limits = node.children
        whole = node.kind != "integral"
        t = sp.Dummy(node.value.strip("\\"), real=True, integer=whole or None)
        value = self.meaning(body, {**scope, node.value: t}, sample and not whole)
        if self.is_over_rows(node) and not value.has(t):
            return self.derivation.size * average(value, self.derivation.data)
        if not limits:
            raise Unreadable("this sum has no limits")
        over = (t, *(self.meaning(limit, scope, sample) for limit in limits))
        return sp.Sum(value, over) if whole else sp.Integral(value, over)


def _bracket(node: SyntaxNode, *parts: Expr) -> Expr:
    if len(parts) > 1:
        raise Unreadable("a list stands here, but no declared function comes before it")
    return sp.Abs(parts[0]) if node.value == "|" else parts[0]


def _combined(operation: Any, parts: Any) -> Expr:
    if any(part.is_Matrix for part in parts):
        return reduce((lambda a, b: a + b) if operation is sp.Add else (lambda a, b: a * b), parts)
    return operation(*parts)


_MEANINGS: dict[str, Callable[..., Expr]] = {
    "number": lambda node: sp.Rational(*Fraction(node.value).as_integer_ratio()),
    "bracket": _bracket,
    "add": lambda node, *terms: _combined(sp.Add, [s * t for (s, _), t in zip(node.value, terms)]),
    "mul": lambda _, *factors: _combined(sp.Mul, factors),
    "div": lambda _, above, below: above / below,
    "power": lambda _, base, exponent: power(base, exponent),
    "root": lambda _, base, degree=2: power(base, sp.S.One / degree),
    "factorial": lambda _, n: refusing_large_numbers(sp.factorial)(n),
    "binomial": lambda _, n, k: refusing_large_numbers(sp.binomial)(n, k),
    "derivative": lambda _, body, *variables: derivative(body, *variables),
    "matrix": lambda node, *cells: sp.ImmutableMatrix(len(cells) // node.value, node.value, cells),
}
