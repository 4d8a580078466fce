"""A likelihood with its data, as the solver sees it."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from types import ModuleType
from typing import Any

import numpy as np

from derive.errors import InputError
from derive.solver.newton import Array


class Problem(ABC):
    """`theta` is in the solver's own coordinates; the named parameters are `basis @ theta`."""

    names: Sequence[str]
    lower: Array
    upper: Array
    basis: Array = None  # None for the identity
    smooth = True

    @abstractmethod
    def evaluate(self, theta: Array) -> tuple[Array, Array, Array]:
        """The log-likelihood, the score and the Hessian."""

    @abstractmethod
    def starts(self) -> Iterator[list[Array]]:
        """Groups of starting points. A later group is tried only if the one before fails."""

    def information(self, theta: Array) -> Array:
        raise InputError("this fit has no expected information; use the observed")

    def outer_scores(self, theta: Array) -> Array:
        """The sum over observations of score times score, for sandwich errors."""
        raise InputError("sandwich errors need the rows of a single sample")

    def named(self, theta: Array) -> Array:
        return theta if self.basis is None else self.basis @ theta


class Held(Problem):
    """A problem with some of its named parameters held at given values."""

    def __init__(self, whole: Problem, values: dict[int, float]) -> None:
        self.whole, self.values, self.smooth = whole, values, whole.smooth
        size = len(whole.names)
        rows = (np.eye(size) if whole.basis is None else whole.basis)[list(values)]
        self.held = _pivots(rows)
        self.free = [k for k in range(size) if k not in self.held]
        self.offset = np.linalg.solve(rows[:, self.held], list(values.values()))
        self.follow = -np.linalg.solve(rows[:, self.held], rows[:, self.free])
        self.names = [name for k, name in enumerate(whole.names) if k not in values]
        self.lower, self.upper = whole.lower[self.free], whole.upper[self.free]

    def named(self, theta: Array) -> Array:
        return np.delete(self.whole.named(self.full(theta)), list(self.values), axis=-1)

    def full(self, theta: Array) -> Array:
        whole = np.empty((*theta.shape[:-1], len(self.whole.names)))
        whole[..., self.free], whole[..., self.held] = theta, self.offset
        if self.follow.any():
            whole[..., self.held] += theta @ self.follow.T
        return whole

    def narrowed(self, array: Array) -> Array:
        """Derivatives along the last axis, in the free coordinates."""
        if not self.follow.any():  # the held entries may be NaN at a bound
            return array[..., self.free]
        return array[..., self.free] + array[..., self.held] @ self.follow

    def square(self, matrix: Array) -> Array:
        return self.narrowed(np.swapaxes(self.narrowed(matrix), -1, -2))

    def widened(self, covariance: Array) -> Array:
        jacobian = self.narrowed(np.eye(len(self.whole.names)))
        return jacobian @ covariance @ jacobian.T

    def evaluate(self, theta: Array) -> tuple[Array, Array, Array]:
        loglik, score, hessian = self.whole.evaluate(self.full(theta))
        return loglik, self.narrowed(score), self.square(hessian)

    def starts(self) -> Iterator[list[Array]]:
        return ([start[..., self.free] for start in group] for group in self.whole.starts())

    def information(self, theta: Array) -> Array:
        return self.square(self.whole.information(self.full(theta)))

    def outer_scores(self, theta: Array) -> Array:
        return self.square(self.whole.outer_scores(self.full(theta)))


def _pivots(rows: Array) -> list[int]:
    """For each constraint, the coordinate that it is best solved for."""
    rows, pivots = rows.copy(), []
    for k, row in enumerate(rows):
        pivots.append(int(abs(row).argmax()))
        rows[k + 1 :] -= np.outer(rows[k + 1 :, pivots[-1]] / row[pivots[-1]], row)
    return pivots


@np.errstate(all="ignore")
def formula(module: ModuleType, name: str, order: int, *values: Any) -> list[Array]:
    """A generated formula's values (..., k), then its Jacobian and its Hessians, up to `order`."""
    function, size, outputs = module.FORMULAS[name]
    arrays = [np.asarray(value, dtype=float)[()] for value in values]
    results = function(order, *arrays)
    flat = np.empty((*np.broadcast_shapes(*map(np.shape, arrays)), len(results)))
    for k, result in enumerate(results):
        flat[..., k] = result
    count, shape = len(outputs), flat.shape[:-1]
    parts = [flat[..., :count]]
    if order > 0:
        parts.append(flat[..., count : count * (1 + size)].reshape(*shape, count, size))
    if order > 1:
        upper = flat[..., count * (1 + size) :].reshape(*shape, count, -1)
        rows, columns = np.triu_indices(size)
        parts.append(np.empty((*shape, count, size, size)))
        parts[2][..., rows, columns] = parts[2][..., columns, rows] = upper
    return parts


def inverse(matrix: Array) -> Array:
    """The inverse of a positive definite matrix whose rows may differ vastly in units."""
    scale = np.sqrt(abs(matrix.diagonal(0, -1, -2)))
    units = scale[..., None] * scale[..., None, :]
    return np.linalg.inv(matrix / units) / units
