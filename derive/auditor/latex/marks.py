"""LaTeX as a list of the marks that carry meaning, each with its place in the text."""

import re
import unicodedata
from collections.abc import Sequence
from typing import NamedTuple

# Far beyond any printed formula, and low enough that a hostile one is refused quickly.
LONGEST = 20_000  # characters
DEEPEST = 40  # levels of nesting
MATRICES = ("pmatrix", "bmatrix", "matrix", "smallmatrix")
# One mark: an environment's start or end, a line break, a command, or a character.
_MARK = re.compile(
    r"\\(?:begin|end)\s*\{[A-Za-z*]+\}|\\\\(?:\[[\d.]+[a-z]{2}\])?|\\[A-Za-z]+|\\.|\S", re.S
)
# Spacing, styles and display environments, which carry no meaning.
_LAYOUT = re.compile(
    r"\\(?:[,;:!\[\]()\s]|q?quad|(?:display|text|script)style|nonumber|notag|(?:no)?limits|"
    r"(?:thin|med|thick|en)space|(?:begin|end)\s*\{(?:align|aligned|alignedat|equation|split|"
    r"gather|gathered|multline|eqnarray|displaymath)\*?\})|[~$]"
)
# These only size the bracket after them.
_SIZES = re.compile(r"\\(?:left|right|[Bb]igg?[lrm]?)")
# To the end of its line; an escaped percent sign is no comment.
_COMMENT = re.compile(r"(?<!\\)%[^\n]*\n")
# An equation number such as \quad (3.1a), and what may follow it at the end of a display.
_EQUATION_NUMBER = re.compile(r"\\q?quad\s*\([A-Z]?[\d.]+[a-z]?\)")
_DISPLAY_END = re.compile(r"[\s$.,;]*(\\end\{\w+\*?\})?[\s$]*(\\\])?\s*")
_ENDING_LENGTH = 80  # characters in which an equation number is looked for
_LOOKAHEAD = 12  # marks; an ignored sequence may be this long
_EXCERPT_LENGTH = 30  # characters quoted from the place of an error
# These take an argument that is no part of the formula.
_UNSEEN = (r"\tag", r"\label", r"\hspace", r"\phantom", r"\vphantom", r"\hphantom")
# Other spellings of one mark.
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
        self.cause = cause
        self.place = place

    def located(self, latex: str) -> str:
        """The cause, with the place and the text that stands there."""
        if self.place is None:
            return self.cause
        there = " ".join(latex[self.place : self.place + _EXCERPT_LENGTH].split())
        return f"{self.cause}, at character {self.place + 1}" + (f": {there}" if there else "")


class Undeclared(Unreadable):
    """A symbol has no meaning."""


class Mark(NamedTuple):
    """One command or character, in its usual spelling, and its span of the text."""

    text: str
    start: int
    end: int


def _spelled(text: str, start: int, end: int) -> list[Mark]:
    """One written mark, as the marks that LaTeX would use for it."""
    if text in _SAME or text.isascii():
        return [Mark(_SAME.get(text, "".join(text.split())), start, end)]
    plain = unicodedata.normalize("NFKC", text)
    words = unicodedata.name(plain[0], "").split() if len(plain) == 1 else []
    if words[:1] == ["GREEK"]:
        name = words[-1].lower().replace("lamda", "lambda")
        return [Mark("\\" + (name.title() if "CAPITAL" in words else name), start, end)]
    if text in "¹²³⁴⁵⁶⁷⁸⁹₀₁₂₃₄₅₆₇₈₉":
        return [Mark("_" if text >= "₀" else "^", start, start), Mark(plain, start, end)]
    is_letter = len(plain) == 1 and plain.isascii() and plain.isalpha()
    return [Mark(plain if is_letter else text, start, end)]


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
    ending = latex[-_ENDING_LENGTH:]
    tag = _EQUATION_NUMBER.search(ending)
    rest = ending[tag.end() :] if tag else ""
    if tag and _DISPLAY_END.fullmatch(rest):
        return latex[: len(latex) - len(rest) - len(tag[0])] + " " * len(tag[0]) + rest
    return latex


def marks_of(latex: str, ignored: Sequence[Sequence[str]] = ()) -> list[Mark]:
    """The marks, less layout, tags, closing punctuation and the sequences in `ignored`."""
    if len(latex) > LONGEST:
        raise Unreadable(f"longer than the limit of {LONGEST} characters", LONGEST)
    text = _COMMENT.sub(lambda match: " " * len(match[0]), _without_ending(latex))
    found = (m for m in _MARK.finditer(text) if not _LAYOUT.fullmatch(m[0]))
    written = [mark for match in found for mark in _spelled(match[0], *match.span())]
    kept: list[Mark] = []
    k = 0
    open_matrices = 0
    after_line_break = False
    while k < len(written):
        mark = written[k]
        following = [m.text for m in written[k : k + _LOOKAHEAD]]
        if mark.text.partition("{")[2][:-1] in MATRICES:
            open_matrices += 1 if mark.text.startswith(r"\begin") else -1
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
        elif not open_matrices and mark.text == "&":
            k += 1
        elif not open_matrices and mark.text.startswith("\\\\"):
            after_line_break = True
            k += 1
        else:  # an operator may be written on both sides of a line break
            repeated = mark.text in ("+", "-", "*", "=") and kept and kept[-1].text == mark.text
            if not (after_line_break and repeated):
                kept.append(mark)
            after_line_break = False
            k += 1
    while kept and kept[-1].text in (",", ".", ";"):
        kept.pop()
    return kept
