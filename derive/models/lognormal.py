"""The lognormal distribution: log(x) is normal with mean mu and standard deviation sigma."""

import sympy as sp

from derive import Family, Mean, NormalCDF, NormalQuantile, ProbabilityPlot

x, sigma = sp.symbols("x sigma", positive=True)
mu = sp.Symbol("mu", real=True)
y = sp.log(x)
z = (y - mu) / sigma

model = Family(
    name="lognormal",
    parameters=[mu, sigma],
    variable=x,
    density=sp.exp(-(z**2) / 2) / (x * sigma * sp.sqrt(2 * sp.pi)),
    cdf=NormalCDF(z),
    mean=sp.exp(mu + sigma**2 / 2),
    variance=(sp.exp(sigma**2) - 1) * sp.exp(2 * mu + sigma**2),
    quantile=lambda q: sp.exp(mu + sigma * NormalQuantile(q)),
    start={mu: Mean(y), sigma: sp.sqrt(Mean((y - Mean(y)) ** 2))},
    probability_plot=ProbabilityPlot(
        link=NormalQuantile,
        abscissa=sp.log(x),
        slope=1 / sigma,
        intercept=-mu / sigma,
    ),
    scipy=("lognorm", {"s": sigma, "scale": sp.exp(mu)}),
)
