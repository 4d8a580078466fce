"""Fields (1960): weight each group's mean by its precision about the last estimate."""

from dataclasses import replace

from derive.solver.common_mean import CommonMean
from derive.solver.maximise import Solution
from derive.solver.methods.iteration import Iterates, Newton, follow, needs, run
from derive.solver.options import Options
from derive.solver.problem import Problem


def _iterates(problem: CommonMean) -> Iterates:
    size = len(problem.variates)
    return (
        (theta, dict(zip(problem.names[:size], theta.tolist()))) for theta in problem.iterates()
    )


def iteration(problem: Problem, options: Options, newton: Newton) -> Solution:
    needs(isinstance(problem, CommonMean), options, "no --fix")
    assert isinstance(problem, CommonMean)
    return run(problem, _iterates(problem), options, newton)


def with_his_limit(problem: CommonMean, solution: Solution) -> Solution:
    """The solution, with a warning if his iteration would stop at another root."""
    if not solution.others:
        return solution
    theta, _ = follow(_iterates(problem), None)
    if problem.evaluate(theta)[0] > solution.loglik - 1e-9:
        return solution
    where = ", ".join(f"{value:.6g}" for value in theta[: len(problem.variates)])
    return replace(
        solution,
        warnings=(
            *solution.warnings,
            f"Fields' iteration would stop at another root, mu = {where}",
        ),
    )
