"""Models that were once wrong in silence, or ended in a traceback, and their relatives.

Every module here is made with all the rewrites and no fallback, so that the passes are tested.
"""

import math

import mpmath as mp
import numpy as np
import pytest
import sympy as sp
from numpy.testing import assert_allclose
from scipy import integrate, stats
from sympy import Integral, Max, Piecewise, Sum, exp, log, oo
from textbook import student_cdf

import derive
from derive import Family, InputError, Model
from derive.catalogue import run_source
from derive.codegen.module import module_source

x, t, m, xi = sp.symbols("x t m xi", real=True)
a, b, u, v, s, lam, w = sp.symbols("a b u v s lam w", positive=True)
p = sp.Symbol("p", positive=True)
y, N = sp.symbols("y N", integer=True, nonnegative=True)


def results(loglik, parameters, data, **more):
    model = Model("m", list(parameters), list(data), loglik, **more)
    module = run_source(module_source(model), "<test>")
    columns = {symbol.name: value for symbol, value in data.items()}
    return module.evaluate(list(parameters.values()), module.prepare(columns))


def two_sided(z):
    return Piecewise((exp(z / a), z < 0), (exp(-z / b), True))


LATENT = lam**N * exp(-lam) / sp.factorial(N) * sp.binomial(N, y) * p**y * (1 - p) ** (N - y)
VALUES = {
    "a bound variable that is also the datum": (
        log(two_sided(x) / Integral(two_sided(x), (x, -5, 5))), {a: 3, b: 1}, {x: 1}, -2.2315788014,
    ),
    "a break that a parameter moves": (
        log(two_sided(x - m) / Integral(two_sided(t - m), (t, -5, 5)) / 2 + sp.Rational(1, 20)),
        {a: 3, b: 1, m: 0.5}, {x: 1}, -1.9920257060,
    ),
    "powers above one": (log(u**-a + v**-a - 1), {a: 1.5}, {u: 0.3, v: 0.7}, 1.9159332459),
    "a summand that overflows": (
        log(Sum(LATENT, (N, y, oo))), {lam: 150, p: 0.3}, {y: 40}, -3.0541401239,
    ),
    "a negative order": (log(sp.uppergamma(1 - a, b * u)), {a: 2.2, b: 0.05}, {u: 1}, 3.2594186742),
    "two variables": (
        log(Integral(exp(-a * t * m), (t, 0, 1), (m, 0, x))), {a: 2}, {x: 1.5},
        math.log(integrate.dblquad(lambda t, m: math.exp(-2 * t * m), 0, 1.5, 0, 1)[0]),
    ),
    "a constant beyond floats": (a * exp((x - 2000.0) / 0.5), {a: 3}, {x: 2001}, 3 * math.e**2),
    "a row's test beside a node's": (
        log(Integral(Piecewise((a, (y > 1) & (t < 0.5)), (1, True)), (t, 0, 1))), {a: 3}, {y: 2},
        math.log(2),
    ),
    "a difference of upper tails inside a sum": (
        log(1 - exp(derive.NormalCDF(x - m) - derive.NormalCDF(x + 1))), {m: 0.5}, {x: 9},
        math.log(stats.norm.sf(8.5) - stats.norm.sf(10)),
    ),
    "a product of logistic factors": (
        Integral(1 - 1 / ((exp(t - m) + 1) * (exp(t + 2) + 1)), (t, 0, x)), {m: 0.5}, {x: 1},
        integrate.quad(lambda t: 1 - 1 / (math.exp(t - 0.5) + 1) / (math.exp(t + 2) + 1), 0, 1)[0],
    ),
    "a tail with a negative weight": (
        log(1 - (1 - exp(-a)) * (1 + sp.erf(x - m)) / 2), {a: 1, m: 40}, {x: 0}, 0,
    ),
    "an exponential integral": (
        log(sp.uppergamma(0, a * u) + sp.uppergamma(-2, a * u)), {a: 2}, {u: 1},
        float(mp.log(mp.gammainc(0, 2) + mp.gammainc(-2, 2))),
    ),
}  # fmt: skip


@pytest.mark.parametrize("case", VALUES)
def test_the_value_is_right(case):
    loglik, parameters, data, right = VALUES[case]
    value, _, hessian = results(loglik, parameters, data)
    assert value == pytest.approx(right, abs=1e-9)
    assert np.isfinite(hessian).all()


