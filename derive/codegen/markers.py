"""Control flow that stabilising adds to an expression. SymPy leaves these as they are."""

import sympy as sp


class Marker(sp.Function):
    is_extended_real = True

    @classmethod
    def _should_evalf(cls, argument: sp.Expr) -> int:
        return -1


class Where(Marker):
    """Where(condition, a, b). Both sides are computed, unless wrapped in Only."""


class Only(Marker):
    """Only(condition, a): computed on just the rows where the condition holds."""


class Less(Marker):
    """Less(a, b): a < b."""


class Either(Marker):
    """Either(a, b): a or b."""


class Both(Marker):
    """Both(a, b): a and b."""


class RoundedDown(Marker):
    """RoundedDown(a): a rounded down, which SymPy would skip for a symbol declared an integer."""


class Shift(Marker):
    """Shift(a, b, ...): the largest, with no derivative. The result must not depend on it."""


class LogIntegral(Marker):
    """LogIntegral(Integral(g, limits)): the log of the integral of exp(g); likewise for a Sum."""


class Difference(Marker):
    """Difference(a, b): a - b, for positive a and b whose logs are known."""
