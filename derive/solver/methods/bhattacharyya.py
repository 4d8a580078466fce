"""Bhattacharyya: two uncorrelated variables in a rectangle, with the misses counted."""

import numpy as np
from scipy import special

from derive.solver.methods.iteration import Iterates, Newton, needs, run
from derive.solver.methods.rectangle import Rectangle
from derive.solver.optimise.solution import Solution
from derive.solver.options import Options
from derive.solver.problems.problem import Problem
from derive.spelling import option

NAMES = ("xi'", "xi''", "eta'", "eta''", "(10.1)", "(10.2)", "(10.3)", "(10.4)")


def _iterates(box: Rectangle, missed: float) -> Iterates:
    width, first = np.diff(box.limits)[:, 0], box.mean - box.anchor
    second = box.spread.diagonal() + first**2
    reach = -special.ndtri((1 - np.sqrt(box.size / (box.size + missed))) / 2)  # (12)
    low, high = np.full(2, -reach), np.full(2, reach)
    while np.all(low < high):
        sigma = width / (high - low)
        sides = box.side_masses(np.array([low, high]).T, 0.0, outside=True)
        q_low, q_high = -missed / box.size * sides.masses.T
        net = q_low - q_high - low
        residuals = (
            sigma * net - first,
            sigma**2 * (1 - low * net - width * q_high / sigma) - second,
        )
        row = np.concatenate([np.transpose(pair).ravel() for pair in ((low, high), residuals)])
        yield np.array([*(box.anchor - sigma * low), *sigma, 0.0]), dict(zip(NAMES, row.tolist()))
        low, high = (  # (11)
            (q_low - q_high - first / width * high) / (1 - first / width),
            (sigma - low * (first - second / width) - q_high * width) / (second / width),
        )


def iteration(problem: Problem, options: Options, newton: Newton) -> Solution:
    box = Rectangle(problem, options)
    needs(
        np.isfinite(box.limits).all() and options.missed and box.is_held_uncorrelated,
        options,
        f"a finite rectangle, {option('missed')} above 0, and {box.uncorrelated_option}",
    )
    return run(problem, _iterates(box, options.missed or 0.0), options, newton)
