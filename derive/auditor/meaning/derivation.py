"""A model in a paper's own parameters, and the quantities that claims are held against."""

import keyword
from collections.abc import Callable
from functools import cache, cached_property

import sympy as sp

from derive.auditor.claims import SettingSection
from derive.auditor.latex.marks import Unreadable
from derive.auditor.meaning.averages import SIZE, as_one_row, average
from derive.auditor.meaning.expectation import Expectation
from derive.auditor.meaning.functions import Functions, derivative
from derive.auditor.meaning.plain import PlainExpression
from derive.errors import InputError, unknown
from derive.symbolic.expectation import expanded_log, left_inverse, linear_form
from derive.symbolic.family import Family
from derive.symbolic.model import Expr, Model, Range, assumed_range

OF_ROWS = ("loglik", "score", "hessian", "information", "covariance")
QUANTITIES = (*OF_ROWS, "density", "cdf", "expect", "mean", "sum", "coefficients")
_SIZES_TRIED = sp.Integer(5), sp.Integer(60)  # small, so that n and n - 1 differ plainly
_ASSUMPTIONS: dict[str, dict[str, bool]] = {
    "real": {"real": True},
    "positive": {"positive": True},
    "negative": {"negative": True},
    "integer": {"integer": True, "nonnegative": True},
}


