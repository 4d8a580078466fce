"""The axes on which a family's distribution function is a straight line."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace

import mpmath as mp
import sympy as sp

from derive.errors import InputError
from derive.symbolic.model import Expr, Formula, checked
from derive.symbolic.reference.point import Point

PROBABILITY = sp.Dummy("q", positive=True)
ROUND_TRIP = 1e-9  # relative; a wrong branch of the inverse misses by far more


@dataclass(frozen=True, kw_only=True)
class ProbabilityPlot:
    """link(F(x)) = slope * abscissa + intercept, as in Crafford (2007), table 5.2(A).

    link       a function of the probability F(x)
    abscissa   an expression in the variable
    slope      an expression in the parameters
    intercept  likewise; zero for a family of one parameter, whose line meets the origin

    The Weibull's is

        ProbabilityPlot(
            link=lambda F: log(-log(1 - F)),
            abscissa=log(x),
            slope=shape,
            intercept=-shape * log(scale),
        )
    """

    link: Callable[[Expr], Expr]
    abscissa: Expr
    slope: Expr
    intercept: Expr = sp.S.Zero

    def _checked(self, variable: Expr, parameters: Sequence[Expr]) -> "ProbabilityPlot":
        """The same plot, with each part known to be in the symbols that it may use."""
        if not callable(self.link):
            raise InputError("a probability plot's `link` must be a function of the probability")
        checked("the plot's `link`", self.link(PROBABILITY), [PROBABILITY])
        plot = replace(
            self,
            abscissa=checked("the plot's `abscissa`", self.abscissa, [variable]),
            slope=checked("the plot's `slope`", self.slope, parameters),
            intercept=checked("the plot's `intercept`", self.intercept, parameters),
        )
        if len(plot._coefficients()) != len(parameters):
            raise InputError(
                "a probability plot needs a `slope` alone for a family of one parameter, and a "
                "`slope` and an `intercept` for a family of two"
            )
        return plot

    def _coefficients(self) -> dict[str, Expr]:
        if self.intercept.is_zero:
            return {"slope": self.slope}
        return {"slope": self.slope, "intercept": self.intercept}

    def _formulas(
        self, variable: Expr, parameters: Sequence[Expr], example: Mapping[Expr, float]
    ) -> dict[str, Formula]:
        """The axes, and the maps between the line and the parameters, whose `example` is valid."""
        coefficients = self._coefficients()
        line = {sp.Dummy(name, real=True): value for name, value in coefficients.items()}
        return {
            "link": Formula([PROBABILITY], {"link": self.link(PROBABILITY)}),
            "abscissa": Formula([variable], {"abscissa": self.abscissa}, order=0),
            "from_line": Formula(list(line), _inverse(line, parameters, example)),
            "to_line": Formula(parameters, coefficients, order=0),
        }


def _inverse(
    line: Mapping[Expr, Expr], parameters: Sequence[Expr], example: Mapping[Expr, float]
) -> dict[str, Expr]:
    """Each parameter in terms of the line: of the solutions, the one that gives `example` back."""
    try:
        solutions = sp.solve([c - value for c, value in line.items()], parameters, dict=True)
    except NotImplementedError:
        solutions = []
    for solution in (found for found in solutions if set(found) == set(parameters)):
        try:
            back = Point({c: Point(example)(value) for c, value in line.items()})
            if all(mp.almosteq(back(solution[p]), example[p], ROUND_TRIP) for p in parameters):
                return {
                    p.name: checked(f"{p}, solved from the line,", solution[p], list(line))
                    for p in parameters
                }
        except ArithmeticError:
            continue
    raise InputError("the plot's `slope` and `intercept` cannot be solved for the parameters")
