"""How results are pickled. Stored files name this module and `restore`, so neither may move.

A result is stored as its exported name, a format number and a record of plain values. No other
class of ours appears in the pickle, so the others are free to move and to change.
"""

import sys
from collections.abc import Callable, Mapping
from importlib import import_module
from types import ModuleType
from typing import Any, Self

from derive.errors import InputError

FORMAT = 2  # format 1 pickled the objects as they lay in memory
Record = Mapping[str, Any]

# Format 1 names these modules, which are gone, and in each of them this exported class.
_MODULES_OF_FORMAT_1 = {
    "derive.solver.constrained": "ConstrainedFit",
    "derive.solver.ranking": "Ranking",
    "derive.solver.result": "Result",
}


class Stored:
    """An exported dataclass that pickles as a record: by default, that of its fields."""

    def _record(self) -> Record:
        return dict(vars(self))

    @classmethod
    def _from_record(cls, record: Record) -> Self:
        return cls(**record)

    def __reduce__(self) -> tuple[Callable[..., "Stored"], tuple[str, int, Record]]:
        return restore, (type(self).__name__, FORMAT, self._record())


def restore(name: str, version: int, record: Record) -> Stored:
    if version > FORMAT:
        raise InputError(f"this {name} was stored by a newer derive; upgrade to open it")
    kind: type[Stored] = getattr(import_module("derive"), name)
    return kind._from_record(record)


class _FormerModule(ModuleType):
    def __getattr__(self, name: str) -> object:
        if name != _MODULES_OF_FORMAT_1[self.__name__]:
            raise AttributeError(name)
        return getattr(import_module("derive"), name)


def answer_for_former_modules() -> None:
    """Let `pickle` find each class where format 1 says that it is."""
    for name in _MODULES_OF_FORMAT_1:
        sys.modules.setdefault(name, _FormerModule(name))
