"""An audit, from a claims file to its report."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from os import PathLike

import sympy as sp

from derive.auditor.claims import Claim, ClaimsFile, read_claims
from derive.auditor.findings import Finding, Mend, Report
from derive.auditor.judge.formulas import Judge, Judgement
from derive.auditor.judge.worked import Fit, judge_example
from derive.auditor.latex.marks import Unreadable
from derive.auditor.meaning.setting import Setting
from derive.auditor.meaning.statement import statement_of
from derive.auditor.repair.repairer import Repair, Repairer
from derive.auditor.report.starter import in_the_papers_notation
from derive.catalogue import load_model
from derive.errors import InputError
from derive.progress import progress


@contextmanager
def _blaming(file: ClaimsFile, where: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{file.path}: {where}{error}") from None


def judges_for(file: ClaimsFile) -> dict[str, Judge]:
    judges = {}
    for name, section in file.settings.items():
        with _blaming(file, f"settings.{name}: " if name else ""):
            model = load_model(file.beside(section["model"])) if "model" in section else None
            judges[name] = Judge(Setting(model, section))
    return judges


def _definitions(claim: Claim, setting: Setting) -> set[str]:
    with suppress(Unreadable):
        return {
            key
            for side in statement_of(claim, setting).formula.sides
            for key in setting.definitions_in(side)
        }
    return set()


def _mends(
    repairer: Repairer,
    verdicts: dict[str, Judgement],
    claims: list[Claim],
    own: dict[str, list[Repair]],
) -> Iterator[Mend]:
    """Edits of a definition that break no claim, and mend several, or one with no simpler repair.

    A claim that needs such an edit and one of its own too gets that repair in `own`.
    """
    setting, mended = repairer.setting, set[str]()
    if not any(verdicts[claim.id].wrong for claim in claims):
        return
    uses = {claim.id: _definitions(claim, setting) for claim in claims if claim.latex}
    for key in (key for key, name in setting.names.items() if name.latex):
        users = [claim for claim in claims if key in uses.get(claim.id, ())]
        wrong = [claim for claim in users if verdicts[claim.id].wrong and claim.id not in mended]
        right = [claim for claim in users if verdicts[claim.id].holds]
        if len(right) > len(wrong):
            continue  # a definition that so many right formulas use is itself right
        for repair in (
            r for claim in wrong[:3] for r in repairer.of_definition(key, claim, verdicts[claim.id])
        ):
            judge = repairer.with_definition(key, repair.latex)
            after = {claim.id: judge(claim) for claim in wrong}
            cured = [name for name, verdict in after.items() if verdict.holds]
            simpler = len(cured) == 1 and own[cured[0]] and len(own[cured[0]][0].kinds) == 1
            if cured and not simpler and all(judge(claim).holds for claim in right):
                for claim in wrong:
                    if claim.id in cured or not own[claim.id]:
                        own[claim.id] = Repairer(judge, repairer.texts).of_claim(
                            claim, after[claim.id]
                        )
                        cured += [claim.id] * bool(own[claim.id])
                mended.update(cured)
                yield Mend(
                    setting.names[key].written,
                    setting.names[key].latex or "",
                    repair.latex,
                    list(repair.kinds),
                    cured,
                )
                break


def _finding(
    claim: Claim, verdict: Judgement, repairs: list[Repair], mended_by: str | None, setting: Setting
) -> Finding:
    readings = [*filter(None, [claim.reading]), *verdict.notes]
    found = Finding(
        claim.id,
        verdict.verdict,
        claim.latex,
        verdict.counterexample,
        verdict.condition,
        verdict.reason,
        readings,
        claim.verdict,
        mended_by=mended_by,
    )
    if repairs:
        best, *ties = repairs
        return replace(
            found,
            repair=best.latex,
            edits=list(best.kinds),
            ties=[tie.latex for tie in ties],
            repair_condition=best.verdict.condition,
        )
    if mended_by or not verdict.wrong:
        return found
    pair = verdict.wrong[0][0].pair
    true = (
        pair.true
        if pair.true != 0 or not claim.equation
        else sp.Tuple(*statement_of(claim, setting).equations)
    )
    if derived := in_the_papers_notation(true, setting):
        return replace(found, derived=derived)
    return replace(
        found, reason="no small repair was found, and the derived formula is too long to print"
    )


def audit_file(paper: str | PathLike[str], fit: Fit) -> Report:
    file = read_claims(paper)
    judges, findings, verdicts, repairs = judges_for(file), {}, {}, {}
    by_setting = {
        name: [c for c in file.claims if c.setting == name and not c.printed] for name in judges
    }
    repairers = {
        name: Repairer(judges[name], (c.latex for c in claims))
        for name, claims in by_setting.items()
    }
    for claim in progress(file.claims, "auditing"):
        with _blaming(file, f"claim {claim.id}: "):
            if claim.printed:
                findings[claim.id] = judge_example(claim, file, fit)
                continue
            verdict = verdicts[claim.id] = judges[claim.setting](claim)
            repairs[claim.id] = (
                repairers[claim.setting].of_claim(claim, verdict) if verdict.wrong else []
            )
    mends = [
        mend
        for name, claims in by_setting.items()
        for mend in _mends(repairers[name], verdicts, claims, repairs)
    ]
    mended_by = {name: mend.name for mend in mends for name in mend.mends}
    for claim in file.claims:
        if claim.id in verdicts:
            findings[claim.id] = _finding(
                claim,
                verdicts[claim.id],
                repairs[claim.id],
                mended_by.get(claim.id),
                judges[claim.setting].setting,
            )
    return Report(
        file.title, file.source, file.readings, [findings[claim.id] for claim in file.claims], mends
    )
