"""The log of the upper incomplete gamma function, for any real order.

Gamma(a, exp(v)) is the integral of exp(a t - exp(t)) over t > v (DLMF 8.2.2). Unlike the series,
that has no poles to cancel where a is zero or a negative whole number.
"""

import math

import numpy as np
from scipy import special

from .arrays import Array, Condition, Integers, Outputs, Real
from .log_concave import ConcaveNodes
from .selection import as_arrays, computed_where

SMALLEST_REGULARISED_ORDER = 1e-3  # below it, log Gamma(a) and log Q(a, x) begin to cancel
SMALLEST_REGULARISED_TAIL = 1e-20  # below it, SciPy's Q(a, x) begins to lose digits
WIDEST_LOG = 708.0  # within it on either side, exp(v) is a normal float
HEAVY_ORDER = -3.0  # between it and zero, exp(t) has much of its mean beyond the last node


def upper_gamma_moments(a: Array, v: Array) -> Outputs:
    """log Gamma(a, exp(v)), then its derivatives in a, v, aa, av and vv, by quadrature."""
    x = np.exp(v)
    peak = np.fmax(v, np.log(a))
    top, start = np.maximum(x, a), v - peak

    def growth(u: Array, row: Integers) -> Array:
        """exp(peak + u) - exp(peak), of which the second may have underflowed."""
        return np.where(u < 1.0, top[row] * np.expm1(u), np.exp(peak[row] + u) - top[row])

    def fall(u: Array, row: Integers) -> Array:
        return growth(u, row) - a[row] * u

    nodes = ConcaveNodes(fall, start, math.inf, [-peak])
    grown = growth(nodes.u, nodes.row)
    mass = nodes.weigh(np.exp(a[nodes.row] * nodes.u - grown))
    mean, departure = nodes.centred(nodes.u)
    hazard = np.exp(-fall(start, np.arange(a.size))) / mass
    return (
        a * peak - top + np.log(mass),
        peak + mean,
        -hazard,
        nodes.mean(departure * departure),
        np.where(hazard == 0.0, 0.0, hazard * (mean - start)),
        -hazard * (nodes.mean(grown) + (top - x)),
    )


def upper_gamma_converges(a: Real, v: Real) -> Condition:
    """Whether the integral is finite, and exp(v) is a float."""
    return np.isfinite(a) & (np.exp(v) < math.inf) & ((v > -math.inf) | (a > 0.0))


@np.errstate(all="ignore")
def log_upper_gamma(a: Real, v: Real) -> Real:
    """log Gamma(a, exp(v)): from SciPy's regularised tail where that serves."""
    a, v = as_arrays(a, v)
    tail, converges = special.gammaincc(a, np.exp(v)), upper_gamma_converges(a, v)
    serves = (a > SMALLEST_REGULARISED_ORDER) & (tail > SMALLEST_REGULARISED_TAIL)
    serves &= v > -WIDEST_LOG
    limit = np.where(np.isfinite(a), -v * math.inf, math.nan)
    known = np.where(converges, special.gammaln(a) + np.log(tail), limit)
    return computed_where(converges & ~serves, upper_gamma_moments, (a, v), [known])[0]


@np.errstate(all="ignore")
def upper_gamma_slopes(a: Real, v: Real) -> Outputs:
    """The derivatives of log Gamma(a, exp(v)) in a, v, aa, av and vv."""
    a, v = as_arrays(a, v)
    beyond = np.isfinite(a) & (v > 0.0)
    limits = [np.where(beyond, c, math.nan) for c in (-math.inf, v, -math.inf, 0.0, 1.0, -math.inf)]
    value, by_a, by_v, by_aa, by_av, by_vv = computed_where(
        upper_gamma_converges(a, v), upper_gamma_moments, (a, v), limits
    )

    def from_next_order(a: Array, v: Array, value: Array, by_v: Array) -> Outputs:
        """The mean of exp(t) is Gamma(a + 1, x) / Gamma(a, x)."""
        return [by_v * (np.exp(log_upper_gamma(a + 1.0, v) - value) - np.exp(v))]

    heavy = (a > HEAVY_ORDER) & (a < 0.0) & (v < 0.0)
    (by_vv,) = computed_where(heavy, from_next_order, (a, v, value, by_v), [by_vv])
    return by_a, by_v, by_aa, by_av, by_vv
