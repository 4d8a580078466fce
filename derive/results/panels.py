"""Each kind of picture, drawn on one pair of axes."""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from scipy import special

from derive.arrays import Array
from derive.results.blocks import shown
from derive.results.fit import Fit
from derive.solver.inference.goodness import Goodness
from derive.solver.inference.intervals import Profile
from derive.solver.likelihood import Likelihood
from derive.solver.sample.classes import tables_of
from derive.solver.sample.rows import Sample

if TYPE_CHECKING:
    from matplotlib.axes import Axes

DATA, FITTED, UNSEEN = "#8fb3d9", "#c2410c", "#e4e4e7"
MOST_POINTS = 3000


class Law(NamedTuple):
    """A fitted distribution, and the sample that it was fitted to."""

    likelihood: Likelihood
    theta: Array
    sample: Sample

    def log_density(self, **columns: Array) -> Array:
        return self.likelihood.on_rows(self.theta, {**columns, **self.sample.constants}).loglik


def _legend(axes: "Axes") -> None:
    axes.legend(loc="lower right", bbox_to_anchor=(1, 1.04), ncols=4, frameon=False, borderpad=0)


def _span(sample: Sample, k: int, values: Array) -> tuple[float, float]:
    """The data and any fixed limits near them, with a margin."""
    low, high = np.quantile(values, [0, 1] if len(values) < 500 else [0.001, 0.995])
    marks = [low, high]
    for end in sample.limits(k) if sample.axes else ():
        if not np.ndim(end) and abs(end - (low + high) / 2) < 2 * (high - low):
            marks.append(end)
    margin = (0.3 if sample.window else 0.08) * (np.ptp(marks) or 1.0)
    support = sample.support[k] if sample.axes else (-np.inf, np.inf)
    return max(min(marks) - margin, support[0]), min(max(marks) + margin, support[1])


def _seen_density(law: Law, x: Array) -> Array:
    """Where the rows are truncated: each row's density within its own limits, averaged."""
    sample = law.sample
    curve = np.exp(law.log_density(**{sample.data[0]: x}))
    if not sample.truncated:
        return curve
    few = sample.thinned(200)
    low, high = (np.broadcast_to(end, len(few)) for end in few.limits(0))
    share = few.counts / few.counts.sum() / np.exp(law.log_density(lower=low, upper=high))
    if sample.has_limits_by_row:
        return curve * (((low[:, None] <= x) & (x <= high[:, None])).T @ share)
    return curve * share.sum()


