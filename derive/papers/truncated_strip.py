"""Dyer (1970), equation (126): the bivariate normal, seen only for x between a and b."""

import sympy as sp

from derive import Model, NormalCDF
from derive.models.bivariate_normal import model as normal
from derive.models.bivariate_normal import rho, u, x, y

a, b = sp.symbols("a b", real=True)

model = Model(
    name="truncated-strip",
    parameters=normal.parameters,
    data=[x, y],
    constants=[a, b],
    bounds={rho: (-1, 1)},
    support={x: (a, b), y: (-sp.oo, sp.oo)},
    loglik=normal.loglik - sp.log(NormalCDF(u.subs(x, b)) - NormalCDF(u.subs(x, a))),
)
