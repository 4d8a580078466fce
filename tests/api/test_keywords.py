"""Each option is in a signature, and is either used or refused."""

import inspect

import numpy as np
import pytest
import typer

import derive
from derive import InputError
from derive.cli.main import app

X = np.random.default_rng(3).weibull(1.5, (4, 10))
CALLS = {
    "fit": lambda **options: derive.fit("normal", X[0], **options),
    "fit_many": lambda **options: derive.fit_many("normal", X, **options),
    "rank": lambda **options: derive.rank(["normal"], X[0], **options),
    "simulate": lambda **options: derive.simulate(
        "normal", {"mu": 0, "sigma": 1}, 10, samples=5, **options
    ),
}


@pytest.mark.parametrize("command", ["fit", "simulate"])
def test_each_flag_is_a_keyword(command):
    flags = {p.name for p in typer.main.get_command(app).commands[command].params}
    keywords = inspect.signature(getattr(derive, command)).parameters
    assert flags - {"file", "as_json", "by"} <= set(keywords)


@pytest.mark.parametrize("name", CALLS)
def test_no_signature_hides_its_options(name):
    parameters = inspect.signature(getattr(derive, name)).parameters.values()
    assert all(p.kind is not p.VAR_KEYWORD for p in parameters)
    with pytest.raises(InputError, match="Did you mean 'truncate'"):
        CALLS[name](trunkate="x=0:")


@pytest.mark.parametrize("name", CALLS)
def test_a_signatures_defaults_are_the_defaults(name):
    parameters = inspect.signature(getattr(derive, name)).parameters.values()
    defaults = {p.name: p.default for p in parameters if p.kind is p.KEYWORD_ONLY}
    defaults.pop("samples", None)
    assert CALLS[name](**defaults).to_dict() == CALLS[name]().to_dict()


@pytest.mark.parametrize(
    ("name", "keyword", "value"),
    [
        ("fit", "seed", 3),
        ("fit", "sheet", "first"),
        ("fit", "delimiter", ";"),
        ("fit", "header", 2),
        ("fit", "encoding", "cp1251"),
        ("fit", "cycles", 2),
        ("fit", "profile", "no"),
        ("fit", "skip_missing", "no"),
        ("fit_many", "quantile", 0.9),
        ("fit_many", "profile", True),
        ("fit_many", "level", 0.9),
        ("fit_many", "trace", True),
        ("fit_many", "cycles", 2),
        ("fit_many", "bootstrap", 10),
        ("fit_many", "covariance", "diagonal"),
        ("rank", "plot", "fit.png"),
        ("simulate", "profile", True),
        ("simulate", "quantile", [0.5]),
        ("simulate", "column", {"x": "time"}),
        ("simulate", "formula", "mu ~ 1"),
        ("simulate", "missed", 2),
        ("simulate", "count_missed", True),
        ("simulate", "executor", 2),
        ("simulate", "skip_missing", True),
        ("simulate", "covariance", "diagonal"),
    ],
)
def test_what_would_be_ignored_is_refused_by_its_keyword(name, keyword, value):
    with pytest.raises(InputError, match=f"^{keyword} ") as caught:
        CALLS[name](**{keyword: value})
    assert "--" not in str(caught.value)


def test_a_quantile_of_a_model_that_has_none_is_refused():
    with pytest.raises(InputError, match="quantile needs a Family of one variable"):
        derive.fit("bivariate-normal", X[:2].T, quantile=0.9)


def test_an_option_that_asks_for_nothing_is_let_through():
    batch = CALLS["fit_many"](profile=False, quantile=None, level=0.95)
    assert batch.to_dict() == CALLS["fit_many"]().to_dict()


def test_advice_is_in_keywords():
    with pytest.raises(InputError, match=r"Name one with column=\{'x': NAME\}"):
        derive.fit("normal", {"a": X[0], "b": X[1]})


def test_bare_functions_cannot_be_fitted(tmp_path):
    bare = derive.generate("example:gumbel.py", tmp_path / "bare.py", bare=True)
    with pytest.raises(InputError, match=r"only bare functions.*without bare=True"):
        derive.fit(bare.path, X[0])
