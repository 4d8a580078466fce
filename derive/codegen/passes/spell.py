"""One spelling for each tail and each difference of tails, however the author wrote it."""

from collections.abc import Callable, Iterable

import sympy as sp

from derive.codegen.analysis.ranges import PROBABILITIES, Ranges
from derive.codegen.markers import Difference
from derive.symbolic import logspace as ls
from derive.symbolic.model import Expr
from derive.symbolic.special import NormalCDF

_SAME: dict[sp.FunctionClass, Callable[..., Expr]] = {
    sp.erfc: lambda z: 2 * NormalCDF(-sp.sqrt(2) * z),
    sp.factorial: lambda n: sp.gamma(n + 1),
    sp.binomial: lambda n, k: sp.gamma(n + 1) / (sp.gamma(k + 1) * sp.gamma(n - k + 1)),
    sp.beta: lambda a, b=None: sp.gamma(a) * sp.gamma(b or a) / sp.gamma(a + (b or a)),
    sp.rf: lambda a, n: sp.gamma(a + n) / sp.gamma(a),
    sp.ff: lambda a, n: sp.gamma(a + 1) / sp.gamma(a - n + 1),
    sp.lowergamma: lambda a, x: sp.gamma(a) * ls.GammaP(a, x),
    sp.uppergamma: lambda a, x: sp.gamma(a) * ls.GammaQ(a, x),
    sp.cot: lambda z: sp.cos(z) / sp.sin(z),
    sp.sec: lambda z: 1 / sp.cos(z),
    sp.csc: lambda z: 1 / sp.sin(z),
    sp.coth: lambda z: 1 / sp.tanh(z),
    sp.sech: lambda z: 1 / sp.cosh(z),
    sp.csch: lambda z: 1 / sp.sinh(z),
    sp.Heaviside: lambda z, middle: sp.Piecewise((0, z < 0), (1, z > 0), (middle, True)),
    sp.KroneckerDelta: lambda a, b: sp.Piecewise((1, sp.Eq(a, b)), (0, True)),
}
# Odd functions that are a distribution function in disguise: scale * (2 F - 1).
_DISGUISED: dict[sp.FunctionClass, Callable[[Expr], tuple[Expr, Expr]]] = {
    sp.erf: lambda z: (1, NormalCDF(sp.sqrt(2) * z)),
    sp.tanh: lambda z: (1, ls.Logistic(2 * z)),
    sp.atan: lambda z: (sp.pi / 2, ls.CauchyCDF(z)),
}
_STEEP = (sp.exp, sp.gamma, sp.besseli, sp.cosh, sp.sinh, sp.Integral, sp.Sum, Difference)
# Beyond these sizes a rewrite costs more time in SymPy than it is likely to be worth.
MOST_TERMS = 24  # in a sum of tails
MOST_PIECES = 8  # of a Piecewise that a sum is folded into
MOST_OPERATIONS = 40  # in what is multiplied out to see whether it is zero


def is_steep(e: Expr) -> bool:
    """Whether it can leave the range of floating point while its log stays moderate."""
    if e.is_Pow:
        return bool(e.exp.free_symbols) or is_steep(e.base)
    if e.is_Add or e.is_Mul:
        return any(map(is_steep, e.args))
    if isinstance(e, sp.Piecewise):
        return any(is_steep(piece.expr) for piece in e.args)
    return isinstance(e, (*_STEEP, *PROBABILITIES)) and bool(e.free_symbols)


