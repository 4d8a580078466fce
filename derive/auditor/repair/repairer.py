"""The smallest repair of a refuted formula: one edit if there is one, else two."""

import time
from collections.abc import Callable, Hashable, Iterable, Iterator
from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from itertools import islice

import mpmath as mp
import numpy as np

from derive.auditor.claims import Claim
from derive.auditor.judge.formulas import ConditionedPair, Judge, Judgement
from derive.auditor.judge.points import DIGITS
from derive.auditor.latex.differences import changes
from derive.auditor.latex.marks import Unreadable, marks_of
from derive.auditor.latex.nodes import (
    DerivativeNode,
    SymbolNode,
)
from derive.auditor.latex.parser import parse
from derive.auditor.meaning.entries import printed_parts
from derive.auditor.meaning.setting import Setting
from derive.auditor.meaning.statement import Pair, statement_of
from derive.auditor.repair.editor import Editor
from derive.auditor.repair.patches import patched, replacing
from derive.auditor.repair.records import EditKind, Repair
from derive.auditor.repair.screen import FAILURES, Screen
from derive.auditor.repair.search import Proposal, Search

SCREEN_POINTS = 5  # a wrong edit does not fit so many by chance
SECONDS_FOR_A_REPAIR = 30.0
MOST_CONFIRMED = 8  # proposals of one search that go before the judge, who is slow
MOST_TIES = 3
VERY_SMALL = 3  # marks; after a repair of this size, the dearer searches are not worth their time
ALWAYS_SMALL = 6  # marks; a repair may change these and half the formula's, or it is a rewriting
UNSCREENED_WORK = 3000  # nodes judged in full, over all the edits that cannot be screened
INTERACTING_WORK = 2500  # nodes searched again, over all the first edits tried
DERIVATIVE_WORK = 200  # nodes that one numerical derivative counts as
# From an edited text to its judgement, or to None if the edit is no improvement.
Confirm = Callable[[str], Judgement | None]


def _size(old: str, new: str) -> int:
    try:
        return sum(change.size for change in changes(old, new))
    except Unreadable:
        return len(new)