class Derivation:
    """A model, or None, with the variables and substitutions of one section of a claims file."""

    def __init__(self, model: Model | None, section: SettingSection) -> None:
        self.original = model
        own = model._symbols if model else ()
        self.changes = {s: sp.Symbol(s.name, real=True) for s in own if not s.is_real}
        self.values: dict[str, Expr] = {s.name: self.changes.get(s, s) for s in own}
        self.aliases = [
            n
            for n in (*self.values, *section.get("variables", ()))
            if not n.isidentifier() or keyword.iskeyword(n) or not n.isascii()
        ]
        self.ranges: dict[Expr, Range] = {}
        self.values.setdefault("size", SIZE)
        for name, kind in section.get("variables", {}).items():
            self._declare(name, kind)
        self.size = SIZE
        for name, text in section.get("substitute", {}).items():
            self._substitute(name, self.plain(text).value(self.values))
        self.values.setdefault("n", self.size)
        self.data = tuple(self.changes.get(x, x) for x in model.data) if model else ()
        names = section.get("parameters", [p.name for p in model.parameters] if model else [])
        self.parameters = tuple(self._parameter(str(name)) for name in names)
        if model:
            for s, ends in {**model.bounds, **model.support}.items():
                symbol = self.changes.get(s, s)
                if symbol.is_Symbol and symbol.name == s.name:
                    self.ranges.setdefault(symbol, tuple(e.xreplace(self.changes) for e in ends))
        self.ranges[SIZE] = _SIZES_TRIED
        self.slope: Callable[..., Expr] = cache(self._slope)

    def plain(self, text: object, more: tuple[str, ...] = ()) -> PlainExpression:
        """The text, parsed and checked. `more` are names that it may use besides the model's."""
        expression = PlainExpression(text, self.aliases)
        if self.original is None and (
            needs := set(expression.names) & set(QUANTITIES) - set(self.values)
        ):
            raise InputError(f"{needs.pop()} needs a model: the key `model` is missing")
        expression.check([*self.values, *more, *QUANTITIES])
        return expression

    def _declare(self, name: str, kind: object) -> None:
        if isinstance(kind, list) and len(kind) == 2:
            ends = tuple(self.plain(end).value(self.values) for end in kind)
            symbol = sp.Symbol(
                name, **_ASSUMPTIONS["positive" if ends[0].is_nonnegative else "real"]
            )
        elif isinstance(kind, str) and kind in _ASSUMPTIONS:
            symbol = sp.Symbol(name, **_ASSUMPTIONS[kind])
            ends = assumed_range(symbol)
        else:
            raise InputError(
                f"variable {name} must be one of {', '.join(_ASSUMPTIONS)}, or [lower, upper]"
            )
        if self.original is None or name not in [s.name for s in self.original._symbols]:
            self.values[name] = symbol
        self.ranges[self.values[name]] = ends

    def _substitute(self, name: str, value: Expr) -> None:
        if name == "size":
            self.size = value
        else:
            symbols = {s.name: s for s in self.original._symbols} if self.original else {}
            if name not in symbols:
                raise unknown("symbol in [substitute]:", name, symbols)
            self.changes[symbols[name]] = value
        self.values[name] = value

    def _parameter(self, name: str) -> Expr:
        if name not in self.values or not self.values[name].is_Symbol:
            raise InputError(
                f"`parameters` must list the paper's own symbols, and {name} is not one"
            )
        return self.values[name]

    @cached_property
    def model(self) -> Model:
        """The model in the paper's parameters."""
        if self.original is None:
            raise Unreadable("this needs a model")
        loglik = expanded_log(self.original).xreplace(self.changes)
        support = {
            self.changes.get(x, x): self.ranges[self.changes.get(x, x)]
            for x in self.original._random()
        }
        used = loglik.free_symbols.union(
            *(end.free_symbols for pair in support.values() for end in pair)
        )
        constants = list(sp.ordered(used - {*self.parameters, *self.data}))
        return Model(
            self.original.name, self.parameters, self.data, loglik, constants, support=support
        )

    @cached_property
    def expect(self) -> Expectation:
        return Expectation(self.model)

    def _slope(self, *variables: Expr) -> Expr:
        """One row's log-likelihood, differentiated in each variable in turn."""
        if wrong := [
            v for v in variables if not v.free_symbols <= set(self.parameters) or v.is_number
        ]:
            raise unknown("parameter", str(wrong[0]), map(str, self.parameters))
        return (
            derivative(self.slope(*variables[:-1]), variables[-1])
            if variables
            else self.model.loglik
        )

    def functions(self, sample: bool) -> Functions:
        """The quantities of one row or, with `sample`, of the whole sample."""
        theta = self.parameters
        rows = self.size if sample else sp.S.One

        def total(e: Expr) -> Expr:
            return self.size * average(e, self.data) if sample else e

        def entries(function: Callable[..., Expr], count: int) -> Callable[..., Expr]:
            """A quantity of `count` parameters which, given none, is its vector or matrix."""

            def quantity(*given: Expr) -> Expr:
                if len(given) not in (0, count):
                    raise InputError(f"expected {count} parameters, not {len(given)}")
                if given or not count:
                    return function(*given)
                columns = [(q,) for q in theta] if count == 2 else [()]
                return sp.ImmutableMatrix([[function(p, *q) for q in columns] for p in theta])

            return quantity

        def information(p: Expr, q: Expr) -> Expr:
            return -rows * self.expect(self.slope(*sp.ordered((p, q))))

        def covariance(*pair: Expr) -> Expr:
            inverse = entries(information, 2)().inv(method="LU")
            return inverse[theta.index(pair[0]), theta.index(pair[1])] if pair else inverse

        return {
            "loglik": entries(lambda: total(self.slope()), 0),
            "score": entries(lambda p: total(self.slope(p)), 1),
            "hessian": entries(lambda p, q: total(self.slope(*sp.ordered((p, q)))), 2),
            "information": entries(information, 2),
            "covariance": covariance,
            "density": lambda: sp.exp(self.model.loglik),
            "cdf": self._cdf,
            "expect": lambda e: self.expect(e),
            "mean": lambda e: average(e, self.data),
            "sum": lambda e: self.size * average(e, self.data),
            "coefficients": self._coefficients,
        }

    def _cdf(self) -> Expr:
        family = self.original
        if not isinstance(family, Family) or len(family.data) != 1:
            raise InputError("cdf needs a Family of one variable")
        (x,) = family.data
        cdf = family._cdf
        if cdf is None:
            t = sp.Dummy("t", **x.assumptions0)
            cdf = sp.Integral(family._density.subs(x, t), (t, family.support[x][0], x))
        return cdf.xreplace(self.changes)

    def _coefficients(self, values: Expr, statistics: Expr) -> Expr:
        """The matrix that multiplies the sample means of `statistics` in `values`."""
        rows = [linear_form(as_one_row(e), self.data, ()) or {} for e in values]
        basis = [linear_form(e, self.data, ()) or {} for e in statistics]
        keys = [key for key in dict.fromkeys(k for form in basis for k in form) if key != 1]
        inverse = left_inverse(sp.Matrix([[form.get(key, 0) for form in basis] for key in keys]))
        if inverse is None:
            raise InputError("the statistics given to coefficients are not independent")
        return sp.ImmutableMatrix([[row.get(key, 0) for key in keys] for row in rows]) * inverse.T
