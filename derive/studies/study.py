"""Running a seeded study in parts, here or on an executor, and summing it up."""

import json
import re
from collections import Counter
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from types import ModuleType
from typing import Any

import numpy as np

from derive.errors import InputError, NoEstimateError
from derive.progress import progress
from derive.solver import views
from derive.solver.intervals import wald_ends
from derive.solver.newton import Array
from derive.solver.options import Options
from derive.solver.portable import module_from, reference_to
from derive.solver.result import plain
from derive.studies.batch import Batch
from derive.studies.designs import Design

ROWS_IN_A_PART = 500_000
SAMPLES_IN_A_PART = 1000
MOST_SAMPLES = 10_000_000
MOST_ROWS = 20_000_000


@dataclass(frozen=True, eq=False, repr=False)
class Study:
    """`summary` is by parameter, over the samples that have an estimate; `failures` counts the
    rest.

    `estimates` and `se` hold every sample's, with NaN for a failure.
    """

    model: str
    how: str
    samples: int
    seed: int
    level: float
    summary: dict[str, dict[str, float]]
    failures: dict[str, int]
    estimates: dict[str, Array]
    se: dict[str, Array]

    @property
    def failed(self) -> int:
        return sum(self.failures.values())

    def to_dict(self) -> dict[str, Any]:
        keys = "model", "how", "samples", "seed", "level", "summary", "failed", "failures"
        return dict(plain({key: getattr(self, key) for key in keys}))

    def to_json(self) -> str:
        return json.dumps(self.to_dict(), indent=2, allow_nan=False)

    def _blocks(self) -> list[views.Block]:
        head = f"{self.model}: {self.samples} samples {self.how}, seed {self.seed}"
        head += f"; {self.failed} failed"
        rows = [
            {"parameter": name, **{k: float(f"{v:.4g}") for k, v in row.items()}}
            for name, row in self.summary.items()
        ]
        causes = [f"{count} failed: {cause}" for cause, count in self.failures.items()]
        return [views.shown(head), views.records(rows, None), *map(views.shown, causes[:5])]

    def __repr__(self) -> str:
        return views.as_text(self._blocks())

    def _repr_html_(self) -> str:
        return views.as_html(self._blocks())


def _part(
    reference: str, design: Design, options: Options, seed: int, number: int, count: int
) -> Batch:
    return design.refits(
        module_from(reference), np.random.default_rng([seed, number]), count, options
    )


def _summary(
    true: float, values: Array, se: Array, bounds: tuple[float, float], level: float
) -> dict[str, float]:
    low, high = wald_ends(values, se, np.array(bounds[0]), np.array(bounds[1]), level)
    ends, known = np.quantile(values, [(1 - level) / 2, (1 + level) / 2]), np.isfinite(se)
    figures = {
        "true": true,
        "bias": values.mean() - true,
        "bias_error": values.std() / np.sqrt(max(len(values) - 1, 1)),  # Monte Carlo's
        "sd": values.std(ddof=1) if len(values) > 1 else np.nan,
        "mean_se": se[known].mean() if known.any() else np.nan,
        "coverage": ((low <= true) & (true <= high))[known].mean() if known.any() else np.nan,
        "lower": ends[0],
        "upper": ends[1],
    }
    return {name: float(value) for name, value in figures.items()}


def run_study(
    module: ModuleType,
    design: Design,
    how: str,
    true: dict[str, float],
    bounds: dict[str, tuple[float, float]],
    options: Options,
    samples: int,
    seed: int,
    executor: Executor | None,
) -> Study:
    """The parts, and the seed of each, depend on the study alone and not on who runs them."""
    if (
        not (isinstance(samples, int | np.integer) and 0 < samples <= MOST_SAMPLES)
        or design.rows > MOST_ROWS
    ):
        raise InputError(
            f"a study has from 1 to {MOST_SAMPLES} samples, each of at most {MOST_ROWS} rows"
        )
    if not isinstance(seed, int | np.integer) or seed < 0:
        raise InputError(f"the seed is a whole number from 0, not {seed!r}")
    step = int(np.clip(ROWS_IN_A_PART // design.rows, 1, SAMPLES_IN_A_PART))
    options = replace(options, profile=False, column={})
    jobs = [
        (reference_to(module), design, options, seed, k, min(step, samples - first))
        for k, first in enumerate(range(0, samples, step))
    ]
    if executor is None:
        parts = [_part(*job) for job in progress(jobs, "simulating")]
    else:
        parts = [
            future.result()
            for future in progress([executor.submit(_part, *job) for job in jobs], "simulating")
        ]
    estimates, se = (
        {
            name: np.concatenate(
                [getattr(part, key).get(name, np.full(len(part), np.nan)) for part in parts]
            )
            for name in true
        }
        for key in ("estimates", "se")
    )
    fitted = np.isfinite(np.concatenate([part.loglik for part in parts]))
    messages = np.concatenate([np.array(part.messages, dtype=object) for part in parts])[~fitted]
    failures = Counter(re.sub(r" \(to .*?\)|^no estimate: ", "", message) for message in messages)
    if not fitted.any():
        raise NoEstimateError(f"no sample has an estimate: {failures.most_common(1)[0][0]}")
    summary = {
        name: _summary(
            value, estimates[name][fitted], se[name][fitted], bounds[name], options.level
        )
        for name, value in true.items()
        if name not in options.fix
    }
    return Study(
        module.NAME,
        how,
        samples,
        seed,
        options.level,
        summary,
        dict(failures.most_common()),
        estimates,
        se,
    )
