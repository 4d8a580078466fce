"""Crafford's constraints for parts I and II: each table's probability plot is a straight line."""

from types import ModuleType

import numpy as np

from derive.solver.cells import Cells
from derive.solver.newton import Array
from derive.solver.problem import formula


def complement(matrix: Array) -> Array:
    """Rows that span what is orthogonal to the columns: her Q, without its redundant rows."""
    sizes = np.linalg.norm(matrix, axis=0)
    vectors, values, _ = np.linalg.svd(matrix / np.where(sizes > 0, sizes, 1.0))
    return vectors[:, (values > 1e-9).sum() :].T


class Line:
    """link(F) against the class limits of one table: (5.45) to (5.48)."""

    def __init__(self, module: ModuleType, limits: Array) -> None:
        self.module = module
        abscissa = formula(module, "abscissa", 0, limits)[0][:, 0]
        design = np.stack([abscissa, np.ones(len(limits))], axis=1)[
            :, : module.FORMULAS["from_line"][1]
        ]
        self.determined = len(limits) >= design.shape[1]
        self.fit, self.residual = np.linalg.pinv(design), complement(design)

    def heights(self, p: Array, inner: slice = slice(None)) -> tuple[Array, Array]:
        """The link of each cumulative probability, and its Jacobian in the cell probabilities."""
        adding = np.tri(len(p))[:-1][inner]
        values, slopes = formula(self.module, "link", 1, adding @ p)
        return values[:, 0], slopes[:, 0] * adding


class Lines:
    """Constraints on all the cells' probabilities. Use `of`."""

    def __init__(self, cells: Cells, theta: Array) -> None:
        self.cells, self.module = cells, cells.module
        self.inner = [
            slice(table.listed[0].start, table.listed[0].stop - 1) for table in cells.tables
        ]
        self.lines = [
            Line(self.module, t.edges[0][1:-1][s]) for t, s in zip(cells.tables, self.inner)
        ]
        self.determined = all(line.determined for line in self.lines)
        # A model that is linear in the lines' own coefficients is imposed on those, as in (7.40).
        rng, base = np.random.default_rng(0), self._coefficients(theta)
        nearby = theta + 0.05 * (abs(theta) + 1e-3 * abs(theta).max(initial=0)) * rng.uniform(
            -1, 1, (len(theta) + 3, len(theta))
        )
        moves = np.array([self._coefficients(point) - base for point in nearby]).T
        scale = np.tile(
            abs(base.reshape(len(self.lines), -1)).max(0)
            + abs(moves).max(1).reshape(len(self.lines), -1).max(0),
            len(self.lines),
        )
        across = complement(np.nan_to_num(moves / scale[:, None])) / scale
        self.linear = (across, across @ base) if len(across) == len(base) - len(theta) else None
        self.reference = cells.parameters(theta)

    @classmethod
    def of(cls, cells: Cells, theta: Array) -> "Lines | None":
        usable = "link" in cells.module.FORMULAS and not cells.sample.window and cells.sizes.all()
        lines = cls(cells, theta) if usable and len(cells.counts) <= 3000 else None
        return lines if lines and lines.determined else None

    def _coefficients(self, theta: Array) -> Array:
        return formula(self.module, "to_line", 0, *self.cells.parameters(theta)[0].T)[0].ravel()

    def _fitted(self, p: Array) -> tuple[list[Array], list[Array], Array, Array]:
        """Each line's residuals, then all the lines' coefficients, with their Jacobians."""
        residuals, slopes, coefficients, jacobians = [], [], [], []
        for k, (line, inner) in enumerate(zip(self.lines, self.inner)):
            own = self.cells.labels == k
            heights, slope = line.heights(p[own], inner)
            wide = np.zeros((len(heights), len(p)))
            wide[:, own] = slope
            residuals.append(line.residual @ heights)
            slopes.append(line.residual @ wide)
            coefficients.append(line.fit @ heights)
            jacobians.append(line.fit @ wide)
        return residuals, slopes, np.array(coefficients), np.array(jacobians)

    def parameters(self, p: Array) -> Array:
        return formula(self.module, "from_line", 0, *self._fitted(p)[2].T)[0]

    def __call__(self, p: Array) -> tuple[Array, Array]:
        residuals, slopes, coefficients, jacobians = self._fitted(p)
        if self.linear:
            residuals.append(self.linear[0] @ coefficients.ravel() - self.linear[1])
            slopes.append(self.linear[0] @ jacobians.reshape(-1, len(p)))
            return np.concatenate(residuals), np.vstack(slopes)
        values, by_line = formula(self.module, "from_line", 1, *coefficients.T)
        designs = getattr(self.cells.whole, "designs", {})
        for k, (base, tangent) in enumerate(
            zip(self.reference[0].T, self.reference[1].transpose(1, 0, 2))
        ):
            linked, slope, stretch = values[:, k], (by_line @ jacobians)[:, k], np.ones(len(base))
            if k in designs:
                chart = designs[k].chart
                linked, base = chart.free(linked), chart.free(base)
                slope, stretch = slope / chart.at(linked)[1][:, None], chart.at(base)[1]
            across = complement(tangent / stretch[:, None])  # (8.18)
            residuals.append(across @ (linked - base))
            slopes.append(across @ slope)
        return np.concatenate(residuals), np.vstack(slopes)
