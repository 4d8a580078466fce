"""A table printed as a grid, with classes across the top, turned into one row for each cell."""

from dataclasses import replace

import numpy as np

from derive.errors import InputError
from derive.tables.labels import is_class
from derive.tables.numbers import tidy
from derive.tables.table import Table

_TOTALS = ("total", "totals", "sum", "all")


def unstacked(table: Table) -> Table:
    """The classes across the top become the column `class`, or `y` beside classes of `x`."""
    across = [name for name in table.names if is_class(tidy(name))]
    if len(across) < 2:
        return table
    totals = [name for name in table.names if name.casefold() in _TOTALS]
    sides = [name for name in table.names if name not in across + totals]
    counts = np.transpose([table.numbers(name, missing=True) for name in across + totals])
    if np.isnan(counts).any():
        table.note("empty cells of the grid are read as counts of 0")
    counts = np.nan_to_num(counts, posinf=np.inf, neginf=-np.inf)
    is_total = np.array(
        [tidy(cell).casefold() in _TOTALS for cell in table.columns[sides[0]]]
        if sides
        else [False] * len(table),
        dtype=bool,
    )
    inner = counts[~is_total, : len(across)]
    if totals or is_total.any():
        if not (
            np.allclose(counts[~is_total, len(across) :].T, inner.sum(1))
            and np.allclose(counts[is_total, : len(across)], inner.sum(0))
        ):
            raise InputError(f"{table.source}: the grid's totals are not the sums of its counts")
        table.note("the grid's totals agree with its counts, and are left out")
    rows = table.take(np.repeat(np.flatnonzero(~is_total), len(across)))
    top = np.tile(np.array(across, dtype=object), len(inner))
    columns = {**{name: rows.columns[name] for name in sides}, "class": top}
    if len(sides) == 1 and len(inner) and all(is_class(tidy(cell)) for cell in columns[sides[0]]):
        down, along = (
            "yx" if tidy(sides[0]).casefold().replace(" ", "") in ("y", "y\\x", "y/x") else "xy"
        )
        columns = {down: columns[sides[0]], along: top}
        table.note(
            f"the grid's rows are read as classes of {down}, and its columns as classes of {along}"
        )
    return replace(rows, columns={**columns, "count": inner.ravel()})
