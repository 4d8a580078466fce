"""Sample averages and expectations, as expressions."""

from functools import cached_property, lru_cache
from itertools import islice

import sympy as sp

from derive.auditor.latex.marks import Unreadable
from derive.symbolic.expectation import Moments, closed_moments, left_inverse, linear_form
from derive.symbolic.model import Expr, Model

SIZE = sp.Symbol("size", positive=True)


class Average(sp.Function):
    """Average(statistic, *data): its mean over the sample's rows. Build one with `average`."""

    is_real = True

    def _eval_derivative(self, symbol: Expr) -> Expr:
        return average(self.args[0].diff(symbol), self.args[1:])

    def _sympystr(self, printer: Expr) -> str:
        return f"mean({printer._print(self.args[0])})"

    def _latex(self, printer: Expr, exp: str | None = None) -> str:
        return rf"\overline{{{printer._print(self.args[0])}}}" + (
            "" if exp is None else f"^{{{exp}}}"
        )


def average(e: Expr, data: tuple[Expr, ...]) -> Expr:
    """The mean over rows, with everything that is the same on every row taken outside."""
    inner = {a: sp.Dummy(real=True) for a in e.atoms(Average)}
    form = linear_form(e.xreplace(inner), data, ()) or {}
    terms = [weight * (1 if s == 1 else Average(s, *data)) for s, weight in form.items()]
    return sp.Add(*terms).xreplace({dummy: a for a, dummy in inner.items()})


@lru_cache(maxsize=100_000)
def _outermost(e: Expr) -> frozenset[Expr]:
    if isinstance(e, Average) or e.is_Symbol:
        return frozenset([e])
    return frozenset().union(*map(_outermost, e.args)) - set(getattr(e, "bound_symbols", ()))


def unknowns(*expressions: Expr) -> frozenset[Expr]:
    """The averages, and the symbols outside them. Unlike SymPy, it visits a shared part once."""
    return frozenset().union(*map(_outermost, expressions))


def has_average(*expressions: Expr) -> bool:
    return any(isinstance(part, Average) for part in unknowns(*expressions))


def unaveraged_data(e: Expr, data: tuple[Expr, ...]) -> set[Expr]:
    """The row symbols that stand outside every average."""
    return set(data) & unknowns(e)


def is_small(e: Expr, nodes: int) -> bool:
    return next(islice(sp.preorder_traversal(e), nodes, None), None) is None


def solved_averages(equations: list[Expr]) -> dict[Expr, Expr] | None:
    """Values for as many averages as there are equations, which make each equation zero."""
    averages = list(sp.ordered(set().union(*(e.atoms(Average) for e in equations))))
    held = {a: sp.Dummy(real=True) for a in averages}
    linear = sp.Matrix([e.xreplace(held) for e in equations])
    system = linear.jacobian(list(held.values())) if held else None
    chosen: list[int] = []
    if system is None or system.has(*held.values()):
        return None
    for k in reversed(range(len(averages))):
        if len(chosen) < len(equations) and left_inverse(system[:, [*chosen, k]]) is not None:
            chosen.append(k)
    if len(chosen) < len(equations):
        return None
    rest = linear.xreplace({held[averages[k]]: 0 for k in chosen})
    values = -left_inverse(system[:, chosen]) * rest.xreplace({d: a for a, d in held.items()})
    return {averages[k]: value for k, value in zip(chosen, values)}


class Expectation:
    """E[...] under a model: in closed form for an exponential family, else as an integral."""

    def __init__(self, model: Model) -> None:
        self.model, self.random = model, tuple(model._random())
        self.known: dict[Expr, Expr] = {sp.S.One: sp.S.One}

    @cached_property
    def moments(self) -> Moments | None:
        moments = closed_moments(self.model)
        if moments:
            slopes = {
                s: moments.normaliser.diff(p) for s, p in zip(moments.slopes, self.model.parameters)
            }
            self.known.update({s: mean.xreplace(slopes) for s, mean in moments.means.items()})
        return moments

    def __call__(self, e: Expr) -> Expr:
        e = as_one_row(e)
        if e is None:
            raise Unreadable("the expectation of a product of sample means is not supported")
        if not self.random and e.has(*self.model.data):
            raise Unreadable("an expectation needs the model's `support`")
        form = linear_form(e, self.random, ()) or {}
        closed = {statistic: self._closed(statistic) for statistic in form}
        rest = sp.Add(*(form[s] * s for s, mean in closed.items() if mean is None))
        total = sp.Add(*(form[s] * mean for s, mean in closed.items() if mean is not None))
        if rest == 0:
            return total
        if len(self.random) > 1:
            raise Unreadable("this expectation has no closed form, and is over several variables")
        ((x, (lower, upper)),) = self.model._random().items()
        t = sp.Dummy(x.name, **x.assumptions0)
        body = (rest * sp.exp(self.model.loglik)).xreplace({x: t})
        return total + (sp.Sum if x.is_integer else sp.Integral)(body, (t, lower, upper))

    def _closed(self, h: Expr) -> Expr | None:
        """For a sufficient statistic T, E[T h] = E[T] E[h] + dE[h]/d(T's natural parameter)."""
        if self.moments is None or h in self.known:
            return self.known.get(h)
        for statistic, weights in reversed(self.moments.natural.items()):
            rest = h / statistic
            shorter = all(p.as_base_exp()[1].is_positive for p in sp.Mul.make_args(rest))
            if (
                shorter
                and not rest.has(*self.model.parameters)
                and (mean := self._closed(rest)) is not None
            ):
                slope = sp.Add(
                    *(w * mean.diff(p) for w, p in zip(weights, self.model.parameters) if w)
                )
                self.known[h] = self.known[statistic] * mean + slope
                return self.known[h]
        return None


def _degree(e: Expr) -> float:
    if not has_average(e) or isinstance(e, Average):
        return float(isinstance(e, Average)) + (isinstance(e, Average) and e.args[0].has(Average))
    if e.is_Add or e.is_Mul:
        return (max if e.is_Add else sum)(map(_degree, e.args))
    return 2.0


def as_one_row(e: Expr) -> Expr | None:
    """An expression that is linear in averages is zero for every sample if it is for one row."""
    return e.replace(Average, lambda statistic, *_: statistic) if _degree(e) <= 1 else None
