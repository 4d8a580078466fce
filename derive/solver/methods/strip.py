"""Dyer (1970), chapter IV: truncation in one variable, or in two that are uncorrelated."""

from collections.abc import Mapping
from dataclasses import replace
from typing import TypeVar

import numpy as np

from derive.arrays import Array
from derive.errors import NoEstimateError
from derive.solver.likelihood import builtin_likelihood
from derive.solver.methods.iteration import Newton, approximation, confirmed, needs
from derive.solver.methods.rectangle import Rectangle
from derive.solver.optimise.policy import solve
from derive.solver.optimise.solution import Solution
from derive.solver.options import Options
from derive.solver.problems.problem import Problem
from derive.solver.problems.single import Single
from derive.solver.sample.rows import Missed
from derive.spelling import option

Value = TypeVar("Value")

# Tables II, III and IV: the betas, the gammas and the primed gammas, for regions A and B.
REGION_A = (
    (0.45432, 0.08872, -0.04442),
    (0.25724, -0.98958, 0.561422, 0.02099, 0.02636),
    (0.19749, -0.94739, 0.41711),
)
REGION_B = (
    (0.51802, 0.05714, 0.02026),
    (0.06690, -0.59493, 0.38300, 0.03570, 0.01082),
    (0.08442, -0.61059, 0.42211),
)


def _cut(box: Rectangle) -> list[int]:
    return np.flatnonzero(np.isfinite(box.limits).any(1)).tolist()


def _with_the_other(box: Rectangle, axis: int, mu: float, sigma: float) -> Array:
    """(137) to (139): the regression on the truncated variable is untouched by the truncation."""
    other, slope = 1 - axis, box.spread[0, 1] / box.spread[axis, axis]
    theta = np.zeros(5)
    theta[[axis, 2 + axis]] = mu, sigma
    theta[other] = box.mean[other] - (box.mean[axis] - mu) * slope
    theta[2 + other] = np.sqrt(
        box.spread[other, other] + (sigma**2 - box.spread[axis, axis]) * slope**2
    )
    theta[4] = sigma * slope / theta[2 + other]
    return theta


def reduction(problem: Problem, options: Options, newton: Newton) -> Solution:
    """(132) to (139); with the missed counted, Hall's (10)."""
    box = Rectangle(problem, options)
    cut, normal, sample = _cut(box), builtin_likelihood("normal"), box.sample
    needs(len(cut) == 1 and not problem.held_values, options, f"a strip, and no {option('fix')}")
    (axis,) = cut
    renamed = dict(zip(sample.axes[axis], normal.axes[0]), outside="outside")

    def marginal(columns: Mapping[str, Value]) -> dict[str, Value]:
        return {renamed[name]: value for name, value in columns.items() if name in renamed}

    alone = replace(
        sample,
        values={"x": box.points[axis]},
        axes=normal.axes,
        data=normal.data,
        support=sample.support[:1],
        window=marginal(sample.window),
        missed=tuple(Missed(marginal(region), count) for region, count in sample.missed),
    )
    found = solve(Single(normal, alone, {}))
    return confirmed(
        problem, _with_the_other(box, axis, *found.theta), found.trace, options, newton
    )


def closed_form(mean: float, variance: float, a: float, b: float) -> tuple[float, float]:
    """(166) to (176), for one variable truncated to (a, b)."""
    width, share = b - a, (mean - a) / (b - a)
    (b1, b2, b3), (g1, g2, g3, g4, g5), (p1, p2, p3) = REGION_A if share >= 0.5 else REGION_B
    bend, square = 2 * b2 + b3, (variance + (b - mean) ** 2) / width
    lean, primed = 2 * share + 2 * g2 + g3, 2 * share + 2 * p2 + p3
    quadratic = (
        (share - b1) * lean + g1 * bend,
        -width * (g4 * (share - b1) + b2 * lean - (1 + g2) * bend) - bend * square,
        width**2 * (g4 * b2 - (g4 - g5) * bend),
    )
    roots = [root.real for root in np.roots(quadratic) if root.imag == 0 and root.real > 0]
    if len(roots) == 1:
        (sigma,) = roots
    else:
        sigma = (width * (b2 * primed - (1 + p2) * bend) + bend * square) / (
            (share - b1) * primed + p1 * bend
        )
        sigma = sigma if sigma > 0 else variance / (bend * width)
    return ((share - b1) * sigma + bend * b - b2 * width) / bend, sigma


def approximate(problem: Problem, options: Options, newton: Newton) -> Solution:
    box = Rectangle(problem, options)
    cut, fixed = _cut(box), problem.held_values
    uncorrelated = box.is_held_uncorrelated or (len(box.mean) == 1 and not fixed)
    both_ends = cut and np.isfinite(box.limits[cut]).all() and not box.sample.missed
    needs(
        both_ends and (uncorrelated or (len(cut) == 1 and not fixed)),
        options,
        f"one variable truncated at both ends (or two, with {box.uncorrelated_option}), and no "
        f"{option('missed')}",
    )
    if not (box.spread.diagonal() > 0).all():
        raise NoEstimateError("no estimate: the data are constant")
    pairs = [
        closed_form(mean, variance, *ends) if k in cut else (mean, variance**0.5)
        for k, (mean, variance, ends) in enumerate(zip(box.mean, box.spread.diagonal(), box.limits))
    ]
    if uncorrelated:
        theta = np.append(np.transpose(pairs), list(fixed.values()))
    else:
        theta = _with_the_other(box, cut[0], *pairs[cut[0]])
    return approximation(problem, theta, "Dyer's closed form, fitted for limits within 3 sigma", [])
