"""Running a seeded study in parts, here or on an executor, and summing it up."""

import re
from collections import Counter
from collections.abc import Mapping
from concurrent.futures import Executor
from dataclasses import replace

import numpy as np

from derive.arrays import Array
from derive.errors import InputError, NoEstimateError
from derive.progress import progress
from derive.results.batch import Batch
from derive.results.study import Study as Study  # pickles of format 1 look for it here
from derive.solver.inference.intervals import wald_ends
from derive.studies.plans import Plan

ROWS_IN_A_PART = 500_000
SAMPLES_IN_A_PART = 1000
MOST_SAMPLES = 10_000_000
MOST_ROWS = 20_000_000
_PARTICULARS = re.compile(r" \(to .*?\)|^no estimate: ")  # without them, like failures count alike


def _part(plan: Plan, seed: int, number: int, count: int) -> Batch:
    rng, options = np.random.default_rng([seed, number]), replace(plan.options, column={})
    return plan.scheme.refits(plan.likelihood, rng, count, options)


def _parts(plan: Plan, samples: int, seed: int, executor: Executor | None) -> list[Batch]:
    """The parts, and the seed of each, depend on the study alone and not on who runs them."""
    step = int(np.clip(ROWS_IN_A_PART // plan.scheme.rows, 1, SAMPLES_IN_A_PART))
    counts = list(enumerate(min(step, samples - first) for first in range(0, samples, step)))
    if executor is None:
        return [_part(plan, seed, k, count) for k, count in progress(counts, "simulating")]
    futures = [executor.submit(_part, plan, seed, k, count) for k, count in counts]
    return [future.result() for future in progress(futures, "simulating")]


def _summary(
    true: float, values: Array, se: Array, bounds: tuple[float, float], level: float
) -> dict[str, float]:
    low, high = wald_ends(values, se, *bounds, level)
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


def run_study(plan: Plan, samples: int, seed: int, executor: Executor | None) -> Study:
    whole = isinstance(samples, int | np.integer) and not isinstance(samples, bool)
    if not (whole and 0 < samples <= MOST_SAMPLES):
        raise InputError(
            f"a study has a whole number of samples, from 1 to {MOST_SAMPLES}, not {samples!r}"
        )
    if plan.scheme.rows > MOST_ROWS:
        raise InputError(f"each sample of a study has at most {MOST_ROWS} rows")
    if executor is not None and not hasattr(executor, "submit"):
        raise InputError(f"executor is one of concurrent.futures, or Dask's, not {executor!r}")
    if not isinstance(seed, int | np.integer) or seed < 0:
        raise InputError(f"the seed is a whole number from 0, not {seed!r}")
    parts, level = _parts(plan, samples, seed, executor), plan.options.level

    def joined(name: str, by_part: list[Mapping[str, Array]]) -> Array:
        return np.concatenate(
            [own.get(name, np.full(len(part), np.nan)) for part, own in zip(parts, by_part)]
        )

    estimates = {name: joined(name, [part.estimates for part in parts]) for name in plan.true}
    se = {name: joined(name, [part.se for part in parts]) for name in plan.true}
    fitted = np.isfinite(np.concatenate([part.loglik for part in parts]))
    messages = (message for part in parts for message in part.messages)
    failures = Counter(_PARTICULARS.sub("", text) for text, ok in zip(messages, fitted) if not ok)
    if not fitted.any():
        raise NoEstimateError(f"no sample has an estimate: {failures.most_common(1)[0][0]}")
    summary = {
        name: _summary(value, estimates[name][fitted], se[name][fitted], plan.bounds[name], level)
        for name, value in plan.true.items()
        if name not in plan.options.fix
    }
    causes = dict(failures.most_common())
    return Study(
        plan.likelihood.name, plan.how, samples, seed, level, summary, causes, estimates, se
    )
