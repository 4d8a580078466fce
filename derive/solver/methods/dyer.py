"""Dyer (1970), chapter III. His state is (xi, eta, sigma_x, sigma_y, rho)."""

from collections.abc import Callable

import numpy as np
from numpy.polynomial import polynomial

from derive.arrays import Array, inverse
from derive.solver.methods.iteration import (
    Iterates,
    Method,
    Newton,
    Row,
    approximation,
    confirmed,
    follow,
    needs,
    run,
)
from derive.solver.methods.rectangle import Rectangle
from derive.solver.optimise.solution import Solution
from derive.solver.options import Options
from derive.solver.problems.problem import Problem
from derive.spelling import any_of

NAMES = ("xi", "eta", "sigma_x", "sigma_y", "rho")
STEP = 1e-6  # the h of (112) to (116), relative to each value's scale

Advance = Callable[[Rectangle, Array, bool], Array]  # a `cycle`, plain or accelerated


def _rectangle(problem: Problem, options: Options) -> Rectangle:
    box = Rectangle(problem, options)
    needs(not (box.sample.missed or problem.held_values), options, f"no {any_of('missed', 'fix')}")
    return box


def _theta(box: Rectangle, state: Array) -> Array:
    return np.array([*(box.anchor - state[:2] * state[2:4]), *state[2:]])


def _equation(box: Rectangle, axis: int, own: int, other: int) -> Array:
    """One row of (73), with its right side last.

    Integrating w(x) x^own y^other against the density's slope by parts, where w vanishes at x's
    finite limits, leaves no boundary term. The unknowns are in the order of (73).
    """
    roots = [end - box.anchor[axis] for end in box.limits[axis] if np.isfinite(end)]
    weight = polynomial.polyfromroots([*roots, *[0.0] * own])

    def mean(coefficients: Array, up: int = 0, across: int = 0) -> float:
        powers = [(k + up, other + across)[:: 1 - 2 * axis] for k in range(len(coefficients))]
        # The moment (2, 2) cancels between the two halves of the middle row.
        return sum(c * box.moment(*at) for c, at in zip(coefficients, powers) if c and at != (2, 2))

    row = np.zeros(6)
    row[[3 * axis, 3 * axis + 1, 2]] = mean(weight), mean(weight, 1), mean(weight, 0, 1)
    row[5] = mean(np.asarray(polynomial.polyder(weight)))
    return row


def starting_vector(box: Rectangle) -> Array:
    """(73) to (93). Where his formulas give no variance, the sample's own is used."""
    sides = np.isfinite(box.limits).sum(1)
    middle = _equation(box, int(sides.argmin()), 0, 1)
    if sides.min() == 2:
        middle -= _equation(box, 1, 0, 1)
    rows = np.array([*(_equation(box, axis, own, 0) for axis in (0, 1) for own in (0, 1)), middle])
    sd = np.sqrt(box.spread.diagonal())
    units = 1 / np.array([sd[0], sd[0] ** 2, sd.prod(), sd[1], sd[1] ** 2])
    rows /= abs(rows[:, :5] * units).max(1, keepdims=True)
    found = units * np.linalg.lstsq(rows[:, :5] * units, rows[:, 5])[0]
    pull, precision, cross = found[[0, 3]], found[[1, 4]], found[2]
    with np.errstate(invalid="ignore"):
        rho = -cross / np.sqrt(precision).prod()
        if not abs(rho) < 1:
            rho = box.spread[0, 1] / sd.prod()
        sigma = np.where(precision > 0, 1 / np.sqrt((1 - rho**2) * precision), sd)
    return np.array([*(sigma * pull + rho * (sigma * pull)[::-1]), *sigma, rho])


def _moments(box: Rectangle, state: Array) -> tuple[Array, Array]:
    """The mean and covariance of the standardised variables, from the generated module."""
    ends = box.standardised(_theta(box, state))
    window = dict(zip(("x_min", "x_max", "y_min", "y_max"), ends.ravel()))
    data = box.likelihood.prepare({"x": 0.0, "y": 0.0, **window}, check=False)
    means = box.likelihood.expected_statistics(np.array([0, 0, 1, 1, state[4]]), data)
    x, y = box.likelihood.data
    first, cross = np.array([means[x], means[y]]), means["*".join(sorted([x, y]))]
    second = np.array([[means[f"{x}**2"], cross], [cross, means[f"{y}**2"]]])
    return first, second - np.outer(first, first)


