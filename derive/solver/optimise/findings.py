"""The ways in which a search can end without a maximum, and how each is said."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from derive.arrays import Array
from derive.errors import NoEstimateError
from derive.solver.optimise.newton import Visit
from derive.solver.optimise.solution import trace_of
from derive.solver.problems.problem import Problem
from derive.spelling import NAME, VALUE, option

MOVED = 1.3  # the factor by which a parameter must change along a path, to be named
MOST_NAMED = 4  # parameters in the account of a path
MOST_SHOWN = 12  # and in that of a point


def no_valid_start() -> NoEstimateError:
    return NoEstimateError(
        "no estimate: the likelihood is not finite at any starting point tried. Check that the "
        f"data are possible under the model, or give {option('start', {NAME: VALUE})}"
    )


class Stretch(NamedTuple):
    """The last part of a ridge that was followed to its end, and the coordinate that led."""

    first: Array
    last: Array
    leader: int


@dataclass(frozen=True)
class NotFound:
    """The search ended with no evidence either way."""

    path: list[Visit]

    @property
    def loglik(self) -> float:
        return float(self.path[-1].loglik)

    def error(self, problem: Problem) -> NoEstimateError:
        if self.loglik == -np.inf:
            return no_valid_start()
        values = list(zip(problem.names, problem.named(self.path[-1].theta)))
        point = ", ".join(f"{name} = {value:.8g}" for name, value in values[:MOST_SHOWN])
        return self._error(
            problem,
            f"no maximum was found, though there may be one. The best point has a log-likelihood "
            f"of {self.loglik:.10g}, at {point}{', ...' * (len(values) > MOST_SHOWN)}. Try another "
            f"{option('start')}, hold a parameter with {option('fix')}, or centre and scale the "
            "data",
        )

    def _error(self, problem: Problem, reason: str, **flags: bool) -> NoEstimateError:
        return NoEstimateError(f"no estimate: {reason}", flags, trace_of(problem, self.path))


@dataclass(frozen=True)
class Level(NotFound):
    """A ridge on which the likelihood is highest, and the same everywhere."""

    stretch: Stretch

    def error(self, problem: Problem) -> NoEstimateError:
        first, last = (problem.named(theta) for theta in self.stretch[:2])
        moved = abs(last - first) > 1e-3 * np.maximum(abs(first), abs(last))
        names = ", ".join(np.array(problem.names)[moved][:MOST_NAMED])
        reason = (
            f"the likelihood has no single maximum: it is flat along a path in {names} (the "
            "Hessian is not negative definite), so these data cannot tell the parameters apart"
        )
        return self._error(problem, reason, no_maximum=True, not_negative_definite=True)


@dataclass(frozen=True)
class Rising(NotFound):
    """A ridge that was seen to rise, and never to fall, on the way to a bound or to infinity."""

    stretch: Stretch

    def error(self, problem: Problem) -> NoEstimateError:
        first, last = (problem.named(theta) for theta in self.stretch[:2])
        moves, at_bound = [], False
        for k in sorted(range(len(first)), key=lambda k: k != self.stretch.leader):
            name, is_rising = problem.names[k], last[k] > first[k]
            end = problem.upper[k] if is_rising else problem.lower[k]
            if np.isfinite(end) and abs(last[k] - end) < abs(first[k] - end) / MOVED:
                moves.append(f"{name} runs to its bound {end:g}")
                at_bound = True
            elif np.isinf(end) and abs(last[k]) > MOVED * abs(first[k]) and abs(last[k]) > 1e-6:
                moves.append(f"{name} runs away to {'' if is_rising else 'minus '}infinity")
        path = " and ".join(moves[:MOST_NAMED]) or f"{problem.names[self.stretch.leader]} runs away"
        reason = f"the likelihood has no maximum: it keeps rising as {path}"
        return self._error(problem, reason, no_maximum=True, at_bound=at_bound)
