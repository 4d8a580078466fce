"""Checks that a family is a distribution, made at one point before any code is generated."""

import mpmath as mp
import sympy as sp

from derive.errors import InputError
from derive.symbolic.family import Family
from derive.symbolic.reference import Point
from derive.symbolic.sampling import Sampler


def check_family(family: Family) -> None:
    if len(family.data) > 1 or not (values := Sampler(family, seed=0).draw()):
        return
    (x,), point = family.data, Point(values, 0)
    at = ", ".join(f"{p} = {values[p]:.3g}" for p in family.parameters)
    try:
        with mp.workdps(15):
            total = point(sp.Integral(family._density, (x, *family.support[x])))
            below = point(sp.Integral(family._density, (x, family.support[x][0], values[x])))
            cdf = below if family._cdf is None else point(family._cdf)
    except ArithmeticError:
        return  # too hard for this quick look; --verify is the thorough one
    if abs(total - 1) > 1e-4:
        lower, upper = family.support[x]
        raise InputError(
            f"the density of {family.name} totals {float(total):.6g}, not 1, from {lower} to "
            f"{upper} (at {at}); check its constant, its `support` and its `bounds`"
        )
    if abs(cdf - below) > 1e-4:
        raise InputError(f"the density of {family.name} is not the derivative of its cdf (at {at})")
