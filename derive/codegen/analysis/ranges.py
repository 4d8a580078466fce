"""The range of an expression, by interval arithmetic. Unlike SymPy's, it uses declared bounds."""

import math
from collections.abc import Callable, Mapping
from functools import reduce

import sympy as sp

from derive.codegen.markers import Choice, Difference, Less, Total
from derive.symbolic import logspace as ls
from derive.symbolic.higher_functions import BetaP
from derive.symbolic.model import Expr, Range, assumed_range
from derive.symbolic.special import NormalCDF, NormalRectangle

MOST_OPERATIONS = 40  # in what is multiplied out to see whether it is zero
LARGEST_EXPONENT = 700  # math.exp raises a little beyond it
EXTREME = 1e100  # a few factors beyond it, or within its reciprocal, leave the range of floats
Bounds = tuple[float, float]
ANY, POSITIVE, UNIT = (-math.inf, math.inf), (0.0, math.inf), (0.0, 1.0)
PROBABILITIES = (NormalCDF, NormalRectangle, ls.Logistic, ls.CauchyCDF, ls.GammaP, ls.GammaQ, BetaP)
_FIXED: dict[sp.FunctionClass, Bounds] = {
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


def _times(a: Bounds, b: Bounds) -> Bounds:
    corners = [x * y if x and y else 0.0 for x in a for y in b]
    return min(corners), max(corners)


def is_extreme(number: Expr) -> bool:
    return bool(number.is_finite and not number.is_zero and not 1 / EXTREME < abs(number) < EXTREME)


def vanishes(e: Expr) -> bool:
    """Whether it is shown to be zero, whatever its symbols are."""
    return bool(e == 0 or (sp.count_ops(e) < MOST_OPERATIONS and sp.expand(e) == 0))


class Ranges:
    def __init__(self, bounds: Mapping[Expr, Range]) -> None:
        self._known: dict[Expr, Bounds] = {}
        self._ends: dict[Expr, Range] = {}  # of each variable of integration
        for symbol, pair in bounds.items():
            self.declare(symbol, *pair)

    def declare(self, symbol: Expr, lower: Expr, upper: Expr) -> None:
        self._known[symbol] = self(lower)[0], self(upper)[1]

    def declare_variable(self, symbol: Expr, lower: Expr, upper: Expr) -> None:
        """Its ends also show that sums such as n - k + 1 are positive."""
        self.declare(symbol, lower, upper)
        self._ends[symbol] = lower, upper

    def order(self, lower: Expr, upper: Expr) -> int:
        """1 if the two are always in order, -1 if always reversed, 0 if that is not known."""
        if self(lower)[1] <= self(upper)[0]:
            return 1
        return -1 if self(upper)[1] <= self(lower)[0] else self.sign(upper - lower)

    def sign(self, e: Expr) -> int:
        """1 if it is never negative, -1 if never positive, 0 if that is not known."""
        lower, upper = self(e)
        return 1 if lower >= 0 else -1 if upper <= 0 else 0

    def __call__(self, e: Expr) -> Bounds:
        if e not in self._known:
            self._known[e] = self._span(e)
        return self._known[e]

    def _span(self, e: Expr) -> Bounds:
        if e.is_Symbol:
            lower, upper = assumed_range(e)
            return float(lower), float(upper)
        if e.is_Number and is_extreme(e):
            size = (EXTREME, math.inf) if abs(e) > 1 else (0.0, 1 / EXTREME)
            return size if e > 0 else (-size[1], -size[0])
        if e.is_Atom:
            return ANY if e is sp.nan else (float(e), float(e))
        if e.func in _FIXED:
            return _FIXED[e.func]
        if isinstance(e, Choice):
            return self._choice(*e.args)
        if e.func in _RISING:
            lower, upper = map(_RISING[e.func], self(e.args[0]))
            return lower, upper
        if e.is_Add:
            return self._sum(e)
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
        if isinstance(e, Total):
            return POSITIVE if self.sign(e.args[1]) > 0 else ANY
        return ANY

    def _choice(self, test: Expr, first: Expr, second: Expr) -> Bounds:
        if second is sp.nan:  # as after a Piecewise's last condition: it has no value there
            return self(first)
        lowers, uppers = zip(self(first), self(second))
        if test == Less(second, first):
            return max(lowers), max(uppers)
        return min(lowers), min(uppers) if test == Less(first, second) else max(uppers)

    def _sum(self, e: Expr) -> Bounds:
        lowers, uppers = zip(*map(self, e.args))
        lower, upper = sum(lowers), sum(uppers)
        if math.isnan(lower) or math.isnan(upper):
            lower, upper = ANY
        for term in e.args:
            slope, variable = term.as_coeff_Mul()
            if variable in self._ends and not (rest := e - term).has(variable):
                at_ends = [self(rest + slope * end) for end in self._ends[variable]]
                least, most = at_ends if slope > 0 else at_ends[::-1]
                lower, upper = max(lower, least[0]), min(upper, most[1])
        return lower, upper

    def _power(self, base: Expr, exponent: Expr) -> Bounds:
        lower, upper = self(base)
        if lower < 0 and exponent.is_even:
            lower, upper = max(0.0, -upper), max(-lower, upper)
        elif lower < 0 and exponent.is_integer:
            return ANY
        logs = _RISING[sp.log](lower), _RISING[sp.log](upper)  # any other power needs base >= 0
        lower, upper = map(_RISING[sp.exp], _times(logs, self(exponent)))
        return lower, upper
