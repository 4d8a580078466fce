"""Samples that have no maximum: those plain from the rows, and truncated normal ones."""

from dataclasses import replace
from functools import partial

import numpy as np

from derive.errors import NoEstimateError
from derive.solver.maximise import Solution, maximise, run_from, solution_of
from derive.solver.newton import Array, Status, newton
from derive.solver.problem import formula
from derive.solver.sample import Sample
from derive.solver.single import Single


def _none(reason: str) -> NoEstimateError:
    return NoEstimateError(f"no estimate: {reason}")


def refuse_empty(sample: Sample) -> None:
    if not len(sample) or not sample.counts.any():
        raise _none("there are no observations")
    if len(sample.axes) == 1 and sample.grouped and not any(n for _, n in sample.missed):
        seen = sample.counts > 0
        for side, end, limit in zip(("left", "right"), sample.ends(0), sample.limits(0)):
            if (end == limit)[seen].all():
                raise _none(
                    f"every observation is censored on the {side}, so the likelihood has no "
                    "maximum: it keeps rising as the distribution moves away"
                )


def explained(sample: Sample, free: int, error: NoEstimateError) -> NoEstimateError:
    """The failure, with its cause if the rows make that plain."""
    seen = sample.counts > 0
    points = np.array([column[seen] for column in sample.typical().values()])
    total, names = sample.counts.sum(), sample.data
    constant = [name for name, column in zip(names, points) if np.ptp(column) == 0]
    reason = None
    if sample.grouped:
        occupied = [len(np.unique(column)) for column in points]
        if min(occupied) < 3 and not sample.missed:
            reason = (
                f"too few classes: the counts lie in only {min(occupied)}, which cannot "
                f"determine {free} parameters, so the likelihood has no maximum"
            )
    elif total < max(free, 2) and (not sample.axes or total <= len(names)):
        reason = f"too few rows: {total:g} cannot determine {free} parameters"
    elif constant and (sample.axes or len(names) == 1):
        reason = f"the data are constant: every {constant[0]} is the same, so there is no maximum"
    elif len(sample.axes) == 2 and abs(np.corrcoef(points)[0, 1]) > 1 - 1e-12:
        reason = "the data are collinear: the points lie on one line, so there is no maximum"
    return error if reason is None else NoEstimateError(f"no estimate: {reason}", error.flags)


def _in_natural(problem: Single, frame: Array, barrier: float, eta: Array) -> tuple[Array, ...]:
    """The log-likelihood plus the barrier, with its derivatives in the natural parameters."""
    values, slopes, bends = formula(problem.module, "from_natural", 2, *eta, *frame)
    if not np.isfinite(values).all():
        return np.float64(np.nan), slopes[-1], bends[-1]
    loglik, score, hessian = problem.evaluate(values[:-1])
    pull = np.append(score, barrier)
    curvature = slopes[:-1].T @ hessian @ slopes[:-1] + np.tensordot(pull, bends, 1)
    return loglik + barrier * values[-1], pull @ slopes, curvature


@np.errstate(all="ignore")
def truncated_normal(problem: Single) -> Solution:
    """The maximum for a truncated normal sample, or the finding that it has none.

    In the natural parameters the likelihood is concave, and the normals are those with a positive
    definite precision. A barrier keeps the search among them while it is lowered tenfold at a
    time. If the peak lies beyond them, the precision's determinant falls as fast as the barrier;
    if it lies among them, at most as fast as its square root.
    """
    start = next(problem.starts())[0]
    quick = run_from(problem, start, limit=14)
    if quick.status == Status.CONVERGED:
        return solution_of(problem, quick)
    size = len(problem.sample.axes)
    frame, eta = start[: 2 * size], np.array([0.0] * size + [1.0] * size + [0.0] * (size - 1))
    free, before = np.full(len(eta), np.inf), np.nan
    for barrier in problem.data.count * 10.0 ** -np.arange(2, 13):
        stage = newton(partial(_in_natural, problem, frame, barrier), eta, -free, free, 40)
        if not stage.concave or stage.status == Status.INVALID:
            break
        eta, plain = stage.theta, partial(_in_natural, problem, frame, 0.0)
        _, gradient, curvature = plain(eta)
        ahead = eta - np.linalg.lstsq(curvature, gradient)[0]
        level = formula(problem.module, "from_natural", 0, *eta, *frame)[0][-1]
        if np.isfinite(plain(ahead)[0]):
            run = newton(plain, ahead, -free, free, 12)
            if run.status == Status.CONVERGED:
                theta = formula(problem.module, "from_natural", 0, *run.theta, *frame)[0][:-1]
                loglik, _, hessian = problem.evaluate(theta)
                found = solution_of(problem, quick)
                return replace(found, theta=theta, loglik=float(loglik), hessian=hessian)
        elif before - level > np.log(6.0):
            raise _none(
                "the likelihood has no maximum. Within the truncation limits the sample is too "
                "flat for any normal distribution, so the likelihood keeps rising as sigma runs "
                "away to infinity"
            )
        before = level
    return maximise(problem)
