"""From the end of a search to what can be said of it: a maximum, none, or neither.

Wherever a test finds a higher point, the search goes on from there.
"""

from collections.abc import Mapping
from dataclasses import replace
from itertools import takewhile
from typing import TypeAlias

import numpy as np

from derive.arrays import Array
from derive.solver.optimise.climb import climb
from derive.solver.optimise.corners import climb_corners, corners_at
from derive.solver.optimise.findings import Level, NotFound, Rising, Stretch
from derive.solver.optimise.newton import Run, Status, Visit
from derive.solver.optimise.solution import Solution, run_from, solution_at, solution_of, trace_of
from derive.solver.optimise.summit import Summit, principal_axes, probed, summit_near
from derive.solver.optimise.terrain import NO_DIGITS, SIGNIFICANT, Spot, Terrain
from derive.solver.optimise.walk import LEAST_FALL, Course, Walk, travel, walk
from derive.solver.problems.held import HeldCoordinates
from derive.solver.problems.problem import Problem

Finding: TypeAlias = Solution | NotFound
MOST_LEGS = 30  # each ends higher than the one before
MOST_CORNER_SEARCHES = 5  # in those legs; each takes hundreds of evaluations
MOST_WALKS = 3  # coordinates whose ridges are followed from one point
NEWTON_STEPS = 25  # a sound problem needs half as many
NEAR_BOUND = 1e-5  # of the start's distance from it
PRESSES = 1e-6  # the gain, over that distance, of a slope that really points out of a bound
NOISY = 1e-12  # relative; a height that loses more is summed row by row
LEVEL_WIDTH = 0.4  # relative, or on a log scale: a ridge that is level over so much has no peak
REAL = 1e-3  # noise, over the fall that the curvature gives when a parameter is doubled or so
NO_LOWER = 1e-9  # relative: how far below the path's end a held maximum may be


def searched(problem: Problem, start: Array, is_guess: bool = False) -> Run:
    """Plain Newton if it settles or reaches a bound; else the better of it and a safer search.

    A guess may lie where the model has no digits, so even a plain end from one is looked at.
    """
    run = run_from(problem, start, NEWTON_STEPS)
    if (run.is_plain and not is_guess) or run.status == Status.INVALID:
        return run
    terrain = Terrain(problem)
    if run.is_plain or _near_bounds(problem, run.path):
        return _sound(terrain, run)
    safer = _sound(terrain, climb(terrain, terrain.free(start)))
    if safer.status == Status.CONVERGED and (last := run_from(problem, safer.theta, 2)).is_plain:
        safer = replace(last, path=safer.path, iterations=safer.iterations)
    if run.status != Status.CONVERGED:
        return safer
    return max(safer, _sound(terrain, run), key=lambda one: round(float(one.loglik), 6))


def _sound(terrain: Terrain, run: Run) -> Run:
    """The run without any last part in which it was only climbing rounding errors."""

    def noise(visit: Visit) -> float:
        spot = terrain.at_theta(visit.theta)
        return terrain.noise(spot) if spot else 0.0

    if noise(run.path[-1]) < NO_DIGITS:
        return run
    spot = terrain.at_theta(run.theta)
    if spot and (summit := summit_near(terrain, spot)) and probed(terrain, summit).is_quadratic:
        return run
    path = list(takewhile(lambda visit: noise(visit) < NO_DIGITS / 100, run.path))
    return Run.along(path, Status.DRIFTING) if path else Run.nowhere(run.theta)


def examined(problem: Problem, run: Run) -> Finding:
    if run.is_plain and (problem.is_smooth or not len(problem.names)):
        return solution_of(problem, run)
    if run.status == Status.INVALID:
        return NotFound(run.path)
    inquiry = _Inquiry(problem, list(run.path))
    if inquiry.is_noisy():
        careful = problem.row_by_row()
        end = Visit(run.theta, careful.evaluate(run.theta).loglik)
        inquiry = _Inquiry(careful, [*run.path[:-1], end])
    for _ in range(MOST_LEGS):
        before = inquiry.path[-1].loglik
        try:
            outcome = inquiry.outcome()
        except np.linalg.LinAlgError:  # a matrix has left the range of floats
            break
        if not isinstance(outcome, np.ndarray):
            return outcome
        onward = _sound(inquiry.terrain, climb(inquiry.terrain, outcome))
        if not onward.loglik > before:
            break
        inquiry.path += onward.path
    return NotFound(inquiry.path)


def _near_bounds(problem: Problem, path: list[Visit]) -> dict[int, float]:
    start, end = path[0].theta, path[-1].theta
    return {
        k: float(ends[k])
        for ends in (problem.lower, problem.upper)
        for k in np.flatnonzero(np.isfinite(ends)).tolist()
        if abs(end[k] - ends[k]) < NEAR_BOUND * abs(start[k] - ends[k])
    }


