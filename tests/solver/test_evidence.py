"""Three outcomes, each on evidence: a maximum, none, and none found."""

import pickle

import family_study
import numpy as np
import pytest
import sympy as sp
from numpy.polynomial import Polynomial
from numpy.testing import assert_allclose
from scipy import optimize, stats
from sympy import exp, log, pi, sqrt
from textbook import textbook

import derive
from derive import Model, NoEstimateError
from derive.solver.optimise import evidence

x, y, m, a, b, c, d = sp.symbols("x y m a b c d", real=True)
s, k = sp.symbols("s k", positive=True)
LAST_FAILS = {"time": [120, 340, 560, 700, 910], "event": [0, 0, 0, 0, 1]}


def curve(mean, *parameters):
    loglik = -log(s) - log(2 * pi) / 2 - (y - mean) ** 2 / (2 * s**2)
    return Model("curve", [*parameters, s], [x, y], loglik)


def denial(model, data, **options):
    with pytest.raises(NoEstimateError, match=r"has no (single )?maximum") as caught:
        derive.fit(model, data, **options)
    assert caught.value.flags["no_maximum"]
    return str(caught.value)


def test_a_plateau_is_not_taken_for_the_maximum():
    found = derive.fit("pareto", [5.2, 6.1, 6.2, 9.4, 10.3, 10.3, 49.3], truncate="x=5:")
    assert found.estimates == pytest.approx({"scale": 5.2, "shape": 1.540558})
    assert found.flags["at_bound"] and not found.flags["no_maximum"]


@pytest.mark.parametrize(
    ("name", "path"),
    [
        ("weibull", "shape runs away to infinity"),
        ("loglogistic", "shape runs away to infinity"),
        ("lognormal", "sigma runs to its bound 0"),
        ("gamma", "shape runs away to infinity and scale runs to its bound 0"),
    ],
)
def test_a_lone_failure_after_every_survivor_has_no_maximum(name, path):
    assert path in denial(name, LAST_FAILS)


def test_a_batch_follows_the_same_rule():
    sound = {**LAST_FAILS, "event": [0, 1, 0, 0, 1]}
    batch = derive.fit_many("weibull", [LAST_FAILS, sound])
    assert batch.flags["no_maximum"].tolist() == [True, False]
    assert batch.flags["converged"].tolist() == [False, True]
    assert np.isnan(batch.estimates["shape"][0])


def test_degrees_of_freedom_that_run_to_infinity():
    assert "k runs away to infinity" in denial(textbook("student"), np.arange(1.0, 21))


@pytest.mark.parametrize("seed", range(6))
def test_rounding_errors_at_vast_degrees_of_freedom_are_no_maximum(seed):
    module = derive.generate(textbook("student")).load()  # so that no witness can object
    sample = np.random.default_rng(seed).uniform(-2, 2, 5 + 5 * seed)
    try:
        assert derive.fit(module, sample).estimates["k"] < 100
    except NoEstimateError as error:
        assert error.flags["no_maximum"]


def test_a_maximum_at_very_many_degrees_of_freedom_is_not_denied():
    sample = stats.norm.ppf((np.arange(200) + 0.5) / 200)
    sample[[0, -1]] *= optimize.brentq(
        lambda f: stats.kurtosis(np.r_[sample[1:-1], f * sample[[0, -1]]]) - 0.01, 1, 2
    )
    found = derive.fit(textbook("student"), sample)
    assert found.estimates["k"] > 200
    assert found.loglik > stats.norm(*stats.norm.fit(sample)).logpdf(sample).sum()


@pytest.mark.parametrize("mean", [a + b, a * b, a * exp(b)], ids=str)
def test_parameters_that_cannot_be_told_apart(mean):
    assert "flat along a path in a, b" in denial(curve(mean, a, b), {"x": [0] * 3, "y": [1, 2, 4]})


def test_a_curve_through_every_point():
    rows = {"x": [1, 2, 3, 4], "y": [0.3, 0.5, 0.7, 0.9]}
    assert "s runs to its bound 0" in denial(curve(a + b * x, a, b), rows)


def test_a_search_that_gives_up_denies_nothing(monkeypatch):
    monkeypatch.setattr(evidence, "MOST_LEGS", 0)
    with pytest.raises(NoEstimateError, match=r"no maximum was found.*shape = .*start") as caught:
        derive.fit("weibull", LAST_FAILS)
    assert not caught.value.flags["no_maximum"]


