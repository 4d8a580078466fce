"""Repairs inside a paper's definitions, where one slip makes several formulas wrong."""

from collections.abc import Mapping, Sequence

from derive.auditor.claims import Claim
from derive.auditor.judge.formulas import Judgement
from derive.auditor.latex.marks import Unreadable
from derive.auditor.meaning.setting import Setting
from derive.auditor.meaning.statement import statement_of
from derive.auditor.repair.records import Mend, Repair
from derive.auditor.repair.repairer import Repairer

MOST_SEARCHED = 3  # wrong claims that are each searched for a definition's repair


def mend_definitions(
    repairer: Repairer,
    claims: Sequence[Claim],
    judgements: Mapping[str, Judgement],
    repairs: Mapping[str, list[Repair]],
) -> tuple[list[Mend], dict[str, list[Repair]]]:
    """The repairs of one setting's definitions, and what each claim needs of its own after them.

    `judgements` and `repairs` are by claim id, with the definitions as they are printed.
    """
    mends: list[Mend] = []
    own = dict(repairs)
    if not any(judgements[claim.id].wrong for claim in claims):
        return mends, own
    setting = repairer.setting
    uses = {claim.id: _definitions_used(claim, setting) for claim in claims if claim.latex}
    for key in (key for key, name in setting.names.items() if name.latex):
        mended = {claim_id for mend in mends for claim_id in mend.mends}
        users = [claim for claim in claims if key in uses.get(claim.id, ())]
        wrong = [claim for claim in users if judgements[claim.id].wrong and claim.id not in mended]
        right = [claim for claim in users if judgements[claim.id].holds]
        if len(right) > len(wrong):
            continue  # a definition that so many right formulas use is itself right
        if mend := _mend(repairer, key, wrong, right, judgements, own):
            mends.append(mend)
    return mends, own


def _definitions_used(claim: Claim, setting: Setting) -> set[str]:
    try:
        sides = statement_of(claim, setting).formula.sides
        return {key for side in sides for key in setting.definitions_in(side)}
    except Unreadable:
        return set()


def _is_one_edit(repairs: Sequence[Repair]) -> bool:
    return bool(repairs) and len(repairs[0].kinds) == 1


def _mend(
    repairer: Repairer,
    key: str,
    wrong: Sequence[Claim],
    right: Sequence[Claim],
    judgements: Mapping[str, Judgement],
    own: dict[str, list[Repair]],
) -> Mend | None:
    """A definition's edit that breaks no claim, and mends several, or one with nothing simpler.

    `own` is updated: a claim may now need no edit of its own, or one that was not enough before.
    """
    candidates = (
        repair
        for claim in wrong[:MOST_SEARCHED]
        for repair in repairer.of_definition(key, claim, judgements[claim.id])
    )
    for repair in candidates:
        judge = repairer.with_definition(key, repair.latex)
        after = {claim.id: judge(claim) for claim in wrong}
        cured = [claim_id for claim_id, judgement in after.items() if judgement.holds]
        if not cured or (len(cured) == 1 and _is_one_edit(own[cured[0]])):
            continue
        if not all(judge(claim).holds for claim in right):
            continue
        for claim in wrong:
            if claim.id in cured or not own[claim.id]:
                own[claim.id] = Repairer(judge, repairer.texts).of_claim(claim, after[claim.id])
                if own[claim.id]:
                    cured.append(claim.id)
        name = repairer.setting.names[key]
        return Mend(name.written, name.latex or "", repair.latex, list(repair.kinds), cured)
    return None
