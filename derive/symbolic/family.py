"""A distribution, and the likelihood of every kind of row that can be seen from it."""

from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import sympy as sp

from derive.errors import InputError
from derive.symbolic.model import (
    Expr,
    Formula,
    Kind,
    Model,
    Range,
    checked,
    support_by_symbol,
    symbols,
)
from derive.symbolic.probability_plot import ProbabilityPlot
from derive.symbolic.scopes import Mass, outside_ranges, replaced_outside_ranges, substituted


class Between(sp.Function):
    """Between(F(upper), F(lower), integral of the density): a probability, given both ways."""

    nargs = 3


class Tails(sp.Function):
    """Tails(below, above): their sum, kept apart so that neither is lost beside the other."""

    nargs = 2


class ScipyTwin(NamedTuple):
    """The same distribution in scipy.stats: its name there, and the values of its keywords."""

    name: str
    keywords: Mapping[str, Expr]


class Cumulant(sp.Function):
    """Cumulant(k, Mass(density, support)): the mean for k = 1, and the variance for k = 2."""

    nargs = 2
    is_extended_real = True


def plainly(expression: Expr) -> Expr:
    """A kind's log-likelihood as the textbook writes it."""
    return expression.replace(Between, lambda above, below, _: above - below).replace(Tails, sp.Add)


def _slope(cdf: Expr, x: Expr) -> Expr:
    """The density of a distribution function, taken branch by branch.

    Otherwise that of Max(u, 0)**p would be 0 / 0 wherever u is negative.
    """
    switches = (part for part in outside_ranges(cdf) if isinstance(part, sp.Max | sp.Min))
    switch = next((part for part in switches if len(part.args) == 2 and part.has(x)), None)
    if switch is None:
        slope = sp.diff(cdf, x) if x in cdf.free_symbols else sp.S.Zero
        return sp.factor_terms(slope.replace(sp.DiracDelta, lambda *_: 0))
    a, b = switch.args
    first, second = (_slope(replaced_outside_ranges(cdf, switch, side), x) for side in (a, b))
    return sp.Piecewise((first, a >= b if isinstance(switch, sp.Max) else a <= b), (second, True))