@pytest.mark.parametrize("as_module", [False, True])
def test_a_cubic_in_the_year(as_module):
    year = np.arange(1990.0, 2020)
    rows = {"x": year, "y": np.random.default_rng(1).normal(0.001 * (year - 2004) ** 3, 0.3)}
    model = curve(a + b * x + c * x**2 + d * x**3, a, b, c, d)
    found = derive.fit(derive.generate(model).load() if as_module else model, rows)
    residuals = rows["y"] - Polynomial.fit(year, rows["y"], 3)(year)
    assert found.loglik == pytest.approx(stats.norm(0, residuals.std()).logpdf(residuals).sum())
    powers = np.vander(year - year.mean(), 4)
    leading = np.linalg.lstsq(powers, rows["y"])[0][0]
    se = residuals.std() * np.sqrt(np.linalg.inv(powers.T @ powers)[0, 0])
    assert found.estimates["d"] == pytest.approx(leading, rel=1e-6)
    assert found.se["d"] == pytest.approx(se, rel=1e-3)
    assert pickle.loads(pickle.dumps(found)).se == found.se


VALLEYS = {
    "a thermistor": (a * exp(b / (x + c)), (0.004, 5800, 330), (50, 125), 1e-4, (1, 3e5, 2e4)),
    "a slow power": (a * (b + x) ** (-1 / c), (-2200, 43, 0.95), (7, 12), 5e-5, (-1500, 60, 0.7)),
    "saturation": (a * (1 - exp(-b * x)) + c, (230, 0.5, 4), (1, 10), 0.01, (1, 1, 0)),
    "two decays": (a * exp(-x) + b * exp(-c * x), (1, 2, 1.7), (0, 1), 1e-11, (3, 0.5, 4)),
}


@pytest.mark.parametrize("name", VALLEYS)
def test_a_narrow_curved_valley_is_followed_to_its_end(name):
    mean, true, ends, noise, start = VALLEYS[name]
    at, function = np.linspace(*ends, 20), sp.lambdify([x, a, b, c], mean)
    rows = {"x": at, "y": function(at, *true) * np.random.default_rng(3).normal(1, noise, 20)}
    theirs = optimize.least_squares(
        lambda p: function(at, *p) - rows["y"], true, x_scale=np.abs(true), method="lm",
        xtol=1e-15, ftol=1e-15, gtol=1e-15,
    )  # fmt: skip
    found = derive.fit(curve(mean, a, b, c), rows, start=dict(zip("abc", start)))
    assert_allclose([found.estimates[name] for name in "abc"], theirs.x, 1e-4)


def test_leaving_the_users_start_is_said():
    sample = stats.genextreme(0.3).rvs(50, random_state=1)
    found = derive.fit(textbook("gev"), sample, start={"mu": -50, "s": 1, "xi": -0.5})
    assert found.estimates["xi"] == pytest.approx(-stats.genextreme.fit(sample)[0], abs=1e-3)
    assert "used its own starts" in found.warnings[0]
    assert not derive.fit(textbook("gev"), sample, start=found.estimates).warnings


