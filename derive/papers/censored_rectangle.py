"""Bhattacharyya's (7): uncorrelated normals, seen in a rectangle, with the misses counted."""

import sympy as sp

from derive import Model, NormalCDF
from derive.models.bivariate_normal import model as normal
from derive.models.bivariate_normal import rho, u, v, x, y

a, b, c, d = sp.symbols("a b c d", real=True)
odds = sp.Symbol("odds", positive=True)  # misses for each measured pair, which carries its share
across = NormalCDF(u.subs(x, b)) - NormalCDF(u.subs(x, a))
up = NormalCDF(v.subs(y, d)) - NormalCDF(v.subs(y, c))

model = Model(
    name="censored-rectangle",
    parameters=normal.parameters[:4],
    data=[x, y],
    constants=[a, b, c, d, odds],
    support={x: (a, b), y: (c, d)},
    loglik=normal.loglik.subs(rho, 0) + odds * sp.log(1 - across * up),
)
