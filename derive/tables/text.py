"""Delimited text, a piece at a time."""

import codecs
import csv
import io
import re
from collections import Counter
from collections.abc import Collection, Iterator
from typing import IO

import numpy as np

from derive.errors import InputError
from derive.files import marked_encoding
from derive.spelling import flag, option
from derive.tables.layout import (
    Layout,
    Row,
    are_row_names,
    is_blank,
    is_value,
    layout_of,
    named_columns,
    noted,
    table_of,
)
from derive.tables.numbers import is_number, tidy
from derive.tables.table import Reading, Table

HEAD = 1 << 16  # characters that are read with full care, to find the layout
PIECE = 1 << 22
LONGEST_LINE = 1 << 20
NONE = "\x1f"  # the delimiter of a file with one column


def _encoding(file: IO[bytes], reading: Reading) -> tuple[str, bool]:
    """The encoding, and whether it is assumed. Digits and signs are the same in every code page."""
    known = reading.encoding or marked_encoding(file.read(200))
    file.seek(0)
    decoder = codecs.getincrementaldecoder("utf-8")()
    try:
        while not known and (block := file.read(PIECE)):
            if b"\0" in block:
                break
            decoder.decode(block)
        decoder.decode(b"", final=file.read(1) == b"")
    except UnicodeDecodeError:
        return "cp1252", True
    finally:
        file.seek(0)
    return known or "utf-8", False


def _rows(source: str, text: str, delimiter: str, first: int) -> list[Row]:
    if delimiter == " ":
        text = "\n".join(line.strip() for line in text.replace("\t", " ").split("\n"))
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    rows, line = [], first
    try:
        for cells in reader:
            if len(cells) == 1 and cells[0].count("\n") > 1:
                raise csv.Error("a quotation mark is never closed")
            rows.append((line, cells))
            line = first + reader.line_num
    except csv.Error as error:
        raise InputError(f"{source}, row {line}: {error}") from None
    return rows


def _delimiter(source: str, head: str) -> str:
    """The one that splits the header and the data alike."""
    sample, ranks = "\n".join(head.split("\n")[:300]), {}
    for preference, delimiter in enumerate((" ", "|", ",", ";", "\t")):
        try:
            rows = [
                cells for _, cells in _rows(source, sample, delimiter, 1) if not is_blank(cells)
            ]
        except InputError:
            continue
        data = [cells for cells in rows if any(map(is_value, cells))] or rows
        if 2 * len(data) < len(rows) - 2 and delimiter == " ":
            continue  # only a title has spaces
        if not data or (width := Counter(map(len, data)).most_common(1)[0][0]) == 1:
            continue
        headers = [len(cells) for cells in rows[:60] if sum(is_number(tidy(c)) for c in cells) == 0]
        numbered = are_row_names([cells[0] for cells in data if len(cells) == width])
        whole_lines = all(is_value(delimiter.join(cells)) for cells in data if len(cells) > 1)
        headed = width in headers or (width - 1 in headers and (numbered or not whole_lines))
        if headed or not whole_lines:
            ranks[delimiter] = (
                headed,
                round(sum(len(c) == width for c in data) / len(data), 1),
                preference,
            )
    return max(ranks, key=ranks.__getitem__, default=NONE)


def _piece(source: str, text: IO[str], size: int) -> str:
    """Whole lines, about `size` characters of them, that do not end inside quotes."""
    piece = text.read(size)
    for _ in range(1000):
        rest = text.readline(LONGEST_LINE)
        if len(rest) == LONGEST_LINE:
            raise InputError(
                f"{source} has a line longer than the limit of {LONGEST_LINE} characters"
            )
        piece += rest
        if not rest or piece.count('"') % 2 == 0:
            break
    if "\0" in piece:
        raise InputError(f"{source} is not text; if it is, give its {option('encoding')}")
    return piece


def _quickly(
    source: str, piece: str, first: int, layout: Layout, reading: Reading, delimiter: str
) -> Table | None:
    """A regular piece through pandas, or None if anything in it needs the careful reader."""
    import pandas as pd

    count = piece.count("\n") + (not piece.endswith("\n"))
    decimal = reading.decimal or layout.decimal
    doubtful = decimal is None and delimiter != "," and "." in piece
    if (
        doubtful
        or decimal == delimiter
        or delimiter == " "
        or not layout.names[-1]
        or piece.count(delimiter) != count * (len(layout.names) - 1)
    ):
        return None
    try:
        frame = pd.read_csv(
            io.StringIO(piece),
            sep=delimiter,
            header=None,
            decimal=decimal or ".",
            low_memory=False,
            keep_default_na=False,
            na_values=["", "NA"],
            skipinitialspace=True,
        )
    except ValueError:
        return None
    if frame.shape != (count, len(layout.names)) or frame.isna().all(axis=1).any():
        return None
    columns = [c.to_numpy(float if c.dtype.kind in "fiu" else object) for _, c in frame.items()]
    return Table(
        source,
        named_columns(layout.names, columns),
        np.arange(first, first + count),
        reading,
        delimiter,
        decimal,
        titled=layout.titled,
    )


def read_text_pieces(
    source: str, file: IO[bytes], reading: Reading, wanted: Collection[str]
) -> Iterator[Table]:
    encoding, assumed = _encoding(file, reading)
    text = io.TextIOWrapper(file, encoding, "surrogateescape" if assumed else "strict")
    try:
        head, delimiter = _piece(source, text, HEAD).lstrip("\ufeff"), reading.delimiter
        if declared := re.match(r'"?sep=(.)"?\n', head, re.I):  # Excel's own first line
            head, delimiter = head[declared.end() - 1 :], delimiter or declared[1]
        delimiter = delimiter or _delimiter(source, head)
        rows = _rows(source, head, delimiter, 1)
        layout = layout_of(source, [row for row in rows if not is_blank(row[1])], reading, wanted)
        table = table_of(
            source, [row for row in rows if row[0] > layout.line], layout, reading, delimiter
        )
        if assumed:
            table.note(
                "the text is not UTF-8 and is read as Windows-1252; if names look wrong, give "
                f"{flag('encoding')}"
            )
        yield noted(table, layout)
        line = 1 + head.count("\n")
        while piece := _piece(source, text, PIECE):
            quick = _quickly(source, piece, line, layout, reading, delimiter)
            yield quick or table_of(
                source, _rows(source, piece, delimiter, line), layout, reading, delimiter
            )
            line += piece.count("\n")
    except UnicodeError as error:
        raise InputError(
            f"{source} is not {encoding} text ({error}); give its {option('encoding')}"
        ) from None
    finally:
        text.close()
