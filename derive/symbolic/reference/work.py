"""A limit on mpmath's effort that does not depend on the clock, and so not on the machine."""

import math
from functools import lru_cache

import sympy as sp

from derive.symbolic.special import NormalCDF, NormalRectangle

# In units of one multiplication, which takes mpmath about a microsecond and a half.
_ELEMENTARY = (sp.exp, sp.log, sp.Pow, sp.sin, sp.cos, sp.tan, sp.atan, sp.sinh, sp.cosh, sp.tanh)
_CLASSICAL = (sp.gamma, sp.factorial, sp.loggamma, sp.erf, sp.erfc, NormalCDF)
_COSTS: dict[type, int] = {
    **dict.fromkeys((sp.Abs, sp.sign, sp.Max, sp.Min, sp.Piecewise, sp.floor, sp.ceiling), 2),
    **dict.fromkeys(_ELEMENTARY, 6),
    **dict.fromkeys(_CLASSICAL, 30),
    **dict.fromkeys((sp.binomial, sp.beta, sp.rf, sp.ff, sp.polygamma), 80),
    NormalRectangle: 20_000,
}
_OTHER_FUNCTION = 400  # most are sums of a hypergeometric series


class OutOfWork(Exception):
    """No ArithmeticError, since those say something of the expression and are often passed over."""


class Work:
    def __init__(self, allowed: float = math.inf) -> None:
        self.left = allowed

    def spend(self, cost: float) -> None:
        self.left -= cost
        if self.left < 0:
            raise OutOfWork


def own_cost(e: sp.Basic) -> int:
    """Of one operation, once its arguments are known."""
    return _COSTS.get(e.func, _OTHER_FUNCTION if isinstance(e, sp.Function) else 2)


@lru_cache(maxsize=1024)
def cost_of(e: sp.Basic) -> int:
    """Of a whole expression at one more node of a quadrature, with that node's own."""
    return 12 + sum(own_cost(part) for part in sp.preorder_traversal(e) if part.args)
