"""From marks to the grammar's tokens. The declared symbols decide where a name ends."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from derive.auditor.latex.marks import (
    DEEPEST,
    MATRICES,
    Mark,
    Undeclared,
    Unreadable,
    closing,
    marks_of,
)

_ACCENTS = (r"\hat", r"\bar", r"\tilde", r"\dot", r"\ddot", r"\check", r"\vec", r"\underline")
_FONT = re.compile(r"\\(?:math(?:rm|bf|it|sf|cal|bb)|boldsymbol|bm|operatorname|text(?:rm|it|bf)?)")
_PAIRS = {"(": ")", "[": "]", r"\{": r"\}", "{": "}", "|": "|"}
_SIMPLE = {"+": "SIGN", "-": "SIGN", "*": "TIMES", "/": "SLASH", "=": "EQUALS", "!": "BANG"}
_SIMPLE |= {",": "COMMA", ";": "COMMA", "&": "CELL", r"\partial": "PARTIAL"}
_ENDS_A_VALUE = ("NUMBER", "SYMBOL", "CLOSE", "ENDGROUP", "BANG", "ENDMATRIX", "DIFFERENTIAL")


class Token(NamedTuple):
    kind: str
    value: str
    start: int
    end: int


@dataclass(frozen=True)
class Vocabulary:
    """Names in their one canonical spelling, each SYMBOL or FUNCTION."""

    kinds: Mapping[str, str]
    ignored: Sequence[Sequence[str]] = ()
    rows: frozenset[str] = field(default_factory=frozenset)  # symbols that may carry a row index


class ScriptedName(NamedTuple):
    base: str
    subscript: str
    superscript: str
    power: list[Mark]  # the superscript's marks, in case it is an exponent
    end: int  # the index after its last mark

    def spelled(self, subscript: bool = True, superscript: bool = True) -> str:
        below = f"_{{{self.subscript}}}" if subscript and self.subscript else ""
        return (
            self.base
            + below
            + (f"^{{{self.superscript}}}" if superscript and self.superscript else "")
        )


def _argument(marks: Sequence[Mark], k: int, depth: int = 0) -> tuple[list[Mark], int]:
    """What a command or a script takes at k, without its braces, and the index after it."""
    if k >= len(marks) or marks[k].text in ("}", "^", "_") or depth > DEEPEST:
        raise Unreadable("an argument is missing", marks[k - 1].start)
    if marks[k].text == "{":
        return list(marks[k + 1 : closing(marks, k)]), closing(marks, k) + 1
    end = k + 1
    takes = (
        2
        if marks[k].text == r"\frac"
        else marks[k].text in _ACCENTS or bool(_FONT.fullmatch(marks[k].text))
    )
    for _ in range(takes):
        end = _argument(marks, end, depth + 1)[1]
    return list(marks[k:end]), end


def _flat(marks: Sequence[Mark]) -> str:
    return "".join(m.text for m in marks if m.text not in "{}" and not _FONT.fullmatch(m.text))


def _name(marks: Sequence[Mark], k: int, letters: int = 1) -> ScriptedName:
    """A base with its primes and scripts, in whatever order they are written."""
    base, end = _flat(marks[k : k + letters]), k + letters
    inner_subscript = ""
    if marks[k].text in _ACCENTS or _FONT.fullmatch(marks[k].text):
        inner, end = _argument(marks, k + 1)
        letter, _, inner_subscript = _flat(inner).partition("_")
        base = f"{marks[k].text}{{{letter}}}" if marks[k].text in _ACCENTS else letter
    scripts: dict[str, list[Mark]] = {}
    while end < len(marks) and marks[end].text in ("'", "_", "^"):
        if marks[end].text == "'":
            base, end = base + "'", end + 1
            continue
        if marks[end].text in scripts:
            break
        script, after = _argument(marks, end + 1)
        if script and set(_flat(script)) == {"'"}:
            base += _flat(script)
        else:
            scripts[marks[end].text] = script if marks[end].text == "_" else list(marks[end:after])
        end = after
    power = scripts.get("^", [])
    return ScriptedName(
        base, _flat(scripts.get("_", [])) or inner_subscript, _flat(power[1:]), power, end
    )


def canonical(text: str) -> tuple[str, list[str]]:
    """A declared name's spelling, and its arguments' if it is a function, as in S(u, v)."""
    marks = marks_of(text)
    if not marks:
        raise Unreadable("a name is empty")
    letters = next((k for k, m in enumerate(marks) if not m.text.isalpha()), len(marks))
    name = _name(marks, 0, max(letters, 1))
    if name.end == len(marks) and re.match(r"\\?[^\W\d_]", name.base):
        return name.spelled(), []
    if name.end < len(marks) and marks[name.end].text == "(" and marks[-1].text == ")":
        inside = text[marks[name.end].end : marks[-1].start]
        return name.spelled(), [canonical(part)[0] for part in re.split(r"[,;](?![^{]*\})", inside)]
    raise Unreadable("this is not one symbol, nor a function such as f(x)", 0)


class _Lexer:
    def __init__(self, vocabulary: Vocabulary) -> None:
        self.vocabulary, self.kinds = vocabulary, dict(vocabulary.kinds)
        self.tokens: list[Token] = []
        self.open: list[Mark] = []
        self.indices: set[str] = set()
        self.differentials: list[str] = []

    def emit(self, kind: str, mark: Mark, value: str | None = None, end: int | None = None) -> None:
        self.tokens.append(Token(kind, value or mark.text, mark.start, end or mark.end))

    def push(self, mark: Mark) -> None:
        self.open.append(mark)
        if len(self.open) > DEEPEST:
            raise Unreadable(f"nested more than {DEEPEST} deep", mark.start)

    def read(self, marks: Sequence[Mark]) -> None:
        k, depth = 0, len(self.open)
        while k < len(marks):
            k = self.step(marks, k, depth)
        if len(self.open) > depth:
            raise Unreadable("this bracket is never closed", self.open[-1].start)

    def group(self, inner: Sequence[Mark], first: Mark, last: Mark) -> None:
        """An argument, braced in the text or not."""
        braced = first.text == "{" and first not in inner
        self.push(first)
        self.tokens.append(
            Token("GROUP", "{" * braced, first.start, first.end if braced else first.start)
        )
        self.read(inner)
        self.tokens.append(
            Token("ENDGROUP", "}" * braced, last.start if braced else last.end, last.end)
        )
        self.open.pop()

    def argument(self, marks: Sequence[Mark], k: int) -> int:
        inner, end = _argument(marks, k)
        self.group(inner, marks[k], marks[end - 1])
        return end

    def step(self, marks: Sequence[Mark], k: int, depth: int) -> int:
        mark, text = marks[k], marks[k].text
        if text in "0123456789.":
            return self.number(marks, k)
        if text in _SIMPLE and not (text == r"\partial" and text in self.kinds):
            self.emit(_SIMPLE[text], mark)
        elif text == "^":
            self.emit("POWER", mark)
            return self.argument(marks, k + 1)
        elif text in (r"\frac", r"\binom"):
            self.emit(text[1:].upper(), mark)
            return self.argument(marks, self.argument(marks, k + 1))
        elif text == r"\sqrt":
            return self.root(marks, k)
        elif text in (r"\sum", r"\int") or (text == r"\Sigma" and self.known(marks, k) is None):
            return self.operator(marks, k)
        elif text.partition("{")[2][:-1] in MATRICES:
            self.emit("MATRIX" if text.startswith(r"\begin") else "ENDMATRIX", mark)
        elif text.startswith("\\\\"):
            if not (k + 1 < len(marks) and marks[k + 1].text.startswith(r"\end")):
                self.emit("ROW", mark)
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
        return _name(marks, closing(marks, k)).end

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
            and marks[end].text in "0123456789."
            and marks[end].start == marks[end - 1].end
        ):
            end += 1
        digits = _flat(marks[k:end])
        if not re.fullmatch(r"\d{1,40}\.?\d{0,40}|\.\d{1,40}", digits):
            raise Unreadable("this is not a number", marks[k].start)
        if self.tokens and self.tokens[-1].kind == "NUMBER":
            raise Unreadable("two numbers stand side by side", marks[k].start)
        self.emit("NUMBER", marks[k], digits, marks[end - 1].end)
        return end

    def bracket(self, mark: Mark, depth: int) -> None:
        awaited = _PAIRS.get(self.open[-1].text) if len(self.open) > depth else None
        after_value = bool(self.tokens) and self.tokens[-1].kind in _ENDS_A_VALUE
        if mark.text == awaited and (mark.text != "|" or after_value):
            self.open.pop()
            self.emit("CLOSE", mark)
        elif mark.text in _PAIRS:
            self.push(mark)
            self.emit("OPEN", mark)
        elif awaited:
            raise Unreadable(f"this bracket is closed by {mark.text}", self.open[-1].start)
        else:
            raise Unreadable("this bracket closes nothing", mark.start)

    def root(self, marks: Sequence[Mark], k: int) -> int:
        if _flat(marks[k + 1 : k + 2]) != "[":
            self.emit("SQRT", marks[k])
            return self.argument(marks, k + 1)
        last = next((j for j in range(k, len(marks)) if marks[j].text == "]"), None)
        if last is None:
            raise Unreadable("this bracket is never closed", marks[k + 1].start)
        self.emit("ROOT", marks[k])
        self.group(marks[k + 2 : last], marks[k + 1], marks[last])
        return self.argument(marks, last + 1)

    def operator(self, marks: Sequence[Mark], k: int) -> int:
        """A sum or an integral: its limits become two groups, and its variable becomes known."""
        limits, end = {}, k + 1
        while end < len(marks) and marks[end].text in ("_", "^") and marks[end].text not in limits:
            inner, after = _argument(marks, end + 1)
            limits[marks[end].text], end = (inner, marks[end + 1], marks[after - 1]), after
        if marks[k].text == r"\int":
            if len(limits) < 2:
                raise Unreadable("an integral needs both limits", marks[k].start)
            self.declare_differentials(marks, end)
            self.emit("INTEGRAL", marks[k])
        else:
            below, *braces = limits.get("_", ([],))
            cut = next((j for j, m in enumerate(below) if m.text == "="), len(below))
            index = _name(below, 0).spelled() if below else "i"
            self.indices.add(index)
            if len(limits) < 2 or cut == len(below):
                self.emit("OVERROWS", marks[k], index, marks[end - 1].end)
                return end
            self.kinds[index] = "SYMBOL"
            limits["_"] = (below[cut + 1 :], braces[0], braces[1])
            self.emit("SUM", marks[k], index)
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
        self.kinds.update(dict.fromkeys((name.spelled(True, False) for name in found), "SYMBOL"))
        self.differentials.append("d")

    def differential(self, marks: Sequence[Mark], k: int) -> ScriptedName | None:
        if marks[k].text != "d" and not _FONT.fullmatch(marks[k].text):
            return None
        d = _name(marks, k)
        if (
            d.spelled() != "d"
            or d.end == len(marks)
            or not re.fullmatch(r"\\?[A-Za-z]+", marks[d.end].text)
        ):
            return None
        return None if marks[d.end].text in (r"\frac", r"\sqrt", r"\exp") else _name(marks, d.end)

    def known(self, marks: Sequence[Mark], k: int) -> tuple[str, ScriptedName, bool] | None:
        """The longest declared name that starts at k, and whether it takes in the superscript."""
        run = 1
        while (
            k + run < len(marks)
            and run < 16
            and marks[k].text.isalpha()
            and marks[k + run].text.isalpha()
            and marks[k + run].start == marks[k + run - 1].end
        ):
            run += 1
        for letters in range(run, 0, -1):
            name = _name(marks, k, letters)
            for whole in (True, False):
                for spelled in (
                    name.spelled(True, whole),
                    "\\" * (letters > 1) + name.spelled(True, whole),
                ):
                    if spelled in self.kinds:
                        return spelled, name, whole
                if (
                    name.subscript in (*self.indices, "i")
                    and name.spelled(False, whole) in self.vocabulary.rows
                ):
                    return name.spelled(False, whole), name, whole
        return None

    def name(self, marks: Sequence[Mark], k: int) -> int:
        if self.differentials and (variable := self.differential(marks, k)) and not variable.power:
            self.differentials.pop()
            self.emit("DIFFERENTIAL", marks[k], variable.spelled(), marks[variable.end - 1].end)
            return variable.end
        if found := self.known(marks, k):
            spelled, name, whole = found
            kind = self.kinds[spelled]
        elif (name := _name(marks, k)).spelled(True, False) == "d":
            spelled, whole, kind = "d", False, "PARTIAL"
        elif re.match(r"\\?[^\W\d_]", name.base):
            raise Undeclared(
                f"{name.spelled(True, False)} is not declared in [symbols]", marks[k].start
            )
        else:
            raise Unreadable(f"{marks[k].text} is not understood here", marks[k].start)
        power = [] if whole else name.power
        last = marks[name.end - 1]
        self.emit(
            kind,
            marks[k],
            spelled,
            marks[name.end - len(power) - 1].end if power and power[-1] == last else last.end,
        )
        self.read(power)
        return name.end


def tokens_of(marks: Sequence[Mark], vocabulary: Vocabulary) -> list[Token]:
    lexer = _Lexer(vocabulary)
    lexer.read(marks)
    return lexer.tokens
