"""Names: a letter with its accent, primes and scripts, in one canonical spelling."""

import re
from collections.abc import Container, Sequence
from typing import NamedTuple

from derive.auditor.latex.marks import DEEPEST, Mark, Unreadable, closing, marks_of

MOST_LETTERS = 16  # in one name; each shorter run is tried as a name too
_ACCENTS = (r"\hat", r"\bar", r"\tilde", r"\dot", r"\ddot", r"\check", r"\vec", r"\underline")
# A font does not change which symbol is meant.
FONT = re.compile(r"\\(?:math(?:rm|bf|it|sf|cal|bb)|boldsymbol|bm|operatorname|text(?:rm|it|bf)?)")
# A name opens with a letter of any alphabet, or with a command such as \mu.
NAME_START = re.compile(r"\\?[^\W\d_]")
# A comma inside braces belongs to a subscript, as in f(m_{1,0}).
_BETWEEN_ARGUMENTS = re.compile(r"[,;](?![^{]*\})")


class ScriptedName(NamedTuple):
    base: str
    subscript: str
    superscript: str
    power: list[Mark]  # the superscript's marks, in case it is an exponent
    end: int  # the index after its last mark

    def spelled(self, *, subscript: bool = True, superscript: bool = True) -> str:
        """The canonical spelling, with or without each script."""
        below = f"_{{{self.subscript}}}" if subscript and self.subscript else ""
        above = f"^{{{self.superscript}}}" if superscript and self.superscript else ""
        return self.base + below + above


def _is_decoration(text: str) -> bool:
    return text in _ACCENTS or bool(FONT.fullmatch(text))


def argument_at(marks: Sequence[Mark], k: int, depth: int = 0) -> tuple[list[Mark], int]:
    """What a command or a script takes at k, without its braces, and the index after it."""
    if k >= len(marks) or marks[k].text in ("}", "^", "_") or depth > DEEPEST:
        raise Unreadable("an argument is missing", marks[k - 1].start)
    if marks[k].text == "{":
        last = closing(marks, k)
        return list(marks[k + 1 : last]), last + 1
    own_arguments = 0
    if marks[k].text == r"\frac":
        own_arguments = 2
    elif _is_decoration(marks[k].text):
        own_arguments = 1
    end = k + 1
    for _ in range(own_arguments):
        _, end = argument_at(marks, end, depth + 1)
    return list(marks[k:end]), end


def plain_text(marks: Sequence[Mark]) -> str:
    """The marks' text, without braces and fonts."""
    return "".join(m.text for m in marks if m.text not in "{}" and not FONT.fullmatch(m.text))


def name_at(marks: Sequence[Mark], k: int, letters: int = 1) -> ScriptedName:
    """The base of so many letters at k, with its primes and scripts in whatever order."""
    base = plain_text(marks[k : k + letters])
    end = k + letters
    inner_subscript = ""
    if _is_decoration(marks[k].text):
        inner, end = argument_at(marks, k + 1)
        letter, _, inner_subscript = plain_text(inner).partition("_")
        base = f"{marks[k].text}{{{letter}}}" if marks[k].text in _ACCENTS else letter
    scripts: dict[str, list[Mark]] = {}
    while end < len(marks) and marks[end].text in ("'", "_", "^"):
        sign = marks[end].text
        if sign == "'":
            base += "'"
            end += 1
            continue
        if sign in scripts:
            break
        script, after = argument_at(marks, end + 1)
        if set(plain_text(script)) == {"'"}:
            base += plain_text(script)
        else:
            scripts[sign] = script if sign == "_" else list(marks[end:after])
        end = after
    subscript = plain_text(scripts.get("_", [])) or inner_subscript
    power = scripts.get("^", [])
    return ScriptedName(base, subscript, plain_text(power[1:]), power, end)


def canonical(text: str) -> tuple[str, list[str]]:
    """A declared name's spelling, and its arguments' if it is a function, as in S(u, v)."""
    marks = marks_of(text)
    if not marks:
        raise Unreadable("a name is empty")
    letters = next((k for k, m in enumerate(marks) if not m.text.isalpha()), len(marks))
    name = name_at(marks, 0, max(letters, 1))
    if name.end == len(marks) and NAME_START.match(name.base):
        return name.spelled(), []
    if name.end < len(marks) and marks[name.end].text == "(" and marks[-1].text == ")":
        inside = text[marks[name.end].end : marks[-1].start]
        return name.spelled(), [canonical(part)[0] for part in _BETWEEN_ARGUMENTS.split(inside)]
    raise Unreadable("this is not one symbol, nor a function such as f(x)", 0)


class DeclaredMatch(NamedTuple):
    """A declared name, as it stands in a formula."""

    key: str
    written: ScriptedName
    has_superscript: bool  # if not, a superscript that is written is an exponent


def longest_declared(
    marks: Sequence[Mark],
    k: int,
    declared: Container[str],
    row_symbols: Container[str],
    indices: Container[str],
) -> DeclaredMatch | None:
    """The longest declared name that starts at k. A row symbol may carry i or one of `indices`."""
    for letters in range(_letters_in_a_row(marks, k), 0, -1):
        name = name_at(marks, k, letters)
        for superscript in (True, False):
            key = name.spelled(superscript=superscript)
            if key in declared:
                return DeclaredMatch(key, name, superscript)
            if letters > 1 and "\\" + key in declared:  # exp, written without its backslash
                return DeclaredMatch("\\" + key, name, superscript)
            if name.subscript == "i" or name.subscript in indices:
                key = name.spelled(subscript=False, superscript=superscript)
                if key in row_symbols:
                    return DeclaredMatch(key, name, superscript)
    return None


def _letters_in_a_row(marks: Sequence[Mark], k: int) -> int:
    run = 1
    while (
        k + run < len(marks)
        and run < MOST_LETTERS
        and marks[k].text.isalpha()
        and marks[k + run].text.isalpha()
        and marks[k + run].start == marks[k + run - 1].end
    ):
        run += 1
    return run
