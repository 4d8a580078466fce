"""Models written as a textbook has them, with no thought for floating point."""

import sympy as sp
from sympy import Abs, Integral, Piecewise, besseli, erf, erfc, exp, gamma, log, oo, pi, sqrt, stats

from derive import Family, Model, NormalCDF, NormalRectangle

x, y, mu, nu, alpha, b0, b1, rho, p, xi, t = sp.symbols(
    "x y mu nu alpha b0 b1 rho p xi t", real=True
)
w, s, k, lam, r, a, b = sp.symbols("w s k lam r a b", positive=True)
count, trials, event = sp.symbols("y trials event", integer=True, nonnegative=True)
lo, hi = sp.symbols("lo hi", real=True)
z = (x - mu) / s
unit = {p: (0, 1)}


def phi(u):
    return exp(-(u**2) / 2) / sqrt(2 * pi)


def big_phi(u):
    return (1 + erf(u / sqrt(2))) / 2


def student_cdf(u, freedom):
    tail = sp.betainc_regularized(freedom / 2, sp.S.Half, 0, freedom / (freedom + u**2)) / 2
    return Piecewise((tail, u < 0), (1 - tail, True))


def density(parameters, data, f, **more):
    return lambda name: Model(name, parameters, data, log(f), **more)


def family(parameters, variable=None, **more):
    return lambda name: Family(name, parameters, variable, **more)


