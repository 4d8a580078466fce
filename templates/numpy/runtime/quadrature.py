"""Integrals and series, for many rows and many integrands at once."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre
from scipy import special

from .arrays import Array, Integers, Kernel, Real
from .nodes import (
    FAILED,
    Integrands,
    Nodes,
    Panels,
    by_row,
    chosen,
    highest,
    joined,
    log_size,
    offsets,
    report_failure,
    weigh,
)

# Lobatto's rule has a panel's ends among its nodes, so no step can hide between two panels.
LOBATTO = np.array([-1.0, *special.roots_jacobi(20, 1.0, 1.0)[0], 1.0])
WEIGHTS = 2.0 / (22 * 21 * special.eval_legendre(21, LOBATTO) ** 2)
# The two highest Legendre coefficients of an integrand on a panel: what the rule may have missed.
ROUGHNESS = legendre.legvander(LOBATTO, 20)[:, 19:]
# The first panels on each side of a peak, in the log of the distance from it.
PANELS = np.array([-680.0, -130, -37, -17, -7, -2.5, 0, 1.5, 3.5, 8, 18, 37, 200, 230])
# Distances from each end and from zero, at which a peak is first looked for.
LADDER = 10.0 ** np.array([-100, -50, -25, -16, *range(-10, 13), 16, 25, 50, 100])
# Roughness overstates the error, by far once a panel is smooth.
SMOOTH_RULE = 1e-9  # below it, one rule serves a whole range
SMOOTH_PANEL = 1e-10  # below it, a panel is not halved
MOST_HALVINGS = 45  # these three bound the work on an integral that will fail
MOST_PANELS = 300
MOST_ZOOMS = 80
SERIES_STEP = 64  # terms at a time
MOST_STEPS = 2000
DIED_AWAY = 42.0  # terms this far below the largest, in logs, change no digit


class Spans(NamedTuple):
    """Where panels lie: on which side of which peak, and between which log distances."""

    side: Integers
    first: Array
    last: Array


def roughness(panels: Panels, size: int, noise: Real = 0.0) -> Array:
    """Errors by integrand and panel, relative to the row's integrals and to their rounding."""
    top = offsets(highest(panels, size))[panels.row]
    terms = (panels.weight * np.exp(panels.peak - top)[:, None])[:, None] * panels.values
    total = np.zeros((size, terms.shape[1]))
    np.add.at(total, panels.row, abs(terms).sum(-1))
    total[:, 1:] += 1e-6 * total.max(1, keepdims=True)
    error = abs(terms @ ROUGHNESS).sum(-1) / (total[panels.row] + 1e-300)
    return error.T / (1.0 + 1e-5 * (abs(top) + noise))


def locate(height: Callable[[Array], Array], lower: Array, upper: Array) -> tuple[Array, ...]:
    """Each range's peak, then how far below and how far above it the mass lies."""
    each, even = np.arange(len(lower))[:, None], np.linspace(0.0, 1.0, 13)
    marks = [lower + LADDER, upper - LADDER, 0 * offsets(lower) + [*LADDER, *-LADDER]]
    grid = np.hstack([*marks, lower + (upper - lower) * even])
    grid = np.sort(np.clip(offsets(grid), lower, upper))
    for _ in range(MOST_ZOOMS):
        level = height(grid)
        best = level.argmax(1, keepdims=True)
        peak = grid[each, best]
        below, above = (grid < peak).sum(1) - 1, (grid <= peak).sum(1)
        beside = np.clip(np.stack([below, above], axis=1), 0, grid.shape[1] - 1)
        ends, drop = grid[each, beside], level[each, best] - level[each, beside]
        at_pole = (drop == np.inf) & ((ends == lower) | (ends == upper))
        if not np.any((drop > 2.0) & ~at_pole & (np.diff(ends) > 1e-14 * abs(peak))):
            break
        grid = np.sort(np.hstack([ends[:, :1] * (1.0 - even) + ends[:, 1:] * even, peak]))
    reaches, ladder = [], 4.0 ** np.arange(-60.0, 60.0)
    for sign, end in ((-1.0, lower), (1.0, upper)):
        distance = np.minimum(ladder, 0.5 * abs(end - peak))
        level = height(peak + sign * distance) + np.log(distance)
        reaches.append(distance[each, level.argmax(1, keepdims=True)])
    return peak, *reaches


