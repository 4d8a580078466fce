"""A paper's notation: what each name means, and so what each tree means."""

import copy
import itertools
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import TypeGuard

import sympy as sp

from derive.auditor.claims import SettingSection
from derive.auditor.latex.marks import Unreadable, marks_of
from derive.auditor.latex.names import canonical
from derive.auditor.latex.nodes import (
    BindingNode,
    CallNode,
    IntegralNode,
    NamedNode,
    RowSumNode,
    SeriesNode,
    SymbolNode,
    SyntaxNode,
    is_one,
    unbracketed,
)
from derive.auditor.latex.parser import parse
from derive.auditor.latex.tokens import TokenKind, Vocabulary
from derive.auditor.meaning.averages import SIZE, average
from derive.auditor.meaning.derivation import Derivation
from derive.auditor.meaning.functions import FUNCTIONS
from derive.auditor.meaning.operations import operation_value
from derive.auditor.meaning.plain import PlainExpression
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
_PLACEHOLDER = re.compile(r"#([a-z])")  # the #r of m_{#r}
_MOST_PLACEHOLDERS = 3  # each one multiplies the declared names by ten
# What SymPy raises for an operation that makes no sense, such as a matrix plus a number.
_MEANINGLESS = (TypeError, ValueError, AttributeError, ZeroDivisionError, NotImplementedError)
Scope = Mapping[str, Expr]
Indices = tuple[tuple[str, int], ...]  # each placeholder's letter and digit


@dataclass(frozen=True)
class DeclaredName:
    """A declared symbol or function: its value in plain notation, or its definition in LaTeX."""

    written: str
    arguments: tuple[str, ...] = ()
    plain: PlainExpression | None = None
    latex: str | None = None
    indices: Indices = ()

    @property
    def index_total(self) -> int:
        """The sum of its indices, which is a moment's order."""
        return sum(digit for _, digit in self.indices)


def _expansions(key: str) -> Iterator[tuple[str, Indices]]:
    """The names that a key declares: m_{#r,#s} stands for every m with two one-digit subscripts."""
    letters = _PLACEHOLDER.findall(key)[:_MOST_PLACEHOLDERS]
    for digits in itertools.product(range(10), repeat=len(letters)):
        indices = tuple(zip(letters, digits))
        written = key
        for letter, digit in indices:
            written = written.replace(f"#{letter}", str(digit))
        yield written, indices