def complement(p: Expr) -> Expr:
    """1 - p, with no subtraction left where the distribution has another tail to offer."""
    if isinstance(p, NormalCDF | ls.Logistic | ls.CauchyCDF):
        return p.func(-p.args[0])
    if isinstance(p, ls.GammaP | ls.GammaQ):
        return (ls.GammaQ if isinstance(p, ls.GammaP) else ls.GammaP)(*p.args)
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
        if isinstance(e, sp.Integral | sp.Sum):  # its own variable, whose range we then know
            *inner, (variable, lower, upper) = e.limits
            above_zero = isinstance(e, sp.Integral) and self._positive([lower, upper]) == [True] * 2
            own = sp.Dummy(variable.name, real=True, positive=above_zero or None)
            self.ranges.declare(own, lower, upper)
            body = (e.func(e.function, *inner) if inner else e.function).subs(variable, own)
            return e.func(self(body), (own, self(lower), self(upper)))
        if e.is_Add and (tails := self._tails(e)) is not None:
            return tails
        # A product's divisors wait for it, so that the whole of A / (A + B) is seen at once.
        args = [sp.Pow(*map(self, a.args)) if e.is_Mul and a.is_Pow else self(a) for a in e.args]
        if e.func in _SAME:
            return _SAME[e.func](*args)
        if isinstance(e, sp.log):
            return sp.log(*args, evaluate=False)
        spelled = e.func(*args)
        return self._logistic(spelled) if spelled.is_Mul or spelled.is_Pow else spelled

    def _logistic(self, e: Expr) -> Expr:
        """A / (A + B), to any power, as the logistic function of log(A / B)."""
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
        if not (is_steep(e) or e.has(*_DISGUISED, *_SAME)):
            return [(e if spelled or e.is_Add else self(e), sp.S.One)]
        if e.is_Add:
            return [term for part in e.args for term in self._terms(part, spelled)]
        factors = sp.Mul.make_args(e)
        for index, factor in enumerate(factors):
            rest = sp.Mul(*factors[:index], *factors[index + 1 :])
            if factor.func in _DISGUISED:
                scale, cdf = _DISGUISED[factor.func](self(factor.args[0]))
                factor = 2 * scale * cdf - scale
            if (factor.is_Add and factor.has(*_DISGUISED, *_SAME, *PROBABILITIES, sp.exp)) and (
                len(factors) == 1 or not is_steep(rest.replace(sp.gamma, lambda _: 1))
            ):
                return [t for part in factor.args for t in self._terms(rest * part, spelled)]
        if not spelled:
            return self._terms(self(e), spelled=True)
        steep = [f for f in factors if is_steep(f) and self.ranges.sign(f) > 0]
        if any(isinstance(f, ls.GammaP | ls.GammaQ) for f in steep) or len(steep) == 1:
            steep = [f for f in steep if not isinstance(f.as_base_exp()[0], sp.gamma)]
        return [(sp.Mul(*(f for f in factors if f not in steep)), sp.Mul(*steep))]

    def _tails(self, e: Expr) -> Expr | None:
        """A sum that cancels, as tails with positive weights or as one difference."""
        if not (is_steep(e) or e.has(*_DISGUISED, *_SAME)):
            return None
        if any(isinstance(f, sp.Piecewise) for t in e.args for f in sp.Mul.make_args(t)):
            folded = sp.piecewise_fold(e)
            if isinstance(folded, sp.Piecewise) and len(folded.args) <= MOST_PIECES:
                return self(folded)
        weights: dict[Expr, Expr] = {}
        for coefficient, steep in self._terms(e):
            weights[steep] = weights.get(steep, 0) + coefficient
        constant = weights.pop(sp.S.One, sp.S.Zero)
        weights = {steep: weight for steep, weight in weights.items() if weight != 0}
        if not weights or len(weights) > MOST_TERMS:
            return None
        if len(weights) == 1:
            ((p, w),) = weights.items()
            if _vanishes(constant + w):
                return -w * complement(p)
        if len(weights) == 2:
            (p, v), (q, w) = sorted(weights.items(), key=lambda item: self._negative(item[1]))
            if _vanishes(v + w) and _vanishes(constant):
                return v * Difference(p, q)
            if _vanishes(v - w) and _vanishes(constant + v):
                if self._negative(v):
                    return -v * Difference(complement(p), q)
                return v * Difference(p, complement(q))
        flipped = [p for p, w in weights.items() if self._negative(w) and self.ranges(p)[1] <= 1]
        left = constant + sp.Add(*(weights[p] for p in flipped))
        left = sp.S.Zero if _vanishes(left) else left
        if (left != 0 and self.ranges.sign(left) <= 0) or (left != 0 and not flipped):
            return None
        parts = [-w * complement(p) if p in flipped else w * p for p, w in weights.items()]
        return sp.Add(left, *parts)

    def _negative(self, e: Expr) -> bool:
        return (self.ranges.sign(e) or -e.could_extract_minus_sign()) < 0


def _vanishes(e: Expr) -> bool:
    return bool(e.is_zero or (sp.count_ops(e) < MOST_OPERATIONS and sp.expand(e).is_zero))
