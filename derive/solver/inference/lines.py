"""Crafford's constraints for parts I and II: each table's probability plot is a straight line."""

from typing import NamedTuple

import numpy as np

from derive.arrays import Array
from derive.solver.formulas import Linearised, LineFormulas
from derive.solver.problems.cells import Cells

MOST_CLASSES = 3000  # the constraints' Jacobian is dense in them


def complement(matrix: Array) -> Array:
    """Rows that span what is orthogonal to the columns: her Q, without its redundant rows."""
    sizes = np.linalg.norm(matrix, axis=0)
    vectors, values, _ = np.linalg.svd(matrix / np.where(sizes > 0, sizes, 1.0))
    return vectors[:, (values > 1e-9).sum() :].T


class Line:
    """link(F) against the class limits of one table: (5.45) to (5.48)."""

    def __init__(self, formulas: LineFormulas, limits: Array) -> None:
        self.link = formulas.link
        columns = [formulas.abscissa.values(limits)[:, 0], np.ones(len(limits))]
        design = np.stack(columns[: formulas.from_line.arguments], axis=1)
        self.determined = len(limits) >= design.shape[1]
        self.fit, self.residual = np.linalg.pinv(design), complement(design)

    def heights(self, p: Array, inner: slice = slice(None)) -> Linearised:
        """The link of each cumulative probability, and its Jacobian in the cell probabilities."""
        adding = np.tri(len(p))[:-1][inner]
        values, slopes = self.link.linearised(adding @ p)
        return Linearised(values[:, 0], slopes[:, 0] * adding)


class _Plane(NamedTuple):
    """The coefficients that a model allows: across @ coefficients = offset."""

    across: Array
    offset: Array


class Lines:
    """Constraints on all the cells' probabilities. Use `of`."""

    def __init__(self, formulas: LineFormulas, cells: Cells, theta: Array) -> None:
        self.formulas, self.cells = formulas, cells
        self.inner = [slice(t.listed[0].start, t.listed[0].stop - 1) for t in cells.tables]
        self.lines = [
            Line(formulas, table.edges[0][1:-1][inner])
            for table, inner in zip(cells.tables, self.inner)
        ]
        self.plane, self.reference = self._plane(theta), cells.parameters(theta)

    @classmethod
    def of(cls, cells: Cells, theta: Array) -> "Lines | None":
        formulas = cells.likelihood.line
        usable = not cells.sample.window and cells.sizes.all() and len(cells.counts) <= MOST_CLASSES
        if not (formulas and usable):
            return None
        lines = cls(formulas, cells, theta)
        return lines if all(line.determined for line in lines.lines) else None

    def _coefficients(self, theta: Array) -> Array:
        return self.formulas.to_line.values(*self.cells.parameters(theta).values.T).ravel()

    def _plane(self, theta: Array) -> _Plane | None:
        """A model that is linear in the lines' own coefficients is imposed on those: (7.40)."""
        count, base = len(self.lines), self._coefficients(theta)
        reach = 0.05 * (abs(theta) + 1e-3 * abs(theta).max(initial=0))
        directions = np.random.default_rng(0).uniform(-1, 1, (len(theta) + 3, len(theta)))
        moves = np.array([self._coefficients(theta + reach * d) - base for d in directions]).T
        sizes = abs(base).reshape(count, -1).max(0) + abs(moves).max(1).reshape(count, -1).max(0)
        scale = np.tile(sizes, count)
        across = complement(np.nan_to_num(moves / scale[:, None])) / scale
        return _Plane(across, across @ base) if len(across) == len(base) - len(theta) else None

    def _fitted(self, p: Array) -> tuple[list[Linearised], Linearised]:
        """Each line's residuals, and all the lines' coefficients."""
        residuals, coefficients, jacobians = [], [], []
        for k, (line, inner) in enumerate(zip(self.lines, self.inner)):
            own = self.cells.labels == k
            heights, slope = line.heights(p[own], inner)
            wide = np.zeros((len(heights), len(p)))
            wide[:, own] = slope
            residuals.append(Linearised(line.residual @ heights, line.residual @ wide))
            coefficients.append(line.fit @ heights)
            jacobians.append(line.fit @ wide)
        return residuals, Linearised(np.array(coefficients), np.array(jacobians))

    def parameters(self, p: Array) -> Array:
        _, coefficients = self._fitted(p)
        return self.formulas.from_line.values(*coefficients.values.T)

    def _between_tables(self, coefficients: Array, jacobians: Array) -> list[Linearised]:
        """What the model asks of the lines taken together."""
        if self.plane:
            across, offset = self.plane
            slopes = across @ jacobians.reshape(coefficients.size, -1)
            return [Linearised(across @ coefficients.ravel() - offset, slopes)]
        values, by_line = self.formulas.from_line.linearised(*coefficients.T)
        found = []
        for k, base in enumerate(self.reference.values.T):
            linked, slope = values[:, k], (by_line @ jacobians)[:, k]
            tangent = self.reference.jacobian[:, k]
            if k in self.cells.links:
                chart = self.cells.links[k].chart
                linked, base = chart.free(linked), chart.free(base)
                slope = slope / chart.at(linked).slope[:, None]
                tangent = tangent / chart.at(base).slope[:, None]
            across = complement(tangent)  # (8.18)
            found.append(Linearised(across @ (linked - base), across @ slope))
        return found

    def __call__(self, p: Array) -> Linearised:
        residuals, coefficients = self._fitted(p)
        values, jacobians = zip(*residuals, *self._between_tables(*coefficients))
        return Linearised(np.concatenate(values), np.vstack(jacobians))
