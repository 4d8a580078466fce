"""A family's mean and variance by quadrature.

They are the first two derivatives, at zero, of the log of the integral of exp(tilt x) times the
density. That log itself comes from the same nodes and must be zero: if it is not, some of the
mass was missed, and there is no moment to report.
"""

import math
from collections.abc import Mapping

import sympy as sp

from derive.codegen import graph as g
from derive.codegen import markers as m
from derive.codegen.graph import Node, Primitive, Role
from derive.codegen.passes.differentiate import differentiate
from derive.codegen.passes.lower import Lowering
from derive.codegen.rewriting import Rewriter
from derive.symbolic.model import Expr

MISSED = 1e-4  # of the total; as elsewhere, it admits a constant that was copied to five digits


def cumulants(total: Expr, rewriter: Rewriter, leaves: Mapping[Expr, Node]) -> tuple[Node, Node]:
    """The mean and the variance. `total` is the density's integral over its support."""
    span, density = rewriter.prepared(total).args
    height = rewriter.log(density)
    height = m.Where(m.Equal(height, height), height, -sp.oo)  # beyond a support that is too wide
    tilt, leaf = sp.Dummy("tilt", real=True), g.symbol("", Role.PARAMETER)
    tilted = m.LogTotal(rewriter.value(span), height + tilt * span.args[0])
    orders = differentiate([Lowering({**leaves, tilt: leaf})(tilted)], [leaf])
    at_zero = g.rewriter({leaf: g.ZERO}.get)
    log_mass, mean, variance = (at_zero(node) for (node,) in orders)
    is_whole = g.call(Primitive.LESS, g.call(sp.Abs, log_mass), g.number(MISSED))
    spoiler = g.call(Primitive.WHERE, is_whole, g.ZERO, g.number(math.nan))
    return g.add(mean, spoiler), g.add(variance, spoiler)
