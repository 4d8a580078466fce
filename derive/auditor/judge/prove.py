"""Symbolic proof that an expression is zero.

The expression becomes a polynomial in its symbols and its special-function values. Numbers only
suggest which of those values are the same, or which exponentials are products of others; each
such guess is itself proved before it is used.
"""

from collections.abc import Callable, Hashable, Sequence
from fractions import Fraction
from functools import cache, reduce

import numpy as np
import sympy as sp
from numpy.typing import NDArray

from derive.auditor.judge import laurent
from derive.auditor.judge.clock import OutOfTime, time_limit
from derive.auditor.judge.laurent import Polynomial, TooLarge
from derive.auditor.judge.points import SamplePoint
from derive.auditor.meaning.averages import Average, as_one_row, has_average, is_small
from derive.symbolic.model import Expr
from derive.symbolic.special import NormalCDF, NormalRectangle

SECONDS_FOR_A_PROOF = 20.0  # past this, a claim only `agrees`
SECONDS_FOR_SYMPY = 3.0  # `simplify` is the last resort, and either ends soon or not at all
LARGEST_TO_SIMPLIFY = 120  # nodes
LARGEST_TO_FACTOR = 60  # nodes
LARGEST_TRIAL_DIVISOR = 10**6  # in factoring the number under a log
LARGEST_GUESSED_POWER = 1e4  # in twelfths; an ill-conditioned guess may be vast
LOOKS_EQUAL = 1e-9  # relative; it only chooses which equalities to try to prove
# Functions that are written in terms of others, so that fewer kinds need to be related.
_REWRITES: dict[type, Callable[..., Expr]] = {
    sp.erf: lambda z: 2 * NormalCDF(sp.sqrt(2) * z) - 1,
    sp.erfc: lambda z: 2 * NormalCDF(-sp.sqrt(2) * z),
    sp.sinh: lambda z: (sp.exp(z) - sp.exp(-z)) / 2,
    sp.cosh: lambda z: (sp.exp(z) + sp.exp(-z)) / 2,
    sp.tanh: lambda z: (sp.exp(2 * z) - 1) / (sp.exp(2 * z) + 1),
    sp.tan: lambda z: sp.sin(z) / sp.cos(z),
    sp.factorial: lambda n: sp.gamma(n + 1),
    sp.binomial: lambda n, k: sp.gamma(n + 1) / (sp.gamma(k + 1) * sp.gamma(n - k + 1)),
    sp.beta: lambda a, b: sp.gamma(a) * sp.gamma(b) / sp.gamma(a + b),
    sp.loggamma: lambda z: sp.log(sp.gamma(z)),
    sp.uppergamma: lambda a, z: sp.gamma(a) - sp.lowergamma(a, z),
}


