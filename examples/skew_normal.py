"""Azzalini's skew normal. As written, 1 + erf(...) is zero in floating point beyond 8 sigma."""

import sympy as sp

from derive import Model

x, xi, alpha = sp.symbols("x xi alpha", real=True)
omega = sp.Symbol("omega", positive=True)
z = (x - xi) / omega
density = sp.exp(-(z**2) / 2) / (omega * sp.sqrt(2 * sp.pi)) * (1 + sp.erf(alpha * z / sp.sqrt(2)))
model = Model("skew-normal", [xi, omega, alpha], [x], sp.log(density))
