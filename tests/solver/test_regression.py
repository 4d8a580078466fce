"""Frequency tables and formulas."""

import json

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from places import EXAMPLES, ROOT
from scipy import stats
from textbook import textbook

import derive
from derive import InputError

INF = np.inf
SURVREG = json.loads((ROOT / "tests/data/survreg.json").read_text())
PEOPLE = ROOT / "tests/data/survreg.csv"
COLUMNS = {
    "right": {"x": "time"},
    "interval": {"lower": "after", "upper": "before"},
    "": {"lower": "floor", "upper": "spend"},
}


@pytest.mark.parametrize("name", SURVREG)
def test_regressions_agree_with_survreg(name):
    (family, _, kind), wanted = name.replace("tobit", "normal").partition(" "), SURVREG[name]
    by_shape = family in ("weibull", "loglogistic")
    options = {
        "column": COLUMNS[kind],
        "formula": f"{'log(scale)' if by_shape else 'mu'} ~ age + sex",
    }
    for information, key in (("observed", "se"), ("sandwich", "sandwich")):
        if key not in wanted:
            continue
        found = derive.fit(family, PEOPLE, information=information, **options)
        spread = found.estimates.pop("shape" if by_shape else "sigma")
        error = found.se.pop("shape" if by_shape else "sigma") / spread
        assert_allclose(
            [*found.estimates.values(), spread ** (-1 if by_shape else 1)],
            [*wanted["coefficients"], wanted["scale"]],
            1e-7,
        )
        assert_allclose([*found.se.values(), error], wanted[key], 1e-7)
        assert found.loglik == pytest.approx(wanted["loglik"], rel=1e-10)


def test_a_users_model_takes_a_formula_with_a_covariate_far_from_zero():
    rng = np.random.default_rng(1)
    year = rng.integers(0, 30, 300).astype(float)
    counts = rng.poisson(np.exp(0.5 + 0.05 * year))
    design, beta = np.c_[np.ones(300), year], np.array([0.5, 0.05])
    for _ in range(20):
        information = design.T * np.exp(design @ beta) @ design
        beta += np.linalg.solve(information, design.T @ (counts - np.exp(design @ beta)))
    for origin in (0, 1e8):
        found = derive.fit(
            textbook("poisson"),
            {"y": counts, "year": year + origin},
            formula="log(lam) ~ year",
            information="expected",
        )
        assert found.estimates["lam.year"] == pytest.approx(beta[1], rel=1e-7)
        assert found.se["lam.year"] == pytest.approx(
            np.linalg.inv(information)[1, 1] ** 0.5, rel=1e-7
        )


def test_least_squares_with_predictions_a_held_coefficient_and_a_test():
    frame = pd.read_csv(PEOPLE)[["age", "sex", "time"]]
    line, options = stats.linregress(frame.age, frame.time), {"column": {"x": "time"}}
    found = derive.fit("normal", frame, formula="mu ~ age", **options)
    sigma, deviations = found.estimates["sigma"], frame.age - frame.age.mean()
    (new,) = found.predict({"age": [70]})
    assert new["mu"]["estimate"] == pytest.approx(line.intercept + 70 * line.slope)
    assert new["mu"]["se"] == pytest.approx(
        sigma * (1 / 120 + (70 - frame.age.mean()) ** 2 / (deviations**2).sum()) ** 0.5
    )
    held = derive.fit("normal", frame, formula="mu ~ age", fix={"mu.Intercept": 2}, **options)
    assert held.estimates["mu.age"] == pytest.approx(
        frame.age @ (frame.time - 2) / (frame.age**2).sum()
    )
    test = found.compare(derive.fit("normal", frame, **options))
    assert (test["statistic"], test["df"]) == pytest.approx((-120 * np.log(1 - line.rvalue**2), 1))
    with pytest.raises(InputError, match="not nested"):
        found.compare(derive.fit("normal", frame, formula=["mu ~ sex", "sigma ~ sex"], **options))
    with pytest.raises(InputError, match="has not seen"):
        derive.fit("normal", frame, formula="mu ~ sex", **options).predict({"sex": ["x"]})


def test_every_sum_to_zero_effect_is_reported():
    formulas = ["shape ~ 0 + C(age):product", "scale ~ C(age, Sum) + C(product, Sum)"]
    effects = derive.fit("loglogistic", EXAMPLES / "crafford_8.csv", formula=formulas).effects
    assert len(effects) == 7
    assert effects["scale.product[III]"]["estimate"] == pytest.approx(
        0.23050493339 + 0.437978609122
    )
    frame = pd.read_csv(EXAMPLES / "crafford_8.csv").replace({"III": "A"})  # now the first level
    again = derive.fit("loglogistic", frame, formula=formulas)
    assert effects["scale.product[III]"]["se"] == pytest.approx(
        again.se["scale.C(product, Sum)[S.A]"]
    )


@pytest.mark.parametrize("name", ["weibull", "gamma"])
def test_summaries_have_delta_method_errors(name):
    found = derive.fit(name, EXAMPLES / "crafford_5.csv", quantile=[0.9])

    def summaries(shape, scale):
        law = {"weibull": stats.weibull_min, "gamma": stats.gamma}[name](shape, scale=scale)
        return np.array([law.mean(), law.std(), law.median(), law.ppf(0.9)])

    theta = np.array([*found.estimates.values()])
    slopes = np.array(
        [
            (summaries(*theta + h) - summaries(*theta - h)) / (2 * h.sum())
            for h in np.diag(theta * 1e-5)
        ]
    )
    assert_allclose([v["estimate"] for v in found.derived.values()], summaries(*theta), 1e-12)
    assert_allclose(
        [v["se"] ** 2 for v in found.derived.values()],
        (slopes.T @ found.covariance @ slopes).diagonal(),
        1e-7,
    )