def _censored_rows(axes: "Axes", sample: Sample, span: tuple[float, float], top: float) -> None:
    """Some of the intervals, as lines below the axis."""
    inexact = np.flatnonzero(~sample.exact)
    rows = inexact[:: len(inexact) // 25 + 1]
    lower, upper = (np.clip(end[rows], *span) for end in sample.ends(0))
    order, levels = np.lexsort((upper, lower)), -top * np.linspace(0.02, 0.25, len(rows))
    axes.hlines(levels, lower[order], upper[order], color="#52525b", lw=0.8, label="censored rows")
    axes.set_yticks([tick for tick in axes.get_yticks() if tick >= 0])


def density(axes: "Axes", law: Law) -> None:
    sample, discrete = law.sample, law.likelihood.is_discrete
    (name,) = sample.data
    values, exact = sample.typical()[name], np.broadcast_to(sample.exact, len(sample))
    first, last = _span(sample, 0, values[sample.counts > 0])
    if not sample.axes:
        first, last = np.clip([first, last], *law.likelihood.support(sample.constants)[0])
    x = np.arange(np.ceil(first), last + 0.5) if discrete else np.linspace(first, last, 602)[1:-1]
    curve = _seen_density(law, x)
    if sample.axes and not sample.has_limits_by_row:
        low, high = sample.fixed_limits()[0]
        unseen = [(a, b) for a, b in ((first, low), (high, last)) if a < b]
        for k, (a, b) in enumerate(unseen):
            axes.axvspan(a, b, color=UNSEEN, label=None if k else "could not be seen")
    if exact.any() and not sample.table.summarised:
        if discrete:
            edges = np.append(x, x[-1] + 1) - 0.5
        else:
            ends = max(first, values[exact].min()), min(last, values[exact].max())
            edges = np.histogram_bin_edges([], min(40, int(2 * exact.sum() ** 0.4) + 2), ends)
        totals = np.histogram(values[exact], edges, weights=sample.counts[exact])[0]
        heights = totals / (sample.total * np.diff(edges))
        label = "data" if exact.all() else "exact rows"
        axes.stairs(heights, edges, fill=True, color=DATA, label=label)
    if not exact.all():
        _censored_rows(axes, sample, (first, last), np.nanmax(curve))
    axes.plot(x, curve, "o" if discrete else "-", color=FITTED, lw=2, label="fitted")
    margin = 0.5 if discrete else 0.0
    axes.set(xlim=(first - margin, last + margin), xlabel=shown(name), ylabel="density")
    _legend(axes)


def _class_label(lower: float, upper: float) -> str:
    if lower == -np.inf:
        return f"< {upper:g}"
    return f"> {lower:g}" if upper == np.inf else f"{lower:g} to {upper:g}"


def counts(axes: "Axes", fit: Goodness) -> None:
    classes = [c for c in fit["classes"] if c["observed"] or c["expected"] > 0.05]
    at = np.arange(len(classes))
    axes.bar(at, [c["observed"] for c in classes], color=DATA, label="observed")
    axes.plot(
        at,
        [c["expected"] for c in classes],
        "o",
        color=FITTED,
        ms=6 if len(at) < 30 else 3,
        label="expected",
    )
    if "cell" in classes[0]:
        cells = np.array([c["cell"] for c in classes])
        axes.set_xticks(
            np.bincount(cells, at) / np.maximum(np.bincount(cells), 1),
            np.arange(1, cells.max() + 2),
        )
        axes.vlines(
            np.flatnonzero(np.diff(cells)) + 0.5,
            0,
            1,
            color="#a1a1aa",
            lw=0.6,
            transform=axes.get_xaxis_transform(),
        )
        axes.set_xlabel("cell, with its classes in order")
    else:
        labels = [_class_label(c["lower"], c["upper"]) for c in classes]
        step = len(at) // 15 + 1
        axes.set_xticks(at[::step], labels[::step], rotation=0 if len(at) < 7 else 45)
    axes.set_ylabel("count")
    _legend(axes)


def contours(axes: "Axes", law: Law, fit: Goodness | None) -> None:
    sample = law.sample
    points = [column[sample.counts > 0] for column in sample.typical().values()]
    spans = [_span(sample, k, values) for k, values in enumerate(points)]
    x, y = np.meshgrid(*(np.linspace(*span, 122)[1:-1] for span in spans))
    height = law.log_density(x=x.ravel(), y=y.ravel()).reshape(x.shape)
    if sample.window and not sample.has_limits_by_row:
        (a, b), (c, d) = (np.clip(sample.fixed_limits()[k], *spans[k]) for k in (0, 1))
        axes.set_facecolor(UNSEEN)
        axes.fill([a, b, b, a], [c, c, d, d], facecolor="white", edgecolor="#52525b", zorder=0)
        axes.fill([], [], color=UNSEEN, label="could not be seen")
    if fit and (tables := tables_of(sample)):
        for line, edges in zip((axes.axvline, axes.axhline), tables[0].edges):
            for edge in edges[np.isfinite(edges)]:
                line(edge, color="#a1a1aa", lw=0.7)
        for c in fit["classes"] if len(fit["classes"]) <= 64 else ():
            middle = (
                np.clip([c[f"{v}_lower"], c[f"{v}_upper"]], *span).mean()
                for v, span in zip("xy", spans)
            )
            axes.text(
                *middle,
                f"{c['observed']:.4g}\n({c['expected']:.1f})",
                ha="center",
                va="center",
                size=8,
                bbox={"color": "white", "alpha": 0.8, "pad": 1},
            )
        axes.set_title("observed (expected)", size=9, loc="right")
    if not sample.table.summarised and not (fit and len(fit["classes"]) <= 64):
        step = len(points[0]) // MOST_POINTS + 1
        sizes = 12 * (sample.counts / sample.counts.mean())[sample.counts > 0] ** 0.5
        axes.scatter(
            points[0][::step],
            points[1][::step],
            sizes[::step],
            color="#3b76b5",
            alpha=0.7,
            lw=0,
            label="data",
        )
    axes.contour(
        x,
        y,
        height,
        np.nanmax(height) - np.array([4.5, 3, 2, 1.2, 0.6, 0.25, 0.07]),
        colors=FITTED,
        linewidths=1,
        linestyles="solid",
    )
    axes.plot([], [], color=FITTED, lw=1, label="fitted density")
    axes.set(
        xlim=spans[0], ylim=spans[1], xlabel=shown(sample.data[0]), ylabel=shown(sample.data[1])
    )
    _legend(axes)


def coefficients(axes: "Axes", result: Fit) -> None:
    """Estimates in different units share an axis once each is divided by its standard error."""
    names = [name for name, se in result.se.items() if se > 0][:40][::-1]
    ends, rows = result.intervals(), np.arange(len(names))
    values = np.array([[result.estimates[n], *ends[n]] for n in names]).reshape(-1, 3).T / [
        result.se[n] for n in names
    ]
    axes.hlines(rows, values[1], values[2], color=DATA, lw=3)
    axes.plot(values[0], rows, "o", color=FITTED)
    axes.axvline(0, color="#a1a1aa", lw=0.7)
    axes.set_yticks(rows, [f"{shown(name)} = {result.estimates[name]:.4g}" for name in names])
    axes.set_xlabel("estimate and interval, in standard errors")


def profile_curve(axes: "Axes", result: Fit, name: str) -> None:
    profile = Profile(result._estimate, list(result.estimates).index(name))
    level = result._estimate.options.level
    with np.errstate(all="ignore"):
        ends = profile.chart.free(np.array(result.profile(name)[name])) - profile.centre
    reach = np.where(
        np.isfinite(ends),
        1.25 * ends,
        np.sign(ends) * (min(4 * profile.unit, 3) if profile.chart.bounded else 6 * profile.unit),
    )
    outward = [profile.centre + side * np.linspace(0, 1, 13) for side in np.nan_to_num(reach)]
    points = sorted((profile.value(u), profile.drop(u)) for side in outward for u in side)
    values, cutoff = np.linspace(points[0][0], points[-1][0], 200), special.chdtri(1, 1 - level)
    axes.plot(*zip(*points), color=FITTED, lw=2, label="profile")
    axes.plot(
        values,
        ((values - profile.best) / result.se[name]) ** 2,
        color="#3b76b5",
        lw=1,
        ls="--",
        label="curvature",
    )
    axes.axhline(cutoff, color="#52525b", lw=0.7, label=f"{100 * level:g}% cut-off")
    axes.set(xlabel=shown(name), ylim=(0, 1.8 * cutoff))
