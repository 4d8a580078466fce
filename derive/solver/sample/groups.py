"""The data of a common mean: rows of one or more variates, each row in one of several groups."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from derive.arrays import Array, Integers
from derive.errors import InputError, NoEstimateError
from derive.solver.options import Options
from derive.solver.sample.roles import Roles
from derive.spelling import any_of
from derive.tables.table import Table

_NOT_VARIATES = ("group", "count")


@dataclass(frozen=True)
class Groups:
    names: list[str]
    variates: list[str]
    labels: Integers  # each row's group
    rows: Array  # with a column for each variate
    counts: Array

    @cached_property
    def sizes(self) -> Array:
        sizes = np.bincount(self.labels, self.counts, len(self.names)).astype(float)
        if not sizes.all():
            raise NoEstimateError(f"no estimate: group {self.names[sizes.argmin()]} is empty")
        return sizes

    @cached_property
    def means(self) -> Array:
        totals = np.array([np.bincount(self.labels, self.counts * x) for x in self.rows.T])
        return totals.T / self.sizes[:, None]

    @cached_property
    def spreads(self) -> Array:
        """Each group's covariance matrix about its own mean."""
        deviations, size = self.rows - self.means[self.labels], len(self.variates)
        spreads = np.zeros((len(self.names), size, size))
        for i, j in np.ndindex(size, size):
            products = self.counts * deviations[:, i] * deviations[:, j]
            spreads[:, i, j] = np.bincount(self.labels, products) / self.sizes
        return spreads

    def of_variate(self, k: int) -> "Groups":
        return replace(self, variates=self.variates[k : k + 1], rows=self.rows[:, k : k + 1])


def groups_of(model: str, table: Table, options: Options) -> Groups:
    """The variates are the columns that the option `column` names, or else all the others."""
    if options.truncate or options.any_missed or options.formula:
        raise InputError(f"{model} takes no {any_of('truncate', 'missed', 'formula')}")
    roles = Roles(table, options, [*dict.fromkeys([*_NOT_VARIATES, *options.column])])
    if (column := roles.find("group")) is None:
        raise roles.lacking("'group'", "group")
    variates = {role: name for role, name in roles.chosen.items() if role not in _NOT_VARIATES}
    if not variates:
        variates = {name: name for name in table.names if name not in (column, roles.find("count"))}
    names, labels = table.levels(column)
    if len(names) < 2 or not variates:
        raise InputError(f"{model} needs two or more groups, and a column for each variate")
    rows = np.transpose([table.numbers(name, finite=True) for name in variates.values()])
    counts = roles.counts()
    return Groups(
        names, list(variates), labels, rows, np.ones(len(rows)) if counts is None else counts
    )