class _Inquiry:
    """Tests of the path's last point. Each gives a Finding, a higher point, or None for neither."""

    def __init__(self, problem: Problem, path: list[Visit]) -> None:
        self.problem, self.path, self.terrain = problem, path, Terrain(problem)
        self.corner_searches = 0

    def _last(self) -> Spot | None:
        return self.terrain.at_theta(self.path[-1].theta)

    def is_noisy(self) -> bool:
        spot = self._last()
        return spot is not None and self.terrain.noise(spot) > NOISY * (10 + abs(spot.loglik))

    def outcome(self) -> Finding | Array:
        if (bounds := _near_bounds(self.problem, self.path)) and (found := self._pressed(bounds)):
            return found
        if (spot := self._last()) is None:
            return NotFound(self.path)
        summit = summit_near(self.terrain, spot)
        if summit:
            higher, is_quadratic = probed(self.terrain, summit)
            if higher is not None:
                return higher
            if is_quadratic:
                return self._solution(summit)
        if not self.problem.is_smooth:
            self.corner_searches += 1
            if self.corner_searches > MOST_CORNER_SEARCHES:
                return NotFound(self.path)
            run = climb_corners(self.terrain, spot)
            self.path += run.path[1:]
            spot = self._last() or spot
            if run.status == Status.CONVERGED and (found := self._cornered(spot)):
                return found
            summit = summit_near(self.terrain, spot)
        return self._by_ridges(spot, summit)

    def _solution(self, summit: Summit) -> Solution:
        found = solution_at(self.problem, summit.spot.theta, trace_of(self.problem, self.path))
        return replace(found, covariance=summit.covariance(self.terrain))

    def _with_held(self, values: Mapping[int, float]) -> Solution | None:
        """The maximum with these coordinates held, if it is no lower than the path's end."""
        held, (theta, height) = HeldCoordinates(self.problem, values), self.path[-1]
        rest = examined(held, searched(held, theta[held.free]))
        if isinstance(rest, NotFound) or rest.loglik < height - NO_LOWER * (1 + abs(height)):
            return None
        found = solution_at(self.problem, held.full(rest.theta), trace_of(self.problem, self.path))
        at_bound, corners = (
            tuple(held.free[k] for k in ks) for ks in (rest.at_bound, rest.corners)
        )
        return replace(found, at_bound=at_bound, corners=corners)

    def _at_bounds(self, bounds: Mapping[int, float]) -> Solution | None:
        found = self._with_held(bounds)
        return found and replace(found, at_bound=tuple(sorted({*bounds, *found.at_bound})))

    def _pressed(self, bounds: Mapping[int, float]) -> Solution | None:
        """A maximum at bounds that the score presses against."""
        if (found := self._at_bounds(bounds)) is None:
            return None
        outwards = (found.theta - self.path[0].theta) * self.problem.evaluate(found.theta).score
        return found if (outwards[list(bounds)] > PRESSES).all() else None

    def _cornered(self, spot: Spot) -> Solution | None:
        corners = corners_at(self.terrain, spot) if self.terrain.noise(spot) < NO_DIGITS else []
        found = self._with_held({k: float(spot.theta[k]) for k in corners}) if corners else None
        return found and replace(found, corners=tuple(sorted({*corners, *found.corners})))

    def _by_ridges(self, spot: Spot, summit: Summit | None) -> Finding | Array:
        """Follow the ridge both ways, in the coordinates that are least determined."""
        terrain, bounded = self.terrain, self.terrain.chart.bounded
        origin = terrain.free(self.path[0].theta)
        units = 1 / (terrain.at(origin) or spot).scales()
        come = np.maximum(travel(terrain, origin, spot.u, units), 0.0)
        values, axes = principal_axes(spot.curvature, spot.scales())
        axes = summit.axes if summit else axes / np.sqrt(np.maximum(abs(values), 1e-15))
        spread = axes @ axes.T
        errors, sizes = np.sqrt(spread.diagonal()), np.maximum(abs(spot.u), 2 / spot.scales())
        sizes[bounded] = 1.0
        errors = np.where(spot.curvature.diagonal() == 0, np.inf, errors)
        looseness = np.log(np.clip(errors / sizes, 1e-2, 1e2)) + come
        is_peak = True
        for k in np.argsort(-looseness, kind="stable")[:MOST_WALKS].tolist():
            outwards = spot.u[k] - origin[k] * (come[k] > 1)
            length = max(min(errors[k], sizes[k] / 2), come[k] / 30 * sizes[k])
            step, lean = np.copysign(length, outwards), spread[k] / spread[k, k]
            back = walk(terrain, spot, k, -step, lean, -come[k] if come[k] > 1 else 0.0)
            if back.course != Course.HOLDS and back.best is not spot:
                return back.best.u
            out = walk(terrain, spot, k, step, lean, come[k])
            if out.course != Course.HOLDS and out.best.loglik > back.best.loglik:
                return out.best.u
            if back.course == Course.HOLDS and (
                back.best.loglik > out.best.loglik or out.course == Course.FALLS
            ):
                out, back = back, out
            if out.course == Course.HOLDS:
                return self._at_end(spot, k, out, back)
            width = abs(out.held.u[k] - back.held.u[k]) / (
                1.0 if bounded[k] else 1 + abs(spot.u[k])
            )
            if not summit and width > LEVEL_WIDTH:
                return Level(self.path, Stretch(back.held.theta, out.held.theta, k))
            is_peak &= out.course == back.course == Course.FALLS
        if summit and is_peak and summit.noise * (errors / sizes).max() ** 2 < REAL:
            return self._solution(summit)
        return spot.u  # the search may only have run out of steps

    def _at_end(self, spot: Spot, k: int, out: Walk, back: Walk) -> Finding:
        """The ridge holds to the end of coordinate k's range."""
        if out.best is not spot:
            self.path.append(Visit(out.best.theta, np.array(out.best.loglik)))
        margin = SIGNIFICANT * self.terrain.noise(spot) + LEAST_FALL
        if back.course == Course.HOLDS and out.best.loglik < back.last.loglik + margin:
            return Level(self.path, Stretch(back.last.theta, out.last.theta, k))
        is_rising = out.last.theta[k] > back.last.theta[k]
        end = float(self.problem.upper[k] if is_rising else self.problem.lower[k])
        if np.isfinite(end) and (found := self._at_bounds({k: end})):
            return found
        return Rising(self.path, Stretch(back.last.theta, out.last.theta, k))
