"""Whether a point has a real peak's shape, even where parameters are nearly collinear.

A Hessian's entries are rounded, so an eigenvalue below about 1e-13 of them is lost. The score
still has it: along such an axis, the curvature is taken from differences of the score.
"""

from typing import NamedTuple

import numpy as np

from derive.arrays import Array
from derive.solver.optimise.newton import LONGEST_STEP
from derive.solver.optimise.terrain import JITTER, NO_DIGITS, SIGNIFICANT, Spot, Terrain

WEAK = 1e-11  # an eigenvalue, with a unit diagonal, that has fewer than five digits
WEAKEST = 1e-25  # below it, the score has lost the curvature as well
DIFFERENCE = 0.02  # standard errors: the step for a difference of scores
AGREEMENT = 0.02  # between the curvatures from that step and from a quarter of it
VANISHED = 1e-10  # twice the gain that is still promised at a maximum
MOST_NOISE = 0.2  # in the height; with more, the peak is narrower than floats can resolve
NEAR, FAR = 0.3, 2.0  # standard errors, at which the peak is probed
TRUE_TO = 5.0  # the factor within which the near probes must fall as the quadratic says
STEPS = 12


class Summit(NamedTuple):
    spot: Spot
    axes: Array  # the columns are steps of one standard error, and are uncorrelated
    noise: float

    def covariance(self, terrain: Terrain) -> Array:
        axes = self.axes * terrain.chart.at(self.spot.u).slope[:, None]
        return axes @ axes.T


def principal_axes(curvature: Array, scales: Array) -> tuple[Array, Array]:
    """The eigenvalues with a unit diagonal, least first, and the axis of each as a column."""
    values, vectors = np.linalg.eigh(curvature / scales / scales[:, None])
    return values, vectors / scales[:, None]


def _bend(terrain: Terrain, spot: Spot, axis: Array, length: float) -> Array:
    """The curvature matrix times the axis, by a central difference; NaN if that cannot be had."""
    if abs(length * axis * terrain.chart.bounded).max() < LONGEST_STEP:
        ahead, behind = (terrain.at(spot.u + sign * length * axis) for sign in (1, -1))
        if ahead and behind:
            return (behind.gradient - ahead.gradient) / (2 * length)
    return np.full(len(axis), np.nan)


def _weak_bend(terrain: Terrain, spot: Spot, axis: Array, guess: float) -> Array | None:
    """The same at a length that suits the curvature found, if a shorter one confirms it."""
    for _ in range(3):
        length = DIFFERENCE / np.sqrt(guess)
        found = float(axis @ (bend := _bend(terrain, spot, axis, length)))
        if not abs(found) > WEAKEST:
            return None
        is_suited, guess = 0.1 < abs(found) / guess < 10, abs(found)
        if is_suited:
            again = axis @ _bend(terrain, spot, axis, length / 4)
            return bend if found > 0 and abs(again - found) < AGREEMENT * found else None
    return None


def _standard_axes(terrain: Terrain, spot: Spot) -> Array | None:
    """Those of a Summit, or None unless the curvature is real and positive in every direction."""
    values, axes = principal_axes(spot.curvature, spot.scales())
    if values[0] > WEAK:
        return axes / np.sqrt(values)
    if values[0] < -WEAK:
        return None
    turned = np.diag(values)
    for k in np.flatnonzero(values <= WEAK)[::-1]:  # the weaker axis gives the finer cross term
        if (bend := _weak_bend(terrain, spot, axes[:, k], max(abs(values[k]), 1e-16))) is None:
            return None
        turned[k] = turned[:, k] = bend @ axes
    if not (turned.diagonal() > 0).all():
        return None
    values, inner = principal_axes(turned, np.sqrt(turned.diagonal()))
    return axes @ inner / np.sqrt(values) if values[0] > AGREEMENT**2 else None


def summit_near(terrain: Terrain, spot: Spot) -> Summit | None:
    """Newton's steps from here, if they vanish at a point whose curvature is real."""
    noise = terrain.noise(spot)
    for _ in range(STEPS):
        # Much noise is excused only if the peak is so narrow that rounding the point explains it.
        rounding = np.linalg.norm(spot.scales() * JITTER * spot.u)
        if noise > np.clip(SIGNIFICANT * rounding, NO_DIGITS, MOST_NOISE):
            return None
        if (axes := _standard_axes(terrain, spot)) is None:
            return None
        pull = spot.gradient @ axes
        step, decrement = axes @ pull, float(pull @ pull)
        if abs(step * terrain.chart.bounded).max() > LONGEST_STEP:
            return None
        ahead = terrain.at(spot.u + step)
        is_better = ahead is not None and ahead.loglik > spot.loglik - SIGNIFICANT * noise
        if decrement < max(VANISHED, noise * min(1.0, 1e3 * noise)):
            return Summit(ahead if ahead and is_better else spot, axes, noise)
        if not (ahead and is_better):
            return None
        spot, noise = ahead, terrain.noise(ahead)
    return None


class Probes(NamedTuple):
    higher: Array | None  # a point that is
    is_quadratic: bool  # whether the near ones fall as the curvature says


def probed(terrain: Terrain, summit: Summit) -> Probes:
    """Both ways along each of its axes."""
    spot, margin = summit.spot, SIGNIFICANT * summit.noise
    near = max(NEAR, np.sqrt(2 * margin))
    axes = np.hstack([summit.axes, -summit.axes]).T
    points = spot.u + np.vstack([near * axes, FAR * axes])
    falls = spot.loglik - terrain.heights(points)
    shares = falls[: len(axes)] / (near**2 / 2)
    is_quadratic = bool(((shares > 1 / TRUE_TO) & (shares < TRUE_TO)).all())
    is_within_reach = (abs((points - spot.u) * terrain.chart.bounded) < 3 * LONGEST_STEP).all(1)
    falls[~is_within_reach] = np.inf  # so far out, a gain may be only lost digits
    return Probes(points[falls.argmin()] if falls.min() < -margin else None, is_quadratic)
