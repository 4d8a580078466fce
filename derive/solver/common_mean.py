"""Fields (1960): normal samples with one mean, each with a covariance of its own."""

from collections.abc import Iterator
from functools import cached_property
from itertools import combinations
from typing import Any

import numpy as np

from derive.catalogue import builtin
from derive.errors import InputError, NoEstimateError
from derive.solver.columns import Roles
from derive.solver.matrix_normal import MatrixNormal
from derive.solver.newton import Array
from derive.solver.options import Options
from derive.solver.problem import Problem, formula, inverse
from derive.tables.table import Table

NAME = "common-mean"


def _structure(kind: str, variates: list[str]) -> tuple[list[str], Array]:
    """A group's covariance parameters, and the matrix that each of them multiplies."""
    size, eye = len(variates), np.eye(len(variates))
    if kind == "equicorrelated" and size > 1:
        return ["var.{}", "cov.{}"], np.array([eye, 1 - eye])
    pairs = [(i, i) for i in range(size)] + list(combinations(range(size), 2)) * (
        kind == "unstructured"
    )
    safe = [name.replace("{", "{{").replace("}", "}}") for name in variates]
    names = [f"var.{{}}.{safe[i]}" if i == j else f"cov.{{}}.{safe[i]}.{safe[j]}" for i, j in pairs]
    return names, np.array(
        [np.maximum(np.outer(eye[i], eye[j]), np.outer(eye[j], eye[i])) for i, j in pairs]
    )


