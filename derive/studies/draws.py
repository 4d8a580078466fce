"""Random values from a generated model."""

from collections.abc import Mapping

import numpy as np
from scipy import special

from derive.arrays import Array
from derive.errors import InputError
from derive.solver.likelihood import Likelihood

LARGEST_CELL = 5e-5  # of the probability, in the table that is inverted
LEAST_ACCEPTED = 1e-4


def _tabulated(
    likelihood: Likelihood, theta: Array, constants: Mapping[str, float], low: float, high: float
) -> tuple[Array, Array]:
    """Points, refined where the mass is, and the log density at each."""
    name, ladder = likelihood.data[0], np.geomspace(1e-90, 1e90, 4001)
    if likelihood.is_discrete:
        grid = np.arange(max(low, -1e5), min(high, max(low, 0) + 1e5) + 1)
    else:
        grid = np.concatenate([end + sign * ladder for end in (low, 0.0, high) for sign in (1, -1)])
        grid = np.unique(grid[(grid > low) & (grid < high)])
    for rounds_left in reversed(range(14)):
        height = likelihood.on_rows(theta, {name: grid, **constants}).loglik
        height = np.nan_to_num(height, nan=-np.inf, neginf=-np.inf)
        if likelihood.is_discrete:
            break
        bound = np.exp(np.maximum(height[1:], height[:-1]) - height.max()) * np.diff(grid)
        # A cell is cut up if it may hold much mass, or if the density changes steeply across it.
        steep = (abs(np.diff(height)) > 0.2) & (bound > 1e-9 * bound.sum())
        coarse = np.flatnonzero((bound > LARGEST_CELL * bound.sum()) | steep)
        if not (len(coarse) and rounds_left) or len(grid) > 400_000:
            break
        grid = np.union1d(
            grid, grid[coarse, None] + np.diff(grid)[coarse, None] * np.arange(1, 8) / 8
        )
    return grid, height


class Univariate:
    """Draws between two limits, by inverting a fine table of the density."""

    @np.errstate(all="ignore")
    def __init__(
        self,
        likelihood: Likelihood,
        theta: Array,
        constants: Mapping[str, float],
        low: float,
        high: float,
    ) -> None:
        self.grid, height = _tabulated(likelihood, theta, constants, low, high)
        self.is_discrete, density = likelihood.is_discrete, np.exp(height - height.max())
        mass = density
        if not self.is_discrete:
            mass = np.sqrt(density[1:] * density[:-1]) * np.diff(self.grid)
        total = np.log(mass.sum()) + height.max()
        if not np.isfinite(total) or (not likelihood.axes and abs(total) > 1e-3):
            raise InputError(
                f"cannot draw from {likelihood.name}: at these values exp(loglik) does not total 1"
            )
        self.shares = np.append(0.0, np.cumsum(mass)) / mass.sum()

    def __call__(self, rng: np.random.Generator, count: int) -> Array:
        u = rng.random(count)
        if self.is_discrete:
            return self.grid[np.searchsorted(self.shares[1:-1], u)][None]
        return np.interp(u, self.shares, self.grid)[None]


class BivariateNormal:
    """Draws inside a rectangle: x from its own truncated law, y by rejection."""

    def __init__(self, theta: Array, limits: Array) -> None:
        self.theta, self.ends = theta, (limits - theta[:2, None]) / theta[2:4, None]

    def __call__(self, rng: np.random.Generator, count: int) -> Array:
        ((a, b), (c, d)), rho = self.ends, self.theta[4]
        side = -1.0 if a > 0 else 1.0  # the lower tail keeps its precision
        kept, found, tried = [], 0, 0
        while found < count:
            size = min(2 * count + 1000, 2_000_000)
            low, high = np.sort(special.ndtr(side * np.array([a, b])))
            u = side * special.ndtri(rng.uniform(low, high, size))
            v = rho * u + np.sqrt(1 - rho**2) * rng.standard_normal(size)
            kept.append(np.array([u, v])[:, (c < v) & (v < d)])
            found, tried = found + kept[-1].shape[1], tried + size
            if tried > 1e6 and found < LEAST_ACCEPTED * tried:
                raise InputError("the rectangle is too improbable to draw from")
        return self.theta[:2, None] + self.theta[2:4, None] * np.hstack(kept)[:, :count]


def can_draw(likelihood: Likelihood) -> bool:
    return len(likelihood.data) == 1 or likelihood.is_bivariate_normal


def drawer(
    likelihood: Likelihood, theta: Array, constants: Mapping[str, float], limits: Array
) -> Univariate | BivariateNormal:
    if len(likelihood.data) == 1:
        return Univariate(likelihood, theta, constants, *limits[0])
    if likelihood.is_bivariate_normal:
        return BivariateNormal(theta, limits)
    raise InputError(f"cannot draw from {likelihood.name}: it has several data symbols")
