"""Stage 5: lay the functions out in a module, with the helpers that they use and no others."""

import ast
import builtins
import json
import re
import textwrap
from functools import cache
from typing import Any

import jinja2

from derive.codegen.targets.numpy.printer import WIDTH, literal, wrapped
from derive.files import folder

_LOCALS = ("order", "mean", "centre", "over_rows", "node", "node1", "node2", "node3", "value")
_IMPORTS = {
    "math": "import math",
    "operator": "import operator",
    "os": "import os",
    "time": "import time",
    "warnings": "import warnings",
    "Callable": "from collections.abc import Callable",
    "Mapping": "from collections.abc import Mapping",
    "ThreadPoolExecutor": "from concurrent.futures import ThreadPoolExecutor",
    "Any": "from typing import Any",
    "NamedTuple": "from typing import NamedTuple",
    "np": "\nimport numpy as np",
    "special": "from scipy import special",
    "cython_special": "from scipy.special import cython_special",
}
_HEADING = "# What follows is the same in every module that needs it: helpers, then the tables."


def _source(value: Any) -> str:
    """A Python literal, whatever text it holds, in pieces that fit on a line."""
    if isinstance(value, str):
        pieces = [json.dumps(value[k : k + 12]) for k in range(0, len(value), 12)]
        lines = [""]
        for piece in pieces:
            if len(lines[-1]) + len(piece) > 76:
                lines.append("")
            lines[-1] += piece[1:-1]
        text = "\n        ".join(f'"{line}"' for line in lines)
        return text if len(lines) == 1 else f"(\n        {text}\n    )"
    if isinstance(value, tuple | list):
        return f"({', '.join(map(_source, value))}{',' * (len(value) == 1)})"
    return repr(value) if isinstance(value, int | None) else literal(float(value))


def _listed(items: Any, head: str, indent: int = 0, tail: str = ")") -> str:
    parts = list(items)
    one = f"{' ' * indent}{head}{parts[0]},{tail}" if len(parts) == 1 else ""
    return one if 0 < len(one) <= WIDTH else wrapped(head, parts, tail, indent)


def _prose(text: Any) -> str:
    """Text that stays text inside a docstring."""
    safe = re.sub(r"[^ -~]", "?", " ".join(str(text).split())).replace('"', "'").replace("\\", "")
    return textwrap.fill(safe, WIDTH - 8, subsequent_indent="    ")


@cache
def environment() -> jinja2.Environment:
    env = jinja2.Environment(
        loader=jinja2.FileSystemLoader(folder("templates")),
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
    )
    env.filters.update(source=_source, listed=_listed, prose=_prose)
    env.filters.update(typed="{}: Real".format, private="_{}".format)
    env.globals.update(wrapped=wrapped)
    return env


def _used(tree: ast.AST) -> set[str]:
    return {node.id for node in ast.walk(tree) if isinstance(node, ast.Name)}


@cache
def _helpers() -> dict[str, tuple[str, set[str]]]:
    """Each top-level definition in templates/helpers: its source, and the names that it uses."""
    helpers = {}
    for template in environment().list_templates(filter_func=lambda n: n.startswith("helpers/")):
        source = environment().get_template(template).render()
        lines, first = source.splitlines(), 0
        for statement in ast.parse(source).body:
            target: Any = statement.targets[0] if isinstance(statement, ast.Assign) else statement
            name = getattr(target, "name", None) or target.id
            text = "\n".join(lines[first : statement.end_lineno]).strip("\n")
            helpers[name], first = (text, _used(statement)), statement.end_lineno or 0
    return helpers


@cache
def reserved_names() -> frozenset[str]:
    return frozenset([*_helpers(), *_IMPORTS, *_LOCALS, *dir(builtins)]) - {"_", "copyright"}


def render_module(template: str, context: dict[str, Any]) -> str:
    text = environment().get_template(template).render(context)
    helpers, used = _helpers(), _used(ast.parse(text))
    while missing := {n for name in used & set(helpers) for n in helpers[name][1]} - used:
        used |= missing
    imports = "\n".join(line for name, line in _IMPORTS.items() if name in used)
    imports = imports.replace("Callable\nfrom collections.abc import", "Callable,")
    imports = imports.replace("Any\nfrom typing import", "Any,")
    kept = [text for name, (text, _) in helpers.items() if name in used]
    text = text.replace("\n# imports\n", f"\nfrom __future__ import annotations\n\n{imports}\n")
    text = text.replace("\n# helpers\n", "\n\n\n".join(["", _HEADING, *kept]) + "\n")
    return re.sub(r"\n{4,}", "\n\n\n", text)
