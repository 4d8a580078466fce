"""Fields (1960): weight each group's mean by its precision about the last estimate."""

from dataclasses import replace

from derive.solver.methods.iteration import Iterates, Newton, follow, run, unmet
from derive.solver.optimise.solution import Solution
from derive.solver.options import Options
from derive.solver.problems.problem import Alternation, Problem
from derive.spelling import option


def _iterates(problem: Problem, alternation: Alternation) -> Iterates:
    means = problem.names[: alternation.shared]
    return ((theta, dict(zip(means, theta.tolist()))) for theta in alternation.iterates)


def iteration(problem: Problem, options: Options, newton: Newton) -> Solution:
    if (alternation := problem.alternation()) is None:
        raise unmet(options, f"no {option('fix')}")
    return run(problem, _iterates(problem, alternation), options, newton)


def warn_if_iteration_stops_lower(problem: Problem, solution: Solution) -> Solution:
    """The solution, with a warning if Fields' iteration would stop at another root."""
    if not solution.others or (alternation := problem.alternation()) is None:
        return solution
    theta, _ = follow(_iterates(problem, alternation), None)
    if problem.evaluate(theta).loglik > solution.loglik - 1e-9:
        return solution
    where = ", ".join(f"{value:.6g}" for value in theta[: alternation.shared])
    warning = f"Fields' iteration would stop at another root, mu = {where}"
    return replace(solution, warnings=(*solution.warnings, warning))
