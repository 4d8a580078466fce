"""From a source of data to a fit: leaving out incomplete rows, and streaming a large file."""

import itertools
import re
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import TypeVar

import numpy as np

from derive.progress import progress
from derive.solver.fitting import fit_sample, fit_table
from derive.solver.inference.estimate import Estimate
from derive.solver.likelihood import Likelihood
from derive.solver.options import NEWTON, Information, Options
from derive.solver.problems import common_mean
from derive.solver.sample.columns import sample_of
from derive.solver.sample.roles import roles_of
from derive.solver.sample.rows import Missed
from derive.tables.sources import joined, read_pieces
from derive.tables.table import MissingValues, Table

Made = TypeVar("Made")
HELD_PIECES = 3  # a file of more pieces than this is streamed, where the fit allows
KEPT_ROWS = 4000  # of a streamed file, for starting values and pictures


def wanted_names(likelihood: Likelihood, options: Options) -> list[str]:
    """The names that a header may be known by."""
    terms = re.findall(r"\w+", " ".join(options.formula))
    return [*roles_of(likelihood), *options.column.values(), *terms, "group", "class"]


def complete_rows(table: Table, use: Callable[[Table], Made]) -> Made:
    """`use(table)`, leaving out the rows with a missing value if that was asked for."""
    size = len(table)
    while True:
        try:
            return use(table)
        except MissingValues as error:
            if not table.reading.skip_missing:
                raise
            table = table.take(~error.rows)
            table.notes[:] = [note for note in table.notes if "missing value" not in note]
            table.note(f"rows with a missing value were left out: {size - len(table)} of {size}")


def _needs_rows(likelihood: Likelihood, options: Options) -> bool:
    """Whether the fit looks at the rows again once they have been summed."""
    return bool(
        options.formula
        or options.method != NEWTON
        or options.information == Information.SANDWICH
        or options.reading.skip_missing
        or likelihood.support_ends
        or common_mean.is_asked_for(likelihood)
    )


def _streamed(likelihood: Likelihood, pieces: Iterator[Table], options: Options) -> Estimate:
    """Each piece is prepared and let go. A thin sample of the rows stands in for the rest."""
    data, kept = None, list[Table]()
    for table in filter(len, pieces):
        sample = sample_of(likelihood, table, options)
        if kept:  # the missed were counted with the first piece
            sample = replace(sample, missed=tuple(Missed(m.region, 0.0) for m in sample.missed))
        data = sample.prepare(likelihood, into=data)
        thin = joined([*kept, table.take(np.arange(0, len(table), len(table) // KEPT_ROWS + 1))])
        kept = [thin.take(np.arange(0, len(thin), 2 if len(thin) > 4 * KEPT_ROWS else 1))]
    return fit_sample(likelihood, sample_of(likelihood, kept[0], options), options, data)


def fit_source(
    likelihood: Likelihood, source: object, options: Options, keep_rows: bool = False
) -> Estimate:
    wanted = wanted_names(likelihood, options)
    pieces = progress(read_pieces(source, options.reading, wanted), "reading")
    first = list(itertools.islice(pieces, HELD_PIECES + 1))
    if (
        len(first) > HELD_PIECES
        and not (keep_rows or _needs_rows(likelihood, options))
        and sample_of(likelihood, first[1], options).has_only_points
    ):
        released_in_turn = (first.pop(0) for _ in range(len(first)))
        return _streamed(likelihood, itertools.chain(released_in_turn, pieces), options)
    table = joined(itertools.chain(first, pieces))
    return complete_rows(table, lambda rows: fit_table(likelihood, rows, options))
