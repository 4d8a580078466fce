"""The ways in which a study's samples are drawn. Each can be sent to another process."""

from dataclasses import dataclass, replace
from types import ModuleType
from typing import Any, Protocol

import numpy as np

from derive.solver.classes import Frequencies, completed
from derive.solver.fitting import fit_sample, fit_table
from derive.solver.newton import Array
from derive.solver.options import Options
from derive.solver.sample import Sample
from derive.studies.batch import Batch, Samples, can_stack, fit_batch
from derive.studies.draws import drawer
from derive.tables.table import Table

SOURCE = "a simulated sample"


class Design(Protocol):
    @property
    def rows(self) -> int:
        """In one sample."""

    def refits(
        self, module: ModuleType, rng: np.random.Generator, count: int, options: Options
    ) -> Batch: ...


def _fitted(
    module: ModuleType, sample: Sample, labels: Array, count: int, options: Options
) -> Batch:
    samples = Samples(module, replace(sample, table=Table(SOURCE, {}), index=None), labels, count)
    stacked = samples if can_stack(module, options) else None
    return fit_batch(
        module,
        range(count),
        stacked,
        lambda k: fit_sample(module, samples.one(k), options),
        options,
    )


def _chances(module: ModuleType, theta: Array, columns: Any) -> Array:
    return np.exp(module.contributions(theta, module.prepare_rows(columns))[0])


@dataclass(frozen=True)
class Observed:
    """Values seen within the limits of `like`, which gives the window, the missed and the
    constants."""

    like: Sample
    theta: Array
    rows: int
    censor: tuple[float, float] | None = None  # beyond these, only the side is known

    def refits(
        self, module: ModuleType, rng: np.random.Generator, count: int, options: Options
    ) -> Batch:
        like, sizes = self.like, np.full(count, self.rows)
        missed = like.missed
        if missed:
            chances = [
                _chances(module, self.theta, {**region, **like.constants})[0]
                for region, _ in missed
            ]
            *counts, sizes = rng.multinomial(
                self.rows, [*chances, max(1 - sum(chances), 0)], count
            ).T
            missed = tuple((region, n.astype(float)) for (region, _), n in zip(missed, counts))
        limits = [like.limits(k) for k in range(len(like.axes))] or module.support(
            like.constants.values()
        )
        points = drawer(module, self.theta, like.constants, np.array(limits, dtype=float))(
            rng, int(sizes.sum())
        )
        values = dict(zip([axis[0] for axis in like.axes] or like.data, points))
        if self.censor:
            (x,), (low, high) = points, self.censor
            values = {
                "lower": np.where(x < low, -np.inf, np.minimum(x, high)),
                "upper": np.where(x > high, np.inf, np.maximum(x, low)),
            }
        sample = replace(like, values=values, weights=None, missed=missed)
        return _fitted(module, sample, np.repeat(np.arange(count), sizes), count, options)


@dataclass(frozen=True)
class Grouped:
    """Counts in the classes of one table."""

    like: Sample
    theta: Array
    size: int
    table: Frequencies

    @property
    def rows(self) -> int:
        return int(self.table.counts.size)

    def refits(
        self, module: ModuleType, rng: np.random.Generator, count: int, options: Options
    ) -> Batch:
        classes = completed(self.like, [self.table], [0])[0]
        chances = _chances(module, self.theta, classes.columns())
        counts = rng.multinomial(self.size, chances / chances.sum(), count).ravel().astype(float)
        sample = replace(classes.take(np.tile(np.arange(self.rows), count)), weights=counts)
        return _fitted(module, sample, np.repeat(np.arange(count), self.rows), count, options)


@dataclass(frozen=True)
class Resampled:
    """The observations themselves, drawn with replacement: for censoring or covariates not
    modelled."""

    sample: Sample

    @property
    def rows(self) -> int:
        return len(self.sample)

    def refits(
        self, module: ModuleType, rng: np.random.Generator, count: int, options: Options
    ) -> Batch:
        sample, options = self.sample, replace(options, overlapping=True)
        weights = np.append(sample.counts, [n for _, n in sample.missed])
        drawn = rng.multinomial(round(weights.sum()), weights / weights.sum(), count).astype(float)
        if options.formula:
            return fit_batch(
                module,
                range(count),
                None,
                lambda k: fit_sample(module, replace(sample, weights=drawn[k]), options),
                options,
            )
        labels, rows = np.nonzero(drawn[:, : self.rows])
        missed = tuple(
            (region, n) for (region, _), n in zip(sample.missed, drawn[:, self.rows :].T)
        )
        return _fitted(
            module,
            replace(sample.take(rows), weights=drawn[labels, rows], missed=missed),
            labels,
            count,
            options,
        )


@dataclass(frozen=True)
class Groups:
    """Normal groups with a common mean."""

    sizes: dict[str, int]
    variates: list[str]
    mean: Array
    covariances: Array

    @property
    def rows(self) -> int:
        return sum(self.sizes.values())

    def refits(
        self, module: ModuleType, rng: np.random.Generator, count: int, options: Options
    ) -> Batch:
        pairs = zip(self.sizes.values(), self.covariances)
        values = np.hstack(
            [rng.multivariate_normal(self.mean, c, (count, n), method="cholesky") for n, c in pairs]
        )
        groups = np.repeat(list(self.sizes), list(self.sizes.values())).astype(object)
        tables = [
            Table(SOURCE, {"group": groups, **dict(zip(self.variates, rows.T))}) for rows in values
        ]
        return fit_batch(
            module, range(count), None, lambda k: fit_table(module, tables[k], options), options
        )