def _is_possible(state: Array) -> bool:
    return bool(np.isfinite(state).all() and state[2:4].min() > 0 and abs(state[4]) < 1)


def cycle(box: Rectangle, state: Array, second_form: bool) -> Array:
    """(104) to (108)."""
    if not _is_possible(state):
        return np.full(5, np.nan)
    mean, spread = _moments(box, state)
    sigma = np.sqrt(box.spread.diagonal() / spread.diagonal())
    new = np.array([*(mean - (box.mean - box.anchor) / sigma), *sigma, state[4]])
    correlation = box.spread[0, 1] / sigma.prod()
    if not second_form:
        new[4] += correlation - spread[0, 1]
        return new
    masses, turn = box.side_masses(box.standardised(_theta(box, state)), state[4])
    ends = np.nan_to_num(box.standardised(_theta(box, new)), posinf=0, neginf=0)
    net = masses[:, 0] - masses[:, 1]
    a, b = spread.diagonal()
    c, d = net**2 - ends[:, 0] * masses[:, 0] + ends[:, 1] * masses[:, 1]
    new[4] = ((a - b) * ((1 - state[4] ** 2) * turn - net.prod()) + correlation * (c - d)) / (
        a * c - b * d
    )
    return new


def accelerated(box: Rectangle, state: Array, second_form: bool) -> Array:
    """(112) to (116): each component moves by a secant step in itself."""
    plain, steps = cycle(box, state, second_form), STEP * np.array([1, 1, *state[2:4], 1])
    moved = np.array([cycle(box, state + h, second_form) for h in np.diag(steps)]).diagonal()
    return state + (plain - state) / (1 - (moved - plain) / steps)


def _row(box: Rectangle, state: Array) -> Row:
    """A line of tables Ia and Ib: the iterate, and each population moment less the sample's."""
    row = dict(zip(NAMES, state.tolist()))
    if _is_possible(state):
        (mean, spread), sigma = _moments(box, state), state[2:4]
        first, seen = sigma * (mean - state[:2]), box.mean - box.anchor
        second = (
            spread * np.outer(sigma, sigma)
            + np.outer(first, first)
            - box.spread
            - np.outer(seen, seen)
        )
        gaps = *(first - seen), second[0, 0], second[1, 1], second[0, 1]
        row.update(zip(("gap_10", "gap_01", "gap_20", "gap_02", "gap_11"), map(float, gaps)))
    return row


def _iterates(box: Rectangle, advance: Advance, second_form: bool) -> Iterates:
    state = starting_vector(box)
    while True:
        yield _theta(box, state), _row(box, state)
        state = advance(box, state, second_form)


def iteration(advance: Advance, second_form: bool) -> Method:
    def method(problem: Problem, options: Options, newton: Newton) -> Solution:
        return run(
            problem, _iterates(_rectangle(problem, options), advance, second_form), options, newton
        )

    return method


def start(problem: Problem, options: Options, newton: Newton) -> Solution:
    theta, trace = follow(_iterates(_rectangle(problem, options), cycle, False), 0)
    return approximation(problem, theta, "Dyer's starting vector", trace)


def three_steps(problem: Problem, options: Options, newton: Newton) -> Solution:
    """The starting vector, the functional iteration, then the one step (124)."""
    box = _rectangle(problem, options)
    theta, trace = follow(_iterates(box, cycle, False), options.cycles, tolerance=1e-11)
    assert box.likelihood.standardised is not None
    state, slopes = box.likelihood.standardised.linearised(*theta, *box.anchor)
    if _is_possible(state):
        state = state + slopes @ inverse(problem.information(theta)) @ problem.evaluate(theta).score
        trace.append({"step": len(trace), **_row(box, state)})
    if options.cycles is None:
        return confirmed(problem, _theta(box, state), trace, options, newton)
    return approximation(
        problem, _theta(box, state), f"{options.cycles} cycles and one scoring step", trace
    )
