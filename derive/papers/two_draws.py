"""Fields (1960), (3.2.1), with one draw standing for each sample: enough for an expectation.

Each sample has a mean of its own here, which makes the expectations closed.
"""

import sympy as sp

from derive import Model
from derive.papers.two_samples import n_x, n_y, var_x, var_y

x, y, mu_x, mu_y = sp.symbols("x y mu_x mu_y", real=True)
draws = (n_x, x, mu_x, var_x), (n_y, y, mu_y, var_y)

model = Model(
    name="two-draws",
    parameters=[mu_x, mu_y, var_x, var_y],
    data=[x, y],
    constants=[n_x, n_y],
    support=dict.fromkeys([x, y], (-sp.oo, sp.oo)),
    loglik=-sum(n * (sp.log(2 * sp.pi * v) + (t - m) ** 2 / v) for n, t, m, v in draws) / 2,
)
