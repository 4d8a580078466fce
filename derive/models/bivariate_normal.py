"""The bivariate normal of Dyer (1970), Hall (1953), Bhattacharyya and Crafford (2007)."""

import sympy as sp

from derive import Family, Mean, NormalRectangle

x, y, mu_x, mu_y, rho = sp.symbols("x y mu_x mu_y rho", real=True)
sigma_x, sigma_y = sp.symbols("sigma_x sigma_y", positive=True)
u, v = (x - mu_x) / sigma_x, (y - mu_y) / sigma_y


def mass(a: sp.Expr, b: sp.Expr, c: sp.Expr, d: sp.Expr) -> sp.Expr:
    return NormalRectangle(u.subs(x, a), u.subs(x, b), v.subs(y, c), v.subs(y, d), rho)


def covariance(s: sp.Expr, t: sp.Expr) -> sp.Expr:
    return Mean((s - Mean(s)) * (t - Mean(t)))


model = Family(
    name="bivariate-normal",
    parameters=[mu_x, mu_y, sigma_x, sigma_y, rho],
    variable=[x, y],
    bounds={rho: (-1, 1)},
    density=sp.exp(-(u**2 - 2 * rho * u * v + v**2) / (2 * (1 - rho**2)))
    / (2 * sp.pi * sigma_x * sigma_y * sp.sqrt(1 - rho**2)),
    mass=mass,
    start={
        mu_x: Mean(x),
        mu_y: Mean(y),
        sigma_x: sp.sqrt(covariance(x, x)),
        sigma_y: sp.sqrt(covariance(y, y)),
        rho: covariance(x, y) / sp.sqrt(covariance(x, x) * covariance(y, y)),
    },
    derived={
        "y_on_x.slope": rho * sigma_y / sigma_x,
        "y_on_x.intercept": mu_y - rho * sigma_y / sigma_x * mu_x,
        "x_on_y.slope": rho * sigma_x / sigma_y,
        "x_on_y.intercept": mu_x - rho * sigma_x / sigma_y * mu_y,
    },
)
