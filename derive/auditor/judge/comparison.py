"""Two sides at one point: whether they differ by more than rounding, and the evidence."""

from functools import lru_cache

import mpmath as mp
import sympy as sp

from derive.auditor.judge.points import DIGITS, SamplePoint
from derive.auditor.meaning.averages import Average, unknowns
from derive.auditor.meaning.statement import Pair
from derive.auditor.verdicts import Counterexample
from derive.symbolic.integration import Real
from derive.symbolic.model import Expr

TOLERANCE = mp.mpf(10) ** -30  # relative to the true value; it leaves room for quadrature's error
ROUNDING = TOLERANCE / 1e5  # relative to the terms that cancel
# A relative gap this wide, if it is not itself next to nothing, needs no second look.
PLAIN_GAP = 1e-6
NEXT_TO_NOTHING = 1e-20
SECOND_LOOK_DIGITS = DIGITS + 20
SECOND_LOOK_EXTRA_DIGITS = 200  # for a sum that cancels


@lru_cache(maxsize=20_000)
def _magnitude(e: Expr, point: SamplePoint) -> Real:
    """The size of what cancels in `e`, which sets the rounding error in its value."""
    if e.is_Add:
        return mp.fsum(_magnitude(part, point) for part in e.args)
    if e.is_Mul:
        return mp.fprod(_magnitude(part, point) for part in e.args)
    return abs(point(e))


def differs(pair: Pair, point: SamplePoint) -> bool:
    """Whether the pair's sides differ at the point by more than rounding explains."""
    gap = abs(point(pair.printed) - point(pair.true))
    size = abs(point(pair.true))
    if gap <= TOLERANCE * size:
        return False
    if mp.isfinite(gap):
        cancelling = _magnitude(pair.printed, point) + _magnitude(pair.true, point)
        if gap <= ROUNDING * cancelling:
            return False
    if gap > PLAIN_GAP * size > NEXT_TO_NOTHING:
        return True
    # A real gap stays the same with more digits; rounding does not.
    with mp.workdps(SECOND_LOOK_DIGITS):
        careful = SamplePoint(point.values, point.rows, point.weights, SECOND_LOOK_EXTRA_DIGITS)
        return bool(abs(careful(pair.printed) - careful(pair.true)) > gap / 2)


def counterexample(
    pair: Pair, point: SamplePoint, printed: float | None, data: tuple[Expr, ...]
) -> Counterexample:
    """The values of the symbols and averages that the pair uses, and of its two sides."""
    shown = unknowns(pair.printed, pair.true)
    shown |= {s for a in shown if isinstance(a, Average) for s in a.free_symbols - set(data)}
    values = {str(s): float(point(s)) for s in sp.ordered(shown)}
    for symbol, value in (pair.values or {}).items():
        if value.free_symbols <= point.values.keys():
            values[str(symbol)] = float(point(value))
    found = Counterexample(point=values, printed=printed, derived=float(point(pair.true)))
    if pair.entry:
        found["entry"] = pair.entry
    return found
