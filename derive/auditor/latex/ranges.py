"""The range that may follow a formula, as in `..., \\quad x > 0, \\alpha, \\beta > 0`."""

import itertools
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from derive.auditor.latex.marks import Mark

_BELOW = ("<", "≤", r"\le", r"\leq", r"\lt", r"\leqslant")
_ABOVE = (">", "≥", r"\ge", r"\geq", r"\gt", r"\geqslant")
Marks = list[Mark]


class Inequality(NamedTuple):
    smaller: Marks
    larger: Marks


def _split(marks: Sequence[Mark], signs: Sequence[str]) -> tuple[list[Marks], list[str]]:
    """The pieces between the signs that stand outside every bracket, and those signs."""
    pieces: list[Marks] = [[]]
    found = []
    depth = 0
    for mark in marks:
        depth += mark.text in ("(", "[", "{", r"\{") or mark.text.startswith(r"\begin")
        depth -= mark.text in (")", "]", "}", r"\}") or mark.text.startswith(r"\end")
        if depth == 0 and mark.text in signs:
            pieces.append([])
            found.append(mark.text)
        else:
            pieces[-1].append(mark)
    return pieces, found


def _inequalities(clauses: Sequence[Marks]) -> Iterator[Inequality]:
    """A clause without a sign, as the a of `a, b > 0`, shares the next clause's bound."""
    waiting: list[Marks] = []
    for clause in clauses:
        sides, signs = _split(clause, _BELOW + _ABOVE)
        if not signs:
            waiting.append(clause)
            continue
        pairs = [*zip(itertools.pairwise(sides), signs)]
        pairs += [((name, sides[1]), signs[0]) for name in waiting]
        for (left, right), sign in pairs:
            yield Inequality(left, right) if sign in _BELOW else Inequality(right, left)
        waiting = []


def without_range(marks: Marks) -> tuple[Marks, list[Inequality]]:
    """The formula, and each inequality after it."""
    formula, *clauses = _split(marks, (",", ";"))[0]
    if not clauses or not _split(clauses[-1], _BELOW + _ABOVE)[1]:
        return marks, []
    return formula, list(_inequalities(clauses))
