"""Limits that can be differentiated: those of integrals made fixed, and infinite ones finite."""

from collections.abc import Sequence
from typing import NamedTuple

import sympy as sp

from derive.codegen.analysis.align import align
from derive.codegen.analysis.ranges import Ranges
from derive.symbolic import logspace as ls
from derive.symbolic.model import Expr, Range
from derive.symbolic.reference import kinks

VAST = 1e50  # stands for infinity, as in the helper `finite`; its sixth power is still a float
# Their last argument may be infinite, where a limit of truncation is.
_TAILS = (ls.LogNormalCDF, ls.Softplus, ls.Logistic, ls.Log1mExpExp, ls.LogGammaP, ls.LogGammaQ)


class Piece(NamedTuple):
    """An integral or a sum, or a smooth part of one."""

    integrand: Expr
    variable: Expr
    lower: Expr
    upper: Expr
    ends: Range | None = None  # of a part that may be empty, in the original variable


class Limits:
    def __init__(self, parameters: Sequence[Expr], ranges: Ranges) -> None:
        self.parameters, self.ranges = parameters, ranges

    def pieces(self, e: Expr) -> list[Piece]:
        """An Integral as smooth pieces whose limits are free of the parameters; a Sum as it is."""
        ((t, lower, upper),) = e.limits
        if isinstance(e, sp.Sum):
            return [Piece(e.function, t, lower, upper)]
        moving = [root for root in kinks(e.function, t) if root.has(*self.parameters)]
        if len(moving) != 1 or e.function.has(sp.Max, sp.Min):
            return [self.fixed(Piece(e.function, t, lower, upper))]
        cut = sp.Min(sp.Max(moving[0], lower), upper)
        parts = (lower, cut), (cut, upper)
        return [self.fixed(Piece(e.function, t, a, b, ends=(a, b))) for a, b in parts]

    def fixed(self, piece: Piece) -> Piece:
        """The same integral, with any parameter in its limits moved into the integrand."""
        f, t, lower, upper, ends = piece
        if not (lower.has(*self.parameters) or upper.has(*self.parameters)):
            return piece
        s = sp.Dummy("s", real=True)
        position, last, first = align(upper, lower, s)
        if sp.Tuple(first, last).has(*self.parameters) or self.ranges.sign(position.diff(s)) <= 0:
            if lower.is_infinite:
                position, first, last = upper + s, -sp.oo, sp.S.Zero
            elif upper.is_infinite:
                position, first, last = lower + s, sp.S.Zero, sp.oo
            else:
                position, first, last = lower + (upper - lower) * s, sp.S.Zero, sp.S.One
        self.ranges.declare(s, first, last)
        self.ranges.declare(position, lower, upper)
        return Piece(f.subs(t, position) * position.diff(s), s, first, last, ends)

    def held_finite(self, e: Expr, symbols: Sequence[Expr]) -> Expr:
        """`e` with a vast number wherever one of `symbols` is infinite.

        An infinite limit has no weight in a derivative, but the chain rule still multiplies it.
        """
        if e.is_infinite:
            return sp.sign(e) * sp.Float(VAST)
        if not e.has(*self.parameters):
            return ls.Finite(e) if e.has(*symbols) and not isinstance(e, ls.Finite) else e
        if e.is_Add or e.is_Mul:
            return e.func(*(self.held_finite(part, symbols) for part in e.args))
        return e

    def allowing_infinite(self, stable: Expr, symbols: Sequence[Expr]) -> Expr:
        """The same stable expression, safe where one of `symbols` puts a tail at infinity."""
        return stable.replace(
            lambda e: isinstance(e, _TAILS) and e.has(*symbols),
            lambda e: e.func(*e.args[:-1], self.held_finite(e.args[-1], symbols)),
        )
