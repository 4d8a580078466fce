"""Safeguarded Newton, for one sample or for a stack of them along the first axis.

Bounded parameters move on a log or logit scale, and the Hessian is scaled to a unit diagonal
before it is inverted, so no step depends on the data's units or origin.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from enum import IntEnum
from functools import cache
from typing import NamedTuple

import numpy as np

from derive.arrays import Array, Integers, Mask
from derive.solver.chart import Chart
from derive.solver.likelihood import Evaluate

MOST_STEPS = 400
LONGEST_STEP = 2.0  # on a log or logit scale
FARTHEST = 100.0  # from the start, on that scale
SINGULAR = 1e-12  # the least eigenvalue, with a unit diagonal, that counts as curvature
SUFFICIENT = 1e-4  # Armijo's share of the promised gain that a step must make
# A maximum within these limits needs no further evidence.
RESOLVED = 1e-8  # the fall in height when the parameters are rounded
WELL_CONDITIONED = 1e-7  # the least eigenvalue, with a unit diagonal
WIDEST, WIDEST_UNBOUNDED = 100.0, 1e5  # a standard error: on a log scale, or over the value itself
FAR = 16.0  # the way come, on a log scale; farther out, a model's terms may have no digits
WORTH_PARTING = 200  # a larger stack sets its finished samples aside

_identity = cache(np.eye)

Among = Callable[[Integers], Evaluate]  # the likelihood of just these samples of a stack


class Status(IntEnum):
    RUNNING = 0
    CONVERGED = 1
    DRIFTING = 2  # the likelihood has levelled off, or rises for ever, with no maximum
    STALLED = 3  # no step improves it
    INVALID = 4  # it is not finite at the start


class Visit(NamedTuple):
    theta: Array
    loglik: Array


@dataclass(frozen=True)
class Run:
    """Where a search stopped. RUNNING means that the iterations ran out."""

    theta: Array
    loglik: Array
    status: Integers
    iterations: Integers
    path: list[Visit]  # each accepted point of a single sample
    hessian: Array = field(default_factory=lambda: np.zeros((0, 0)))  # only from Newton
    is_plain: Mask | bool = False  # it converged, and nothing casts doubt on the curvature
    evaluations: int = 0

    @classmethod
    def along(cls, path: list[Visit], status: Status) -> "Run":
        return cls(*path[-1], np.array(status), np.array(len(path) - 1), path)

    @classmethod
    def nowhere(cls, start: Array) -> "Run":
        return cls.along([Visit(start, np.array(-np.inf))], Status.INVALID)


class Ends(NamedTuple):
    """Where Newton stopped on each sample of a stack."""

    theta: Array
    loglik: Array
    hessian: Array
    status: Integers
    is_plain: Mask


class _Local(NamedTuple):
    """The likelihood about one point, and Newton's step from it."""

    u: Array
    theta: Array
    loglik: Array  # minus infinity where anything is not finite
    hessian: Array
    curvature: Array  # minus the Hessian in u
    step: Array
    decrement: Array  # twice the gain that the step promises
    least: Array  # the least eigenvalue, with a unit diagonal

    @property
    def concave(self) -> Mask:
        return self.least > SINGULAR

    @property
    def rounding(self) -> Array:
        """Twice the fall in height when the coordinates are rounded."""
        return (abs(self.curvature.diagonal(0, -1, -2)) * (4e-16 * self.u) ** 2).sum(-1)


def _any(mask: Mask) -> bool:
    """For one sample the mask is a scalar, whose own `any` costs as much as a step's arithmetic."""
    return bool(mask.any() if mask.ndim else mask)


def _local(evaluate: Evaluate, chart: Chart, u: Array) -> _Local:
    theta, slope, bend = chart.at(u)
    loglik, score, hessian = evaluate(theta)
    eye, gradient = _identity(u.shape[-1]), score * slope
    curvature = -hessian * slope[..., None] * slope[..., None, :] - (score * bend)[..., None] * eye
    valid = np.isfinite(loglik + curvature.sum((-1, -2)))
    if _any(~valid):
        loglik = np.where(valid, loglik, -np.inf)
        gradient = np.where(valid[..., None], gradient, 0.0)
        curvature = np.where(valid[..., None, None], curvature, eye)
    scale = np.sqrt(abs(curvature.diagonal(0, -1, -2)))
    if np.count_nonzero(scale) < scale.size:
        scale = np.where(scale > 0, scale, np.where(gradient != 0, abs(gradient), 1.0))
    values, vectors = np.linalg.eigh(curvature / scale[..., None] / scale[..., None, :])
    pull = ((gradient / scale)[..., None, :] @ vectors)[..., 0, :]
    concave = values[..., 0] > SINGULAR
    if not _any(~concave):
        move = pull / values
    else:  # go uphill along every axis, and step off a saddle
        size = np.where(values == 0, 1.0, np.maximum(abs(values), SINGULAR))
        saddle = (values < -1e-6) & (pull * pull < 1e-6 * size)
        move = np.where(saddle, np.copysign(0.3 / np.sqrt(size), pull), pull / size)
        pull = np.where(saddle, move * size, pull)
    step = (vectors @ move[..., None])[..., 0] / scale
    return _Local(u, theta, loglik, hessian, curvature, step, (pull * move).sum(-1), values[..., 0])


