"""Opening a Result that was pickled in format 1.

That format holds the solver's objects as they lay in memory, under the names of classes that are
gone. Each is read as a bare object with its attributes, and today's record is made from those.
"""

import io
import math
import pickle
from functools import cache
from typing import Any

from derive.stored import Record

_RESULT = (
    *("model", "method", "n", "estimates", "se", "covariance", "loglik", "converged", "flags"),
    *("warnings", "information", "iterations", "trace", "test", "predictions", "bootstrap"),
    "_profiles",
)
_SAMPLE = ("values", "weights", "constants", "axes", "data", "window", "missed", "support", "index")
_TABLE = (
    *("source", "columns", "lines", "delimiter", "decimal", "notes", "titled", "summarised"),
    "settings",
)
# A regression's frames and design are built again, so no version of these libraries is needed.
_REBUILT = ("formulaic", "narwhals", "pandas", "pyarrow")
_CELL_TYPES = ("NA", "Interval", "Period", "Timedelta", "Timestamp")  # pandas', in a table's cells


class _Bare:
    """Stands for any class or function, and keeps what the pickle gives it."""

    arguments: tuple[Any, ...]

    def __new__(cls, *arguments: object, **keywords: object) -> "_Bare":
        made = super().__new__(cls)
        made.arguments = arguments
        return made

    def __setstate__(self, state: object) -> None:
        if isinstance(state, dict):
            vars(self).update(state)

    def __setitem__(self, key: object, value: object) -> None:
        """The items of a library's own kind of dict are not needed."""

    def extend(self, items: object) -> None:
        """Nor are those of its own kind of list."""


@cache
def _bare(name: str) -> type[_Bare]:
    return type(name, (_Bare,), {})


class _Reader(pickle.Unpickler):
    def find_class(self, module: str, name: str) -> object:
        if name == "module_from":  # a generated module, from its name or its text
            return str
        if (module, name) == ("builtins", "getattr"):  # one of that module's functions or classes
            return lambda owner, attribute: _bare(attribute)
        package = module.partition(".")[0]
        is_cell = name in _CELL_TYPES or ".tslibs." in module
        if (package == "derive" and name != "Study") or (package in _REBUILT and not is_cell):
            return _bare(name)
        return super().find_class(module, name)


def _attributes(value: Any, names: tuple[str, ...] | None = None) -> dict[str, Any]:
    kept = names or [name for name in vars(value) if name != "arguments"]
    return {name: getattr(value, name) for name in kept}


def _sample(sample: Any) -> Record:
    table = sample.table
    parts = {
        "reading": _attributes(table.reading),
        "moments": table.moments and _attributes(table.moments),
    }
    return _attributes(sample, _SAMPLE) | {"table": _attributes(table, _TABLE) | parts}


def _prepared(data: Any) -> Record:
    """A kind of row is known by its second function: that of _EXACT is _exact_each."""

    def rows(part: Any) -> Record:
        kind = part.kind.arguments[1].__name__.removesuffix("_each").upper()
        return _attributes(part) | {"kind": kind}

    lists = ("parts", "truncation", "design")
    return _attributes(data) | {name: list(map(rows, getattr(data, name))) for name in lists}


def _problem(problem: Any) -> Record:
    if type(problem).__name__ == "CommonMean":
        groups = _attributes(problem, ("variates", "labels", "rows", "counts"))
        return {
            "likelihood": "derive.generated.common_mean",
            "kind": "common mean",
            "problem": groups | {"names": problem.groups},
        }
    sample = problem.sample
    if type(problem).__name__ == "Regression":
        kind, own = "regression", {"basis": problem.basis}
    else:
        kept = sample.counts.sum() + sum(count for _, count in sample.missed)
        streamed = not math.isclose(kept, problem.data.count)
        kind, own = "single", {"prepared": _prepared(problem.data) if streamed else None}
    record = {"sample": _sample(sample), **own}
    return {"likelihood": problem.module, "kind": kind, "problem": record}


def record_from_format_1(state: bytes) -> Record:
    stored = _Reader(io.BytesIO(state)).load()
    estimate = stored["_estimate"]
    options = _attributes(estimate.options) | _attributes(estimate.options.reading)
    return {name: stored[name] for name in _RESULT} | {
        "_estimate": {
            **_problem(getattr(estimate.problem, "whole", estimate.problem)),
            "options": options,
            "solution": _attributes(estimate.solution),
        }
    }
