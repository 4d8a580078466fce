"""One quick use of each dependency. CI also runs this file at the oldest versions we declare."""

import json
import pickle

import numpy as np
import pandas as pd
import pytest

import derive

RNG = np.random.default_rng(5)
FRAME = pd.DataFrame({"body mass": RNG.normal(size=30), "arm": list("abc") * 10})
FRAME["x"] = 2 + 3 * FRAME["body mass"] + RNG.normal(size=30)


@pytest.mark.parametrize("command", [[], ["fit"], ["simulate"], ["generate"], ["audit"]])
def test_help(command, cli):
    assert "Example" in cli(*command, "--help").stdout


def test_a_missing_argument_is_explained(cli):
    assert "missing argument" in cli("fit", status=2).stderr.lower()


@pytest.mark.parametrize("suffix", ["csv", "xlsx", "parquet"])
def test_a_regression_from_a_file_is_least_squares(suffix, cli, tmp_path):
    save = {"csv": FRAME.to_csv, "xlsx": FRAME.to_excel, "parquet": FRAME.to_parquet}[suffix]
    save(tmp_path / f"rows.{suffix}", index=False)
    formula = "mu ~ `body mass` + C(arm, Sum)"
    done = cli("fit", "normal", f"rows.{suffix}", "--formula", formula, "--plot", "a.png", "--json")
    design = np.c_[FRAME["body mass"], pd.get_dummies(FRAME["arm"]).to_numpy(float)]
    slope = np.linalg.lstsq(design, FRAME["x"])[0][0]
    assert json.loads(done.stdout)["estimates"]["mu.body mass"] == pytest.approx(slope)
    assert (tmp_path / "a.png").read_bytes().startswith(b"\x89PNG")


def test_a_model_is_generated_fitted_and_stored():
    from scipy import stats

    result = pickle.loads(pickle.dumps(derive.fit("example:gumbel.py", FRAME[["x"]])))
    assert list(result.estimates.values()) == pytest.approx(stats.gumbel_r.fit(FRAME["x"]), 1e-5)
    assert result.profile("mu")["mu"][0] < result.estimates["mu"]


def test_the_builtin_modules_are_fresh(cli):
    assert "is up to date" in cli("generate", "weibull", "--check").stdout


def test_a_simulation():
    study = derive.simulate("exponential", {"scale": 2}, 25, samples=400)
    assert study.summary["scale"]["sd"] == pytest.approx(2 / 25**0.5, rel=0.15)


def test_an_audit(cli, tmp_path):
    cli("audit", "--init", "exponential")
    assert "proved" in cli("audit", "claims.toml", "--strict", "--html", "report.html").stdout
    assert "<math" in (tmp_path / "report.html").read_text(encoding="utf-8")
