"""The passes that work on SymPy, in their order: normalise, series, spell, stabilise."""

from collections.abc import Callable, Mapping, Sequence
from enum import Flag, auto

from derive.codegen.analysis.ranges import Ranges
from derive.codegen.passes.normalise import Normaliser
from derive.codegen.passes.plain import Plain
from derive.codegen.passes.removable import without_removable_singularities
from derive.codegen.passes.spell import Speller
from derive.codegen.passes.stabilise import Stabiliser
from derive.symbolic.model import Expr, Range


class Rewrite(Flag):
    """The passes that a module can do without, at some cost in accuracy or in speed."""

    SERIES = auto()  # near a removable singularity
    TAILS = auto()  # one spelling for each tail
    LOGS = auto()  # no probability is formed before its log
    TOTALS = auto()  # sufficient statistics

    NONE = 0
    ALL = SERIES | TAILS | LOGS | TOTALS


class Rewriter:
    """Call it on an author's expression for an equal one that is ready to be lowered."""

    def __init__(
        self, parameters: Sequence[Expr], bounds: Mapping[Expr, Range], rewrites: Rewrite
    ) -> None:
        self.parameters, self.ranges, self.rewrites = parameters, Ranges(bounds), rewrites
        self.normalise = Normaliser(self.ranges)
        self.spell: Callable[[Expr], Expr] = lambda e: e
        if Rewrite.TAILS in rewrites:
            self.spell = Speller(self.ranges)
        printable = Plain(parameters, self.ranges)
        if Rewrite.LOGS in rewrites:
            printable = Stabiliser(parameters, self.ranges, self.spell)
        self.value, self.log = printable.value, printable.log

    def prepared(self, e: Expr) -> Expr:
        """All but the last pass, which is `value`, or `log` for the expression's log."""
        e = self.normalise(e)
        if Rewrite.SERIES in self.rewrites:
            e = without_removable_singularities(e, self.parameters, self.ranges)
        return self.spell(e)

    def __call__(self, e: Expr) -> Expr:
        return self.value(self.prepared(e))
