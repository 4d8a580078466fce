"""Limits of truncation may be infinite, and the chain rule must not make NaN of them."""

from collections.abc import Sequence

import sympy as sp

from derive.symbolic import logspace as ls
from derive.symbolic.model import Expr

VAST = 1e50  # stands for infinity, as in the helper `finite`; its sixth power is still a float
# Their last argument may be infinite, where a limit of truncation is.
_TAILS = (ls.LogNormalCDF, ls.Softplus, ls.Logistic, ls.Log1mExpExp, ls.LogGammaP, ls.LogGammaQ)


def held_finite(e: Expr, symbols: Sequence[Expr], parameters: Sequence[Expr]) -> Expr:
    """`e` with a vast number wherever one of `symbols` is infinite.

    An infinite limit has no weight in a derivative, but the chain rule still multiplies it.
    """
    if e.is_infinite:
        return sp.sign(e) * sp.Float(VAST)
    if not e.has(*parameters):
        return ls.Finite(e) if e.has(*symbols) and not isinstance(e, ls.Finite) else e
    if e.is_Add or e.is_Mul:
        return e.func(*(held_finite(part, symbols, parameters) for part in e.args))
    return e


def allowing_infinite(stable: Expr, symbols: Sequence[Expr], parameters: Sequence[Expr]) -> Expr:
    """The same stable expression, safe where one of `symbols` puts a tail at infinity."""
    return stable.replace(
        lambda e: isinstance(e, _TAILS) and e.has(*symbols),
        lambda e: e.func(*e.args[:-1], held_finite(e.args[-1], symbols, parameters)),
    )
