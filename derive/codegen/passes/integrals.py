"""The nodes of an integral or a sum, with limits under which it can be differentiated.

Where a parameter moves a limit or a break, the range is cut at every break and each piece is
mapped to a fixed one, so that all of the movement is in a smooth integrand. Otherwise the breaks
are handed to the quadrature, with the landmarks, as places to cut.
"""

import math
from collections.abc import Callable, Sequence
from functools import reduce
from itertools import pairwise
from typing import NamedTuple

import sympy as sp

from derive.codegen import graph as g
from derive.codegen.graph import Node, Op, Primitive, Role
from derive.codegen.passes.infinities import VAST
from derive.errors import InputError
from derive.symbolic import logspace as ls

MOST_BREAKS = 12  # that move; each piece has code of its own
INFINITY = g.number(math.inf)


class Range(NamedTuple):
    """A `markers.Span` as nodes."""

    variable: Node
    lower: Node
    upper: Node
    breaks: Sequence[Node]
    landmarks: Sequence[Node]
    unsolved: Sequence[Node]  # what the breaks that could not be found depend on
    is_sum: bool


class _Piece(NamedTuple):
    ends: Node  # the limits and the places to cut, in the variable
    position: Node  # the original variable, in terms of this one
    width: Node  # its slope
    occupied: Node | None = None  # a test, if the piece may be empty


def _less(a: Node, b: Node) -> Node:
    return g.call(Primitive.LESS, a, b)


def _where(test: Node, a: Node, b: Node) -> Node:
    return g.call(Primitive.WHERE, test, a, b)


def _size(node: Node) -> Node:
    return g.number(abs(node.data)) if node.op is Op.NUMBER else g.call(sp.Abs, node)


def _is_infinite(node: Node) -> bool:
    return node.op is Op.NUMBER and math.isinf(node.data)


def _cuts(over: Range) -> list[Node]:
    """The breaks within the limits, in order. One that is not real stands at zero instead."""
    cuts: list[Node] = []
    for place in over.breaks:
        if place.op is not Op.NUMBER:
            place = _where(_less(_size(place), g.number(VAST)), place, g.ZERO)
        if not _is_infinite(over.lower):
            place = _where(_less(place, over.lower), over.lower, place)
        if not _is_infinite(over.upper):
            place = _where(_less(over.upper, place), over.upper, place)
        for k, other in enumerate(cuts):
            swap = _less(place, other)
            cuts[k], place = _where(swap, place, other), _where(swap, other, place)
        cuts.append(place)
    return cuts


def _mapped(over: Range, a: Node, b: Node, occupied: Node | None) -> _Piece:
    """The piece from a to b, measured from the end nearer to zero, where floats are finest."""
    if not (a.has(Role.PARAMETER) or b.has(Role.PARAMETER)):
        return _Piece(
            g.call(Primitive.TUPLE, a, b, *over.landmarks), over.variable, g.ONE, occupied
        )
    if _is_infinite(b):
        origin, width, first, last = a, g.ONE, g.ZERO, INFINITY
    elif _is_infinite(a):
        origin, width, first, last = b, g.ONE, g.number(-math.inf), g.ZERO
    else:
        finite, from_a = _less(g.subtract(b, a), INFINITY), _less(_size(a), _size(b))
        origin, width = _where(from_a, a, b), _where(finite, g.subtract(b, a), g.ONE)
        length = _where(finite, g.ONE, INFINITY)
        last = _where(from_a, length, g.ZERO)
        first = _where(from_a, g.ZERO, g.linear([(-1.0, length)]))
    marks = (g.product([(g.subtract(mark, origin), 1), (width, -1)]) for mark in over.landmarks)
    position = g.add(origin, g.multiply(width, over.variable))
    return _Piece(g.call(Primitive.TUPLE, first, last, *marks), position, width, occupied)


def _pieces(over: Range) -> list[_Piece]:
    moves = any(node.has(Role.PARAMETER) for node in (over.lower, over.upper, *over.breaks))
    if over.is_sum and moves:
        raise InputError("derive cannot differentiate a Sum in its limits")
    if over.unsolved and (moves or any(node.has(Role.PARAMETER) for node in over.unsolved)):
        raise InputError(
            "derive cannot differentiate this Integral: a parameter moves a break in its "
            "integrand, and the break's place has no closed form. Write it as a sum of integrals, "
            "with the breaks as their limits"
        )
    if not moves:
        ends = g.call(Primitive.TUPLE, over.lower, over.upper, *over.breaks, *over.landmarks)
        return [_Piece(ends, over.variable, g.ONE)]
    if len(over.breaks) > MOST_BREAKS:
        raise InputError(f"an Integral's integrand may have at most {MOST_BREAKS} breaks")
    edges = [over.lower, *_cuts(over), over.upper]
    return [_mapped(over, a, b, g.call(Primitive.UNEQUAL, a, b)) for a, b in pairwise(edges)]


def _log_width(piece: _Piece) -> Node:
    return g.ZERO if piece.width is g.ONE else g.call(sp.log, piece.width)


def _unless_empty(piece: _Piece, node: Node, otherwise: Node) -> Node:
    if piece.occupied is None:
        return node
    return _where(piece.occupied, g.only(piece.occupied, node), otherwise)


def weighted_total(over: Range, at: Callable[[Node], Sequence[Node]]) -> Node:
    """The total of exp(g) h, where `at` gives g and h at a position."""
    totals = []
    for piece in _pieces(over):
        weight, value = at(piece.position)
        args = over.variable, piece.ends, g.add(weight, _log_width(piece)), value
        totals.append(_unless_empty(piece, g.make(Op.INTEGRAL, args, over.is_sum), g.ZERO))
    return g.add(*totals)


def log_total(over: Range, at: Callable[[Node], Sequence[Node]]) -> Node:
    """The log of the total of exp(g), where `at` gives g alone."""
    logs, nothing = [], g.number(-math.inf)
    for piece in _pieces(over):
        (weight,) = at(piece.position)
        args = over.variable, piece.ends, g.add(weight, _log_width(piece))
        logs.append(_unless_empty(piece, g.make(Op.LOG_INTEGRAL, args, over.is_sum), nothing))
    if len(logs) == 1:
        return logs[0]
    # The share of one zero in the sum of two is NaN, so the first is held just above zero.
    total = reduce(lambda a, b: g.call(ls.LogAddExp, a, b), logs[1:], g.call(ls.Finite, logs[0]))
    return _where(g.call(Primitive.AT_MOST, total, g.number(-VAST)), nothing, total)
