"""One spelling for each tail and each difference of tails, however the author wrote it."""

from collections.abc import Callable, Iterable

import sympy as sp

from derive.codegen.analysis.ranges import PROBABILITIES, Ranges, is_extreme, vanishes
from derive.codegen.markers import Choice, Difference, Total
from derive.symbolic import logspace as ls
from derive.symbolic.higher_functions import BetaP
from derive.symbolic.model import Expr
from derive.symbolic.special import NormalCDF

# Odd functions that are a distribution function in disguise: scale * (2 F - 1).
_DISGUISED: dict[sp.FunctionClass, Callable[[Expr], tuple[Expr, Expr]]] = {
    sp.erf: lambda z: (1, NormalCDF(sp.sqrt(2) * z)),
    sp.tanh: lambda z: (1, ls.Logistic(2 * z)),
    sp.atan: lambda z: (sp.pi / 2, ls.CauchyCDF(z)),
}
_STEEP = (sp.exp, sp.gamma, sp.besseli, sp.cosh, sp.sinh, Total, Difference)
# Beyond these sizes a rewrite costs more time in SymPy than it is likely to be worth.
MOST_TERMS = 24  # in a sum of tails
MOST_CHOICES = 3  # in a sum that is spelled branch by branch


def is_steep(e: Expr) -> bool:
    """Whether it can leave the range of floating point while its log stays moderate."""
    if e.is_Number:  # SymPy writes exp(x - 2000.0) as such a number times exp(x)
        return is_extreme(e)
    if e.is_Pow:
        return bool(e.exp.free_symbols) or is_steep(e.base)
    if e.is_Add or e.is_Mul:
        return any(map(is_steep, e.args))
    if isinstance(e, Choice):
        return any(map(is_steep, e.args[1:]))
    return isinstance(e, (*_STEEP, *PROBABILITIES)) and bool(e.free_symbols)


def complement(p: Expr) -> Expr:
    """1 - p, with no subtraction left where the distribution has another tail to offer.

    It is positive only if p is at most 1, which is for the caller to establish.
    """
    if isinstance(p, NormalCDF | ls.Logistic | ls.CauchyCDF):
        return p.func(-p.args[0])
    if isinstance(p, ls.GammaP | ls.GammaQ):
        return (ls.GammaQ if isinstance(p, ls.GammaP) else ls.GammaP)(*p.args)
    if isinstance(p, BetaP):
        a, b, odds = p.args
        return BetaP(b, a, 1 / odds)
    if isinstance(p, Difference) and p.args[0] == 1:
        return p.args[1]
    return Difference(1, p)


