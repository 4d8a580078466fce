"""The smallest repair of a refuted formula: one edit if there is one, else two."""

import difflib
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import mpmath as mp
import numpy as np

from derive.auditor.claims import Claim
from derive.auditor.judge.formulas import ConditionedPair, Judge, Judgement
from derive.auditor.judge.points import DIGITS
from derive.auditor.latex.marks import Unreadable, marks_of
from derive.auditor.latex.parser import parse
from derive.auditor.meaning.entries import printed_parts
from derive.auditor.meaning.setting import Setting
from derive.auditor.meaning.statement import Pair, statement_of
from derive.auditor.repair.edits import Editor, patched
from derive.auditor.repair.screen import FAILURES, Screen
from derive.auditor.repair.search import Proposal, Search

POINTS = 5
SECONDS = 30.0  # for one claim
MOST_CONFIRMED = 8
MOST_TIES = 3
UNSCREENED_WORK = 3000  # nodes judged in full, over all the edits that cannot be screened
INTERACTING_WORK = 2500  # nodes searched again, over all the first edits tried
_STRUCTURE = (r"\frac", r"\sqrt")
Span = tuple[int, int]


@dataclass(frozen=True)
class Repair:
    latex: str
    kinds: tuple[str, ...]  # one for each edit
    verdict: Judgement


def changes(old: str, new: str) -> list[tuple[Span, Span, int]]:
    """The spans that differ between two texts, each with a size: dropping is cheaper than
    adding."""
    a, b = marks_of(old), marks_of(new)

    def span(marks: Sequence, first: int, last: int, text: str) -> Span:
        at = marks[first].start if first < len(marks) else len(text)
        return (at, marks[last - 1].end) if last > first else (at, at)

    # What the two share at each end is set aside first: difflib alone may align repeats oddly.
    head = next((k for k, (x, y) in enumerate(zip(a, b)) if x.text != y.text), min(len(a), len(b)))
    tail = next(
        (k for k, (x, y) in enumerate(zip(a[head:][::-1], b[head:][::-1])) if x.text != y.text),
        min(len(a), len(b)) - head,
    )
    middles = [[mark.text for mark in marks[head : len(marks) - tail]] for marks in (a, b)]
    found = []
    for tag, i, j, k, m in difflib.SequenceMatcher(
        None, middles[0], middles[1], autojunk=False
    ).get_opcodes():
        if tag != "equal":
            dropped, added = (
                [text for text in part if text not in "{}"]
                for part in (middles[0][i:j], middles[1][k:m])
            )
            size = max(
                (len(dropped) + 1) // 2, len(added) + 3 * sum(text in _STRUCTURE for text in added)
            )
            found.append((span(a, head + i, head + j, old), span(b, head + k, head + m, new), size))
    return found


def _size(old: str, new: str) -> int:
    try:
        return sum(size for _, _, size in changes(old, new))
    except Unreadable:
        return len(new)


