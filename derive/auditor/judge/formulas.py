"""The verdict on one claim: refute it at a point, or else try to prove it."""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import lru_cache
from typing import Any

import mpmath as mp
import sympy as sp

from derive.auditor.claims import Claim
from derive.auditor.judge.points import DIGITS, PointSupply, SamplePoint
from derive.auditor.judge.prove import SECONDS, OutOfTime, prove, time_limit
from derive.auditor.latex.marks import Unreadable
from derive.auditor.meaning.averages import Average, has_average, solved_averages, unknowns
from derive.auditor.meaning.setting import Setting
from derive.auditor.meaning.statement import (
    Pair,
    Statement,
    statement_of,
    substitute,
    substitutions,
)
from derive.symbolic.model import Expr
from derive.symbolic.reference import NotReal

POINTS = 24
TOLERANCE = mp.mpf(10) ** -30
SECONDS_FOR_A_CLAIM = 120.0
AT_SOLUTION = "at the solution of the likelihood equations"


@dataclass(frozen=True)
class ConditionedPair:
    """One pair, with the equations in sample averages that hold at each of its points."""

    pair: Pair
    equations: tuple[Expr, ...] = ()


@dataclass(frozen=True)
class Judgement:
    verdict: str
    counterexample: dict[str, Any] | None = None
    condition: str | None = None
    reason: str | None = None
    notes: tuple[str, ...] = ()
    wrong: list[list[ConditionedPair]] = field(
        default_factory=list
    )  # each failing pair, then its weaker readings
    sample: bool = False

    @property
    def holds(self) -> bool:
        return self.verdict in ("proved", "agrees", "conditional")


@lru_cache(maxsize=20_000)
def _magnitude(e: Expr, trial: SamplePoint) -> Any:
    """The size of what cancels in `e`, which sets the rounding error in its value."""
    if e.is_Add or e.is_Mul:
        return (mp.fsum if e.is_Add else mp.fprod)(_magnitude(part, trial) for part in e.args)
    return abs(trial(e))


def _differ(pair: Pair, trial: SamplePoint) -> bool:
    gap = abs(trial(pair.printed) - trial(pair.true))
    if gap <= TOLERANCE * abs(trial(pair.true)):
        return False
    if mp.isfinite(gap) and gap <= TOLERANCE / 1e5 * (
        _magnitude(pair.printed, trial) + _magnitude(pair.true, trial)
    ):
        return False
    if gap > 1e-6 * abs(trial(pair.true)) > 1e-20:
        return True
    with mp.workdps(DIGITS + 20):  # a real gap stays the same with more digits; rounding does not
        careful = SamplePoint(trial.values, trial.rows, trial.weights, 200)
        return bool(abs(careful(pair.printed) - careful(pair.true)) > gap / 2)


def _counterexample(
    pair: Pair, trial: SamplePoint, printed: Any, data: tuple[Expr, ...]
) -> dict[str, Any]:
    shown = unknowns(pair.printed, pair.true)
    shown |= {s for a in shown if isinstance(a, Average) for s in a.free_symbols - set(data)}
    point = {str(s): float(trial(s)) for s in sp.ordered(shown)}
    point |= {
        str(s): float(trial(value))
        for s, value in (pair.values or {}).items()
        if value.free_symbols <= trial.values.keys()
    }
    found = {"point": point, "printed": printed, "derived": float(trial(pair.true))}
    return {**found, "entry": pair.entry} if pair.entry else found