class Speller:
    """Call it on an expression for an equal one, in the spelling that stabilising expects."""

    def __init__(self, ranges: Ranges) -> None:
        self.ranges = ranges
        self._done: dict[Expr, Expr] = {}

    def __call__(self, e: Expr) -> Expr:
        if e not in self._done:
            self._done[e] = self._spell(e)
        return self._done[e]

    def _spell(self, e: Expr) -> Expr:
        if e.is_Atom:
            return e
        if e.is_Add and (tails := self._tails(e)) is not None:
            return tails
        # A product's divisors wait for it, so that the whole of A / (A + B) is seen at once.
        args = [sp.Pow(*map(self, a.args)) if e.is_Mul and a.is_Pow else self(a) for a in e.args]
        if isinstance(e, sp.log):
            return sp.log(*args, evaluate=False)
        spelled = e.func(*args)
        return self._logistic(spelled) if spelled.is_Mul or spelled.is_Pow else spelled

    def _logistic(self, e: Expr) -> Expr:
        """A / (A + B), to any power, as the logistic function of log(A / B).

        Precondition: A and B are positive.
        """
        factors = list(sp.Mul.make_args(e))
        for index, factor in enumerate(factors):
            base, power = factor.as_base_exp()
            if not (base.is_Add and len(base.args) == 2 and is_steep(base)):
                continue
            if not (power.could_extract_minus_sign() and all(self._positive(base.args))):
                continue
            rest = sp.Mul(*factors[:index], *factors[index + 1 :])
            choices = [
                (sp.powsimp(rest * a**power, combine="exp"), a, b)
                for a, b in (base.args, base.args[::-1])
            ]
            outer, a, b = min(choices, key=lambda choice: sp.count_ops(choice[0]))
            odds = sp.log(a, evaluate=False) - sp.log(b, evaluate=False)
            return self._logistic(outer) * ls.Logistic(odds) ** -power
        return e

    def _positive(self, parts: Iterable[Expr]) -> list[bool]:
        return [self.ranges.sign(part) > 0 for part in parts]

    def _terms(self, e: Expr, spelled: bool = False) -> list[tuple[Expr, Expr]]:
        """`e` multiplied out, as pairs of a mild coefficient and a steep positive factor or 1."""
        if not (is_steep(e) or e.has(*_DISGUISED)):
            return [(e if spelled or e.is_Add else self(e), sp.S.One)]
        if e.is_Add:
            return [term for part in e.args for term in self._terms(part, spelled)]
        factors = sp.Mul.make_args(e)
        for index, factor in enumerate(factors):
            rest = sp.Mul(*factors[:index], *factors[index + 1 :])
            if factor.func in _DISGUISED:
                scale, cdf = _DISGUISED[factor.func](self(factor.args[0]))
                factor = 2 * scale * cdf - scale
            if (factor.is_Add and factor.has(*_DISGUISED, *PROBABILITIES, sp.exp)) and (
                len(factors) == 1 or not is_steep(rest.replace(sp.gamma, lambda _: 1))
            ):
                return [t for part in factor.args for t in self._terms(rest * part, spelled)]
        if not spelled:
            return self._terms(self(e), spelled=True)
        steep = [f for f in factors if is_steep(f) and self.ranges.sign(f) > 0]
        if any(isinstance(f, ls.GammaP | ls.GammaQ | BetaP) for f in steep) or len(steep) == 1:
            steep = [f for f in steep if not isinstance(f.as_base_exp()[0], sp.gamma)]
        return [(sp.Mul(*(f for f in factors if f not in steep)), sp.Mul(*steep))]

    def _tails(self, e: Expr) -> Expr | None:
        """A sum that cancels, as tails with positive weights or as one difference.

        Precondition: each side of a Difference is positive, so a complement that becomes one is
        taken only of what is at most 1.
        """
        if not (is_steep(e) or e.has(*_DISGUISED)):
            return None
        if (lifted := _branch_by_branch(e)) is not None:
            return self(lifted)
        weights: dict[Expr, Expr] = {}
        for coefficient, steep in self._terms(e):
            weights[steep] = weights.get(steep, 0) + coefficient
        constant = weights.pop(sp.S.One, sp.S.Zero)
        weights = {steep: weight for steep, weight in weights.items() if weight != 0}
        if not weights or len(weights) > MOST_TERMS:
            return None
        if len(weights) == 1:
            ((p, w),) = weights.items()
            if vanishes(constant + w):
                return -w * complement(p)
            if vanishes(constant):
                return w * p
        if len(weights) == 2:
            (p, v), (q, w) = sorted(weights.items(), key=lambda item: self._negative(item[1]))
            if vanishes(v + w) and vanishes(constant):
                return v * Difference(p, q)
            if self.ranges(q)[1] > 1 >= self.ranges(p)[1] and vanishes(v - w):
                p, q = q, p
            if vanishes(v - w) and vanishes(constant + v) and self.ranges(q)[1] <= 1:
                if self._negative(v):
                    return -v * Difference(complement(q), p)
                return v * Difference(p, complement(q))
        flipped = [p for p, w in weights.items() if self._negative(w) and self.ranges(p)[1] <= 1]
        left = constant + sp.Add(*(weights[p] for p in flipped))
        left = sp.S.Zero if vanishes(left) else left
        if (left != 0 and self.ranges.sign(left) <= 0) or (left != 0 and not flipped):
            return None
        parts = [-w * complement(p) if p in flipped else w * p for p, w in weights.items()]
        return sp.Add(left, *parts)

    def _negative(self, e: Expr) -> bool:
        return (self.ranges.sign(e) or -e.could_extract_minus_sign()) < 0


def _branch_by_branch(e: Expr) -> Expr | None:
    """A sum with a Choice among its terms' factors, as a Choice of sums; if not too many."""
    terms = [sp.Mul.make_args(term) for term in e.args]
    choices = [factor for factors in terms for factor in factors if isinstance(factor, Choice)]
    if not 0 < len({choice.args[0] for choice in choices}) <= MOST_CHOICES:
        return None
    test = choices[0].args[0]

    def taking(side: int) -> Expr:
        taken = {choice: choice.args[side] for choice in choices if choice.args[0] == test}
        return sp.Add(*(sp.Mul(*(taken.get(f, f) for f in factors)) for factors in terms))

    return choices[0].func(test, taking(1), taking(2))
