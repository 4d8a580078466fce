"""Maxima against the edge of a support that moves, beyond which the likelihood is nil.

No gradient shows such a wall. Each one that a step runs into is located by bisection, and from
then on the steps are the nearest to the gradient's that keep within all the walls known.
"""

from contextlib import suppress

import numpy as np

from derive.arrays import Array
from derive.solver.optimise.newton import Visit
from derive.solver.optimise.summit import principal_axes
from derive.solver.optimise.terrain import Spot, Terrain

STEPS_A_PARAMETER = 60
AROUND = 600  # points, to find which side of its walls a point is on
MOST_MISSES = 6  # walls that could not be located
BISECTIONS = 52
SPREADS = (1e-3, 1e-5, 1e-7)  # of the rays that locate a wall, over their length
PLANAR = 1e-2  # how far, over that spread, one more ray may end from their plane
CLEARANCE = 1e-11  # that a step keeps from a wall, in standard errors
NO_GAIN = 1e-10


def _heights(terrain: Terrain, points: Array) -> Array:
    problem = terrain.problem
    is_inside = ((problem.lower < points) & (points < problem.upper)).all(1)
    return np.where(is_inside, problem.heights(points), -np.inf)


def _wall(terrain: Terrain, inner: Array, outer: Array, units: Array) -> tuple[Array, Array] | None:
    """The outward normal, in `units`, and a point of the wall that lies between these two."""
    size, rng = len(inner), np.random.default_rng(0)
    way = np.linalg.solve(units, outer - inner)
    for spread in np.array(SPREADS) * np.linalg.norm(way):
        rays = way + spread * rng.normal(size=(size + 2, size))
        near, far = np.zeros((size + 2, 1)), np.full((size + 2, 1), 1.5)
        for _ in range(BISECTIONS):
            middle = (near + far) / 2
            is_open = _heights(terrain, inner + middle * rays @ units.T)[:, None] > -np.inf
            near, far = np.where(is_open, middle, near), np.where(is_open, far, middle)
        ends = near * rays
        _, extents, axes = np.linalg.svd(ends - ends.mean(0))
        if far.max() < 1.5 and (size == 1 or extents[-1] < PLANAR**2 * extents[0]):
            return axes[-1] * np.sign(axes[-1] @ way), inner + units @ ends.mean(0)
    return None


def _nearest(wanted: Array, normals: Array, room: Array) -> Array:
    """The step nearest to `wanted` with normals @ step <= room (Lawson and Hanson, 1974)."""
    from scipy.optimize import nnls

    excess, size = normals @ wanted - room, float(np.linalg.norm(wanted))
    if (excess > 0).any():
        rows, target = np.vstack([-normals.T, excess / size]), np.eye(len(wanted) + 1)[-1]
        with suppress(RuntimeError, ValueError):
            rest = rows @ nnls(rows, target, maxiter=50 * len(room))[0] - target
            return wanted - size * rest[:-1] / rest[-1]
    return wanted


def _room(terrain: Terrain, here: Spot, units: Array) -> tuple[Array, Array]:
    """A theta well within the walls, and the units in theta, none much wider than the room."""
    rng, shape = np.random.default_rng(0), (AROUND, len(units))
    units = units * terrain.chart.at(here.u).slope[:, None]  # walls are flatter in theta itself
    steps = (rng.normal(size=shape) * 10 ** rng.uniform(-6, 1, shape)) @ units.T
    steps = steps[_heights(terrain, here.theta + steps) > -np.inf]
    if not abs(steps).max(0, initial=0.0).all():
        return here.theta, units
    precision = np.linalg.inv(units).T @ np.linalg.inv(units) + np.diag(abs(steps).max(0) ** -2)
    values, axes = principal_axes(precision, np.sqrt(precision.diagonal()))
    return here.theta + steps.mean(0), axes / np.sqrt(values)


def along_walls(terrain: Terrain, here: Spot, units: Array, path: list[Visit]) -> Spot | None:
    """A point from which no step within the walls gains, or None if none is reached.

    `units` are steps of about a standard error, as columns.
    """
    inner, units = _room(terrain, here, units)
    normals, points, length = np.empty((0, len(units))), np.empty((0, len(units))), 1.0
    misses = 0
    for _ in range(STEPS_A_PARAMETER * len(units)):
        if misses > MOST_MISSES:
            break
        gradient = here.gradient / terrain.chart.at(here.u).slope @ units
        room = (normals * np.linalg.solve(units, (points - here.theta).T).T).sum(1) - CLEARANCE
        step = _nearest(length * gradient, normals, room)
        if not gradient @ step > NO_GAIN * min(length, 1.0) ** 0.5:
            return here
        theta = here.theta + units @ step
        if _heights(terrain, theta[None])[0] == -np.inf:
            if (wall := _wall(terrain, inner, theta, units)) is None:
                length, misses = length / 4, misses + 1
            else:
                normals, points = np.vstack([normals, wall[0]]), np.vstack([points, wall[1]])
        elif (trial := terrain.at_theta(theta)) and trial.loglik > here.loglik:
            here, length = trial, 1.5 * length
            path.append(Visit(here.theta, np.array(here.loglik)))
        else:
            length /= 4
    return None
