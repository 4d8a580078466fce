"""The higher functions' generated code, against mpmath."""

import itertools
import math
from functools import cache
from importlib import import_module

import mpmath as mp
import numpy as np
import pytest
import sympy as sp
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import derive
from derive.codegen.targets.numpy.helpers import helpers
from derive.symbolic import higher_functions
from derive.symbolic.special import ENTRIES

INF, NAN = math.inf, math.nan
EXTREMES = [NAN, -INF, -1e300, -800.0, -1.0, 0.0, 5e-324, 1e-300, 1.0, 2.5, 800.0, 1e300, INF]
HARD = {  # points in the regions where the obvious formulas fail
    "LogUpperGamma": [
        (-0.9, -60.0),
        (1e-7, -200.0),
        (-2.5, 14.0),
        (-300.5, 1.0),
        (2000.5, 7.6),
        (0.3, -2.0),
        (3.5, 40.0),
    ],
    "LogBesselK": [
        (1e-9, 1e-12),
        (-0.3, 1.5),
        (400.5, 0.01),
        (-7.2, 1e-60),
        (2.3, 1e12),
        (150.5, 5000.0),
        (10.5, 31.0),
    ],
    "LogBetaTail": [
        (1e-3, 1e-3, 5.0),
        (1e-3, 1e6, -15.0),
        (5e5, 0.5, 12.0),
        (2.5, 0.5, -900.0),
        (3.0, 0.01, 60.0),
        (300.0, 200.0, 0.3),
        (2.0, 30.0, 1.0),
    ],
    "LogZeta": [
        (1 + 1e-9, 0.5),
        (300.5, 1.5),
        (2.5, 1e12),
        (3.5, 1e-6),
        (25.5, 14.5),
    ],
}
SLOW = {
    "LogUpperGamma": [
        (-0.5, -690.0),
        (0.0, -690.0),
        (0.0, 0.5),
        (-1 + 1e-9, -3.0),
        (-1.0, -690.0),
        (-1.0, -1.0),
        (-3.0, -40.0),
        (-3.0, 2.0),
    ],
    "LogBesselK": [
        (0.0, 0.7),
        (1e-9, 1e-100),
        (1.0, 1e-20),
        (300.0, 2.0),
        (200.2, 150.0),
        (150.5, 290.0),
        (150.5, 530.0),
    ],
    "LogBetaTail": [(1e6, 1e-3, 30.0), (2000.0, 3000.0, -0.41), (0.5, 5e5, -9.0), (5e5, 0.5, 5.0)],
    "LogZeta": [(30.5, 1e12), (300.5, 40.5)],
}
LIMITS = {
    "LogUpperGamma": [
        ((-2.0, INF), -INF),
        ((2.0, INF), -INF),
        ((2.0, 800.0), -INF),
        ((4.0, -INF), math.log(6)),
        ((0.0, -INF), INF),
        ((-2.0, -1e5), 2e5 - math.log(2)),
    ],
    "LogBesselK": [
        ((1.0, -1.0), NAN),
        ((1.0, 0.0), INF),
        ((1.0, INF), -INF),
        ((1.0, 1e300), -1e300),
    ],
    "LogBetaTail": [
        ((2.0, 3.0, -INF), -INF),
        ((2e5, 3.0, INF), 0.0),
        ((0.0, 3.0, 1.0), NAN),
        ((2.0, -1.0, INF), NAN),
        ((1e6, 1e6, 0.0), -math.log(2)),
    ],
    "LogZeta": [((1.0, 1.0), NAN), ((0.5, 1.0), NAN), ((2.0, 0.0), NAN), ((2.0, INF), -INF)],
}


def powers(low, high):
    """Numbers spread over these powers of ten, and never whole."""
    return st.floats(low, high).map(lambda exponent: 1.0123 * 10.0**exponent)


def fractions(low, high):
    """Numbers that are not whole, where mpmath has to take a slow limit."""
    return st.integers(10 * low, 10 * high).map(lambda tenths: tenths / 10 + 0.0123)


RANDOM = {
    "LogUpperGamma": st.tuples(fractions(-8, 30), fractions(-30, 12)),
    "LogBesselK": st.tuples(fractions(-40, 40), powers(-10, 10)),
    "LogBetaTail": st.tuples(powers(-2, 2.5), powers(-2, 2), fractions(-20, 20)),
    "LogZeta": st.tuples(powers(-4, 1).map(lambda excess: 1 + excess), powers(-3, 6)),
}


