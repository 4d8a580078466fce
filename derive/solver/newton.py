"""Safeguarded Newton, for one sample or for a batch along the first axis.

Bounded parameters move on a log or logit scale, and the Hessian is scaled to a unit diagonal
before it is inverted, so no step depends on the data's units or origin.
"""

from collections.abc import Callable
from dataclasses import dataclass
from enum import IntEnum
from typing import Any, NamedTuple

import numpy as np

Array = Any
Evaluate = Callable[[Array], tuple[Array, Array, Array]]

LONGEST_STEP = 2.0  # on a log or logit scale
SINGULAR = 1e-12  # the least eigenvalue, with a unit diagonal, that counts as curvature


class Status(IntEnum):
    RUNNING = 0
    CONVERGED = 1
    DRIFTING = 2  # the likelihood has levelled off, or rises for ever, with no maximum
    STALLED = 3  # no step improves it
    INVALID = 4  # it is not finite at the start


@dataclass(frozen=True)
class Run:
    """Where Newton stopped. RUNNING means that the iterations ran out."""

    theta: Array
    loglik: Array
    hessian: Array
    status: Array
    concave: Array
    iterations: Array
    path: list[tuple[Array, Array]]  # (theta, loglik) at each accepted point of a single sample
    evaluations: int = 0


class Chart:
    """Free coordinates u for parameters within bounds."""

    def __init__(self, lower: Array, upper: Array) -> None:
        below, above = np.isfinite(lower), np.isfinite(upper)
        self.bounded = below | above
        self.edge = np.where(below, lower, np.where(above, upper, 0.0))
        self.both = below & above
        self.size = np.where(self.both, upper, 0.0) - np.where(self.both, lower, 0.0)
        self.size = np.where(self.both, self.size, np.where(below, 1.0, -1.0))

    def free(self, theta: Array) -> Array:
        share = (theta - self.edge) / self.size
        return np.where(self.bounded, np.log(share / (1.0 - self.both * share)), theta)

    def at(self, u: Array) -> tuple[Array, Array, Array]:
        """The parameters, and their first and second derivatives in u."""
        odds = np.exp(u * self.bounded)
        rest = 1.0 / (1.0 + self.both * odds)
        gap = self.size * odds * rest
        slope = np.where(self.bounded, gap * rest, 1.0)
        return (
            np.where(self.bounded, self.edge + gap, u),
            slope,
            slope * (2 * rest - 1) * self.bounded,
        )


class _Local(NamedTuple):
    """The likelihood about one point, and Newton's step from it."""

    u: Array
    theta: Array
    loglik: Array  # minus infinity where anything is not finite
    hessian: Array
    bowl: Array  # minus the Hessian in u
    step: Array
    decrement: Array  # twice the gain that the step promises
    concave: Array


def _local(evaluate: Evaluate, chart: Chart, u: Array) -> _Local:
    theta, slope, bend = chart.at(u)
    loglik, score, hessian = evaluate(theta)
    eye, gradient = np.eye(u.shape[-1]), score * slope
    bowl = -hessian * slope[..., None] * slope[..., None, :] - (score * bend)[..., None] * eye
    valid = np.isfinite(loglik + bowl.sum((-1, -2)))
    if not valid.all():
        loglik, bowl = np.where(valid, loglik, -np.inf), np.where(valid[..., None, None], bowl, eye)
        gradient = np.where(valid[..., None], gradient, 0.0)
    scale = np.sqrt(abs(bowl.diagonal(0, -1, -2)))
    if not scale.all():
        scale = np.where(scale > 0, scale, np.where(gradient != 0, abs(gradient), 1.0))
    values, vectors = np.linalg.eigh(bowl / scale[..., None] / scale[..., None, :])
    pull = ((gradient / scale)[..., None, :] @ vectors)[..., 0, :]
    concave = values[..., 0] > SINGULAR
    if concave.all():
        move = pull / values
    else:  # go uphill along every axis, and step off a saddle
        size = np.where(values == 0, 1.0, np.maximum(abs(values), SINGULAR))
        saddle = (values < -1e-6) & (pull * pull < 1e-6 * size)
        move = np.where(saddle, np.copysign(0.3 / np.sqrt(size), pull), pull / size)
        pull = np.where(saddle, move * size, pull)
    step = (vectors @ move[..., None])[..., 0] / scale
    return _Local(u, theta, loglik, hessian, bowl, step, (pull * move).sum(-1), concave)


