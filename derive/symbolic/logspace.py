"""The primitives that stabilising rewrites a likelihood into.

Their derivative rules are closed over this file and free of cancellation, so a stable value
differentiates into a stable score and Hessian.
"""

import mpmath as mp
import sympy as sp

from derive.symbolic.integration import rectangle_probability
from derive.symbolic.special import Rules, rectangle_rules, special

Log1p: sp.FunctionClass = special("Log1p", "log1p", lambda u: mp.log1p(u), lambda u: [1 / (1 + u)])
Expm1: sp.FunctionClass = special("Expm1", "expm1", lambda u: mp.expm1(u), lambda u: [sp.exp(u)])
Power: sp.FunctionClass = special(
    "Power",
    "np.power",
    lambda base, n: base**n,
    lambda base, n: [n * Power(base, n - 1), Power(base, n) * sp.log(base)],
)

# The logistic distribution, and sums of exponentials.

Logistic: sp.FunctionClass = special(
    "Logistic",
    "logistic",
    lambda z: 1 / (1 + mp.exp(-z)),
    lambda z: [Logistic(z) * Logistic(-z)],
)
Softplus: sp.FunctionClass = special(
    "Softplus", "softplus", lambda z: mp.log1p(mp.exp(z)), lambda z: [Logistic(z)]
)
LogAddExp: sp.FunctionClass = special(
    "LogAddExp",
    "np.logaddexp",
    lambda a, b: mp.log(mp.exp(a) + mp.exp(b)),
    lambda a, b: [Logistic(a - b), Logistic(b - a)],
)

# Exponential tails: log(1 - exp(-u)), and the same in v = log(u), which cannot underflow.

Log1mExp: sp.FunctionClass = special(
    "Log1mExp", "log1mexp", lambda u: mp.log(-mp.expm1(-u)), lambda u: [OverExpm1(u)]
)
OverExpm1: sp.FunctionClass = special(
    "OverExpm1",
    "over_expm1",
    lambda u: 1 / mp.expm1(u),
    lambda u: [-OverExpm1(u) * (1 + OverExpm1(u))],
)
Log1mExpExp: sp.FunctionClass = special(
    "Log1mExpExp",
    "log1mexpexp",
    lambda v: mp.log(-mp.expm1(-mp.exp(v))),
    lambda v: [ExpOverExpm1(v)],
)
ExpOverExpm1: sp.FunctionClass = special(
    "ExpOverExpm1",
    "exp_over_expm1",
    lambda v: mp.exp(v) / mp.expm1(mp.exp(v)),
    lambda v: [ExpOverExpm1(v) * ExpOverExpm1Rate(v, ExpOverExpm1(v))],
)
ExpOverExpm1Rate: sp.FunctionClass = special(
    "ExpOverExpm1Rate",
    "exp_over_expm1_rate",
    lambda v, ratio: 1 - ratio - mp.exp(v),
    lambda v, ratio: [-sp.exp(v), -1],
)

# Stands for an infinite value that a vanishing weight multiplies, where 0 * inf would be NaN.
Finite: sp.FunctionClass = special("Finite", "finite", lambda u: u, lambda u: [1])

CauchyCDF: sp.FunctionClass = special(
    "CauchyCDF",
    "cauchy_cdf",
    lambda z: mp.atan2(1, -z) / mp.pi,
    lambda z: [1 / (sp.pi * (1 + z**2))],
)

# SymPy's own loggamma turns into log(gamma(n)) for a whole n, and that overflows.
LogGamma: sp.FunctionClass = special(
    "LogGamma", "special.gammaln", lambda z: mp.loggamma(z), lambda z: [sp.polygamma(0, z)]
)
GammaSign = special("GammaSign", "gamma_sign", lambda z: mp.sign(mp.rgamma(z)) or 1, lambda z: [0])
LogErf: sp.FunctionClass = special(
    "LogErf",
    "log_erf",
    lambda z: mp.log(mp.erf(z)),
    lambda z: [sp.erf(z).fdiff() / sp.erf(z)],
)

# Normal tails. Mills(z) is density / distribution function, and MillsExcess(z) is z + Mills(z).

LogNormalCDF: sp.FunctionClass = special(
    "LogNormalCDF", "log_normal_cdf", lambda z: mp.log(mp.ncdf(z)), lambda z: [Mills(z)]
)
Mills: sp.FunctionClass = special(
    "Mills",
    "mills",
    lambda z: mp.npdf(z) / mp.ncdf(z),
    lambda z: [-Mills(z) * MillsExcess(z, Mills(z))],
)
MillsExcess: sp.FunctionClass = special(
    "MillsExcess", "mills_excess", lambda z, m: z + m, lambda z, m: [1, 1]
)

# Gamma tails, regularised. The logs take v = log(x).


def _gamma_tail(upper: bool, a: mp.mpf, x: mp.mpf) -> mp.mpf:
    return mp.gammainc(a, *((x, mp.inf) if upper else (0, x)), regularized=True)


def _gamma_density(a: sp.Expr, x: sp.Expr) -> sp.Expr:
    return x ** (a - 1) * sp.exp(-x) / sp.gamma(a)


