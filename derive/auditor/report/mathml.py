"""LaTeX as MathML, mark by mark, so that a formula is shown just as it is written."""

import html
import re
import unicodedata
from collections.abc import Sequence

from derive.auditor.latex.marks import Mark, Unreadable, closing, marks_of

_ACCENTS = {r"\hat": "^", r"\bar": "¯", r"\tilde": "~", r"\dot": "˙", r"\ddot": "¨", r"\vec": "→"}
_SIGNS = {"-": "−", "*": "×", "'": "′", r"\{": "{", r"\}": "}", r"\sum": "∑", r"\int": "∫"}
_LETTERS = {r"\partial": "∂", r"\infty": "∞", r"\ell": "ℓ", r"\phi": "ϕ", r"\varphi": "φ"}
_PAIRS = {"(": ")", "[": "]", r"\{": r"\}"}


def _letter(command: str) -> str | None:
    name = command[1:].removeprefix("var").upper().replace("LAMBDA", "LAMDA")
    try:
        return unicodedata.lookup(
            f"GREEK {'CAPITAL' if command[1:2].isupper() else 'SMALL'} LETTER {name}"
        )
    except KeyError:
        return None


class _Writer:
    def __init__(self, marks: list[Mark], spans: Sequence[tuple[int, int]]) -> None:
        self.marks, self.spans, self.k = marks, spans, 0

    def style(self, mark: Mark) -> str:
        return ' class="changed"' * any(a <= mark.start < b for a, b in self.spans)

    def peek(self) -> str | None:
        return self.marks[self.k].text if self.k < len(self.marks) else None

    def row(self, *stops: str) -> str:
        parts = []
        while self.peek() is not None and not str(self.peek()).startswith(stops):
            parts.append(self.scripted())
        return "".join(parts)

    def scripted(self) -> str:
        base, scripts = self.atom(), {"_": "", "^": ""}
        while (text := self.peek()) in ("_", "^", "'"):
            self.k += text != "'"
            scripts["_" if text == "_" else "^"] += self.atom(single=True)
        tag = "m" + "sub" * bool(scripts["_"]) + "sup" * bool(scripts["^"])
        given = "".join(f"<mrow>{script}</mrow>" for script in scripts.values() if script)
        return f"<{tag}>{base}{given}</{tag}>" if given else base

    def matrix(self) -> str:
        rows = [""]
        while True:
            rows[-1] += "<mtd>" + self.row("&", "\\\\", r"\end") + "</mtd>"
            text, self.k = self.peek(), self.k + 1
            if text is None or text.startswith(r"\end"):
                return (
                    "<mrow><mo>(</mo><mtable>"
                    + "".join(f"<mtr>{r}</mtr>" for r in rows)
                    + "</mtable><mo>)</mo></mrow>"
                )
            rows += [""] * (text != "&")

    def atom(self, single: bool = False) -> str:
        if self.peek() is None:
            return "<mrow></mrow>"
        mark, self.k = self.marks[self.k], self.k + 1
        text, style = mark.text, self.style(mark)
        if text == "{":
            closing(self.marks, self.k - 1)
            inner, self.k = self.row("}"), self.k + 1
            return f"<mrow>{inner}</mrow>"
        if text in _PAIRS and not single:
            inner = self.sign(mark) + self.row(_PAIRS[text], "}", "&", "\\\\", r"\end")
            if self.peek() == _PAIRS[text]:
                inner, self.k = inner + self.sign(self.marks[self.k]), self.k + 1
            return f"<mrow>{inner}</mrow>"
        if text in (r"\frac", r"\binom"):
            style += ' linethickness="0"' * (text == r"\binom")
            fraction = f"<mfrac{style}>{self.atom(True)}{self.atom(True)}</mfrac>"
            return fraction if text == r"\frac" else f"<mrow><mo>(</mo>{fraction}<mo>)</mo></mrow>"
        if text == r"\sqrt":
            if self.peek() != "[":
                return f"<msqrt{style}>{self.atom(True)}</msqrt>"
            self.k += 1
            degree, self.k = self.row("]"), self.k + 1
            return f"<mroot{style}>{self.atom(True)}<mrow>{degree}</mrow></mroot>"
        if text in _ACCENTS:
            return (
                f"<mover{style}>{self.atom(True)}<mo stretchy=false>{_ACCENTS[text]}</mo></mover>"
            )
        if re.fullmatch(r"\\(math\w+|text\w*|operatorname|boldsymbol|bm)", text):
            return f'<mrow class="upright">{self.atom(True)}</mrow>'
        if text.startswith(r"\begin"):
            return self.matrix()
        if text.isalnum() or text == ".":
            tag = "mi" if text.isalpha() else "mn"
            return f"<{tag}{style}>{html.escape(text)}</{tag}>"
        if text in _SIGNS or not text[1:].isalpha():
            return self.sign(mark)
        letter = _LETTERS.get(text) or _letter(text)
        return (
            f"<mi{style}>{letter}</mi>"
            if letter
            else f"<mo{style} lspace=0.17em rspace=0.17em>{text[1:]}</mo>"
        )

    def sign(self, mark: Mark) -> str:
        return f"<mo{self.style(mark)}>{html.escape(_SIGNS.get(mark.text, mark.text))}</mo>"


def mathml(latex: str, spans: Sequence[tuple[int, int]] = ()) -> str:
    """The formula typeset, with `spans` highlighted; or its text, if it cannot be."""
    try:
        return f'<math display="block"><mrow>{_Writer(marks_of(latex), spans).row()}</mrow></math>'
    except (Unreadable, RecursionError):
        return f"<pre>{html.escape(latex[:4000])}</pre>"
