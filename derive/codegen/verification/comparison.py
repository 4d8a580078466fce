"""Generated code against the truth, on one row.

The score and the Hessian are held against central differences along one random direction, so
three values of the truth test every entry, however many parameters there are.
"""

import math
import random
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from enum import Enum, auto
from types import ModuleType
from typing import NamedTuple

import mpmath as mp
import numpy as np

from derive.arrays import Array
from derive.codegen.bare import function_names
from derive.codegen.verification.truth import Row, Truth, kind_of, needs_quadrature
from derive.symbolic.integration import Real
from derive.symbolic.model import Model
from derive.symbolic.reference.arithmetic import NotReal, Pole
from derive.symbolic.reference.work import OutOfWork, Work

QUICK_DIGITS, SLOW_DIGITS = 48, 20  # a second difference keeps half of them
VALUE_DIGITS = 15  # of a quadrature, where no derivative is wanted
CONFIRMING_DIGITS, CONFIRMING_WORK = 12, 4e6  # more, before the code is said to be wrong
REMOTE = -100.0  # a lower log-likelihood says little of its moderate terms, and may have vanished
HOPELESS = -1e12  # below it, an overflow is as good an answer as any
FLAT = 1e-3  # a change in the log-likelihood, over a whole step, that derivatives are held to
JITTER = 1e-12  # the relative change of the inputs that shows up the code's rounding errors
MOST_NOISE = 1e4  # times the tolerance: rounding excuses no more
ULPS = 4e-16  # how far the rounding of an input, or of a threshold, can move it
ORDERS = ("log-likelihood", "score", "Hessian")


class Standard(NamedTuple):
    value: float  # relative tolerances
    derivatives: float
    must_be_finite: bool = False  # wherever the model is, even if a part of it is beyond floats
    must_keep_digits: bool = False  # even where the formula as written would lose them
    must_be_real: bool = False  # the model, wherever the code gives a number


class Outcome(Enum):
    AGREED = auto()
    REMOTE = auto()  # agreed, where the likelihood is nil or nearly
    UNUSABLE = auto()  # the model has no value here that floats can be held to


class Mismatch(Exception):
    """The code is wrong. The message says in what, and where."""


class _True(NamedTuple):
    values: Array
    is_strained: bool
    is_lopsided: bool


class _Results(NamedTuple):
    loglik: float
    score: Array
    hessian: Array

    def along(self, direction: Array) -> Array:
        return np.array([self.loglik, self.score @ direction, direction @ self.hessian @ direction])

    def sizes(self, direction: Array) -> Array:
        """What the errors of `along` are relative to."""
        value, *slopes = _Results(abs(self.loglik), abs(self.score), abs(self.hessian)).along(
            abs(direction)
        )
        return np.nan_to_num([max(value, 1.0), *[sum(slopes) + FLAT] * 2], nan=1.0, posinf=1.0)