def adapt(
    at: Integrands, order: int, logs: bool, row: Integers, lower: Array, upper: Array
) -> tuple[Panels, Array]:
    """Panels on both sides of each range's peak, halved until they are smooth, and their errors."""

    def height(t: Array) -> Array:
        level = log_size(at(0 if logs else order, row, t), logs)
        return np.where(level < np.inf, level, -np.inf)

    peak, *reaches = locate(height, lower[:, None], upper[:, None])
    owner, origin, reach = np.tile(row, 2), np.vstack([peak, peak]), np.vstack(reaches)
    limit = np.append(lower, upper)[:, None]
    # Far from zero, nodes are rounded by this many epsilons of the peak's width.
    noise = np.minimum(abs(origin) / np.tile(np.maximum(*reaches), (2, 1)), 1e9)[:, 0]

    def panels_at(side: Integers, first: Array, last: Array) -> Panels:
        half = 0.5 * (last - first)[:, None]
        v, start, end = first[:, None] + half * (1.0 + LOBATTO), origin[side], limit[side]
        room, sign = abs(end - start), np.sign(end - start)
        free = reach[side] * np.exp(v)  # the distance, were there no limit
        share = 1.0 / (1.0 + free / room)
        t = np.where(share > 0.5, start + sign * free * share, end - sign * room * share)
        step = half * WEIGHTS * (free * share) * share
        panels = weigh(owner[side], at(order, owner[side], t), step, logs, abs(v + 4) > 7)
        return panels._replace(rim=panels.rim | (v < PANELS[0] + 40) | (v > PANELS[-2]))

    sides = np.flatnonzero(reach > 0.0)
    first, last = np.tile(PANELS[:-1], len(sides)), np.tile(PANELS[1:], len(sides))
    spans = Spans(np.repeat(sides, len(PANELS) - 1), first, last)
    panels = panels_at(*spans)
    for halvings in range(MOST_HALVINGS + 1):
        error = roughness(panels, row.max() + 1, noise[spans.side])
        has_room = np.bincount(spans.side)[spans.side] < MOST_PANELS
        rough = (error.max(0) > SMOOTH_PANEL) & has_room
        if halvings == MOST_HALVINGS or not rough.any():
            break
        side, first, last = chosen(spans, rough)
        middle = 0.5 * (first + last)
        halves = Spans(np.tile(side, 2), np.append(first, middle), np.append(middle, last))
        panels = joined([chosen(panels, ~rough), panels_at(*halves)])
        spans = joined([chosen(spans, ~rough), halves])
    # A derivative that stays rough all over, where the integrand is smooth, is a rounded zero.
    return panels, np.where(has_room, error.max(0), error[0 if logs else 1])


def integrate(
    function: Kernel, order: int, logs: bool, ends: Sequence[Real], *values: Real
) -> Nodes:
    """Integrate every output on shared nodes. The first is the log of a weight for the others.

    `ends` has each row's limits, then any places at which to cut. With `logs` the weight has a
    finite integral of its own. A row whose error check fails gives NaN, with a warning.
    """
    index, (lower, upper, *cuts), at = by_row(function, ends, *values)
    edges = np.sort([lower, *(np.fmin(np.fmax(cut, lower), upper) for cut in cuts), upper], axis=0)
    failed, pending = ~(lower <= upper), (edges[:-1] < edges[1:]) & (lower < upper)
    row = np.flatnonzero(np.isfinite(upper - lower) & (pending.sum(0) == 1))
    half = 0.5 * (upper - lower)[row, None]  # one rule is tried first, just inside the limits
    t = lower[row, None] + half * (1.0 + (1.0 - 1e-15) * LOBATTO)
    panels = weigh(row, at(order, row, t), half * WEIGHTS, logs)
    smooth = roughness(panels, len(lower)).max(0) < SMOOTH_RULE
    smooth &= abs(panels.peak) < 1e9  # in the noise of so large a log, anything looks smooth
    panels, pending[:, row[smooth]] = chosen(panels, smooth), False
    if pending.any():
        row = pending.nonzero()[1]
        more, errors = adapt(at, order, logs, row, edges[:-1][pending], edges[1:][pending])
        error, panels = np.bincount(more.row, errors, len(lower)), joined([panels, more])
        failed |= ~(error <= FAILED)
    nodes = Nodes(index, panels, failed)
    if pending.any():
        total = nodes.mass if logs else nodes.add(nodes.values[:, 1])
        if np.any((error > FAILED) | (np.isnan(total) & ~failed)):
            report_failure("an integral failed its error check")
    return nodes


def summate(function: Kernel, order: int, logs: bool, ends: Sequence[Real], *values: Real) -> Nodes:
    """Like `integrate`, in whole steps from the first end to the second, until the terms die."""
    index, (first, last), at = by_row(function, ends, *values)
    failed, top = ~np.isfinite(first), np.full(len(first), -np.inf)
    row, found = np.flatnonzero(~failed), []
    for panel in range(MOST_STEPS):
        t = first[row, None] + (np.arange(float(SERIES_STEP)) + SERIES_STEP * panel)
        found.append(weigh(row, at(order, row, t), (t <= last[row, None]).astype(float), logs))
        level = found[-1].peak
        top[row] = np.maximum(top[row], level)
        short = last[row] - first[row] < MOST_STEPS  # then no term is left out
        row = row[(t[:, -1] < last[row]) & (short | (level >= top[row] - DIED_AWAY))]
        if not len(row):
            break
    else:
        if np.any(unsettled := top[row] > -np.inf):
            report_failure("a sum has not settled")
        failed[row] = unsettled
    return Nodes(index, joined(found), failed)
