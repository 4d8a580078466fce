"""LaTeX as a list of the marks that carry meaning, each with its place in the text."""

import re
import unicodedata
from collections.abc import Sequence
from typing import NamedTuple

LONGEST = 20_000
DEEPEST = 40
MATRICES = ("pmatrix", "bmatrix", "matrix", "smallmatrix")
_MARK = re.compile(
    r"\\(?:begin|end)\s*\{[A-Za-z*]+\}|\\\\(?:\[[\d.]+[a-z]{2}\])?|\\[A-Za-z]+|\\.|\S", re.S
)
_LAYOUT = re.compile(
    r"\\(?:[,;:!\[\]()\s]|q?quad|(?:display|text|script)style|nonumber|notag|(?:no)?limits|"
    r"(?:thin|med|thick|en)space|(?:begin|end)\s*\{(?:align|aligned|alignedat|equation|split|"
    r"gather|gathered|multline|eqnarray|displaymath)\*?\})|[~$]"
)
_SIZES = re.compile(r"\\(?:left|right|[Bb]igg?[lrm]?)")
_UNSEEN = (r"\tag", r"\label", r"\hspace", r"\phantom", r"\vphantom", r"\hphantom")
_SAME = {
    **dict.fromkeys(("−", "–"), "-"),
    **dict.fromkeys(("·", "×", "⋅", "∗", r"\cdot", r"\times", r"\ast"), "*"),
    **dict.fromkeys(("′", "’", r"\prime"), "'"),
    **dict.fromkeys((r"\tfrac", r"\dfrac", r"\cfrac"), r"\frac"),
    **dict.fromkeys((r"\tbinom", r"\dbinom"), r"\binom"),
    **dict.fromkeys((r"\vert", r"\lvert", r"\rvert"), "|"),
    **{r"\lbrace": r"\{", r"\rbrace": r"\}", r"\lbrack": "[", r"\rbrack": "]", r"\div": "/"},
    **{r"\widehat": r"\hat", r"\overline": r"\bar", r"\widetilde": r"\tilde", r"\equiv": "="},
    **{"∞": r"\infty", "∂": r"\partial", "∑": r"\sum", "∫": r"\int", "√": r"\sqrt", "ℓ": r"\ell"},
}


class Unreadable(Exception):
    """A formula cannot be read or evaluated. `place` counts characters from 0."""

    def __init__(self, cause: str, place: int | None = None) -> None:
        super().__init__(cause)
        self.cause, self.place = cause, place

    def located(self, latex: str) -> str:
        if self.place is None:
            return self.cause
        there = " ".join(latex[self.place : self.place + 30].split())
        return f"{self.cause}, at character {self.place + 1}" + (f": {there}" if there else "")


class Undeclared(Unreadable):
    """A symbol has no meaning."""


class Mark(NamedTuple):
    text: str
    start: int
    end: int


def _spelled(text: str, start: int, end: int) -> list[Mark]:
    """One written mark, as the marks that LaTeX would use for it."""
    if text in _SAME or text.isascii():
        return [Mark(_SAME.get(text, re.sub(r"\s", "", text)), start, end)]
    plain = unicodedata.normalize("NFKC", text)
    words = unicodedata.name(plain[0], "").split() if len(plain) == 1 else []
    if words[:1] == ["GREEK"]:
        name = words[-1].lower().replace("lamda", "lambda")
        return [Mark("\\" + (name.title() if "CAPITAL" in words else name), start, end)]
    if text in "¹²³⁴⁵⁶⁷⁸⁹₀₁₂₃₄₅₆₇₈₉":
        return [Mark("_" if text >= "₀" else "^", start, start), Mark(plain, start, end)]
    return [
        Mark(plain if plain.isascii() and plain.isalpha() and len(plain) == 1 else text, start, end)
    ]


def closing(marks: Sequence[Mark], first: int) -> int:
    """The index of the brace that closes the one at `first`."""
    depth = 0
    for k in range(first, len(marks)):
        depth += (marks[k].text == "{") - (marks[k].text == "}")
        if depth > DEEPEST:
            raise Unreadable(f"nested more than {DEEPEST} deep", marks[k].start)
        if depth == 0:
            return k
    raise Unreadable("this brace is never closed", marks[first].start)


def _without_ending(latex: str) -> str:
    """Without an equation number that wide space sets apart from the formula."""
    tag = re.search(r"\\q?quad\s*\([A-Z]?[\d.]+[a-z]?\)", latex[-80:])
    rest = latex[-80:][tag.end() :] if tag else ""
    if tag and re.fullmatch(r"[\s$.,;]*(\\end\{\w+\*?\})?[\s$]*(\\\])?\s*", rest):
        return latex[: len(latex) - len(rest) - len(tag[0])] + " " * len(tag[0]) + rest
    return latex


def marks_of(latex: str, ignored: Sequence[Sequence[str]] = ()) -> list[Mark]:
    """The marks, less layout, tags, closing punctuation and the sequences in `ignored`."""
    if len(latex) > LONGEST:
        raise Unreadable(f"longer than the limit of {LONGEST} characters", LONGEST)
    text = re.sub(r"(?<!\\)%[^\n]*\n", lambda match: " " * len(match[0]), _without_ending(latex))
    found = (m for m in _MARK.finditer(text) if not _LAYOUT.fullmatch(m[0]))
    written = [mark for match in found for mark in _spelled(match[0], *match.span())]
    kept: list[Mark] = []
    k, matrices, broken = 0, 0, False
    while k < len(written):
        mark, following = written[k], [m.text for m in written[k : k + 12]]
        name = mark.text.partition("{")[2][:-1]
        matrices += (name in MATRICES) * (1 if mark.text.startswith(r"\begin") else -1)
        skip = next((len(s) for s in ignored if following[: len(s)] == list(s)), 0)
        if skip and kept:
            kept[-1] = kept[-1]._replace(end=written[k + skip - 1].end)
            k += skip
        elif mark.text in _UNSEEN and "{" in following[1:3]:
            k = closing(written, k + following.index("{")) + 1
        elif _SIZES.fullmatch(mark.text) and len(following) > 1:
            if following[1] != ".":
                kept.append(written[k + 1]._replace(start=mark.start))
            k += 2
        elif not matrices and (mark.text == "&" or mark.text.startswith("\\\\")):
            k, broken = k + 1, broken or mark.text != "&"
        else:  # an operator may be written on both sides of a line break
            if not (
                broken and kept and mark.text in ("+", "-", "*", "=") and kept[-1].text == mark.text
            ):
                kept.append(mark)
            k, broken = k + 1, False
    while kept and kept[-1].text in (",", ".", ";"):
        kept.pop()
    return kept
