"""A problem with some of its named parameters held at given values."""

from collections.abc import Iterator, Mapping

import numpy as np

from derive.arrays import Array
from derive.errors import InputError, unknown
from derive.solver.likelihood import Derivatives
from derive.solver.options import Options
from derive.solver.problems.problem import Problem, Survey, UnconstrainedProblem
from derive.spelling import option


class Held(Problem):
    """`values` is by place in `problem.names`. Each is a linear constraint on the problem's
    theta, and is solved for one coordinate."""

    def __init__(self, problem: Problem, values: Mapping[int, float]) -> None:
        self.problem, self.held_values, self.is_smooth = problem, values, problem.is_smooth
        size = len(problem.names)
        rows = self._constrained(problem)[list(values)]
        self._held = _pivots(rows)
        self._free = [k for k in range(size) if k not in self._held]
        self._offset = np.linalg.solve(rows[:, self._held], list(values.values()))
        self._follow = -np.linalg.solve(rows[:, self._held], rows[:, self._free])
        self.names = [name for k, name in enumerate(problem.names) if k not in values]
        self.lower, self.upper = problem.lower[self._free], problem.upper[self._free]

    def _constrained(self, problem: Problem) -> Array:
        """What may be held, as rows of weights on theta."""
        return np.eye(len(problem.names)) if problem.basis is None else problem.basis

    @property
    def unconstrained_problem(self) -> UnconstrainedProblem:
        return self.problem.unconstrained_problem

    @property
    def free(self) -> list[int]:
        return self._free

    def named(self, theta: Array) -> Array:
        return np.delete(self.problem.named(self.full(theta)), list(self.held_values), axis=-1)

    def full(self, theta: Array) -> Array:
        full = np.empty((*theta.shape[:-1], len(self.problem.names)))
        full[..., self._free], full[..., self._held] = theta, self._offset
        if self._follow.any():
            full[..., self._held] += theta @ self._follow.T
        return full

    def narrowed(self, derivatives: Array) -> Array:
        if not self._follow.any():  # the held entries may be NaN at a bound
            return derivatives[..., self._free]
        return derivatives[..., self._free] + derivatives[..., self._held] @ self._follow

    def _narrowed_square(self, matrix: Array) -> Array:
        return self.narrowed(np.swapaxes(self.narrowed(matrix), -1, -2))

    def widened(self, covariance: Array) -> Array:
        jacobian = self.narrowed(np.eye(len(self.problem.names)))
        return jacobian @ covariance @ jacobian.T

    def evaluate(self, theta: Array) -> Derivatives:
        loglik, score, hessian = self.problem.evaluate(self.full(theta))
        return Derivatives(loglik, self.narrowed(score), self._narrowed_square(hessian))

    def information(self, theta: Array) -> Array:
        return self._narrowed_square(self.problem.information(self.full(theta)))

    def outer_scores(self, theta: Array) -> Array:
        return self._narrowed_square(self.problem.outer_scores(self.full(theta)))

    def starts(self) -> Iterator[list[Array]]:
        return ([start[..., self._free] for start in group] for group in self.problem.starts())

    def survey(self) -> Survey | None:
        if (whole := self.problem.survey()) is None or not self._free:
            return None
        return whole._replace(
            problem=type(self)(whole.problem, self.held_values),
            known=whole.known[self._free],
            obvious=whole.obvious[:, self._free],
            choices=[whole.choices[k] for k in self._free],
        )

    def row_by_row(self) -> Problem:
        return type(self)(self.problem.row_by_row(), self.held_values)

    def _logliks(self, points: Array) -> Array:
        return self.problem.heights(self.full(points))

    def pooled(self) -> Problem | None:
        return self.problem.pooled()

    def from_pooled(self, values: Array) -> Array:
        return self.problem.from_pooled(values)[self._free]


class HeldCoordinates(Held):
    """The same, where `values` are of the problem's own theta and not of its named parameters."""

    def _constrained(self, problem: Problem) -> Array:
        return np.eye(len(problem.names))


def _pivots(rows: Array) -> list[int]:
    """For each constraint, the coordinate that it is best solved for."""
    rows, pivots = rows.copy(), []
    for k, row in enumerate(rows):
        pivots.append(int(abs(row).argmax()))
        rows[k + 1 :] -= np.outer(rows[k + 1 :, pivots[-1]] / row[pivots[-1]], row)
    return pivots


def with_fixed(problem: UnconstrainedProblem, options: Options) -> Problem:
    """The problem with the option `fix` applied, once it and `start` are checked."""
    names = list(problem.names)
    _check(problem, "fix", options.fix, [*names, *problem.likelihood.constants])
    _check(problem, "start", options.start, names)
    fixed = {names.index(name): value for name, value in options.fix.items() if name in names}
    return Held(problem, fixed) if fixed else problem


def _check(problem: Problem, keyword: str, values: Mapping[str, float], known: list[str]) -> None:
    for name, value in values.items():
        if name not in known:
            raise unknown(f"parameter in {option(keyword)}:", name, known)
        if name in problem.names:
            low, high = problem.lower[known.index(name)], problem.upper[known.index(name)]
            if not (low <= value <= high and np.isfinite(value)):
                raise InputError(
                    f"{option(keyword)} {name}={value:g}: it must lie between {low:g} and {high:g}"
                )
