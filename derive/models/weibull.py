"""The Weibull distribution."""

import sympy as sp

from derive import Family, Mean, ProbabilityPlot

x, shape, scale = sp.symbols("x shape scale", positive=True)
y = sp.log(x)
spread = sp.sqrt(6 * Mean((y - Mean(y)) ** 2)) / sp.pi  # log(x) has an extreme-value law

model = Family(
    name="weibull",
    parameters=[shape, scale],
    variable=x,
    density=shape / scale * (x / scale) ** (shape - 1) * sp.exp(-((x / scale) ** shape)),
    cdf=1 - sp.exp(-((x / scale) ** shape)),
    mean=scale * sp.gamma(1 + 1 / shape),
    variance=scale**2 * (sp.gamma(1 + 2 / shape) - sp.gamma(1 + 1 / shape) ** 2),
    quantile=lambda q: scale * (-sp.log(1 - q)) ** (1 / shape),
    start={shape: 1 / spread, scale: sp.exp(Mean(y) + sp.EulerGamma * spread)},
    probability_plot=ProbabilityPlot(
        link=lambda q: sp.log(-sp.log(1 - q)),
        abscissa=sp.log(x),
        slope=shape,
        intercept=-shape * sp.log(scale),
    ),
    scipy=("weibull_min", {"c": shape, "scale": scale}),
)
