"""From marks to the grammar's tokens. The declared symbols decide where a name ends."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from derive.auditor.latex.marks import (
    DEEPEST,
    MATRICES,
    Mark,
    Undeclared,
    Unreadable,
    closing,
)
from derive.auditor.latex.names import (
    FONT,
    NAME_START,
    DeclaredMatch,
    ScriptedName,
    argument_at,
    longest_declared,
    name_at,
    plain_text,
)
from derive.auditor.latex.tokens import Token, TokenKind, Vocabulary

_PAIRS = {"(": ")", "[": "]", r"\{": r"\}", "{": "}", "|": "|"}
_SIMPLE = {
    "+": TokenKind.SIGN,
    "-": TokenKind.SIGN,
    "*": TokenKind.TIMES,
    "/": TokenKind.SLASH,
    "=": TokenKind.EQUALS,
    "!": TokenKind.BANG,
    ",": TokenKind.COMMA,
    ";": TokenKind.COMMA,
    "&": TokenKind.CELL,
    r"\partial": TokenKind.PARTIAL,
}
# After one of these a bar closes an absolute value; elsewhere it opens one.
_ENDS_A_VALUE = (
    TokenKind.NUMBER,
    TokenKind.SYMBOL,
    TokenKind.CLOSE,
    TokenKind.ENDGROUP,
    TokenKind.BANG,
    TokenKind.ENDMATRIX,
    TokenKind.DIFFERENTIAL,
)
_DIGITS = "0123456789."
_NUMBER = re.compile(r"\d{1,40}\.?\d{0,40}|\.\d{1,40}")  # bounded, as it becomes an exact fraction
_LETTER_OR_COMMAND = re.compile(r"\\?[A-Za-z]+")  # what may follow the d of a differential


class _Limit(NamedTuple):
    """A limit of a sum or an integral: its marks, and the first and last with any braces."""

    inner: list[Mark]
    first: Mark
    last: Mark


class _Lexer:
    """A method that takes marks and an index emits what stands there, and gives the next index."""

    def __init__(self, vocabulary: Vocabulary) -> None:
        self.vocabulary = vocabulary
        self.kinds = dict(vocabulary.kinds)  # the variables of sums and integrals join these
        self.tokens: list[Token] = []
        self.open: list[Mark] = []
        self.indices: set[str] = set()
        self.open_integrals = 0

    def emit(
        self, kind: TokenKind, mark: Mark, value: str | None = None, end: int | None = None
    ) -> None:
        self.tokens.append(Token(kind, value or mark.text, mark.start, end or mark.end))

    def push(self, mark: Mark) -> None:
        self.open.append(mark)
        if len(self.open) > DEEPEST:
            raise Unreadable(f"nested more than {DEEPEST} deep", mark.start)

    def read(self, marks: Sequence[Mark]) -> None:
        k = 0
        depth = len(self.open)
        while k < len(marks):
            k = self.step(marks, k, depth)
        if len(self.open) > depth:
            raise Unreadable("this bracket is never closed", self.open[-1].start)

    def group(self, inner: Sequence[Mark], first: Mark, last: Mark) -> None:
        """An argument, braced in the text or not."""
        self.push(first)
        if first.text == "{" and first not in inner:
            opening = Token(TokenKind.GROUP, "{", first.start, first.end)
            ending = Token(TokenKind.ENDGROUP, "}", last.start, last.end)
        else:
            opening = Token(TokenKind.GROUP, "", first.start, first.start)
            ending = Token(TokenKind.ENDGROUP, "", last.end, last.end)
        self.tokens.append(opening)
        self.read(inner)
        self.tokens.append(ending)
        self.open.pop()

    def argument(self, marks: Sequence[Mark], k: int) -> int:
        inner, end = argument_at(marks, k)
        self.group(inner, marks[k], marks[end - 1])
        return end

    def step(self, marks: Sequence[Mark], k: int, depth: int) -> int:
        mark = marks[k]
        text = mark.text
        if text in _DIGITS:
            return self.number(marks, k)
        if text in _SIMPLE and not (text == r"\partial" and text in self.kinds):
            self.emit(_SIMPLE[text], mark)
        elif text == "^":
            self.emit(TokenKind.POWER, mark)
            return self.argument(marks, k + 1)
        elif text in (r"\frac", r"\binom"):
            self.emit(TokenKind.FRAC if text == r"\frac" else TokenKind.BINOM, mark)
            return self.argument(marks, self.argument(marks, k + 1))
        elif text == r"\sqrt":
            return self.root(marks, k)
        elif text in (r"\sum", r"\int") or (text == r"\Sigma" and self.declared(marks, k) is None):
            return self.operator(marks, k)
        elif text.partition("{")[2][:-1] in MATRICES:
            self.emit(TokenKind.MATRIX if text.startswith(r"\begin") else TokenKind.ENDMATRIX, mark)
        elif text.startswith("\\\\"):
            if not (k + 1 < len(marks) and marks[k + 1].text.startswith(r"\end")):
                self.emit(TokenKind.ROW, mark)
        elif text == "{" and (name := self.braced_name(marks, k)):
            self.push(mark)
            self.read([*name, *marks[closing(marks, k) + 1 : self.scripts_end(marks, k)]])
            self.open.pop()
            return self.scripts_end(marks, k)
        elif text in _PAIRS or text in _PAIRS.values():
            self.bracket(mark, depth)
        else:
            return self.name(marks, k)
        return k + 1

    def scripts_end(self, marks: Sequence[Mark], k: int) -> int:
        return name_at(marks, closing(marks, k)).end

    def braced_name(self, marks: Sequence[Mark], k: int) -> list[Mark] | None:
        """The x of {x}_i, with the braces counted in its span."""
        last = closing(marks, k)
        inner = list(marks[k + 1 : last])
        if not inner or last + 1 == len(marks) or marks[last + 1].text not in ("_", "'"):
            return None
        return [inner[0]._replace(start=marks[k].start), *inner[1:]]

    def number(self, marks: Sequence[Mark], k: int) -> int:
        end = k + 1
        while (
            end < len(marks)
            and marks[end].text in _DIGITS
            and marks[end].start == marks[end - 1].end
        ):
            end += 1
        digits = plain_text(marks[k:end])
        if not _NUMBER.fullmatch(digits):
            raise Unreadable("this is not a number", marks[k].start)
        if self.tokens and self.tokens[-1].kind is TokenKind.NUMBER:
            raise Unreadable("two numbers stand side by side", marks[k].start)
        self.emit(TokenKind.NUMBER, marks[k], digits, marks[end - 1].end)
        return end

    def bracket(self, mark: Mark, depth: int) -> None:
        awaited = _PAIRS.get(self.open[-1].text) if len(self.open) > depth else None
        after_value = bool(self.tokens) and self.tokens[-1].kind in _ENDS_A_VALUE
        if mark.text == awaited and (mark.text != "|" or after_value):
            self.open.pop()
            self.emit(TokenKind.CLOSE, mark)
        elif mark.text in _PAIRS:
            self.push(mark)
            self.emit(TokenKind.OPEN, mark)
        elif awaited:
            raise Unreadable(f"this bracket is closed by {mark.text}", self.open[-1].start)
        else:
            raise Unreadable("this bracket closes nothing", mark.start)

    def root(self, marks: Sequence[Mark], k: int) -> int:
        if plain_text(marks[k + 1 : k + 2]) != "[":
            self.emit(TokenKind.SQRT, marks[k])
            return self.argument(marks, k + 1)
        last = next((j for j in range(k, len(marks)) if marks[j].text == "]"), None)
        if last is None:
            raise Unreadable("this bracket is never closed", marks[k + 1].start)
        self.emit(TokenKind.ROOT, marks[k])
        self.group(marks[k + 2 : last], marks[k + 1], marks[last])
        return self.argument(marks, last + 1)

    def operator(self, marks: Sequence[Mark], k: int) -> int:
        """A sum or an integral: its limits become two groups, and its variable becomes known."""
        limits: dict[str, _Limit] = {}
        end = k + 1
        while end < len(marks) and marks[end].text in ("_", "^") and marks[end].text not in limits:
            inner, after = argument_at(marks, end + 1)
            limits[marks[end].text] = _Limit(inner, marks[end + 1], marks[after - 1])
            end = after
        if marks[k].text == r"\int":
            if len(limits) < 2:
                raise Unreadable("an integral needs both limits", marks[k].start)
            self.declare_differentials(marks, end)
            self.emit(TokenKind.INTEGRAL, marks[k])
        else:
            below = limits["_"].inner if "_" in limits else []
            equals = next((j for j, m in enumerate(below) if m.text == "="), None)
            index = name_at(below, 0).spelled() if below else "i"
            self.indices.add(index)
            if len(limits) < 2 or equals is None:
                self.emit(TokenKind.OVERROWS, marks[k], index, marks[end - 1].end)
                return end
            self.kinds[index] = TokenKind.SYMBOL
            limits["_"] = limits["_"]._replace(inner=below[equals + 1 :])
            self.emit(TokenKind.SUM, marks[k], index)
        self.group(*limits["_"])
        self.group(*limits["^"])
        return end

    def declare_differentials(self, marks: Sequence[Mark], first: int) -> None:
        """The variable of the integral that starts here: that of the last d not yet claimed."""
        found: list[ScriptedName] = []
        depth = 0
        for k in range(first, len(marks) - 1):
            text = marks[k].text
            depth += (text in ("(", "[", r"\{", "{")) - (text in (")", "]", r"\}", "}"))
            if depth < 0 or (depth == 0 and found and text in ("+", "-", "=", "/", r"\int")):
                break
            if depth == 0 and (after := self.differential(marks, k)):
                found.append(after)
        if not found:
            raise Unreadable(
                "this integral has no differential, such as dx", marks[first - 1].start
            )
        self.kinds.update(
            dict.fromkeys((name.spelled(superscript=False) for name in found), TokenKind.SYMBOL)
        )
        self.open_integrals += 1

    def differential(self, marks: Sequence[Mark], k: int) -> ScriptedName | None:
        """The x of a dx that stands at k."""
        if marks[k].text != "d" and not FONT.fullmatch(marks[k].text):
            return None
        d = name_at(marks, k)
        if (
            d.spelled() != "d"
            or d.end == len(marks)
            or not _LETTER_OR_COMMAND.fullmatch(marks[d.end].text)
        ):
            return None
        return None if marks[d.end].text in (r"\frac", r"\sqrt", r"\exp") else name_at(marks, d.end)

    def declared(self, marks: Sequence[Mark], k: int) -> DeclaredMatch | None:
        return longest_declared(marks, k, self.kinds, self.vocabulary.rows, self.indices)

    def name(self, marks: Sequence[Mark], k: int) -> int:
        variable = self.differential(marks, k) if self.open_integrals else None
        if variable and not variable.power:
            self.open_integrals -= 1
            self.emit(
                TokenKind.DIFFERENTIAL, marks[k], variable.spelled(), marks[variable.end - 1].end
            )
            return variable.end
        if found := self.declared(marks, k):
            key, name, has_superscript = found
            kind = self.kinds[key]
            power = [] if has_superscript else name.power
        else:
            name = name_at(marks, k)
            key = name.spelled(superscript=False)
            if not NAME_START.match(name.base):
                raise Unreadable(f"{marks[k].text} is not understood here", marks[k].start)
            if key != "d":
                raise Undeclared(f"{key} is not declared in [symbols]", marks[k].start)
            kind = TokenKind.PARTIAL
            power = name.power
        last = marks[name.end - 1]
        if power and power[-1] == last:
            last = marks[name.end - len(power) - 1]
        self.emit(kind, marks[k], key, last.end)
        self.read(power)
        return name.end


def tokens_of(marks: Sequence[Mark], vocabulary: Vocabulary) -> list[Token]:
    """The marks as tokens, with their brackets matched, or Unreadable."""
    lexer = _Lexer(vocabulary)
    lexer.read(marks)
    return lexer.tokens
