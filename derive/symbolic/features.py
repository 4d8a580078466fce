"""Where an integrand breaks and where it may peak, read from its formula.

A list of places may hold some that are no such place, or that are not real at given values:
splitting a range there does no harm.
"""

from collections.abc import Callable, Iterator
from functools import lru_cache
from itertools import combinations
from typing import NamedTuple, TypeAlias

import sympy as sp
from sympy.core.relational import Relational

from derive.symbolic.scopes import RANGED, outermost, outside_ranges, replaced_outside_ranges
from derive.symbolic.special import NormalCDF, NormalQuantile

Expr: TypeAlias = sp.Expr
MOST_LANDMARKS = 8  # each adds as much work as the integral had
_INVERSES: dict[sp.FunctionClass, Callable[[Expr], Expr]] = {
    sp.exp: sp.log,
    sp.log: sp.exp,
    sp.sinh: sp.asinh,
    sp.asinh: sp.sinh,
    sp.tanh: sp.atanh,
    sp.atanh: sp.tanh,
    sp.atan: sp.tan,
    sp.erf: sp.erfinv,
    sp.erfc: lambda value: sp.erfinv(1 - value),
    NormalCDF: NormalQuantile,
}


class Breaks(NamedTuple):
    """Where a function of one variable jumps or bends."""

    places: tuple[Expr, ...]
    unsolved: tuple[Expr, ...]  # it also breaks where these change sign, and that is not known


class Unsolved(Exception):
    """An equation has no solution in closed form that is known here."""


def _alternatives(part: Expr) -> list[Expr]:
    """The smooth formulas that a part switches between; none if it is smooth itself."""
    if isinstance(part, sp.Abs):
        return [part.args[0], -part.args[0]]
    if isinstance(part, sp.sign | sp.Heaviside):
        return [sp.S.One, sp.S.Zero, sp.S.NegativeOne]
    if isinstance(part, sp.Piecewise):
        return [piece.expr for piece in part.args]
    return list(part.args) if isinstance(part, sp.Max | sp.Min) else []


def _solutions(e: Expr, t: Expr, target: Expr) -> list[Expr]:
    """Each t at which `e` may cross `target`."""
    if t not in e.free_symbols:
        return []
    if e == t:
        return [target]
    for part in outside_ranges(e):
        if (choices := _alternatives(part)) and t in part.free_symbols:
            smooth = (replaced_outside_ranges(e, part, choice) for choice in choices)
            return [root for one in smooth for root in _solutions(one, t, target)]
    if e.is_Add or e.is_Mul:
        fixed = e.func(*(part for part in e.args if t not in part.free_symbols))
        moving = [part for part in e.args if t in part.free_symbols]
        target = target - fixed if e.is_Add else target / fixed
        if len(moving) == 1:
            return _solutions(moving[0], t, target)
        if e.is_Mul and target == 0:
            return [root for factor in moving for root in _solutions(factor, t, target)]
        return _of_several(e.func(*moving), t, target)
    if e.is_Pow and t not in e.exp.free_symbols:
        size = [] if target == 0 else [abs(target) ** (1 / e.exp)]
        signs = (1, -1) if e.exp.is_integer else (1,)
        levels = [sign * level for level in size for sign in signs]
        if target == 0 or (e.exp.is_integer and not e.exp.is_positive):
            levels.append(sp.S.Zero)  # at a pole, too, it crosses every level
        return [root for level in levels for root in _solutions(e.base, t, level)]
    if e.is_Pow and t not in e.base.free_symbols:
        return _solutions(e.exp, t, sp.log(target) / sp.log(e.base))
    if e.func in _INVERSES:
        return _solutions(e.args[0], t, _INVERSES[e.func](target))
    raise Unsolved


def _of_several(e: Expr, t: Expr, target: Expr) -> list[Expr]:
    """The same where t stands in several terms or factors: a quadratic, or one in logs."""
    if e.has(*RANGED, sp.floor, sp.ceiling):
        raise Unsolved
    if e.is_polynomial(t) and t not in (bend := (slope := e.diff(t)).diff(t)).free_symbols:
        a, b, c = bend / 2, slope.subs(t, 0), e.subs(t, 0) - target
        if sp.expand(a) == 0:
            return [-c / b]
        root = sp.sqrt(b**2 - 4 * a * c)
        return [(-b - root) / (2 * a), (-b + root) / (2 * a)]
    sides = [e, target]
    if e.is_Add and len(e.args) == 2 and target == 0:
        sides = [e.args[0], -e.args[1]]
    factors = (factor for side in sides for factor in sp.Mul.make_args(side))
    has_exponential = any(isinstance(f, sp.exp) and t in f.free_symbols for f in factors)
    if has_exponential and not (sides[0].is_Add or sides[1] == 0):
        first, second = (_log_of_size(side) for side in sides)
        return _solutions(first - second, t, sp.S.Zero)
    raise Unsolved


