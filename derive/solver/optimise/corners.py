"""Maxima at which the score jumps, as in median and quantile regression.

BFGS with a weak Wolfe search converges on such functions (Lewis and Overton, 2013). Its end is
then tested by other means: some weighted mean of the gradients around it must be zero, or else
the shortest such mean is a way up that no axis shows.
"""

import numpy as np

from derive.arrays import Array
from derive.errors import InputError
from derive.solver.optimise.newton import LONGEST_STEP, Run, Status, Visit
from derive.solver.optimise.summit import principal_axes
from derive.solver.optimise.terrain import LEAST_NOISE, Spot, Terrain, soars
from derive.solver.optimise.walls import along_walls

STEPS_A_PARAMETER = 120
TRIALS = 45  # in one line search
SLACKENED = 0.5  # the share of its slope that a step may leave
RESTARTS = 12
FARTHEST = 60.0  # on a log or logit scale
# In standard errors.
RADII = (1e-3, 1e-7)  # within which gradients are gathered
BALANCED = 1e-6  # the length of a mean gradient that counts as zero
ACROSS = 1e-5  # the step over a corner
DISTANCES = 10.0 ** np.arange(-6, 2.1, 0.25)  # at which each axis is probed


def _units(terrain: Terrain, spot: Spot) -> Array:
    """Steps of about one standard error, as columns. At a corner the Hessian cannot give them."""
    slope = terrain.chart.at(spot.u).slope
    try:
        spread = terrain.problem.outer_scores(spot.theta) * slope * slope[:, None]
    except InputError:  # a summary has no rows
        spread = np.diag(spot.scales() ** 2)
    scales = np.sqrt(spread.diagonal())
    if not np.isfinite(spread).all():
        return np.diag(1 / spot.scales())
    longest = np.where(terrain.chart.bounded, LONGEST_STEP, 1e3 * (1 + abs(spot.u)))
    spread += np.diag(np.where(scales * longest < 1, longest**-2, 0.0))  # where it is level
    values, axes = principal_axes(spread, np.sqrt(spread.diagonal()))
    return axes / np.sqrt(np.where(values > 1e-14, values, 1.0))


def _line_search(terrain: Terrain, here: Spot, direction: Array) -> Spot | None:
    """A higher point at which the slope has slackened, or else just a higher one."""
    slope, short, long, best = here.gradient @ direction, 0.0, np.inf, None
    longest = LONGEST_STEP / abs(direction * terrain.chart.bounded).max()
    length = min(1.0, longest)
    for _ in range(TRIALS):
        if not length * abs(slope) > LEAST_NOISE * abs(here.loglik) / 10:
            break
        trial = terrain.at(here.u + length * direction)
        if trial is None or trial.loglik <= here.loglik:
            long = length
        elif trial.gradient @ direction > SLACKENED * slope and length < longest:
            short, best = length, trial
        else:
            return trial
        length = min(2 * length, longest) if long == np.inf else (short + long) / 2
    return best


def _quasi_newton(terrain: Terrain, here: Spot, path: list[Visit]) -> Spot:
    units, origin, first = _units(terrain, here), here.u, here.loglik
    inverse = np.eye(len(units))  # of the curvature, in those units
    for _ in range(STEPS_A_PARAMETER * len(units)):
        trial = _line_search(terrain, here, units @ inverse @ (here.gradient @ units))
        if trial is None or abs((trial.u - origin) * terrain.chart.bounded).max() > FARTHEST:
            break
        if soars(first, trial.loglik):
            return trial
        step = np.linalg.solve(units, trial.u - here.u)
        change = (here.gradient - trial.gradient) @ units
        if step @ change > 0:
            turn = np.eye(len(step)) - np.outer(step, change) / (step @ change)
            inverse = turn @ inverse @ turn.T + np.outer(step, step) / (step @ change)
        here = trial
        path.append(Visit(here.theta, np.array(here.loglik)))
    return here


