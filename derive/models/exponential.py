"""The exponential distribution, whose scale is its mean."""

import sympy as sp

from derive import Family, Mean, ProbabilityPlot

x = sp.Symbol("x", nonnegative=True)
scale = sp.Symbol("scale", positive=True)

model = Family(
    name="exponential",
    parameters=[scale],
    variable=x,
    density=sp.exp(-x / scale) / scale,
    cdf=1 - sp.exp(-x / scale),
    mean=scale,
    variance=scale**2,
    quantile=lambda q: -scale * sp.log(1 - q),
    start={scale: Mean(x)},
    probability_plot=ProbabilityPlot(link=lambda q: -sp.log(1 - q), abscissa=x, slope=1 / scale),
    scipy=("expon", {"scale": scale}),
)
