"""Whole audits: claims files, the command, and the bundled papers."""

import json
import re

import pytest
from claims import claim
from places import ROOT

import derive
from derive import InputError
from derive.auditor.claims import papers

QUICK_PAPERS = ("bhattacharyya", "fields1960")


def test_one_unreadable_claim_does_not_stop_the_rest(write, cli):
    path = write(claim("(z", equals="loglik"), claim("z = z"))
    claims = json.loads(cli("audit", path, "--json").stdout)["claims"]
    assert [c["verdict"] for c in claims] == ["unreadable", "proved"]
    assert "never closed, at character 1" in claims[0]["reason"]


@pytest.mark.slow
def test_strict_fails_on_what_is_not_known(write, cli):
    cli("audit", write(claim("z = 2 z")), "--strict", status=1)
    cli("audit", write(claim("z = 2 z", verdict="refuted")), "--strict")
    cli("audit", write(claim("z = z", verdict="refuted")), "--strict", status=1)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('x = "x"', 'x = "y"', "unknown name 'y'"),
        ('x = "x"', "x = \"__import__('os').system('touch ran')\"", "may hold only"),
        ('x = "x"', "x = \"open('ran', 'w')\"", "may hold only"),
        ('x = "x"', 'x = "x.__class__"', "may hold only"),
        ('x = "x"', "x = ", "not valid TOML"),
        ('x = "x"', "'x + y' = 'x'", "not one symbol"),
        ("[symbols]", "[symbol]", "Did you mean 'symbols'"),
        ("gumbel.py", "nowhere.py", "cannot read"),
        ('model = "gumbel.py"', "", "unknown name 'mu'"),
        ("score(mu)", "score(x)", "unknown parameter 'x'"),
        ("score(mu)", "scores(mu)", "Did you mean 'score'"),
        ("latex", "formula", "unknown key 'formula'"),
        ('id = "0"', "", "has no id"),
    ],
)
def test_a_malformed_file_is_refused_by_name(write, old, new, message):
    path = write(claim("z", equals="score(mu)"))
    path.write_text(path.read_text().replace(old, new))
    with pytest.raises(InputError, match=re.escape(message)):
        derive.audit(path)


def test_a_starter_file_passes(cli):
    cli("audit", "--init", "weibull")
    assert (
        json.loads(cli("audit", "claims.toml", "--strict", "--json").stdout)["counts"]["proved"]
        == 3
    )
    assert "exists" in cli("audit", "--init", "normal", status=2).stderr


@pytest.mark.parametrize(
    "paper", [p if p in QUICK_PAPERS else pytest.param(p, marks=pytest.mark.slow) for p in papers()]
)
def test_the_errata_are_fresh(paper):
    report = derive.audit(paper)
    assert report.to_markdown() in (ROOT / "docs/errata.md").read_text(encoding="utf-8")
    assert all("illegible" in f.reason for f in report.claims if f.verdict == "unreadable")
    if paper == "dyer1970":
        wrong = {f.id: f for f in report.claims if f.id[0] == "v" and f.verdict != "proved"}
        assert list(wrong) == ["v15", "v25", "v35", "v55"]
        assert all(f.repair for f in wrong.values())
        (example,) = (
            f for f in report.claims if f.numbers and f.id.startswith("III.5") and f.loglik_gap
        )
        assert example.loglik_gap == pytest.approx(0.248, abs=1e-3)