class Repairer:
    """Repairs one setting's claims. `texts` are its formulas, which show the symbols in use."""

    def __init__(self, judge: Judge, texts: Iterable[str]) -> None:
        self.setting = judge.setting
        self.texts = list(texts)
        self.judge = Judge(judge.setting, judge.supply, proving=False)
        self._screens: dict[Hashable, Screen] = {}
        self._deadline = 0.0

    @np.errstate(all="ignore")
    def of_claim(self, claim: Claim, judgement: Judgement) -> list[Repair]:
        """The smallest repair and any that tie with it; none if no pair is wrong.

        A matrix's wrong entries are repaired one by one.
        """
        self._deadline = time.monotonic() + SECONDS_FOR_A_REPAIR
        kinds: tuple[EditKind, ...] = ()
        with mp.workdps(DIGITS):
            while judgement.wrong and (found := self._of_first_wrong_pair(claim, judgement)):
                best = found[0]
                if best.judgement.holds:
                    return [replace(r, kinds=kinds + r.kinds) for r in found if r.judgement.holds]
                claim = replace(claim, latex=best.latex)
                judgement = best.judgement
                kinds += best.kinds
        return []

    @np.errstate(all="ignore")
    def of_definition(self, key: str, claim: Claim, judgement: Judgement) -> list[Repair]:
        """Single edits inside a definition that mend this claim."""
        self._deadline = time.monotonic() + SECONDS_FOR_A_REPAIR
        text = self.setting.names[key].latex or ""

        def confirm(latex: str) -> Judgement | None:
            found = self.with_definition(key, latex)(claim)
            return found if found.holds else None

        with mp.workdps(DIGITS), suppress(*FAILURES):
            search = self._search(judgement.wrong[0][0], judgement.sample, text, key)
            return self._one_edit(text, search, confirm)
        return []

    def with_definition(self, key: str, latex: str) -> Judge:
        """A judge for the setting with one definition rewritten."""
        return Judge(self.setting.edited(key, latex), self.judge.supply, proving=False)

    def _of_first_wrong_pair(self, claim: Claim, judgement: Judgement) -> list[Repair]:
        """Repairs that leave fewer of the claim's pairs wrong, by the cheapest search that can."""
        text = claim.latex

        def confirm(latex: str) -> Judgement | None:
            edited = replace(claim, latex=latex)
            found = self.judge(edited)
            if found.holds and _zeros(edited, self.setting) > _zeros(claim, self.setting):
                return None  # 0 = 0 holds, but repairs nothing
            return found if found.holds or 0 < len(found.wrong) < len(judgement.wrong) else None

        searches = []
        for case in judgement.wrong[0]:
            with suppress(*FAILURES):
                searches.append((case, self._search(case, judgement.sample, text)))
        if not searches:
            return []
        first_case, first = searches[0]
        for _, search in searches:
            if found := self._one_edit(text, search, confirm):
                return found
        affordable = UNSCREENED_WORK // len(first.editor.nodes)
        if found := self._confirmed(text, first.unscreened(), confirm, affordable):
            return found
        for _, search in searches:
            if found := self._confirmed(text, search.two_edits(), confirm):
                return found
        interacting = self._interacting(claim, first, first_case, judgement.sample)
        return self._confirmed(text, interacting, confirm)

    def _one_edit(self, text: str, search: Search, confirm: Confirm) -> list[Repair]:
        """The dearer kinds of edit are searched only while no very small repair is known."""
        found: list[Repair] = []
        for stage in (search.small_edits, search.brackets, search.solved, search.terms):
            known = [Proposal(r.kinds, replacing(0, len(text), r.latex)) for r in found]
            found = self._confirmed(text, [*known, *stage()], confirm)
            if found and (_size(text, found[0].latex) <= VERY_SMALL or stage == search.solved):
                break
        return found

    def _interacting(
        self, claim: Claim, search: Search, case: ConditionedPair, sample: bool
    ) -> Iterator[Proposal]:
        """Two edits in one term: make a likely first edit, and search the new text for a second."""
        nodes = search.editor.nodes
        work = sum(DERIVATIVE_WORK if isinstance(node, DerivativeNode) else 1 for node in nodes)
        for first in islice(search.likely_first_edits(), INTERACTING_WORK // work):
            text = patched(claim.latex, first.patches)
            with suppress(*FAILURES, StopIteration):
                pairs = statement_of(replace(claim, latex=text), self.setting).pairs
                pair = next(p for p in pairs if _same_place(p, case.pair))
                edited = replace(case.pair, tree=pair.tree, true_tree=pair.true_tree)
                for second in self._search(replace(case, pair=edited), sample, text).small_edits():
                    both = replacing(0, len(claim.latex), patched(text, second.patches))
                    yield Proposal(first.kinds + second.kinds, both)
            if time.monotonic() > self._deadline:
                return

    def _confirmed(
        self, text: str, proposals: Iterable[Proposal], confirm: Confirm, most: int = MOST_CONFIRMED
    ) -> list[Repair]:
        """The smallest proposals that the judge accepts."""
        kinds = {patched(text, proposal.patches): proposal.kinds for proposal in proposals}
        sizes = {new: _size(text, new) for new in kinds}
        found: list[Repair] = []
        for new in sorted(kinds, key=lambda new: (sizes[new], kinds[new][0].is_omission))[:most]:
            if len(found) == MOST_TIES or (found and sizes[new] > sizes[found[0].latex]):
                break
            is_small = sizes[new] <= ALWAYS_SMALL + len(marks_of(text)) / 2
            if is_small and time.monotonic() < self._deadline and (judgement := confirm(new)):
                found.append(Repair(new, kinds[new], judgement))
        return found

    def _search(
        self, case: ConditionedPair, sample: bool, text: str, definition: str | None = None
    ) -> Search:
        """A search in `text`, which is the claim's own or that of the `definition`."""
        pair = case.pair
        values = pair.values or {}
        points = list(islice(self.judge.points(case), SCREEN_POINTS))
        key = (*map(id, points), *values.items(), sample)
        if key not in self._screens:
            self._screens[key] = Screen(self.setting, points, values, sample)
        if definition:
            roots = [self.setting.tree(definition)]
            symbols = [*self.setting.names[definition].arguments, *self.pool]
            pool = [symbol for symbol in symbols if symbol != definition]
        else:
            roots = [part for t in (pair.tree, pair.true_tree) if t for part in printed_parts(t)]
            pool = self.pool
        return Search(pair, Editor(text, roots, self._screens[key], pool))

    @cached_property
    def pool(self) -> list[str]:
        """The symbols that an edit may bring in: one spelling for each, and those in use first."""
        names = self.setting.names
        used: set[str] = set()
        for text in (*self.texts, *(name.latex for name in names.values() if name.latex)):
            with suppress(Unreadable):
                for side in parse(text, self.setting.vocabulary).sides:
                    used |= {node.name for node in side.walk() if isinstance(node, SymbolNode)}
        highest = max((names[key].index_total for key in used & set(names)), default=0)
        spellings: dict[Hashable, str] = {}
        for key in sorted(names, key=lambda key: key not in used):
            name = names[key]
            if not name.arguments and (not name.indices or 0 < name.index_total <= highest):
                spellings.setdefault((name.plain.text, name.indices) if name.plain else key, key)
        pool = list(spellings.values())
        return pool if r"\pi" in names else [*pool, r"\pi"]


def _zeros(claim: Claim, setting: Setting) -> int:
    return sum(pair.true == 0 for pair in statement_of(claim, setting).pairs)


def _same_place(a: Pair, b: Pair) -> bool:
    return (a.entry, a.side) == (b.entry, b.side)
