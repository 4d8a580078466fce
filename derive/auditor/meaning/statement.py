"""A claim as mathematics: pairs of things that should be equal, and under what condition."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

import sympy as sp

from derive.auditor.claims import Claim
from derive.auditor.latex.marks import Mark, Undeclared, Unreadable, marks_of
from derive.auditor.latex.nodes import SyntaxNode
from derive.auditor.latex.parser import ParsedFormula, parse_marks
from derive.auditor.latex.ranges import without_range
from derive.auditor.meaning.averages import SIZE, has_average, unaveraged_data, unknowns
from derive.auditor.meaning.entries import entry_trees
from derive.auditor.meaning.setting import Setting
from derive.errors import unknown
from derive.symbolic.model import Expr


@dataclass(frozen=True)
class Pair:
    """`printed` should equal `true`. Either has a tree if it stands in the text."""

    printed: Expr
    true: Expr
    tree: SyntaxNode | None
    true_tree: SyntaxNode | None = None
    entry: str = ""  # of a matrix, such as (1, 2)
    side: int = 0  # which pair of the formula's sides it comes from
    values: Mapping[Expr, Expr] | None = None  # what is substituted for symbols in both

    def swapped(self) -> "Pair":
        return replace(
            self, printed=self.true, true=self.printed, tree=self.true_tree, true_tree=self.tree
        )

    def substituted(self, values: Mapping[Expr, Expr]) -> "Pair":
        known = {s: value.xreplace(values) for s, value in (self.values or {}).items()}
        printed = substitute(self.printed, values)
        true = substitute(self.true, values)
        return replace(self, printed=printed, true=true, values={**known, **values})


@dataclass(frozen=True)
class Statement:
    """What a claim says: each pair is equal wherever the equations are zero."""

    pairs: list[Pair]
    sample: bool  # it speaks of the sample, and not of one row
    equations: tuple[Expr, ...]  # they are zero wherever the claim is meant to hold
    formula: ParsedFormula
    notes: tuple[str, ...] = ()
    positive: tuple[Expr, ...] = ()  # within the range that is printed after the formula


def substitute(e: Expr, values: Mapping[Expr, Expr]) -> Expr:
    """`e` with the values put in at once, leaving bound variables alone."""
    if not values:
        return e
    return (
        e.subs(values, simultaneous=True)
        if e.has(sp.Integral, sp.Sum, sp.Derivative)
        else e.xreplace(values)
    )


def substitutions(setting: Setting, given: Mapping[str, object]) -> dict[Expr, Expr]:
    """A claim's `let` or `given`. Each entry may use those before it."""
    derivation = setting.derivation
    values: dict[Expr, Expr] = {}
    for name, text in given.items():
        symbol = derivation.values.get(name)
        if symbol is None or not symbol.is_Symbol:
            raise unknown("symbol", name, [n for n, s in derivation.values.items() if s.is_Symbol])
        value = (
            derivation.plain(text)
            .value(derivation.values, derivation.functions(True))
            .xreplace(values)
        )
        values = {**{s: v.xreplace({symbol: value}) for s, v in values.items()}, symbol: value}
    return values


def _equals_signs(marks: list[Mark]) -> list[int]:
    """The indices of the equals signs outside all braces."""
    found = []
    depth = 0
    for k, mark in enumerate(marks):
        depth += (mark.text == "{") - (mark.text == "}")
        if mark.text == "=" and not depth:
            found.append(k)
    return found


def _parsed(
    claim: Claim, marks: list[Mark], setting: Setting, short_divisor: bool
) -> tuple[ParsedFormula, tuple[str, ...]]:
    """The sides, and notes on how they were read.

    With `equals`, a pasted line may open with a label and close with "= 0".
    """
    if claim.equals is None and claim.estimates is None:
        return parse_marks(marks, setting.vocabulary, short_divisor), ()
    notes = []
    cuts = _equals_signs(marks)
    ends_in_zero = cuts and [mark.text for mark in marks[cuts[-1] :]] == ["=", "0"]
    if ends_in_zero and "score" in (claim.equals or ""):
        marks = marks[: cuts.pop()]
        notes.append(
            'The closing "= 0" is the likelihood equation; the expression before it is judged.'
        )
    if cuts and cuts[0] > 0:
        try:
            parse_marks(marks[: cuts[0]], setting.vocabulary)
        except Undeclared:
            label = claim.latex[marks[0].start : marks[cuts[0]].start].strip()
            notes.append(
                f"The left side, {label}, is read as a label for {claim.equals or claim.estimates}."
            )
            marks = marks[cuts[0] + 1 :]
    return parse_marks(marks, setting.vocabulary, short_divisor), tuple(notes)


