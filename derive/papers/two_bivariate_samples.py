"""Fields (1960), (4.2.1): the part that depends on the common mean, with the covariances given."""

import sympy as sp

from derive import Model

mu = sp.symbols("mu_1 mu_2", real=True)
loglik, data, constants, bounds = sp.S.Zero, [], [], {}
for group in "xy":
    mean = sp.symbols(f"mean_{group}1 mean_{group}2", real=True)
    n, *sigma = sp.symbols(f"n_{group} sigma_{group}1 sigma_{group}2", positive=True)
    rho = sp.Symbol(f"rho_{group}", real=True)
    u, v = ((m - common) / s for m, common, s in zip(mean, mu, sigma))
    loglik -= n * (u**2 - 2 * rho * u * v + v**2) / (2 * (1 - rho**2))
    data += mean
    constants += [n, *sigma, rho]
    bounds[rho] = (-1, 1)

model = Model("two-bivariate-samples", mu, data, loglik, constants, bounds)
