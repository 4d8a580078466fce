"""Integrals and series, for many rows and many integrands at once."""

import warnings
from collections.abc import Callable, Sequence
from typing import NamedTuple, TypeAlias, TypeVar

import numpy as np
from numpy.typing import NDArray

from .arrays import Array, Condition, Integers, Kernel, Real, pick, sums_by

GAUSS = np.polynomial.legendre.leggauss(20)
# The two highest Legendre coefficients of an integrand on a panel: what the rule may have missed.
ROUGHNESS = np.polynomial.legendre.legvander(GAUSS[0], 19)[:, 18:]
# The first panels on each side of a peak, in the log of the distance from it.
PANELS = np.array([-680.0, -130, -37, -17, -7, -2.5, 0, 1.5, 3.5, 8, 18, 37, 100, 130])
NODES_AT_ONCE = 8192  # so that an integrand's values stay in the cache
# Roughness overstates the error, by far once a panel is smooth.
SMOOTH_RULE = 1e-9  # below it, one rule serves a whole range
SMOOTH_PANEL = 1e-10  # below it, a panel is not halved
FAILED = 1e-6  # above it, in total, the integral is NaN
MOST_HALVINGS = 30  # these two bound the work on an integral that will fail
MOST_PANELS = 300
SERIES_STEP = 64  # terms at a time
MOST_STEPS = 2000
DIED_AWAY = 42.0  # terms this far below the largest, in logs, change no digit

# (order, rows, nodes by row) -> values by row, integrand and node
Integrands: TypeAlias = Callable[[int, Integers, Array], Array]


class Panels(NamedTuple):
    """Groups of nodes. Each belongs to a row, and its weights are to be scaled by exp(peak)."""

    row: Integers
    peak: Array
    weight: Array
    values: Array


class Errors(NamedTuple):
    """By panel and integrand: the integral of the absolute value, and the estimated error."""

    mass: Array
    error: Array


class Spans(NamedTuple):
    """Where panels lie: beside which peak, between which log distances; and their mass at a rim."""

    side: Integers
    first: Array
    last: Array
    leak: Array


ByPanel = TypeVar("ByPanel", Panels, Errors, Spans)


def offsets(logs: Array) -> Array:
    """What to take from logs so that their exponentials stay in range."""
    return np.where(np.isfinite(logs), logs, 0.0)


def chosen(record: ByPanel, keep: NDArray[np.bool_]) -> ByPanel:
    return type(record)(*(field[keep] for field in record))  # type: ignore[arg-type]


def joined(records: Sequence[ByPanel]) -> ByPanel:
    return type(records[0])(*(np.concatenate(fields) for fields in zip(*records)))


class Nodes:
    """Integrands at shared nodes. Each panel of nodes belongs to one of the rows."""

    def __init__(self, shape: tuple[int, ...], panels: Panels, failed: NDArray[np.bool_]) -> None:
        self.shape, self.size = shape, len(failed)
        self.row, peak, weight, self.values = panels
        self.peak = np.full(self.size, -np.inf)
        np.maximum.at(self.peak, self.row, peak)
        self.weight = weight * np.exp(peak - offsets(self.peak)[self.row])[:, None]
        self.values = np.where(self.weight[:, None] == 0.0, 0.0, self.values)
        self.spoiled = np.where(failed, np.nan, 0.0)
        self.mass = self.add(1.0)
        self.deviations: dict[int, Array] = {}

    def add(self, values: Real) -> Array:
        return sums_by(self.row, (self.weight * values).sum(-1), self.size) + self.spoiled

    def shaped(self, values: Array) -> Real:
        return values.reshape(self.shape)[()]

    def integral(self, i: int) -> Real:
        return self.shaped(self.add(self.values[:, i]))

    def log(self) -> Real:
        return self.shaped(self.peak + np.log(self.mass))

    def mean(self, i: int) -> Real:
        """Zero where there is no mass, so that an empty range adds nothing to a derivative."""
        return self.shaped(self.add(self.values[:, i]) / np.where(self.mass == 0, 1.0, self.mass))

    def covariance(self, i: int, j: int) -> Real:
        for k in {i, j} - set(self.deviations):
            self.deviations[k] = self.values[:, k] - np.ravel(self.mean(k))[self.row, None]
        products = self.add(self.deviations[i] * self.deviations[j])
        return self.shaped(products / np.where(self.mass == 0, 1.0, self.mass))


