"""The gamma distribution."""

import sympy as sp

from derive import Family, Mean

x, shape, scale = sp.symbols("x shape scale", positive=True)
variance = Mean((x - Mean(x)) ** 2)

model = Family(
    name="gamma",
    parameters=[shape, scale],
    variable=x,
    density=x ** (shape - 1) * sp.exp(-x / scale) / (sp.gamma(shape) * scale**shape),
    cdf=sp.lowergamma(shape, x / scale) / sp.gamma(shape),
    mean=shape * scale,
    variance=shape * scale**2,
    start={shape: Mean(x) ** 2 / variance, scale: variance / Mean(x)},
    scipy=("gamma", {"a": shape, "scale": scale}),
)