GammaP: sp.FunctionClass = special(
    "GammaP", None, lambda a, x: _gamma_tail(False, a, x), lambda a, x: [None, _gamma_density(a, x)]
)
GammaQ: sp.FunctionClass = special(
    "GammaQ", None, lambda a, x: _gamma_tail(True, a, x), lambda a, x: [None, -_gamma_density(a, x)]
)


def _log_gamma_tail(name: str, upper: bool) -> sp.FunctionClass:
    """The log of one tail. Its derivatives, to second order, come from one helper."""

    def derivative(
        in_a: int, in_v: int, item: int, rules: Rules = lambda a, v: [None, None]
    ) -> sp.FunctionClass:
        def value(a: mp.mpf, v: mp.mpf) -> mp.mpf:
            return mp.diff(
                lambda s, t: mp.log(_gamma_tail(upper, s, mp.exp(t))), (a, v), (in_a, in_v)
            )

        if not in_a + in_v:
            return special(name, "log_gamma_tails", value, rules, item=int(upper))
        return special(f"{name}{in_a}{in_v}", "gamma_slopes", value, rules, item=4 * upper + item)

    def mixed(a: sp.Expr, v: sp.Expr) -> sp.Expr:
        return by_v(a, v) * (v - sp.polygamma(0, a) - by_a(a, v))

    by_aa, by_vv = derivative(2, 0, 1), derivative(0, 2, 3)
    by_a = derivative(1, 0, 0, lambda a, v: [by_aa(a, v), mixed(a, v)])
    by_v = derivative(0, 1, 2, lambda a, v: [mixed(a, v), by_vv(a, v)])
    return derivative(0, 0, 0, lambda a, v: [by_a(a, v), by_v(a, v)])


LogGammaP = _log_gamma_tail("LogGammaP", upper=False)
LogGammaQ = _log_gamma_tail("LogGammaQ", upper=True)

# Bessel I. The ratio I(n + 1, z) / (z I(n, z)) is finite at zero and at infinity.

LogBesselI: sp.FunctionClass = special(
    "LogBesselI",
    "log_bessel_i",
    lambda n, z: mp.log(mp.besseli(n, z)),
    lambda n, z: [None, n / z + z * BesselRatio(n, z)],
)
BesselRatio: sp.FunctionClass = special(
    "BesselRatio",
    "bessel_ratio",
    lambda n, z: mp.besseli(n + 1, z) / (z * mp.besseli(n, z)),
    lambda n, z: [None, z * BesselRatio(n, z) * (BesselRatio(n + 1, z) - BesselRatio(n, z))],
)

# The bivariate normal. Corner is its density and Edge the density's integral along one side of
# a rectangle, each divided by exp(shift).


def _corner_value(h: mp.mpf, k: mp.mpf, rho: mp.mpf, shift: mp.mpf) -> mp.mpf:
    root = mp.sqrt(1 - rho**2)
    return mp.npdf(h) * mp.npdf(k, rho * h, root) * mp.exp(-shift)


def _corner_rules(h: sp.Expr, k: sp.Expr, rho: sp.Expr, shift: sp.Expr) -> list[sp.Expr]:
    corner, spread = Corner(h, k, rho, shift), 1 - rho**2
    u, v = (h - rho * k) / spread, (k - rho * h) / spread
    return [-u * corner, -v * corner, (rho / spread + u * v) * corner, -corner]


def _edge_value(h: mp.mpf, low: mp.mpf, high: mp.mpf, rho: mp.mpf, shift: mp.mpf) -> mp.mpf:
    return mp.quad(lambda k: _corner_value(h, k, rho, shift), [low, high])


def _edge_rules(
    h: sp.Expr, low: sp.Expr, high: sp.Expr, rho: sp.Expr, shift: sp.Expr
) -> list[sp.Expr]:
    edge = Edge(h, low, high, rho, shift)
    below, above = Corner(h, low, rho, shift), Corner(h, high, rho, shift)
    turn = ((h - rho * low) * below - (h - rho * high) * above) / (1 - rho**2)
    return [rho * (below - above) - h * edge, -below, above, turn, -edge]


Corner: sp.FunctionClass = special("Corner", "corner", _corner_value, _corner_rules, symmetric=True)
Edge: sp.FunctionClass = special("Edge", "edge", _edge_value, _edge_rules)


def _over(shift: sp.Expr, limits: tuple[sp.Expr, ...]) -> list[sp.Expr]:
    return rectangle_rules(lambda *at: Edge(*at, shift), lambda *at: Corner(*at, shift), *limits)


LogRectangle: sp.FunctionClass = special(
    "LogRectangle",
    "log_rectangle",
    lambda a, b, c, d, rho: mp.log(rectangle_probability(a, b, c, d, rho)),
    lambda *limits: _over(LogRectangle(*limits), limits),
)
LogOutside: sp.FunctionClass = special(
    "LogOutside",
    "log_outside",
    lambda a, b, c, d, rho: mp.log(1 - rectangle_probability(a, b, c, d, rho)),
    lambda *limits: [-rule for rule in _over(LogOutside(*limits), limits)],
)
