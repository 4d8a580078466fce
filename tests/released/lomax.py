"""The Lomax distribution, as a model file of format 1."""

import sympy as sp

from derive import Family, Mean

x, a, s = sp.symbols("x a s", positive=True)

model = Family(
    "lomax", [a, s], x, cdf=1 - (1 + x / s) ** -a, start={a: 3, s: Mean(x)}, derived={"rate": a / s}
)
