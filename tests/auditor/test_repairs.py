"""Repairs, worked examples and reports."""

import json
import os
import shutil
import subprocess
import sys
from html.parser import HTMLParser

import pytest
import typo_study
from claims import HEAD, claim
from places import ROOT

import derive
from derive.auditor.claims import papers

SCORE = r"\frac{z - 1 - z e^{-z}}{\beta}"
BROWSER = shutil.which("chromium") or shutil.which("google-chrome")


@pytest.mark.parametrize(
    ("wrong", "kinds"),
    [
        (r"\frac{z - 1 + z e^{-z}}{\beta}", ["sign"]),
        (r"\frac{z - 1 - z e^{-z}}{\beta^2}", ["exponent"]),
        (r"\frac{z - 3 - z e^{-z}}{\beta}", ["coefficient"]),
        (r"\frac{z - 1 - z e^{-z}}{\mu}", ["symbol"]),
        (r"\frac{z - 1 - e^{-z}}{\beta}", ["missing factor"]),
        (r"\frac{z - 1 - \mu z e^{-z}}{\beta}", ["extra factor"]),
        (r"\frac{z - z e^{-z}}{\beta}", ["missing term"]),
        (r"\frac{z - 1 - z e^{-z} + x}{\beta}", ["extra term"]),
        (r"\frac{z + 1 + z e^{-z}}{\beta}", ["sign", "sign"]),
    ],
)
def test_a_repair_names_its_edit_and_can_be_pasted_back(write, wrong, kinds):
    found = derive.audit(write(claim(wrong, equals="score(beta)")))["0"]
    assert (found.verdict, found.edits) == ("refuted", kinds)
    assert derive.audit(write(claim(found.repair, equals="score(beta)")))["0"].verdict == "proved"


def test_a_matrix_with_a_wrong_factor_in_front(write):
    latex = r"\frac{1}{\beta^2} \begin{pmatrix} 1 - e^{-z} \\ z - 1 - z e^{-z} \end{pmatrix}"
    found = derive.audit(write(claim(latex, equals="score")))["0"]
    assert found.repair == latex.replace("^2", "")


def test_a_large_change_is_no_repair(write):
    found = derive.audit(write(claim(r"\sqrt{\beta} + 7", equals="score(beta)")))["0"]
    assert found.repair is None
    assert derive.audit(write(claim(found.derived, equals="score(beta)")))["0"].verdict == "proved"


def test_a_wrong_definition_is_reported_once(write):
    claims = claim(SCORE, equals="score(beta)"), claim(r"(1 - e^{-z}) / \beta", equals="score(mu)")
    (mend,) = derive.audit(write(*claims, head=HEAD.replace("x - ", "x + "))).definitions
    assert (mend.name, mend.repair, mend.mends) == ("z", r"\frac{x - \mu}{\beta}", ["0", "1"])


@pytest.mark.parametrize("seed", range(8))
def test_a_planted_typo_is_found(seed):
    assert typo_study.outcome(seed)[1] in (
        "refuted, and repaired by one edit",
        "same value, not refuted",
    )


def test_a_starter_file_passes(cli):
    cli("audit", "--init", "weibull")
    assert (
        json.loads(cli("audit", "claims.toml", "--strict", "--json").stdout)["counts"]["proved"]
        == 3
    )
    assert "exists" in cli("audit", "--init", "normal", status=2).stderr


@pytest.mark.parametrize("paper", papers())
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


class Tags(HTMLParser):
    def __init__(self, page):
        super().__init__()
        self.names, self.attributes = set(), set()
        self.feed(page)

    def handle_starttag(self, tag, attributes):
        self.names.add(tag)
        self.attributes.update(name for name, _ in attributes)


@pytest.fixture
def page(write):
    text = "</title><script>alert(1)</script><img src=x>"
    claims = (
        claim(SCORE.replace("- 1", "+ 1"), equals="score(beta)", reading=text),
        claim(text, equals="loglik"),
    )
    path = write(*claims, head=f'title = "{text}"' + HEAD)
    derive.audit(path, html=path.with_suffix(".html"))
    return path.with_suffix(".html")


def test_the_page_is_whole_and_its_text_is_escaped(page):
    tags = Tags(page.read_text(encoding="utf-8"))
    assert {"math", "mfrac"} <= tags.names
    assert not {"script", "img", "link"} & tags.names
    assert "src" not in tags.attributes


@pytest.mark.skipif(not BROWSER, reason="needs Chromium")
def test_the_page_loads_in_chromium(page):
    flags = "headless disable-gpu disable-quic no-first-run disable-background-networking"
    flags += " disable-component-update disable-sync dump-dom"
    flags += " no-sandbox" * (sys.platform == "linux" and os.geteuid() == 0)
    command = [
        BROWSER,
        *(f"--{flag}" for flag in flags.split()),
        f"--user-data-dir={page.parent / 'profile'}",
    ]
    loaded = subprocess.run(
        [*command, page.as_uri()], capture_output=True, text=True, timeout=90
    ).stdout
    assert "mfrac" in Tags(loaded).names
    assert "script" not in Tags(loaded).names
    assert "&lt;script&gt;" in loaded
