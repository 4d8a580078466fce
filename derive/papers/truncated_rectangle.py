"""Dyer (1970), equation (1): the bivariate normal, seen only inside a rectangle."""

import sympy as sp

from derive import Model
from derive.models.bivariate_normal import mass, rho, x, y
from derive.models.bivariate_normal import model as normal

a, b, c, d = sp.symbols("a b c d", real=True)

model = Model(
    name="truncated-rectangle",
    parameters=normal.parameters,
    data=[x, y],
    constants=[a, b, c, d],
    bounds={rho: (-1, 1)},
    support={x: (a, b), y: (c, d)},
    loglik=normal.loglik - sp.log(mass(a, b, c, d)),
)
