"""An audit's findings as text: for a terminal, or as Markdown."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

from derive.auditor.repair.repairer import changes

if TYPE_CHECKING:
    from derive.auditor.findings import Finding, Report

CONTEXT = 36
MOST_CHANGES = 12


def printable(text: str) -> str:
    return "".join(c if c.isprintable() else " " if c.isspace() else repr(c)[1:-1] for c in text)


def marked(old: str, new: str) -> list[str]:
    """Each change with the text around it, as [-removed-]{+added+}."""
    excerpts, found = [], changes(old, new)
    while found:
        run = [found.pop(0)]
        while found and found[0][0][0] - run[-1][0][1] < CONTEXT:
            run.append(found.pop(0))
        at = first = max(run[0][0][0] - CONTEXT, 0)
        text = "..." * bool(first)
        for (a, b), (c, d), _ in run:
            text += old[at:a] + f"[-{old[a:b]}-]" * (b > a) + f"{{+{new[c:d]}+}}" * (d > c)
            at = b
        excerpts.append(
            " ".join((text + old[at : at + CONTEXT] + "..." * (at + CONTEXT < len(old))).split())
        )
    return excerpts


def number(value: Any) -> str:
    return "no real value" if value is None else f"{value:.10g}"


def counterexample(example: dict[str, Any]) -> str:
    where = ", ".join(f"{name} = {value:.6g}" for name, value in example["point"].items())
    entry = f"entry {example['entry']}: " if "entry" in example else ""
    return (
        f"{entry}printed {number(example['printed'])}, derived {number(example['derived'])}"
        + f" at {where}" * bool(where)
    )


def tally(report: "Report") -> str:
    counts = ", ".join(f"{count} {verdict}" for verdict, count in report.counts.items() if count)
    return f"{len(report.claims)} claim{'s' * (len(report.claims) != 1)}, as transcribed: {counts}"


def edit_count(kinds: list[str]) -> str:
    return f"{len(kinds)} edit{'s' * (len(kinds) > 1)} ({', '.join(dict.fromkeys(kinds))})"


def _details(finding: "Finding", brief: bool) -> Iterator[tuple[str, list[str]]]:
    """Sentences, each with the LaTeX that goes under it."""
    if finding.condition:
        yield f"holds only {finding.condition}", []
    if finding.reason:
        yield finding.reason, []
    if wrong := [n for n in finding.numbers if not n["agrees"]]:
        values = "; ".join(
            f"{n['name']} {n['printed']}, true {n['derived']:.6g}"
            if n["derived"] is not None
            else f"{n['name']} has no value"
            for n in wrong
        )
        yield f"{len(wrong)} of {len(finding.numbers)} numbers differ: {values}", []
    elif finding.counterexample and not brief:
        yield counterexample(finding.counterexample), []
    if finding.loglik_gap is not None:
        yield (
            f"the printed estimates are {finding.loglik_gap:.2g} below the maximum in "
            f"log-likelihood",
            [],
        )
    if finding.repair:
        after = (
            f", after which it holds {finding.repair_condition}" if finding.repair_condition else ""
        )
        yield (
            f"repair of {edit_count(finding.edits)}{after}",
            marked(finding.latex, finding.repair)[:MOST_CHANGES],
        )
        for tie in finding.ties if not brief else ():
            yield (
                "or, just as small",
                marked(finding.repair if len(finding.edits) > 2 else finding.latex, tie),
            )
    if finding.mended_by:
        yield (
            f"{'it also needs' if finding.repair else 'mended by'} the repair of the definition "
            f"{finding.mended_by}",
            [],
        )
    if finding.derived:
        yield (
            "no small repair was found" + "; the derived formula is" * (not brief),
            [finding.derived] * (not brief),
        )
    if finding.known and finding.unexpected:
        yield f"the claims file expects {finding.known}", []


def _sections(report: "Report", brief: bool) -> Iterator[tuple[str, list[tuple[str, list[str]]]]]:
    for mend in report.definitions:
        what = f"repair of {edit_count(mend.edits)}, which mends {', '.join(mend.mends)}"
        yield f"definition {mend.name}", [(what, marked(mend.latex, mend.repair))]
    for finding in report.claims:
        if finding.verdict not in ("proved", "agrees") or finding.unexpected:
            yield f"({finding.id}) {finding.verdict}", list(_details(finding, brief))


def as_text(report: "Report") -> str:
    lines = [report.title, tally(report)]
    for heading, details in _sections(report, brief=False):
        lines += ["", heading]
        for sentence, formulas in details:
            lines += [
                f"  {sentence}{':' * bool(formulas)}",
                *(f"    {formula}" for formula in formulas),
            ]
    for verdict in ("proved", "agrees"):
        if names := [finding.id for finding in report.claims if finding.verdict == verdict]:
            lines += ["", f"{verdict}: {', '.join(names)}"]
    return "\n".join(map(printable, lines))


def as_markdown(report: "Report") -> str:
    """`proved` and `agrees` are counted together, since a machine's speed may decide which."""
    holding = report.counts["proved"] + report.counts["agrees"]
    count = f"Of {len(report.claims)} claims, as transcribed, {holding} hold. The others:"
    lines = [f"## {report.title}", "", count, ""]
    for heading, details in _sections(report, brief=True):
        sentences = "; ".join(sentence.rstrip(".") for sentence, _ in details).replace("*", r"\*")
        lines += [
            f"- **{heading}**: {sentences}.",
            *(f"  - `{f}`" for _, formulas in details for f in formulas),
        ]
    return "\n".join(lines) + "\n"
