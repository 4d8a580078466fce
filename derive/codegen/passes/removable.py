"""Removable singularities, such as that of log(1 + xi z) / xi at xi = 0.

Let d be a divisor that is linear in one parameter, such as xi or b - a. Each part of the
likelihood is written as N / d**k, with N finite at d = 0. Where N vanishes there too, it is divided
by d exactly: sums and products by algebra, and each function by Taylor's series about its
argument at d = 0.

Precondition: N is shown symbolically to vanish. The quotient is used on just the rows where each
argument is so near its value at d = 0 that the series is exact to rounding.
"""

from collections.abc import Callable, Iterator, Sequence
from functools import cache, reduce
from typing import NamedTuple

import sympy as sp

from derive.codegen import markers as m
from derive.codegen.analysis.ranges import Ranges, vanishes
from derive.symbolic.model import Expr
from derive.symbolic.special import NormalCDF

NEAR = 1e-3  # any farther away, the formula as written keeps ten digits of its Hessian
TERMS = 7  # of a series; the first one left out adds less than 1e-13 to a Hessian
HIGHEST_ORDER = 2  # of a pole; the quotient's formula grows too long beyond it
_ENTIRE = (sp.exp, sp.sin, sp.cos, sp.sinh, sp.cosh, sp.erf, NormalCDF, sp.tanh, sp.atan, sp.asinh)
_SINGULAR_AT_ZERO = (sp.log, sp.gamma, sp.loggamma)


class _Irregular(Exception):
    """The expression is not a finite number over a power of d, as far as can be shown."""


class _Fraction(NamedTuple):
    """numerator / d**order, wherever each of `small` is less than NEAR in size."""

    numerator: Expr
    order: int
    small: frozenset[Expr] = frozenset()
    cancelled: bool = False  # whether d was divided out at this very operation