def test_a_derivative_that_is_a_rounded_zero_does_not_fail_the_quadrature():
    loglik = log(Integral(exp(-(((t - m) / s) ** 2) / 2) / s, (t, m - 2 * s, m + a * s))) + x * m
    value = results(loglik, {m: 3e-4, s: 1.5e-3, a: 1.9}, {x: 0})[0]
    assert value == pytest.approx(
        math.log(math.sqrt(2 * math.pi) * (stats.norm.cdf(1.9) - stats.norm.cdf(-2)))
    )


@pytest.mark.parametrize("shape", [0.0, 1e-9, -1e-12])
def test_a_removable_singularity(shape):
    value, score, hessian = results(-(1 + 1 / xi) * log(1 + xi * x), {xi: shape}, {x: 2})
    assert_allclose([value, score[0], hessian[0, 0]], [-2, 0, -4 / 3], atol=1e-8)


z = (x - m) / s
NEAR_ZERO = {
    "gev": -log(s) - (1 + 1 / xi) * log(1 + xi * z) - (1 + xi * z) ** (-1 / xi),
    "gev as a density": log((1 + xi * z) ** (-1 / xi - 1) * exp(-((1 + xi * z) ** (-1 / xi))) / s),
    "generalised pareto": log((1 + xi * z) ** (-1 / xi - 1) / s),
    "box-cox": (xi - 1) * log(x) - log(s) - ((x**xi - 1) / xi - m) ** 2 / (2 * s**2),
}


@pytest.mark.parametrize("name", NEAR_ZERO)
def test_derivatives_at_and_near_a_shape_of_zero(name):
    module = run_source(module_source(Model("m", [m, s, xi], [x], NEAR_ZERO[name])), "<test>")
    written = sp.lambdify([m, s, xi], NEAR_ZERO[name].subs(x, 2), "mpmath")
    for shape in (0.0, 1e-12, -1e-7, 4e-4, -7e-4, 2e-3, 0.1):
        found = module.evaluate([0.3, 1.2, shape], module.prepare({"x": 2.0}))
        with mp.workdps(150):
            at, axes = [0.3, 1.2, shape or 1e-30], np.eye(3, dtype=int)
            slope = lambda n, at=at: float(mp.diff(written, at, n.tolist(), h=mp.mpf("1e-40")))  # noqa: E731
            assert found[0] == pytest.approx(float(written(*map(mp.mpf, at))), abs=1e-12)
            assert_allclose(found[1], [slope(i) for i in axes], atol=1e-10)
            assert_allclose(found[2], [[slope(i + j) for i in axes] for j in axes], atol=1e-8)


@pytest.mark.parametrize("gap", [0, 1e-7, -1e-12])
def test_a_divisor_that_is_the_difference_of_two_parameters(gap):
    loglik = log(a * b * (exp(-a * u) - exp(-b * u)) / (b - a))
    value, score, hessian = results(loglik, {a: 1, b: 1 + gap}, {u: 2})
    assert_allclose([value, *score], [math.log(2) - 2, 0, 0], atol=1e-6)
    assert_allclose(hessian, [[-2 / 3, -1 / 3], [-1 / 3, -2 / 3]], atol=1e-6)


def test_a_singularity_with_no_series_is_warned_of_and_not_refused():
    loglik = (exp(xi * u) - 1 - xi * u - (xi * u) ** 2 / 2) / xi**3
    assert "loses digits" in derive.generate(Model("m", [xi], [u], loglik)).warnings[0]


def test_a_shape_fixed_at_zero_gives_the_gumbel_fit():
    sample = stats.gumbel_r(3, 2).rvs(60, random_state=1)
    found = derive.fit(Model("gev", [m, s, xi], [x], NEAR_ZERO["gev"]), sample, fix={"xi": 0})
    assert_allclose([found.estimates["m"], found.estimates["s"]], stats.gumbel_r.fit(sample), 1e-6)
    assert not found.warnings


