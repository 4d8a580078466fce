"""Multinomial probabilities under constraints g(p) = 0 (Matthews and Crowther, 1995).

Crafford (2007), section 2.2, states it for cumulative probabilities. Those are a linear map of
the cell probabilities used here, so the iterates are the same.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import product

import numpy as np

from derive.arrays import Array, Integers
from derive.errors import NoEstimateError
from derive.solver.formulas import Linearised
from derive.stored import Stored

Constraints = Callable[[Array], Linearised]  # g(p), and its Jacobian
SETTLED = 1e-13  # a step in the probabilities that is only rounding
MOST_CYCLES = 5000
EMPTY = 1e-4  # Crafford's stand-in for a zero count, in the Wald statistic alone


class Multinomials:
    """Independent samples, laid end to end; `labels` gives each cell's sample."""

    def __init__(self, counts: Array, labels: Integers) -> None:
        self.counts, self.labels = counts, labels
        self.sizes = np.bincount(labels, counts)[labels]
        self.observed = counts / self.sizes

    def filled(self) -> "Multinomials":
        """With EMPTY in each empty cell, taken from its sample's last cell that has a count."""
        counts, seen = np.where(self.counts > 0, self.counts, EMPTY), np.flatnonzero(self.counts)
        last = np.zeros(self.labels.max() + 1, dtype=int)
        np.maximum.at(last, self.labels[seen], seen)
        counts[last] -= np.bincount(self.labels, counts - self.counts)
        return Multinomials(counts, self.labels)

    def spread(self, p: Array, jacobian: Array) -> Array:
        """V G', for V the covariance of the observed shares when the probabilities are p."""
        weighted = p[:, None] * jacobian.T
        totals = np.zeros((self.labels.max() + 1, len(jacobian)))
        np.add.at(totals, self.labels, weighted)
        return (weighted - p[:, None] * totals[self.labels]) / self.sizes[:, None]

    def independent(self, p: Array, jacobian: Array, rank: int | None) -> Array:
        """Combinations of the constraints that are not redundant: a generalised inverse's work."""
        square = jacobian @ self.spread(p, jacobian)
        scale = np.sqrt(abs(square.diagonal()))
        scale = np.where(scale > 1e-12 * scale.max(), scale, np.inf)
        values, vectors = np.linalg.eigh(square / np.outer(scale, scale))
        rank = int((values > 1e-11).sum()) if rank is None else rank
        return (vectors[:, len(values) - rank :] / scale[:, None]).T

    @np.errstate(all="ignore")
    def wald(self, constraints: Constraints, rank: int | None = None) -> float:
        """(2.16), at the observed shares."""
        filled = self.filled()
        g, jacobian = constraints(filled.observed)
        if not len(g) or not np.isfinite(g.sum() + jacobian.sum()):
            return np.nan if len(g) else 0.0
        keep = filled.independent(filled.observed, jacobian, rank)
        g, jacobian = keep @ g, keep @ jacobian
        return float(g @ np.linalg.solve(jacobian @ filled.spread(filled.observed, jacobian), g))

    def _inner(
        self, constraints: Constraints, pi: Array, target: Array, rank: int | None
    ) -> Array | None:
        """(2.11) over p, with V held at pi. It opens on the constraints' tangent at pi, which
        meets the same point and needs no g at an empty cell."""
        g, jacobian = constraints(pi)
        keep = self.independent(pi, jacobian, rank)
        direction, p = self.spread(pi, keep @ jacobian), target
        g = g + jacobian @ (target - pi)
        for _ in range(50):
            step = direction @ np.linalg.solve(keep @ jacobian @ direction, keep @ g)
            p = p - step
            g, jacobian = constraints(p)
            if not np.isfinite(g.sum() + jacobian.sum()):
                return None
            if abs(step).max() < SETTLED:
                return p if p.min() >= 0 else None
        return None

    @np.errstate(all="ignore")
    def iterates(
        self, constraints: Constraints, rank: int | None = None, start: Array | None = None
    ) -> Iterator[Array]:
        """Proposition 1: each pi in turn. A cycle that leaves the simplex is taken in part."""
        pi = Multinomials(np.where(self.counts > 0, self.counts, 0.5), self.labels).observed
        yield pi
        while len(constraints(pi).values):
            origins = [pi] if start is None else [pi, start]
            for origin, halvings in product(origins, range(12)):
                target = origin + 0.5**halvings * (self.observed - origin)
                try:
                    found = self._inner(constraints, origin, target, rank)
                except np.linalg.LinAlgError:
                    found = None
                if found is not None:
                    break
            else:
                raise NoEstimateError(
                    "no estimate: the Matthews-Crowther iteration cannot meet the constraints "
                    "with probabilities that are all positive"
                )
            yield (pi := found)
        yield self.observed


@dataclass(frozen=True, eq=False)
class ConstrainedFit(Stored):
    """`covariance` is that of `probabilities.ravel()`, by proposition 2."""

    probabilities: Array
    expected: Array
    covariance: Array
    loglik: float
    pearson: float
    deviance: float
    wald: float
    df: int
    iterations: int


def discrepancies(counts: Array, expected: Array) -> tuple[float, float]:
    """Pearson's statistic and the deviance."""
    seen, possible = counts > 0, expected > 0
    pearson = ((counts - expected)[possible] ** 2 / expected[possible]).sum()
    with np.errstate(divide="ignore"):
        return float(pearson), float(2 * counts[seen] @ np.log(counts[seen] / expected[seen]))


def fit_constrained(counts: Array, labels: Integers, constraints: Constraints) -> ConstrainedFit:
    samples = Multinomials(counts.ravel(), labels.ravel())
    before, cycle = np.full(counts.size, np.inf), 0
    for cycle, pi in enumerate(samples.iterates(constraints)):
        if abs(pi - before).max() < SETTLED:
            break
        if cycle == MOST_CYCLES:
            raise NoEstimateError("no estimate: the Matthews-Crowther iteration did not converge")
        before = pi
    jacobian = constraints(pi).jacobian
    jacobian = samples.independent(pi, jacobian, None) @ jacobian
    spread = samples.spread(pi, jacobian)
    covariance = samples.spread(pi, np.eye(len(pi))) - spread @ np.linalg.solve(
        jacobian @ spread, spread.T
    )
    expected, seen = pi * samples.sizes, samples.counts > 0
    return ConstrainedFit(
        pi.reshape(counts.shape),
        expected.reshape(counts.shape),
        covariance,
        float(samples.counts[seen] @ np.log(pi[seen])),
        *discrepancies(samples.counts, expected),
        samples.wald(constraints, len(jacobian)),
        len(jacobian),
        cycle,
    )
