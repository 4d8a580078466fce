"""Starts where none is given: the obvious ones first, and a wide search only if need be."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import combinations, islice

import numpy as np

from derive.arrays import Array, Mask, inverse
from derive.solver.optimise.newton import Status, newton, newton_by_parts
from derive.solver.optimise.solution import Solution, run_from
from derive.solver.problems.held import HeldCoordinates
from derive.solver.problems.problem import Problem, Survey

OBVIOUS = 3  # starts; if their maxima agree, no more are tried
SLOW_MARGIN = 2.0  # for each row, how far below the best a start may be where rows are costly
SETTLING_STEPS = 15  # for the parameters that a start leaves open
# The wide search: in each round, candidates are drawn and the best are improved all at once.
CANDIDATES, IMPROVED, STEPS, ROUNDS, PATIENCE = 1500, 48, 40, 10, 3
SLOW_CANDIDATES = 40  # where each costs a quadrature; they are not improved
REDRAWN = 0.3  # the share of a good point's parameters that are drawn afresh in later rounds
KEPT = 4  # of its ends, for the search on all the rows
DISTINCT = 1e-3  # in height
SHAKE, PUSH = 1e-12, 1e-4  # relative
LOOSE, FARTHER = 0.3, 1e3  # a standard error over its estimate, and the factor that is then tried
RUN_OFF = 1e4  # times the largest value that is tried as a start
# The scan along the data.
MOST_COLUMNS, NARROWER, CLEARLY = 3, 0.1, 1.0


def _ranked(problem: Problem, points: Array) -> tuple[Array, Array]:
    """The distinct points, highest first, and their heights."""
    points = points[np.sort(np.unique(points, axis=0, return_index=True)[1])]
    heights = problem.heights(points)
    order = np.argsort(-heights, kind="stable")
    return points[order], heights[order]


def completed(survey: Survey) -> Array:
    """Where some values are known and some are not: the others at their best given those."""
    problem, is_known = survey.problem, np.isfinite(survey.known)
    drawn = survey.drawn(np.random.default_rng(0), SLOW_CANDIDATES * survey.is_quick)
    points = np.where(is_known, survey.known, np.vstack([survey.obvious, drawn]))
    start = _ranked(problem, points)[0][0]
    held = HeldCoordinates(problem, {k: start[k] for k in np.flatnonzero(is_known).tolist()})
    run = newton(held.evaluate, start[held.free], held.lower, held.upper, SETTLING_STEPS)
    return held.full(run.theta) if run.status == Status.CONVERGED else start


def obvious(survey: Survey) -> list[Array]:
    points, heights = _ranked(survey.problem, survey.obvious)
    if not survey.is_quick:
        return list(points[heights > heights[0] - SLOW_MARGIN * survey.rows][: OBVIOUS - 1])
    starts = [*points[np.isfinite(heights)][:OBVIOUS], *_plainest(survey)]
    return list({start.tobytes(): start for start in starts}.values())


def _plainest(survey: Survey) -> Array:
    """The valid points of zeros and ones that have the fewest ones, however low they are.

    The highest candidates may all be where a model makes no sense, as with a negative variance.
    """
    zeros, ones = survey.obvious[:2]
    if np.isfinite(survey.problem.heights(zeros[None])[0]):
        return zeros[None]
    places = np.arange(len(zeros))
    sets = (chosen for count in range(len(zeros)) for chosen in combinations(places, count + 1))
    points = np.where([np.isin(places, chosen) for chosen in islice(sets, CANDIDATES)], ones, zeros)
    return points[np.isfinite(survey.problem.heights(points))][:OBVIOUS]


def wide(survey: Survey) -> list[Array]:
    problem, rng = survey.problem, np.random.default_rng(0)
    if not survey.is_quick:
        return list(_ranked(problem, survey.drawn(rng, SLOW_CANDIDATES))[0][:KEPT])
    ends, heights, peaks = np.empty((0, len(problem.names))), np.empty(0), np.empty(0, dtype=bool)
    idle = 0
    for _ in range(ROUNDS):
        points = survey.drawn(rng, CANDIDATES)
        starts = _ranked(problem, points)[0][: IMPROVED // (2 if len(ends) else 1)]
        if leaders := _leaders(heights)[:KEPT]:
            parents = rng.choice(ends[leaders], IMPROVED)
            is_redrawn = rng.random(parents.shape) < REDRAWN
            starts = np.vstack([starts, np.where(is_redrawn, points[:IMPROVED], parents)])
        with suppress(np.linalg.LinAlgError):
            found = newton_by_parts(
                lambda _: problem.evaluate, starts, problem.lower, problem.upper, STEPS
            )
            found.loglik[~_has_digits(problem, found.theta, found.loglik, rng)] = -np.inf
            found.loglik[_has_run_off(found.theta, survey.choices)] = -np.inf
            best = heights.max(initial=-np.inf)
            idle = 0 if found.loglik.max() > best + DISTINCT else idle + 1
            ends, heights = np.vstack([ends, found.theta]), np.append(heights, found.loglik)
            peaks = np.append(peaks, found.status == Status.CONVERGED)
        if idle == PATIENCE:
            break
    chosen = [*_leaders(heights)[:KEPT], *_leaders(np.where(peaks, heights, -np.inf))[:KEPT]]
    return [ends[k] for k in dict.fromkeys(chosen)]


def _has_run_off(points: Array, choices: Sequence[Array]) -> Mask:
    """Whether a parameter is far beyond any scale of the data, where terms may cancel."""
    largest = np.array([abs(pool).max() for pool in choices])
    return np.asarray((abs(points) > RUN_OFF * largest).any(1))


def _has_digits(problem: Problem, points: Array, heights: Array, rng: np.random.Generator) -> Mask:
    """Whether each height stays put when its point is shaken, and yet moves when it is pushed."""
    shaken = (points * (1 + SHAKE * rng.uniform(-1, 1, points.shape)) for _ in range(4))
    changes = np.max([abs(problem.heights(near) - heights) for near in shaken], axis=0)
    return (changes < DISTINCT) & (problem.heights(points * (1 + PUSH)) != problem.heights(points))


def elsewhere(survey: Survey, theta: Array) -> list[Array]:
    """Higher points, with one parameter moved along a column and perhaps another made smaller.

    No slope leads to a narrow peak over a background, but this finds it.
    """
    problem, found = survey.problem, []
    (height,) = problem.heights(theta[None])
    is_size = (problem.lower == 0) & np.isinf(problem.upper)
    narrowings = [np.where(axis, NARROWER, 1.0) for axis in np.eye(len(theta))[is_size]]
    variants = theta * np.array([np.ones(len(theta)), *narrowings])
    along = np.concatenate([np.empty(0), *survey.places[:MOST_COLUMNS]])
    for k in range(len(theta)):
        places = along[(problem.lower[k] < along) & (along < problem.upper[k])]
        points = np.repeat(variants, len(places), 0)
        points[:, k] = np.resize(places, len(points))
        if len(points) and (heights := problem.heights(points)).max() > height + CLEARLY:
            found.append((heights.max(), points[heights.argmax()]))
    return [point for _, point in sorted(found, key=lambda pair: -pair[0])[:OBVIOUS]]


def far_out(problem: Problem, best: Solution) -> Iterator[Array]:
    """Higher points with a loosely held parameter far larger: a ridge may rise after a dip."""
    if best.at_bound or best.corners or best.covariance is not None:
        return
    looseness = np.sqrt(inverse(-best.hessian).diagonal()) / abs(best.theta)
    for k in np.flatnonzero((looseness > LOOSE) & (looseness < 10 * LOOSE))[: OBVIOUS - 1].tolist():
        if problem.lower[k] < (far := FARTHER * best.theta[k]) < problem.upper[k]:
            held = HeldCoordinates(problem, {k: far})
            run = run_from(held, best.theta[held.free], STEPS)
            if run.loglik > best.loglik + DISTINCT:
                yield held.full(run.theta)


def _leaders(heights: Array) -> list[int]:
    """The places of the distinct finite heights, highest first."""
    leaders: list[int] = []
    for k in np.argsort(-heights, kind="stable").tolist():
        if heights[k] < (heights[leaders[-1]] - DISTINCT if leaders else np.inf):
            leaders.append(k)
    return [k for k in leaders if np.isfinite(heights[k])]
