"""What maximising gives."""

from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from derive.arrays import Array
from derive.solver.optimise.newton import MOST_STEPS, Run, Status, Visit, newton
from derive.solver.problems.problem import Problem

Trace = list[dict[str, float]]  # a row for each step


class Peak(NamedTuple):
    theta: Array
    loglik: float


@dataclass(frozen=True)
class Solution:
    """An estimate, in the problem's coordinates."""

    theta: Array
    loglik: float
    hessian: Array
    iterations: int = 0
    at_bound: tuple[int, ...] = ()
    corners: tuple[int, ...] = ()  # parameters in which the maximum has no curvature
    others: tuple[Peak, ...] = ()  # other local maxima
    warnings: tuple[str, ...] = ()
    trace: Trace = field(default_factory=list)
    maximum: bool = True  # False for an approximation
    covariance: Array | None = None  # the inverse of minus the Hessian, where that is too rounded


def run_from(problem: Problem, start: Array, limit: int = MOST_STEPS) -> Run:
    """Newton's run. A problem with every parameter held is at its maximum already."""
    if len(problem.names):
        return newton(problem.evaluate, start, problem.lower, problem.upper, limit)
    if not np.isfinite(loglik := problem.evaluate(start).loglik):
        return Run.nowhere(start)
    return replace(Run.along([Visit(start, loglik)], Status.CONVERGED), is_plain=True)


def trace_of(problem: Problem, path: list[Visit]) -> Trace:
    return [
        {"step": k, **dict(zip(problem.names, problem.named(theta).tolist())), "loglik": float(v)}
        for k, (theta, v) in enumerate(path)
    ]


def solution_of(problem: Problem, run: Run) -> Solution:
    trace = trace_of(problem, run.path)
    return Solution(run.theta, float(run.loglik), run.hessian, int(run.iterations), trace=trace)


def solution_at(problem: Problem, theta: Array, trace: Trace) -> Solution:
    """The solution at a point that was reached in some other way, after the steps in `trace`."""
    loglik, _, hessian = problem.evaluate(theta)
    return Solution(theta, float(loglik), hessian, max(len(trace) - 1, 0), trace=trace)
