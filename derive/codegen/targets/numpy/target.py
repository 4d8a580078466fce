"""From the driver's records to the text of Python modules."""

import builtins
import keyword
import re
from collections.abc import Iterable, Mapping
from functools import cache

from derive.codegen.records import BareModule, Finished, FormulaModule, Module, Sort
from derive.codegen.targets.numpy.functions import define
from derive.codegen.targets.numpy.helpers import helpers, imports
from derive.codegen.targets.numpy.printer import Printed, print_function
from derive.codegen.targets.numpy.render import (
    BareRow,
    Page,
    render_alone,
    render_runtime,
    render_sharing,
)

_LOCALS = (
    "order",
    "given",
    "mean",
    "centre",
    "over_rows",
    "node",
    "node1",
    "node2",
    "node3",
    "value",
)
# Bare functions work on NumPy's floats, so they have no use for the helpers that spare Python's.
_PLAIN = {name: f"np.{name}" for name in ("exp", "expm1", "log", "log1p", "sqrt")}
_BARE_FRAME = (
    "np",
    "given",
    "as_floats",
    "per_row",
)  # what the template adds to each bare function
_WORD = re.compile(r"\w+")


@cache
def _reserved() -> frozenset[str]:
    return frozenset([*helpers(), *imports(), *_LOCALS, *dir(builtins)]) - {"_", "copyright"}


class NumPy:
    """The target whose modules need only NumPy and SciPy."""

    def reserved_names(self) -> frozenset[str]:
        return _reserved()

    def module(self, contents: Module) -> str:
        return render_alone(_page(contents))

    def formula(self, contents: FormulaModule) -> str:
        return render_alone(Page("formula.py.j2", contents, *define(contents.functions)))

    def bare(self, contents: BareModule) -> str:
        printed, references = define(contents.functions)
        rows = [
            BareRow(*(_bare(one, references, contents.spellings) for one in row))
            for row in contents.rows
        ]
        return render_alone(Page("bare.py.j2", contents, printed, references, rows))

    def builtin(self, contents: Module) -> str:
        """The module as `generated/` holds it, with its helpers imported from `runtime`."""
        return render_sharing(_page(contents))

    def runtime(self, modules: Iterable[str]) -> str:
        """The module that these built-in ones share, given their text."""
        return render_runtime(modules)


def _page(contents: Module) -> Page:
    template = "model.py.j2" if contents.heading.sort is Sort.MODEL else "family.py.j2"
    return Page(template, contents, *define(contents.functions))


def _bare(one: Finished, references: Mapping[str, str], spellings: Mapping[str, str]) -> Printed:
    """A caller passes arguments by name, so each keeps the model's unless that would clash."""
    words = {**references, **_PLAIN}
    printed = print_function(*one, words)
    (stage,) = printed.stages
    text = " ".join([*_BARE_FRAME, *printed.inputs, *stage.lines, *stage.results])
    taken, own = {*_WORD.findall(text), *keyword.kwlist}, {}
    for name, spelling in spellings.items():
        if spelling not in taken:
            own[name] = spelling
            taken.add(spelling)
    return print_function(*one, words, own) if own else printed
