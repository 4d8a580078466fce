"""A fitted built-in model as a `scipy.stats` distribution."""

import math
from typing import Any

from derive.errors import InputError
from derive.solver.estimate import Estimate
from derive.solver.single import Single

_BY_SHAPE = {"weibull": "weibull_min", "loglogistic": "fisk", "pareto": "pareto", "gamma": "gamma"}


def frozen(estimate: Estimate) -> Any:
    from scipy import stats

    whole, theta = estimate.whole, estimate.theta.tolist()
    if not (isinstance(whole, Single) and whole.module.__name__.startswith("derive.generated.")):
        raise InputError("only a built-in family, fitted with no formula, has a scipy.stats twin")
    if estimate.model in _BY_SHAPE:
        return getattr(stats, _BY_SHAPE[estimate.model])(theta[0], scale=theta[1])
    if estimate.model == "exponential":
        return stats.expon(scale=theta[0])
    if estimate.model == "lognormal":
        return stats.lognorm(theta[1], scale=math.exp(theta[0]))
    if estimate.model == "normal":
        return stats.norm(*theta)
    sigma_x, sigma_y, rho = theta[2:]
    cross = rho * sigma_x * sigma_y
    return stats.multivariate_normal(theta[:2], [[sigma_x**2, cross], [cross, sigma_y**2]])