class CommonMean(Problem):
    """The parameters are the mean, then each group's covariance parameters in turn."""

    def __init__(
        self,
        groups: list[str],
        variates: list[str],
        labels: Array,
        rows: Array,
        counts: Array,
        kind: str,
    ) -> None:
        self.groups, self.variates, self.kind = groups, variates, kind
        self.labels, self.rows, self.counts = labels, rows, counts
        self.sizes, size = np.bincount(labels, counts, len(groups)), len(variates)
        if not self.sizes.all():
            raise NoEstimateError(f"no estimate: group {groups[self.sizes.argmin()]} is empty")
        self.means = (
            np.array([np.bincount(labels, counts * c) for c in rows.T]).T / self.sizes[:, None]
        )
        deviations, self.spreads = rows - self.means[labels], np.zeros((len(groups), size, size))
        for i, j in np.ndindex(size, size):
            self.spreads[:, i, j] = (
                np.bincount(labels, counts * deviations[:, i] * deviations[:, j]) / self.sizes
            )
        patterns, self.shapes = _structure(kind, variates)
        self.names = [f"mu.{name}" for name in variates] + [
            p.format(g) for g in groups for p in patterns
        ]
        lowest = [0.0 if pattern.startswith("var") else -np.inf for pattern in patterns]
        self.lower = np.array([-np.inf] * size + lowest * len(groups))
        self.upper = np.full(len(self.names), np.inf)
        # One group's kernel takes the mean, then the upper triangle of its covariance.
        triangle = self.shapes[:, *np.triu_indices(size)].T
        self.maps = np.zeros((len(groups), size + len(triangle), len(self.names)))
        for g, first in enumerate(range(size, len(self.names), len(patterns))):
            self.maps[g, :size, :size], self.maps[g, size:, first : first + len(patterns)] = (
                np.eye(size),
                triangle,
            )
        self.kernel: Any = MatrixNormal
        self.data: Any = self.sizes, self.means, self.spreads
        if size <= 2:
            self.kernel = builtin("generated", NAME if size == 1 else f"{NAME}-2")
            self.data = self.kernel.prepare(
                dict(zip(self.kernel.DATA, rows.T)), counts, samples=labels
            )

    def _joined(self, matrices: Array) -> Array:
        return (self.maps.transpose(0, 2, 1) @ matrices @ self.maps).sum(0)

    def evaluate(self, theta: Array) -> tuple[Array, Array, Array]:
        loglik, score, hessian = self.kernel.evaluate(self.maps @ theta, self.data)
        return loglik.sum(), np.einsum("gi,gij->j", score, self.maps), self._joined(hessian)

    def information(self, theta: Array) -> Array:
        return self._joined(self.kernel.information(self.maps @ theta, self.data))

    def structured(self, spreads: Array) -> Array:
        """Each group's covariance parameters that fit these matrices best."""
        return np.tensordot(spreads, self.shapes, ((1, 2), (1, 2))) / (self.shapes**2).sum((1, 2))

    def about(self, mu: Array) -> Array:
        """The parameters with this mean, and the best covariances for it: (4.3.1)."""
        gaps = self.means - mu
        return np.append(mu, self.structured(self.spreads + gaps[:, :, None] * gaps[:, None, :]))

    def weighted_mean(self, covariances: Array) -> Array:
        """The best mean for these covariance parameters: (4.3.2)."""
        weights = self.sizes[:, None, None] * inverse(
            np.tensordot(covariances.reshape(len(self.groups), -1), self.shapes, 1)
        )
        gaps = self.means - self.means[0]
        return self.means[0] + inverse(weights.sum(0)) @ np.einsum("gij,gj->i", weights, gaps)

    def iterates(self, mu: Array = None) -> Iterator[Array]:
        """Fields' iteration. Each cycle raises the likelihood."""
        mu = self.weighted_mean(self.structured(self.spreads)) if mu is None else mu
        while True:
            yield (theta := self.about(mu))
            mu = self.weighted_mean(theta[len(mu) :])

    def refuse_degenerate(self) -> None:
        spreads = np.tensordot(self.structured(self.spreads), self.shapes, 1)
        for group, size, spread, mean in zip(self.groups, self.sizes, spreads, self.means):
            sd = np.sqrt(spread.diagonal())
            flat = (sd <= 4e-16 * abs(mean)).any()
            if flat or np.linalg.eigvalsh(spread / np.outer(sd, sd))[0] < 1e-12:
                cause = (
                    "too few rows"
                    if size <= len(mean)
                    else "constant data"
                    if flat
                    else "collinear data"
                )
                raise NoEstimateError(
                    f"no estimate: group {group} has {cause}, so the likelihood has no maximum: "
                    f"it grows without limit as that group's covariance collapses"
                )

    def _alone(self, k: int) -> "CommonMean":
        return CommonMean(
            self.groups,
            self.variates[k : k + 1],
            self.labels,
            self.rows[:, k : k + 1],
            self.counts,
            "diagonal",
        )

    @cached_property
    def roots(self) -> list[dict[str, Any]]:
        """With one variate, every real root of the likelihood equation, in ascending order."""
        means, variances = self.means[:, 0], self.spreads[:, 0, 0]

        def slope(mu: Array) -> Array:
            gaps = means - mu[:, None]
            return (self.sizes * gaps / (variances + gaps**2)).sum(1)  # (3.2.2)

        # The equation is a sum of simple fractions, so its roots are a matrix's eigenvalues.
        poles = (
            np.append(means + 1j * np.sqrt(variances), means - 1j * np.sqrt(variances)) - means[0]
        )
        shares = np.tile(self.sizes, 2) / (2 * self.sizes.sum())
        guesses = (
            np.sort(
                np.linalg.eigvals(
                    np.diag(poles) - np.outer(poles * shares, np.ones(len(poles)))
                ).real
            )
            + means[0]
        )
        margin = np.sqrt(variances.min())
        grid = np.unique(
            [means.min() - margin, *(guesses[1:] + guesses[:-1]) / 2, means.max() + margin]
        )
        grid = grid[slope(grid) != 0]
        changes = np.flatnonzero(np.diff(slope(grid) > 0))
        low, high, falling = grid[changes], grid[changes + 1], slope(grid[changes]) > 0
        for _ in range(70):
            middle = (low + high) / 2
            left = (slope(middle) > 0) == falling
            low, high = np.where(left, middle, low), np.where(left, high, middle)
        return [
            {
                "mu": float(mu),
                "loglik": float(self.evaluate(self.about(mu[None]))[0]),
                "kind": "maximum" if peak else "saddle",
            }
            for mu, peak in zip(low, falling)
        ]

    def starts(self) -> Iterator[list[Array]]:
        if len(self.variates) == 1:
            yield [
                self.about(np.array([root["mu"]]))
                for root in self.roots
                if root["kind"] == "maximum"
            ]
            return
        alone = [
            max(self._alone(k).roots, key=lambda root: root["loglik"])["mu"]
            for k in range(len(self.variates))
        ]
        origins = None, np.array(alone), *self.means
        yield [[theta for _, theta in zip(range(20), self.iterates(mu))][-1] for mu in origins]

    def correlations(self, theta: Array) -> dict[str, tuple[float, Array]]:
        """Each correlation, with its gradient."""
        found, module, eye = {}, builtin("generated", f"{NAME}-2"), np.eye(len(theta))
        size, step = len(self.variates), len(self.shapes)
        for first in range(size, len(theta), step):
            for k, shape in enumerate(self.shapes):
                if not shape.diagonal().any():
                    i, j = np.argwhere(shape)[0]
                    at = [
                        first + int(self.shapes[:, i, i].argmax()),
                        first + k,
                        first + int(self.shapes[:, j, j].argmax()),
                    ]
                    value, slope = formula(module, "derived", 1, 0.0, 0.0, *theta[at])
                    found["rho" + self.names[first + k].removeprefix("cov")] = (
                        float(value[0]),
                        slope[0, 2:] @ eye[at],
                    )
        return found


def common_mean_of(table: Table, options: Options) -> CommonMean:
    if options.truncate or options.any_missed or options.formula:
        raise InputError(f"{NAME} takes no --truncate, --missed or --formula")
    roles = Roles(
        table,
        options,
        ["group", "count", *(name for name in options.column if name not in ("group", "count"))],
    )
    if (column := roles.find("group")) is None:
        raise roles.lacking("'group'", "group")
    chosen = {role: name for role, name in roles.chosen.items() if role not in ("group", "count")}
    variates = chosen or {
        name: name for name in table.names if name not in (column, roles.find("count"))
    }
    groups, labels = table.levels(column)
    if len(groups) < 2 or not variates:
        raise InputError(f"{NAME} needs two or more groups, and a column for each variate")
    rows, counts = (
        np.transpose([table.numbers(name, finite=True) for name in variates.values()]),
        roles.counts(),
    )
    problem = CommonMean(
        groups,
        list(variates),
        labels,
        rows,
        np.ones(len(rows)) if counts is None else counts,
        options.covariance,
    )
    problem.refuse_degenerate()
    return problem
