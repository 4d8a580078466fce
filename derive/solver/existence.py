"""Samples that have no maximum: those plain from the rows, and truncated normal ones."""

from dataclasses import replace

import numpy as np

from derive.errors import NoEstimateError
from derive.solver import natural
from derive.solver.cells import Cells
from derive.solver.maximise import Solution, maximise, run_from, solution_of
from derive.solver.newton import Array, Status
from derive.solver.problem import Problem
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


def refuse_too_few_classes(problem: Problem, error: NoEstimateError) -> None:
    """Raise the failure's cause, if it is that the tables have too few classes."""
    if (cells := Cells.of(problem)) and cells.df < 0:
        free = len(problem.names)
        reason = (
            f"too few classes: their shares give {cells.df + free} free values, for {free} "
            f"parameters"
        )
        raise NoEstimateError(f"no estimate: {reason}", error.flags) from None


def refuse_impossible_row(whole: Problem) -> None:
    """Name the row, if the fit could not start because of a few of them."""
    if not isinstance(whole, Single) or not whole.sample.counts.all():
        return
    sample = whole.sample
    rows = next(sample.row_sets(whole.module))[0]
    starts = [start for group in whole.starts() for start in group]
    finite = np.any([np.isfinite(whole.module.contributions(s, rows)[0]) for s in starts], axis=0)
    if finite.any() and not finite.all():
        raise _none(
            f"the likelihood of {sample.table.place(int(finite.argmin()))} is not finite at any "
            "starting point tried. It may lie on the edge of the support; if not, give --start"
        ) from None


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
    return (
        error
        if reason is None
        else NoEstimateError(f"no estimate: {reason}", error.flags, error.trace)
    )


def _truncated_normal(problem: Single) -> Solution:
    start = next(problem.starts())[0]
    quick = run_from(problem, start, natural.QUICK_STEPS)
    if quick.status == Status.CONVERGED:
        return solution_of(problem, quick)

    def as_a_batch(theta: Array) -> tuple[Array, Array, Array]:
        loglik, score, hessian = problem.evaluate(theta[0])
        return loglik[None], score[None], hessian[None]

    (theta,), (none,) = natural.search(
        problem.module, lambda _: as_a_batch, start[None], np.array([problem.data.count])
    )
    if none:
        raise NoEstimateError(natural.TOO_FLAT, trace=solution_of(problem, quick).trace)
    if np.isnan(theta).any():
        return maximise(problem)
    loglik, _, hessian = problem.evaluate(theta)
    return replace(solution_of(problem, quick), theta=theta, loglik=float(loglik), hessian=hessian)


def by_newton(problem: Problem) -> Solution:
    if isinstance(problem, Single) and natural.applies(problem.module, problem.sample):
        return _truncated_normal(problem)
    return maximise(problem)
