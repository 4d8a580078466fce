"""The Rice distribution. As written, the Bessel function overflows at a strong signal."""

import sympy as sp

from derive import Model

x, nu, sigma = sp.symbols("x nu sigma", positive=True)
density = x / sigma**2 * sp.exp(-(x**2 + nu**2) / (2 * sigma**2)) * sp.besseli(0, x * nu / sigma**2)
model = Model("rice", [nu, sigma], [x], sp.log(density))