class Family(Model):
    """A continuous distribution: the model for exact, censored, grouped and truncated rows.

    variable      its symbol; a list of two for a joint distribution
    density, cdf  either or both, as they hold inside the support
    distribution  a `sympy.stats` variable, in their place
    mass          for two variables, a function (x_lower, x_upper, y_lower, y_upper) -> probability
    support       (lower, upper); by default, what the variable's assumptions allow
    mean, variance, quantile  closed forms, the last as a function of the probability;
                  without them these are found numerically
    probability_plot  the axes on which the distribution function is a straight line
    scipy         its twin in scipy.stats, as (name, {keyword: expression in the parameters})

    The other arguments are those of Model. `loglik` is the log density.
    """

    _cdf: Expr | None
    _density: Expr
    _has_own_density = True  # and not one that was derived from the distribution function
    _mass: Callable[..., Expr] | None
    _summary: Mapping[str, Formula]
    _plot: ProbabilityPlot | None
    _scipy: ScipyTwin | None

    def __init__(
        self,
        name: str,
        parameters: Sequence[Expr],
        variable: Expr | Sequence[Expr] | None = None,
        *,
        density: Expr | None = None,
        cdf: Expr | None = None,
        distribution: Expr | None = None,
        mass: Callable[..., Expr] | None = None,
        support: Range | sp.Interval | Mapping[Expr, Range] | None = None,
        constants: Sequence[Expr] = (),
        bounds: Mapping[Expr, Range] | None = None,
        start: Mapping[Expr, Expr] | None = None,
        mean: Expr | None = None,
        variance: Expr | None = None,
        quantile: Callable[[Expr], Expr] | None = None,
        derived: Mapping[str, Expr] | None = None,
        probability_plot: ProbabilityPlot | None = None,
        scipy: tuple[str, Mapping[str, Expr]] | None = None,
    ) -> None:
        if variable is None and distribution is None:
            raise InputError("a family needs `variable`, the symbol that its density is in")
        data = symbols("variable", sp.Symbol("x", real=True) if variable is None else variable)
        if distribution is not None:
            density, cdf, natural_support = _from_stats(distribution, data[0])
            support = support or natural_support
        if density is None and cdf is None:
            raise InputError("a family needs a `density`, a `cdf` or a `distribution`")
        if len(data) > 2 or (len(data) == 2 and (mass is None or density is None)):
            raise InputError("a family has one variable, or two with a `density` and a `mass`")
        declared = (*symbols("parameters", parameters), *data, *symbols("constants", constants))
        if cdf is not None:
            cdf = checked("cdf", cdf, declared)
        if density is None:
            density = _slope(cdf, data[0])
            self._set("_has_own_density", False)
        density = checked("density", density, declared)
        loglik = sp.log(density, evaluate=False)
        ranges = support_by_symbol(support or {}, data)
        super().__init__(
            name, parameters, data, loglik, constants, bounds or {}, start or {}, ranges,
            derived or {},
        )  # fmt: skip
        self._set("support", {x: self.support.get(x, self.bounds[x]) for x in data})
        self._set("_density", density)
        self._set("_cdf", cdf)
        self._set("_mass", mass)
        self._set("_summary", self._summaries(mean, variance, quantile) if len(data) == 1 else {})
        self._set("_plot", None if probability_plot is None else self._own_plot(probability_plot))
        self._set("_scipy", None if scipy is None else self._twin(scipy))

    def _formulas(self) -> dict[str, Formula]:
        formulas = dict(self._summary)
        if self._scipy is not None:
            formulas["scipy"] = Formula(self.parameters, self._scipy.keywords, order=0)
        return formulas | super()._formulas()

    def _own_plot(self, plot: object) -> ProbabilityPlot:
        if not isinstance(plot, ProbabilityPlot):
            raise InputError(f"`probability_plot` must be a derive.ProbabilityPlot, not {plot!r}")
        if len(self.data) > 1 or self.constants:
            raise InputError("`probability_plot` is for a family of one variable and no constants")
        return plot._checked(self.data[0], self.parameters)

    def _twin(self, given: object) -> ScipyTwin:
        if len(self.data) > 1:
            raise InputError("`scipy` is for a family of one variable")
        match given:
            case (str(name), Mapping() as keywords):
                known = (*self.parameters, *self.constants)
                return ScipyTwin(
                    name, {str(k): checked(f"scipy's {k}", e, known) for k, e in keywords.items()}
                )
        raise InputError(
            f'`scipy` must be a pair such as ("expon", {{"scale": scale}}), not {given!r}'
        )

    def _summaries(
        self, mean: Expr | None, variance: Expr | None, quantile: Callable[[Expr], Expr] | None
    ) -> dict[str, Formula]:
        (x,), known = self.data, (*self.parameters, *self.constants)
        total = Mass(self._density, (x, *self.support[x]))
        mean = Cumulant(1, total) if mean is None else checked("mean", mean, known)
        variance = Cumulant(2, total) if variance is None else checked("variance", variance, known)
        formulas = {"moments": Formula(self.parameters, {"mean": mean, "sd": sp.sqrt(variance)})}
        if quantile is not None:
            q = sp.Dummy("q", positive=True)
            value = checked("quantile", quantile(q), (*known, q))
            formulas["quantile"] = Formula(self.parameters, {"quantile": value}, [q])
        return formulas

    def _probability(self, lower: Expr | None, upper: Expr | None) -> Expr:
        """P(lower < X < upper), where None is the end of the support."""
        (x,) = self.data
        first, last = self.support[x]

        def inside(t: Expr) -> Expr:
            t = sp.Max(t, first) if first.free_symbols else t
            return sp.Min(t, last) if last.free_symbols else t

        start = first if lower is None else inside(lower)
        end = last if upper is None else inside(upper)
        integral = Mass(self._density, (x, start, end))
        if self._cdf is None:
            return integral
        if lower is None:
            return substituted(self._cdf, x, end)
        if upper is None:
            return 1 - substituted(self._cdf, x, start)
        return Between(substituted(self._cdf, x, end), substituted(self._cdf, x, start), integral)

    def _kinds(self) -> tuple[Kind, ...]:
        exact = Kind("exact", tuple(self.data), self.loglik + self._guard())
        if self._mass is not None:
            names = ("x_lower", "x_upper", "y_lower", "y_upper")
            limits = tuple(sp.Dummy(name, real=True) for name in names)
            mass = checked("mass", self._mass(*limits), (*self._symbols, *limits))
            cell, outside = sp.log(mass), sp.log(1 - mass)
            return exact, Kind("cell", limits, cell), Kind("outside", limits, outside)
        sign = {"positive": True} if self.support[self.data[0]][0].is_nonnegative else {}
        lower, upper = (sp.Dummy(name, real=True, **sign) for name in ("lower", "upper"))
        below, above = self._probability(None, lower), self._probability(upper, None)
        return (
            exact,
            Kind("left", (upper,), sp.log(self._probability(None, upper))),
            Kind("right", (lower,), sp.log(self._probability(lower, None))),
            Kind("interval", (lower, upper), sp.log(self._probability(lower, upper))),
            Kind("outside", (lower, upper), sp.log(Tails(below, above))),
        )


def _from_stats(variable: Expr, x: Expr) -> tuple[Expr, Expr | None, Range]:
    """The density, the distribution function if SymPy lists one, and the support."""
    from sympy.stats.crv import SingleContinuousDistribution

    law = getattr(getattr(variable, "pspace", None), "distribution", None)
    if not isinstance(law, SingleContinuousDistribution) or not variable.is_symbol:
        raise InputError(
            "`distribution` must be one continuous sympy.stats variable, such as "
            "Gamma('X', k, theta); write a discrete likelihood as a Model"
        )
    lower, upper = law.set.start, law.set.end
    inner = sp.Dummy("x", real=True, **({"positive": True} if lower.is_nonnegative else {}))
    density, cdf = law.pdf(inner), law._cdf(inner)
    if cdf is not None:
        try:
            cdf = checked("cdf", cdf, tuple(cdf.free_symbols)).xreplace({inner: x})
        except InputError:
            cdf = None  # in functions that we cannot print; the density is integrated instead
    return density.xreplace({inner: x}), cdf, (lower, upper)
