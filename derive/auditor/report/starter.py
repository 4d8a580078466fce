"""A first claims file for a model."""

import json
from os import PathLike

import sympy as sp

from derive.symbolic.model import Model
from derive.symbolic.show import derived

LONGEST = 400  # operations; a longer formula is of no use as a pattern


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
