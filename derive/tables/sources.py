"""From whatever holds the data to a Table."""

import shutil
import sys
import tempfile
from collections.abc import Collection, Iterable, Iterator
from dataclasses import replace
from os import PathLike
from typing import IO, Any

import numpy as np

from derive.errors import InputError
from derive.files import located
from derive.tables.binary import read_parquet, read_workbook
from derive.tables.grid import unstacked
from derive.tables.objects import table_from
from derive.tables.summary import Summary, read_summary
from derive.tables.table import Reading, Table
from derive.tables.text import read_text_pieces

LARGEST_FILE = 20_000_000_000  # bytes
MOST_ROWS_HELD = 50_000_000
_REFUSED = {
    b"\xd0\xcf\x11\xe0": "an old .xls workbook; save it as xlsx or CSV",
    b"\x1f\x8b": "compressed; unpack it, or pipe it to -",
    b"%PDF": "a PDF",
}


def _opened(name: str | PathLike[str]) -> IO[bytes]:
    """A file that can be read twice. A pipe is first copied to one."""
    path = located(name)
    try:
        if path.is_file() and name != "-":
            if path.stat().st_size > LARGEST_FILE:
                raise InputError(f"{name} is larger than the limit of {LARGEST_FILE} bytes")
            return path.open("rb")
        if name != "-" and path.is_char_device() and not str(path).startswith("/dev/std"):
            raise InputError(f"{name} is a device, not a table")
        with sys.stdin.buffer if name == "-" else path.open("rb") as stream:
            copy = tempfile.TemporaryFile()  # noqa: SIM115
            shutil.copyfileobj(stream, copy)
    except OSError as error:
        raise InputError(f"cannot read {name}: {error.strerror}") from None
    copy.seek(0)
    return copy


def read_pieces(data: Any, reading: Reading, wanted: Collection[str] = ()) -> Iterator[Table]:
    """The table, a piece at a time if it is large. `wanted` names help to find the header."""
    if isinstance(data, Summary):
        yield read_summary(data)
        return
    if not isinstance(data, str | PathLike):
        yield unstacked(table_from(data, reading))
        return
    if str(data).lower().endswith(".toml"):
        yield read_summary(located(data))
        return
    source = "standard input" if data == "-" else str(data)
    with _opened(data) as file:
        start = file.read(4)
        file.seek(0)
        if refused := [what for mark, what in _REFUSED.items() if start.startswith(mark)]:
            raise InputError(f"{source} is {refused[0]}")
        read = {b"PK\x03\x04": read_workbook, b"PAR1": read_parquet}.get(start, read_text_pieces)
        yield from map(unstacked, read(source, file, reading, {name.casefold() for name in wanted}))


def joined(pieces: Iterable[Table]) -> Table:
    tables, rows = [], 0
    for table in pieces:
        tables.append(table)
        if (rows := rows + len(table)) > MOST_ROWS_HELD:
            raise InputError(
                f"{table.source} has more than {MOST_ROWS_HELD} rows, the limit for a fit that "
                f"must hold them all"
            )
    if not tables:
        raise InputError("the file has no rows")
    if len(tables) == 1:
        return tables[0]
    columns = {}
    for name in tables[0].names:
        parts = [table.columns[name] for table in tables]
        if all(part.dtype != object for part in parts[1:]) and tables[0].is_numeric(name):
            parts[0] = tables[0].numbers(name, missing=True)
        columns[name] = np.concatenate(parts)
    notes = list(dict.fromkeys(note for table in tables for note in table.notes))
    return replace(
        tables[0], columns=columns, lines=np.concatenate([t.lines for t in tables]), notes=notes
    )


def read_table(data: Any, reading: Reading, wanted: Collection[str] = ()) -> Table:
    return joined(read_pieces(data, reading, wanted))
