"""Seeing two expressions as one function at two points."""

from typing import NamedTuple

import sympy as sp

from derive.codegen.markers import Choice, Total
from derive.symbolic.model import Expr


class Aligned(NamedTuple):
    function: Expr  # of the variable; it equals the two expressions at the two points
    first: Expr
    second: Expr


def align(a: Expr, b: Expr, variable: Expr) -> Aligned:
    """For example (b - mu)/s and (a - mu)/s are (t - mu)/s at b and at a."""
    unrelated = Aligned(variable, a, b)
    for operation in (sp.Add, sp.Mul):
        mine, theirs = operation.make_args(a), operation.make_args(b)
        shared = [part for part in mine if part in theirs]
        if a != b and shared and (isinstance(a, operation) or isinstance(b, operation)):
            rests = (operation(*(p for p in parts if p not in shared)) for parts in (mine, theirs))
            inner = align(next(rests), next(rests), variable)
            return inner._replace(function=operation(*shared, inner.function))
    if a.func != b.func or a.is_Atom or len(a.args) != len(b.args) or a == b:
        return unrelated
    if isinstance(a, Choice | Total):
        return unrelated
    parts = [None if x == y else align(x, y, variable) for x, y in zip(a.args, b.args)]
    points = {part[1:] for part in parts if part}
    if len(points) != 1:
        return unrelated
    function = a.func(*(part.function if part else x for part, x in zip(parts, a.args)))
    return Aligned(function, *points.pop())
