"""Intervals, errors, and the views of a result."""

import html
import json
import pickle

import numpy as np
import pytest
import sympy as sp
from numpy.testing import assert_allclose
from places import EXAMPLES
from scipy import optimize, stats

import derive

RNG = np.random.default_rng(8)
X = RNG.weibull(1.5, 40) * 10
HOSTILE = '<script>alert(1)</script> $\\frac{$ """ \\'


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


@pytest.mark.parametrize(
    ("model", "data", "options", "words"),
    [
        ("weibull", X[X > 3], {"truncate": {"x": (3, None)}}, "could not be seen"),
        ("weibull", {"time": X, "event": np.arange(40) % 3 > 0}, {}, "censored rows"),
        ("weibull", "example:crafford_5.csv", {}, "expected"),
        ("normal", "example:crafford_7.csv", {"formula": "mu ~ maths"}, "observed"),
        ("bivariate-normal", "example:hall.csv", {"truncate": {"x": (-1, 2)}}, "could not be seen"),
        ("bivariate-normal", "example:crafford_12.csv", {}, "observed (expected)"),
        ("common-mean", "example:fields_steel.csv", {}, "mu.yield"),
        ("normal", X, {"profile": True}, "95% cut-off"),
    ],
)
def test_each_kind_of_plot(model, data, options, words, tmp_path):
    derive.fit(model, data, plot=tmp_path / "fit.svg", **options)
    assert words in (tmp_path / "fit.svg").read_text(encoding="utf-8")


def test_a_users_text_stays_text(tmp_path):
    x, mu = sp.symbols("x mu", real=True)
    model = derive.Model(name=HOSTILE, parameters=[mu], data=[x], loglik=-((x - mu) ** 2) / 2)
    groups = {"group": [HOSTILE, "b"] * 20, "x": X}
    for result in (derive.fit(model, X), derive.fit("common-mean", groups)):
        assert "<script" not in result._repr_html_()
        assert html.escape("<script>alert(1)") in result._repr_html_()
        result.plot(tmp_path / "fit.svg")
        assert (
            "<script"
            not in (tmp_path / "fit.svg")
            .read_text(encoding="utf-8")
            .replace("<!-- ", "\0")
            .split("\0")[0]
        )
    assert "<script" not in derive.fit_many("normal", groups, by="group")._repr_html_()
    module = derive.generate(model).load()
    assert module.NAME == HOSTILE
    assert "alert(1)" in module.__doc__


@pytest.mark.parametrize(
    "command", ["models", "show", "generate", "fit", "simulate", "examples", "audit"]
)
def test_each_help_has_an_example(command, cli):
    assert f"  derive {command}" in cli(command, "--help").stdout.partition("Example")[2]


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


@pytest.mark.parametrize(
    ("model", "data", "options"),
    [
        ("weibull", "example:crafford_5.csv", {}),
        ("example:gumbel.py", X, {"fix": {"beta": 4}}),
        ("normal", "example:crafford_7.csv", {"formula": "mu ~ C(grade, Sum)"}),
        ("common-mean", "example:fields_steel.csv", {}),
    ],
)
def test_a_result_survives_pickling(model, data, options):
    result = derive.fit(model, data, **options)
    copy, first = pickle.loads(pickle.dumps(result)), next(iter(result.estimates))
    assert copy.to_json() == result.to_json()
    assert copy.profile(first) == result.profile(first)
