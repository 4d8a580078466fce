"""Each kind of picture, drawn on one pair of axes."""

from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import special

from derive.solver.intervals import Profile
from derive.solver.newton import Array
from derive.solver.sample import Sample
from derive.solver.single import Single
from derive.solver.views import shown

if TYPE_CHECKING:
    from derive.solver.result import Result

DATA, FITTED, UNSEEN = "#8fb3d9", "#c2410c", "#e4e4e7"
MOST_POINTS = 3000


def _legend(axes: Any) -> None:
    axes.legend(loc="lower right", bbox_to_anchor=(1, 1.04), ncols=4, frameon=False, borderpad=0)


def _span(sample: Sample, k: int, values: Array) -> tuple[float, float]:
    """The data and any fixed limits near them, with a margin."""
    low, high = np.quantile(values, [0, 1] if len(values) < 500 else [0.001, 0.995])
    marks = [low, high]
    for end in sample.limits(k) if sample.axes else ():
        marks += (
            [end] if not np.ndim(end) and abs(end - (low + high) / 2) < 2 * (high - low) else []
        )
    margin = (0.3 if sample.window else 0.08) * (np.ptp(marks) or 1.0)
    support = sample.support[k] if sample.axes else (-np.inf, np.inf)
    return max(min(marks) - margin, support[0]), min(max(marks) + margin, support[1])


def _log_density(whole: Single, theta: Array, **columns: Array) -> Array:
    module = whole.module
    return module.contributions(theta, module.prepare_rows({**columns, **whole.sample.constants}))[
        0
    ]


def density(axes: Any, whole: Single, theta: Array) -> None:
    sample, (name,) = whole.sample, whole.sample.data
    values, exact = sample.typical()[name], np.broadcast_to(sample.exact, len(sample))
    first, last = _span(sample, 0, values[sample.counts > 0])
    whole_numbers = not sample.axes and whole.module.WHOLE
    if not sample.axes:
        first, last = np.clip([first, last], *whole.module.support(sample.constants.values())[0])
    x = (
        np.arange(np.ceil(first), last + 0.5)
        if whole_numbers
        else np.linspace(first, last, 602)[1:-1]
    )
    curve, total = (
        np.exp(_log_density(whole, theta, **{name: x})),
        sample.counts.sum() + sum(n for _, n in sample.missed),
    )
    if sample.truncated:  # each row's density, within its own limits, averaged over the rows
        few = sample.thinned(200)
        low, high = (np.broadcast_to(end, len(few)) for end in few.limits(0))
        share = (
            few.counts
            / few.counts.sum()
            / np.exp(_log_density(whole, theta, lower=low, upper=high))
        )
        if any(map(np.ndim, sample.window.values())):
            curve *= ((low[:, None] <= x) & (x <= high[:, None])).T @ share
        else:
            curve *= share.sum()
    if sample.axes and not any(map(np.ndim, sample.window.values())):
        low, high = sample.limits(0)
        for k, (a, b) in enumerate(
            pair for pair in ((first, low), (high, last)) if pair[0] < pair[1]
        ):
            axes.axvspan(a, b, color=UNSEEN, label=None if k else "could not be seen")
    if exact.any() and not sample.table.summarised:
        ends = max(first, values[exact].min()), min(last, values[exact].max())
        edges = (
            np.append(x, x[-1] + 1) - 0.5
            if whole_numbers
            else np.histogram_bin_edges([], min(40, int(2 * exact.sum() ** 0.4) + 2), ends)
        )
        heights = np.histogram(values[exact], edges, weights=sample.counts[exact])[0] / (
            total * np.diff(edges)
        )
        axes.stairs(
            heights, edges, fill=True, color=DATA, label="data" if exact.all() else "exact rows"
        )
    if not exact.all():
        lower, upper = (
            np.clip(end[~exact][:: (~exact).sum() // 25 + 1], first, last) for end in sample.ends(0)
        )
        levels = -np.nanmax(curve) * np.linspace(0.02, 0.25, len(lower))
        axes.hlines(
            levels,
            lower[order := np.lexsort((upper, lower))],
            upper[order],
            color="#52525b",
            lw=0.8,
            label="censored rows",
        )
        axes.set_yticks([tick for tick in axes.get_yticks() if tick >= 0])
    axes.plot(x, curve, "o" if whole_numbers else "-", color=FITTED, lw=2, label="fitted")
    axes.set(
        xlim=(first - 0.5 * whole_numbers, last + 0.5 * whole_numbers),
        xlabel=shown(name),
        ylabel="density",
    )
    _legend(axes)


def counts(axes: Any, fit: dict[str, Any]) -> None:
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
        labels = [
            f"< {c['upper']:g}"
            if c["lower"] == -np.inf
            else f"> {c['lower']:g}"
            if c["upper"] == np.inf
            else f"{c['lower']:g} to {c['upper']:g}"
            for c in classes
        ]
        step = len(at) // 15 + 1
        axes.set_xticks(at[::step], labels[::step], rotation=0 if len(at) < 7 else 45)
    axes.set_ylabel("count")
    _legend(axes)


def contours(axes: Any, whole: Single, theta: Array, fit: dict[str, Any] | None) -> None:
    sample = whole.sample
    points = [column[sample.counts > 0] for column in sample.typical().values()]
    spans = [_span(sample, k, values) for k, values in enumerate(points)]
    x, y = np.meshgrid(*(np.linspace(*span, 122)[1:-1] for span in spans))
    height = _log_density(whole, theta, x=x.ravel(), y=y.ravel()).reshape(x.shape)
    if sample.window and not any(map(np.ndim, sample.window.values())):
        (a, b), (c, d) = (np.clip(sample.limits(k), *spans[k]) for k in (0, 1))
        axes.set_facecolor(UNSEEN)
        axes.fill([a, b, b, a], [c, c, d, d], facecolor="white", edgecolor="#52525b", zorder=0)
        axes.fill([], [], color=UNSEEN, label="could not be seen")
    if fit and whole.tables:
        for line, edges in zip((axes.axvline, axes.axhline), whole.tables[0].edges):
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


def coefficients(axes: Any, result: "Result") -> None:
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


def profile_curve(axes: Any, result: "Result", name: str) -> None:
    profile, level = (
        Profile(result._estimate, list(result.estimates).index(name)),
        result._estimate.options.level,
    )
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
