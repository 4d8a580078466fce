"""Small, censored, truncated and grouped samples of each built-in family, and a second opinion.

    python tests/solver/family_study.py 5000

The second opinion shares nothing with derive. SciPy's special functions give the likelihood, and a
grid and Nelder-Mead search it, in a wide box and in a narrow one. Where the two optimisers
differ, mpmath gives the heights. The bivariate normal is left to `truncation_study`.
"""

import sys
import warnings
from collections import Counter
from concurrent.futures import ProcessPoolExecutor

import mpmath as mp
import numpy as np
import truncation_study
from scipy import optimize, special

import derive

FAMILIES = ["normal", "lognormal", "exponential", "weibull", "loglogistic", "pareto", "gamma"]
SCHEMES = ["small", "censored", "truncated", "grouped", "censored truncated", "grouped truncated"]
NARROW, WIDE = 4.0, 9.0  # half-widths of the boxes, in logs of the data's own units
GAP = 1e-6  # in log-likelihood


class Floats:
    log, exp, expm1, log1p, loggamma = np.log, np.exp, np.expm1, np.log1p, special.gammaln
    normal, where = special.ndtr, staticmethod(np.where)
    below, above = special.gammainc, special.gammaincc


class Digits:
    log, exp, expm1, log1p, loggamma = map(
        staticmethod, (mp.log, mp.exp, mp.expm1, mp.log1p, mp.loggamma)
    )
    normal = staticmethod(mp.ncdf)
    where = staticmethod(lambda test, a, b: a if test else b)
    below = staticmethod(lambda a, x: mp.gammainc(a, 0, x, regularized=True))
    above = staticmethod(lambda a, x: mp.gammainc(a, x, mp.inf, regularized=True))


def law(name, a, b, x, f):
    """The log density, the lower tail and the upper tail at x."""
    if name in ("normal", "lognormal"):
        y = x if name == "normal" else f.log(x)
        z = (y - a) / b
        density = -z * z / 2 - f.log(b) - np.log(2 * np.pi) / 2 - (0 if name == "normal" else y)
        return density, f.normal(z), f.normal(-z)
    y = f.log(x / b)
    if name == "gamma":
        return a * y - x / b - f.loggamma(a) - f.log(x), f.below(a, x / b), f.above(a, x / b)
    if name == "pareto":
        v = a * f.where(y > 0, y, 0)
        return f.where(x >= b, f.log(a / x) - v, -np.inf), -f.expm1(-v), f.exp(-v)
    w = f.exp(a * y)
    if name == "loglogistic":
        return f.log(a / x) + a * y - 2 * f.log1p(w), w / (1 + w), 1 / (1 + w)
    w = f.where(w > 1e30, 1e30, w)
    return f.log(a / x) + a * y - w, -f.expm1(-w), f.exp(-w)


def loglik(name, a, b, rows, window, f=Floats):
    def log_mass(lower, upper):
        _, first, rest = law(name, a, b, lower, f) if lower > start else (0, 0, 1)
        _, second, last = law(name, a, b, upper, f) if upper < np.inf else (0, 1, 0)
        mass = f.where(first > 0.5, rest - last, second - first)
        if f is Floats:  # a difference that has lost its digits says nothing
            size = np.minimum(second, rest)
            mass = np.where((mass > 1e-6 * size) & (mass > 1e-280), mass, np.nan)
        return f.log(mass)

    start = -np.inf if name == "normal" else 0.0
    total = -sum(rows.values()) * log_mass(*window)
    for (lower, upper), count in rows.items():
        seen = max(lower, window[0]), min(upper, window[1])
        total += count * (law(name, a, b, lower, f)[0] if lower == upper else log_mass(*seen))
    return total


