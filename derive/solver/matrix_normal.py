"""The normal likelihood in matrix form, for more variates than a generated kernel serves.

It stands in for a generated module on a batch of groups, and the tests hold it against one.
"""

import numpy as np

from derive.solver.newton import Array
from derive.solver.problem import inverse


def _parts(theta: Array, size: int) -> tuple[Array, Array, Array]:
    """The covariances, their inverses, and each inverse times each entry's indicator matrix."""
    rows, columns = np.triu_indices(size)
    entries = np.zeros((len(rows), size, size))
    entries[np.arange(len(rows)), rows, columns] = entries[np.arange(len(rows)), columns, rows] = (
        1.0
    )
    covariance = np.tensordot(theta[:, size:], entries, 1)
    try:
        np.linalg.cholesky(covariance)
        precision = inverse(covariance)
    except np.linalg.LinAlgError:
        precision = covariance * np.nan
    return covariance, precision, precision[:, None] @ entries


def _blocks(sizes: Array, means: Array, mixed: Array, spreads: Array) -> Array:
    return sizes[:, None, None] * np.block([[means, mixed.transpose(0, 2, 1)], [mixed, spreads]])


class MatrixNormal:
    @staticmethod
    def evaluate(theta: Array, data: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        sizes, means, spreads = data
        size = means.shape[1]
        covariance, precision, turns = _parts(theta, size)
        gap = means - theta[:, :size]
        pull = np.einsum("gij,gj->gi", precision, gap)
        ratio = precision @ (spreads + gap[:, :, None] * gap[:, None, :])
        loglik = (
            size * np.log(2 * np.pi) + np.linalg.slogdet(covariance)[1] + np.einsum("gii->g", ratio)
        )
        score = np.hstack([pull, 0.5 * np.einsum("gaij,gji->ga", turns, ratio - np.eye(size))])
        bend = np.einsum("gaij,gbji->gab", turns, turns @ (0.5 * np.eye(size) - ratio)[:, None])
        mixed = -np.einsum("gaij,gj->gai", turns, pull)
        return (
            -0.5 * sizes * loglik,
            sizes[:, None] * score,
            _blocks(sizes, -precision, mixed, bend),
        )

    @staticmethod
    def information(theta: Array, data: tuple[Array, Array, Array]) -> Array:
        sizes, means, _ = data
        _, precision, turns = _parts(theta, means.shape[1])
        return _blocks(
            sizes, precision, 0 * turns[..., 0], 0.5 * np.einsum("gaij,gbji->gab", turns, turns)
        )