def _shortest_mean(gradients: Array) -> Array:
    from scipy.optimize import nnls

    size = abs(gradients).max() or 1.0
    rows = np.vstack([gradients.T / size, np.ones(len(gradients))])
    try:
        weights = nnls(rows, np.eye(len(rows))[-1], maxiter=50 * len(gradients))[0]
    except (RuntimeError, ValueError):
        weights = np.ones(len(gradients))
    return weights @ gradients / weights.sum()


def _way_up(terrain: Terrain, here: Spot) -> Spot | None:
    """A really higher point: along a mean of the gradients around, or else along an axis."""
    units, least = _units(terrain, here), here.loglik + 1e3 * terrain.noise(here)
    directions = [*np.diag(np.linalg.norm(units, axis=1)), *units.T]
    for radius in RADII:
        gradients = [here.gradient @ units]
        for _ in range(10 * len(units) + 10):
            mean = _shortest_mean(np.array(gradients))
            if (length := np.linalg.norm(mean)) < BALANCED:
                break
            beside = terrain.at(here.u + units @ mean * radius / length)
            if beside is None or beside.gradient @ units @ mean > SLACKENED * length**2:
                directions.append(units @ mean / length)
                break
            gradients.append(beside.gradient @ units)
    survey = terrain.problem.survey()
    distances = DISTANCES[:: 1 if survey and survey.is_quick else 6]
    lengths = np.append(distances, -distances)
    steps = (lengths[:, None, None] * np.array(directions)).reshape(-1, len(units))
    points = here.u + steps[abs(steps * terrain.chart.bounded).max(1) < 3 * LONGEST_STEP]
    heights = terrain.heights(points) if len(points) else np.array([-np.inf])
    return terrain.at(points[heights.argmax()]) if heights.max() > least else None


def _is_at_wall(terrain: Terrain, here: Spot, units: Array) -> bool:
    steps = RADII[0] * np.vstack([units.T, -units.T])
    return bool((terrain.heights(here.u + steps) == -np.inf).any())


def climb_corners(terrain: Terrain, here: Spot) -> Run:
    """CONVERGED if no way up is left."""
    path, origin = [Visit(here.theta, np.array(here.loglik))], here.u
    for _ in range(RESTARTS):
        here = _quasi_newton(terrain, here, path)
        is_far = abs((here.u - origin) * terrain.chart.bounded).max() > FARTHEST / 2
        if is_far or soars(float(path[0].loglik), here.loglik):
            return Run.along(path, Status.DRIFTING)
        if _is_at_wall(terrain, here, units := _units(terrain, here)):
            last = along_walls(terrain, here, units, path)
            if last is None:
                break
            here = last
        if (higher := _way_up(terrain, here)) is None:
            return Run.along(path, Status.CONVERGED)
        here = higher
        path.append(Visit(here.theta, np.array(here.loglik)))
    return Run.along(path, Status.RUNNING)


def corners_at(terrain: Terrain, spot: Spot) -> list[int]:
    """The coordinates in which the score jumps, or that are level between two falls."""
    found, errors = [], 1 / np.linalg.norm(np.linalg.inv(_units(terrain, spot)), axis=0)
    for k, axis in enumerate(np.diag(errors)):
        after, before = (terrain.at(spot.u + sign * ACROSS * axis) for sign in (1, -1))
        bend = axis @ spot.curvature @ axis
        is_corner = not (after and before) or abs(after.loglik - before.loglik) > np.sqrt(ACROSS)
        if after and before and not is_corner:
            fall = (before.gradient - after.gradient) @ axis
            is_corner = fall > 2 * ACROSS * (5 + 2 * abs(bend))
        if abs(bend) < 1e-12 and not is_corner:
            far = np.outer(1e3 * DISTANCES[::4], axis)
            far = far[abs(far * terrain.chart.bounded).max(1) < FARTHEST / 3]
            sides = (terrain.heights(spot.u + sign * far).min() for sign in (1, -1))
            is_corner = len(far) > 0 and max(sides) < spot.loglik - 1e-6
        if is_corner:
            found.append(k)
    return found
