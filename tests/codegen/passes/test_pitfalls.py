"""Small inputs that break other tools."""

import math

import numpy as np
import pytest
import sympy as sp
from derive.generated import bivariate_normal, gamma, normal
from numpy.testing import assert_allclose
from scipy import stats
from textbook import big_phi, phi

import derive
from derive import Model, NormalCDF, NormalRectangle

x, mu, a, b, t = sp.symbols("x mu a b t", real=True)
sigma = sp.Symbol("sigma", positive=True)
z = (x - mu) / sigma
INF = math.inf


def module(parameters, data, loglik, **more):
    return derive.generate(Model("m", parameters, data, loglik, **more)).load()


def test_constant_and_zero_hessian_entries_have_full_shape():
    m = module([mu, a], [x], -((x - mu) ** 2) / 2 + a * x)
    rows = {"x": np.arange(30.0)}
    assert_allclose(m.hessian(np.ones((4, 2)), m.prepare(rows)), [[[-30, 0], [0, 0]]] * 4)
    assert_allclose(m.contributions([1, 1], m.prepare_rows(rows))[2], [[[-1, 0], [0, 0]]] * 30)


@pytest.mark.parametrize(
    "name",
    [
        "lambda",
        "gamma",
        "E",
        "I",
        "N",
        "np",
        "x0",
        "theta",
        "data",
        "σ",
        r"\sigma_x",
        "exp",
        "n",
        "order",
        "t1",
        "total",
        "sums",
        "1",
    ],
)
@pytest.mark.parametrize("role", ["parameter", "datum"])
def test_awkward_names_give_the_same_numbers(name, role):
    s = sp.Symbol(name if role == "parameter" else "s", positive=True)
    v = sp.Symbol(name if role == "datum" else "v", real=True)
    m = module([mu, s], [v], -(v - mu) / s - sp.exp(-(v - mu) / s) - sp.log(s))
    values = np.linspace(-1, 3, 20)
    loglik = m.loglik([0.3, 1.7], m.prepare({v.name: values}))
    assert loglik == pytest.approx(stats.gumbel_r.logpdf(values, 0.3, 1.7).sum(), rel=1e-13)


@pytest.mark.parametrize("rows", [1, 20])
def test_a_piecewise_guards_its_division(rows):
    by_data = module([mu], [x], sp.Piecewise((mu**2 / x, sp.Ne(x, 0)), (mu, True)))
    assert_allclose(
        np.hstack([*map(np.ravel, by_data.evaluate([3], by_data.prepare({"x": [0, 2] * rows})))]),
        rows * np.array([7.5, 4, 1]),
    )
    by_parameter = module([mu], [x], sp.Piecewise((x / mu, sp.Ne(mu, 0)), (x * mu, True)))
    assert_allclose(
        by_parameter.score([[0], [2]], by_parameter.prepare({"x": [4] * rows})),
        [[4 * rows], [-rows]],
    )


def test_the_second_shape_derivative_of_the_incomplete_gamma():
    k = sp.Symbol("k", positive=True)
    m = module([k], [x], sp.lowergamma(k, x) / sp.gamma(k))
    assert m.hessian([2], m.prepare({"x": [1]}))[0, 0] == pytest.approx(0.2051188, abs=5e-8)


def test_a_normaliser_left_as_an_integral_with_limits_by_row():
    kernel = sp.exp(-(z**2) / 2)
    m = module([mu, sigma], [x, a, b], sp.log(kernel / sp.Integral(kernel.subs(x, t), (t, a, b))))
    low, high = np.array([-1, 0, -INF, 30, -INF]), np.array([2, INF, 1, 31, INF])
    values = np.array([0.5, 1, -2, 30.1, 3])
    ours = m.evaluate([0.4, 1.3], m.prepare({"x": values, "a": low, "b": high}))
    closed = normal.evaluate([0.4, 1.3], normal.prepare({"x": values, "x_min": low, "x_max": high}))
    assert ours[0] == pytest.approx(
        stats.truncnorm.logpdf(values, (low - 0.4) / 1.3, (high - 0.4) / 1.3, 0.4, 1.3).sum(),
        rel=1e-12,
    )
    assert_allclose(ours[2], closed[2], 1e-9)


def test_a_divergent_integral_is_nan_with_a_warning():
    m = module([mu], [x], sp.log(sp.Integral((1 + t**2) ** -mu, (t, x, sp.oo))))
    assert m.loglik([1], m.prepare({"x": [0]})) == pytest.approx(math.log(math.pi / 2), rel=1e-12)
    with pytest.warns(RuntimeWarning, match="error check"):
        assert math.isnan(m.loglik([0.4], m.prepare({"x": [0]})))


