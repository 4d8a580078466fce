"""Fields (1960), (3.2.1). One row holds both samples, each by its mean and its variance."""

import sympy as sp

from derive import Model

mu, mean_x, mean_y = sp.symbols("mu mean_x mean_y", real=True)
n_x, n_y, var_x, var_y = sp.symbols("n_x n_y var_x var_y", positive=True)
spread_x, spread_y = sp.symbols("spread_x spread_y", positive=True)
samples = (n_x, mean_x, spread_x, var_x), (n_y, mean_y, spread_y, var_y)

model = Model(
    name="two-samples",
    parameters=[mu, var_x, var_y],
    data=[spread_x, spread_y, mean_x, mean_y],
    constants=[n_x, n_y],
    loglik=-sum(n * (sp.log(2 * sp.pi * v) + (s + (m - mu) ** 2) / v) for n, m, s, v in samples)
    / 2,
)