def by_row(function: Kernel, *values: Real) -> tuple[tuple[int, ...], Array, Array, Integrands]:
    """The shape of the rows, their limits, and the integrands as a function of (row, t)."""
    shape = np.broadcast_shapes(*map(np.shape, values))
    lower, upper = (np.broadcast_to(v, shape).astype(float).ravel() for v in values[:2])
    given = [np.broadcast_to(v, shape).ravel() if np.ndim(v) else np.float64(v) for v in values[2:]]

    def at(order: int, row: Integers, t: Array) -> Array:
        parts, step = [], max(NODES_AT_ONCE // t.shape[1], 1)
        for first in range(0, max(len(row), 1), step):
            rows, nodes = row[first : first + step, None], t[first : first + step]
            outputs = function(order, nodes, *(pick(v, rows) for v in given))
            parts.append(np.empty((len(nodes), len(outputs), t.shape[1])))
            for k, output in enumerate(outputs):
                parts[-1][:, k] = output
        return np.concatenate(parts)

    return shape, lower, upper, at


def weigh(
    row: Integers, values: Array, step: Array, logs: bool, remote: Condition = False
) -> Panels:
    """Panels of these values and step lengths. Overflow at a remote node counts as no mass."""
    lost = remote & ~np.isfinite(values).all(1) & ~(logs & (values[:, 0] == -np.inf))
    peak, weight = np.zeros(len(row)), np.where(lost, 0.0, step)
    if logs:
        height = np.where(weight == 0.0, -np.inf, values[:, 0] + np.log(weight))
        peak = height.max(1)
        weight = np.exp(height - np.where(peak == -np.inf, 0.0, peak)[:, None])
        values[:, 0] = 1.0
    return Panels(row, peak, weight, np.where(weight[:, None] == 0.0, 0.0, values))


def measure(panels: Panels) -> Errors:
    terms = panels.weight[:, None] * panels.values
    return Errors(abs(terms).sum(-1), abs(terms @ ROUGHNESS).sum(-1))


def roughness(panels: Panels, errors: Errors, size: int) -> Array:
    """Each panel's error, relative to its row's integrals and to the noise in a large log."""
    row, peak, (mass, error) = panels.row, panels.peak, errors
    top, total = np.full(size, -np.inf), np.zeros((size, mass.shape[1]))
    np.maximum.at(top, row, peak)
    scale = np.exp(peak - offsets(top)[row])[:, None]
    np.add.at(total, row, mass * scale)
    total += 1e-6 * total.max(1, keepdims=True) * (np.arange(mass.shape[1]) > 0) + 1e-300
    return (error * scale / total[row]).max(1) / (1.0 + 1e-5 * abs(offsets(top)[row]))


def locate(
    height: Callable[[Integers, Array], Array], row: Integers, lower: Array, upper: Array
) -> tuple[Array, ...]:
    """Each row's peak, then how far below and how far above it the mass lies."""
    lower, upper, each = lower[row, None], upper[row, None], np.arange(len(row))
    ladder, even = 10.0 ** np.arange(-10.0, 13.0), np.linspace(0.0, 1.0, 13)
    marks = [lower + ladder, upper - ladder, 0 * offsets(lower) + [*ladder, *-ladder]]
    grid = np.hstack([*marks, lower + (upper - lower) * even])
    grid = np.sort(np.clip(offsets(grid), lower, upper))
    for _ in range(20):
        level = height(row, grid)
        best = level.argmax(1)
        peak = grid[each, best]
        left = np.maximum((grid < peak[:, None]).sum(1) - 1, 0)
        right = np.minimum((grid <= peak[:, None]).sum(1), grid.shape[1] - 1)
        drop = level[each, best] - np.minimum(level[each, left], level[each, right])
        if not np.any((drop > 2.0) & (drop < np.inf)):
            break
        grid = grid[each, left, None] * (1.0 - even) + grid[each, right, None] * even
    reaches, ladder = [], 4.0 ** np.arange(-42.0, 42.0)
    for sign, end in ((-1.0, lower), (1.0, upper)):
        distance = np.minimum(ladder, 0.5 * abs(end - peak[:, None]))
        level = height(row, peak[:, None] + sign * distance) + np.log(distance)
        reaches.append(distance[each, level.argmax(1)])
    return peak, *reaches


def adapt(
    at: Integrands, order: int, logs: bool, row: Integers, *limits: Array
) -> tuple[Panels, Errors]:
    """Panels on both sides of each row's peak, halved until they are smooth."""

    def height(row: Integers, t: Array) -> Array:
        level = at(0, row, t)[:, 0] if logs else np.log(abs(at(0, row, t)).sum(1))
        return np.where(level < np.inf, level, -np.inf)

    peak, *reaches = locate(height, row, *limits)
    owner, start, reach = np.tile(row, 2), np.tile(peak, 2), np.concatenate(reaches)
    end = np.concatenate([limit[row] for limit in limits])

    def panels_at(side: Integers, first: Array, last: Array) -> tuple[Panels, Errors, Spans]:
        half = 0.5 * (last - first)[:, None]
        v = first[:, None] + half * (1.0 + GAUSS[0])
        origin, limit = start[side, None], end[side, None]
        room, sign = abs(limit - origin), np.sign(limit - origin)
        free = reach[side, None] * np.exp(v)  # the distance, were there no limit
        share = 1.0 / (1.0 + free / room)
        t = np.where(share > 0.5, origin + sign * free * share, limit - sign * room * share)
        step = half * GAUSS[1] * (free * share) * share
        panels = weigh(owner[side], at(order, owner[side], t), step, logs, abs(v + 4) > 7)
        # Mass at the last nodes, or within rounding of a limit, means a divergent or lost tail.
        rim = (v < PANELS[0] + 40) | (v > PANELS[-2]) | (abs(t - limit) < 1e-14 * abs(limit))
        leak = (abs(panels.weight * panels.values[:, 0]) * rim).sum(1)
        return panels, measure(panels), Spans(side, first, last, leak)

    sides = np.flatnonzero(reach > 0.0)
    first, last = np.tile(PANELS[:-1], len(sides)), np.tile(PANELS[1:], len(sides))
    panels, errors, spans = panels_at(np.repeat(sides, len(PANELS) - 1), first, last)
    for _ in range(MOST_HALVINGS):
        rough = roughness(panels, errors, len(limits[0])) > SMOOTH_PANEL
        rough &= np.bincount(panels.row)[panels.row] < MOST_PANELS
        if not rough.any():
            break
        side, first, last, _leak = chosen(spans, rough)
        middle = 0.5 * (first + last)
        halves = panels_at(np.tile(side, 2), np.append(first, middle), np.append(middle, last))
        panels = joined([chosen(panels, ~rough), halves[0]])
        errors = joined([chosen(errors, ~rough), halves[1]])
        spans = joined([chosen(spans, ~rough), halves[2]])
    errors.error[:, 0] += spans.leak
    return panels, errors


def integrate(function: Kernel, order: int, logs: bool, *values: Real) -> Nodes:
    """Integrate every output on shared nodes, for each row's (lower, upper, *given).

    With `logs`, the first output is the log of a weight for the others. One Gauss rule is tried
    first. A row whose error check fails in the end gives NaN, with a warning.
    """
    shape, lower, upper, at = by_row(function, *values)
    sign = np.where((upper < lower) & (not logs), -1.0, 1.0)
    lower, upper = np.where(sign < 0, upper, lower), np.where(sign < 0, lower, upper)
    row, failed = np.flatnonzero(np.isfinite(upper - lower)), ~(lower <= upper)
    half = 0.5 * (upper - lower)[row, None]
    t = lower[row, None] + half * (1.0 + GAUSS[0])
    panels = weigh(row, at(order, row, t), half * GAUSS[1], logs)
    errors = measure(panels)
    smooth = (roughness(panels, errors, len(lower)) < SMOOTH_RULE) & errors.mass.any(1)
    smooth &= abs(panels.peak) < 1e9  # in the noise of so large a log, anything looks smooth
    panels, pending = chosen(panels, smooth), lower < upper
    pending[row[smooth]] = False
    if pending.any():
        more, errors = adapt(at, order, logs, np.flatnonzero(pending), lower, upper)
        error = np.bincount(more.row, roughness(more, errors, len(lower)), len(lower))
        if np.any(error > FAILED):
            warnings.warn("an integral failed its error check", RuntimeWarning, stacklevel=2)
        failed |= ~(error <= FAILED)
        panels = joined([panels, more])
    return Nodes(shape, panels._replace(weight=panels.weight * sign[panels.row, None]), failed)


def summate(function: Kernel, order: int, logs: bool, *values: Real) -> Nodes:
    """Like `integrate`, over the whole numbers from lower to upper, until the terms die away."""
    shape, first, last, at = by_row(function, *values)
    failed, top = ~np.isfinite(first), np.full(len(first), -np.inf)
    row, found = np.flatnonzero(~failed), []
    for panel in range(MOST_STEPS):
        t = first[row, None] + (np.arange(float(SERIES_STEP)) + SERIES_STEP * panel)
        within = (t <= last[row, None]).astype(float)
        found.append(weigh(row, at(order, row, t), within, logs))
        _, peak, weight, terms = found[-1]
        level = peak + np.log(abs(weight * terms[:, 0]).sum(1))
        top[row] = np.maximum(top[row], level)
        row = row[(t[:, -1] < last[row]) & (level >= top[row] - DIED_AWAY)]
        if not len(row):
            break
    else:
        warnings.warn("a sum has not settled", RuntimeWarning, stacklevel=2)
        failed[row] = True
    return Nodes(shape, joined(found), failed)
