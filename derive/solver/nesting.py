"""The likelihood-ratio test of one fit inside another."""

from typing import Any

import numpy as np
from scipy import special

from derive.errors import InputError
from derive.solver.estimate import Estimate
from derive.solver.problem import Held
from derive.solver.regression import Regression
from derive.solver.single import Single


def _rows(estimate: Estimate) -> list[Any]:
    whole = estimate.whole
    if isinstance(whole, Single | Regression):
        return [whole.sample.counts, *whole.sample.values.values(), *whole.sample.window.values()]
    return [getattr(whole, name) for name in ("rows", "labels", "counts")]


def _by_row(estimate: Estimate, theta: Any) -> Any:
    """The parameters that each row has under `theta`."""
    whole = estimate.whole
    if isinstance(whole, Regression):
        return whole.parameters(theta, whole.matrices)[0]
    return theta[None] if isinstance(whole, Single) else getattr(whole, "maps") @ theta  # noqa: B009


@np.errstate(all="ignore")
def _contains(large: Estimate, small: Estimate) -> bool:
    """Whether the larger model can reproduce the smaller one's fit on every row."""
    wanted, whole = _by_row(small, small.theta), large.whole
    if isinstance(whole, Regression):
        theta = whole.projected(wanted, whole.matrices)
    elif isinstance(whole, Single):
        theta = wanted[0]
    else:
        maps = getattr(whole, "maps")  # noqa: B009
        theta = np.linalg.lstsq(np.vstack(maps), wanted.ravel())[0]
    if isinstance(large.problem, Held):
        theta = large.problem.full(theta[large.problem.free])
    return bool((abs(_by_row(large, theta) - wanted) <= 1e-7 * abs(wanted).max(0)).all())


def likelihood_ratio(first: Estimate, second: Estimate) -> dict[str, float]:
    small, large = sorted((first, second), key=lambda estimate: len(estimate.problem.names))
    ours, theirs = _rows(small), _rows(large)
    if (
        small.model != large.model
        or len(ours) != len(theirs)
        or not all(map(np.array_equal, ours, theirs))
    ):
        raise InputError("a likelihood-ratio test needs two fits of one model to the same rows")
    df = len(large.problem.names) - len(small.problem.names)
    if not (small.solution.maximum and large.solution.maximum):
        raise InputError("a likelihood-ratio test needs two maxima, not approximations")
    if df == 0 or not _contains(large, small):
        raise InputError("the two fits are not nested: neither is a special case of the other")
    statistic = max(2 * (large.solution.loglik - small.solution.loglik), 0.0)
    return {"statistic": statistic, "df": df, "p": float(special.chdtrc(df, statistic))}
