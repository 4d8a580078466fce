"""Bare functions: each row's log-likelihood, score and Hessian."""

import inspect
import shutil
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
import sympy as sp
from numpy.testing import assert_allclose
from places import EXAMPLES, ROOT
from scipy import stats
from textbook import textbook

import derive
from derive import InputError, Model
from derive.codegen.verification.verify import verify

x, mu = sp.symbols("x mu", real=True)
XS = np.array([-1.5, 0.0, 0.7, 4.0])
STEP = 1e-4


def bare(model):
    return derive.generate(model, bare=True).load()


def differences(function, theta):
    """Central differences of `function(*theta)`, along a new last axis."""
    steps = STEP * np.eye(len(theta))
    slopes = [(function(*(theta + h)) - function(*(theta - h))) / (2 * STEP) for h in steps]
    return np.stack(slopes, axis=-1)


def assert_matches(module, prefix, truth, theta, *given):
    loglik, score, hessian = (
        getattr(module, prefix + name)(*theta, *given) for name in ("loglik", "score", "hessian")
    )
    assert_allclose(loglik, truth(*theta), 1e-10)
    assert_allclose(score, differences(truth, theta), 1e-6, 1e-7)
    assert_allclose(hessian, differences(lambda *t: differences(truth, t), theta), 1e-5, 1e-5)


@pytest.fixture(scope="module")
def gumbel():
    return derive.generate(EXAMPLES / "gumbel.py", bare=True)


@pytest.mark.parametrize("values", [0.7, 2, XS, XS.tolist(), XS.reshape(2, 2)], ids=str)
def test_gumbel_matches_scipy_on_numbers_and_arrays(gumbel, values):
    module = gumbel.load()
    assert_matches(module, "", lambda m, b: stats.gumbel_r.logpdf(values, m, b), [0.3, 1.7], values)
    assert module.hessian(mu=0.3, beta=1.7, x=values).shape == (*np.shape(values), 2, 2)
    assert module.score([[0.3], [0.4], [0.5]], 1.7, XS).shape == (3, 4, 2)


def test_gumbel_is_short_and_can_be_pasted(gumbel):
    assert len(gumbel.source.splitlines()) < 70
    script = "import sys; sys.modules.update(scipy=None, sympy=None, derive=None)\n"
    script += gumbel.source + "print(loglik(0, 1, 0))"
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "-1.0\n"
    assert gumbel.load().BARE is True
    assert not hasattr(gumbel.load(), "FORMAT")


def test_a_constant_result_still_has_a_value_for_each_row():
    module = bare(Model("m", [mu], [x], -((x - mu) ** 2) / 2))
    assert_allclose(module.hessian(1.0, XS), np.full((4, 1, 1), -1.0), strict=True)


def test_cases_are_one_function_that_holds_in_the_tail():
    y = np.array([0.0, 1.2, 0.0, 3.0])

    def tobit(b0, b1, s):
        eta = b0 + b1 * XS
        return np.where(y > 0, stats.norm.logpdf(y, eta, s), stats.norm.logcdf(0, eta, s))

    module = bare(textbook("tobit"))
    assert_matches(module, "", tobit, [0.2, 0.6, 1.3], XS, y)
    assert module.loglik(40, 0, 1, 0, 0) == pytest.approx(stats.norm.logcdf(-40), rel=1e-13)


def test_a_guarded_division_of_floats_does_not_raise():
    module = bare(Model("m", [mu], [x], sp.Piecewise((mu**2 / x, sp.Ne(x, 0)), (mu, True))))
    assert module.loglik(3.0, 0.0) == 3
    assert_allclose(module.score(3.0, [0.0, 2.0]), [[1], [3]])


def test_constants_come_last_and_an_integral_is_done_numerically():
    t, low = sp.symbols("t low", real=True)
    kernel = sp.exp(-((x - mu) ** 2) / 2)
    loglik = sp.log(kernel / sp.Integral(kernel.subs(x, t), (t, low, sp.oo)))
    module = bare(Model("m", [mu], [x], loglik, constants=[low]))
    assert list(inspect.signature(module.score).parameters) == ["mu", "x", "low"]
    assert_matches(
        module, "", lambda m: stats.truncnorm.logpdf(XS, -2 - m, np.inf, m), [0.4], XS, -2
    )


def test_a_family_has_functions_for_each_kind_of_row():
    module, theta = bare("weibull"), [1.7, 3.0]
    a, b = np.array([0.5, 2.0]), np.array([1.0, 2.001])

    def law(shape, scale):
        return stats.weibull_min(shape, scale=scale)

    assert_matches(module, "", lambda *t: law(*t).logpdf(a), theta, a)
    assert_matches(module, "left_", lambda *t: law(*t).logcdf(a), theta, a)
    assert_matches(module, "right_", lambda *t: law(*t).logsf(a), theta, a)
    assert_matches(
        module, "outside_", lambda *t: np.log(law(*t).cdf(a) + law(*t).sf(b)), theta, a, b
    )
    assert_allclose(
        module.interval_loglik(*theta, lower=a, upper=b),
        np.log(law(*theta).cdf(b) - law(*theta).cdf(a)),
        1e-11,
    )


@pytest.mark.parametrize(
    ("name", "argument"),
    [
        ("shift", "shift"),
        ("value", "value"),
        ("σ", "sigma"),
        ("lambda", "lambda_1"),
        ("np", "np_1"),
        ("given", "given_1"),
        ("per_row", "per_row_1"),
    ],
)
def test_an_argument_keeps_its_name_where_python_allows(name, argument):
    s = sp.Symbol(name, positive=True)
    module = bare(Model("m", [s], [x], -x / s - sp.log(s)))
    assert module.loglik(**{argument: 2.0}, x=1.0) == pytest.approx(stats.expon.logpdf(1, 0, 2))


@pytest.mark.parametrize(
    "name",
    [
        "skew-normal",
        "zero-inflated",
        "truncated-normal",
        "huber",
        "com-poisson",
        "logit",
        "frechet",
    ],
)
def test_bare_functions_verify(name):
    verification = derive.generate(textbook(name), bare=True, verify=True).verification
    assert verification.passed, verification
    assert len(verification.checks) >= 10


def test_verification_catches_wrong_bare_functions(gumbel):
    model = derive.catalogue.load_model(EXAMPLES / "gumbel.py")
    wrong = replace(gumbel, source=gumbel.source.replace("d2_mu_mu = ", "d2_mu_mu = 1e-5 + "))
    assert not verify(model, derive.generate(model).load(), wrong.load()).passed


def test_the_command_writes_checks_and_verifies(cli, tmp_path):
    shutil.copy(EXAMPLES / "gumbel.py", tmp_path)
    assert "--bare" in cli("generate", "gumbel.py", "--bare", "--check", status=1).stderr
    assert "verified" in cli("generate", "gumbel.py", "--bare", "--verify").stdout
    cli("generate", "gumbel.py", "--bare", "--check", "-o", "gumbel_bare.py")


def test_a_builtins_place_is_never_given_to_bare_functions(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert derive.generate("normal", bare=True, check=True).path.name == "normal_bare.py"
    for path in (ROOT / "generated/normal.py", ROOT / "tests/../generated/_runtime.py"):
        with pytest.raises(InputError, match="among the built-in modules"):
            derive.generate("normal", path, bare=True)
    with pytest.raises(InputError, match="need a model"):
        derive.generate(bare=True)
