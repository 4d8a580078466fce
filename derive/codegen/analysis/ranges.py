"""The range of an expression, by interval arithmetic. Unlike SymPy's, it uses declared bounds."""

import math
from collections.abc import Callable, Mapping
from functools import reduce

import sympy as sp

from derive.codegen.markers import Difference
from derive.symbolic import logspace as ls
from derive.symbolic.model import Expr, Range, assumed_range
from derive.symbolic.special import NormalCDF, NormalRectangle

LARGEST_EXPONENT = 700  # math.exp raises a little beyond it
Span = tuple[float, float]
ANY, POSITIVE, UNIT = (-math.inf, math.inf), (0.0, math.inf), (0.0, 1.0)
PROBABILITIES = (NormalCDF, NormalRectangle, ls.Logistic, ls.CauchyCDF, ls.GammaP, ls.GammaQ)
_FIXED: dict[sp.FunctionClass, Span] = {
    **dict.fromkeys(PROBABILITIES, UNIT),
    **dict.fromkeys((sp.Abs, ls.Softplus), POSITIVE),
    **dict.fromkeys((sp.sin, sp.cos, sp.sign), (-1.0, 1.0)),
    sp.cosh: (1.0, math.inf),
}
_RISING: dict[sp.FunctionClass, Callable[[float], float]] = {
    sp.exp: lambda v: math.exp(v) if v < LARGEST_EXPONENT else math.inf,
    sp.log: lambda v: math.log(v) if v > 0 else -math.inf,
    sp.erf: math.erf,
    sp.tanh: math.tanh,
    sp.atan: math.atan,
    sp.sinh: lambda v: v and math.copysign(math.inf, v),
}


def _times(a: Span, b: Span) -> Span:
    corners = [x * y if x and y else 0.0 for x in a for y in b]
    return min(corners), max(corners)


class Ranges:
    def __init__(self, bounds: Mapping[Expr, Range]) -> None:
        self._known: dict[Expr, Span] = {}
        for symbol, pair in bounds.items():
            self.declare(symbol, *pair)

    def declare(self, symbol: Expr, lower: Expr, upper: Expr) -> None:
        self._known[symbol] = self(lower)[0], self(upper)[1]

    def sign(self, e: Expr) -> int:
        """1 if it is never negative, -1 if never positive, 0 if that is not known."""
        lower, upper = self(e)
        return 1 if lower >= 0 else -1 if upper <= 0 else 0

    def __call__(self, e: Expr) -> Span:
        if e not in self._known:
            self._known[e] = self._span(e)
        return self._known[e]

    def _span(self, e: Expr) -> Span:
        if e.is_Symbol:
            lower, upper = assumed_range(e)
            return float(lower), float(upper)
        if e.is_Atom:
            return ANY if e is sp.nan else (float(e), float(e))
        if e.func in _FIXED:
            return _FIXED[e.func]
        if isinstance(e, sp.Piecewise | sp.Max | sp.Min):
            parts = [a.expr for a in e.args] if isinstance(e, sp.Piecewise) else e.args
            lowers, uppers = zip(*map(self, parts))
            low = max(lowers) if isinstance(e, sp.Max) else min(lowers)
            return low, min(uppers) if isinstance(e, sp.Min) else max(uppers)
        if e.func in _RISING:
            lower, upper = map(_RISING[e.func], self(e.args[0]))
            return lower, upper
        if e.is_Add:
            lowers, uppers = zip(*map(self, e.args))
            lower, upper = sum(lowers), sum(uppers)
            return ANY if math.isnan(lower) or math.isnan(upper) else (lower, upper)
        if e.is_Mul:
            return reduce(_times, map(self, e.args))
        if e.is_Pow:
            return self._power(e.base, e.exp)
        if isinstance(e, Difference):
            (a, b), (c, d) = map(self, e.args)
            return a - d, b - c
        if isinstance(e, sp.gamma | sp.besseli):
            even = isinstance(e, sp.besseli) and e.args[0].is_even
            return POSITIVE if even or self.sign(e.args[-1]) > 0 else ANY
        if isinstance(e, sp.Integral | sp.Sum):
            return POSITIVE if self.sign(e.function) > 0 else ANY
        return ANY

    def _power(self, base: Expr, exponent: Expr) -> Span:
        lower, upper = self(base)
        if lower < 0 and exponent.is_even:
            lower, upper = max(0.0, -upper), max(-lower, upper)
        elif lower < 0 and exponent.is_integer:
            return ANY
        logs = _RISING[sp.log](lower), _RISING[sp.log](upper)  # any other power needs base >= 0
        lower, upper = map(_RISING[sp.exp], _times(logs, self(exponent)))
        return lower, upper