class Judge:
    def __init__(
        self, setting: Setting, trials: PointSupply | None = None, proving: bool = True
    ) -> None:
        self.proving = proving
        self.setting, self.derivation = setting, setting.derivation
        self.trials = trials or PointSupply(setting.derivation)

    def points(self, case: ConditionedPair) -> Iterator[SamplePoint]:
        """The trials at which the true side has a value, and every substituted symbol is in
        range."""
        ranges, values = self.derivation.ranges, case.pair.values or {}
        for trial in self.trials.where_zero(case.equations):
            try:
                ends = [
                    [trial(substitute(e, values)) for e in (ranges[s][0], s, ranges[s][1])]
                    for s in values
                    if values[s].free_symbols
                ]
                if all(a <= b <= c for a, b, c in ends) and mp.isfinite(trial(case.pair.true)):
                    yield trial
            except (NotReal, ZeroDivisionError):
                continue

    def refute(self, case: ConditionedPair) -> dict[str, Any] | None:
        """A counterexample, or None after agreement at POINTS points."""
        pair, agreed, undefined = case.pair, 0, []
        for trial in self.points(case):
            try:
                if mp.isnan(value := trial(pair.printed)):
                    raise NotReal
            except (NotReal, ZeroDivisionError, OverflowError):
                undefined.append(trial)
                if len(undefined) > 40 and not agreed:
                    break
                continue
            if _differ(pair, trial):
                return _counterexample(pair, trial, float(value), self.derivation.data)
            agreed += 1
            if agreed == POINTS:
                return None
        if undefined:
            return _counterexample(pair, undefined[0], None, self.derivation.data)
        raise Unreadable("too few points were found at which it has a value; check the bounds")

    def proves(self, case: ConditionedPair) -> bool:
        trials = [trial for _, trial in zip(range(POINTS), self.points(case))]
        left, right = case.pair.printed, case.pair.true
        if case.equations:
            try:
                with time_limit(SECONDS):
                    solved = solved_averages(list(case.equations))
            except OutOfTime:
                solved = None
            if solved is None:
                return False
            left, right = left.xreplace(solved), right.xreplace(solved)
        return prove(left, right, trials)

    def under(self, pair: Pair, equations: Sequence[Expr]) -> ConditionedPair:
        """The pair where the equations hold: by reweighting the sample, or by solving for data."""
        equations = [substitute(e, pair.values or {}) for e in equations]
        if not equations or has_average(*equations):
            return ConditionedPair(pair, tuple(equations))
        order = [*self.derivation.data, *self.derivation.parameters, *self.derivation.ranges]
        while equations:
            equation = sp.numer(sp.together(equations.pop(0)))
            linear = (
                s
                for s in order
                if equation.has(s)
                and s is not None
                and not s.is_integer
                and equation.is_polynomial(s)
                and sp.degree(equation, s) == 1
            )
            if (symbol := next(linear, None)) is None:
                raise Unreadable(
                    "the equation is linear in none of its symbols, so it cannot be imposed"
                )
            solution = {symbol: sp.cancel(-equation.subs(symbol, 0) / equation.diff(symbol))}
            pair, equations = (
                pair.substituted(solution),
                [substitute(e, solution) for e in equations],
            )
        return ConditionedPair(pair)

    def _readings(
        self, claim: Claim, statement: Statement, pair: Pair
    ) -> Iterator[tuple[ConditionedPair, str | None]]:
        """The pair as claimed, then under each condition that would make it `conditional`."""
        yield self.under(pair, statement.equations), None
        if claim.given:
            condition = ", ".join(f"{name} = {value}" for name, value in claim.given.items())
            special = pair.substituted(substitutions(self.setting, claim.given))
            yield self.under(special, statement.equations), f"where {condition}"
        elif statement.sample and claim.equation != "score" and not claim.estimates:
            if not has_average(pair.printed, pair.true):
                return
            scores = list(self.derivation.functions(True)["score"]())
            # Any multiple of a score vanishes at the solution; that does not make it right.
            vanishing = self.under(replace(pair, printed=sp.S.Zero), scores)
            if claim.equation or (next(self.points(vanishing), None) and self.refute(vanishing)):
                yield self.under(pair, scores), AT_SOLUTION

    def _judge(self, claim: Claim, short_divisor: bool) -> tuple[Judgement, bool]:
        statement = statement_of(claim, self.setting, short_divisor)
        for trial in itertools.islice(self.trials, 3 * POINTS if statement.positive else 0):
            if any(trial(gap) < 0 for gap in statement.positive):
                raise Unreadable(
                    "the range after the formula is narrower than the declared one; narrow that "
                    "under [variables]"
                )
        lets = [substitutions(self.setting, case) for case in claim.cases] or [{}]
        held, wrong, examples = [], [], []
        for pair in (pair.substituted(let) for let in lets for pair in statement.pairs):
            tried = []
            if pair.true_tree and next(self.points(ConditionedPair(pair)), None) is None:
                pair = pair.swapped()  # the first side has no value, so it is the wrong one
            for case, condition in self._readings(claim, statement, pair):
                if (example := self.refute(case)) is None:
                    held.append((case, condition))
                    break
                tried.append(case)
                examples += [example] * (len(tried) == 1)
            else:
                wrong.append(tried)
                continue
            del examples[len(wrong) :]
        notes = statement.notes
        if wrong:
            return Judgement(
                "refuted", examples[0], notes=notes, wrong=wrong, sample=statement.sample
            ), statement.formula.ambiguous
        if claim.equation and all(
            self.refute(ConditionedPair(pair)) is None for pair in statement.pairs
        ):
            reason = "it holds whatever the data, so it is not a nonzero multiple of the score"
            trial = next(self.points(ConditionedPair(statement.pairs[0])))
            example = _counterexample(
                replace(statement.pairs[0], true=statement.equations[0]),
                trial,
                0.0,
                self.derivation.data,
            )
            return Judgement("refuted", example, reason=reason, notes=notes), False
        if condition := next((condition for _, condition in held if condition), None):
            return Judgement("conditional", condition=condition, notes=notes), False
        proved = self.proving and all(self.proves(case) for case, _ in held)
        return Judgement("proved" if proved else "agrees", notes=notes), False

    def __call__(self, claim: Claim) -> Judgement:
        if claim.illegible:
            return Judgement("unreadable", reason=f"the text is illegible: {claim.illegible}")
        try:
            with mp.workdps(DIGITS), time_limit(SECONDS_FOR_A_CLAIM):
                verdict, ambiguous = self._judge(claim, False)
                if ambiguous and (other := self._judge(claim, True)[0]).holds:
                    note = "A slash before several factors is read in the way that holds."
                    return replace(other, notes=(*other.notes, note))
                return verdict
        except Unreadable as error:
            return Judgement("unreadable", reason=error.located(claim.latex))
        except (ArithmeticError, RecursionError) as error:
            return Judgement("unreadable", reason=f"it cannot be evaluated: {error}")
        except OutOfTime:
            return Judgement(
                "unreadable", reason=f"it takes over {SECONDS_FOR_A_CLAIM:g} s to evaluate"
            )
