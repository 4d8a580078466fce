"""The log of the regularised incomplete beta function, with derivatives in both shapes.

In the log odds t of x, the integrand of DLMF 8.17.1 is x^a (1 - x)^b, which is log-concave.
Both tails are integrated, and I is the lower one's share. That needs neither the beta function
nor differences of digammas, which lose digits when a shape is large.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import special

from .arrays import Array, Condition, Integers, Outputs, Real
from .log_concave import ConcaveNodes
from .selection import as_arrays, computed_where

SMALLEST_BETA_TAIL = 1e-20  # below it, SciPy's tail begins to lose digits, and later underflows
WIDEST_LOG_ODDS = 700.0  # within it, x and 1 - x are both normal floats
LARGEST_SCIPY_SHAPE = 500.0  # with both shapes beyond it, SciPy 1.13 loses digits


def log_share_change(t: Array, u: Array) -> Array:
    """log x(t + u) - log x(t), where x is the logistic function."""
    share, rest = special.expit(t), special.expit(-t)
    near = rest * np.expm1(-u)
    change = -np.log1p(near)
    far = ~((near > -0.5) & (u > -WIDEST_LOG_ODDS) & (np.minimum(share, rest) > 0.0))
    if far.any():
        low, high = (np.broadcast_to(special.log_expit(s), u.shape)[far] for s in (t, -t))
        change[far] = -np.logaddexp(low, high - u[far])
    return change


class BetaTail(NamedTuple):
    """The integral over t < w. Its moments are of log x and log(1 - x), less their values at w."""

    log_mass: Array  # relative to the integrand at its mode
    hazard: Array  # the integrand at w, over the integral
    mean_a: Array
    mean_b: Array
    variance_a: Array
    covariance: Array
    variance_b: Array
    shortfall: Array  # the mean of x(w) - x


def beta_tail(a: Array, b: Array, w: Array) -> BetaTail:
    """The lower tail, by quadrature."""
    mode = np.log(a) - np.log(b)
    peak = np.minimum(w, mode)

    def changes(u: Array, t: Array) -> tuple[Array, Array]:
        return log_share_change(t, u), log_share_change(-t, -u)

    def fall(u: Array, row: Integers) -> Array:
        of_a, of_b = changes(u, peak[row])
        return -a[row] * of_a - b[row] * of_b

    # The integrand bends where a (1 - x) or b x passes one, and the moments also at the peak.
    bend = np.log(np.maximum(a, 1.0)) - np.log(np.maximum(b, 1.0))
    nodes = ConcaveNodes(fall, -math.inf, w - peak, [bend - peak, np.zeros_like(peak)])
    of_a, of_b = changes(nodes.u, peak[nodes.row])
    mass = nodes.weigh(np.exp(a[nodes.row] * of_a + b[nodes.row] * of_b))
    (mean_a, in_a), (mean_b, in_b) = nodes.centred(of_a), nodes.centred(of_b)
    end_a, end_b = changes(w - mode, mode)
    height, past = a * end_a + b * end_b, w > mode
    end_a, end_b = np.where(past, end_a, 0.0), np.where(past, end_b, 0.0)
    return BetaTail(
        np.log(mass) + np.where(past, 0.0, height),
        np.exp(np.where(past, height, 0.0)) / mass,
        mean_a - end_a,
        mean_b - end_b,
        nodes.mean(in_a * in_a),
        nodes.mean(in_a * in_b),
        nodes.mean(in_b * in_b),
        -special.expit(w) * nodes.mean(np.expm1(of_a - end_a[nodes.row])),
    )


def beta_tail_moments(a: Array, b: Array, w: Array) -> Outputs:
    """log I, then its derivatives in a, b, w, aa, ab, aw, bb, bw and ww."""
    lower, upper = beta_tail(a, b, w), beta_tail(b, a, -w)  # DLMF 8.17.4
    log_odds = lower.log_mass - upper.log_mass
    share, rest = special.expit(log_odds), special.expit(-log_odds)
    gap_a, gap_b = lower.mean_a - upper.mean_b, lower.mean_b - upper.mean_a
    by_a, by_b = rest * gap_a, rest * gap_b
    return (
        special.log_expit(log_odds),
        by_a,
        by_b,
        lower.hazard,
        rest * (lower.variance_a - upper.variance_b) - share * by_a * gap_a,
        rest * (lower.covariance - upper.covariance) - share * by_a * gap_b,
        -lower.hazard * lower.mean_a,
        rest * (lower.variance_b - upper.variance_a) - share * by_b * gap_b,
        -lower.hazard * lower.mean_b,
        -lower.hazard * (a + b) * lower.shortfall,
    )


def are_beta_shapes(a: Real, b: Real) -> Condition:
    return np.isfinite(a + b) & (a > 0.0) & (b > 0.0)


@np.errstate(all="ignore")
def log_beta_tail(a: Real, b: Real, w: Real) -> Real:
    """log I(a, b) at the log odds w: SciPy's, where that keeps its digits."""
    a, b, w = as_arrays(a, b, w)
    valid, left = are_beta_shapes(a, b), np.less(w, 0.0)
    # SciPy is given the smaller of x and 1 - x, which is the one that has all its digits.
    at = np.where(left, a, b), np.where(left, b, a), special.expit(-np.abs(w))
    near, far = special.betainc(*at), special.betaincc(*at)
    lower, upper = np.where(left, near, far), np.where(left, far, near)
    value = np.where(valid, np.where(lower < 0.5, np.log(lower), np.log1p(-upper)), math.nan)
    serves = (lower > SMALLEST_BETA_TAIL) & (np.abs(w) < WIDEST_LOG_ODDS)
    serves &= np.minimum(a, b) < LARGEST_SCIPY_SHAPE
    rest = valid & np.isfinite(w) & ~serves
    return computed_where(rest, beta_tail_moments, (a, b, w), [value])[0]


@np.errstate(all="ignore")
def beta_tail_slopes(a: Real, b: Real, w: Real) -> Outputs:
    """The derivatives of log I(a, b) at the log odds w, in a, b, w, aa, ab, aw, bb, bw and ww."""
    a, b, w = as_arrays(a, b, w)
    valid = are_beta_shapes(a, b)
    limit = np.where(valid & (w == math.inf), 0.0, math.nan)
    return computed_where(valid & np.isfinite(w), beta_tail_moments, (a, b, w), [limit] * 10)[1:]
