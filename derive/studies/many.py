"""Many samples from one table, from a list of tables, or from arrays with a row for each."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from functools import cache, partial
from types import ModuleType
from typing import Any

import numpy as np

from derive.errors import InputError
from derive.solver.classes import members, refuse_overlap
from derive.solver.columns import sample_of
from derive.solver.fitting import fit_table, is_common_mean
from derive.solver.loading import complete_rows, wanted_names
from derive.solver.newton import Array
from derive.solver.options import Options
from derive.solver.result import Result
from derive.studies.batch import Batch, Samples, can_stack, fit_batch
from derive.tables.sources import joined, read_table
from derive.tables.table import Table


def _split(
    module: ModuleType, data: Any, by: str | None, options: Options
) -> tuple[Table, list[Any], Array]:
    """One table of all the rows, the samples' labels, and each row's sample."""
    read = partial(
        read_table, reading=options.reading, wanted=[*wanted_names(module, options), by or ""]
    )
    if by is not None:
        table = read(data)
        labels, index = table.levels(column := table.name_of(by))
        return (
            replace(table, columns={n: c for n, c in table.columns.items() if n != column}),
            labels,
            index,
        )
    if isinstance(data, np.ndarray) and data.ndim in (2, 3):
        data = (
            {"x": data}
            if data.ndim == 2
            else dict(zip("xy", np.moveaxis(data, -1, 0), strict=True))
        )
    if isinstance(data, Mapping) and any(
        getattr(column, "ndim", 0) == 2 for column in data.values()
    ):
        try:
            columns = np.broadcast_arrays(*data.values())
        except ValueError:
            raise InputError("the columns differ in shape") from None
        count, size = columns[0].shape
        return (
            read(dict(zip(data, map(np.ravel, columns)))),
            list(range(count)),
            np.repeat(np.arange(count), size),
        )
    if not isinstance(data, list | tuple) or not data:
        raise InputError("give `by`, a list of samples, or arrays with one row for each sample")
    tables = [read(one) for one in data]
    if any(table.names != tables[0].names or table.summarised for table in tables):
        raise InputError("the samples must all be rows, with the same columns")
    index = np.repeat(np.arange(len(tables)), [len(table) for table in tables])
    return joined(table.take(slice(None)) for table in tables), list(range(len(tables))), index


def fit_many_from(module: ModuleType, data: Any, by: str | None, options: Options) -> Batch:
    table, labels, index = _split(module, data, by, options)
    if not labels:
        raise InputError(f"{table.source} has no rows")
    rows = cache(lambda: [*members(index), *[index[:0]] * len(labels)])

    def alone(k: int) -> Result:
        own = replace(table.take(rows()[k]), notes=[])
        return complete_rows(own, lambda complete: fit_table(module, complete, options))

    if can_stack(module, options) and not is_common_mean(module):
        with suppress(InputError):  # one sample's bad row must not stop the others
            sample = sample_of(module, table, options)
            if not options.overlapping:
                refuse_overlap(sample, index)
            samples = Samples(module, sample, index, len(labels))
            return replace(fit_batch(module, labels, samples, alone, options), notes=table.notes)
    return replace(fit_batch(module, labels, None, alone, options), notes=table.notes)
