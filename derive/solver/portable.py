"""Sending a generated module, or a result that rests on one, to another process."""

import io
import pickle
from functools import lru_cache
from importlib import import_module
from pathlib import Path
from types import FunctionType, ModuleType
from typing import Any

from derive.catalogue import run_source
from derive.files import read_text

_BUILTIN = "derive.generated."


def reference_to(module: ModuleType) -> str:
    """A built-in module's name, or any other's text."""
    if module.__name__.startswith(_BUILTIN):
        return module.__name__
    return getattr(module, "__source__", None) or read_text(Path(str(module.__file__)))


@lru_cache(maxsize=8)
def module_from(reference: str) -> ModuleType:
    if reference.startswith(_BUILTIN):
        return import_module(reference)
    return run_source(reference, "<generated>")


def pickled(value: Any, module: ModuleType | None) -> bytes:
    """`value` may hold generated modules, and the functions and classes of `module`."""

    class Pickler(pickle.Pickler):
        def reducer_override(self, part: Any) -> Any:
            if isinstance(part, ModuleType):
                return module_from, (reference_to(part),)
            if (
                isinstance(part, type | FunctionType)
                and module
                and part.__module__ == module.__name__
            ):
                return getattr, (module, part.__name__)
            return NotImplemented

    Pickler(stream := io.BytesIO()).dump(value)
    return stream.getvalue()
