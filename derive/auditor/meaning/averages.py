"""Sample averages, as expressions."""

from functools import lru_cache
from itertools import islice

import sympy as sp

from derive.symbolic.expectation import left_inverse, linear_form
from derive.symbolic.model import Expr

SIZE = sp.Symbol("size", positive=True)


class Average(sp.Function):
    """Average(statistic, *data): its mean over the sample's rows. Build one with `average`."""

    is_real = True

    def _eval_derivative(self, symbol: Expr) -> Expr:
        return average(self.args[0].diff(symbol), self.args[1:])

    def _sympystr(self, printer: sp.printing.printer.Printer) -> str:
        return f"mean({printer._print(self.args[0])})"

    def _latex(self, printer: sp.printing.printer.Printer, exp: str | None = None) -> str:
        return rf"\overline{{{printer._print(self.args[0])}}}" + (
            "" if exp is None else f"^{{{exp}}}"
        )


def average(e: Expr, data: tuple[Expr, ...]) -> Expr:
    """The mean over rows, with everything that is the same on every row taken outside."""
    inner = {a: sp.Dummy(real=True) for a in e.atoms(Average)}
    form = linear_form(e.xreplace(inner), data, ()) or {}
    terms = [weight * (1 if s == 1 else Average(s, *data)) for s, weight in form.items()]
    return sp.Add(*terms).xreplace({dummy: a for a, dummy in inner.items()})


@lru_cache(maxsize=100_000)
def _outermost(e: Expr) -> frozenset[Expr]:
    if isinstance(e, Average) or e.is_Symbol:
        return frozenset([e])
    return frozenset().union(*map(_outermost, e.args)) - set(getattr(e, "bound_symbols", ()))


def unknowns(*expressions: Expr) -> frozenset[Expr]:
    """The averages, and the symbols outside them. Unlike SymPy, it visits a shared part once."""
    return frozenset().union(*map(_outermost, expressions))


def has_average(*expressions: Expr) -> bool:
    return any(isinstance(part, Average) for part in unknowns(*expressions))


def unaveraged_data(e: Expr, data: tuple[Expr, ...]) -> set[Expr]:
    """The row symbols that stand outside every average."""
    return set(data) & unknowns(e)


def is_small(e: Expr, nodes: int) -> bool:
    """Whether it has at most so many nodes. A large one is not walked to its end."""
    return next(islice(sp.preorder_traversal(e), nodes, None), None) is None


def solved_averages(equations: list[Expr]) -> dict[Expr, Expr] | None:
    """Values for as many averages as there are equations, which make each equation zero."""
    averages = list(sp.ordered(set().union(*(e.atoms(Average) for e in equations))))
    held = {a: sp.Dummy(real=True) for a in averages}
    linear = sp.Matrix([e.xreplace(held) for e in equations])
    system = linear.jacobian(list(held.values())) if held else None
    chosen: list[int] = []
    if system is None or system.has(*held.values()):
        return None
    for k in reversed(range(len(averages))):
        if len(chosen) < len(equations) and left_inverse(system[:, [*chosen, k]]) is not None:
            chosen.append(k)
    if len(chosen) < len(equations):
        return None
    rest = linear.xreplace({held[averages[k]]: 0 for k in chosen})
    values = -left_inverse(system[:, chosen]) * rest.xreplace({d: a for a, d in held.items()})
    return {averages[k]: value for k, value in zip(chosen, values)}


def _degree(e: Expr) -> int:
    """Its degree as a polynomial in averages. Whatever is not linear counts as 2 or more."""
    if isinstance(e, Average):
        return 2 if e.args[0].has(Average) else 1
    if not has_average(e):
        return 0
    if e.is_Add:
        return max(map(_degree, e.args))
    if e.is_Mul:
        return sum(map(_degree, e.args))
    return 2


def as_one_row(e: Expr) -> Expr | None:
    """Its value for a sample of one row, or None unless it is linear in averages.

    Such an expression is zero for every sample if it is zero for one row.
    """
    return e.replace(Average, lambda statistic, *_: statistic) if _degree(e) <= 1 else None
