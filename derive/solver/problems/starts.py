"""Starting values for one sample: the model's own, then a seeded search on the data's scale."""

from collections.abc import Iterator, Mapping

import numpy as np

from derive.arrays import Array, Integers
from derive.solver.likelihood import Likelihood
from derive.solver.options import Options
from derive.solver.sample.rows import Sample

SEARCHED_ROWS = 150
STARTING_ROWS = 3000  # enough for a start, which Newton then refines
CANDIDATES = 1500
SLOW_CANDIDATES = 40  # where each costs a quadrature

Given = Mapping[int, float]  # the user's values, by place among the model's parameters


def given_values(likelihood: Likelihood, options: Options) -> Given:
    values = {**options.start, **options.fix}
    return {k: values[name] for k, name in enumerate(likelihood.parameters) if name in values}


@np.errstate(invalid="ignore")
def inside(theta: Array, lower: Array, upper: Array) -> Array:
    """Values strictly within their bounds; NaN stays NaN."""
    near = np.minimum(np.where(np.isfinite(lower), abs(lower), abs(upper)), upper - lower)
    margin = np.where(near > 0, 0.02 * near, 0.02 * np.minimum(upper - lower, 50.0))
    return np.where(theta <= lower, lower + margin, np.where(theta >= upper, upper - margin, theta))


def own_start(
    likelihood: Likelihood, sample: Sample, given: Given, labels: Integers | None = None
) -> Array:
    """The user's values, else the model's, else NaN. With `labels`, a row for each sample."""
    start = likelihood.start({**sample.typical(), **sample.constants}, sample.weights, labels)
    start[..., list(given)] = list(given.values())
    return start


def _scales(sample: Sample) -> Array:
    values = [0.0, 0.1, 0.5, 1.0, 2.0, 5.0, -1.0]
    for column in sample.typical().values():
        column = column[np.isfinite(column)]
        for series in (column, np.log(column[column > 0])):
            if len(series) > 1 and (spread := series.std()) > 0:
                mean = series.mean()
                values += [mean, spread, 0.3 * spread, spread**2, 1 / spread, 1 / (mean or 1)]
                values += [*np.quantile(series, [0.2, 0.5, 0.8]), (mean / spread) ** 2]
                values += [series.min() - spread / 10, series.max() + spread / 10, series.min() / 2]
    return np.array(values)


def _choices(scales: Array, low: float, high: float) -> Array:
    """The values to try for one parameter."""
    pool = np.concatenate([scales, low + abs(scales), high - abs(scales)])
    if np.isfinite(high - low):
        pool = np.append(pool, low + (high - low) * np.linspace(0.1, 0.9, 17))
    return pool[(pool > low) & (pool < high)]


def searched(
    likelihood: Likelihood, sample: Sample, lower: Array, upper: Array, own: Array
) -> list[Array]:
    """The best of many random combinations, each then improved one parameter at a time."""
    rng, scales = np.random.default_rng(0), _scales(sample)
    choices = [
        np.array([given]) if np.isfinite(given) else _choices(scales, low, high)
        for low, high, given in zip(lower, upper, own)
    ]
    data = sample.thinned(SEARCHED_ROWS).prepare(likelihood)

    def heights(points: Array) -> Array:
        values = likelihood.loglik(points, data)
        return np.where(np.isfinite(values), values, -np.inf)

    count, sweeps = (CANDIDATES, 2) if likelihood.is_quick else (SLOW_CANDIDATES, 0)
    points = np.stack([rng.choice(pool, count) for pool in choices], axis=-1)
    starts = {}
    for point in points[np.argsort(-heights(points), kind="stable")[: 2 + len(own)]]:
        starts[tuple(point)] = point
        for _, k in np.ndindex(sweeps, len(own)):
            line = np.repeat(point[None], len(choices[k]), axis=0)
            line[:, k] = choices[k]
            point = line[heights(line).argmax()]
        starts[tuple(point)] = point
    found = list(starts.values())
    return found[1::2] + found[:1]


def start_groups(
    likelihood: Likelihood, sample: Sample, lower: Array, upper: Array, given: Given
) -> Iterator[list[Array]]:
    some = sample
    if len(sample) > 2 * STARTING_ROWS and sample.weights is None and not likelihood.support_ends:
        some = sample.take(np.linspace(0, len(sample) - 1, STARTING_ROWS, dtype=np.intp))
    own = inside(own_start(likelihood, some, given), lower, upper)
    if np.isfinite(own).all():
        yield [own]
    elif np.isfinite(own).any():
        yield searched(likelihood, sample, lower, upper, own)
    yield searched(likelihood, sample, lower, upper, np.full(len(own), np.nan))
