import pytest
import typo_study
from claims import HEAD, SCORE, claim

import derive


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
