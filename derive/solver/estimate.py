"""A solved problem, and the covariance of its estimate."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from derive.errors import NoEstimateError
from derive.solver.maximise import Solution
from derive.solver.newton import Array
from derive.solver.options import Options
from derive.solver.problem import Held, Problem, inverse


@dataclass(frozen=True)
class Estimate:
    """`problem` is what was maximised; `whole` has the fixed parameters as well."""

    model: str
    problem: Problem
    solution: Solution
    options: Options
    size: float

    @property
    def whole(self) -> Problem:
        return self.problem.whole if isinstance(self.problem, Held) else self.problem

    def full(self, theta: Array) -> Array:
        return self.problem.full(theta) if isinstance(self.problem, Held) else theta

    @cached_property
    def theta(self) -> Array:
        """In the coordinates of `whole`."""
        return self.full(self.solution.theta)

    @cached_property
    def irregular(self) -> list[int]:
        """The free parameters to which the curvature gives no standard error."""
        corners = () if self.options.information == "expected" else self.solution.corners
        return sorted({*self.solution.at_bound, *corners})

    @property
    def without_error(self) -> list[int]:
        """The same, counted among all the parameters."""
        return [
            self.problem.free[k] if isinstance(self.problem, Held) else k for k in self.irregular
        ]

    @cached_property
    def covariance(self) -> Array:
        """Of `theta`, taking the irregular parameters as known."""
        problem, solution, kind = self.problem, self.solution, self.options.information
        bread = problem.information(solution.theta) if kind == "expected" else -solution.hessian
        keep = np.ix_(*[[k for k in range(len(bread)) if k not in self.irregular]] * 2)
        covariance = np.zeros_like(bread)
        with np.errstate(all="ignore"):
            try:
                covariance[keep] = inverse(bread[keep])
            except np.linalg.LinAlgError:
                covariance[keep] = np.nan
        if not solution.maximum and not (covariance[keep].diagonal() > 0).all():
            covariance[keep] = np.nan
        elif not (covariance[keep].diagonal() > 0).all():
            reason = f"no standard errors: the {kind} information is not positive definite"
            raise NoEstimateError(reason, {"not_negative_definite": True})
        if kind == "sandwich":
            meat = problem.outer_scores(solution.theta)[keep]
            covariance[keep] = covariance[keep] @ meat @ covariance[keep]
        covariance = 0.5 * (covariance + covariance.T)
        return problem.widened(covariance) if isinstance(problem, Held) else covariance

    def named_covariance(self) -> Array:
        basis = self.whole.basis
        covariance = self.covariance.copy() if basis is None else basis @ self.covariance @ basis.T
        for k in getattr(self.problem, "values", ()):
            covariance[k] = covariance[:, k] = 0.0
        for k in self.without_error:
            covariance[k] = covariance[:, k] = np.nan
        return covariance

    def warnings(self) -> list[str]:
        solution, names = self.solution, self.problem.names
        said = list(solution.warnings)
        said += [
            f"{names[k]} is at its bound: it has no standard error, and the others take it as known"
            for k in solution.at_bound
        ]
        said += [
            f"the likelihood has a corner, or is level, in {names[k]} at its maximum: the Hessian "
            "is not negative definite, and only --information expected gives a standard error"
            for k in solution.corners
        ]
        for theta, loglik in solution.others:
            values = zip(self.whole.names[:4], self.whole.named(self.full(theta)))
            where = ", ".join(f"{name} = {value:.6g}" for name, value in values)
            gap = solution.loglik - loglik
            height = f"{gap:.4g} lower in log-likelihood" if gap > 1e-9 else "just as high"
            said.append(f"the likelihood has several maxima: another, {height}, is at {where}")
        return said
