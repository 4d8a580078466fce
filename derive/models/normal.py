"""The normal distribution."""

import sympy as sp

from derive import Family, Mean, NormalCDF
from derive.models._forms import intercept, natural_normal, slope, straight_line
from derive.symbolic.special import NormalQuantile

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
    _formulas=straight_line(NormalQuantile, x, {mu: -intercept / slope, sigma: 1 / slope})
    | natural_normal(1),
)
