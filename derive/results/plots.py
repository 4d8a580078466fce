"""A fit as a picture: the model over its data, then the profile curves."""

import io
import math
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING

from derive.errors import InputError
from derive.files import write_atomically
from derive.results import panels
from derive.results.blocks import shown
from derive.results.fit import Fit

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

FORMATS = (".png", ".svg", ".pdf")
MOST_PROFILES = 12
_STYLE = {"text.parse_math": False, "axes.spines.top": False, "axes.spines.right": False}


def check_plot(file: str | PathLike[str] | None) -> None:
    """Refuse now what could not be drawn later."""
    if file is not None and (name := Path(str(file))).suffix.lower() not in FORMATS:
        raise InputError(f"a plot's file ends in {', '.join(FORMATS)}, not {name.name}")
    try:
        import matplotlib  # noqa: F401
    except ImportError:
        raise InputError(
            "a plot needs matplotlib: install derive's extra, pip install '.[plot]'"
        ) from None


def _over_the_data(axes: "Axes", result: Fit) -> None:
    """The picture that suits the fit."""
    problem, theta = result._estimate.unconstrained_problem, result._estimate.theta
    sample = problem.identically_distributed()
    law = None if sample is None else panels.Law(problem.likelihood, theta, sample)
    if law and len(law.sample.axes) == 2:
        panels.contours(axes, law, result.fit)
    elif result.fit and "lower" in result.fit["classes"][0]:
        panels.counts(axes, result.fit)
    elif law and len(law.sample.data) == 1:
        panels.density(axes, law)
    else:
        panels.coefficients(axes, result)
    axes.set_title(f"{shown(result.model)}, n = {result.n:.10g}", loc="left")


def plot(result: Fit, file: str | PathLike[str] | None, profile: bool) -> "Figure":
    check_plot(file)
    from matplotlib import rc_context
    from matplotlib.figure import Figure

    free = [name for name in result.estimates if name not in result.fixed]
    names = free[:MOST_PROFILES] if profile else []
    rows = math.ceil(len(names) / 3)
    with rc_context(_STYLE):
        figure = Figure((7, 4.6 + 2.1 * rows), dpi=110, layout="constrained")
        grid = figure.add_gridspec(1 + rows, 3, height_ratios=[2.4] + [1] * rows)
        _over_the_data(figure.add_subplot(grid[0, :]), result)
        for k, name in enumerate(names):
            panel = figure.add_subplot(grid[1 + k // 3, k % 3])
            panels.profile_curve(panel, result, name)
            panel.set_ylabel("" if k % 3 else "2 × fall in loglik")
        if names:
            handles, labels = panel.get_legend_handles_labels()
            figure.legend(handles, labels, loc="outside lower center", ncols=3, frameon=False)
        if file is not None:
            picture = io.BytesIO()
            figure.savefig(picture, format=Path(file).suffix[1:].lower())
            write_atomically(Path(file), picture.getvalue())
    return figure
