"""Confidence intervals: from the curvature, and from the profile likelihood."""

import numpy as np
from scipy import special

from derive.errors import InputError
from derive.solver.estimate import Estimate
from derive.solver.maximise import run_from
from derive.solver.newton import Array, Chart, Status
from derive.solver.problem import Held
from derive.solver.starts import inside

FARTHEST = 1e4  # standard errors; on a log or logit scale, at most the next
FARTHEST_BOUNDED = 9.0
LEVEL = 2e-4  # a far step that covers less of the way to the cut-off shows an asymptote


@np.errstate(all="ignore")
def wald_ends(
    values: Array, se: Array, lower: Array, upper: Array, level: float
) -> tuple[Array, Array]:
    """Symmetric on the log or logit scale of a bounded parameter, so it stays within the bounds."""
    chart = Chart(lower, upper)
    centre = chart.free(values)
    reach = special.ndtri((1 + level) / 2) * se / chart.at(centre)[1]
    return tuple(np.where(se == 0, values, chart.at(centre + sign * reach)[0]) for sign in (-1, 1))  # type: ignore[return-value]


class Profile:
    """The highest log-likelihood with one named parameter held at a value."""

    def __init__(self, estimate: Estimate, index: int) -> None:
        if not estimate.solution.maximum:
            raise InputError("a profile needs the maximum, not an approximation to it")
        self.estimate, self.index, whole = estimate, index, estimate.whole
        self.chart = Chart(whole.lower[index], whole.upper[index])
        self.best = whole.named(estimate.theta)[index]
        with np.errstate(all="ignore"):
            self.centre = float(self.chart.free(self.best))
            self.unit = float(
                np.sqrt(estimate.named_covariance()[index, index])
                / abs(self.chart.at(self.centre)[1])
            )
        if not np.isfinite(self.centre):  # at a bound: start just inside it
            self.centre = float(np.sign(self.centre) * 25.0)
        if not 0 < self.unit < np.inf:
            self.unit = 1.0 if self.chart.bounded else 1e-3 * (1 + abs(self.best))
        self.visited = {self.centre: estimate.theta}

    def value(self, u: float) -> float:
        return float(self.chart.at(np.float64(u))[0])

    @np.errstate(all="ignore")
    def drop(self, u: float) -> float:
        """Twice the fall from the maximum. Where the others have no maximum, their best so far."""
        estimate, problem = self.estimate, self.estimate.problem
        held = Held(estimate.whole, {**getattr(problem, "values", {}), self.index: self.value(u)})
        near = self.visited[min(self.visited, key=lambda seen: abs(seen - u))]
        run = run_from(held, inside(near[held.free], held.lower, held.upper), limit=80)
        if run.status == Status.INVALID:
            run = run_from(held, next(held.starts())[0], limit=80)
        if run.status == Status.CONVERGED or not len(self.visited) > 1:
            self.visited[u] = held.full(run.theta) if np.isfinite(run.loglik) else near
        return (
            float(2 * (estimate.solution.loglik - run.loglik))
            if np.isfinite(run.loglik)
            else np.inf
        )

    def end(self, side: int, level: float) -> float:
        """Where the profile falls to the level's cut-off, or the bound if it never does."""
        from scipy.optimize import brentq

        cutoff, inner, fallen = special.chdtri(1, 1 - level), self.centre, 0.0
        step = min(self.unit, 0.5) if self.chart.bounded else self.unit
        reach = FARTHEST * self.unit
        if self.chart.bounded:
            reach = FARTHEST_BOUNDED + max(-side * self.centre, 0.0) * bool(
                self.chart.both or abs(self.centre) == 25.0
            )

        def excess(u: float) -> float:
            return float(min(self.drop(u), 1e6) - cutoff)

        while abs(inner - self.centre) < reach:
            outer = inner + side * step
            before, fallen = fallen, self.drop(outer)
            if fallen > cutoff:
                return self.value(brentq(excess, inner, outer, xtol=1e-10 * self.unit))
            far = abs(outer - self.centre) > 3 * self.unit and fallen > 1e-6
            if far and abs(fallen - before) < min(0.1 * fallen, LEVEL * (cutoff - fallen)):
                break  # going on would only find where rounding defeats the search
            inner, step = outer, min(1.6 * step, 1.5) if self.chart.bounded else 1.6 * step
        rising = (side > 0) == (self.value(self.centre + 1) > self.value(self.centre))
        return float(
            (self.estimate.whole.upper if rising else self.estimate.whole.lower)[self.index]
        )

    def interval(self, level: float) -> tuple[float, float]:
        low, high = sorted((self.end(-1, level), self.end(1, level)))
        return low, high
