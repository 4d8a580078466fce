"""Asking a user's model whether its generated code is right on the rows of a fit."""

from collections.abc import Callable
from dataclasses import replace
from typing import TypeVar

import numpy as np

from derive.arrays import Array
from derive.solver.likelihood import Likelihood, Witness, WrongCode
from derive.solver.sample.rows import Sample

Made = TypeVar("Made")
MOST_ROWS = 1000  # that the witness is shown, to choose its few from


def testimony(
    witness: Witness, sample: Sample, theta: Array, is_estimate: bool = True
) -> tuple[str, ...]:
    """Its warnings. `theta` has the parameters of each row that counts, or one row for them all."""
    if sample.table.summarised:  # its rows only stand in for moments, and may be impossible
        return witness(theta[:0], {}, is_estimate)
    seen = sample if sample.counts.all() else sample.take(sample.counts > 0)
    shown = replace(seen, index=np.arange(len(seen))).thinned(MOST_ROWS)
    return witness(theta if len(theta) == 1 else theta[shown.index], shown.columns(), is_estimate)


def with_sound_code(likelihood: Likelihood, fit: Callable[[Likelihood], Made]) -> Made:
    """`fit(likelihood)`, begun again whenever the witness offers better code."""
    while True:
        try:
            return fit(likelihood)
        except WrongCode as wrong:
            likelihood = wrong.replacement