class Setting:
    """A model and the notation of one section of a claims file. `meaning` reads a tree in it."""

    def __init__(self, model: Model | None, section: SettingSection) -> None:
        self.derivation = Derivation(model, section)
        self.names: dict[str, DeclaredName] = {}
        tables = {
            "symbols": section.get("symbols", {}),
            "definitions": section.get("definitions", {}),
        }
        for table, entries in tables.items():
            for key, text in entries.items():
                try:
                    self._declare(key, text, table == "definitions")
                except (InputError, Unreadable) as error:
                    raise InputError(f"[{table}] {key}: {error}") from None
        self._add_usual_names()
        kinds = {key: TokenKind.FUNCTION for key in STANDARD if "-1" not in key}
        kinds |= dict.fromkeys(_NUMBERS, TokenKind.SYMBOL)
        kinds |= {
            key: TokenKind.FUNCTION if name.arguments else TokenKind.SYMBOL
            for key, name in self.names.items()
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

    def _declare(self, key: str, text: object, is_definition: bool) -> None:
        if is_definition and not isinstance(text, str):
            raise InputError("a definition is LaTeX in quotes")
        plain = None
        for written, indices in _expansions(key):
            spelled, arguments = canonical(written)
            if spelled in self.names and not indices and not self.names[spelled].indices:
                raise InputError("it is declared twice")
            if not is_definition:
                local = (*(a.lstrip("\\") for a in arguments), *dict(indices))
                plain = plain or self.derivation.plain(text, local)
            name = DeclaredName(
                written.partition("(")[0] if arguments else written,
                tuple(arguments),
                plain,
                str(text) if is_definition else None,
                indices,
            )
            if not indices or spelled not in self.names:  # a name of its own overrides a pattern
                self.names[spelled] = name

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
        """The names that may differ from row to row, and so may carry a row index."""
        data = {str(x) for x in self.derivation.data}
        return [
            k for k, n in self.names.items() if n.latex or (n.plain and data & set(n.plain.names))
        ]

    def edited(self, key: str, latex: str) -> "Setting":
        """The same setting with one definition rewritten."""
        other = copy.copy(self)
        other.names = {**self.names, key: replace(self.names[key], latex=latex)}
        other._trees = {}
        other._sizes = {}
        other._values = {
            (name, sample): value
            for (name, sample), value in self._values.items()
            if self.names[name].plain
        }
        return other

    def tree(self, key: str) -> SyntaxNode:
        """A definition's tree. It may use the symbols, and the definitions before it."""
        if key not in self._trees:
            name = self.names[key]
            order = list(self.names)
            later = {k for k in order[order.index(key) :] if self.names[k].latex}
            kinds = {k: kind for k, kind in self.vocabulary.kinds.items() if k not in later}
            vocabulary = replace(
                self.vocabulary,
                kinds=kinds | dict.fromkeys(name.arguments, TokenKind.SYMBOL),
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
                if self.is_defined(part) and part.name not in found:
                    found[part.name] = None
                    pending.append(self.tree(part.name))
        return list(found)

    def is_defined(self, node: SyntaxNode) -> TypeGuard[NamedNode]:
        """Whether the node uses one of the paper's definitions."""
        return (
            isinstance(node, SymbolNode | CallNode)
            and node.name in self.names
            and self.names[node.name].latex is not None
        )

    def size(self, node: SyntaxNode, within: tuple[str, ...] = ()) -> int:
        """A tree's nodes with its definitions written out, or Unreadable if they are too many."""
        own = 1 + sum(self.size(child, within) for child in node.children)
        if self.is_defined(node) and node.name not in within:
            if node.name not in self._sizes:
                self._sizes[node.name] = self.size(self.tree(node.name), (*within, node.name))
            own *= self._sizes[node.name]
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
            if isinstance(node, BindingNode):
                return self._sum_or_integral(node, scope, sample)
            if isinstance(node, SymbolNode) and node.name in scope:
                return scope[node.name]
            parts = [self.meaning(child, scope, sample) for child in node.children]
            if isinstance(node, SymbolNode | CallNode):
                return self.apply(node.name, parts, sample)
            return operation_value(node, parts)
        except Unreadable as error:
            # A place inside a definition is no place in this text.
            place = node.start if error.place is None or self.is_defined(node) else error.place
            raise type(error)(error.cause, place) from None
        except _MEANINGLESS as error:
            raise Unreadable(f"this has no meaning ({error})", node.start) from None

    def is_over_rows(self, node: BindingNode) -> bool:
        """Whether a sum runs over the sample: it has no limits, or runs from 1 to the size."""
        if not isinstance(node, SeriesNode):
            return isinstance(node, RowSumNode)
        first, last = map(unbracketed, node.limits)
        if not (is_one(first) and isinstance(last, SymbolNode) and last.name in self.names):
            return False
        sizes = self.derivation.size, SIZE
        return bool(self.derivation.data) and self.apply(last.name, []) in sizes

    def _sum_or_integral(self, node: BindingNode, scope: Scope, sample: bool) -> Expr:
        is_sum = not isinstance(node, IntegralNode)
        t = sp.Dummy(node.name.strip("\\"), real=True, integer=is_sum or None)
        value = self.meaning(node.body, {**scope, node.name: t}, sample and not is_sum)
        if self.is_over_rows(node) and not value.has(t):
            return self.derivation.size * average(value, self.derivation.data)
        if not node.limits:
            raise Unreadable("this sum has no limits")
        over = (t, *(self.meaning(limit, scope, sample) for limit in node.limits))
        return sp.Sum(value, over) if is_sum else sp.Integral(value, over)
