"""One problem's log-likelihood in free coordinates: its height, shape and rounding noise."""

from typing import NamedTuple

import numpy as np

from derive.arrays import Array
from derive.solver.chart import Chart
from derive.solver.problems.problem import Problem

JITTER = 4e-16  # two roundings of each coordinate
SLACK, SLACK_MOVE = 0.3, 1e-4  # a coordinate whose relative scale is below the first moves so far
LEAST_NOISE = 1e-15  # relative to the log-likelihood, and to at least 10
STAIRS = np.array([1e-3, 3e-2, 0.3])[:, None]  # standard errors
NO_DIGITS = 1e-4  # noise in the height, beyond which it is not followed
SOARS = 1e4
SIGNIFICANT = 10.0  # times the noise: a difference in height that is real


def soars(first: float, height: float) -> bool:
    """Whether a height is so far above the first that only an unbounded likelihood has it."""
    return height > SOARS * (abs(first) + SOARS)


class Spot(NamedTuple):
    """A point at which the log-likelihood and its derivatives are all finite."""

    u: Array
    theta: Array
    loglik: float
    gradient: Array  # in u
    curvature: Array  # minus the Hessian, in u

    def scales(self) -> Array:
        """For each coordinate alone, about one over the step that changes the height by 1."""
        scale = np.sqrt(abs(self.curvature.diagonal()))
        return np.where(scale > 0, scale, np.where(self.gradient != 0, abs(self.gradient), 1.0))


class Terrain:
    def __init__(self, problem: Problem) -> None:
        self.problem, self.chart = problem, Chart(problem.lower, problem.upper)

    def free(self, theta: Array) -> Array:
        """The coordinates of a point, or of one just inside if it has been rounded to a bound."""
        lower, upper = self.problem.lower, self.problem.upper
        margin = JITTER * abs(theta) + 1e-300
        u = self.chart.free(np.clip(theta, lower + margin, upper - margin))
        return np.where(self.chart.both, np.fmin(u, -np.log(JITTER)), u)

    def theta(self, u: Array) -> Array:
        return self.chart.at(u).theta

    def at(self, u: Array) -> Spot | None:
        theta, slope, bend = self.chart.at(u)
        loglik, score, hessian = self.problem.evaluate(theta)
        curvature = -hessian * slope * slope[:, None] - np.diag(score * bend)
        if not np.isfinite(loglik + curvature.sum()):
            return None
        return Spot(u, theta, float(loglik), score * slope, curvature)

    def at_theta(self, theta: Array) -> Spot | None:
        return self.at(self.free(theta))

    def heights(self, points: Array) -> Array:
        """At each row of free coordinates; minus infinity where there is no finite value."""
        return self.problem.heights(self.theta(points))

    def noise(self, spot: Spot) -> float:
        """How much the computed height changes when the point moves by its own rounding."""
        size = JITTER * np.maximum(abs(spot.u), self.chart.bounded)
        rng, shape = np.random.default_rng(0), (4, len(size))
        moves = size * (signs := rng.choice([-1, 1], shape) * rng.uniform(1, 2, shape))
        # Terms that have cancelled may round alike over so short a move, but not over a longer.
        sizes = np.where(self.chart.bounded, 1.0, abs(spot.u))
        is_slack = sizes * spot.scales() < SLACK
        if not self.problem.is_smooth:  # the move must not take a corner for noise
            is_slack = self.chart.bounded & (spot.scales() < SLACK / 10)
        longer = signs * np.where(is_slack, SLACK_MOVE * sizes, 0.0)
        bends = (longer @ spot.curvature * longer).sum(1)
        expected = np.append(np.zeros(len(moves)), longer @ spot.gradient - bends / 2)
        changes = abs(self.heights(spot.u + np.vstack([moves, longer])) - spot.loglik - expected)
        least = LEAST_NOISE * max(abs(spot.loglik), 10.0)
        return max(float(changes[np.isfinite(changes)].max(initial=least)), self._stair(spot))

    def _stair(self, spot: Spot) -> float:
        """The largest change that the derivatives promise, and that the height rounds away."""
        way = np.copysign(1 / spot.scales(), spot.gradient)
        moves = STAIRS * np.where(self.chart.bounded, np.clip(way, -1, 1), way)
        promised = abs(moves @ spot.gradient - 0.5 * (moves @ spot.curvature * moves).sum(1))
        heights = self.heights(spot.u + np.vstack([0 * way, moves]))
        return float(promised[heights[1:] == heights[0]].max(initial=0.0))
