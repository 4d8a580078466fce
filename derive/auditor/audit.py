"""An audit, from a claims file to its report."""

from collections.abc import Iterator
from contextlib import contextmanager
from os import PathLike

from derive.auditor.claims import ClaimsFile, read_claims
from derive.auditor.findings import Finding, Mend, Report
from derive.auditor.judge.formulas import Judge, Judgement
from derive.auditor.judge.worked import Fit, judge_example
from derive.auditor.meaning.setting import Setting
from derive.auditor.repair.definitions import mend_definitions
from derive.auditor.repair.records import Repair
from derive.auditor.repair.repairer import Repairer
from derive.auditor.report.assembly import example_finding, formula_finding
from derive.catalogue import load_model
from derive.errors import InputError
from derive.progress import progress


def audit_file(paper: str | PathLike[str], fit: Fit) -> Report:
    """The report on a bundled paper or a claims file. `fit` fits its worked examples."""
    file = read_claims(paper)
    judges = judges_for(file)
    repairers = {
        name: Repairer(judge, [claim.latex for claim in file.formulas(name)])
        for name, judge in judges.items()
    }

    # Judge each claim, and repair each wrong formula on its own.
    findings: dict[str, Finding] = {}
    judgements: dict[str, Judgement] = {}
    repairs: dict[str, list[Repair]] = {}
    for claim in progress(file.claims, "auditing"):
        with _blaming(file, f"claim {claim.id}: "):
            if claim.printed:
                findings[claim.id] = example_finding(claim, judge_example(claim, file, fit))
            else:
                judgements[claim.id] = judges[claim.setting](claim)
                repairs[claim.id] = repairers[claim.setting].of_claim(claim, judgements[claim.id])

    # Several formulas may be wrong through one definition.
    mends: list[Mend] = []
    for name, repairer in repairers.items():
        found, repairs = mend_definitions(repairer, file.formulas(name), judgements, repairs)
        mends += found
    mended_by = {claim_id: mend.name for mend in mends for claim_id in mend.mends}

    for claim in file.claims:
        if not claim.printed:
            findings[claim.id] = formula_finding(
                claim,
                judges[claim.setting].setting,
                judgements[claim.id],
                repairs[claim.id],
                mended_by.get(claim.id),
            )
    in_order = [findings[claim.id] for claim in file.claims]
    return Report(file.title, file.source, file.readings, in_order, mends)


def judges_for(file: ClaimsFile) -> dict[str, Judge]:
    """A judge for each of the file's settings, by name."""
    judges = {}
    for name, section in file.settings.items():
        with _blaming(file, f"settings.{name}: " if name else ""):
            model = load_model(file.beside(section["model"])) if "model" in section else None
            judges[name] = Judge(Setting(model, section))
    return judges


@contextmanager
def _blaming(file: ClaimsFile, where: str) -> Iterator[None]:
    """Add the file and the place in it to any InputError."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{file.path}: {where}{error}") from None
