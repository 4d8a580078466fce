"""An audit's findings as one HTML file that needs no network."""

from typing import TYPE_CHECKING

import jinja2
from markupsafe import Markup

from derive.auditor.repair.repairer import changes
from derive.auditor.report import text as report
from derive.auditor.report.mathml import mathml
from derive.files import folder

if TYPE_CHECKING:
    from derive.auditor.findings import Report


def _compared(old: str, new: str) -> tuple[Markup, Markup]:
    found = changes(old, new)
    return Markup(mathml(old, [c[0] for c in found])), Markup(mathml(new, [c[1] for c in found]))


def as_html(found: "Report") -> str:
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(folder("templates")),
        undefined=jinja2.StrictUndefined,
        autoescape=True,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.globals.update(
        compared=_compared, typeset=lambda latex: Markup(mathml(latex)), text=report
    )
    return environment.get_template("report/report.html.j2").render(report=found)
