"""The check that every fit of a user's model makes, on a few of its rows."""

import math
from collections.abc import Mapping
from contextlib import suppress
from functools import lru_cache
from types import ModuleType

import numpy as np

from derive.arrays import Array, Column
from derive.codegen.verification.branches import Branch, Branches
from derive.codegen.verification.comparison import Comparison, Outcome
from derive.codegen.verification.seeded import NOT_MADE, SEEDED, TOO_SLOW, column_names
from derive.codegen.verification.totals import by_row, check_total
from derive.codegen.verification.truth import Row, kind_of
from derive.symbolic.model import Model
from derive.symbolic.reference.work import OutOfWork, Work

FITTED = SEEDED._replace(must_be_finite=True, must_be_real=True)
SPARE_WORK, MOST_WORK = 3e4, 5e5  # rows that show nothing new are tried while the first lasts
EXTREME_ROWS = 6  # at the most
SCREENED_ROWS = 30  # among which further branches are looked for
_branches_of = lru_cache(maxsize=8)(Branches)


def check_fitted(
    model: Model, module: ModuleType, theta: Array, columns: Mapping[str, Column], is_estimate: bool
) -> list[str]:
    """The value on the most extreme rows, and on one of each kind and branch.

    `theta` has a row for each row, or one for all. Raises and returns as `check_seeded` does.
    """
    heights = by_row(module, theta[0] if len(theta) == 1 else theta, columns)[0]
    thetas = np.broadcast_to(theta, (len(heights), theta.shape[1]))
    table = {name: np.broadcast_to(column, len(heights)) for name, column in columns.items()}
    # A NaN counts as the least, so a row that the code fails on comes first.
    ends = [int(k) for c in (heights, *table.values()) for k in (c.argmin(), c.argmax())]
    extreme = list(dict.fromkeys(ends))
    spaced = range(0, len(heights), len(heights) // SCREENED_ROWS + 1)
    standard = FITTED._replace(must_keep_digits=is_estimate)  # a start may be anywhere
    compare, checked = Comparison(model, module, standard, Work(MOST_WORK)), 0
    seen: set[Branch | str] = set()
    with suppress(OutOfWork):
        for k in dict.fromkeys((*extreme, *spaced)):
            row = Row(thetas[k].tolist(), {name: float(c[k]) for name, c in table.items()})
            marks = _marks(model, row)
            is_spare = k in extreme[:EXTREME_ROWS] and MOST_WORK - compare.work.left < SPARE_WORK
            if is_spare or not (checked and marks <= seen):
                seen |= marks
                checked += compare(row, derivatives=False) != Outcome.UNUSABLE
    if len(theta) == 1 and is_estimate:
        check_total(module, theta[0], columns, FITTED, orders=1)
    reason = TOO_SLOW if compare.work.left < 0 else "mpmath finds no value for them"
    return [] if checked else [f"{NOT_MADE} on these rows: {reason}"]


def _marks(model: Model, row: Row) -> set[Branch | str]:
    """What sets a row apart: its kind, and the branches that it takes."""
    columns = row.columns
    values = dict(zip(model.parameters, row.theta)) | {c: columns[c.name] for c in model.constants}
    for name, x in zip(column_names(model), model.data):
        ends = (columns.get(n, math.inf) for n in (name, "lower", "upper"))
        values[x] = next(filter(math.isfinite, ends), math.nan)
    return {kind_of(model, columns), *_branches_of(model).taken(values)}
