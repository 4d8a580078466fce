"""derive.audit."""

from os import PathLike
from pathlib import Path

from derive.api.fitting import fit
from derive.auditor.audit import audit_file
from derive.auditor.findings import Report
from derive.files import write_atomically


def audit(paper: str | PathLike[str], *, html: str | PathLike[str] | None = None) -> Report:
    """Judge each formula of a bundled paper, or of a claims file; `html` is a page to write.

    A claims file that names a .py model runs that file.
    """
    report = audit_file(paper, fit)
    if html is not None:
        write_atomically(Path(html), report.to_html())
    return report
