"""One sample, with the same parameters for every row."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from types import ModuleType
from typing import Any

import numpy as np

from derive.errors import InputError
from derive.solver.classes import Frequencies, completed, tables_of
from derive.solver.newton import Array
from derive.solver.problem import Problem
from derive.solver.sample import Sample, refusing
from derive.solver.starts import start_groups


def bounds_of(module: ModuleType, sample: Sample) -> tuple[Array, Array]:
    """The model's bounds, narrowed where a parameter is an end of the support."""
    lower, upper = np.array(module.BOUNDS, dtype=float).T
    for index, name, side in module.EDGES:
        ends = sample.ends(0) if sample.axes else (sample.values[name],) * 2
        if side == "lower":
            upper[index] = min(upper[index], ends[1][sample.counts > 0].min())
        else:
            lower[index] = max(lower[index], ends[0][sample.counts > 0].max())
    return lower, upper


class Single(Problem):
    def __init__(
        self, module: ModuleType, sample: Sample, given: dict[int, float], data: Any = None
    ) -> None:
        self.module, self.sample, self.given = module, sample, given
        self.data = sample.prepare(module) if data is None else data
        self.names, self.smooth = module.PARAMETERS, module.SMOOTH
        self.lower, self.upper = bounds_of(module, sample)

    @cached_property
    def tables(self) -> list[Frequencies] | None:
        return tables_of(self.sample)

    def evaluate(self, theta: Array) -> tuple[Array, Array, Array]:
        return self.module.evaluate(theta, self.data)

    def starts(self) -> Iterator[list[Array]]:
        return start_groups(self.module, self.sample, self.lower, self.upper, self.given)

    def information(self, theta: Array) -> Array:
        module, sample, data = self.module, self.sample, self.data
        if self.tables:
            data = completed(sample, self.tables, [0])[0].prepare(module)
        elif sample.missed:
            data = replace(sample, missed=()).prepare(module)
        seen = refusing(module.information, theta, data)
        if not sample.missed:
            return seen
        # The total is fixed, and each observation falls in the window or in a region outside it.
        limits = [sample.limits(k) for k in range(len(sample.axes))]
        window = {
            n: end for axis, pair in zip(sample.axes, limits) for n, end in zip(axis[1:], pair)
        }
        each = np.zeros_like(seen)
        for region in (window, *(region for region, _ in sample.missed)):
            loglik, score, _ = module.evaluate(
                theta, module.prepare({**region, **sample.constants})
            )
            within = seen / data.count if region is window else 0.0
            each += np.exp(loglik) * (np.outer(score, score) + within)
        return self.data.count * each

    def outer_scores(self, theta: Array) -> Array:
        if self.sample.table.summarised:
            raise InputError("sandwich errors need the rows themselves, not their moments")
        total = 0.0
        for rows, counts in self.sample.row_sets(self.module):
            scores = self.module.contributions(theta, rows)[1]
            total = total + (scores.T * counts) @ scores
        return total