def _chosen(accept: Array, new: _Local, old: _Local) -> _Local:
    if accept.all() or not accept.any():
        return new if accept.all() else old
    return _Local(
        *(np.where(accept.reshape(-1, *[1] * (a.ndim - 1)), a, b) for a, b in zip(new, old))
    )


def _has_settled(here: _Local, trial: _Local) -> Array:
    """The step is negligible and the curvature did not change over it.

    The second test tells a maximum from an asymptote, where the promised gain also vanishes.
    """
    rounding = (abs(here.bowl.diagonal(0, -1, -2)) * (4e-16 * here.u) ** 2).sum(-1)
    curvature = (here.step[..., None, :] @ trial.bowl @ here.step[..., None])[..., 0, 0]
    steady = abs(curvature - here.decrement) <= 0.1 * here.decrement
    small = (trial.decrement < 1e-18 + rounding) | (here.decrement < 1e-12)
    return here.concave & trial.concave & steady & small


@np.errstate(all="ignore")
def newton(
    evaluate: Evaluate,
    start: Array,
    lower: Array,
    upper: Array,
    limit: int = 400,
    until: float = 0,
    tolerance: float = 0,
) -> Run:
    """Maximise from `start`. A batch stops once no more than the share `until` is running.

    With `tolerance`, a point is good enough once Newton promises less gain than that.
    """
    chart = Chart(lower, upper)
    here = _local(evaluate, chart, chart.free(np.asarray(start, dtype=float)))
    origin, path = here.u, [(here.theta, here.loglik)]
    running = here.loglik > -np.inf
    status = np.where(running, Status.RUNNING, Status.INVALID)
    length, idle, iterations = running * 1.0, running * 0, running * 0
    steps = 0
    while steps < limit and running.sum() > until * running.size:
        steps += 1
        reach = abs(here.step * chart.bounded).max(-1) / LONGEST_STEP
        taken = running * length / np.maximum(reach, 1.0)
        trial = _local(evaluate, chart, here.u + taken[..., None] * here.step)
        gain, noise = trial.loglik - here.loglik, 1e-14 * abs(here.loglik)
        close = here.concave & (here.decrement < 1e-5) & (trial.decrement < here.decrement)
        accept = running & (
            (gain >= 1e-4 * taken * here.decrement - noise) | (close & (gain > -1e-6))
        )
        settled = False
        if (trial.decrement < 1e-6).any():
            settled = (taken == 1.0) & (gain > -1e-6) & _has_settled(here, trial)
            accept = accept | settled
        here = _chosen(accept, trial, here)
        if tolerance:
            settled = settled | (here.concave & (here.decrement < tolerance))
        length = np.where(accept, np.minimum(4.0 * length, 1.0), 0.25 * length)
        idle, iterations = (idle + 1) * (here.decrement < 1e-12), iterations + accept
        if accept.ndim == 0 and accept:
            path.append((here.theta, here.loglik))
        drifting = (idle > 5) | (abs((here.u - origin) * chart.bounded).max(-1) > 100.0)
        ended = running & (settled | drifting | (length < 1e-22))
        if ended.any():
            why = np.where(
                settled, Status.CONVERGED, np.where(drifting, Status.DRIFTING, Status.STALLED)
            )
            status, running = np.where(ended, why, status), running & ~ended
    polished = chart.at(here.u + (status == Status.CONVERGED)[..., None] * here.step)[0]
    return Run(polished, here.loglik, here.hessian, status, here.concave, iterations, path, steps)


def newton_by_parts(
    among: Callable[[Array], Evaluate],
    start: Array,
    lower: Array,
    upper: Array,
    limit: int,
    tolerance: float = 0,
) -> tuple[Array, ...]:
    """A batch's (theta, loglik, Hessian, status), setting the finished samples aside as it goes.

    `among(indices)` evaluates the likelihood of those samples.
    """
    theta, index = start.copy(), np.arange(len(start))
    loglik, hessian, status = (
        np.empty(len(start)),
        np.empty((*start.shape, start.shape[1])),
        index * 0,
    )
    while len(index) and limit > 0:
        run = newton(
            among(index), theta[index], lower, upper, limit, 0.4 * (len(index) > 200), tolerance
        )
        theta[index], loglik[index], hessian[index], status[index] = (
            run.theta,
            run.loglik,
            run.hessian,
            run.status,
        )
        index, limit = index[run.status == Status.RUNNING], limit - max(run.evaluations, 1)
    return theta, loglik, hessian, status
