"""What an audit found."""

import json
from collections import Counter
from dataclasses import asdict, dataclass, field
from typing import Any

from derive.auditor.claims import VERDICTS
from derive.auditor.report import page
from derive.auditor.report import text as report


@dataclass(frozen=True)
class Finding:
    """The verdict on one claim. Its fields are the keys of the JSON."""

    id: str
    verdict: str
    latex: str = ""
    counterexample: dict[str, Any] | None = None
    condition: str | None = None
    reason: str | None = None
    readings: list[str] = field(default_factory=list)
    known: str | None = None  # the verdict that the claims file records
    repair: str | None = None  # the whole corrected formula
    edits: list[str] = field(default_factory=list)  # the kind of each edit in it
    ties: list[str] = field(default_factory=list)
    repair_condition: str | None = None
    mended_by: str | None = None  # the definition whose repair mends it
    derived: str | None = None  # the true formula, where no small repair was found
    numbers: list[dict[str, Any]] = field(default_factory=list)  # a worked example's
    loglik_gap: float | None = None

    @property
    def unexpected(self) -> bool:
        """Whether --strict fails on it. `proved` and `agrees` differ only in the time allowed."""
        if self.known is None:
            return self.verdict in ("refuted", "unreadable")
        return self.verdict != self.known and {self.verdict, self.known} != {"proved", "agrees"}


@dataclass(frozen=True)
class Mend:
    """A repair inside a definition, and the claims that it mends."""

    name: str
    latex: str
    repair: str
    edits: list[str]
    mends: list[str]


@dataclass(frozen=True, repr=False)
class Report:
    title: str
    source: str
    readings: list[str]
    claims: list[Finding]
    definitions: list[Mend]

    def __getitem__(self, claim: str) -> Finding:
        return {finding.id: finding for finding in self.claims}[claim]

    @property
    def counts(self) -> dict[str, int]:
        found = Counter(finding.verdict for finding in self.claims)
        return {verdict: found[verdict] for verdict in VERDICTS}

    @property
    def passed(self) -> bool:
        """Whether --strict passes."""
        return not any(finding.unexpected for finding in self.claims)

    def to_dict(self) -> dict[str, Any]:
        def present(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
            return {key: value for key, value in pairs if value not in (None, [], "")}

        whole = {**asdict(self, dict_factory=present), "counts": self.counts}
        return dict(json.loads(json.dumps(whole), parse_constant=lambda _: None))

    def to_json(self) -> str:
        return json.dumps(self.to_dict(), indent=2, allow_nan=False)

    def to_html(self) -> str:
        return page.as_html(self)

    def to_markdown(self) -> str:
        return report.as_markdown(self)

    def __repr__(self) -> str:
        return report.as_text(self)
