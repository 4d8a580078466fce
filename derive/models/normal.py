"""The normal distribution."""

import sympy as sp

from derive import Family, Mean, NormalCDF, NormalQuantile, ProbabilityPlot

x, mu = sp.symbols("x mu", real=True)
sigma = sp.Symbol("sigma", positive=True)
z = (x - mu) / sigma

model = Family(
    name="normal",
    parameters=[mu, sigma],
    variable=x,
    density=sp.exp(-(z**2) / 2) / (sigma * sp.sqrt(2 * sp.pi)),
    cdf=NormalCDF(z),
    mean=mu,
    variance=sigma**2,
    quantile=lambda q: mu + sigma * NormalQuantile(q),
    start={mu: Mean(x), sigma: sp.sqrt(Mean((x - Mean(x)) ** 2))},
    probability_plot=ProbabilityPlot(
        link=NormalQuantile,
        abscissa=x,
        slope=1 / sigma,
        intercept=-mu / sigma,
    ),
    scipy=("norm", {"loc": mu, "scale": sigma}),
)
