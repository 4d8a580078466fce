"""From Newton's runs to a maximum, or to the reason why there is none."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from derive.arrays import Array
from derive.errors import NoEstimateError
from derive.solver.chart import Chart
from derive.solver.optimise.newton import Run, Status
from derive.solver.optimise.solution import (
    Peak,
    Solution,
    run_from,
    solution_at,
    solution_of,
    trace_of,
)
from derive.solver.problems.held import Held
from derive.solver.problems.problem import Problem
from derive.spelling import NAME, VALUE, option


def no_valid_start() -> NoEstimateError:
    return NoEstimateError(
        "no estimate: the likelihood is not finite at any starting point tried. Check that the "
        f"data are possible under the model, or give {option('start', {NAME: VALUE})}"
    )


def start_groups(problem: Problem) -> Iterator[list[Array]]:
    """The problem's own starts, and then the maximum of its simpler form."""
    yield from problem.starts()
    if pooled := problem.pooled():
        try:
            values = maximise(pooled).theta
        except NoEstimateError:
            values = first_start(pooled)
        yield [problem.from_pooled(values)]


def first_start(problem: Problem) -> Array:
    return next(start_groups(problem))[0]


def _pinned(problem: Problem, run: Run, values: dict[int, float]) -> Solution | None:
    """The maximum with some coordinates held, if it is no lower than where the run stopped."""
    if not values:
        return None
    held = Held(problem, values)
    rest = run_from(held, run.theta[held.free])
    if rest.status != Status.CONVERGED or rest.loglik < run.loglik - 1e-9 * (1 + abs(run.loglik)):
        return None
    return solution_at(problem, held.full(rest.theta), trace_of(problem, run))


def _near_bounds(problem: Problem, run: Run) -> dict[int, float]:
    start = run.path[0].theta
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
        loglik = problem.evaluate(chart.at(u).theta).loglik
        return float(-loglik) if np.isfinite(loglik) else np.inf

    u = chart.free(run.theta)
    settings = {"xatol": 1e-13 * (1 + abs(u).max()), "fatol": 1e-13, "maxfev": 1500 * len(u)}
    for _ in range(3):
        u = minimize(loss, u, method="Nelder-Mead", options=settings).x
    corners, least = {}, loss(u)
    for k, axis in enumerate(np.diag(1 + abs(u))):
        near, far, below = (
            problem.evaluate(chart.at(u + h * axis).theta) for h in (1e-10, 1e-8, -1e-10)
        )
        after, before = near.score[k], below.score[k]
        jumps = after <= 0 <= before and abs(after - before) > 0.2 * abs(far.score[k])
        ends = min(loss(u + 1e3 * axis), loss(u - 1e3 * axis))
        if jumps or (near.hessian[k, k] == 0 and ends > least + 1e-6):
            corners[k] = float(chart.at(u).theta[k])
    reached = replace(run, theta=chart.at(u).theta, loglik=np.array(-least))
    found = _pinned(problem, reached, corners)
    return found and replace(found, corners=tuple(corners))


def _rescued(problem: Problem, run: Run) -> Solution | None:
    if run.status == Status.CONVERGED:
        return solution_of(problem, run)
    if run.status == Status.INVALID:
        return None
    bounds = _near_bounds(problem, run)
    if found := _pinned(problem, run, bounds):
        return replace(found, at_bound=tuple(bounds))
    return None if problem.is_smooth else _at_corner(problem, run)


def failure(problem: Problem, run: Run) -> NoEstimateError:
    """Why the run found no maximum, in plain words."""
    if run.status == Status.INVALID:
        return no_valid_start()
    bounds = _near_bounds(problem, run)
    flags = {"not_negative_definite": not run.concave, "at_bound": bool(bounds)}
    first, middle, last = (problem.named(run.path[k].theta) for k in (0, len(run.path) // 2, -1))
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
        reason = (
            f"Newton's method did not converge in {int(run.iterations)} steps; try "
            f"{option('start')}"
        )
    return NoEstimateError(f"no estimate: {reason}", flags, trace_of(problem, run))


def maximise(problem: Problem, given: Array | None = None) -> Solution:
    """The highest maximum from the problem's starts, or from the one `given`."""
    failed: list[Run] = []
    for group in start_groups(problem) if given is None else [[given]]:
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
    return replace(best, others=tuple(Peak(s.theta, s.loglik) for s in others), warnings=warnings)


def _same(a: Solution, b: Solution) -> bool:
    gap = a.theta - b.theta
    if a.corners or a.at_bound:
        return abs(a.loglik - b.loglik) < 1e-7
    return bool(-gap @ b.hessian @ gap < 1e-6)
