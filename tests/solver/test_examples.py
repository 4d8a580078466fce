"""Every worked example of the five papers, against its maximum found apart in high precision."""

import json

import numpy as np
import pytest
from numpy.testing import assert_allclose
from places import EXAMPLES, ROOT

import derive
from derive import InputError, NoEstimateError
from derive.solver.methods import dyer
from derive.solver.methods.rectangle import Rectangle

TRUE = json.loads((ROOT / "tests/data/examples.json").read_text())
DYER = ("xi", "eta", "sigma_x", "sigma_y", "rho")


def fitted(name, **more):
    case = TRUE[name]
    return derive.fit(case["model"], EXAMPLES / case["file"], **case["options"], **more)


def assert_estimates(result, name):
    found = {**{key: v["estimate"] for key, v in result.derived.items()}, **result.estimates}
    assert {key: found[key] for key in TRUE[name]["estimates"]} == pytest.approx(
        TRUE[name]["estimates"], rel=1e-9
    )


@pytest.mark.parametrize("name", TRUE)
def test_estimates_errors_and_fit(name):
    case, result = TRUE[name], fitted(name)
    assert_estimates(result, name)
    if "loglik" in case:
        assert result.loglik == pytest.approx(case["loglik"], rel=1e-10)
    for kind, wanted in case.get("se", {}).items():
        result = fitted(name, information=kind)
        found = {**{key: v["se"] for key, v in result.derived.items()}, **result.se}
        assert {key: found[key] for key in wanted} == pytest.approx(wanted, rel=1e-7)
    if "fit" in case:
        assert {key: result.fit[key] for key in case["fit"]} == pytest.approx(case["fit"], rel=1e-7)
    if "cells" in case:
        medians = [cell["fitted"]["median"] for cell in result.cells]
        assert_allclose(
            [[m[key] for m in medians] for key in ("estimate", "se")], case["cells"], 1e-7
        )
    assert json.loads(result.to_json())["converged"]
    assert all(key in result.summary() for key in result.estimates)


METHODS = [("dyer", m) for m in ["dyer", "dyer-iteration", "dyer-accelerated", "scoring"]]
METHODS += [(n, "dyer-strip") for n in TRUE if n.startswith("hall") or n == "dyer strip"]
METHODS += [
    ("hall I", "dyer-iteration"),
    ("hall III", "scoring"),
    ("bhattacharyya", "bhattacharyya"),
]
METHODS += [
    (f"fields {n}", m)
    for n in ("2.4", "C.second", "4.5 case 1", "4.5 case 2")
    for m in ("fields", "scoring")
]
METHODS += [(name, "matthews-crowther") for name in TRUE if name.startswith("crafford")]


@pytest.mark.parametrize(("name", "method"), METHODS)
def test_a_papers_own_procedure_reaches_the_maximum(name, method):
    result = fitted(name, method=method)
    assert_estimates(result, name)
    assert result.converged


def test_dyers_covariance_in_his_parameters(cli):
    found = json.loads(cli("fit", "bivariate-normal", "example:dyer.toml", "--json").stdout)
    assert tuple(found["standardised"]["estimates"]) == DYER
    assert_allclose(found["standardised"]["covariance"], TRUE["dyer"]["covariance"], 1e-8)


def test_dyers_table():
    result = fitted("dyer", method="dyer", cycles=4)
    assert_allclose(
        [[row[key] for key in DYER] for row in result.trace], TRUE["dyer"]["rows"], 1e-9
    )
    assert not result.converged
    assert "approximation" in result.warnings[0]


def test_dyers_second_form_rests_at_the_maximum_but_is_repelled_from_it():
    result = fitted("dyer")
    box = Rectangle(result._estimate.problem, result._estimate.options)
    state = np.array(list(result.standardised["estimates"].values()))
    assert_allclose(dyer.cycle(box, state, second_form=True), state, 1e-12)
    for method in ("dyer-iteration-b", "dyer-accelerated-b"):
        with pytest.raises(NoEstimateError, match="did not reach the maximum"):
            fitted("dyer", method=method)


def test_dyers_closed_form():
    result = fitted("dyer strip", method="dyer-approximation")
    assert result.estimates == pytest.approx(TRUE["dyer strip"]["approximation"], rel=1e-12)
    assert "APPROXIMATION" in result.summary()


@pytest.mark.parametrize(
    "truncate",
    [{}, {"x": (0, None), "y": (None, 1)}, {"x": (-1, 2)}, {"x": (-1, 2), "y": (-1, None)}],
)
def test_dyers_start_is_consistent_and_his_iteration_converges_with_sides_missing(truncate):
    x, y = (
        np.random.default_rng(0).multivariate_normal([0.5, 0], [[1, 0.6], [0.6, 1.44]], 400_000).T
    )
    keep = np.ones(len(x), dtype=bool)
    for values, (low, high) in (
        (v, truncate.get(n, (None, None))) for n, v in (("x", x), ("y", y))
    ):
        keep &= (values > (-99 if low is None else low)) & (values < (high or 99))
    data = {"x": x[keep], "y": y[keep]}
    start = derive.fit("bivariate-normal", data, truncate=truncate, method="dyer-start")
    assert_allclose(list(start.estimates.values()), [0.5, 0, 1, 1.2, 0.5], atol=0.04)
    assert derive.fit("bivariate-normal", data, truncate=truncate, method="dyer").converged


def test_bhattacharyyas_table():
    trace = fitted("bhattacharyya", method="bhattacharyya").trace
    assert trace[0]["xi''"] == pytest.approx(1.73081446564, rel=1e-10)
    # The true rows start from his rounded 1.73079, which is 2.4e-5 away.
    assert_allclose(
        [list(row.values())[1:5] for row in trace[1:11]], TRUE["bhattacharyya"]["rows"], atol=2.5e-5
    )


@pytest.mark.parametrize("name", [name for name in TRUE if name.startswith("fields")])
def test_fields_iterates_and_roots(name):
    rows = TRUE[name]["rows"]
    trace = fitted(name, method="fields", cycles=len(rows) - 1).trace
    assert_allclose([list(row.values())[1:] for row in trace], rows, 1e-10)
    if "roots" in TRUE[name]:
        assert_allclose(
            [root["mu"] for root in fitted(name).roots], TRUE[name]["roots"], 1e-10, 1e-12
        )


@pytest.mark.parametrize("name", ["fields C.first", "fields C.third"])
def test_fields_iteration_says_when_it_stops_at_another_root(name):
    result = fitted(name)
    assert result.flags["several_maxima"]
    assert any("would stop at another root" in warning for warning in result.warnings)
    with pytest.raises(NoEstimateError, match="did not reach the maximum"):
        fitted(name, method="fields")


def test_a_method_says_what_it_needs():
    with pytest.raises(InputError, match="needs a finite rectangle"):
        fitted("dyer", method="bhattacharyya")
    with pytest.raises(InputError, match="for the model common-mean"):
        fitted("dyer", method="fields")