def least_check_loss(design, response, share):
    size, count = design.shape
    costs = np.r_[np.zeros(count), np.full(size, share), np.full(size, 1 - share)]
    bounds = [(None, None)] * count + [(0, None)] * (2 * size)
    rows = np.hstack([design, np.eye(size), -np.eye(size)])
    return optimize.linprog(costs, A_eq=rows, b_eq=response, bounds=bounds).fun


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("by_formula", [False, True])
def test_quantile_regression_is_the_linear_programme(seed, by_formula):
    rng, share = np.random.default_rng(seed), (0.5, 0.9, 0.25)[seed % 3]
    size = (15, 60, 400)[seed // 2]
    rows = {"u": rng.normal(50, 10, size), "v": rng.integers(0, 2, size), "w": rng.random(size)}
    rows["y"] = np.round(rows["u"] / 10 + rows["v"] + rng.standard_t(3, size), seed)
    u, v, w = sp.symbols("u v w", real=True)
    error = y - (m if by_formula else a + b * u + c * v + d * w)
    loglik = -log(s) - sp.Max(share * error, (share - 1) * error) / s
    if by_formula:
        found = derive.fit(Model("q", [m, s], [y], loglik), rows, formula="m ~ u + v + w")
    else:
        found = derive.fit(Model("q", [a, b, c, d, s], [y, u, v, w], loglik), rows)
    loss = least_check_loss(np.c_[np.ones(size), rows["u"], rows["v"], rows["w"]], rows["y"], share)
    assert found.loglik == pytest.approx(-size * (np.log(loss / size) + 1), abs=1e-7)
    assert not found.flags["several_maxima"]


@pytest.mark.parametrize("by_formula", [False, True])
def test_a_frontier_is_the_linear_programme(by_formula):
    rng = np.random.default_rng(1)
    rows = {"x": (at := rng.uniform(0, 5, 40)), "y": 1 + 2 * at + rng.exponential(size=40)}
    if by_formula:
        family = derive.Family("edge", [m, s], y, cdf=1 - exp((m - y) / s), support=(m, sp.oo))
        found = derive.fit(family, rows, column={"x": "y"}, formula="m ~ x")
    else:
        loglik = sp.Piecewise((-log(s) - (y - a - b * x) / s, y >= a + b * x), (-sp.oo, True))
        found = derive.fit(Model("edge", [a, b, s], [x, y], loglik), rows)
    design = np.c_[np.ones(40), at]
    line = optimize.linprog(-design.sum(0), design, rows["y"], bounds=(None, None)).x
    assert_allclose(list(found.estimates.values())[:2], line, 1e-6)
    assert not found.flags["several_maxima"]


@pytest.mark.parametrize("seed", range(3))
def test_a_maximum_where_two_edges_meet(seed):
    sample = np.random.default_rng(seed).uniform(3, 7, 30) * 100.0**seed
    loglik = log(sp.Piecewise((1 / (2 * s), abs(x - m) <= s), (0, True)))
    found = derive.fit(Model("uniform", [m, s], [x], loglik), sample)
    assert found.loglik == pytest.approx(-30 * np.log(np.ptp(sample)), abs=1e-7)
    assert not found.flags["several_maxima"]


def test_the_path_is_named_rightly_under_a_formula():
    count, rng = sp.Symbol("y", integer=True, nonnegative=True), np.random.default_rng(4)
    mass = sp.binomial(count + k - 1, count) * (k / (k + s)) ** k * (s / (k + s)) ** count
    rows = {"x": (at := rng.normal(size=80)), "y": rng.binomial(8, stats.logistic.cdf(0.3 * at))}
    said = denial(Model("counts", [s, k], [count], log(mass)), rows, formula="log(s) ~ x")
    assert said.endswith("as k runs away to infinity")


def test_cutpoints_need_no_start():
    cuts, j = sp.symbols("t:6", real=True), sp.Symbol("j", integer=True, nonnegative=True)
    below = [0, *(1 / (1 + exp(b * x - t)) for t in cuts), 1]
    chance = sp.Piecewise(*((below[n + 1] - below[n], sp.Eq(j, n)) for n in range(7)))
    rng, true = np.random.default_rng(1), [0.08, 1.5, 2.5, 3.2, 4, 4.8, 6]
    age = rng.normal(45, 12, 500)
    rows = {"x": age, "j": np.searchsorted(true[1:], 0.08 * age + rng.logistic(size=500))}

    def loss(p):
        edges = np.r_[-np.inf, p[1:], np.inf]
        lower, upper = (stats.logistic.cdf(edges[rows["j"] + n] - p[0] * age) for n in (0, 1))
        return -np.log(abs(upper - lower)).sum()

    found = derive.fit(Model("ordered", [b, *cuts], [x, j], log(chance)), rows)
    assert found.loglik == pytest.approx(-optimize.minimize(loss, true).fun, abs=1e-6)


@pytest.mark.parametrize("assumed", [{"positive": True}, {"real": True}], ids=str)
def test_a_covariance_matrix_needs_no_start(assumed):
    means, data = sp.symbols("m:3", real=True), sp.symbols("x:3", real=True)
    v = sp.symbols("v:3", **assumed)
    matrix = sp.Matrix([[v[0], a, b], [a, v[1], c], [b, c, v[2]]])
    gap = sp.Matrix(data) - sp.Matrix(means)
    loglik = -log(matrix.det()) / 2 - (gap.T * matrix.adjugate() * gap)[0] / matrix.det() / 2
    rows = np.random.default_rng(1).normal(size=(100, 3)) @ [[9, 8, 0.1], [0, 9, 0], [0, 0, 0.2]]
    rows += [170, 70, 2]
    model = Model("normal3", [*means, v[0], a, b, v[1], c, v[2]], data, loglik)
    found = derive.fit(model, dict(zip(map(str, data), rows.T)))
    moments = [*rows.mean(0), *np.cov(rows.T, bias=True)[np.triu_indices(3)]]
    assert_allclose(list(found.estimates.values()), moments, 1e-7)


def test_a_narrow_peak_over_a_background_needs_no_start():
    rng, f = np.random.default_rng(1), sp.Symbol("f", real=True)
    sample = np.r_[rng.normal(871, 2, 100), 1000 * rng.power(0.6, 1200)]
    peak = exp(-((x - m) ** 2) / (2 * s**2)) / (s * sqrt(2 * pi))
    density = f * peak + (1 - f) * k * (x / 1000) ** (k - 1) / 1000
    found = derive.fit(Model("line", [m, s, k, f], [x], log(density), bounds={f: (0, 1)}), sample)
    assert [found.estimates["m"], found.estimates["s"]] == pytest.approx([871, 2], abs=0.6)


@pytest.mark.parametrize(
    "seeds",
    [
        (*range(42), 313, 901, 1216),
        *(pytest.param(range(n, n + 50), marks=pytest.mark.slow) for n in range(50, 450, 50)),
    ],
    ids=lambda seeds: str(seeds[0]),
)
def test_small_samples_of_every_family_against_a_separate_optimiser(seeds):
    assert [said for said in map(family_study.outcome, seeds) if "WRONG" in said] == []
