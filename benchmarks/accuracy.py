"""Errors against mpmath: in the tails beside lambdify and SciPy, and over each built-in model."""

import mpmath as mp
import numpy as np
import sympy as sp
from scipy import stats

import derive

x, mu = sp.symbols("x mu", real=True)
t, a, b = sp.symbols("t a b", positive=True)


def cdf(z):
    return (1 + sp.erf((z - mu) / (b * sp.sqrt(2)))) / 2


# The probability as a textbook writes it, the parameters' values, the datum, and SciPy's way.
CASES = {
    "normal, beyond 40 sigma": (1 - cdf(x), {mu: 0, b: 1}, (x, 40), lambda: stats.norm.logsf(40)),
    "normal, from 39 to 40 sigma": (
        cdf(x + 1) - cdf(x),
        {mu: 0, b: 1},
        (x, 39),
        lambda: np.log(stats.norm.sf(39) - stats.norm.sf(40)),
    ),
    "Weibull of shape 20, below 1e-20": (
        1 - sp.exp(-((t / b) ** a)),
        {a: 20, b: 1},
        (t, 1e-20),
        lambda: stats.weibull_min.logcdf(1e-20, 20),
    ),
    "log-logistic of shape 4, beyond 1e6": (
        1 - 1 / (1 + (t / b) ** -a),
        {a: 4, b: 1},
        (t, 1e6),
        lambda: stats.fisk.logsf(1e6, 4),
    ),
    "gamma of shape 2.5, beyond 900": (
        1 - sp.lowergamma(a, t / b) / sp.gamma(a),
        {a: 2.5, b: 1},
        (t, 900),
        lambda: stats.gamma.logsf(900, 2.5),
    ),
}


def error(work, true):
    try:
        with np.errstate(all="ignore"):
            found = np.max(np.abs(np.array(work(), dtype=float) - true)) / np.max(np.abs(true))
    except (ArithmeticError, NameError, NotImplementedError, ValueError):
        return "fails"
    return f"{found:.0e}" if np.isfinite(found) else "not finite"


def tail(probability, values, datum, by_scipy):
    loglik, names, point = sp.log(probability), list(values), [*map(float, values.values())]
    exact = sp.lambdify([*names, datum[0]], loglik, "mpmath")
    with mp.workdps(520):

        def true(*orders):
            return float(
                mp.diff(lambda *p: exact(*p, mp.mpf(datum[1])), point, orders, h=mp.mpf(10) ** -20)
            )

        wanted = (
            true(0, 0),
            [true(1, 0), true(0, 1)],
            [[true(2, 0), true(1, 1)], [true(1, 1), true(0, 2)]],
        )
    module = derive.generate(derive.Model("tail", names, [datum[0]], loglik)).load()
    ours = module.evaluate(point, module.prepare({datum[0].name: [datum[1]]}))
    plain = (loglik, [loglik.diff(p) for p in names], sp.hessian(loglik, names).tolist())
    at = np.array([*point, datum[1]])
    yield from (error(lambda f=f: f, w) for f, w in zip(ours, wanted))
    yield from (
        error(lambda e=e: sp.lambdify([*names, datum[0]], e, "scipy")(*at), w)
        for e, w in zip(plain, wanted)
    )
    yield error(by_scipy, wanted[0])


def tails():
    print(
        "| log probability | value | score | Hessian | lambdify's value | score | Hessian | "
        "SciPy's value |"
    )
    print("|---" * 8 + "|")
    for name, case in CASES.items():
        print("|", " | ".join([name, *tail(*case)]), "|", flush=True)


def families():
    print("| model | points | value | score | Hessian |" + "\n" + "|---" * 5 + "|")
    for name in ["normal", "lognormal", "exponential", "weibull", "loglogistic", "pareto", "gamma"]:
        found = derive.generate(name, verify=True).verification
        print(
            f"| {name} | {len(found.checks)} |",
            " | ".join(f"{e:.0e}" for e in found.errors),
            "|",
            flush=True,
        )
