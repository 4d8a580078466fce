"""Rewrite a likelihood so that no probability is formed before its log is taken.

It comes before differentiation: the primitives' rules are stable, so the score and Hessian are.
"""

from collections.abc import Callable, Mapping, Sequence
from functools import cache

import sympy as sp

from derive.codegen.analysis.align import align
from derive.codegen.analysis.ranges import PROBABILITIES, Ranges
from derive.codegen.markers import Both, Difference, Either, Less, LogIntegral, Only, Shift, Where
from derive.codegen.passes.limits import Limits, Piece
from derive.codegen.passes.spell import Speller, complement, is_steep
from derive.symbolic import logspace as ls
from derive.symbolic.family import Between, Tails
from derive.symbolic.model import Expr, Range
from derive.symbolic.special import NormalCDF, NormalRectangle, normal_density

NARROW = 0.01  # a smaller gap in log odds loses digits in a difference, so it is integrated
ROUNDING = NARROW / 1e7  # a gap this far below zero is an empty interval, not a reversed one
SMALL = -9  # likewise the log probability of a rectangle
FAR = 800  # a tail this much lighter, in logs, is zero beside the other


class Stabiliser:
    """`value(e)` equals e and `log(e)` equals log(e), for an e in the speller's spelling."""

    def __init__(self, parameters: Sequence[Expr], bounds: Mapping[Expr, Range]) -> None:
        self.parameters = parameters
        self.ranges = Ranges(bounds)
        self.limits = Limits(parameters, self.ranges)
        self.spell = Speller(self.ranges)
        self.value: Callable[[Expr], Expr] = cache(self._value)
        self.log: Callable[[Expr], Expr] = cache(self._log)

    def __call__(self, e: Expr) -> Expr:
        return self.value(self.spell(e))

    def _value(self, e: Expr) -> Expr:
        if e.is_Atom:
            return e
        if isinstance(e, sp.log):
            return self.log(e.args[0])
        if isinstance(e, Difference) and 1 in e.args:
            above, below = map(self.log, e.args)
            return ls.Expm1(above) if below == 0 else -ls.Expm1(below)
        if isinstance(e, Difference | ls.GammaP | ls.GammaQ | NormalRectangle) or (
            e.is_Mul and sum(map(is_steep, e.args)) > 1
        ):
            exponent, rest = self._parts(e)
            return sp.exp(exponent, evaluate=False) * rest if exponent != 0 else rest
        if e.is_Pow and e.exp.free_symbols:
            if self.ranges.sign(e.base) <= 0 and not e.exp.has(*self.parameters):
                return ls.Power(self.value(e.base), self.value(e.exp))
            return sp.exp(self._log_power(e), evaluate=False)
        if isinstance(e, sp.Integral | sp.Sum):
            return sp.Add(*(_if(t, e.func(self.value(f), r), 0) for t, f, r in self._pieces(e)))
        return e.func(*map(self.value, e.args))

    def _log_power(self, e: Expr) -> Expr:
        """The log of a power that will be exponentiated again, so a zero base must survive."""
        logs = sp.Add.make_args(self.log(e.base))
        finite = [
            t if t.has(*self.parameters) or e.base.is_positive or t.is_number else ls.Finite(t)
            for t in logs
        ]
        return self.value(e.exp) * sp.Add(*finite)

    def _parts(self, e: Expr) -> tuple[Expr, Expr]:
        """(L, rest) with e = exp(L) * rest, and rest of moderate size and any sign."""
        if not is_steep(e):
            return sp.S.Zero, self.value(e)
        if e.is_Mul:
            exponents, rests = zip(*map(self._parts, e.args))
            return sp.Add(*exponents), sp.Mul(*rests)
        if e.is_Pow and e.exp.is_Integer:
            exponent, rest = self._parts(e.base)
            return e.exp * exponent, rest**e.exp
        if isinstance(e, Difference) and 1 in e.args and self.ranges(e)[0] < 0:
            return sp.S.Zero, self.value(e)
        if self.ranges.sign(e) > 0:
            return self._log_power(e) if e.is_Pow else self.log(e), sp.S.One
        if isinstance(e, Difference):
            return self._shifted([e.args[0], -e.args[1]])
        return self._shifted(e.args) if e.is_Add else (sp.S.Zero, self.value(e))

    def _shifted(self, terms: Sequence[Expr]) -> tuple[Expr, Expr]:
        parts = [self._parts(term) for term in terms]
        shift = Shift(*sp.ordered({exponent for exponent, _ in parts}))
        return shift, sp.Add(*(sp.exp(L - shift, evaluate=False) * rest for L, rest in parts))

    def _log(self, e: Expr) -> Expr:
        if e.is_number:
            return -sp.oo if e.is_zero else sp.log(e) if e.is_positive else sp.nan
        if e.is_Mul:
            return self._log_product(e.args)
        if e.is_Add:
            return self._log_sum(e)
        if e.is_Pow:
            signed = e.exp.is_even and self.ranges.sign(e.base) <= 0
            base = sp.Abs(e.base, evaluate=False) if signed else e.base
            return self.value(e.exp) * self.log(base)
        if isinstance(e, sp.Piecewise):
            return sp.Piecewise(*((self.log(v), self.value(when)) for v, when in e.args))
        if isinstance(e, Difference):
            return self._log_difference(*e.args)
        if isinstance(e, Tails):
            return ls.LogAddExp(*map(self.log, e.args))
        if isinstance(e, Between):
            return self._log_mass(*e.args)
        if isinstance(e, NormalRectangle):
            return self._log_rectangle(e)
        if isinstance(e, sp.Integral | sp.Sum) and self.ranges.sign(e) > 0:
            logs = [
                _if(t, LogIntegral(e.func(self.log(f), r)), -sp.oo) for t, f, r in self._pieces(e)
            ]
            return _log_add(logs)
        if isinstance(e, ls.GammaP | ls.GammaQ):
            tail = ls.LogGammaP if isinstance(e, ls.GammaP) else ls.LogGammaQ
            return tail(self.value(e.args[0]), self.log(e.args[1]))
        if isinstance(e, sp.Abs) and is_steep(e.args[0]):
            exponent, rest = self._parts(e.args[0])
            return exponent + _plain_log(sp.Abs(rest))
        if e.func in _LOGS:
            return _LOGS[e.func](*map(self.value, e.args))
        return _plain_log(self.value(e))

    def _log_product(self, factors: Sequence[Expr]) -> Expr:
        """The product is positive, so a lone factor of unknown sign has a known one after all."""
        signs = {f: self.ranges.sign(f) or self._presumed_sign(f) for f in factors}
        unsure = [f for f, sign in signs.items() if not sign]
        sign = sp.Mul(*(sign for sign in signs.values() if sign))
        if len(unsure) == 1:
            signs[unsure.pop()] = sign
        sure = sp.Add(*(self._log_size(f, sign) for f, sign in signs.items() if sign))
        if not unsure:
            return sure if sp.Mul(*signs.values()) > 0 else sp.nan
        exponent, rest = self._parts(sp.Mul(*unsure))
        return sure + exponent + _plain_log(sign * rest)

    def _log_size(self, factor: Expr, sign: int) -> Expr:
        if sign > 0 or factor.is_Add or factor.is_Number:
            return self.log(sign * factor)
        if isinstance(factor, Difference):
            return self._log_difference(*reversed(factor.args))
        if factor.is_Pow and factor.exp.is_odd:
            return factor.exp * self._log_size(factor.base, sign)
        return _plain_log(-self.value(factor))

    def _presumed_sign(self, factor: Expr) -> int:
        """Inside a log, a gamma function, a Bessel function and a probability are positive."""
        base = factor.as_base_exp()[0]
        tails = isinstance(base, Difference) and all(
            isinstance(a, PROBABILITIES) for a in base.args
        )
        return int(isinstance(base, sp.gamma | sp.besseli) or (tails and base is not factor))

    def _log_sum(self, e: Expr) -> Expr:
        steep = [term for term in e.args if is_steep(term)]
        mild = e - sp.Add(*steep)
        if not steep:
            one, rest = e.as_coeff_Add()
            return ls.Log1p(self.value(rest)) if one == 1 else _plain_log(self.value(e))
        terms = [mild, *steep] if mild != 0 else steep
        if all(self.ranges.sign(term) > 0 for term in terms):
            return _log_add([self._log_of_term(term) for term in terms])
        shift, rest = self._shifted(terms)
        return shift + _plain_log(rest)

    def _log_of_term(self, term: Expr) -> Expr:
        powers = [f for f in sp.Mul.make_args(term) if f.is_Pow and f.exp.free_symbols]
        rest = sp.Mul(*(f for f in sp.Mul.make_args(term) if f not in powers))
        return sp.Add(self.log(rest), *map(self._log_power, powers))

    def _log_difference(self, above: Expr, below: Expr) -> Expr:
        if above == 1 and isinstance(below, NormalRectangle):
            return ls.LogOutside(*self._sides(below))
        t = sp.Dummy("t", real=True)
        curve, first, second = align(above, below, t)
        if 1 not in (above, below) and curve != t and self.ranges(above)[1] <= 1:
            lower, upper = sp.Min(first, second), sp.Max(first, second)
            self.ranges.declare(t, lower, upper)
            slope = sp.factor_terms(curve.diff(t))
            if not slope.has(sp.Derivative):
                sizes = [
                    f if self.ranges.sign(f) > 0 else sp.Abs(f) for f in slope.as_ordered_factors()
                ]
                return self._log_mass(above, below, sp.Integral(sp.Mul(*sizes), (t, lower, upper)))
        return self.log(above) + self._log1mexp(self.log(above) - self.log(below))

    def _log1mexp(self, u: Expr) -> Expr:
        if isinstance(u, sp.exp):
            return ls.Log1mExpExp(u.args[0])
        if u.is_Mul and all(self.ranges.sign(factor) > 0 for factor in u.args):
            return ls.Log1mExpExp(self.log(u))
        return ls.Log1mExp(u)

    def _log_mass(self, above: Expr, below: Expr, integral: Expr) -> Expr:
        """F(b) - F(a) = F(b) S(a) (1 - exp(-gap)), where gap is the difference in log odds."""
        cdf_b, cdf_a = self.log(above), self.log(below)
        rest_b, rest_a = (self.log(self._complement(f)) for f in (above, below))
        no_a, no_b = Less(cdf_a + FAR, cdf_b), Less(rest_b + FAR, rest_a)
        gap = (cdf_b - cdf_a) + (rest_a - rest_b)
        wide = Where(no_b, 0, cdf_b) + Where(no_a, 0, rest_a)
        wide += Where(Either(no_a, no_b), 0, ls.Log1mExp(gap))
        narrow = Both(Less(-ROUNDING, gap), Less(gap, NARROW))
        return _if(narrow, self.log(integral), wide)

    def _complement(self, p: Expr) -> Expr:
        if p.is_Add or p.is_Mul or isinstance(p, sp.Piecewise | sp.erf | sp.tanh):
            return self.spell(1 - p.replace(Difference, lambda a, b: a - b))
        return complement(p)

    def _log_rectangle(self, e: Expr) -> Expr:
        a, b, c, d, rho = e.args
        t = sp.Dummy("t", real=True)
        z, upper, lower = align(b, a, t)
        if self.ranges.sign(z.diff(t)) <= 0:
            z, upper, lower = t, b, a
        above, below = (
            NormalCDF(k if k.is_infinite else (k - rho * z) / sp.sqrt(1 - rho**2)) for k in (d, c)
        )
        strip = (
            above if below == 0 else complement(below) if above == 1 else Difference(above, below)
        )
        piece = self.limits.fixed(Piece(normal_density(z) * z.diff(t) * strip, t, lower, upper))
        over = self._range(piece)
        quick = ls.LogRectangle(*self._sides(e))
        careful = LogIntegral(sp.Integral(self.log(piece.integrand), over))
        return _if(Less(quick, SMALL), careful, quick)

    def _sides(self, rectangle: Expr) -> list[Expr]:
        *limits, rho = map(self.value, rectangle.args)
        return [
            *(self.limits.held_finite(limit, tuple(limit.free_symbols)) for limit in limits),
            rho,
        ]

    def _pieces(self, e: Expr) -> list[tuple[Expr | None, Expr, tuple[Expr, ...]]]:
        """An integral's pieces, each as (a test that it is not empty, integrand, range)."""
        return [
            (
                None if piece.ends is None else Less(*map(self.value, piece.ends)),
                piece.integrand,
                self._range(piece),
            )
            for piece in self.limits.pieces(e)
        ]

    def _range(self, piece: Piece) -> tuple[Expr, Expr, Expr]:
        return piece.variable, self.value(piece.lower), self.value(piece.upper)


def _if(test: Expr | None, value: Expr, otherwise: Expr) -> Expr:
    return value if test is None else Where(test, Only(test, value), otherwise)


def _plain_log(e: Expr) -> Expr:
    return sp.log(e, evaluate=False)


def _log_add(logs: list[Expr]) -> Expr:
    total, *others = logs
    for other in others:
        total = ls.Softplus(other) if total == 0 else ls.LogAddExp(total, other)
    return total


_LOGS: dict[sp.FunctionClass, Callable[..., Expr]] = {
    sp.exp: lambda z: z,
    sp.gamma: ls.LogGamma,
    sp.erf: ls.LogErf,
    sp.besseli: ls.LogBesselI,
    sp.cosh: lambda z: ls.LogAddExp(z, -z) - sp.log(2),
    sp.sinh: lambda z: z + ls.Log1mExp(2 * z) - sp.log(2),
    NormalCDF: ls.LogNormalCDF,
    ls.Logistic: lambda z: -ls.Softplus(-z),
    ls.CauchyCDF: lambda z: -ls.Log1p(ls.CauchyCDF(-z) / ls.CauchyCDF(z)),
}