@dataclass
class Comparison:
    """Call it on a row: it returns an Outcome, or raises Mismatch or OutOfWork."""

    model: Model
    module: ModuleType  # a full one, or one of bare functions
    standard: Standard
    work: Work

    @np.errstate(all="ignore")
    def __call__(self, row: Row, derivatives: bool = True) -> Outcome:
        with warnings.catch_warnings(record=True) as said:
            warnings.simplefilter("always")
            try:
                routes = list(self._routes(row))
            except getattr(self.module, "RowError", ()):
                return Outcome.UNUSABLE
            except Exception as error:
                raise Mismatch(f"it raises {error!r} {self._place(row)}") from error
            if said and not self.standard.must_be_finite:
                return Outcome.UNUSABLE  # a quadrature has failed, and has said so itself
            return self._compared(row, routes, derivatives)

    def _routes(self, row: Row) -> Iterator[_Results]:
        """The code takes one way for floats, and another for arrays."""
        module, (theta, columns) = self.module, row
        if hasattr(module, "BARE"):
            given = (*theta, *(value for name, value in columns.items() if name != "outside"))
            names = function_names(kind_of(self.model, columns))
            yield _Results(*(getattr(module, name)(*given) for name in names))
            return
        yield _Results(*module.evaluate(theta, module.prepare(columns)))
        twice = module.prepare_rows({name: np.full(2, value) for name, value in columns.items()})
        yield _Results(*(part[1] for part in module.contributions(theta, twice)))

    def _place(self, row: Row) -> str:
        values = (*zip(map(str, self.model.parameters), row.theta), *row.columns.items())
        return "at " + ", ".join(f"{name} = {value:.9g}" for name, value in values)

    def _compared(self, row: Row, routes: Sequence[_Results], derivatives: bool) -> Outcome:
        is_slow, ours = needs_quadrature(self.model, row.columns), routes[0]
        digits = (SLOW_DIGITS if derivatives else VALUE_DIGITS) if is_slow else QUICK_DIGITS
        direction, is_finite = self._direction(row.theta, ours), math.isfinite(ours.loglik)
        try:
            true, is_strained, is_lopsided = self._truth(
                row, direction if derivatives else None, digits
            )
        except ArithmeticError as error:
            is_complex = isinstance(error, NotReal) and not isinstance(error, Pole)
            if is_complex and is_finite and self.standard.must_be_real and not is_slow:
                raise Mismatch(f"the model has no real value {self._place(row)}") from None
            return Outcome.UNUSABLE
        if true[0] < HOPELESS and not any(route.loglik > REMOTE / 2 for route in routes):
            return Outcome.REMOTE
        if np.isnan(true).any() or true[0] == np.inf:
            return Outcome.UNUSABLE
        found = np.array([route.along(direction) for route in routes])[:, : len(true)]
        excused = is_strained or true[0] < REMOTE
        if excused and not (self.standard.must_be_finite or np.isfinite(found).all()):
            return Outcome.UNUSABLE
        value, slopes = self.standard.value, self.standard.derivatives
        allowed = (np.array([value, slopes, slopes]) * ours.sizes(direction))[: len(true)]
        if not (abs(found - true) <= allowed).all():
            allowed += np.fmin(self._noise(row, direction)[: len(true)], MOST_NOISE * allowed)
        if len(wrong := np.argwhere(~(abs(found - true) <= allowed))):
            if is_lopsided and not self.standard.must_keep_digits:
                return Outcome.UNUSABLE
            if not self._is_sure(row, direction, digits, true, allowed):
                return Outcome.UNUSABLE
            route, order = wrong[0]
            what = ORDERS[order] + (", along one direction," if order else "")
            raise Mismatch(
                f"its {what} is {found[route, order]:.10g} and the model's is {true[order]:.10g} "
                f"{self._place(row)}"
            )
        return Outcome.AGREED if true[0] > REMOTE else Outcome.REMOTE

    def _direction(self, theta: Sequence[float], ours: _Results) -> Array:
        """A random step to which each parameter adds about as much as any other."""
        rng, steps = random.Random(theta[0]), []
        for k, (parameter, value) in enumerate(zip(self.model.parameters, theta)):
            room = [abs(value - float(end)) for end in self.model.bounds[parameter]]
            rates = np.abs([ours.score[k], np.sqrt(abs(ours.hessian[k, k]))])
            size = min(max(abs(value), 1.0), *room, *(1 / rates[np.isfinite(rates)]))
            steps.append(size * rng.choice((-1, 1)) * rng.uniform(0.5, 1.0))
        return np.array(steps)

    def _truth(self, row: Row, direction: Array | None, digits: int) -> _True:
        """The value and, given a direction, two derivatives."""
        steps = np.empty(0) if direction is None else direction
        origin = max((abs(value / d) for value, d in zip(row.theta, steps) if d), default=0)
        with mp.workdps(digits + int(math.log10(1 + origin))):  # so that a step keeps its digits
            step = mp.mpf(10) ** -(digits // 4)

            def moved(by: Real, along: Sequence[float]) -> Real:
                theta = [value + by * d for value, d in zip(row.theta, along)]
                return Truth(self.model, theta, row.columns, self.work).loglik()

            truth, is_limit = Truth(self.model, *row, self.work), False
            try:
                centre = truth.loglik()
            except ZeroDivisionError:
                centre, is_limit = _limit(lambda by: moved(by, _apart(len(row.theta)))), True
            values = [centre]
            if direction is not None and centre > HOPELESS:
                up, down = (moved(sign * step, direction.tolist()) for sign in (1, -1))
                values += [(up - down) / (2 * step), (up + down - 2 * centre) / step**2]
            is_strained = is_limit or truth.is_strained()
            return _True(np.array(list(map(float, values))), is_strained, truth.is_lopsided())

    def _noise(self, row: Row, direction: Array) -> Array:
        """A bound on rounding errors: what is left of small changes when their trend is removed."""
        rng, bends = random.Random(0), [np.zeros(3)]
        for _ in range(4):
            shares = [JITTER * rng.uniform(-1, 1) for _ in (*row.theta, *row.columns)]
            with suppress(ValueError):  # the row has left the support
                up, centre, down = (
                    next(self._routes(_scaled(row, shares, sign))).along(direction)
                    for sign in (1, 0, -1)
                )
                bends.append(np.nan_to_num(abs(up + down - 2 * centre), posinf=0.0))
        return 10 * np.max(bends, axis=0)

    def _is_sure(
        self, row: Row, direction: Array, digits: int, true: Array, allowed: Array
    ) -> bool:
        """Whether the truth stays put with more digits, and when an input moves by its rounding."""
        own = Comparison(self.model, self.module, self.standard, Work(CONFIRMING_WORK))
        along, count = direction if len(true) > 1 else None, len(row.theta) + len(row.columns)
        nearby = [_scaled(row, share, sign) for share in ULPS * np.eye(count) for sign in (1, -1)]
        trials = [(row, along, digits + CONFIRMING_DIGITS), *((r, None, digits) for r in nearby)]
        try:
            for trial in trials:
                again = own._truth(*trial)[0]
                if not np.isclose(again, true[: len(again)], 0, allowed[: len(again)]).all():
                    return False
        except ArithmeticError:
            return False
        except OutOfWork:
            pass
        return True


def _apart(count: int) -> list[float]:
    """Steps that differ, so that no difference of two parameters stays zero."""
    return [math.sqrt(k + 1) for k in range(count)]


def _limit(at: Callable[[Real], Real]) -> Real:
    """The value at a removable singularity, from points just beside it."""
    tiny = +mp.eps
    with mp.extraprec(2 * mp.mp.prec):
        near, nearer = at(2 * tiny), at(tiny)
    if not abs(near - nearer) <= mp.sqrt(tiny) * max(abs(near), 1):
        raise Pole("the model is infinite here")
    return nearer


def _scaled(row: Row, shares: Sequence[float], sign: int) -> Row:
    """The row with each input changed by its share. Short binary fractions are exact, and stay."""
    values = [
        value if (1024.0 * value).is_integer() else float(value * (1 + sign * share))
        for value, share in zip((*row.theta, *row.columns.values()), shares)
    ]
    return Row(values[: len(row.theta)], dict(zip(row.columns, values[len(row.theta) :])))
