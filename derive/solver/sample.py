"""The rows of a fit, in the columns that a generated module takes."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import cached_property
from types import ModuleType
from typing import Any

import numpy as np

from derive.errors import InputError
from derive.solver.newton import Array
from derive.tables.table import Table

Axis = tuple[str, str, str, str, str]  # a variable's names: exact, lower, upper, least, most


@dataclass(frozen=True)
class Sample:
    table: Table
    values: Mapping[str, Array]  # what was observed, and for a Model its covariates
    weights: Array  # None for one each
    constants: Mapping[str, float]
    axes: tuple[Axis, ...] = ()  # a family's
    data: tuple[str, ...] = ()  # the module's names for its data symbols
    window: Mapping[str, Any] = field(default_factory=dict)  # the truncation limits
    missed: tuple[tuple[Mapping[str, float], float], ...] = ()  # regions, and the count in each
    support: tuple[tuple[float, float], ...] = ()
    index: Array = None  # which rows of the table these are; None for all

    def __len__(self) -> int:
        return len(next(iter(self.values.values())))

    @cached_property
    def counts(self) -> Array:
        return np.ones(len(self)) if self.weights is None else self.weights

    @cached_property
    def exact(self) -> Array:
        """Whether each row is an exact observation; just True if all are."""
        if not self.axes or self.axes[0][0] in self.values:
            return np.True_
        return self.values[self.axes[0][1]] == self.values[self.axes[0][2]]

    @property
    def grouped(self) -> bool:
        return bool(self.axes) and not (self.exact & (self.counts > 0)).any()

    @property
    def truncated(self) -> bool:
        """Whether the number of observations outside the window is unknown."""
        return bool(self.window) and not self.missed

    def limits(self, k: int) -> tuple[Any, Any]:
        """What could be seen of one variable: the truncation limits within the support."""
        least, most = self.axes[k][3:]
        return (
            np.maximum(self.window.get(least, -np.inf), self.support[k][0]),
            np.minimum(self.window.get(most, np.inf), self.support[k][1]),
        )

    def ends(self, k: int) -> tuple[Array, Array]:
        """Each row's interval in one variable, cut to what could be seen."""
        exact, lower, upper = self.axes[k][:3]
        if exact in self.values:
            return self.values[exact], self.values[exact]
        low, high = self.limits(k)
        return np.maximum(self.values[lower], low), np.minimum(self.values[upper], high)

    def typical(self) -> dict[str, Array]:
        """One exact value to stand for each row, for starting values and pictures."""
        if not self.axes:
            return dict(self.values)
        return {name: self._typical(k) for k, name in enumerate(self.data)}

    @np.errstate(invalid="ignore")
    def _typical(self, k: int) -> Array:
        lower, upper = self.ends(k)
        if lower is upper:
            return lower
        middle = 0.5 * lower + 0.5 * upper
        closed = np.isfinite(middle)
        if closed.all():
            return middle
        width = (upper - lower)[closed]
        edges = np.concatenate([lower[np.isfinite(lower)], upper[np.isfinite(upper)]])
        step = width.mean() if len(width) else edges.std() if len(edges) else 1.0
        beyond = np.where(np.isfinite(lower), lower + 0.5 * step, upper - 0.5 * step)
        return np.where(closed, middle, np.where(np.isfinite(beyond), beyond, edges[:1].sum()))

    def take(self, rows: Array) -> "Sample":
        def cut(columns: Mapping[str, Any]) -> dict[str, Any]:
            return {name: c[rows] if np.ndim(c) else c for name, c in columns.items()}

        return replace(
            self,
            values=cut(self.values),
            window=cut(self.window),
            weights=None if self.weights is None else self.weights[rows],
            index=np.arange(len(self))[rows] if self.index is None else self.index[rows],
        )

    def thinned(self, size: int) -> "Sample":
        """About `size` of the rows, evenly spaced, with each column's extremes."""
        if len(self) <= size:
            return self
        rows = [np.arange(0, len(self), len(self) // size + 1)]
        rows += [np.array([column.argmin(), column.argmax()]) for column in self.typical().values()]
        return self.take(np.unique(np.concatenate(rows)))

    def columns(self) -> dict[str, Any]:
        """For the module. Where the missed are counted, the window cuts and does not divide."""
        if not self.missed:
            return {**self.values, **self.window, **self.constants}
        if self.exact is np.True_:
            return {**self.values, **self.constants}
        cut = {n: end for k, axis in enumerate(self.axes) for n, end in zip(axis[1:], self.ends(k))}
        return {**cut, **self.constants}

    def prepare(self, module: ModuleType, labels: Array = None, into: Any = None) -> Any:
        with self.blaming_rows(module):
            check = not self.table.summarised
            if self.missed and check:
                module.prepare({**self.values, **self.window, **self.constants}, self.weights)
            data = module.prepare(
                self.columns(), self.weights, samples=labels, into=into, check=check
            )
            for region, count in self.missed:
                each = None if labels is None else np.arange(data.samples)
                counts = np.broadcast_to(count, 1 if each is None else len(each))
                limits = {name: np.full(len(counts), end) for name, end in region.items()}
                module.prepare({**limits, **self.constants}, counts, samples=each, into=data)
        return data

    def row_sets(self, module: ModuleType) -> Iterator[tuple[Any, Array]]:
        """The rows that count, then the missed, each prepared row by row with its counts."""
        seen = self if self.counts.all() else self.take(self.counts > 0)
        with seen.blaming_rows(module):
            yield module.prepare_rows(seen.columns()), seen.counts
        for region, count in self.missed:
            yield module.prepare_rows({**region, **self.constants}), np.array([count])

    @contextmanager
    def blaming_rows(self, module: ModuleType) -> Iterator[None]:
        """Turn the module's complaint about a row into one about a line of the user's file."""
        try:
            yield
        except module.RowError as error:
            row = error.row
            shown = {**self.values, **self.window, **self.constants}
            text = ", ".join(f"{n} = {c[row] if np.ndim(c) else c:.15g}" for n, c in shown.items())
            place = self.table.place(row if self.index is None else int(self.index[row]))
            reason = error.reason.replace("is above", "is reversed: it is above")
            raise InputError(f"{place}: {reason} ({text})") from None


def refusing(function: Callable[..., Any], *arguments: Any) -> Any:
    """Call into a generated module, whose refusals are plain ValueErrors."""
    try:
        return function(*arguments)
    except ValueError as error:
        raise InputError(f"{error}. Use --information observed") from None