def cases(table):
    return [(name, case) for name, listed in table.items() for case in listed]


@cache
def entries(name):
    """The function's entry, then those of its gradient and of its Hessian's upper triangle."""
    function = getattr(higher_functions, name)
    symbols = sp.symbols(f"v:{min(function.nargs)}", real=True)
    pairs = itertools.combinations_with_replacement(symbols, 2)
    call = function(*symbols)
    calls = [call, *(call.diff(v) for v in symbols), *(call.diff(u).diff(v) for u, v in pairs)]
    return [ENTRIES[one.func] for one in calls]


def computed(name, at):
    results = {}
    for code in {entry.code for entry in entries(name)}:
        module = import_module(f"derive.templates.numpy.runtime.{helpers()[code].file}")
        results[code] = getattr(module, code)(*at)
    return [results[e.code] if e.item is None else results[e.code][e.item] for e in entries(name)]


def check(name, at, floor=0.0):
    """`floor` is the error allowed in a derivative that happens to vanish."""
    with mp.workdps(16):
        value, *slopes = (float(entry.value(*map(mp.mpf, at))) for entry in entries(name))
    got = computed(name, at)
    assert_allclose(got[0], value, rtol=1e-13, atol=1e-13, equal_nan=False)
    assert_allclose(got[1:], slopes, rtol=1e-9, atol=floor, equal_nan=False)


@pytest.mark.parametrize(("name", "at"), cases(HARD), ids=str)
def test_hard_regions(name, at):
    check(name, at, floor=1e-30)


@pytest.mark.slow
@pytest.mark.parametrize(("name", "at"), cases(SLOW), ids=str)
def test_regions_where_mpmath_is_slow(name, at):
    check(name, at, floor=1e-20)


@pytest.mark.parametrize("name", RANDOM)
@settings(max_examples=15)
@given(data=st.data())
def test_random_points(name, data):
    check(name, data.draw(RANDOM[name]), floor=1e-13)


@pytest.mark.parametrize(("name", "case"), cases(LIMITS), ids=str)
def test_limits_and_points_outside_the_domain(name, case):
    at, wanted = case
    got = computed(name, at)
    assert_allclose(got[0], wanted, rtol=1e-13)
    if math.isnan(wanted):
        assert np.isnan(got).all()
    if wanted == 0:
        assert not np.any(got)


@pytest.mark.parametrize("name", HARD)
def test_extremes_broadcast_and_never_raise(name):
    grid = np.ix_(*[EXTREMES] * len(HARD[name][0]))
    results = np.array(computed(name, grid))
    assert np.isnan(results[:, np.isnan(sum(np.abs(np.sign(axis)) for axis in grid))]).all()
    for index in list(np.ndindex(results.shape[1:]))[:: 7 if len(grid) == 2 else 71]:
        alone = computed(name, [EXTREMES[k] for k in index])
        assert all(isinstance(result, float) for result in alone)
        assert_allclose(alone[0], results[(0, *index)], rtol=1e-12)
    assert all(result.shape == (0,) for result in computed(name, [np.empty(0)] * len(grid)))


@pytest.mark.parametrize("name", HARD)
def test_a_model_has_its_score_and_hessian(name):
    at = HARD[name][0]
    x, parameters = sp.Symbol("x", real=True), sp.symbols(f"p:{len(at)}", real=True)
    loglik = getattr(higher_functions, name)(*parameters[:-1], parameters[-1] * x)
    module = derive.generate(derive.Model("higher", parameters, [x], loglik)).load()
    xs = np.linspace(0.5, 1.5, 300)
    value, score, hessian = module.evaluate(at, module.prepare({"x": xs}))
    rows = computed(name, (*at[:-1], at[-1] * xs))
    scales = [*[1.0] * (len(at) - 1), xs]
    scales = [1.0, *scales, *map(math.prod, itertools.combinations_with_replacement(scales, 2))]
    wanted = [np.sum(row * scale) for row, scale in zip(rows, scales)]
    assert_allclose([value, *score, *hessian[np.triu_indices(len(at))]], wanted, rtol=1e-11)


def test_a_known_order_of_bessel_k_needs_no_derivative_in_it():
    x, rate = sp.symbols("x rate", positive=True)
    model = derive.Model("known", [rate], [x], higher_functions.LogBesselK(1, rate * x))
    module = derive.generate(model).load()
    assert hasattr(module, "bessel_k_argument_slopes")
    assert not hasattr(module, "bessel_k_order_slopes")
