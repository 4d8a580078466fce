"""Logs of higher transcendental functions, with derivatives to second order in every argument.

Each derivative is a primitive of its own, which a helper works out without cancellation. The
values here are mpmath's, and share nothing with the helpers.
"""

from collections.abc import Callable, Mapping, Sequence
from contextlib import AbstractContextManager

import mpmath as mp
import sympy as sp

from derive.symbolic.special import ENTRIES, Entry, special

Orders = tuple[int, ...]  # how many times a function is differentiated in each argument
_MOST_CANCELLATION = 200  # mp.betainc loses some b x or a (1 - x) digits, and gives up near 1000
_MOST_BITS = 3000  # with more, one value takes many seconds
_MOST_TERMS = 10**6  # a beta tail's series needs some hundred times 1 / (1 - x)


def _twice_differentiable(
    name: str, code: str, value: Callable[..., mp.mpf], slopes: Mapping[str, Sequence[Orders]]
) -> sp.FunctionClass:
    """Define a function of two or three arguments, and its first and second derivatives.

    `code` is the helper for its value. `slopes` lists the derivatives that other helpers return.
    """
    count = value.__code__.co_argcount
    defined: dict[Orders, sp.FunctionClass] = {}

    def define(orders: Orders, helper: str, item: int | None) -> sp.FunctionClass:
        def rules(*at: sp.Expr) -> list[sp.Expr | None]:
            raised = (tuple(n + (j == k) for j, n in enumerate(orders)) for k in range(count))
            return [defined[higher](*at) if higher in defined else None for higher in raised]

        def slope(*at: mp.mpf) -> mp.mpf:
            # mpmath's step is absolute: a small argument must dwarf it, and a large one drowns it.
            sizes = [mp.mag(argument) for argument in at if mp.isnormal(argument)]
            with mp.extraprec(max((max(-size, 2 * size) for size in sizes), default=0)):
                return mp.diff(value, at, orders)

        if not any(orders):
            return special(name, helper, value, rules)
        # `special` counts the named arguments.
        named = (lambda p, q: slope(p, q)) if count == 2 else (lambda p, q, r: slope(p, q, r))
        return special(name + "".join(map(str, orders)), helper, named, rules, item=item)

    for helper, results in slopes.items():
        defined.update({orders: define(orders, helper, k) for k, orders in enumerate(results)})
    return define((0,) * count, code, None)


def _with_more_bits(bits: mp.mpf) -> AbstractContextManager[None]:
    if bits > _MOST_BITS:
        raise ArithmeticError("mpmath needs too many digits here")
    return mp.extraprec(int(bits))


def _log_upper_gamma(a: mp.mpf, v: mp.mpf) -> mp.mpf:
    if v == mp.inf or (v == -mp.inf and a <= 0):
        return -v
    return mp.log(mp.re(mp.gammainc(a, mp.exp(v))))


# LogUpperGamma(a, v) is log Gamma(a, exp(v)), not regularised, for any real a.
LogUpperGamma = _twice_differentiable(
    "LogUpperGamma",
    "log_upper_gamma",
    _log_upper_gamma,
    {"upper_gamma_slopes": [(1, 0), (0, 1), (2, 0), (1, 1), (0, 2)]},
)


def _log_bessel_k(nu: mp.mpf, z: mp.mpf) -> mp.mpf:
    if mp.isnan(nu):
        return nu
    if z == 0 or z == mp.inf:
        return -mp.log(z)
    if not (z > 0 and mp.isfinite(nu)):
        return mp.nan
    # Where z is comparable with a large order, mpmath silently loses about a bit for each unit.
    with _with_more_bits(2 * min(abs(nu), 2 * z)):
        return mp.log(mp.re(mp.besselk(nu, z)))


# LogBesselK(nu, z) is log K(nu, z), for any real nu and z > 0.
LogBesselK = _twice_differentiable(
    "LogBesselK",
    "log_bessel_k",
    _log_bessel_k,
    {
        "bessel_k_argument_slopes": [(0, 1), (0, 2)],
        "bessel_k_order_slopes": [(1, 0), (2, 0), (1, 1)],
    },
)


def _beta_tail(a: mp.mpf, b: mp.mpf, x: mp.mpf) -> mp.mpf:
    if max(b * x, a * (1 - x)) < _MOST_CANCELLATION:
        return mp.re(mp.betainc(a, b, 0, x, regularized=True))
    # The terms of DLMF 8.17.8 are positive. mp.hyp2f1 would transform them into ones that cancel.
    series = mp.mp.hypsum(2, 1, ("R",) * 3, [a + b, mp.mpf(1), a + 1], x, maxterms=_MOST_TERMS)
    return x**a * (1 - x) ** b * series / (a * mp.beta(a, b))


