"""The log of Bessel's K, for any real order, with derivatives in the order and the argument."""

import math

import numpy as np
from scipy import special

from .arrays import Array, Condition, Integers, Outputs, Real
from .elementary import LARGEST_EXPONENT
from .log_concave import ConcaveNodes
from .selection import as_arrays, computed_where

HANKEL_ARGUMENT = 30.0  # beyond both it and the order, the curvature from a ratio of K cancels
HANKEL_SPREAD = 4.0  # while nu^2 / z is below it, term k of the expansion is below 2^k / k!
HANKEL_TERMS = 26  # and so this many are exact to rounding


def bessel_k_moments(nu: Array, z: Array) -> Outputs:
    """log K(nu, z), then its derivatives in nu, z, nu nu, nu z and z z, by quadrature.

    K is the integral of cosh(nu t) exp(-z cosh(t)) over t > 0 (DLMF 10.32.9).
    """
    sign, nu = np.sign(nu), np.abs(nu)
    radius = np.hypot(nu, z)
    peak = np.where(z < nu, np.log(radius + nu) - np.log(z), np.arcsinh(nu / z))
    root = z / np.sqrt(0.5 * radius + 0.5 * nu)

    def fall(u: Array, row: Integers) -> Array:
        """The change in z cosh(t) - nu t from the peak, as two terms that are never negative."""
        bend = np.expm1(np.minimum(u, LARGEST_EXPONENT)) - u
        return nu[row] * np.abs(bend) + (root[row] * np.sinh(0.5 * u)) ** 2

    nodes = ConcaveNodes(fall, -peak, math.inf, [-np.log(0.5 * z) - peak])
    order, t, fallen = nu[nodes.row], peak[nodes.row] + nodes.u, fall(nodes.u, nodes.row)
    mirror = np.exp(-2.0 * order * t)
    mass = nodes.weigh(np.exp(-fallen) * (1.0 + mirror))
    by_nu, in_nu = nodes.centred(t * np.tanh(order * t))
    excess, in_z = nodes.centred(fallen + order * nodes.u)  # z cosh(t) - radius
    return (
        nu * peak - radius + np.log(0.5 * mass),
        sign * by_nu,
        -(radius + excess) / z,
        nodes.mean(in_nu * in_nu + mirror * (2.0 * t / (1.0 + mirror)) ** 2),
        -sign * nodes.mean(in_nu * in_z) / z,
        nodes.mean(in_z * in_z) / z / z,
    )


def bessel_k_expansion(nu: Array, z: Array) -> Outputs:
    """log K(nu, z) and two derivatives in z, by Hankel's expansion for large z (DLMF 10.40.2)."""
    k = np.arange(1.0, HANKEL_TERMS)[:, None]
    terms = np.cumprod((nu * nu - (k - 0.5) ** 2) / (2.0 * k) / z, axis=0)
    total = 1.0 + terms.sum(axis=0)
    first, second = ((weight * terms).sum(axis=0) / total for weight in (k, k * (k + 1.0)))
    return (
        np.log(total * np.sqrt(0.5 * math.pi / z)) - z,
        -1.0 - (0.5 + first) / z,
        (0.5 + second - first * first) / z / z,
    )


def bessel_k_regions(nu: Real, z: Real) -> tuple[Condition, Condition]:
    """Where the arguments are finite and in the domain, and where Hankel's expansion serves."""
    inside = np.isfinite(nu) & np.isfinite(z) & (z > 0.0)
    return inside, np.greater(z, HANKEL_ARGUMENT) & (nu * nu < HANKEL_SPREAD * z)


@np.errstate(all="ignore")
def log_bessel_k(nu: Real, z: Real) -> Real:
    """log K(nu, z): SciPy's, until it overflows or gives up."""
    nu, z = as_arrays(nu, z)
    inside, large = bessel_k_regions(nu, z)
    value: Real = np.where(np.isnan(nu), math.nan, np.log(special.kve(nu, z)) - z)
    failed = np.logical_not(np.isfinite(value))
    (value,) = computed_where(failed & large, bessel_k_expansion, (nu, z), [value])
    rest = failed & inside & np.logical_not(large)
    return computed_where(rest, bessel_k_moments, (nu, z), [value])[0]


@np.errstate(all="ignore")
def bessel_k_argument_slopes(nu: Real, z: Real) -> Outputs:
    """Two derivatives of log K(nu, z) in z, from K(nu - 1, z) / K(nu, z) (DLMF 10.29.2)."""
    nu, z = as_arrays(np.abs(nu), z)
    inside, large = bessel_k_regions(nu, z)
    ratio = special.kve(nu - 1.0, z) / special.kve(nu, z)
    serves = (ratio > 0.0) & (ratio < math.inf) & ((z <= HANKEL_ARGUMENT) | (z < nu))
    slopes: Outputs = -nu / z - ratio, 1.0 + (nu / z - ratio * (2.0 * nu - 1.0 + z * ratio)) / z
    slopes = computed_where(large, lambda *at: bessel_k_expansion(*at)[1:], (nu, z), slopes)
    rest = inside & ~large & ~serves
    return computed_where(rest, lambda *at: bessel_k_moments(*at)[2::3], (nu, z), slopes)


@np.errstate(all="ignore")
def bessel_k_order_slopes(nu: Real, z: Real) -> Outputs:
    """The derivatives of log K(nu, z) in nu, nu nu and nu z."""
    nu, z = as_arrays(nu, z)
    inside, _ = bessel_k_regions(nu, z)
    limit = np.where(np.isfinite(nu) & (z == math.inf), 0.0, math.nan)
    _, by_nu, _, by_nu_nu, by_nu_z = computed_where(inside, bessel_k_moments, (nu, z), [limit] * 5)
    return by_nu, by_nu_nu, by_nu_z
