"""LaTeX for what we derived: beside a formula with no repair, and in a starter claims file."""

import json
from contextlib import suppress
from os import PathLike

import sympy as sp

from derive.auditor.latex.marks import Unreadable
from derive.auditor.meaning.averages import SIZE, is_small
from derive.auditor.meaning.setting import Setting
from derive.symbolic.model import Expr, Model
from derive.symbolic.show import derived

LONGEST = 400  # operations


def in_the_papers_notation(e: Expr, setting: Setting) -> str | None:
    """None if it is too long to print."""
    names = {SIZE: "n"}
    for key, name in reversed(setting.names.items()):
        with suppress(Unreadable):
            if (
                name.plain
                and not (name.arguments or name.indices)
                and name.plain.text.isidentifier()
            ) and (value := setting.apply(key, [])).is_Symbol:
                names[value] = name.written
    if not is_small(e, 3 * LONGEST):
        return None
    return str(sp.latex(min((e, sp.factor_terms(e)), key=sp.count_ops), symbol_names=names))


def _quoted(text: str) -> str:
    return f"'{text}'" if "'" not in text and text.isprintable() else json.dumps(text)


def starter(model: Model, name: str | PathLike[str]) -> str:
    """A claims file that holds the derived formulas, for the paper's to be pasted over."""
    written = {}
    for symbol in model._symbols:
        latex = sp.latex(symbol)
        written[symbol.name] = (
            rf"\mathrm{{{latex}}}" if latex.isalpha() and len(latex) > 1 else latex
        )
    lines = [
        "# Paste each printed formula over `latex`, give it the paper's number as its `id`,",
        "# and run: derive audit THIS_FILE",
        f"title = {json.dumps(f'{model.name}, as printed')}",
        f"model = {_quoted(str(name))}  # relative to this file, or a built-in name",
        "",
        "[symbols]  # the paper's notation, in the model's symbols",
        *(f"{_quoted(latex)} = {json.dumps(symbol)}" for symbol, latex in written.items()),
        "",
        "[definitions]  # the paper's abbreviations, in order, as LaTeX",
    ]
    for quantity, parameters, value in derived(model):
        if len(parameters) > 1 or sp.count_ops(value) > LONGEST:
            continue
        equals = quantity + "".join(f"({p.name})" for p in parameters)
        latex = sp.latex(value, symbol_names={s: written[s.name] for s in value.free_symbols})
        lines += [
            "",
            "[[claim]]",
            f"id = {json.dumps(equals)}",
            f"equals = {json.dumps(equals)}",
            f"latex = {_quoted(latex)}",
        ]
    return "\n".join(lines) + "\n"
