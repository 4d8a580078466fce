"""Columns as they were read, with the place of each row in its source."""

import codecs
import math
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, fields, replace
from functools import cached_property, lru_cache
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from derive.arrays import Array, Integers, Mask, Selection
from derive.errors import InputError, unknown
from derive.spelling import option
from derive.stored import Record
from derive.tables.labels import GAPS, ends_of, label_of
from derive.tables.moments import SampleMoments
from derive.tables.numbers import (
    is_ambiguous,
    is_missing,
    is_number,
    read_number,
    shown_marks,
    tidy,
)

if TYPE_CHECKING:
    from pandas import DataFrame

RawColumn = NDArray[np.float64 | np.object_]  # of numbers, or of the cells as they were read
_NOT_TEXT = (".xlsx", ".xlsm", ".parquet", ".toml")
_FLAGS = {
    **dict.fromkeys(("1", "true", "t", "yes", "y"), True),
    **dict.fromkeys(("0", "false", "f", "no", "n"), False),
}


@dataclass(frozen=True)
class Reading:
    """Options that settle how a file is read."""

    delimiter: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    sheet: str | None = None
    header: int | None = None  # its line, from 1
    gap: str = "middle"
    skip_missing: bool = False

    def __post_init__(self) -> None:
        spelled = {
            "comma": ",",
            "point": ".",
            "semicolon": ";",
            "tab": "\t",
            r"\t": "\t",
            "space": " ",
        }
        for name in ("delimiter", "decimal"):
            object.__setattr__(self, name, spelled.get(getattr(self, name), getattr(self, name)))
        if self.decimal not in (None, ".", ","):
            raise InputError(f"{option('decimal')} is point or comma, not {self.decimal!r}")
        if self.delimiter is not None and (len(self.delimiter) != 1 or self.delimiter in '"\r\n'):
            raise InputError(
                f"{option('delimiter')} is one character, or tab, not {self.delimiter!r}"
            )
        if self.gap not in (*GAPS, "none"):
            raise unknown(f"{option('gap')} rule", self.gap, [*GAPS, "none"])
        if self.header is not None and not (isinstance(self.header, int) and self.header >= 1):
            raise InputError(f"{option('header')} is a line's number, from 1")
        try:
            codecs.decode(b"", self.encoding or "utf-8").encode()
        except (LookupError, AttributeError, TypeError):
            raise InputError(f"{option('encoding', self.encoding)} is not known") from None

    def for_other_rows(self, data: object) -> "Reading":
        """What carries over to a second table from the same hand."""
        is_text = isinstance(data, str | PathLike) and Path(data).suffix.lower() not in _NOT_TEXT
        return Reading(decimal=self.decimal, encoding=self.encoding if is_text else None)


class MissingValues(InputError):
    """A column that the fit needs has empty cells, in the rows `rows`."""

    rows: Mask


@lru_cache(maxsize=1024)
def _key(name: str) -> str:
    return re.sub(r"[\s_.-]+", "_", tidy(name).casefold())


