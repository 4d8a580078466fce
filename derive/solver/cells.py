"""A grouped fit seen cell by cell: each table's parameters and class probabilities."""

from functools import cached_property

import numpy as np

from derive.solver.classes import Frequencies, completed
from derive.solver.newton import Array
from derive.solver.problem import Held, Problem
from derive.solver.regression import Regression
from derive.solver.single import Single


class Cells:
    """The tables of a Single problem (one) or of a Regression. Use `of`."""

    def __init__(
        self, problem: Problem, whole: Single | Regression, tables: list[Frequencies]
    ) -> None:
        self.problem, self.whole, self.tables, self.module = problem, whole, tables, whole.module
        first = whole.first_rows if isinstance(whole, Regression) else [0]
        self.sample, self.labels = completed(whole.sample, tables, first)
        self.counts = self.sample.counts
        self.sizes = np.bincount(self.labels, self.counts)

    @classmethod
    def of(cls, problem: Problem) -> "Cells | None":
        whole = problem.whole if isinstance(problem, Held) else problem
        if isinstance(whole, Single | Regression) and not whole.sample.missed and whole.tables:
            return cls(problem, whole, whole.tables)
        return None

    @property
    def df(self) -> int:
        free = sum(table.free for table, size in zip(self.tables, self.sizes) if size)
        return free - len(self.problem.names)

    @cached_property
    def matrices(self) -> list[Array]:
        return (
            self.whole.at_rows(self.whole.first_rows) if isinstance(self.whole, Regression) else []
        )

    def parameters(self, theta: Array) -> tuple[Array, Array]:
        """Each table's parameters, and their derivatives in the free coordinates `theta`."""
        held = self.problem if isinstance(self.problem, Held) else None
        full = held.full(theta) if held else theta
        if isinstance(self.whole, Regression):
            values, jacobian = self.whole.jacobians(full, self.matrices)
        else:
            values, jacobian = full[None], np.eye(len(full))[None]
        return values, held.narrowed(jacobian) if held else jacobian

    def nearest(self, values: Array) -> Array:
        """The free coordinates that come closest to these parameters for each table."""
        full = (
            self.whole.projected(values, self.matrices)
            if isinstance(self.whole, Regression)
            else values[0]
        )
        return full[self.problem.free] if isinstance(self.problem, Held) else full

    def probabilities(self, theta: Array) -> tuple[Array, Array]:
        """Each class's probability, and its gradient."""
        values, jacobian = self.parameters(theta)
        rows = self.module.prepare_rows(self.sample.columns())
        loglik, score, _ = self.module.contributions(values[self.labels], rows)
        mass = np.exp(loglik)
        score = np.where(mass[:, None] > 0, score, 0.0)
        return mass, np.einsum("c,cp,cpq->cq", mass, score, jacobian[self.labels])