class _Pole:
    def __init__(self, parameter: Expr, root: Expr) -> None:
        self.parameter, self.root, self.d = parameter, root, parameter - root
        self.at_root: Callable[[Expr], Expr] = cache(self._at_root)
        self.quotient: Callable[[Expr], _Fraction] = cache(self._quotient)
        self.mended: Callable[[Expr], Expr] = cache(self._mended)
        self._fractions: dict[Expr, _Fraction | None] = {}

    def _mended(self, e: Expr) -> Expr:
        if e.is_Atom or not e.has(self.parameter):
            return e
        if (general := self._without_special_case(e)) is not None:
            return self.mended(general)
        args = tuple(map(self.mended, e.args))
        written = e if args == e.args else _rebuilt(e, args)
        near = self.fraction(e)
        if near is None or near.order > 0 or not near.cancelled:
            return written
        tests = [m.Less(sp.Abs(u, evaluate=False), NEAR) for u in sp.ordered(near.small)]
        return (
            m.NearPole(reduce(m.Both, tests), near.numerator, written) if tests else near.numerator
        )

    def _without_special_case(self, e: Expr) -> Expr | None:
        """An author's branch for d == 0 has no slope in d. Drop it, if it is the limit anyway."""
        if not isinstance(e, m.Choice):
            return None
        test, special, general = e.args
        if isinstance(test, m.Not):
            test, special, general = test.args[0], general, special
        if not (isinstance(test, m.Equal) and set(test.args) == {self.parameter, self.root}):
            return None
        near = self.fraction(general)
        try:
            same = near and not near.order and vanishes(self.at_root(near.numerator - special))
        except _Irregular:
            return None
        return general if same else None

    def fraction(self, e: Expr) -> _Fraction | None:
        if e not in self._fractions:
            try:
                self._fractions[e] = self._fraction(e)
            except _Irregular:
                self._fractions[e] = None
        return self._fractions[e]

    def _fraction(self, e: Expr) -> _Fraction:
        if e.is_Atom or not e.has(self.parameter):
            return _Fraction(e, 0)
        if e.is_Pow and e.exp.has(self.parameter):  # SymPy would fold exp(n log b) back
            exponent = sp.Mul(e.exp, sp.log(e.base, evaluate=False))
            if (inner := self.fraction(exponent)) is None or inner.order:
                raise _Irregular
            return inner._replace(numerator=sp.exp(inner.numerator, evaluate=False))
        parts = [part for part in map(self.fraction, e.args) if part is not None]
        if len(parts) < len(e.args) or isinstance(e, m.Total):
            raise _Irregular
        small = frozenset().union(*(part.small for part in parts))
        if e.is_Add:
            order = max(part.order for part in parts)
            terms = (part.numerator * self.d ** (order - part.order) for part in parts)
            return self._reduced([sp.Add(*terms)], order, small)
        if e.is_Mul:
            return self._reduced(
                [part.numerator for part in parts], sum(p.order for p in parts), small
            )
        if e.is_Pow and e.exp.is_Integer:
            return self._power(parts[0], int(e.exp))
        if any(part.order for part in parts):
            raise _Irregular
        return _Fraction(_rebuilt(e, [part.numerator for part in parts]), 0, small)

    def _power(self, base: _Fraction, n: int) -> _Fraction:
        numerator, order, small, _ = base
        while n < 0 and vanishes(self.at_root(numerator)):
            if -order == HIGHEST_ORDER:
                raise _Irregular
            numerator, _, more, _ = self.quotient(numerator)
            order, small = order - 1, small | more
        return _Fraction(numerator**n * self.d ** max(-order * n, 0), max(order * n, 0), small)

    def _reduced(self, factors: list[Expr], order: int, small: frozenset[Expr]) -> _Fraction:
        """The product over d**order, with d divided out of each factor that vanishes."""
        if order > HIGHEST_ORDER:
            raise _Irregular
        left = order
        for k in range(len(factors)):
            while left and factors[k].has(self.parameter) and vanishes(self.at_root(factors[k])):
                factors[k], _, more, _ = self.quotient(factors[k])
                left, small = left - 1, small | more
        return _Fraction(sp.Mul(*factors), left, small, cancelled=left < order)

    def _at_root(self, e: Expr) -> Expr:
        if not e.has(self.parameter):
            return e
        if e == self.parameter:
            return self.root
        if isinstance(e, m.Choice) and e.args[0].has(self.parameter):
            return self.at_root(self._branch_at_root(e)[0])
        args = [self.at_root(argument) for argument in e.args]
        if isinstance(e, m.Choice) and args[1] == args[2]:
            return args[1]
        value = args[1] if isinstance(e, m.Polynomial) and args[0] == 0 else e.func(*args)
        if value.has(sp.zoo, sp.nan, sp.oo, -sp.oo, sp.I):
            raise _Irregular
        return value

    def _branch_at_root(self, e: Expr) -> tuple[Expr, Expr]:
        """The branch that is taken near d = 0, and what must be small for it to stay so."""
        test, first, second = e.args
        if not isinstance(test, m.Less | m.AtMost):
            raise _Irregular
        gap = test.args[1] - test.args[0]
        if not ((there := self.at_root(gap)).is_positive or there.is_negative):
            raise _Irregular
        return first if there.is_positive else second, gap / there - 1

    def _quotient(self, e: Expr) -> _Fraction:
        """(e - e at the root) / d."""
        if e.is_Atom or not e.has(self.parameter):
            return _Fraction(sp.S.One if e == self.parameter else sp.S.Zero, 0)
        if isinstance(e, m.Choice) and e.args[0].has(self.parameter):
            branch, change = self._branch_at_root(e)
            inner = self.quotient(branch)
            return inner._replace(small=inner.small | {change})
        if isinstance(e, m.Polynomial):
            u, *coefficients = e.args
            return self.quotient(reduce(lambda rest, c: c + u * rest, reversed(coefficients)))
        if e.is_Pow and e.exp.has(self.parameter):
            return self.quotient(sp.exp(e.exp * sp.log(e.base, evaluate=False), evaluate=False))
        parts = [self.quotient(argument) for argument in e.args[isinstance(e, m.Choice) :]]
        slopes, small = [p.numerator for p in parts], frozenset().union(*(p.small for p in parts))
        if e.is_Add:
            return _Fraction(sp.Add(*slopes), 0, small)
        if e.is_Mul:
            terms = (
                sp.Mul(*map(self.at_root, e.args[:k]), slope, *e.args[k + 1 :])
                for k, slope in enumerate(slopes)
            )
            return _Fraction(sp.Add(*terms), 0, small)
        if isinstance(e, m.Choice):
            return _Fraction(m.Choice(e.args[0], *slopes), 0, small)
        return self._by_series(e, slopes[0], small)

    def _by_series(self, e: Expr, slope: Expr, small: frozenset[Expr]) -> _Fraction:
        """The same for a function or a power, given the quotient of its argument."""
        argument, start = e.args[0], self.at_root(e.args[0])
        if e.is_Pow and e.exp.is_Integer and e.exp > 0:
            powers = (argument**k * start ** (e.exp - 1 - k) for k in range(int(e.exp)))
            return _Fraction(slope * sp.Add(*powers), 0, small)
        if not (
            isinstance(e, _ENTIRE) or ((e.is_Pow or isinstance(e, _SINGULAR_AT_ZERO)) and start)
        ):
            raise _Irregular
        u, step = sp.Dummy(real=True), self.d * slope
        derivative, coefficients = e.func(u, *e.args[1:]), []
        for k in range(1, TERMS + 1):
            derivative = derivative.diff(u)
            coefficients.append(derivative.subs(u, start) / sp.factorial(k))
        series = m.Polynomial(step, *coefficients)
        return _Fraction(
            slope * series, 0, small | {step if isinstance(e, _ENTIRE) else step / start}
        )


def _rebuilt(e: Expr, args: Sequence[Expr]) -> Expr:
    return sp.log(*args, evaluate=False) if isinstance(e, sp.log) else e.func(*args)


def roots_of_divisors(e: Expr, parameters: Sequence[Expr]) -> Iterator[tuple[Expr, Expr]]:
    """Each parameter, with a value at which a divisor may vanish whatever the data are."""
    for power in sp.ordered(e.atoms(sp.Pow)):
        if not (power.exp.is_Integer and power.exp < 0):
            continue
        for parameter in (p for p in parameters if power.base.has(p)):
            constant, rest = power.base.as_independent(parameter, as_Add=True)
            slope = rest / parameter
            if slope.is_number and constant.free_symbols <= set(parameters):
                yield parameter, -constant / slope
                break  # as another parameter's root, it is the same place
            yield parameter, sp.S.Zero


def without_removable_singularities(e: Expr, parameters: Sequence[Expr], ranges: Ranges) -> Expr:
    for parameter, root in dict.fromkeys(roots_of_divisors(e, parameters)):
        (lower, upper), (least, most) = ranges(parameter), ranges(root)
        if (lower <= root <= upper) if root.is_number else (lower < most and least < upper):
            e = _Pole(parameter, root).mended(e)
    return e