class _Prover:
    """Turns expressions into polynomials, with one generator for each distinct value."""

    def __init__(self, points: Sequence[SamplePoint]) -> None:
        self.points = points
        self.count = 0  # of generators
        self.relations: dict[int, Polynomial] = {}
        self.atoms: dict[Hashable, list[tuple[tuple[Expr, ...], int]]] = {}
        self.exponentials: list[tuple[Expr, int]] = []
        self.convert: Callable[[Expr], Polynomial] = cache(self._convert)
        self.numbers: Callable[[Expr], NDArray[np.float64]] = cache(self._numbers)

    def is_zero(self, e: Expr) -> bool:
        return laurent.vanishes(self.convert(e), self.relations)

    def _numbers(self, e: Expr) -> NDArray[np.float64]:
        try:
            return np.array([float(point(e)) for point in self.points])
        except (ArithmeticError, TypeError):
            return np.full(len(self.points), np.nan)

    def same(self, a: Expr, b: Expr) -> bool:
        return a == b or (
            np.allclose(self.numbers(a), self.numbers(b), rtol=LOOKS_EQUAL, atol=0)
            and self.is_zero(a - b)
        )

    def find(self, kind: Hashable, *arguments: Expr) -> int | None:
        """The generator for a function at these arguments, if it has been met."""
        known = self.atoms.get(kind, [])
        return next(
            (
                k
                for others, k in known
                if len(others) == len(arguments) and all(map(self.same, others, arguments))
            ),
            None,
        )

    def index(self, kind: Hashable, *arguments: Expr) -> int:
        """The generator for a function at these arguments."""
        if (found := self.find(kind, *arguments)) is None:
            found = self.count
            self.count += 1
            self.atoms.setdefault(kind, []).append((arguments, found))
        return found

    def _convert(self, e: Expr) -> Polynomial:
        if e.is_Rational:
            return laurent.add({0: e.p if e.q == 1 else Fraction(e.p, e.q)})
        if e.is_Float:
            return self.convert(sp.Rational(str(e)))
        if e.is_Add:
            return laurent.add(*map(self.convert, e.args))
        if e.is_Mul:
            return reduce(laurent.multiply, sorted(map(self.convert, e.args), key=len))
        if isinstance(e, sp.exp) or e is sp.E:
            return self._exponential(e.as_base_exp()[1])
        if e.is_Pow:
            return self._power(e.base, e.exp)
        if isinstance(e, sp.log):
            return self._log(e.args[0])
        if e.func in _REWRITES:
            return self.convert(_REWRITES[e.func](*e.args))
        if isinstance(e, sp.gamma | sp.polygamma) and (shifted := sp.expand_func(e)) != e:
            return self.convert(shifted)
        if isinstance(e, NormalCDF) and (mirror := self.find(NormalCDF, -e.args[0])) is not None:
            return laurent.add({0: 1}, laurent.scaled(laurent.generator(mirror), -1))
        if e.is_infinite or e is sp.nan:
            raise TooLarge
        if isinstance(e, sp.Function) and not isinstance(e, sp.Piecewise | Average):
            return laurent.generator(self.index(e.func, *e.args))
        return laurent.generator(
            self.index(e.as_dummy() if isinstance(e, sp.Integral | sp.Sum) else e)
        )

    def _power(self, base: Expr, exponent: Expr) -> Polynomial:
        if not exponent.is_Rational:
            constant, rest = sp.expand(exponent).as_coeff_Add(rational=True)
            if rest.is_number and rest.is_Float:
                return self._power(base, sp.Rational(str(exponent)))
            return laurent.multiply(
                self._power(base, constant), self._exponential(rest * sp.log(base))
            )
        value = self.convert(base)
        power = Fraction(exponent.p, exponent.q)
        if exponent.is_Integer and exponent >= 0:
            return laurent.raised(value, int(exponent))
        if len(value) == 1:
            ((monomial, coefficient),) = value.items()
            if exponent.is_Integer:
                scale = Fraction(coefficient) ** int(exponent)
                return {monomial * int(exponent): int(scale) if scale.denominator == 1 else scale}
            if base.is_Atom and base.is_positive and not base.is_Number:
                return laurent.generator(self.index(base), power)
        if (
            base.is_Rational
            and len(primes := sp.factorrat(base)) + sum(map(abs, primes.values())) > 2
        ):
            return reduce(
                laurent.multiply, (self._power(sp.S(p), n * exponent) for p, n in primes.items())
            )
        if base.is_Add and (factored := _factored(base)) != base and exponent.q > 1:
            sure = [f for f in sp.Mul.make_args(factored) if f.is_positive and not f.is_Add]
            if sure:
                parts = [sp.Mul(*sure) ** exponent, sp.expand(factored / sp.Mul(*sure)) ** exponent]
                return laurent.multiply(*map(self.convert, parts))
        if base.is_Mul and exponent.q > 1 and all(f.is_Add or f.is_Number for f in base.args):
            base = sp.expand(base)
        index = self.index("base", base)
        self.relations.setdefault(index, value)
        return laurent.generator(index, power)

    def _log(self, e: Expr) -> Polynomial:
        """log |e|, which is the log wherever that is real."""
        if e.is_Rational:
            primes = sp.factorrat(abs(e), limit=LARGEST_TRIAL_DIVISOR).items()
            return laurent.add(
                *(
                    laurent.scaled(laurent.generator(self.index("log", sp.S(p))), n)
                    for p, n in primes
                )
            )
        if e.is_Mul:
            return laurent.add(*map(self._log, e.args))
        if isinstance(e, sp.exp):
            return self.convert(e.args[0])
        if e.is_Pow:
            return laurent.multiply(self.convert(e.exp), self._log(e.base))
        if e.func in _REWRITES:
            return self._log(_REWRITES[e.func](*e.args))
        if e.is_Add and not (factored := _factored(e)).is_Add:
            return self._log(factored)
        mirror = self.find("log", -e)
        return laurent.generator(self.index("log", e) if mirror is None else mirror)

    def _exponential(self, argument: Expr) -> Polynomial:
        """A product of powers of the exponentials met so far, if it is one."""
        if self.exponentials and np.isfinite(self.numbers(argument)).all():
            basis = np.array([self.numbers(known) for known, _ in self.exponentials]).T
            weights = np.linalg.lstsq(basis, self.numbers(argument), rcond=None)[0] * laurent.UNIT
            steps = np.clip(weights, -LARGEST_GUESSED_POWER, LARGEST_GUESSED_POWER).round()
            powers = [sp.Rational(int(step), laurent.UNIT) for step in steps]
            if self.same(
                sp.Add(*(p * known for p, (known, _) in zip(powers, self.exponentials))), argument
            ):
                parts = (
                    laurent.generator(k, Fraction(p.p, p.q))
                    for p, (_, k) in zip(powers, self.exponentials)
                )
                return reduce(laurent.multiply, parts)
        index = self.index("exp", argument)
        if np.isfinite(self.numbers(argument)).all():
            self.exponentials.append((argument, index))
        return laurent.generator(index)


def _factored(e: Expr) -> Expr:
    return sp.factor(e) if is_small(e, LARGEST_TO_FACTOR) else e


def _is_root(e: Expr) -> bool:
    """Whether it is never negative, being a product of positive symbols and real roots."""
    return all(
        f.is_positive or (f.is_Pow and f.exp.is_Rational and f.exp.q == 2)
        for f in sp.Mul.make_args(e)
    )


def prove(left: Expr, right: Expr, points: Sequence[SamplePoint]) -> bool:
    """True only if left = right is shown exactly, in the time allowed."""
    difference = left - right
    attempts = [difference]
    if has_average(difference) and (row := as_one_row(difference)) is not None:
        attempts.append(row)
    if _is_root(left) and _is_root(right):
        attempts.append(left**2 - right**2)
    try:
        with time_limit(SECONDS_FOR_A_PROOF):
            if any(_Prover(points).is_zero(attempt) for attempt in attempts):
                return True
        if not is_small(difference, LARGEST_TO_SIMPLIFY) or difference.has(
            NormalRectangle, Average, sp.Sum, sp.Integral
        ):
            return False
        with time_limit(SECONDS_FOR_SYMPY):
            return bool(sp.simplify(difference) == 0)
    except (OutOfTime, TooLarge, RecursionError):
        return False
