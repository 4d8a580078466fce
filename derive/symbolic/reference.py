"""The slow, separate evaluator: an expression's value in mpmath, exactly as it is written."""

import operator
from collections.abc import Callable, Mapping, Sequence
from functools import reduce

import mpmath as mp
import sympy as sp

from derive.symbolic.integration import Real, integrate
from derive.symbolic.special import ENTRIES, NormalRectangle

MOST_DIGITS = 400  # enough for 1 - Phi(40), which is near 1e-350
MOST_TERMS = 5000  # of a series, before it is extrapolated or given up
_COMPARISONS = {
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
    "==": operator.eq,
    "!=": operator.ne,
}


class NotReal(ArithmeticError):
    """An expression is complex or undefined at a point."""


class Point:
    """Values for symbols. Calling it evaluates an expression to the working precision.

    A sum that cancels, such as 1 - Phi(40), is worked again with up to `digits` more;
    one that still cancels is zero. With `digits` 0, sums are left as they come.
    Where the expression has no real value, the call raises ArithmeticError.
    """

    def __init__(self, values: Mapping[sp.Expr, float | Real], digits: int = MOST_DIGITS) -> None:
        self.values = {symbol: mp.mpf(value) for symbol, value in values.items()}
        self.digits = digits
        self._known: dict[tuple[sp.Basic, int], Real] = {}

    def __call__(self, expression: sp.Basic) -> Real:
        if expression in self.values:
            return self.values[expression]
        key = expression, mp.mp.prec
        if key not in self._known:
            try:
                value = self._evaluate(expression)
            except (ValueError, mp.libmp.NoConvergence) as error:
                kind = NotReal if "pole" in str(error) else ArithmeticError
                raise kind(f"{expression.func.__name__}: {error}") from None
            if isinstance(value, mp.mpc):
                raise NotReal(f"{expression.func.__name__} has no real value here")
            self._known[key] = value
        return self._known[key]

    def at(self, values: Mapping[sp.Expr, float | Real]) -> "Point":
        """A point like this one, for the inside of an integral or a series."""
        return Point(values, min(self.digits, 2 * mp.mp.dps))

    def _evaluate(self, e: sp.Basic) -> Real | bool:
        if e.is_Rational:
            return mp.mpf(e.p) / e.q
        if e.is_Add:
            return self._sum(e.args)
        if e.is_Mul:
            return reduce(operator.mul, map(self, e.args))
        if e.is_Pow:
            base, exponent = self(e.base), self(e.exp)
            vast = max(mp.mag(exponent), abs(mp.mag(base))) > 200  # a quick first test
            if vast and base and mp.isfinite(base) and abs(exponent * mp.mag(base)) > 1e300:
                raise OverflowError("a power is too large")
            return base**exponent
        if isinstance(e, sp.exp):
            power = self(e.args[0])
            if not mp.mag(power) > 1000:
                return mp.exp(power)
            if power > 0:
                raise OverflowError("an exponential is too large")
            return mp.mpf(0)
        if isinstance(e, sp.log) and mp.mag(self(e.args[0]) - 1) < -26:
            return mp.log1p(self._sum((e.args[0], sp.S.NegativeOne)))
        if e.func in ENTRIES:
            return ENTRIES[e.func].value(*map(self, e.args))
        if isinstance(e, sp.Piecewise):
            return next((self(value) for value, when in e.args if self(when)), mp.nan)
        if e.is_Relational:
            return _COMPARISONS[e.rel_op](self(e.lhs), self(e.rhs))
        if isinstance(e, sp.ITE):
            return self(e.args[1] if self(e.args[0]) else e.args[2])
        if isinstance(e, sp.logic.boolalg.BooleanFunction):
            return bool(e.func(*map(self, e.args)))
        if isinstance(e, sp.logic.boolalg.BooleanAtom):
            return bool(e)
        if isinstance(e, sp.Integral | sp.Sum):
            return self._over_range(e)
        if e.is_Symbol:
            raise ArithmeticError(f"{e} has no value")
        known = e.xreplace({s: sp.Float(self(s), mp.mp.dps) for s in e.free_symbols})
        value = known.evalf(mp.mp.dps)
        if not (value.is_Number and value.is_extended_real):
            raise NotReal(f"{e.func.__name__} has no real value here")
        return mp.mpf(value) if value.is_finite else mp.mpf(float(value))

    def _sum(self, terms: Sequence[sp.Expr]) -> Real:
        values = [self(term) for term in terms]
        if mp.mag(total := mp.fsum(values)) > max(map(mp.mag, values)) - 20:
            return total  # nothing cancelled
        wanted = digits = mp.mp.dps
        most = wanted + max(self.digits, 30)
        while True:
            with mp.workdps(digits):
                values = [self(term) for term in terms]
                total = mp.fsum(values)
            spare = mp.mpf(10) ** (wanted - digits - 8)
            if not mp.isfinite(total) or abs(total) >= spare * max(map(abs, values)):
                return total
            if not self.digits:
                return total
            if any(map(is_slow, terms)):
                most = min(most, wanted + 30)
            if digits >= most:
                return mp.mpf(0)
            digits = wanted + 30 if digits == wanted else most

    def _over_range(self, e: sp.Expr) -> Real:
        *inner, (variable, lower, upper) = e.limits
        body = e.func(e.function, *inner) if inner else e.function
        known = {s: self(s) for s in body.free_symbols - {variable}}
        fixed = {part: self(part) for part in _free_of(body, variable)}

        def term(t: Real) -> Real:
            return self.at({**known, **fixed, variable: t})(body)

        if isinstance(e, sp.Sum):
            return _series(term, int(self(lower)), self(upper))
        breaks = [self(root) for root in kinks(body, variable)]
        return integrate(term, self(lower), self(upper), breaks)


