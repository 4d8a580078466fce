"""Checks that what a family declares is true, made at a few points before code is generated."""

from collections.abc import Mapping

import mpmath as mp

from derive.errors import InputError, unknown
from derive.symbolic.family import Family, ScipyTwin
from derive.symbolic.model import Expr
from derive.symbolic.probability_plot import PROBABILITY, ProbabilityPlot
from derive.symbolic.reference.point import Point
from derive.symbolic.sampling import Sampler
from derive.symbolic.scopes import Mass

TOLERANCE = 1e-4  # of a probability; it admits a constant that was copied to five digits
TWIN_TOLERANCE = 1e-6  # of a log density; SciPy finds some of them numerically
POINTS = 4  # at which a declaration is tried: one or two could agree by chance
INNER = 1e-6  # nearer than this to 0 or 1, a probability says too little about its link
ATTEMPTS = 40  # to find such points
Values = Mapping[Expr, float]


def check_family(family: Family) -> None:
    """Raise InputError unless it is a distribution, with the plot and the twin that it claims."""
    if len(family.data) > 1:
        return
    if values := Sampler(family, seed=0).draw():
        _check_density(family, values)
    if family._plot is not None:
        _check_plot(family, family._plot)
    if family._scipy is not None:
        _check_twin(family, family._scipy)


def _at(family: Family, values: Values) -> str:
    return ", ".join(f"{p} = {values[p]:.3g}" for p in family.parameters)


def _integral_to(family: Family, end: Expr) -> Expr:
    (x,) = family.data
    return Mass(family._density, (x, family.support[x][0], end))


def _check_density(family: Family, values: Values) -> None:
    (x,), point, at = family.data, Point(values, 0), _at(family, values)
    lower, upper = family.support[x]
    try:
        with mp.workdps(15):
            total = point(_integral_to(family, upper))
            below = point(_integral_to(family, values[x]))
            cdf = below if family._cdf is None else point(family._cdf)
    except ArithmeticError:
        return  # too hard for this quick look; verification is the thorough one
    if abs(total - 1) > TOLERANCE:
        raise InputError(
            f"the density of {family.name} totals {float(total):.6g}, not 1, from {lower} to "
            f"{upper} (at {at}); check its constant, its `support` and its `bounds`"
        )
    if abs(cdf - below) > TOLERANCE:
        raise InputError(f"the density of {family.name} is not the derivative of its cdf (at {at})")


def _check_plot(family: Family, plot: ProbabilityPlot) -> None:
    (x,), sampler, agreed = family.data, Sampler(family, seed=0), 0
    for values in filter(None, (sampler.draw() for _ in range(ATTEMPTS))):
        cdf = _integral_to(family, values[x]) if family._cdf is None else family._cdf
        try:
            probability = Point(values)(cdf)
        except ArithmeticError:
            continue
        if not INNER < probability < 1 - INNER:
            continue
        try:
            height = Point({PROBABILITY: probability})(plot.link(PROBABILITY))
            line = Point(values)(plot.slope * plot.abscissa + plot.intercept)
        except ArithmeticError:
            height = line = mp.nan
        if not abs(height - line) <= TOLERANCE * abs(line):
            raise InputError(
                f"the `probability_plot` of {family.name} is false: link(F) is {float(height):.6g} "
                f"and the line is {float(line):.6g} (at {x} = {values[x]:.3g}, "
                f"{_at(family, values)})"
            )
        agreed += 1
        if agreed == POINTS:
            return
    if not agreed:
        raise InputError(
            f"the `probability_plot` of {family.name} cannot be checked: no point was found at "
            "which its distribution function is clear of 0 and 1"
        )


def _check_twin(family: Family, twin: ScipyTwin) -> None:
    from scipy import stats  # slow to import, and needed only here

    laws = {name: law for name, law in vars(stats).items() if isinstance(law, stats.rv_continuous)}
    if twin.name not in laws:
        raise unknown("continuous distribution of scipy.stats", twin.name, laws)
    (x,), sampler = family.data, Sampler(family, seed=0)
    for values in filter(None, (sampler.draw() for _ in range(POINTS))):
        point = Point(values)
        try:
            ours = float(point(family.loglik))
            keywords = {name: float(point(value)) for name, value in twin.keywords.items()}
        except ArithmeticError:
            continue
        try:
            theirs = laws[twin.name](**keywords).logpdf(values[x])
        except TypeError:
            wanted = ", ".join(filter(None, [laws[twin.name].shapes, "loc, scale"]))
            raise InputError(f"the keywords of scipy.stats.{twin.name} are {wanted}") from None
        if not abs(ours - theirs) <= TWIN_TOLERANCE * max(abs(ours), 1):
            raise InputError(
                f"`scipy` names a twin of {family.name} that has another density "
                f"(at {_at(family, values)})"
            )
