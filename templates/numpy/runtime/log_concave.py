"""Moments of a log-concave density whose peak is known, by Gauss-Legendre panels.

The derivatives of a log integral are means and covariances under its integrand. Taken in that
form they are sums of like-signed terms, which do not cancel as differences of functions do.
"""

from collections.abc import Callable, Sequence

import numpy as np

from .arrays import Array, Integers, Real, sums_by

# Exact to rounding across a fall of exp(-25), or three standard deviations of a normal.
CONCAVE_RULE = np.polynomial.legendre.leggauss(16)
DEEPEST_FALL = 46.0  # of the log density; what lies beyond is lost even in a second moment
REACH_EXPONENT = 1024.0  # a reach lies between 2 to this power and its inverse, as floats do
REACH_HALVINGS = 15  # of that range of exponents, which give the reach to within 5%
REACH_SHARES = (0.25, 0.55, 1.0)  # where panels end; they widen as the density fades
# Around a bend, where a term like exp(t) takes over, panels widen as that term dies away.
BEND_OFFSETS = (-36.0, -20.0, -10.0, -4.5, -2.0, 0.0, 2.0, 4.5, 10.0, 20.0, 36.0)


def reach_of(fall: Callable[[Array, Integers], Array], count: int) -> Array:
    """How far to the left and to the right of its peak each density becomes negligible."""
    rows, sides = np.arange(count)[:, None], np.array([-1.0, 1.0])
    exponent, step = np.full((count, 2), REACH_EXPONENT - 1.0), 2.0 * REACH_EXPONENT
    for _ in range(REACH_HALVINGS):
        step *= 0.5
        inside = fall(sides * np.exp2(exponent - step), rows) < DEEPEST_FALL
        exponent = np.where(inside, exponent, exponent - step)
    return sides * np.exp2(exponent)


class ConcaveNodes:
    """Nodes `u` for several densities, each proportional to exp(-fall(u, row)).

    `fall` is convex, and zero at u = 0, its least value between `lower` and `upper`. `bends` are
    the places near which it changes on a scale of one, however wide the density is. `u` has a
    line for each panel, and `column[nodes.row]` gives each panel its own density's value.
    """

    def __init__(
        self,
        fall: Callable[[Array, Integers], Array],
        lower: Real,
        upper: Real,
        bends: Sequence[Array],
    ) -> None:
        self.count = len(bends[0])
        left, right = reach_of(fall, self.count).T
        left, right = np.maximum(left, lower)[:, None], np.minimum(right, upper)[:, None]
        marks = [left * REACH_SHARES, np.zeros_like(left), right * REACH_SHARES]
        marks += [bend[:, None] + BEND_OFFSETS for bend in bends]
        edges = np.sort(np.clip(np.hstack(marks), left, right))
        widths = np.diff(edges)
        row, panel = np.nonzero(widths > 0.0)
        half = 0.5 * widths[row, panel, None]
        self.row = row[:, None]
        self.u = edges[row, panel, None] + half * (1.0 + CONCAVE_RULE[0])
        self.rule_weights = half * CONCAVE_RULE[1]

    def weigh(self, density: Array) -> Array:
        """The integrals of a density given at the nodes. Means are then taken under it."""
        weights = self.rule_weights * density
        mass = sums_by(self.row[:, 0], weights.sum(axis=1), self.count)
        self.shares = weights / mass[self.row]
        return mass

    def mean(self, value: Array) -> Array:
        return sums_by(self.row[:, 0], np.einsum("ij,ij->i", self.shares, value), self.count)

    def centred(self, value: Array) -> tuple[Array, Array]:
        """The value's means, and its departures from them."""
        mean = self.mean(value)
        return mean, value - mean[self.row]
