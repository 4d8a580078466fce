"""Which two edits together close a gap, from what each does alone."""

from collections.abc import Iterator

import numpy as np

from derive.auditor.repair.floats import Array
from derive.auditor.repair.products import matches

SIDE_IS_ZERO = 1e-12  # relative: zero but for rounding
SAME_EFFECT = 1e-8  # tighter than for one edit, as millions of pairs are compared
MOST_PAIRS = 400  # each must be written out and measured


def _rows_that_total(effects: Array, wanted: Array) -> list[tuple[int, int]]:
    usable = np.flatnonzero(np.isfinite(effects).all(1) & (abs(effects).max(1) > SAME_EFFECT))
    usable = usable[np.argsort(effects[usable, 0], kind="stable")]
    i, j = (usable[k] for k in matches(effects[usable, 0], wanted[0] - effects[usable, 0]))
    close = (abs(effects[i] + effects[j] - wanted) < SAME_EFFECT).all(1)
    return sorted({(min(both), max(both)) for both in zip(i[close], j[close])})[:MOST_PAIRS]


def combining_edits(
    gaps: Array, gap: Array, true: Array, scale: Array
) -> Iterator[tuple[int, int]]:
    """Pairs of rows of `gaps` whose effects add up to `gap`, then those that multiply up to it.

    `gap` is printed - true at each point, and each row of `gaps` is the same after one edit.
    """
    printed = gap + true
    if true.any():  # an edit that makes one side zero repairs nothing
        for emptied in (-true, printed):
            empties = np.all(abs(gaps - emptied) < SIDE_IS_ZERO * scale, axis=1, keepdims=True)
            gaps = np.where(empties, np.nan, gaps)
    yield from _rows_that_total((gaps - gap) / scale, -gap / scale)
    yield from _rows_that_total(np.log(abs((gaps + true) / printed)), np.log(abs(true / printed)))
