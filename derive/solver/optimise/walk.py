"""Following the ridge of the likelihood as one parameter goes towards an end of its range."""

from enum import Enum, auto
from typing import NamedTuple

import numpy as np

from derive.arrays import Array, Column
from derive.solver.optimise.climb import climb
from derive.solver.optimise.newton import Status
from derive.solver.optimise.terrain import NO_DIGITS, SIGNIFICANT, Spot, Terrain, soars
from derive.solver.problems.held import HeldCoordinates

MOST_STEPS = 45
INNER_STEPS = 40  # to bring the other parameters back on to the ridge
LONGEST = 2.5  # a step on a log scale; a longer one could pass from sound digits to none
REACH = 25.0  # on a log or logit scale; for an unbounded parameter, the next factor
UNBOUNDED_REACH = 1e6
SEEN_ENOUGH = 6.0  # the way, on a log scale, over which a rise must be seen before digits run out
LEAST_FALL = 1e-9  # the ridge's height is not found any better
LEVELLED = 4  # steps with no gain, after a long rise, that show an asymptote
RETRIES = 4  # with shorter steps, where the ridge is lost


class Course(Enum):
    FALLS = auto()
    HOLDS = auto()  # it never falls, all the way to the bound or as far as floats can follow it
    LOST = auto()


class Walk(NamedTuple):
    course: Course
    best: Spot  # the highest point, where it is really higher than the first
    last: Spot
    held: Spot  # the last point before any fall


def travel(terrain: Terrain, first: Array, last: Array, unit: Column) -> Array:
    """How far each coordinate has gone outwards, on a log scale, from no less than its unit."""
    grown = np.log(abs(last) / np.maximum(abs(first), unit))
    return np.where(terrain.chart.bounded, abs(last - first), np.nan_to_num(grown, neginf=0.0))


def _guesses(terrain: Terrain, trail: list[Array], k: int, value: float, lean: Array) -> Array:
    """Points with this value of coordinate k that may be on the ridge."""
    last = trail[-1]
    guesses = [last, last + lean * (value - last[k])]
    if len(trail) > 1:  # a straight line, with each unbounded coordinate as it is or in logs
        before, free = trail[-2], ~terrain.chart.bounded
        shares = [(value - last[k]) / (last[k] - before[k])]
        if free[k]:
            shares.append(np.log(value / last[k]) / np.log(last[k] / before[k]))
        lines = np.array([last + share * (last - before) for share in shares])
        powers = np.array([last * (last / before) ** share for share in shares])
        guesses += [*lines, *np.where(free, powers, lines[-1]), np.where(free, lines[0], lines[-1])]
    points = np.array(guesses)
    points[:, k] = value
    return points[np.isfinite(points).all(1)]


def _on_ridge(terrain: Terrain, guesses: Array, k: int) -> tuple[Spot | None, bool]:
    """The best point with coordinate k held, and whether nothing better is promised there."""
    u = guesses[terrain.heights(guesses).argmax()]
    if len(u) == 1:
        return terrain.at(u), True
    held = Terrain(HeldCoordinates(terrain.problem, {k: float(terrain.theta(u)[k])}))
    run = climb(held, np.delete(u, k), INNER_STEPS)
    spot = terrain.at(np.insert(held.free(run.theta), k, u[k]))
    return spot, run.status in (Status.CONVERGED, Status.STALLED)


def walk(terrain: Terrain, start: Spot, k: int, step: float, lean: Array, come: float) -> Walk:
    """`lean` is the ridge's direction, per unit of coordinate k.

    `come` is how far the search had come this way already, on a log scale; negative if the walk
    goes back.
    """
    is_bounded, origin, unit = terrain.chart.bounded[k], start.u[k], abs(step)
    reach = REACH + max(-come, 0.0) if is_bounded else UNBOUNDED_REACH * max(abs(origin), abs(step))
    best, last, trail, retries = start, start, [start.u], 0
    best_noise, idle = terrain.noise(start), 0
    for _ in range(MOST_STEPS):
        if retries > RETRIES:
            break
        gone = come + travel(terrain, start.u, last.u, unit)[k]
        if abs(last.u[k] - origin) > reach:
            return Walk(Course.HOLDS, best, last, last)
        if is_bounded and terrain.theta(last.u + step)[k] == last.theta[k]:
            return Walk(Course.HOLDS, best, last, last)  # it has been rounded to its bound
        if soars(start.loglik, best.loglik) or (idle >= LEVELLED and come > SEEN_ENOUGH):
            return Walk(Course.HOLDS, best, last, last)
        spot, is_settled = _on_ridge(
            terrain, _guesses(terrain, trail, k, last.u[k] + step, lean), k
        )
        own = terrain.noise(spot) if spot else np.inf
        if spot is None or (own > NO_DIGITS and come >= 0):
            if gone > SEEN_ENOUGH * (1 if spot else 2):
                return Walk(Course.HOLDS, best, last, last)
            step, retries = step / 3, retries + 1
            continue
        margin = SIGNIFICANT * max(own, best_noise) + LEAST_FALL
        if spot.loglik < best.loglik - margin:
            if is_settled and (retries or spot.loglik > best.loglik - 1.0):
                return Walk(Course.FALLS, best, spot, last)
            step, retries = step / 3, retries + 1  # it may only have slipped off the ridge
            continue
        idle += 1
        if spot.loglik > best.loglik + margin:
            best, best_noise, retries, idle = spot, own, 0, 0
        last, step = spot, 2 * step if is_bounded else 3 * step
        if is_bounded:
            step = float(np.clip(step, -LONGEST, LONGEST))
        trail.append(spot.u)
    return Walk(Course.LOST, best, last, last)
