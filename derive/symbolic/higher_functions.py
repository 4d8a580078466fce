"""Logs of higher transcendental functions, with derivatives to second order in every argument.

Each derivative is a primitive of its own, which a helper works out without cancellation. The
values here are mpmath's, and share nothing with the helpers.
"""

from collections.abc import Callable, Mapping, Sequence

import mpmath as mp
import sympy as sp

from derive.symbolic.special import special

Orders = tuple[int, ...]  # how many times a function is differentiated in each argument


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
    with mp.extraprec(int(2 * min(abs(nu), 2 * z))):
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
