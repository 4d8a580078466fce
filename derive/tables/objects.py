"""Data held in Python: mappings, data frames, arrays and scipy.stats.CensoredData."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from derive.errors import InputError
from derive.tables.layout import named_columns
from derive.tables.table import RawColumn, Reading, Table


def _column(name: Any, values: Any) -> RawColumn:
    if isinstance(values, np.ma.MaskedArray):
        values = np.ma.filled(values.astype(float), np.nan)
    try:
        listed = isinstance(values, list | tuple) and any(isinstance(v, str) for v in values)
        array = np.asarray(values, dtype=object if listed else None)
    except ValueError:
        array = np.empty((0, 0))
    if array.ndim > 1 or array.dtype.kind in "cmM":
        raise InputError(f"the column {name} must be one list of real numbers or labels")
    if array.dtype.kind in "fiub":
        return array.astype(float, copy=False)
    cells = [
        np.nan
        if cell is None
        else float(cell)
        if isinstance(cell, int | float | np.number)
        else cell
        for cell in np.atleast_1d(array).tolist()
    ]
    return np.fromiter(cells, object, len(cells)).reshape(array.shape)


def _censored(data: Any) -> dict[str, RawColumn]:
    exact, left, right, between = data._uncensored, data._left, data._right, data._interval
    return {
        "lower": np.concatenate([exact, np.full(len(left), -np.inf), right, between[:, 0]]),
        "upper": np.concatenate([exact, left, np.full(len(right), np.inf), between[:, 1]]),
    }


def _pairs(data: Any) -> list[tuple[Any, Any]]:
    if type(data).__name__ == "CensoredData":
        return list(_censored(data).items())
    if isinstance(data, Mapping):
        return list(data.items())
    if hasattr(data, "iloc"):  # pandas; an index of labels is a column, as in a cross-tabulation
        frame = data.to_frame(data.name or "x") if data.ndim == 1 else data
        labelled = frame.index.dtype.kind not in "iufM" or frame.index.name is not None
        index = (
            frame.index.to_frame().items()
            if labelled and (data.ndim == 2 or data.name == "count")
            else ()
        )
        unnamed = "x" if data.ndim == 1 else ""
        own = [(name or unnamed, c) for name, c in index if name not in frame.columns]
        return [*own, *frame.items()]
    if hasattr(data, "column_names") or hasattr(data, "columns"):  # pyarrow, polars
        return [(name, data[name]) for name in getattr(data, "column_names", None) or data.columns]
    if isinstance(data, list) and data and isinstance(data[0], Mapping):
        return [(name, [row.get(name) for row in data]) for name in data[0]]
    if names := getattr(getattr(data, "dtype", None), "names", None):
        return [(name, data[name]) for name in names]
    shape = np.asarray(data, dtype=None if hasattr(data, "shape") else object).shape
    if len(shape) == 1:
        return [("x", data)]
    if len(shape) == 2 and shape[1] <= 2:
        return list(zip("xy", np.transpose(data)))
    raise InputError(
        "the data must be a file, a mapping of columns, a data frame, or values of x (and y)"
    )


def table_from(data: Any, reading: Reading, source: str = "the data") -> Table:
    pairs = [(str(name).strip(), _column(name, values)) for name, values in _pairs(data)]
    sizes = {len(column) for _, column in pairs if column.ndim}
    if len(sizes) != 1:
        lengths = ", ".join(f"{name} {len(column)}" for name, column in pairs if column.ndim)
        raise InputError(
            f"the columns differ in length: {lengths}" if sizes else f"{source} have no rows"
        )
    columns = [column if column.ndim else np.full(max(sizes), column) for _, column in pairs]
    return Table(source, named_columns([name for name, _ in pairs], columns), reading=reading)