class Repairer:
    def __init__(self, judge: Judge, texts: Iterable[str]) -> None:
        """`texts` are the paper's formulas, which show what subscripts it uses."""
        self.setting, self.texts = judge.setting, list(texts)
        self.judge = Judge(judge.setting, judge.trials, proving=False)
        self._screens: dict[object, Screen] = {}

    @cached_property
    def pool(self) -> list[str]:
        """The symbols that an edit may bring in, one spelling for each."""
        names, used = self.setting.names, set[str]()
        for text in (*self.texts, *(name.latex for name in names.values() if name.latex)):
            with suppress(Unreadable):
                used |= {
                    n.value
                    for side in parse(text, self.setting.vocabulary).sides
                    for n in side.walk()
                    if n.kind == "symbol"
                }
        highest = max(
            (sum(k for _, k in names[key].indices) for key in used & set(names)), default=0
        )
        found: dict[Any, Any] = {}
        for key in sorted(names, key=lambda key: key not in used):
            name = names[key]
            if not name.arguments and (
                not name.indices or 0 < sum(k for _, k in name.indices) <= highest
            ):
                found.setdefault((name.plain.text, name.indices) if name.plain else key, key)
        return [*found.values(), r"\pi"] if r"\pi" not in names else list(found.values())

    def _search(
        self, case: ConditionedPair, sample: bool, text: str, definition: str | None = None
    ) -> Search:
        pair = case.pair
        trials = [trial for _, trial in zip(range(POINTS), self.judge.points(case))]
        key = *map(id, trials), *(pair.values or {}).items(), sample
        if key not in self._screens:
            self._screens[key] = Screen(self.setting, trials, pair.values or {}, sample)
        screen = self._screens[key]
        roots = (
            [self.setting.tree(definition)]
            if definition
            else [part for t in (pair.tree, pair.true_tree) if t for part in printed_parts(t)]
        )
        pool = [*self.setting.names[definition].arguments, *self.pool] if definition else self.pool
        return Search(
            pair, screen, Editor(text, roots, screen, [key for key in pool if key != definition])
        )

    def _confirmed(
        self,
        text: str,
        proposals: Iterable[Proposal],
        better: Callable[[str], Judgement | None],
        most: int = MOST_CONFIRMED,
    ) -> list[Repair]:
        """The smallest proposals that the ordinary verdict accepts."""
        texts = {patched(text, proposal.patches): proposal.kinds for proposal in proposals}
        sizes, found = {new: _size(text, new) for new in texts}, list[Repair]()
        for new in sorted(texts, key=lambda new: (sizes[new], "missing" in texts[new][0]))[:most]:
            if len(found) == MOST_TIES or (found and sizes[new] > sizes[found[0].latex]):
                break
            if (
                sizes[new] <= 6 + len(marks_of(text)) / 2
                and time.monotonic() < self.deadline
                and (verdict := better(new))
            ):
                found.append(Repair(new, texts[new], verdict))
        return found

    def _one_edit(
        self, text: str, search: Search, better: Callable[[str], Judgement | None]
    ) -> list[Repair]:
        """The dearer kinds of edit are searched only while no very small repair is known."""
        found: list[Repair] = []
        for stage in (search.plain, search.brackets, search.solved, search.terms):
            known = [Proposal(repair.kinds, ((0, len(text), repair.latex),)) for repair in found]
            found = self._confirmed(text, [*known, *stage()], better)
            if found and (_size(text, found[0].latex) <= 3 or stage == search.solved):
                break
        return found

    def _interacting(
        self, claim: Claim, search: Search, case: ConditionedPair, sample: bool
    ) -> Iterator[Proposal]:
        """Two edits in one term: make a likely first edit, and search the new text for a second."""
        work = sum(200 if node.kind == "derivative" else 1 for node in search.editor.nodes)
        for _, first in zip(range(INTERACTING_WORK // work), search.likely_first_edits()):
            text = patched(claim.latex, first.patches)
            with suppress(*FAILURES, StopIteration):
                pairs = statement_of(replace(claim, latex=text), self.setting).pairs
                pair = next(p for p in pairs if _same_place(p, case.pair))
                again = ConditionedPair(
                    replace(case.pair, tree=pair.tree, true_tree=pair.true_tree), case.equations
                )
                for second in self._search(again, sample, text).plain():
                    yield Proposal(
                        first.kinds + second.kinds,
                        ((0, len(claim.latex), patched(text, second.patches)),),
                    )
            if time.monotonic() > self.deadline:
                return

    def _one_pair(self, claim: Claim, verdict: Judgement) -> list[Repair]:
        """Repairs that leave fewer of the claim's pairs wrong."""

        def better(latex: str) -> Judgement | None:
            found = self.judge(replace(claim, latex=latex))
            if found.holds and _zeros(replace(claim, latex=latex), self.setting) > _zeros(
                claim, self.setting
            ):
                return None  # 0 = 0 holds, but repairs nothing
            return found if found.holds or 0 < len(found.wrong) < len(verdict.wrong) else None

        searches = []
        for case in verdict.wrong[0]:
            with suppress(*FAILURES):
                searches.append((case, self._search(case, verdict.sample, claim.latex)))
        for _, search in searches:
            if found := self._one_edit(claim.latex, search, better):
                return found
        for _, search in searches[:1]:
            if found := self._confirmed(
                claim.latex,
                search.unscreened(),
                better,
                UNSCREENED_WORK // len(search.editor.nodes),
            ):
                return found
        for _, search in searches:
            if found := self._confirmed(claim.latex, search.pairs(), better):
                return found
        for case, search in searches[:1]:
            return self._confirmed(
                claim.latex, self._interacting(claim, search, case, verdict.sample), better
            )
        return []

    @np.errstate(all="ignore")
    def of_claim(self, claim: Claim, verdict: Judgement) -> list[Repair]:
        """The smallest repair and any that tie with it. Wrong entries are mended one by one."""
        self.deadline, kinds = time.monotonic() + SECONDS, tuple[str, ...]()
        with mp.workdps(DIGITS):
            while verdict.wrong and (found := self._one_pair(claim, verdict)):
                if found[0].verdict.holds:
                    return [replace(r, kinds=kinds + r.kinds) for r in found if r.verdict.holds]
                claim, verdict, kinds = (
                    replace(claim, latex=found[0].latex),
                    found[0].verdict,
                    kinds + found[0].kinds,
                )
        return []

    @np.errstate(all="ignore")
    def of_definition(self, key: str, claim: Claim, verdict: Judgement) -> list[Repair]:
        """Single edits inside a definition that mend this claim."""
        self.deadline, text = time.monotonic() + SECONDS, self.setting.names[key].latex or ""

        def better(latex: str) -> Judgement | None:
            found = self.with_definition(key, latex)(claim)
            return found if found.holds else None

        with mp.workdps(DIGITS), suppress(*FAILURES):
            search = self._search(verdict.wrong[0][0], verdict.sample, text, key)
            return self._one_edit(text, search, better)
        return []

    def with_definition(self, key: str, latex: str) -> Judge:
        return Judge(self.setting.edited(key, latex), self.judge.trials, proving=False)


def _zeros(claim: Claim, setting: Setting) -> int:
    return sum(pair.true == 0 for pair in statement_of(claim, setting).pairs)


def _same_place(a: Pair, b: Pair) -> bool:
    return (a.entry, a.side) == (b.entry, b.side)
