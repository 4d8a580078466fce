"""Starting values: the model's own, then a seeded search among values on the data's scale."""

from collections.abc import Iterator
from types import ModuleType

import numpy as np

from derive.solver.newton import Array
from derive.solver.sample import Sample

SEARCHED_ROWS = 150
STARTING_ROWS = 3000  # enough for a start, which Newton then refines
CANDIDATES = 1500


def inside(theta: Array, lower: Array, upper: Array) -> Array:
    """Values strictly within their bounds; NaN stays NaN."""
    with np.errstate(invalid="ignore"):
        near = np.minimum(np.where(np.isfinite(lower), abs(lower), abs(upper)), upper - lower)
        margin = np.where(near > 0, 0.02 * near, 0.02 * np.minimum(upper - lower, 50.0))
        return np.where(
            theta <= lower, lower + margin, np.where(theta >= upper, upper - margin, theta)
        )


def own_start(module: ModuleType, sample: Sample, labels: Array = None) -> Array:
    return module.start({**sample.typical(), **sample.constants}, sample.weights, labels)


def _scales(sample: Sample) -> Array:
    values, columns = [0.0, 0.1, 0.5, 1.0, 2.0, 5.0, -1.0], list(sample.typical().values())
    for column in columns:
        column = column[np.isfinite(column)]
        for series in (column, np.log(column[column > 0])):
            if len(series) > 1 and (spread := series.std()) > 0:
                mean = series.mean()
                values += [mean, spread, 0.3 * spread, spread**2, 1 / spread, 1 / (mean or 1)]
                values += [*np.quantile(series, [0.2, 0.5, 0.8]), (mean / spread) ** 2]
                values += [series.min() - spread / 10, series.max() + spread / 10, series.min() / 2]
    return np.array(values)


def searched(
    module: ModuleType, sample: Sample, lower: Array, upper: Array, own: Array
) -> list[Array]:
    """The best of many random combinations, each then improved one parameter at a time."""
    rng, scales = np.random.default_rng(0), _scales(sample)
    choices = []
    for low, high, given in zip(lower, upper, own):
        pool = np.concatenate([scales, *(e + s * abs(scales) for e, s in ((low, 1), (high, -1)))])
        if np.isfinite(high - low):
            pool = np.append(pool, low + (high - low) * np.linspace(0.1, 0.9, 17))
        pool = pool[(pool > low) & (pool < high)]
        choices.append(np.array([given]) if np.isfinite(given) else pool)
    few = sample.thinned(SEARCHED_ROWS)
    data = few.prepare(module)

    def heights(points: Array) -> Array:
        values = module.loglik(points, data)
        return np.where(np.isfinite(values), values, -np.inf)

    count = CANDIDATES if module.QUICK else 40
    points = np.stack([rng.choice(pool, count) for pool in choices], axis=-1)
    starts = {}
    for point in points[np.argsort(-heights(points), kind="stable")[: 2 + len(own)]]:
        starts[tuple(point)] = point
        for k in [*range(len(own))] * 2 * module.QUICK:
            line = np.repeat(point[None], len(choices[k]), axis=0)
            line[:, k] = choices[k]
            point = line[heights(line).argmax()]
        starts[tuple(point)] = point
    return list(starts.values())[1::2] + list(starts.values())[:2:2]


def start_groups(
    module: ModuleType, sample: Sample, lower: Array, upper: Array, given: dict[int, float]
) -> Iterator[list[Array]]:
    many = len(sample) > 2 * STARTING_ROWS and sample.weights is None and not module.EDGES
    some = (
        sample.take(np.linspace(0, len(sample) - 1, STARTING_ROWS, dtype=int)) if many else sample
    )
    own = own_start(module, some)
    own[list(given)] = list(given.values())
    own = inside(own, lower, upper)
    if np.isfinite(own).all():
        yield [own]
    elif np.isfinite(own).any():
        yield searched(module, sample, lower, upper, own)
    yield searched(module, sample, lower, upper, np.full(len(own), np.nan))
