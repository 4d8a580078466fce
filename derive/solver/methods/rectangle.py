"""A bivariate normal sample seen in a rectangle, in the terms that Dyer and Bhattacharyya use."""

import math

import numpy as np

from derive.errors import InputError
from derive.solver.methods.iteration import needs
from derive.solver.newton import Array
from derive.solver.options import Options
from derive.solver.problem import Held, Problem
from derive.solver.single import Single


class Rectangle:
    """`anchor` is the lower corner, or where a side is missing the nearest thing to one."""

    def __init__(self, problem: Problem, options: Options) -> None:
        whole = problem.whole if isinstance(problem, Held) else problem
        plain = (
            isinstance(whole, Single)
            and np.all(whole.sample.exact)
            and not any(map(np.ndim, whole.sample.window.values()))
        )
        needs(plain, options, "exact rows, fixed limits and no --formula")
        assert isinstance(whole, Single)
        self.module, self.sample = whole.module, whole.sample
        self.size = float(self.sample.counts.sum())
        self.points = np.array(list(self.sample.typical().values()))
        self.limits = np.array(
            [self.sample.limits(k) for k in range(len(self.points))], dtype=float
        )
        self.mean = self.points @ self.sample.counts / self.size
        deviations = self.points - self.mean[:, None]
        self.spread = deviations * self.sample.counts @ deviations.T / self.size
        self.anchor = np.array(
            [
                next(v for v in (*ends, m) if math.isfinite(v))
                for ends, m in zip(self.limits, self.mean)
            ]
        )

    def moment(self, r: int, s: int) -> float:
        """About the anchor."""
        if not self.sample.table.summarised:
            x, y = self.points - self.anchor[:, None]
            return float(x**r * y**s @ self.sample.counts / self.size)
        try:
            return float(self.sample.table.moments.about(dict(zip("xy", self.anchor)), x=r, y=s))
        except KeyError:
            raise InputError(f"Dyer's starting vector needs the moment x^{r} y^{s}") from None

    def standardised(self, theta: Array) -> Array:
        return (self.limits - theta[:2, None]) / theta[2:4, None]

    def side_masses(self, ends: Array, rho: float, outside: bool = False) -> tuple[Array, float]:
        """Minus the log probability's slope in each lower limit, its slope in each upper one, and
        in rho.

        The generated score gives two combinations of a variable's pair: a shift and a stretch.
        """
        names = "x_lower", "x_upper", "y_lower", "y_upper"
        data = self.module.prepare({**dict(zip(names, ends.ravel())), "outside": float(outside)})
        score = self.module.score([0.0, 0.0, 1.0, 1.0, rho], data)
        masses = np.zeros((2, 2))
        for k, (low, high) in enumerate(ends):
            if np.isfinite(high - low):
                masses[k, 1] = (low * score[k] - score[2 + k]) / (high - low)
            elif np.isfinite(high):
                masses[k, 1] = -score[k]
            masses[k, 0] = score[k] + masses[k, 1]
        return masses, float(score[4])