@dataclass
class Table:
    source: str
    columns: Mapping[str, RawColumn]
    lines: Integers | None = None  # each row's line in the file
    reading: Reading = field(default_factory=Reading)
    delimiter: str = ","
    decimal: str | None = None  # the mark, where other cells of the file show it
    notes: list[str] = field(default_factory=list)
    titled: bool = False  # lines above the header were passed over
    summarised: int = 0  # if not 0, the rows only stand for the moments up to this order
    settings: Mapping[str, object] = field(default_factory=dict)  # a summary's own options
    moments: SampleMoments | None = None

    def record(self) -> Record:
        return {f.name: getattr(self, f.name) for f in fields(self)} | {
            "reading": vars(self.reading),
            "moments": self.moments and vars(self.moments),
        }

    @classmethod
    def from_record(cls, record: Record) -> "Table":
        moments = SampleMoments(**record["moments"]) if record["moments"] else None
        return replace(cls(**record), reading=Reading(**record["reading"]), moments=moments)

    def __len__(self) -> int:
        return len(next(iter(self.columns.values()), ()))

    @property
    def names(self) -> list[str]:
        return list(self.columns)

    @property
    def row_lines(self) -> Integers:
        return np.arange(1, len(self) + 1) if self.lines is None else self.lines

    @cached_property
    def _by_key(self) -> dict[str, list[str]]:
        found: dict[str, list[str]] = {}
        for name in self.columns:
            found.setdefault(_key(name.removesuffix(" (again)")), []).append(name)
        return found

    def note(self, text: str) -> None:
        if text not in self.notes:
            self.notes.append(text)

    def find(self, name: str) -> str | None:
        """The column of this name, in any letter case and spacing."""
        matches = self._by_key.get(_key(name), [])
        if name in matches and f"{name} (again)" not in matches:
            return name
        if len(matches) > 1:
            raise InputError(f"{self.source} has more than one column named {name}")
        return matches[0] if matches else None

    def name_of(self, name: str) -> str:
        if found := self.find(name):
            return found
        raise InputError(f"{self.source}: {unknown('column', name, self.names)}")

    def take(self, rows: Selection) -> "Table":
        columns = {name: column[rows] for name, column in self.columns.items()}
        return replace(self, columns=columns, lines=self.row_lines[rows])

    def place(self, row: int) -> str:
        return f"{self.source}, row {row + 1 if self.lines is None else self.lines[row]}"

    def complaint(self, name: str, row: int, what: str) -> InputError:
        value = self.columns[name][row]
        text = f"{value:.15g}" if isinstance(value, float) else repr(str(value)[:60])
        return InputError(f"{self.place(row)}, column {name}: {text} {what}")

    def refuse_missing(self, name: str, empty: Mask) -> None:
        if empty.any():
            advice = f"is a missing value; {option('skip_missing', True)} leaves such rows out"
            error = MissingValues(str(self.complaint(name, int(empty.argmax()), advice)))
            error.rows = empty
            raise error

    def _distinct(self, name: str) -> tuple[list[Any], Integers]:
        """A column's distinct cells, as tidy text or as floats, and each row's among them."""
        if (column := self.columns[name]).dtype != object:
            values, first, index = np.unique(column, return_index=True, return_inverse=True)
            order = np.argsort(first)
            return [c if c == c else "nan" for c in values[order].tolist()], order.argsort()[index]
        numbers: dict[Any, int] = {}
        cells = (c if type(c) is float and c == c else tidy(c) for c in column.tolist())
        index = np.fromiter(
            (numbers.setdefault(cell, len(numbers)) for cell in cells), np.intp, len(self)
        )
        return list(numbers), index

    def _mark(self, name: str, texts: list[str], row_of: Callable[[str], int]) -> str:
        """A column's decimal mark: as given, or as its own cells show, or as the file's do."""
        if self.reading.decimal:
            return self.reading.decimal
        shown = shown_marks(texts)
        if len(shown) == 2:
            other = shown["." if row_of(shown["."]) < row_of(shown[","]) else ","]
            later = max(shown.values(), key=row_of)
            raise self.complaint(name, row_of(later), f"has another decimal mark than {other}")
        doubtful = [text for text in texts if is_ambiguous(text)]
        if shown or self.decimal or not doubtful:
            return next(iter(shown), self.decimal or ".")
        mixed = self.delimiter != "," and any(text.lstrip("+-").isdigit() for text in texts)
        if any("," in text for text in doubtful) or self.delimiter == ";" or mixed:
            advice = (
                "may have a decimal mark or a thousands separator; say which with "
                f"{option('decimal', 'point')} or {option('decimal', 'comma')}"
            )
            raise self.complaint(name, row_of(doubtful[0]), advice)
        return "."

    def is_numeric(self, name: str) -> bool:
        cells = self._distinct(name)[0] if self.columns[name].dtype == object else []
        return all(type(c) is float or is_missing(c) or is_number(c) for c in cells)

    def numbers(self, name: str, missing: bool = False, finite: bool = False) -> Array:
        if self.columns[name].dtype != object:
            values = self.columns[name].astype(float, copy=False)
        else:
            cells, index = self._distinct(name)

            def row_of(cell: Any) -> int:
                return int((index == cells.index(cell)).argmax())

            mark = self._mark(name, [c for c in cells if type(c) is str], row_of)
            read = [
                c if type(c) is float else math.nan if is_missing(c) else read_number(c, mark)
                for c in cells
            ]
            if None in read:
                raise self.complaint(name, row_of(cells[read.index(None)]), "is not a number")
            values = np.array(read, dtype=float)[index]
        if not missing:
            self.refuse_missing(name, values != values)
        if finite and np.isinf(values).any():
            raise self.complaint(name, int(np.isinf(values).argmax()), "is not finite")
        return values

    def classes(self, name: str) -> tuple[Array, Array]:
        """Each row's lower and upper end, from labels, detection limits and plain numbers."""
        cells, index = self._distinct(name)
        texts = [c for c in cells if type(c) is str]
        self.refuse_missing(
            name, np.array([type(c) is str and is_missing(c) for c in cells])[index]
        )

        def row_of(cell: str) -> int:
            return int((index == cells.index(cell)).argmax())

        labels = {text: label for text in texts if len(text) < 80 and (label := label_of(text))}
        owners = {
            number: text for text, label in reversed(labels.items()) for number in label.numbers
        }
        mark = self._mark(name, list(owners), lambda number: row_of(owners[number]))
        ends, note = ends_of(labels, mark, self.reading.gap)
        for text in texts:
            if text not in ends or math.isnan(ends[text][0]) or math.isnan(ends[text][1]):
                advice = "is not a number, nor a class such as 40-49, [40, 50), <40 or 75+"
                raise self.complaint(name, row_of(text), advice)
        if note:
            self.note(note)
        lower, upper = np.array([ends.get(cell, (cell, cell)) for cell in cells]).T
        return lower[index], upper[index]

    def levels(self, name: str) -> tuple[list[str], Integers]:
        """The distinct labels, in order of appearance, and each row's number among them."""
        cells, index = self._distinct(name)
        labels = [f"{cell:.15g}" if type(cell) is float else cell for cell in cells]
        self.refuse_missing(
            name, np.array([text in ("", "NA", "nan", "<NA>") for text in labels] or [False])[index]
        )
        numbers: dict[str, int] = {}
        merged = np.array(
            [numbers.setdefault(label, len(numbers)) for label in labels], dtype=np.intp
        )
        return list(numbers), merged[index]

    def is_flag(self, name: str) -> bool:
        return all(label.lower() in _FLAGS for label in self.levels(name)[0])

    def flags(self, name: str) -> Mask:
        if (column := self.columns[name]).dtype != object and ((column == 0) | (column == 1)).all():
            return column == 1
        labels, index = self.levels(name)
        plain = [re.sub(r"[.,]0+$", "", label.lower()) for label in labels]
        for k, text in enumerate(plain):
            if text not in _FLAGS:
                raise self.complaint(
                    name, int((index == k).argmax()), "is not 1 or 0, true or false, yes or no"
                )
        return np.array([_FLAGS[text] for text in plain], dtype=bool)[index]

    def frame(self, names: Mapping[str, str], like: "DataFrame | None" = None) -> "DataFrame":
        """Covariates as a data frame: numbers, or labels. `like` is an earlier frame to match."""
        import pandas as pd

        columns = {}
        for word, name in names.items():
            if like[word].dtype.kind == "f" if like is not None else self._mostly_numbers(name):
                columns[word] = self.numbers(name, finite=True)
                continue
            labels, index = self.levels(name)
            known = sorted(labels) if like is None else list(like[word].cat.categories)
            if stray := [k for k, label in enumerate(labels) if label not in known]:
                raise self.complaint(
                    name, int((index == stray[0]).argmax()), "is a level that the fit has not seen"
                )
            columns[word] = pd.Categorical(labels, known).take(index)
        return pd.DataFrame(columns, index=pd.RangeIndex(len(self)), copy=False)

    def _mostly_numbers(self, name: str) -> bool:
        """A mistyped number must be an error, and not turn its column into a factor."""
        cells = self._distinct(name)[0] if self.columns[name].dtype == object else []
        numeric = [
            type(c) is float or is_number(c) for c in cells if type(c) is float or not is_missing(c)
        ]
        return all(numeric) or (len(numeric) > 6 and sum(numeric) > 0.8 * len(numeric))