def test_a_class_beyond_a_moving_end_is_impossible():
    family = Family("gpd", [s, xi], w, cdf=1 - Max(1 + xi * w / s, 0) ** (-1 / xi))
    module = run_source(module_source(family), "<test>")
    classes = {"lower": np.array([1.0, 3, 5]), "upper": np.array([3, 5, np.inf])}
    assert module.loglik([2, -0.5], module.prepare(classes)) == -np.inf
    each = module.contributions([2, -0.5], module.prepare_rows(classes))[0]
    assert_allclose(np.exp(each), -np.diff(stats.genpareto(-0.5, 0, 2).sf([1, 3, 5, np.inf])))


@pytest.mark.parametrize("bare", [False, True])
@pytest.mark.parametrize("value", [0.0, -1.0, 1e308, math.inf, math.nan])
def test_generated_code_never_raises_on_arithmetic(bare, value):
    loglik = log(x / m) + x**xi / xi + exp(x / (m - xi)) + sp.sqrt(m) + Max(m, 0) ** (-1 / xi)
    module = derive.generate(Model("m", [m, xi], [x], loglik), bare=bare).load()
    for theta in ([value, value], [value, 1.0], [1.0, value]):
        if bare:
            assert module.hessian(*theta, 0.0).shape == (2, 2)
        else:
            assert module.evaluate(theta, module.prepare({"x": 0.0}))[2].shape == (2, 2)


@pytest.mark.parametrize(("origin", "unit"), [(37, 0.2), (1e6, 1e-2), (-3e-6, 1e-6), (0, 1e6)])
def test_moments_by_quadrature_at_any_origin_and_unit(origin, unit):
    family = Family("bell", [m, s], x, density=exp(-(z**2) / 2) / (s * sp.sqrt(2 * sp.pi)))
    sample = origin + unit * np.array([-3, -1, 0, 1, 3.0])
    derived = derive.fit(family, sample).to_dict()["derived"]
    assert derived["mean"]["estimate"] == pytest.approx(origin, abs=1e-6 * unit)
    assert derived["sd"]["estimate"] == pytest.approx(2 * unit, rel=1e-6)


@pytest.mark.parametrize("shape", [0.7, 1.0, 1.6, 2.0, 2.3, 5.0])
def test_a_moment_that_diverges_is_none(shape):
    family = Family("lomax", [a, s], w, cdf=1 - (1 + w / s) ** -a)
    found = derive.fit(family, [0.2, 0.9, 1.4, 3.0, 8.0], fix={"a": shape})
    law, derived = stats.lomax(shape, scale=found.estimates["s"]), found.to_dict()["derived"]
    for name, true in (("mean", law.mean()), ("sd", law.std())):
        expected = pytest.approx(true, rel=1e-7) if np.isfinite(true) else None
        assert derived.get(name, {}).get("estimate") == expected


def test_a_censored_students_t_is_scipys_fit():
    density = sp.gamma((a + 1) / 2) / sp.gamma(a / 2) / (s * sp.sqrt(a * sp.pi))
    density *= (1 + z**2 / a) ** (-(a + 1) / 2)
    family = Family("t", [a, m, s], x, density=density, cdf=student_cdf(z, a))
    sample = stats.t(4, 1, 2).rvs(200, random_state=2)
    found = derive.fit(
        family, {"lower": np.minimum(sample, 3), "upper": np.where(sample > 3, np.inf, sample)}
    )
    theirs = stats.t.fit(stats.CensoredData.right_censored(np.minimum(sample, 3), sample > 3))
    assert_allclose(list(found.estimates.values()), theirs, rtol=1e-3)


@pytest.mark.parametrize(
    ("loglik", "named"),
    [
        (sp.LambertW(a * u), "LambertW"),
        (sp.hyper([a], [2], u), "hyper"),
        (sp.besselj(1, a * u), "besselj"),
        (sp.besseli(a, u), "besseli"),
        (sp.Ei(a * u), "Ei"),
        (sp.Product(a + N, (N, 0, u)), "Product"),
        (sp.Mod(a, u), "Mod"),
        (sp.Function("f")(a, u), "f"),
        (Sum(u**N, (N, 0, a)), "Sum"),
        (Integral(sp.Abs(sp.sin(t) - a * t), (t, 0, u)), "Integral"),
    ],
)
def test_what_cannot_be_generated_is_refused_by_name(loglik, named):
    with pytest.raises(InputError, match=named) as refusal:
        derive.generate(Model("m", [a], [u], loglik))
    assert "fault in derive" not in str(refusal.value)
