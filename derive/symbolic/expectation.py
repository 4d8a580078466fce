"""Expectations in closed form, without integrating.

Where the score is linear in a few statistics of the data, and the support does not move, the
score's mean of zero is a linear system for their means. That covers every exponential family,
truncated or not, with covariates or without.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import sympy as sp
from sympy.polys.matrices import DomainMatrix

from derive.symbolic.model import Expr, Model

# Beyond these sizes SymPy takes too long over the linear system, and quadrature serves.
MOST_OPERATIONS = 150
MOST_PARAMETERS = 8
HIGHEST_POWER = 8  # of a sum that is multiplied out
Linear = dict[Expr, Expr]  # statistic -> coefficient; the key 1 holds the rest


@dataclass(frozen=True)
class Moments:
    """The means of a model's statistics.

    The log-likelihood is `kernel + normaliser`, and only the kernel holds random data. The means
    are written in `slopes`: symbols for the normaliser's derivatives in each parameter.
    """

    kernel: Expr
    normaliser: Expr
    slopes: tuple[Expr, ...]
    means: dict[Expr, Expr]
    natural: dict[Expr, tuple[Expr, ...]]  # d/d(natural parameter), as weights on d/d(theta)


def expanded_log(model: Model) -> Expr:
    """The log-likelihood with the logs of products taken apart."""

    def apart(e: Expr) -> Expr:
        if e.is_Mul and not e.could_extract_minus_sign():
            return sp.Add(*map(apart, e.args))
        if isinstance(e, sp.exp):
            return e.args[0]
        if e.is_Pow and not (e.exp.is_even and not e.base.is_positive):
            return e.exp * apart(e.base)
        return sp.log(e)

    def unless_signed(e: Expr) -> Expr:
        unsure = [f for f in sp.Mul.make_args(e) if f.is_Symbol and not f.is_nonnegative]
        return apart(e) if len(unsure) < 2 else sp.log(e)

    return model.loglik.replace(sp.log, unless_signed)


def linear_form(e: Expr, random: tuple[Expr, ...], parameters: Sequence[Expr]) -> Linear | None:
    """`e` as a sum of coefficients times functions of the random data alone."""
    if not e.has(*random):
        return {sp.S.One: e}
    if e.is_Pow and e.exp.is_Integer and 1 < e.exp <= HIGHEST_POWER:
        parts = [e.base] * int(e.exp)
    elif e.is_Add or e.is_Mul:
        parts = e.args
    else:
        return None if e.has(*parameters) else {e: sp.S.One}
    total: Linear = {} if e.is_Add else {sp.S.One: sp.S.One}
    for part in parts:
        form = linear_form(part, random, parameters)
        if form is None:
            return None
        if e.is_Add:
            pairs = [*total.items(), *form.items()]
        else:
            pairs = [(s * t, a * b) for s, a in total.items() for t, b in form.items()]
        total = {}
        for statistic, coefficient in pairs:
            total[statistic] = total.get(statistic, 0) + coefficient
    return total


def closed_moments(model: Model) -> Moments | None:
    """The means of the statistics in the score, if the score determines them."""
    support, theta = model._random(), model.parameters
    random = tuple(support)
    if not random or any(end.has(*theta) for pair in support.values() for end in pair):
        return None
    normaliser, kernel = expanded_log(model).as_independent(*random, as_Add=True)
    if sp.count_ops(kernel) > MOST_OPERATIONS or len(theta) > MOST_PARAMETERS:
        return None
    form = linear_form(kernel, random, theta)
    if form is None or kernel.has(sp.Piecewise, sp.Integral, sp.Sum, sp.Abs):
        return None
    statistics = [s for s in sp.ordered(form) if s != 1 and form[s].has(*theta)]
    if len(statistics) > len(theta):
        return None
    slopes = tuple(sp.Dummy(f"slope_{p.name}", real=True) for p in theta)
    rest = form.get(sp.S.One, sp.S.Zero)
    system = sp.Matrix([[form[s].diff(p) for s in statistics] for p in theta])
    inverse = left_inverse(system) if statistics else sp.zeros(0, len(theta))
    if inverse is None:
        return None
    free = -inverse * sp.Matrix([rest.diff(p) for p in theta])
    means = {
        s: sp.factor(free[i]) - sum(inverse[i, k] * slopes[k] for k in range(len(theta)))
        for i, s in enumerate(statistics)
    }
    natural = {s: tuple(inverse.row(i)) for i, s in enumerate(statistics)}
    return Moments(kernel, normaliser, slopes, means, natural)


def left_inverse(system: sp.Matrix) -> Any:
    """The matrix that undoes `system`, or None if there is none.

    It is solved over rational functions, with anything else in the entries held as a symbol.
    """
    rows, columns = system.shape
    opaque = {part: sp.Dummy() for part in sp.ordered(system.atoms(sp.Function, sp.Pow))}
    opaque = {e: s for e, s in opaque.items() if not (e.is_Pow and e.exp.is_Integer)}
    plain = sp.nsimplify(system.xreplace(opaque), rational=True).row_join(sp.eye(rows))
    reduced, pivots = DomainMatrix.from_Matrix(plain).to_field().rref()
    if tuple(pivots[:columns]) != tuple(range(columns)):
        return None
    inverse = reduced.to_Matrix()[:columns, columns:].applyfunc(sp.factor)
    inverse = inverse.xreplace({s: e for e, s in opaque.items()})
    probe = {s: sp.Rational(3 + k, 23) for k, s in enumerate(sp.ordered(system.free_symbols))}
    # Held symbols hide relations such as sqrt(v)**2 = v, which can make the system singular.
    residual = (inverse.xreplace(probe) * system.xreplace(probe) - sp.eye(columns)).evalf()
    return inverse if all(e.is_finite and abs(e) < 1e-9 for e in residual) else None


def kernel_information(model: Model, moments: Moments) -> dict[tuple[int, int], Expr]:
    """Minus the mean of the kernel's Hessian: its upper triangle, linear in the slopes."""
    theta = model.parameters
    form = linear_form(moments.kernel, tuple(model._random()), theta) or {}
    zero = dict.fromkeys(moments.slopes, 0)
    entries = {}
    for i, p in enumerate(theta):
        for j, q in enumerate(theta[i:], i):
            mean = -sp.Add(*(c.diff(p, q) * moments.means.get(s, 1) for s, c in form.items()))
            parts = [sp.factor(mean.diff(slope)) * slope for slope in moments.slopes]
            entries[i, j] = sp.Add(sp.factor(mean.xreplace(zero)), *parts)
    return entries
