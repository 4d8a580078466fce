"""Seeded truncated samples, and a separate optimiser that says what each fit should be.

Run this file for the whole study. The optimiser shares nothing with derive. It maximises
exp(quadratic) on a quadrature grid, where the likelihood is concave and the quadratic need not
be a normal's. A normal maximum exists exactly when that quadratic is negative definite.
"""

import sys
from collections import Counter
from concurrent.futures import ProcessPoolExecutor

import numpy as np
from scipy import stats

import derive

SHAPES = ["rectangle"] * 3 + ["quadrant", "strip", "half-plane", "interval", "tail"]


def sample(seed):
    """Points and their limits, in random units and from a random origin."""
    rng = np.random.default_rng(seed)
    shape, size = SHAPES[seed % len(SHAPES)], int(20 * 100 ** rng.random())
    rho, low = (
        rng.uniform(-0.97, 0.97),
        rng.uniform(-2.5, 2.5 if shape in ("tail", "half-plane") else 1),
    )
    across = rho * max(low, -1) + rng.uniform(-2, 0)
    limits = np.array([[low, low + rng.uniform(1, 5)], [across, across + rng.uniform(1, 5)]])
    if shape in ("quadrant", "half-plane", "tail"):
        limits[:, 1] = np.inf
    if shape not in ("rectangle", "quadrant"):
        limits[1] = -np.inf, np.inf
    x = stats.truncnorm(*limits[0]).rvs(200_000, random_state=rng)
    y = rho * x + np.sqrt(1 - rho**2) * rng.normal(size=len(x))
    points = np.array([x, y])[:, (y > limits[1, 0]) & (y < limits[1, 1])][:, :size]
    unit, origin = 10 ** rng.uniform(-3, 3, (2, 1)), rng.normal(size=(2, 1)) * 50
    used = slice(1 if shape in ("interval", "tail") else 2)
    return ((points + origin) * unit)[used], ((limits + origin) * unit)[used]


def _axis(low, high):
    marks = np.concatenate([np.arange(0, 8, 0.5), 8 * 1.2 ** np.arange(10)])
    edges = np.unique(np.clip([*-marks, *marks], low, high))
    nodes, weights = np.polynomial.legendre.leggauss(10)
    half = np.diff(edges)[:, None] / 2
    return (edges[:-1, None] + half * (1 + nodes)).ravel(), (half * weights).ravel()


def _statistics(z):
    return np.array([*z, *(-(z**2) / 2), *(-z[:1] * z[1:])])


def _precision(eta):
    return np.array([[eta[1]]] if len(eta) == 2 else [[eta[2], eta[4]], [eta[4], eta[3]]])


def optimum(points, limits):
    """The highest log-likelihood, and the least eigenvalue of the precision that gives it."""
    centre, spread = points.mean(1, keepdims=True), points.std(1, keepdims=True)
    z = (points - centre) / spread
    axes = [_axis(*ends) for ends in (limits - centre) / spread]
    grid, weight = (np.array([g.ravel() for g in np.meshgrid(*part)]) for part in zip(*axes))
    on_grid, seen, weight = _statistics(grid), _statistics(z).mean(1), weight.prod(0)

    def at(eta):
        exponent = eta @ on_grid
        mass = weight * np.exp(exponent - exponent.max())
        return eta @ seen - np.log(mass.sum()) - exponent.max(), mass / mass.sum()

    inverse = np.linalg.inv(np.atleast_2d(np.cov(z)))
    eta = np.array([*np.zeros(len(z)), *inverse.diagonal(), *inverse[0, 1:]])
    for _ in range(200):
        value, mass = at(eta)
        mean = on_grid @ mass
        step = np.linalg.solve(on_grid * mass @ on_grid.T - np.outer(mean, mean), seen - mean)
        if step @ (seen - mean) < 1e-17:
            break
        eta = next(e for k in range(60) if at(e := eta + step / 2**k)[0] >= value - 1e-14)
    return z.shape[1] * (value - np.log(spread).sum()), np.linalg.eigvalsh(_precision(eta))[0]


def outcome(seed):
    points, limits = sample(seed)
    best, least = optimum(points, limits)
    model = "normal" if len(points) == 1 else "bivariate-normal"
    try:
        found = derive.fit(model, dict(zip("xy", points)), truncate=dict(zip("xy", limits)))
    except derive.NoEstimateError as error:
        right = least < 0 and "no maximum" in str(error)
        return "no maximum, rightly" if right else f"WRONG: seed {seed}, {least:.2g}, {error}"
    gap = best - found.loglik
    return (
        "maximum"
        if abs(gap) < 1e-8 and least > 0
        else f"WRONG: seed {seed}, {least:.2g}, gap {gap:.2g}"
    )


if __name__ == "__main__":
    with ProcessPoolExecutor() as pool:
        outcomes = pool.map(
            outcome, range(int(sys.argv[1]) if sys.argv[1:] else 2000), chunksize=20
        )
        for what, count in Counter(outcomes).most_common():
            print(count, what)