def is_slow(e: sp.Expr) -> bool:
    """Whether its value takes a quadrature or a series."""
    return bool(e.has(sp.Integral, sp.Sum, NormalRectangle))


def _free_of(e: sp.Expr, variable: sp.Expr) -> list[sp.Expr]:
    """The largest factors and terms that stay the same as `variable` runs."""
    if not e.has(variable):
        return [] if e.is_Atom else [e]
    if e.is_Add or e.is_Mul or e.is_Pow or e.func in ENTRIES:
        return [part for argument in e.args for part in _free_of(argument, variable)]
    return []


def kinks(e: sp.Expr, variable: sp.Expr) -> list[sp.Expr]:
    """Where an absolute value or a condition that is linear in `variable` switches."""
    switches = [f.args[0] for f in e.atoms(sp.Abs, sp.sign, sp.Heaviside)]
    switches += [r.lhs - r.rhs for r in e.atoms(sp.core.relational.Relational)]
    switches += [f.args[0] - f.args[1] for f in e.atoms(sp.Max, sp.Min)]
    roots = set()
    for switch in switches:
        slope = switch.diff(variable)
        if slope != 0 and switch.free_symbols <= e.free_symbols and not slope.has(variable):
            roots.add(sp.cancel(-switch.subs(variable, 0) / slope))
    return sorted(roots, key=sp.default_sort_key)


def _series(term: Callable[[Real], Real], first: int, last: Real) -> Real:
    total, quiet = mp.mpf(0), 0
    for index in range(first, first + MOST_TERMS):
        if index > last or quiet > 8:
            return total
        value = term(mp.mpf(index))
        total += value
        quiet = quiet + 1 if mp.isinf(last) and abs(value) < mp.eps * abs(total) else 0
    if mp.isinf(last) and abs(value) < abs(term(mp.mpf(first + MOST_TERMS // 2))) / 3:
        return mp.nsum(term, [first, mp.inf])
    raise ArithmeticError(f"a sum has not settled after {MOST_TERMS} terms")


def derivatives(
    expression: sp.Basic,
    values: Mapping[sp.Expr, float | Real],
    parameters: Sequence[sp.Expr],
    digits: int = 70,
) -> tuple[float, list[float], list[list[float]]]:
    """Value, gradient and Hessian by central differences, so that no derivative rule is used."""
    with mp.workdps(digits):
        steps = [mp.mpf(10) ** (-digits // 4) * (abs(values[p]) or 1) for p in parameters]

        def at(sign: int, *moved: int) -> Real:
            shifted = {parameters[i]: values[parameters[i]] + sign * steps[i] for i in moved}
            return Point({**values, **shifted})(expression)

        centre, indices = at(0), range(len(parameters))
        up, down = [at(1, i) for i in indices], [at(-1, i) for i in indices]
        bend = [up[i] + down[i] - 2 * centre for i in indices]
        hessian = [[float(bend[i] / steps[i] ** 2)] * len(parameters) for i in indices]
        for i in indices:
            for j in range(i):
                both = at(1, i, j) + at(-1, i, j) - 2 * centre - bend[i] - bend[j]
                hessian[i][j] = hessian[j][i] = float(both / (2 * steps[i] * steps[j]))
        return float(centre), [float((up[i] - down[i]) / (2 * steps[i])) for i in indices], hessian
