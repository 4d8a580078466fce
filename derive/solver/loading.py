"""From a source of data to a fit: leaving out incomplete rows, and streaming a large file."""

import itertools
import re
from collections.abc import Callable, Iterator
from dataclasses import replace
from types import ModuleType
from typing import Any, TypeVar

import numpy as np

from derive.progress import progress
from derive.solver.columns import roles_of, sample_of
from derive.solver.fitting import fit_sample, fit_table, is_common_mean
from derive.solver.options import Options
from derive.solver.result import Result
from derive.tables.sources import joined, read_pieces
from derive.tables.table import MissingValues, Table

Made = TypeVar("Made")
HELD_PIECES = 3  # a file of more pieces than this is streamed, where the fit allows
KEPT_ROWS = 4000  # of a streamed file, for starting values and pictures


def wanted_names(module: ModuleType, options: Options) -> list[str]:
    terms = re.findall(r"\w+", " ".join(options.formula))
    return [*roles_of(module), *options.column.values(), *terms, "group", "class"]


def complete_rows(table: Table, use: Callable[[Table], Made]) -> Made:
    """`use(table)`, leaving out the rows with a missing value if that was asked for."""
    whole = len(table)
    while True:
        try:
            return use(table)
        except MissingValues as error:
            if not table.reading.skip_missing:
                raise
            table = table.take(~error.rows)
            table.notes[:] = [note for note in table.notes if "missing value" not in note]
            table.note(f"rows with a missing value were left out: {whole - len(table)} of {whole}")


def _can_stream(module: ModuleType, options: Options) -> bool:
    needs_rows = options.formula or options.method != "newton" or options.information == "sandwich"
    return not (
        needs_rows or module.EDGES or is_common_mean(module) or options.reading.skip_missing
    )


def _streamed(module: ModuleType, pieces: Iterator[Table], options: Options) -> Result:
    """Each piece is prepared and let go. A thin sample of the rows stands in for the rest."""
    data, kept = None, list[Table]()
    for table in filter(len, pieces):
        sample = sample_of(module, table, options)
        counted_already = tuple((region, 0.0) for region, _ in sample.missed)
        data = (replace(sample, missed=counted_already) if kept else sample).prepare(
            module, into=data
        )
        thin = joined([*kept, table.take(np.arange(0, len(table), len(table) // KEPT_ROWS + 1))])
        kept = [thin.take(np.arange(0, len(thin), 1 + (len(thin) > 4 * KEPT_ROWS)))]
    return fit_sample(module, sample_of(module, kept[0], options), options, data)


def fit_source(
    module: ModuleType, source: Any, options: Options, keep_rows: bool = False
) -> Result:
    pieces = progress(
        read_pieces(source, options.reading, wanted_names(module, options)), "reading"
    )
    first = list(itertools.islice(pieces, HELD_PIECES + 1))
    if (
        len(first) > HELD_PIECES
        and not keep_rows
        and _can_stream(module, options)
        and sample_of(module, first[1], options).exact is np.True_
    ):
        return _streamed(
            module, itertools.chain((first.pop(0) for _ in range(len(first))), pieces), options
        )
    return complete_rows(
        joined(itertools.chain(first, pieces)), lambda table: fit_table(module, table, options)
    )
