"""Batches, simulation and the bootstrap."""

import json
import runpy
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from places import EXAMPLES
from scipy import stats

import derive
from derive.api.models import likelihood_for, module_for
from derive.files import folder
from derive.studies.draws import drawer

RNG = np.random.default_rng(2)
TIMES, ENDS = RNG.weibull(1.5, (2, 30, 25)) * 10
POINTS = RNG.normal(size=(4000, 2)) @ [[1, 0.5], [0, 0.8]]
POINTS = POINTS[(abs(POINTS) < 1.1).all(1)][: 60 * 25].reshape(60, 25, 2)
GUMBEL = str(EXAMPLES / "gumbel.py")


@pytest.mark.parametrize(
    ("model", "columns", "options"),
    [
        ("weibull", {"time": np.minimum(TIMES, ENDS), "event": TIMES < ENDS}, {}),
        ("gamma", {"x": TIMES}, {"fix": {"shape": 2}, "information": "expected"}),
        ("pareto", {"x": TIMES}, {}),
        ("normal", {"x": TIMES, "entry": TIMES / 2}, {"truncate": {"x": ("entry", None)}}),
        ("normal", {"x": TIMES, "z": ENDS}, {"formula": "mu ~ z"}),
        ("normal", {"x": TIMES}, {"truncate": {"x": (0, None)}, "missed": 3}),
        (GUMBEL, {"x": TIMES}, {}),
        (
            "bivariate-normal",
            {"x": POINTS[..., 0], "y": POINTS[..., 1]},
            {"truncate": dict.fromkeys("xy", (-1.1, 1.1))},
        ),
    ],
)
def test_a_batch_equals_a_loop(model, columns, options):
    module = module_for(model)
    batch = derive.fit_many(module, columns, **options)
    assert batch.converged.any()
    for k in range(len(batch)):
        try:
            alone = derive.fit(module, {name: c[k] for name, c in columns.items()}, **options)
        except derive.NoEstimateError:
            assert not batch.converged[k]
            assert batch.messages[k]
            assert np.isnan(batch.loglik[k])
            continue
        assert batch.loglik[k] == pytest.approx(alone.loglik, abs=1e-9)
        for name, value in alone.estimates.items():
            assert batch.estimates[name][k] == pytest.approx(value, rel=1e-6, abs=1e-7)
            assert batch.se[name][k] == pytest.approx(alone.se[name], rel=1e-4, nan_ok=True)


def test_one_failure_harms_no_other(cli):
    rows = "site,x\na,1\nb,2\nb,2\na,3\nc,oops\nd,4\nd,8\n"
    found = json.loads(cli("fit", "normal", "-", "--by", "site", "--json", stdin=rows).stdout)
    a, b, c, d = found["samples"]
    assert [s["converged"] for s in (a, b, c, d)] == [True, False, False, True]
    assert_allclose([a["estimates"]["mu"], d["estimates"]["sigma"]], 2)
    assert "estimates" not in b
    assert "row 6" in c["warnings"][0]


@pytest.mark.parametrize(
    ("model", "theta", "limits", "law"),
    [
        ("normal", [1e6, 2], (-np.inf, np.inf), stats.norm(1e6, 2)),
        ("normal", [0, 1], (30, 31), stats.truncnorm(30, 31)),
        ("weibull", [0.3, 1e-4], (0, np.inf), stats.weibull_min(0.3, scale=1e-4)),
        ("pareto", [1.2, 3], (0, np.inf), stats.pareto(1.2, scale=3)),
        (GUMBEL, [3, 2], (-np.inf, np.inf), stats.gumbel_r(3, 2)),
    ],
)
def test_draws_follow_the_law(model, theta, limits, law):
    draw = drawer(likelihood_for(model), np.array(theta, float), {}, np.array([limits], float))
    assert stats.kstest(draw(np.random.default_rng(0), 100_000)[0], law.cdf).pvalue > 0.001


def test_a_study_matches_exact_theory():
    n, study = 12, derive.simulate("normal", {"mu": 5, "sigma": 2}, 12, samples=20_000)
    mu, sigma = study.summary["mu"], study.summary["sigma"]
    assert mu["sd"] == pytest.approx(2 / n**0.5, rel=0.02)
    assert abs(sigma["bias"] - (2 * stats.chi.mean(n - 1) / n**0.5 - 2)) < 4 * sigma["bias_error"]
    covered = 1 - 2 * stats.t.sf(stats.norm.ppf(0.975) * np.sqrt(1 - 1 / n), n - 1)
    assert mu["coverage"] == pytest.approx(covered, abs=0.008)


