"""From Newton's runs to a maximum, or to the reason why there is none."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from derive.errors import NoEstimateError
from derive.solver.newton import Array, Chart, Run, Status, newton
from derive.solver.problem import Held, Problem

NOT_FINITE = (
    "no estimate: the likelihood is not finite at any starting point tried. Check that the data "
    "are possible under the model, or give --start NAME=VALUE"
)


@dataclass(frozen=True)
class Solution:
    """An estimate, in the problem's coordinates."""

    theta: Array
    loglik: float
    hessian: Array
    iterations: int = 0
    at_bound: tuple[int, ...] = ()
    corners: tuple[int, ...] = ()  # parameters in which the maximum has no curvature
    others: tuple[tuple[Array, float], ...] = ()  # other local maxima
    warnings: tuple[str, ...] = ()
    trace: list[dict[str, Any]] = field(default_factory=list)
    maximum: bool = True  # False for an approximation


def run_from(problem: Problem, start: Array, limit: int = 400) -> Run:
    if len(problem.names):
        return newton(problem.evaluate, start, problem.lower, problem.upper, limit)
    loglik = problem.evaluate(start)[0]
    status = Status.CONVERGED if np.isfinite(loglik) else Status.INVALID
    return Run(start, loglik, np.zeros((0, 0)), status, True, 0, [(start, loglik)])


def solution_of(problem: Problem, run: Run) -> Solution:
    trace = [
        {
            "step": k,
            **dict(zip(problem.names, problem.named(theta).tolist())),
            "loglik": float(value),
        }
        for k, (theta, value) in enumerate(run.path)
    ]
    return Solution(run.theta, float(run.loglik), run.hessian, int(run.iterations), trace=trace)


def _pinned(problem: Problem, run: Run, values: dict[int, float]) -> Solution | None:
    """The maximum with some coordinates held, if it is no lower than where the run stopped."""
    if not values:
        return None
    held = Held(problem, values)
    rest = run_from(held, run.theta[held.free])
    if rest.status != Status.CONVERGED or rest.loglik < run.loglik - 1e-9 * (1 + abs(run.loglik)):
        return None
    theta = held.full(rest.theta)
    loglik, _, hessian = problem.evaluate(theta)
    return replace(solution_of(problem, run), theta=theta, loglik=float(loglik), hessian=hessian)


def _near_bounds(problem: Problem, run: Run) -> dict[int, float]:
    start = run.path[0][0]
    return {
        k: float(ends[k])
        for ends in (problem.lower, problem.upper)
        for k in np.flatnonzero(np.isfinite(ends)).tolist()
        if abs(run.theta[k] - ends[k]) < 1e-5 * abs(start[k] - ends[k])
    }


@np.errstate(all="ignore")
def _at_corner(problem: Problem, run: Run) -> Solution | None:
    """A maximum at which the score jumps, as with an absolute value, found without derivatives."""
    from scipy.optimize import minimize

    chart = Chart(problem.lower, problem.upper)

    def loss(u: Array) -> float:
        loglik = problem.evaluate(chart.at(u)[0])[0]
        return float(-loglik) if np.isfinite(loglik) else np.inf

    u = chart.free(run.theta)
    settings = {"xatol": 1e-13 * (1 + abs(u).max()), "fatol": 1e-13, "maxfev": 1500 * len(u)}
    for _ in range(3):
        u = minimize(loss, u, method="Nelder-Mead", options=settings).x
    corners, least = {}, loss(u)
    for k, axis in enumerate(np.diag(1 + abs(u))):
        (_, near, bend), (_, far, _), (_, below, _) = (
            problem.evaluate(chart.at(u + h * axis)[0]) for h in (1e-10, 1e-8, -1e-10)
        )
        jumps = near[k] <= 0 <= below[k] and abs(near[k] - below[k]) > 0.2 * abs(far[k])
        ends = min(loss(u + 1e3 * axis), loss(u - 1e3 * axis))
        if jumps or (bend[k, k] == 0 and ends > least + 1e-6):
            corners[k] = float(chart.at(u)[0][k])
    found = _pinned(problem, replace(run, theta=chart.at(u)[0], loglik=-least), corners)
    return found and replace(found, corners=tuple(corners))


def _rescued(problem: Problem, run: Run) -> Solution | None:
    if run.status == Status.CONVERGED:
        return solution_of(problem, run)
    if run.status == Status.INVALID:
        return None
    bounds = _near_bounds(problem, run)
    if found := _pinned(problem, run, bounds):
        return replace(found, at_bound=tuple(bounds))
    return None if problem.smooth else _at_corner(problem, run)


def failure(problem: Problem, run: Run) -> NoEstimateError:
    """Why the run found no maximum, in plain words."""
    if run.status == Status.INVALID:
        return NoEstimateError(NOT_FINITE)
    bounds = _near_bounds(problem, run)
    flags = {"not_negative_definite": not run.concave, "at_bound": bool(bounds)}
    first, middle, last = (problem.named(run.path[k][0]) for k in (0, len(run.path) // 2, -1))
    moves = [f"{problem.names[k]} runs to its bound {end:g}" for k, end in bounds.items()]
    moves += [
        f"{name} runs away (to {last[k]:.3g} so far)"
        for k, name in enumerate(problem.names)
        if k not in bounds and abs(last[k] - middle[k]) > 0.2 * abs(last[k] - first[k]) > 0
        if abs(last[k] - middle[k]) > 0.05 * abs(last[k]) and len(run.path) > 8
    ]
    if moves:
        reason = f"the likelihood has no maximum: it keeps rising as {' and '.join(moves[:4])}"
    elif not run.concave:
        reason = (
            "the likelihood has no single maximum: it is flat in some direction (the Hessian is "
            "not negative definite), so these data cannot tell the parameters apart"
        )
    else:
        reason = f"Newton's method did not converge in {int(run.iterations)} steps; try --start"
    return NoEstimateError(f"no estimate: {reason}", flags, solution_of(problem, run).trace)


def maximise(problem: Problem, given: Array = None) -> Solution:
    """The highest maximum from the problem's starts, or from the one `given`."""
    failed: list[Run] = []
    for group in problem.starts() if given is None else [[given]]:
        found = []
        for start in group:
            run = run_from(problem, start)
            if solution := _rescued(problem, run):
                found.append(solution)
            else:
                failed.append(run)
        if found:
            return _best(found, failed)
    raise failure(problem, max(failed, key=lambda run: float(run.loglik)))


def _best(found: list[Solution], failed: list[Run]) -> Solution:
    distinct: list[Solution] = []
    for solution in sorted(found, key=lambda s: -round(s.loglik, 9)):
        if not any(_same(solution, other) for other in distinct):
            distinct.append(solution)
    best, *others = distinct
    warnings = best.warnings
    if any(run.loglik > best.loglik + 1e-6 for run in failed):
        warnings += (
            "this is a local maximum: elsewhere the likelihood rises higher, with no peak",
        )
    return replace(best, others=tuple((s.theta, s.loglik) for s in others), warnings=warnings)


def _same(a: Solution, b: Solution) -> bool:
    gap = a.theta - b.theta
    if a.corners or a.at_bound:
        return abs(a.loglik - b.loglik) < 1e-7
    return bool(-gap @ b.hessian @ gap < 1e-6)
