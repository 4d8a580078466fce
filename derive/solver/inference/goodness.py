"""How well a fit matches its frequency tables (Crafford, 2007, section 2.3)."""

from typing import TypedDict

import numpy as np
from scipy import special

from derive.arrays import Array
from derive.solver.inference.constrained import EMPTY, Multinomials, discrepancies
from derive.solver.inference.lines import Lines
from derive.solver.problems.cells import Cells


class Goodness(TypedDict):
    pearson: float
    deviance: float
    wald: float
    df: int
    discrepancy: float
    p: dict[str, float]  # of each statistic
    classes: list[dict[str, float]]  # each one's limits, and its observed and expected counts


def _wald(cells: Cells, theta: Array, mass: Array, gradient: Array) -> float:
    """With Crafford's constraints where the family has them, else with the model's tangent."""
    if lines := Lines.of(cells, theta):
        return Multinomials(cells.counts, cells.labels).wald(lines)
    sizes = cells.sizes[cells.labels]
    used = (sizes > 0) & ((cells.counts > 0) | (mass * sizes > EMPTY))
    weight = (sizes / np.sqrt(np.maximum(cells.counts, EMPTY)))[used]
    gap = weight * (cells.counts[used] / sizes[used] - mass[used])
    tangent = weight[:, None] * gradient[used]
    tangent /= np.maximum(np.linalg.norm(tangent, axis=0), 1e-300)
    return float(((gap - tangent @ np.linalg.lstsq(tangent, gap)[0]) ** 2).sum())


@np.errstate(all="ignore")
def goodness_of_fit(cells: Cells, theta: Array) -> Goodness:
    mass, gradient = cells.probabilities(theta)
    expected, df = mass * cells.sizes[cells.labels], cells.df
    pearson, deviance = discrepancies(cells.counts, expected)
    wald = _wald(cells, theta, mass, gradient)
    statistics = {"pearson": pearson, "deviance": deviance, "wald": wald}
    numbers = {**cells.sample.values, "observed": cells.counts, "expected": expected}
    columns = {name: column.tolist() for name, column in numbers.items()}
    if len(cells.tables) > 1:
        columns = {"cell": cells.labels.tolist(), **columns}
    return Goodness(
        pearson=pearson,
        deviance=deviance,
        wald=wald,
        df=df,
        discrepancy=wald / float(cells.counts.sum()),
        p={k: float(special.chdtrc(df, v)) if df > 0 else np.nan for k, v in statistics.items()},
        classes=[dict(zip(columns, row)) for row in zip(*columns.values())],
    )
