"""The forms that the passes put in an expression. SymPy leaves these as they are."""

import sympy as sp

from derive.symbolic.model import Expr


class Marker(sp.Function):
    is_extended_real = True

    @classmethod
    def _should_evalf(cls, argument: sp.Expr) -> int:
        return -1


class Less(Marker):
    """Less(a, b): a < b."""


class AtMost(Marker):
    """AtMost(a, b): a <= b."""


class Equal(Marker):
    """Equal(a, b): a == b."""


class Either(Marker):
    """Either(a, b): a or b."""


class Both(Marker):
    """Both(a, b): a and b."""


class Not(Marker):
    """Not(a)."""


class Choice(Marker):
    """Choice(test, a, b): a where the test holds, else b. Every branch of a model becomes one."""


class NearPole(Choice):
    """A Choice of a series a, where a formula b nears 0 / 0. Nearly all rows take b."""


class Where(Marker):
    """Where(test, a, b): a Choice whose sides are both computed, unless wrapped in Only."""


class Only(Marker):
    """Only(test, a): computed on just the rows where the test holds."""


class RoundedDown(Marker):
    """RoundedDown(a): a rounded down, which SymPy would skip for a symbol declared an integer."""


class Shift(Marker):
    """Shift(a, b, ...): the largest, with no derivative. The result must not depend on it."""


class Difference(Marker):
    """Difference(a, b): a - b, for positive a and b whose logs are known."""


class Polynomial(Marker):
    """Polynomial(u, c0, c1, ...). It holds u once, so nested series do not multiply in size."""


class Marks(Marker):
    """Marks(a, b, ...): a list of expressions."""


class Span(Marker):
    """Span(t, lower, upper, breaks, landmarks, unsolved): what an integral runs over.

    t stands for nothing else anywhere, and lower <= upper. The last three are Marks, as
    `derive.symbolic.features` finds them.
    """


class Steps(Span):
    """What a sum runs over: lower, lower + 1 and so on up to upper. It has no marks."""


class Total(Marker):
    """Total(span, f): the integral or the sum of f."""


class Weighted(Marker):
    """Weighted(span, g, h): the Total of exp(g) h."""


class LogTotal(Marker):
    """LogTotal(span, g): the log of the Total of exp(g)."""


def smooth_span(t: Expr, lower: Expr, upper: Expr, kind: type[Span] = Span) -> Expr:
    return kind(t, lower, upper, Marks(), Marks(), Marks())


def larger(a: Expr, b: Expr) -> Expr:
    return Choice(Less(a, b), b, a)


def smaller(a: Expr, b: Expr) -> Expr:
    return Choice(Less(b, a), b, a)


def only_if(test: Expr, value: Expr, otherwise: Expr) -> Expr:
    """A Choice whose first side is costly, and whose second is not."""
    return Where(test, Only(test, value), otherwise)
