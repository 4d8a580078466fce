"""The verdict on one formula: refute it at a point, or else try to prove it."""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace

import mpmath as mp
import sympy as sp

from derive.auditor.claims import Claim
from derive.auditor.judge.clock import OutOfTime, time_limit
from derive.auditor.judge.comparison import counterexample, differs
from derive.auditor.judge.points import DIGITS, PointSupply, SamplePoint
from derive.auditor.judge.prove import SECONDS_FOR_A_PROOF, prove
from derive.auditor.latex.marks import Unreadable
from derive.auditor.meaning.averages import has_average, solved_averages
from derive.auditor.meaning.setting import Setting
from derive.auditor.meaning.statement import (
    Pair,
    Statement,
    statement_of,
    substitute,
    substitutions,
)
from derive.auditor.verdicts import Counterexample, Verdict
from derive.symbolic.model import Expr
from derive.symbolic.reference.arithmetic import NotReal

POINTS = 24  # at which a claim must agree
POINTS_FOR_A_RANGE = 3 * POINTS  # a range costs little to check
MOST_UNDEFINED = 40  # points in a row with no printed value, before that is the finding
SECONDS_FOR_A_CLAIM = 120.0  # past this it is `unreadable`, so that an audit always ends
AT_SOLUTION = "at the solution of the likelihood equations"


@dataclass(frozen=True)
class ConditionedPair:
    """One pair, with the equations in sample averages that hold at each of its points."""

    pair: Pair
    equations: tuple[Expr, ...] = ()


@dataclass(frozen=True)
class Judgement:
    """The verdict on a formula, with its evidence and what a repair starts from."""

    verdict: Verdict
    counterexample: Counterexample | None = None
    condition: str | None = None
    reason: str | None = None
    notes: tuple[str, ...] = ()
    # For each failing pair: the pair as claimed, then its weaker readings.
    wrong: list[list[ConditionedPair]] = field(default_factory=list)
    sample: bool = False  # the failing pairs speak of the sample, and not of one row

    @property
    def holds(self) -> bool:
        return self.verdict.holds


def _can_solve_for(symbol: Expr, equation: Expr) -> bool:
    """Whether the equation is linear in the symbol, and the symbol may take any value."""
    if not equation.has(symbol) or symbol.is_integer:
        return False
    return bool(equation.is_polynomial(symbol) and sp.degree(equation, symbol) == 1)


