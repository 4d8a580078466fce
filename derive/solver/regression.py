"""Parameters that follow a linear model: the chain rule over generated per-row derivatives."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from types import ModuleType

import numpy as np

from derive.errors import InputError, NoEstimateError
from derive.solver.classes import Frequencies, completed, tables_of
from derive.solver.design import Design, design_of, whitener
from derive.solver.maximise import maximise
from derive.solver.newton import Array
from derive.solver.problem import Problem
from derive.solver.sample import Sample, refusing
from derive.solver.single import Single, bounds_of
from derive.solver.starts import inside, own_start

Matrices = list[Array]  # for each of the model's parameters, (coefficients, rows) or None


class Regression(Problem):
    """A parameter with no formula is one coefficient. The others' designs are orthogonalised."""

    def __init__(
        self, module: ModuleType, sample: Sample, formulas: tuple[str, ...], given: dict[int, float]
    ) -> None:
        if sample.missed or sample.table.summarised:
            raise InputError(
                "--formula needs every row's covariates, so no --missed and no summary"
            )
        self.module, self.sample, self.given, self.smooth = module, sample, given, module.SMOOTH
        self.designs: dict[int, Design] = {}
        for text in formulas:
            design = design_of(text, module.PARAMETERS, sample.table)
            if self.designs.setdefault(design.parameter, design) is not design:
                raise InputError(f"{module.PARAMETERS[design.parameter]} has two formulas")
        ((self.rows, self.counts),) = sample.row_sets(module)
        self.seen = slice(None) if sample.counts.all() else sample.counts > 0
        self.limits = bounds_of(module, sample)
        self.names, self.blocks, bounds = [], [], []
        for k, name in enumerate(module.PARAMETERS):
            names = self.designs[k].names if k in self.designs else [name]
            self.blocks.append(slice(len(self.names), len(self.names) + len(names)))
            self.names += names
            bounds += [
                (-np.inf, np.inf) if k in self.designs else (self.limits[0][k], self.limits[1][k])
            ] * len(names)
        self.lower, self.upper = np.array(bounds).T
        self.basis = np.eye(len(self.names))
        for k, design in self.designs.items():
            self.basis[self.blocks[k], self.blocks[k]] = whitener(
                design.matrix[self.seen], design.names
            )
        self.matrices = self.at_rows(self.seen)

    def whitened(self, matrices: dict[int, Array]) -> Matrices:
        return [
            self.basis[block, block].T @ matrices[k].T if k in matrices else None
            for k, block in enumerate(self.blocks)
        ]

    def at_rows(self, rows: Array) -> Matrices:
        return self.whitened({k: design.matrix[rows] for k, design in self.designs.items()})

    @np.errstate(all="ignore")
    def parameters(
        self, theta: Array, matrices: Matrices
    ) -> tuple[Array, list[Array], list[Array]]:
        """The model's parameters on each row, and two derivatives in their linear predictors."""
        values = np.empty((len(matrices), next(m.shape[1] for m in matrices if m is not None)))
        slopes, bends = [None] * len(matrices), [None] * len(matrices)
        for k, (block, matrix) in enumerate(zip(self.blocks, matrices)):
            values[k] = theta[block] if matrix is None else theta[block] @ matrix
            if matrix is not None and self.designs[k].link == "log":
                slopes[k] = bends[k] = np.exp(values[k], out=values[k])
            elif matrix is not None and self.designs[k].link:
                values[k], slopes[k], bends[k] = self.designs[k].chart.at(values[k])
        return values.T, slopes, bends

    def jacobians(self, theta: Array, matrices: Matrices) -> tuple[Array, Array]:
        """Each row's parameters, and their derivatives in theta: (rows, p) and (rows, p, q)."""
        values, slopes, _ = self.parameters(theta, matrices)
        jacobian = np.zeros((*values.shape, len(theta)))
        for k, (block, matrix, slope) in enumerate(zip(self.blocks, matrices, slopes)):
            jacobian[:, k, block] = (
                1.0 if matrix is None else (matrix * (1.0 if slope is None else slope)).T
            )
        return values, jacobian

    def _sandwiched(self, entry: Array, matrices: Matrices) -> Array:
        """The sum over rows of X' W X, where entry(j, k) is W's (j, k) on every row."""
        total = np.empty((len(self.names),) * 2)
        for j, k in zip(*np.triu_indices(len(matrices))):
            left, right, weight = matrices[j], matrices[k], entry(j, k)
            if left is None or right is None:
                other = right if left is None else left
                part = weight.sum() if other is None else other @ weight
                part = np.reshape(part, (1, -1) if left is None else (-1, 1))
            else:
                part = sum((left[:, r] * weight[r]) @ right[:, r].T for r in _chunks(len(weight)))
            total[self.blocks[j], self.blocks[k]], total[self.blocks[k], self.blocks[j]] = (
                part,
                np.transpose(part),
            )
        return total

    @np.errstate(all="ignore")
    def evaluate(self, theta: Array) -> tuple[Array, Array, Array]:
        values, slopes, bends = self.parameters(theta, self.matrices)
        loglik, score, hessian = self.module.contributions(values, self.rows)
        weight = None if self.sample.weights is None else self.counts

        def entry(j: int, k: int) -> Array:
            chained = _times(hessian[:, j, k], slopes[j], slopes[k])
            return _times(
                chained + score[:, j] * bends[j] if j == k and bends[j] is not None else chained,
                weight,
            )

        pulls = [_times(score[:, k], slope, weight) for k, slope in enumerate(slopes)]
        gradient = np.hstack(
            [pull.sum() if m is None else m @ pull for m, pull in zip(self.matrices, pulls)]
        )
        lower, upper = np.array(self.module.BOUNDS).T
        allowed = all(
            lower[k] <= values[:, k].min() and values[:, k].max() <= upper[k] for k in self.designs
        )
        return (
            _times(loglik, weight).sum() if allowed else np.float64(np.nan),
            gradient,
            self._sandwiched(entry, self.matrices),
        )

    def projected(self, values: Array, matrices: Matrices) -> Array:
        """The coefficients whose parameters lie nearest to `values`, one row of them or many."""
        theta = []
        for k, matrix in enumerate(matrices):
            if matrix is None:
                theta.append([np.mean(values[..., k])])
            else:
                target = np.broadcast_to(
                    self.designs[k].chart.free(values[..., k]), matrix.shape[1]
                )
                theta.append(np.linalg.lstsq(matrix @ matrix.T, matrix @ np.nan_to_num(target))[0])
        return np.concatenate(theta)

    def starts(self) -> Iterator[list[Array]]:
        own = own_start(self.module, self.sample)
        own[list(self.given)] = list(self.given.values())
        own = inside(own, *self.limits)
        with np.errstate(all="ignore"):
            if np.isfinite(own).all():
                yield [self.projected(own, self.matrices)]
            pooled = Single(self.module, self.sample, self.given)
            try:
                values = maximise(pooled).theta
            except NoEstimateError:
                values = next(pooled.starts())[0]
            yield [self.projected(inside(values, *self.limits), self.matrices)]

    @cached_property
    def covariates(self) -> Array:
        frames = [design.frame for design in self.designs.values()]
        return frames[0].assign(**{name: frame[name] for frame in frames[1:] for name in frame})

    @cached_property
    def cells(self) -> Array:
        """For each row, the number of its combination of covariates."""
        if not len(self.covariates.columns):
            return np.zeros(len(self.sample), dtype=int)
        return (
            self.covariates.groupby(list(self.covariates), sort=False, observed=True)
            .ngroup()
            .to_numpy()
        )

    @cached_property
    def first_rows(self) -> Array:
        return np.unique(self.cells, return_index=True)[1]

    @cached_property
    def tables(self) -> list[Frequencies] | None:
        return tables_of(self.sample, self.cells)

    def information(self, theta: Array) -> Array:
        sample, labels = self.sample, self.cells
        if self.tables:
            sample, labels = completed(sample, self.tables, self.first_rows)
        matrices = self.at_rows(self.first_rows)
        values, slopes, _ = self.parameters(theta, matrices)
        each = refusing(
            self.module.information, values, replace(sample, missed=()).prepare(self.module, labels)
        )
        each[np.bincount(labels, sample.counts) == 0] = 0.0
        return self._sandwiched(lambda j, k: _times(each[:, j, k], slopes[j], slopes[k]), matrices)

    def outer_scores(self, theta: Array) -> Array:
        values, slopes, _ = self.parameters(theta, self.matrices)
        score = self.module.contributions(values, self.rows)[1]
        return self._sandwiched(
            lambda j, k: _times(score[:, j] * score[:, k], slopes[j], slopes[k], self.counts),
            self.matrices,
        )


def _times(values: Array, *factors: Array) -> Array:
    for factor in factors:
        values = values if factor is None else values * factor
    return values


def _chunks(size: int) -> Iterator[slice]:
    return (slice(first, first + 8192) for first in range(0, size, 8192))
