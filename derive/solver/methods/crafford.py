"""Crafford (2007): the Matthews-Crowther double iteration, for one table, several, or two-way."""

import numpy as np

from derive.catalogue import builtin
from derive.solver.cells import Cells
from derive.solver.constrained import Multinomials
from derive.solver.lines import Line, Lines
from derive.solver.maximise import Solution
from derive.solver.methods.iteration import Iterates, Newton, needs, run
from derive.solver.newton import Array
from derive.solver.options import Options
from derive.solver.problem import Held, Problem, formula

MOST_CELLS = 1500


class TwoWay:
    """Part III. The margins give the means and deviations, and Sheppard's theorem gives rho."""

    def __init__(self, cells: Cells) -> None:
        self.cells, (self.table,) = cells, cells.tables
        self.normal = builtin("generated", "normal")
        self.lines = [Line(self.normal, edges[1:-1]) for edges in self.table.edges]
        self.rho = 0.0  # where the next search starts

    def _margins(self, p: Array) -> tuple[Array, Array]:
        theta, jacobian = np.zeros(5), np.zeros((5, len(p)))
        index = np.indices(self.table.counts.shape).reshape(2, -1)
        for k, (line, at) in enumerate(zip(self.lines, index)):
            heights, slope = line.heights(np.bincount(at, p))
            theta[[k, 2 + k]], by_line = formula(self.normal, "from_line", 1, *line.fit @ heights)
            jacobian[[k, 2 + k]] = (by_line @ line.fit @ slope)[:, at]
        return theta, jacobian

    def _signs(self, theta: Array) -> tuple[Array, Array]:
        """Each cell's share in quadrants 1 and 4 less its share in 2 and 3, and the gradient."""
        module, grids, owners = self.cells.module, [], []
        for edges, mean in zip(self.table.edges, theta):
            grids.append(np.insert(edges, np.searchsorted(edges, mean), mean))
            owners.append(np.searchsorted(edges, grids[-1][:-1], side="right") - 1)
        x, y = np.meshgrid(grids[0][1:], grids[1][1:], indexing="ij")
        loglik, score, _ = module.contributions(
            theta, module.prepare_rows({"x_upper": x.ravel(), "y_upper": y.ravel()})
        )
        corners = (np.exp(loglik)[:, None] * np.c_[np.ones(x.size), score]).reshape(*x.shape, 6)
        corners[x == theta[0], 1] = corners[y == theta[1], 2] = (
            0.0  # these cuts move with the means
        )
        pieces = np.diff(np.diff(corners, axis=0, prepend=0.0), axis=1, prepend=0.0)
        sign = np.where(x <= theta[0], 1.0, -1.0) * np.where(y <= theta[1], 1.0, -1.0)
        signed, whole, plain = np.zeros((3, *self.table.counts.shape, 6))
        for total, part in (
            (signed, sign[..., None] * pieces),
            (whole, pieces),
            (plain, sign[..., None]),
        ):
            np.add.at(total, np.ix_(*owners), part)
        signed, whole, plain = (part.reshape(-1, 6) for part in (signed, whole, plain))
        split = (plain[:, :1] == 0) & (whole[:, :1] > 1e-14)
        share = np.where(split, signed[:, :1] / whole[:, :1], plain[:, :1])
        return share[:, 0], np.where(
            split, (signed[:, 1:] - share * whole[:, 1:]) / whole[:, :1], 0.0
        )

    def _parameters(self, p: Array) -> tuple[Array, Array]:
        """(11.30) is implicit in rho. Its derivative lets the shares move, which 11.4.3 does
        not."""
        theta, jacobian = self._margins(p)
        if not (np.isfinite(theta).all() and theta[2:4].min() > 0):
            return theta * np.nan, jacobian
        theta[4] = self.rho
        for _ in range(100):
            share, slopes = self._signs(theta)
            angle = np.pi / 2 * share @ p
            gain = np.pi / 2 * np.cos(angle)
            damping = 1 - gain * p @ slopes[:, 4]
            step = (np.sin(angle) - theta[4]) / damping
            theta[4] = np.clip(theta[4] + step, (theta[4] - 1) / 2, (theta[4] + 1) / 2)
            if not abs(step) > 1e-14:
                break
        self.rho = float(np.nan_to_num(theta[4]))
        jacobian[4] = gain * (share + p @ slopes[:, :4] @ jacobian[:4]) / damping
        return theta, jacobian

    def parameters(self, p: Array) -> Array:
        return self._parameters(p)[0][None]

    def __call__(self, p: Array) -> tuple[Array, Array]:
        theta, jacobian = self._parameters(p)
        mass, gradient = self.cells.probabilities(theta)
        return mass - p, gradient @ jacobian - np.eye(len(p))


def double_iteration(problem: Problem, options: Options, newton: Newton) -> Solution:
    cells = Cells.of(problem)
    needs(
        cells and len(cells.counts) <= MOST_CELLS,
        options,
        f"frequency tables, of {MOST_CELLS} cells at most",
    )
    assert cells is not None
    start, two_way = next(problem.starts())[0], len(cells.sample.axes) == 2
    constraints: TwoWay | Lines | None
    if two_way:
        plain = (
            cells.module.NAME == "bivariate-normal"
            and problem is cells.whole
            and not options.formula
        )
        needs(
            plain and not cells.sample.window and min(cells.tables[0].counts.shape) > 2,
            options,
            "a table of 3 x 3 or more, and no --truncate, --fix or --formula",
        )
        constraints = TwoWay(cells)
    else:
        constraints = Lines.of(cells, start)
    needs(
        constraints,
        options,
        "a family with a straight probability plot (any built-in but gamma), enough classes, and "
        "no --truncate",
    )

    def iterates() -> Iterates:
        assert constraints is not None
        samples, rank = (
            Multinomials(cells.counts, cells.labels),
            len(cells.counts) - 6 if two_way else None,
        )
        for pi in samples.iterates(constraints, rank, cells.probabilities(start)[0]):
            theta = cells.nearest(constraints.parameters(pi))
            full = problem.full(theta) if isinstance(problem, Held) else theta
            yield full, dict(zip(cells.whole.names, cells.whole.named(full).tolist()))

    return run(problem, iterates(), options, newton)