@pytest.mark.parametrize(
    "design",
    [
        {"censor": {"x": (2, 12)}},
        {"truncate": {"x": (2, 25)}},
        {"truncate": {"x": (2, 12)}, "count_missed": True},
        {"classes": {"x": [3, 8, 15]}},
    ],
)
def test_large_samples_cover_at_the_stated_level(design):
    study = derive.simulate("weibull", {"shape": 1.5, "scale": 10}, 500, samples=600, **design)
    assert study.failed == 0
    for row in study.summary.values():
        assert row["coverage"] == pytest.approx(0.95, abs=0.035)
        assert row["sd"] == pytest.approx(row["mean_se"], rel=0.12)


@pytest.mark.parametrize(
    ("model", "data", "options"),
    [
        ("weibull", {"time": np.minimum(TIMES, ENDS).ravel(), "event": (TIMES < ENDS).ravel()}, {}),
        ("weibull", "example:crafford_5.csv", {}),
        ("bivariate-normal", "example:crafford_12.csv", {}),
        ("weibull", {"x": TIMES.ravel(), "z": ENDS.ravel()}, {"formula": "log(scale) ~ z"}),
    ],
)
def test_the_bootstrap_spread_is_near_the_standard_error(model, data, options):
    result = derive.fit(model, data, bootstrap=200, seed=1, **options)
    for name, row in result.bootstrap.summary.items():
        assert row["sd"] == pytest.approx(result.se[name], rel=0.2)


def test_the_seed_alone_decides_a_study():
    from distributed import Client, LocalCluster

    def study(**more):
        return derive.simulate(GUMBEL, {"mu": 1, "beta": 2}, 20, samples=2500, **more).estimates[
            "mu"
        ]

    here = study(seed=3)
    with ProcessPoolExecutor(2, get_context("spawn")) as pool:
        assert_array_equal(study(seed=3, executor=pool), here)
    with (
        LocalCluster(
            n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
        ) as cluster,
        Client(cluster) as client,
    ):
        assert_array_equal(study(seed=3, executor=client.get_executor()), here)
    assert not np.array_equal(study(seed=4), here)


@pytest.mark.slow
def test_the_papers_studies_agree_within_monte_carlo_error():
    rows = list(runpy.run_path(str(EXAMPLES / "published_studies.py"))["comparisons"](1000))
    assert len(rows) > 25
    (apart,) = (row for row in rows if abs(row[-1]) > 3.5)
    assert apart[0] == "Crafford 13, rho, variance"
    # This table holds the expected counts, so its fit gives the asymptotic variance.
    theory = derive.fit("bivariate-normal", "example:crafford_13.csv").se["rho"] ** 2
    assert apart[2] == pytest.approx(theory, rel=0.15)


def test_a_support_that_a_parameter_sets():
    study = derive.simulate("pareto", {"shape": 2, "scale": 1}, 30, samples=200).summary["scale"]
    assert abs(study["bias"] - 1 / 59) < 4 * study["bias_error"]  # the least of 30 has shape 60


def test_overlapping_classes_fail_their_own_sample_only():
    table = {"lower": [0, 1, 2, 0, 0.5, 2], "upper": [1, 2, 3] * 2, "count": [3, 5, 2] * 2}
    batch = derive.fit_many("normal", {**table, "site": list("aaabbb")}, by="site")
    assert batch.converged.tolist() == [True, False]
    assert "overlap" in batch.messages[1]


@pytest.mark.parametrize("origin", ["output", "generated", "models"])
def test_a_copy_of_the_bivariate_normal_is_treated_as_the_builtin_one(origin, tmp_path):
    copy = tmp_path / "copy.py"
    if origin == "output":
        derive.generate("bivariate-normal", copy)
    else:
        text = (folder(origin) / "bivariate_normal.py").read_text(encoding="utf-8")
        copy.write_text(text.replace('"bivariate-normal"', '"mine"'), encoding="utf-8")
    options = {"truncate": dict.fromkeys("xy", (-1.1, 1.1)), "bootstrap": 20, "seed": 1}
    builtin, copied = (
        derive.fit(model, POINTS[:20].reshape(-1, 2), **options)
        for model in ("bivariate-normal", copy)
    )
    assert copied.bootstrap.how == "drawn from the fit"
    assert copied.bootstrap.summary == builtin.bootstrap.summary
    assert_array_equal(copied.distribution().cov, builtin.distribution().cov)