def _log_of_size(e: Expr) -> Expr:
    logs = []
    for base, power in (factor.as_base_exp() for factor in sp.Mul.make_args(e)):
        logs.append(power if base == sp.E else power * sp.log(abs(base)))
    return sp.Add(*logs)


def zeros(e: Expr, t: Expr) -> list[Expr]:
    roots = _solutions(e, t, sp.S.Zero)
    return [r for r in roots if not r.has(sp.I, sp.zoo, sp.nan, sp.oo, -sp.oo, sp.AccumBounds)]


def _switches(e: sp.Basic) -> Iterator[Expr]:
    """The expressions at whose zeros `e` changes its formula."""
    for part in outside_ranges(e):
        if isinstance(part, sp.Abs | sp.sign | sp.Heaviside):
            yield part.args[0]
        elif isinstance(part, Relational | sp.Max | sp.Min):
            yield from (a - b for a, b in combinations(part.args, 2))
        elif isinstance(part, sp.floor | sp.ceiling):
            yield sp.sin(sp.pi * part.args[0])
        elif isinstance(part, RANGED):
            yield from _switches_of_range(part)


def _switches_of_range(e: Expr) -> Iterator[Expr]:
    """An inner integral bends where one of its own breaks meets another, or an end."""
    body, t, lower, upper = outermost(e)
    yield from (switch for end in (lower, upper) for switch in _switches(end))
    inner = list(_switches(body))
    yield from (switch for switch in inner if t not in switch.free_symbols)
    if isinstance(e, sp.Sum):  # each term has its own; a sine stands for breaks without number
        yield from (sp.sin(sp.Add(*s.free_symbols - {t})) for s in inner if t in s.free_symbols)
        yield from (sp.sin(sp.pi * end) for end in (lower, upper) if end.free_symbols)
        return
    places = breaks(body, t).places
    ends = [end for end in (lower, upper) if not end.is_infinite]
    yield from (a - b for a, b in combinations(places, 2))
    yield from (place - end for place in places for end in ends)


@lru_cache(maxsize=1024)
def breaks(e: Expr, t: Expr) -> Breaks:
    places: list[Expr] = []
    unsolved = []
    for switch in dict.fromkeys(_switches(e)):
        try:
            places += zeros(switch, t)
        except Unsolved:
            unsolved.append(switch)
    return Breaks(tuple(sp.ordered(set(places))), tuple(unsolved))


def _is_smooth(e: Expr) -> bool:
    return not e.has(*RANGED, sp.Piecewise, sp.Abs, sp.sign, sp.Heaviside, sp.Max, sp.Min)


def _is_exponential(e: Expr) -> bool:
    return (e.is_Mul or isinstance(e, sp.exp)) and e.has(sp.exp) and _is_smooth(e)


def _summits(e: Expr, t: Expr) -> Iterator[Expr]:
    """Expressions that are zero where a factor of `e` may have a peak, a dip or a pole."""
    for part in outside_ranges(e):
        if (part.is_Pow and part.exp.is_even) or isinstance(part, sp.cosh | sp.sech):
            yield part.args[0]
        elif _is_exponential(part) and t in part.free_symbols:
            powers = (factor.as_base_exp() for factor in sp.Mul.make_args(part))
            yield sp.Add(*(n.diff(t) * sp.log(b) + n * b.diff(t) / b for b, n in powers))


def _is_sum_of_shapes(e: sp.Basic, t: Expr) -> bool:
    """Whether it adds shapes together outside any exponent, so that it can have several peaks."""
    if t not in e.free_symbols or isinstance(e, (sp.exp, *RANGED)):
        return False
    if e.is_Add and not (_is_smooth(e) and t not in e.diff(t).free_symbols):
        return True
    return any(_is_sum_of_shapes(part, t) for part in e.args)


@lru_cache(maxsize=1024)
def landmarks(e: Expr, t: Expr) -> tuple[Expr, ...]:
    """Where a function may have a narrow peak that a search for its highest one would miss."""
    several = _is_sum_of_shapes(e, t)
    found: list[Expr] = []
    for summit in dict.fromkeys(_summits(e, t)):
        try:
            places = list(dict.fromkeys(zeros(summit, t)))
        except Unsolved:
            continue
        if several or len(places) > 1:
            found += places
    distinct = dict.fromkeys(map(sp.factor_terms, found))
    return tuple(sp.ordered(list(distinct)[:MOST_LANDMARKS]))
