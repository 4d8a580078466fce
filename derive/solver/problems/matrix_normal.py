"""The normal likelihood in matrix form, for more variates than a generated kernel serves.

It stands in for a generated module on a stack of groups, and the tests hold it against one.
"""

from dataclasses import dataclass

import numpy as np

from derive.arrays import Array, inverse
from derive.solver.likelihood import Derivatives


def _parts(theta: Array, size: int) -> tuple[Array, Array, Array]:
    """The covariances, their inverses, and each inverse times each entry's indicator matrix."""
    rows, columns = np.triu_indices(size)
    each, entries = np.arange(len(rows)), np.zeros((len(rows), size, size))
    entries[each, rows, columns] = entries[each, columns, rows] = 1.0
    covariance = np.tensordot(theta[:, size:], entries, 1)
    try:
        np.linalg.cholesky(covariance)
        precision = inverse(covariance)
    except np.linalg.LinAlgError:
        precision = covariance * np.nan
    return covariance, precision, precision[:, None] @ entries


@dataclass(frozen=True)
class MatrixNormal:
    """Each group's size, mean and covariance. A row of theta is a mean and an upper triangle."""

    sizes: Array
    means: Array
    spreads: Array

    def _blocks(self, means: Array, mixed: Array, spreads: Array) -> Array:
        matrices = np.block([[means, mixed.transpose(0, 2, 1)], [mixed, spreads]])
        return self.sizes[:, None, None] * matrices

    def evaluate(self, theta: Array) -> Derivatives:
        size = self.means.shape[1]
        covariance, precision, turns = _parts(theta, size)
        gap = self.means - theta[:, :size]
        pull = np.einsum("gij,gj->gi", precision, gap)
        ratio = precision @ (self.spreads + gap[:, :, None] * gap[:, None, :])
        deviance = (
            size * np.log(2 * np.pi) + np.linalg.slogdet(covariance)[1] + np.einsum("gii->g", ratio)
        )
        score = np.hstack([pull, 0.5 * np.einsum("gaij,gji->ga", turns, ratio - np.eye(size))])
        bend = np.einsum("gaij,gbji->gab", turns, turns @ (0.5 * np.eye(size) - ratio)[:, None])
        mixed = -np.einsum("gaij,gj->gai", turns, pull)
        return Derivatives(
            -0.5 * self.sizes * deviance,
            self.sizes[:, None] * score,
            self._blocks(-precision, mixed, bend),
        )

    def information(self, theta: Array) -> Array:
        _, precision, turns = _parts(theta, self.means.shape[1])
        spreads = 0.5 * np.einsum("gaij,gbji->gab", turns, turns)
        return self._blocks(precision, 0 * turns[..., 0], spreads)
