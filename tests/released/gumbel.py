"""The Gumbel distribution of maxima."""

import sympy as sp

from derive import Model

x, mu = sp.symbols("x mu", real=True)
beta = sp.Symbol("beta", positive=True)
z = (x - mu) / beta
model = Model(name="gumbel", parameters=[mu, beta], data=[x], loglik=-z - sp.exp(-z) - sp.log(beta))
