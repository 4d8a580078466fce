"""The log of Hurwitz's zeta function, with derivatives in both arguments."""

import math
import sys

import numpy as np
from scipy import special

from .arrays import Array, Condition, Outputs, Real
from .selection import as_arrays, computed_where

ZETA_TERMS = 14  # summed one by one; after them, the corrections converge or are negligible
# B(2j) / (2j)! for as many corrections as leave an error below rounding (DLMF 25.6.2).
ZETA_CORRECTIONS = [
    -2.0 * (-1.0) ** j * special.zeta(2.0 * j) / math.tau ** (2 * j) for j in range(1, 10)
]


def zeta_moments(s: Array, a: Array) -> tuple[Array, Array, Array]:
    """The total of (1 + k / a)^-s over k >= 0, and the mean and variance of log(1 + k / a).

    The total is a^s zeta(s, a), which cannot underflow, and is divided by 1 + a so as not to
    overflow. Its tail is by Euler-Maclaurin (DLMF 2.10.1), differentiated in s term by term.
    """
    logs = np.log1p(np.minimum(np.arange(ZETA_TERMS + 1.0)[:, None] / a, sys.float_info.max))
    terms = np.exp(-s * logs) / (1.0 + a)
    last, last_log, end = terms[-1].copy(), logs[-1], a + ZETA_TERMS
    terms[-1] *= 0.5
    # The tail's integral, then the corrections: each with two derivatives of its log, in -s.
    pole = 1.0 / (s - 1.0)
    parts = [(last * end * pole, last_log + pole, pole * pole)]
    rising, slope, curvature = last * s / end, last_log - 1.0 / s, -1.0 / s / s
    for j, coefficient in enumerate(ZETA_CORRECTIONS):
        parts.append((coefficient * rising, slope, curvature))
        for factor in (s + (2 * j + 1), s + (2 * j + 2)):
            rising = rising * (factor / end)
            slope, curvature = slope - 1.0 / factor, curvature - 1.0 / factor / factor
    sizes, slopes, curvatures = map(np.array, zip(*parts))
    terms, logs = np.vstack([terms, sizes]), np.vstack([logs, slopes])
    total = terms.sum(axis=0)
    mean = (terms * logs).sum(axis=0) / total
    spread = (terms * (logs - mean) ** 2).sum(axis=0) + (sizes * curvatures).sum(axis=0)
    return total, mean, spread / total


def zeta_converges(s: Real, a: Real) -> Condition:
    return np.isfinite(s) & np.isfinite(a) & (s > 1.0) & (a > 0.0)


@np.errstate(all="ignore")
def log_zeta(s: Real, a: Real) -> Real:
    """log zeta(s, a), for s > 1 and a > 0."""

    def summed(s: Array, a: Array) -> Outputs:
        return [np.log(zeta_moments(s, a)[0]) + np.log1p(a) - s * np.log(a)]

    s, a = as_arrays(s, a)
    limit = np.where((s > 1.0) & (a == math.inf), -math.inf, math.nan)
    return computed_where(zeta_converges(s, a), summed, (s, a), [limit])[0]


@np.errstate(all="ignore")
def zeta_slopes(s: Real, a: Real) -> Outputs:
    """The derivatives of log zeta(s, a) in s, a, ss, sa and aa."""

    def summed(s: Array, a: Array) -> Outputs:
        """A derivative in a raises s by one (DLMF 25.11.17)."""
        total, mean, variance = zeta_moments(s, a)
        next_total, next_mean, _ = zeta_moments(s + 1.0, a)
        once, twice = next_total / total, zeta_moments(s + 2.0, a)[0] / total
        return (
            -np.log(a) - mean,
            -s * once / a,
            variance,
            -once * (1.0 + s * (mean - next_mean)) / a,
            s * (twice + s * (twice - once * once)) / a / a,
        )

    s, a = as_arrays(s, a)
    return computed_where(zeta_converges(s, a), summed, (s, a), [math.nan] * 5)