def _chosen(accept: Mask, new: _Local, old: _Local) -> _Local:
    if not _any(~accept):
        return new
    if not _any(accept):
        return old
    return _Local._make(
        np.where(accept.reshape(-1, *[1] * (a.ndim - 1)), a, b) for a, b in zip(new, old)
    )


def _has_settled(here: _Local, trial: _Local) -> Mask:
    """The step is negligible and the curvature did not change over it.

    The second test tells a maximum from an asymptote, where the promised gain also vanishes.
    """
    along = (here.step[..., None, :] @ trial.curvature @ here.step[..., None])[..., 0, 0]
    steady = abs(along - here.decrement) <= 0.1 * here.decrement
    small = (trial.decrement < 1e-18 + here.rounding) | (here.decrement < 1e-12)
    return here.concave & trial.concave & steady & small


def _is_well_determined(here: _Local, chart: Chart) -> Mask:
    """Curvature that is only rounding error, as on a plateau, gives a vast standard error."""
    precision = here.curvature.diagonal(0, -1, -2) * here.least[..., None]  # at the least
    widest = np.where(chart.bounded, WIDEST, WIDEST_UNBOUNDED * here.u)
    return (here.least > WELL_CONDITIONED) & (precision * widest**2 > 1).all(-1)


@np.errstate(all="ignore")
def newton(
    evaluate: Evaluate,
    start: Array,
    lower: Array,
    upper: Array,
    limit: int = MOST_STEPS,
    until: float = 0,
    tolerance: float = 0,
) -> Run:
    """Maximise from `start`. A stack stops once no more than the share `until` is running.

    With `tolerance`, a point is good enough once Newton promises less gain than that.
    """
    chart = Chart(lower, upper)
    here = _local(evaluate, chart, chart.free(np.asarray(start, dtype=float)))
    origin, path = here.u, [Visit(here.theta, here.loglik)]
    running = here.loglik > -np.inf
    status = ~running * Status.INVALID.value  # NumPy is slow to take an enum itself
    length, idle, iterations = running * 1.0, running * 0, running * 0
    steps = 0
    while steps < limit and np.count_nonzero(running) > until * running.size:
        steps += 1
        reach = abs(here.step * chart.bounded).max(-1) / LONGEST_STEP
        taken = running * length / np.maximum(reach, 1.0)
        trial = _local(evaluate, chart, here.u + taken[..., None] * here.step)
        gain, noise = trial.loglik - here.loglik, 1e-14 * abs(here.loglik)
        gains = gain >= SUFFICIENT * taken * here.decrement - noise
        close = here.concave & (here.decrement < 1e-5) & (trial.decrement < here.decrement)
        accept = running & (gains | (close & (gain > -1e-6)))
        settled: Mask | bool = False
        if _any(trial.decrement < 1e-6):
            settled = (taken == 1.0) & (gain > -1e-6) & _has_settled(here, trial)
            accept = accept | settled
        here = _chosen(accept, trial, here)
        if tolerance:
            settled = settled | (here.concave & (here.decrement < tolerance))
        length = np.where(accept, np.minimum(4.0 * length, 1.0), 0.25 * length)
        idle, iterations = (idle + 1) * (here.decrement < 1e-12), iterations + accept
        if accept.ndim == 0 and accept:
            path.append(Visit(here.theta, here.loglik))
        drifting = (idle > 5) | (abs((here.u - origin) * chart.bounded).max(-1) > FARTHEST)
        ended = running & (settled | drifting | (length < 1e-22))
        if _any(ended):
            failure = np.where(drifting, Status.DRIFTING.value, Status.STALLED.value)
            status = np.where(ended, np.where(settled, Status.CONVERGED.value, failure), status)
            running = running & ~ended
    converged = status == Status.CONVERGED.value
    polished = chart.at(here.u + converged[..., None] * here.step).theta
    is_plain = converged & (here.rounding < RESOLVED) & _is_well_determined(here, chart)
    is_plain &= abs((here.u - origin) * chart.bounded).max(-1) < FAR
    return Run(polished, here.loglik, status, iterations, path, here.hessian, is_plain, steps)


def newton_by_parts(
    among: Among, start: Array, lower: Array, upper: Array, limit: int, tolerance: float = 0
) -> Ends:
    """Newton on a stack, setting the finished samples aside as it goes."""
    count, size = start.shape
    status, is_plain = np.zeros(count, int), np.zeros(count, bool)
    ends = Ends(start.copy(), np.empty(count), np.empty((count, size, size)), status, is_plain)
    index = np.arange(count)
    while len(index) and limit > 0:
        until = 0.4 if len(index) > WORTH_PARTING else 0.0
        run = newton(among(index), ends.theta[index], lower, upper, limit, until, tolerance)
        ends.theta[index], ends.loglik[index] = run.theta, run.loglik
        ends.hessian[index], status[index], is_plain[index] = run.hessian, run.status, run.is_plain
        index, limit = index[run.status == Status.RUNNING], limit - max(run.evaluations, 1)
    return ends