def _entries(pair: Pair) -> Iterator[Pair]:
    """A matrix claim, entry by entry."""
    if not (pair.printed.is_Matrix or pair.true.is_Matrix):
        yield pair
        return
    printed, true = (
        e if e.is_Matrix else sp.ImmutableMatrix([e]) for e in (pair.printed, pair.true)
    )
    if printed.shape != true.shape and not (
        1 in printed.shape and printed.shape == true.shape[::-1]
    ):
        raise Unreadable(
            "a {} x {} matrix is compared with a {} x {} one".format(*printed.shape, *true.shape)
        )

    trees = (entry_trees(tree, len(printed)) for tree in (pair.tree, pair.true_tree))
    for k, (a, b, tree, true_tree) in enumerate(zip(printed, true, *trees)):
        label = f"({k // printed.cols + 1}, {k % printed.cols + 1})"
        yield Pair(a, b, tree, true_tree, label, pair.side)


def _speaks_of_sample(setting: Setting, *expressions: Expr) -> bool:
    return (
        has_average(*expressions)
        or SIZE in unknowns(*expressions)
        or setting.derivation.size != SIZE
    )


def statement_of(claim: Claim, setting: Setting, short_divisor: bool = False) -> Statement:
    """What the claim says in its setting, or Unreadable. `short_divisor` reads a/bc as (a/b)c."""
    derivation = setting.derivation
    marks, inequalities = without_range(marks_of(claim.latex, setting.vocabulary.ignored))
    formula, notes = _parsed(claim, marks, setting, short_divisor)
    trees = formula.sides
    for tree in trees:
        setting.size(tree)

    def quantity(text: str, sample: bool) -> Expr:
        return derivation.plain(text).value(derivation.values, derivation.functions(sample))

    target = claim.equals or claim.estimates
    sides = [setting.meaning(tree) for tree in trees]
    wanted = [quantity(target, False)] if target else []
    of_rows = any(unaveraged_data(side, derivation.data) for side in sides)
    solves = bool(claim.estimates or claim.equation) and bool(derivation.data)
    sample = _speaks_of_sample(setting, *sides, *wanted) or (solves and not of_rows)
    if sample:
        sides = [setting.meaning(tree, sample=True) for tree in trees]
        if stray := set().union(*(unaveraged_data(side, derivation.data) for side in sides)):
            raise Unreadable(
                f"the row symbol {min(map(str, stray))} stands outside any sum, in a formula "
                f"about the sample"
            )
    if target:
        pairs = [Pair(side, quantity(target, sample), tree) for side, tree in zip(sides, trees)]
    elif len(sides) == 1:
        pairs = [Pair(sides[0], sp.S.Zero, trees[0])]
    else:
        pairs = [Pair(side, sides[0], tree, trees[0]) for side, tree in zip(sides[1:], trees[1:])]
    pairs = [replace(pair, side=k) for k, pair in enumerate(pairs)]
    zero = claim.equation or ("score" if claim.estimates else None)
    conditions = quantity(zero, sample) if zero else sp.ImmutableMatrix([])
    let = substitutions(setting, claim.let)
    entries = [entry.substituted(let) for pair in pairs for entry in _entries(pair)]
    equations = tuple(
        substitute(e, let) for e in (conditions if conditions.is_Matrix else [conditions])
    )

    def side(marks: list[Mark]) -> Expr:
        return substitute(setting.meaning(parse_marks(marks, setting.vocabulary).sides[0]), let)

    positive = tuple(side(larger) - side(smaller) for smaller, larger in inequalities)
    return Statement(entries, sample, equations, formula, notes, positive)
