"""Fisher's scoring: Newton's step with the expected information, halved until it gains."""

import numpy as np

from derive.arrays import inverse
from derive.solver.chart import Chart
from derive.solver.methods.iteration import Iterates, Newton, run
from derive.solver.optimise.maximise import first_start
from derive.solver.optimise.solution import Solution
from derive.solver.options import Options
from derive.solver.problems.problem import Problem

HALVINGS = 40


def _iterates(problem: Problem) -> Iterates:
    theta, chart = first_start(problem), Chart(problem.lower, problem.upper)
    while True:
        loglik, score, _ = problem.evaluate(theta)
        row = dict(zip(problem.names, problem.named(theta).tolist()))
        yield problem.full(theta), {**row, "loglik": float(loglik)}
        try:
            step = inverse(problem.information(theta)) @ score
        except np.linalg.LinAlgError:
            return
        least = loglik - 1e-12 * abs(loglik)  # rounding must not stop the last steps
        for trial in (theta + step / 2**k for k in range(HALVINGS)):
            if np.isfinite(chart.free(trial)).all() and problem.evaluate(trial).loglik >= least:
                theta = trial
                break


def scoring(problem: Problem, options: Options, newton: Newton) -> Solution:
    return run(problem, _iterates(problem), options, newton)
