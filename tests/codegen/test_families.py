import json

import numpy as np
import pytest
import sympy as sp
from numpy.testing import assert_allclose
from places import EXAMPLES
from scipy import stats
from textbook import textbook

import derive
from derive import Family, InputError
from derive.api.models import module_for

INF = np.inf
LAWS = {
    "normal": (stats.norm(3, 0.8), [3, 0.8]),
    "lognormal": (stats.lognorm(0.5, scale=np.e), [1, 0.5]),
    "exponential": (stats.expon(scale=3), [3]),
    "weibull": (stats.weibull_min(1.7, scale=3), [1.7, 3]),
    "loglogistic": (stats.fisk(4.5, scale=3), [4.5, 3]),
    "pareto": (stats.pareto(2.5, scale=1.2), [2.5, 1.2]),
    "gamma": (stats.gamma(2.5, scale=1.2), [2.5, 1.2]),
}


@pytest.mark.parametrize("name", LAWS)
def test_mixed_rows_with_counts_and_truncation_by_row_match_scipy(name):
    (law, theta), module = LAWS[name], module_for(name)
    lower, upper = np.array([2, -INF, 3, 2.5, 4] * 4), np.array([2, 2.2, INF, 3.5, 4] * 4)
    least, most = np.array([1.5, 1.4, -INF, 2, -INF] * 4), np.array([INF, 6, 7, INF, INF] * 4)
    counts = np.arange(20)
    mass = law.cdf(np.minimum(upper, most)) - law.cdf(np.maximum(lower, least))
    seen = np.where(lower == upper, law.pdf(lower), mass) / (law.cdf(most) - law.cdf(least))
    data = module.prepare({"lower": lower, "upper": upper, "x_min": least, "x_max": most}, counts)
    assert module.loglik(theta, data) == pytest.approx(counts @ np.log(seen), rel=1e-12)
    with pytest.raises(ValueError, match="would have been censored"):
        module.information(theta, data)


@pytest.mark.parametrize("name", sorted(set(LAWS) - {"pareto"}))
@pytest.mark.parametrize("window", [(-INF, INF), (1.5, 4.0), (2.0, INF)])
def test_information_is_the_mean_of_minus_the_hessian(name, window):
    (law, theta), module = LAWS[name], module_for(name)
    limits = {"x_min": window[0], "x_max": window[1]}
    u = np.arange(-3.0, 3.01, 0.02)  # the tanh-sinh rule, in the probability
    share = 1 / (1 + np.exp(-np.pi * np.sinh(u)))
    weights = 0.02 * np.pi * np.cosh(u) * share * (1 - share)
    first, last = law.cdf(window)
    points = np.clip(law.ppf(first + (last - first) * share), *window)
    data = module.prepare({"x": points, **limits}, 7 * weights)
    assert_allclose(module.information(theta, data), -module.hessian(theta, data), 1e-8, 1e-9)


def test_grouped_information_is_a_sum_over_classes():
    module, edges = module_for("exponential"), np.array([0, 1, 3, INF])
    mass, slope = (
        -np.diff(np.exp(-edges / 2)),
        -np.diff(np.exp(-edges / 2) * np.array([0, 1, 3, 0]) / 4),
    )
    data = module.prepare({"lower": edges[:-1], "upper": edges[1:]}, [4, 0, 6])
    assert module.information([2], data)[0, 0] == pytest.approx(10 * (slope**2 / mass).sum())
    with pytest.raises(ValueError, match="do not cover"):
        module.information([2], module.prepare({"lower": [0, 1], "upper": [1, 3]}))


def test_discrete_and_conditional_information():
    probit = derive.generate(textbook("probit")).load()
    x = np.array([-1.0, 0.5, 2.0])
    eta, design = 0.2 + 0.7 * x, np.array([np.ones(3), x])
    weight = stats.norm.pdf(eta) ** 2 / (stats.norm.cdf(eta) * stats.norm.sf(eta))
    ours = probit.information([0.2, 0.7], probit.prepare({"x": x, "event": [0, 1, 1]}))
    assert_allclose(ours, design * weight @ design.T, 1e-11)
    binomial = derive.generate(textbook("negative-binomial")).load()
    assert binomial.information([3, 0.2], binomial.prepare({"y": [1]}))[1, 1] == pytest.approx(
        3 / (0.04 * 0.8)
    )


def test_a_density_a_cdf_and_a_random_variable_give_one_family():
    x, k, s = sp.symbols("x k s", positive=True)
    cdf = 1 - sp.exp(-((x / s) ** k))
    rows = {"lower": [1, 2, 0.5, -INF, 3, 1.5], "upper": [1, INF, 2, 1.2, 3, 1.5]}
    wanted = derive.fit("weibull", rows, truncate={"x": (0.2, None)})
    ways = {"cdf": cdf}, {"density": cdf.diff(x)}, {"distribution": sp.stats.Weibull("X", s, k)}
    for way in ways:
        found = derive.fit(Family("w", [k, s], x, **way), rows, truncate={"x": (0.2, None)})
        assert_allclose(list(found.estimates.values()), list(wanted.estimates.values()), 1e-9)
        assert_allclose(found.covariance, wanted.covariance, 1e-7)


def test_a_density_that_does_not_total_one_is_refused():
    x, s = sp.symbols("x s", positive=True)
    with pytest.raises(InputError, match="not 1"):
        derive.generate(Family("f", [s], x, density=sp.exp(-x / s)))
    with pytest.raises(InputError, match="not the derivative"):
        derive.generate(Family("f", [s], x, density=sp.exp(-x / s) / s, cdf=1 - sp.exp(-x * s)))


def test_a_family_file_fits_with_the_usual_options(cli, tmp_path):
    values = stats.gompertz(0.3, scale=2).rvs(300, random_state=6)
    lines = [f"{v},{v}" if v < 4 else "4," for v in values]
    (tmp_path / "t.csv").write_text("\n".join(["lower,upper", *lines]))
    found = json.loads(cli("fit", EXAMPLES / "gompertz.py", "t.csv", "--json").stdout)
    censored = stats.CensoredData.right_censored(np.minimum(values, 4), values >= 4)
    shape, _, scale = stats.gompertz.fit(censored, floc=0)
    assert_allclose(list(found["estimates"].values()), [shape, 1 / scale], 1e-3)


def test_an_estimate_at_the_end_of_the_support():
    values = stats.pareto(2.5, scale=1.2).rvs(50, random_state=7)
    found = derive.fit("pareto", {"x": values})
    assert found.estimates == pytest.approx(
        {"shape": 1 / np.log(values / values.min()).mean(), "scale": values.min()}, rel=1e-12
    )
    assert found.flags["at_bound"]
    assert found.to_dict()["se"]["scale"] is None


@pytest.mark.parametrize("size", [41, 40])
def test_a_maximum_at_a_corner(size):
    values = stats.laplace(3, 2).rvs(size, random_state=8)
    found = derive.fit(textbook("laplace"), {"x": values}, information="expected")
    spread = abs(values - np.median(values)).mean()
    assert found.estimates["s"] == pytest.approx(spread, rel=1e-9)
    assert found.se["mu"] == pytest.approx(spread / size**0.5, rel=1e-7)
    assert found.flags["not_negative_definite"]
