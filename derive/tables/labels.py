"""Class labels and detection limits, as tables print them: [40, 50), 40-49, <0.04, 75+."""

import itertools
import math
import re
from collections.abc import Mapping
from dataclasses import dataclass

from derive.spelling import flag
from derive.tables.numbers import NUMBER, read_number

# The share of a gap that goes to the class above.
GAPS = {"middle": 0.5, "floor": 0.0, "ceiling": 1.0}
_CURRENCY = re.compile(r"[$€£¥₹%]|(?<![A-Za-z])(?:R|Rs|kr|USD|EUR|GBP|ZAR)\.? ?(?=\d)")
_A, _B = f"(?P<a>{NUMBER})", f"(?P<b>{NUMBER})"
_FORMS = [
    re.compile(form, re.I)
    for form in (
        *(rf"(?P<open>[\[(\]]) ?{_A} ?{comma} ?{_B} ?(?P<close>[\])\[])" for comma in (";", ", ")),
        rf"(?P<open>[\[(\]]) ?{_A.replace('.,', '.')} ?, ?"
        rf"{_B.replace('.,', '.')} ?(?P<close>[\])\[])",
        rf"{_A} ?(?:-|to|\.\.) ?(?P<close><|under |less than )? ?{_B}",
        rf"{_A} ?(?:(?P<open><)|<=|≤) ?[a-z]\w* ?(?:(?P<close><)|<=|≤) ?{_B}",
        rf"(?:(?P<close><|under|below|less than)|<=|≤|up to|at most) ?{_B}",
        rf"{_B} (?:or|and) (?:less|under|below|fewer)",
        rf"(?:(?P<open>>|over|above|more than|greater than)|>=|≥|at least) ?{_A}",
        rf"{_A} ?(?:\+|(?:or|and) (?:more|over|above|older|up))",
    )
]


@dataclass(frozen=True)
class Label:
    """The two ends as text, where None is unbounded, and whether each is left out of the class."""

    lower: str | None
    upper: str | None
    open_below: bool = False
    open_above: bool = False

    @property
    def numbers(self) -> list[str]:
        return [end for end in (self.lower, self.upper) if end is not None]


def label_of(text: str) -> Label | None:
    """The class that tidy text names. A plain number is a class of one value."""
    plain = _CURRENCY.sub("", text).strip()
    if re.fullmatch(NUMBER, plain):
        return Label(plain, plain)
    for form in _FORMS:
        if match := form.fullmatch(plain):
            parts = match.groupdict()
            return Label(
                parts.get("a"),
                parts.get("b"),
                parts.get("open") not in (None, "["),
                parts.get("close") not in (None, "]"),
            )
    return None


def is_class(text: str) -> bool:
    return len(text) < 80 and (label := label_of(text)) is not None and label.lower != label.upper


def _decimals(text: str, decimal: str) -> int:
    return len(text.partition(decimal)[2]) if "e" not in text.lower() else 0


def ends_of(
    labels: Mapping[str, Label], decimal: str, gap: str
) -> tuple[dict[str, tuple[float, float]], str | None]:
    """Each label's ends, and a note of the rule if gaps were closed.

    Classes such as 40-49 and 50-59 leave a gap of one in their last printed digit. Their values
    were rounded, so the true limit lies in the gap; `gap` says where.
    """

    def value(text: str | None, otherwise: float) -> float:
        number = otherwise if text is None else read_number(text, decimal)
        return math.nan if number is None else number

    ends = {
        text: (value(c.lower, -math.inf), value(c.upper, math.inf)) for text, c in labels.items()
    }
    digits = max(
        (_decimals(number, decimal) for c in labels.values() for number in c.numbers), default=0
    )
    unit, order = 10.0**-digits, sorted(ends, key=ends.__getitem__)
    gapped = [
        (a, b)
        for a, b in itertools.pairwise(order)
        if math.isclose(ends[b][0] - ends[a][1], unit)
        and not (labels[a].open_above or labels[b].open_below)
        if any(0 < ends[c][1] - ends[c][0] < math.inf for c in (a, b))
    ]
    touching = any(
        ends[a][1] == ends[b][0] and not (labels[a].open_above or labels[b].open_below)
        for a, b in itertools.pairwise(order)
    )
    if not gapped or touching or gap == "none":
        return ends, None
    below = GAPS[gap]
    closed = {
        text: (
            round(low + unit * (labels[text].open_below - below), digits + 1),
            round(high + unit * (1 - below - labels[text].open_above), digits + 1),
        )
        for text, (low, high) in ends.items()
    }
    a, b = gapped[0]
    return (
        closed,
        f"the limit between the classes {a} and {b} is taken as {closed[a][1]:.12g}, and the "
        f"others likewise ({flag('gap', gap)}; the other rules are "
        f"{', '.join(g for g in (*GAPS, 'none') if g != gap)})",
    )
