"""A fit as a picture: the model over its data, then the profile curves."""

import io
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

from derive.errors import InputError
from derive.files import write_atomically
from derive.solver import panels
from derive.solver.single import Single
from derive.solver.views import shown

if TYPE_CHECKING:
    from derive.solver.result import Result

FORMATS = (".png", ".svg", ".pdf")
MOST_PROFILES = 12


def check_plot(file: str | PathLike[str] | None) -> Any:
    """matplotlib, once it is known that the picture can be made."""
    if file is not None and Path(file).suffix.lower() not in FORMATS:
        raise InputError(f"a plot's file ends in {', '.join(FORMATS)}, not {Path(file).name}")
    try:
        import matplotlib.figure
    except ImportError:
        raise InputError(
            "a plot needs matplotlib: install derive's extra, pip install '.[plot]'"
        ) from None
    return matplotlib


def plot(result: "Result", file: str | PathLike[str] | None, profile: bool) -> Any:
    matplotlib, estimate = check_plot(file), result._estimate
    names = [name for name in result.estimates if profile and name not in result.fixed][
        :MOST_PROFILES
    ]
    rows = -(-len(names) // 3)
    with matplotlib.rc_context(
        {"text.parse_math": False, "axes.spines.top": False, "axes.spines.right": False}
    ):
        figure = matplotlib.figure.Figure((7, 4.6 + 2.1 * rows), dpi=110, layout="constrained")
        grid = figure.add_gridspec(1 + rows, 3, height_ratios=[2.4] + [1] * rows)
        axes, whole = figure.add_subplot(grid[0, :]), estimate.whole
        if isinstance(whole, Single) and len(whole.sample.axes) == 2:
            panels.contours(axes, whole, estimate.theta, result.fit)
        elif result.fit and "lower" in result.fit["classes"][0]:
            panels.counts(axes, result.fit)
        elif isinstance(whole, Single) and len(whole.sample.data) == 1:
            panels.density(axes, whole, estimate.theta)
        else:
            panels.coefficients(axes, result)
        axes.set_title(f"{shown(result.model)}, n = {result.n:.10g}", loc="left")
        for k, name in enumerate(names):
            panels.profile_curve(panel := figure.add_subplot(grid[1 + k // 3, k % 3]), result, name)
            panel.set_ylabel("" if k % 3 else "2 × fall in loglik")
        if names:
            figure.legend(
                *panel.get_legend_handles_labels(),
                loc="outside lower center",
                ncols=3,
                frameon=False,
            )
        if file is not None:
            picture = io.BytesIO()
            figure.savefig(picture, format=Path(file).suffix[1:].lower())
            write_atomically(Path(file), picture.getvalue())
    return figure