class Judge:
    """Call it on a `Claim` for a `Judgement`. Without `proving`, a true claim only `agrees`."""

    def __init__(
        self, setting: Setting, supply: PointSupply | None = None, proving: bool = True
    ) -> None:
        self.proving = proving
        self.setting = setting
        self.derivation = setting.derivation
        self.supply = supply or PointSupply(setting.derivation)

    def points(self, case: ConditionedPair) -> Iterator[SamplePoint]:
        """The points at which the true side has a value, and every substituted symbol is in
        range."""
        ranges = self.derivation.ranges
        values = case.pair.values or {}
        for point in self.supply.where_zero(case.equations):
            try:
                ends = [
                    [point(substitute(e, values)) for e in (ranges[s][0], s, ranges[s][1])]
                    for s in values
                    if values[s].free_symbols
                ]
                if all(a <= b <= c for a, b, c in ends) and mp.isfinite(point(case.pair.true)):
                    yield point
            except (NotReal, ZeroDivisionError):
                continue

    def refute(self, case: ConditionedPair) -> Counterexample | None:
        """A counterexample, or None after agreement at POINTS points."""
        pair = case.pair
        agreed = 0
        undefined = []
        for point in self.points(case):
            try:
                if mp.isnan(value := point(pair.printed)):
                    raise NotReal
            except (NotReal, ZeroDivisionError, OverflowError):
                undefined.append(point)
                if len(undefined) > MOST_UNDEFINED and not agreed:
                    break
                continue
            if differs(pair, point):
                return counterexample(pair, point, float(value), self.derivation.data)
            agreed += 1
            if agreed == POINTS:
                return None
        if undefined:
            return counterexample(pair, undefined[0], None, self.derivation.data)
        raise Unreadable("too few points were found at which it has a value; check the bounds")

    def proves(self, case: ConditionedPair) -> bool:
        """Whether the sides are shown to be equal symbolically, in the time allowed."""
        points = list(itertools.islice(self.points(case), POINTS))
        left, right = case.pair.printed, case.pair.true
        if case.equations:
            try:
                with time_limit(SECONDS_FOR_A_PROOF):
                    solved = solved_averages(list(case.equations))
            except OutOfTime:
                solved = None
            if solved is None:
                return False
            left, right = left.xreplace(solved), right.xreplace(solved)
        return prove(left, right, points)

    def under(self, pair: Pair, equations: Sequence[Expr]) -> ConditionedPair:
        """The pair where the equations hold: by reweighting the sample, or by solving for data."""
        equations = [substitute(e, pair.values or {}) for e in equations]
        if not equations or has_average(*equations):
            return ConditionedPair(pair, tuple(equations))
        order = [*self.derivation.data, *self.derivation.parameters, *self.derivation.ranges]
        while equations:
            equation = sp.numer(sp.together(equations.pop(0)))
            symbol = next((s for s in order if _can_solve_for(s, equation)), None)
            if symbol is None:
                raise Unreadable(
                    "the equation is linear in none of its symbols, so it cannot be imposed"
                )
            solution = {symbol: sp.cancel(-equation.subs(symbol, 0) / equation.diff(symbol))}
            pair = pair.substituted(solution)
            equations = [substitute(e, solution) for e in equations]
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

    def _check_range(self, statement: Statement) -> None:
        """A range after the formula must follow from the declared bounds."""
        if not statement.positive:
            return
        for point in itertools.islice(self.supply, POINTS_FOR_A_RANGE):
            if any(point(gap) < 0 for gap in statement.positive):
                raise Unreadable(
                    "the range after the formula is narrower than the declared one; narrow that "
                    "under [variables]"
                )

    def _pairs(self, claim: Claim, statement: Statement) -> Iterator[Pair]:
        """Each pair of the statement, in each of the claim's `cases`."""
        for values in [substitutions(self.setting, case) for case in claim.cases] or [{}]:
            for general in statement.pairs:
                pair = general.substituted(values)
                if pair.true_tree and next(self.points(ConditionedPair(pair)), None) is None:
                    pair = pair.swapped()  # the first side has no value, so it is the wrong one
                yield pair

    def _vacuous(self, statement: Statement) -> Judgement:
        """The judgement on a likelihood equation that is an identity."""
        pair = statement.pairs[0]
        point = next(self.points(ConditionedPair(pair)))
        against_score = replace(pair, true=statement.equations[0])
        return Judgement(
            Verdict.REFUTED,
            counterexample(against_score, point, 0.0, self.derivation.data),
            reason="it holds whatever the data, so it is not a nonzero multiple of the score",
            notes=statement.notes,
        )

    def _judge(self, claim: Claim, statement: Statement) -> Judgement:
        self._check_range(statement)
        held: list[ConditionedPair] = []
        conditions: list[str | None] = []  # one for each that held
        wrong: list[list[ConditionedPair]] = []
        examples: list[Counterexample] = []  # one for each that is wrong
        for pair in self._pairs(claim, statement):
            failed, evidence = [], []
            for case, condition in self._readings(claim, statement, pair):
                if (example := self.refute(case)) is None:
                    held.append(case)
                    conditions.append(condition)
                    break
                failed.append(case)
                evidence.append(example)
            else:
                wrong.append(failed)
                examples.append(evidence[0])
        notes = statement.notes
        if wrong:
            return Judgement(
                Verdict.REFUTED, examples[0], notes=notes, wrong=wrong, sample=statement.sample
            )
        if claim.equation and not any(self.refute(ConditionedPair(p)) for p in statement.pairs):
            return self._vacuous(statement)
        if condition := next(filter(None, conditions), None):
            return Judgement(Verdict.CONDITIONAL, condition=condition, notes=notes)
        proved = self.proving and all(map(self.proves, held))
        return Judgement(Verdict.PROVED if proved else Verdict.AGREES, notes=notes)

    def _in_either_reading(self, claim: Claim) -> Judgement:
        """A formula that fails is tried again with its slashes read the other way."""
        statement = statement_of(claim, self.setting)
        judgement = self._judge(claim, statement)
        if judgement.wrong and statement.formula.ambiguous:
            other = self._judge(claim, statement_of(claim, self.setting, short_divisor=True))
            if other.holds:
                note = "A slash before several factors is read in the way that holds."
                return replace(other, notes=(*other.notes, note))
        return judgement

    def __call__(self, claim: Claim) -> Judgement:
        if claim.illegible:
            return Judgement(Verdict.UNREADABLE, reason=f"the text is illegible: {claim.illegible}")
        try:
            with mp.workdps(DIGITS), time_limit(SECONDS_FOR_A_CLAIM):
                return self._in_either_reading(claim)
        except Unreadable as error:
            reason = error.located(claim.latex)
        except (ArithmeticError, RecursionError) as error:
            reason = f"it cannot be evaluated: {error}"
        except OutOfTime:
            reason = f"it takes over {SECONDS_FOR_A_CLAIM:g} s to evaluate"
        return Judgement(Verdict.UNREADABLE, reason=reason)
