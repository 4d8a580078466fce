"""One claim's finding, from what the judge and the repairer made of it."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

import sympy as sp

from derive.auditor.claims import Claim
from derive.auditor.judge.formulas import Judgement
from derive.auditor.judge.worked import ExampleJudgement
from derive.auditor.latex.marks import Unreadable
from derive.auditor.meaning.averages import SIZE, is_small
from derive.auditor.meaning.setting import Setting
from derive.auditor.meaning.statement import statement_of
from derive.auditor.repair.records import Repair
from derive.auditor.report.records import Finding
from derive.symbolic.model import Expr

LARGEST_PRINTED = 1200  # nodes; nobody would compare a longer formula by eye


def _in_the_papers_notation(e: Expr, setting: Setting) -> str | None:
    """LaTeX for `e` in the paper's letters, or None if it is too long to print."""
    letters = {SIZE: "n"}
    for key, name in reversed(setting.names.items()):
        if name.plain and name.plain.text.isidentifier() and not (name.arguments or name.indices):
            with suppress(Unreadable):
                if (value := setting.apply(key, [])).is_Symbol:
                    letters[value] = name.written
    if not is_small(e, LARGEST_PRINTED):
        return None
    shortest = min((e, sp.factor_terms(e)), key=sp.count_ops)
    return str(sp.latex(shortest, symbol_names=letters))


def _readings(claim: Claim, notes: Sequence[str]) -> list[str]:
    return [claim.reading, *notes] if claim.reading else list(notes)


def example_finding(claim: Claim, judgement: ExampleJudgement) -> Finding:
    return Finding(
        claim.id,
        judgement.verdict,
        counterexample=judgement.counterexample,
        reason=judgement.reason,
        readings=_readings(claim, judgement.notes),
        known=claim.verdict,
        numbers=judgement.numbers,
        loglik_gap=judgement.loglik_gap,
    )


def formula_finding(
    claim: Claim,
    setting: Setting,
    judgement: Judgement,
    repairs: Sequence[Repair],
    mended_by: str | None,
) -> Finding:
    """The finding with its best repair or, if it is wrong and has none, the derived formula."""
    found = Finding(
        claim.id,
        judgement.verdict,
        latex=claim.latex,
        counterexample=judgement.counterexample,
        condition=judgement.condition,
        reason=judgement.reason,
        readings=_readings(claim, judgement.notes),
        known=claim.verdict,
        mended_by=mended_by,
    )
    if repairs:
        best, *ties = repairs
        return replace(
            found,
            repair=best.latex,
            edits=list(best.kinds),
            ties=[tie.latex for tie in ties],
            repair_condition=best.judgement.condition,
        )
    if mended_by or not judgement.wrong:
        return found
    true = judgement.wrong[0][0].pair.true
    if claim.equation and true == 0:
        true = sp.Tuple(*statement_of(claim, setting).equations)
    if derived := _in_the_papers_notation(true, setting):
        return replace(found, derived=derived)
    return replace(
        found, reason="no small repair was found, and the derived formula is too long to print"
    )
