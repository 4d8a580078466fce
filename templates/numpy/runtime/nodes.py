"""Integrands at shared nodes, and the sums and averages that come of them."""

import warnings
from collections.abc import Callable, Sequence
from contextvars import ContextVar, copy_context
from typing import NamedTuple, TypeAlias, TypeVar

import numpy as np
from numpy.typing import NDArray

from .arrays import Array, Condition, Integers, Kernel, Real, pick, sums_by

NODES_AT_ONCE = 8192  # so that an integrand's values stay in the cache
FAILED = 1e-6  # an integral with a larger error, or a larger share at the rim, is NaN
IN_AN_INTEGRAND = ContextVar("in an integrand", default=False)

# (order, rows, nodes by row) -> values by row, integrand and node
Integrands: TypeAlias = Callable[[int, Integers, Array], Array]
Record = TypeVar("Record", bound=tuple)


class Panels(NamedTuple):
    """Groups of nodes. Each belongs to a row, and its weights are to be scaled by exp(peak)."""

    row: Integers
    peak: Array
    weight: Array
    values: Array
    rim: NDArray[np.bool_]  # the last nodes of a range: what counts there goes on beyond them


def report_failure(message: str) -> None:
    """An inner integral keeps quiet: if its NaN is at a node that counts, the outer one fails."""
    if not IN_AN_INTEGRAND.get():
        warnings.warn(message, RuntimeWarning, stacklevel=3)


def offsets(logs: Array) -> Array:
    """What to take from logs so that their exponentials stay in range."""
    return np.where(np.isfinite(logs), logs, 0.0)


def chosen(record: Record, keep: NDArray[np.bool_]) -> Record:
    return type(record)(*(field[keep] for field in record))


def joined(records: Sequence[Record]) -> Record:
    return type(records[0])(*(np.concatenate(fields) for fields in zip(*records)))


def highest(panels: Panels, size: int) -> Array:
    top = np.full(size, -np.inf)
    np.maximum.at(top, panels.row, panels.peak)
    return top


class Nodes:
    """The panels of every row. A sum over them that diverges is NaN."""

    def __init__(self, index: Integers, panels: Panels, failed: NDArray[np.bool_]) -> None:
        self.index, self.size, self.peak = index, len(failed), highest(panels, len(failed))
        self.row, peak, weight, self.values, self.rim = panels
        self.weight = weight * np.exp(peak - offsets(self.peak)[self.row])[:, None]
        self.spoiled = np.where(failed, np.nan, 0.0)
        self.mass = self.add(1.0)

    def add(self, values: Real) -> Array:
        terms = np.where(self.weight == 0.0, 0.0, self.weight * values)
        total = sums_by(self.row, terms.sum(-1), self.size) + self.spoiled
        if self.rim.any():
            size, leak = (
                sums_by(self.row, abs(t).sum(-1), self.size) for t in (terms, terms * self.rim)
            )
            total[leak > FAILED * (size + FAILED)] = np.nan
        return total

    def shaped(self, values: Array) -> Real:
        return values[self.index]

    def integral(self, i: int) -> Real:
        return self.shaped(self.add(self.values[:, i]) * np.exp(self.peak))

    def log(self) -> Real:
        return self.shaped(self.peak + np.log(self.mass))

    def average(self, values: Array) -> Array:
        """Zero where there is no mass, so that an empty range adds nothing to a derivative."""
        return self.add(values) / np.where(self.mass == 0, 1.0, self.mass)

    def mean(self, i: int) -> Real:
        return self.shaped(self.average(self.values[:, i]))

    def covariance(self, *places: int) -> Real:
        columns = (self.values[:, k] for k in places)
        deviations = [values - self.average(values)[self.row, None] for values in columns]
        return self.shaped(self.average(np.prod(deviations, axis=0)))


def by_row(
    function: Kernel, ends: Sequence[Real], *values: Real
) -> tuple[Integers, Array, Integrands]:
    """Each row's place among those that differ from the one before, their ends, and integrands."""
    shape = np.broadcast_shapes(*map(np.shape, (*ends, *values)))
    table = np.array([np.broadcast_to(v, shape).ravel() for v in (*ends, *values)], float)
    is_new = np.append(True, (table[:, 1:] != table[:, :-1]).any(0))[: table.shape[1]]
    given = [
        np.broadcast_to(v, shape).ravel()[is_new] if np.ndim(v) else np.array(v)[()] for v in values
    ]

    def at(order: int, row: Integers, t: Array) -> Array:
        parts, step, inside = [], max(NODES_AT_ONCE // t.shape[1], 1), copy_context()
        inside.run(IN_AN_INTEGRAND.set, True)
        for first in range(0, max(len(row), 1), step):
            rows, nodes = row[first : first + step, None], t[first : first + step]
            outputs = inside.run(function, order, nodes, *(pick(v, rows) for v in given))
            parts.append(np.empty((len(nodes), len(outputs), t.shape[1])))
            for k, output in enumerate(outputs):
                parts[-1][:, k] = output
        return np.concatenate(parts)

    return (np.cumsum(is_new) - 1).reshape(shape), table[: len(ends), is_new], at


def log_size(values: Array, logs: bool) -> Array:
    """The log weight; where it is not a weight for averages, times the largest of the others."""
    return values[:, 0] if logs else values[:, 0] + np.log(abs(values[:, 1:]).max(1, initial=0.0))


def weigh(
    row: Integers, values: Array, step: Array, logs: bool, remote: Condition = False
) -> Panels:
    """Panels of these values and step lengths. Overflow at a remote node counts as no mass."""
    height = log_size(values, logs)
    empty = (step == 0.0) | (height == -np.inf) | (values[:, 0] == -np.inf)
    lost = remote & ~empty & ~np.isfinite(values).all(1)
    if not logs:
        values /= abs(values[:, 1:]).max(1, keepdims=True, initial=0.0)
    height = np.where(empty | lost, -np.inf, height + np.log(step))
    values[:, 0] = 1.0 if logs else 0.0  # in the weight's place: what the mass is the total of
    peak = height.max(1)
    weight = np.exp(height - np.where(peak == -np.inf, 0.0, peak)[:, None])
    rim = np.zeros_like(lost)
    rim[:, 1:-1] = lost[:, :-2] | lost[:, 2:]
    return Panels(row, peak, weight, np.where(weight[:, None] == 0.0, 0.0, values), rim)