def test_families_are_ranked_and_a_failure_is_named():
    ranking = derive.rank(
        ["normal", "loglogistic", "weibull", "bivariate-normal"], EXAMPLES / "crafford_5.csv"
    )
    assert [result.model for result in ranking.results] == ["weibull", "normal", "loglogistic"]
    assert list(ranking.failures) == ["bivariate-normal"]


@pytest.mark.parametrize("first", [0.0, 9.0])
def test_a_grouped_pareto_inside_its_first_class_or_at_its_corner(first):
    edges, counts = (
        np.array([first, 10.5, 15, 20, 40, INF]),
        np.array([5 if first else 50, 90, 40, 30, 9]),
    )
    counts[0] += 120 * bool(first)
    found = derive.fit("pareto", {"lower": edges[:-1], "upper": edges[1:], "count": counts})
    shape, scale = np.meshgrid(np.linspace(1, 4, 301), np.linspace(7, 10.4, 341))
    grid = (
        np.log(np.diff(stats.pareto.cdf(edges, shape[..., None], scale=scale[..., None]))) @ counts
    )
    assert grid.max() - 1e-9 <= found.loglik < grid.max() + 0.01


def test_a_large_sparse_table_with_one_count_in_a_remote_cell():
    rng = np.random.default_rng(2)
    edges = [np.array([-INF, *np.linspace(-4.2, 4.2, k - 1), INF]) for k in (40, 25)]
    counts = np.histogram2d(*rng.multivariate_normal([0, 0], [[1, 0.6], [0.6, 1]], 5000).T, edges)[
        0
    ]
    counts[31, 3] = 1
    i, j = np.nonzero(counts)
    table = {
        "x_lower": edges[0][i],
        "x_upper": edges[0][i + 1],
        "y_lower": edges[1][j],
        "y_upper": edges[1][j + 1],
    }
    found = derive.fit("bivariate-normal", {**table, "count": counts[i, j]})
    remote = next(
        c
        for c in found.fit["classes"]
        if (c["x_lower"], c["y_lower"]) == (edges[0][31], edges[1][3])
    )
    (mu_x, mu_y, sigma_x, sigma_y, rho), (nodes, weights) = (
        found.estimates.values(),
        np.polynomial.legendre.leggauss(30),
    )
    x, y = (a + (b - a) * (1 + nodes) / 2 for a, b in (edges[0][31:33], edges[1][3:5]))
    law = stats.multivariate_normal(
        [mu_x, mu_y], [[sigma_x**2, c := rho * sigma_x * sigma_y], [c, sigma_y**2]]
    )
    mass = (
        weights
        @ law.pdf(np.dstack(np.meshgrid(x, y)))
        @ weights
        * np.diff(edges[0])[31]
        * np.diff(edges[1])[3]
        / 4
    )
    assert mass < 1e-10
    assert remote["expected"] == pytest.approx(5001 * mass, rel=1e-11, abs=0)
    assert found.derived["y_on_x.slope"]["estimate"] == pytest.approx(rho * sigma_y / sigma_x)


@pytest.mark.parametrize(
    ("changes", "options", "message"),
    [
        ({"upper": [12, 20, 30, 40]}, {}, "0 to 12 and 10 to 20 of x overlap"),
        ({"upper": [10, 5, 30, 40]}, {}, "row 2: lower is reversed"),
        ({"count": [3, -1, 4, 2]}, {}, "row 2, column count: -1 is a negative"),
        ({}, {"formula": "mu ~ aeg"}, "unknown column 'aeg'. Did you mean 'age'"),
        ({}, {"formula": "mean ~ age"}, "unknown parameter"),
        (
            {},
            {"formula": "mu ~ age + I(2 * age)"},
            r"aliased columns in the formula: mu.I\(2 \* age\)",
        ),
        ({}, {"formula": "mu ~ age +"}, "cannot read the formula"),
        ({}, {"formula": "mu ~ log(age - 1)"}, "row 1: log.* is not finite"),
    ],
)
def test_a_faulty_table_or_formula_is_named(changes, options, message):
    table = {
        "lower": [0, 10, 20, 30],
        "upper": [10, 20, 30, 40],
        "count": [3, 5, 4, 2],
        "age": [1, 2, 1, 2],
    }
    with pytest.raises(InputError, match=message):
        derive.fit("normal", {**table, **changes}, **options)


def test_ones_own_constraints():
    counts = np.array([[30, 12, 0], [7, 25, 9], [4, 3, 20]])
    symmetric = derive.matthews_crowther(counts, lambda p: p - p.T)  # redundant on purpose
    assert_allclose(symmetric.expected, (counts + counts.T) / 2, 1e-10)
    assert (symmetric.df, symmetric.pearson) == pytest.approx((3, 25 / 19 + 16 / 4 + 36 / 12))
    peer = stats.chi2_contingency(counts[:2])
    odds = derive.matthews_crowther(counts[:2], lambda p: p[0, 0] * p[1, 1:] - p[1, 0] * p[0, 1:])
    alike = derive.matthews_crowther(counts[:2], lambda p: p[0] - p[1], by_row=True)
    for found in (odds, alike):
        assert_allclose(found.expected, peer.expected_freq, 1e-9)
        assert found.df == peer.dof
    assert alike.covariance[0, 0] == pytest.approx(37 / 83 * 46 / 83 / 83)
