"""Columns as they were read, with the place of each row in its source."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from derive.errors import InputError, unknown

Array = Any


@dataclass(frozen=True)
class Reading:
    """Options that settle how a file is read."""


@dataclass
class Table:
    source: str
    columns: Mapping[str, Array]
    lines: Array = None  # each row's line in the file
    notes: list[str] = field(default_factory=list)
    summarised: int = 0  # if not 0, the rows only stand for the moments up to this order
    settings: Mapping[str, Any] = field(default_factory=dict)  # a summary's own options
    moments: Any = None

    def __len__(self) -> int:
        return len(next(iter(self.columns.values()), ()))

    @property
    def names(self) -> list[str]:
        return list(self.columns)

    def find(self, name: str) -> str | None:
        return name if name in self.columns else None

    def name_of(self, name: str) -> str:
        if found := self.find(name):
            return found
        raise unknown("column", name, self.names)

    def place(self, row: int) -> str:
        return f"{self.source}, row {row + 1}"

    def complaint(self, name: str, row: int, what: str) -> InputError:
        return InputError(f"{self.place(row)}, column {name}: {self.columns[name][row]} {what}")

    def numbers(self, name: str, missing: bool = False) -> Array:
        values = np.asarray(self.columns[name], dtype=float)
        if not missing and np.isnan(values).any():
            raise self.complaint(name, int(np.isnan(values).argmax()), "is not a number")
        return values
