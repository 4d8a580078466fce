"""Other ways of writing a family, which the solver and the papers' own procedures work in."""

from collections.abc import Callable, Mapping

import sympy as sp

from derive.symbolic.model import Expr, Formula

slope, intercept = sp.symbols("slope intercept", real=True)


def straight_line(
    link: Callable[[Expr], Expr], abscissa: Expr, parameters: Mapping[Expr, Expr]
) -> dict[str, Formula]:
    """link(F(x)) = slope * abscissa + intercept, as in Crafford (2007), table 5.2(A).

    `parameters` gives the family's in terms of the line's.
    """
    q = sp.Symbol("q", positive=True)
    line = [c for c in (slope, intercept) if any(p.has(c) for p in parameters.values())]
    (solved,) = sp.solve([p - value for p, value in parameters.items()], line, dict=True)
    return {
        "link": Formula([q], {"link": link(q)}),
        "abscissa": Formula(list(abscissa.free_symbols), {"abscissa": abscissa}, order=0),
        "from_line": Formula(line, {p.name: value for p, value in parameters.items()}),
        "to_line": Formula(list(parameters), {c.name: solved[c] for c in line}, order=0),
    }


def natural_normal(dimension: int) -> dict[str, Formula]:
    """The normal in its natural parameters, where a truncated sample's likelihood is concave.

    They are taken for the standardised variable (x - origin) / unit. The barrier, the log
    determinant of the precision, falls to minus infinity where the normal stops existing.
    """
    axes = range(dimension)
    pull = sp.Matrix(sp.symbols(f"pull:{dimension}", real=True))
    own = sp.symbols(f"precision:{dimension}", positive=True)
    cross = sp.symbols(f"cross:{dimension - 1}", real=True)
    origin = sp.symbols(f"origin:{dimension}", real=True)
    unit = sp.symbols(f"unit:{dimension}", positive=True)
    precision = sp.Matrix(dimension, dimension, lambda i, j: own[i] if i == j else cross[0])
    determinant, adjugate = precision.det(), precision.adjugate()
    outputs = [origin[i] + unit[i] * (adjugate * pull)[i] / determinant for i in axes]
    outputs += [unit[i] * sp.sqrt(adjugate[i, i] / determinant) for i in axes]
    outputs += [-c / sp.sqrt(own[0] * own[1]) for c in cross]
    named = {f"theta_{k}": value for k, value in enumerate(outputs)}
    named["barrier"] = sp.log(determinant)
    return {"from_natural": Formula([*pull, *own, *cross], named, [*origin, *unit], order=2)}
