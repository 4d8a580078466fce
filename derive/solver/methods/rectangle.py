"""A bivariate normal sample seen in a rectangle, in the terms that Dyer and Bhattacharyya use."""

import math
from typing import NamedTuple

import numpy as np

from derive.arrays import Array
from derive.errors import InputError
from derive.solver.methods.iteration import unmet
from derive.solver.options import Options
from derive.solver.problems.problem import Problem
from derive.spelling import option

RHO = 4  # the correlation's place among the parameters


class Sides(NamedTuple):
    """How a rectangle's log probability moves."""

    masses: Array  # minus its slope in each lower limit, and its slope in each upper one
    turn: float  # its slope in rho


class Rectangle:
    """`anchor` is the lower corner, or where a side is missing the nearest thing to one."""

    def __init__(self, problem: Problem, options: Options) -> None:
        sample = problem.unconstrained_problem.identically_distributed()
        if sample is None or not np.all(sample.exact) or sample.has_limits_by_row:
            raise unmet(options, f"exact rows, fixed limits and no {option('formula')}")
        self.likelihood, self.sample = problem.unconstrained_problem.likelihood, sample
        self.is_held_uncorrelated = dict(problem.held_values) == {RHO: 0.0}
        self.uncorrelated_option = option("fix", {"rho": 0})
        self.size = float(self.sample.counts.sum())
        self.points = np.array(list(self.sample.typical().values()))
        self.limits = sample.fixed_limits()
        self.mean = self.points @ self.sample.counts / self.size
        deviations = self.points - self.mean[:, None]
        self.spread = deviations * self.sample.counts @ deviations.T / self.size
        self.anchor = np.array(
            [
                next(v for v in (*ends, m) if math.isfinite(v))
                for ends, m in zip(self.limits, self.mean)
            ]
        )

    def moment(self, r: int, s: int) -> float:
        """About the anchor."""
        moments = self.sample.table.moments
        if moments is None:
            x, y = self.points - self.anchor[:, None]
            return float(x**r * y**s @ self.sample.counts / self.size)
        try:
            return float(moments.about(dict(zip("xy", self.anchor)), x=r, y=s))
        except KeyError:
            raise InputError(f"Dyer's starting vector needs the moment x^{r} y^{s}") from None

    def standardised(self, theta: Array) -> Array:
        return (self.limits - theta[:2, None]) / theta[2:4, None]

    def side_masses(self, ends: Array, rho: float, outside: bool = False) -> Sides:
        """The generated score gives two combinations of each pair: a shift and a stretch."""
        names = "x_lower", "x_upper", "y_lower", "y_upper"
        row = {**dict(zip(names, ends.ravel())), "outside": float(outside)}
        standard = np.array([0.0, 0.0, 1.0, 1.0, rho])
        score = self.likelihood.score(standard, self.likelihood.prepare(row))
        masses = np.zeros((2, 2))
        for k, (low, high) in enumerate(ends):
            if np.isfinite(high - low):
                masses[k, 1] = (low * score[k] - score[2 + k]) / (high - low)
            elif np.isfinite(high):
                masses[k, 1] = -score[k]
            masses[k, 0] = score[k] + masses[k, 1]
        return Sides(masses, float(score[RHO]))
