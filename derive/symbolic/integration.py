"""Integrals in mpmath that keep their relative accuracy, however small or peaked they are."""

from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import TypeAlias

import mpmath as mp

Real: TypeAlias = mp.mpf


def _size(f: Callable[[Real], Real], t: Real) -> Real:
    try:
        size = abs(f(t))
    except (ArithmeticError, ValueError):
        return mp.mpf(0)
    return size if mp.isfinite(size) else mp.mpf(0)


def _peak(f: Callable[[Real], Real], lower: Real, upper: Real) -> Real:
    """Roughly where |f| is largest."""
    steps = [mp.mpf(10) ** k for k in range(-4, 11)]
    points = {t + s * step for t in (lower, 0, upper) for s in (-1, 0, 1) for step in steps}
    if mp.isfinite(upper - lower):
        points.update(mp.linspace(lower, upper, 9))
    grid = sorted(t for t in points if lower <= t <= upper and mp.isfinite(t))
    for _ in range(30):
        sizes = [_size(f, t) for t in grid]
        best = sizes.index(max(sizes))
        left, right = max(best - 1, 0), min(best + 1, len(grid) - 1)
        peak = grid[best]
        if min(sizes[left], sizes[right]) >= sizes[best] / 3:
            break
        if sizes[left] == 0 and grid[left] == lower and best == 1:
            return lower
        if sizes[right] == 0 and grid[right] == upper and right == best + 1:
            return upper
        grid = mp.linspace(grid[left], grid[right], 7)
    return peak


def _side(f: Callable[[Real], Real], peak: Real, end: Real) -> tuple[list[Real], Real]:
    """Break points from the peak towards one end, and the rough size of the mass there."""
    sign, room = mp.sign(end - peak), abs(end - peak)
    ladder = [min(room / 2, mp.mpf(4) ** 20) / mp.mpf(4) ** k for k in range(40)]
    mass, reach = max((d * _size(f, peak + sign * d), d) for d in ladder)
    points = []
    for distance in (reach * 4**k for k in range(40)):
        if distance >= room:
            break
        points.append(peak + sign * distance)
        if distance * _size(f, points[-1]) < mass * mp.eps**1.5:
            return points, mass
        if len(points) > 5:
            break
    return [*points, end], mass


def integrate(
    f: Callable[[Real], Real], lower: Real, upper: Real, breaks: Sequence[Real] = ()
) -> Real:
    """The integral of f, split at its peak and at `breaks`, where it may bend sharply."""
    if lower >= upper:
        return -integrate(f, upper, lower, breaks) if lower > upper else mp.mpf(0)
    peak = _peak(f, lower, upper)
    sides = [_side(f, peak, end) for end in (lower, upper) if end != peak]
    scale = max(mass for _, mass in sides)  # mpmath's tolerance is absolute
    if scale == 0:
        return mp.mpf(0)
    points = {peak}.union(*(side for side, _ in sides))
    points.update(t for t in breaks if min(points) < t < max(points))

    def scaled(t: Real) -> Real:
        return f(t) / scale if lower < t < upper else mp.mpf(0)

    value, error = mp.quad(scaled, sorted(points), error=True)
    if not error < mp.eps**0.5:
        raise ArithmeticError("an integral does not converge")
    return value * scale


def rectangle_probability(a: Real, b: Real, c: Real, d: Real, rho: Real) -> Real:
    """P(a < X < b, c < Y < d) for a standard bivariate normal, from its defining integral."""
    return _rectangle(a, b, c, d, rho, mp.mp.prec)


@lru_cache(maxsize=4096)
def _rectangle(a: Real, b: Real, c: Real, d: Real, rho: Real, precision: int) -> Real:
    if not abs(rho) < 1:
        raise ValueError("a correlation lies between -1 and 1")
    root = mp.sqrt(1 - rho**2)

    def strip(t: Real) -> Real:
        if abs(t) > 1e12:
            return mp.mpf(0)
        low, high = (c - rho * t) / root, (d - rho * t) / root
        if low > 0:
            low, high = -high, -low
        return mp.npdf(t) * (mp.ncdf(high) - mp.ncdf(low))

    if max(map(abs, (a, b, c, d))) < 8 and abs(rho) < 0.9:  # smooth: Gauss's rule is far quicker
        scale = max(abs(strip(t)) for t in (a, (a + b) / 2, b)) * abs(b - a) or 1
        return scale * mp.quad(lambda t: strip(t) / scale, [a, b], method="gauss-legendre")
    return integrate(strip, a, b, [k / rho for k in (c, d) if rho and mp.isfinite(k)])
