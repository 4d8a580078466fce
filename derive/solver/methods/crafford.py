"""Crafford (2007): the Matthews-Crowther double iteration, for one table, several, or two-way."""

import numpy as np

from derive.arrays import Array
from derive.solver.formulas import Linearised
from derive.solver.inference.constrained import Multinomials
from derive.solver.inference.lines import Line, Lines
from derive.solver.likelihood import builtin_likelihood
from derive.solver.methods.iteration import Iterates, Newton, needs, run, unmet
from derive.solver.optimise.maximise import first_start
from derive.solver.optimise.solution import Solution
from derive.solver.options import Options
from derive.solver.problems.cells import Cells
from derive.solver.problems.problem import Problem
from derive.spelling import any_of, option

MOST_CELLS = 1500


class TwoWay:
    """Part III. The margins give the means and deviations, and Sheppard's theorem gives rho."""

    def __init__(self, cells: Cells) -> None:
        self.cells, (self.table,) = cells, cells.tables
        margin = builtin_likelihood("normal").line
        assert margin is not None
        self.from_line = margin.from_line
        self.lines = [Line(margin, edges[1:-1]) for edges in self.table.edges]
        self.rho = 0.0  # where the next search starts

    def _margins(self, p: Array) -> tuple[Array, Array]:
        theta, jacobian = np.zeros(5), np.zeros((5, len(p)))
        index = np.indices(self.table.counts.shape).reshape(2, -1)
        for k, (line, at) in enumerate(zip(self.lines, index)):
            heights, slope = line.heights(np.bincount(at, p).astype(float))
            theta[[k, 2 + k]], by_line = self.from_line.linearised(*line.fit @ heights)
            jacobian[[k, 2 + k]] = (by_line @ line.fit @ slope)[:, at]
        return theta, jacobian

    def _signs(self, theta: Array) -> tuple[Array, Array]:
        """Each cell's share in quadrants 1 and 4 less its share in 2 and 3, and the gradient."""
        grids, owners = [], []
        for edges, mean in zip(self.table.edges, theta):
            grids.append(np.insert(edges, np.searchsorted(edges, mean), mean))
            owners.append(np.searchsorted(edges, grids[-1][:-1], side="right") - 1)
        x, y = np.meshgrid(grids[0][1:], grids[1][1:], indexing="ij")
        quadrants = {"x_upper": x.ravel(), "y_upper": y.ravel()}
        loglik, score, _ = self.cells.likelihood.on_rows(theta, quadrants)
        corners = (np.exp(loglik)[:, None] * np.c_[np.ones(x.size), score]).reshape(*x.shape, 6)
        corners[x == theta[0], 1] = corners[y == theta[1], 2] = 0.0  # these move with the means
        pieces = np.diff(np.diff(corners, axis=0, prepend=0.0), axis=1, prepend=0.0)
        sign = np.where(x <= theta[0], 1.0, -1.0) * np.where(y <= theta[1], 1.0, -1.0)
        signed, total, plain = np.zeros((3, *self.table.counts.shape, 6))
        for sums, part in (
            (signed, sign[..., None] * pieces),
            (total, pieces),
            (plain, sign[..., None]),
        ):
            np.add.at(sums, np.ix_(*owners), part)
        signed, total, plain = (part.reshape(-1, 6) for part in (signed, total, plain))
        split = (plain[:, :1] == 0) & (total[:, :1] > 1e-14)
        share = np.where(split, signed[:, :1] / total[:, :1], plain[:, :1])
        return share[:, 0], np.where(
            split, (signed[:, 1:] - share * total[:, 1:]) / total[:, :1], 0.0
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

    def __call__(self, p: Array) -> Linearised:
        theta, jacobian = self._parameters(p)
        mass, gradient = self.cells.probabilities(theta)
        return Linearised(mass - p, gradient @ jacobian - np.eye(len(p)))


def _two_way(cells: Cells, options: Options) -> TwoWay:
    plain = not (cells.problem.held_values or options.formula or cells.sample.window)
    needs(
        plain and cells.likelihood.is_bivariate_normal and min(cells.tables[0].counts.shape) > 2,
        options,
        f"a table of 3 x 3 or more, and no {any_of('truncate', 'fix', 'formula')}",
    )
    return TwoWay(cells)


def _iterates(
    cells: Cells, constraints: TwoWay | Lines, rank: int | None, start: Array
) -> Iterates:
    problem, unconstrained = cells.problem, cells.problem.unconstrained_problem
    samples = Multinomials(cells.counts, cells.labels)
    for pi in samples.iterates(constraints, rank, cells.probabilities(start).values):
        theta = problem.full(cells.nearest(constraints.parameters(pi)))
        yield theta, dict(zip(unconstrained.names, unconstrained.named(theta).tolist()))


def double_iteration(problem: Problem, options: Options, newton: Newton) -> Solution:
    cells = Cells.of(problem)
    if not cells or len(cells.counts) > MOST_CELLS:
        raise unmet(options, f"frequency tables, of {MOST_CELLS} cells at most")
    start = first_start(problem)
    if len(cells.sample.axes) == 2:
        rank = len(cells.counts) - 1 - len(problem.names)
        iterates = _iterates(cells, _two_way(cells, options), rank, start)
    elif lines := Lines.of(cells, start):
        iterates = _iterates(cells, lines, None, start)
    else:
        raise unmet(
            options,
            f"a family with a straight probability plot, enough classes, and no "
            f"{option('truncate')}",
        )
    return run(problem, iterates, options, newton)