def _log_beta_tail(a: mp.mpf, b: mp.mpf, w: mp.mpf) -> mp.mpf:
    if not (a > 0 and b > 0) or mp.isnan(w):
        return mp.nan
    if mp.isinf(w):
        return min(w, mp.mpf(0))
    past_the_mode = w > mp.log(a / b)  # where the other tail is the one that keeps its digits
    if past_the_mode:
        a, b, w = b, a, -w
    with mp.extraprec(2 * int(max(w, 0)) + 20):  # for the digits of 1 - x
        tail = _beta_tail(a, b, 1 / (1 + mp.exp(-w)))
        return mp.log1p(-tail) if past_the_mode else mp.log(tail)


# LogBetaTail(a, b, w) is the log of the regularised incomplete beta function at the log odds w.
# The upper tail is LogBetaTail(b, a, -w).
LogBetaTail = _twice_differentiable(
    "LogBetaTail",
    "log_beta_tail",
    _log_beta_tail,
    {
        "beta_tail_slopes": [
            *((1, 0, 0), (0, 1, 0), (0, 0, 1)),
            *((2, 0, 0), (1, 1, 0), (1, 0, 1), (0, 2, 0), (0, 1, 1), (0, 0, 2)),
        ]
    },
)


def _log_zeta(s: mp.mpf, a: mp.mpf) -> mp.mpf:
    if not (1 < s < mp.inf and a > 0):
        return mp.nan
    if a == mp.inf:
        return -a
    # mpmath sums to an absolute tolerance, and the function is as small as a^-s.
    with _with_more_bits(s * mp.log(max(a, 1), 2)):
        return mp.log(mp.zeta(s, a))


# LogZeta(s, a) is the log of Hurwitz's zeta function, for s > 1 and a > 0.
LogZeta = _twice_differentiable(
    "LogZeta", "log_zeta", _log_zeta, {"zeta_slopes": [(1, 0), (0, 1), (2, 0), (1, 1), (0, 2)]}
)


def _beta_density(a: sp.Expr, b: sp.Expr, odds: sp.Expr) -> sp.Expr:
    return odds ** (a - 1) * (1 + odds) ** (-a - b) * sp.gamma(a + b) / (sp.gamma(a) * sp.gamma(b))


# BetaP(a, b, odds) is the regularised incomplete beta function, at x = odds / (1 + odds).
BetaP = special(
    "BetaP",
    None,
    lambda a, b, odds: mp.exp(_log_beta_tail(a, b, mp.log(odds))),
    lambda a, b, odds: [None, None, _beta_density(a, b, odds)],
)


def _beta_between(a: mp.mpf, b: mp.mpf, lower: mp.mpf, upper: mp.mpf) -> mp.mpf:
    if not (0 <= lower <= 1 and 0 <= upper <= 1):
        return mp.nan
    ends = [mp.log(x) - mp.log(1 - x) for x in (lower, upper)]
    if lower * (a + b) > a:  # the upper tails are the smaller
        a, b, ends = b, a, [-ends[1], -ends[0]]
    with mp.extradps(mp.mp.dps if min(ends) > -mp.inf else 0):
        below, above = (mp.exp(_log_beta_tail(a, b, w)) for w in ends)
        return above - below


def _exponential_integral(n: mp.mpf, x: mp.mpf) -> mp.mpf:
    return x ** (n - 1) * mp.re(mp.gammainc(1 - n, x)) if x > 0 else mp.nan


# SymPy's own names. Each is taken on the real domain of the integral or series that defines it.
ENTRIES.update(
    {
        sp.besselk: Entry(None, lambda nu, z: mp.exp(_log_bessel_k(nu, z))),
        sp.zeta: Entry(None, lambda s, a=1: mp.exp(_log_zeta(s, mp.mpf(a)))),
        sp.betainc: Entry(None, lambda a, b, *ends: mp.beta(a, b) * _beta_between(a, b, *ends)),
        sp.betainc_regularized: Entry(None, _beta_between),
        sp.expint: Entry(None, _exponential_integral),  # SymPy writes some uppergammas as these
        sp.Ei: Entry(None, lambda x: mp.ei(x)),
    }
)
