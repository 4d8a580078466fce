"""The exponential distribution, whose scale is its mean."""

import sympy as sp

from derive import Family, Mean
from derive.models._forms import slope, straight_line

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
    _formulas=straight_line(lambda q: -sp.log(1 - q), x, {scale: 1 / slope}),
)
