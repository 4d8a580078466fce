"""Intervals, errors and derived quantities."""

import json

import numpy as np
import pytest
import sympy as sp
from numpy.testing import assert_allclose
from places import EXAMPLES
from scipy import optimize, stats

import derive

RNG = np.random.default_rng(8)
X = RNG.weibull(1.5, 40) * 10


def test_profile_intervals_match_their_closed_forms():
    found, n, cutoff = derive.fit("normal", X).profile(), len(X), stats.chi2.ppf(0.95, 1)
    reach = X.std() * np.sqrt(np.expm1(cutoff / n))
    assert_allclose(found["mu"], [X.mean() - reach, X.mean() + reach], 1e-8)
    ratios = [
        optimize.brentq(lambda r: n * (r - 1 - np.log(r)) - cutoff, *ends)
        for ends in ((1, 9), (0.1, 1))
    ]
    assert_allclose(found["sigma"], X.std() / np.sqrt(ratios), 1e-8)


def test_dyers_profile_is_unbounded_where_wald_is_not():
    result = derive.fit("bivariate-normal", EXAMPLES / "dyer.toml", profile=True)
    ends = result.profile()
    assert ends["mu_x"] == (-np.inf, np.inf)
    assert ends["sigma_x"][1] == ends["sigma_y"][1] == np.inf
    held = derive.fit(
        "bivariate-normal", EXAMPLES / "dyer.toml", fix={"sigma_x": ends["sigma_x"][0]}
    )
    assert 2 * (result.loglik - held.loglik) == pytest.approx(3.841458820694)
    assert -1 < result.intervals()["rho"][0] < result.intervals()["rho"][1] < 1
    assert result.intervals()["sigma_y"][0] > 0
    assert json.loads(result.to_json())["profile"]["mu_x"] == [None, None]


def test_sandwich_errors_and_criteria():
    result, d, n = derive.fit("normal", X, information="sandwich"), X - X.mean(), len(X)
    assert_allclose(
        list(result.se.values()), np.array([d.std(), (d**2).std() / 2 / d.std()]) / n**0.5, 1e-9
    )
    loglik = stats.norm.logpdf(X, X.mean(), X.std()).sum()
    assert_allclose([result.aic, result.bic], [4 - 2 * loglik, 2 * np.log(n) - 2 * loglik])
    assert result.to_frame().loc["mu", "estimate"] == pytest.approx(X.mean())


@pytest.mark.parametrize(
    "model", ["normal", "lognormal", "exponential", "weibull", "loglogistic", "pareto", "gamma"]
)
def test_the_scipy_distribution_has_the_fitted_density(model):
    result = derive.fit(model, X)
    assert result.distribution().logpdf(X).sum() == pytest.approx(result.loglik, rel=1e-10)


def test_the_profile_of_an_estimate_at_its_bound():
    result = derive.fit("pareto", X)
    low, high = result.profile("scale")["scale"]
    logs = np.log(X / low)
    best = stats.pareto.logpdf(X, 1 / logs.mean(), scale=low).sum()
    assert (high, 2 * (result.loglik - best)) == pytest.approx((X.min(), 3.841458820694))


@pytest.mark.parametrize("unit", [1.0, 1e-6, 1e7])
def test_quantiles_from_a_density_alone(unit):
    x, mu, size = sp.symbols("x mu size", positive=True)
    density = sp.sqrt(size / (2 * sp.pi * x**3)) * sp.exp(-size * (x - mu) ** 2 / (2 * mu**2 * x))
    result = derive.fit(
        derive.Family("wald", [mu, size], x, density=density), X * unit, quantile=0.9
    )
    mean, scale = result.estimates.values()
    found = [result.derived[name]["estimate"] for name in ("median", "quantile.0.9")]
    assert_allclose(found, stats.invgauss.ppf([0.5, 0.9], mean / scale, scale=scale), 1e-8)


def test_a_row_on_the_edge_of_the_support_is_named():
    x, a = sp.symbols("x a", positive=True)
    model = derive.Family("edge", [a], x, cdf=1 - (1 - x) ** a, support=(0, 1))
    with pytest.raises(derive.NoEstimateError, match="row 4"):
        derive.fit(model, [0.2, 0.5, 0.3, 1.0])
