"""The Pareto distribution, whose scale is its least value."""

import sympy as sp

from derive import Family, Mean, ProbabilityPlot

x, shape, scale = sp.symbols("x shape scale", positive=True)
y = sp.log(x)
spread = sp.sqrt(Mean((y - Mean(y)) ** 2))  # log(x / scale) is exponential

model = Family(
    name="pareto",
    parameters=[shape, scale],
    variable=x,
    support=(scale, sp.oo),
    density=shape / scale * (x / scale) ** (-shape - 1),
    cdf=1 - (x / scale) ** -shape,
    mean=sp.Piecewise((shape * scale / (shape - 1), shape > 1), (sp.nan, True)),
    variance=sp.Piecewise(
        (shape * scale**2 / ((shape - 1) ** 2 * (shape - 2)), shape > 2), (sp.nan, True)
    ),
    quantile=lambda q: scale * (1 - q) ** (-1 / shape),
    start={shape: 1 / spread, scale: sp.exp(Mean(y) - spread)},
    probability_plot=ProbabilityPlot(
        link=lambda q: -sp.log(1 - q),
        abscissa=sp.log(x),
        slope=shape,
        intercept=-shape * sp.log(scale),
    ),
    scipy=("pareto", {"b": shape, "scale": scale}),
)
