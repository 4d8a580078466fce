"""One problem's log-likelihood in free coordinates: its height, shape and rounding noise."""

from typing import NamedTuple

import numpy as np

from derive.arrays import Array
from derive.solver.chart import Chart
from derive.solver.problems.problem import Problem

JITTER = 4e-16  # two roundings of each coordinate
SLACK = 1e3  # times that, in a coordinate on a log scale that the height hardly depends on
LEAST_NOISE = 1e-15  # relative to the log-likelihood, and to at least 10
SIGNIFICANT = 10.0  # times the noise: a difference in height that is real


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

    def heights(self, points: Array) -> Array:
        """At each row of free coordinates; minus infinity where there is no finite value."""
        return self.problem.heights(self.theta(points))

    def noise(self, spot: Spot) -> float:
        """How much the computed height changes when the point moves by its own rounding."""
        size = JITTER * np.maximum(abs(spot.u), self.chart.bounded)
        moves = size * np.random.default_rng(0).choice([-2.0, -1.0, 1.0, 2.0], (4, len(size)))
        # Terms that have cancelled may round alike over so short a move, but not over a longer.
        longer = moves[:2] * np.where(self.chart.bounded & (spot.scales() < SLACK), SLACK, 0.0)
        expected = np.append(np.zeros(len(moves)), longer @ spot.gradient)
        changes = abs(self.heights(spot.u + np.vstack([moves, longer])) - spot.loglik - expected)
        least = LEAST_NOISE * max(abs(spot.loglik), 10.0)
        return float(changes[np.isfinite(changes)].max(initial=least))