eta = b0 + b1 * x
binary = {"support": {event: (0, 1)}}
_BUILDERS = {
    "gumbel": lambda name: Model(name, [mu, s], [x], -z - exp(-z) - log(s)),
    "logistic": density([mu, s], [x], exp(-z) / (s * (1 + exp(-z)) ** 2)),
    "cauchy": density([mu, s], [x], 1 / (pi * s * (1 + z**2))),
    "laplace": density([mu, s], [x], exp(-Abs(x - mu) / s) / (2 * s)),
    "student": density(
        [mu, s, k],
        [x],
        gamma((k + 1) / 2) / (sqrt(k * pi) * s * gamma(k / 2)) * (1 + z**2 / k) ** (-(k + 1) / 2),
    ),
    "skew-normal": density([mu, s, alpha], [x], 2 / s * phi(z) * big_phi(alpha * z)),
    "ex-gaussian": density(
        [mu, s, lam],
        [x],
        lam
        / 2
        * exp(lam / 2 * (2 * mu + lam * s**2 - 2 * x))
        * erfc((mu + lam * s**2 - x) / (sqrt(2) * s)),
    ),
    "folded-normal": density([mu, s], [w], (phi((w - mu) / s) + phi((w + mu) / s)) / s),
    "mixture": density(
        [p, mu, nu, s], [x], p * phi(z) / s + (1 - p) * phi((x - nu) / s) / s, bounds=unit
    ),
    "von-mises": density(
        [mu, k], [x], exp(k * sp.cos(x - mu)) / (2 * pi * besseli(0, k)), support={x: (-pi, pi)}
    ),
    "rice": density(
        [a, s], [w], w / s**2 * exp(-(w**2 + a**2) / (2 * s**2)) * besseli(0, w * a / s**2)
    ),
    "inverse-gaussian": density(
        [a, lam], [w], sqrt(lam / (2 * pi * w**3)) * exp(-lam * (w - a) ** 2 / (2 * a**2 * w))
    ),
    "beta": density(
        [a, b], [x], x ** (a - 1) * (1 - x) ** (b - 1) / sp.beta(a, b), support={x: (0, 1)}
    ),
    "gev": density(
        [mu, s, xi], [x], (1 + xi * z) ** (-1 / xi - 1) * exp(-((1 + xi * z) ** (-1 / xi))) / s
    ),
    "hypoexponential": density([a, b], [w], a * b / (b - a) * (exp(-a * w) - exp(-b * w))),
    "secant": density([mu, s], [x], 1 / (2 * s * sp.cosh(pi * z / 2))),
    "poisson": density([lam], [count], lam**count * exp(-lam) / sp.factorial(count)),
    "positive-poisson": density(
        [lam],
        [count],
        lam**count / ((exp(lam) - 1) * sp.factorial(count)),
        support={count: (1, oo)},
    ),
    "negative-binomial": density(
        [r, p], [count], sp.binomial(count + r - 1, count) * p**r * (1 - p) ** count, bounds=unit
    ),
    "beta-binomial": density(
        [a, b],
        [trials, count],
        sp.binomial(trials, count) * sp.beta(count + a, trials - count + b) / sp.beta(a, b),
        support={count: (0, trials)},
    ),
    "zero-inflated": density(
        [p, lam],
        [count],
        Piecewise(
            (p + (1 - p) * exp(-lam), sp.Eq(count, 0)),
            ((1 - p) * lam**count * exp(-lam) / sp.factorial(count), True),
        ),
        bounds=unit,
    ),
    "logit": density(
        [b0, b1],
        [x, event],
        (exp(eta) / (1 + exp(eta))) ** event * (1 - exp(eta) / (1 + exp(eta))) ** (1 - event),
        **binary,
    ),
    "probit": density(
        [b0, b1], [x, event], big_phi(eta) ** event * (1 - big_phi(eta)) ** (1 - event), **binary
    ),
    "cloglog": density(
        [b0, b1],
        [x, event],
        (1 - exp(-exp(eta))) ** event * exp(-exp(eta)) ** (1 - event),
        **binary,
    ),
    "tobit": density(
        [b0, b1, s],
        [x, y],
        Piecewise((phi((y - eta) / s) / s, y > 0), (1 - NormalCDF(eta / s), True)),
    ),
    "censored-weibull": density(
        [k, s], [w, event], (k / s * (w / s) ** (k - 1)) ** event * exp(-((w / s) ** k))
    ),
    "rounded-normal": density(
        [mu, s], [x], big_phi((x + sp.S.Half - mu) / s) - big_phi((x - sp.S.Half - mu) / s)
    ),
    "truncated-normal": density(
        [mu, s],
        [x],
        phi(z) / s / (big_phi((hi - mu) / s) - big_phi((lo - mu) / s)),
        constants=[lo, hi],
        support={x: (lo, hi)},
    ),
    "censored-gamma": density([k, s], [w], 1 - sp.lowergamma(k, w / s) / gamma(k)),
    "logistic-interval": density(
        [mu, s], [x, w], 1 / (1 + exp(-(x + w - mu) / s)) - 1 / (1 + exp(-z))
    ),
    "tanh-tail": density([mu, s], [x], (1 - sp.tanh(z)) / 2),
    "huber": lambda name: Model(
        name, [mu, s], [x], -log(s) - Piecewise((z**2 / 2, Abs(z) < 1), (Abs(z) - sp.S.Half, True))
    ),
    "quartic": density(
        [alpha, s],
        [x],
        exp(alpha * x - (x / s) ** 4) / Integral(exp(alpha * t - (t / s) ** 4), (t, -oo, oo)),
    ),
    "owen": density([a, mu], [w], 2 + Integral(sp.sin(a * t) * exp(-(t**2)), (t, mu, w + a))),
    "com-poisson": density(
        [lam, k],
        [count],
        lam**count
        / sp.factorial(count) ** (k + 1)
        / sp.Sum(lam**trials / sp.factorial(trials) ** (k + 1), (trials, 0, oo)),
    ),
    "quadrant": density(
        [mu, rho], [x, y], NormalRectangle(x - mu, oo, -oo, y - mu, rho), bounds={rho: (-1, 1)}
    ),
    "censored-student": density([mu, s, k], [x], 1 - student_cdf(z, k)),
    "cutoff-power": density(
        [alpha, lam],
        [w],
        lam ** (1 - alpha) * w**-alpha * exp(-lam * w) / sp.uppergamma(1 - alpha, lam),
        support={w: (1, oo)},
    ),
    "inverse-gaussian-family": density(
        [nu, a, b],
        [w],
        (a / b) ** (nu / 2)
        / (2 * sp.besselk(nu, sqrt(a * b)))
        * w ** (nu - 1)
        * exp(-(a * w + b / w) / 2),
    ),
    "zipf": density(
        [alpha],
        [count],
        count**-alpha / sp.zeta(alpha),
        bounds={alpha: (1, oo)},
        support={count: (1, oo)},
    ),
    "beta-family": family([a, b], x, cdf=sp.betainc_regularized(a, b, 0, x), support=(0, 1)),
    "gompertz": family([a, b], w, cdf=1 - exp(-a * (exp(b * w) - 1))),
    "burr": family([a, k, s], w, cdf=1 - (1 + (w / s) ** a) ** -k),
    "frechet": family([k, s], w, cdf=exp(-((w / s) ** -k))),
    "kumaraswamy": family([a, b], x, cdf=1 - (1 - x**a) ** b, support=(0, 1)),
    "gumbel-family": family([mu, s], x, cdf=exp(-exp(-z))),
    "cauchy-family": family([mu, s], x, cdf=sp.S.Half + sp.atan(z) / pi),
    "laplace-family": family(
        [mu, s], x, cdf=Piecewise((exp(z) / 2, x < mu), (1 - exp(-z) / 2, True))
    ),
    "birnbaum-saunders": family([a, s], w, cdf=big_phi((sqrt(w / s) - sqrt(s / w)) / a)),
    "half-normal": family([s], w, cdf=erf(w / (s * sqrt(2)))),
    "lindley": family([a], w, density=a**2 / (1 + a) * (1 + w) * exp(-a * w)),
    "stats-rayleigh": family([s], distribution=stats.Rayleigh("X", s)),
    "stats-normal": family([mu, s], distribution=stats.Normal("X", mu, s)),
    "stats-gamma": family([k, s], distribution=stats.Gamma("X", k, s)),
    "stats-nakagami": family([k, s], distribution=stats.Nakagami("X", k, s)),
}
NAMES = tuple(_BUILDERS)


def textbook(name):
    return _BUILDERS[name](name)
