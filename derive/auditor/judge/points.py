"""The points at which a claim is tried: seeded, within the bounds, and free of special values."""

import random
from collections.abc import Iterator, Mapping, Sequence

import mpmath as mp

from derive.auditor.meaning.averages import SIZE, Average
from derive.auditor.meaning.derivation import Derivation
from derive.symbolic.integration import Real
from derive.symbolic.model import Expr, Range
from derive.symbolic.reference.point import Point
from derive.symbolic.sampling import draw_in_order

DIGITS = 45  # of working precision: fifteen more than two sides must share
MOST_EXTRA_DIGITS = 100  # for a sum that cancels, inside an average or an integral
ATTEMPTS = 3000  # draws, before the bounds are taken to leave no more points
ROW_ATTEMPTS = 60  # draws for one point's sample
FIRST_ROW_ATTEMPTS = 5  # parameters at which so many draws give no row are given up
SPARE_ROWS = 4  # beyond one for each parameter, so that reweighting can solve every score
MOST_POINTS = 120  # that one claim may go through
Values = Mapping[Expr, Real | float]


class SamplePoint(Point):
    """Values for the symbols, and a small weighted sample for the averages."""

    def __init__(
        self,
        values: Values,
        rows: Sequence[Values],
        weights: Sequence[Real],
        digits: int = 0,
    ) -> None:
        super().__init__(values, digits)
        self.rows = rows
        self.weights = weights

    def at(self, values: Values) -> "SamplePoint":
        return SamplePoint(
            {**self.values, **values}, self.rows, self.weights, min(self.digits, MOST_EXTRA_DIGITS)
        )

    def on_rows(self, e: Expr) -> list[Real]:
        return [self.at(row)(e) for row in self.rows]

    def _evaluate(self, e: Expr) -> Real:
        if isinstance(e, Average):
            return mp.fdot(self.weights, self.on_rows(e.args[0]))
        return super()._evaluate(e)

    def solving(self, equations: Sequence[Expr]) -> "SamplePoint":
        """The rows reweighted, as little as can be, so that each equation is zero."""
        count = len(self.rows)
        alone = [SamplePoint(self.values, [row], [1]) for row in self.rows]
        system = mp.matrix([[1] * count, *([one(e) for one in alone] for e in equations)])
        uniform = mp.matrix(self.weights)
        miss = mp.matrix([1, *[0] * len(equations)]) - system * uniform
        with mp.workdps(2 * DIGITS):
            weights = uniform + system.T * mp.lu_solve(system * system.T, miss)
        return SamplePoint(self.values, self.rows, list(weights))


class PointSupply:
    """An endless supply for one setting, shared by its claims so that each value is found once."""

    def __init__(self, derivation: Derivation, seed: int = 20) -> None:
        self.derivation = derivation
        self.rng = random.Random(seed)
        self.drawn: list[SamplePoint] = []
        self.solved: dict[tuple[Expr, ...], dict[int, SamplePoint | None]] = {}
        self.order = _in_dependency_order(derivation.ranges)

    def _draw(self) -> SamplePoint | None:
        derivation = self.derivation
        ranges = derivation.ranges
        values = draw_in_order(self.rng, self.order, ranges, {})
        if values is None:
            return None
        values[SIZE] = float(round(values[SIZE]))
        known = {s: value for s, value in values.items() if s not in derivation.data}
        data = [s for s in self.order if s in derivation.data]
        if not data:
            return SamplePoint(values, [], [])
        rows: list[dict[Expr, float]] = []
        for attempt in range(1, ROW_ATTEMPTS + 1):
            row = draw_in_order(self.rng, data, ranges, {}, known)
            if row and _is_possible(derivation, row):
                rows.append({x: row[x] for x in data})
            if len(rows) == len(derivation.parameters) + SPARE_ROWS:
                return SamplePoint({**values, **rows[0]}, rows, [mp.mpf(1) / len(rows)] * len(rows))
            if not rows and attempt >= FIRST_ROW_ATTEMPTS:
                return None
        return None

    def __iter__(self) -> Iterator[SamplePoint]:
        yield from self.drawn
        for _ in range(ATTEMPTS):
            if point := self._draw():
                self.drawn.append(point)
                yield point

    def where_zero(self, equations: Sequence[Expr]) -> Iterator[SamplePoint]:
        """The points, each with its sample reweighted so that the equations are zero."""
        known = self.solved.setdefault(tuple(equations), {})
        for k, point in zip(range(MOST_POINTS), self):
            if equations and k not in known:
                try:
                    known[k] = point.solving(equations)
                except ArithmeticError:
                    known[k] = None
            if found := (known[k] if equations else point):
                yield found


def _is_possible(derivation: Derivation, values: Mapping[Expr, float]) -> bool:
    try:
        with mp.workdps(15):
            return bool(mp.isfinite(Point(values, 0)(derivation.model.loglik)))
    except ArithmeticError:
        return False


def _in_dependency_order(ranges: Mapping[Expr, Range]) -> list[Expr]:
    order: list[Expr] = []
    for _ in ranges:
        ready = [s for s, ends in ranges.items() if all(e.free_symbols <= set(order) for e in ends)]
        order += [symbol for symbol in ready if symbol not in order]
    return order + [symbol for symbol in ranges if symbol not in order]
