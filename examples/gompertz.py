"""Gompertz's law of mortality: a family from nothing but its distribution function."""

import sympy as sp

from derive import Family

x, level, rate = sp.symbols("x level rate", positive=True)
model = Family("gompertz", [level, rate], x, cdf=1 - sp.exp(-level * (sp.exp(rate * x) - 1)))