def sample(seed):
    """A family, its rows as {(lower, upper): count}, and the truncation limits."""
    rng = np.random.default_rng(seed)
    name, scheme = FAMILIES[seed % 7], SCHEMES[seed // 7 % 6]
    shape, unit, size = 10 ** rng.uniform(-0.3, 0.7), 10 ** rng.uniform(-3, 4), 400
    z, e = rng.normal(size=size), rng.exponential(size=size)
    x = unit * {
        "normal": z + 5 * shape,
        "lognormal": np.exp(z / shape),
        "exponential": e,
        "weibull": e ** (1 / shape),
        "loglogistic": np.expm1(e) ** (1 / shape),
        "pareto": np.exp(e / shape),
        "gamma": rng.gamma(shape, size=size),
    }[name]  # fmt: skip
    start = -np.inf if name == "normal" else 0.0
    window = [start, np.inf]
    if "truncated" in scheme:
        low, high = np.quantile(x, [rng.uniform(0.05, 0.6), rng.uniform(0.7, 0.98)])
        window = [[low, np.inf], [low, np.inf], [start, high], [low, high]][rng.integers(4)]
    seen = x[(x > window[0]) & (x < window[1])]
    x = seen[: rng.integers(2, 6) if scheme == "small" else rng.integers(4, 25)]
    lower, upper = x.copy(), x.copy()
    if "censored" in scheme:
        each = rng.random() < 0.5
        limit = np.quantile(seen, rng.uniform(0.03, 0.5, len(x) if each else 1)) + 0 * x
        if rng.random() < 0.7:
            lower, upper = np.minimum(x, limit), np.where(x > limit, np.inf, x)
        else:
            limit = np.quantile(seen, rng.uniform(0.5, 0.95)) + 0 * x
            lower, upper = np.where(x < limit, start, x), np.maximum(x, limit)
    if "grouped" in scheme:
        inner = np.quantile(seen, np.sort(rng.uniform(0.05, 0.95, rng.integers(2, 6))))
        edges = np.array([start, *inner, np.inf])
        place = np.searchsorted(edges, x)
        lower, upper = edges[place - 1], edges[place]
    return name, Counter(zip(lower.tolist(), upper.tolist())), tuple(map(float, window))


def best_in_box(name, rows, window, width):
    """The best parameters that a grid, and Nelder-Mead from its three best points, can find."""
    ends = np.array([end for row in rows for end in (*row, *window)])
    ends = ends[np.isfinite(ends) & ((ends > 0) | (name == "normal"))]
    values = ends if name == "normal" else np.log(ends)
    centre, spread = values.mean(), values.std() or 1.0

    def parameters(u, v):
        if name in ("normal", "lognormal"):
            return centre + spread * np.sinh(u), spread * np.exp(v)
        if name == "exponential":
            return 1.0 + 0 * v, np.exp(centre + u)
        if name == "gamma":
            return np.exp(v) / spread**2, np.exp(centre + u - v) * spread**2
        least = min(upper for _, upper in rows)
        scale = np.exp(centre + spread * np.sinh(u))
        return np.exp(v) / spread, np.minimum(scale, least) if name == "pareto" else scale

    def loss(point):
        value = loglik(name, *parameters(*point), rows, window)
        return np.where(np.isfinite(value), -value, 1e300)

    axis = np.sinh(np.linspace(-2, 2, 41)) / np.sinh(2) * width
    grid = np.array(np.meshgrid(axis, axis)).reshape(2, -1)
    settings = {"xatol": 1e-7, "fatol": 1e-11, "maxfev": 400}
    found = [
        optimize.minimize(
            loss, p, method="Nelder-Mead", bounds=[(-width, width)] * 2, options=settings
        )
        for p in grid.T[np.argsort(loss(grid))[[0, 5]]]
    ]
    best = min(found, key=lambda result: result.fun)
    return tuple(map(float, parameters(*best.x))), best.x


def height(name, theta, rows, window):
    try:
        with mp.workdps(40):
            return float(loglik(name, *map(mp.mpf, theta), rows, window, Digits))
    except (mp.libmp.NoConvergence, ValueError, ZeroDivisionError):
        return float(loglik(name, *np.array(theta), rows, window))


def is_level(name, theta, rows, window):
    """Whether other parameters, a little way off, are as good."""
    top = loglik(name, *theta, rows, window)
    unit = theta[1] + abs(theta[0]) if name in ("normal", "lognormal") else theta[0]
    for k, step in [(k, step) for k in (0, 1)[name == "exponential" :] for step in (-0.02, 0.02)]:

        def moved(t, k=k, step=step):
            s = (step, t) if k == 0 else (t, step)
            a, b = theta[0] + unit * s[0], theta[1] * np.exp(s[1])
            value = loglik(name, 1.0 if name == "exponential" else a, b, rows, window)
            return -value if np.isfinite(value) else 1e300

        rest = optimize.minimize(
            moved,
            [0.0],
            method="Nelder-Mead",
            options={"fatol": 1e-13, "initial_simplex": [[0], [0.01]], "xatol": 1e-9},
        )
        if -rest.fun > top - 1e-10:
            return True
    return False


def outcome(seed):
    if seed % 25 == 24:
        return truncation_study.outcome(8 * seed + seed % 6)
    name, rows, window = sample(seed)
    lower, upper = np.array(list(rows)).T
    table = {"lower": lower, "upper": upper, "count": list(rows.values())}
    limits = {"x": window} if np.isfinite(window[1]) or window[0] not in (0, -np.inf) else None
    try:
        found = derive.fit(name, table, truncate=limits, overlapping=True)
    except derive.NoEstimateError as error:
        found = error
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        (near, place), (far, _) = (best_in_box(name, rows, window, w) for w in (NARROW, WIDE))
        inner, outer = (height(name, theta, rows, window) for theta in (near, far))
        if isinstance(found, Exception):
            moving = place[:1] if name == "exponential" else place
            has_peak = inner > outer - 1e-9 and abs(moving).max() < NARROW - 0.1
            if has_peak and not is_level(name, near, rows, window):
                kind = "false denial" if found.flags["no_maximum"] else "missed"
                return f"WRONG: seed {seed}, {kind} of {near}: {found}"
            return "no maximum, rightly" if found.flags["no_maximum"] else "none found, and none is"
        theta = [1.0, *found.estimates.values()][-2:]
        ours = height(name, theta, rows, window)
        if max(inner, outer) > ours + GAP or abs(ours - found.loglik) > GAP:
            return f"WRONG: seed {seed}, {theta} is {max(inner, outer) - ours:.2g} below {far}"
        if is_level(name, theta, rows, window) and not found.flags["not_negative_definite"]:
            return f"WRONG: seed {seed}, {theta} is on a level ridge"
    return "maximum"


if __name__ == "__main__":
    with ProcessPoolExecutor() as pool:
        outcomes = pool.map(outcome, range(int(sys.argv[1])), chunksize=20)
        for what, count in Counter(outcomes).most_common():
            print(count, what)
