"""What the papers' iterations share: running to a limit, and checking what that limit is."""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from derive.arrays import Array
from derive.errors import InputError, NoEstimateError
from derive.solver.optimise.solution import Peak, Solution, Trace, solution_at
from derive.solver.options import Options
from derive.solver.problems.problem import Problem
from derive.spelling import option

Row = dict[str, float]
Iterates = Iterator[tuple[Array, Row]]  # every parameter's value, and the row of the paper's table
Newton = Callable[[], Solution]  # the maximum as the solver finds it, to check against
Method = Callable[[Problem, Options, Newton], Solution]
MOST_CYCLES = 20_000


def unmet(options: Options, what: str) -> InputError:
    return InputError(f"{option('method', options.method)} needs {what}")


def needs(holds: object, options: Options, what: str) -> None:
    if not holds:
        raise unmet(options, what)


def approximation(problem: Problem, full: Array, what: str, trace: Trace) -> Solution:
    found = solution_at(problem, full[problem.free], trace)
    if not np.isfinite(found.loglik):
        raise NoEstimateError(f"no estimate: {what} gives impossible values", trace=trace)
    warning = f"this is an approximation ({what}), not the maximum-likelihood estimate"
    return replace(found, maximum=False, warnings=(warning,))


def confirmed(
    problem: Problem, full: Array, trace: Trace, options: Options, newton: Newton
) -> Solution:
    """The procedure's own answer, if it is the maximum that Newton finds."""
    found = solution_at(problem, full[problem.free], trace)
    try:
        best = newton()
    except NoEstimateError as error:
        raise NoEstimateError(str(error), error.flags, trace) from None
    for theta, loglik in ((best.theta, best.loglik), *best.others):
        gap = found.theta - theta
        if loglik > best.loglik - 1e-9 and abs(gap @ found.hessian @ gap) < 1e-12:
            others = best.others if theta is best.theta else (Peak(best.theta, loglik),)
            return replace(found, others=others)
    lower = best.loglik - found.loglik
    how = f"stopped {lower:.4g} below it in log-likelihood"
    if np.isnan(lower):
        how = "left the parameter space"
    reason = (
        f"no estimate: {option('method', options.method)} did not reach the maximum; "
        f"after {found.iterations} cycles it {how}. Newton's method finds it"
    )
    raise NoEstimateError(reason, {"several_maxima": bool(best.others)}, trace)


@np.errstate(all="ignore")
def follow(iterates: Iterates, cycles: int | None, tolerance: float = 1e-14) -> tuple[Array, Trace]:
    """Run for `cycles`, or until the steps are down to rounding."""
    trace: Trace = []
    previous, travelled = None, np.zeros(1)
    for cycle, (theta, row) in enumerate(iterates):
        trace.append({"step": cycle, **row})
        if not np.isfinite(theta).all() or cycle == (MOST_CYCLES if cycles is None else cycles):
            break
        if previous is not None and cycles is None:
            travelled = travelled + abs(theta - previous)
            if (abs(theta - previous) <= tolerance * (abs(theta) + 100 * travelled)).all():
                break
        previous = theta
    return theta, trace


def run(problem: Problem, iterates: Iterates, options: Options, newton: Newton) -> Solution:
    theta, trace = follow(iterates, options.cycles)
    if options.cycles is not None:
        return approximation(problem, theta, f"{options.cycles} cycles of {options.method}", trace)
    return confirmed(problem, theta, trace, options, newton)
