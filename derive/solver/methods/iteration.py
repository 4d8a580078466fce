"""What the papers' iterations share: running to a limit, and checking what that limit is."""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from derive.errors import InputError, NoEstimateError
from derive.solver.maximise import Solution
from derive.solver.newton import Array, Chart
from derive.solver.options import Options
from derive.solver.problem import Held, Problem, inverse

Row = dict[str, float]
Iterates = Iterator[tuple[Array, Row]]  # every parameter's value, and the row of the paper's table
Newton = Callable[[], Solution]
MOST_CYCLES = 20_000


def needs(holds: object, options: Options, what: str) -> None:
    if not holds:
        raise InputError(f"--method {options.method} needs {what}")


def solution_at(problem: Problem, whole: Array, trace: list[Row]) -> Solution:
    theta = whole[problem.free] if isinstance(problem, Held) else whole
    loglik, _, hessian = problem.evaluate(theta)
    return Solution(theta, float(loglik), hessian, max(len(trace) - 1, 0), trace=trace)


def approximation(problem: Problem, whole: Array, what: str, trace: list[Row]) -> Solution:
    found = solution_at(problem, whole, trace)
    if not np.isfinite(found.loglik):
        raise NoEstimateError(f"no estimate: {what} gives impossible values", trace=trace)
    warning = f"this is an approximation ({what}), not the maximum-likelihood estimate"
    return replace(found, maximum=False, warnings=(warning,))


def confirmed(
    problem: Problem, whole: Array, trace: list[Row], options: Options, newton: Newton
) -> Solution:
    """The procedure's own answer, if it is the maximum that Newton finds."""
    found = solution_at(problem, whole, trace)
    try:
        best = newton()
    except NoEstimateError as error:
        raise NoEstimateError(str(error), error.flags, trace) from None
    for theta, loglik in ((best.theta, best.loglik), *best.others):
        gap = found.theta - theta
        if loglik > best.loglik - 1e-9 and abs(gap @ found.hessian @ gap) < 1e-12:
            return replace(
                found, others=best.others if theta is best.theta else ((best.theta, loglik),)
            )
    lower = best.loglik - found.loglik
    how = (
        f"stopped {lower:.4g} below it in log-likelihood"
        if lower == lower
        else "left the parameter space"
    )
    reason = (
        f"no estimate: --method {options.method} did not reach the maximum; "
        f"after {found.iterations} cycles it {how}. Newton's method finds it"
    )
    raise NoEstimateError(reason, {"several_maxima": bool(best.others)}, trace)


@np.errstate(all="ignore")
def follow(
    iterates: Iterates, cycles: int | None, tolerance: float = 1e-14
) -> tuple[Array, list[Row]]:
    """Run for `cycles`, or until the steps are down to rounding."""
    trace: list[Row] = []
    previous, travelled = None, 0.0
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


def scoring(problem: Problem, options: Options, newton: Newton) -> Solution:
    """Fisher's scoring: Newton's step with the expected information, halved until it gains."""

    def iterates() -> Iterates:
        theta, chart = next(problem.starts())[0], Chart(problem.lower, problem.upper)
        while True:
            loglik, score, _ = problem.evaluate(theta)
            whole = problem.full(theta) if isinstance(problem, Held) else theta
            yield (
                whole,
                {
                    **dict(zip(problem.names, problem.named(theta).tolist())),
                    "loglik": float(loglik),
                },
            )
            try:
                step = inverse(problem.information(theta)) @ score
            except np.linalg.LinAlgError:
                return
            for trial in (theta + step / 2**k for k in range(40)):
                if np.isfinite(chart.free(trial)).all() and problem.evaluate(trial)[
                    0
                ] >= loglik - 1e-12 * abs(loglik):
                    theta = trial
                    break

    return run(problem, iterates(), options, newton)