@pytest.mark.parametrize(
    "tail",
    [
        1 - NormalCDF(z),
        NormalCDF(-z),
        1 - big_phi(z),
        sp.erfc(z / sp.sqrt(2)) / 2,
        sp.Integral(phi(t), (t, z, sp.oo)),
    ],
    ids=str,
)
def test_a_tail_at_forty_sigma_however_it_is_spelled(tail):
    m = module([mu, sigma], [x], sp.log(tail))
    loglik, score, _ = m.evaluate([0, 1], m.prepare({"x": [40]}))
    assert loglik == pytest.approx(-804.6084420137538, rel=1e-13)
    assert score[0] == pytest.approx(40.02496884720727, rel=1e-12)


def test_the_builtin_normal_in_the_tails():
    assert normal.loglik([0, 1], normal.prepare({"lower": [40]})) == pytest.approx(
        -804.608, abs=5e-4
    )
    assert normal.loglik([0, 1], normal.prepare({"lower": [0], "upper": [1e-20]})) == pytest.approx(
        -46.9706, abs=5e-5
    )
    assert normal.score([0, 1], normal.prepare({"x": [1], "x_min": 0, "x_max": INF}))[
        1
    ] == pytest.approx(0, abs=1e-15)


@pytest.mark.parametrize("cdf", [NormalCDF, big_phi])
def test_a_naive_difference_is_right_when_narrow_or_infinite(cdf):
    mass = cdf((b - mu) / sigma) - cdf((a - mu) / sigma)
    m = module([mu, sigma], [a, b], sp.log(mass))
    assert m.loglik([0, 1], m.prepare({"a": [0], "b": [1e-20]})) == pytest.approx(
        -46.9706, abs=5e-5
    )
    m = module([mu, sigma], [x], sp.log(phi(z) / sigma / mass), constants=[a, b])
    assert m.score([0, 1], m.prepare({"x": [1], "a": 0, "b": INF}))[1] == pytest.approx(
        0, abs=1e-15
    )
    m = module(
        [mu, sigma], [x], sp.log(phi(z) / sigma / (1 - cdf((a - mu) / sigma))), constants=[a]
    )
    assert_allclose(m.hessian([0, 1], m.prepare({"x": [1], "a": -INF})), [[-1, -2], [-2, -2]])


@pytest.mark.parametrize(
    ("limits", "rho", "wanted"),
    [
        ((6, 7, 6, 7), -0.5, math.log(6.7132093942e-35)),
        ((-INF, -6, -INF, -6), -0.5, -78.686396),
        ((-INF, -4, -INF, -4), -0.9, -168.394706),
    ],
)
def test_a_remote_rectangle(limits, rho, wanted):
    data = bivariate_normal.prepare(dict(zip(("x_lower", "x_upper", "y_lower", "y_upper"), limits)))
    assert bivariate_normal.loglik([0, 0, 1, 1, rho], data) == pytest.approx(wanted, abs=1e-6)
    m = module([mu], [x], sp.log(NormalRectangle(*(sp.S(v) - x for v in limits), mu)))
    assert m.loglik([rho], m.prepare({"x": [0]})) == pytest.approx(wanted, abs=1e-6)


def test_data_far_from_zero_lose_nothing():
    near = np.round(np.random.default_rng(5).normal(size=1000) * 2**20) / 2**20
    far = derive.fit("normal", {"x": near + 1e9})
    assert far.estimates["sigma"] == pytest.approx(near.std(), rel=1e-12)


@pytest.mark.parametrize(
    "columns", [{"lower": [0.0], "upper": [1.0]}, {"lower": [1.0]}, {"upper": [1.0]}]
)
def test_nan_gives_nan_or_an_error(columns):
    for m in (normal, gamma):
        for theta in ([math.nan, 1], [1, math.nan]):
            assert math.isnan(m.loglik(theta, m.prepare(columns)))
        with pytest.raises(ValueError, match="NaN"):
            m.prepare({**columns, "x_max": math.nan})
    cell = bivariate_normal.prepare({"x_lower": 0, "y_lower": 0})
    assert all(np.isnan(bivariate_normal.loglik(np.where(np.eye(5), np.nan, 0.5), cell)))


def test_a_zero_dose_survives_its_power():
    k, y = sp.Symbol("k", positive=True), sp.Symbol("y", real=True)
    m = module([k, sigma], [x, y], -((y - x**k / (sigma**k + x**k)) ** 2))
    assert_allclose(m.hessian([1.5, 2], m.prepare({"x": [0], "y": [1]})), 0)


def test_an_integral_up_to_a_vast_limit():
    t, top, rate = sp.symbols("t top rate", positive=True)
    made = module([rate], [top], sp.log(sp.Integral(sp.exp(-rate * t), (t, 0, top))))
    for limit in (1e3, 1e20, 1e200):
        assert_allclose(made.loglik([2.0], made.prepare({"top": [limit]})), -math.log(2), 1e-12)
