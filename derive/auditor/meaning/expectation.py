"""Expectations under a model, as expressions."""

from functools import cached_property

import sympy as sp

from derive.auditor.latex.marks import Unreadable
from derive.auditor.meaning.averages import as_one_row
from derive.symbolic.expectation import Moments, closed_moments, linear_form
from derive.symbolic.model import Expr, Model


class Expectation:
    """E[...] under a model: in closed form for an exponential family, else as an integral."""

    def __init__(self, model: Model) -> None:
        self.model = model
        self.random = tuple(model._random())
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
