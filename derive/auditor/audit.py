"""An audit, from a claims file to its report."""

from os import PathLike

from derive.auditor.claims import Claim, ClaimsFile, read_claims
from derive.auditor.findings import Finding, Report
from derive.auditor.setting import Setting
from derive.auditor.verdict import Judge
from derive.catalogue import load_model
from derive.errors import InputError
from derive.progress import progress


def judges_for(file: ClaimsFile) -> dict[str, Judge]:
    judges = {}
    for name, section in file.settings.items():
        try:
            model = load_model(file.beside(section["model"])) if "model" in section else None
            judges[name] = Judge(Setting(model, section))
        except InputError as error:
            raise InputError(
                f"{file.path}: {f'settings.{name}: ' if name else ''}{error}"
            ) from None
    return judges


def _finding(claim: Claim, judge: Judge) -> Finding:
    verdict = judge(claim)
    readings = [*filter(None, [claim.reading]), *verdict.notes]
    return Finding(
        claim.id,
        verdict.verdict,
        claim.latex,
        verdict.counterexample,
        verdict.condition,
        verdict.reason,
        readings,
        claim.verdict,
    )


def audit_file(paper: str | PathLike[str]) -> Report:
    file = read_claims(paper)
    judges, findings = judges_for(file), []
    for claim in progress(file.claims, "auditing"):
        try:
            findings.append(_finding(claim, judges[claim.setting]))
        except InputError as error:
            raise InputError(f"{file.path}: claim {claim.id}: {error}") from None
    return Report(file.title, file.source, file.readings, findings)
