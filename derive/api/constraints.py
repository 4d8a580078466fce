"""derive.matthews_crowther."""

from collections.abc import Callable

import numpy as np
import sympy as sp
from numpy.typing import ArrayLike, NDArray

from derive.catalogue import run_source
from derive.codegen.module import formula_source
from derive.errors import InputError
from derive.solver.formulas import GeneratedFormula
from derive.solver.inference.constrained import ConstrainedFit, fit_constrained
from derive.symbolic.model import Formula, checked


def matthews_crowther(
    counts: ArrayLike, constraints: Callable[[NDArray[np.object_]], object], *, by_row: bool = False
) -> ConstrainedFit:
    """The maximum-likelihood cell probabilities of a table, under constraints of your own.

    `constraints` takes an array of SymPy symbols, one probability for each count, and returns
    the expressions that are to be zero. With `by_row`, each row is a sample of its own.
    """
    table = np.asarray(counts, dtype=float)
    labels = np.indices(table.shape)[0] if by_row else np.zeros(table.shape, dtype=int)
    usable = np.isfinite(table).all() and (table >= 0).all()
    if not (usable and np.bincount(labels.ravel(), table.ravel()).all()):
        raise InputError("counts must be finite and not negative, and no sample may be empty")
    symbols = sp.symbols(f"p:{table.size}", positive=True)
    stated = constraints(np.array(symbols, dtype=object).reshape(table.shape))
    zeros = [
        checked("a constraint", e.lhs - e.rhs if isinstance(e, sp.Eq) else e, symbols)
        for e in np.array(stated, dtype=object).ravel()
    ]
    if not any(e.free_symbols for e in zeros):
        raise InputError("no constraint involves the probabilities")
    source = formula_source(Formula(symbols, {str(k): zero for k, zero in enumerate(zeros)}))
    formula = GeneratedFormula(*run_source(source, "<constraints>").FORMULAS["formula"])
    return fit_constrained(table, labels, lambda p: formula.linearised(*p))
