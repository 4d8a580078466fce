"""How well a fit matches its frequency tables (Crafford, 2007, section 2.3)."""

from typing import Any

import numpy as np
from scipy import special

from derive.solver.cells import Cells
from derive.solver.constrained import EMPTY, Multinomials, discrepancies
from derive.solver.lines import Lines
from derive.solver.newton import Array


def _wald(cells: Cells, theta: Array, mass: Array, gradient: Array) -> float:
    """With Crafford's constraints where the family has them, else the model's tangent at the
    fit."""
    if lines := Lines.of(cells, theta):
        return Multinomials(cells.counts, cells.labels).wald(lines)
    sizes = cells.sizes[cells.labels]
    used = (sizes > 0) & ((cells.counts > 0) | (mass * sizes > EMPTY))
    weight = (sizes / np.sqrt(np.maximum(cells.counts, EMPTY)))[used]
    gap, tangent = (
        weight * (cells.counts[used] / sizes[used] - mass[used]),
        weight[:, None] * gradient[used],
    )
    tangent /= np.maximum(np.linalg.norm(tangent, axis=0), 1e-300)
    return float(((gap - tangent @ np.linalg.lstsq(tangent, gap)[0]) ** 2).sum())


@np.errstate(all="ignore")
def goodness_of_fit(cells: Cells, theta: Array) -> dict[str, Any]:
    mass, gradient = cells.probabilities(theta)
    expected, df = mass * cells.sizes[cells.labels], cells.df
    pearson, deviance = discrepancies(cells.counts, expected)
    statistics = {
        "pearson": pearson,
        "deviance": deviance,
        "wald": _wald(cells, theta, mass, gradient),
    }
    columns = {**cells.sample.values, "observed": cells.counts, "expected": expected}
    if len(cells.tables) > 1:
        columns = {"cell": cells.labels, **columns}
    return {
        **statistics,
        "df": df,
        "discrepancy": statistics["wald"] / float(cells.counts.sum()),
        "p": {
            name: float(special.chdtrc(df, value)) if df > 0 else np.nan
            for name, value in statistics.items()
        },
        "classes": [
            dict(zip(columns, row)) for row in zip(*(c.tolist() for c in columns.values()))
        ],
    }
